import numpy as np
from numpy.typing import NDArray

def smooth_interior(
    plane: NDArray[np.uint8],
    separation: float,
    by_size: bool,
    harm: float,
    out: NDArray[np.uint8],
) -> None: ...
