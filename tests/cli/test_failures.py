"""Whatever goes wrong: one line, a telling exit code, the input untouched and nothing left."""

import json
import os
import signal
import struct
import subprocess
import time
import zlib

import numpy as np
import PIL.Image
import pytest
import readers
import tifffile
import zarr
from commands import contents, counts, denoise, finish, names_in, run, start

VALUES = counts((6, 128, 128), "uint8")
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


def write_geotiff(path):
    place = {"crs": "EPSG:4326", "transform": (1, 0, 5, 0, -1, 5), "dtype": "uint8"}
    with readers.gdal(path, "w", width=128, height=128, count=6, **place) as dataset:
        dataset.write(VALUES)


def write_colour(path):
    PIL.Image.fromarray(counts((256, 256, 3), "uint8")).save(path)


WRITERS = {
    "plain.tif": lambda path: tifffile.imwrite(path, VALUES),
    "pages.tif": lambda path: tifffile.imwrite(path, VALUES, metadata=None, compression="zlib"),
    "tiles.tif": lambda path: tifffile.imwrite(path, VALUES[0], tile=(32, 32), compression="lzw"),
    "imagej.tif": lambda path: tifffile.imwrite(path, VALUES, imagej=True),
    "stack.ome.tif": lambda path: tifffile.imwrite(path, VALUES),
    "geo.tif": write_geotiff,
    "colour.png": write_colour,
    "colour.jpg": write_colour,
    "array.npy": lambda path: np.save(path, VALUES),
}


def refused(source, code=3, target="out.npy", *options):
    """The error of a run that must change nothing."""
    before = names_in(source.parent), contents(source)
    outcome = run("denoise", source, source.parent / target, *options)
    assert (outcome.code, outcome.out) == (code, ""), outcome.err
    assert (names_in(source.parent), contents(source)) == before
    return outcome.error


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0.001, 0.1, 0.5, 0.9])
def test_a_truncated_file(name, share, tmp_path):
    source = tmp_path / name
    WRITERS[name](source)
    os.truncate(source, max(int(share * source.stat().st_size), 12))
    assert f"{name}: is damaged or incomplete" in refused(source)


@pytest.mark.parametrize("options", [[], ["--tile", 64]])
def test_a_damaged_chunk(options, tmp_path):
    zarr.create_array(tmp_path / "in.zarr", data=VALUES[0], chunks=(32, 32))
    (tmp_path / "in.zarr/c/3/3").write_bytes(b"not zstd")
    assert "damaged" in refused(tmp_path / "in.zarr", 3, "out.zarr", *options)


def claim_tiff(path, side):
    tifffile.imwrite(path, VALUES[0], metadata=None, compression="zlib")
    with tifffile.TiffFile(path, mode="r+") as file:
        for name in "ImageWidth", "ImageLength":
            file.pages.first.tags[name].overwrite(side)


def claim_png(path, side):
    PIL.Image.fromarray(VALUES[0]).save(path)
    old = path.read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + old[24:29]
    path.write_bytes(old[:12] + header + struct.pack(">I", zlib.crc32(header)) + old[33:])


def claim_npy(path, side):
    with path.open("wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": (side, side)}
        np.lib.format.write_array_header_1_0(file, header)


def claim_zarr(path, side):
    zarr.create_array(path, shape=(side, side), dtype="u1", chunks=(512, 512))


def claim_imagej(path, side):
    count = side**2 // VALUES[0].size
    text = f"ImageJ=1.54f\nimages={count}\nslices={count}\n"
    tifffile.imwrite(path, VALUES[0], description=text, metadata=None)


def claim_ome(path, side):
    tifffile.imwrite(path, VALUES[0], ome=True)
    xml = tifffile.tiffcomment(path).replace('SizeT="1"', f'SizeT="{side**2 // VALUES[0].size}"')
    tifffile.tiffcomment(path, xml)


