from io import BytesIO

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image


def doubled(picture):
    return picture.enlarged(picture.pixels.repeat(2, -2).repeat(2, -3), None, 2)


@pytest.mark.parametrize("kind", ["imagej", "ome", "shaped"])
@pytest.mark.parametrize(
    ("channels", "dtype", "colour", "axes"),
    [(1, "u2", "grey", "TZYX"), (2, "f4", "grey", "TZCYX"), (3, "u1", "rgb", "TZYXS")],
)
def test_a_derived_stack_describes_itself(files, kind, channels, dtype, colour, axes):
    samples = files.noise(3, 4, 2, 6, 5)
    source = files.tiff(samples, file_options={kind: True}, metadata={"axes": "TZCYX"})
    values = files.noise(3, 4, 6, 5, channels, dtype=dtype)
    derived = files.picture(source).derived(values, colour=colour)
    result = files.written(derived, "tiff")
    (series,) = tifffile.TiffFile(BytesIO(result)).series
    assert (series.kind, series.axes.replace("C", "C" * (channels == 2))) == (
        kind,
        axes,
    )
    expected = np.moveaxis(values, -1, 2) if colour == "grey" else values
    assert_array_equal(series.asarray().squeeze(), expected.squeeze(), strict=True)
    assert_array_equal(files.picture(result).pixels, values)


@pytest.mark.parametrize("format", ["png", "tiff", "jpeg"])
def test_a_derived_picture_keeps_geometry_and_drops_colour(files, format):
    exif = Image.Exif()
    exif[274] = 6
    options = {"dpi": (300, 300), "icc_profile": b"profile", "exif": exif}
    picture = files.picture(files.pillow(files.noise(4, 5, 3), format, **options))
    result = Image.open(
        BytesIO(files.written(picture.derived(files.noise(4, 5, 1)), "png"))
    )
    assert result.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    assert result.getexif()[274] == 6
    assert "icc_profile" not in result.info


def test_enlarging_keeps_the_printed_size(files):
    exif = Image.Exif()
    exif[282] = exif[283] = 300
    exif.get_ifd(34665)[40962] = 5
    source = files.pillow(files.noise(4, 5), "jpeg", dpi=(300, 300), exif=exif)
    result = Image.open(BytesIO(files.written(doubled(files.picture(source)), "png")))
    assert result.info["dpi"] == pytest.approx((600, 600), abs=0.01)
    assert result.getexif()[282] == 600
    assert result.getexif().get_ifd(34665)[40962] == 10


def test_enlarging_halves_the_voxels(files):
    metadata = {"axes": "ZYX", "PhysicalSizeX": 0.5, "PhysicalSizeZ": 3}
    source = files.tiff(
        files.noise(2, 4, 5), file_options={"ome": True}, metadata=metadata
    )
    result = tifffile.TiffFile(
        BytesIO(files.written(doubled(files.picture(source)), "tiff"))
    )
    assert result.series[0].shape == (2, 8, 10)
    assert 'PhysicalSizeX="0.25"' in result.ome_metadata
    assert 'PhysicalSizeZ="3"' in result.ome_metadata


@pytest.mark.parametrize(("raster_type", "corner"), [(1, 0), (2, 0.5)])
def test_enlarging_keeps_the_place_on_the_map(files, raster_type, corner):
    extratags = [
        (33550, "d", 3, (30, 30, 0)),
        (33922, "d", 6, (0, 0, 0, 500, 900, 0)),
        (34735, "H", 8, (1, 1, 0, 1, 1025, 0, 1, raster_type)),
    ]
    picture = files.picture(files.tiff(files.noise(4, 5), extratags=extratags))
    page = tifffile.TiffFile(BytesIO(files.written(doubled(picture), "tiff"))).pages[0]
    assert_allclose(page.tags[33550].value, (15, 15, 0))
    assert_allclose(page.tags[33922].value, (corner, corner, 0, 500, 900, 0))
