"""An event-driven run of a system that is given by functions."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .. import _core
from .._results.grid import plotting_grid
from .._results.residuals import Residuals, Sizes
from .._results.sensitivity import Derivatives
from .._results.trajectory import Outcome, RecordedTrajectory, Samples, outcome_from_data
from .._types import Floats, Longs
from .residuals import HamiltonianAudit, NonlinearAudit
from .sizes import signal_sizes

if TYPE_CHECKING:
    from .hamiltonian import HamiltonianSystem
    from .system import TracedSystem

_MOST_STATES = 2000  # of a sensitivity, whose Taylor terms then take 1 GB
_CAUSES = {
    "root": "a root in the model is taken of zero, where it has no derivative",
    "breakdown": "the motion or its derivative grows without bound, or stops being smooth",
}


class NonlinearTrajectory(RecordedTrajectory):
    """Only the events are stored; the core repeats the steps from them for each request."""

    kind = "nonlinear"
    system: TracedSystem

    def __init__(
        self,
        system: TracedSystem,
        max_step: float,
        rtol: float,
        t_start: float,
        t_end: float,
        outcome: Outcome,
    ) -> None:
        RecordedTrajectory.__init__(self, system, (), t_start, t_end, outcome)
        self._settings = max_step, rtol

    def flow(self, events: Longs, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        """Return x, u and y from the Taylor polynomials of the steps."""
        backward = self.direction < 0
        model = self.system._for_core(backward=backward)
        return _core.sample_nonlinear(
            model, backward, *self._settings, self.record, events, offsets
        )

    def derivatives(self) -> Derivatives:
        """Solve the variational equations along the steps of the run."""
        if self.system.n > _MOST_STATES:
            raise ValueError(
                f"The system has {self.system.n:,} states, but the limit for the sensitivity of a "
                f"nonlinear one is {_MOST_STATES:,}. Use differences along the directions you need."
            )
        backward, record = self.direction < 0, self.record
        model = self.system._for_core(backward=backward)
        events = record.time, record.time_low, record.kind, record.sides, record.state
        jumps = record.jumps(0, len(record.time), self.system.n)
        impacts = jumps.event, jumps.sides, jumps.before, jumps.impulses.sum(axis=1)
        state, times, t, cause = _core.sensitivity_nonlinear(
            model, backward, *self._settings, events, impacts, self.t_final
        )
        if self.cause != "completed" and cause is None:
            t, cause = self.t_final, "failure"
        if self.direction * self.t_fork < self.direction * (t if cause else self.t_final):
            t, cause = self.t_fork, "fork"
        return Derivatives(state, times, (t, _CAUSES.get(cause, cause)) if cause else None)

    @cached_property
    def _sizes(self) -> Sizes:
        return signal_sizes(self, self.system._model)

    def grid(self) -> Samples:
        """Return the plotting grid. No jump moves y, so only x differs before the start."""
        start = self.at(np.array([self.t_start]))
        x0 = self.record.states_before(0, 1, self.system.n)
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = np.concatenate(self._sizes[:3])
            return plotting_grid(self, start._replace(x=x0), lambda peaks: np.fmax(peaks, sizes))

    def residuals(self) -> Residuals:
        """Check the run against the values of the user's functions."""
        with np.errstate(over="ignore", invalid="ignore"):
            return NonlinearAudit(self, self.system._model, self._sizes).run()

    def to_data(self) -> dict[str, Any]:
        """Return the run with the settings that chose its steps."""
        max_step, rtol = self._settings
        return {**super().to_data(), "max_step": max_step, "rtol": rtol}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Invert `to_data`."""
        t_start, t_end = data["t_span"]
        outcome = outcome_from_data(data)
        return cls(data["system"], data["max_step"], data["rtol"], t_start, t_end, outcome)


class HamiltonianTrajectory(NonlinearTrajectory):
    """A nonlinear run with a law of impact."""

    kind = "hamiltonian"
    system: HamiltonianSystem

    def residuals(self) -> Residuals:
        """Check the run against the equations of motion and the law of impact."""
        with np.errstate(over="ignore", invalid="ignore"):
            system = self.system
            return HamiltonianAudit(self, system._model, self._sizes, system.restitution).run()
