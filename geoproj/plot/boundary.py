"""The edge of a region of the unit square, from a test of which points lie inside.

A map's edge is where its inverse stops. Asking the inverse finds cuts, horizons and poles that are lines in any aspect,
with no knowledge of the projection.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from contourpy import contour_generator

from geoproj.arrays.loops import Array

Test = Callable[[Array], Array]
_CELLS = 401  # odd, so that nodes lie on the axes of symmetry, along which the thin gaps of a map run
_BISECTIONS, _ROUNDS = 24, 40
_TOLERANCE = 2e-6
_LADDER = 2.0 ** np.arange(-6, 5)  # how far from a side its edge is looked for, in lengths of the side


def trace_boundary(is_inside: Test) -> list[Array]:
    """Closed rings of complex points; those around holes run the other way."""
    nodes = (np.arange(-1, _CELLS + 1) + 0.5) / _CELLS
    inside = is_inside(nodes + 1j * nodes[:, np.newaxis])
    rings = []
    for line in contour_generator(z=inside.astype(float), line_type="Separate").lines(0.5):
        # Each vertex lies halfway between a node inside and a node outside.
        ends = [rounding(np.asarray(line).round(3)).astype(int) for rounding in (np.floor, np.ceil)]
        first, second = (nodes[end[:, 0]] + 1j * nodes[end[:, 1]] for end in ends)
        rings.append(_sharpened(is_inside, _crossing(is_inside, first, second)))
    return rings


def _crossing(is_inside: Test, first: Array, second: Array) -> Array:
    """The edge between pairs of points on either side of it, approached from within."""
    starts_inside = is_inside(first)
    inner, outer = np.where(starts_inside, first, second), np.where(starts_inside, second, first)
    for _ in range(_BISECTIONS):
        middle = (inner + outer) / 2
        found = is_inside(middle)
        inner, outer = np.where(found, middle, inner), np.where(found, outer, middle)
    return inner


def _sharpened(is_inside: Test, ring: Array) -> Array:
    """A grid cuts corners. Push the middle of each side onto the edge, until none has far to go."""
    active = np.arange(ring.size - 1)
    for _ in range(_ROUNDS):
        active = active[abs(ring[active + 1] - ring[active]) > _TOLERANCE]
        middle, left = (ring[active] + ring[active + 1]) / 2, 1j * (ring[active + 1] - ring[active])
        state = is_inside(middle)
        # The inside lies to the left, so the edge is to the right of a middle that is inside.
        rungs = middle[:, np.newaxis] + np.where(state, -left, left)[:, np.newaxis] * _LADDER
        is_across = is_inside(rungs) != state[:, np.newaxis]
        edge = _crossing(is_inside, middle, rungs[np.arange(active.size), is_across.argmax(axis=1)])
        moved = is_across.any(axis=1) & (abs(edge - middle) > _TOLERANCE)
        if not moved.any():
            break
        ring = np.insert(ring, active[moved] + 1, edge[moved])
        before = active[moved] + np.arange(moved.sum())
        active = np.stack([before, before + 1], axis=1).ravel()
    return ring
