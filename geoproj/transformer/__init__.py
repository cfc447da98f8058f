"""From one CRS to another, datum shift included. pyproj lists the operations, and fused loops run them."""

from __future__ import annotations

import pickle
import zlib
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple, overload

import numpy as np
import pyproj
from numpy.typing import NDArray

from geoproj.arrays.hints import Labelled, Plain, Scalar
from geoproj.arrays.integers import as_integers
from geoproj.arrays.loops import Array
from geoproj.basics import validation
from geoproj.basics.errors import GeoprojError
from geoproj.basics.names import public
from geoproj.basics.quantities import Quantity
from geoproj.basics.validation import Box
from geoproj.crs.parts import horizontal
from geoproj.grids import finding
from geoproj.transformer.base import BaseTransformer, Form, Work
from geoproj.transformer.choice import Offer, look_up, search
from geoproj.transformer.chooser import Chooser
from geoproj.transformer.coordinate_operation import CoordinateOperation
from geoproj.transformer.ends import end_of, ends_of_pipeline
from geoproj.transformer.fitting_transformer import FittedTransformer
from geoproj.transformer.notices import Notices, Topic
from geoproj.transformer.plan import Plan
from geoproj.transformer.systems import System, read_ends, with_code

__all__ = ["CoordinateOperation", "FittedTransformer", "Transformer"]
Candidate = CoordinateOperation  # as pickles of format 1 call it
_HAIR = 1e-7  # degrees, or a centimetre


class _Options(NamedTuple):
    area_of_interest: Box | None = None
    allow_fallback: bool | None = None
    force_over: bool = False


class _Found(NamedTuple):
    """The outcome of a search, which holds as long as `files` stay as they are."""

    plan: Plan
    description: str
    files: tuple[finding.Stamp, ...] = ()


