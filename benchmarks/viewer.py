"""How soon the napari widgets respond. Needs a display, or Xvfb to make one."""

import contextlib
import functools
import os
import threading
import time

import numpy as np
import skimage

from tests.viewer.display import display
from tvrestore._napari.jobs.job import THREAD_NAME

from .common import photograph, run_parts, table

SIDE = 1024
ROUNDS = 9


def wait_for(condition):
    """Run Qt's loop until a condition holds. Gives the longest pause of the loop, in seconds."""
    from qtpy.QtCore import QEventLoop, Qt, QTimer

    loop, timer, beats = QEventLoop(), QTimer(), [time.perf_counter()]

    def beat():
        beats.append(time.perf_counter())
        if condition():
            loop.quit()

    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(beat)
    timer.start(2)
    loop.exec()
    timer.stop()
    return float(np.diff(beats).max())


def pause(seconds):
    end = time.perf_counter() + seconds
    return wait_for(lambda: time.perf_counter() > end)


def idle():
    return all(thread.name != THREAD_NAME for thread in threading.enumerate())


def clear(viewer):
    viewer.layers.clear()
    pause(0.3)  # napari can crash in OpenGL later, if a layer comes before the canvas is painted


def put_away(viewer, dock):
    """Close a widget and all layers."""
    viewer.window.remove_dock_widget(dock)
    clear(viewer)


@contextlib.contextmanager
def window(width, height):
    """A viewer with default settings."""
    os.environ.setdefault("NAPARI_CONFIG", "")
    with display():
        import napari

        viewer = napari.Viewer()
        viewer.window.resize(width, height)
        yield viewer
        viewer.close()


def preview(viewer):
    """From a move of the slider to new pixels in the layer, and on to the painted canvas.

    Under Xvfb the processor does the painting, which a graphics card would do at once.
    """
    from qtpy.QtWidgets import QApplication

    image = photograph(SIDE)
    viewer.add_image(image)
    dock, panel = viewer.window.add_plugin_dock_widget("tvrestore", "Denoise by plain TV")
    pause(0.5)
    viewer.reset_view()
    pause(0.5)
    panel.strength.slider.value = 1
    wait_for(lambda: panel.preview.layer is not None)
    layer = panel.preview.layer
    assert layer.data.shape == image.shape
    rows = []
    for position in -10, 0, 10:
        times = []
        for _ in range(ROUNDS):
            old = layer.data
            panel.strength.slider.value = position + 2
            wait_for(lambda old=old: layer.data is not old)
            start = time.perf_counter()
            skimage.restoration.denoise_tv_chambolle(image)
            chambolle = time.perf_counter() - start
            pause(0.15)
            old, start, arrivals = layer.data, time.perf_counter(), []

            def arrived(_, arrivals=arrivals):
                arrivals.append(time.perf_counter())

            layer.events.data.connect(arrived)
            panel.strength.slider.value = position
            wait_for(lambda old=old: layer.data is not old)
            QApplication.processEvents()
            times.append((arrivals[0] - start, time.perf_counter() - start, chambolle))
            layer.events.data.disconnect(arrived)
        updated, painted, chambolle = np.median(times, axis=0).tolist()
        ratios = updated / chambolle, painted / chambolle
        rows.append([2.0 ** (position / 10), updated, painted, chambolle, *ratios])
    header = ["strength", "layer updated, s", "canvas painted, s", "Chambolle, s"]
    header += ["updated / Chambolle", "painted / Chambolle"]
    table(f"Preview of a {SIDE}² view, against a default denoise_tv_chambolle", header, rows)
    put_away(viewer, dock)


def cancel(viewer):
    """Cancel each widget early, while it tunes, and later, while it solves."""
    from npe2 import PluginManifest

    rows = []
    for widget in PluginManifest.from_distribution("tvrestore").contributions.widgets:
        if widget.display_name in ("Deconvolve", "Fill gaps", "PSF from beads"):
            continue  # they need more than an image
        dock, panel = viewer.window.add_plugin_dock_widget("tvrestore", widget.display_name)
        panel.live.value = False
        viewer.add_image(photograph(SIDE)[:200, :200])
        panel.run_button.native.click()  # compiles the kernels
        wait_for(lambda: len(viewer.layers) == 2)
        clear(viewer)
        viewer.add_image(photograph(SIDE))
        panel.form["eps"].value, panel.form["max_num_iter"].value = "0", "1000000"
        pause(0.5)
        times = []
        for delay in 0.05, 0.7, 2.5:
            panel.run_button.native.click()
            stall = pause(delay)
            running, start = not idle(), time.perf_counter()
            panel.cancel_button.native.click()
            ready = time.perf_counter() - start
            wait_for(idle)
            if running:
                times.append((ready, time.perf_counter() - start, stall))
                assert len(viewer.layers) == 1
            del viewer.layers[1:]
        rows.append([widget.display_name, len(times), *np.max(times, axis=0).tolist()])
        put_away(viewer, dock)
    header = ["widget", "runs", "widget ready, s", "thread ended, s", "longest freeze, s"]
    table(f"Cancel during a run on {SIDE}², at worst", header, rows)


def main():
    with window(1400, 900) as viewer:
        run_parts(*(functools.wraps(f)(functools.partial(f, viewer)) for f in (preview, cancel)))


if __name__ == "__main__":
    main()
