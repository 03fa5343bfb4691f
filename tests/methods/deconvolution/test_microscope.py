"""`psf.microscope` against closed forms and another program."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, signal, special
from support import data_path

from tvrestore.psf import microscope

OIL = {"na": 1.3, "wavelength": 0.52, "pixel_size": 0.08}


def core(psf, shape):
    """The middle, with a peak of 1."""
    window = (
        slice(n // 2 - k // 2, n // 2 + k // 2 + 1) for n, k in zip(psf.shape, shape, strict=True)
    )
    return psf[*window] / psf.max()


def airy(wavelength, pixel, size, parts=1):
    """At an aperture of 1.3, averaged over so many parts of a pixel."""
    along = ((np.arange(size * parts) + 0.5) / parts - size / 2) * pixel
    v = np.maximum(2 * np.pi * 1.3 / wavelength * np.hypot(along, along[:, None]), 1e-9)
    pattern = ((special.j1(v) / v) ** 2).reshape(size, parts, size, parts).mean(axis=(1, 3))
    return pattern / pattern.max()


@pytest.mark.parametrize("pixel", [0.02, 0.08, 0.3])
def test_the_focal_plane_is_the_airy_pattern_integrated_over_pixels(pixel):
    psf = microscope(**OIL | {"pixel_size": pixel})
    assert_allclose(core(psf, (15, 15)), airy(0.52, pixel, 15, 41), atol=1e-3)


def test_the_axial_profile_at_a_low_aperture_is_a_squared_sinc():
    psf = microscope(na=0.1, wavelength=0.5, pixel_size=0.3, z_step=20, immersion=1.0)
    z = 20 * np.arange(-15, 16)
    assert_allclose(core(psf, (31, 1, 1)).ravel(), np.sinc(0.1**2 * z / (2 * 0.5)) ** 2, atol=5e-3)


def test_it_agrees_with_psfmodels():
    other = np.load(data_path("kernels/psf3d_widefield_model.npy"))
    assert_allclose(
        core(microscope(**OIL, z_step=0.2), other.shape), other / other.max(), atol=5e-3
    )


@pytest.mark.parametrize("pinhole", [0, 0.5, 1, 3])
def test_confocal_is_excitation_times_emission_through_the_pinhole(pinhole):
    fine = OIL | {"pixel_size": 0.01}
    psf = microscope(**fine, kind="confocal", excitation=0.488, pinhole=pinhole)
    hole = np.hypot(*np.ogrid[-80:81, -80:81]) * 0.01 <= pinhole * 0.61 * 0.52 / 1.3
    expected = airy(0.488, 0.01, 61) * signal.fftconvolve(airy(0.52, 0.01, 221), hole, "valid")
    assert_allclose(core(psf, (61, 61)), expected / expected.max(), atol=5e-3)


def test_two_photon_is_the_excitation_squared():
    fine = OIL | {"pixel_size": 0.02, "kind": "two-photon"}
    psf = microscope(**fine, excitation=0.92)
    assert_allclose(core(psf, (41, 41)), airy(0.92, 0.02, 41) ** 2, atol=3e-3)
    assert_array_equal(microscope(**fine | {"wavelength": 0.92}), psf)


def test_a_mismatch_of_indices_agrees_with_direct_integration():
    optics = {"na": 1.2, "wavelength": 0.6, "pixel_size": 0.02, "z_step": 0.25, "medium": 1.33}
    found = core(microscope(**optics, depth=15), (25, 1, 1)).ravel()

    def on_axis(z):
        a = np.linspace(0, 1.2, 2001)
        path = 15 * np.sqrt(1.33**2 - a**2) - np.outer(z, np.sqrt(1.515**2 - a**2))
        return np.abs(integrate.simpson(a * np.exp(2j * np.pi / 0.6 * path))) ** 2

    planes = np.arange(15, 22, 0.01)
    expected = on_axis(planes[on_axis(planes).argmax()] + 0.25 * np.arange(-12, 13))
    assert_allclose(found, expected / expected.max(), atol=0.02)


def test_a_stack_taken_towards_the_coverslip_has_the_mirrored_psf():
    lopsided = OIL | {"z_step": 0.2, "kind": "confocal", "medium": 1.33, "depth": 5}
    away = microscope(**lopsided)
    assert np.abs(away - away[::-1]).max() > 0.05 * away.max()
    assert_array_equal(microscope(**lopsided, z_direction="towards"), away[::-1])


def test_a_light_sheet_has_half_its_light_at_half_its_thickness():
    lens = {"na": 0.8, "wavelength": 0.52, "pixel_size": 0.15, "z_step": 0.5, "immersion": 1.33}
    sheet = microscope(**lens, kind="light-sheet", sheet_thickness=3)
    light = sheet.sum(axis=(1, 2))
    assert_allclose(light[len(light) // 2 + np.array([-3, 3])] / light.max(), 0.5, rtol=0.02)
    assert light[0] < 0.002 * light.max()
    assert_allclose(core(sheet, (1, 15, 15)), core(microscope(**lens), (1, 15, 15)), atol=1e-6)


def test_depth_changes_nothing_where_the_indices_match():
    options = OIL | {"z_step": 0.2, "kind": "confocal"}
    assert_allclose(microscope(**options, depth=80), microscope(**options), atol=1e-9)


@settings(max_examples=15)
@given(
    kind=st.sampled_from(["widefield", "confocal", "two-photon"]),
    na=st.floats(0.2, 1.49),
    pixel=st.floats(0.15, 5),
    z_step=st.none() | st.floats(0.5, 5),
    medium=st.floats(1.0, 1.6),
    depth=st.floats(0, 100),
)
def test_any_microscope_gives_a_centred_psf(kind, na, pixel, z_step, medium, depth):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        psf = microscope(
            na=na, wavelength=0.5, pixel_size=pixel, z_step=z_step, kind=kind, medium=medium,
            depth=depth,
        )  # fmt: skip
    assert psf.ndim == 3 - (z_step is None) and all(n % 2 for n in psf.shape)
    assert psf.min() >= 0 and psf.sum() == pytest.approx(1)
    assert_allclose(psf, psf.swapaxes(-1, -2)[..., ::-1], atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"na": 1.4, "immersion": 1.33}, r"na=1.4.*immersion=1.33"),
        ({"wavelength": 520}, r"wavelength=520.*micrometres.*0\.52"),
        ({"wavelength": 5.2e-7}, "wavelength.*micrometres"),
        ({"excitation": 488}, "excitation=488.*micrometres"),
        ({"pixel_size": 65}, "pixel_size=65.*micrometres"),
        ({"pixel_size": 6.5e-8}, "pixel_size.*micrometres"),
        ({"z_step": 200}, "z_step=200.*micrometres"),
        ({"depth": 10_000}, "depth=10000.*micrometres"),
        ({"depth": 2000, "medium": 1.33}, "depth=2000.*micrometres"),
        ({"pixel_size": 0.002, "z_step": 0.004}, "pixel_size=0.002.*voxels"),
        ({"kind": "light-sheet"}, "needs its thickness"),
        ({"kind": "light-sheet", "sheet_thickness": 2000}, "sheet_thickness=2000.*micrometres"),
        ({"sheet_thickness": 2}, "for a light sheet"),
        ({"z_direction": "up"}, "z_direction='up'"),
        ({"shape": (9, 64, 64)}, "shape=.*2 axes"),
        ({"pinhole": 50}, "pinhole=50.*Airy units"),
        ({"medium": 0.5}, "medium=0.5"),
        ({"kind": "sted"}, "kind='sted'"),
        ({"na": np.nan}, "na=nan"),
    ],
)
def test_impossible_optics_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        microscope(**OIL | options)


@pytest.mark.parametrize("coarse", [{"pixel_size": 0.65}, {"z_step": 3}])
def test_far_too_coarse_sampling_warns_and_usual_sampling_does_not(coarse):
    with pytest.warns(UserWarning, match=f"{next(iter(coarse))}=.*too coarse"):
        microscope(**OIL | coarse)
    with warnings.catch_warnings(action="error"):
        microscope(na=1.45, wavelength=0.461, pixel_size=0.13, z_step=0.3)
