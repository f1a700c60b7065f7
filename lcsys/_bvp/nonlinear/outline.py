"""Find the sequence of modes from Euler steps over the whole span, under a smoothed law."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Bytes, Floats
from .newton import newton
from .problem import Problem, block_diagonal, jacobians

_SHARPEST = 1e-7  # of the smoothings; u and y are then within about its square of the law
_RATIO, _SLOWEST_RATIO = 0.2, 0.85  # of each smoothing to the last
_LEVELS = 50
_TOLERANCE = 1e-3  # of Newton's last step
_FIRST_ITERATIONS, _ITERATIONS = 60, 15


class Outline(NamedTuple):
    """A rough motion: points (t, x, u), and the sides between each and the next."""

    points: Floats
    sides: Bytes


class _Steps:
    """The theta method, with the law at the end of each step. The unknowns are rows (x, u).

    The u of the first row only repeats that of the second.
    """

    def __init__(self, problem: Problem, points: Floats, theta: float) -> None:
        self.problem, self.times, self.theta = problem, points[:, 0], theta
        self.lengths = np.diff(self.times)[:, None]
        self.smoothing = 1.0
        self.units, self.y_units = problem.units(points)

    def points(self, unknowns: Floats) -> Floats:
        """Return the rows (t, x, u)."""
        return np.column_stack([self.times, unknowns.reshape(len(self.times), -1)])

    def _within(self, points: Floats) -> Floats:
        """Return the point of each step at which x' is taken."""
        within, moving = points[1:].copy(), slice(1 + self.problem.n)
        within[:, moving] -= (1 - self.theta) * np.diff(points[:, moving], axis=0)
        return within

    def _corners(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the scaled u and y, and how far u - y lies above each bound."""
        problem, n = self.problem, self.problem.n
        u = points[1:, 1 + n :] / self.units[n:]
        y = problem.formula.evaluate(points[1:])[0][:, n:] / self.y_units
        bounds = np.array([problem.lower, problem.upper])[:, None] / self.units[n:]
        return u, y, u - y - bounds

    def sides(self, points: Floats) -> Bytes:
        """Return the sides in each step."""
        above_lower, above_upper = self._corners(points)[2]
        return np.where(above_lower <= 0, -1, above_upper >= 0).astype(np.int8)

    def defect(self, unknowns: Floats) -> Floats:
        """Return the boundary conditions and the repeated u, then the equations of each step."""
        problem, n, points = self.problem, self.problem.n, self.points(unknowns)
        x, rates = points[:, 1 : 1 + n], problem.formula.evaluate(self._within(points))[0][:, :n]
        u, y, corners = self._corners(points)
        rounding = 2 * self.smoothing**2 / (np.hypot(corners, 2 * self.smoothing) + np.abs(corners))
        law = np.clip(y, u - problem.upper / self.units[n:], u - problem.lower / self.units[n:])
        steps = np.hstack([np.diff(x, axis=0) - self.lengths * rates, law - np.subtract(*rounding)])
        repeated = points[0, 1 + n :] - points[1, 1 + n :]
        return np.concatenate([problem.boundary(x[0], x[-1]), repeated, steps.ravel()])

    def slopes(self, unknowns: Floats) -> Any:
        """Return the Jacobian of `defect`."""
        problem, n, points = self.problem, self.problem.n, self.points(unknowns)
        width, formula = len(self.units), problem.formula
        rates = jacobians(formula, self._within(points))[:, :n, 1:] * self.lengths[:, None]
        y = jacobians(formula, points[1:])[:, n:, 1:] / self.y_units[:, None]
        share = np.subtract(*np.sin(np.arctan2(self._corners(points)[2], 2 * self.smoothing))) / 2
        old, new = np.zeros((2, len(rates), width, width))
        old[:, :n, :n] = -np.eye(n) - (1 - self.theta) * rates[:, :, :n]
        new[:, :n] = -rates
        new[:, :n, :n] = np.eye(n) - self.theta * rates[:, :, :n]
        new[:, n:] = share[..., None] * y + (1 - share[..., None]) * np.diag(1 / self.units)[n:]
        empty = sparse.csr_array((len(rates) * width, width))
        steps = sparse.hstack([block_diagonal(old), empty])
        steps += sparse.hstack([empty, block_diagonal(new)])
        first = np.zeros((width, len(points), width))
        ends = points[0, 1 : 1 + n], points[-1, 1 : 1 + n]
        _, first[:n, 0, :n], first[:n, -1, :n] = problem.boundary.linearize(*ends, self.units[:n])
        first[n:, 0], first[n:, 1] = np.eye(width)[n:], -np.eye(width)[n:]
        return sparse.vstack([sparse.csr_array(first.reshape(width, -1)), steps])

    def settle(self, points: Floats, smoothing: float, iterations: int) -> tuple[Floats, bool]:
        """Return the motion for one smoothing, and whether Newton's method has found it."""
        self.smoothing, units = smoothing, np.tile(self.units, len(points))
        tolerance = min(_TOLERANCE, smoothing)
        found, converged = newton(self, points[:, 1:].ravel(), units, tolerance, iterations)
        return self.points(found), converged


def find_outline(
    problem: Problem, points: Floats, theta: float, smoothing: float
) -> tuple[Outline, bool]:
    """Sharpen the law from `smoothing` on; tell also whether the first motion was found."""
    steps, ratio = _Steps(problem, points, theta), _RATIO
    points, found = steps.settle(points, smoothing, _FIRST_ITERATIONS)
    for _ in range(_LEVELS if found and problem.k else 0):
        if smoothing <= _SHARPEST or ratio > _SLOWEST_RATIO:
            break
        if smoothing > _TOLERANCE and ratio == _RATIO:
            steps.units, steps.y_units = problem.units(points)
        trial, converged = steps.settle(points, ratio * smoothing, _ITERATIONS)
        if converged:
            points, smoothing, ratio = trial, ratio * smoothing, max(ratio**1.5, _RATIO)
        else:
            ratio **= 0.5
    return Outline(points, steps.sides(points)), found
