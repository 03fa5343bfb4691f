"""Controls that scroll when their dock is short, so that they never enlarge the window."""

from typing import Any

from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

_LEAST = 24  # pixels: ten docks and their title bars must fit on a laptop's screen


class _Area(QScrollArea):
    def sizeHint(self) -> QSize:
        body: Any = self.widget()
        return body.sizeHint()

    def minimumSizeHint(self) -> QSize:
        body: Any = self.widget()
        bar: Any = self.verticalScrollBar()
        return QSize(body.minimumSizeHint().width() + bar.sizeHint().width(), _LEAST)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return super().eventFilter(watched, event)


def make_scrollable(widget: Any) -> None:
    """Move a widget's layout, with all that is in it, into a scroll area."""
    body, area, layout = QWidget(), _Area(), widget.layout()
    body.setLayout(layout)
    layout.addStretch()
    area.setWidget(body)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    outer = QVBoxLayout(widget)
    outer.setContentsMargins(0, 0, 0, 0)
    outer.addWidget(area)
