"""`open_image` and `save_image`."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import flag, integer, shown
from ..._io import formats, saving
from ..._io.image import OF_VENDORS, Document, Image, Kind, checked, unlabelled
from ..._io.pixels import Wrapped
from ..._io.problems import BadInput, note, warn
from ..._io.staging import Inputs
from ..._warnings import heard
from .. import record
from ..files import arrays
from ..origin import Origin, opened, with_channels
from .errors import PathLike, as_builtins
from .labels import SERIES, SOURCE, as_array, as_image, place_of


def open_image(path: PathLike, *, series: int | str = 0) -> Any:
    """Open an image of any file that the command line reads, without reading its pixels.

    Parameters
    ----------
    path : path
        A file, a zarr store, or a folder of numbered slices.
    series : int or str, optional
        Which image, if the file has several: its number from 0, or its name.

    Returns
    -------
    image : xarray.DataArray
        On a dask array of the stored values, with the file's order of axes. The dimensions are
        ``t``, ``c``, ``z``, ``y`` and ``x``, or ``band`` for a raster's. One that the file does
        not name is ``dim_0`` or the like. Coordinates hold the places, with their ``units``, the
        times in seconds, and the channels' names. A nodata value is the ``_FillValue``.

    See Also
    --------
    save_image, restore_file
    """
    with as_builtins(path), formats.released():
        document = opened(Path(path))
        found = [index for index, image in enumerate(document.images) if not image.auxiliary]
        names = [document.images[index].name for index in found]
        at = names.index(series) if series in names else series
        if isinstance(at, str) or integer("series", at) >= len(found):
            known = f": {', '.join(map(repr, names))}" if any(names) else ""
            raise ValueError(
                f"{shown('series', series)} is not in {path}. Pass 0 to {len(found) - 1}{known}."
            )
        if (image := document.images[found[at]]).pixels.masks and image.nodata is None:
            note(f"{path} may mask some pixels. The array has their stored values, and no mask.")
        return as_array(document, found[at])


@dataclass(frozen=True)
class _Source:
    """The file that an array was opened from, and the array that it gives."""

    document: Document
    index: int
    array: Any

    @classmethod
    def of(cls, array: Any) -> "_Source | None":
        if SOURCE not in array.attrs:
            return None
        path, index = Path(array.attrs[SOURCE]), int(array.attrs.get(SERIES, 0))
        try:
            with heard(lambda remark: None):
                document = opened(path)
            return cls(document, index, as_array(document, index))
        except (BadInput, IndexError):
            warn(f"{path} can no longer be read, so only what the array says of itself is saved.")
            return None

    @property
    def image(self) -> Image:
        return self.document.images[self.index]

    def is_replaced_by(self, array: Any) -> bool:
        """Whether an array has the same places and channels, and the file no other image."""
        long = {dim: size for dim, size in self.array.sizes.items() if size > 1}
        alone = sum(not image.auxiliary for image in self.document.images) == 1
        return (
            (alone or self.document.kind in OF_VENDORS)
            and {*array.dims} <= {*self.array.dims}
            and {dim: size for dim, size in array.sizes.items() if size > 1} == long
            and all(array[dim].variable.equals(self.array[dim].variable) for dim in long)
        )

    def save(self, array: Any, target: Path, overwrite: bool) -> None:
        """Write the file anew, with an array that replaces its image."""
        lacking = [dim for dim in self.array.dims if dim not in array.dims]
        values = array.variable.set_dims([*lacking, *array.dims]).transpose(*self.array.dims)
        kind = formats.output_kind(self.document, target)
        if values.dtype == np.float64 and kind in (Kind.IMAGEJ, Kind.MRC):
            note(f"{kind} has no float64, so the values are stored as float32.")
            values = values.astype(np.float32)
        image = _storable(replace(self.image, pixels=Wrapped(values.data)))
        origin = Origin(self.document, self.index, tuple(range(values.ndim)))
        arrays.save(image, origin, record.parsed(image.record), target, overwrite)

    def channels_in(self, array: Any) -> tuple[int, ...] | None:
        """Those of the file that an array has, as far as its labels tell."""
        if (axis := self.image.channel_axis) is None:
            return (0,) if as_image(array).num_channels == 1 else None
        dim = self.array.dims[axis]
        labels = self.array[dim].values.tolist()
        wanted = np.atleast_1d(array[dim].values).tolist() if dim in array.coords else [None]
        return tuple(map(labels.index, wanted)) if {*wanted} <= {*labels} else None

    def part(self, array: Any) -> Image:
        """An array that was cut or rearranged, with what still holds of the file's metadata."""
        whole, kept = self.image, self.channels_in(array)
        if kept is not None and whole.length("S") == 1 and "C" in whole.axes:
            known = with_channels(whole, kept)
            image = as_image(array if "c" in array.dims else array.expand_dims("c"))
            flipped = array.sizes.get("z", 1) > 1 and array["z"][1] < array["z"][0]
            optics = tuple(replace(a, z_direction=None) if flipped else a for a in known.optics)
            names, colours = known.channel_names, known.channel_colours
            return replace(image, channel_names=names, channel_colours=colours, optics=optics)
        image = replace(as_image(array), orientation=whole.orientation)
        if kept != tuple(range(whole.num_channels)) or image.num_channels != len(kept):
            return image
        axes = (
            image.axes.replace("C", "S")
            if "S" in whole.axes and "S" not in image.axes
            else image.axes
        )
        return replace(image, axes=axes, colour=whole.colour, alpha=whole.alpha, icc=whole.icc)


