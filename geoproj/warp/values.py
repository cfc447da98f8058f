"""How the values of a field are stored: their type, and what marks a missing one."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from geoproj.arrays.loops import Array
from geoproj.basics.errors import GeoprojError, warn
from geoproj.basics.missing import Coding, fits

METHODS = ("nearest", "bilinear", "cubic", "mode", "average", "sum")
_COPYING = ("nearest", "mode")


class Field(NamedTuple):
    """One variable's way from the source to the target."""

    name: str
    method: str
    missing: tuple[Any, ...]  # the source's marks, beside NaN
    dtype: np.dtype[Any]  # of the result
    fill: Any  # its mark
    fill_may_occur: bool = False  # as a valid value of the source
    is_true_north: bool | None = None  # for a vector, whose two components lie along the first axis
    limited: Coding | None = None  # of a source with a range of valid values
    codes: tuple[Any, ...] = ()  # values outside that range that have a meaning, and are copied
    packings: tuple[Coding, ...] = ()  # of each component, if its numbers are unpacked to floats with NaN first
    elevations: Any = None  # converts those floats, given their window, to the heights of the target

    @classmethod
    def of(cls, name: str, method: str, coding: Coding, nodata: Any = None) -> Field:
        """`nodata` is the mark that was asked for. It also serves a source that has none."""
        dtype = coding.dtype
        if method not in _COPYING and dtype.kind not in "fiub":
            raise GeoprojError(f"{name} holds {dtype}, which {method} cannot mix: use nearest or mode")
        dtype = np.dtype(dtype.name) if dtype.kind in "fiuc" else dtype  # in the byte order of this machine
        result: np.dtype[Any] = np.dtype(np.float64) if method == "sum" else dtype
        if result.kind not in "fiu":
            blank = {"c": np.nan, "m": "NaT", "M": "NaT", "O": None, "b": False}.get(dtype.kind, "")
            return cls(name, method, (), dtype, np.array(blank, dtype)[()])
        if nodata is not None and not fits(nodata, result):
            raise GeoprojError(f"nodata={nodata!r} is no value of {name}, which holds {result}: choose another")
        if coding.has_stale_range and method not in _COPYING:
            warn(f"the valid range of {name} is that of the whole numbers that it once was, so it is not applied")
        marks = coding.marks
        if coding.fill is None and nodata is not None and nodata == nodata and fits(nodata, dtype):
            marks = tuple(dict.fromkeys([dtype.type(nodata), *marks]))
        if nodata is not None:
            fill = nodata
        elif coding.fill is not None and method != "sum":
            fill = coding.fill
        else:
            fill = np.nan if result.kind == "f" else _spare(coding)
        fill = result.type(fill)
        may_occur = fill == fill and fill not in marks and not coding.is_outside(fill) and method != "sum"
        return cls(name, method, marks, result, fill, bool(may_occur), limited=coding if coding.has_range else None)

    def unpacked(self, values: Array) -> Array:
        if len(self.packings) == 2:
            return np.stack([own.values(part, self.dtype) for own, part in zip(self.packings, values, strict=True)])
        return self.packings[0].values(values, self.dtype) if self.packings else values

    def prepared(self, values: Array) -> Array:
        """(bands, rows, columns) as the loops take it, with one mark at most: `fill` for copying, else `mark`."""
        values = self.unpacked(values)
        values = values.reshape(math.prod(values.shape[:-2]), *values.shape[-2:])
        if values.dtype.kind + self.dtype.kind == "iu":  # classic netCDF has no unsigned types to store them in
            values = values.astype(self.dtype)
        if self.fill_may_occur and (values == self.fill).any():
            warn(
                f"{self.name} holds the value {self.fill}, which marks missing cells in the result: "
                "pass a nodata value that it does not use, or convert it to floating point"
            )
        copies = self.method in _COPYING
        if copies:
            values = values.astype(self.dtype, copy=False)
        elif values.dtype.char in "e?g" or not values.dtype.isnative:
            values = values.astype(np.float64)
        mark = self.fill if copies else self.missing[0] if self.missing else math.nan
        gone = Coding(values.dtype, tuple(other for other in self.missing if other != mark)).is_marked(values)
        if copies and self.dtype.kind == "f" and self.fill == self.fill:
            gone = gone | np.isnan(values)
        if self.limited is not None:
            gone = gone | self._outside(self.limited, values, self.codes if copies else ())
        if np.any(gone):
            values = np.where(gone, mark, values)
        return np.require(values, requirements=["C", "A", "E"])  # or each call of a loop would pack them again

    def _outside(self, coding: Coding, values: Array, codes: tuple[Any, ...]) -> Array:
        outside = coding.is_outside(values)
        # Arithmetic keeps attributes, so the range of floats may be that of another unit.
        is_unmarked = coding.dtype.kind == "f" and outside & ~np.asarray(coding.is_marked(values))
        if np.any(is_unmarked) and coding.mask(values).all() and np.ptp(values[is_unmarked]) > 0:
            warn(
                f"all values of {self.name}, or of a part of it, lie outside its valid range and count as missing: "
                "if its unit has changed, remove valid_range, valid_min and valid_max"
            )
        return outside & ~np.isin(values, codes) if codes else outside

    @property
    def mark(self) -> float:
        """Of the prepared values, for the methods that mix them."""
        return float(self.missing[0]) if self.missing else math.nan

    def is_missing(self, copied: Array) -> Array:
        return np.zeros(copied.shape, bool) if self.dtype.kind == "b" else (copied != copied) | (copied == self.fill)

    def store(self, results: Array, out: Array) -> None:
        """From doubles with NaN. Whole numbers are rounded and kept in range, and never land on the mark by that."""
        if self.limited is not None and self.method != "sum":  # an overshoot would count as missing
            results = np.clip(results, self.limited.least, self.limited.greatest)
        if self.dtype.kind == "f":
            with np.errstate(over="ignore"):
                out[...] = results
            if self.fill == self.fill:
                np.copyto(out, self.fill, where=np.isnan(results))
            return
        least, most = (0, 1) if self.dtype.kind == "b" else (np.iinfo(self.dtype).min, np.iinfo(self.dtype).max)
        ceiling = float(most) if float(most) <= most else np.nextafter(float(most), 0)
        low, high = results.min(initial=np.inf), results.max(initial=-np.inf)
        if least <= low and high <= ceiling and not low - 1 <= self.fill <= high + 1:  # the usual case, in one pass
            np.rint(results, out=out, casting="unsafe")
            return
        with np.errstate(invalid="ignore"):
            out[...] = np.clip(np.rint(results), least, ceiling)
        if self.dtype.kind != "b" and (clashes := out == self.fill).any():
            fill = int(self.fill)
            above, below = (
                self.dtype.type(fill + step if least <= fill + step <= most else fill - step) for step in (1, -1)
            )
            out[clashes] = np.where(results[clashes] >= fill, above, below)
        np.copyto(out, self.fill, where=np.isnan(results))


def _spare(coding: Coding) -> int:
    """An end of the type, and if possible one that is no valid value."""
    ends = [np.iinfo(coding.dtype).min, np.iinfo(coding.dtype).max][:: -1 if coding.dtype.kind == "u" else 1]
    return next((end for end in ends if coding.is_outside(end)), ends[0])
