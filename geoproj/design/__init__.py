"""How well a projection suits a region, and which one suits it best.

A `projection` may be anything that `geoproj.projection` reads. A `region` is a box (west, south, east, north) in
degrees; polygons, as a GeoJSON file, mapping or `__geo_interface__`; or a DataArray of weights. With a and b the
greatest and least scale at a point, a `criterion` is one of:

- "airy": the root of the mean of ((a - 1)² + (b - 1)²)/2, by true area
- "airy_kavrajski": the same of ln a and ln b
- "max_scale_error": the greatest of |a - 1| and |b - 1|
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Literal

from geoproj.basics import validation
from geoproj.basics.ellipsoid import WGS84
from geoproj.basics.errors import GeoprojError, check_choice
from geoproj.crs.ellipsoids import EllipsoidLike, read_ellipsoid
from geoproj.design.cells import Region
from geoproj.design.families import KEEPING, fitted, worth_showing
from geoproj.design.optimum import Optimum, optimum
from geoproj.design.polynomial import MOST_DEGREE, USUAL_DEGREE, best_polynomial
from geoproj.design.ranking import Candidate, Ranking, ranked, rated
from geoproj.design.regions import RegionLike, read_region
from geoproj.design.samples import sample_on_ellipsoid
from geoproj.design.survey import CRITERIA, Criterion, Gauge, OffMapError
from geoproj.mapping.ground import GLOBE, latitudes_of
from geoproj.projections.base import Projection, mapping_of
from geoproj.projections.hints import ProjectionLike
from geoproj.projections.reading import projection as read_projection

__all__ = ["Candidate", "Optimum", "Ranking", "best_conformal", "compare", "energy", "optimize", "suggest"]


def _region_on(projections: Iterable[Projection], region: RegionLike) -> Region:
    """It must lie on the ground of each, and a torus has other latitudes than the globe."""
    grounds = {latitudes_of(mapping_of(projection)) for projection in projections}
    return read_region(region, grounds.pop() if len(grounds) == 1 else GLOBE)


def energy(projection: ProjectionLike, region: RegionLike, criterion: Criterion = "airy") -> float:
    """How much the `projection` distorts the `region` by the `criterion`: 0.001 is a metre in a kilometre.

    It is `math.inf` where the scale grows so fast, towards a pole for example, that the criterion has no bound.
    """
    check_choice("criterion", criterion, CRITERIA)
    projection = read_projection(projection)
    return Gauge(projection).energy(_region_on([projection], region), criterion)


def optimize(
    projection: ProjectionLike, region: RegionLike, vary: str | Iterable[str], criterion: Criterion = "airy"
) -> Optimum:
    """The `Optimum` nearest to a `projection`: the parameters named in `vary` move to where the `criterion` is least
    for the `region`.

    `vary` names numeric parameters, or the coefficients of a `CustomProjection`. A parameter that has no effect on
    distortion keeps its value.
    """
    check_choice("criterion", criterion, CRITERIA)
    projection = read_projection(projection)
    return optimum(projection, _region_on([projection], region), vary, criterion)


def best_conformal(
    region: RegionLike, degree: int = USUAL_DEGREE, criterion: Criterion = "airy", *, ellipsoid: EllipsoidLike = WGS84
) -> Optimum:
    """The `Optimum` among the conformal maps of a `region` on the `ellipsoid`, by the `criterion`.

    Its projection is a `ModifiedStereographic`: a complex polynomial of at most this `degree`, from 1 to 12. A lower
    one is taken where the map might otherwise overlap itself.
    """
    check_choice("criterion", criterion, CRITERIA)
    degree, cells = validation.integer("degree", degree, 1, MOST_DEGREE), read_region(region)
    ellipsoid = read_ellipsoid(ellipsoid)
    best = best_polynomial(cells, sample_on_ellipsoid(cells, ellipsoid), degree, criterion, ellipsoid)
    if best is None or (least := Gauge(best).energy(cells, criterion)) == math.inf:
        raise GeoprojError("the region reaches too far round the globe for a stereographic map: choose a smaller one")
    return Optimum(best, least)


def compare(projections: Iterable[ProjectionLike], region: RegionLike, criterion: Criterion = "airy") -> Ranking:
    """The `Ranking` of these `projections` by the `criterion`, each with all its figures for the `region`."""
    check_choice("criterion", criterion, CRITERIA)
    is_several = isinstance(projections, Iterable) and not isinstance(projections, str | Mapping)
    maps = [read_projection(definition) for definition in projections] if is_several else []
    if not maps:
        raise GeoprojError(f"projections must be a list of at least one, not {projections!r}")
    cells = _region_on(maps, region)
    return ranked(rated(projection, cells, criterion) for projection in maps)


def suggest(
    region: RegionLike,
    preserve: Literal["area", "angle"] | None = None,
    criterion: Criterion = "airy",
    *,
    ellipsoid: EllipsoidLike = WGS84,
) -> Ranking:
    """The `Ranking` by the `criterion` of the best projection of each family that fits a `region` on the `ellipsoid`.

    `preserve` is "area", "angle" or None for any kind. Parameters are rounded, which adds about 0.1% to the energy. The
    figures are those of the rounded definition.

    A family is left out of the ranking in these cases:

    - It cannot show the whole region with a finite energy.
    - Its greatest scale error is over 50% and also over four times the winner's, as on Bonne's map of a polar cap. This
        does not apply where the winner's own error reaches 100%, as on world maps.
    - It is Hauer's, area is to be preserved, and its area error is over 0.1%.
    - It is the fitted polynomial, and gains less than 1% on the plain stereographic map.
    """
    check_choice("criterion", criterion, CRITERIA)
    if preserve is not None:
        check_choice("preserve", preserve, KEEPING)
    cells, rows = read_region(region), []
    for projection in fitted(cells, preserve, criterion, read_ellipsoid(ellipsoid)):
        with suppress(OffMapError):
            rows.append(rated(projection, cells, criterion))
    if not (ranking := worth_showing(rows, preserve)):
        raise GeoprojError(
            f"no such projection shows the whole region with a finite {criterion}: "
            "leave out the poles, as in (-180, -85, 180, 85)"
        )
    return ranking
