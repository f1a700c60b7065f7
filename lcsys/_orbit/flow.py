"""A system of any kind as a flow on its true states, which is what shooting works with.

Those leave out the algebraic variables of a circuit or a descriptor system, and take in the
memories of a loop's backlashes.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._circuit.circuit import Circuit
from .._descriptor.system import DescriptorSystem
from .._descriptor.trajectory import DescriptorTrajectory
from .._inputs.signal import Signal
from .._lifted.system import LiftedSystem
from .._lifted.trajectory import LiftedTrajectory
from .._linear.equations import Equations, apply
from .._linear.magnitudes import Magnitudes
from .._nonlinear.sizes import peak, points_of
from .._nonlinear.system import TracedSystem
from .._nonlinear.trajectory import NonlinearTrajectory
from .._results.record import in_mode
from .._results.trajectory import Samples, Trajectory
from .._rounding import LAST_BITS
from .._runs.methods import EventDriven
from .._runs.request import Request
from .._runs.system import System
from .._types import Bools, Floats
from .._validate import real_array
from .timing import SPREAD

_PROJECTIONS = 12  # Gauss-Newton steps onto curved constraints
_ON_SURFACE = LAST_BITS / 2  # of its terms: a constraint is met, within what a run would call a tie
_ON_ZERO = 2 * LAST_BITS  # a projection that leaves this share of a state leaves zero
_SAMPLES = 24  # of a run besides its events, for the sizes of its states


class NoShotError(Exception):
    """A state leads to no run, or to none that returns. The message says why."""


class Flow(ABC):
    """Runs from true states. `guess` is the first of them."""

    def __init__(self, system: System, signals: tuple[Signal, ...], guess: Floats) -> None:
        self.system, self.signals, self.guess = system, signals, guess
        self.method = EventDriven()

    def _launch(self, state: Floats, start: float, end: float) -> Trajectory:
        run, interruption = self.system._run(Request(start, end, state, self.signals, self.method))
        if interruption is not None:
            raise interruption
        return run

    def run(self, state: Floats, start: float, end: float) -> Trajectory:
        """Return a run in the true states, which may have failed."""
        return self._launch(state, start, end)

    def publish(self, state: Floats, start: float, end: float) -> tuple[Floats, Trajectory]:
        """Return a state in the user's variables, and the run from it."""
        return state, self._launch(state, start, end)

    def admit(self, state: Floats, t: float, sizes: Floats, near: Trajectory | None) -> Floats:
        """Return a state from which a run can start, on the constraints that hold `near` it."""
        return state

    @abstractmethod
    def rates(self, run: Trajectory, samples: Samples) -> Floats:
        """Return x' at each sample."""

    @abstractmethod
    def jacobian(self, run: Trajectory, samples: Samples) -> Floats:
        """Return the derivative of x' with respect to x at the first sample, with u held."""

    @abstractmethod
    def sizes(self, run: Trajectory) -> Floats:
        """Return a positive size for each state, to which its rounding error is proportional."""


class LinearFlow(Flow):
    """A linear or mechanical system."""

    _magnitudes: Magnitudes | None = None

    def _equations(self, run: Trajectory) -> Equations:
        system: Any = run.system
        return Equations.of(system._model)

    def rates(self, run: Trajectory, samples: Samples) -> Floats:
        """Return Ax + Bu + Ev."""
        return self._equations(run).rate(samples.x, samples.u, samples.v)

    def jacobian(self, run: Trajectory, samples: Samples) -> Floats:
        """Return A."""
        return real_array("A", self._equations(run).A)

    def sizes(self, run: Trajectory) -> Floats:
        """Return the peaks of the states, with a share of what is coupled to each."""
        span, n = run.t_final - run.t_start, run.system.n
        if self._magnitudes is None:
            self._magnitudes = Magnitudes(self._equations(run), run.record.sides, span)
        samples = run.at(run.t_start + span * np.sort(SPREAD[:_SAMPLES]))
        x = np.vstack([samples.x, run.record.state[:, :n], run.x_final])
        return self._magnitudes.sizes(peak(x), peak(samples.u), peak(samples.v)).x


