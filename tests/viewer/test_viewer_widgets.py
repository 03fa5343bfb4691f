"""Each widget, from the menu to the pixels of the new layer."""

import numpy as np
import pytest
import support
from qtpy.QtWidgets import QApplication
from scipy import ndimage

import tvrestore

DENOISERS = {
    "Denoise": "denoise_tv_wiener",
    "Denoise by plain TV": "denoise_tv_relaxed",
    "Denoise, for the best picture": "denoise_tv_wiener",
    "Denoise, keeping gradual shading": "denoise_tv_high_order",
    "Denoise, keeping curved outlines": "denoise_elastica",
    "Denoise by split Bregman": "denoise_tv_split_bregman",
    "Denoise by Newton's method": "denoise_tv_newton",
}
same = np.testing.assert_array_equal


def counts(shape=(48, 56)):
    return np.rint(support.picture(shape) * 3000).astype(np.uint16)


@pytest.mark.parametrize("title", [*DENOISERS, "Deblur"])
def test_from_the_menu_to_the_pixels_of_the_library(user, title):
    solver = getattr(tvrestore, DENOISERS.get(title, "deblur_tv"))
    arrays = [counts()] + [tvrestore.psf.gaussian(1.5)] * (title == "Deblur")
    units = {"preserve_range": True, "dtype": np.float32}
    user.viewer.add_image(arrays[0])
    assert user.action("Plugins", "tvrestore", f"{title} (tvrestore)").isEnabled()
    panel = user.open(title)
    assert not panel.form.native.isVisible()
    assert all(control.tooltip for control in panel.form)

    layer = user.run(panel)
    expected, info = solver(*arrays, return_info=True, **units)
    same(layer.data, expected)
    same(user.replay(layer), expected)
    assert f"Noise: {info.noise.sigma:.3g}" in panel.status.value
    assert f"Weight: {info.weight:.3g}" in panel.status.value

    preview = user.slide(panel, 10).data
    layer = user.run(panel)
    tuned = {name: getattr(info, name) for name in ("noise", "beta", "curvature", "blend")}
    tuned = {name: value for name, value in tuned.items() if value is not None}
    tuned |= {"strength": 2} if info.blend else {}
    same(layer.data, solver(*arrays, 2 * info.weight, **tuned, **units))
    same(user.replay(layer), layer.data)
    same(preview, layer.data)
    assert len(user.viewer.layers) == 3
    assert user.notifications() == []


def test_own_options_reach_the_solver_and_the_call_is_copied(user):
    name = "it's <b>\"odd\"</b>\n']; raise SystemExit  # é"
    image = user.viewer.add_image(support.picture(), name=name).data
    panel = user.open("Denoise, keeping gradual shading")
    user.click(panel.more)
    for box, text in {"balance": "0.8", "noise": "0.04", "max_num_iter": "1500"}.items():
        user.type(panel.form[box], text)
    user.choose(panel.form["method"], "primal")
    panel.form["isotropic"].native.click()
    layer = user.run(panel)
    options = {"balance": 0.8, "noise": 0.04, "method": "primal", "isotropic": False}
    same(layer.data, tvrestore.denoise_tv_high_order(image, max_num_iter=1500, **options))
    same(user.replay(layer), layer.data)
    user.click(panel.copy_button)
    assert QApplication.clipboard().text() == layer.metadata["tvrestore"]["call"]


def test_typed_weights_reach_the_solver_as_typed(user):
    image = user.viewer.add_image(support.picture() * 4000).data
    panel = user.open()
    user.click(panel.more)
    panel.strength.slider.value = 7
    for text in "0.0001", "5000":
        user.type(panel.form.weight, text)
        assert not panel.strength.slider.enabled
        layer = user.run(panel)
        assert layer.metadata["tvrestore"]["weight"] == float(text)
        same(layer.data, tvrestore.denoise_tv_relaxed(image, float(text)))


