"""What a worker does: some consecutive runs, one after the other."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from .. import _core, _errors
from .._linear.trajectory import LinearTrajectory
from .._results.solution import Solution
from .._results.trajectory import Trajectory
from .._runs.methods import Approximation, EventDriven
from .._runs.request import Request
from .._runs.system import System
from .._types import Floats
from ..signals import Signal
from .cautions import Caution, collect

# A row for each run; or a list of whatever the user gave for each, which is still to be checked.
Starts: TypeAlias = "Floats | list[Any]"


class Settings(NamedTuple):
    """What all runs have in common."""

    t_start: float
    t_end: float
    method: EventDriven | Approximation
    t_eval: Floats | None


class Sweep(NamedTuple):
    """Consecutive runs of one system."""

    system: System
    signals: tuple[Signal, ...]
    starts: Starts


@dataclass
class Results:
    """Of consecutive runs. Errors and warnings go by the index of their run among all."""

    solutions: list[Solution | None]
    errors: dict[int, BaseException] = field(default_factory=dict)
    cautions: list[Caution] = field(default_factory=list)

    @classmethod
    def empty(cls, count: int) -> Self:
        """Return the results of runs that have not begun."""
        return cls([None] * count)


class _StoppedError(Exception):
    """The caller wants no more runs."""


class Batch:
    """Runs from the index `first` on. Setting `stopped` ends them, if they are in this process."""

    def __init__(self, first: int, sweeps: list[Sweep], settings: Settings) -> None:
        self.first = first
        self.sweeps = sweeps
        self.settings = settings
        self.size = sum(len(sweep.starts) for sweep in sweeps)
        self.stopped = False

    def run(self) -> Results:
        """Do the runs. An exception in one of them is its result."""
        worker = _Worker(self)
        collect(worker.run, worker.note)
        return worker.results


class _Worker:
    """A batch under way. Each run adds one entry to the solutions."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.settings = batch.settings
        self.results = Results([])

    @property
    def index(self) -> int:
        return self.batch.first + len(self.results.solutions)

    def run(self) -> None:
        try:
            for sweep in self.batch.sweeps:
                self.sweep(sweep)
        except (_StoppedError, KeyboardInterrupt) as reason:
            self.give_up(reason)

    def poll(self, t: float = 0.0, events: int = 0) -> None:
        if self.batch.stopped:
            raise _StoppedError

    def note(self, warning: Warning) -> None:
        self.results.cautions.append(Caution(self.index, type(warning), str(warning)))

    def fail(self, error: BaseException) -> None:
        self.results.errors[self.index] = error
        self.results.solutions.append(None)

    def give_up(self, reason: BaseException) -> None:
        """Account for the runs that are left, which an interrupt of this worker alone fails."""
        if not isinstance(reason, _StoppedError):
            while len(self.results.solutions) < self.batch.size:
                self.fail(reason)
        self.results.solutions += [None] * (self.batch.size - len(self.results.solutions))

    def keep(self, trajectory: Trajectory) -> None:
        method = self.settings.method
        if trajectory.status == "bad_start" and isinstance(method, EventDriven):
            self.fail(_errors.bad_start(method.rule))
            return
        if not math.isnan(trajectory.t_fork):
            self.note(_errors.non_unique(trajectory.t_fork))
        self.results.solutions.append(Solution(trajectory, self.settings.t_eval))

    def sweep(self, sweep: Sweep) -> None:
        """Run each start. A plain linear run shows how the core can do the next ones in bulk."""
        done = 0
        while done < len(sweep.starts):
            trajectory = self.single(sweep, sweep.starts[done])
            done += 1
            if isinstance(trajectory, LinearTrajectory) and trajectory.system is sweep.system:
                rows = _sound_rows(sweep.starts[done:], sweep.system.n)
                self.bulk(trajectory, rows)
                done += len(rows)

    def single(self, sweep: Sweep, start: Any) -> Trajectory | None:
        self.poll()
        t_start, t_end, method, t_eval = self.settings
        try:
            system, x0 = sweep.system._begin(f"x0s[{self.index}]", start, t_start, t_end)
            request = Request(t_start, t_end, x0, sweep.signals, method, self.poll, t_eval)
            trajectory, interruption = system._run(request)
        except _StoppedError:
            raise
        except Exception as error:
            self.fail(error)
            return None
        self.keep(trajectory)
        if interruption is not None:
            raise interruption
        return trajectory

    def bulk(self, like: LinearTrajectory, rows: Floats) -> None:
        """Repeat a run from other starts, in one call of the core."""
        t_start, t_end, method, _ = self.settings
        if not len(rows) or not isinstance(method, EventDriven):
            return
        system, signals, drive, make = like.system, like.signals, like._drive, type(like)
        limits = method.max_events, method.max_step or math.inf
        surfaces, rule = system._surfaces, method._core_rule(system.k)
        outcomes, interruption = _core.simulate_linear_batch(
            system._model, drive, rows, t_start, t_end, *limits, self.poll, surfaces, rule
        )
        for outcome in outcomes:
            if outcome is not None:
                self.keep(make(system, signals, drive, t_start, t_end, outcome[:6]))
            elif interruption is None:
                self.fail(MemoryError("Memory ran out before this run could start."))
            else:
                self.results.solutions.append(None)
        if interruption is not None:
            raise interruption


def _sound_rows(starts: Starts, n: int) -> Floats:
    """Return the starts before the first that needs a closer look."""
    if isinstance(starts, list) or starts.shape[1] != n:
        return np.empty((0, n))
    bad = _core.first_nonfinite(starts)
    return starts if bad < 0 else starts[: bad // n]
