import tomllib

from tests.support import ROOT

PACKAGE = ROOT / "fuels_cli"
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def test_the_wheel_takes_every_file_of_the_package():
    patterns = ["*.py", *SETTINGS["tool"]["setuptools"]["package-data"]["*"]]
    for path in PACKAGE.rglob("[!.]*"):
        if path.is_file() and not {".pyc", ".so", ".pyd"} & set(path.suffixes):
            assert any(map(path.match, patterns)), path
            assert (path.parent / "__init__.py").exists(), path


def test_every_kernel_has_type_information():
    kernels = {path.stem for path in (ROOT / "ext").glob("*.pyx")}
    assert kernels == {path.stem for path in (PACKAGE / "_ext").glob("*.pyi")}
