import numpy as np
from numpy.typing import NDArray

def update_rows(
    noisy: NDArray[np.float32],
    state: NDArray[np.float32],
    cols: int,
    first: int,
    stop: int,
    fidelity: float,
    beta: float,
    kappa: float,
    step: int,
    low: float,
    high: float,
    seed: int,
    sweep: int,
    moments: NDArray[np.float32] | None,
) -> None: ...
