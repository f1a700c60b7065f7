"""Check a run of a linear system against the user's own matrices and signals."""

from __future__ import annotations

import numpy as np

from .._results.cells import POINTS, Cells
from .._results.record import JumpTable, in_mode
from .._results.residuals import BaseAudit, Residuals, column_peaks, ends_chatter, input_doubt
from .._results.trajectory import Samples, Trajectory
from .._rounding import TINY
from .._types import Bools, Floats, Longs
from .equations import Equations, apply
from .magnitudes import Magnitudes

_LEADING = 1e-14  # an impulse this small does not decide the sign of a sequence


def linear_residuals(
    trajectory: Trajectory, equations: Equations, magnitudes: Magnitudes
) -> Residuals:
    """Check every segment and jump of a linear run."""
    return Audit(trajectory, equations, magnitudes).run()


class Audit(BaseAudit):
    """The audit of a linear run."""

    def __init__(
        self, trajectory: Trajectory, equations: Equations, magnitudes: Magnitudes
    ) -> None:
        super().__init__(trajectory)
        self.equations = equations
        self.by_piece = equations if equations.lower.ndim == 2 else None
        self.magnitudes = magnitudes
        self.hold_lower, self.hold_upper = equations.lower, equations.upper  # of u where y = 0
        self.in_jumps = np.ones(equations.B.shape[1], np.bool_)  # jumps obey the pair's law
        system, record = trajectory.system, trajectory.record
        m = len(trajectory.signals)
        x0 = record.states_before(0, 1, system.n)
        x_peak = np.maximum(column_peaks(record.state[:, : system.n]), column_peaks(x0))
        self.peaks = [x_peak, np.zeros(system.k), np.zeros(m)]
        self.sizes = magnitudes.sizes(*self.peaks)
        self.v_doubt = np.zeros(m)

    def enter(self, equations: Equations, events: Longs) -> None:
        """Take a row of bounds for each of some events, where the bounds change at breakpoints."""
        self.equations = equations.in_pieces(self.trajectory.record.piece[events])
        self.hold_lower, self.hold_upper = self.equations.lower, self.equations.upper

    def observe(self, samples: Samples) -> None:
        """Let the sizes grow with the peaks of new samples.

        Only the part of u within its bounds counts, or a violation would be its own measure.
        """
        u = np.clip(samples.u, self.hold_lower, self.hold_upper)
        seen = [column_peaks(values) for values in (samples.x, u, samples.v)]
        if any((new > 1.5 * old).any() for new, old in zip(seen, self.peaks, strict=True)):
            self.peaks = [np.maximum(new, old) for new, old in zip(seen, self.peaks, strict=True)]
            self.sizes = self.magnitudes.sizes(*self.peaks)

    def check_samples(self, cells: Cells, samples: Samples) -> tuple[Floats, Floats]:
        """Check u and y; return x', and its doubt from the rounding of the inputs' time."""
        v_doubt = input_doubt(self.trajectory, cells, samples)
        self.v_doubt = np.maximum(self.v_doubt, column_peaks(v_doubt))
        if self.by_piece is not None:
            self.enter(self.by_piece, cells.events.repeat(POINTS))
        self.observe(samples)
        self.check_pairs(samples, v_doubt)
        rate = self.equations.rate(samples.x, samples.u, samples.v)
        return rate, apply(self.magnitudes.absolute.E, v_doubt)

    def check_pairs(self, samples: Samples, v_doubt: Floats) -> None:
        """Check the equation for y, and the law of each pair, at every sample."""
        equations, sizes = self.equations, self.sizes
        y = equations.output(samples.x, samples.u, samples.v)
        y_doubt = apply(self.magnitudes.absolute.F, v_doubt).repeat(POINTS, axis=0)
        self.note("dynamics", (np.abs(y - samples.y) - y_doubt) / sizes.y)
        u = samples.u
        self.note("bounds", np.maximum(self.hold_lower - u, u - self.hold_upper) / sizes.u)
        off_bound = np.abs(u - np.where(y > 0, equations.lower, equations.upper)) / sizes.u
        self.note("complementarity", np.minimum((np.abs(y) - y_doubt) / sizes.y, off_bound))

    def check_jumps(self, jumps: JumpTable) -> None:
        """Check that the impulses explain the jumps, and that they obey the law of the pairs."""
        if not len(jumps.event):
            return
        if self.by_piece is not None:
            self.enter(self.by_piece, jumps.event)
        equations, absolute = self.equations, self.magnitudes.absolute
        held = in_mode(jumps.sides)
        limit = ends_chatter(self.trajectory, jumps)[:, None]
        u_sign = _LeadingSign(
            np.isposinf(equations.upper) | limit, np.isneginf(equations.lower) | limit
        )
        free = (equations.lower == equations.upper) | ~self.in_jumps | limit
        y_sign = _LeadingSign((jumps.sides == -1) | free, (jumps.sides == 1) | free)

        # Horner's scheme: x holds the coefficient of each derivative of delta, and then the jump.
        x, x_size = np.zeros_like(jumps.after), np.zeros(jumps.after.shape[1])
        for order in reversed(range(jumps.impulses.shape[1])):
            u = jumps.impulses[:, order]
            u_size = column_peaks(u) + TINY
            y = equations.output(x, u) / (absolute.output(x_size, u_size) + TINY)
            self.note("bounds", u_sign.violation(u / u_size))
            self.note("complementarity", y_sign.violation(y))
            self.note("complementarity", np.abs(u / u_size) * ~held)
            x = self.trajectory.direction * equations.rate(x, u)
            x_size = absolute.rate(x_size, u_size)
        x_size = x_size + self.sizes.x + column_peaks(jumps.before) + column_peaks(jumps.after)
        self.note("dynamics", np.abs(jumps.after - jumps.before - x) / x_size)

        # A jump must land on y = 0 for the pairs of its mode. Where y depends on u, none is known.
        v = self.trajectory.inputs_within(jumps.event, self.trajectory.record.time[jumps.event])
        y = apply(equations.C, jumps.after) + apply(equations.F, v)
        y_size = self.sizes.y + apply(absolute.C, x_size) + apply(absolute.F, column_peaks(v))
        known = held & self.in_jumps & (apply(absolute.D, np.ones(len(y_size))) == 0)
        self.note("complementarity", known * (np.abs(y) - apply(absolute.F, self.v_doubt)) / y_size)


class _LeadingSign:
    """Follows sequences of impulses from the highest order down; the first sign is what counts."""

    def __init__(self, may_rise: Bools, may_fall: Bools) -> None:
        self.may_rise = may_rise
        self.may_fall = may_fall
        self.decided: Bools = np.zeros(1, dtype=np.bool_)

    def violation(self, values: Floats) -> Floats:
        """Return the size of each relative value that leads its sequence with a forbidden sign."""
        allowed = self.decided | np.where(values > 0, self.may_rise, self.may_fall)
        self.decided = allowed & (self.decided | (np.abs(values) > _LEADING))
        return np.where(allowed, 0.0, np.abs(values))
