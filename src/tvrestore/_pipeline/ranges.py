"""The range of each image in a stack."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.problem import Field
from .._jit.threads import Threads, split

Range = tuple[Field, Field]  # the least and greatest values, shaped to broadcast


def value_range(values: Field, valid: NDArray[np.bool_] | None, first_axis: int = 1) -> Range:
    """The range of the valid pixels along the axes from this one on; zero where there are none."""
    options: dict[str, Any] = {"axis": tuple(range(first_axis, values.ndim)), "keepdims": True}
    if valid is None:
        return values.min(**options), values.max(**options)
    low = values.min(where=valid, initial=np.inf, **options)
    high = values.max(where=valid, initial=-np.inf, **options)
    return np.where(low > high, 0, low), np.where(low > high, 0, high)


def clip_within(images: Field, low: Field, high: Field, threads: Threads) -> None:
    """Clip each image of a stack to its own range, in place."""
    work = images.size // 2
    bands = [images[:, a:b] for a, b in split(images.shape[1], threads.size_for(work))]
    threads.run([partial(band.clip, low, high, out=band) for band in bands], work)
