import numpy as np
from numpy.typing import NDArray

def tally(
    image: NDArray[np.uint8], regions: NDArray[np.int32], count: int
) -> tuple[NDArray[np.int64], NDArray[np.uint8]]: ...

class Minimiser:
    counts: NDArray[np.int64]
    pairs: NDArray[np.int32]
    merges: int
    def __init__(
        self, image: NDArray[np.uint8], zones: NDArray[np.int32], count: int
    ) -> None: ...
    def sweep(self, alpha: float, everywhere: bool) -> int: ...
