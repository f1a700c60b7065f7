"""A smoothing Newton method for ``f(x, u) = 0``, with y(x, u) and u under the law of the pairs.

The law is ``clip(y, u - upper, u - lower) = 0``. Rounding its two corners gives a path of points
strictly inside the constraints, which Newton's method can follow from far away, and without
leaving a domain that ends at a constraint.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .._tracing.formula import Formula
from .._types import Floats

_ITERATIONS = 60  # for each smoothing
_HALVINGS = 40
_ENOUGH = 1e-4  # the least share of the promised decrease that a step must achieve
_SETTLED = 1e-17
_NOISE = 0.0, 1e-15, 1e-12, 1e-9, 1e-4  # shares of its unit below which an unknown may be zero


class Newton:
    """The problem in units that suit one point z = (x, u)."""

    def __init__(self, formula: Formula, bounds: tuple[Floats, Floats], z: Floats) -> None:
        self.formula = formula
        self.n = n = len(z) - len(bounds[0])
        self.slopes = np.zeros((len(z), len(z)))
        self.z = z
        self.linearize()
        slopes, x = np.abs(self.slopes), np.abs(z[:n])
        x = np.where(x > 0, x, x.max(initial=0.0) or 1.0)
        rows = np.nan_to_num(formula.evaluate(z)[1], posinf=0.0) + slopes[:, :n] @ x
        felt = np.where(slopes[:, n:] * rows[:, None] > 0, rows[:, None] / slopes[:, n:], np.inf)
        u = felt.min(axis=0, initial=np.inf)
        self.units = np.append(x, np.where(np.isfinite(u), u, 1.0))
        rows = np.where(rows > 0, rows, slopes @ self.units)
        self.rows = np.where(rows > 0, rows, 1.0)
        self.bounds = bounds
        self.lower, self.upper = (bound / self.units[n:] for bound in bounds)

    def linearize(self) -> None:
        """Update the Jacobian. A row that is infinite on the edge of the domain stays as it was."""
        slopes = self.formula.jacobian(self.z)
        finite = np.isfinite(slopes).all(axis=1)
        self.slopes[finite] = slopes[finite]

    def defect(self, z: Floats, smoothing: float) -> tuple[Floats, Floats]:
        """Return the scaled equations, and for each pair the weight of y against u in its own."""
        values = self.formula.evaluate(z)[0] / self.rows
        u, y = (z / self.units)[self.n :], values[self.n :]
        corners = np.array([u - y - self.lower, u - y - self.upper])
        law = np.clip(y, u - self.upper, u - self.lower)
        if smoothing:
            rounding = 2 * smoothing**2 / (np.hypot(corners, 2 * smoothing) + np.abs(corners))
            law += rounding[1] - rounding[0]
        steps = np.sin(np.arctan2(corners, 2 * smoothing)) / 2
        return np.append(values[: self.n], law), steps[0] - steps[1]

    def solve(self, smoothings: Iterable[float]) -> tuple[Floats, float]:
        """Follow the path through falling smoothings; return the last point and its residual."""
        for smoothing in (*smoothings, 0.0):
            for _ in range(_ITERATIONS):
                if not self.step(smoothing):
                    break
        u = self.z[self.n :]
        y = (self.formula.evaluate(self.z)[0] / self.rows * self.units)[self.n :]
        lower, upper = self.bounds
        u = np.where(u - y <= lower, lower, np.where(u - y >= upper, upper, u))
        z = np.append(self.z[: self.n], u)
        # Where all terms of an equation should vanish, only an exact zero has a small residual.
        points = np.array([z * (np.abs(z) >= noise * self.units) for noise in _NOISE])
        points[:, self.n :] = np.clip(points[:, self.n :], lower, upper)
        return min(((point, self.residual(point)) for point in points), key=lambda pair: pair[1])

    def step(self, smoothing: float) -> bool:
        """Take a damped step, unless the point is good enough or cannot be improved."""
        defect, weights = self.defect(self.z, smoothing)
        error = np.linalg.norm(defect)
        if not max(smoothing / 10, _SETTLED) < error < np.inf:
            return False
        matrix = self.slopes * self.units / self.rows[:, None]
        pairs = np.arange(self.n, len(defect))
        matrix[pairs] *= weights[:, None]
        matrix[pairs, pairs] += 1 - weights
        if not np.isfinite(matrix).all():
            return False
        step = self.units * np.linalg.lstsq(matrix, -defect, rcond=None)[0]
        for length in 0.5 ** np.arange(_HALVINGS):
            trial = self.z + length * step
            if np.linalg.norm(self.defect(trial, smoothing)[0]) < (1 - _ENOUGH * length) * error:
                self.z = trial
                self.linearize()
                return True
        return False

    def residual(self, z: Floats) -> float:
        """Return the worst violation at `z`, relative to the terms of its equation there."""
        values, sizes = self.formula.evaluate(z)
        rows = np.nan_to_num(sizes, posinf=0.0) + np.abs(self.slopes) @ np.abs(z)
        errors = np.where(values == 0, 0.0, np.abs(values) / np.nan_to_num(rows, posinf=0.0))
        u, y = z[self.n :], values[self.n :]
        errors[self.n :] *= u != np.where(y > 0, *self.bounds)
        return float(np.nan_to_num(errors, nan=np.inf, posinf=np.inf).max(initial=0.0))
