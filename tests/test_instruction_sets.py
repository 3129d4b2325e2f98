"""Every variant of the kernels gives the same bits."""

import hashlib
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.harness import with_noise
from fuels_cli import FuelsError, _ext, denoise, estimate_noise
from fuels_cli.denoisers import DENOISERS
from fuels_cli.noise import ESTIMATORS
from tests.support import camera


def fingerprints():
    noisy = with_noise(camera()[70:111, 100:153], 12, 0)
    found = {}
    for function, registry in ((denoise, DENOISERS), (estimate_noise, ESTIMATORS)):
        for method in registry.all():
            for image in (noisy, noisy / 255):
                try:
                    result = np.asarray(function(image, method.name)).tobytes()
                except FuelsError as refusal:
                    result = str(refusal).encode()
                key = f"{function.__name__} {method.name} {image.dtype}"
                found[key] = hashlib.sha256(result).hexdigest()
    return found


@pytest.mark.parametrize("isa", [isa for isa in _ext.AVAILABLE if isa != _ext.ISA])
def test_another_instruction_set_changes_nothing(isa):
    printed = subprocess.check_output(
        [sys.executable, __file__], env=os.environ | {"FUELS_ISA": isa}
    )
    assert json.loads(printed) == [isa, fingerprints()]


if __name__ == "__main__":
    print(json.dumps([_ext.ISA, fingerprints()]))
