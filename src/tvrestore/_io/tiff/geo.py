"""GeoTIFF, and JPEG 2000 as a source of one, through rasterio."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import hypot
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import TiffFileError

from ..._conventions import CLASS_ATTRIBUTES, marker_in, names_classes
from ..._messages import Message
from ..image import Document, Extra, Image, Kind, Restore, present
from ..pixels import Pixels, Window, windows
from ..problems import BadInput, note, reason
from ..raw import spool
from ..staging import scratch
from ..units import steps
from . import gdal, inventory
from .gdal import has_mask, open_raster, rasterio
from .reader import is_ramp
from .series import Source, check_pages

Bands = tuple[Path, Sequence[int]]

_LOSSLESS = "lzw", "deflate", "zstd", "lzma", "packbits"
_GEO_PARAMETERS = 34736, 34737
_SENTINEL_2 = re.compile(r"T\d\d[A-Z]{3}_\d{8}T\d{6}_([A-Z0-9]{3})")
_TILES = {"tiled": True, "blockxsize": 512, "blockysize": 512}
_FAILED_WRITES = (
    rasterio.errors.RasterioError,
    rasterio._err.CPLE_BaseError,
    EOFError,
    TiffFileError,
)


def _area(window: Window) -> tuple[tuple[int, int], ...]:
    return tuple((part.start, part.stop) for part in window[-2:])


def _needs_masks(dataset: Any) -> bool:
    """Whether GDAL may find other pixels missing than those that equal the nodata value."""
    flags = {tuple(flag.name for flag in band) for band in dataset.mask_flag_enums}
    exact = not dataset.dtypes[0].startswith("float") and len({*dataset.nodatavals}) == 1
    return bool(flags - {("all_valid",), ("per_dataset", "alpha"), ("nodata",) if exact else None})


class _Bands(Pixels):
    """Each window opens the file anew, because a dataset must not be shared between threads."""

    def __init__(self, path: Path, dataset: Any, **opening: int) -> None:
        bands = (dataset.count,) if dataset.count > 1 else ()
        chunks = (*bands, *dataset.block_shapes[0])
        super().__init__((*bands, *dataset.shape), dataset.dtypes[0], chunks)
        self._path, self.masks = path.absolute(), _needs_masks(dataset)
        self._opening, self._overviews = opening, len(dataset.overviews(1))

    def read(self, window: Window) -> NDArray[Any]:
        bands = list(range(window[0].start + 1, window[0].stop + 1)) if len(window) == 3 else 1
        with open_raster(self._path, **self._opening) as dataset:
            values = dataset.read(bands, window=_area(window))
            if not self.masks:
                return values
            invalid = dataset.read_masks(bands, window=_area(window)) == 0
        return np.ma.MaskedArray(values, invalid) if invalid.any() else values

    def smaller(self) -> list[Pixels]:
        found: list[Pixels] = []
        for level in range(self._overviews):
            with open_raster(self._path, overview_level=level) as dataset:
                found.append(_Bands(self._path, dataset, overview_level=level))
        return found


def _scale(dataset: Any) -> Any:
    move, crs = dataset.transform, dataset.crs
    unit = "degree" if crs and crs.is_geographic else crs.linear_units if crs else ""
    sizes = {"X": (hypot(move.a, move.d), unit), "Y": (hypot(move.b, move.e), unit)}
    return {} if move.is_identity else steps(**sizes)


def _classes(dataset: Any) -> tuple[int, ...]:
    flagged = [bool(CLASS_ATTRIBUTES & dataset.tags(band).keys()) for band in dataset.indexes]
    if all(flagged):
        raise BadInput("holds classes or flags, as its tags say, which must not be averaged.")
    names = (name or "" for name in dataset.descriptions)
    return tuple(i for i, name in enumerate(names) if flagged[i] or names_classes(name))


def _check_sentinel(path: Path, dataset: Any) -> None:
    """Sentinel-2 says what a band is, and which value is nodata, only in its product's XML."""
    band = _SENTINEL_2.match(path.name)
    if band and band[1] == "SCL":
        raise BadInput("is Sentinel-2's scene classification, whose values must not be averaged.")
    if band and dataset.nodata is None:
        note(
            Message(
                "Sentinel-2 marks missing pixels with 0. {nodata:Give} to leave them out.", nodata=0
            )
        )


