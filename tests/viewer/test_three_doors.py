"""Python, the command line and napari do the same with the same file."""

import json
import re
import warnings

import numpy as np
import pytest
import support
from commands import succeed

import tvrestore
from tvrestore._io import formats

same = np.testing.assert_array_equal

FILES = {
    "hyperstack": "formats/imagej_hyperstack_tzcyx.tif",
    "czi": "vendor/tczyx.czi",
    "nd2": "vendor/cluster.nd2",
    "geotiff": "satellite/landsat7_rgb_uint8.tif",
}
KEPT = "axes", "scale", "origin", "nodata", "times", "channel_names", "channel_colours", "optics"
BRIEFLY = {"eps": 0, "max_num_iter": 3}
# What a file does not say of its microscope. A satellite's picture gets a PSF instead.
OPTICS = {"hyperstack": {"kind": "confocal", "na": 1.3, "wavelength": 0.52}}
OPTICS["czi"] = {"kind": "confocal"}
COMMANDS = {"denoise_tv_relaxed": "denoise", "deblur_tv": "deblur", "inpaint_tv": "inpaint"}
WIDGETS = {
    "denoise_tv_relaxed": "Denoise by plain TV",
    "deblur_tv": "Deblur",
    "deconvolve": "Deconvolve",
    "inpaint_tv": "Fill gaps",
}


def options_for(function, file, image, folder):
    if function == "denoise_tv_relaxed":
        stated = {"noise": 2} if file == "hyperstack" else {}  # its own is under half a count
        return {"despike": file in ("nd2", "geotiff"), **stated}
    if function == "deblur_tv":
        return {"psf": "disk:1.5", "weight": 2, **BRIEFLY}
    if function == "deconvolve":
        np.save(folder / "psf.npy", tvrestore.psf.gaussian(1.0))
        blur = {"psf": folder / "psf.npy"} if file == "geotiff" else OPTICS.get(file, {})
        return {"weight": 0.05, "noise": 2, "background": 0, **blur, **BRIEFLY}
    if file == "geotiff":
        return {"max_gap": 3, **BRIEFLY}
    scratch = np.zeros((image.length("Y"), image.length("X")), np.uint8)
    scratch[12:14, 5:25] = 1
    np.save(folder / "scratch.npy", scratch)
    return {"mask": folder / "scratch.npy", **BRIEFLY}


def by_command(function, source, target, options):
    words = []
    for name, value in options.items():
        flag = "--" + name.replace("max_num_iter", "max_iter").replace("_", "-")
        words += [] if value is False else [flag] if value is True else [flag, value]
    (entry,) = succeed(COMMANDS.get(function, function), source, target, *words).files
    return entry["notes"] + entry["warnings"]


def by_python(function, source, target, options):
    with warnings.catch_warnings(action="ignore"):
        (entry,) = tvrestore.restore_file(function, source, target, **options)["files"]
    return entry["notes"] + entry["warnings"]


def by_hand(user, function, source, target, options):
    layers, options = user.open_file(source, "tvrestore"), dict(options)
    if "mask" in options:  # painted before the widget is opened
        user.viewer.add_labels(np.load(options["mask"]), name="scratch", scale=layers[0].scale[-2:])
    panel = user.open(WIDGETS[function])
    panel.live.value = False
    if options.pop("mask", None):
        user.choose(panel.gaps, "Painted in: scratch")
    if (psf := options.pop("psf", None)) == "disk:1.5":
        user.choose(panel.blur.kind, "Out of focus (disk)")
        panel.blur.size.value = 1.5
    elif psf:
        user.viewer.add_image(np.load(psf), name="PSF")
    if options.pop("despike", False):
        panel.form.despike.native.click()
    if (only := options.pop("only", None)) is not None:
        for index, tick in enumerate(panel.form.only):
            tick.value = index == only
    if "kind" in options:
        user.choose(panel.optics.kind, options.pop("kind").title())
    for name, value in options.items():
        user.type(user.control(panel, name), str(1000 * value if name == "wavelength" else value))
    results = user.run_all(panel)
    assert len(results) == len(layers), panel.status.value
    same(user.replay(results[-1]), results[-1].data)
    said = panel.status.value.split("\n\n")[1:]
    user.save(panel, target)
    return said + panel.status.value.split("\n\n")[1:]


def facts(remarks):
    """Each remark up to its advice, which names settings in the words of its own door."""
    return sorted(re.split(r"(?<=\.) ", text)[0].lower() for text in remarks)


@pytest.mark.parametrize("function", WIDGETS)
@pytest.mark.parametrize("file", FILES)
def test_the_same_pixels_calibration_and_notes(user, tmp_path, file, function):
    source = support.data_path(FILES[file])
    before = formats.read(source).images[0]
    options = options_for(function, file, before, tmp_path)
    options |= {"only": 1} if file in ("czi", "geotiff") else {}
    ending = ".tif" if file in ("hyperstack", "geotiff") else ".ome.tif"
    targets = [tmp_path / f"{door}{ending}" for door in ("command", "python", "napari")]
    remarks = [
        by_command(function, source, targets[0], options),
        by_python(function, source, targets[1], options),
        by_hand(user, function, source, targets[2], options),
    ]
    first, *others = (formats.read(target).images[0] for target in targets)
    pixels, record = np.asarray(first.pixels.as_dask()), json.loads(first.record)
    assert (pixels != np.asarray(before.pixels.as_dask())).any()
    for axis, step in before.scale.items():
        assert first.scale[axis].in_unit(step.unit) == pytest.approx(step.size)
    for image, said in zip(others, remarks[1:], strict=True):
        same(np.asarray(image.pixels.as_dask()), pixels, strict=True)
        for field in KEPT:
            assert getattr(image, field) == getattr(first, field), field
        for key in "function", "smooth", "spacing", "optics", "outliers", "info":
            assert json.loads(image.record).get(key) == record.get(key), key
        assert facts(said) == facts(remarks[0])
