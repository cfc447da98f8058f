"""The one loop of all file jobs: pieces are computed on threads or a cluster, while this thread reads and writes."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numpy as np

from geoproj.arrays.threads import get_num_threads, work_alone
from geoproj.files import cluster
from geoproj.files.interrupts import raise_if_interrupted

Piece = TypeVar("Piece")
Result = TypeVar("Result")
_KEPT_BYTES = 30 << 20
_MOST_THREADS = 6  # more would only wait for the one that reads and writes, each holding a batch
_SPARE_PIECES = 2  # on which the threads go on during a long write


def in_order(
    pieces: Iterable[tuple[float, Callable[[], Result]]],
    total: float | None,
    unit: str,
    *,
    threads: int | None = None,
    ahead: int | None = None,
    client: Any = None,
    waits: bool = False,
    reads_apart: bool = False,
    small: bool = False,
) -> Generator[Result, None, None]:
    """The result of each piece, which is its share of `total` and a function. Close the generator after an error.

    Up to `ahead` pieces are under way, by default one for each of the `threads`, and a few more if they are `small`.
    With a dask `client` they run on its cluster, where they must bear being done twice. `waits` is for pieces that
    write: none outlives the loop. With `reads_apart`, a thread of its own takes the next of the `pieces` while this one
    writes, so their source must bear that, and must not wait for ever as a pipe may. A bar shows the progress on a
    terminal, after a second.
    """
    # glibc hands freed memory back to the system unless it has seen a larger block freed (see mallopt's dynamic
    # M_MMAP_THRESHOLD). Faulting in fresh pages for each batch would take a quarter of the time.
    np.empty(_KEPT_BYTES, np.uint8)
    threads = threads or min(get_num_threads(), _MOST_THREADS)
    fills_cores = small and threads >= get_num_threads()
    ahead = (threads + _SPARE_PIECES * small) * (threads > 1) if ahead is None else ahead
    coming = _read_ahead(pieces) if reads_apart and ahead else (piece for piece in pieces)
    pool = ThreadPoolExecutor(threads, "geoproj-file", work_alone if fills_cores else None)
    pending = deque[tuple[float, Any]]()

    def oldest() -> Result:
        raise_if_interrupted()
        size, job = pending[0]
        result = job() if not ahead else job.result() if client is None else cluster.result_of(job)
        pending.popleft()
        advance(size)
        return result

    try:
        with _progress(total, unit) as advance:
            for size, work in coming:
                job = work if not ahead else pool.submit(work) if client is None else cluster.submit(client, work)
                pending.append((size, job))
                if len(pending) > ahead:
                    yield oldest()
            while pending:
                yield oldest()
    finally:
        pool.shutdown(wait=waits, cancel_futures=True)  # a thread may be waiting for a cluster that is gone
        coming.close()
        for _, job in pending if client is not None else ():
            with suppress(Exception):
                job.exception() if waits else job.cancel()


@contextmanager
def _progress(total: float | None, unit: str) -> Iterator[Callable[[float], object]]:
    if not sys.stderr.isatty():  # even a disabled bar takes 10 ms to start
        yield lambda size: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, unit_scale=True, delay=1, leave=False) as bar:
        yield bar.update


def _read_ahead(pieces: Iterable[Piece]) -> Generator[Piece, None, None]:
    """One piece ahead. An error comes in its turn, and closing waits for the read, so the source may then be closed."""
    remaining = iter(pieces)
    with ThreadPoolExecutor(1, "geoproj-read") as reader:
        reading = reader.submit(next, remaining, None)
        while (piece := reading.result()) is not None:
            reading = reader.submit(next, remaining, None)
            yield piece
