"""Structural similarity, at one scale and at five."""

from collections.abc import Callable, Sequence

import numpy as np

from fuels_cli.errors import FuelsError, note
from fuels_cli.metrics import UNITLESS, metric
from fuels_cli.metrics.operand import SUM_TILE, Doubles
from fuels_cli.metrics.pair import NOTHING_SHARED, Block, Pair
from fuels_cli.stack import Report
from fuels_cli.tiling import Tile, parallel_map, tiles

RADIUS, DEVIATION = 5, 1.5
SIDE = 2 * RADIUS + 1
_BELL = np.exp(-0.5 * (np.arange(-RADIUS, RADIUS + 1) / DEVIATION) ** 2)
WEIGHTS = (_BELL / _BELL.sum()).astype(np.float32)


def _sums(block: Block, peak: float, luminance: bool) -> Doubles:
    """Each channel's total score and number of windows with a real centre."""
    from fuels_cli._ext.ssim import similarity_map

    first, second, missing = block.filled()
    lacking = [max(SIDE - length, 0) for length in first.shape[1:]]
    if any(lacking):
        widths = [(0, 0), *((n // 2, n - n // 2) for n in lacking)]
        first, second = (np.pad(each, widths, "symmetric") for each in (first, second))
        missing = None if missing is None else np.pad(missing, widths, "symmetric")
    scores = np.empty([length - 2 * RADIUS for length in first.shape[1:]], np.float32)
    sums = np.empty((2, len(first)))
    inner = np.s_[RADIUS:-RADIUS, RADIUS:-RADIUS]
    for channel, planes in enumerate(zip(first, second, strict=True)):
        similarity_map(*planes, WEIGHTS, peak, luminance, scores)
        real = scores if missing is None else scores[~missing[channel][inner]]
        sums[:, channel] = real.sum(dtype=np.float64), real.size
    return sums


def _channel_sums(
    read: Callable[[Tile], Block], shape: Sequence[int], peak: float, luminance: bool
) -> Doubles:
    def of_windows(corners: Tile) -> Doubles:
        spans = zip(corners[1:], shape[1:], strict=True)
        covered = (slice(s.start, min(s.stop + SIDE - 1, n)) for s, n in spans)
        return _sums(read(Tile(corners.planes, *covered)), peak, luminance)

    windows = [shape[0], *(max(length - SIDE + 1, 1) for length in shape[1:])]
    sums: Doubles = np.sum(parallel_map(of_windows, tiles(windows, SUM_TILE)), axis=0)
    return sums


@metric(UNITLESS, "higher", reference="Wang, Bovik, Sheikh and Simoncelli (2004)")
def ssim(pair: Pair, report: Report) -> float:
    """Structural similarity in 11×11 Gaussian windows; 1 if equal.

    The mean over all channels, and all windows that lie within the image. An image
    narrower than the window is mirrored to fill it.
    """
    if min(pair.shape[1:]) < SIDE:
        note(f"the image is mirrored to fill ssim's {SIDE}x{SIDE} window")
    peak = pair.peak / pair.unit
    total, windows = _channel_sums(pair.read, pair.shape, peak, True).sum(axis=1)
    if not windows:
        raise FuelsError(f"{NOTHING_SHARED}, {RADIUS} or more from the border")
    return float(total / windows)
