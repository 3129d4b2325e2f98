import numpy as np
from numpy.typing import NDArray

def similarity_map(
    first: NDArray[np.float64],
    second: NDArray[np.float64],
    weights: NDArray[np.float32],
    peak: float,
    luminance: bool,
    out: NDArray[np.float32],
) -> None: ...