@public
class Transformer(BaseTransformer):
    """Coordinates from `source` to `target`, x first: longitude or easting, as with pyproj's `always_xy=True`.

    Each of the two is a geographic, geocentric or compound CRS, a Projection, or anything that `projection` takes. Like
    pyproj, the transformer uses for each point the best operation that can run with the grids installed here. With
    `area_of_interest` = (west, south, east, north) or (lon, lat) in degrees, the operation that ranks first there
    serves all points, so results have no seams. Two vertical CRSs change only z.

    If a better operation lacks its grid file, or one that changes with time is given no epoch, there is one warning.
    `allow_fallback=True` silences it, and `allow_fallback=False` makes it an UnsupportedError. With `force_over`,
    longitudes are not wrapped at the antimeridian.

    A transformer is immutable, hashable and safe in threads, and it pickles as its definition. Making the same one
    again costs little, because the search for its operations is remembered until a grid file or a data directory
    changes.

    >>> x, y = gp.Transformer("EPSG:4326", "EPSG:2056").transform(8.5417, 47.3769)
    >>> round(x, 2), round(y, 2)
    (2683303.89, 1247925.63)
    """

    operations: tuple[CoordinateOperation, ...]
    """The operations that can run here, in pyproj's order."""
    unavailable_operations: tuple[CoordinateOperation, ...]
    """The operations that cannot run here. The `obstacle` of each says why."""

    _definition: tuple[Any, ...]  # of the source and the target, or of a pipeline
    _options: _Options
    _plan: Plan
    _notices: Notices

    def __init__(
        self,
        source: Any,
        target: Any,
        *,
        area_of_interest: Any = None,
        allow_fallback: bool | None = None,
        force_over: bool = False,
    ) -> None:
        options = _read_options(area_of_interest, allow_fallback, force_over)
        start, end = read_ends(source, target)
        self._join(start, end, options)
        self._notices.announce(self._plan.offer, start, end, self._plan.is_confined)

    @classmethod
    def from_pipeline(
        cls, pipeline: str | int, *, allow_fallback: bool | None = None, force_over: bool = False
    ) -> Transformer:
        """The transformer that runs `pipeline`: a PROJ pipeline, a single step, or the EPSG code of an operation.

        As in pyproj, the pipeline fixes the order of the axes, so an operation of EPSG usually takes the latitude
        first, and degrees stand for the radians that it takes or gives. `allow_fallback` and `force_over` are as for a
        pair of CRSs.
        """
        self, options = cls.__new__(cls), _read_options(None, allow_fallback, force_over)
        candidate = look_up(pipeline)
        self._follow(pipeline, options, Offer((candidate,), (), candidate, is_pipeline=True))
        return self

    def _join(self, start: System, end: System, options: _Options, offer: Offer | None = None) -> None:
        key = start.definition, end.definition, options.area_of_interest, options.force_over
        if offer is not None:
            found = _planned(start, end, options.area_of_interest, options.force_over, offer)
        else:
            surroundings = start.anchor.srs, end.anchor.srs, _origins(start, end), finding.directories()
            found = _remembered(*key, *surroundings)
            if any(finding.stamp(file.path) != file for file in found.files):
                _remembered.cache_clear()
                found = _remembered(*key, *surroundings)
        self._take(key[:2], options, found)
        self.__dict__.update(
            source=start.crs, target=end.crs, source_projection=start.projection, target_projection=end.projection
        )

    def _follow(self, pipeline: Any, options: _Options, offer: Offer) -> None:
        plan = Plan(ends_of_pipeline(offer.main.pipeline), offer, options.force_over)
        plan.operation(0, Form(False, True, True))
        self._take((pipeline,), options, _Found(plan, offer.main.description))
        self.__dict__.update(source=None, target=None, source_projection=None, target_projection=None)

    def _take(self, definition: tuple[Any, ...], options: _Options, found: _Found) -> None:
        super().__init__()
        offer = found.plan.offer
        self.__dict__.update(
            description=found.description,
            accuracy=offer.main.accuracy,
            operations=offer.usable,
            unavailable_operations=offer.unusable,
            _definition=definition,
            _options=options,
            _plan=found.plan,
            _notices=Notices(options.allow_fallback),
        )

    @property
    def is_smooth(self) -> bool:
        """Whether one operation serves all points and reads no grid, so that results can neither jump nor kink."""
        return len(self.operations) == 1 and not self.operations[0].grids

    def _work(self, form: Form) -> Work:
        chooser = self._chooser(form, tells_choice=False)
        return self._plan.operation(0, form) if chooser.is_needless else chooser

    def _chooser(self, form: Form, tells_choice: bool) -> Chooser:
        if not form.has_z and any(end.needs_z for end in self._plan.ends):
            if self.source is not None and horizontal(self.source).is_vertical:
                raise GeoprojError("vertical CRSs have only heights: pass them as z, after x and y")
            raise GeoprojError("a geocentric CRS has three coordinates: pass z too, or z=0 for points on the ellipsoid")
        return Chooser(self._plan, form, Notices(True) if tells_choice else self._notices, tells_choice)

    def _probe(self, backwards: bool, x: Array, y: Array) -> tuple[Any, ...]:
        results = list(np.empty((2, x.size)))
        Chooser(self._plan, Form(backwards, False, False), Notices(True)).fill([x, y], results)
        return tuple(results)

    def _axes(self) -> tuple[Quantity, Quantity]:
        return self._plan.ends[0].quantities[0], self._plan.ends[1].quantities[0]

    @overload
    def operation_used(self, x: Scalar, y: Scalar, z: Scalar | None = ..., *, inverse: bool = ...) -> int: ...
    @overload
    def operation_used(
        self, x: Plain, y: Plain, z: Plain | None = ..., *, inverse: bool = ...
    ) -> NDArray[np.int32]: ...
    @overload
    def operation_used(
        self, x: Labelled | Plain, y: Labelled | Plain, z: Labelled | Plain | None = ..., *, inverse: bool = ...
    ) -> Labelled: ...
    def operation_used(self, x: Any, y: Any, z: Any = None, *, inverse: bool = False) -> Any:
        """For each point `x`, `y`, `z`, the index into `operations` of the one that transforms it, or -1 if none does.

        With `inverse`, the points are in the target CRS. It transforms them to find out, and gives no warnings.
        """
        chooser = self._chooser(Form(validation.flag("inverse", inverse), z is not None, False), tells_choice=True)
        return as_integers(chooser(*((x, y) if z is None else (x, y, z)))[0])

    def fitted(self, bounds: Any, tolerance: float = 1e-3) -> FittedTransformer:
        """A quicker transformer with the same methods, whose results are within `tolerance` metres of this one's.

        Inside `bounds` = (west, south, east, north), in the source's coordinates, it runs the whole transformation as
        one short polynomial, and likewise back. Other points, points with a z or an epoch, and regions where no
        polynomial holds or pays are transformed exactly. Its `error` is the bound that was verified.
        """
        return FittedTransformer(self, self._plan, bounds, tolerance)

    def __reduce__(self) -> tuple[Any, ...]:
        """Its definition. That includes the operations wherever the grids of a machine decide which can run."""
        offer = self._plan.offer
        is_local = len(self._definition) == 1 or offer.unusable or any(candidate.grids for candidate in offer.usable)
        plain = [[*map(tuple, offer.usable)], [*map(tuple, offer.unusable)], tuple(offer.best), *offer[3:]]
        packed = zlib.compress(pickle.dumps(plain)) if is_local else None
        return Transformer._restore, (self._definition, tuple(self._options), packed, sorted(self._notices.told))

    @classmethod
    def _restore(cls, definition: tuple[Any, ...], options: Any, packed: bytes | None, told: list[Topic]) -> Any:
        self, offer = cls.__new__(cls), None
        if packed is not None:
            usable, unusable, best, *rest = pickle.loads(zlib.decompress(packed))
            make = CoordinateOperation._make
            offer = Offer(tuple(map(make, usable)), tuple(map(make, unusable)), make(best), *rest)
        if offer is not None and len(definition) == 1:
            self._follow(definition[0], _Options(*options), offer)
        else:
            start, end = read_ends(definition[0], definition[1], checks=False)
            self._join(start, end, _Options(*options), offer)
        self._notices.told.update(told)
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Transformer) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[Any, ...]:
        return self._definition, self.operations, self._options.force_over

    def __repr__(self) -> str:
        given = {name: value for name, value in self._options._asdict().items() if value != getattr(_Options(), name)}
        arguments = [*map(repr, self._definition), *(f"{name}={value!r}" for name, value in given.items())]
        return f"Transformer{'.from_pipeline' * (len(self._definition) == 1)}({', '.join(arguments)})"


