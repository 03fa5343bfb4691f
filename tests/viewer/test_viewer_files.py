"""From a file, through a widget, to a saved file."""

import json
import threading

import dask.array
import numpy as np
import pytest
import rasterio
import support
import tifffile
from commands import succeed

import tvrestore
from tvrestore._io import formats
from tvrestore._napari.jobs.job import THREAD_NAME

same = np.testing.assert_array_equal
HYPERSTACK = "formats/imagej_hyperstack_tzcyx.tif"


def stored(path):
    image = formats.read(path).images[0]
    return image, np.asarray(image.pixels.as_dask())


@pytest.mark.parametrize(
    ("name", "ending", "plan"),
    [
        (HYPERSTACK, ".ome.tif", "2 channels, each a volume of 3 slices, at 2 time"),
        ("satellite/landsat7_rgb_uint8.tif", ".tif", "3 channels, each a single plane."),
        ("satellite/optical_2band_int16.tif", ".tif", "2 channels, each a single plane."),
    ],
)
def test_napari_s_own_reader_leads_to_the_file_of_the_command_line(
    user, tmp_path, name, ending, plan
):
    source, ours, theirs = support.data_path(name), tmp_path / f"a{ending}", tmp_path / f"b{ending}"
    user.open_file(source)
    panel = user.open("Denoise")
    assert panel.plan.value.startswith(plan)
    user.choose(panel.method, "Fastest, with flat patches (plain TV)")
    for layer in user.run_all(panel):
        same(user.replay(layer), layer.data)
    user.save(panel, ours)
    assert panel.status.value.startswith("Saved as")
    succeed("denoise", source, theirs, "--method", "relaxed")
    (found, pixels), (expected, wanted) = stored(ours), stored(theirs)
    same(pixels, wanted, strict=True)
    for field in "axes", "scale", "origin", "nodata", "channel_names", "optics":
        assert getattr(found, field) == getattr(expected, field), field
    records = json.loads(found.record), json.loads(expected.record)
    for key in "function", "arguments", "axes", "smooth", "spacing", "nodata":
        assert records[0][key] == records[1][key], key
    assert records[0]["info"]["weight"] == records[1]["info"]["weight"]
    if ending == ".tif":
        with rasterio.open(ours) as result, rasterio.open(source) as before:
            assert (result.crs, result.transform) == (before.crs, before.transform)


def test_the_reader_gives_a_lazy_calibrated_layer_for_each_channel(user, tmp_path):
    import nd2

    path = support.data_path("vendor/cluster.nd2")
    layers = user.open_file(path, None)
    for channel, layer in enumerate(layers):
        assert isinstance(layer.data, dask.array.Array)
        same(layer.data, nd2.imread(path)[:, :, channel])
        np.testing.assert_allclose(layer.scale[1:], (0.5, 0.168, 0.168), rtol=0.01)
    assert len(layers) == 2
    panel = user.open()
    panel.all_channels.native.click()
    result = user.run(panel)
    user.save(panel, tmp_path / "one.ome.zarr")
    image, pixels = stored(tmp_path / "one.ome.zarr")
    same(pixels.squeeze(), result.data)
    assert image.channel_names == formats.read(path).images[0].channel_names[1:]


def test_a_layer_is_calibrated_unless_something_is_drawn_on_it(user):
    (first,) = user.open_file(support.data_path(HYPERSTACK))
    labels = user.viewer.add_labels(np.zeros((169, 169), np.uint8))
    panel = user.open()
    assert (first.axis_labels, first.scale.tolist()) == (tuple("TZCYX"), [1] * 5)
    assert panel.recipe().plan.image.smoothed["Z"] > 1
    user.viewer.layers.remove(labels)
    user.viewer.layers.remove(first)
    (second,) = user.open_file(support.data_path(HYPERSTACK))
    np.testing.assert_allclose(second.scale, (10, 0.125, 1, 0.124, 0.124), rtol=0.01)


def test_without_metadata_it_asks_and_remembers_the_answer(user, tmp_path):
    tifffile.imwrite(tmp_path / "bare.tif", support.picture((5, 24, 28)), metadata=None)
    (bare,) = user.open_file(tmp_path / "bare.tif")
    panel = user.open()
    assert "Nothing says what axis -3 (5 long) is" in panel.plan.value
    assert panel.form.axes == (1, 2)
    assert panel.form.depth.native.isVisible()
    user.choose(panel.form.depth, "As a volume")
    other = user.viewer.add_image(support.picture((6, 24, 28)))
    assert (panel.source, panel.form.axes) == (other, (1, 2))
    user.viewer.layers.selection.active = bare
    assert panel.plan.value == "A volume of 5 slices."
    user.run(panel)
    user.save(panel, tmp_path / "result")
    assert stored(tmp_path / "result.ome.tif")[0].axes == "ZYX"


