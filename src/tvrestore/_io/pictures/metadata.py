"""What PNG and JPEG share: Pillow's view of their metadata."""

from typing import Any

import PIL.Image
from numpy.typing import NDArray
from PIL.ExifTags import Base

from ..image import Image, Kind
from ..pixels import Wrapped
from ..units import steps

MAX_BYTES = 2**35  # these formats are decoded whole
# JPEG and PNG store whole numbers, for each inch and each metre.
_DOTS = {Kind.JPEG: (10, 2**16 - 1), Kind.PNG: (1, 2**31 * 0.0254), Kind.TIFF: (1e-9, 1e10)}


def as_image(values: NDArray[Any], picture: PIL.Image.Image, **known: Any) -> Image:
    """Decoded pixels, with the metadata that Pillow found."""
    samples = values.shape[2] if values.ndim == 3 else 1
    cmyk = picture.mode == "CMYK"
    dots = [float(each) for each in picture.info.get("dpi", ())]
    sizes = {axis: (1 / each, "inch") for axis, each in zip("XY", dots, strict=False) if each}
    orientation = picture.getexif().get(Base.Orientation, 1)
    return Image(
        Wrapped(values),
        "YXS"[: values.ndim],
        scale=steps(**sizes),
        colour="cmyk" if cmyk else "rgb" if samples > 2 else "grey",
        alpha=samples - 1 if samples % 2 == 0 and not cmyk else None,
        icc=picture.info.get("icc_profile") or None,
        exif=picture.info.get("exif") or None,
        orientation=orientation if orientation in range(1, 9) else 1,
        **known,
    )


def dots_per_inch(image: Image, kind: Kind) -> tuple[float, ...] | None:
    """Along X and Y, if both are known and the format can hold them."""
    low, high = _DOTS.get(kind, (0, 0))
    sizes = [image.scale[axis].in_unit("inch") for axis in "XY" if axis in image.scale]
    dots = tuple(1 / size for size in sizes if size)
    return dots if len(dots) == 2 and low <= min(dots) <= max(dots) <= high else None


def save_options(image: Image, kind: Kind) -> dict[str, Any]:
    """The metadata, as keywords for Pillow's ``save``."""
    options = {"icc_profile": image.icc, "exif": image.exif, "dpi": dots_per_inch(image, kind)}
    return {name: value for name, value in options.items() if value}


def without_orientation(exif: bytes) -> bytes:
    tags = PIL.Image.Exif()
    tags.load(exif)
    tags.pop(Base.Orientation, None)
    return tags.tobytes()
