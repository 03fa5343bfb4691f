"""Channels, microscopes, gaps and earlier settings in the widgets, and the reader's formats."""

import json
from unittest import mock

import numpy as np
import PIL.Image
import pytest
import rasterio
import support
import tifffile
from commands import counts, succeed
from npe2 import PluginManifest
from qtpy.QtWidgets import QFileDialog

from tvrestore._io import formats
from tvrestore._napari import reader
from tvrestore._napari.widgets.task import Task

same = np.testing.assert_array_equal


def write_channels(path, **channel):
    values = counts((2, 40, 48))
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    tifffile.imwrite(path, values, metadata={"axes": "CYX", "Channel": channel, **sizes})
    return values


def test_each_channel_has_its_own_microscope_and_a_box_its_own_unit(user, tmp_path):
    modes = ["WideField", "SpinningDiskConfocal"]
    write_channels(tmp_path / "a.ome.tif", EmissionWavelength=[460, 520], AcquisitionMode=modes)
    user.open_file(tmp_path / "a.ome.tif")
    panel = user.open("Deconvolve")
    user.type(panel.optics.na, "0.95")
    user.type(panel.optics.medium, "Water")
    used = [(a["kind"], a["medium"]) for a in panel.whole_recipe().plan.blur.optics]
    assert used == [("widefield", 1.333), ("confocal", 1.333)]
    user.type(panel.optics.emission, "0.52")
    assert user.run(panel) is None
    assert "'Emission' 0.52 nm is not in 150 to 3000. Pass it in nanometres." in panel.status.value


def test_an_unticked_channel_is_copied_and_a_saved_result_lends_its_settings(user, tmp_path):
    values = write_channels(tmp_path / "a.ome.tif", Name=["DAPI", "R&D"])
    user.open_file(tmp_path / "a.ome.tif", "tvrestore")
    panel = user.open()
    user.click(panel.more)
    panel.form.only[0].native.click()
    preview = user.slide(panel, 10).data
    first, second = user.run_all(panel)
    same(first.data, values[0])
    same(second.data, preview)
    same(user.replay(second), second.data)
    user.save(panel, tmp_path / "control.ome.tif")
    line = "denoise", tmp_path / "a.ome.tif", tmp_path / "b.ome.tif", "--like"
    succeed(*line, tmp_path / "control.ome.tif")
    same(tifffile.imread(tmp_path / "b.ome.tif"), [first.data, second.data])

    panel.form.only[0].native.click()
    panel.strength.slider.value = 0
    answer = str(tmp_path / "control.ome.tif"), ""
    with mock.patch.object(QFileDialog, "getOpenFileName", return_value=answer):
        panel.form.like.native.click()
    results = [a.data for a in user.run_all(panel) if "preview" not in a.name]
    same(results, [first.data, second.data])
    user.save(panel, tmp_path / "treated.ome.tif")
    record = json.loads(formats.read(tmp_path / "treated.ome.tif").images[0].record)
    assert record["like"] == answer[0]


def test_gaps_are_filled_up_to_a_width_and_counted(user):
    image = support.picture((100, 120))
    image[20:80, 30:90] = image[:, 5:7] = np.nan
    user.viewer.add_image(image, contrast_limits=(0, 1))
    panel = user.open("Fill gaps")
    panel.live.value = False
    assert np.isnan(user.run(panel).data).sum() == 3600
    assert "200 pixels are filled" in panel.status.value
    assert "3,600 missing pixels are left" in panel.status.value
    assert "set 'Widest gap'" in panel.status.value
    user.type(panel.max_gap, "60")
    assert np.isfinite(user.run(panel).data).all()


@pytest.mark.parametrize("task", ["denoise", "inpaint"])
def test_a_mask_band_counts_as_on_the_command_line(user, tmp_path, task):
    valid = np.ones((40, 48), bool)
    valid[10:13, 5:40] = False
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine.scale(9), "dtype": "uint16"}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 48, 40, 1, **place) as scene:
        scene.write(np.where(valid, counts(), 9000), 1)
        scene.write_mask(valid)
    user.open_file(tmp_path / "a.tif")
    panel = user.open("Fill gaps" if task == "inpaint" else "Denoise by plain TV")
    user.run(panel)
    user.save(panel, tmp_path / "b.tif")
    succeed(task, tmp_path / "a.tif", tmp_path / "c.tif")
    with rasterio.open(tmp_path / "b.tif") as ours, rasterio.open(tmp_path / "c.tif") as theirs:
        same(ours.read(), theirs.read())
        same(ours.read_masks(1) > 0, valid | (task == "inpaint"))


