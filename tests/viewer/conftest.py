import os
import threading

import pytest
import support
from display import can_display, display

os.environ.setdefault("NAPARI_CONFIG", "")  # napari's fixtures reset the settings that they find


@pytest.fixture(scope="session")
def screen():
    if not can_display():
        support.unavailable("no display and no Xvfb; see .ci/system-packages.txt")
    with display():
        yield


@pytest.fixture(scope="session")
def qapp_args(screen, qapp_args):
    """pytest-qt asks for this before it makes its application, which aborts without a display."""
    return qapp_args


@pytest.fixture
def user(screen, npe2pm, make_napari_viewer, qtbot):
    """Somebody in front of a new viewer that has found the installed plugin."""
    from npe2 import PluginManifest
    from user import User

    from tvrestore._napari.jobs.job import THREAD_NAME

    viewer = make_napari_viewer(show=True)
    for name in "napari", "tvrestore":  # the first has napari's own reader
        npe2pm.register(PluginManifest.from_distribution(name))
    person = User(viewer, qtbot)
    yield person
    person.close_docks()
    qtbot.waitUntil(
        lambda: all(thread.name != THREAD_NAME for thread in threading.enumerate()), timeout=120_000
    )
