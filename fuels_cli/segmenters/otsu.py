"""Otsu's threshold."""

import numpy as np

from fuels_cli.segmenters import thresholder
from fuels_cli.segmenters.frame import Frame


@thresholder(reference="Otsu (1979)")
def otsu(frame: Frame) -> float:
    """The threshold that leaves the least variance within its classes.

    The usual choice for evenly lit objects on a plain background.
    """
    levels, counts = frame.histogram
    unit = (levels - levels[0]) / (levels[-1] - levels[0])
    share = counts / counts.sum()
    below = np.cumsum(share)[:-1]
    moment = np.cumsum(share * (unit - share @ unit))[:-1]
    return float(levels[np.argmax(moment**2 / (below * (1 - below)))])
