"""The examples of the README and of the manual run as printed, and their lists are complete."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import skimage
import tifffile
import typer
from commands import counts, run
from PIL import Image
from scipy.ndimage import gaussian_filter
from support import noisy

import tvrestore
from benchmarks.specimens import bead_field
from tvrestore._cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8")
    for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
}
OME_XML = """<?xml version="1.0" encoding="UTF-8"?>
<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">
<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.3"/></Instrument>
<Image ID="Image:0"><InstrumentRef ID="Instrument:0"/><ObjectiveSettings ID="Objective:0"/>
<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="48" SizeY="48" SizeZ="8"
 SizeC="1" SizeT="1" PhysicalSizeX="0.1" PhysicalSizeY="0.1" PhysicalSizeZ="0.25">
<Channel ID="Channel:0" EmissionWavelength="520" AcquisitionMode="LaserScanningConfocalMicroscopy"/>
<TiffData/></Pixels></Image></OME>"""


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```$", PAGES[page], re.M | re.S))


def commands(page):
    lines = blocks(page, "console").replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("tvrestore ")]


def write_photographs():
    clean = skimage.data.astronaut()[60:156, 180:276] / 255
    photo = Image.fromarray(skimage.img_as_ubyte(noisy(clean, 0.05).clip(0, 1)))
    for name in "photo.jpg", "photo.png":
        photo.save(name)
    blurred = skimage.filters.correlate_sparse(clean[..., 1], tvrestore.psf.motion(15, 30))
    Image.fromarray(skimage.img_as_ubyte(blurred.clip(0, 1))).save("shaken.png")
    Image.fromarray(255 * np.eye(96, dtype="uint8")).save("scratches.png")


def write_micrographs():
    rng = np.random.default_rng(0)
    light = gaussian_filter(5000.0 * (rng.random((8, 48, 48)) < 0.002), 1.2)
    stack = (100 + rng.poisson(light + 5)).astype("uint16")
    tifffile.imwrite("dapi.tif", stack)
    places = [(8, 14, 14), (8, 16, 44), (8, 42, 28)]
    field = bead_field(tvrestore.psf.gaussian(1.2, 3), (17, 56, 56), places, 1000)
    tifffile.imwrite("beads.tif", field)
    tifffile.imwrite("cells.ome.tif", stack, description=OME_XML, metadata=None)
    tifffile.imwrite("slide.ome.tif", counts())
    tifffile.imwrite("noisy.tif", counts())
    for folder in map(Path, ("raw", "slices")):
        folder.mkdir()
        for number in range(3):
            tifffile.imwrite(folder / f"{number}.tif", counts(seed=number))


def write_scene():
    band = counts((96, 96))
    band[40:43] = 0
    kind = {"dtype": band.dtype, "nodata": 0}
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 3e5, 0, -10, 5e6)}
    with rasterio.open("scene.tif", "w", "GTiff", 96, 96, 1, **kind, **place) as file:
        file.write(band, 1)
    tifffile.imwrite("clouds.tif", np.pad(np.ones((10, 10), "uint8"), (20, 66)))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_of_a_page_runs(page, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", blocks(page, "python")], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert not re.search("ConvergenceWarning|NoiseWarning", done.stderr)


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_the_commands_of_a_page_run_in_their_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_photographs()
    write_micrographs()
    write_scene()
    for arguments in commands(page):
        outcome = run(*arguments)
        assert outcome.code == 0, (arguments, outcome.err)


def test_the_reference_has_every_command_and_flag_and_no_other_flag():
    page, program = PAGES["docs/reference/command-line.md"], typer.main.get_command(app)
    assert [name for name in program.commands if f"| `{name}" not in page] == []
    parameters = (each for command in program.commands.values() for each in command.params)
    flags = {name for each in parameters for name in each.opts if name.startswith("--")}
    assert set(re.findall(r"--[a-z][a-z-]*", page)) - {"--help"} == flags


def test_the_reference_has_every_public_name():
    words = set(re.findall(r"\w+", PAGES["docs/reference/functions.md"]))
    assert {*tvrestore.__all__, *tvrestore.psf.__all__} - words == set()


@pytest.mark.parametrize("page", [page for page in PAGES if "/" not in page])
def test_the_links_that_sphinx_does_not_check_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", PAGES[page]):
        assert (ROOT / path).exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[path].lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
