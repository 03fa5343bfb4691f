"""Real Fourier transforms between given arrays, in blocks that threads share.

The blocks do not depend on the number of threads, so neither does any bit of the result. They also
keep temporaries within the cache, and let a call be cancelled in the middle of a large transform.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._jit.threads import Threads

_BLOCK = 2**16  # pixels
_COST = 4  # of a transform along one axis, in pixel updates

Pairs = Sequence[tuple[NDArray[Any], NDArray[Any]]]  # of an image and its half spectrum


def fast_length(least: int) -> int:
    """The length from ``least`` up that is quickest to transform, roughly."""
    from scipy.fft import next_fast_len

    return int(next_fast_len(least, real=True))


def half_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape of a real image's spectrum."""
    return (*shape[:-1], shape[-1] // 2 + 1)


def laplacian_symbol(shape: tuple[int, ...], spacing: Sequence[float], real: Any) -> NDArray[Any]:
    """The half spectrum of ``D^T D`` on a periodic grid."""
    symbol = np.zeros(half_shape(shape), real)
    for axis, (length, step) in enumerate(zip(shape, spacing, strict=True)):
        line = (2 * np.sin(np.pi * np.arange(symbol.shape[axis]) / length) / step) ** 2
        symbol += line.astype(real).reshape(-1, *(1,) * (len(shape) - 1 - axis))
    return symbol


def _each_block(threads: Threads, pairs: Pairs, axis: int, function: Callable[..., None]) -> None:
    shape = pairs[0][1].shape
    step = max(1, _BLOCK * shape[axis] // (2 * math.prod(shape)))
    if axis == len(shape) - 1:
        step = -(-step // 8) * 8  # whole cache lines
    blocks = [(slice(None),) * axis + (slice(at, at + step),) for at in range(0, shape[axis], step)]
    tasks = [partial(function, image, half, block) for image, half in pairs for block in blocks]
    threads.run(tasks, _COST * len(pairs) * pairs[0][0].size)


def _in_place(transform: Any, block: NDArray[Any], **options: Any) -> None:
    result = transform(block, overwrite_x=True, workers=1, **options)
    if not np.may_share_memory(result, block):  # SciPy may overwrite, but does not promise to
        block[...] = result


def forward(pairs: Pairs, threads: Threads) -> None:
    """Fill each spectrum from its image."""
    from scipy import fft

    inner = tuple(range(1, pairs[0][0].ndim))

    def planes(image: Any, half: Any, block: Any) -> None:
        half[block] = fft.rfftn(image[block], axes=inner, workers=1)

    if not inner:
        for image, half in pairs:
            half[:] = fft.rfft(image)
        return
    _each_block(threads, pairs, 0, planes)
    _each_block(threads, pairs, 1, lambda _, half, block: _in_place(fft.fft, half[block], axis=0))


def backward(pairs: Pairs, threads: Threads) -> None:
    """Fill each image from its spectrum, which is overwritten."""
    from scipy import fft

    shape = pairs[0][0].shape
    middle = tuple(range(1, len(shape) - 1))

    def planes(image: Any, half: Any, block: Any) -> None:
        if middle:
            _in_place(fft.ifftn, half[block], axes=middle)
        image[block] = fft.irfft(half[block], shape[-1], workers=1)

    if len(shape) == 1:
        for image, half in pairs:
            planes(image, half, slice(None))
        return
    _each_block(threads, pairs, 1, lambda _, half, block: _in_place(fft.ifft, half[block], axis=0))
    _each_block(threads, pairs, 0, planes)


def filtered(image: NDArray[Any], spectrum: NDArray[Any], threads: Threads) -> NDArray[Any]:
    """The periodic convolution of an image with the PSF that has this half spectrum."""
    result, half = np.empty_like(image), np.empty_like(spectrum)
    forward([(image, half)], threads)
    half *= spectrum
    backward([(result, half)], threads)
    return result
