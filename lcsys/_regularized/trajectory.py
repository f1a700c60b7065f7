"""A regularised run, read from the cubics of its steps."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._linear.audit import Audit
from .._linear.trajectory import AffineTrajectory
from .._mechanics.residuals import MechanicalAudit
from .._mechanics.system import MechanicalSystem
from .._nonlinear.residuals import NonlinearAudit
from .._nonlinear.sizes import peak, points_of, signal_sizes
from .._nonlinear.system import TracedSystem
from .._results.grid import GRID_NOISE, plotting_grid
from .._results.record import JumpTable
from .._results.residuals import BaseAudit, Residuals
from .._results.trajectory import Outcome, RecordedTrajectory, Samples, native, outcome_from_data
from .._types import Floats, Longs
from . import cubics
from .history import Pieces
from .linear import bounds_in

if TYPE_CHECKING:
    from .._runs.system import System
    from ..signals import Signal
    from .method import Regularized

_BATCH_VALUES = 1_000_000


class RegularizedTrajectory(RecordedTrajectory):
    """Between the nodes of a step, x and u are cubics. y is that of the system's own equations.

    The residuals are against the exact law, from which the run departs in proportion to epsilon.
    """

    kind = "regularized"

    def __init__(
        self,
        system: System,
        signals: tuple[Signal, ...],
        t_span: tuple[float, float],
        outcome: Outcome,
        pieces: Pieces,
        method: Regularized,
    ) -> None:
        super().__init__(system, signals, *t_span, outcome)
        self._pieces, self._method = pieces, method

    @staticmethod
    def class_for(system: System) -> type[RegularizedTrajectory]:
        """Return the subclass that reads a run of this system."""
        return _OfFunctions if isinstance(system, TracedSystem) else _OfMatrices

    @abstractmethod
    def _output(self, t: Floats, x: Floats, u: Floats, v: Floats) -> Floats:
        """Return y."""

    @abstractmethod
    def _limits(self, events: Longs) -> tuple[Floats, Floats]:
        """Return the range of u in some segments."""

    def _above_errors(self, sizes: Floats) -> Callable[[Floats], Floats]:
        """Return sizes for the plotting grid so large that it ignores the errors of the solver."""
        factor = (self._method.rtol or GRID_NOISE) / GRID_NOISE
        return lambda peaks: factor * np.fmax(peaks, sizes)

    @cached_property
    def _keys(self) -> Any:
        """The event and the offset of each step, as complex numbers, which sort in that order."""
        return self._pieces.event + 1j * self._pieces.offset

    def flow(self, events: Longs, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        """Return x, u and y at `offsets` after `events`."""
        pieces, n = self._pieces, self.system.n
        steps = self._keys.searchsorted(events + 1j * offsets, side="right") - 1
        shares = np.minimum((offsets - pieces.offset[steps]) / pieces.length[steps], 1.0)
        values = np.empty((len(steps), pieces.values.shape[2]))
        batch = _BATCH_VALUES // (values.shape[1] + 1) + 1
        times = self.times(events, offsets)
        with np.errstate(over="ignore", invalid="ignore"):
            for rows in (slice(first, first + batch) for first in range(0, len(steps), batch)):
                values[rows] = cubics.interpolate(pieces.values[steps[rows]], shares[rows])
            x, u = values[:, :n], np.clip(values[:, n:], *self._limits(events))
            return x, u, self._output(times, x, u, self.inputs_within(events, times))

    def to_data(self) -> dict[str, Any]:
        """Return the run with its steps."""
        return {**super().to_data(), "pieces": self._pieces._asdict(), "method": self._method}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Any:
        """Invert `to_data`."""
        pieces = Pieces(**{name: native(array) for name, array in data["pieces"].items()})
        run = data["system"], data["signals"], data["t_span"], outcome_from_data(data)
        return cls.class_for(data["system"])(*run, pieces, data["method"])


class _OfMatrices(RegularizedTrajectory, AffineTrajectory):
    def _output(self, t: Floats, x: Floats, u: Floats, v: Floats) -> Floats:
        return self._equations.output(x, u, v)

    def _limits(self, events: Longs) -> tuple[Floats, Floats]:
        bounds = bounds_in(self.system, self.record.piece[events])
        return bounds.hold_lower, bounds.hold_upper

    def _sizes(self) -> Callable[[Floats], Floats]:
        pieces = self._pieces
        inputs = self.inputs(pieces.event, self.times(pieces.event, pieces.offset))
        peaks = [peak(pieces.values[:, -1]), np.zeros(self.system.k), peak(inputs)]
        return self._above_errors(self._magnitudes.of_signals(np.concatenate(peaks)))

    def residuals(self) -> Residuals:
        parts = self, self._equations, self._magnitudes
        with np.errstate(over="ignore", invalid="ignore"):
            if isinstance(self.system, MechanicalSystem):
                return _ContactAudit(*parts, self.system._surfaces, None).run()
            return _LinearAudit(*parts).run()


class _OfFunctions(RegularizedTrajectory):
    system: TracedSystem

    def _output(self, t: Floats, x: Floats, u: Floats, v: Floats) -> Floats:
        model = self.system._model
        return model.formula.evaluate(points_of(t, x, u))[0][:, model.y]

    def _limits(self, events: Longs) -> tuple[Floats, Floats]:
        return self.system._model.lower, self.system._model.upper

    def grid(self) -> Samples:
        start = self.at(np.array([self.t_start]))
        x0 = self.record.states_before(0, 1, self.system.n)
        before = start._replace(x=x0, y=self._output(start.t, x0, start.u, start.v))
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = np.concatenate(signal_sizes(self, self.system._model)[:3])
            return plotting_grid(self, before, self._above_errors(sizes))

    def residuals(self) -> Residuals:
        model = self.system._model
        with np.errstate(over="ignore", invalid="ignore"):
            return _TracedAudit(self, model, signal_sizes(self, model)).run()


class _Relaxed(BaseAudit):
    def check_jumps(self, jumps: JumpTable) -> None:
        """Count a move out of a stop as an error of the law, since it shrinks with epsilon."""
        dynamics = self.worst["dynamics"]
        super().check_jumps(jumps)  # type: ignore[safe-super]
        if self.worst["dynamics"] > dynamics:
            self.note("complementarity", np.array(self.worst["dynamics"]))
            self.worst["dynamics"] = dynamics


class _LinearAudit(_Relaxed, Audit):
    pass


class _TracedAudit(_Relaxed, NonlinearAudit):
    pass


class _ContactAudit(_Relaxed, MechanicalAudit):
    def check_impacts(self, jumps: object) -> None:
        """Leave out the law of impact: the only jumps are those in position."""
