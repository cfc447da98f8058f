"""Splits a formula's constants into run-time numbers and the fixed structure that is compiled in.

Constants are nested (named) tuples. Floats and the contents of arrays are run-time values, so one compilation serves
every choice of them. All else (tuple types and lengths, ints, bools, strings, functions, None) selects the code.
"""

from __future__ import annotations

import zlib
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoproj_kernels.compiler.graph import Graph


class Table(NamedTuple):
    """A constant array as a formula sees it; read it with `primitives.lookup`."""

    graph: Graph
    start: int
    size: int


class Layout(NamedTuple):
    """The structure of some constants, and the length of their packed vector."""

    tree: Any
    size: int


def pack(constants: Any) -> tuple[Layout, NDArray[np.float64]]:
    """The layout and a read-only vector of the numbers, led by the layout's `fingerprint`."""
    numbers = [0.0]

    def describe(value: Any) -> Any:
        if isinstance(value, float):
            numbers.append(value)
            return "number"
        if isinstance(value, tuple):
            return ("tuple", type(value), tuple([describe(member) for member in value]))
        if isinstance(value, np.ndarray):
            numbers.extend(value.ravel().tolist())
            return ("table", value.size)
        return ("fixed", value)

    layout = Layout(describe(constants), len(numbers))
    numbers[0] = fingerprint(layout)
    vector = np.array(numbers, dtype=np.float64)
    vector.flags.writeable = False
    return layout, vector


@lru_cache(maxsize=1024)
def fingerprint(layout: Layout) -> float:
    """A number, equal in every process, by which a kernel recognises a vector packed for it."""

    def text(part: Any) -> str:
        if isinstance(part, tuple):
            return f"({','.join(map(text, part))})"
        return getattr(part, "__qualname__", None) or repr(part)

    return float(zlib.crc32(text(layout).encode()))


def unpack(layout: Layout, graph: Graph) -> Any:
    """The constants again, with a graph node in the place of each number."""
    position = 1

    def rebuild(part: Any) -> Any:
        nonlocal position
        if part == "number":
            position += 1
            return graph.node("constant", detail=position - 1)
        if part[0] == "table":
            position += part[1]
            return Table(graph, position - part[1], part[1])
        if part[0] == "tuple":
            members = [rebuild(member) for member in part[2]]
            return tuple(members) if part[1] is tuple else part[1](*members)
        return part[1]

    return rebuild(layout.tree)
