import numpy as np
from numpy.typing import NDArray

class Risk:
    padded: NDArray[np.float32]
    def sweep(self, temperature: float, step: int, seed: int, sweep: int) -> float: ...
    def descend(self, unsettled: NDArray[np.uint8]) -> float: ...

class Delta(Risk):
    def __init__(
        self,
        padded: NDArray[np.float32],
        target: NDArray[np.float64],
        nearest: NDArray[np.float64],
        offsets: NDArray[np.int64],
        lengths: NDArray[np.float64],
        limit: float,
    ) -> None: ...

class DoubleIntegral(Risk):
    def __init__(
        self,
        padded: NDArray[np.float32],
        targets: NDArray[np.float32],
        offsets: NDArray[np.int64],
        ends: NDArray[np.int64],
        low: float,
        high: float,
    ) -> None: ...

class Pattern(Risk):
    def __init__(
        self, padded: NDArray[np.float32], costs: NDArray[np.float32]
    ) -> None: ...

class Covariance(Risk):
    def __init__(
        self,
        padded: NDArray[np.float32],
        mean: NDArray[np.float32],
        samples: NDArray[np.float32],
        weight: float,
        low: float,
        high: float,
    ) -> None: ...