def test_a_result_lies_on_its_source_and_looks_like_it(user):
    affine = np.array([[1, 0, 0, 0], [0, 0.8, 0.6, 7], [0, -0.6, 0.8, -3], [0, 0, 0, 1]])
    source = user.viewer.add_image(
        counts((6, 32, 40)),
        scale=(5, 1, 1),
        translate=(10, -20, 30),
        rotate=15,
        affine=affine,
        units=("um",) * 3,
        axis_labels=("z", "y", "x"),
        colormap="green",
        contrast_limits=(500, 2500),
        gamma=0.7,
        metadata={"objective": "60x"},
    )
    panel = user.open()
    layer = user.run(panel)
    expected = tvrestore.denoise_tv_relaxed(source.data, spacing=(5, 1, 1), preserve_range=True)
    same(layer.data, expected.astype(np.float32))
    for name in "scale", "translate", "units", "axis_labels", "contrast_limits", "gamma":
        assert np.array_equal(getattr(layer, name), getattr(source, name)), name
    for pixel in (0, 0, 0), (5, 31, 39), (2, 0, 39), (1, 31, 0):
        np.testing.assert_allclose(layer.data_to_world(pixel), source.data_to_world(pixel))
    assert layer.colormap.name == "green"
    assert layer.metadata["objective"] == "60x"
    assert list(source.metadata) == ["objective"]

    user.click(panel.more)
    user.type(panel.form.weight, "0")
    unchanged = user.run(panel)
    layer.visible = source.visible = False
    picture = user.draw()
    source.visible, unchanged.visible = True, False
    assert picture[..., 1].max() > 100
    np.testing.assert_allclose(picture, user.draw().astype(int), atol=1)


@pytest.mark.parametrize("channels", [3, 4])
def test_colour_is_not_an_axis_and_alpha_is_untouched(user, channels):
    planes = [support.picture(seed=seed) for seed in range(channels)]
    image = np.rint(np.clip(np.stack(planes, axis=-1), 0, 1) * 255).astype(np.uint8)
    user.viewer.add_image(image, rgb=True)
    panel = user.open()
    preview = user.slide(panel, 1)
    assert preview.rgb
    same(preview.data[..., 3:], image[..., 3:])
    panel.strength.slider.value = 0
    layer = user.run(panel)
    expected = tvrestore.denoise_tv_relaxed(
        image[..., :3], channel_axis=-1, channels="joint", preserve_range=True, dtype=np.uint8
    )
    assert layer.rgb
    assert layer.data.dtype == np.uint8
    same(layer.data[..., :3], expected)
    same(layer.data[..., 3:], image[..., 3:])
    same(user.replay(layer), layer.data)


def test_a_stack_is_taken_by_slice_or_as_a_volume(user):
    image = user.viewer.add_image(support.picture((5, 24, 28))).data
    panel = user.open()
    same(user.run(panel).data, tvrestore.denoise_tv_relaxed(image, axes=(1, 2)))
    user.viewer.dims.order = 1, 0, 2
    same(user.run(panel).data, tvrestore.denoise_tv_relaxed(image, axes=(0, 2)))
    user.choose(panel.form.depth, "As a volume")
    user.viewer.dims.order = 0, 1, 2
    same(user.run(panel).data, tvrestore.denoise_tv_relaxed(image))
    assert "volume" in panel.status.value


def test_a_hyperstack_is_read_from_its_labels_and_units(user):
    image = support.picture((2, 5, 2, 24, 28)) * np.array([1, 30])[:, None, None]
    user.viewer.add_image(
        image,
        axis_labels=tuple("TZCYX"),
        scale=(30, 0.4, 1, 100, 100),
        units=("s", "um", "pixel", "nm", "nm"),
    )
    panel = user.open()
    preview = user.slide(panel, 1).data
    t, z, c = user.viewer.dims.current_step[:3]
    np.testing.assert_allclose(preview[0, 0, 0], user.run(panel).data[t, z, c], atol=0.02)
    panel.strength.slider.value = 0
    expected = tvrestore.denoise_tv_relaxed(
        image, channel_axis=2, axes=(1, 3, 4), spacing=(4, 1, 1)
    )
    same(user.run(panel).data, expected)


def test_labels_are_the_mask(user):
    image = user.viewer.add_image(support.picture((3, 32, 40))).data
    panel = user.open()
    labels = user.viewer.add_labels(np.zeros((32, 40), np.uint8), name="cells")
    user.choose(panel.form.mask, "cells")
    assert user.run(panel) is None
    assert "no pixel to restore" in user.notifications()[-1][1]
    labels.data[4:28, 6:30] = 3
    labels.name, user.viewer.layers[0].name = "renamed", "also renamed"
    for valid in labels.data > 0, labels.data == 0:
        layer = user.run(panel)
        same(layer.data, tvrestore.denoise_tv_relaxed(image, axes=(1, 2), mask=valid))
        same(user.replay(layer), layer.data)
        panel.form.invert.native.click()
    assert user.viewer.layers[-1] is labels
    labels.data = np.ones((7, 9), np.uint8)
    assert user.run(panel) is None
    assert "The mask has shape (7, 9)" in user.notifications()[-1][1]


