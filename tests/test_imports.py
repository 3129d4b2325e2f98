"""Imports go one way: cli, then batch, then io and the algorithms, then the kernels."""

import ast
from collections import defaultdict

import pytest

from tests.support import ROOT

PACKAGE = ROOT / "fuels_cli"
FRONT = {"__main__", "cli"}
FILE_LIBRARIES = {"imagecodecs", "imageio", "PIL", "tifffile"}
COMMANDS = {"denoisers", "edges", "enlargers", "masks", "metrics", "segmenters"}


def imports_by_part():
    """What each part of the package imports, even lazily: parts and libraries."""
    found = defaultdict(set)
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        names = []
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names += [f"{node.module}.{alias.name}" for alias in node.names]
        found[part] |= {n.removeprefix("fuels_cli.").split(".")[0] for n in names}
        found[part].discard(part)
    return dict(found)


IMPORTS = imports_by_part()
ALGORITHMS = IMPORTS.keys() - FRONT - {"batch", "io", "page", "_ext"}


def importers(*wanted):
    return {part for part, names in IMPORTS.items() if names & set(wanted)}


def test_only_the_command_line_knows_of_the_terminal():
    assert importers("cli", "click", "tqdm") <= FRONT


def test_only_the_command_line_runs_batches():
    assert importers("batch") == {"cli"}


@pytest.mark.parametrize("name", ["io", "page", *sorted(FILE_LIBRARIES)])
def test_algorithms_see_no_files(name):
    assert not importers(name) & ALGORITHMS


@pytest.mark.parametrize(
    "part", ["io", "_ext", "annealing", "distances", "local", "regions", "wavelets"]
)
def test_shared_parts_depend_on_no_command(part):
    assert not IMPORTS[part] & (COMMANDS | {"noise"})
