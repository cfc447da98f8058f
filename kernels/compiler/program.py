"""A traced formula, ready to be emitted."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from geoproj_kernels.compiler.graph import Expr, Graph, Real, reachable
from geoproj_kernels.compiler.layout import Layout, unpack

Formula = Callable[..., Sequence[Real]]


class Program(NamedTuple):
    """`outputs` are stored point by point. Of each of the `alarms`, a loop reports only whether any point raised it."""

    inputs: tuple[Expr, ...]
    outputs: tuple[Expr, ...]
    alarms: tuple[Expr, ...]

    def listing(self) -> str:
        """A text that differs between any two programs that differ."""
        nodes = reachable(self.outputs + self.alarms)
        lines = [f"{node.serial} {node.op} {node.detail} {[arg.serial for arg in node.args]}" for node in nodes]
        return "\n".join([*lines, *(str([node.serial for node in group]) for group in self)])


def trace(formula: Formula, layout: Layout, input_count: int, options: tuple[Any, ...]) -> Program:
    """Run `formula(constants, *inputs, *options)` on graph nodes. The conditions among its results are alarms."""
    graph = Graph()
    inputs = tuple(graph.input(position) for position in range(input_count))
    results = [graph.lift(result) for result in formula(unpack(layout, graph), *inputs, *options)]
    return Program(inputs, tuple(r for r in results if not r.is_mask), tuple(r for r in results if r.is_mask))
