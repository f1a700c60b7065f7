"""Check a nonlinear run against plain values of its functions, apart from the Taylor solver."""

from __future__ import annotations

import numpy as np

from .._mechanics.collapse import VISIBLE, speeds_left
from .._mechanics.residuals import CLOSED, LAWFUL, defers_impacts, is_feasible
from .._results.cells import Cells
from .._results.record import JumpTable, in_mode
from .._results.residuals import BaseAudit, Sizes, ends_chatter
from .._results.trajectory import Samples, Trajectory
from .._rounding import TINY
from .._types import Floats
from .model import Model
from .sizes import peak, points_of

_SLOW = 0.01  # a speed that moves a gap by this share of its size in the whole run


class NonlinearAudit(BaseAudit):
    """The audit of a run of any model."""

    def __init__(self, trajectory: Trajectory, model: Model, sizes: Sizes) -> None:
        super().__init__(trajectory)
        self.model = model
        self.sizes = sizes

    def check_samples(self, cells: Cells, samples: Samples) -> tuple[Floats, Floats]:
        """Check the equation for y and the law of each pair, and return x' without a doubt."""
        model, u = self.model, samples.u
        values, terms = model.formula.evaluate(points_of(samples.t, samples.x, u))
        bounded = np.clip(u, model.lower, model.upper)
        seen = map(peak, (samples.x, bounded, terms[:, model.y], terms[:, : model.n]))
        self.sizes = sizes = Sizes(*map(np.maximum, self.sizes, seen))
        y = values[:, model.y]
        self.note("dynamics", np.abs(y - samples.y) / sizes.y)
        self.note("bounds", np.maximum(model.lower - u, u - model.upper) / sizes.u)
        off_bound = np.abs(u - np.where(y > 0, model.lower, model.upper)) / sizes.u
        self.note("complementarity", np.minimum(np.abs(y) / sizes.y, off_bound))
        return values[:, : model.n], np.zeros((len(cells.events), model.n))

    def points(self, jumps: JumpTable, x: Floats) -> Floats:
        """Return the inputs of the model on one side of some jumps, with u at zero."""
        u = np.zeros((len(x), self.model.k))
        return points_of(self.trajectory.record.time[jumps.event], x, u)

    def check_jumps(self, jumps: JumpTable) -> None:
        """Check that the impulses explain the jumps, and that they obey the law of the pairs."""
        model, size = self.model, self.sizes.x + peak(jumps.before)
        change = jumps.after - jumps.before
        if jumps.impulses.size:
            impulse, points = jumps.impulses[:, 0], self.points(jumps, jumps.before)
            steps = np.hstack([np.zeros((len(points), 1 + model.n)), impulse])
            moved = model.formula.tangent.evaluate(np.hstack([points, steps]))[0][:, : model.n]
            change -= self.trajectory.direction * moved
            size += peak(moved)
            share = np.abs(impulse) / (peak(impulse) + TINY)
            unbounded = np.where(impulse > 0, np.isinf(model.upper), np.isinf(model.lower))
            unbounded |= ends_chatter(self.trajectory, jumps)[:, None]
            self.note("bounds", share * ~unbounded)
            self.note("complementarity", share * ~in_mode(jumps.sides))
        self.note("dynamics", np.abs(change) / size)


class HamiltonianAudit(NonlinearAudit):
    """The audit of a run with impacts."""

    def __init__(
        self, trajectory: Trajectory, model: Model, sizes: Sizes, restitution: Floats
    ) -> None:
        super().__init__(trajectory, model, sizes)
        self.restitution = restitution
        # The speed of a contact that stays closed is all rounding, and no measure of itself.
        span = abs(trajectory.t_final - trajectory.t_start)
        self.speed_size = TINY + (_SLOW * sizes.y / span if span else np.zeros(model.k))

    def check_jumps(self, jumps: JumpTable) -> None:
        """Check also that ``y'(after) + e y'(before)`` is complementary to the impulse.

        An error is weighed by the speed of its impact, like the energy that it stands for.
        """
        super().check_jumps(jumps)
        if not jumps.impulses.size:
            return
        formula, y, sign = self.model.formula, self.model.y, self.trajectory.direction
        points = self.points(jumps, jumps.after)
        old, old_terms = formula.evaluate(self.points(jumps, jumps.before))
        new, new_terms = formula.evaluate(points)
        before, after = sign * old[:, y + 1], sign * new[:, y + 1]
        terms = np.maximum(peak(old_terms), peak(new_terms))
        self.speed_size = size = np.maximum(self.speed_size, terms[y + 1])
        pushed = np.asarray(jumps.impulses.any(axis=1))
        self.note("complementarity", pushed * np.abs(new[:, y]) / self.sizes.y)
        touching = new[:, y] <= CLOSED * new_terms[:, y]
        closed = pushed | (touching & ~defers_impacts(jumps)[:, None])
        weight = closed * np.maximum(np.abs(before), np.abs(after)) / size
        found, inelastic = (
            (np.where(pushed, np.abs(excess), -excess) / size * weight).max(axis=1)
            for excess in (after + self.restitution * before, after)
        )
        for j in np.flatnonzero(ends_chatter(self.trajectory, jumps) & (found > VISIBLE)):
            rows, n = np.flatnonzero(pushed[j]), self.model.n
            slopes = formula.jacobian(points[j])[:, 1:]
            delassus = slopes[y[rows] + 1, :n] @ slopes[:n, n + rows]
            left = speeds_left(pushed[: j + 1], before, size, delassus, self.restitution)
            found[j] = min(
                found[j], np.abs(left * (weight[j] / size)[rows]).max(initial=inelastic[j])
            )
        # Where the law has no solution, the impact is inelastic.
        for j in np.argsort(-found):
            if found[j] <= max(LAWFUL, inelastic[j]):
                break
            rows = np.flatnonzero(closed[j])
            normals = formula.jacobian(points[j])[y[rows], 1 : 1 + self.model.n] * self.sizes.rate
            least = -self.restitution[rows] * before[j, rows]
            if is_feasible(normals / size[rows, None], least / size[rows]):
                break
            found[j] = inelastic[j]
        self.note("complementarity", found)
