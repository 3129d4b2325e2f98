"""Image files: pixels with their metadata."""

from fuels_cli.io.files import check_writable, read, write
from fuels_cli.io.formats import SUFFIXES, WRITABLE, format_of_name
from fuels_cli.io.metadata import Metadata
from fuels_cli.io.picture import ColourSpace, ImageFile, Picture

__all__ = [
    "SUFFIXES",
    "WRITABLE",
    "ColourSpace",
    "ImageFile",
    "Metadata",
    "Picture",
    "check_writable",
    "format_of_name",
    "read",
    "write",
]
