"""The interface between `Solution` and each kind of system and method.

A trajectory speaks in the user's own variables. A kind of system that works with others inside
translates them in `record` and `sample`, and one with more signals adds them in `readers`.
"""

from __future__ import annotations

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from .. import _core
from .._rounding import SAME_TIME
from .._types import Floats, Longs
from .event_text import Legend
from .record import Record

if TYPE_CHECKING:
    from .._runs.system import System
    from ..signals import Signal
    from .residuals import Residuals
    from .sensitivity import Derivatives

# The steps and the modes built and, from the core's event loop, its diagnostics.
Counts: TypeAlias = "tuple[int, int] | _core._Counts"

# (status, t_final, x_final, t_fork, counts, record), as the core returns them.
Outcome: TypeAlias = "tuple[str, float, Floats, float, Counts, _core._PackedRecord | _core._Record]"


class Ending(NamedTuple):
    """How a run ended."""

    cause: str  # its status, or one of several causes that share a status
    t_final: float
    x_final: Floats
    t_fork: float  # when a second continuation was first found, or NaN
    counts: Counts


class Samples(NamedTuple):
    """Values along a run, with one row for each time."""

    t: Floats
    x: Floats
    u: Floats
    y: Floats
    v: Floats


Reader: TypeAlias = Callable[[Samples], Floats]


class Mechanics(NamedTuple):
    """What a run of a mechanical system knows besides x, u and y."""

    dof: int  # the positions, which come first in x
    contacts: int  # the contacts, which come first among the pairs
    energy: Reader
    velocities: Reader | None = None  # unless they are the rest of x


_KINDS: dict[str, type[Trajectory]] = {}

# The modules of the kinds that loading their system or method does not import.
_HOMES = {
    "boundary_value": "lcsys._bvp.linear.trajectory",
    "collocated": "lcsys._bvp.nonlinear.trajectory",
    "regularized": "lcsys._regularized.trajectory",
}

# The causes for the end of a run that share their status with another.
_STATUSES = {
    "needs_jump": "deadlock",
    "undefined": "diverged",
    "singular": "stalled",
    "no_mode_found": "stalled",
    "unsolved_impact": "stalled",
    "failed_check": "stalled",
    "unsolved_step": "deadlock",
}


