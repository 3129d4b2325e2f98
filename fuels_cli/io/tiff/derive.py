"""Tags for a picture made from another: with other values, or more pixels."""

import re

from fuels_cli.io.metadata import TiffLayout
from fuels_cli.io.tiff import tags
from fuels_cli.io.tiff.directory import (
    DOUBLE,
    LONG,
    RATIONAL,
    SHORT,
    Directory,
    Tag,
    first,
    numbers,
    text_of,
    text_tag,
)
from fuels_cli.io.tiff.metadata import parse_exif

IMAGEJ_DISPLAY = re.compile(rb"^(min|max|cf|c\d|vunit|mode)=.*\n?", re.MULTILINE)
IMAGEJ_ORIGIN = re.compile(rb"^([xy]origin=)(-?\d+\.?\d*)$", re.MULTILINE)
XMP_SIZE = re.compile(
    rb"(?<!/)((?:tiff:(?:[XY]Resolution|ImageWidth|ImageLength)|exif:Pixel[XY]Dimension)"
    rb"(?:>|=[\"']))(\d{1,12})(?=[/<\"'])"
)
RASTER_TYPE_KEY, PIXEL_IS_POINT = 1025, 2


def without_values(layout: TiffLayout) -> TiffLayout:
    pages = []
    for page in layout.pages:
        page = {c: tag for c, tag in page.items() if c not in tags.ABOUT_VALUES}
        if (text := text_of(page, tags.DESCRIPTION)).startswith(b"ImageJ="):
            page[tags.DESCRIPTION] = text_tag(IMAGEJ_DISPLAY.sub(b"", text))
        pages.append(page)
    return TiffLayout(tuple(pages), axes=layout.axes, byte_order=layout.byte_order)


def zoomed_layout(layout: TiffLayout, zoom: float) -> TiffLayout:
    # ImageJ names its unit on the first page, and leaves every page's tag at "none".
    calibrated = b"\nunit=" in text_of(layout.pages[0], tags.DESCRIPTION)
    pages = (_zoomed_page(page, zoom, calibrated) for page in layout.pages)
    return layout._replace(pages=tuple(pages))


def zoomed_exif(block: bytes, zoom: float) -> bytes:
    """Patched in place, since maker notes and thumbnails must not move."""
    parsed = parse_exif(block)
    if parsed is None:
        return block
    (main, order), patched = parsed, bytearray(block)
    details = main[tags.EXIF].children if tags.EXIF in main else None
    for directory in (main, details or {}):
        for code, tag in _zoomed_sizes(directory, zoom, False).items():
            old = directory[code]
            if tag.type == old.type:
                patched[old.offset : old.offset + len(tag.data)] = tag.stored(order)
    return bytes(patched)


def zoomed_xmp(packet: bytes, zoom: float) -> bytes:
    return XMP_SIZE.sub(lambda m: m[1] + b"%d" % round(int(m[2]) * zoom), packet)


def _zoomed_page(page: Directory, zoom: float, calibrated: bool) -> Directory:
    page = page | _zoomed_sizes(page, zoom, calibrated) | _zoomed_map(page, zoom)
    page.pop(tags.PHOTOSHOP_LAYERS, None)
    if tags.EXIF in page and (details := page[tags.EXIF].children):
        details = details | _zoomed_sizes(details, zoom, False)
        page[tags.EXIF] = page[tags.EXIF]._replace(children=details)
    if tags.XMP in page and page[tags.XMP].words.itemsize == 1:
        xmp = page[tags.XMP]
        page[tags.XMP] = xmp._replace(data=zoomed_xmp(xmp.data, zoom))
    if (text := text_of(page, tags.DESCRIPTION)).startswith(b"ImageJ="):
        text = IMAGEJ_ORIGIN.sub(lambda m: m[1] + b"%r" % (float(m[2]) * zoom), text)
        page[tags.DESCRIPTION] = text_tag(text)
    return page


def _zoomed_sizes(directory: Directory, zoom: float, calibrated: bool) -> Directory:
    codes = [tags.WIDTH, tags.HEIGHT, tags.EXIF_WIDTH, tags.EXIF_HEIGHT]
    codes += tags.FOCAL_PLANE_RESOLUTIONS
    if calibrated or first(directory, tags.RESOLUTION_UNIT) != 1:
        codes += [tags.X_RESOLUTION, tags.Y_RESOLUTION]
    changed = {}
    for code in codes:
        tag = directory.get(code)
        if tag and tag.type in (SHORT, LONG, RATIONAL) and len(tag.values) == 1:
            changed[code] = _times(tag, zoom)
    return changed


def _times(tag: Tag, zoom: float) -> Tag:
    value = tag.values[0] * zoom
    if tag.type == RATIONAL:
        return numbers(RATIONAL, [value])
    value = min(round(value), 2**32 - 1)
    return numbers(tag.type if value < 2**16 else LONG, [value])


def _zoomed_map(page: Directory, zoom: float) -> Directory:
    """GeoTIFF's tags, such that the image's outer edges stay where they are."""
    keys = page[tags.GEO_KEYS].values if tags.GEO_KEYS in page else []
    raster_type = dict(zip(keys[4::4], keys[7::4], strict=False)).get(RASTER_TYPE_KEY)
    # Where coordinates name a pixel's centre, x becomes x * zoom + centring.
    centring = (zoom - 1) / 2
    shift = centring if raster_type == PIXEL_IS_POINT else 0

    changed = {}
    for code, tag in page.items():
        if tag.type != DOUBLE:
            continue
        values = tag.words.copy()
        if code == tags.PIXEL_SCALE:
            values[:2] /= zoom
        elif code == tags.TIE_POINTS and values.size % 6 == 0:
            points = values.reshape(-1, 6)
            points[:, :2] = points[:, :2] * zoom + shift
        elif code == tags.TRANSFORMATION and values.size == 16:
            matrix = values.reshape(4, 4)
            matrix[:, :2] /= zoom
            matrix[:, 3] -= shift * matrix[:, :2].sum(axis=1)
        elif code == tags.RATIONAL_POLYNOMIALS:
            values[2:4] = values[2:4] * zoom + centring  # Line and sample offsets,
            values[7:9] *= zoom  # and their scales.
        changed[code] = numbers(DOUBLE, values)
    return changed
