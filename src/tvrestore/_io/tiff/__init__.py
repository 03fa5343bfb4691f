"""TIFF through tifffile: plain, ImageJ and OME. GeoTIFF goes through rasterio."""

from pathlib import Path

from ..image import Document
from . import reader
from .writer import write as write


def read(path: Path) -> Document:
    if document := reader.read(path):
        return document
    from . import geo  # needs rasterio

    return geo.read(path)
