import numpy as np
from numpy.typing import NDArray

_Doubles = NDArray[np.float64]

def interpolate(
    at: _Doubles, knots: _Doubles, values: _Doubles, out: _Doubles
) -> None: ...
