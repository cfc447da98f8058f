"""Streams a table through a function of some of its columns, and writes it with the results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geoproj.arrays.loops import Array
from geoproj.files.columns import Added, Wanted, fresh_names
from geoproj.files.loop import in_order
from geoproj.files.request import Request
from geoproj.files.tables.batches import Batch, Reader
from geoproj.files.tables.numbers import read_numbers
from geoproj.files.tables.opening import open_reader, open_writer
from geoproj.files.tally import LONG, SHORT, UNREADABLE, Tally, failures


class Solved(NamedTuple):
    """What came of one batch."""

    results: Sequence[Any]
    points: Sequence[Array]  # where each row lies, for the tally
    faults: dict[str, Array]  # masks


def extend_table(
    request: Request, wanted: Sequence[Wanted], function: Callable[..., Sequence[Array]], added: Sequence[Added]
) -> Tally:
    """`function` takes an array for each of `wanted` and returns one for each of `added`."""
    with open_reader(request) as reader:
        reader.select(wanted)
        return add_columns(request, reader, wanted, function, added)


def add_columns(
    request: Request,
    reader: Reader,
    wanted: Sequence[Wanted],
    function: Callable[..., Sequence[Array]],
    added: Sequence[Added],
    tag: str | None = None,
) -> Tally:
    """As `extend_table`, once the columns are selected. `tag` sets the new names apart if they are taken."""
    names = fresh_names([column.name for column in added], [*reader.names, *(request.partitions or ())], tag)

    def solve(batch: Batch) -> Solved:
        inputs = batch.numbers or [
            read_numbers(cells, reader.names[i], one.kind, reader.decimal)
            for cells, i, one in zip(batch.cells, reader.indices, wanted, strict=True)
        ]
        if batch.surplus is not None:  # the cells of a long row are not where the header says
            inputs = [np.where(batch.surplus > 0, np.nan, values) for values in inputs]
        results = function(*inputs)
        return Solved(results, inputs, failures(inputs, results))

    renamed = [column._replace(name=name) for name, column in zip(names, added, strict=True)]
    return stream_table(request, reader, renamed, solve)


def stream_table(request: Request, reader: Reader, added: Sequence[Added], solve: Callable[[Batch], Solved]) -> Tally:
    read, written = [reader.names[i] for i in reader.indices], [column.name for column in added]
    tally = Tally(read, written, "row", reader.place, label=reader.label, is_strict=request.strict)
    with open_writer(request, reader, added) as writer:

        def work(parse: Callable[[], Batch]) -> tuple[Any, Callable[[], None]]:
            batch = parse()
            results, points, faults = solve(batch)
            if (surplus := batch.surplus) is not None:
                faults |= {LONG: surplus > 0, SHORT: ~faults[UNREADABLE] & (surplus < 0)}
                faults[UNREADABLE] &= ~faults[LONG]
            cells = batch.cells if request.strict else []
            count = partial(tally.add, points, faults, batch.places, lambda row: [one[row].as_py() for one in cells])
            return writer.encode(batch, results), count

        pieces = ((progress, partial(work, parse)) for parse, progress in reader.pieces(writer.passing))
        loop = in_order(pieces, reader.size, reader.unit, reads_apart=reader.reads_apart, small=True)
        with closing(loop) as done:
            for encoded, count in done:
                count()
                writer.write(encoded)
        writer.finish()
    return tally
