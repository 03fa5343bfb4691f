"""Files that lie beside an image and share its name."""

import bisect
import itertools
import os
import shutil
from functools import lru_cache
from pathlib import Path

from .image import Document, Kind
from .problems import warn

_JOINTS = ".", "_rpc.", "_metadata."  # what follows the image's stem in a sidecar's name
_READ_BY_GDAL = ".aux.xml", ".ovr", ".msk"


@lru_cache(maxsize=4)
def _listing(folder: Path, version: object) -> list[tuple[str, str]]:
    """Kept, so that a folder of many images is not listed again for each."""
    return sorted((name.lower(), name) for name in os.listdir(folder))


def beside(path: Path) -> list[Path]:
    """The other files whose names start as this one's does."""
    try:
        status = path.parent.stat()
        names = _listing(path.parent.absolute(), (status.st_mtime_ns, status.st_size))
    except OSError:
        return []
    found = []
    stem = path.stem.lower().removesuffix(".ome")
    for start in (stem + joint for joint in _JOINTS):
        rest = itertools.islice(names, bisect.bisect_left(names, (start, "")), None)
        for lower, name in rest:
            if not lower.startswith(start):
                break
            found.append(path.with_name(name))
    return [each for each in found if each.name != path.name and each.is_file()]


def is_world_file(sidecar: Path, image: Path) -> bool:
    """By GDAL's rule: a.tiff has a.tfw, a.tiffw or a.wld."""
    ending = image.suffix.lower()
    endings = ".wld", f"{ending}w", f"{ending[:2]}{ending[-1:]}w"
    return sidecar.stem == image.stem and sidecar.suffix.lower() in endings


def carried(document: Document) -> list[Path]:
    """Those that place a picture on a map, and are as true of its restoration."""
    if document.kind not in (Kind.PNG, Kind.JPEG):
        return []
    path = document.path
    return [
        each
        for each in document.sidecars
        if is_world_file(each, path) or each.name.lower() == f"{path.stem}.prj".lower()
    ]


def copy(document: Document, target: Path) -> None:
    for each in carried(document):
        ending = target.suffix.lower()
        world = f"{ending[:2]}{ending[-1]}w"
        is_world = is_world_file(each, document.path)
        shutil.copyfile(each, target.with_suffix(world if is_world else each.suffix))


def warn_of_stale(new: Path, target: Path) -> None:
    """GDAL would show an earlier file's overviews and statistics in place of the new ones."""
    for suffix in _READ_BY_GDAL:
        sidecar = target.with_name(target.name + suffix)
        if sidecar.exists() and not new.with_name(sidecar.name).exists():
            warn(f"{sidecar} belongs to an earlier file. Delete it, or GDAL will go on using it.")