CLAIMS = {
    "in.tif": claim_tiff,
    "in.png": claim_png,
    "in.npy": claim_npy,
    "in.zarr": claim_zarr,
    "imagej.tif": claim_imagej,
    "in.ome.tif": claim_ome,
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_header_that_claims_a_petabyte(name, tmp_path):
    CLAIMS[name](tmp_path / name, 2**25)
    assert "damaged" in refused(tmp_path / name)


@pytest.mark.parametrize("name", [name for name in CLAIMS if name != "in.zarr"])
def test_a_header_that_claims_more_than_the_file_holds(name, tmp_path):
    CLAIMS[name](tmp_path / name, 2**16)
    assert "damaged" in refused(tmp_path / name)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.ones((8, 8), complex), "complex128"),
        (np.full((2, 2), None), "Python objects"),
        (np.ones((0, 8)), "holds no image"),
        (np.float64(1), "holds no image"),
    ],
)
def test_an_array_that_is_no_image(values, cause, tmp_path):
    np.save(tmp_path / "in.npy", values)
    assert cause in refused(tmp_path / "in.npy")


@pytest.mark.parametrize(("content", "cause"), [(b"", "is empty"), (b"<html>", "is not a TIFF")])
def test_a_file_that_is_no_image(content, cause, tmp_path):
    (tmp_path / "in.tif").write_bytes(content)
    assert cause in refused(tmp_path / "in.tif")


@pytest.fixture
def source(tmp_path):
    np.save(tmp_path / "in.npy", VALUES[0])
    return tmp_path / "in.npy"


@pytest.mark.parametrize("name", ["out.tif", "out.zarr"])
def test_an_output_is_replaced_only_on_request_and_on_success(name, source):
    target = source.parent / name
    denoise(source, target)
    first = contents(target)
    assert "Pass --overwrite" in refused(source, 4, name)
    refused(source, 1, name, "--overwrite", "--option", "method=none-such")
    assert contents(target) == first
    denoise(source, target, "--overwrite", weight=30)
    assert contents(target) != first
    assert names_in(source.parent) == ["in.npy", name]


@pytest.mark.parametrize("link", [None, os.link, pytest.param(os.symlink, marks=posix)])
def test_the_input_is_never_replaced(link, source):
    if link:
        link(source, source.parent / "link.npy")
    error = refused(source, 4, "link.npy" if link else "in.npy", "--overwrite")
    assert "would change the input" in error


def test_nothing_is_written_into_a_store_that_is_read_or_over_a_folder(source):
    denoise(source, store := source.parent / "in.zarr")
    assert "would change the input" in refused(store, 4, "in.zarr/out.zarr", "--overwrite")
    (source.parent / "work.zarr").mkdir()
    assert "is not an image" in refused(source, 4, "work.zarr", "--overwrite")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--method median", "Pass one of"),
        ("--weight -1", "negative"),
        ("--weight nan", "not finite"),
        ("--weight strong", "not understood"),
        ("--noise gamma:3", "not understood"),
        ("--axes ZYX", "has shape (128, 128)"),
        ("--axes YY", "each once"),
        ("--smooth Z", "must be some of YX"),
        ("--spacing 1", "for each of the axes YX"),
        ("--nodata -1", "not a value of the image's type"),
        ("--option colour=red", "isotropic"),
        ("--option weight=1", "Pass --weight"),
        ("--format png", "contradicts"),
        ("--preview picture.gif", "must end in .png"),
    ],
)
def test_a_wrong_argument(options, cause, source):
    assert cause in refused(source, 2, "out.npy", *options.split())


def test_a_format_that_cannot_hold_the_result(source):
    assert "cannot tell a format" in refused(source, 2, "out.bmp")
    assert "cannot hold float32" in refused(source, 4, "out.png", "--dtype", "float32")


def test_a_name_cannot_control_the_terminal(tmp_path):
    outcome = run("noise", tmp_path / "a\x1b[2J\nb.tif")
    assert outcome.error.endswith(r"a\x1b[2J\nb.tif: does not exist.")


