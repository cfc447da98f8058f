"""Map projections, their exact distortion and geodesics, on whole arrays."""

from __future__ import annotations

import importlib
from typing import Any

from geoproj import accessor_hook
from geoproj.arrays.threads import get_num_threads, set_num_threads
from geoproj.ellipsoid import BESSEL, GRS80, WGS84, Ellipsoid
from geoproj.errors import GeoprojError, GeoprojWarning, NoImageError, UnsupportedError
from geoproj.projections.base import Projection
from geoproj.registry import REGISTRY
from geoproj.tissot import Tissot

__version__ = "0.1.0"
globals().update({entry.name: entry.cls for entry in REGISTRY})

# Imported on first use, because they bring in pyproj, SciPy, xarray or matplotlib.
_LAZY_MODULES = ("area", "deformation", "design", "geodesic", "maths", "plot")
_LAZY_NAMES = {
    "projection": "crs.reading",
    "Transformer": "transformer",
    "CustomProjection": "projections.custom",
    "Hauer": "projections.hauer",
    "ObliqueCylinderSeries": "projections.oblique_series",
}
__all__ = [
    "BESSEL",
    "GRS80",
    "WGS84",
    "Ellipsoid",
    "GeoprojError",
    "GeoprojWarning",
    "NoImageError",
    "Projection",
    "Tissot",
    "UnsupportedError",
    "get_num_threads",
    "set_num_threads",
]


def __getattr__(name: str) -> Any:
    if name in _LAZY_MODULES:
        return importlib.import_module(f"geoproj.{name}")
    if name in _LAZY_NAMES:
        return getattr(importlib.import_module(f"geoproj.{_LAZY_NAMES[name]}"), name)
    raise AttributeError(f"module 'geoproj' has no attribute {name!r}")


accessor_hook.install()
