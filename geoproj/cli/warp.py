"""`geoproj warp`: a raster file on another grid."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from geoproj.basics.errors import GeoprojError
from geoproj.cli.options import (
    AllowFallback,
    Area,
    BestOnly,
    Scheduler,
    SourceCrs,
    datum_shift,
    read_names,
    read_numbers,
    read_shape,
)


def warp(
    source: Annotated[
        str, typer.Argument(metavar="IN", help="The path or URL of a GeoTIFF, netCDF file or Zarr store.")
    ],
    target: Annotated[str, typer.Argument(metavar="OUT", help="A path or URL that ends in .tif, .nc or .zarr.")],
    to: Annotated[
        str | None, typer.Option(metavar="CRS", help="The CRS of OUT, such as EPSG:3035. Default: that of IN.")
    ] = None,
    source_crs: SourceCrs = None,
    resolution: Annotated[
        str | None,
        typer.Option(metavar="SIZE|X,Y", help="The size of a cell, in the unit of OUT's CRS. Default: about as in IN."),
    ] = None,
    shape: Annotated[
        str | None, typer.Option(metavar="NY,NX", help="The rows and columns of OUT, in place of --resolution.")
    ] = None,
    bounds: Annotated[
        str | None,
        typer.Option(
            metavar="LEFT,BOTTOM,RIGHT,TOP",
            help="The extent of OUT, in the unit of its CRS. Default: the box around IN.",
        ),
    ] = None,
    like: Annotated[
        str | None, typer.Option(metavar="FILE", help="Give OUT the CRS and the grid of this file, in place of --to.")
    ] = None,
    grid: Annotated[
        str | None, typer.Option(metavar="FILE", help="The file with the mesh of IN, if IN holds only values.")
    ] = None,
    resampling: Annotated[
        list[str] | None,
        typer.Option(
            "--resampling",
            "-r",
            metavar="[NAME=]METHOD",
            help="How values are resampled: nearest (the default), bilinear, cubic, mode, average or sum. "
            "Repeat it as NAME=METHOD to choose for each variable.",
        ),
    ] = None,
    nodata: Annotated[
        str | None,
        typer.Option(metavar="VALUE", help="The value of missing cells in OUT, and in IN if it declares none."),
    ] = None,
    variables: Annotated[
        list[str] | None,
        typer.Option("--variable", "--variables", metavar="NAME,...", help="The variables to reproject. Default: all."),
    ] = None,
    vectors: Annotated[
        list[str] | None,
        typer.Option(
            metavar="U,V", help="The two variables of a vector, such as a wind, to turn to OUT's axes. Repeatable."
        ),
    ] = None,
    area: Area = None,
    allow_fallback: AllowFallback = False,
    best_only: BestOnly = False,
    epoch: Annotated[
        float | None, typer.Option(metavar="YEAR", help="The date of the coordinates as a year, such as 2020.5.")
    ] = None,
    cog: Annotated[bool, typer.Option("--cog", help="Write a Cloud Optimized GeoTIFF with overviews.")] = False,
    scheduler: Scheduler = None,
) -> None:
    """Resample a raster, swath or mesh onto another grid.

    For example:

    \b
    geoproj warp dem.tif europe.tif --to EPSG:3035 --resolution 100 -r cubic
    """
    from geoproj.files.reprojecting import reproject_file

    sizes = read_numbers("--resolution", resolution, float, "30,20" if "," in (resolution or "") else "30")
    reproject_file(
        source,
        target,
        to,
        source_crs,
        resolution=sizes and (sizes[0], sizes[-1]),
        shape=read_shape(shape),
        bounds=read_numbers("--bounds", bounds, float, "2480000,1070000,2840000,1300000"),
        like=like,
        grid=grid,
        resampling=_read_methods(resampling or []),
        nodata=_read_nodata(nodata),
        variables=read_names(variables or []),
        vectors=[tuple(read_names([pair])) for pair in vectors] if vectors else None,
        epoch=epoch,
        cog=cog,
        scheduler=scheduler,
        **datum_shift(area, allow_fallback, best_only),
    )


def _read_methods(texts: list[str]) -> Any:
    pairs = [text.rpartition("=")[::2] for text in read_names(texts)]
    if all(name for name, _ in pairs):
        return dict(pairs) or "nearest"
    if len(pairs) > 1:
        raise GeoprojError("--resampling takes one METHOD for all variables, or NAME=METHOD for each, but not both")
    return pairs[0][1]


def _read_nodata(text: str | None) -> float | None:
    try:
        return None if text is None else int(text) if text.strip().lstrip("+-").isdecimal() else float(text)
    except ValueError:
        raise GeoprojError(f"--nodata takes a number, not {str(text)[:40]!r}") from None
