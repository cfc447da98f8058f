"""What a fresh process imports, which is most of the time of a small job."""

import os
import subprocess
import sys

import numpy as np
import pytest

import geoproj as gp


def imported_by(program, folder=None, **env):
    report = "\nimport sys; print(*(name for name, module in sys.modules.items() if module))"
    done = subprocess.run(
        [sys.executable, "-c", program + report], cwd=folder, env=os.environ | env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split())


def command(line):
    return (
        f"import sys; from geoproj.cli import main; sys.argv[1:] = {line.split()}\n"
        "try: main()\nexcept SystemExit as end: assert not end.code"
    )


def test_only_the_projections_up_to_the_one_that_is_wanted_are_imported():
    assert not any(name.startswith("geoproj.projections") for name in imported_by("import geoproj"))
    modules = imported_by("import geoproj; geoproj.UTM(zone=32); geoproj.projection(3857)")
    assert "geoproj.projections.mercator" in modules and "geoproj.projections.conic" not in modules


def test_every_public_class_is_found_under_its_own_name():
    for name in gp.__all__:
        if name[0].isupper() and name not in ("BESSEL", "GRS80", "WGS84"):
            assert getattr(gp, name).__name__ == name


@pytest.mark.parametrize("out", ["out.tif", "out.nc"])
def test_a_small_warp_imports_no_library_that_it_does_not_use(tmp_path, out):
    rasterio = pytest.importorskip("rasterio")
    profile = {"height": 9, "width": 9, "count": 1, "dtype": "int16", "crs": "EPSG:4326"}
    with rasterio.open(tmp_path / "in.tif", "w", transform=rasterio.Affine(0.1, 0, 7, 0, -0.1, 47), **profile) as file:
        file.write(np.ones((1, 9, 9), "int16"))
    modules = imported_by(command(f"warp in.tif {out} --to EPSG:32632"), tmp_path)
    assert (tmp_path / out).exists() and not modules & {"dask", "pint", "pyarrow"}


@pytest.mark.parametrize("flags", ["", "--from EPSG:4326 --x lon --y lat"])
def test_parquet_to_parquet_imports_no_library_that_it_does_not_use(tmp_path, flags):
    geopandas = pytest.importorskip("geopandas")
    frame = geopandas.GeoDataFrame(
        {"lon": [8.0], "lat": [47.0]}, geometry=geopandas.points_from_xy([8], [47], crs=4326)
    )
    frame.to_parquet(tmp_path / "in.parquet")
    modules = imported_by(command(f"transform in.parquet out.parquet --to EPSG:32632 {flags}"), tmp_path)
    assert not modules & {"pandas", "pyarrow.compute", "shapely", "tqdm", "xarray"}
    assert flags or "pydantic" not in modules
