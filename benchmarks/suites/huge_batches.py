"""Huge batches.

One folder of 100,000 PGM files of 8×8 pixels. The whole batch is run once, with a quick
method. For the memory of each style of report, the real command runs with its work on
each file replaced by a fresh copy of the records that `auto` gave for a colour
photograph: `auto` itself would take far longer, and keeps nothing between files.
"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import imagecodecs

from benchmarks.harness import (
    FUELS,
    Row,
    command,
    images,
    peak_megabytes,
    race,
    with_noise,
)

FILES = 100_000
MOST_MEGABYTES = 300
MOST_SECONDS = 10
REPLAY = """
import json, sys
from fuels_cli.__main__ import main
from fuels_cli.batch import work

record = sys.argv.pop(1)
def replay(_, job):
    return [json.loads(record) | {"input": job.input, "output": job.output}]
work.Transform.__call__ = work.Measure.__call__ = replay
main()
"""


def _seconds_row(what: str, seconds: float) -> Row:
    return Row(
        what, f"{seconds:.1f} s", "", f"{MOST_SECONDS} s", seconds <= MOST_SECONDS
    )


def _memory_row(what: str, peak: float) -> Row:
    target = f"{MOST_MEGABYTES} MB"
    return Row(
        f"Peak memory, {what}", f"{peak:.0f} MB", "", target, peak <= MOST_MEGABYTES
    )


def _first_result(*words: str | Path) -> float:
    began = time.perf_counter()
    with subprocess.Popen([*words, "--json"], stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        process.terminate()
        return time.perf_counter() - began


def _whole_batch(many: Path, out: Path) -> Iterator[Row]:
    words = FUELS, "denoise", many, "-o", out, "-m", "fuels", "--sigma", "5"
    yield _seconds_row("Time until the first result", _first_result(*words))
    began = time.perf_counter()
    peak = peak_megabytes(*words)
    yield Row("The whole batch, `-m fuels`", f"{time.perf_counter() - began:.0f} s")
    yield _memory_row("the whole batch with its table", peak)
    (seconds,) = race(command(*words, "--update", "-q"), rounds=1)
    yield _seconds_row("`--update` with nothing to do", seconds)


def _reports(many: Path, out: Path, photograph: Path) -> Iterator[Row]:
    for name, options, style in (
        ("denoise", ["-o", out], []),
        ("estimate-noise", [], ["--csv"]),
        ("estimate-noise", [], ["--json"]),
    ):
        record = subprocess.check_output([FUELS, name, photograph, *options, "--json"])
        assert json.loads(record)["method"] == "auto"
        words = sys.executable, "-c", REPLAY, record, name, many, *options, *style
        what = " ".join([name, *style])
        yield _memory_row(f"`{what}` with `auto`'s records", peak_megabytes(*words))


def rows(data: Path) -> Iterator[Row]:
    noisy = with_noise(images(data / "mcmaster")[0], 15, 0)
    small = b"P5 8 8 255\n" + noisy[:8, :8, 0].tobytes()
    with TemporaryDirectory() as name:
        many, out, photograph = (Path(name, part) for part in ("in", "out", "a.png"))
        photograph.write_bytes(imagecodecs.png_encode(noisy))
        many.mkdir()
        for index in range(FILES):
            (many / f"frame-{index:06}.pgm").write_bytes(small)
        yield from _whole_batch(many, out)
        yield from _reports(many, out, photograph)
