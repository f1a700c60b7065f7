"""An event-driven run of a linear system."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .. import _core
from .._inputs.drive import build_drive
from .._results.grid import plotting_grid
from .._results.residuals import Residuals
from .._results.sensitivity import Derivatives
from .._results.trajectory import Outcome, RecordedTrajectory, Samples, native, outcome_from_data
from .._sizes import MAX_SIZE
from .._types import Floats, Longs
from .audit import linear_residuals
from .equations import Equations
from .magnitudes import Magnitudes

if TYPE_CHECKING:
    from .._mechanics.system import MechanicalSystem
    from .._runs.methods import EventDriven
    from .._runs.request import Request, Run
    from ..signals import Signal
    from .system import LinearSystem


_MAX_DERIVATIVES = 10**8


class AffineTrajectory(RecordedTrajectory):
    """A run of a system that is given by matrices, however it was computed."""

    system: LinearSystem | MechanicalSystem

    @cached_property
    def _equations(self) -> Equations:
        return Equations.of(self.system._model)

    @cached_property
    def _magnitudes(self) -> Magnitudes:
        return Magnitudes(self._equations, self.record.sides, abs(self.t_final - self.t_start))

    def _sizes(self) -> Callable[[Floats], Floats]:
        """Return the map from the peaks of the signals to the sizes that their errors follow."""
        return self._magnitudes.of_signals

    def grid(self) -> Samples:
        """Return the plotting grid. No u precedes the start, so x0 is shown with the first one."""
        start = self.at(np.array([self.t_start]))
        x0 = self.record.states_before(0, 1, self.system.n)
        with np.errstate(over="ignore", invalid="ignore"):
            y0 = self._equations.output(x0, start.u, start.v)
            return plotting_grid(self, start._replace(x=x0, y=y0), self._sizes())

    def residuals(self) -> Residuals:
        """Check the run against the user's matrices and signals."""
        with np.errstate(over="ignore", invalid="ignore"):
            return linear_residuals(self, self._equations, self._magnitudes)


class LinearTrajectory(AffineTrajectory):
    """Only the events are stored; the core flows from them again for each request."""

    kind = "linear"

    def __init__(
        self,
        system: LinearSystem | MechanicalSystem,
        signals: tuple[Signal, ...],
        drive: _core._Drive,
        t_start: float,
        t_end: float,
        outcome: Outcome,
    ) -> None:
        RecordedTrajectory.__init__(self, system, signals, t_start, t_end, outcome)
        self._drive = drive

    @classmethod
    def of(
        cls, system: LinearSystem | MechanicalSystem, request: Request, method: EventDriven
    ) -> Run:
        """Simulate from event to event."""
        if system._n > MAX_SIZE or system._k > MAX_SIZE:
            raise ValueError(
                f"The system has {system._n:,} states and {system._k:,} pairs, but the "
                f"event-driven method takes at most {MAX_SIZE:,} of each. "
                "Pass `method=lcsys.TimeStepping(dt)`."
            )
        t_start, t_end, x0, signals, _, progress, _ = request
        limit, step = method.max_events, method.max_step or math.inf
        drive = build_drive(signals, t_start, t_end, limit + 1) if signals else None
        surfaces, rule = system._surfaces, method._core_rule(system._k)
        outcome = _core.simulate_linear(
            system._model, drive, x0, t_start, t_end, limit, step, progress, surfaces, rule
        )
        return cls(system, signals, drive, t_start, t_end, outcome[:6]), outcome[6]

    def flow(self, events: Longs, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        """Return x, u and y from the exact flow of each segment's mode."""
        model, backward = self.system._model, self.direction < 0
        return _core.sample_linear(
            model, self._drive, backward, self.record, events, offsets, self.system._surfaces
        )

    def along(
        self, directions: Floats | None, *, at_start: bool = False
    ) -> tuple[Derivatives, Floats]:
        """Carry tangents through the record, or with `at_start` only through its first event."""
        n, record, lengths = self.system.n, self.record, self.lengths
        x0 = record.states_before(0, 1, n)[0]
        if at_start:
            first: Any = {name: getattr(record, name)[:1] for name in record._fields[:6]}
            record, lengths = record._replace(**first), np.zeros(1)
        if (count := n * (n + self.system.k + len(lengths))) > _MAX_DERIVATIVES:
            raise ValueError(
                f"With {n:,} states and {len(lengths):,} events, the derivatives would hold "
                f"{count:,} numbers, and the limit is {_MAX_DERIVATIVES:,}. Multiply the "
                "sensitivities of shorter runs, or take differences in the directions you need."
            )
        directions = np.eye(n) if directions is None else np.ascontiguousarray(directions)
        model, backward = self.system._model, self.direction < 0
        x, u, times, t, cause = _core.sensitivity_linear(
            model, self._drive, self.system._surfaces, backward, record, lengths, x0, directions
        )
        if self.direction * self.t_fork < self.direction * (t if cause else self.t_final):
            t, cause = self.t_fork, "fork"
        return Derivatives(x, times, (t, cause) if cause else None), u

    def to_data(self) -> dict[str, Any]:
        """Return the run with the linear system that generates its inputs."""
        return {**super().to_data(), "drive": self._drive}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Invert `to_data`."""
        drive = data["drive"] and tuple(map(native, data["drive"]))
        t_start, t_end = data["t_span"]
        return cls(data["system"], data["signals"], drive, t_start, t_end, outcome_from_data(data))
