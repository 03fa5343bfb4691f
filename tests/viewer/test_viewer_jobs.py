"""Denoise's methods, Deconvolve, Fill gaps and hot pixels, on arrays."""

import dask.array
import numpy as np
import pytest
import support
from npe2 import PluginManifest
from qtpy.QtWidgets import QApplication
from scipy import ndimage

import tvrestore
from benchmarks.specimens import bead_field

same = np.testing.assert_array_equal
HOT = (slice(5, None, 11),) * 2


def spotted():
    image = support.noisy(ndimage.gaussian_filter(support.shapes((64, 64)), 1.5), 0.01)
    image[HOT] += 3
    return image


def test_the_method_menu_changes_the_solver_and_its_options(user):
    image = user.viewer.add_image(support.picture()).data
    panel = user.open("Denoise")
    user.choose(panel.method, "Keep gradual shading")
    user.type(panel.form["balance"], "0.8")
    same(user.run(panel).data, tvrestore.denoise_tv_high_order(image, balance=0.8))
    user.choose(panel.method, "Best picture")
    same(user.run(panel).data, tvrestore.denoise_tv_wiener(image))


@pytest.mark.parametrize("lazy", [False, True])
def test_fill_gaps_takes_hot_pixels_or_labels(user, lazy):
    image = spotted()
    user.viewer.add_image(dask.array.from_array(image) if lazy else image)
    panel = user.open("Fill gaps")
    user.choose(panel.gaps, "Hot pixels")
    layer = user.run(panel)
    assert np.max(np.asarray(layer.data)) < 1
    same(user.replay(layer), layer.data)
    painted = np.zeros(image.shape, np.uint8)
    painted[20:24, 10:40] = 2
    user.viewer.add_labels(painted)
    user.until(lambda: panel.preview.layer is not None)
    expected = tvrestore.inpaint_tv(image, painted > 0)
    same(panel.preview.layer.data, expected)
    layer = user.run(panel)
    np.testing.assert_allclose(layer.data, expected, atol=0.02 * lazy)
    user.click(panel.copy_button)
    assert "inpaint_tv" in QApplication.clipboard().text()
    same(user.replay(layer), layer.data)


def test_fill_gaps_without_a_known_pixel_speaks_of_its_own_controls(user):
    user.viewer.add_image(np.full((32, 32), np.nan), contrast_limits=(0, 1))
    panel = user.open("Fill gaps")
    assert user.run(panel) is None
    ((severity, message),) = user.notifications()
    assert (severity, panel.status.value) == ("error", message)
    assert "no known pixel" in message and panel.nodata.label in message
    assert "holes" not in message


@pytest.mark.filterwarnings("default::tvrestore.NoiseWarning")
def test_a_noise_warning_names_the_switch_that_mends_it(user):
    user.viewer.add_image(spotted())
    panel = user.open("Deblur")
    user.run(panel)
    ((severity, message),) = user.notifications()
    assert severity == "warning"
    assert panel.form.despike.text in message
    assert "find_outliers" not in message
    panel.form.despike.native.click()
    layer = user.run(panel)
    assert len(user.notifications()) == 1
    assert layer.data.max() < 1
    same(user.replay(layer), layer.data)


def test_deconvolve_asks_for_optics_previews_and_cancels(user):
    psf = tvrestore.psf.gaussian(1.5)
    light = ndimage.convolve(200 * (support.shapes((64, 64)) > 0.6) + 10.0, psf)
    image = user.viewer.add_image(np.random.default_rng(0).poisson(light).astype(np.float32)).data
    panel = user.open("Deconvolve")
    assert user.run(panel) is None
    assert "Fill in NA, Emission, Pixel" in panel.status.value
    user.viewer.add_image(psf, name="PSF")
    same(user.run(panel).data, tvrestore.deconvolve(image, psf))
    preview = user.slide(panel, 10).data
    same(user.run(panel).data, preview)
    for box, text in {"weight": "0.1", "eps": "0", "max_num_iter": "1e8"}.items():
        user.type(panel.form[box], text)
    user.click(panel.run_button)
    user.click(panel.cancel_button)
    assert len(user.viewer.layers) == 4


@pytest.mark.parametrize(("na", "index"), [("0.75", 1.0), ("1.2", 1.333), ("1.4", 1.515)])
def test_an_empty_immersion_is_the_usual_one_for_the_aperture(user, na, index):
    user.viewer.add_image(support.picture())
    optics = (panel := user.open("Deconvolve")).optics
    for box, text in (optics.na, na), (optics.emission, "520"), (optics.pixel, "0.1"):
        user.type(box, text)
    assert panel.recipe().plan.blur.optics[0]["immersion"] == index


def test_the_optics_make_a_psf_for_the_whole_stack(user):
    user.viewer.add_image(support.picture((30, 24, 28)), axis_labels=tuple("zyx"))
    optics = (panel := user.open("Deconvolve")).optics
    boxes = {"na": 1.3, "emission": 520, "pixel": 0.1, "z_step": 0.3, "medium": 1.4, "distance": 3}
    for name, value in boxes.items():
        getattr(optics, name).value = str(value)
    optics.direction.value = "towards"
    expected = tvrestore.psf.microscope(
        na=1.3, wavelength=0.52, pixel_size=0.1, z_step=0.3, medium=1.4, depth=3, shape=(30, 24, 28)
    )
    same(panel.recipe().plan.kernels()[0], expected[::-1])


def test_beads_become_a_psf_that_deconvolve_takes_up(user):
    places = [(8, 14.3, 14), (8.4, 16, 44.5), (7.8, 42, 28), (8, 55, 50)]
    field = bead_field(tvrestore.psf.gaussian(1.3, 3), (17, 56, 56), places, 1000)
    user.viewer.add_image(field, name="field", scale=(0.2, 0.1, 0.1), units=("um",) * 3)
    panel = user.open("PSF from beads")
    user.type(panel.diameter, "100")
    added = {layer.name: layer for layer in user.run_all(panel)}
    expected = tvrestore.psf.from_beads(field, diameter=0.1, spacing=(0.2, 0.1, 0.1))
    same(added["PSF of field"].data, expected)
    assert list(added["beads of field"].features["left out"]) == ["", "", "", "at the border"]
    assert "3 beads used" in panel.status.value and panel.status.value.endswith("µm")
    deconvolve = user.open("Deconvolve")
    assert deconvolve.blur.layer is added["PSF of field"]
    deconvolve.blur.measured.value = True
    continued = tvrestore.psf.prepare(expected, shape=field.shape)
    same(deconvolve.recipe().plan.kernels()[0], continued)


def test_every_widget_open_and_unfolded_fits_a_laptop(user):
    user.viewer.add_image(support.picture((2, 3, 24, 28)))
    user.viewer.window.resize(1400, 860)
    for widget in PluginManifest.from_distribution("tvrestore").contributions.widgets:
        panel = user.open(widget.display_name)
        panel.more.native.click()
    user.qtbot.wait(100)
    assert panel.native.window().height() == 860
