"""The choice of channels, and each channel's own microscope."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
from commands import counts, denoise, expected, run, succeed
from numpy.testing import assert_array_equal
from support import data_path

from tvrestore._io import formats
from tvrestore._io.image import Image
from tvrestore._io.pixels import Wrapped
from tvrestore._job.channels import is_transmitted

QUICK = ["--weight", 0.05, "--eps", 0, "--max-iter", 3]
VALUES = counts((3, 40, 48))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("DAPI", "GFP, long pass", "RFP")


def write(*names, **more):
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    metadata = {"axes": "CYX", "Channel": {"Name": names, **more}, **sizes}
    tifffile.imwrite("in.ome.tif", VALUES, photometric="minisblack", metadata=metadata)


@pytest.mark.parametrize("tiles", [[], ["--tile", 24]], ids=["whole", "tiled"])
@pytest.mark.parametrize(
    ("choice", "restored"), [("0,2", [0, 2]), ("rfp, dapi", [0, 2]), ("GFP, long pass", [1])]
)
def test_the_chosen_are_restored_and_the_rest_copied(choice, restored, tiles):
    fixed = "--eps", 0, "--max-iter", 5
    settings = denoise("in.ome.tif", "out.ome.tif", "--only", choice, *fixed, *tiles).settings
    for index, channel in enumerate(tifffile.imread("out.ome.tif")):
        wanted = expected(VALUES[index], 8 * (index in restored), eps=0, max_num_iter=5)
        np.testing.assert_allclose(channel, wanted, atol=index in restored)
    assert settings["copied"] == sorted({0, 1, 2} - {*restored})


@pytest.mark.parametrize("weights", ["4.0,16.0", "4,99,16"])
def test_numbers_may_be_for_the_chosen_channels_or_for_all(weights):
    denoise("in.ome.tif", "out.ome.tif", "--only", "0,2", weight=weights)
    wanted = expected(VALUES, (4, 0, 16), channel_axis=0)
    assert_array_equal(tifffile.imread("out.ome.tif"), wanted)


def test_colours_have_names():
    PIL.Image.fromarray(colours := np.dstack(VALUES).astype("uint8")).save("in.png")
    denoise("in.png", "out.png", "--only", "green")
    changed = (np.asarray(PIL.Image.open("out.png")) != colours).any((0, 1))
    assert changed.tolist() == [False, True, False]


@pytest.mark.parametrize("choice", ["3", "Cy5", "-1", "", "0,"])
def test_an_unknown_channel_is_answered_with_the_known_ones(choice):
    outcome = run("denoise", "in.ome.tif", "out.ome.tif", "--only", choice)
    assert outcome.code == 2
    assert "0 (DAPI), 1 (GFP, long pass), 2 (RFP)" in outcome.error


@pytest.mark.parametrize(
    ("name", "lit"),
    [
        *((name, True) for name in ("DIC", "40x DIC", "Bright-field", "BF", "TL-PH", "T-PMT-T2")),
        *((name, False) for name in ("PH-GFP", "tdTomato", "TD tomato", "BFP", "DiI", "Pol II")),
    ],
)
def test_a_name_tells_of_transmitted_light(name, lit):
    image = Image(Wrapped(VALUES[:1]), "CYX")
    assert is_transmitted(replace(image, channel_names=(name,)), 0) == lit


def test_transmitted_light_is_copied_unless_it_is_chosen_and_stays_marked():
    write("a", "b", "c", ContrastMethod=["Fluorescence", "Phase", "Fluorescence"])
    lens = "--na", 1.2, "--wavelength", "0.46,0.5,0.6", "--kind", "widefield,,confocal"
    outcome = succeed("deconvolve", "in.ome.tif", "out.ome.tif", *lens, *QUICK)
    used = [(each["kind"], each["wavelength"]) for each in outcome.settings["optics"]]
    assert used == [("widefield", 0.46), ("confocal", 0.6)]
    assert "channel 1 (b) is transmitted light" in outcome.err
    assert (tifffile.imread("out.ome.tif") == VALUES).all((1, 2)).tolist() == [False, True, False]
    denoise("in.ome.tif", "out.ome.zarr")
    denoise("out.ome.zarr", "back.ome.tif")
    optics = formats.read(Path("back.ome.tif")).images[0].optics
    assert [each.transmitted for each in optics] == [False, True, False]
    succeed("deconvolve", "in.ome.tif", "all.ome.tif", "--psf", "disk:2", "--only", "0,1,2", *QUICK)
    assert (tifffile.imread("all.ome.tif") != VALUES).any((1, 2)).all()


def test_a_real_dic_channel_needs_no_flag():
    import nd2

    source = data_path("vendor/dic_and_fitc.nd2")
    succeed("deconvolve", source, "out.ome.tif", *QUICK)
    unchanged = tifffile.imread("out.ome.tif") == nd2.imread(source)
    assert unchanged.all((1, 2)).tolist() == [True, False]


def test_the_direction_of_z_comes_from_an_nd2_and_outlives_it():
    denoise(data_path("vendor/cluster.nd2"), "clean.ome.tif")
    outcome = succeed(
        "deconvolve", "clean.ome.tif", "a.ome.tif", "--medium", 1.4, "--depth", 2, *QUICK
    )
    used = outcome.settings["optics"][0]  # bottom to top, on an inverted stand
    assert used["z_direction"] == "away" and "z_direction" not in used["assumed"]
    assert "lopsided" not in outcome.err
