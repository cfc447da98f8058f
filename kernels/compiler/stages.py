"""Cuts a long program into stages, each of which runs over a whole batch of points before the next begins.

A formula is a chain of dependent operations, too long for a processor to look past, and it has too many constants to
keep in registers. A stage is short enough for its turns to overlap. What later stages need waits in the nearest cache.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from geoproj_kernels.compiler.graph import Expr, reachable
from geoproj_kernels.compiler.ops import Op
from geoproj_kernels.compiler.program import operands_needed_first


class Vectors(NamedTuple):
    """How many vectors are computed side by side, to keep the processor busy while each waits for its last result."""

    lanes: int
    copies: int  # in an iteration, where one turn cannot overlap the next
    stage_copies: int  # elsewhere; it divides `copies`
    longest_stage: int  # in operations
    batch: int  # in units of all `copies`


# The fastest measured with AVX2 and with AVX-512. The results have the same bits.
NARROW, WIDE = Vectors(4, 4, 2, 16, 8), Vectors(8, 4, 2, 30, 4)


class Stage(NamedTuple):
    """It `reads` inputs and the values of earlier stages, computes its `nodes`, and `keeps` some for later stages."""

    reads: list[Expr]
    nodes: list[Expr]
    keeps: list[Expr]
    iterates: bool  # it holds an iteration, or a branch that is much longer than a stage


def stages(results: Sequence[Expr], inputs: Sequence[Expr], fixed: Collection[int], longest: int) -> list[Stage]:
    """The last stage has all `results` at hand. `fixed` are the serial numbers of what is the same for every point."""
    given = {node.serial for node in inputs} | set(fixed)
    order = _in_order(results, given)
    place = {node.serial: k for k, node in enumerate(order)}

    def within(operands: Sequence[Expr]) -> list[Expr]:
        """The operands and, for a branch or an iteration, its body with what that reads."""
        return reachable(operands, lambda node: () if node.serial in place or node.serial in given else node.args)

    bodies = [within(node.args) for node in order] + [within(results)]
    reads = [[n for n in body if n.serial in place or (n.serial in given and n.serial not in fixed)] for body in bodies]
    last_use = {node.serial: k for k, operands in enumerate(reads) for node in operands}
    cuts = _cheapest_cuts(order, reads, place, last_use, longest)
    found = []
    for start, stop in pairwise(cuts):
        end = stop + (stop == len(order))
        earlier = {n.serial: n for operands in reads[start:end] for n in operands if place.get(n.serial, -1) < start}
        keeps = [node for node in order[start:stop] if last_use.get(node.serial, 0) >= end]
        iterates = any(order[k].op is Op.LOOP or len(bodies[k]) > 2 * longest for k in range(start, stop))
        found.append(Stage(list(earlier.values()), order[start:stop], keeps, iterates))
    return found


def _in_order(results: Sequence[Expr], given: Collection[int]) -> list[Expr]:
    """What every point computes. A node with several results is followed at once by the items that pick them."""
    needed = reachable(results, lambda node: () if node.serial in given else operands_needed_first(node))
    order = {node.serial: node for node in needed if node.serial not in given and node.depends}
    for node in reachable(results, lambda node: () if node.serial in given else node.args):
        if node.op is Op.ITEM and node.args[0].serial in order and node.serial not in given:
            order[node.serial] = node
    return sorted(order.values(), key=lambda node: ((node.args[0] if node.op is Op.ITEM else node).serial, node.serial))


def _cheapest_cuts(
    order: Sequence[Expr],
    reads: Sequence[Sequence[Expr]],
    place: dict[int, int],
    last_use: dict[int, int],
    longest: int,
) -> list[int]:
    """The places, from 0 to the end, that make the fewest loads and stores with stages of at most `longest` nodes."""
    best: dict[int, tuple[int, list[int]]] = {0: (0, [0])}
    for start in range(len(order)):
        if start not in best:
            continue
        (cost, cuts), loaded, kept = best[start], set(), set()
        for k in range(start, len(order)):
            kept.add(order[k].serial)
            for node in reads[k]:
                if place.get(node.serial, -1) < start:
                    loaded.add(node.serial)
                elif last_use[node.serial] == k:
                    kept.discard(node.serial)
            if k + 1 < len(order) and order[k + 1].op is Op.ITEM:
                continue
            total = cost + len(loaded) + 2 * len(kept) + 2
            if k + 1 not in best or total < best[k + 1][0]:
                best[k + 1] = total, [*cuts, k + 1]
            if k + 1 - start >= longest:
                break
    return best[len(order)][1] if order else [0, 0]
