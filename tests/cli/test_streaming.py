"""Images that go through in tiles."""

import sys
import tracemalloc

import numpy as np
import pytest
import readers
import tifffile
import zarr
from commands import WEIGHT, counts, denoise, expected, run, succeed
from distributed import LocalCluster
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal

from tvrestore._io import pixels, raw
from tvrestore._job import call

VALUES = counts((2, 150, 170))
FEW = "--eps", 0, "--max-iter", 6  # few iterations need only a narrow halo


def write_geotiff(path, values=VALUES):
    shape = dict(zip(["count", "height", "width"], values.shape, strict=True))
    place = {"crs": "EPSG:4326", "transform": (1, 0, 5, 0, -1, 5), "nodata": 100}
    with readers.gdal(path, "w", dtype=values.dtype, tiled=True, **shape, **place) as dataset:
        dataset.write(values)


WRITERS = {
    "raw.tif": lambda path: tifffile.imwrite(path, VALUES, byteorder=">"),
    "strips.tif": lambda path: tifffile.imwrite(path, VALUES, compression="zlib", rowsperstrip=9),
    "tiles.ome.tif": lambda path: tifffile.imwrite(path, VALUES, tile=(32, 48), compression="lzw"),
    "imagej.tif": lambda path: tifffile.imwrite(path, VALUES, imagej=True),
    "alpha.tif": lambda path: tifffile.imwrite(
        path, VALUES, planarconfig="separate", extrasamples=["unassalpha"]
    ),
    "geo.tif": write_geotiff,
    "array.npy": lambda path: np.save(path, np.asfortranarray(VALUES)),
    "array.zarr": lambda path: zarr.create_array(path, data=VALUES, chunks=(1, 40, 40)),
}


def read(path):
    return {".npy": np.load, ".zarr": zarr.load, ".tif": readers.pages}[path.suffix](path)


@pytest.mark.parametrize("name", WRITERS)
def test_tiles_give_what_the_whole_image_does(name, tmp_path, monkeypatch):
    WRITERS[name](source := tmp_path / name)
    whole, tiled = tmp_path / f"whole-{name}", tmp_path / f"tiled-{name}"
    denoise(source, whole, *FEW, "--preview", tmp_path / "whole.png")
    monkeypatch.setattr(raw, "WINDOW_SIZE", 1000)  # so that the result is gathered on disk
    outcome = denoise(source, tiled, *FEW, "--tile", 64, "--preview", tmp_path / "tiled.png")
    assert outcome.settings["tiled"]
    assert_array_equal(read(tiled), read(whole))
    assert_array_equal(*(readers.pages(tmp_path / f"{each}.png") for each in ("whole", "tiled")))


def test_a_large_image_is_tuned_and_measured_without_being_loaded(tmp_path, monkeypatch):
    WRITERS["tiles.ome.tif"](source := tmp_path / "in.ome.tif")
    whole = succeed("denoise", source, tmp_path / "whole.tif").settings
    noise = succeed("noise", source).files[0]["images"]
    monkeypatch.setattr(call, "IN_MEMORY", 1000)
    tiled = succeed("denoise", source, tmp_path / "tiled.tif").settings
    assert (whole["tiled"], tiled["tiled"]) == (False, True)
    assert_allclose(tiled["info"]["weight"], whole["info"]["weight"])
    assert succeed("noise", source).files[0]["images"] == noise


def test_deblurring_in_tiles_leaves_no_seams(tmp_path):
    np.save(tmp_path / "in.npy", VALUES[0])
    for name, options in ("whole.npy", []), ("tiled.npy", ["--tile", 85]):
        quick = "--psf", "gaussian:1", "--weight", WEIGHT, "--eps", 0, "--max-iter", 100
        succeed("deblur", tmp_path / "in.npy", tmp_path / name, *quick, *options)
    assert_allclose(np.load(tmp_path / "tiled.npy"), np.load(tmp_path / "whole.npy"), atol=1)


def test_memory_does_not_grow_with_the_image(tmp_path):
    def peak(rows):
        np.save(tmp_path / "in.npy", np.tile(VALUES[0].astype("f4"), (rows, 12)))
        tracemalloc.start()
        try:
            denoise(tmp_path / "in.npy", tmp_path / "out.npy", *FEW, "--tile", 300, "--overwrite")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)  # imports and compiles
    assert peak(32) < (tmp_path / "in.npy").stat().st_size / 4


@given(st.data(), arrays.array_shapes(max_dims=4, max_side=9), st.integers(1, 200))
def test_any_window_of_a_raw_file_is_that_of_the_array(tmp_path_factory, data, shape, most):
    values = np.arange(np.prod(shape), dtype=">f8").reshape(shape)
    path = tmp_path_factory.mktemp("raw") / "pixels"
    pieces = [(window, values[window]) for window in pixels.windows(shape, most=most)]
    stored = raw.RawPixels(path, 5, shape, values.dtype).fill(reversed(pieces))
    assert path.read_bytes()[5:] == values.tobytes()
    edges = (st.lists(st.integers(0, n), min_size=2, max_size=2, unique=True) for n in shape)
    window = tuple(slice(*sorted(data.draw(each))) for each in edges)
    assert_array_equal(stored[window], values[window])


def test_a_cluster_solves_the_tiles(tmp_path):
    (inputs := tmp_path / "in").mkdir()
    for name in "tiles.ome.tif", "geo.tif", "array.npy", "array.zarr":
        WRITERS[name](inputs / name)
    denoise(inputs, tmp_path / "here", *FEW)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with LocalCluster(n_workers=1, processes=True, **options) as cluster:
        address = cluster.scheduler_address
        denoise(inputs, tmp_path / "there", *FEW, "--tile", 100, "--scheduler", address)
        assert cluster.scheduler.n_tasks >= 4 * 4
        for command in ["inpaint"], ["denoise", "--despike", "--weight", 0]:
            line = *command, "--tile", 100, "--overwrite", inputs / "array.npy"
            succeed(*line, tmp_path / "here.npy", "--nodata", 100)
            succeed(*line, tmp_path / "there.npy", "--nodata", 100, "--scheduler", address)
            assert_array_equal(np.load(tmp_path / "there.npy"), np.load(tmp_path / "here.npy"))
            assert (np.load(tmp_path / "there.npy") != VALUES).any()
    for path in inputs.iterdir():
        assert_array_equal(
            read(tmp_path / "there" / path.name), read(tmp_path / "here" / path.name)
        )
    wanted = expected(VALUES, axes=(1, 2), eps=0, max_num_iter=6)
    assert_array_equal(read(tmp_path / "there/array.npy"), wanted)


def test_a_scheduler_needs_its_library(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = run("denoise", tmp_path / "in.npy", tmp_path / "out.npy", "--scheduler", "")
    assert outcome.code == 5
    assert outcome.error.endswith('pip install "tvrestore[distributed]"')
