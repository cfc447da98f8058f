"""`design.suggest` for country-sized boxes, once compiled.

    python benchmarks/suggest.py

No peer has this function. For scale, the last column counts how many times pyproj could have measured one projection
on a 100 by 100 grid in the same time.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pyproj

import geoproj as gp

BOXES = {"France": (-5, 42, 8.3, 51.2), "Chile": (-76, -56, -66, -17), "Indonesia": (95, -11, 141, 6)}
CASES = [(None, "airy"), ("area", "airy"), ("angle", "airy"), (None, "airy_kavrajski"), (None, "max_scale_error")]


def least_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    lon, lat = np.meshgrid(np.linspace(-5, 8.3, 100), np.linspace(42, 51.2, 100))
    peer = least_seconds(partial(pyproj.Proj("EPSG:2154").get_factors, lon, lat))
    print(f"{'region':<11}{'preserve':<10}{'criterion':<17}{'families':>8}{'seconds':>9}{'pyproj grids':>14}")
    for name, box in BOXES.items():
        for preserve, criterion in CASES:
            suggest = partial(gp.design.suggest, box, preserve, criterion)
            count, seconds = len(suggest()), least_seconds(suggest)
            print(f"{name:<11}{preserve or '-':<10}{criterion:<17}{count:>8}{seconds:>9.2f}{seconds / peer:>14.0f}")


if __name__ == "__main__":
    main()