def test_the_widget_follows_the_layers(user):
    panel = user.open()
    assert user.run(panel) is None
    assert [severity for severity, _ in user.notifications()] == ["error"]
    first = user.viewer.add_image(support.picture(), blending="additive")
    result = user.run(panel)
    assert panel.image.value is first
    assert not first.visible  # or the two would add up on screen
    second = user.viewer.add_image(support.picture((4, 20, 24)), scale=(2, 1, 1))
    assert (panel.image.value, panel.form.axes) == (second, (0, 1, 2))
    second.data = support.picture((20, 24))
    same(user.run(panel).data, tvrestore.denoise_tv_relaxed(second.data))
    panel.image.value = result
    same(user.run(panel).data, tvrestore.denoise_tv_relaxed(result.data))


def test_the_blur_is_a_shape(user):
    image = user.viewer.add_image(support.picture((5, 24, 28)), scale=(3, 1, 1)).data
    panel = user.open("Deblur")
    user.type(panel.form.weight, "0.01")
    panel.blur.size.value, panel.blur.depth_size.value = 0.8, 0.4
    psf = tvrestore.psf.gaussian((0.4, 0.8, 0.8))
    same(user.run(panel).data, tvrestore.deblur_tv(image, psf, 0.01, spacing=(3, 1, 1)))
    user.choose(panel.blur.kind, "Out of focus (disk)")
    panel.non_negative.native.click()
    expected = tvrestore.deblur_tv(
        image, tvrestore.psf.disk(3), 0.01, axes=(1, 2), bounds=(0, None)
    )
    same(user.run(panel).data, expected)
    panel.non_negative.native.click()
    user.choose(panel.blur.kind, "Straight motion")
    panel.blur.size.value, panel.blur.angle.value = 5, 30
    layer = user.run(panel)
    same(layer.data, tvrestore.deblur_tv(image, tvrestore.psf.motion(5, 30), 0.01, axes=(1, 2)))
    same(user.replay(layer), layer.data)
    user.choose(panel.form.depth, "As a volume")
    assert user.run(panel) is None
    assert "The PSF has 2 dimensions" in user.notifications()[-1][1]


@pytest.mark.parametrize("widget_first", [False, True])
def test_the_blur_is_a_layer(user, widget_first):
    panel = user.open("Deblur") if widget_first else None
    psf = np.pad(tvrestore.psf.gaussian((0.5, 0.7, 0.7)), ((1, 1), (4, 1), (2, 3)))
    bead = np.rint(100 + 9000 * psf)
    image = user.viewer.add_image(support.picture((8, 24, 28))).data
    user.viewer.add_image(bead, name="bead PSF")
    panel = panel or user.open("Deblur")
    user.type(panel.form.weight, "0.01")
    panel.blur.measured.native.click()
    layer = user.run(panel)
    same(layer.data, tvrestore.deblur_tv(image, tvrestore.psf.prepare(bead), 0.01))
    same(user.replay(layer), layer.data)


@pytest.mark.parametrize(
    ("sample", "title"),
    [
        ("Noisy photograph", "Denoise"),
        ("Noisy nuclei (3-D)", "Denoise"),
        ("Blurred photograph with its PSF", "Deblur"),
    ],
)
def test_a_sample_needs_only_run(user, sample, title):
    import skimage

    panel = user.open(title)
    user.action("File", "Open Sample", "tvrestore", sample).trigger()
    before, after = user.viewer.layers[-1].data, user.run(panel).data
    if "nuclei" in sample:
        empty = ndimage.gaussian_filter(before, (1, 4, 4)) < 118
        assert support.rms(after[empty] - 116.0) < support.rms(before[empty] - 116.0) / 5
    else:
        blurred = title == "Deblur"
        clean = 1.0 * (skimage.data.camera()[16:-16, 16:-16] if blurred else skimage.data.chelsea())
        assert support.psnr(clean, after, 255) > support.psnr(clean, before, 255) + 5
    assert user.notifications() == []
