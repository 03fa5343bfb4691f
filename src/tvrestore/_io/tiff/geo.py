"""GeoTIFF, through rasterio."""

import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from math import hypot
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import TiffFileError

from ..image import RECORD_KEY, Document, Image, Kind, Restore
from ..pixels import Pixels, Window, windows
from ..problems import BadInput, note, reason, require, warn
from ..raw import spool
from ..units import steps
from .reader import is_ramp
from .series import check_pages, open_tiff

rasterio = require("rasterio", "a GeoTIFF")

_CACHE = 2**26  # bytes; GDAL's own default is a twentieth of the machine's memory
_LOSSLESS = "lzw", "deflate", "zstd", "lzma", "packbits"
_RECORD = RECORD_KEY.upper()
# Domains of metadata that GDAL derives, or that are copied in another way.
_DERIVED = "IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC"
_SIDECARS = ".aux.xml", ".ovr", ".msk"
_FAILED_WRITES = (
    rasterio.errors.RasterioError,
    rasterio._err.CPLE_BaseError,
    EOFError,
    TiffFileError,
)


def _open(path: Path, *mode: str, **profile: Any) -> Any:
    if "GDAL_CACHEMAX" not in os.environ:
        rasterio.env.set_gdal_config("GDAL_CACHEMAX", _CACHE)
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    return rasterio.open(path.absolute(), *mode, driver="GTiff", **profile)


def _area(window: Window) -> tuple[tuple[int, int], ...]:
    return tuple((part.start, part.stop) for part in window[-2:])


def _has_mask(dataset: Any) -> bool:
    """Whether there is a mask band, beyond what nodata and alpha say."""
    return [flag.name for flag in dataset.mask_flag_enums[0]] == ["per_dataset"]


class _Bands(Pixels):
    """Each window opens the file anew, because a dataset must not be shared between threads."""

    def __init__(self, path: Path, dataset: Any) -> None:
        bands = (dataset.count,) if dataset.count > 1 else ()
        chunks = (*bands, *dataset.block_shapes[0])
        super().__init__((*bands, *dataset.shape), dataset.dtypes[0], chunks)
        self._path = path.absolute()

    def read(self, window: Window) -> NDArray[Any]:
        bands = list(range(window[0].start + 1, window[0].stop + 1)) if len(window) == 3 else 1
        with _open(self._path) as dataset:
            values = dataset.read(bands, window=_area(window))
            if not _has_mask(dataset):
                return values
            invalid = dataset.read_masks(1, window=_area(window)) == 0
        return np.ma.MaskedArray(values, np.broadcast_to(invalid, values.shape).copy())


def _scale(dataset: Any) -> Any:
    move, crs = dataset.transform, dataset.crs
    unit = "degree" if crs and crs.is_geographic else crs.linear_units if crs else ""
    sizes = {"X": (hypot(move.a, move.d), unit), "Y": (hypot(move.b, move.e), unit)}
    return {} if move.is_identity else steps(**sizes)


def read(path: Path) -> Document:
    with _open(path) as dataset:
        roles = [each.name for each in dataset.colorinterp]
        if dataset.dtypes[0].startswith("complex"):
            raise BadInput("holds complex values. Restore their magnitude, or their intensity.")
        if roles[0] == "palette" and not is_ramp(list(dataset.colormap(1).values())):
            raise BadInput(
                "has a palette, so its values are classes or colour indices, which must not be "
                "averaged. For a picture, run gdal_translate -expand rgb first."
            )
        alpha = roles.index("alpha") if "alpha" in roles and dataset.count > 1 else None
        if alpha is not None:
            note(
                f"band {alpha + 1} is alpha, and is kept as it is. If it is data, pass --axes CYX."
            )
        names = tuple(name or "" for name in dataset.descriptions)
        image = Image(
            _Bands(path, dataset),
            "SYX" if dataset.count > 1 else "YX",
            scale=_scale(dataset),
            channel_names=names if any(names) else (),
            colour="rgb" if roles[:3] == ["red", "green", "blue"] else "grey",
            alpha=alpha,
            nodata=dataset.nodata,
            record=dataset.tags().get(_RECORD),
        )
        present = {
            "the CRS and the georeferencing": True,
            "the bands' scales and offsets": {*dataset.scales} != {1} or any(dataset.offsets),
            "the mask band": _has_mask(dataset),
            "GDAL's tags": dataset.tags().keys() - {"AREA_OR_POINT"},
        }
        losses = ("all images but the first",) if dataset.subdatasets else ()
        members = tuple(Path(name) for name in dataset.files[1:])
    extras = tuple(name for name, there in present.items() if there)
    return Document(path, Kind.GEOTIFF, (image,), extras, losses, members)


def _profile(source: Any, dtype: np.dtype[Any]) -> dict[str, Any]:
    profile = dict(source.profile, dtype=dtype.name, bigtiff="if_safer")
    for key in "driver", "photometric", *(["transform"] if source.transform.is_identity else []):
        profile.pop(key, None)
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
    for band in 0, *source.indexes:
        for domain in None, *(d for d in source.tag_namespaces(band) if d not in _DERIVED):
            tags = source.tags(band, domain)
            # Statistics describe the old pixels, and the last two are names of the arguments.
            stale = [key for key in tags if key.startswith("STATISTICS_") or key in ("ns", "bidx")]
            if domain and domain.startswith("xml:"):
                warn(f"the metadata in the domain {domain} is dropped.")
            else:
                target.update_tags(band, domain, **{k: tags[k] for k in tags if k not in stale})
    target.update_tags(**{_RECORD: record})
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
            with open_tiff(path) as file:
                check_pages(file.pages)
                if not file.pages or not all(all(page.databytecounts) for page in file.pages):
                    raise EOFError("blocks are missing")
    except _FAILED_WRITES as error:
        raise OSError(f"the disk may be full ({reason(error.__cause__ or error)})") from error


def write(path: Path, document: Document, restore: Restore) -> None:
    import rasterio.shutil

    (image,) = document.images
    result = restore(image)
    pixels = spool(result.pieces, image.shape, result.dtype, path.with_name("pixels"))
    with _open(document.path) as source:
        profile = _profile(source, result.dtype) | {"nodata": image.nodata}
        factors = source.overviews(1)
        optimised = source.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG"
        first = path.with_name("plain") if optimised else path
        with (
            rasterio.Env(GDAL_PAM_ENABLED=False, GDAL_TIFF_INTERNAL_MASK=True),
            _checked(first),
            _open(first, "w", **profile) as target,
        ):
            _copy_metadata(source, target, result.record)
            for at in windows(image.shape, (*image.shape[:-2], *target.block_shapes[0])):
                target.write(pixels[at], None if len(at) == 3 else 1, window=_area(at))
                if _has_mask(source):
                    target.write_mask(source.read_masks(1, window=_area(at)), _area(at))
            if factors:
                target.build_overviews(factors, rasterio.enums.Resampling.average)
    if optimised:
        keys = "blockxsize", "blockysize", "tiled", "compress", "predictor", "interleave", "bigtiff"
        with rasterio.Env(GDAL_PAM_ENABLED=False), _checked(path):
            options = {key: profile[key] for key in keys if key in profile}
            rasterio.shutil.copy(first, path, "GTiff", copy_src_overviews=True, **options)


def warn_of_sidecars(target: Path) -> None:
    """GDAL would show an earlier file's overviews and statistics in place of the new ones."""
    for suffix in _SIDECARS:
        if (sidecar := target.with_name(target.name + suffix)).exists():
            warn(f"{sidecar} belongs to an earlier file. Delete it, or GDAL will go on using it.")
