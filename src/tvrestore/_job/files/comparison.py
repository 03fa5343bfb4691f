"""The before-and-after picture."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont, PngImagePlugin

from ..._io.staging import staged
from ..problems import BadUsage

_GAP, _CAPTION = 8, 30  # pixels
_MIN_SIDE = 256  # a smaller image is enlarged
_MARK = "tvrestore-picture"


def _panel(values: NDArray[Any], low: Any, high: Any) -> Image.Image:
    scaled = np.nan_to_num((values - low) / np.where(high > low, high - low, 1))
    levels = np.rint(255 * scaled.clip(0, 1)).astype(np.uint8)
    zoom = -(-_MIN_SIDE // max(levels.shape[:2]))
    return Image.fromarray(levels.repeat(zoom, 0).repeat(zoom, 1)).convert("RGB")


def draw(path: Path, panels: dict[str, NDArray[Any]], limits: tuple[Any, Any], kind: str) -> None:
    """Write grey or RGB images side by side under their captions, as a PNG of this ``kind``."""
    pictures = [_panel(values, *limits) for values in panels.values()]
    step, height = max(pictures[0].width, _MIN_SIDE) + _GAP, pictures[0].height
    sheet = Image.new("RGB", (step * len(pictures) - _GAP, height + _CAPTION), "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(18)
    for index, (caption, picture) in enumerate(zip(panels, pictures, strict=True)):
        draw.text((index * step + 4, 4), caption, "black", font)
        sheet.paste(picture, (index * step, _CAPTION))
    text = PngImagePlugin.PngInfo()
    text.add_text(_MARK, kind)
    sheet.save(path, "PNG", pnginfo=text)


def _kind_of(path: Path) -> str | None:
    """The kind that `draw` gave a picture, or None for any other file."""
    if not path.is_file():
        return None
    try:
        with PngImagePlugin.PngImageFile(path) as picture:
            return picture.info.get(_MARK)
    except (OSError, SyntaxError, ValueError):
        return None


def check_name(path: Path) -> None:
    if path.suffix.lower() != ".png":
        raise BadUsage(f"the picture is a PNG, so its name must end in .png, unlike {path}.")


def replacing(path: Path, kind: str, overwrite: bool) -> AbstractContextManager[Path]:
    """Where to `draw` a picture, which may take the place of an earlier one of its kind."""
    return staged(path, overwrite or _kind_of(path) == kind)
