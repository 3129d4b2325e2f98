import numpy as np
from numpy.typing import NDArray

class Merger:
    def __init__(
        self,
        sizes: NDArray[np.float32],
        histograms: NDArray[np.float32],
        pairs: NDArray[np.int32],
        lengths: NDArray[np.float32],
        strengths: NDArray[np.float32],
    ) -> None: ...
    def run(self, fewest: int, dearest: float) -> NDArray[np.int32]: ...
