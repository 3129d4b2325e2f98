"""Replaces impulses, and only those, by interpolation from the pixels around them."""

import math

import numpy as np
from numpy.typing import NDArray

from fuels_cli.noise.model.impulses import Impulses
from fuels_cli.stack import Floats

Mask = NDArray[np.bool_]
SMOOTHING_ROUNDS = 6
# The value that bends a thin plate least, as weights on the pixels around it.
_PLATE = np.zeros((5, 5), np.float32)
_PLATE[2, 1::2] = _PLATE[1::2, 2] = 8 / 22
_PLATE[1::2, 1::2] = -1.5 / 22
_PLATE[2, ::4] = _PLATE[::4, 2] = -1 / 22


def box_counts(mask: Mask, side: int) -> NDArray[np.uint8]:
    """How many pixels are set in the square around each, the border mirrored."""
    padded = np.pad(mask, side // 2, "symmetric").view(np.uint8)
    rows, cols = mask.shape
    columns = sum(padded[y : y + rows] for y in range(side))
    return np.asarray(sum(np.asarray(columns)[:, x : x + cols] for x in range(side)))


def _windows(plane: Floats, at: tuple[NDArray[np.intp], ...], radius: int) -> Floats:
    """The (pixels, side²) values around some pixels."""
    padded = np.pad(plane, radius, "reflect")
    steps = np.arange(2 * radius + 1)
    offsets = (steps[:, None] * padded.shape[1] + steps).ravel()
    corners = at[0] * padded.shape[1] + at[1]
    return np.asarray(padded.take(corners[:, None] + offsets))


def _interpolate(plane: Floats, holes: Mask) -> Floats:
    filled = np.where(holes, np.float32(np.nan), plane)
    for _ in range(4):
        at = np.nonzero(np.isnan(filled) & holes)
        near = _windows(filled, at, 1)
        known = np.isfinite(near).sum(1)
        filled[at] = np.nansum(near, 1) / np.where(known, known, np.nan)
    filled = np.where(np.isnan(filled), plane, filled)
    at = np.nonzero(holes)
    near = _windows(filled, at, 1)
    least, most = np.fmin.reduce(near, 1), np.fmax.reduce(near, 1)
    for _ in range(SMOOTHING_ROUNDS):
        bend = (_windows(filled, at, 2) * _PLATE.ravel()).sum(1) - filled[at]
        filled[at] = np.clip(filled[at] + 0.6 * np.nan_to_num(bend), least, most)
    return filled


def _salt_and_pepper(plane: Floats, share: float, values: tuple[float, ...]) -> Mask:
    """Pixels at an extreme, unless more lie together than chance would put there."""
    holes = np.zeros(plane.shape, bool)
    chance = share / len(values)
    for value in values:
        extreme = plane == np.float32(value)
        crowd = 2 + 24 * chance + 4 * math.sqrt(24 * chance * (1 - chance))
        holes |= extreme & (box_counts(extreme, 5) <= crowd)
    return holes


def _outliers(plane: Floats, suspects: Floats) -> Mask:
    """Pixels of `suspects` far from what their neighbours in `plane` predict."""
    rows, cols = plane.shape
    padded = np.pad(plane, 1, "reflect")
    near = [padded[y : y + rows, x : x + cols] for y, x in np.ndindex(3, 3)]
    # Along an edge or a line, the two neighbours in its direction vouch for a pixel.
    gaps = [
        np.abs(near[k] - suspects) + np.abs(near[8 - k] - suspects) for k in range(4)
    ]
    gap = np.minimum.reduce(gaps) / 2
    own = (
        np.minimum.reduce(
            [np.abs(near[k] - plane) + np.abs(near[8 - k] - plane) for k in range(4)]
        )
        / 2
    )
    typical = (
        float(np.nanmedian(own[::3, ::3])) if np.isfinite(own[::3, ::3]).any() else 0
    )
    padded = np.pad(own, 1, "reflect")
    around = np.sort(
        [padded[y : y + rows, x : x + cols] for y, x in np.ndindex(3, 3)], 0
    )
    return np.asarray(gap > 2.5 * typical + 2 * around[3])


def repaired(plane: Floats, impulses: Impulses) -> Floats:
    """A copy of the plane without its impulses."""
    if impulses.values is not None:
        return _interpolate(
            plane, _salt_and_pepper(plane, impulses.share, impulses.values)
        )
    cleaner = plane
    for _ in range(3):
        cleaner = _interpolate(plane, _outliers(cleaner, plane))
    return cleaner
