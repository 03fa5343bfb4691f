"""PNG. Pillow keeps only 8 bits of 16-bit colour, so imagecodecs codes those pixels."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import PIL.Image
from numpy.typing import NDArray
from PIL import PngImagePlugin

from ..image import RECORD_KEY, Document, Extra, Kind, Restore, check_size, note_depth, present
from ..problems import BadInput, note, require
from ..raw import gather
from . import metadata as pictures

Chunk = tuple[bytes, bytes]

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_END = len(_SIGNATURE) + 25  # IHDR comes first, and has a fixed length
_BEST_DEFLATE = 1032  # the most that the compression can achieve
_COLOUR = b"gAMA", b"cHRM", b"sRGB", b"cICP"
_TEXT = b"tEXt", b"zTXt", b"iTXt"
# The chunks that stay true when the pixels change, beside those whose name says so.
_KEPT = *_COLOUR, b"iCCP", b"sCAL", b"pCAL", b"mDCV", b"tIME", b"bKGD"
_IN_IMAGE = b"IHDR", b"PLTE", b"tRNS", b"iCCP", b"pHYs", b"eXIf"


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


def _is_kept(chunk: Chunk, same_type: bool) -> bool:
    name = chunk[0]
    safe_to_copy = name[:1].islower() and name[3:].islower()
    kept = safe_to_copy or name in _KEPT or (same_type and name == b"sBIT")
    return kept and not _is_record(chunk)


def _widened(chunks: list[Chunk], bits: int) -> Iterator[Chunk]:
    """With the background colour in the values that the pixels are decoded to."""
    for name, content in chunks:
        if name == b"bKGD" and len(content) == 1:
            colour = dict(chunks)[b"PLTE"][3 * content[0] :][:3]
            yield name, np.array(list(colour), ">u2").tobytes()
        elif name == b"bKGD" and bits < 8:
            yield name, bytes([0, min(content[1] * 255 // (2**bits - 1), 255)])
        else:
            yield name, content


def _label(name: bytes, content: bytes) -> Extra:
    if name in _TEXT:
        return "the text", content.split(b"\0")[0].decode("latin-1")
    return "the chunks", name.decode("latin-1")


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
        chunks = list(_widened(chunks, bits))
        same_type = bits >= 8 and picture.mode != "P" and "transparency" not in picture.info
        kept = [chunk for chunk in chunks if _is_kept(chunk, same_type)]
        trailer = present({"data after the picture": file.read()[4:]})  # past IEND's checksum
        record = picture.text.get(RECORD_KEY)
        image = pictures.as_image(values, picture, record=record, native=kept)
    extras = {_label(*c): c[1] for c in chunks if c[0] not in _IN_IMAGE and not _is_record(c)}
    return Document(path, Kind.PNG, (image,), extras, tuple(trailer))


def _encode(values: NDArray[Any], **options: Any) -> io.BytesIO:
    if values.dtype.itemsize == 2 and values.ndim == 3:
        codecs = require("imagecodecs", "a 16-bit colour PNG")
        return io.BytesIO(codecs.png_encode(values.copy()))  # it checks even unused strides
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
