"""The general optimiser: any numeric parameters of any projection."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geoproj.basics.errors import GeoprojError, check_choice
from geoproj.design.cells import Region
from geoproj.design.parameters import changed, numbers_of
from geoproj.design.samples import sample_of
from geoproj.design.search import Search
from geoproj.design.survey import MEANS, Gauge, Nodes, joined
from geoproj.projections.base import Projection, mapping_of

_TOLERANCE = 1e-14


class Optimum(NamedTuple):
    """The best `projection` that was found, and its `energy`: the value of the criterion."""

    projection: Projection
    """The projection with the best parameters."""
    energy: float
    """Its value of the criterion: 0.001 is a metre in a kilometre."""


def _start(projection: Projection, vary: Any) -> dict[str, float]:
    known: dict[str, Any] = numbers_of(projection)
    if known.get("lat_2", 0.0) is None:  # a tangent cone
        known["lat_2"] = known["lat_1"]
    names = list(vary) if isinstance(vary, Iterable) and not isinstance(vary, str) else [vary]
    if not names:
        raise GeoprojError(f"vary is empty: name some of {', '.join(known)}")
    for name in names:
        check_choice(f"parameter to vary in {type(projection).__name__}:", name, known)
        if known[name] is None:
            raise GeoprojError(f"{name} is not set in {projection!r}: give it a value to start from")
    return {name: known[name] for name in names}


def optimum(projection: Projection, region: Region, vary: Any, criterion: str) -> Optimum:
    start = _start(projection, vary)
    Gauge(projection).check_edges(region)
    build = partial(changed, projection)
    search = Search(build, start, criterion, sample_of(region, mapping_of(projection)))
    _check_free(search)
    values = search.run(search.start, region, _TOLERANCE)

    # At lat_ts = 0, or with lat_1 = lat_2, symmetry hides the way down. So try again from a little way off.
    nudges = search.scales * 0.05 / np.arange(1, len(start) + 1)
    for nudged in (values + nudges, values - nudges):
        nudged = search.within_poles(np.where(search.has_effect(nudged), nudged, values))
        if search.energy(nudged) < math.inf:
            other = search.run(nudged, region, _TOLERANCE)
            values = other if search.energy(other) < search.energy(values) * (1 - 1e-9) else values
            break

    if criterion in MEANS:
        used: list[Nodes] = []
        if Gauge(search.projection(values)).means(region, [criterion], used)[0] < math.inf:
            values = search.least_squares(values, Nodes(*joined(used)), _TOLERANCE)
    best = changed(projection, **dict(zip(start, values.tolist(), strict=True)))
    energy = Gauge(best).energy(region, criterion)
    if energy == math.inf:
        raise GeoprojError(
            f"{criterion} is infinite, since the scale of {best!r} grows without bound in the region: "
            "keep the region from that pole or point, or try the criterion airy_kavrajski"
        )
    return Optimum(best, energy)


def _check_free(search: Search) -> None:
    """A parameter that cannot move at all, as lon_0 of a UTM zone, would pass for optimal."""
    for name, unit in zip(search.names, np.diag(1e-6 * search.scales), strict=True):
        failures = []
        for step in (unit, -unit):
            try:
                search.projection(search.start + step)
            except GeoprojError as error:
                failures.append(error)
        if len(failures) == 2:
            raise GeoprojError(f"cannot vary {name}: {failures[0]}")
