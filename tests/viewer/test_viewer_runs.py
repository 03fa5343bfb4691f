"""Runs that are cancelled, abandoned or fail."""

import functools
import threading

import numpy as np
import pytest
import support
from numba.core import event

import tvrestore
from tvrestore._jit.compile import kernel
from tvrestore._napari.jobs.job import THREAD_NAME


def working():
    return any(thread.name == THREAD_NAME for thread in threading.enumerate())


@pytest.fixture
def endless(user):
    """A widget in the middle of a run that would take hours."""
    user.viewer.add_image(support.picture((512, 512)), name="source")
    panel = user.open()
    for box, text in {"weight": "0.1", "eps": "0", "max_num_iter": "1e8"}.items():
        user.type(panel.form[box], text)
    user.click(panel.run_button)
    user.qtbot.wait(300)
    assert working()
    return panel


def test_cancel_leaves_no_layer_and_the_widget_ready(user, endless):
    assert endless.progress.native.isVisible()
    user.viewer.add_points(name="made meanwhile")
    user.click(endless.cancel_button)
    assert endless.run_button.native.isVisible()
    user.until(lambda: not working())
    assert [layer.name for layer in user.viewer.layers] == ["source", "made meanwhile"]
    user.type(endless.form["max_num_iter"], "5")
    assert user.run(endless) is not None
    assert user.notifications() == []


def test_the_bar_moves_while_the_window_lives(user):
    user.viewer.add_image(support.picture((512, 512)))
    panel = user.open()
    for box, text in {"weight": "0.1", "eps": "0", "max_num_iter": "60000"}.items():
        user.type(panel.form[box], text)
    user.click(panel.run_button)
    user.until(lambda: panel.progress.value >= 1)
    assert working()
    user.click(panel.cancel_button)


@pytest.mark.parametrize("gone", ["source", "dock", "viewer"])
def test_a_run_ends_quietly_with_what_it_needs(user, endless, gone):
    layers = user.viewer.layers
    {"source": layers.clear, "dock": user.close_docks, "viewer": user.close_viewer}[gone]()
    user.until(lambda: not working())
    user.qtbot.wait(100)
    assert len(layers) == (gone == "dock")
    assert user.notifications() == []


def test_errors_are_notifications(user):
    source = user.viewer.add_image(support.picture())
    panel = user.open()
    for text, message in {"-1": "'Weight' -1 is out of range", "0,5": "with a point"}.items():
        user.type(panel.form.weight, text)
        assert user.run(panel) is None
        assert user.notifications()[-1][0] == "error"
        assert message in user.notifications()[-1][1]
        assert message in panel.status.value
    assert list(user.viewer.layers) == [source]


@pytest.mark.filterwarnings("default::tvrestore.ConvergenceWarning")
def test_each_run_gives_its_own_warning(user):
    user.viewer.add_image(support.picture())
    panel = user.open()
    user.type(panel.form["max_num_iter"], "1")
    for count in 1, 2:
        assert user.run(panel) is not None
        assert len(user.notifications()) == count
        assert user.notifications()[-1][0] == "warning"
        assert panel.form["max_num_iter"].label in user.notifications()[-1][1]


def test_a_clean_image_says_why_nothing_changed(user):
    drawing = user.viewer.add_image(np.kron(np.eye(3), np.ones((16, 16)))).data
    panel = user.open()
    np.testing.assert_array_equal(user.run(panel).data, drawing)
    assert "No noise was found" in panel.status.value


def test_a_doubtful_psf_is_named_while_there_is_time_to_cancel(user):
    bead = 100 + 9000 * np.pad(tvrestore.psf.gaussian(0.7), 4)
    user.viewer.add_image(support.picture(), scale=(0.1, 0.1), units=("um", "um"))
    psf = user.viewer.add_image(bead, name="PSF", scale=(200, 200), units=("nm", "nm"))
    panel = user.open("Deblur")
    for box, text in {"weight": "0.1", "eps": "0", "max_num_iter": "1e8"}.items():
        user.type(panel.form[box], text)
    user.click(panel.run_button)
    user.until(lambda: len(user.notifications()) == 2)
    user.click(panel.cancel_button)
    (_, size), (_, background) = user.notifications()
    assert "0.2 and the image's 0.1 micrometer" in size
    assert panel.blur.measured.text in background

    psf.scale = 100, 100
    panel.blur.measured.native.click()
    user.type(panel.form["max_num_iter"], "5")
    assert user.run(panel) is not None
    assert len(user.notifications()) == 2


class HeldCompiler(event.Listener):
    """Keeps numba from finishing until it is released."""

    def __init__(self):
        self.released = threading.Event()

    def on_start(self, _):
        assert self.released.wait(60)

    def on_end(self, _):
        pass


@pytest.mark.parametrize("control", ["run", "preview"])
def test_the_status_says_so_while_a_kernel_compiles(user, control, monkeypatch):
    user.viewer.add_image(support.picture())
    panel, solve, finish = user.open(), tvrestore.denoise_tv_relaxed, threading.Event()
    uncached = kernel(eval("lambda: 1"))

    @functools.wraps(solve)
    def compile_first(*arguments, **options):
        uncached()
        assert finish.wait(60)
        return solve(*arguments, **options)

    monkeypatch.setattr(tvrestore, solve.__name__, compile_first)
    with event.install_listener("numba:compile", compiler := HeldCompiler()):
        if control == "run":
            user.click(panel.run_button)
        else:
            panel.strength.slider.value = 10
        user.until(lambda: panel.status.value.startswith("Compiling"))
        compiler.released.set()
    user.until(lambda: panel.status.value.startswith(("Working", "Preparing")))
    finish.set()
    user.until(lambda: "Weight" in panel.status.value)
