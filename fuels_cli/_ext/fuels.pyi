import numpy as np
from numpy.typing import NDArray

def sum_changes(
    padded: NDArray[np.float32],
    shape: NDArray[np.uint8],
    weights: NDArray[np.float32],
    cols: int,
    separation: float,
    by_size: bool,
    harm: float,
    tie: float,
    changes: NDArray[np.float32],
) -> None: ...
def apply_changes(
    changes: NDArray[np.float32],
    weights: NDArray[np.float32],
    values: NDArray[np.float32],
) -> None: ...
