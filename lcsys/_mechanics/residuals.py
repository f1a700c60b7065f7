"""Check the laws that mechanics adds to a linear run: restitution and static friction."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._linear.audit import Audit
from .._linear.equations import Equations, apply
from .._linear.magnitudes import Magnitudes
from .._matrices import dense
from .._results.record import JumpTable
from .._results.residuals import ends_chatter
from .._results.trajectory import Trajectory
from .._rounding import TINY
from .._types import Bools, Floats
from .collapse import VISIBLE, speeds_left

if TYPE_CHECKING:
    from .. import _core

CLOSED = 1e-15  # a contact is surely closed if its opening is below this share of its terms
LAWFUL = 1e-13  # a violation this small is not worth asking whether the law has a solution
_CERTAIN = 1e-9  # the residual of a proof that it has none


class MechanicalAudit(Audit):
    """The audit of a linear run whose first pairs are contacts, and the others friction."""

    def __init__(
        self,
        trajectory: Trajectory,
        equations: Equations,
        magnitudes: Magnitudes,
        surfaces: tuple[Floats, Floats],
        drive: _core._Drive,
    ) -> None:
        super().__init__(trajectory, equations, magnitudes)
        self.restitution, static = surfaces
        self.drive = drive
        contacts, dof = len(self.restitution), trajectory.system.n // 2
        self.G, self.F = equations.C[:contacts, :dof], equations.F[:contacts]
        absolute = magnitudes.absolute
        self.G_size, self.F_size = absolute.C[:contacts, :dof], absolute.F[:contacts]
        self.hold_lower = np.concatenate([equations.lower[:contacts], -static])
        self.hold_upper = np.concatenate([equations.upper[:contacts], static])
        self.in_jumps[contacts:] = False  # friction takes no impulse, whatever a jump does to y

    def check_jumps(self, jumps: JumpTable) -> None:
        """Check the impulses as for any linear system, and then the speeds that they leave."""
        super().check_jumps(jumps)
        if jumps.impulses.size and len(self.restitution):
            self.check_impacts(jumps)

    def check_impacts(self, jumps: JumpTable) -> None:
        """Check that ``y'(after) + e y'(before)`` is complementary to the impulse.

        An error is weighed by the speed of its impact, like the energy that it stands for. So the
        last bounces of an accumulation, which rounding hides, count for as little as they matter.
        A jump that lawfully moves a position is inelastic.
        """
        contacts, dof = self.G.shape
        may_move = self.may_move(jumps)
        moved = np.abs(jumps.after - jumps.before)[~may_move, :dof]
        self.note("dynamics", moved / self.sizes.x[:dof])
        stops, stop_size = self.stop_speeds(jumps)
        before, after = (
            self.trajectory.direction * (apply(self.G, x[:, dof:]) + stops)
            for x in (jumps.before, jumps.after)
        )
        fastest = np.maximum(np.abs(jumps.before), np.abs(jumps.after)).max(axis=0)
        velocity_size = np.maximum(self.sizes.x, fastest)[dof:]
        size = apply(self.G_size, velocity_size) + stop_size + TINY
        pushed = np.asarray(jumps.impulses[:, :, :contacts].any(axis=1))
        closed = pushed | (self.closed(jumps) & ~defers_impacts(jumps)[:, None])
        weight = closed * np.maximum(np.abs(before), np.abs(after)) / size

        def violation(excess: Floats) -> Floats:
            worst: Floats = (np.where(pushed, np.abs(excess), -excess) / size * weight).max(axis=1)
            return worst

        inelastic = violation(after)
        moves = jumps.impulses[:, 1:].any(axis=(1, 2)) & may_move
        found = np.where(moves, inelastic, violation(after + self.restitution * before))
        for j in np.flatnonzero(ends_chatter(self.trajectory, jumps) & (found > VISIBLE)):
            rows = np.flatnonzero(pushed[j])
            delassus = dense(self.G[rows] @ self.equations.B[dof:][:, rows])
            left = speeds_left(pushed[: j + 1], before, size, delassus, self.restitution)
            found[j] = min(
                found[j], np.abs(left * (weight[j] / size)[rows]).max(initial=inelastic[j])
            )
        least = -self.restitution * before - self.trajectory.direction * stops
        for j in np.argsort(-found):
            rows = np.flatnonzero(closed[j])
            if found[j] <= max(LAWFUL, inelastic[j]):
                break
            G = dense(self.G[rows]) * velocity_size / size[rows, None]
            if is_feasible(G, least[j, rows] / size[rows]):
                break
            found[j] = inelastic[j]
        self.note("complementarity", found)

    def may_move(self, jumps: JumpTable) -> Bools:
        """Tell which jumps may move a position.

        A body can be inside a stop only at the start, or where an input displaces the stop. The
        jump that ends an accumulation also covers the distance that remains to its limit.
        """
        run, events = self.trajectory, jumps.event
        times, earlier = run.record.time[events], np.maximum(events - 1, 0)
        step = apply(self.F, run.inputs_within(events, times) - run.inputs_within(earlier, times))
        at_breakpoint = run.record.piece[events] != run.record.piece[earlier]
        may: Bools = (events == 0) | (at_breakpoint & step.any(axis=1))
        return may | ends_chatter(run, jumps)

    def stop_speeds(self, jumps: JumpTable) -> tuple[Floats, Floats]:
        """Return F v' just after each jump, and the size of its terms."""
        if self.drive is None:
            return np.zeros((len(jumps.event), self.G.shape[0])), np.zeros(self.G.shape[0])
        S, H = self.drive[:2]
        w = self.trajectory.record.state[jumps.event, self.trajectory.system.n :]
        size = np.abs(H) @ np.abs(S) @ np.abs(w).max(axis=0)
        return apply(self.F, w @ (H @ S).T), apply(self.F_size, size)

    def closed(self, jumps: JumpTable) -> Bools:
        """Tell which contacts are closed after each jump, beyond doubt."""
        run, q = self.trajectory, jumps.after[:, : self.G.shape[1]]
        v = run.inputs_within(jumps.event, run.record.time[jumps.event])
        terms = apply(self.G_size, np.abs(q)) + apply(self.F_size, np.abs(v))
        doubt = apply(self.F_size, self.v_doubt)
        return apply(self.G, q) + apply(self.F, v) + doubt <= CLOSED * terms


def defers_impacts(jumps: JumpTable) -> Bools:
    """Tell which jumps are followed by another at the same instant.

    They may leave a contact to that one: the end of an accumulation does, and so does an impact at
    which the contact was open by no more than rounding.
    """
    return np.append(np.diff(jumps.event) == 0, False)


def is_feasible(G: Floats, least: Floats) -> bool:
    """Tell whether ``G w >= least`` has a solution, by the lemma of Farkas."""
    from scipy.optimize import nnls

    system = np.vstack([G.T, least / (np.abs(least).max() + TINY)])
    if not np.isfinite(system).all():
        return True
    return bool(nnls(system, np.eye(len(system))[-1])[1] > _CERTAIN)
