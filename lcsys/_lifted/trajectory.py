"""A run with auxiliary pairs, seen in the user's own variables."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from .._results.event_text import Legend
from .._results.record import KINDS, Record
from .._results.sensitivity import Derivatives
from .._results.trajectory import Samples, Trajectory, native, trajectory_from_data
from .._types import Floats, Ints, Longs
from .readout import Readout

if TYPE_CHECKING:
    from .._results.residuals import Residuals
    from .system import LiftedSystem

_SWITCH, _INPUT = KINDS.index("switch"), KINDS.index("input")


class _Visible(NamedTuple):
    """The events that the user sees, and the row of the inner record for each."""

    record: Record
    rows: Longs


class LiftedTrajectory(Trajectory):
    """Wraps the inner run, and hides the events at which only auxiliary variables change."""

    kind = "lifted"
    system: LiftedSystem

    def __init__(self, system: LiftedSystem, inner: Trajectory, readout: Readout) -> None:
        x_final = inner.x_final[: system.n]
        ending = inner.cause, inner.t_final, x_final, inner.t_fork, inner.counts
        signals = inner.signals[: system.m]
        Trajectory.__init__(self, system, signals, inner.t_start, inner.t_end, ending)
        self._inner = inner
        self._readout = readout

    @cached_property
    def _codes(self) -> tuple[Ints, Ints]:
        """The codes of the parts at each inner event, and in each inner jump."""
        record = self._inner.record
        return self.system._codes(record.sides), self.system._codes(record.jump_sides)

    @cached_property
    def _visible(self) -> _Visible:
        inner, n = self._inner.record, self.system.n
        codes, jump_codes = self._codes
        inner_system: Any = self._inner.system
        jumps = inner.jumps(0, len(inner.time), inner_system.n)
        impulses = self._readout.impulses(inner_system, jumps, self.direction)
        before, after = jumps.before[:, :n], jumps.after[:, :n]
        seen = np.flatnonzero((before != after).any(axis=1) | impulses.any(axis=(1, 2)))

        changed = np.append(True, (codes[1:] != codes[:-1]).any(axis=1))
        changed[jumps.event[seen]] = True
        changed[-1] |= self.status != "completed" and inner.time[-1] == self.t_final
        breakpoint = np.append(False, inner.piece[1:] != inner.piece[:-1])
        idle = (inner.kind == _SWITCH) & ~changed
        rows = np.flatnonzero(~idle | breakpoint).astype(np.int64)
        record = Record(
            inner.time[rows],
            inner.time_low[rows],
            np.where(idle, _INPUT, inner.kind).astype(np.int8)[rows],
            inner.piece[rows],
            self.system._sides(codes[rows]),
            inner.state[rows, :n],
            rows.searchsorted(jumps.event[seen]).astype(np.int64),
            self.system._sides(jump_codes[seen]),
            *jump_entries(before[seen], after[seen], impulses[seen]),
        )
        return _Visible(record, rows)

    @cached_property
    def record(self) -> Record:
        """The events, with one side for each part of the system."""
        return self._visible.record

    @cached_property
    def legend(self) -> Legend:
        """The names of the parts and of their regions."""
        return Legend(self.system._parts, self.system._regions, self._codes[0][self._visible.rows])

    def _locate_inner(self, events: Longs, offsets: Floats) -> tuple[Longs, Floats]:
        """Return the inner segments and offsets; a segment may hold several inner ones."""
        inner, rows = self._inner, self._visible.rows
        time, low = inner.record.time, inner.record.time_low
        if len(rows) == len(time):
            return events, offsets
        first, last = rows[events], np.append(rows[1:], len(time))[events] - 1
        found = np.clip(inner.locate(self.times(events, offsets))[0], first, last)
        elapsed = self.direction * ((time[found] - time[first]) + (low[found] - low[first]))
        return found, np.clip(offsets - elapsed, 0.0, inner.lengths[found])

    def _translate(self, samples: Samples) -> Samples:
        return self._readout.samples(self.system._plant, samples)

    def flow(self, events: Longs, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the user's x, u and y."""
        samples = self._translate(self._inner.sample(*self._locate_inner(events, offsets)))
        return samples.x, samples.u, samples.y

    def at(self, times: Floats) -> Samples:
        """Return all signals at times that are in the order of the run."""
        return self._translate(self._inner.at(times))

    def grid(self) -> Samples:
        """Return the inner grid: the user's signals are linear in those that it resolves."""
        return self._translate(self._inner.grid())

    def stats(self) -> dict[str, int]:
        """Return the counts of the inner run, with only the events that the user sees."""
        return {**self._inner.stats(), "events": self.event_count}

    @property
    def pair_at_fault(self) -> str | None:
        """The name that the pair has in the inner system."""
        return self._inner.pair_at_fault

    def derivatives(self) -> Derivatives:
        """Differentiate the inner run, whose further states depend on x0 too."""
        inner, n = self._inner, self.system.n
        directions = np.eye(n)
        if inner.system.n > n and inner.kind == "linear":
            x0 = inner.record.states_before(0, 1, inner.system.n)[0, :n]
            slopes = self.system._memory_slopes(self.t_start, self.t_end, x0, self.signals)
            directions = np.vstack([directions, slopes])
        state, times, doubt = inner.along(directions)[0]
        return Derivatives(state[:n], times[self._visible.rows], doubt)

    def residuals(self) -> Residuals:
        """Check the inner equations, which are equivalent to the user's."""
        return self._inner.residuals()

    def to_data(self) -> dict[str, Any]:
        """Return the inner run with its translation, in case a later release lifts differently."""
        return {
            "kind": self.kind,
            "system": self.system,
            "inner": self._inner.to_data(),
            "readout": self._readout.to_data(),
            # Where the inner record is made on demand, so are the codes.
            "codes": None if self._inner.kind == "stepped" else self._codes,
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Invert `to_data`."""
        inner, readout = trajectory_from_data(data["inner"]), Readout.from_data(data["readout"])
        trajectory = cls(data["system"], inner, readout)
        if data["codes"] is not None:
            trajectory._codes = native(data["codes"][0]), native(data["codes"][1])
        return trajectory


def jump_entries(
    before: Floats, after: Floats, impulses: Floats
) -> tuple[Longs, Ints, Ints, Floats]:
    """Write jumps in the form of a record: jump_start, entry_order, entry_index, entry_value."""
    pushed, order, pair = impulses.nonzero()
    moved, state = (before != after).nonzero()
    jump = np.append(pushed, moved)
    by_jump = np.argsort(jump, kind="stable")
    return (
        jump[by_jump].searchsorted(np.arange(len(before))).astype(np.int64),
        np.append(order, np.full(len(moved), -1)).astype(np.int32)[by_jump],
        np.append(pair, state).astype(np.int32)[by_jump],
        np.append(impulses[pushed, order, pair], before[moved, state])[by_jump],
    )
