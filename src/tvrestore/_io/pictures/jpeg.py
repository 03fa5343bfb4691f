"""JPEG."""

import io
import re
import struct
from pathlib import Path

import numpy as np
import PIL.Image
from PIL import JpegImagePlugin

from ..image import RECORD_KEY, Document, Extra, Kind, Restore, present
from ..problems import warn
from ..raw import gather
from . import metadata as pictures

_QUALITY = 95
_PREFIX = f"{RECORD_KEY} = ".encode()
_MAX_PIXELS_PER_BYTE = 2048  # each block of 64 pixels takes a bit or more; this leaves a margin
_MAX_SEGMENT = 65533
_MARKERS = {"COM": 0xFE, **{f"APP{number}": 0xE0 + number for number in range(16)}}
_REWRITTEN = b"JFIF\0", b"JFXX\0", b"Exif\0", b"ICC_PROFILE\0", b"Adobe"
_END = b"\xff\xd9"


def _label(name: str, content: bytes) -> Extra:
    """A segment starts with the name of its owner."""
    start = re.match(rb"[ -~]{0,40}", content)
    return "the segments", f"{name} {start[0].decode() if start else ''}".strip()


def _has_trailer(path: Path) -> bool:
    """Phones append videos and depth maps."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 4096, 0))
        return not file.read().rstrip(b"\0\xff\r\n").endswith(_END)


def read(path: Path) -> Document:
    with JpegImagePlugin.JpegImageFile(path) as picture:
        if picture.width * picture.height > _MAX_PIXELS_PER_BYTE * path.stat().st_size:
            raise EOFError(f"it is too short for its shape of {picture.size[::-1]}")
        record, segments, further = None, [], False
        for name, content in picture.applist:
            if name == "COM" and content.startswith(_PREFIX):
                record = content.removeprefix(_PREFIX).decode(errors="replace")
            elif content.startswith(b"MPF\0"):
                further = True
            elif name == "COM" or not content.startswith(_REWRITTEN):
                segments.append((name, content))
        image = pictures.as_image(np.asarray(picture), picture, record=record, native=segments)
    losses = {"embedded further pictures": further, "data after the picture": _has_trailer(path)}
    extras = {_label(name, content): content for name, content in segments}
    return Document(path, Kind.JPEG, (image,), extras, tuple(present(losses)))


def write(path: Path, document: Document, restore: Restore) -> None:
    (image,) = document.images
    result = restore(image)
    values = gather(result.pieces, image.shape, result.dtype)
    if values.dtype == np.uint16:
        values = np.rint(values / np.float32(257)).astype(np.uint8)
    if image.alpha is not None:
        values = np.delete(values, image.alpha, axis=2)
    mode = {1: "L", 3: "RGB", 4: "CMYK"}[np.atleast_3d(values).shape[2]]
    picture = PIL.Image.frombytes(mode, values.shape[1::-1], values.tobytes())
    segments = list(image.native or [])
    if len(record := _PREFIX + (result.record or "").encode()) <= _MAX_SEGMENT:
        segments.append(("COM", record))
    else:
        warn("the settings are too long for a JPEG comment, so they are not recorded.")
    extra = b"".join(
        struct.pack(">BBH", 0xFF, _MARKERS[name], len(content) + 2) + content
        for name, content in segments
    )
    # Given a real file, Pillow's encoder does not notice a write that stops short.
    buffer = io.BytesIO()
    options = pictures.save_options(image, Kind.JPEG)
    picture.save(buffer, "JPEG", quality=_QUALITY, subsampling=0, extra=extra, **options)
    path.write_bytes(buffer.getbuffer())
