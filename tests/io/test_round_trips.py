"""What is written in any format is read back: values, type, axes and calibration."""

import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from readers import gdal

from tvrestore._io import formats, saving
from tvrestore._io.convert import fitted
from tvrestore._io.image import Document, Image, Kind
from tvrestore._io.losses import Dropped
from tvrestore._io.pixels import Wrapped, whole
from tvrestore._io.units import Step

METRES = {"angstrom": 1e-10, "nanometer": 1e-9, "micrometer": 1e-6, "millimeter": 1e-3}
SECONDS = {"millisecond": 1e-3, "second": 1, "minute": 60}
ALL_TYPES = "u1 i1 u2 i2 u4 i4 u8 i8 f2 f4 f8"


@dataclass(frozen=True)
class Format:
    """The axes beside Y and X that it holds, its types, and the axes that it can calibrate."""

    ending: str
    axes: str
    types: str
    calibrates: str
    tolerance: float = 1e-6


FORMATS = {
    Kind.TIFF: Format("tif", "TZCS", ALL_TYPES, "YX"),
    Kind.IMAGEJ: Format("tif", "TZC", "u1 u2 i2 f4", "TZYX"),
    Kind.OME_TIFF: Format("ome.tif", "TZCS", "u1 i1 u2 i2 u4 i4 f4 f8", "TZYX"),
    Kind.OME_ZARR: Format("ome.zarr", "TZC", ALL_TYPES, "TZYX"),
    Kind.ZARR: Format("zarr", "TZCS", ALL_TYPES, ""),
    Kind.NPY: Format("npy", "TZCS", ALL_TYPES, ""),
    Kind.MRC: Format("mrc", "Z", "i1 u2 i2 f2 f4", "ZYX"),
    Kind.PNG: Format("png", "S", "u1 u2", "YX", 1e-2),  # in whole dots for each metre
    Kind.JPEG: Format("jpg", "S", "u1", "YX", 5e-2),  # and for each inch
}


def random_values(shape, dtype, seed):
    """From all of a type's range."""
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "f":
        return rng.normal(0, 100, shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


@st.composite
def images(draw, kind):
    form = FORMATS[kind]
    axes = "".join(draw(st.permutations([*draw(st.sets(st.sampled_from(form.axes))), "Y", "X"])))
    shape = [3 if a == "S" else draw(st.integers(1, 19 if a in "YX" else 4)) for a in axes]
    values = random_values(shape, draw(st.sampled_from(form.types.split())), draw(st.integers(0)))
    units = dict.fromkeys("ZYX", tuple(METRES)) | {"T": tuple(SECONDS)}
    sizes = st.floats(0.1, 900)  # a TIFF's resolution ends at 0.024 angstroms
    if kind in (Kind.PNG, Kind.JPEG):
        units, sizes = dict.fromkeys("YX", ("micrometer",)), st.floats(1, 900)
    calibrated = draw(st.sets(st.sampled_from(["YX", "Z", "T"])))
    if kind == Kind.IMAGEJ and "Z" in calibrated:  # it has no unit for the depth alone
        calibrated.add("YX")
    scale = {
        axis: Step(draw(sizes), draw(st.sampled_from(units[axis])))
        for axis in "".join(sorted(calibrated))
        if axis in axes and axis in form.calibrates
    }
    image = Image(Wrapped(values), axes, scale=scale, colour="rgb" if "S" in axes else "grey")
    if kind in (Kind.OME_TIFF, Kind.OME_ZARR, Kind.IMAGEJ) and image.length("C") > 1:
        names = st.text("a <&>\"'=\\µ細", min_size=1, max_size=6)
        image = replace(image, channel_names=tuple(draw(names) for _ in range(image.length("C"))))
    return image


def in_order(image):
    """The values along TZCYXS."""
    missing = [axis for axis in "TZCYXS" if axis not in image.axes]
    values = image.pixels[whole(image.shape)]
    extra = tuple(at for at, axis in enumerate(image.axes) if axis not in "TZCYXS")
    letters = [*(axis for axis in image.axes if axis in "TZCYXS"), *missing]
    values = values.squeeze(extra)[(..., *[None] * len(missing))]
    return values.transpose([letters.index(axis) for axis in "TZCYXS"])


@pytest.mark.parametrize("kind", FORMATS)
@settings(max_examples=25)
@given(data=st.data())
def test_an_image_is_read_back(kind, data):
    image, form = data.draw(images(kind)), FORMATS[kind]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        path = Path(folder, f"image.{form.ending}")
        document = fitted(Document(path, Kind.SLICES, (image,)), kind, None)
        saving.save(path, document, lambda each: saving.copied(each.pixels))
        back = formats.read(path)
        (found,) = back.images
        values = in_order(replace(found, axes=image.axes) if kind == Kind.NPY else found)
        formats.release()
    assert back.kind == kind
    if kind == Kind.JPEG:
        assert_allclose(values, in_order(image).astype(int), atol=40)
    else:
        assert_array_equal(values, in_order(image), strict=True)
    assert found.channel_names == image.channel_names
    long = {axis for axis in image.axes if image.length(axis) > 1}
    assert found.scale.keys() & long == image.scale.keys() & long
    sizes = METRES | SECONDS | {"centimeter": 1e-2, "inch": 0.0254}
    for axis in image.scale.keys() & long:
        steps = (each.scale[axis] for each in (found, image))
        assert_allclose(*(step.size * sizes[step.unit] for step in steps), rtol=form.tolerance)
    lost = [item for each in caught if each.category is Dropped for item in each.message.items]
    assert lost in ([], ["the names of the axes"] if kind == Kind.NPY else [])


@settings(max_examples=25)
@given(
    shape=st.tuples(st.integers(1, 5), st.integers(1, 19), st.integers(1, 19)),
    dtype=st.sampled_from([np.dtype(each).name for each in "BbHhIifd"]),
    steps=st.tuples(*[st.floats(0.01, 900)] * 2),
    angle=st.sampled_from([0, 30, 90]),
    interleave=st.sampled_from(["pixel", "band"]),
    nodata=st.sampled_from([None, 0, 100]),
)
def test_a_geotiff_is_read_back(shape, dtype, steps, angle, interleave, nodata):
    values = random_values(shape, dtype, 0)
    move = rasterio.Affine.translation(3e5, 5e6) @ rasterio.Affine.rotation(angle)
    place = {"crs": "EPSG:32633", "transform": move @ rasterio.Affine.scale(steps[0], -steps[1])}
    layout = dict(zip(["count", "height", "width"], shape, strict=True), interleave=interleave)
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.tif"), Path(folder, "out.tif")
        with gdal(source, "w", "GTiff", dtype=dtype, nodata=nodata, **place, **layout) as before:
            before.write(np.zeros_like(values))
            before.scales = np.arange(1, shape[0] + 1) / 8
        with warnings.catch_warnings(action="ignore"):
            document = formats.read(source)
            saving.save_like(target, document, [values.reshape(document.images[0].shape)])
        with gdal(source) as before, gdal(target) as after:
            assert_array_equal(after.read(), values, strict=True)
            for name in "crs", "transform", "nodata", "scales", "interleaving":
                assert getattr(after, name) == getattr(before, name)
