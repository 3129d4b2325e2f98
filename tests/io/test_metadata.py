import struct
from io import BytesIO

import pytest
import tifffile
from PIL import Image, PngImagePlugin

XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">caf\xc3\xa9</x:xmpmeta>'
PROFILE = bytes(range(256)) * 300  # Long enough to span two JPEG segments.
MAKER_NOTE = b"a maker's note"
IPTC = b"\x1c\x02\x78\x00\x07caption"


def photograph(files, format):
    exif = Image.Exif()
    exif[271], exif[274] = "Maker", 6
    exif.get_ifd(34665).update({36867: "2020:01:02 03:04:05", 37500: MAKER_NOTE})
    exif.get_ifd(34853)[2] = (48.0, 51.0, 30.5)
    options = {"exif": exif.tobytes(), "xmp": XMP, "icc_profile": PROFILE}
    return files.pillow(files.noise(8, 9, 3), format, dpi=(300, 150), **options)


@pytest.mark.parametrize("route", ["png", "tiff", "png png tiff", "tiff tiff png"])
@pytest.mark.parametrize("format", ["jpeg", "webp"])
def test_a_photograph_keeps_its_metadata(files, notes, format, route):
    data = photograph(files, format)
    for target in route.split():
        data = files.written(data, target)
    assert files.picture(data).pixels.shape == (8, 9, 3)
    result = Image.open(BytesIO(data))
    exif = result.getexif()
    assert (exif[271], exif[274]) == ("Maker", 6)
    assert exif.get_ifd(34665) == {36867: "2020:01:02 03:04:05", 37500: MAKER_NOTE}
    assert exif.get_ifd(34853)[2] == (48, 51, 30.5)
    assert (result.info["icc_profile"], result.info["xmp"]) == (PROFILE, XMP)
    if format == "jpeg":
        assert result.info["dpi"] == pytest.approx((300, 150), abs=0.02)
    assert "left out" not in notes()


def test_a_maker_note_stays_at_its_offset(files):
    source = photograph(files, "jpeg")
    offset = source.index(MAKER_NOTE) - source.index(b"Exif\0\0") - 6
    assert files.written(source, "tiff").index(MAKER_NOTE) == offset


def test_iptc_reaches_tiff_by_way_of_png(files):
    resources = b"Photoshop 3.0\0008BIM\4\4\0\0" + len(IPTC).to_bytes(4) + IPTC
    segment = b"\xff\xed" + struct.pack(">H", len(resources) + 2) + resources
    jpeg = files.pillow(files.noise(8, 8), "jpeg")
    tiff = files.written(files.written(jpeg[:2] + segment + jpeg[2:], "png"), "tiff")
    assert tifffile.TiffFile(BytesIO(tiff)).pages[0].tags[33723].value == IPTC


def test_texts_cross_formats(files):
    texts = PngImagePlugin.PngInfo()
    texts.add_itxt("Author", "Zoë 山", zip=True)
    texts.add_text("Description", "A cell")
    source = files.pillow(files.noise(2, 2), "png", pnginfo=texts)
    result = Image.open(BytesIO(files.written(files.written(source, "tiff"), "png")))
    assert result.text == {"Author": "Zoë 山", "Description": "A cell"}
    assert b"# Description: A cell\n" in files.written(source, "pgm")
    comment = files.written(b"P5 # hello\n1 1 255\na", "png")
    assert Image.open(BytesIO(comment)).text == {"Comment": "hello"}


def test_what_the_target_cannot_hold_is_named(files, notes):
    files.written(
        files.tiff(files.noise(2, 2), extratags=[(33550, "d", 3, (1, 1, 0))]), "png"
    )
    files.written(files.png(1, 1, 8, 0, b"\0\0", (b"gAMA", bytes(4))), "tiff")
    files.written(photograph(files, "jpeg"), "pgm")
    assert "PNG cannot hold: GeoTIFF tags" in notes()
    assert "TIFF cannot hold: gamma" in notes()
    assert "Netpbm cannot hold: the resolution, the ICC profile, EXIF, XMP" in notes()


@pytest.mark.parametrize("format", ["jpeg", "webp", "png"])
@pytest.mark.parametrize("block", [b"MM\0*\xff\xff\xff\xff", b"nonsense"])
def test_broken_exif_does_not_cost_the_picture(files, notes, format, block):
    source = files.pillow(files.noise(8, 8, 3), format, exif=b"Exif\0\0" + block)
    assert files.picture(files.written(source, "tiff")).pixels.shape == (8, 8, 3)
    assert "unreadable EXIF" in notes()
