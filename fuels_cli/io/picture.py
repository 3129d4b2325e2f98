"""Pixels together with everything else that their file said."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

ColourSpace = Literal["grey", "rgb", "cmyk", "lab"]


@dataclass(frozen=True)
class Picture:
    """One image or stack. A file holds several when its pages are unlike.

    `pixels` is always (*stack, rows, cols, channels) in native byte order, without
    alpha, and larger means brighter. It may be a strided or read-only view. Bands
    past those of the colour space, and a microscope's channels, are further channels.
    """

    pixels: NDArray[Any]
    colour: ColourSpace = "grey"
    alpha: NDArray[Any] | None = None  # (*stack, rows, cols, 1)
    premultiplied: bool = False
    maxval: int | None = None  # Where it is less than the type's largest value.
    nodata: float | None = None
    stack_axes: str = ""  # A letter for each leading axis, such as "TZ".
    metadata: Any = field(default=None, repr=False)

    @property
    def peak(self) -> float | None:
        """The span from black to white; floats have none."""
        if self.pixels.dtype.kind == "f":
            return None
        limits = np.iinfo(self.pixels.dtype)
        return self.maxval or limits.max - limits.min

    def with_pixels(self, pixels: NDArray[Any]) -> "Picture":
        """The same picture with other values of the same shape and type."""
        return replace(self, pixels=pixels)
