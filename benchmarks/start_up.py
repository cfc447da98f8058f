"""Small jobs from the start of the process to its end, with a filled and an empty compile cache, against their peers.

The modules should have their bytecode, as they do after `pip install`.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio

TURNS = 9  # of which the median counts
POINTS = "transform(numpy.linspace(7, 8, 9), numpy.linspace(46, 47, 9))"
RIO = "from rasterio.rio.main import main_group; main_group()"
JOBS = {
    "import and nine points, against pyproj": (
        ["-c", f"import numpy, geoproj; geoproj.Transformer(4326, 2056).{POINTS}"],
        ["-c", f"import numpy, pyproj; pyproj.Transformer.from_crs(4326, 2056, always_xy=True).{POINTS}"],
    ),
    **{
        f"{method} warp of 100 x 100 cells, against rio warp": (
            f"-m geoproj warp in.tif out.tif --to EPSG:32632 -r {method}".split(),
            ["-c", RIO, *f"warp in.tif peer.tif --overwrite --dst-crs EPSG:32632 --resampling {method}".split()],
        )
        for method in ("nearest", "bilinear")
    },
}


def seconds(args: list[str], folder: str) -> float:
    env, start = os.environ | {"NUMBA_CACHE_DIR": folder}, time.perf_counter()
    subprocess.run([sys.executable, *args], cwd=folder, env=env, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    profile = {"height": 100, "width": 100, "count": 1, "dtype": "int16", "crs": "EPSG:4326"}
    profile["transform"] = rasterio.Affine(0.01, 0, 7, 0, -0.01, 47)
    for name, (ours, theirs) in JOBS.items():
        with tempfile.TemporaryDirectory() as folder:
            with rasterio.open(Path(folder, "in.tif"), "w", **profile) as file:
                file.write(np.arange(10_000, dtype="int16").reshape(1, 100, 100))
            turns = []
            for _ in range(TURNS):
                shutil.rmtree(Path(folder, "geoproj"), ignore_errors=True)  # the cache
                turns.append([seconds(args, folder) for args in (ours, ours, theirs)])
        first, later, peer = map(statistics.median, zip(*turns, strict=True))
        ratios = f"{first / peer:.1f} and {later / peer:.2f} times the peer's {peer:.2f} s"
        print(f"{name}: first {first:.2f} s, later {later:.2f} s, which are {ratios}", flush=True)


if __name__ == "__main__":
    main()
