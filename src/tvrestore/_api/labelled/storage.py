"""How a `DataArray`'s values are stored: which are missing, and what a file can hold of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _conventions as cf
from ..._warnings import warn

_NOTABLE_LOSS = 0.02  # the share of the values' sum that may be clipped without a warning


@dataclass(frozen=True)
class Storage:
    """Values are ``stored * scale + offset``. The ``markers`` and the range are as stored."""

    dtype: np.dtype[Any]
    markers: tuple[float, ...] = ()
    low: float = -np.inf
    high: float = np.inf
    scale: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(
        cls, dtype: np.dtype[Any], attributes: cf.Attributes, encoding: cf.Attributes
    ) -> "Storage":
        """For values of this type. xarray moves to ``encoding`` what it has decoded them by."""
        stored, every = np.dtype(encoding.get("dtype", dtype)), {**encoding, **attributes}
        scale = float(np.squeeze(encoding.get("scale_factor", 1)))
        offset = float(np.squeeze(encoding.get("add_offset", 0)))
        try:
            found = cf.markers(every, stored) + cf.markers(encoding, stored)
            low, high = cf.valid_range(every, stored)
        except ValueError as error:
            raise ValueError(f"image {error} Correct that attribute.") from None
        # A range is meant for the stored values. Arithmetic drops the encoding that leads back to
        # them, and some writers give it in floats for the decoded ones.
        in_floats = any(np.asarray(every.get(key, 0)).dtype.kind == "f" for key in cf.LIMITS)
        decoded = (scale, offset) != (1, 0) and stored.kind != "f"
        if (dtype.kind == "f" and "dtype" not in encoding) or (decoded and in_floats):
            low, high = -np.inf, np.inf
        markers = tuple(dict.fromkeys(each for each in found if np.isfinite(each)))
        return cls(cf.meant_dtype(every, stored), markers, low, high, scale, offset)

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def marks_any(self) -> bool:
        return bool(self.markers or np.isfinite([self.low, self.high]).any())

    def _packed(self, values: NDArray[Any]) -> NDArray[Any]:
        """As they would be written, before they are cast."""
        if self.is_scaled:
            values = (values.astype(float) - self.offset) / self.scale
        return np.rint(values) if values.dtype.kind == "f" != self.dtype.kind else values

    def _marked(self, packed: NDArray[Any], marker: float) -> tuple[NDArray[np.bool_], float]:
        if self.dtype.kind != "f":
            return packed == marker, 1
        with np.errstate(over="ignore"):
            return cf.near(packed.astype(self.dtype, copy=False), marker)

    def masked(self, values: Any) -> NDArray[Any]:
        """With a mask on the missing ones."""
        values = np.asarray(values)
        missing = np.zeros(values.shape, bool)
        if np.isfinite([self.low, self.high]).any():
            packed = self._packed(values)
            missing |= (packed < self.low) | (packed > self.high)
        for marker in () if self.is_scaled else self.markers:  # decoding has made those NaN
            missing |= cf.near(values, marker)[0] if self.dtype.kind == "f" else values == marker
        return np.ma.MaskedArray(values, missing)

    def _range(self) -> tuple[float, float]:
        if self.dtype.kind not in "iu":
            return self.low, self.high
        return max(self.low, np.iinfo(self.dtype).min), min(self.high, np.iinfo(self.dtype).max)

    def _unfit(self, packed: NDArray[Any]) -> NDArray[np.bool_]:
        low, high = self._range()
        unfit = (packed < low) | (packed > high)
        for marker in self.markers:
            unfit |= self._marked(packed, marker)[0]
        return unfit

    def fit(self, result: NDArray[Any], before: NDArray[Any], valid: NDArray[np.bool_]) -> None:
        """Move the ``valid`` values that would wrap around, or be missing, once they are written.

        ``before`` is the input, with its mask. If that does not fit either, it was changed since it
        was read, and how it was stored says nothing about it.
        """
        hit = self._unfit(packed := self._packed(result)) & valid
        if not hit.any():
            return
        known, before = ~np.ma.getmaskarray(before), self._packed(np.asarray(before))
        if result.dtype.kind == "f" and (self._unfit(before) & known).any():
            return
        moved = np.clip(packed[hit].astype(float), *self._range())
        if np.abs(moved - packed[hit]).sum() > _NOTABLE_LOSS * np.abs(packed[valid]).sum(
            dtype=float
        ):
            warn(
                f"The result is clipped to what its encoding as {self.dtype} can hold, which "
                "changes it notably. Pass dtype='float32' to keep it whole."
            )
        for marker in self.markers:
            marked, step = self._marked(moved, marker)
            moved[marked] = cf.beside(marker, step, np.where(known, before, np.nan)[hit][marked])
        result[hit] = moved * self.scale + self.offset
