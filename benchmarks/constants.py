"""What each tuned constant of the noise estimate and of the weight rules is worth.

``python -m benchmarks.constants`` halves and doubles each, and then goes further, until one of the
trials shows that its value matters. Given names of modules or constants, it runs all their trials.
Constants that are derived, or only bound time and memory, are marked ``Final`` and say why.
"""

import ast
import importlib
import itertools
import sys
import warnings
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np

import tvrestore

from .common import table
from .trials import trials

ROOT = Path(tvrestore.__file__).parent
FILES = (
    "_noise/**/*.py",
    "_weights/*.py",
    "_pipeline/sampling/*.py",
    "_pipeline/tune.py",
    "_methods/*/rules.py",
    *(f"_methods/deblurring/{n}.py" for n in ("quasi_optimality", "spikes", "stars", "undershoot")),
)
SLOW = "deblurring", "odd deblurring", "deconvolution", "other methods"  # for their own rules only
BATCH = 8
MATTERS = 0.2  # decibels that one trial loses. A warning that comes or goes matters too.


def constants():
    """The module and the name of each that is a plain number."""
    for path in sorted(path for pattern in FILES for path in ROOT.glob(pattern)):
        parts = path.relative_to(ROOT.parent).with_suffix("").parts
        module = importlib.import_module(".".join(parts))
        plain = [node for node in ast.parse(path.read_text()).body if isinstance(node, ast.Assign)]
        for name in (n for each in plain for n in ast.walk(each.targets[0])):
            if isinstance(name, ast.Name) and isinstance(getattr(module, name.id), int | float):
                yield module, name.id


def _loaded():
    return [module for name, module in sys.modules.copy().items() if name.startswith("tvrestore.")]


def _forget():
    for module in _loaded():
        for each in vars(module).values():
            if hasattr(each, "cache_clear") and each.__module__.startswith("tvrestore._noise"):
                each.cache_clear()


@contextmanager
def scaled(module, name, factor):
    """Also where it was imported."""
    value = getattr(module, name)
    with ExitStack() as stack:
        for each in _loaded():
            if each is module or (name[0] != "_" and vars(each).get(name) is value):
                stack.enter_context(mock.patch.object(each, name, type(value)(factor * value)))
        _forget()
        yield
    _forget()


def outcome(trial):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return trial.gain(), len(caught)
        except (ArithmeticError, IndexError, ValueError):  # a value that makes no sense
            return -np.inf, 0


def traced(trial):
    """Its outcome, and the global names in the code that it runs."""
    codes = set()
    _forget()
    sys.setprofile(lambda frame, event, _: codes.add(frame.f_code))
    try:
        found = outcome(trial)
    finally:
        sys.setprofile(None)
    ours = (code for code in codes if code.co_filename.startswith(str(ROOT)))
    return found, {(Path(c.co_filename).stem, name) for c in ours for name in c.co_names}


def _changes(cases, module, name, factors):
    """For each factor and each trial that reads a constant: decibels, and whether it warns anew."""
    stem, is_rule = Path(module.__file__).stem, "_methods" in module.__name__
    chosen = [
        (group, before, trial)
        for group, trial, before, read in cases
        if any(each == name and (at == stem or name[0] != "_") for at, each in read)
        and (is_rule or group not in SLOW)
    ]
    for pair in factors:
        for first, factor in itertools.product(range(0, len(chosen), BATCH), pair):
            with scaled(module, name, factor):
                found = [(outcome(trial), *rest) for *rest, trial in chosen[first : first + BATCH]]
            for (gain, warns), group, (before, warned) in found:
                yield f"× {factor:g}", group, gain - before, warns != warned


def _first_that_matters(changes):
    worst = ["", "none", 0.0, False]
    for change in changes:
        worst = min(worst, change, key=lambda each: each[2] - 100 * each[3])
        if worst[2] < -MATTERS or worst[3]:
            break
    yield [*worst[:2], "a warning" if worst[3] else f"{worst[2]:.2f}"]


def _by_group(changes):
    found = defaultdict(list)
    for factor, group, change, _ in changes:
        found[factor, group].append(change)
    for key, each in sorted(found.items()):
        if max(map(abs, each)) > MATTERS / 4:
            yield [*key, f"{np.mean(each):.2f}, from {min(each):.2f} to {max(each):.2f}"]


def main(*wanted):
    every = trials()
    groups = [group for group, _ in every]
    turns = [k - groups.index(group) for k, group in enumerate(groups)]  # so that groups alternate
    cases = [(*every[k], *traced(every[k][1])) for k in np.argsort(turns, kind="stable")]
    summary = _by_group if wanted else _first_that_matters
    factors = [(0.5, 2)] if wanted else [(0.5, 2), (0.125, 8)]
    rows = (
        [f"{module.__name__.removeprefix('tvrestore.')}.{name}", *row]
        for module, name in constants()
        if not wanted or {name, *module.__name__.split(".")} & set(wanted)
        for row in summary(_changes(cases, module, name, factors))
    )
    table("Change in decibels", ["constant", "factor", "trials", "change"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
