"""Small CZI, LIF and ND2 files, with the features that no file among the test data has."""

import struct
import uuid
from dataclasses import dataclass, field

import numpy as np

_CZI_TYPES = {("u1", 1): 0, ("u2", 1): 1, ("f4", 1): 2, ("u1", 3): 3, ("u2", 3): 4, ("u1", 4): 9}
_CZI_TYPES |= {("f8", 1): 13}


@dataclass
class Tile:
    """A subblock of a CZI. Colours are in the file's order, blue first."""

    values: np.ndarray
    at: dict = field(default_factory=dict)
    shown: tuple | None = None
    valid: np.ndarray | None = None
    compression: int = 0
    coded: bytes | None = None
    pyramid: int = 0

    def entry(self, position):
        rows, columns, samples = np.atleast_3d(self.values).shape
        height, width = self.shown or (rows, columns)
        sizes = {"X": (width, columns), "Y": (height, rows)} | dict.fromkeys("CTM", (1, 1))
        kind = _CZI_TYPES[self.values.dtype.str[1:], samples]
        head = struct.pack("<iqiiB5xi", kind, position, 0, self.compression, self.pyramid, 5)
        return (
            b"DV"
            + head
            + b"".join(
                struct.pack("<4s2ifi", name.encode(), self.at.get(name, 0), shown, 0, stored)
                for name, (shown, stored) in sizes.items()
            )
        )

    def body(self, position):
        schema = chunks = b""
        if self.valid is not None:
            bits = np.packbits(self.valid, axis=1)
            bitmap = struct.pack("<4I", *self.valid.shape[::-1], 0, bits.shape[1]) + bits.tobytes()
            chunks = uuid.UUID("cbe3ea67-5bfc-492b-a16a-ece378031448").bytes_le
            chunks += struct.pack("<I", len(bitmap)) + bitmap
            form = "<AttachmentSchema><DataFormat>CHUNKCONTAINER</DataFormat></AttachmentSchema>"
            schema = f"<METADATA>{form}</METADATA>".encode()
        data = self.coded or self.values.tobytes()
        sizes = struct.pack("<iiq", len(schema), len(chunks), len(data))
        return sizes + self.entry(position).ljust(240, b"\0") + schema + data + chunks


def czi(path, tiles, image="", instrument="", stamps=()):
    """With pixels of 0.2 micrometres."""
    with open(path, "wb") as file:

        def append(name, body):
            position, body = file.tell(), body + bytes(-len(body) % 32)
            file.write(struct.pack("<16s2q", name.encode(), len(body), len(body)) + body)
            return position

        append("ZISRAWFILE", bytes(512))
        entries = [t.entry(append("ZISRAWSUBBLOCK", t.body(file.tell()))) for t in tiles]
        directory = append("ZISRAWDIRECTORY", struct.pack("<i124x", len(tiles)) + b"".join(entries))
        sizes = "".join(f"<Distance Id='{axis}'><Value>2e-7</Value></Distance>" for axis in "XY")
        facts = f"<Image>{image}</Image><Instrument>{instrument}</Instrument>"
        xml = f"<Information>{facts}</Information><Scaling><Items>{sizes}</Items></Scaling>"
        xml = f"<ImageDocument><Metadata>{xml}</Metadata></ImageDocument>".encode()
        metadata, attached = append("ZISRAWMETADATA", struct.pack("<i252x", len(xml)) + xml), 0
        if len(stamps):
            data = struct.pack(f"<2i{len(stamps)}d", 8 + 8 * len(stamps), len(stamps), *stamps)
            entry = struct.pack("<2s10xq20x8s80s", b"A1", file.tell(), b"CZTIMS", b"TimeStamps")
            append("ZISRAWATTACH", struct.pack("<i12x128s112x", len(data), entry) + data)
            attached = append("ZISRAWATTDIR", struct.pack("<i252x", 1) + entry)
        file.seek(32)
        file.write(struct.pack("<i48x2q4xq", 1, directory, metadata, attached))


def tag(name, *inside, **attributes):
    pairs = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name}{pairs}>{''.join(map(str, inside))}</{name}>"


def lif_channel(offset, dtype="u2", **more):
    dtype = np.dtype(dtype)
    fixed = {"ChannelTag": 0, "NameOfMeasuredQuantity": "", "Unit": "", "LUTName": "", "BitInc": 0}
    fixed |= {"Min": 0, "Max": 1, "IsLUTInverted": 0, "DataType": int(dtype.kind == "f")}
    fixed |= {"Resolution": 8 * dtype.itemsize, "BytesInc": offset}
    return tag("ChannelDescription", **fixed | more)