def _tiff_tags(path: Path) -> dict[Extra, object]:
    """Those that GDAL passes over."""
    with Source(path).open() as file:
        return inventory.tags(file.pages, False, (*inventory.GEO_TAGS, *_GEO_PARAMETERS))


def read(path: Path) -> Document:
    with open_raster(path) as dataset:
        roles = [each.name for each in dataset.colorinterp]
        if dataset.dtypes[0].startswith("complex"):
            raise BadInput("holds complex values. Restore their magnitude, or their intensity.")
        if roles[0] == "palette" and not is_ramp(list(dataset.colormap(1).values())):
            raise BadInput(
                "has a palette, so its values are classes or colour indices, which must not be "
                "averaged. For a picture, run gdal_translate -expand rgb first."
            )
        _check_sentinel(path, dataset)
        alpha = roles.index("alpha") if "alpha" in roles and dataset.count > 1 else None
        if alpha is not None:
            note(
                Message(
                    "band {0} is alpha, and is kept as it is. If it is data, {axes:give}.",
                    alpha + 1,
                    axes="CYX",
                )
            )
        names = tuple(name or "" for name in dataset.descriptions)
        classes = _classes(dataset)
        names = tuple(n or (f"band {i + 1}" if i in classes else "") for i, n in enumerate(names))
        image = Image(
            _Bands(path, dataset),
            "SYX" if dataset.count > 1 else "YX",
            scale=_scale(dataset),
            channel_names=names if any(names) else (),
            classes=classes,
            colour="rgb" if roles[:3] == ["red", "green", "blue"] else "grey",
            alpha=alpha,
            nodata=dataset.nodata,
            record=dataset.tags().get(gdal.RECORD),
        )
        extras = gdal.extras(dataset) | (_tiff_tags(path) if dataset.driver == "GTiff" else {})
        losses = tuple(present({"all images but the first": dataset.subdatasets}))
        members = tuple(Path(name) for name in dataset.files[1:])
    return Document(path, Kind.GEOTIFF, (image,), extras, losses, members)


def _profile(source: Any, dtype: np.dtype[Any]) -> dict[str, Any]:
    profile = dict(source.profile, dtype=dtype.name, bigtiff="if_safer")
    for key in "driver", "photometric", *(["transform"] if source.transform.is_identity else []):
        profile.pop(key, None)
    if source.driver != "GTiff":
        profile |= {"compress": "deflate", "interleave": "pixel", **_TILES}
    if profile.get("compress", "lzw") not in _LOSSLESS:
        note(f"{profile['compress']} compression can lose detail, so the output uses deflate.")
        profile["compress"] = "deflate"
    if profile.get("compress", "packbits") != "packbits":
        predicted = source.tags(ns="IMAGE_STRUCTURE").get("PREDICTOR", "1") != "1"
        profile["predictor"] = (3 if dtype.kind == "f" else 2) if predicted else 1
    rgb = [each.name for each in source.colorinterp[:3]] == ["red", "green", "blue"]
    # Left to itself, GDAL takes any fourth band of bytes for alpha.
    return profile | {"photometric": "rgb" if rgb else "minisblack"}


def _copy_metadata(source: Any, target: Any, record: str | None) -> None:
    for (band, domain), tags in gdal.tags(source).items():
        if not (domain or "").startswith("xml:"):  # rasterio would write those as KEY=VALUE
            arguments = "ns", "bidx"
            target.update_tags(band, domain, **{k: tags[k] for k in tags if k not in arguments})
    if record:
        target.update_tags(**{gdal.RECORD: record})
    if source.colorinterp[0].name != "palette":
        target.colorinterp = source.colorinterp
    elif target.dtypes == source.dtypes:
        target.write_colormap(1, source.colormap(1))
    target.scales, target.offsets = source.scales, source.offsets
    target.units = [unit or "" for unit in source.units]
    target.descriptions = [name or "" for name in source.descriptions]
    if source.gcps[0]:
        target.gcps = source.gcps[0], source.gcps[1] or rasterio.crs.CRS()
    if source.rpcs:
        target.rpcs = source.rpcs


