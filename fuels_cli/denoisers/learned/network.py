"""Runs the U-net that `training/model.py` defines, on the package's own kernels."""

import os
from functools import cache

import numpy as np
from numpy.typing import NDArray

from fuels_cli.denoisers.learned.layout import WINOGRAD, conditions, input_maps
from fuels_cli.noise.bands import OPPONENT, mix_channels
from fuels_cli.products import product
from fuels_cli.stack import Floats
from fuels_cli.tiling import parallel_map

# Pixels of a feature map in one piece of work. The split never changes the result.
STRIP_PIXELS = 8192


def _transformed(taps: Floats) -> Floats:
    return product(WINOGRAD, taps.reshape(9, -1)).reshape(36, *taps.shape[1:])


@cache
def _weights(colours: int) -> dict[str, Floats]:
    name = "grey.npz" if colours == 1 else "colour.npz"
    with np.load(os.path.join(os.path.dirname(__file__), name)) as file:
        weights = {key: file[key].astype(np.float32) for key in file.files}
    # Each filter sums to zero over each colour, so an offset changes nothing.
    picture_taps = weights["head"].reshape(9, -1, 2, 4, weights["head"].shape[-1])[
        :, :, 0
    ]
    picture_taps -= picture_taps.mean((0, 2), keepdims=True)
    inner = [key for key in weights if key.startswith(("first", "second"))]
    return weights | {key: _transformed(weights[key]) for key in inner}


def _strips(rows: int, cols: int) -> list[slice]:
    height = max(STRIP_PIXELS // cols // 4, 1) * 4
    return [slice(top, min(top + height, rows)) for top in range(0, rows, height)]


def _convolve(
    maps: Floats,
    filters: Floats,
    *,
    bias: Floats | None = None,
    onto: Floats | None = None,
    margin: int = 0,
) -> Floats:
    """With `bias`, the result is rectified. With `onto`, it is added to that."""
    from fuels_cli._ext.network import convolve

    shape = (len(maps) - 2 * margin, maps.shape[1] - 2 * margin, filters.shape[2])
    out = np.empty(shape, np.float32) if onto is None else onto
    offsets = np.zeros(shape[2], np.float32) if bias is None else bias
    parallel_map(
        lambda rows: convolve(
            maps, filters, offsets, onto, bias is not None, out, rows.start, rows.stop
        ),
        _strips(*shape[:2]),
    )
    return out


def _down(maps: Floats, matrix: Floats) -> Floats:
    rows, cols = len(maps) // 2, maps.shape[1] // 2
    blocks = maps.reshape(rows, 2, cols, -1).transpose(0, 2, 1, 3)
    out = np.empty((rows, cols, matrix.shape[1]), np.float32)

    def reduce(strip: slice) -> None:
        folded = blocks[strip].reshape(-1, len(matrix))
        out[strip] = product(folded, matrix).reshape(out[strip].shape)

    parallel_map(reduce, _strips(rows, 4 * cols))
    return out


def _add_up(skip: Floats, maps: Floats, matrix: Floats) -> Floats:
    rows, cols, channels = maps.shape
    blocks = skip.reshape(rows, 2, cols, -1).transpose(0, 2, 1, 3)

    def enlarge(strip: slice) -> None:
        unfolded = product(maps[strip].reshape(-1, channels), matrix)
        blocks[strip] += unfolded.reshape(blocks[strip].shape)

    parallel_map(enlarge, _strips(rows, 4 * cols))
    return skip


class Network:
    """The grey or colour network, set for noise of one spectrum."""

    def __init__(self, colours: int, band_levels: NDArray[np.float64]) -> None:
        self._weights = weights = _weights(colours)
        sensed = (conditions(band_levels)[:, None] * weights["sense"]).sum(0)
        sensed = np.maximum(sensed + weights["sense_bias"], 0)
        steering = (sensed[:, None] * weights["steer"]).sum(0) + weights["steer_bias"]
        widths = [weights[f"first.{index}"].shape[2] for index in range(5)]
        *self._biases, head_gain, tail_gain = np.split(
            steering, np.cumsum([*widths, widths[0]])
        )
        self._head = _transformed(weights["head"] * (1 + head_gain))
        self._tail = _transformed(weights["tail"] * (1 + tail_gain[:, None]))

    def _block(self, index: int, maps: Floats) -> Floats:
        hidden = _convolve(
            maps, self._weights[f"first.{index}"], bias=self._biases[index]
        )
        return _convolve(hidden, self._weights[f"second.{index}"], onto=maps)

    def noise_in(self, stable: Floats, clipped: Floats) -> Floats:
        """Predict the noise in planes as `input_maps` takes them."""
        weights, (colours, rows, cols) = self._weights, stable.shape
        half = self._block(
            0, _convolve(input_maps(stable, clipped), self._head, margin=1)
        )
        quarter = self._block(1, _down(half, weights["down.0"]))
        eighth = self._block(2, _down(quarter, weights["down.1"]))
        quarter = self._block(3, _add_up(quarter, eighth, weights["up.1"]))
        half = self._block(4, _add_up(half, quarter, weights["up.0"]))
        blocks = _convolve(half, self._tail)[..., : 4 * colours]
        blocks = blocks.reshape(rows // 2, cols // 2, colours, 2, 2)
        noise = blocks.transpose(2, 0, 3, 1, 4).reshape(colours, rows, cols)
        return mix_channels(OPPONENT.T, noise)
