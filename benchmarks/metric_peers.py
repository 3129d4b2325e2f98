"""Metrics as other libraries compute them, for timing and for checking."""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter
from skimage.metrics import structural_similarity
from skimage.morphology import disk

from benchmarks.harness import Image


def skimage_ssim(first: Image, second: Image, **options: Any) -> float:
    """In the form of Wang and others (2004), which is not the library's default."""
    form = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}
    return float(structural_similarity(first, second, **form, **options))


def scipy_di(first: Image, second: Image, radius: int = 8) -> float:
    """The symmetrised double integral metric of two 8-bit images."""

    def dilated(image: Image) -> Image:
        discs = map(disk, range(radius + 1))
        each = [maximum_filter(image, footprint=d, mode="nearest") for d in discs]
        return np.mean(each, axis=0)

    ways = (first, second), (255 - first, 255 - second)
    gaps = (dilated(one) - dilated(other) for one, other in ways)
    return float(np.mean([np.sqrt(np.mean(gap**2)) for gap in gaps]))
