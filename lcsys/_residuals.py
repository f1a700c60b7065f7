"""Check a run against the user's own matrices and signals, in NumPy and apart from the solver."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ._cells import MAX_DEPTH, PARTS, POINTS, Cells, by_cell, operators
from ._equations import Equations, apply
from ._magnitudes import Magnitudes, Sizes
from ._record import KINDS, JumpTable, in_mode
from ._rounding import SAME_TIME, TINY
from ._stored import Stored
from ._trajectory import Samples, Trajectory
from ._types import Bools, Floats, Longs

_RESOLVED = 2e-13  # a defect this small is not worth a finer quadrature
_TAIL_MARGIN = 30.0  # a defect this far above the estimated quadrature error is real
_LEADING = 1e-14  # an impulse this small does not decide the sign of a sequence
_BATCH_VALUES = 1_000_000  # about the most numbers that are sampled at once


@dataclass(frozen=True, kw_only=True)
class Residuals(Stored):
    """The worst relative violations in a run; about 1e-12 or less where all is well.

    Get it from `Solution.residuals`.

    Attributes
    ----------
    dynamics : float
        Of the equations for x' and y, of the continuity of x, and of the relation between each
        jump and its impulses.
    bounds : float
        Of ``lower <= u <= upper``, impulses included. Friction is bounded by its static level.
    complementarity : float
        Of the rule that y is zero unless u is at the matching bound, impulses included. In a
        mechanical system also of the impact law, and of sliding at the kinetic level.
    """

    dynamics: float
    bounds: float
    complementarity: float

    @property
    def worst(self) -> float:
        """The largest of the three."""
        return max(self.dynamics, self.bounds, self.complementarity)

    def __float__(self) -> float:
        return self.worst

    def __repr__(self) -> str:
        parts = (f"{name}={value:.1e}" for name, value in vars(self).items())
        return f"Residuals({', '.join(parts)})"


def linear_residuals(
    trajectory: Trajectory, equations: Equations, magnitudes: Magnitudes
) -> Residuals:
    """Check every segment and jump of a linear run."""
    return Audit(trajectory, equations, magnitudes).run()


def _peak(values: Floats) -> Floats:
    """Return the largest size in each column."""
    peak: Floats = np.abs(values).max(axis=0, initial=0.0)
    return peak


class BaseAudit(ABC):
    """The worst violations so far, and the checks of x that every kind of system shares."""

    sizes: Sizes  # what violations are measured against

    def __init__(self, trajectory: Trajectory) -> None:
        self.trajectory = trajectory
        self.worst = {"dynamics": 0.0, "bounds": 0.0, "complementarity": 0.0}
        width = trajectory.system.n + 2 * trajectory.system.k + len(trajectory.signals) + 1
        self.batch = max(_BATCH_VALUES // (width * POINTS * PARTS), 4)

    @abstractmethod
    def check_samples(self, cells: Cells, samples: Samples) -> tuple[Floats, Floats]:
        """Check u and y; return x' at each sample, and how far it is in doubt in each cell."""

    @abstractmethod
    def check_jumps(self, jumps: JumpTable) -> None:
        """Check that the impulses explain the jumps, and that they obey the law of the pairs."""

    def run(self) -> Residuals:
        """Check every segment and jump, in batches of bounded size."""
        record, count = self.trajectory.record, len(self.trajectory.lengths)
        for first in range(0, count, self.batch):
            stop = min(first + self.batch, count)
            self.check_segments(first, stop)
            self.check_jumps(record.jumps(first, stop, self.trajectory.system.n))
        return Residuals(**self.worst)

    def note(self, name: str, violations: Floats) -> None:
        """Keep the worst of some relative violations; NaN counts as infinite."""
        worst = float(violations.max(initial=0.0))
        self.worst[name] = max(self.worst[name], math.inf if math.isnan(worst) else worst)

    def check_segments(self, first: int, stop: int) -> None:
        """Check the smooth motion, on cells that are split until quadrature can be trusted."""
        record, n = self.trajectory.record, self.trajectory.system.n
        starts = record.state[first:stop, :n]
        ends = np.vstack([record.states_before(first + 1, stop + 1, n), self.trajectory.x_final])
        empty = np.flatnonzero(self.trajectory.lengths[first:stop] == 0)
        self.note("dynamics", np.abs(ends[empty] - starts[empty]) / self.sizes.x)
        cells = Cells.of_segments(self.trajectory, first, stop)
        for depth in range(MAX_DEPTH + 1):
            if not len(cells.events):
                return
            samples = cells.sample(self.trajectory)
            rate, rate_doubt = self.check_samples(cells, samples)
            rate = by_cell(rate)
            # An offset is rounded too, and the state moves in the meantime.
            x_doubt = SAME_TIME * cells.ends[:, None] * np.abs(rate).max(axis=1)
            if depth == 0:
                rows = cells.events - first
                self.check_continuity(by_cell(samples.x), starts[rows], ends[rows], x_doubt)
            x_doubt += cells.widths[:, None] * rate_doubt
            defect, error = self.integral_defect(cells, by_cell(samples.x), rate, x_doubt)
            unsure = (defect > _RESOLVED) & (defect < _TAIL_MARGIN * error) & (depth < MAX_DEPTH)
            self.note("dynamics", defect[~unsure])
            # Where more are in doubt than a batch holds, follow up those that look worst.
            doubtful = np.flatnonzero(unsure & (defect > self.worst["dynamics"]))
            chosen = doubtful[np.argsort(defect[doubtful])[-self.batch :]]
            cells = cells.select(np.sort(chosen)).split()

    def integral_defect(
        self, cells: Cells, x: Floats, rate: Floats, x_doubt: Floats
    ) -> tuple[Floats, Floats]:
        """Return for each cell how far x is from the integral of its rate, and how sure that is."""
        widths = cells.widths[:, None]
        moved = self.trajectory.direction * widths[:, None] * (operators().integral @ rate)
        defect = np.abs(x - x[:, :1] - moved).max(axis=1) - x_doubt
        error = widths * np.abs(operators().tail @ rate).max(axis=1)
        size = self.sizes.x + widths * self.sizes.rate
        return (defect / size).max(axis=1, initial=0.0), (error / size).max(axis=1, initial=0.0)

    def check_continuity(self, x: Floats, starts: Floats, ends: Floats, x_doubt: Floats) -> None:
        """Check that whole segments start and end at the states that the events record."""
        self.note("dynamics", np.abs(x[:, 0] - starts) / self.sizes.x)
        self.note("dynamics", (np.abs(x[:, -1] - ends) - x_doubt) / self.sizes.x)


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
        x_peak = np.maximum(_peak(record.state[:, : system.n]), _peak(x0))
        self.peaks = [x_peak, np.zeros(system.k), np.zeros(m)]
        self.sizes = magnitudes.sizes(*self.peaks)
        self.v_doubt = np.zeros(m)

    def enter(self, equations: Equations, events: Longs) -> None:
        """Take a row of bounds for each of some events, where the bounds change at breakpoints."""
        self.equations = equations.in_pieces(self.trajectory.record.piece[events])
        self.hold_lower, self.hold_upper = self.equations.lower, self.equations.upper

    def observe(self, samples: Samples) -> None:
        """Let the sizes grow with the peaks of new samples."""
        seen = [_peak(values) for values in (samples.x, samples.u, samples.v)]
        if any((new > 1.5 * old).any() for new, old in zip(seen, self.peaks, strict=True)):
            self.peaks = [np.maximum(new, old) for new, old in zip(seen, self.peaks, strict=True)]
            self.sizes = self.magnitudes.sizes(*self.peaks)

    def check_samples(self, cells: Cells, samples: Samples) -> tuple[Floats, Floats]:
        """Check u and y; return x', and its doubt from the rounding of the inputs' time."""
        self.observe(samples)
        v_doubt = _input_doubt(self.trajectory, cells, samples)
        self.v_doubt = np.maximum(self.v_doubt, _peak(v_doubt))
        if self.by_piece is not None:
            self.enter(self.by_piece, cells.events.repeat(POINTS))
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
            u_size = _peak(u) + TINY
            y = equations.output(x, u) / (absolute.output(x_size, u_size) + TINY)
            self.note("bounds", u_sign.violation(u / u_size))
            self.note("complementarity", y_sign.violation(y))
            self.note("complementarity", np.abs(u / u_size) * ~held)
            x = self.trajectory.direction * equations.rate(x, u)
            x_size = absolute.rate(x_size, u_size)
        x_size = x_size + self.sizes.x + _peak(jumps.before) + _peak(jumps.after)
        self.note("dynamics", np.abs(jumps.after - jumps.before - x) / x_size)

        # A jump must land on y = 0 for the pairs of its mode. Where y depends on u, none is known.
        v = self.trajectory.inputs_within(jumps.event, self.trajectory.record.time[jumps.event])
        y = apply(equations.C, jumps.after) + apply(equations.F, v)
        y_size = self.sizes.y + apply(absolute.C, x_size) + apply(absolute.F, _peak(v))
        known = held & self.in_jumps & (apply(absolute.D, np.ones(len(y_size))) == 0)
        self.note("complementarity", known * (np.abs(y) - apply(absolute.F, self.v_doubt)) / y_size)


def ends_chatter(trajectory: Trajectory, jumps: JumpTable) -> Bools:
    """Tell which jumps belong to an accumulation.

    One of those stands for the last events, which rounding hides, so its impulses have either sign.
    It is at the limit, or at the last event before a limit that has no jump.
    """
    record = trajectory.record
    limits = record.kind == KINDS.index("zeno")
    ends: Bools = (limits | np.append((limits & ~record.has_jump())[1:], False))[jumps.event]
    return ends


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


def _input_doubt(trajectory: Trajectory, cells: Cells, samples: Samples) -> Floats:
    """Return for each cell how far the inputs move within the rounding of the time."""
    times = samples.t.reshape(-1, POINTS)
    share = np.minimum(POINTS * SAME_TIME * np.abs(times).max(axis=1) / (cells.widths + TINY), 1.0)
    swing = np.ptp(by_cell(samples.v), axis=1)
    # The samples keep clear of the ends, which are most of an edge that is a few roundings long.
    brief = np.flatnonzero(share == 1)
    first, last = (trajectory.inputs(cells.events[brief], times[brief, end]) for end in (0, -1))
    swing[brief] = np.maximum(swing[brief], np.abs(last - first))
    doubt: Floats = share[:, None] * swing
    return doubt
