"""`geoproj distortion` to Zarr at full size and at a tenth of the cells, start-up included.

    python benchmarks/raster_at_scale.py 20000

The aim is under 1 GB of memory, the same at both sizes, and time in proportion to the cells. A field needs up to
8 bytes a cell in the temporary folder, which TMPDIR moves.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# A child's peak memory starts from its parent's, so this process stays small, and others write and read the rasters.
_WRITE = """
import resource, sys
from geoproj.cli import run
status = run(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status)
"""
_CHECK = """
import sys, numpy, pyproj, xarray
raster = xarray.open_dataset(sys.argv[1])
cells = numpy.linspace(0, raster.sizes["x"] - 1, 7).astype(int)
sample, peer = raster.areal_scale[cells, cells], pyproj.Proj("EPSG:2056")
factors = peer.get_factors(*peer(*numpy.meshgrid(sample.x, sample.y), inverse=True))
numpy.testing.assert_allclose(sample, factors.areal_scale, rtol=1e-8)
"""
_START_UP_SIDE = 600  # large enough to use, and so to compile, the same loops as the others


def measure(side: int, fields: str, store: Path) -> tuple[float, float, float]:
    """Seconds, peak megabytes of memory, and megabytes on disk."""
    options = ["distortion", "EPSG:2056", "--out", store, "--shape", f"{side},{side}", "--fields", fields]
    start = time.perf_counter()
    peak = subprocess.run([sys.executable, "-c", _WRITE, *map(str, options)], stdout=subprocess.PIPE, check=True).stdout
    seconds = time.perf_counter() - start
    subprocess.run([sys.executable, "-c", _CHECK, store], check=True)
    size = sum(path.stat().st_size for path in store.rglob("*"))
    shutil.rmtree(store)
    return seconds, int(peak) / 1e6, size / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("side", type=int, nargs="?", default=20_000, help="cells on a side (default: 20000)")
    parser.add_argument("--also", default="", metavar="FIELD,...", help="fields to write beside areal_scale")
    arguments = parser.parse_args()
    fields, sides = f"areal_scale,{arguments.also}".rstrip(","), (round(arguments.side / 10**0.5), arguments.side)
    results = []
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "raster.zarr")
        measure(_START_UP_SIDE, fields, store)
        for side in (_START_UP_SIDE, *sides):
            seconds, peak, size = measure(side, fields, store)
            print(
                f"{side:>7,} x {side:<7,} {seconds:7.2f} s {peak:6.0f} MB of memory {size:8,.0f} MB on disk", flush=True
            )
            results.append((seconds, peak))
    (start_up, _), (short, least), (long, most) = results
    print(f"ten times the cells: {most / least:.2f} times the memory, {long / short:.1f} times the time", end="")
    print(f" ({(long - start_up) / (short - start_up):.1f} without start-up)" if short > 1.2 * start_up else "")
    print(f"peak memory is {'under' if most < 1000 else 'OVER'} 1 GB")


if __name__ == "__main__":
    main()
