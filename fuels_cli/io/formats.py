"""Telling a format from a file's name, or from its first bytes."""

import os
import re

WRITABLE = ("png", "tiff", "pgm")
SUFFIXES = {"png": ".png", "tiff": ".tif", "pgm": ".pgm"}
SIGNATURE_SIZE = 32

_EXTENSIONS = {
    "png": "png",
    "tiff": "tif tiff btf tf8",
    "pgm": "pgm ppm pnm pbm pam pfm",
    "jpeg": "jpg jpeg jpe jfif mpo",
    "bmp": "bmp",
    "webp": "webp",
    "gif": "gif",
    "jpeg2000": "jp2 j2k",
    "avif": "avif",
    "qoi": "qoi",
}
_FORMATS = {f".{e}": name for name, some in _EXTENSIONS.items() for e in some.split()}
_SIGNATURES = {
    "png": rb"\x89PNG",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "pgm": rb"P[1-7fF][\s#]",
    "jpeg": rb"\xff\xd8\xff",
    "bmp": rb"BM.{13}\0\0\0",
    "webp": rb"RIFF....WEBP",
    "gif": rb"GIF8[79]a",
    "jpeg2000": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "avif": rb"....ftyp(....)*avi[fs]",
    "qoi": rb"qoif",
}


def format_of_name(name: str) -> str | None:
    """The format that the extension stands for, if it is an image's."""
    return _FORMATS.get(os.path.splitext(name)[1].lower())


def format_of_content(head: bytes) -> str | None:
    """The format of the file that starts with these `SIGNATURE_SIZE` bytes."""
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return name
    return None
