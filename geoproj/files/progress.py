"""Progress bars on standard error, shown only on a terminal and only once the work has taken a second."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm


def progress_bar(total: float | None, unit: str) -> tqdm:
    """A context manager with `update(count)`. `total` is None where it is not known."""
    return tqdm(total=total, unit=unit, unit_scale=True, delay=1, leave=False, disable=not sys.stderr.isatty())


def compute(work: Any, client: Any = None) -> Any:
    """The result of a dask collection, with a bar: on the `distributed` client if given, else on local threads."""
    if client is None:
        with dask_progress():
            return work.compute()
    future = client.compute(work)
    if sys.stderr.isatty():
        from distributed.diagnostics.progressbar import TextProgressBar

        with progress_bar(None, " tasks") as bar:

            class Relay(TextProgressBar):
                def _draw_bar(self, remaining: int, all: int, **more: Any) -> None:
                    bar.total = all
                    bar.update(all - remaining - bar.n)

                def _draw_stop(self, **more: Any) -> None:
                    pass

            Relay([future], scheduler=client.scheduler.address)
    return future.result()


@contextmanager
def dask_progress() -> Iterator[None]:
    """Follow whatever dask computes on local threads inside the block."""
    from dask.callbacks import Callback

    def start(graph: Any, state: dict[str, Any]) -> None:
        bar.total = bar.n + sum(len(state[stage]) for stage in ("ready", "waiting", "running"))

    with progress_bar(None, " tasks") as bar, Callback(start_state=start, posttask=lambda *task: bar.update()):
        yield
