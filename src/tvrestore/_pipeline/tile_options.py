"""What a caller may say about tiles."""

from dataclasses import dataclass
from typing import Any, NoReturn


@dataclass(frozen=True)
class TileOptions:
    """The arguments of `restore_tiled`, not yet checked."""

    chunks: Any = "auto"
    depth: Any = "auto"


@dataclass(frozen=True)
class Tiled:
    """An image and its options, passed through a public solver as its ``image``."""

    array: Any
    options: TileOptions

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") and not name.startswith("__array"):
            raise AttributeError(name)
        raise TypeError(
            "solver is not one of tvrestore's, so its halo is unknown. Pass a function such as "
            "denoise_tv_relaxed, or use dask.array.map_overlap."
        )
