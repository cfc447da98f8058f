"""`geoproj distortion`: a projection's distortion as a picture or a raster."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import geoproj
from geoproj.basics.errors import GeoprojError, check_choice
from geoproj.basics.quantities import TISSOT_FIELDS
from geoproj.cli.options import PICTURES, Scheduler, read_names, read_numbers, read_shape
from geoproj.files.atomic import whole_or_nothing
from geoproj.files.cluster import connected
from geoproj.files.formats import output_format
from geoproj.files.urls import failures_told, place_of
from geoproj.projections.base import Projection, raster_plan

_DOTS_PER_INCH = 150


def distortion(
    crs: Annotated[
        str,
        typer.Argument(
            metavar="CRS", help="A code such as EPSG:2056, a PROJ string, WKT, or a definition that suggest prints."
        ),
    ],
    out: Annotated[
        str,
        typer.Option(
            "--out", "-o", metavar="FILE", help="A picture (.png, .svg, .pdf) or a raster (.nc, .zarr, .tif)."
        ),
    ],
    bounds: Annotated[
        str | None,
        typer.Option(
            metavar="W,S,E,N",
            help="The region in degrees. Default: the CRS's area of use, or what the projection usually shows.",
        ),
    ] = None,
    shape: Annotated[
        str | None,
        typer.Option(metavar="NY,NX", help="The rows and columns. Default: square cells, 1000 along the longer side."),
    ] = None,
    fields: Annotated[
        list[str] | None,
        typer.Option(
            "--fields",
            "--field",
            metavar="NAME,...",
            help=f"The measures to show, from {', '.join(TISSOT_FIELDS)}; in a picture also scale_error. "
            "Default: all for a raster, and the scale or its error for a picture.",
        ),
    ] = None,
    grid: Annotated[
        str, typer.Option(metavar="map|lonlat", help="Lay out a raster's cells on the map's x and y, or in degrees.")
    ] = "map",
    overlay: Annotated[
        str | None, typer.Option(metavar="FILE", help="A file of geometries to draw on a picture.")
    ] = None,
    coastlines: Annotated[
        bool | None,
        typer.Option(
            "--coastlines/--no-coastlines",
            help="Draw the coasts on a picture. Default: drawn on maps of the earth over 1° across.",
            show_default=False,
        ),
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Write a projection's distortion as a picture or a raster.

    For example:

    \b
    geoproj distortion EPSG:2056 --out swiss.png
    """
    from geoproj.files.rasters.distortion import write_distortion

    is_picture = place_of(out).suffix.lower() in PICTURES
    if not is_picture:
        output_format(out, "raster", ", ".join([*PICTURES, ""]))
    check_choice("--grid", grid, ("map", "lonlat"))
    box = read_numbers("--bounds", bounds, float, "5.9,45.8,10.5,47.8")
    cells = read_shape(shape)
    names = None if fields is None else list(dict.fromkeys(read_names(fields)))
    if is_picture and (grid != "map" or scheduler is not None):
        option = "--grid" if scheduler is None else "--scheduler"
        raise GeoprojError(f"{option} applies to rasters: leave it out, or write .nc, .zarr or .tif")
    if (overlay is not None or coastlines is not None) and not is_picture:
        option = "--coastlines" if overlay is None else "--overlay"
        raise GeoprojError(f"{option} applies to pictures: leave it out, or write .png")
    projection = geoproj.projection(crs)
    if is_picture:
        with failures_told(out), whole_or_nothing(out) as draft:
            _draw(projection, box, cells, names, overlay, coastlines, draft)
    else:
        plan = raster_plan(projection, box, cells, names, grid)
        with failures_told(out), whole_or_nothing(out) as draft, connected(scheduler) as client:
            write_distortion(plan, draft, client)


def _draw(
    projection: Projection,
    box: Any,
    shape: Any,
    names: list[str] | None,
    overlay: str | None,
    coastlines: bool | None,
    path: Path,
) -> None:
    from geoproj.files.geometries import read_geometries
    from geoproj.plot import colours, figures, layers
    from geoproj.plot.view import View

    view = View(projection, box)
    quantities = [colours.chosen_field([view], name) for name in names or ()] or [colours.chosen_field([view], None)]
    ny, nx = layers.raster_shape(view, shape, len(quantities))
    figure = figures.draw_fields(
        view, quantities, None if overlay is None else read_geometries(overlay), (ny, nx), coastlines
    )
    # A finer raster gets a larger picture, with about a pixel for each cell.
    inches = figure.axes[0].get_position().size * figure.get_size_inches()
    figure.savefig(
        path, dpi=max(_DOTS_PER_INCH, min(nx / inches[0], ny / inches[1])), bbox_inches="tight", pad_inches=0.15
    )
