"""`geoproj compile`."""

import os
import subprocess
import sys

import pytest

from geoproj.cli import run

# With other values, sizes and another zone.
JOBS = """
import sys, numpy as np, rasterio, xarray as xr, geoproj as gp
lon, lat = np.linspace(14, 16, 400), np.linspace(40, 50, 400)
gp.Transformer(4326, 32633).transform(lon, lat[:, None])
gp.Transformer(32633, 4326).transform(*gp.UTM(zone=33).forward(lon, lat))
gp.UTM(zone=33).tissot(lon, lat)
gp.geodesic.inverse(lon, lat, lon + 1, lat - 1)
open("in.csv", "w").write("name,lon,lat\\nGraz,15.4,47.1\\n")
gp.transform_file("in.csv", "out.csv", 32633, 4326)
profile = {"height": 90, "width": 90, "count": 1, "dtype": "int16", "crs": "EPSG:4326"}
with rasterio.open("in.tif", "w", transform=rasterio.Affine(0.01, 0, 15, 0, -0.01, 47), **profile) as file:
    file.write(np.ones((1, 90, 90), "int16"))
gp.reproject_file("in.tif", "out.tif", 32633)
places = {"lon": (("j", "i"), lon[:90] + lon[:70, None] ** 2 / 200), "lat": (("j", "i"), lat[:70, None] + lon[:90] / 9)}
xr.DataArray(np.ones((70, 90), "int16"), places, ("j", "i")).geoproj.reproject(32633, source_crs=4326)
assert "numba" not in sys.modules
"""


def test_the_jobs_that_follow_compile_nothing(tmp_path):
    pytest.importorskip("rasterio")
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "GEOPROJ_PUBLIC_NUMBA": "0"}
    for args, said in (
        (
            "-m geoproj compile EPSG:32632 EPSG:4978 -r nearest --types int16 --irregular".split(),
            str(tmp_path / "geoproj"),
        ),
        (["-c", JOBS], ""),
    ):
        done = subprocess.run([sys.executable, *args], cwd=tmp_path, env=env, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "") and said in done.stdout


@pytest.mark.parametrize(
    ("args", "said"), [(["-r", "bilinar"], "bilinear"), (["--types", "int17"], "int16"), (["EPSG:1"], "EPSG:1")]
)
def test_bad_options_are_named(capsys, args, said):
    assert run(["compile", *args]) == 1
    assert said in capsys.readouterr().err


def test_a_cache_that_cannot_be_written_is_an_error(tmp_path):
    (tmp_path / "file").touch()
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    done = subprocess.run([sys.executable, "-m", "geoproj", "compile"], env=env, capture_output=True, text=True)
    assert done.returncode == 1 and "NUMBA_CACHE_DIR" in done.stderr
