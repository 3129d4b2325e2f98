"""Denoise, measure, segment and compare images held in NumPy arrays."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fuels_cli.errors import FuelsError

if TYPE_CHECKING:
    from fuels_cli.denoisers.run import denoise
    from fuels_cli.noise.run import estimate_noise
    from fuels_cli.synthetic_noise.run import add_noise

__version__ = "0.1.0"
__all__ = ["FuelsError", "add_noise", "denoise", "estimate_noise"]

# Loaded on first use, so that the command starts without what it does not need.
_HOMES = {
    "add_noise": "synthetic_noise.run",
    "denoise": "denoisers.run",
    "estimate_noise": "noise.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
