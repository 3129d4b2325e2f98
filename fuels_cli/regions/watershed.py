"""Watersheds that give every pixel to a basin, with no lines between."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fuels_cli.regions.levels import Bytes, as_bytes
from fuels_cli.regions.maxtree import MaxTree, open_close
from fuels_cli.regions.morphology import erode, gradient
from fuels_cli.regions.partition import Labels, Partition, flat_zones

UNCLAIMED, OUTSIDE = -1, -2


def flooded(surface: Bytes, seeds: Labels, connectivity: int = 4) -> Labels:
    """The seeds' labels, spread uphill over the pixels that are `UNCLAIMED`."""
    from fuels_cli._ext.maxtree import flood

    labels = np.ascontiguousarray(np.pad(seeds, 1, constant_values=OUTSIDE))
    flood(np.ascontiguousarray(np.pad(surface, 1)), labels, connectivity)
    return np.ascontiguousarray(labels[1:-1, 1:-1])


def basins(surface: Bytes, connectivity: int = 4) -> Partition:
    """One region for each regional minimum."""
    zones = flat_zones(surface, connectivity)
    if connectivity == 4:
        lowest = np.minimum(erode(surface, (3, 1)), erode(surface, (1, 3)))
    else:
        lowest = erode(surface, (3, 3))
    is_minimum = np.ones(zones.size, bool)
    is_minimum[zones.labels[lowest < surface]] = False
    numbers = np.cumsum(is_minimum, dtype=np.int32) - 1
    seeds = np.where(is_minimum, numbers, UNCLAIMED)[zones.labels]
    return Partition(flooded(surface, seeds, connectivity), int(numbers[-1]) + 1)


def adaptive_watershed(
    plane: NDArray[Any], smoothing: int = 5, connectivity: int = 4
) -> Partition:
    """The basins of a finite plane's gradient, after adaptive λ-max and λ-min.

    This is Baumann's recommended scheme (2004, section 5.2), with λ = `smoothing`.
    """
    tree = MaxTree(gradient(as_bytes(plane)), connectivity)
    surface = open_close(tree, MaxTree.without_tips, smoothing, connectivity)
    return basins(surface, connectivity)
