import numpy as np
from numpy.typing import NDArray

def gather(
    values: NDArray[np.float32],
    steps: NDArray[np.intc],
    plane: int,
    top: int,
    rows: int,
    windows: NDArray[np.float32],
) -> None: ...
def scatter(
    windows: NDArray[np.float32],
    places: NDArray[np.intc],
    weights: NDArray[np.float32],
    plane: int,
    top: int,
    rows: int,
    cols: int,
    sums: NDArray[np.float32],
) -> None: ...
def split(
    windows: NDArray[np.float32], tie: float, out: NDArray[np.float32]
) -> None: ...
def cluster_levels(
    windows: NDArray[np.float32],
    most: int,
    separation: float,
    by_size: bool,
    harm: float,
    tie: float,
    found: NDArray[np.float32],
) -> None: ...
def cluster_vectors(
    windows: NDArray[np.float32],
    separation: float,
    by_size: bool,
    harm: float,
    tie: float,
) -> None: ...
