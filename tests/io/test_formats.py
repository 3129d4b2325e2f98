import pytest

from fuels_cli import io


@pytest.mark.parametrize(
    ("name", "format"),
    [
        ("a.PNG", "png"),
        ("a.ome.TIFF", "tiff"),
        ("a.pfm", "pgm"),
        ("a.Jpg", "jpeg"),
        ("a.png.txt", None),
        ("a.png/b", None),
    ],
)
def test_a_name_tells_its_format(name, format):
    assert io.format_of_name(name) == format


def test_the_content_outranks_the_name(files, tmp_path):
    (path := tmp_path / "a.png").write_bytes(files.tiff(files.noise(2, 2)))
    assert io.read(str(path)).format == "tiff"
