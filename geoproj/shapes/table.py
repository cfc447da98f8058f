"""`Shapes`: any array of geometries as a few flat arrays, whatever it was read from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geoproj.arrays.loops import Array
from geoproj.basics.errors import UnsupportedError
from geoproj.basics.lazy import cached_property
from geoproj_kernels.geometry.wkb import ARC, COLLECTION, LINE, MULTIPOINT, POINT, POLYGON, RING, SRID, TRIANGLE, M, Z

NAMES = {
    **dict(enumerate("Point LineString Polygon MultiPoint MultiLineString MultiPolygon".split(), POINT)),
    **dict(enumerate("GeometryCollection CircularString CompoundCurve CurvePolygon".split(), COLLECTION)),
    **{11: "MultiCurve", 12: "MultiSurface", 15: "PolyhedralSurface", 16: "TIN", 17: "Triangle"},
}


def offsets_of(sizes: Array) -> Array:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def ranges(starts: Array, sizes: Array) -> Array:
    """The integers of all these ranges, one range after the other."""
    offsets = offsets_of(sizes)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], sizes)


def reduced(operation: np.ufunc, values: Array, offsets: Array, empty: float) -> Array:
    """A value for each range of `values`, which end with the last range."""
    result, filled = np.full(len(offsets) - 1, empty, values.dtype), offsets[1:] > offsets[:-1]
    result[filled] = operation.reduceat(values, offsets[:-1][filled])
    return result


def joined(x: Array, y: Array) -> Array:
    """As x + iy, which arithmetic would spoil where one is not finite."""
    points = np.empty(np.shape(x), complex)
    points.real, points.imag = x, y
    return points


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each row is a geometry: its nodes in the order of WKB, and their vertices. A missing one has no nodes.

    A path is a node that holds vertices: a point, a line or a ring. An edge joins two vertices of a path, and has the
    index of the first.
    """

    kinds: Array  # of each node, as in the WKB kernels
    forms: Array  # likewise
    counts: Array  # the vertices of a path, or the members of any other node
    first_node: Array  # of each row, and then the number of nodes
    first_vertex: Array
    x: Array
    y: Array
    z: Array | None = None  # NaN in the nodes that have none
    m: Array | None = None
    srid: int = 0  # for the nodes whose form has one

    @classmethod
    def of_paths(cls, kind: int, offsets: Array, x: Array, y: Array, z: Array | None, m: Array | None) -> Shapes:
        count, form = len(offsets) - 1, Z * (z is not None) + M * (m is not None)
        kinds, forms = (np.full(count, value, np.uint8) for value in (kind, form))
        return cls(kinds, forms, np.diff(offsets), np.arange(count + 1), offsets, x, y, z, m)

    @classmethod
    def concatenate(cls, parts: Sequence[Shapes]) -> Shapes:
        def column(name: str) -> Array:
            columns = [(getattr(part, name), len(part.x)) for part in parts]
            return np.concatenate([np.full(size, np.nan) if given is None else given for given, size in columns])

        nodes, vertices = (
            offsets_of(np.concatenate([np.diff(getattr(part, name)) for part in parts]))
            for name in ("first_node", "first_vertex")
        )
        z, m = (column(name) if any(getattr(part, name) is not None for part in parts) else None for name in "zm")
        return cls(column("kinds"), column("forms"), column("counts"), nodes, vertices, column("x"), column("y"), z, m)

    def __len__(self) -> int:
        return len(self.first_node) - 1

    # Rows.

    @property
    def is_present(self) -> Array:
        return self.first_node[1:] > self.first_node[:-1]

    @property
    def sizes(self) -> Array:
        """The number of vertices in each row."""
        return np.diff(self.first_vertex)

    def of_heads(self, values: Array) -> Array:
        """The value of each row's outermost node, or 0 if it is missing."""
        if len(values) == len(self) and self.is_present.all():  # each row is one node, as points and lines are
            return values.copy()
        return np.append(values, values.dtype.type(0))[self.first_node[:-1]] * self.is_present

    def first_vertices(self) -> tuple[Array, Array]:
        """(x, y) for each row, NaN where it has no vertex."""
        if (filled := self.sizes > 0).all():
            if len(self.x) == len(self):
                return self.x, self.y
            return self.x[self.first_vertex[:-1]], self.y[self.first_vertex[:-1]]
        x, y = points = np.full((2, len(self)), np.nan)
        points[:, filled] = self.x[self.first_vertex[:-1][filled]], self.y[self.first_vertex[:-1][filled]]
        return x, y

    def rows_with(self, marks: Array) -> Array:
        """Whether each row has one of the marked vertices."""
        found = np.zeros(len(self), bool)
        found[np.searchsorted(self.first_vertex, np.flatnonzero(marks), "right") - 1] = True
        return found

    def limits(self, values: Array) -> tuple[Array, Array]:
        """The least and the greatest of each row's values, NaN where it has none."""
        low, high = (reduced(operation, values, self.first_vertex, np.nan) for operation in (np.fmin, np.fmax))
        return low, high

    def take(self, rows: Array, missing: Array | None = None) -> Shapes:
        """These rows. Those of the result that `missing` marks are missing."""
        node_counts, sizes = np.diff(self.first_node)[rows], self.sizes[rows]
        if missing is not None:
            node_counts, sizes = node_counts * ~missing, sizes * ~missing
        nodes, vertices = ranges(self.first_node[rows], node_counts), ranges(self.first_vertex[rows], sizes)
        z, m = (None if values is None else values[vertices] for values in (self.z, self.m))
        table = self.kinds[nodes], self.forms[nodes], self.counts[nodes], offsets_of(node_counts), offsets_of(sizes)
        return Shapes(*table, self.x[vertices], self.y[vertices], z, m, self.srid)

    def without(self, missing: Array) -> Shapes:
        return self.take(np.arange(len(self)), missing) if missing.any() else self

    def updated(self, rows: Array, others: Shapes) -> Shapes:
        """With `others` in the place of these rows."""
        order = np.arange(len(self))
        order[rows] = len(self) + np.arange(len(others))
        return Shapes.concatenate([self, others]).take(order) if len(others) else self

    # Nesting.

    def grouped(self, kinds: Array | int, offsets: Array, forms: Array | int) -> Shapes:
        """A row for each range of rows, which become its members."""
        at, heads = self.first_node[offsets], np.arange(len(offsets))
        return replace(
            self,
            kinds=np.insert(self.kinds, at[:-1], kinds),
            forms=np.insert(self.forms, at[:-1], forms),
            counts=np.insert(self.counts, at[:-1], np.diff(offsets)),
            first_node=at + heads,
            first_vertex=self.first_vertex[offsets],
        )

    def regrouped(self, kept: Array, heads: Array) -> Shapes:
        """With the `kept` nodes, among them all paths, and a row from each node that `heads` marks."""
        first_node = np.append(np.flatnonzero(heads[kept]), np.count_nonzero(kept))
        first_vertex = np.append(self.node_starts[:-1][heads], len(self.x))
        table = {name: getattr(self, name)[kept] for name in ("kinds", "forms", "counts")}
        return replace(self, **table, first_node=first_node, first_vertex=first_vertex)

    def simple_parts(self) -> tuple[Shapes, Array]:
        """A row for each point, line and polygon, and the row that each comes from."""
        kept = self.kinds < MULTIPOINT
        heads = kept & (self.kinds != RING)
        parts = replace(self, forms=self.forms & ~np.uint8(SRID)).regrouped(kept, heads)
        return parts, np.searchsorted(self.first_node, np.flatnonzero(heads), "right") - 1

    def nests_beyond(self, limit: int) -> bool:
        """Whether any node lies within more than so many multi-part geometries and collections."""
        is_group = (self.kinds >= MULTIPOINT) & (self.kinds != ARC) & (self.kinds != TRIANGLE)
        for row in np.flatnonzero(np.diff(offsets_of(is_group)[self.first_node]) > limit):
            nodes, pending = np.arange(*self.first_node[row : row + 2]), [1]  # the members to come at each level
            for members in (self.counts[nodes] * is_group[nodes])[self.kinds[nodes] != RING].tolist():
                while not pending[-1]:
                    pending.pop()
                if len(pending) > limit + 1:
                    return True
                pending[-1] -= 1
                pending.append(members)
        return False

    def check_straight(self, work: str) -> None:
        if (others := self.kinds[self.kinds > COLLECTION]).size:
            raise UnsupportedError(f"{work} is not implemented for a {NAMES[others[0]]}: make lines or polygons of it")

    # Paths and edges.

    @cached_property
    def node_starts(self) -> Array:
        """The first vertex of each node, and then the number of vertices."""
        return offsets_of(self.counts * ((self.kinds <= LINE) | (self.kinds == ARC)))

    @property
    def is_shell(self) -> Array:
        """Whether each node is the outer ring of a polygon."""
        return (self.kinds == RING) & (np.roll(self.kinds, 1) == POLYGON)

    def paths(self) -> Iterator[tuple[int, bool, Array]]:
        """The kind of each path that has vertices, whether it is an outer ring, and its points x + iy."""
        points, starts, is_shell = self.points, self.node_starts, self.is_shell
        for node in np.flatnonzero(np.diff(starts)):
            yield self.kinds[node], is_shell[node], points[starts[node] : starts[node + 1]]

    def edges(self) -> Array:
        is_last = np.zeros(len(self.x) + 1, bool)
        is_last[self.node_starts] = True
        return np.flatnonzero(~is_last[1:])

    def edges_among(self, marks: Array) -> Array:
        """The marked steps from one vertex to the next that are edges. It is quick where few are marked."""
        steps = np.flatnonzero(marks)
        return steps[steps + 1 < self.node_starts[self.nodes_of(steps) + 1]]

    def segments(self) -> tuple[Array, Array]:
        """The two ends of each edge, in order. A path of one vertex counts as an edge from it to itself."""
        has_edge = np.zeros(len(self.x), bool)
        has_edge[self.edges()] = True
        starts = np.flatnonzero(has_edge | ~np.roll(has_edge, 1))
        return starts, starts + has_edge[starts]

    def nodes_of(self, vertices: Array) -> Array:
        return np.searchsorted(self.node_starts, vertices, "right") - 1

    @property
    def points(self) -> Array:
        return joined(self.x, self.y)

    def with_vertices(self, edges: Array, fractions: Array, points: Array) -> Shapes:
        """With new points so far along these edges, in order. Z and M are interpolated."""

        def filled_in(values: Array | None) -> Array | None:
            if values is None:
                return None
            with np.errstate(invalid="ignore", over="ignore"):
                return np.insert(values, edges + 1, values[edges] + fractions * (values[edges + 1] - values[edges]))

        return replace(
            self,
            counts=self.counts + np.bincount(self.nodes_of(edges), minlength=len(self.counts)),
            first_vertex=self.first_vertex + np.searchsorted(edges, self.first_vertex),
            x=np.insert(self.x, edges + 1, points.real),
            y=np.insert(self.y, edges + 1, points.imag),
            z=filled_in(self.z),
            m=filled_in(self.m),
        )