@posix
def test_a_full_disk(tmp_path):
    """A limit on the size of files makes writes fail as a full disk does."""
    inputs, outputs = tmp_path / "in", tmp_path / "out"
    inputs.mkdir()
    for name, write in WRITERS.items():
        write(inputs / name)
    zarr.create_array(inputs / "array.zarr", data=counts((16, 128, 128)), chunks=(1, 128, 128))
    denoise(inputs, tmp_path / "compiled")
    limit = (
        "import resource, sys; sys.dont_write_bytecode = True; "  # Python would keep a cut .pyc
        "resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"
    )
    outcome = finish(start("denoise", inputs, outputs, "--weight", 1, "--quiet", prelude=limit))
    lines = outcome.err.splitlines()
    assert outcome.code == 4
    assert len(lines) == len(WRITERS) + 1, outcome.err
    assert all("cannot write" in line for line in lines), outcome.err
    assert names_in(outputs) == []


@posix
@pytest.mark.parametrize(
    ("name", "number", "options"),
    [("out.tif", signal.SIGINT, []), ("out.zarr", signal.SIGTERM, ["--tile", 64])],
)
def test_an_interruption(name, number, options, source):
    before, endless = contents(source), ["--weight", 5, "--eps", 0, "--max-iter", 10**9]
    # A process that was started in the background inherits an ignored Ctrl-C.
    prelude = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    process = start(
        "denoise", source, source.parent / name, *endless, *options, "--json", prelude=prelude
    )
    deadline = time.monotonic() + 120
    while process.poll() is None and time.monotonic() < deadline:
        started = len(names_in(source.parent)) > 1
        time.sleep(0.5)
        if started:
            break
    process.send_signal(number)
    outcome = finish(process)
    assert outcome.code == 128 + number
    assert outcome.error.endswith(("interrupted.", "terminated."))
    assert not json.loads(outcome.out)["ok"]
    assert (names_in(source.parent), contents(source)) == (["in.npy"], before)


@posix
@pytest.mark.parametrize("nohup", [False, True])
def test_a_closed_terminal_leaves_nothing_and_stops_all_but_nohup(nohup, source):
    endless = ["--weight", 5, "--eps", 0, "--max-iter", 10**9]
    prelude = f"import signal; signal.signal(signal.SIGHUP, signal.SIG_{'IGN' if nohup else 'DFL'})"
    terminal, screen = os.openpty()
    process = start(
        "denoise", source, source.parent / "out.tif", *endless, prelude=prelude, stderr=screen
    )
    try:
        while process.poll() is None and len(names_in(source.parent)) == 1:
            time.sleep(0.05)
        os.close(terminal)
        process.send_signal(signal.SIGHUP)
        if nohup:
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.5)
            process.terminate()
        assert process.wait(120) == 143
    finally:
        process.kill()
        os.close(screen)
    assert names_in(source.parent) == ["in.npy"]


def test_the_base_install_does_what_it_can_and_names_what_it_lacks(tmp_path):
    for name, write in WRITERS.items():
        write(tmp_path / name)
    zarr.create_array(tmp_path / "array.zarr", data=VALUES)
    absent = ["distributed", "imagecodecs", "matplotlib", "ngff_zarr", "rasterio", "zarr"]
    prelude = f"import sys; sys.modules.update(dict.fromkeys({absent}))"
    options = "--weight", 8, "--preview", tmp_path / "pictures", "--json"
    outcome = finish(start("denoise", tmp_path, tmp_path / "out", *options, prelude=prelude))
    failed = {os.path.basename(f["input"]): f["error"] for f in outcome.files if not f["ok"]}
    assert outcome.code == 5
    assert failed.keys() == {"array.zarr", "geo.tif", "tiles.tif"}
    assert all(error.endswith('pip install "tvrestore[files]"') for error in failed.values())
