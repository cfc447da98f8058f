"""Pictures of projections and their distortion, with matplotlib.

A `projection` may be anything that `geoproj.projection` reads. `bounds` are (west, south, east, north) in degrees; the
default is those of the map already on `ax`, or else the projection's own. Without `ax` a new figure is made.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from geoproj.basics import validation
from geoproj.basics.errors import GeoprojError, check_choice, optional
from geoproj.basics.parameters import fields_of
from geoproj.files.geometries import GeometriesLike, read_geometries
from geoproj.projections.hints import ProjectionLike
from geoproj.projections.reading import projection as read_projection

optional("matplotlib", "plot")

from geoproj.plot import captions, colours, figures, layers  # noqa: E402
from geoproj.plot.colour_bar import add_bar  # noqa: E402
from geoproj.plot.view import View  # noqa: E402

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

    from geoproj.design.regions import RegionLike
    from geoproj.design.survey import Criterion

__all__ = ["coastlines", "compare", "distortion", "ellipses", "energy", "graticule", "outline", "overlay"]

Bounds: TypeAlias = Sequence[float] | None
Step: TypeAlias = float | tuple[float, float] | None
Field: TypeAlias = Literal[
    "scale_error",
    "meridional_scale",
    "parallel_scale",
    "areal_scale",
    "tissot_semimajor",
    "tissot_semiminor",
    "angular_distortion",
    "meridian_parallel_angle",
    "meridian_convergence",
    "tissot_orientation",
]
_CRITERIA = {"airy": "Airy", "airy_kavrajski": "Airy-Kavrajski", "max_scale_error": "greatest scale error"}


def _new_figure(**options: Any) -> Figure:
    return optional("matplotlib.pyplot", "plot").figure(**options)


def _axes_for(view: View, ax: Axes | None) -> Axes:
    return figures.prepare(figures.sheet(_new_figure, [view])[1][0] if ax is None else ax, view)


def _map(projection: ProjectionLike, bounds: Bounds, ax: Axes | None) -> tuple[Axes, View]:
    view = figures.view_on(ax, read_projection(projection), bounds)
    return _axes_for(view, ax), view


def distortion(
    projection: ProjectionLike,
    field: Field | None = None,
    *,
    bounds: Bounds = None,
    overlay: GeometriesLike | None = None,
    ax: Axes | None = None,
    title: str | None = None,
    limits: tuple[float, float] | None = None,
    cmap: str | Colormap | None = None,
    shape: tuple[int, int] | None = None,
    colorbar: bool = True,
    graticule: bool = True,
    ellipses: bool = True,
    coastlines: bool | None = None,
) -> Axes:
    """Draw a `field` of a `projection` in colour, within `bounds`, on `ax`. Returns the axes.

    `field` is a Tissot field or "scale_error", the greatest error of a length in percent. The default is the scale of a
    conformal map and "scale_error" for others. `limits` are the ends of the colour bar in the field's own units, `cmap`
    is a colour map of matplotlib, and `shape` is the raster's (rows, columns). `title` replaces the projection's name.

    `colorbar`, `graticule`, `ellipses` and `coastlines` turn those layers on and off. By default, coastlines are drawn
    on maps of the earth that are at least 1° across. A body counts as the earth if its semi-major axis is between 6,330
    and 6,410 km. `overlay` is geometries to draw on top.

    The default title is the name of the CRS, or else that of the projection with its parameters, as plain text. A
    `title` goes to matplotlib as it is, so it may hold a formula between dollar signs. A note says if the map has only
    spherical formulas, and so is not quite equal-area or conformal on its ellipsoid.
    """
    view = figures.view_on(ax, read_projection(projection), bounds)
    geometries, shape = None if overlay is None else read_geometries(overlay), layers.raster_shape(view, shape)
    colouring = colours.colouring([view], colours.chosen_field([view], field), limits, cmap)
    ax = _axes_for(view, ax)
    options = figures.Options(geometries, shape, graticule, ellipses, coastlines)
    image = figures.draw_map(ax, view, colouring, title, options)
    if colorbar:
        add_bar(colouring, image, [ax], figures.is_wide(view), 0.75)
    return ax


def compare(
    projections: Iterable[ProjectionLike],
    field: Field | None = None,
    *,
    bounds: Bounds = None,
    overlay: GeometriesLike | None = None,
    titles: Sequence[str] | None = None,
    limits: tuple[float, float] | None = None,
    cmap: str | Colormap | None = None,
    coastlines: bool | None = None,
) -> Figure:
    """Draw `projections` side by side with one colour bar, on a new figure, and return that.

    `titles` has one for each map.
    `field`, `bounds`, `overlay`, `limits`, `cmap` and `coastlines` are as in `distortion`.
    """
    is_several = isinstance(projections, Iterable) and not isinstance(projections, str | dict)
    views = [View(read_projection(projection), bounds) for projection in projections] if is_several else []
    if not views:
        raise GeoprojError(f"projections must be a list of at least one, not {projections!r}")
    if titles is not None and (isinstance(titles, str) or len(titles) != len(views)):
        raise GeoprojError(f"titles must be a list with one for each of the {len(views)} projections, not {titles!r}")
    options = figures.Options(None if overlay is None else read_geometries(overlay), coastlines=coastlines)
    colouring = colours.colouring(views, colours.chosen_field(views, field), limits, cmap)
    figure, axes = figures.sheet(_new_figure, views)
    for index, (ax, view) in enumerate(zip(axes, views, strict=True)):
        image = figures.draw_map(ax, view, colouring, None if titles is None else titles[index], options)
    add_bar(colouring, image, axes, is_below=True, shrink=0.6)
    return figure


def energy(
    projection: ProjectionLike,
    region: RegionLike,
    parameter: str,
    values: Iterable[float],
    criterion: Criterion = "airy",
    *,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw `design.energy` of a `projection`, a `region` and a `criterion` against the `values` of one `parameter`.

    The least gets a dot. A value that gives no projection, or one that does not hold the region, leaves a gap. The
    curve goes onto `ax` by `Axes.plot`, which takes the `style`. Returns the axes.
    """
    from geoproj import design
    from geoproj.design.parameters import changed, numbers_of

    base = read_projection(projection)
    check_choice("parameter", parameter, dict.fromkeys([*fields_of(type(base)), *numbers_of(base)]))
    check_choice("criterion", criterion, _CRITERIA)
    numbers = [validation.number("each of values", value) for value in values] if isinstance(values, Iterable) else []
    energies, failures = np.full(len(numbers), np.nan), []
    for index, value in enumerate(numbers):
        try:
            energies[index] = design.energy(changed(base, **{parameter: value}), region, criterion=criterion)
        except GeoprojError as error:
            failures.append(error)
    if np.isnan(energies).all():
        raise failures[0] if failures else GeoprojError(f"values must be a list of numbers, not {values!r}")
    ax = _new_figure(figsize=(6.4, 4.0), layout="constrained").add_subplot() if ax is None else ax
    (line,) = ax.plot(numbers, energies, **{"label": captions.literal(captions.spaced(type(base).__name__)), **style})
    best = np.nanargmin(energies)
    ax.plot(numbers[best], energies[best], "o", color=line.get_color(), markersize=5)
    ax.set_xlabel(captions.literal(parameter) + (" (°)" if parameter.startswith(("lat_", "lon_")) else ""))
    ax.set_ylabel(_CRITERIA[criterion] + (" energy, root of the mean" if criterion.startswith("airy") else ""))
    ax.grid(True, linewidth=0.4, alpha=0.5)
    return ax


