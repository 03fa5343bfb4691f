"""Lazy and multiscale layers."""

import pickle
import threading

import dask.array
import numpy as np
import pytest
import support
import xarray
import zarr

import tvrestore


class Watched:
    """A store that notes which slices are read, and by which threads."""

    def __init__(self, array):
        self._array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, array.ndim
        self.reads = []

    def __getitem__(self, window):
        self.reads.append((window, threading.get_ident()))
        return self._array[window]


def close(result, expected, source):
    """Tiles stop after a common number of iterations, so they differ a little from one solve."""
    assert support.rms(np.asarray(result) - expected) < 0.03 * support.rms(expected - source)


def test_a_lazy_stack_stays_lazy_and_scrolling_back_solves_nothing(user):
    image = (support.picture((12, 64, 64)) * 4000).astype(np.float32)
    store = Watched(image)
    lazy = dask.array.from_array(store, (1, 64, 64), name=False)
    source = user.viewer.add_image(lazy, contrast_limits=(0, 4000), cache=False)
    source.visible = False
    panel = user.open()
    user.type(panel.form.weight, "150")
    user.type(panel.form["eps"], "0")
    user.type(panel.form["max_num_iter"], "30")
    store.reads.clear()
    layer = user.run(panel)
    assert isinstance(layer.data, dask.array.Array)
    assert layer.contrast_limits == [0, 4000]
    here = user.viewer.dims.current_step[0]
    assert [window[0].start for window, _ in store.reads] == [here]
    assert store.reads[0][1] != threading.get_ident()
    for step in 1, 2, 1, here, 2:
        user.viewer.dims.set_current_step(0, step)
    assert [window[0].start for window, _ in store.reads] == [here, 1, 2]
    expected = tvrestore.denoise_tv_relaxed(image, 150, 0, 30, axes=(1, 2))
    np.testing.assert_allclose(layer.data, expected, atol=0.01)
    np.testing.assert_array_equal(user.replay(layer), layer.data)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(layer.data)), layer.data)


@pytest.mark.parametrize("kind", ["zarr", "memmap", "xarray"])
def test_other_stores_stay_lazy(user, kind, tmp_path):
    image = support.picture((10, 48, 56))
    np.save(tmp_path / "image.npy", image)
    stored = {
        "zarr": lambda: zarr.create_array({}, data=image, chunks=(2, 16, 16)),
        "memmap": lambda: np.load(tmp_path / "image.npy", mmap_mode="r"),
        "xarray": lambda: xarray.DataArray(image, dims=tuple("zyx")).chunk(z=3),
    }[kind]()
    user.viewer.add_image(stored, scale=(2, 1, 1))
    panel = user.open()
    user.slide(panel, 10)
    layer = user.run(panel)
    assert isinstance(layer.data, dask.array.Array)
    _, info = tvrestore.denoise_tv_relaxed(image, spacing=(2, 1, 1), return_info=True)
    expected = tvrestore.denoise_tv_relaxed(image, 2 * info.weight, spacing=(2, 1, 1))
    close(layer.data, expected, image)
    np.testing.assert_array_equal(user.replay(layer), layer.data)


def test_a_pyramid_stays_a_lazy_pyramid(user):
    fine = support.picture((1200, 1200)).astype(np.float32) * 4000
    coarse = fine.reshape(600, 2, 600, 2).mean(axis=(1, 3))
    levels = [zarr.create_array({}, data=each, chunks=(200, 200)) for each in (fine, coarse)]
    source = user.viewer.add_image(levels, contrast_limits=(100, 3900), translate=(5, 7))
    panel = user.open()
    getattr(user.viewer, "scene", user.viewer).camera.zoom /= 4
    user.draw()
    assert source.data_level == 1
    preview = user.slide(panel, 1)
    assert preview.data.shape == coarse.shape
    np.testing.assert_allclose(preview.data_to_world((0, 0)), source.data_to_world((0.5, 0.5)))
    panel.strength.slider.value = 0
    layer = user.run(panel)
    assert layer.multiscale
    assert layer.contrast_limits == [100, 3900]
    for result, image in zip(layer.data, (fine, coarse), strict=True):
        assert isinstance(result, dask.array.Array)
        close(result, tvrestore.denoise_tv_relaxed(image), image)
    np.testing.assert_array_equal(user.replay(layer), layer.data[0])


def test_a_pyramid_with_alpha_and_a_mask(user):
    fine = np.stack([support.picture((64, 80), seed) for seed in range(4)], axis=-1).clip(0, 1)
    levels = [zarr.create_array({}, data=each) for each in (fine, fine[::2, ::2])]
    user.viewer.add_image(levels, rgb=True)
    labels = np.zeros((64, 80), np.uint8)
    labels[:, 40:] = 1
    user.viewer.add_labels(labels, name="right")
    panel = user.open()
    user.choose(panel.form.mask, "right")
    user.slide(panel, 2)
    layer = user.run(panel)
    for result, image, half in zip(map(np.asarray, layer.data), levels, (40, 20), strict=True):
        np.testing.assert_array_equal(result[..., 3], image[..., 3])
        np.testing.assert_array_equal(result[:, :half], image[:, :half])
        assert support.rms((result - image[:])[:, half:, :3]) > 0.03
    np.testing.assert_array_equal(user.replay(layer), layer.data[0])


def test_each_level_of_a_pyramid_is_deblurred_at_its_own_scale(user):
    from scipy import ndimage

    def halved(image):
        return image.reshape(64, 2, 64, 2).mean(axis=(1, 3))

    clean = support.shapes((128, 128))
    fine = support.noisy(ndimage.gaussian_filter(clean, 3), 0.002)
    user.viewer.add_image([fine, halved(fine)])
    panel = user.open("Deblur")
    panel.blur.size.value = 3
    layer = user.run(panel)
    pairs = [(clean, fine), (halved(clean), halved(fine))]
    for result, (sharp, blurred) in zip(layer.data, pairs, strict=True):
        assert support.psnr(sharp, np.asarray(result)) > support.psnr(sharp, blurred) + 3
