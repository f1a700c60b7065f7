"""The solution of a linear boundary-value problem, as exact flows from the shooting nodes."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple, Never

import numpy as np
from scipy.linalg import expm

from ..._lifted.trajectory import jump_entries
from ..._linear.trajectory import LinearTrajectory
from ..._results.record import KINDS, Record
from ..._results.trajectory import native, outcome_from_data
from ..._types import Floats, Longs
from .junctions import Fit, Stop, output
from .mesh import NARROWEST

if TYPE_CHECKING:
    from ..._linear.system import LinearSystem
    from ...signals import Signal

_NO_IMPULSE = 1e-12  # in units in which the states peak at 1
_BATCH_ENTRIES = 1_000_000


class Segment(NamedTuple):
    """The motion after an event: ``z' = dynamics @ z``, and x, u and y are ``readout @ z``."""

    dynamics: Floats
    readout: Floats
    offsets: Floats  # of the nodes, from the event
    nodes: Floats


class ShotTrajectory(LinearTrajectory):
    """Flows from the nearest node, since a flow from the last event could amplify rounding."""

    kind = "boundary_value"
    segments: list[Segment]

    def flow(self, events: Longs, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        """Return x, u and y."""
        n, k = self.system.n, self.system.k
        values = np.empty((len(events), n + 2 * k))
        for event in np.unique(events):
            A, readout, starts, nodes = self.segments[event]
            places = np.flatnonzero(events == event)
            for batch in np.array_split(places, 1 + len(places) * A.size // _BATCH_ENTRIES):
                cells = np.maximum(starts.searchsorted(offsets[batch], side="right") - 1, 0)
                flows = expm((offsets[batch] - starts[cells])[:, None, None] * A)
                values[batch] = np.einsum("jab,jb->ja", flows, nodes[cells]) @ readout.T
        return values[:, :n], values[:, n : n + k], values[:, n + k :]

    def along(self, directions: Floats | None, *, at_start: bool = False) -> Never:
        """Refuse to differentiate."""
        raise TypeError(
            "This solves a boundary-value problem, so its x0 need not determine it. If the system "
            "is well-posed, `simulate` from `events[0].x_before` and differentiate that run."
        )

    def to_data(self) -> dict[str, Any]:
        """Return the run with its nodes."""
        segments = [tuple(one) for one in self.segments]
        return {**super().to_data(), "segments": segments}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> ShotTrajectory:
        """Invert `to_data`."""
        t_start, t_end = data["t_span"]
        run = cls(data["system"], data["signals"], None, t_start, t_end, outcome_from_data(data))
        run.segments = [Segment(*map(native, one)) for one in data["segments"]]
        return run


def _segment(fit: Fit, stop: Stop, span: float) -> Segment:
    problem, motion = fit.problem, fit.problem.motion(stop.sides)
    x = np.diag(problem.units)[: problem.n]
    u = problem.u_units[:, None] * motion.feedback
    y = problem.y_units[:, None] * output(problem, stop.sides) * np.abs(stop.sides)[:, None]
    offsets = np.linspace(0.0, span * stop.length, stop.cells + 1)
    return Segment(motion.dynamics / span, np.vstack([x, u, y]), offsets, fit.nodes(stop).copy())


def _events(fit: Fit) -> tuple[list[Stop], list[Stop], Floats]:
    """Return the first and the last stop of each event, and its impulses."""
    firsts, lasts, impulses = list[Stop](), list[Stop](), list[Floats]()
    for stop in fit.stops:
        pushes = stop.impulses(fit.values)
        pushes[np.abs(pushes) < _NO_IMPULSE] = 0.0
        if stop.mark is not None and stop.t - lasts[-1].t < NARROWEST:
            lasts[-1], impulses[-1] = stop, impulses[-1] + pushes
        elif stop.t < 1 or pushes.any():
            firsts.append(stop)
            lasts.append(stop)
            impulses.append(pushes)
    return firsts, lasts, np.array(impulses)


def _true_times(stops: list[Stop], breaks: Floats, times: Floats) -> tuple[Floats, Floats, Longs]:
    """Return the time of each stop in two parts, and the piece of the inputs in which it lies."""
    t, span = np.array([stop.t for stop in stops]), times[-1] - times[0]
    pieces = breaks.searchsorted(t, side="right") - 1
    time = np.where(t == 1, times[-1], times[pieces] + span * (t - breaks[pieces]))
    exact = (Fraction(times[0]) + Fraction(span) * (Fraction(s.t) + Fraction(s.low)) for s in stops)
    low = np.array([float(a - Fraction(b)) for a, b in zip(exact, time, strict=True)])
    low[[stop.mark is None for stop in stops]] = 0.0
    return time, low, pieces


def trajectory_of(
    fit: Fit, system: LinearSystem, signals: tuple[Signal, ...], times: Floats
) -> ShotTrajectory:
    """Write a fit in the user's units; `times` holds the start, the breakpoints and the end."""
    problem, n, span = fit.problem, system.n, times[-1] - times[0]
    firsts, lasts, impulses = _events(fit)
    time, low, pieces = _true_times(firsts, problem.breaks, times)
    sides = np.array([stop.sides for stop in lasts], dtype=np.int8)
    after = np.array([fit.nodes(stop)[0, :n] for stop in lasts])
    before = (after - impulses @ problem.B[:n].T) * problem.units[:n]
    after, impulses = after * problem.units[:n], impulses * problem.u_units * span
    jumped = impulses.any(axis=1)
    switched = jumped | np.append(False, (sides[1:] != sides[:-1]).any(axis=1))
    kinds = np.where(switched, KINDS.index("switch"), KINDS.index("input"))
    kinds[0] = KINDS.index("start")
    record = Record(
        time,
        low,
        kinds.astype(np.int8),
        pieces.astype(np.int32),
        sides,
        after,
        np.flatnonzero(jumped).astype(np.int64),
        np.where(impulses != 0, 0, sides).astype(np.int8)[jumped],
        *jump_entries(before[jumped], after[jumped], impulses[jumped, None]),
    )
    counts = sum(stop.cells for stop in fit.stops), len({stop.sides for stop in fit.stops})
    outcome = "completed", float(times[-1]), fit.end * problem.units[:n], np.nan, counts, record
    run = ShotTrajectory(system, signals, None, float(times[0]), float(times[-1]), outcome)
    run.segments = [_segment(fit, stop, span) for stop in lasts]
    return run
