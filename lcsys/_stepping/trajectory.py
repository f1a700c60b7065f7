"""A fixed-step run. It keeps the points that were asked for, and runs again for any others."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from .._linear.system import LinearSystem
from .._mechanics.system import MechanicalSystem
from .._results.record import Record
from .._results.trajectory import Ending, Samples, Trajectory, native
from .._runs.request import Request
from .._types import Floats, Longs
from .linear import LinearScheme
from .mechanical import MechanicalScheme
from .nonlinear import NonlinearScheme
from .scheme import Scheme, Steps

if TYPE_CHECKING:
    from .._results.residuals import Residuals
    from .._runs.system import System
    from .method import TimeStepping

MOST_VALUES = 32_000_000  # of x, u and y, for the grid; a longer run shows only some of its steps
_KEPT_UNASKED = 4_000_000
_CAUSES = {"not_found": "unsolved_step"}


def scheme_for(system: System, method: TimeStepping, request: Request) -> Scheme:
    """Return the scheme of a system that does not run as another."""
    if isinstance(system, LinearSystem):
        return LinearScheme(system, method, request)
    if isinstance(system, MechanicalSystem):
        return MechanicalScheme(system, method, request)
    return NonlinearScheme(system, method, request)


class Kept(NamedTuple):
    """Some points of a run, ascending, with a row of x, u and y for each."""

    points: Longs
    x: Floats
    u: Floats
    y: Floats

    @classmethod
    def of(cls, wanted: Longs, result: Steps) -> Kept:
        """Return the wanted points that a run reached, and its last."""
        steps, rows = result.counts[0], result.rows
        points = np.append(wanted[: rows - 1], steps)
        rows -= rows > 1 and points[-2] == steps
        return cls(points[:rows], *(values[:rows] for values in result.values))

    def has(self, points: Longs) -> bool:
        """Tell whether all the points are here. None may lie beyond the last."""
        return bool((self.points[self.points.searchsorted(points)] == points).all())


class SteppedTrajectory(Trajectory):
    """Between the points all signals are linear. An event is a point at which the sides change."""

    kind = "stepped"

    def __init__(
        self, scheme: Scheme, cause: str, counts: tuple[int, int, int], kept: Kept
    ) -> None:
        self._scheme, self._kept = scheme, kept
        self._last, self._event_count, modes = counts
        request, t_final = scheme.request, float(scheme.points.times(np.array(self._last)))
        ending = Ending(cause, t_final, kept.x[-1].copy(), np.nan, (self._last, modes))
        Trajectory.__init__(
            self, scheme.system, request.signals, request.t_start, request.t_end, ending
        )

    @classmethod
    def of(cls, scheme: Scheme) -> tuple[Self, BaseException | None]:
        """Carry out a run, and return it with the exception that interrupted it if any."""
        request, points = scheme.request, scheme.points
        wanted = np.zeros(0, np.int64)
        if request.t_eval is not None:
            wanted = _needed(*points.locate(request.t_eval, points.steps))
        elif scheme.is_dear and (points.steps + 1) * _width(scheme) <= _KEPT_UNASKED:
            wanted = np.arange(points.steps + 1, dtype=np.int64)
        result = scheme.run(points.plan(wanted), request.progress)
        scheme.request = request._replace(progress=None, t_eval=None)
        cause = _CAUSES.get(result.status, result.status)
        return cls(scheme, cause, result.counts, Kept.of(wanted, result)), result.interruption

    @property
    def event_count(self) -> int:
        """The number of events, which is known without their record."""
        return self._event_count

    def _repeat(self, wanted: Longs, *, records: bool = False) -> Steps:
        """Run again, and no further than the first time if that was cut short."""
        points, last = self._scheme.points, self._last
        if self.status in ("interrupted", "out_of_memory") and last < points.steps:
            points = points._replace(end=self.t_final, steps=last)
        result = self._scheme.run(points.plan(wanted, records=records), None)
        if result.interruption is not None:
            raise result.interruption
        if result.status == "out_of_memory":
            raise MemoryError("Memory ran out while this run was repeated. Split `t_span`.")
        return result

    def _spread(self, most: int) -> Longs:
        """Return all points, or as many evenly spaced ones as hold `most` values."""
        last = self._last
        stride = -(-(last + 1) // max(most // _width(self._scheme), 2))
        return np.append(np.arange(0, last, stride, dtype=np.int64), last)

    def _fetch(self, points: Longs) -> Kept:
        """Return a set that includes the points. A run that is small enough is then kept whole."""
        if self._kept.has(points):
            return self._kept
        if (self._last + 1) * _width(self._scheme) > _KEPT_UNASKED:
            return Kept.of(points, self._repeat(points))
        everything = self._spread(MOST_VALUES)
        self._kept = Kept.of(everything, self._repeat(everything))
        return self._kept

    def _read(self, kept: Kept, points: Longs) -> Samples:
        rows = kept.points.searchsorted(points)
        t = self._scheme.points.times(points)
        samples = Samples(t, kept.x[rows], kept.u[rows], kept.y[rows], self._scheme.inputs(t))
        first = np.flatnonzero(points == 0)  # whose u may be that of the first step
        if len(first):
            with np.errstate(over="ignore", invalid="ignore"):
                samples.y[first] = self._scheme.output(Samples(*(s[first] for s in samples)))
        return samples

    @cached_property
    def record(self) -> Record:
        """The events."""
        arrays = self._repeat(np.zeros(0, np.int64), records=True).record
        assert arrays is not None  # a run that had the memory has recorded its start
        return Record(*arrays)

    def at(self, times: Floats) -> Samples:
        """Return all signals at times that are in the order of the run."""
        points, shares = self._scheme.points.locate(times, self._last)
        kept, between = self._fetch(_needed(points, shares)), np.flatnonzero(shares)
        samples = self._read(kept, points)
        if len(between):
            following, share = self._read(kept, points[between] + 1), shares[between, None]
            for old, new in zip(samples[1:4], following[1:4], strict=True):
                old[between] += share * (new - old[between])
            samples.v[between] = self._scheme.inputs(times[between])
        return samples._replace(t=times)

    def flow(self, events: Longs, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        """Return x, u and y at `offsets` after `events`."""
        return self.at(self.times(events, offsets))[1:4]

    def grid(self) -> Samples:
        """Return every point, unless they are too many."""
        points = self._spread(MOST_VALUES)
        return self._read(self._fetch(points), points)

    def residuals(self) -> Residuals:
        """Check the difference equations: those of every step, unless they are too many."""
        new = self._spread(_KEPT_UNASKED)[1:]
        kept = self._fetch(np.union1d(new - 1, new))
        with np.errstate(over="ignore", invalid="ignore"):
            return self._scheme.residuals(self._read(kept, new - 1), self._read(kept, new))

    def to_data(self) -> dict[str, Any]:
        """Return what defines the run, how it ended, and the points that it has kept."""
        return {
            "kind": self.kind,
            "system": self.system,
            "signals": self.signals,
            "t_span": (self.t_start, self.t_end),
            "x0": self._scheme.request.x0,
            "method": self._scheme.method,
            "status": self.cause,
            "counts": (self._last, self._event_count, self.counts[1]),
            "kept": self._kept._asdict(),
        }

    @classmethod
    def _scheme_for(cls, data: dict[str, Any], request: Request) -> Scheme:
        return scheme_for(data["system"], data["method"], request)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Invert `to_data`."""
        t_start, t_end = data["t_span"]
        request = Request(t_start, t_end, native(data["x0"]), data["signals"], data["method"])
        kept = Kept(**{name: native(values) for name, values in data["kept"].items()})
        return cls(cls._scheme_for(data, request), data["status"], data["counts"], kept)


def _width(scheme: Scheme) -> int:
    return scheme.system.n + 2 * scheme.system.k + 1


def _needed(points: Longs, shares: Floats) -> Longs:
    """Return the points on either side of some times."""
    return np.union1d(points, points[shares > 0] + 1)
