"""`geoproj geodesic direct` and `geoproj geodesic inverse`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any

import typer

import geoproj.geodesic
from geoproj.basics.errors import GeoprojError
from geoproj.basics.quantities import Quantity
from geoproj.basics.vocabulary import LATITUDES, LONGITUDES
from geoproj.cli.options import (
    Decimal,
    Delimiter,
    Encoding,
    KeepDialect,
    Scheduler,
    Sheet,
    Source,
    Strict,
    Target,
    column,
    read_figure,
    show,
)
from geoproj.files.cluster import connected, on_cluster
from geoproj.files.columns import Added, Wanted
from geoproj.files.request import Request
from geoproj.files.urls import failures_told
from geoproj.geodesic.quantities import DIRECT_OUTPUTS, INVERSE_OUTPUTS

geodesic = typer.Typer(help="Add distances or end points to the rows of a table.")

EllipsoidName = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="The ellipsoid: a name such as GRS80 or bessel, a CRS, a sphere's radius in metres, "
        "or the semi-major axis and inverse flattening, as in 6378388,297.",
    ),
]
Method = Annotated[
    str,
    typer.Option(metavar="exact|legendre", help="exact works at any distance; legendre is a series for short lines."),
]
Order = Annotated[
    int | None, typer.Option(metavar="N", help="The order of the Legendre series, from 1 to 10. Default: 10.")
]
Tolerance = Annotated[
    str | None,
    typer.Option(
        metavar="METRES",
        help="Give no result where the Legendre series errs by more; none turns this off. Default: 0.001.",
    ),
]

_START = "1 a from start origin orig source src departure dep pickup".split()
_END = "2 b to end destination dest target dst arrival arr dropoff".split()
_AZIMUTHS = "azimuth azimuth1 azi azi1 az az1 azimut bearing heading course".split()
_DISTANCES = "distance dist s12 s length range".split()


def _marked(names: Sequence[str], marks: Sequence[str]) -> list[str]:
    """lon1, start_lon and the like."""
    return [text for name in names for mark in marks for text in (name + mark, mark + name)]


def _start(lon_flag: str, lon: str | None, lat_flag: str, lat: str | None) -> list[Wanted]:
    return [
        Wanted(lon_flag, lon, "longitude", [_marked(LONGITUDES.common, _START), *LONGITUDES[:2]]),
        Wanted(lat_flag, lat, "latitude", [_marked(LATITUDES.common, _START), *LATITUDES[:2]]),
    ]


@geodesic.command()
def direct(
    source: Source,
    target: Target,
    lon: Annotated[str | None, column("--lon", "the start's longitude")] = None,
    lat: Annotated[str | None, column("--lat", "the start's latitude")] = None,
    azimuth: Annotated[str | None, column("--azimuth", "azimuths in degrees clockwise from north")] = None,
    distance: Annotated[str | None, column("--distance", "distances in metres")] = None,
    ellipsoid: EllipsoidName = "WGS84",
    method: Method = "exact",
    order: Order = None,
    tolerance: Tolerance = None,
    strict: Strict = False,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    keep_dialect: KeepDialect = False,
    sheet: Sheet = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the end point from a start, an azimuth and a distance.

    It reads lon, lat, azimuth and distance from a CSV, Parquet or Excel file, and adds lon2, lat2 and azimuth2, the
    direction of travel at the end.
    """
    wanted = [
        *_start("--lon", lon, "--lat", lat),
        Wanted("--azimuth", azimuth, "azimuth", [_AZIMUTHS]),
        Wanted("--distance", distance, "length", [_DISTANCES[:3], _DISTANCES[3:]]),
    ]
    request = Request(source, target, strict, delimiter, decimal, encoding, keep_dialect, sheet)
    _solve(geoproj.geodesic.direct, request, wanted, DIRECT_OUTPUTS, ellipsoid, method, order, tolerance, scheduler)


@geodesic.command()
def inverse(
    source: Source,
    target: Target,
    lon1: Annotated[str | None, column("--lon1", "the start's longitude")] = None,
    lat1: Annotated[str | None, column("--lat1", "the start's latitude")] = None,
    lon2: Annotated[str | None, column("--lon2", "the end's longitude")] = None,
    lat2: Annotated[str | None, column("--lat2", "the end's latitude")] = None,
    ellipsoid: EllipsoidName = "WGS84",
    method: Method = "exact",
    order: Order = None,
    tolerance: Tolerance = None,
    strict: Strict = False,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    keep_dialect: KeepDialect = False,
    sheet: Sheet = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the distance and the azimuths between two points.

    It reads lon1, lat1, lon2 and lat2 from a CSV, Parquet or Excel file, and adds the distance in metres, and azimuth1
    and azimuth2, the directions of travel at the start and the end.
    """
    wanted = [
        *_start("--lon1", lon1, "--lat1", lat1),
        Wanted("--lon2", lon2, "longitude", [_marked(LONGITUDES.common, _END)]),
        Wanted("--lat2", lat2, "latitude", [_marked(LATITUDES.common, _END)]),
    ]
    request = Request(source, target, strict, delimiter, decimal, encoding, keep_dialect, sheet)
    _solve(geoproj.geodesic.inverse, request, wanted, INVERSE_OUTPUTS, ellipsoid, method, order, tolerance, scheduler)


def _solve(
    problem: Callable[..., Any],
    request: Request,
    wanted: Sequence[Wanted],
    outputs: Sequence[Quantity],
    ellipsoid: str,
    method: str,
    order: int | None,
    tolerance: str | None,
    scheduler: str | None,
) -> None:
    options: dict[str, Any] = {} if order is None else {"order": order}
    if tolerance is not None:
        try:
            options["tolerance"] = None if tolerance.lower() == "none" else float(tolerance)
        except ValueError:
            raise GeoprojError(f"--tolerance must be a number of metres or none, not {tolerance!r}") from None
    if options and method == "exact":
        raise GeoprojError(f"--{next(iter(options))} belongs to the series: add --method legendre, or leave it out")
    solve = partial(problem, ellipsoid=read_figure(ellipsoid), method=method, **options)
    solve([], [], [], [])  # checks the options before any file is touched
    with failures_told(request.source, request.target), request.readable() as request:
        if request.kind != "table":
            raise GeoprojError("geodesics are read from and written to tables: CSV, Parquet or Excel files")
        from geoproj.files.tables.stream import extend_table

        with connected(scheduler) as client:
            tally = extend_table(request, wanted, on_cluster(solve, client), list(map(Added.of, outputs)))
    way = "exact geodesics" if method == "exact" else "the Legendre series"
    show(tally.reported(f"{way} on the ellipsoid {ellipsoid}"))
