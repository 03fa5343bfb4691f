"""What needs no window: the manifest, imports, and the arithmetic behind the widgets."""

import pkgutil
import re
import subprocess
import sys
import threading
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from napari.layers import Image
from npe2 import PluginManifest

import tvrestore
from tvrestore._job import roles
from tvrestore._job.blur.psf import binned
from tvrestore._job.origin import described
from tvrestore._job.remarks import heard, warn
from tvrestore._job.settings import Settings
from tvrestore._napari.layers import axes
from tvrestore._napari.layers import result as layers
from tvrestore._napari.layers.view import View
from tvrestore._napari.widgets import fields


def python(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_installed_manifest_is_valid_and_has_every_solver():
    manifest = PluginManifest.from_distribution("tvrestore")
    manifest.validate_imports()
    assert "valid!" in python("-m", "npe2", "validate", "tvrestore")
    commands = {command.id: command for command in manifest.contributions.commands}
    widgets = [widget.command for widget in manifest.contributions.widgets]
    filters = manifest.contributions.menus["napari/layers/filter"]
    titles = [commands[item.command].title for item in filters]
    assert titles == ["Denoise", "Deblur", "Deconvolve", "Fill gaps"]
    offered = {pkgutil.resolve_name(commands[widget].python_name).solver for widget in widgets}
    assert offered == {name for name in tvrestore.__all__ if name.startswith(("de", "inpaint"))}


def test_the_top_level_manifest_is_the_packaged_one():
    packaged = Path(tvrestore.__file__).with_name("napari.yaml")
    assert (Path(__file__).parents[2] / "napari.yaml").read_text() == packaged.read_text()


def test_the_library_imports_neither_napari_nor_qt():
    code = "import sys; from tvrestore import *; print(*{m.split('.')[0] for m in sys.modules})"
    loaded = set(python("-c", code).split())
    assert "numba" in loaded
    assert not loaded & {"napari", "magicgui", "qtpy", "PyQt5", "PyQt6", "PySide6"}


def test_no_qt_binding_is_required_or_named():
    for requirement in metadata.requires("tvrestore"):
        if "extra" not in requirement or requirement.endswith(("'napari'", '"napari"')):
            assert not re.search(r"pyqt|pyside|napari\[", requirement, re.IGNORECASE)
    for module in Path(layers.__file__).parents[1].rglob("*.py"):
        assert not re.search("PyQt|PySide", module.read_text())


@pytest.mark.parametrize(
    ("settings", "depth"),
    [
        ({}, None),
        ({"scale": (1, 0.2, 0.2)}, None),
        ({"scale": (5, 1, 1)}, 0),
        ({"axis_labels": "Zyx"}, 0),
        ({"units": ("um",) * 3}, 0),
        ({"scale": (5, 1, 1), "axis_labels": "tyx"}, None),
        ({"scale": (5, 1, 1), "units": ("min", "um", "um")}, None),
        ({"units": ("um",) * 3, "axis_labels": "cyx"}, None),
    ],
)
def test_a_stack_is_a_volume_only_for_a_reason(settings, depth):
    layer = Image(np.zeros((4, 8, 8)), **{name: tuple(value) for name, value in settings.items()})
    assert axes.guess_depth(layer, [0], surely=True) == depth


def test_spacing_ignores_flips_and_time():
    layer = Image(np.zeros((4, 8, 8)), scale=(1e-9, -2, 0.5), units=("s", "mm", "cm"))
    letters = axes.letters(layer, (0, 1, 2), None)
    image = described(layer.data, letters, scale=axes.scale(layer, letters))
    with pytest.warns(UserWarning, match="a step along T is taken to equal a pixel"):
        image = roles.assigned(image, Settings(function="denoise_tv_relaxed", smooth=letters))
    assert image.smoothed == {"T": 1, "Y": 1, "X": 2.5}


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=4))
def test_typed_numbers_are_not_rounded(numbers):
    box = SimpleNamespace(value=", ".join(map(repr, numbers)), label="Weight")
    assert np.atleast_1d(fields.typed(box)).tolist() == numbers


@given(st.integers(1, 12), st.integers(1, 12), st.floats(1, 9), st.floats(1, 9))
def test_a_binned_psf_keeps_its_sum_and_its_centre_of_mass(rows, columns, down, across):
    def offset(psf):
        return [
            np.average(i - n // 2, weights=psf)
            for i, n in zip(np.indices(psf.shape), psf.shape, strict=True)
        ]

    psf = np.random.default_rng(0).random((rows, columns))
    small = binned(psf, (down, across))
    assert small.sum() == pytest.approx(psf.sum())
    np.testing.assert_allclose(np.multiply(offset(small), (down, across)), offset(psf), atol=1e-9)


@given(st.floats(-180, 180), st.floats(-1, 1), st.sampled_from([-2, 0.3]), st.integers(0, 20))
def test_a_view_is_placed_on_its_own_pixels(angle, shear, scale, start):
    source = Image(
        np.zeros((32, 32)), rotate=angle, shear=[shear], scale=(scale, 1.5), translate=(3, -8)
    )
    view = View(0, ((start, 30), (2, 9)), (0, 1), (0, 0))
    part = layers.like(source, source.data[view.window], **layers.placement(source, view))
    for pixel in (0, 0), (5, 0), (0, 5):
        expected = source.data_to_world(np.add(pixel, (start, 2)))
        np.testing.assert_allclose(part.data_to_world(pixel), expected, atol=1e-9)


def test_only_the_listening_thread_loses_its_warnings():
    inbox = []
    with pytest.warns(UserWarning) as shown, heard(lambda remark: inbox.append(str(remark))):
        warn("mine")
        other = threading.Thread(target=warn, args=["theirs"])
        other.start()
        other.join()
    assert (inbox, [str(each.message) for each in shown]) == (["mine"], ["theirs"])
