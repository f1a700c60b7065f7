"""What a fixed-step run needs from each kind of system."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from .._inputs.drive import build_drive
from .._types import Floats
from .points import Plan, Points

if TYPE_CHECKING:
    from .. import _core
    from .._results.residuals import Residuals
    from .._results.trajectory import Samples
    from .._runs.request import Request
    from .._runs.system import System
    from .method import TimeStepping

MOST_BREAKPOINTS = 10_000_000

Report: TypeAlias = Callable[[float, int], object] | None


class Steps(NamedTuple):
    """What the core returns of a run, as `_core._Steps`."""

    status: str
    counts: tuple[int, int, int]  # of the steps, the events and the matrices factored
    rows: int
    values: tuple[Floats, Floats, Floats]
    record: _core._Record | None
    interruption: BaseException | None


class Scheme(ABC):
    """One run's difference equations. A subclass prepares them once, for any number of repeats."""

    is_dear = False  # whether a step costs so much more than keeping it that all are kept at once

    def __init__(self, system: System, method: TimeStepping, request: Request) -> None:
        self.system = system
        self.method = method
        self.request = request
        self.points = Points.of(request.t_start, request.t_end, method.dt)

    @abstractmethod
    def run(self, plan: Plan, progress: Report) -> Steps:
        """Step from x0, with the same result each time."""

    @abstractmethod
    def output(self, samples: Samples) -> Floats:
        """Return y from the t, x, u and v of each sample."""

    @abstractmethod
    def residuals(self, old: Samples, new: Samples) -> Residuals:
        """Check in NumPy that each row of `new` follows by one step from that of `old`."""

    def inputs(self, times: Floats) -> Floats:
        """Return v at some points: by default the limit from the right, in the order of the run."""
        values = np.empty((len(times), len(self.request.signals)))
        for column, signal in zip(values.T, self.request.signals, strict=True):
            column[:] = signal(times) if self.points.dt > 0 else signal._left(times)
        return values

    def cautions(self) -> list[str]:
        """Say how the scheme is known to go wrong on this system, and what to use instead."""
        return []


def drive_of(request: Request, end: float) -> _core._Drive:
    """Return the inputs of a run up to a time, in the form of the core."""
    if not request.signals:
        return None
    drive = build_drive(request.signals, request.t_start, end, MOST_BREAKPOINTS + 1)
    if len(drive[2]) > MOST_BREAKPOINTS:
        raise ValueError(
            f"`inputs` has more than {MOST_BREAKPOINTS:,} breakpoints within `t_span`, which is "
            "the limit for a run with fixed steps. Split the span."
        )
    return drive
