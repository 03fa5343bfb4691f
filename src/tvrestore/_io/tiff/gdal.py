"""A raster as GDAL sees it, sidecars included."""

import os
import warnings
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..image import RECORD_KEY, Extra, named, present
from ..problems import require

rasterio = require("rasterio", "a GeoTIFF or a JPEG 2000")

RECORD = RECORD_KEY.upper()
_CACHE = 2**26  # bytes; GDAL's own default is a twentieth of the machine's memory
# Domains of metadata that GDAL derives, or that are copied in another way.
_DERIVED = "IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC", "xml:gml.root-instance"
# The elements of an .aux.xml that rasterio shows, or that describe the old pixels.
_SHOWN = {"SRS", "GeoTransform", "GCPList", "Metadata", "PAMRasterBand", "Histograms"}
_SHOWN |= {"Description", "NoDataValue", "Offset", "Scale", "UnitType", "ColorInterp", "ColorTable"}


def open_raster(path: Path, *mode: str, **profile: Any) -> Any:
    if "GDAL_CACHEMAX" not in os.environ:
        rasterio.env.set_gdal_config("GDAL_CACHEMAX", _CACHE)
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    is_tiff = True
    if not mode:
        with path.open("rb") as file:
            is_tiff = file.read(2) in (b"II", b"MM")
    driver = "GTiff" if is_tiff else "JP2OpenJPEG"
    return rasterio.open(path.absolute(), *mode, driver=driver, **profile)


def has_mask(dataset: Any) -> bool:
    """Whether there is a mask band, beyond what nodata and alpha say."""
    return [flag.name for flag in dataset.mask_flag_enums[0]] in (["per_dataset"], [])


def _is_placed(dataset: Any) -> bool:
    return bool(dataset.crs or dataset.gcps[0] or dataset.rpcs or not dataset.transform.is_identity)


def adds_to(path: Path) -> bool:
    """Whether sidecars put a plain TIFF on a map, or mark pixels in it as missing."""
    with open_raster(path) as dataset:
        return _is_placed(dataset) or dataset.nodata is not None or has_mask(dataset)


def tags(dataset: Any) -> dict[tuple[int, str | None], dict[str, str]]:
    """By band and domain, without the statistics of the pixels. Band 0 is the whole dataset."""
    return {
        (band, domain): {
            key: value
            for key, value in dataset.tags(band, domain).items()
            if not key.startswith("STATISTICS_") and key != RECORD
        }
        for band in (0, *dataset.indexes)
        for domain in (None, *(d for d in dataset.tag_namespaces(band) if d not in _DERIVED))
    }


def _unshown(dataset: Any) -> list[str]:
    """What an .aux.xml holds that rasterio has no access to, such as an attribute table."""
    names = []
    for name in (each for each in dataset.files if each.lower().endswith(".aux.xml")):
        try:
            root = ElementTree.parse(name).getroot()
        except ElementTree.ParseError:
            return ["contents"]
        names += [e.tag for e in (*root, *root.iterfind("PAMRasterBand/*")) if e.tag not in _SHOWN]
    return names


def extras(dataset: Any) -> dict[Extra, object]:
    points, crs = dataset.gcps
    depth = dataset.tags(1, "IMAGE_STRUCTURE").get("NBITS")
    calibrated = {*dataset.scales} != {1} or any(dataset.offsets)
    markers = [str(each) for each in dataset.nodatavals]
    found = present(
        {
            "the CRS": dataset.crs,
            "the georeferencing": not dataset.transform.is_identity,
            "the ground control points": [(p.row, p.col, p.x, p.y) for p in points],
            "the control points' CRS": crs,
            "the RPCs": dataset.rpcs is not None,
            "the bands' scales and offsets": calibrated and (dataset.scales, dataset.offsets),
            "the bands' units": any(dataset.units) and dataset.units,
            "each band's own nodata value": len({*markers}) > 1 and markers,
            "the mask band": has_mask(dataset) and len(dataset.mask_flag_enums[0]) + 1,
            "the colour table": dataset.colorinterp[0].name == "palette",
            f"NBITS={depth}": depth,
        }
    )
    items: dict[Extra, list[object]] = {}
    for (band, domain), entries in tags(dataset).items():
        for key, value in entries.items():
            if (key, value) != ("AREA_OR_POINT", "Area"):  # GDAL's default
                name = key if domain in (None, key) else f"{domain}/{key}"
                items.setdefault(("GDAL's tags", name), []).append((band, value.strip()))
    return {**found, **items, **named("the .aux.xml's", _unshown(dataset))}
