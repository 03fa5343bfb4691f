"""The controls that say what a layer's axes are."""

import weakref
from typing import Any

from ..layers import axes as roles
from ..layers.origin import origin_of
from .fields import menu

NONE = -1  # in a list of axes or layers


class StackControls:
    """Which slider is depth and which is channels. A choice is remembered for each layer."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._layer: Any = None
        self.plane: tuple[int, ...] = ()
        self._shape: tuple[int, ...] = ()
        self._guessed = NONE, NONE
        self._chosen: Any = weakref.WeakKeyDictionary()
        self.depth = menu(
            "depth",
            "Stack",
            "A volume also uses the slices above and below, which removes more noise from a "
            "z-stack. Take a time series slice by slice. The spacing comes from the layer's scale.",
            self._depth_choices,
        )
        self.channel = menu(
            "channel",
            "Channels",
            "The slider that steps through channels, if there is one. Each channel then gets its "
            "own noise level and weight.",
            self._channel_choices,
        )

    def sliders(self) -> list[int]:
        """The axes outside the plane, where they are longer than one pixel."""
        lengths = enumerate(self._shape[: self._layer.ndim]) if self._layer is not None else ()
        return [axis for axis, length in lengths if axis not in self.plane and length > 1]

    def _depth_choices(self, _: Any = None) -> list[tuple[str, int]]:
        axes = self.sliders()
        if len(axes) == 1:
            return [("Slice by slice", NONE), ("As a volume", axes[0])]
        volumes = [(f"Volume along {self._layer.axis_labels[a]}", a) for a in axes]
        return [("Slice by slice", NONE), *volumes]

    def _channel_choices(self, _: Any = None) -> list[tuple[str, int]]:
        return [("none", NONE), *((roles.describe(self._layer, a), a) for a in self.sliders())]

    @property
    def axes(self) -> tuple[int, ...]:
        """Those to smooth along."""
        return tuple(sorted({*self.plane, self.depth.value} - {NONE}))

    def _guess(self) -> tuple[int, int]:
        layer, sliders = self._layer, self.sliders()
        channel = None if layer is None or layer.rgb else roles.guess_channel(layer, sliders)
        depth = roles.guess_depth(layer, [a for a in sliders if a != channel], surely=True)
        return NONE if depth is None else depth, NONE if channel is None else channel

    def adopt(self, layer: Any) -> None:
        """Offer a layer's axes. Choose as the user did before, or else as its metadata suggests."""
        if self._layer is not None:
            changed = (self.depth.value, self.channel.value) != self._guessed
            last = self._shape, self.axes, self.channel.value
            self._chosen[self._layer] = last if changed else None
        volume = self.axes if layer is self._layer else ()
        old_plane, self._layer = self.plane, layer
        self.plane = () if layer is None else roles.plane_axes(self._viewer, layer)
        old_shape, self._shape = self._shape, () if layer is None else tuple(layer.data.shape)
        depth, channel = self._guessed = self._guess()
        choice = None if layer is None else self._chosen.get(layer)
        if choice is None and volume and old_plane != self.plane:
            choice = old_shape, volume, channel
        if choice is not None and choice[0] == self._shape:
            # A volume stays the same volume when other axes come on screen.
            rest = [axis for axis in choice[1] if axis in self.sliders()]
            depth = rest[0] if len(choice[1]) == 3 and len(rest) == 1 else NONE
            channel = choice[2] if choice[2] in self.sliders() else NONE
        for box, value in (self.depth, depth), (self.channel, channel):
            with box.changed.blocked():
                box.reset_choices()
                box.value = value
        self.depth.visible = bool(self.sliders())
        is_one_channel = (origin := origin_of(layer)) is not None and origin.channels is not None
        self.channel.visible = bool(self.sliders()) and not (layer.rgb or is_one_channel)

    def choose_depth(self) -> None:
        """Take the stack as a volume along its likeliest axis."""
        free = [axis for axis in self.sliders() if axis != self.channel.value]
        depth = roles.guess_depth(self._layer, free, surely=False)
        self.depth.value = NONE if depth is None else depth
