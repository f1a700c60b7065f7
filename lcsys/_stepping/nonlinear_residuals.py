"""Check the steps of a traced system against plain values of its functions."""

from __future__ import annotations

import math

import numpy as np

from .._nonlinear.model import Model
from .._nonlinear.sizes import peak, points_of
from .._results.residuals import Residuals
from .._results.trajectory import Samples
from .._rounding import TIE, TINY
from .._types import Bools, Floats
from .audit import worst
from .points import Points

_MOST_FRAMES = 32  # steps at which the direction of the correction to q is checked


class StepAudit:
    """The theta method between two sets of samples."""

    def __init__(
        self, model: Model, points: Points, theta: float, old: Samples, new: Samples
    ) -> None:
        self.model, self.theta, self.old, self.new = model, theta, old, new
        self.is_first = (old.t == points.start)[:, None]
        last = math.copysign(points.last_length, points.dt)
        self.dt = np.where(new.t == points.end, last, points.dt)[:, None]
        self.values, self.terms = self.evaluate(new, new)
        self.u_size = peak(new.u) + TINY

    def evaluate(self, state: Samples, forces: Samples) -> tuple[Floats, Floats]:
        """Return the model's outputs and their sizes, with t and x of one set and u of another."""
        return self.model.formula.evaluate(points_of(state.t, state.x, forces.u))

    def defect(self, gamma: float) -> tuple[Floats, Floats]:
        """Return by how much each step misses the equation for x, and the size of each state."""
        old, new, theta, n = self.old, self.new, self.theta, self.model.n
        mixed = (old, new) if gamma > theta else (new, old)
        weights = min(theta, gamma), abs(gamma - theta), 1 - max(theta, gamma)
        defect, size = new.x - old.x, peak(old.x) + peak(new.x) + TINY
        for weight, corner in zip(weights, [(new, new), mixed, (old, old)], strict=True):
            if weight:
                rates, terms = self.evaluate(*corner)
                defect -= weight * self.dt * rates[:, :n]
                size += peak(weight * self.dt * terms[:, :n])
        return defect, size

    def sizes_of_outputs(self, x_size: Floats) -> Floats:
        """Return the size of each output, which includes what errors in x would make of it."""
        new = self.new
        points = points_of(new.t, new.x, new.u)[:: len(new.t) // 64 + 1]
        steps = np.random.default_rng(0).uniform(-1, 1, points.shape)
        steps *= np.concatenate([[0.0], x_size, np.zeros(self.model.k)])
        response = self.model.formula.tangent.evaluate(np.hstack([points, steps]))[0]
        return np.maximum(peak(self.terms), peak(response)) + TINY

    def check(self, gamma: float) -> Residuals:
        """Check the equations for x and y, and the law of each pair."""
        model, u = self.model, self.new.u
        defect, x_size = self.defect(gamma)
        y, y_size = self.values[:, model.y], self.sizes_of_outputs(x_size)[model.y]
        off_bound = np.abs(u - np.where(y > 0, model.lower, model.upper)) / self.u_size
        return Residuals(
            dynamics=worst(np.abs(defect) / x_size, np.abs(y - self.new.y) / y_size),
            bounds=worst(np.maximum(model.lower - u, u - model.upper) / self.u_size),
            complementarity=worst(np.minimum(np.abs(y) / y_size, off_bound)),
        )


class ContactAudit(StepAudit):
    """The scheme of Moreau and Jean between two sets of samples."""

    def run(self, restitution: Floats) -> Residuals:
        """Check the equations of motion, and Newton's law at the contacts that are closed."""
        model, u, length = self.model, self.new.u, np.abs(self.dt)
        defect, x_size = self.defect(1.0)
        sizes = self.sizes_of_outputs(x_size)
        y_size, speed_size = sizes[model.y], sizes[model.y + 1]
        values = self.evaluate(self.old, self.new)[0]
        before, after = (np.sign(self.dt) * v[:, model.y + 1] for v in (values, self.values))
        speed_size = np.maximum(speed_size, peak(before))
        forecast = (values[:, model.y] + length / 2 * before) / (y_size + length * speed_size)
        forecast[(self.old.u > 0) & ~self.is_first] = -1.0  # what has pushed stays closed
        closed = forecast <= 10 * TIE
        # Where the law has no solution, the step is inelastic.
        elastic, inelastic = (
            np.where(u > 0, np.abs(excess), np.minimum(-excess, np.maximum(-forecast, 0))).max(
                axis=1, initial=0.0
            )
            for excess in ((after + restitution * before) / speed_size, after / speed_size)
        )
        several = closed.sum(axis=1) > 1
        law = np.where(several, np.minimum(elastic, inelastic), elastic)
        y_defect = np.abs(self.values[:, model.y] - self.new.y) / y_size
        return Residuals(
            dynamics=worst(self.unexplained(defect, x_size, closed), y_defect),
            bounds=worst(-u / self.u_size),
            complementarity=worst(law, np.minimum(forecast, u / self.u_size)),
        )

    def unexplained(self, defect: Floats, size: Floats, closed: Bools) -> Floats:
        """Return the relative defects, less the moves of q along the closed contacts' normals.

        Their direction is checked at the steps with the largest moves.
        """
        n, dof, old = self.model.n, self.model.n // 2, self.old
        left = np.abs(defect) / size
        moves = left[:, :dof].max(axis=1) * closed.any(axis=1)
        left[moves > TIE, :dof] = 0.0
        for step in np.argsort(-moves)[: min(_MOST_FRAMES, int((moves > TIE).sum()))]:
            point = np.concatenate([[old.t[step]], old.x[step], old.u[step]])
            slopes = np.nan_to_num(self.model.formula.jacobian(point)[:n, 1:], posinf=0, neginf=0)
            normals = slopes[:dof, dof:n] @ slopes[dof:, n:][:, closed[step]]
            normals = normals / (peak(normals) + TINY) / size[:dof, None]  # which cannot overflow
            normals /= peak(normals) + TINY
            move = defect[step, :dof] / size[:dof]
            left[step, :dof] = np.abs(move - normals @ np.linalg.lstsq(normals, move, None)[0])
        return left