def test_the_menus_follow_axis_labels(user):
    layer = user.viewer.add_image(support.picture((5, 24, 28)))
    panel = user.open()
    user.viewer.dims.set_axis_label(0, "z")
    assert panel.plan.value == "A volume of 5 slices."
    layer.axis_labels = "channel", "y", "x"
    assert panel.plan.value == "5 channels, each a single plane."
    assert panel.form.channel.current_choice == "axis channel (5 long)"


def test_a_band_of_classes_is_copied(user, tmp_path):
    bands = np.rint(support.picture((2, 40, 48)) * 900 + 300).astype(np.uint16)
    shape = {"count": 2, "height": 40, "width": 48, "dtype": "uint16", "crs": "EPSG:32633"}
    with rasterio.open(tmp_path / "a.tif", "w", transform=rasterio.Affine.scale(9), **shape) as new:
        new.write(bands)
        new.descriptions = "red", "scl"
    user.open_file(tmp_path / "a.tif")
    panel = user.open("Denoise")
    layer = user.run(panel)
    same(user.replay(layer), layer.data)
    user.save(panel, tmp_path / "b.tif")
    pixels = stored(tmp_path / "b.tif")[1]
    same(pixels[1], bands[1])
    assert support.rms(1.0 * pixels[0] - bands[0]) > 10
    assert user.notifications() == []
    user.save(panel, tmp_path / "a.tif")
    assert "would change the input" in user.notifications()[-1][1]


def test_a_lazy_result_streams_to_disk_and_can_be_cancelled(user, tmp_path):
    image = support.picture((6, 64, 64)).astype(np.float32)
    gate = threading.Event()
    gate.set()
    lazy = dask.array.from_array(image, (1, 64, 64)).map_blocks(
        lambda block: (gate.wait(), block)[1], dtype=image.dtype
    )
    user.viewer.add_image(lazy, scale=(3, 0.2, 0.2), units=("s", "um", "um"))
    panel = user.open()
    layer = user.run(panel)
    assert "Asynchronously" in panel.status.value
    gate.clear()
    user.save(panel, tmp_path / "a.ome.zarr", wait=False)
    user.click(panel.cancel_button)
    gate.set()
    user.until(lambda: all(thread.name != THREAD_NAME for thread in threading.enumerate()))
    assert list(tmp_path.iterdir()) == []
    user.save(panel, tmp_path / "a.ome.zarr")
    saved, pixels = stored(tmp_path / "a.ome.zarr")
    same(pixels, layer.data)
    assert (saved.axes, saved.scale["X"].size, saved.scale["T"].unit) == ("TYX", 0.2, "second")


def test_deconvolve_takes_the_optics_of_each_channel_from_the_file(user, tmp_path):
    path = support.data_path("vendor/cluster.nd2")
    sources = user.open_file(path, "tvrestore")
    panel = user.open("Deconvolve")
    user.type(panel.form.weight, "0.05")
    image = formats.read(path).images[0]
    spacing = (0.5, pixel := image.scale["X"].size, pixel)
    assert float(panel.optics.pixel.value) == pytest.approx(pixel, rel=1e-5)  # it shows six digits
    for source, layer, optics in zip(sources, user.run_all(panel), image.optics, strict=True):
        psf = tvrestore.psf.microscope(
            na=0.95, immersion=1.0, kind="confocal", pixel_size=pixel, z_step=0.5,
            wavelength=optics.emission, excitation=optics.excitation,
        )  # fmt: skip
        expected = tvrestore.deconvolve(
            np.asarray(source.data), psf, 0.05, axes=(1, 2, 3), spacing=spacing, preserve_range=True
        )
        np.testing.assert_allclose(layer.data, expected, rtol=1e-3)
        same(user.replay(layer), layer.data)
        assert layer.contrast_limits[1] == pytest.approx(np.percentile(layer.data, 99.9))
    user.save(panel, tmp_path / "a.ome.tif")
    assert stored(tmp_path / "a.ome.tif")[1].shape == image.shape
    user.click(panel.show_button)
    user.until(lambda: "PSF of channel 2" in user.viewer.layers)
    np.testing.assert_allclose(user.viewer.layers[-1].data, psf, atol=1e-4 * psf.max())
    assert panel.blur.layer is None


def test_fill_gaps_fills_nodata_within_the_scene(user, tmp_path):
    heights = np.add.outer(np.arange(40), np.arange(48)).astype(np.int16) - 30
    marked = np.where(heights == 0, 1, heights)
    marked[:, :4] = marked[13:18, 13:18] = 0
    shape = {"count": 1, "height": 40, "width": 48, "dtype": "int16", "nodata": 0}
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine.scale(9)}
    with rasterio.open(tmp_path / "a.tif", "w", **shape, **place) as new:
        new.write(marked[None])
    user.open_file(tmp_path / "a.tif")
    panel = user.open("Fill gaps")
    layer = user.run(panel)
    same(user.replay(layer), layer.data)
    user.save(panel, tmp_path / "b.tif")
    pixels = stored(tmp_path / "b.tif")[1]
    assert not pixels[:, :4].any()
    assert pixels[:, 4:].all()
    np.testing.assert_allclose(pixels[:, 4:], heights[:, 4:], atol=1)