def outline(projection: ProjectionLike, *, bounds: Bounds = None, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the edge of the map of a `projection` within `bounds`, on `ax`. Returns the axes.

    `style` goes to a `PathPatch`, so `facecolor` fills the map.
    """
    ax, view = _map(projection, bounds, ax)
    layers.outline(ax, view, **style)
    return ax


def graticule(
    projection: ProjectionLike,
    *,
    step: Step = None,
    labels: bool = True,
    bounds: Bounds = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the meridians and parallels of a `projection` within `bounds`, on `ax`. Returns the axes.

    They lie `step` degrees apart, which may be a pair (lon, lat), and have `labels`. `style` goes to a `Line2D`.

    A label stands at the edge of the map, or on its line if that has no free end. Labels that would collide are left
    out each time the figure is drawn.
    """
    ax, view = _map(projection, bounds, ax)
    layers.graticule(ax, view, step, labels, **style)
    return ax


def coastlines(projection: ProjectionLike, *, bounds: Bounds = None, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the earth's coasts in a `projection` within `bounds`, on `ax`. Returns the axes.

    They are those of Natural Earth at 1:50 million. `style` goes to a `Line2D`.
    """
    ax, view = _map(projection, bounds, ax)
    layers.coastlines(ax, view, **style)
    return ax


def ellipses(
    projection: ProjectionLike,
    *,
    step: Step = None,
    size: float = 1.0,
    bounds: Bounds = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw Tissot's ellipses of a `projection` within `bounds`, on `ax`. Returns the axes.

    They stand where a graticule with this `step` crosses, except those that would overlap. `size` enlarges them all;
    `style` goes to a `PolyCollection`.
    """
    size = validation.positive("size", size)
    ax, view = _map(projection, bounds, ax)
    layers.ellipses(ax, view, step, size, **style)
    return ax


def overlay(
    projection: ProjectionLike,
    source: GeometriesLike,
    *,
    bounds: Bounds = None,
    ax: Axes | None = None,
    long_edges: Literal["straight", "short"] = "short",
    **style: Any,
) -> Axes:
    """Draw the points, lines and rings of `source` in a `projection` within `bounds`, on `ax`. Returns the axes.

    `source` is a file of geometries, a GeoJSON mapping or any container of geometries, in any CRS. `long_edges` is as
    for `Transformer.transform_geometry`, and `style` goes to a `Line2D`.

    Lines are straight in longitude and latitude, as in GeoJSON, and break at every cut of the map. By default a step of
    over 180° of longitude goes the short way round, unless it is a whole turn or the side of a polygon along a
    parallel.
    """
    check_choice("long_edges", long_edges, ("straight", "short"))
    geometries = read_geometries(source)
    ax, view = _map(projection, bounds, ax)
    layers.overlay(ax, view, geometries, long_edges, **style)
    return ax
