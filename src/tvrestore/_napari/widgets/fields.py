"""Controls for single arguments."""

import html
import inspect
import math
import typing
from collections.abc import Callable
from typing import Any, Literal

from magicgui.widgets import CheckBox, ComboBox, Label, LineEdit, PushButton
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QLabel, QSizePolicy

from ..jobs.report import LABELS

_LABEL_WIDTH = 7.2  # ems
# The words for some values of the solvers' options.
_CHOICES = {
    "roughness": "Spots and filaments",
    "tv": "Even regions with sharp edges",
    "unknown": "Unknown, as in any real image",
    "reflect": "A mirror image",
    "wrap": "The opposite side",
}


def tip(text: str) -> str:
    """A tooltip. Qt wraps the lines of rich text only."""
    return f"<p>{html.escape(text)}</p>"


class _Menu(ComboBox):
    def reset_choices(self, *_: Any) -> None:
        """Keep the chosen value. magicgui keeps the text, and so loses a layer that is renamed."""
        chosen = self.value
        with self.changed.blocked():
            self.native.clear()
            super().reset_choices()
            if chosen in self.choices:
                self.value = chosen
        if self.value != chosen:
            self.changed.emit(self.value)


def menu(name: str, label: str, tooltip: str, choices: Any) -> Any:
    """A drop-down list that a long entry does not widen."""
    box = _Menu(name=name, label=label, tooltip=tip(tooltip), choices=choices)
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(12)
    return box


def switch(name: str, text: str, tooltip: str, value: bool) -> Any:
    """A check box."""
    return CheckBox(name=name, text=text, tooltip=tip(tooltip), value=value)


def box_for(name: str, tooltip: str, placeholder: str = "automatic", label: str = "") -> Any:
    """A box for a number. Unlike a spin box, it neither rounds nor limits what is typed."""
    box = LineEdit(name=name, label=label or LABELS[name], tooltip=tip(tooltip))
    box.native.setPlaceholderText(placeholder)
    return box


def paragraph() -> Any:
    """Plain text that wraps, and can be copied."""
    label = Label()
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def unfolder(tooltip: str) -> Any:
    """A button for `fold`."""
    button = PushButton(tooltip=tip(tooltip))
    button.native.setStyleSheet("background: none; text-align: left; padding-left: 0")
    return button


def fold(button: Any, options: Any) -> None:
    """Hide some options, and let a button show and hide them."""
    shown = True

    def toggle() -> None:
        nonlocal shown
        shown = options.visible = not shown
        button.text = "▾ Fewer options" if shown else "▸ More options"

    button.changed.connect(toggle)
    toggle()


def align(container: Any) -> None:
    """Make the labels equally wide. napari's style sheet overrides magicgui's own widths."""
    for control in container:
        row = control.native.parent()
        if row is not container.native:
            row.findChild(QLabel).setStyleSheet(f"min-width: {_LABEL_WIDTH}em")


def is_automatic(box: Any) -> bool:
    """Whether a box is left to its default."""
    return box.value.strip().lower() in ("", "auto", "automatic")


def typed(box: Any) -> Any:
    """The number in a box, a tuple if there are several, or None if it is empty."""
    if is_automatic(box):
        return None
    try:
        numbers = tuple(float(word.removesuffix(",")) for word in box.value.split())
    except ValueError:
        numbers = (math.nan,)
    if not all(map(math.isfinite, numbers)):
        raise ValueError(
            f"{box.label} is not a number. Type one such as 0.5 or 2e-4, with a point for "
            "decimals, or leave the box empty."
        )
    return numbers[0] if len(numbers) == 1 else numbers


def one_typed(box: Any) -> float | None:
    if isinstance(value := typed(box), tuple):
        raise ValueError(f"{box.label} has several numbers. Type one, or leave the box empty.")
    return None if value is None else float(value)


class Option:
    """The control for one of a solver's own arguments, chosen from its signature."""

    def __init__(self, solver: Callable[..., Any], name: str, label: str, tooltip: str) -> None:
        parameter = inspect.signature(solver).parameters[name]
        self._default, kind = parameter.default, parameter.annotation
        if typing.get_origin(kind) is Literal:
            self.control = menu(
                name, label, tooltip, [(_CHOICES.get(a, a), a) for a in typing.get_args(kind)]
            )
            self.control.value = self._default
        elif kind is bool:
            self.control = switch(name, label, tooltip, self._default)
        else:
            usual = "automatic" if self._default in (None, "auto") else f"{self._default:g}"
            self.control = box_for(name, tooltip, usual, label)

    def keyword(self) -> dict[str, Any]:
        """The argument, unless it is the default."""
        value = typed(self.control) if isinstance(self.control, LineEdit) else self.control.value
        if type(self._default) is int and isinstance(value, float) and value.is_integer():
            value = int(value)
        return {} if value is None or value == self._default else {self.control.name: value}
