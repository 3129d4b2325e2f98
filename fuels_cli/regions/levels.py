"""Any plane as the small whole numbers that trees and histograms need."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fuels_cli.errors import FuelsError
from fuels_cli.stack import to_dtype

Bytes = NDArray[np.uint8]

# The kernels number the pixels, and the sides between them, in 32 bits.
MOST_PIXELS = 500_000_000
# The share of values, at each end, that may be strays.
STRAYS = 0.001


def check_size(plane: NDArray[Any]) -> None:
    if plane.size > MOST_PIXELS:
        limit = f"{MOST_PIXELS // 10**6} MP"
        raise FuelsError(f"this method takes planes of at most {limit}; crop it first")


def ranked(plane: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Ranks in the order of the values, and the value of each rank. Nothing is lost."""
    check_size(plane)
    if plane.dtype in (np.uint8, np.uint16):
        values = np.arange(int(plane.max()) + 1).astype(plane.dtype)
        return np.ascontiguousarray(plane), values
    values, ranks = np.unique(plane, return_inverse=True)
    return ranks.reshape(plane.shape).astype(np.int32, order="C"), values


def useful_range(values: NDArray[Any]) -> tuple[float, float]:
    """The least and greatest value, but not so far out that strays crush the rest."""
    ends = np.quantile(values, [0, STRAYS, 1 - STRAYS, 1], method="nearest")
    least, low, high, greatest = map(float, ends)
    if low == high:
        return least, greatest
    return max(least, low - (high - low)), min(greatest, high + (high - low))


def as_bytes(values: NDArray[Any]) -> Bytes:
    """Finite values in 8 bits: their own if they are, or else stretched to fit."""
    if values.dtype == np.uint8:
        return np.ascontiguousarray(values)
    low, high = useful_range(values)
    # Halved, since the span of the largest floats is not a float.
    unit = (values.astype(np.float64, order="C") / 2 - low / 2).clip(
        0, high / 2 - low / 2
    )
    return to_dtype(unit / ((high / 2 - low / 2) or 1) * 255, np.dtype(np.uint8))