class LiftedFlow(LinearFlow):
    """A loop of elements or a system with a cone."""

    def __init__(
        self, system: LiftedSystem, signals: tuple[Signal, ...], guess: Floats, span: Floats
    ) -> None:
        lift = system._lift(span[0], span[1], guess, signals)
        super().__init__(lift.system, lift.signals, lift.x0)
        self._outer, self._readout = system, lift.readout

    def publish(self, state: Floats, start: float, end: float) -> tuple[Floats, Trajectory]:
        """Return the plant's state, and the run that starts with the memories of the orbit."""
        run = LiftedTrajectory(self._outer, self._launch(state, start, end), self._readout)
        return state[: self._outer.n], run


class ReducedFlow(LinearFlow):
    """A descriptor system or a circuit."""

    def __init__(
        self, system: DescriptorSystem | Circuit, signals: tuple[Signal, ...], guess: Floats
    ) -> None:
        self._reduction = (system._system if isinstance(system, Circuit) else system)._reduction
        super().__init__(system, signals, self._reduction.start(guess))

    def _outer(self, state: Floats, start: float, end: float) -> DescriptorTrajectory:
        run = self._launch(apply(self._reduction.x.on_x, state), start, end)
        assert isinstance(run, DescriptorTrajectory)
        return run

    def run(self, state: Floats, start: float, end: float) -> Trajectory:
        """Return the run of the reduced system."""
        return self._outer(state, start, end)._inner

    def publish(self, state: Floats, start: float, end: float) -> tuple[Floats, Trajectory]:
        """Return the state with the algebraic variables as they are at the end of a period."""
        run = self._outer(state, start, end)
        x0 = run.x_final + apply(self._reduction.x.on_x, state - run._inner.x_final)
        return x0, self._launch(x0, start, end)


class TracedFlow(Flow):
    """A system that is given by functions. Its runs must start within its constraints."""

    system: TracedSystem

    def rates(self, run: Trajectory, samples: Samples) -> Floats:
        """Return the values of the traced functions."""
        points = points_of(samples.t, samples.x, samples.u)
        return self.system._model.formula.evaluate(points)[0][:, : self.system.n]

    def jacobian(self, run: Trajectory, samples: Samples) -> Floats:
        """Return the derivative of the traced functions."""
        n, point = self.system.n, points_of(samples.t, samples.x, samples.u)[0]
        return self.system._model.formula.jacobian(point)[:n, 1 : 1 + n]

    def sizes(self, run: Trajectory) -> Floats:
        """Return the peaks of the states, or the sizes of their terms where they are noise."""
        assert isinstance(run, NonlinearTrajectory)
        return run._sizes.x

    def _launch(self, state: Floats, start: float, end: float) -> Trajectory:
        try:
            state = self.system._admit(state)
        except ValueError:
            raise NoShotError("the state cannot be moved within the constraints") from None
        return super()._launch(state, start, end)

    def admit(self, state: Floats, t: float, sizes: Floats, near: Trajectory | None) -> Floats:
        """Project a state on the constraints that it breaks, and on those that it slides along."""
        model, n = self.system._model, self.system.n
        rows = np.zeros(len(model.formula), np.bool_)
        if near is not None:
            for i in np.flatnonzero(in_mode(near.record.sides[[0, -1]]).all(axis=0)):
                rows[model.y[i] : model.y[i] + model.degrees[i]] = True
        for _ in range(_PROJECTIONS):
            point = np.concatenate([[t], state, np.zeros(model.k)])
            values, terms = model.formula.evaluate(point)
            rows[model.y] |= self._broken(values[model.y])
            if not (np.abs(values[rows]) > _ON_SURFACE * terms[rows]).any():
                break
            normals = model.formula.jacobian(point)[rows, 1 : 1 + n] * sizes
            lengths = np.abs(normals).max(axis=1)
            if not (np.isfinite(lengths) & (lengths > 0) & np.isfinite(values[rows])).all():
                break
            step = sizes * np.linalg.lstsq(normals / lengths[:, None], values[rows] / lengths)[0]
            state = moved(state, -step, _ON_ZERO)
        return state

    def _broken(self, y: Floats) -> Bools:
        """Tell which pairs have a y that no u can mend at once, of a sign that the law forbids."""
        model = self.system._model
        forbidden = np.where(y < 0, np.isinf(model.upper), (y > 0) & np.isinf(model.lower))
        broken: Bools = forbidden & (model.degrees > 0)
        return broken


def moved(state: Floats, step: Floats, share: float) -> Floats:
    """Return the sum, with zero wherever it cancels to this share of the state."""
    total = state + step
    return np.where(np.abs(total) > share * np.abs(state), total, 0.0)