def test_transparent_gaps_become_opaque(user):
    picture = np.dstack([counts(dtype="uint8")] * 3 + [np.full((40, 48), 255, "uint8")])
    picture[10:13, 5:40] = 0
    user.viewer.add_image(picture, rgb=True)
    layer = user.run(user.open("Fill gaps"))
    assert layer.data.all()
    same(user.replay(layer), layer.data)


def test_a_layer_without_a_file_is_saved_in_the_working_folder(user, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    user.viewer.add_image(support.picture())
    layer = user.run(panel := user.open())
    user.save(panel, tmp_path / "a.ome.tif")
    same(tifffile.imread("a.ome.tif"), layer.data)


def test_the_time_left_follows_from_the_pace(qapp):
    task, clock = Task(print, print), "tvrestore._napari.widgets.task.time.monotonic"
    task._text, task._since = "Working.", (100.0, 0.1)
    with mock.patch("tvrestore._napari.widgets.task.is_compiling", return_value=False):
        for now, done, words in (101, 0.2, ""), (110, 0.4, " About 20 seconds left."):
            with mock.patch(clock, return_value=now):
                assert task._meanwhile(done) == "Working." + words


def test_the_reader_offers_every_format():
    (offer,) = PluginManifest.from_distribution("tvrestore").contributions.readers
    endings = tuple(pattern[1:] for pattern in offer.filename_patterns)
    assert [a for a in (*formats.SUFFIXES, *formats.READ_ONLY) if not a.endswith(endings)] == []


@pytest.mark.parametrize("folder", ["formats", "vendor", "satellite"])
def test_the_reader_gives_layers_that_lead_back_to_their_files(qapp, folder):
    from napari.layers import Image

    from tvrestore._napari.layers.origin import origin_of

    paths = formats.listing(support.data_path(folder))[0]
    assert paths
    for path in paths:
        layers = [Image(data, **settings) for data, settings, _ in reader.read(str(path))]
        assert all(origin_of(layer) for layer in layers), path
        stored = sum(image.size for image in formats.read(path).images if not image.auxiliary)
        assert sum(layer.data.size for layer in layers) == stored


def test_the_reader_takes_the_colours_of_the_file(qapp):
    from napari.layers import Image

    found = reader.read(str(support.data_path("vendor/cluster.nd2")))
    tops = [Image(data, **settings).colormap.colors[-1, :3] * 255 for data, settings, _ in found]
    np.testing.assert_allclose(tops, [(120, 233, 15), (254, 1, 0)], atol=0.5)


def test_the_reader_shows_a_photograph_upright(tmp_path):
    picture, exif = PIL.Image.fromarray(counts((40, 48), "uint8")), PIL.Image.Exif()
    exif[274] = 6
    picture.save(tmp_path / "a.png", exif=exif)
    ((data, _, _),) = reader.read(str(tmp_path / "a.png"))
    same(data, np.rot90(counts((40, 48), "uint8"), -1))


@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr", "scene.tif"])
def test_the_reader_gives_a_large_image_its_stored_pyramid(tmp_path, name, monkeypatch):
    monkeypatch.setattr("tvrestore._job.call.IN_MEMORY", 1000)
    fine = counts((64, 96))
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(fine, subifds=1, tile=(32, 32), compression="zlib")
        file.write(fine[::2, ::2], subfiletype=1, tile=(32, 32), compression="zlib")
    monkeypatch.setattr("tvrestore._io.zarr.ome._SMALLEST_LEVEL", 32)
    succeed("denoise", tmp_path / "a.ome.tif", tmp_path / "a.ome.zarr", "--weight", 0)
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine.scale(9), "dtype": "uint16"}
    with rasterio.open(tmp_path / "scene.tif", "w", "GTiff", 96, 64, 1, **place) as scene:
        scene.write(fine, 1)
        scene.build_overviews([2], rasterio.enums.Resampling.average)
    ((levels, settings, _),) = reader.read(str(tmp_path / name))
    assert settings["multiscale"]
    same(levels[0], fine)
    assert np.corrcoef(np.ravel(levels[1]), fine[::2, ::2].ravel())[0, 1] > 0.8
