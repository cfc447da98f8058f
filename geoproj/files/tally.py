"""Counts the rows of a file as they pass, with their faults and a sample of their points."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geoproj.arrays.loops import Array
from geoproj.basics.errors import GeoprojError, warn
from geoproj.files.report import LayerReport, counted

# Each follows "has" or "have".
UNREADABLE = "a missing or unreadable value"
NO_RESULT = "no result"
LONG = "more cells than the header"
SHORT = "fewer cells than the header"
_NAMED_PLACES = 5
_SAMPLE_SIZE = 2048


def failures(inputs: Sequence[Array], results: Sequence[Array]) -> dict[str, Array]:
    """A mask for each of the two reasons why a result is missing."""
    readable = np.logical_and.reduce([np.isfinite(values) for values in inputs])
    return {UNREADABLE: ~readable, NO_RESULT: readable & np.isnan(results[0])}


@dataclass
class Tally:
    read: Sequence[str]
    written: Sequence[str]
    noun: str
    place: str = ""
    count: int = 0
    faults: dict[str, tuple[int, list[object]]] = field(default_factory=dict)  # how many, and the first places
    sample: Array = field(default_factory=lambda: np.empty((2, 0)))  # the first two inputs, of every `_stride`th row
    label: str = ""  # names a layer or sheet
    files: int = 0  # of a folder
    is_strict: bool = False
    _stride: int = 1

    def add(
        self,
        inputs: Sequence[Array],
        faults: Mapping[str, Array],
        places: Array | None = None,
        cells: Callable[[int], Sequence[object]] | None = None,
    ) -> None:
        """Count a batch, with a mask for each fault. A row has one of `places` or its number, and `cells` to show."""
        found = {fault: np.flatnonzero(mask) for fault, mask in faults.items() if mask.any()}
        named = {fault: self.count + 1 + rows if places is None else places[rows] for fault, rows in found.items()}
        if found and self.is_strict:
            row, fault = min((rows[0], fault) for fault, rows in found.items())
            values = cells(row) if cells else [float(values[row]) for values in inputs]
            shown = ", ".join(f"{name}={value!r:.60}" for name, value in zip(self.read, values, strict=True))
            where = f"{self.place} {named[fault][0]}" if self.place else f"a {self.noun}"
            raise GeoprojError(
                f"{where}{f' of {self.label}' * bool(self.label)} has {fault} ({shown}), and <<strict=True>> is set"
            )
        self._extend([values[-self.count % self._stride :: self._stride] for values in inputs[:2]], len(inputs[0]))
        for fault, numbers in named.items():
            self._note(fault, len(numbers), numbers[:_NAMED_PLACES].tolist())

    def absorb(self, other: Tally, file: str = "") -> None:
        """Count a whole file of a folder, or a block that a worker has done."""
        while self._stride < other._stride:
            self._thin()
        self._extend(other.sample[:, :: self._stride // other._stride], other.count)
        self.files += bool(file)
        for fault, (count, first) in other.faults.items():
            self._note(fault, count, [f"{place} of {file}" for place in first])

    def _extend(self, sample: Any, count: int) -> None:
        self.sample, self.count = np.hstack([self.sample, sample]), self.count + count
        while self.sample.shape[1] > _SAMPLE_SIZE:
            self._thin()

    def _thin(self) -> None:
        self.sample, self._stride = self.sample[:, ::2].copy(), 2 * self._stride

    def _note(self, fault: str, count: int, places: list[object]) -> None:
        earlier, first = self.faults.get(fault, (0, []))
        self.faults[fault] = earlier + count, [*first, *places][:_NAMED_PLACES]

    def reported(self, method: str) -> LayerReport:
        """With a warning for each kind of fault."""
        for fault, (count, first) in self.faults.items():
            outcome = "the last were taken as empty" if fault == SHORT else "the new values are left empty"
            places = ", ".join(map(str, first)) + (", ..." if count > len(first) else "")
            where = f": {self.place}{'s' * (count > 1)} {places}" if self.place else ""
            warn(f"{counted(count, self.noun)} {'has' if count == 1 else 'have'} {fault}, so {outcome}{where}")
        failed = sum(count for fault, (count, _) in self.faults.items() if fault != SHORT)
        name = counted(self.files, "file") if self.files else self.label
        return LayerReport(name, self.noun, self.count, failed, tuple(self.read), tuple(self.written), method)