@contextmanager
def _held_back() -> Iterator[None]:
    """libtiff prints each failed write itself, so what is printed is passed on only on success."""
    sys.stderr.flush()
    original = os.dup(2)
    with tempfile.TemporaryFile() as held:
        try:
            os.dup2(held.fileno(), 2)
            yield
        finally:
            os.dup2(original, 2)
            os.close(original)
        held.seek(0)
        sys.stderr.write(held.read().decode(errors="replace"))


@contextmanager
def _checked(path: Path) -> Iterator[None]:
    """GDAL writes its last blocks as it closes a file, and does not raise if that fails."""
    try:
        with _held_back():
            yield
            with Source(path).open() as file:
                check_pages(file.pages)
                if not file.pages or not all(all(page.databytecounts) for page in file.pages):
                    raise EOFError("blocks are missing")
    except _FAILED_WRITES as error:
        raise OSError(f"the disk may be full ({reason(error.__cause__ or error)})") from error


def _mask(source: Any, window: Window, filled: Pixels | None) -> NDArray[Any]:
    mask = source.read_masks(1, window=_area(window))
    if filled is not None:
        bands = filled[(slice(None),) * (filled.ndim - 2) + window[-2:]]
        mask[bands.reshape(-1, *mask.shape).all(0)] = 255
    return mask


def _write(
    path: Path, source: Any, image: Image, profile: dict[str, Any], filled: Pixels | None
) -> None:
    pixels = image.pixels
    with _checked(path), open_raster(path, "w", **profile) as target:
        _copy_metadata(source, target, image.record)
        for at in windows(pixels.shape, (*pixels.shape[:-2], *target.block_shapes[0])):
            target.write(pixels[at], None if len(at) == 3 else 1, window=_area(at))
            if has_mask(source):
                target.write_mask(_mask(source, at, filled), _area(at))
        if factors := source.overviews(1):
            method = "nearest" if image.classes else "average"  # GDAL has one for all bands
            target.build_overviews(factors, rasterio.enums.Resampling[method])


def write(path: Path, document: Document, restore: Restore) -> None:
    import rasterio.shutil

    (image,) = document.images
    result = restore(image)
    nodata = None if image.nodata is None else marker_in(result.dtype, image.nodata)
    # What GeoTIFF cannot express, such as some CRSs, GDAL puts into an .aux.xml.
    settings = {"GDAL_PAM_ENABLED": True, "GDAL_TIFF_INTERNAL_MASK": True}
    with scratch(path) as folder:
        pixels = spool(result.pieces, image.shape, result.dtype, folder / "pixels")
        with rasterio.Env(**settings), open_raster(document.path) as source:
            profile = _profile(source, result.dtype) | {"nodata": nodata}
            optimised = source.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG"
            first = folder / "plain.tif" if optimised else path
            restored = replace(image, pixels=pixels, record=result.record)
            _write(first, source, restored, profile, result.filled)
            if optimised:
                keys = *_TILES, "compress", "predictor", "interleave", "bigtiff"
                options = {key: profile[key] for key in keys if key in profile}
                with _checked(path):
                    rasterio.shutil.copy(first, path, "GTiff", copy_src_overviews=True, **options)


def blank(path: Path, image: Image, crs: str, move: Sequence[float], bands: Bands | None) -> None:
    """Write a GeoTIFF without pixels, as the source for an array that has its own place.

    ``move`` is its affine transform. ``bands`` are those of another raster that it holds.
    """
    size = {"count": image.length("S"), "height": image.length("Y"), "width": image.length("X")}
    place = {"crs": crs, "transform": rasterio.Affine(*move), "nodata": image.nodata}
    rgb = {"photometric": "rgb" if image.colour == "rgb" else "minisblack"}
    stored = {"dtype": image.pixels.dtype.name, "compress": "deflate", "sparse_ok": True, **_TILES}
    with open_raster(path, "w", **size, **place, **rgb, **stored) as target:
        if image.channel_names:
            target.descriptions = image.channel_names
        if bands is not None:
            with open_raster(bands[0]) as source:
                target.update_tags(**source.tags())
                for name in "scales", "offsets":
                    setattr(target, name, [getattr(source, name)[at] for at in bands[1]])
                target.units = [source.units[at] or "" for at in bands[1]]
