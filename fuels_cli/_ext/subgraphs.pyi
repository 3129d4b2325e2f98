import numpy as np
from numpy.typing import NDArray

def column_gaps(
    first: NDArray[np.float32],
    second: NDArray[np.float32],
    radii: NDArray[np.float64],
    cutoff: float,
    step: float,
    p: float,
    out: NDArray[np.float64],
) -> None: ...
def overhang(
    upper: NDArray[np.float64],
    lower: NDArray[np.float64],
    steps: NDArray[np.int32],
    lengths: NDArray[np.float64],
    known: float,
) -> float: ...
