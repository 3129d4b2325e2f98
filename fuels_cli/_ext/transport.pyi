import numpy as np
from numpy.typing import NDArray

def least_work(
    points: NDArray[np.float64],
    masses: NDArray[np.int64],
    sources: int,
    span: float,
    links: NDArray[np.int64],
    potential: NDArray[np.float64],
) -> float: ...
