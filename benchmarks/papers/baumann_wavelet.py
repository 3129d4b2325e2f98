"""Baumann (2004), table 5.2: wavelet thresholds for each segment.

Gains in dB on every second pixel of `lenna`, with Gaussian noise of σ = 15 that the
method estimates for itself. The source of the thesis's own copy is not stated.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Image, Row, psnr, with_noise
from benchmarks.papers.faghih import small_lenna
from fuels_cli import denoise, estimate_noise

SIGMA = 15


def gain(clean: Image, **params: Any) -> float:
    noisy = with_noise(clean, SIGMA, 0)
    return psnr(clean, denoise(noisy, "seg-wavelet", **params)) - psnr(clean, noisy)


def rows(data: Path) -> Iterator[Row]:
    lenna = small_lenna(data)
    one, default = gain(lenna, labels=np.ones_like(lenna)), gain(lenna)
    sigma = estimate_noise(with_noise(lenna, SIGMA, 0), "wavelet-mad")
    yield Row("One segment", f"{one:.2f}", "5.44")
    yield Row("Watershed, λ = 4", f"{gain(lenna, smoothing=4):.2f}", "6.29")
    lead = default - one
    yield Row(
        "The default's lead over one segment", f"{lead:.2f}", "0.85", "0.5", lead >= 0.5
    )
    yield Row("σ by `wavelet-mad`", f"{sigma:.1f}", remark="Texture adds to it")
