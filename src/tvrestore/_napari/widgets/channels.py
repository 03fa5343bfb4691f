"""A tick for each channel, which says whether it is restored or copied."""

from typing import Any

from magicgui.widgets import Container

from ..._job import channels
from ..._job.origin import Image
from ..jobs.report import LABELS
from .fields import switch

_MAX_TICKS = 32
_TIP = "The channels to restore. The others are copied as they are."


class ChannelTicks(Container):
    def __init__(self) -> None:
        super().__init__(name="only", label=LABELS["only"], labels=False)
        self.tooltip = _TIP
        self.margins = 0, 0, 0, 0
        self._usual: dict[int, tuple[str, bool]] = {}

    def offer(self, image: Image | None, counts_photons: bool) -> None:
        """The ticks stay as they are while the channels are the same."""
        usual = {}
        if (
            image is not None
            and 1 < image.num_channels <= _MAX_TICKS
            and channels.can_choose(image)
        ):
            names, unasked = channels.names(image), channels.copied_unasked(image, counts_photons)
            for index in channels.usable(image):
                usual[index] = names[index] or f"Channel {index}", index not in unasked
        if usual != self._usual:
            self._usual = usual
            with self.changed.blocked():
                self.clear()
                for index, (name, ticked) in usual.items():
                    text = name.replace("&", "&&")  # which Qt would take for a shortcut
                    self.append(switch(f"channel_{index}", text, _TIP, ticked))
        self.visible = len(usual) > 1

    def chosen(self) -> tuple[int, ...] | None:
        """None while the ticks are those that a job would choose by itself."""
        ticks: list[Any] = [tick.value for tick in self]
        if ticks == [ticked for _, ticked in self._usual.values()]:
            return None
        return tuple(index for index, ticked in zip(self._usual, ticks, strict=True) if ticked)