def counted(
    transformer: Transformer, x: Array, y: Array, z: Array | None = None, epoch: Any = None
) -> tuple[tuple[Array, ...], list[int]]:
    """`transform` for NumPy arrays, and to how many points each of the `operations` gave a result, in one pass."""
    chooser = transformer._chooser(Form(False, z is not None, epoch is not None), tells_choice=False)
    chooser.tally = []
    results = chooser.on_numpy([value for value in (x, y, z, epoch) if value is not None])
    counts = [0] * len(transformer.operations)
    for position, count in chooser.tally:
        counts[position] += count
    return results, counts


_restore = Transformer._restore  # as pickles of format 1 call it


def _read_options(area: Any, allow_fallback: Any, force_over: Any) -> _Options:
    if not isinstance(allow_fallback, bool | None):
        raise GeoprojError(f"allow_fallback must be True or False, or None to be warned, not {allow_fallback!r}")
    if isinstance(area, pyproj.aoi.AreaOfInterest):
        area = area.west_lon_degree, area.south_lat_degree, area.east_lon_degree, area.north_lat_degree
    interest = None if area is None else validation.box("<<area_of_interest>>", _widened(getattr(area, "bounds", area)))
    return _Options(interest, allow_fallback, validation.flag("force_over", force_over))


def _widened(area: Any) -> Any:
    """A point, or a box without width or height, as a box that has them. Anything else is left as it is."""
    with suppress(TypeError, ValueError):
        west, south, east, north = (*area, *area) if len(area) == 2 else area
        if west == east:
            west, east = west - _HAIR, east + _HAIR
        if south == north and abs(south) <= 90:
            south, north = max(south - _HAIR, -90), min(north + _HAIR, 90)
        return west, south, east, north
    return area


def _origins(start: System, end: System) -> tuple[finding.Stamp, ...]:
    """Of the grids that the two name by a path, since no data directory shows when these come or go."""
    names = (name.removeprefix("@") for system in (start, end) for name in system.files)
    return tuple(finding.stamp(finding.find(name) or "") for name in names if finding.is_path(name))


@lru_cache(maxsize=256)
def _remembered(source: Any, target: Any, interest: Box | None, over: bool, *surroundings: Any) -> _Found:
    """`surroundings` are not read: they change whenever a search could find something else."""
    start, end = read_ends(source, target, checks=False)
    found = _planned(start, end, interest, over, None)
    offer = found.plan.offer
    if not offer.main.grids:  # what cannot be run is refused now, but a grid is not loaded before a point needs it
        found.plan.operation(offer.usable.index(offer.main), Form(False, True, False))
    names = {name for candidate in offer.usable for name in candidate.grids}
    return found._replace(files=tuple(finding.stamp(finding.require(name)) for name in names))


def _planned(start: System, end: System, interest: Box | None, over: bool, known: Offer | None) -> _Found:
    offer = known or search(start, end, interest)
    if known is None and len(offer.usable) + len(offer.unusable) > 1:
        named = with_code(start), with_code(end)
        if named[0] is not start or named[1] is not end:
            offer = search(*named, interest)._replace(is_by_codes=True)
    if offer.is_by_codes:
        start, end = with_code(start), with_code(end)
    plan = Plan((end_of(start, over), end_of(end, over)), offer, over, is_confined=interest is not None)
    return _Found(plan, _description(start, end, offer.main))


def _description(start: System, end: System, main: CoordinateOperation) -> str:
    parts = [main.description]
    if (start.is_bare or end.is_bare) and main.description.startswith(("Null geographic", "axis order")):
        parts = []
    return " + ".join([f"Inverse of {start.name}"] * start.is_bare + parts + [end.name] * end.is_bare)
