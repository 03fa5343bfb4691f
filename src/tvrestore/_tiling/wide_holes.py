"""Holes that a tile cannot fill as its neighbour does, because it sees too little around them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._linalg.neighbor_mask import dilated
from .._messages import Message
from .._pipeline.images import Images
from .._pipeline.layout import Layout
from .._pipeline.stored import Window
from .._warnings import warn

_WIDTHS_IN_HALO = 2  # along a gap, what lies further than this has no visible effect


def warn_of_seams(
    images: Images, left: NDArray[np.bool_], inner: Window, halo: tuple[int, ...], layout: Layout
) -> None:
    """Warn if a hole by a cut of this tile is too wide, or if one within it stays unfilled."""
    if images.holes is None or images.valid is None:
        return
    spans, halos = [inner[a] for a in layout.smoothed], [halo[a] for a in layout.smoothed]
    shape, spacing = images.values.shape[2:], layout.spacing
    cut = [a for a, span in enumerate(spans) if span.stop - span.start < shape[a]]
    width = min((halos[a] * spacing[a] for a in cut), default=0) / _WIDTHS_IN_HALO
    radii = [math.ceil(width / 2 / step) for step in spacing]
    deep: Any = images.holes & ~dilated(images.valid, radii) if cut else left
    # Near the halo's outer edge a hole may only seem wide, for want of what lies beyond.
    reach = [max(h - r, 0) for h, r in zip(halos, radii, strict=True)]
    seen = [slice(max(s.start - r, 0), s.stop + r) for s, r in zip(spans, reach, strict=True)]
    for axis in cut:
        for edge in {spans[axis].start, spans[axis].stop} - {0, shape[axis]}:
            band = slice(max(edge - reach[axis], 0), edge + reach[axis] + 1)
            if deep[..., *seen[:axis], band, *seen[axis + 1 :]].any():
                warn(
                    Message(
                        "A hole more than {0:g} pixels wide lies at the edge of a tile, so its "
                        "fill may show a seam. {1}.",
                        width,
                        Message(
                            "{max_gap:Give} to the hole's width",
                            for_arrays="Pass restore_tiled a depth of twice the hole's width",
                        ),
                    )
                )
                break
    if left[(slice(None), slice(None), *spans)].any():
        warn(
            Message(
                "Some holes are left as they were, because their tile holds no known pixel that "
                "is joined to them. Check {mask}, or {0} their width.",
                Message("{max_gap:give} to", for_arrays="pass restore_tiled a depth of twice"),
            )
        )
