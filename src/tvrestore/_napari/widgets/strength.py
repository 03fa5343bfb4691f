"""The slider that scales the automatic weight."""

from magicgui.widgets import Container, Label, Slider
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy

from .fields import tip

_STEPS = 10  # for each doubling
_REACH = 3 * _STEPS


class Strength(Container):
    """From an eighth of the automatic weight to eight times it, above a caption."""

    def __init__(self, tooltip: str) -> None:
        self.slider = Slider(min=-_REACH, max=_REACH, value=0, readout=False, tooltip=tip(tooltip))
        self.caption = Label()
        self.caption.native.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.caption.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self._in_use = True
        widgets = [self.slider, self.caption]
        super().__init__(widgets=widgets, labels=False, name="strength", label="Strength")
        self.margins = 0, 0, 0, 0
        self.native.layout().setSpacing(0)
        self.slider.changed.connect(self._describe)
        self._describe()

    @property
    def factor(self) -> float:
        """What the weight is multiplied by."""
        return 2 ** (self.slider.value / _STEPS) if self._in_use else 1.0

    def use(self, in_use: bool) -> None:
        """Give way to a typed weight, or take over from it."""
        self._in_use = self.slider.enabled = in_use
        self._describe()

    def _describe(self) -> None:
        scaled = "automatic" if self.factor == 1 else f"{self.factor:.2g} × automatic"
        with self.caption.changed.blocked():
            self.caption.value = scaled if self._in_use else "the typed weight"
