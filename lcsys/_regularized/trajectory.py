"""A regularised run, read from the cubics of its steps."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._equations import Equations
from .._grid import plotting_grid
from .._magnitudes import Magnitudes
from .._mechanics.residuals import MechanicalAudit
from .._mechanics.system import MechanicalSystem
from .._nonlinear.residuals import NonlinearAudit
from .._nonlinear.sizes import peak, points_of, signal_sizes
from .._nonlinear.system import TracedSystem
from .._residuals import Residuals, linear_residuals
from .._trajectory import Outcome, RecordedTrajectory, Samples, native, outcome_from_data
from .._types import Floats, Longs
from . import cubics
from .history import Pieces

if TYPE_CHECKING:
    from .._linear import LinearSystem
    from ..signals import Signal
    from .method import Regularized

_BATCH_VALUES = 1_000_000
_ROUNDING = 1e-11  # the share of a size that the plotting grid takes for noise


class RegularizedTrajectory(RecordedTrajectory):
    """Between the nodes of a step, x and u are cubics. y is that of the system's own equations."""

    kind = "regularized"
    system: LinearSystem | MechanicalSystem | TracedSystem

    def __init__(
        self,
        system: LinearSystem | MechanicalSystem | TracedSystem,
        signals: tuple[Signal, ...],
        t_span: tuple[float, float],
        outcome: Outcome,
        pieces: Pieces,
        method: Regularized,
    ) -> None:
        super().__init__(system, signals, *t_span, outcome)
        self._pieces, self._method = pieces, method

    @cached_property
    def _equations(self) -> Equations:
        model: Any = self.system._model
        return Equations.of(model)

    def _output(self, t: Floats, x: Floats, u: Floats, v: Floats) -> Floats:
        if isinstance(self.system, TracedSystem):
            model = self.system._model
            return model.formula.evaluate(points_of(t, x, u))[0][:, model.y]
        with np.errstate(over="ignore", invalid="ignore"):
            return self._equations.output(x, u, v)

    def _limits(self, events: Longs) -> tuple[Floats, Floats]:
        """Return the range of u in some segments."""
        if isinstance(self.system, TracedSystem):
            return self.system._model.lower, self.system._model.upper
        pieces = self.record.piece[events]
        lower, upper = (b[pieces] if b.ndim == 2 else b for b in self.system._model[9:])
        if isinstance(self.system, MechanicalSystem):
            contacts, static = self.system._contacts, self.system._surfaces[1]
            return np.append(lower[:contacts], -static), np.append(upper[:contacts], static)
        return lower, upper

    def flow(self, events: Longs, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        """Return x, u and y at `offsets` after `events`."""
        pieces, n = self._pieces, self.system.n
        # Complex numbers sort by their real part first.
        steps = self._keys.searchsorted(events + 1j * offsets, side="right") - 1
        shares = np.minimum((offsets - pieces.offset[steps]) / pieces.length[steps], 1.0)
        values = np.empty((len(steps), pieces.values.shape[2]))
        batch = _BATCH_VALUES // (values.shape[1] + 1) + 1
        for rows in (slice(first, first + batch) for first in range(0, len(steps), batch)):
            values[rows] = cubics.interpolate(pieces.values[steps[rows]], shares[rows])
        x, u = values[:, :n], np.clip(values[:, n:], *self._limits(events))
        times = self.times(events, offsets)
        return x, u, self._output(times, x, u, self.inputs_within(events, times))

    @cached_property
    def _keys(self) -> Any:
        return self._pieces.event + 1j * self._pieces.offset

    @cached_property
    def _magnitudes(self) -> Magnitudes:
        return Magnitudes(self._equations, self.record.sides, abs(self.t_final - self.t_start))

    def grid(self) -> Samples:
        """Return the plotting grid, which does not follow the errors of the solver."""
        start = self.at(np.array([self.t_start]))
        x0 = self.record.states_before(0, 1, self.system.n)
        before = start._replace(x=x0, y=self._output(start.t, x0, start.u, start.v))
        with np.errstate(over="ignore", invalid="ignore"):
            if isinstance(self.system, TracedSystem):
                known = np.concatenate(signal_sizes(self, self.system._model)[:3])
            else:
                nodes = self._pieces.values[:, -1]
                inputs = self.inputs(self._pieces.event, self.times(*self._pieces[:2]))
                peaks = [peak(nodes), np.zeros(self.system.k), peak(inputs)]
                known = self._magnitudes.of_signals(np.concatenate(peaks))
            noise = (self._method.rtol or _ROUNDING) / _ROUNDING
            return plotting_grid(self, before, lambda peaks: noise * np.fmax(peaks, known))

    def residuals(self) -> Residuals:
        """Check the run against the exact law, from which it departs in proportion to epsilon."""
        system = self.system
        with np.errstate(over="ignore", invalid="ignore"):
            if isinstance(system, TracedSystem):
                return NonlinearAudit(self, system._model, signal_sizes(self, system._model)).run()
            if isinstance(system, MechanicalSystem):
                parts = self._equations, self._magnitudes, system._surfaces
                return _ContactAudit(self, *parts, None).run()
            return linear_residuals(self, self._equations, self._magnitudes)

    def to_data(self) -> dict[str, Any]:
        """Return the run with its steps."""
        return {**super().to_data(), "pieces": self._pieces._asdict(), "method": self._method}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Invert `to_data`."""
        pieces = Pieces(**{name: native(array) for name, array in data["pieces"].items()})
        outcome = outcome_from_data(data)
        return cls(data["system"], data["signals"], data["t_span"], outcome, pieces, data["method"])


class _ContactAudit(MechanicalAudit):
    def check_impacts(self, jumps: object) -> None:
        """Leave out the law of impact: the only jumps are those in position."""
