"""The usual line of `geoproj transform` does without Typer, and means what it would mean to Typer."""

import itertools

import pytest

from geoproj import cli
from geoproj.cli import transform

PARTS = [["in.csv"], ["out.csv"], ["--to", "EPSG:2056"], ["--from", "+proj=longlat +lon_0=-3"]]


@pytest.mark.parametrize("count", [3, 4])
def test_it_makes_the_call_that_typer_would(monkeypatch, count):
    calls = []
    report = type("Report", (), {"layers": ()})
    monkeypatch.setattr(transform, "transform_file", lambda *args, **options: calls.append((args, options)) or report)
    for parts in itertools.permutations(PARTS[:count]):
        args = ["transform", *itertools.chain(*parts)]
        cli._plain_transform(args)()
        cli._application(args)(args, standalone_mode=False)
        assert calls.pop() == calls.pop()


@pytest.mark.parametrize(
    "line",
    [
        "transform a b",
        "transform a b --to",
        "transform a --to 2056",
        "transform a b c --to 2056",
        "transform a --help --to 2056",
        "transform a b --to 2056 --strict",
        "transform a b --to --from",
        "transform - b --to 2056",
        "warp a b --to 2056",
    ],
)
def test_all_else_is_left_to_typer(line):
    assert cli._plain_transform(line.split()) is None
