"""The crops on which the noise is measured, and their blocks."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from .._jit.threads import Threads
from .._linalg.arrays import Field
from .blocks.blocks import Blocks, find_blocks, plane_of
from .model import Places
from .unmeasured import Mask, measured, showing_noise, unmeasured_values

SMALL = 8, 4, 2  # the side of the blocks, and those that serve if invalid pixels leave no room


@dataclass(frozen=True)
class Crops:
    """A stack of crops from one channel."""

    values: Field
    valid: Mask
    spacing: tuple[float, ...]
    places: Places = ()  # where they lie in the image. Without them the noise gets no field.
    frames: Callable[[], "list[Crops]"] | None = None  # reads three consecutive images of a stack
    threads: Threads = field(default_factory=Threads)
    unit: float = 1.0  # of their blocks
    difference: Field | None = None  # from neighbouring frames, which then gives the spectra

    @property
    def plane(self) -> tuple[int, int]:
        return plane_of(self.values.shape, self.spacing)

    def survey(self, sides: tuple[int, ...] = SMALL) -> Blocks:
        """Blocks of valid pixels."""
        arrays = self.values, self.valid
        return find_blocks(*arrays, self.places, self.plane, self.unit, sides, self.threads)

    def blocks(self, sides: tuple[int, ...] = SMALL) -> Blocks:
        """Those that show the noise."""
        blocks = showing_noise(self.survey(sides), self.valid)
        return blocks if self.difference is None else blocks.showing(self.difference)

    def unmeasured(self) -> tuple[float, ...]:
        """As in `NoiseModel`."""
        return unmeasured_values(self.survey(), self.valid) if self.values[0].size > 1 else ()

    def without(self, unmeasured: tuple[float, ...]) -> "Crops":
        return replace(self, valid=measured(self.values, self.valid, unmeasured))

    def planes(self, axis: int, start: int, stop: int | None) -> "Crops":
        """A part of each crop along an axis of the stack."""
        window = (*[slice(None)] * axis, slice(start, stop))
        values = np.ascontiguousarray(self.values[window])
        valid = None if self.valid is None else np.ascontiguousarray(self.valid[window])
        places = tuple(p[:, start:stop] if a == axis else p for a, p in enumerate(self.places, 1))
        return replace(self, values=values, valid=valid, places=places)
