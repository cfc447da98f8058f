"""Map projections, their exact distortion and geodesics, on whole arrays."""

import importlib as _importlib
import typing as _typing

from geoproj.accessor import hook as _accessor_hook
from geoproj.arrays.threads import get_num_threads, set_num_threads
from geoproj.basics.ellipsoid import BESSEL, GRS80, WGS84, Ellipsoid
from geoproj.basics.errors import GeoprojError, GeoprojWarning, NoImageError, UnsupportedError
from geoproj.basics.names import MOVED as _MOVED
from geoproj_kernels.compiler import locks as _locks  # noqa: F401  (a fork waits from now on for our lazy imports)

if _typing.TYPE_CHECKING:
    from geoproj import area, atlas, deformation, design, geodesic, geometry, maths, utm
    from geoproj import plot as plot
    from geoproj.accessor.regridder import Regridder
    from geoproj.files.report import FileReport, LayerReport
    from geoproj.files.reprojecting import reproject_file
    from geoproj.files.transforming import transform_file
    from geoproj.geometry import to_crs
    from geoproj.mapping.tissot import Tissot
    from geoproj.projections.aspect import Aspect
    from geoproj.projections.azimuthal import (
        UPS,
        AzimuthalEquidistant,
        LambertAzimuthalEqualArea,
        ObliqueStereographic,
        Stereographic,
    )
    from geoproj.projections.base import Projection
    from geoproj.projections.conic import (
        AlbersEqualArea,
        EquidistantConic,
        LambertConformalConic,
        LambertEqualAreaConic,
        PolePointEquidistantConic,
    )
    from geoproj.projections.custom import CustomProjection
    from geoproj.projections.cylindrical import CylindricalEqualArea, EquidistantCylindrical
    from geoproj.projections.hauer import Hauer
    from geoproj.projections.lenticular import GeneralisedHammer, Hammer, WagnerVII, WinkelTripel
    from geoproj.projections.mercator import UTM, Mercator, TransverseMercator, WebMercator
    from geoproj.projections.national import ColombiaUrban, Krovak
    from geoproj.projections.oblique import Oblique
    from geoproj.projections.oblique_cylindrical import (
        Cassini,
        ObliqueCylinder,
        ObliqueCylindricalEqualArea,
        ObliqueMercator,
        SwissObliqueMercator,
        TransverseCylinder,
        TransverseCylindricalEqualArea,
    )
    from geoproj.projections.oblique_series import ObliqueCylinderSeries
    from geoproj.projections.onto_sphere import AuthalicSphere, GaussSphere, IsoparametricSphere, RotatedPole
    from geoproj.projections.perspective import (
        FarSidePerspective,
        Geostationary,
        Gnomonic,
        NearSidePerspective,
        Orthographic,
    )
    from geoproj.projections.pseudoconic import Bonne, Polyconic, Werner
    from geoproj.projections.pseudocylindrical import (
        CrasterParabolic,
        EckertII,
        EckertIV,
        EckertVI,
        EqualEarth,
        FoucautSinusoidal,
        Mollweide,
        NaturalEarth,
        NellHammer,
        Robinson,
        Sinusoidal,
    )
    from geoproj.projections.reading import projection
    from geoproj.projections.revolution import SurfaceCylinder, SurfaceOfRevolution, Torus
    from geoproj.transformer import FittedTransformer, Transformer
    from geoproj.transformer.local_frame import LocalFrame

__version__ = "0.2.0"
# `plot` is left out because `import *` must work without matplotlib.
__all__ = [
    "BESSEL",
    "GRS80",
    "UPS",
    "UTM",
    "WGS84",
    "AlbersEqualArea",
    "Aspect",
    "AuthalicSphere",
    "AzimuthalEquidistant",
    "Bonne",
    "Cassini",
    "ColombiaUrban",
    "CrasterParabolic",
    "CustomProjection",
    "CylindricalEqualArea",
    "EckertII",
    "EckertIV",
    "EckertVI",
    "Ellipsoid",
    "EqualEarth",
    "EquidistantConic",
    "EquidistantCylindrical",
    "FarSidePerspective",
    "FileReport",
    "FittedTransformer",
    "FoucautSinusoidal",
    "GaussSphere",
    "GeneralisedHammer",
    "GeoprojError",
    "GeoprojWarning",
    "Geostationary",
    "Gnomonic",
    "Hammer",
    "Hauer",
    "IsoparametricSphere",
    "Krovak",
    "LambertAzimuthalEqualArea",
    "LambertConformalConic",
    "LambertEqualAreaConic",
    "LayerReport",
    "LocalFrame",
    "Mercator",
    "Mollweide",
    "NaturalEarth",
    "NearSidePerspective",
    "NellHammer",
    "NoImageError",
    "Oblique",
    "ObliqueCylinder",
    "ObliqueCylinderSeries",
    "ObliqueCylindricalEqualArea",
    "ObliqueMercator",
    "ObliqueStereographic",
    "Orthographic",
    "PolePointEquidistantConic",
    "Polyconic",
    "Projection",
    "Regridder",
    "Robinson",
    "RotatedPole",
    "Sinusoidal",
    "Stereographic",
    "SurfaceCylinder",
    "SurfaceOfRevolution",
    "SwissObliqueMercator",
    "Tissot",
    "Torus",
    "Transformer",
    "TransverseCylinder",
    "TransverseCylindricalEqualArea",
    "TransverseMercator",
    "UnsupportedError",
    "WagnerVII",
    "WebMercator",
    "Werner",
    "WinkelTripel",
    "area",
    "atlas",
    "deformation",
    "design",
    "geodesic",
    "geometry",
    "get_num_threads",
    "maths",
    "projection",
    "reproject_file",
    "set_num_threads",
    "to_crs",
    "transform_file",
    "utm",
]

# Imported on first use, as the classes of the catalogue are, so that a program waits only for what it needs.
_LAZY_MODULES = ("area", "atlas", "deformation", "design", "geodesic", "geometry", "maths", "plot", "utm")
_LAZY_NAMES = {
    "Aspect": "projections.aspect",
    "Projection": "projections.base",
    "Tissot": "mapping.tissot",
    "SurfaceOfRevolution": "projections.revolution",
    "Torus": "projections.revolution",
    "projection": "projections.reading",
    "Regridder": "accessor.regridder",
    "Transformer": "transformer",
    "FittedTransformer": "transformer",
    "transform_file": "files.transforming",
    "reproject_file": "files.reprojecting",
    "FileReport": "files.report",
    "LayerReport": "files.report",
    "to_crs": "geometry",
    "LocalFrame": "transformer.local_frame",
    "CustomProjection": "projections.custom",
}


def _lazily(name: str) -> _typing.Any:
    if name in _LAZY_MODULES or f"geoproj.{name}" in _MOVED:
        return _importlib.import_module(f"geoproj.{name}")
    if name in _LAZY_NAMES:
        globals()[name] = getattr(_importlib.import_module(f"geoproj.{_LAZY_NAMES[name]}"), name)
    elif name in __all__:
        entries = _importlib.import_module("geoproj.projections.entries")
        globals()[name] = entries.find(lambda entry: entry.name == name)
    else:
        raise AttributeError(f"module 'geoproj' has no attribute {name!r}")
    return globals()[name]


if not _typing.TYPE_CHECKING:  # a checker would take any misspelt name for one that this function supplies
    __getattr__ = _lazily


def __dir__() -> list[str]:
    return [*__all__, "plot", "__version__"]


_accessor_hook.install()
