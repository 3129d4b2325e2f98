import numpy as np
from numpy.typing import NDArray

def window_moments(
    plane: NDArray[np.float32],
    radius: int,
    mean: NDArray[np.float32],
    variance: NDArray[np.float32],
) -> None: ...
def half_window_moments(
    plane: NDArray[np.float32],
    small_means: NDArray[np.float32],
    radius: int,
    slack: float,
    mean: NDArray[np.float32],
    variance: NDArray[np.float32],
) -> None: ...
def trimmed_means(
    plane: NDArray[np.float32], trim: int, out: NDArray[np.float32]
) -> None: ...
def region_moments(
    plane: NDArray[np.float32],
    seeds: NDArray[np.float32],
    sigma: NDArray[np.float32],
    tolerance: float,
    rim: float,
    radius: int,
    mean: NDArray[np.float32],
    variance: NDArray[np.float32],
) -> None: ...
def estimate(
    plane: NDArray[np.float32],
    mean: NDArray[np.float32],
    variance: NDArray[np.float32],
    sigma: NDArray[np.float32],
) -> None: ...
