"""Plain shooting, for the motions with impacts that collocation leaves out."""

from __future__ import annotations

import warnings

import numpy as np

from ..._methods import EventDriven
from ..._simulate import simulate
from ..._solution import Solution
from ..._types import Floats
from .newton import newton
from .problem import Problem

_STEP = 1e-7  # of differences, as a share of a state's size
_TOLERANCE = 1e-12
_ITERATIONS = 30
_METHOD = EventDriven(max_events=10_000)


class _Shots:
    """The boundary conditions as a function of the first state."""

    def __init__(self, problem: Problem, units: Floats) -> None:
        self.problem, self.units = problem, units

    def run(self, x0: Floats) -> Solution | None:
        """Return the motion from `x0`, if there is one to the end of the span."""
        problem = self.problem
        try:
            span = problem.t_start, problem.t_end
            solution = simulate(problem.system, span, x0, method=_METHOD, throw=False)
        except ValueError:  # the state is outside the constraints
            return None
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        return solution if solution.success else None

    def defect(self, x0: Floats) -> Floats:
        """Return the boundary conditions, or NaN."""
        solution = self.run(x0)
        if solution is None:
            return np.full(len(x0), np.nan)
        return self.problem.boundary(x0, solution.x_final)

    def slopes(self, x0: Floats) -> Floats:
        """Return differences, toward whichever side has a motion."""
        here, columns = self.defect(x0), []
        for move in np.diag(_STEP * self.units):
            ahead = self.defect(x0 + move) - here
            change = ahead if np.isfinite(ahead).all() else here - self.defect(x0 - move)
            columns.append(change / move.sum())
        return np.transpose(columns)


def shoot(problem: Problem, x0: Floats, units: Floats) -> Solution | None:
    """Return the run from Newton's last iterate, if it has converged."""
    shots = _Shots(problem, units)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        x0, converged = newton(shots, x0, units, _TOLERANCE, _ITERATIONS)
        return shots.run(x0) if converged else None
