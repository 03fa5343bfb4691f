"""The plugin, worked through its menus and controls."""

from unittest import mock

import numpy as np
from napari.utils.notifications import notification_manager
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QLineEdit

LONG = 240_000  # milliseconds: a cold start compiles the solver
FILTERS = "Denoise", "Deblur", "Deconvolve", "Fill gaps"


class User:
    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot = viewer, qtbot
        self.panels = []
        self._heard = len(notification_manager.records)

    def action(self, *path):
        """The menu entry at the end of a path of titles."""
        menu = self.viewer.window.main_menu
        for title in path:
            entries = {each.text().replace("&", ""): each for each in menu.actions()}
            action = entries[title]
            if (menu := action.menu()) is not None:
                menu.aboutToShow.emit()
        return action

    def open(self, title="Denoise by plain TV"):
        menu = ("Layers", "Filter") if title in FILTERS else ("Plugins", "tvrestore")
        name = f"{title} (tvrestore)"
        self.action(*menu, name).trigger()
        panel = self.viewer.window.dock_widgets[name]
        self.panels.append(panel)
        self.qtbot.waitUntil(panel.native.isVisible)
        self.qtbot.wait(20)  # for the canvas to make room
        self.viewer.reset_view()
        self.draw()
        return panel

    def close_docks(self):
        while self.panels:
            self.panels.pop().native.parent().destroyOnClose()

    def close_viewer(self):
        self.panels.clear()
        self.viewer.close()

    def control(self, panel, name):
        """The box of a setting, wherever the widget has it."""
        boxes = (getattr(a, "_magic_widget", None) for a in panel.native.findChildren(QLineEdit))
        return next(box for box in boxes if box is not None and box.name == name)

    def click(self, button):
        assert button.native.isVisible()
        self.qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)

    def type(self, box, text):
        box.native.clear()
        self.qtbot.keyClicks(box.native, text)

    def choose(self, box, text):
        assert box.native.findText(text) >= 0
        box.native.setCurrentText(text)

    def until(self, condition):
        self.qtbot.waitUntil(condition, timeout=LONG)

    def run_all(self, panel):
        """Press Run and wait. Gives the new layers."""
        before = set(self.viewer.layers)
        self.click(panel.run_button)
        self.until(panel.run_button.native.isVisible)
        return [layer for layer in self.viewer.layers if layer not in before]

    def run(self, panel):
        """The same for one layer, or None."""
        new = self.run_all(panel)
        assert len(new) <= 1
        return new.pop() if new else None

    def open_file(self, path, plugin="napari"):
        return self.viewer.open(str(path), plugin=plugin)

    def save(self, panel, path, wait=True):
        """Press Save result, and give this name in the dialog."""
        with mock.patch.object(QFileDialog, "getSaveFileName", return_value=(str(path), "")):
            self.click(panel.save_button)
        if wait:
            self.until(panel.run_button.native.isVisible)

    def slide(self, panel, position):
        """Move the slider, and wait for a preview that differs from the last."""
        old = None if panel.preview.layer is None else panel.preview.layer.data
        panel.strength.slider.value = position
        self.until(lambda: panel.preview.layer is not None and panel.preview.layer.data is not old)
        return panel.preview.layer

    def draw(self):
        """napari learns what is visible when it draws."""
        return self.viewer.screenshot(canvas_only=True, flash=False)

    def notifications(self):
        records = notification_manager.records[self._heard :]
        return [(str(each.severity), each.message) for each in records]

    def replay(self, layer):
        """Run a result's recorded call, as in napari's console."""
        names = {"viewer": self.viewer}
        exec(layer.metadata["tvrestore"]["call"], names)
        return np.asarray(names["result"])
