"""Denoise, measure, segment and compare images held in NumPy arrays."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fuels_cli.errors import FuelsError

if TYPE_CHECKING:
    from fuels_cli.denoisers.run import denoise
    from fuels_cli.edges.run import detect_edges
    from fuels_cli.enlargers.run import enlarge
    from fuels_cli.masks.intervals import fit_intervals
    from fuels_cli.masks.run import average_masks, morph_masks, smooth_masks
    from fuels_cli.metrics.run import compare
    from fuels_cli.noise.run import estimate_noise
    from fuels_cli.segmenters.run import segment
    from fuels_cli.synthetic_noise.run import add_noise

__version__ = "0.1.0"
__all__ = [
    "FuelsError",
    "add_noise",
    "average_masks",
    "compare",
    "denoise",
    "detect_edges",
    "enlarge",
    "estimate_noise",
    "fit_intervals",
    "morph_masks",
    "segment",
    "smooth_masks",
]

# Loaded on first use, so that the command starts without what it does not need.
_HOMES = {
    "add_noise": "synthetic_noise.run",
    "average_masks": "masks.run",
    "compare": "metrics.run",
    "denoise": "denoisers.run",
    "detect_edges": "edges.run",
    "enlarge": "enlargers.run",
    "estimate_noise": "noise.run",
    "fit_intervals": "masks.intervals",
    "morph_masks": "masks.run",
    "segment": "segmenters.run",
    "smooth_masks": "masks.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
