import numpy as np
from numpy.typing import NDArray

class Scorer:
    def __init__(
        self,
        sigma: float,
        tie: float,
        null: float,
        planar: float,
        flat: float,
        keyed: NDArray[np.float32],
        keys: NDArray[np.intc],
        slopes: NDArray[np.float32],
        every_map: bool,
    ) -> None: ...
    def blend(self, windows: NDArray[np.float32]) -> None: ...
    def weigh(self, windows: NDArray[np.float32], out: NDArray[np.float32]) -> None: ...
    def sum_groups(
        self,
        windows: NDArray[np.float32],
        groups: NDArray[np.intc],
        null_splits: bool,
        out: NDArray[np.float32],
    ) -> None: ...
