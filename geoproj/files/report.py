"""What `transform_file` and `reproject_file` return."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from geoproj.basics.names import public
from geoproj.files.urls import Url, place_of


@public
class LayerReport(NamedTuple):
    """What became of one table, layer, column of geometries or raster."""

    name: str
    """The name of the layer or sheet if the file has several, or for a folder the number of its files."""
    noun: str
    """What is counted: "row", "feature", "point" or "cell"."""
    total: int
    """How many there are."""
    failed: int
    """How many of them were left without a result, because they are unreadable or not on the map."""
    read: tuple[str, ...]
    """The columns or variables that were read."""
    written: tuple[str, ...]
    """The columns or variables that were written."""
    method: str
    """The operations that ran, with their accuracy."""

    def __str__(self) -> str:
        share = f"{self.total - self.failed:,} of " * bool(self.failed) + counted(self.total, self.noun)
        where = f" {'in' if self.name[0].isdigit() else 'of'} {self.name}" if self.name else ""
        return f"{share}{where}: {', '.join(self.read)} -> {', '.join(self.written)} by {self.method}"


@public
class FileReport(NamedTuple):
    """What a file job did. It prints as the summary that the command gives."""

    path: Path | str
    """The path of the output, or its URL as a string."""
    layers: tuple[LayerReport, ...]
    """A report for each layer. Most files have one."""

    @property
    def total(self) -> int:
        """The rows, features, points or cells of all layers."""
        return sum(layer.total for layer in self.layers)

    @property
    def failed(self) -> int:
        """How many of `total` were left without a result."""
        return sum(layer.failed for layer in self.layers)

    def __str__(self) -> str:
        return "\n".join(map(str, self.layers))


def reported_name(out: str | os.PathLike[str]) -> Path | str:
    return str(place) if isinstance(place := place_of(out), Url) else place


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], word: str = "and", most: int = 6) -> str:
    *others, last = [*names[:most], *[f"{len(names) - most:,} more"] * (len(names) > most)]
    return f"{', '.join(others)} {word} {last}" if others else last


def with_accuracy(name: str, metres: float | None) -> str:
    return f"{name} ({'accuracy unknown' if metres is None else f'accuracy {metres:g} m' if metres else 'exact'})"
