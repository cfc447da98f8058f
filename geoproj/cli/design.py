"""`geoproj compare` and `geoproj suggest`: projections ranked for a region."""

from __future__ import annotations

import json
import math
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

import geoproj
from geoproj.basics.errors import GeoprojError, optional
from geoproj.cli.options import PICTURES, read_figure, read_numbers
from geoproj.files.atomic import whole_or_nothing
from geoproj.files.urls import Url, failures_told, place_of

if TYPE_CHECKING:
    from geoproj.design import Ranking

_SUGGESTIONS_DRAWN = 4

RegionOption = Annotated[
    str,
    typer.Option("--region", "-r", metavar="W,S,E,N|FILE", help="The region: a box in degrees, or a file of polygons."),
]
Criterion = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="Rank by airy (the typical error of a length), airy_kavrajski (for large regions) "
        "or max_scale_error (the greatest error).",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, with errors as fractions, instead of the table.")]
Plot = Annotated[str | None, typer.Option(metavar="FILE", help="Draw the maps side by side: .png, .svg or .pdf.")]


def compare(
    definitions: Annotated[
        list[str],
        typer.Argument(
            metavar="CRS...",
            help="Codes such as EPSG:2056, PROJ strings, WKT, or definitions that suggest prints. "
            "Quote any with spaces or brackets.",
        ),
    ],
    region: RegionOption,
    criterion: Criterion = "airy",
    as_json: AsJson = False,
    plot: Plot = None,
) -> None:
    """Rank projections by their distortion of a region.

    For example:

    \b
    geoproj compare EPSG:2056 EPSG:32632 --region 5.9,45.8,10.5,47.8
    """
    _check_picture(plot)
    place = _read_region(region)
    ranking = geoproj.design.compare(definitions, place, cast(Any, criterion.replace("-", "_")))
    _report(ranking, place, as_json, plot, len(ranking))


def suggest(
    region: RegionOption,
    preserve: Annotated[
        str | None, typer.Option(metavar="area|angle", help="Try only equal-area or only conformal projections.")
    ] = None,
    criterion: Criterion = "airy",
    ellipsoid: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="The ellipsoid: a name such as GRS80, a CRS, a sphere's radius in metres, "
            "or the semi-major axis and inverse flattening, as in 6378388,297.",
        ),
    ] = "WGS84",
    top: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help=f"Show only the best N. Default: list all, and draw {_SUGGESTIONS_DRAWN}."
        ),
    ] = None,
    as_json: AsJson = False,
    plot: Plot = None,
) -> None:
    """Find the projections that distort a region least.

    Each comes with a definition that the other commands read. For example:

    \b
    geoproj suggest --region 5.9,45.8,10.5,47.8 --preserve area
    """
    _check_picture(plot)
    place, figure = _read_region(region), read_figure(ellipsoid)
    ranking = geoproj.design.suggest(
        place, cast(Any, preserve), cast(Any, criterion.replace("-", "_")), ellipsoid=figure
    )
    _report(geoproj.design.Ranking(ranking[:top]), place, as_json, plot, top or _SUGGESTIONS_DRAWN)


def _check_picture(path: str | None) -> None:
    """Before the work, not after it."""
    if path is not None:
        if place_of(path).suffix.lower() not in PICTURES:
            raise GeoprojError(f"cannot tell the format of {path}: end its name in {', '.join(PICTURES)}")
        optional("matplotlib", "plot")


def _read_region(text: str) -> Any:
    """A box as a tuple, or geometries. A file is read once, so it may be a pipe."""
    from geoproj.files.geometries import read_geometries

    with suppress(GeoprojError):
        return read_numbers("--region", text.replace("−", "-"), float, "-5,42,8,51")
    if isinstance(place := place_of(text), Url) or (text and place.exists()):
        return read_geometries(text)
    raise GeoprojError(
        f"--region takes west,south,east,north, as in -5,42,8,51, or a file of polygons; {text!r} is neither"
    )


def _report(ranking: Ranking, place: Any, as_json: bool, plot: str | None, drawn: int) -> None:
    if plot is not None:  # first, so that a reader who closes the pipe early still gets it
        _draw(ranking[:drawn], place, plot)
    if as_json:
        rows = [
            {
                name: None if value == math.inf else value
                for name, value in row._asdict().items()
                if name != "projection"
            }
            | {"in_pyproj": row.in_pyproj}
            for row in ranking
        ]
        print(json.dumps(rows, indent=2, allow_nan=False))
    else:
        print(ranking)


def _draw(rows: Any, place: Any, path: str) -> None:
    from geoproj.design.ranking import percent
    from geoproj.design.regions import read_region
    from geoproj.plot.captions import literal, spaced

    pyplot = optional("matplotlib.pyplot", "plot")
    # The colours span the errors within the region, not those in the corners of its box or of one hopeless map.
    errors = [100 * row.max_scale_error for row in rows]
    highest = min(max(errors), 4 * min(errors))
    figure = geoproj.plot.compare(
        [row.projection for row in rows],
        field="scale_error",
        bounds=read_region(place).bounds,
        overlay=None if isinstance(place, tuple) else place,
        limits=(0, highest) if 0 < highest < 100 else None,
        titles=[literal(f"{rank}. {spaced(row.name)}: {percent(row.energy)}") for rank, row in enumerate(rows, 1)],
    )
    try:
        with failures_told(path), whole_or_nothing(path) as draft:
            figure.savefig(draft, dpi=150, bbox_inches="tight", pad_inches=0.15)
    finally:
        pyplot.close(figure)
