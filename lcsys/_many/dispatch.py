"""Cut the runs into batches, hand those to workers, and gather what comes back."""

from __future__ import annotations

import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from .._runs.progress import Progress
from .batch import Batch, Results, Settings, Sweep
from .parcel import Parcel

_BATCHES_PER_WORKER = 16  # so that uneven runs leave no worker idle for long
_LARGEST_BATCH = 500
_PULSE = 0.1  # seconds between looks at the bar, and at Ctrl-C where that cannot end a wait
_GRACE = 0.5  # seconds that the batches under way get to hand in their results after Ctrl-C


def require_executor(executor: object) -> None:
    """Refuse what cannot be given batches."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(
            f"`executor` is {executor!r:.60}. Pass an instance of `concurrent.futures.Executor`, "
            "such as `ProcessPoolExecutor()`, or a Dask `Client`; for threads, just `workers=`."
        )


def dispatch(
    sweeps: list[Sweep],
    settings: Settings,
    results: Results,
    workers: int | None,
    executor: Any,
    progress: bool | None,
) -> None:
    """Fill in `results`. If this raises, they hold all that could be saved."""
    if hasattr(executor, "get_executor"):  # a Dask client
        workers = workers or sum(executor.nthreads().values())
        executor = executor.get_executor(pure=False)
    workers = workers or _processors()
    total = len(results.solutions)
    size = min(max(total // (_BATCHES_PER_WORKER * workers), 1), _LARGEST_BATCH)
    pool = ThreadPoolExecutor(workers, "lcsys") if executor is None else executor
    bar, ledger = Progress(0, total), _Ledger(results)
    try:
        if progress:
            bar.open(leave=True)
        for batch in _batches(sweeps, settings, size):
            ledger.submit(pool, batch)
        while ledger.pending:
            ledger.receive(_PULSE)
            if progress is not False:
                bar.show(ledger.done, f"{ledger.done:,} of {total:,} runs")
    except BaseException:
        ledger.salvage()
        raise
    finally:
        bar.close()
        if executor is None:
            pool.shutdown(wait=not ledger.pending, cancel_futures=True)


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _batches(sweeps: list[Sweep], settings: Settings, size: int) -> Iterator[Batch]:
    parts: list[Sweep] = []
    first = filled = 0
    for sweep in sweeps:
        starts = sweep.starts
        while len(starts):
            taken, starts = starts[: size - filled], starts[size - filled :]
            parts.append(sweep._replace(starts=taken))
            filled += len(taken)
            if filled == size:
                yield Batch(first, parts, settings)
                parts, first, filled = [], first + size, 0
    if parts:
        yield Batch(first, parts, settings)


class _Ledger:
    """The batches that are out. Each stays here until its results are stored, Ctrl-C or not."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.pending: dict[Future[Parcel], Batch] = {}
        self.finished: SimpleQueue[Future[Parcel]] = SimpleQueue()
        self.done = 0
        self.latest: Batch | None = None  # which may be running before it is pending

    def submit(self, executor: Any, batch: Batch) -> None:
        self.latest = batch
        try:
            future = executor.submit(Parcel, batch)
        except Exception as error:
            self.store(batch, _lost(batch, error))
        else:
            self.pending[future] = batch
            future.add_done_callback(self.finished.put)

    def receive(self, timeout: float) -> None:
        with suppress(Empty):
            self.collect(self.finished.get(timeout=timeout))

    def collect(self, future: Future[Parcel]) -> None:
        if batch := self.pending.get(future):
            try:
                outcome = future.result().open(batch)
            except Exception as error:
                outcome = _lost(batch, error)
            self.store(batch, outcome)
            del self.pending[future]

    def store(self, batch: Batch, outcome: Results) -> None:
        self.results.solutions[batch.first : batch.first + batch.size] = outcome.solutions
        self.results.errors.update(outcome.errors)
        self.results.cautions += outcome.cautions
        self.done += batch.size

    def salvage(self) -> None:
        """Stop all batches, and store what they have finished."""
        for batch in filter(None, (self.latest, *self.pending.values())):
            batch.stopped = True
        deadline = monotonic() + _GRACE
        for future in [future for future in self.pending if future.cancel()]:
            del self.pending[future]
        for future in list(self.pending):
            with suppress(Exception, KeyboardInterrupt):  # the worker may have had Ctrl-C too
                future.exception(max(deadline - monotonic(), 0))
                self.collect(future)


def _lost(batch: Batch, error: BaseException) -> Results:
    runs = range(batch.first, batch.first + batch.size)
    return Results([None] * batch.size, dict.fromkeys(runs, error))
