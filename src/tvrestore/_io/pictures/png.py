"""PNG. Pillow keeps only 8 bits of 16-bit colour, so imagecodecs codes those pixels."""

import io
from pathlib import Path
from typing import IO, Any

import numpy as np
import PIL.Image
from numpy.typing import NDArray
from PIL import PngImagePlugin

from ..image import RECORD_KEY, Document, Kind, Restore, check_size, note_depth
from ..problems import BadInput, note, require
from ..raw import gather
from . import metadata as pictures

Chunk = tuple[bytes, bytes]

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_END = len(_SIGNATURE) + 25  # IHDR comes first, and has a fixed length
_BEST_DEFLATE = 1032  # the most that the compression can achieve
_COLOUR = b"gAMA", b"cHRM", b"sRGB", b"cICP"
_TEXT = b"tEXt", b"zTXt", b"iTXt"
# The chunks that stay true when the pixels and their type change.
_KEPT = *_COLOUR, *_TEXT, b"iCCP", b"pHYs", b"sCAL", b"oFFs", b"pCAL", b"eXIf"


def _chunks(file: IO[bytes]) -> list[Chunk]:
    """All but the pixels."""
    file.seek(len(_SIGNATURE))
    stream, chunks = PngImagePlugin.ChunkStream(file), []
    while (head := stream.read())[0] != b"IEND":
        name, _, length = head
        content = file.read(length)
        if len(content) < length:
            raise EOFError("the file ends early")
        stream.crc(name, content)
        if name != b"IDAT":
            chunks.append((name, content))
    return chunks


def _is_record(chunk: Chunk) -> bool:
    return chunk[0] in _TEXT and chunk[1].startswith(RECORD_KEY.encode() + b"\0")


def _decode(path: Path, picture: PIL.Image.Image, bits: int) -> NDArray[Any]:
    keyed = "transparency" in picture.info
    if bits == 16 and (keyed or not picture.mode.startswith("I")):
        return require("imagecodecs", "a 16-bit colour PNG").png_decode(path.read_bytes())
    if picture.mode == "P":
        mode = "RGBA" if keyed else "RGB"
        note(f"a palette cannot hold the new colours, so the image became {mode}.")
        return np.asarray(picture.convert(mode))
    if bits < 8:
        note_depth(bits)
    if keyed:
        note("the transparent colour became an alpha channel.")
        return np.asarray(picture.convert("RGBA" if picture.mode == "RGB" else "LA"))
    if bits == 16:
        return np.asarray(picture).astype(np.uint16)
    return np.asarray(picture.convert("L") if bits < 8 else picture)


def read(path: Path) -> Document:
    with path.open("rb") as file, PngImagePlugin.PngImageFile(path) as picture:
        chunks = _chunks(file)
        bits, shape = chunks[0][1][8], (picture.height, picture.width)
        check_size(shape, len(picture.getbands()) * -(-bits // 8), pictures.MAX_BYTES)
        if picture.height * picture.width * bits / 8 > _BEST_DEFLATE * path.stat().st_size:
            raise EOFError(f"it is too short for its shape of {shape}")
        if picture.n_frames > 1:
            raise BadInput("is an animated PNG. Save its frames as a TIFF stack.")
        values = _decode(path, picture, bits)
        kept = [chunk for chunk in chunks if chunk[0] in _KEPT and not _is_record(chunk)]
        record = picture.text.get(RECORD_KEY)
        image = pictures.as_image(values, picture, record=record, native=kept)
    groups = {"text": _TEXT, "gamma and colour space": _COLOUR}
    extras = [label for label, names in groups.items() if any(name in names for name, _ in kept)]
    return Document(path, Kind.PNG, (image,), tuple(extras))


def _encode(values: NDArray[Any], **options: Any) -> io.BytesIO:
    if values.dtype.itemsize == 2 and values.ndim == 3:
        codecs = require("imagecodecs", "a 16-bit colour PNG")
        return io.BytesIO(codecs.png_encode(np.ascontiguousarray(values)))
    buffer = io.BytesIO()
    PIL.Image.fromarray(values).save(buffer, "PNG", **options)
    return buffer


def _as_chunks(**options: Any) -> list[Chunk]:
    """Pillow's chunks for these options of ``save``."""
    return _chunks(_encode(np.zeros((1, 1), np.uint8), **options))[1:]


def write(path: Path, document: Document, restore: Restore) -> None:
    (image,) = document.images
    result = restore(image)
    encoded = _encode(gather(result.pieces, image.shape, result.dtype)).getbuffer()
    chunks = image.native
    if chunks is None:
        chunks = _as_chunks(**pictures.save_options(image, Kind.PNG))
    text = PngImagePlugin.PngInfo()
    text.add_text(RECORD_KEY, result.record or "")
    with path.open("wb") as file:
        file.write(encoded[:_HEADER_END])
        for chunk in *chunks, *_as_chunks(pnginfo=text):
            PngImagePlugin.putchunk(file, *chunk)
        file.write(encoded[_HEADER_END:])
