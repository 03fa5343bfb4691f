"""DeltaVision files, written here byte by byte from the description of the format."""

import struct
from pathlib import Path

import mrc
import numpy as np
import pytest
import tifffile
from commands import counts, denoise, run, succeed
from numpy.testing import assert_allclose, assert_array_equal

import tvrestore
from tvrestore._io import formats

VALUES = counts((2, 2, 3, 24, 28))  # time, wavelength, Z
SEQUENCES = {0: (1, 0, 2), 1: (0, 2, 1), 2: (0, 1, 2)}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(sequence=0, order="<", waves=(528, 617), panels=0, extended=True):
    planes = np.zeros((*VALUES.shape[:3], 8 + 32), f"{order}f4")
    planes[..., 8 + 1] = np.array([0, 30.0])[:, None, None]
    planes[..., 8 + 10], planes[..., 8 + 11] = np.array([[490], [555]]), np.array(waves)[:, None]
    outer = SEQUENCES[sequence]
    more = planes.transpose(*outer, 3).tobytes() * max(panels, 1) if extended else b""
    header = bytearray(1024)
    for offset, layout, *values in (
        (0, "4i", 28, 24, 12 * max(panels, 1), 6),
        (28, "3i3f", 1, 1, 1, 0.065, 0.065, 0.2),
        (92, "ih", len(more), -16224),
        (128, "2h", 8, 32),
        (160, "2h", 100 if panels else 0, 10612),
        (180, "2h", 2, sequence),
        (196, "3h", 2, *waves),
        (880, "i", panels),
    ):
        struct.pack_into(order + layout, header, offset, *values)
    pixels = VALUES.transpose(*outer, 3, 4).astype(f"{order}u2")
    stacks = b"".join((pixels + at).astype(pixels.dtype).tobytes() for at in range(max(panels, 1)))
    Path("cells.dv").write_bytes(header + more + stacks)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("sequence", SEQUENCES)
def test_pixels_voxel_times_and_optics(sequence, order):
    write(sequence, order)
    image = tvrestore.open_image("cells.dv")
    assert_array_equal(image, mrc.imread("cells.dv"))
    assert_array_equal(image.transpose(*"tczyx"), VALUES)
    assert_allclose([image.x[1], image.z[1], image.t[1]], [0.065, 0.2, 30])
    optics = formats.read(Path("cells.dv")).images[0].optics
    assert [(a.excitation, a.emission) for a in optics] == [(0.49, 0.528), (0.555, 0.617)]
    assert (optics[0].kind, optics[0].na, optics[0].immersion) == ("widefield", 1.42, 1.515)


@pytest.mark.parametrize("extended", [False, True])
def test_it_is_deconvolved_without_flags_and_transmitted_light_is_copied(extended):
    write(2, waves=(528, -50), extended=extended)
    outcome = succeed(
        "deconvolve", "cells.dv", "out/", "--weight", 0.1, "--eps", 0, "--max-iter", 2
    )
    assert [each["wavelength"] for each in outcome.settings["optics"]] == [0.528]
    assert_array_equal(tifffile.imread("out/cells.ome.tif")[:, 1], VALUES[:, 1])


def test_each_stage_position_is_an_image():
    write(2, panels=2)
    denoise("cells.dv", "out.ome.tif", weight=0)
    assert_array_equal(tifffile.imread("out.ome.tif", series=1), VALUES + 1)


@pytest.mark.parametrize("length", [500, 3000, -1])
def test_a_short_file_is_called_so(length):
    write()
    Path("cells.dv").write_bytes(Path("cells.dv").read_bytes()[:length])
    outcome = run("denoise", "cells.dv", "out.tif")
    assert outcome.code == 3
    assert "damaged or incomplete" in outcome.error
