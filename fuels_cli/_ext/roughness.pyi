import numpy as np
from numpy.typing import NDArray

def laplacian_sums(
    padded: NDArray[np.float32], squared: bool, out: NDArray[np.float64]
) -> None: ...
