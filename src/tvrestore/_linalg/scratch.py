"""Working memory that is kept from call to call.

The allocator often returns freed memory to the system, and faulting it in again can take as long
as the whole solve of a photograph.
"""

from collections import deque
from typing import Any

import numpy as np

from .arrays import Field, aligned

_MAX_BYTES = 2**23  # for larger arrays, NumPy asks for large pages, which fault seldom

_kept: deque[Field] = deque(maxlen=1)  # threads can share it without a lock


def borrow(size: int, dtype: Any) -> Field:
    """An `aligned` array of at least this size, which holds anything."""
    try:
        kept = _kept.pop()
    except IndexError:
        return aligned(size, dtype, np.empty)
    return kept if kept.size >= size and kept.dtype == dtype else aligned(size, dtype, np.empty)


def give_back(array: Field) -> None:
    """For a borrowed array that nothing will use again, not even an abandoned thread."""
    if array.nbytes <= _MAX_BYTES:
        _kept.append(array)


def keep_freed_memory() -> None:
    """For many small arrays, which cannot be borrowed: free one large block, untouched.

    glibc keeps up to twice the largest block that it has freed. Short of that, it returns the
    arrays of a tuning to the system after every call, which then takes a fifth longer.
    """
    np.empty(_MAX_BYTES, np.uint8)
