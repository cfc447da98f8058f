"""`geoproj transform`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Annotated

import typer

from geoproj.basics.quantities import TISSOT_FIELDS
from geoproj.cli.options import (
    AllowFallback,
    Area,
    BestOnly,
    Decimal,
    Delimiter,
    Encoding,
    KeepDialect,
    Scheduler,
    Sheet,
    Source,
    SourceCrs,
    Strict,
    Target,
    column,
    datum_shift,
    show,
)
from geoproj.files.conversion import UndeclaredError
from geoproj.files.transforming import transform_file


def transform(
    source: Source,
    target: Target,
    more: Annotated[list[str] | None, typer.Argument(metavar="FIELD", hidden=True)] = None,
    *,
    source_crs: SourceCrs = None,
    target_crs: Annotated[
        str,
        typer.Option(
            "--to", metavar="CRS", help="The CRS of OUT, such as EPSG:2056, or utm for each row's own UTM zone."
        ),
    ],
    x: Annotated[str | None, column("--x", "longitude or easting")] = None,
    y: Annotated[str | None, column("--y", "latitude or northing")] = None,
    z: Annotated[str | None, column("--z", "heights to transform too")] = None,
    tissot: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD...", help=f"Add columns of distortion: all, or any of {', '.join(TISSOT_FIELDS)}."),
    ] = None,
    area: Area = None,
    allow_fallback: AllowFallback = False,
    best_only: BestOnly = False,
    epoch: Annotated[
        str | None,
        typer.Option(
            metavar="YEAR|COLUMN", help="The date of the coordinates as a year, such as 2020.5, or a column of years."
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="Use a quicker polynomial that errs by at most this much. Default: exact."),
    ] = None,
    geometry: Annotated[str | None, column("--geometry", "geometries to transform")] = None,
    densify: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="Add vertices until each edge is within this distance of its true curve."),
    ] = None,
    clip: Annotated[bool, typer.Option("--clip", help="Cut geometries at the edge of the target's map.")] = False,
    strict: Strict = False,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    keep_dialect: KeepDialect = False,
    sheet: Sheet = None,
    layer: Annotated[
        str | None, typer.Option(metavar="NAME", help="Transform and write only this layer of a GIS file.")
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Transform the coordinates in a file to another CRS.

    Tables (CSV, Parquet, a folder of Parquet files, Excel) and datasets (netCDF, Zarr) gain x and y, or lon and lat.
    Geometries (GeoPackage, Shapefile, FlatGeobuf, GeoJSON, GeoParquet, WKT) and point clouds (LAS, LAZ) get new
    coordinates in place of the old. Everything else in IN is kept. Coordinate columns are found by their names, unless
    --x and --y give them. To resample a raster, use warp. For example:

    \b
    geoproj transform points.csv swiss.csv --from EPSG:4326 --to EPSG:2056
    """
    paths, fields = _paths_and_fields([source, target, *(more or ())], tissot or ())
    options = datum_shift(area, allow_fallback, best_only)
    options |= {"x": x, "y": y, "z": z, "tissot": fields, "epoch": _read_epoch(epoch), "tolerance": tolerance}
    options |= {"geometry": geometry, "densify": densify, "clip": clip, "strict": strict, "scheduler": scheduler}
    options |= {"delimiter": delimiter, "decimal": decimal, "encoding": encoding, "keep_dialect": keep_dialect}
    try:
        show(*transform_file(paths[0], paths[1], target_crs, source_crs, sheet=sheet, layer=layer, **options).layers)
    except UndeclaredError as error:
        raise typer.BadParameter(error.with_flags(), param_hint="--from") from None


def _paths_and_fields(words: Sequence[str], tissot: Sequence[str]) -> tuple[list[str], list[str]]:
    """An option takes one word, so the further fields of `--tissot a b c` arrive among the arguments."""
    known = (*TISSOT_FIELDS, "all") if tissot else ()
    others = [word for word in words if word not in known]
    if len(others) < 2 or (others[2:] and not tissot):
        raise typer.BadParameter(f"expected IN and OUT, but got {' '.join(others) or 'neither'}")
    fields = " ".join([*tissot, *(word for word in words if word in known), *others[2:]])
    return others[:2], re.findall(r"[^\s,]+", fields)


def _read_epoch(text: str | None) -> float | str | None:
    """A year, or else the name of a column. A small whole number is a column's position."""
    try:
        return text if text is None or (text.isdecimal() and int(text) < 1000) else float(text)
    except ValueError:
        return text
