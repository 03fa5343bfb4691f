"""Lazy images: tiles against the whole-image solve."""

import functools
import os
import subprocess
import sys
import threading
import warnings
from unittest import mock

import dask.array as da
import numpy as np
import pytest
import skimage
import xarray
import zarr
from dask.callbacks import Callback
from dask.graph_manipulation import clone
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import noisy, picture, rms, shapes

from tvrestore import (
    NoiseModel,
    denoise_tv_high_order,
    denoise_tv_relaxed,
    estimate_noise,
    restore_tiled,
)

FIXED = {"weight": 0.05, "eps": 0, "max_num_iter": 6}


class Watched:
    """A store that notes what is read from it."""

    def __init__(self, array):
        self.array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, array.ndim
        self.reads, self.lock = [], threading.Lock()

    def __getitem__(self, window):
        part = self.array[window]
        with self.lock:
            self.reads += [part.shape] * (part.size > 0)
        return part


def clipped(tiled, image):
    """Tiles do not know the image's range, which a whole solve clips to."""
    return np.clip(tiled, np.nanmin(image), np.nanmax(image))


@given(data=st.data(), high_order=st.booleans(), masked=st.booleans(), varying=st.booleans())
def test_tiles_equal_the_whole_to_rounding(data, high_order, masked, varying):
    ndim = data.draw(st.integers(1, 3))
    shape, stored, chunks = (
        tuple(data.draw(st.integers(1, most)) for _ in range(ndim))
        for most in ([0, 300, 70, 40][ndim], 40, 25)
    )
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    image = 0.5 + rng.random(shape)
    mask = (rng.random(shape) > 0.2) | (image == image.max()) if masked else None
    options = {
        "weight": 0.1,
        "eps": 0,
        "max_num_iter": data.draw(st.integers(1, 5)),
        "spacing": rng.uniform(1, 3, ndim),
        "noise": NoiseModel(c=0.1, reference=1) if varying else None,
    }
    solve = denoise_tv_high_order if high_order else denoise_tv_relaxed
    lazy = da.from_array(image, tuple(max(c, n // 4) for c, n in zip(stored, shape, strict=True)))
    lazy_mask = da.from_array(mask, 33) if masked and data.draw(st.booleans()) else mask
    chunks = tuple(max(c, n // 6) for c, n in zip(chunks, shape, strict=True))
    tiled = restore_tiled(solve, lazy, chunks=chunks, mask=lazy_mask, **options).compute()
    if not high_order:
        valid = image if mask is None else image[mask]
        tiled = np.where(True if mask is None else mask, clipped(tiled, valid), tiled)
    assert_allclose(tiled, solve(image, mask=mask, **options), atol=1e-12, rtol=0)


def test_seams_are_under_a_hundredth_of_the_noise(solve):
    image = noisy(skimage.data.camera()[100:340:, 150:390] / 255, 0.05)
    whole, info = solve(image, return_info=True)
    tuned = {name: getattr(info, name) for name in ("weight", "noise", *solve.tuned)}
    difference = solve.tiled(image, chunks=120, **tuned).compute() - whole
    assert rms([difference[118:122], difference[:, 118:122].T]) < 0.0005


def test_a_dask_array_gives_a_dask_array_with_the_same_weight(solve):
    result, info = solve(da.from_array(picture(), 20), return_info=True)
    whole, known = solve(picture(), return_info=True)
    assert isinstance(result, da.Array) and result.dtype == whole.dtype
    assert (info.weight, info.noise) == (known.weight, known.noise)
    assert (info.converged, info.gap, info.residual, info.error_bound) == (None,) * 4
    assert_allclose(result.compute(), whole, atol=1e-4)


def test_a_solver_can_be_passed_to_map_overlap_and_apply_parallel(solve):
    image = picture((64, 64))
    function = functools.partial(solve, **FIXED)
    mapped = da.from_array(image, 32).map_overlap(function, depth=16, boundary="none").compute()
    applied = skimage.util.apply_parallel(function, image, chunks=32, depth=16, mode="none")
    assert_array_equal(mapped, applied)
    assert rms(mapped - function(image)) < 0.005


def test_a_given_depth_equals_map_overlap():
    function = functools.partial(denoise_tv_high_order, **FIXED)
    lazy = da.from_array(picture((60, 60)), 20)
    expected = lazy.map_overlap(function, depth=3, boundary="none")
    assert_array_equal(restore_tiled(function, lazy, chunks=20, depth=3), expected)


def test_a_given_weight_and_count_read_nothing_until_computed():
    store = Watched(picture((200, 200)))
    for image in store, da.from_array(store, 50, name=False):
        restore_tiled(denoise_tv_relaxed, image, chunks=50, **FIXED)
    assert not store.reads


def test_tuning_reads_a_bounded_sample():
    store = Watched(np.broadcast_to(picture((1000, 1000)), (10**6, 1000, 1000)))
    assert estimate_noise(store, axes=(1, 2)).sigma == pytest.approx(0.05, rel=0.05)
    restore_tiled(denoise_tv_relaxed, store, axes=(1, 2))
    assert sum(np.prod(shape) for shape in store.reads) <= 2**20


def test_one_tile_of_four_terabytes_computes_alone():
    stack = da.full((4096, 16384, 16384), 0.5, dtype="f4", chunks=256)
    result = denoise_tv_relaxed(stack, **FIXED)
    assert_array_equal(result.blocks[3, 2, 1].compute(), 0.5)


def test_the_settled_count_reaches_about_eps():
    image = noisy(np.tile(skimage.data.camera() / 255, (2, 2)), 0.1).astype("f4")
    tiled, info = restore_tiled(denoise_tv_relaxed, image, chunks=400, return_info=True)
    whole, known = denoise_tv_relaxed(image, info.weight, 0, info.num_iter, return_info=True)
    assert known.gap < 1.5 * 5e-3
    assert_allclose(clipped(tiled.compute(), image), whole, atol=1e-6)


@pytest.mark.parametrize("stored", [(1, 40, 50), (9, 3, 3), (2, 40, 7)])
def test_halos_longer_than_chunks_or_axes(stored):
    image = picture((9, 40, 50))
    options = {**FIXED, "max_num_iter": 12}
    expected = denoise_tv_high_order(image, **options)
    lazy = da.from_array(image, stored)
    assert_allclose(denoise_tv_high_order(lazy, **options), expected, atol=1e-12)
    tiled = restore_tiled(denoise_tv_high_order, lazy, chunks=(3, 20, 10), **options)
    assert tiled.chunksize == (3, 20, 10)
    assert_allclose(tiled, expected, atol=1e-12)


def test_stack_and_channel_axes_get_no_halo():
    store = Watched(picture((3, 4, 60, 60)))
    options = {"channel_axis": 0, "axes": (2, 3), **FIXED}
    restore_tiled(denoise_tv_relaxed, store, chunks=(1, 1, 30, 60), **options).compute()
    assert set(store.reads) == {(3, 1, 36, 60)}


@pytest.mark.parametrize("channels", ["separate", "joint"])
def test_channels_first_and_chunked(channels):
    image = noisy(np.moveaxis(skimage.data.astronaut()[:150, 150:300], -1, 0) / 255, 0.1)
    options = {"channel_axis": 0, "channels": channels, "eps": 0, "max_num_iter": 8}
    tiled = restore_tiled(
        denoise_tv_high_order, da.from_array(image, (1, 50, 50)), chunks=75, **options
    )
    assert_allclose(tiled, denoise_tv_high_order(image, **options), atol=1e-12)


def test_bright_dark_and_empty_tiles_share_one_weight():
    level = np.kron([[400, 10], [0, 60]], np.ones((300, 300))) * shapes((600, 600))
    image = np.where(level > 0, np.random.default_rng(0).poisson(level), np.nan)
    tiled, info = restore_tiled(denoise_tv_relaxed, image, chunks=300, return_info=True)
    assert info.noise.b == pytest.approx(1, rel=0.1)
    whole = denoise_tv_relaxed(image, info.weight, 0, info.num_iter, noise=info.noise)
    assert_allclose(clipped(tiled.compute(), image), whole, atol=2e-3)


def test_thousands_of_tiny_chunks_become_a_few_tiles():
    image = picture((6, 8, 32, 32))
    result = denoise_tv_high_order(da.from_array(image, (1, 1, 4, 4)), axes=(1, 2, 3), **FIXED)
    assert result.npartitions <= 6
    assert_allclose(result, denoise_tv_high_order(image, axes=(1, 2, 3), **FIXED), atol=1e-12)


@pytest.mark.parametrize("shape", [(1600, 1500), (400, 6000)])
def test_few_tiles_of_a_large_dask_array_wait_in_memory(shape, monkeypatch):
    memory, held = 2**20, []
    monkeypatch.setattr("tvrestore._tiling.grid.MEMORY", memory)

    def weigh(key, graph, state):
        held.append(sum(getattr(value, "nbytes", 0) for value in state["cache"].values()))

    image = da.random.default_rng(0).random(shape, "f4", chunks=100)
    result = denoise_tv_relaxed(image, 0.05, 0, 3)
    with Callback(pretask=weigh):
        mean = result.mean(dtype=float).compute(scheduler="synchronous")
    assert max(held) < 2 * memory < image.nbytes / 4
    assert mean == pytest.approx(denoise_tv_relaxed(image.compute(), 0.05, 0, 3).mean(), 1e-4)


def test_an_impractical_halo_is_capped_with_a_warning():
    volume = da.zeros((2000, 2000, 2000), dtype="f4", chunks=100)
    with pytest.warns(UserWarning, match="halo of 500 pixels, which is capped"):
        denoise_tv_relaxed(volume, 0.1, 0, 500)
    with warnings.catch_warnings(action="error"):
        denoise_tv_relaxed(volume, 0.1, 0, 30)


def test_a_blank_sample_of_a_large_image_warns():
    with pytest.warns(UserWarning, match="blank"):
        restore_tiled(denoise_tv_relaxed, np.broadcast_to(np.float32(0), (50_000, 50_000)))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_data_array_keeps_its_labels(solve, lazy):
    image = xarray.DataArray(
        picture(), {"x": np.arange(56) * 0.5}, ("y", "x"), "height", {"units": "m"}
    )
    mask = image.x > 3
    result = solve(image.chunk(20) if lazy else image, mask=mask, **FIXED)
    assert isinstance(result.data, da.Array) == lazy
    expected = solve(picture(), mask=mask.data, **FIXED)
    xarray.testing.assert_identical(result.copy(data=expected), image.copy(data=expected))
    assert_allclose(result, expected, atol=1e-3)


def test_masked_chunks_stay_masked():
    image = np.ma.masked_greater(picture(), 0.8)
    expected = denoise_tv_high_order(image, **FIXED)
    for source in image, da.from_array(image, 20, asarray=False):
        result = restore_tiled(denoise_tv_high_order, source, chunks=24, **FIXED).compute()
        assert_array_equal(result.mask, image.mask)
        assert_allclose(result.data, expected.data, atol=1e-12)


def test_memmap_and_zarr_in_and_zarr_out(tmp_path):
    image = (picture((100, 130)) * 4000).astype("u2")
    np.save(tmp_path / "in.npy", image)
    store = zarr.create_array(tmp_path / "in.zarr", data=image, chunks=(32, 32))
    options = {**FIXED, "weight": 0.002, "dtype": "u2"}
    sources = np.load(tmp_path / "in.npy", "r"), store, da.from_zarr(store), da.from_zarr(store) + 0
    for index, source in enumerate(sources):
        restore_tiled(denoise_tv_high_order, source, chunks=64, **options).to_zarr(
            tmp_path / f"{index}.zarr"
        )
        assert_array_equal(
            zarr.open(tmp_path / f"{index}.zarr"), denoise_tv_high_order(image, **options)
        )


def test_lazy_results_can_be_sliced_combined_and_persisted():
    lazy = da.from_array(picture(), 16)
    once = restore_tiled(denoise_tv_high_order, lazy, chunks=24, **FIXED)
    twice = restore_tiled(denoise_tv_high_order, once, chunks=30, **FIXED)
    expected = denoise_tv_high_order(denoise_tv_high_order(picture(), **FIXED), **FIXED)
    assert_allclose((twice - lazy)[5:40:2], (expected - picture())[5:40:2], atol=1e-12)
    assert_allclose(twice.persist(optimize_graph=False), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "value"),
    [("chunks", 0), ("chunks", "big"), ("chunks", (1, 2, 3)), ("depth", -1), ("depth", {5: 1})],
)
def test_bad_tile_options_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        restore_tiled(denoise_tv_relaxed, picture(), **{name: value}, **FIXED)


def test_dask_arrays_are_tiled_by_map_overlap():
    with mock.patch.object(da, "map_overlap", wraps=da.map_overlap) as spy:
        restore_tiled(denoise_tv_relaxed, da.from_array(picture(), 10), chunks=24, **FIXED)
    assert spy.call_args.kwargs["depth"] == [{0: 6, 1: 6}]


@pytest.mark.parametrize("kind", [np.asarray, Watched, functools.partial(da.from_array, chunks=24)])
def test_a_lazy_result_can_be_cloned(kind):
    # dask cannot clone what it has rechunked, so these chunks are the tiles already.
    lazy = restore_tiled(denoise_tv_high_order, kind(picture((48, 72))), chunks=24, **FIXED)
    assert_allclose(clone(lazy), denoise_tv_high_order(picture((48, 72)), **FIXED), atol=1e-12)


def test_array_expressions_work(tmp_path):
    code = """if True:
        import dask.array as da, numpy as np, tvrestore, zarr
        image, solve = np.random.default_rng(0).random((50, 60)), tvrestore.denoise_tv_high_order
        for source in da.from_array(image, 20), image, zarr.array(image, chunks=(20, 20)):
            for weight in 0.1, "auto":
                given = {"weight": weight, "eps": 0, "max_num_iter": 4, "mask": image > 0.1}
                lazy = tvrestore.restore_tiled(solve, source, chunks=24, **given)
                assert np.allclose(lazy.compute(), solve(image, **given))
        whole, given = da.from_array(image, 20), {"weight": 0.1, "eps": 0, "max_num_iter": 4}
        for mask in whole > 0.1, whole[0] > 0.1, whole[:, :1] > 0.1:
            lazy = tvrestore.restore_tiled(solve, whole, chunks=24, mask=mask, **given)
            assert np.allclose(lazy.compute(), solve(image, mask=mask.compute(), **given))
        colour, given = np.stack([image, 1 - image]), given | {"channel_axis": 0}
        lazy = tvrestore.inpaint_tv(da.from_array(colour, 20), whole > 0.9, **given)
        assert np.allclose(lazy.compute(), tvrestore.inpaint_tv(colour, image > 0.9, **given))
    """
    environment = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True, timeout=200)


@pytest.mark.parametrize("chunks", ["auto", 24])
def test_a_fill_value_is_kept(chunks):
    image = np.ma.masked_equal(np.where(picture() > 0.8, -9999, picture()), -9999)
    for source in image, da.from_array(image, 20, asarray=False):
        result = restore_tiled(denoise_tv_relaxed, source, chunks=chunks, **FIXED).compute()
        assert result.fill_value == -9999


@pytest.mark.parametrize("wrap", [np.asarray, Watched, functools.partial(da.from_array, chunks=9)])
def test_a_store_takes_a_mask_of_any_kind(wrap):
    image, mask = picture((49, 50)), picture((49, 50), 1) > 0.25
    tiled = restore_tiled(
        denoise_tv_high_order, Watched(image), mask=wrap(mask), chunks=24, **FIXED
    )
    assert tiled.chunks == ((24, 24, 1), (24, 24, 2))
    assert_allclose(tiled, denoise_tv_high_order(image, mask=mask, **FIXED), atol=1e-12)


def test_a_foreign_solver_is_refused_with_advice():
    with pytest.raises(TypeError, match="map_overlap"):
        restore_tiled(skimage.restoration.denoise_tv_chambolle, picture())
