import os
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from fuels_cli.batch.jobs import Job
from fuels_cli.batch.shards import Shard
from tests import scratch
from tests.support import ROOT, save

PIXELS = np.arange(144, dtype=np.uint8).reshape(12, 12)
NAMES = [f"{folder}{n}.png" for folder in ("", "sub/") for n in range(6)]
BOX = ["denoise", "-m", "box"]


def make(folder, names=NAMES):
    for name in names:
        save(f"{folder}/{name}", PIXELS)


def share(fuels, folder, shard, *more):
    result = fuels(*BOX, "-r", folder, "-o", "out", "--shard", shard, "--json", *more)
    assert result.status == 0
    return {os.path.relpath(record["input"], folder) for record in result.records}


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    "command",
    [
        "denoise in -o out -m box",
        "estimate-noise in -m immerkaer",
        "segment in -m otsu",
        "compare in in -m mse",
    ],
)
def test_shards_do_each_file_once_counted_from_0_or_1(fuels, command, first):
    make("in")
    runs = [
        fuels(*command.split(), "-r", "--json", "--shard", f"{first + i}/3").records
        for i in range(3)
    ]
    done = [record.get("input") or record["test"] for run in runs for record in run]
    assert all(runs)
    assert sorted(done) == [f"in/{name}" for name in NAMES]


def test_a_share_depends_on_nothing_but_names_within_the_folder(fuels, tmp_path):
    make("in")
    mine = share(fuels, "in", "2/3")
    os.renames("in", "mounted/elsewhere")
    make("mounted/elsewhere", ["00.png", "sub/00.png"])
    os.remove(f"out/{min(mine)}")

    assert share(fuels, "mounted/elsewhere", "2/3", "-u") & set(NAMES) == {min(mine)}
    assert share(fuels, tmp_path / "mounted/elsewhere", "2/3") & set(NAMES) == mine


def test_shares_are_even_and_fixed_for_good():
    jobs = [Job("in", name=f"frame-{n:05}.tif") for n in range(4000)]
    shares = [Shard(number, 4).share_of(jobs) for number in (1, 2, 3, 4)]
    assert all(900 < len(each) < 1100 for each in shares)
    # The SHA-256 of "frame-00000" starts d50a76291a719993: 3 modulo 4.
    assert jobs[0] in Shard(3, 4).share_of(jobs)


def test_rivals_for_a_reference_are_ranked_in_one_shard(fuels):
    for folder in ("truth", "a", "b"):
        make(folder)
    result = fuels("compare", "truth", "a", "b", "-r", "--json", "--shard", "1/2")
    assert set(Counter(r["reference"] for r in result.records).values()) == {2}


@pytest.mark.parametrize("shard", ["1/2", "2/2"])
def test_every_shard_refuses_a_clash_and_misses_a_folder(fuels, shard):
    make("a", ["x.png"])
    make("b", ["x.png"])
    clash = fuels(*BOX, "a", "b", "-o", "out", "--shard", shard)
    assert (clash.status, os.path.exists("out")) == (2, False)
    assert "and so would a/x.png" in clash.err
    missing = fuels(*BOX, "unmounted", "-o", "out", "--shard", shard)
    assert (missing.status, missing.err[:10]) == (2, "unmounted:")


@pytest.mark.parametrize(
    "command",
    [
        *(f"estimate-noise in --shard {s}" for s in ("3/2", "0/0", "1", "/4", "-1/4")),
        "estimate-noise - --shard 1/2",
        "masks average in -o mean.png --shard 1/2",
    ],
)
def test_a_shard_that_cannot_be_is_refused(fuels, command):
    make("in")
    result = fuels(*command.split())
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "--shard" in result.err


def test_the_job_array_example_does_every_file(tmp_path):
    make(tmp_path / "in")
    script = ROOT / "examples/job-array.sh"

    done = scratch.shell(
        tmp_path, "env", "TASKS=2", "sh", script, "in", "out", *BOX[1:]
    )
    slurm = ["SLURM_ARRAY_TASK_ID=0", "SLURM_ARRAY_TASK_COUNT=2"]
    one = scratch.shell(tmp_path, "env", *slurm, "sh", script, "in", "half", *BOX[1:])

    def written(folder):
        return sorted(str(p.relative_to(folder)) for p in Path(folder).rglob("*.png"))

    assert (done.returncode, one.returncode) == (0, 0), done.stderr + one.stderr
    assert written(tmp_path / "out") == NAMES
    assert 0 < len(written(tmp_path / "half")) < len(NAMES)