def _storable(image: Image) -> Image:
    try:
        return checked(image)
    except BadInput as error:
        raise ValueError(f"image {error}") from None


def _on_a_map(array: Any, image: Image, source: _Source | None, path: Path) -> Document | None:
    """A GeoTIFF for a raster, which is written to ``path`` without its pixels."""
    if (place := place_of(array)) is None or image.axes not in ("YX", "SYX"):
        return None
    from ..._io.tiff import geo

    is_raster = source is not None and source.document.kind == Kind.GEOTIFF
    kept = source.channels_in(array) if source and is_raster else None
    geo.blank(path, image, *place, (source.document.path, kept) if source and kept else None)
    document = geo.read(path)
    return replace(document, images=(replace(document.images[0], pixels=image.pixels),))


def save_image(path: PathLike, image: Any, *, overwrite: bool = False) -> None:
    """Write an image, with the metadata of the file that `open_image` took it from.

    The values keep the array's type, and a lazy image is computed as it is written. The file
    appears whole or not at all, and a warning names whatever it does not keep.

    Parameters
    ----------
    path : path
        Its ending chooses the format, as on the command line.
    image : xarray.DataArray or array_like
        One that `open_image` gave, or a result made from it, keeps all that `restore_file` would.
        A part of one keeps its pixel size, its times, its place on a map, and its channels' names,
        colours and optics. Any other is described by its dimensions' names and its coordinates.
    overwrite : bool, optional
        Replace an existing file. The image's own source is never replaced.

    See Also
    --------
    open_image, restore_file
    """
    target, overwrite = Path(path), flag("overwrite", overwrite)
    if hasattr(image, "data_vars"):
        raise TypeError("image is a Dataset. Pass one of its variables, or image.to_array('c').")
    if not hasattr(image, "dims"):
        values = image if hasattr(image, "dtype") else np.asarray(image)
        with as_builtins():
            arrays.save(_storable(unlabelled(Wrapped(values))), None, None, target, overwrite)
        return
    with as_builtins(), formats.released(), tempfile.TemporaryDirectory() as folder:
        if (source := _Source.of(image)) is not None:
            Inputs([source.document.path, *source.document.members]).protect(target)
            if source.is_replaced_by(image):
                source.save(image, target, overwrite)
                return
        if "band" in image.dims and {"y", "x"} <= {*image.dims}:
            image = image.transpose(..., "band", "y", "x")
            image = image.squeeze("band") if image.sizes["band"] == 1 else image
        own = _storable(as_image(image) if source is None else source.part(image))
        document = _on_a_map(image, own, source, Path(folder, "blank.tif"))
        # Slices have no format of their own, so all that is known of them is converted.
        document = document or Document(Path(), Kind.SLICES, (own,))
        lost = (
            [key for key in source.document.extras if key not in document.extras] if source else []
        )
        document = saving.prepared(replace(document, losses=tuple(lost)), target)
        saving.save(target, document, lambda each: saving.copied(each.pixels), overwrite)
