"""The checks of a run that all kinds of system share, in NumPy and apart from the solver."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._exports import exported
from .._rounding import SAME_TIME, TINY
from .._stored import Stored
from .._types import Bools, Floats
from .cells import MAX_DEPTH, PARTS, POINTS, Cells, by_cell, operators
from .record import KINDS, JumpTable
from .trajectory import Samples, Trajectory

_RESOLVED = 2e-13  # a defect this small is not worth a finer quadrature
# A defect this far above the estimated quadrature error is real. The margin is wide because an
# oscillation that is far too fast for a cell has, now and then, a small estimate by aliasing.
_TAIL_MARGIN = 1e4
_BATCH_VALUES = 1_000_000  # about the most numbers that are sampled at once


@exported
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
        A violation is relative to the values that u takes within its bounds.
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


class Sizes(NamedTuple):
    """A positive size for each component of x, u, y and x'."""

    x: Floats
    u: Floats
    y: Floats
    rate: Floats


def column_peaks(values: Floats) -> Floats:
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


def ends_chatter(trajectory: Trajectory, jumps: JumpTable) -> Bools:
    """Tell which jumps belong to an accumulation.

    One of those stands for the last events, which rounding hides, so its impulses have either sign.
    It is at the limit, or at the last event before a limit that has no jump.
    """
    record = trajectory.record
    limits = record.kind == KINDS.index("zeno")
    ends: Bools = (limits | np.append((limits & ~record.has_jump())[1:], False))[jumps.event]
    return ends


def input_doubt(trajectory: Trajectory, cells: Cells, samples: Samples) -> Floats:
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