def lif_axis(number, length, stride, origin=0, step=1e-6):
    place = {"Origin": origin, "Length": step * (length - 1), "Unit": "m", "BitInc": 0}
    sizes = {"DimID": number, "NumberOfElements": length, "BytesInc": stride}
    return tag("DimensionDescription", **sizes, **place)


def lif(path, **series):
    """Each series is its channels, its dimensions, its bytes, and perhaps attachments."""
    elements, blocks = [], []
    for name, (channels, axes, content, *attachments) in series.items():
        layout = tag("ImageDescription", tag("Channels", *channels), tag("Dimensions", *axes))
        data = tag("Data", tag("Image", layout, *attachments))
        elements.append(tag("Element", data, tag("Memory", MemoryBlockID=name), Name=name))
        head = struct.pack("<2IBQBI", 112, 14 + 2 * len(name), 42, len(content), 42, len(name))
        blocks.append(head + name.encode("utf-16-le") + content)
    project = tag("Element", tag("Children", *elements), Name="Project")
    xml = tag("LMSDataContainerHeader", project, Version=2).encode("utf-16-le")
    head = struct.pack("<2IBI", 112, len(xml) + 5, 42, len(xml) // 2)
    path.write_bytes(head + xml + b"".join(blocks))


def variant(entries):
    """Nikon's "lite variant" of a dict."""
    parts = []
    for key, value in entries.items():
        name = (key + "\0").encode("utf-16-le")
        if isinstance(value, dict):
            inner = variant(value)
            code, content = 11, struct.pack("<IQ", len(value), 14 + len(name) + len(inner))
            content += inner + bytes(8 * len(value))
        elif isinstance(value, str):
            code, content = 8, (value + "\0").encode("utf-16-le")
        elif isinstance(value, bool):
            code, content = 1, bytes([value])
        else:
            code, content = (
                (6, np.float64(value)) if type(value) is float else (5, np.uint64(value))
            )
        parts.append(bytes([code, len(name) // 2]) + name + bytes(memoryview(content)))
    return b"".join(parts)


def nd2(path, frames, plane=None, padding=0, planned=None, seconds=(), chunks=None):
    """Frames have the axes T, Y, X, C and S. ``planned`` are the count and the period of a loop."""
    count, height, width, channels, samples = frames.shape
    rows = np.pad(frames.reshape(count, height, -1), [(0, 0), (0, 0), (0, padding)])
    sizes = {"uiWidth": width, "uiHeight": height, "uiWidthBytes": rows[0, 0].nbytes}
    sizes |= {"uiComp": channels * samples, "uiSequenceCount": count}
    sizes |= dict.fromkeys(["uiBpcInMemory", "uiBpcSignificant"], 8 * frames.itemsize)
    usual = {"uiCompCount": samples, "pFluorescentProbe": {"m_sName": ""}} | (plane or {})
    planes = {f"a{at}": {"sDescription": f"Lamp {at}"} | usual for at in range(channels)}
    picture = {"bCalibrated": True, "dCalibration": 0.25, "dObjectiveNA": 0.8}
    picture["sPicturePlanes"] = {"uiCount": channels, "sPlaneNew": planes}
    parts = {f"ImageDataSeq|{at}!": bytes(8) + each.tobytes() for at, each in enumerate(rows)}
    parts["ImageAttributesLV!"] = variant({"SLxImageAttributes": sizes})
    parts["ImageMetadataSeqLV|0!"] = variant({"SLxPictureMetadata": picture})
    if planned:
        loop = {"uiCount": planned[0], "dPeriod": planned[1], "dStart": 0.0, "dDuration": 0.0}
        parts["ImageMetadataLV!"] = variant({"SLxExperiment": {"eType": 1, "uLoopPars": loop}})
    if len(seconds):
        parts["CustomData|AcqTimesCache!"] = (1000 * np.array(seconds, float)).tobytes()
    with open(path, "wb") as file:

        def append(name, content, room=4072):
            position = file.tell()
            file.write(struct.pack(f"<2IQ{room}s", 0xABECEDA, room, len(content), name.encode()))
            file.write(content)
            return position

        append("ND2 FILE SIGNATURE CHUNK NAME01!", struct.pack("64s", b"Ver3.0"), 32)
        index = b"".join(
            name.encode() + struct.pack("<2Q", append(name, content), len(content))
            for name, content in (parts | (chunks or {})).items()
        )
        index += struct.pack("<32sQ", b"ND2 CHUNK MAP SIGNATURE 0000001!", file.tell())
        append("ND2 FILEMAP SIGNATURE NAME 0001!", index, 32)
