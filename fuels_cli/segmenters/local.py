"""Pixel classes and block truncation coding, both by local segmentation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fuels_cli.denoisers.fuels import SLACK
from fuels_cli.errors import OptionError
from fuels_cli.given_noise import subject_of
from fuels_cli.local.levels import segments_of
from fuels_cli.maps import map_tiles
from fuels_cli.registry import Param
from fuels_cli.segmenters import labeller, masker
from fuels_cli.segmenters.frame import Frame
from fuels_cli.stack import Floats, Stack

CLASSES = ("smooth", "shaped", "textured")
NOISE = {
    "sigma": Param("The noise's deviation, in the file's units.", min=0, kind=float),
    "c": Param("Classes differ by more than this many σ.", min=0.01, max=100),
}


def _grey_and_sigma(frame: Frame, sigma: float | None) -> tuple[Stack, float]:
    """The frame's grey values, and their noise level in working units."""
    stack = Stack(frame.grey, mask=None if frame.missing is None else ~frame.missing)
    subject = subject_of(stack, "", sigma)
    level = float(subject.sigmas[0])
    frame.report["sigma"] = subject.report["sigma"]
    return stack, level


@labeller(params=NOISE, reference="Seemann (2002), section 6.4")
def local(
    frame: Frame, *, sigma: float | None = None, c: float = 3.0
) -> NDArray[np.uint8]:
    """Class each pixel as smooth (1), shaped (2) or textured (3).

    Many-class FUELS splits the 3×3 window around the pixel. One class is smooth, and
    more are shaped. A window with nine, or that its classes fit badly, is textured.
    A class that does not occur takes no label; `classes` names those that do.
    """
    stack, level = _grey_and_sigma(frame, sigma)

    def classify(block: Floats) -> NDArray[np.uint8]:
        found = segments_of(block[0], level, c)
        textured = (found.harmful > 0) | (found.classes == 9)
        return np.where(textured, 2, found.classes > 1).astype(np.uint8)

    classes: NDArray[np.uint8] = map_tiles(stack, classify, 1, np.uint8)[0]
    counts = np.bincount(frame.present(classes), minlength=len(CLASSES))
    frame.report.update(zip(CLASSES, (counts / counts.sum()).tolist(), strict=True))
    frame.report["classes"] = [name for name in CLASSES if frame.report[name]]
    return classes


class _Blocks:
    """Sums over the square blocks of a plane, of which the last may be cut short."""

    def __init__(self, shape: tuple[int, int], side: int) -> None:
        self._shape, self._side = shape, side
        self.sizes = self.sums(np.ones(shape))

    def sums(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        for axis, length in enumerate(self._shape):
            values = np.add.reduceat(values, np.arange(0, length, self._side), axis)
        return values

    def spread(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        rows, cols = self._shape
        return values.repeat(self._side, 0)[:rows].repeat(self._side, 1)[:, :cols]

    def code(
        self, values: NDArray[np.float64], least_gap: float
    ) -> tuple[NDArray[np.bool_], NDArray[np.float64], NDArray[np.bool_]]:
        """The bitmap, the reconstruction, and which blocks have two levels."""
        mean = self.spread(self.sums(values) / self.sizes)
        steps = values - mean
        deviation = np.sqrt(self.sums(steps * steps) / self.sizes)
        bitmap = steps > self.spread(deviation) * SLACK
        uppers = self.sums(bitmap.astype(np.float64))
        lowers = self.sizes - uppers
        sizes = np.maximum(uppers * lowers, 1)
        split = self.sums(steps * bitmap) * self.sizes / sizes > least_gap * (1 + SLACK)
        split &= lowers > 0
        # These two levels keep the block's mean and variance.
        unit = split * deviation / np.sqrt(sizes)
        bitmap &= self.spread(split.astype(np.float64)) > 0
        levels = np.where(
            bitmap, self.spread(unit * lowers), self.spread(-unit * uppers)
        )
        return bitmap, mean + levels, split


def _check_btc(values: Mapping[str, Any]) -> None:
    if not values["adaptive"] and (values["sigma"] is not None or values["c"] != 3):
        raise OptionError("sigma and c go with adaptive=true")


@masker(
    params={
        "block": Param("Side of a block, in pixels.", min=2, max=64),
        "adaptive": Param("Code a block without two clear classes by its mean alone."),
        **NOISE,
    },
    reference="Delp and Mitchell (1979); Seemann (2002), section 6.7.2",
    check=_check_btc,
)
def btc(
    frame: Frame,
    *,
    block: int = 4,
    adaptive: bool = False,
    sigma: float | None = None,
    c: float = 3.0,
) -> NDArray[np.bool_]:
    """Block truncation coding: a bitmap and two levels for each block.

    The mask is the bitmap, white above the block's mean; --as mean is the decoded
    picture. A level costs as many bits as a pixel. Colour is coded as its grey.

    Unlike the thesis's figure, the adaptive bit rate counts each block's flag.
    """
    stack, gap = Stack(frame.grey), 0.0
    if adaptive:
        stack, level = _grey_and_sigma(frame, sigma)
        gap = c * level
    blocks = _Blocks(frame.shape, block)
    values = (frame.grey.astype(np.float64) - stack.offset) / stack.scale
    bitmap, decoded, split = blocks.code(values, gap)
    frame.reconstruction = decoded * stack.scale + stack.offset

    level_bits = 8 * frame.grey.itemsize
    bits = blocks.sizes + 2 * level_bits
    if adaptive:
        bits = 1 + np.where(split, bits, level_bits)
        frame.report["flat_blocks"] = float(1 - split.mean())
    frame.report["bits_per_pixel"] = float(bits.sum() / bitmap.size)
    return bitmap
