"""Matrix products that, unlike BLAS, round alike everywhere and start no threads."""

import numpy as np

from fuels_cli.stack import Floats

PANEL_ROWS = 6


def product(a: Floats, b: Floats) -> Floats:
    """a @ b, where b has a multiple of 16 columns."""
    from fuels_cli._ext.network import add_product

    a, b = np.ascontiguousarray(a, np.float32), np.ascontiguousarray(b, np.float32)
    whole = len(a) - len(a) % PANEL_ROWS
    out = np.zeros((whole + PANEL_ROWS, b.shape[1]), np.float32)
    rest = np.zeros((PANEL_ROWS, a.shape[1]), np.float32)
    rest[: len(a) - whole] = a[whole:]
    if whole:
        add_product(a[:whole], b, out[:whole])
    if whole < len(a):
        add_product(rest, b, out[whole:])
    return out[: len(a)]
