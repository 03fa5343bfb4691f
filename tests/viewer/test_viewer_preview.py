"""The temporary layer that follows the slider."""

import numpy as np
import pytest
import support

import tvrestore


def under(preview, layer):
    """The pixels of a layer that lie where those of a preview do."""
    shape = preview.data.shape
    first, last = (
        layer.world_to_data(preview.data_to_world(pixel))
        for pixel in (np.zeros(len(shape)), np.subtract(shape, 1))
    )
    np.testing.assert_allclose([first, last], np.rint([first, last]), atol=1e-6)
    return layer.data[
        tuple(slice(round(a), round(b) + 1) for a, b in zip(first, last, strict=True))
    ]


def zoom(user, factor):
    getattr(user.viewer, "scene", user.viewer).camera.zoom *= factor
    user.draw()


@pytest.mark.parametrize("depth", [1, 2], ids=["slices", "volume"])
def test_it_shows_what_run_gives_for_the_visible_part_of_the_slice(user, depth):
    source = user.viewer.add_image(
        support.picture((20, 160, 200)),
        scale=(depth, 0.5, 0.5),
        translate=(4, -30, 11),
        rotate=20,
        affine=np.diag([1, 2, 2, 1]),
    )
    panel = user.open()
    zoom(user, 6)
    preview = user.slide(panel, -3)
    assert preview.data.shape[0] == 1
    assert preview.data.size < 160 * 200 / 2
    assert user.viewer.layers.selection.active is source
    assert panel.image.choices == (source,)

    old = preview.data
    user.viewer.dims.set_current_step(0, 5)
    user.until(lambda: preview.data is not old)
    assert source.world_to_data(preview.data_to_world((0, 0, 0)))[0] == pytest.approx(5)
    result = user.run(panel)
    assert preview not in user.viewer.layers
    change = support.rms(under(preview, result) - under(preview, source))
    assert support.rms(under(preview, result) - preview.data) < 0.03 * change


def test_it_follows_the_canvas_the_look_and_the_last_position(user):
    source = user.viewer.add_image(support.picture((200, 200)))
    panel = user.open()
    preview = user.slide(panel, 1)
    assert preview.data.shape == (200, 200)
    zoom(user, 8)
    user.until(lambda: preview.data.size < 200 * 200 / 4)
    source.colormap, source.contrast_limits = "red", (0.3, 0.6)
    user.until(lambda: preview.colormap.name == "red")
    assert preview.contrast_limits == [0.3, 0.6]
    for position in range(2, -31, -1):
        panel.strength.slider.value = position
    noisy = under(preview, source)
    user.until(lambda: support.rms(preview.data - noisy) < 0.03)
    source.data = source.data + 100
    user.until(lambda: panel.preview.layer is not None and panel.preview.layer.data.min() > 100)


def test_run_takes_over_its_tuning_until_an_option_changes(user, monkeypatch):
    solver, weights = tvrestore.denoise_tv_relaxed, []

    def watched(image, weight="auto", **keywords):
        weights.append(weight)
        return solver(image, weight, **keywords)

    image = user.viewer.add_image(support.picture()).data
    panel = user.open()
    monkeypatch.setattr(tvrestore, "denoise_tv_relaxed", watched)
    user.slide(panel, 1)
    panel.strength.slider.value = 0
    np.testing.assert_array_equal(user.run(panel).data, solver(image))
    assert weights.count("auto") == 1
    user.slide(panel, 1)
    panel.strength.slider.value = 0
    user.type(panel.form.noise, "0.02")
    np.testing.assert_array_equal(user.run(panel).data, solver(image, noise=0.02))


def test_it_goes_when_another_layer_is_chosen(user):
    stack = user.viewer.add_image(support.picture((4, 32, 32)), scale=(2, 1, 1))
    plane = user.viewer.add_image(support.picture((32, 32)))
    panel = user.open()
    user.slide(panel, 1)
    user.viewer.layers.selection.active = stack
    user.until(lambda: list(user.viewer.layers) == [stack, plane])
    assert panel.image.value is stack


def test_it_leaves_the_viewer_as_it_was(user):
    viewer = user.viewer
    source = viewer.add_image(support.picture((4, 32, 32)), blending="additive")
    panel = user.open()
    endings = [
        lambda: viewer.layers.remove(panel.preview.layer),
        lambda: setattr(viewer.dims, "ndisplay", 3),
        panel.live.native.click,
        user.close_docks,
    ]
    for position, end in enumerate(endings, 1):
        viewer.dims.ndisplay, panel.live.value = 2, True
        user.slide(panel, position)
        assert not source.visible
        end()
        user.until(lambda: list(viewer.layers) == [source] and source.visible)


def test_it_goes_with_its_source(user):
    user.viewer.add_image(support.picture())
    panel = user.open()
    for position, together in enumerate([False, True], 1):
        user.slide(panel, position)
        if together:
            user.viewer.layers.select_all()
        user.viewer.layers.remove_selected()
        user.until(lambda: not user.viewer.layers)
        user.viewer.add_image(support.picture())
    assert user.notifications() == []


def test_a_huge_view_is_previewed_in_its_middle(user, monkeypatch):
    monkeypatch.setattr("tvrestore._napari.widgets.denoisers.RelaxedPanel.preview_side", 40)
    user.viewer.add_image(support.picture((100, 120)))
    panel = user.open()
    preview = user.slide(panel, 1)
    assert (preview.data.shape, tuple(preview.translate)) == ((40, 40), (30, 40))
    assert "middle" in panel.status.value


def test_it_sees_the_part_of_a_noise_field_that_it_shows(user):
    ramp = np.exp(np.linspace(-1.2, 1.2, 400))
    source = user.viewer.add_image(support.noisy(support.shapes((300, 400)), 0.03 * ramp))
    panel = user.open()
    zoom(user, 4)
    preview = user.slide(panel, -3)
    assert preview.data.shape[1] < 300
    result = user.run(panel)
    change = support.rms(under(preview, result) - under(preview, source))
    assert support.rms(under(preview, result) - preview.data) < 0.03 * change
