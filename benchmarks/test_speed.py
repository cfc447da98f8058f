"""The report's cases under pytest-benchmark, each beside its peers: `pytest benchmarks -k Mollweide`."""

import pytest

import geoproj
from geoproj.benchmark import cases, measure

POINTS = 1_000_000
CASES = cases.select(["catalogue", "geodesic", "transformer", "peers"])
RUNS = [pytest.param(c, who, id=f"{c.name}-{c.operation}-{who}") for c in CASES for who in ("geoproj", *c.peers)]


@pytest.mark.parametrize(("case", "library"), RUNS)
def test_speed(benchmark, case, library):
    geoproj.set_num_threads(1)
    error, gaps = measure.check(case)
    if library == "geoproj":
        assert error is None or error <= case.agreement
    elif gaps[library] is None or gaps[library] > case.agreement:
        pytest.skip(f"{library} gives other results")
    benchmark.group = f"{case.name} {case.operation}"
    benchmark.pedantic(case.peers.get(library, case.ours), case.points(POINTS)[0], rounds=3, warmup_rounds=1)
