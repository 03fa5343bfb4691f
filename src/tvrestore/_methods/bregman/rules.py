"""The rules for the weight, which the fastest solver of the same model finds."""

from functools import partial

from ..._weights.rules import DENOISING
from ..._weights.tuning_sample import Rule
from ..relaxation.rules import by_relaxation

RULES: dict[str, Rule] = {name: partial(by_relaxation, rule) for name, rule in DENOISING.items()}