class Trajectory(ABC):
    """A finished run. Segment i is the smooth motion from event i to the next, or to the end."""

    kind: ClassVar[str]  # names the subclass in pickles, and so never changes

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            _KINDS[cls.kind] = cls

    def __init__(
        self,
        system: System,
        signals: tuple[Signal, ...],
        t_start: float,
        t_end: float,
        ending: tuple[str, float, Floats, float, Counts],
    ) -> None:
        self.system = system
        self.signals = signals
        self.t_start = t_start
        self.t_end = t_end
        self.cause, self.t_final, self.x_final, self.t_fork, self.counts = ending
        self.status = _STATUSES.get(self.cause, self.cause)

    @abstractmethod
    def flow(self, events: Longs, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        """Return x, u and y at `offsets` after `events`, best sorted by event and then offset."""

    @abstractmethod
    def grid(self) -> Samples:
        """Return samples that are fine enough to plot, with each jump time twice."""

    @abstractmethod
    def residuals(self) -> Residuals:
        """Check the run against the equations of its system."""

    @classmethod
    @abstractmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Invert `to_data`."""

    @abstractmethod
    def to_data(self) -> dict[str, Any]:
        """Return the run as public objects, numbers and arrays."""

    @cached_property
    @abstractmethod
    def record(self) -> Record:
        """The events."""

    @property
    def event_count(self) -> int:
        """The number of events, with the start."""
        return len(self.record.time)

    def derivatives(self) -> Derivatives:
        """Differentiate the final state and the times of the events with respect to x0."""
        return self.along(None)[0]

    def along(self, directions: Floats | None) -> tuple[Derivatives, Floats]:
        """Return those along the columns of `directions`, and the derivatives of the last u."""
        raise TypeError(
            f"Sensitivities need the exact events of a run, and this run is {self.kind}. Simulate "
            "a system in continuous time with `method=lcsys.EventDriven()`."
        )

    def stats(self) -> dict[str, int]:
        """Return the counts of the run."""
        stats = {"steps": self.counts[0], "events": self.event_count, "modes": self.counts[1]}
        if len(self.counts) == 3:
            used = self.counts[2]
            stats |= {name: used.get(name, 0) for name in _core.recoveries}
        return stats

    @property
    def pair_at_fault(self) -> str | None:
        """The name of the pair whose law a failed run could not keep, if that is known."""
        pair = self.counts[2].get("pair", -1) if len(self.counts) == 3 else -1
        return self.system.pairs[pair] if 0 <= pair < self.system.k else None

    def readers(self) -> dict[str, Reader]:
        """Return how to get each named signal out of samples, in the order of a table's columns."""
        system = self.system
        names = {
            "x": system.states,
            "u": [f"u[{pair}]" for pair in system.pairs],
            "y": [f"y[{pair}]" for pair in system.pairs],
            "v": [f"v[{i}]" for i in range(system.m)],
        }
        readers: dict[str, Reader] = {
            name: partial(read_column, field, i)
            for field, group in names.items()
            for i, name in enumerate(group)
        }
        mechanics = system._mechanics()
        return readers if mechanics is None else {**readers, "energy": mechanics.energy}

    def find(self, name: str) -> Reader | None:
        """Return the reader of a signal that goes by a name which `readers` does not list."""
        return None

    @property
    def plotted(self) -> Sequence[str]:
        """The names of the signals that a plot shows by default; empty for all."""
        return self.system.states

    @cached_property
    def diagnosis(self) -> str | None:
        """Why the run has failed, where its kind can say more than its status does."""
        return None

    def mechanics(self) -> Mechanics:
        """Return the mechanical meaning of the signals, or raise AttributeError."""
        if mechanics := self.system._mechanics():
            return mechanics
        raise AttributeError(
            "Only the solution of a mechanical system has positions, velocities, forces and "
            f"energy; this is that of a {type(self.system).__name__}. Use `x`, `u` and `y`."
        )

    @cached_property
    def legend(self) -> Legend:
        """What the sides in the record stand for."""
        return Legend(self.system.pairs)

    @property
    def direction(self) -> float:
        """1 for a run forward in time, and -1 for one backward."""
        return -1.0 if self.t_end < self.t_start else 1.0

    @cached_property
    def end_times(self) -> Floats:
        """The time at which each segment ends."""
        return np.append(self.record.time[1:], self.t_final)

    @cached_property
    def lengths(self) -> Floats:
        """The duration of each segment. The last is empty if the run ended at an event."""
        time, low = self.record.time, self.record.time_low
        end_low = np.append(low[1:], low[-1] if time[-1] == self.t_final else 0.0)
        lengths: Floats = self.direction * ((self.end_times - time) + (end_low - low))
        return np.maximum(lengths, 0.0)

    def locate(self, times: Floats) -> tuple[Longs, Floats]:
        """Return the segment and offset of times in the run. An event's time counts as after it."""
        time, low, sign = self.record.time, self.record.time_low, self.direction
        ascending = time if sign > 0 else -time
        events = ascending.searchsorted(sign * times, side="right").astype(np.int64) - 1
        elapsed = times - time[events]
        offsets = np.where(elapsed == 0, 0.0, sign * (elapsed - low[events]))
        return events, np.clip(offsets, 0.0, self.lengths[events])

    def times(self, events: Longs, offsets: Floats) -> Floats:
        """Invert `locate`, up to the rounding of the result."""
        start, end = self.record.time[events], self.end_times[events]
        times = start + (self.record.time_low[events] + self.direction * offsets)
        return np.clip(times, np.minimum(start, end), np.maximum(start, end))

    def inputs(self, events: Longs, times: Floats) -> Floats:
        """Return v at times within the given segments; at their ends, the limit from inside."""
        values = np.empty((len(times), len(self.signals)))
        if self.signals:
            elapsed = (times - self.record.time[events]) - self.record.time_low[events]
            past_middle = elapsed - self.direction * self.lengths[events] / 2
            left = past_middle > 0 if self.direction > 0 else past_middle >= 0
            for column, signal in zip(values.T, self.signals, strict=True):
                column[left] = signal._left(times[left])
                column[~left] = signal(times[~left])
        return values

    def inputs_within(self, events: Longs, times: Floats) -> Floats:
        """Return `inputs`, clear of the segments' ends, where several knots may count as one."""
        if self.signals:
            start, end = self.record.time[events], self.end_times[events]
            low, high = np.minimum(start, end), np.maximum(start, end)
            margin = np.minimum(2 * SAME_TIME * np.abs(times), (high - low) / 2)
            times = np.clip(times, low + margin, high - margin)
        return self.inputs(events, times)

    def sample(self, events: Longs, offsets: Floats) -> Samples:
        """Return all signals at `offsets` after `events`, strictly as those segments see them."""
        times = self.times(events, offsets)
        return Samples(times, *self.flow(events, offsets), self.inputs_within(events, times))

    def at(self, times: Floats) -> Samples:
        """Return all signals at times that are in the order of the run."""
        events, offsets = self.locate(times)
        return Samples(times, *self.flow(events, offsets), self.inputs(events, times))


class RecordedTrajectory(Trajectory):
    """An event-driven run, whose record the core has returned."""

    def __init__(
        self,
        system: System,
        signals: tuple[Signal, ...],
        t_start: float,
        t_end: float,
        outcome: Outcome,
    ) -> None:
        Trajectory.__init__(self, system, signals, t_start, t_end, outcome[:5])
        self._packed = outcome[5]

    @cached_property
    def record(self) -> Record:
        """The events."""
        return Record(*_core.unpack_record(self._packed))

    def to_data(self) -> dict[str, Any]:
        """Return the run as public objects, numbers and arrays."""
        return {
            "kind": self.kind,
            "system": self.system,
            "signals": self.signals,
            "t_span": (self.t_start, self.t_end),
            "status": self.cause,
            "t_final": self.t_final,
            "x_final": self.x_final,
            "t_fork": self.t_fork,
            "counts": self.counts,
            "record": self.record._asdict(),
        }


def read_column(field: str, index: int, samples: Samples) -> Floats:
    """Return one component of x, u, y or v."""
    values: Floats = getattr(samples, field)
    return values[:, index]


def outcome_from_data(data: dict[str, Any]) -> Outcome:
    """Return the part of `Trajectory.to_data` that came from the core."""
    record = Record(**{name: native(array) for name, array in data["record"].items()})
    x_final = native(data["x_final"])
    return data["status"], data["t_final"], x_final, data["t_fork"], data["counts"], record


def native(array: Any) -> Any:
    """Return an unpickled array with the byte order and layout that the core needs."""
    return np.require(array, array.dtype.type, ["C_CONTIGUOUS", "ALIGNED"])


def trajectory_from_data(data: dict[str, Any]) -> Trajectory:
    """Rebuild a trajectory of any kind."""
    if data["kind"] in _HOMES:
        importlib.import_module(_HOMES[data["kind"]])
    if data["kind"] not in _KINDS:
        raise ValueError(
            f"This Solution is of the kind {data['kind']!r}, which this release of lcsys does not "
            "know. Upgrade lcsys to load it."
        )
    return _KINDS[data["kind"]].from_data(data)
