"""The events and steps of a regularised run, as they are collected."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._lifted.trajectory import jump_entries
from .._results.record import KINDS, JumpTable, Record
from .._types import Bytes, Floats, Longs
from . import cubics
from .law import StopError

MOST_STEPS = 2_000_000
MOST_VALUES = 100_000_000  # of x and u

SWITCH, INPUT = KINDS.index("switch"), KINDS.index("input")


class Pieces(NamedTuple):
    """The cubics of all steps. Each holds from its offset after its event until the next begins."""

    event: Longs
    offset: Floats
    length: Floats
    values: Floats  # (steps, nodes, n + k): x, and then u


@dataclass(slots=True)
class _Event:
    time: float
    time_low: float
    kind: int
    piece: int
    sides: Bytes
    x: Floats
    u: Floats
    jumps: tuple[JumpTable, ...] = ()


class History:
    """Each change is one assignment, so that the history is whole wherever Ctrl-C strikes."""

    def __init__(self, t_start: float, t_end: float, x0: Floats, sides: Bytes) -> None:
        self._sign = -1.0 if t_end < t_start else 1.0
        self._events = [_Event(t_start, 0.0, 0, 0, sides, x0, np.full(len(sides), np.nan))]
        self._steps: list[tuple[int, float, float, Floats, float]] = []  # `Pieces`, and the end
        self._arrival: tuple[int, float] = -1, t_start  # the time after so many steps
        self.modes = 0

    @property
    def event_count(self) -> int:
        """The number of events, with the start."""
        return len(self._events)

    @property
    def step_count(self) -> int:
        """The number of steps."""
        return len(self._steps)

    @property
    def _has_moved(self) -> bool:
        return bool(self._steps) and self._steps[-1][0] == len(self._events) - 1

    @property
    def offset(self) -> float:
        """The time since the last event."""
        return self._steps[-1][4] if self._has_moved else 0.0

    def _clock(self) -> tuple[float, float]:
        """Return the time in two parts."""
        if self._arrival[0] == len(self._steps):
            return self._arrival[1], 0.0
        parts = [self._events[-1].time, self._events[-1].time_low, self._sign * self.offset]
        time = math.fsum(parts)
        return time, math.fsum([*parts, -time])

    @property
    def time(self) -> float:
        """The time that the run has reached."""
        return self._clock()[0]

    @property
    def x(self) -> Floats:
        """The state at that time."""
        x = self._events[-1].x
        if self._has_moved:
            _, start, length, values, end = self._steps[-1]
            x = cubics.interpolate(values[:, : len(x)], np.array([(end - start) / length]))[0]
        return x.copy()

    def until(self, end: float) -> float:
        """Return how long it is until a time."""
        time, low = self._clock()
        return self._sign * ((end - time) - low)

    def arrive(self, end: float) -> None:
        """Take the steps so far to end at exactly this time."""
        self._arrival = len(self._steps), end

    def add_event(self, kind: int, piece: int | None, x: Floats) -> None:
        """Begin a segment, by default in the same piece of the inputs."""
        last = self._events[-1]
        piece = last.piece if piece is None else piece
        self._events.append(_Event(*self._clock(), kind, piece, last.sides, x, last.u * np.nan))

    def add_jumps(self, jumps: JumpTable) -> None:
        """Let the state jump at the event that has just begun."""
        last = self._events[-1]
        last.x, last.jumps = jumps.after[-1], (*last.jumps, jumps)

    def set_mode(self, sides: Bytes, x: Floats, u: Floats) -> None:
        """Say how the motion goes on from the last event."""
        last = self._events[-1]
        last.sides, self.modes = sides, self.modes + 1
        if not self._has_moved:
            last.x, last.u = x, u

    def overwrite_u(self, u: Floats) -> None:
        """Give the last event, and the steps since, the u that follows them."""
        self._events[-1].u = u
        for event, _, _, values, _ in reversed(self._steps):
            if event < len(self._events) - 1:
                break
            values[:, values.shape[1] - len(u) :] = u

    def add_step(self, length: float, share: float | None, x: Floats, u: Floats) -> None:
        """Append a step with its values at the nodes, or only a share of it."""
        values, start = np.hstack([x, u]), self.offset
        if len(self._steps) >= min(MOST_STEPS, MOST_VALUES / max(values.size, 1)):
            raise StopError("out_of_memory")
        end = start + length * (1.0 if share is None else share)
        self._steps.append((len(self._events) - 1, start, length, values, end))

    def pieces(self) -> Pieces:
        """Return the steps, with a constant for each event that has none."""
        moved = {step[0] for step in self._steps}
        steps = self._steps + [
            (i, 0.0, 1.0, np.tile(np.append(event.x, event.u), (len(cubics.NODES), 1)), 0.0)
            for i, event in enumerate(self._events)
            if i not in moved
        ]
        events, *rest, _ = zip(*sorted(steps, key=lambda step: step[0]), strict=True)
        return Pieces(np.array(events, np.int64), *map(np.array, rest))

    def record(self) -> Record:
        """Return the events."""
        events = self._events
        n, k = len(events[0].x), len(events[0].sides)
        kind, sides = (
            np.array([e.kind for e in events], np.int8),
            np.array([e.sides for e in events]),
        )
        jumped = [(i, jumps) for i, e in enumerate(events) for jumps in e.jumps]
        jump_event = np.array([i for i, jumps in jumped for _ in jumps.event], np.int64)
        changed = np.append(False, (sides[1:] != sides[:-1]).any(axis=1))
        changed[jump_event] = True
        orders = max((jumps.impulses.shape[1] for _, jumps in jumped), default=0)
        rows = [(np.zeros((0, k), np.int8), *np.zeros((2, 0, n)), np.zeros((0, orders, k)))]
        for _, (_, *parts, impulses) in jumped:
            rows.append(
                (*parts, np.pad(impulses, ((0, 0), (0, orders - impulses.shape[1]), (0, 0))))
            )
        jump_sides, before, after, impulses = map(np.concatenate, zip(*rows, strict=True))
        return Record(
            np.array([e.time for e in events]),
            np.array([e.time_low for e in events]),
            np.where(changed & (kind == INPUT), SWITCH, kind).astype(np.int8),
            np.array([e.piece for e in events], np.int32),
            sides,
            np.array([np.append(e.x, e.u) for e in events]),
            jump_event,
            jump_sides,
            *jump_entries(before, after, impulses),
        )
