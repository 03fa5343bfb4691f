"""Each format through another library than the one that writes it.

GDAL reads what tifffile and Pillow write, tifffile reads what GDAL writes, and ngff-zarr, which
has a zarr reader of its own, reads what zarr writes and checks it against the format's schema.
"""

import json
import warnings
from contextlib import contextmanager
from xml.etree import ElementTree

import ngff_zarr
import numpy as np
import PIL.Image
import rasterio
import tifffile


@contextmanager
def gdal(path, *mode, **profile):
    with (
        warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning),
        rasterio.Env(GDAL_PAM_ENABLED=False),
        rasterio.open(path, *mode, **profile) as dataset,
    ):
        yield dataset


def pages(path):
    """Pages, samples, rows and columns."""
    with gdal(path) as dataset:
        count = len(dataset.subdatasets)
    names = [f"GTIFF_DIR:{number}:{path}" for number in range(1, count + 1)] or [path]
    planes = []
    for name in names:
        with gdal(name) as dataset:
            planes.append(dataset.read())
    return np.array(planes)


def description(path):
    with gdal(path) as dataset:
        return dataset.tags().get("TIFFTAG_IMAGEDESCRIPTION", "")


def ome_pixels(path):
    """For each image, the attributes of its Pixels element and the names of its channels."""
    return [
        pixels.attrib | {"names": [each.get("Name") for each in pixels.iterfind("{*}Channel")]}
        for pixels in ElementTree.fromstring(description(path)).iterfind("{*}Image/{*}Pixels")
    ]


def _tiff(path):
    with gdal(path) as dataset:
        facts = {key: value for key, value in dataset.tags().items() if "RESOLUTION" in key}
        if facts.get("TIFFTAG_XRESOLUTION", "0") in "01":  # each is a way to state none
            facts = {}
        facts["colours"] = dataset.colorinterp
        if dataset.colorinterp[0].name == "palette":
            facts["table"] = dataset.colormap(1)
    text = description(path)
    if "<OME" in text:
        facts["axes"] = [image | {"BigEndian": None} for image in ome_pixels(path)]
    elif text.startswith("{"):
        facts["axes"] = json.loads(text)["shape"]
    elif text.startswith("ImageJ="):
        facts["axes"] = text.splitlines()
    with tifffile.TiffFile(path) as file:
        private = file.imagej_metadata or {}
    facts["names"] = private.get("Labels")
    facts["tables"] = np.array(private.get("LUTs", [])).tolist()
    return pages(path), facts


def _geotiff(path):
    with tifffile.TiffFile(path) as file:
        page, keys = file.pages.first, file.geotiff_metadata
        items = ElementTree.fromstring(page.tags.valueof(42112) or "<none/>")
        values = np.moveaxis(page.asarray(squeeze=False)[:, 0], -1, 0).reshape(
            -1, page.imagelength, page.imagewidth
        )
    bands = {(i.get("role"), i.get("sample")): i.text for i in items if i.get("sample")}
    facts = {name: keys.get(name) for name in ("ModelPixelScale", "ModelTiepoint")}
    for role in "scale", "offset", "description":
        texts = [bands.get((role, str(band))) for band in range(len(values))]
        default = {"scale": 1, "offset": 0}.get(role)
        facts[role] = texts if default is None else [float(text or default) for text in texts]
    with gdal(path) as dataset:  # no other library here turns GeoTIFF's keys into a CRS
        facts |= {"crs": dataset.crs, "transform": dataset.transform, "bands": dataset.colorinterp}
    return values, facts | {"nodata": float(page.tags.valueof(42113))}


def _picture(path):
    with PIL.Image.open(path) as picture:
        facts = {key: picture.info.get(key) for key in ("dpi", "gamma", "icc_profile", "exif")}
    with gdal(path) as dataset:
        return dataset.read(), facts | {"colours": dataset.colorinterp}


def pyramid(path, validate=True):
    """The levels of an OME-Zarr image."""
    return ngff_zarr.from_ome_zarr(str(path), validate=validate)


def _ome_zarr(path):
    found = pyramid(path / "0" if (path / "OME").is_dir() else path, validate=False)
    facts = {
        "levels": [
            (i.dims, i.data.shape, i.scale, i.translation, i.axes_units) for i in found.images
        ],
        "channels": found.metadata.omero,
        "files": sorted(each.name for each in path.iterdir()),
    }
    return np.asarray(found.images[0].data), facts


def read(path):
    """The pixels, and all else that a restoration must keep."""
    if path.suffix == ".zarr":
        return _ome_zarr(path)
    if path.suffix != ".tif":
        return _picture(path)
    with gdal(path) as dataset:
        placed = dataset.crs is not None
    return _geotiff(path) if placed else _tiff(path)
