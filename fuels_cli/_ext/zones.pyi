from typing import Any

import numpy as np
from numpy.typing import NDArray

_Ints = NDArray[np.int32]

def link(
    image: NDArray[Any], tolerance: int, connectivity: int
) -> tuple[_Ints, int]: ...
def join(pairs: _Ints, count: int) -> _Ints: ...
def adjacency(
    zones: _Ints, count: int, connectivity: int
) -> tuple[NDArray[np.int64], _Ints]: ...

class Absorber:
    def __init__(
        self,
        starts: NDArray[np.int64],
        neighbours: _Ints,
        sizes: NDArray[Any],
        levels: NDArray[np.uint8] | None,
    ) -> None: ...
    def run(self, area: int) -> tuple[_Ints, _Ints]: ...

def merge_alike(
    pairs: _Ints, moments: NDArray[np.float64], limit: float, by_variance: bool
) -> _Ints: ...
def grow(image: NDArray[np.uint8], tolerance: float) -> _Ints: ...
def peel(labels: _Ints) -> None: ...
