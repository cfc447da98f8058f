"""Arguments reach a loop as they were given."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pytest

from geoproj_kernels.compiler import native
from geoproj_kernels.compiler.array_loops import array_loop, onward


class Place(NamedTuple):
    row: int
    is_wanted: bool


@array_loop
def put(value, place, out) -> None:
    if place.is_wanted:
        out[place.row][1:][0] = value


@pytest.mark.parametrize("value", [np.uint64(2**64 - 1), np.int8(-128), np.float32(0.1), 0.1], ids=repr)
def test_numbers_keep_their_bits_and_a_strided_array_is_written(value):
    whole = np.zeros((2, 4), type(value))
    assert put(value, Place(1, True), whole[:, ::2]) is None
    put(value, Place(0, False), whole)
    assert whole.tolist() == [[0, 0, 0, 0], [0, 0, value, 0]]


@array_loop
def differences(values, start, out) -> None:
    here, results = onward(onward(values, start), 1), onward(out, 0)
    for i in range(len(out)):
        results[i] = here[i] - here[i - 1]


def test_a_cursor_runs_over_the_rows_of_an_array_and_reaches_backwards():
    values, out = np.arange(12, dtype="i2").reshape(3, 4) ** 2, np.empty(7)
    differences(values, 2, out)
    assert out.tolist() == np.diff(values.ravel())[2:9].tolist()


def test_the_other_byte_order_is_refused():
    with pytest.raises(TypeError, match="put cannot take"):
        put(1.0, Place(0, True), np.zeros((2, 2), np.dtype(float).newbyteorder()))


def test_a_function_that_allocates_is_not_cached(monkeypatch, caplog):
    def allocating(n):
        return np.arange(n)[n // 2]

    monkeypatch.setattr(native, "_takes_shortcut", True)
    native.compile_function(allocating, "int64(int64)")
    assert "allocates memory" in caplog.text
