"""Any plane as at most 256 grey levels, for methods that visit each level."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Levels = NDArray[np.uint8]

LEVELS = 256


def quantise(
    image: NDArray[Any], low: float | None = None, high: float | None = None
) -> Levels:
    """Map finite values from `low` to `high` onto 0 to 255, in equal steps.

    The default is the image's own range, and 8-bit images stay as they are.
    """
    if image.dtype == np.uint8 and low is None and high is None:
        return np.ascontiguousarray(image)
    low = float(image.min()) if low is None else low
    high = float(image.max()) if high is None else high
    # Halved, so that the widest range of floats has a finite span.
    shares = (image.astype(np.float64) / 2 - low / 2) / (high / 2 - low / 2 or 1)
    return np.rint(np.clip(shares, 0, 1) * (LEVELS - 1)).astype(np.uint8, order="C")


def histogram(levels: Levels) -> NDArray[np.int64]:
    """The number of pixels at each of the 256 levels."""
    counts, flat = np.zeros(LEVELS, np.int64), levels.ravel()
    # In parts, because bincount widens its input to 64 bits.
    for start in range(0, flat.size, 1 << 16):
        counts += np.bincount(flat[start : start + (1 << 16)], minlength=LEVELS)
    return counts


def equalise(image: NDArray[Any]) -> Levels:
    """Give each value the level round(255 × the share of pixels at or below it)."""
    if image.dtype == np.uint8:
        counts, ranks = histogram(image), image
    else:
        _, ranks, counts = np.unique(image, return_inverse=True, return_counts=True)
    table = np.rint(np.cumsum(counts) * (LEVELS - 1) / image.size).astype(np.uint8)
    return np.ascontiguousarray(table[ranks])
