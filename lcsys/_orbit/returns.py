"""The return map of an autonomous system.

Each shot has its own section: the plane through its start that is normal to the motion. Its period
is the time at which the run comes back through that plane.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._results.trajectory import Samples, Trajectory
from .._types import Floats
from .flow import Flow, NoShotError
from .shots import Shooting, Shot, completed, is_crowded, quiet_time, state_at

_AHEAD = 1.6  # periods, within which a trial must return
_GROWTH = 4.0  # from one window of the search for a first return to the next
_WINDOWS = 40
_MOST_EVENTS = 20_000  # in such a window
_MOST_STEPS = 100_000
_FLOOR = 1e-4  # of a state's size: its unit, if it hardly moves
_REST = 1e-9  # of its size: a state that moves less is at rest
_FAR = 0.7  # of the extent of a motion: a crossing further from its start is no return
_CLOSED = 1e-7  # of the extent of a motion: a smaller gap is none
_NEARLY_CLOSED = 10 * _CLOSED  # leaves room for the rounding of a second run
# The first return within this factor and margin of the closest is taken, if no period is given.
_FACTOR, _MARGIN = 4.0, 0.05
_LAP, _LAP_DISTANCE = 0.6, 0.01  # a return this early in a period and this close may end a lap
_TIME_CONSTANTS = 8  # in the first window; it shrinks by this too, if it holds too many events
_DAMPING = 0.2  # of the gap; keeps a step from running along a family of orbits
_REFINEMENTS = 60  # of the time of a crossing; enough for bisection alone
_AT_REST = "the motion comes to rest, and an equilibrium is no periodic orbit"


@dataclass(frozen=True, eq=False)
class Return(Shot):
    """A shot that ends on the plane through its start."""

    extent: Floats  # the range of each state
    units: Floats
    normal: Floats  # in those units

    @property
    def scales(self) -> Floats:
        """The units in which the section is normal to the motion."""
        return self.units

    def merit(self, scales: Floats) -> float:
        """Return the gap relative to the extent, so that no equilibrium attracts the search."""
        return super().merit(scales) / float(np.linalg.norm(self.extent / scales))

    @cached_property
    def _heading(self) -> Floats:
        run = self.run
        rate: Floats = self.flow.rates(run, run.at(np.array([run.t_final])))[0] / self.units
        return rate / float(np.abs(rate).max())

    @cached_property
    def section(self) -> tuple[Floats, Floats]:
        """A basis of the plane, and the derivative of the return map in it."""
        basis = np.linalg.qr(self.normal[:, None], mode="complete")[0][:, 1:]
        moved = self.monodromy @ basis
        slid = moved - np.outer(self._heading, self.normal @ moved) / (self.normal @ self._heading)
        return basis, basis.T @ slid

    @property
    def damping(self) -> float:
        """A share of the gap."""
        return _DAMPING * super().merit(self.units)

    @property
    def trivial(self) -> Floats:
        """The multiplier along the motion."""
        return np.array([self.normal @ self.monodromy @ self.normal])

    def closes(self, tolerance: float) -> bool:
        """Tell whether the gap is also small beside the motion itself."""
        return super().closes(tolerance) and self.merit(self.units) < _NEARLY_CLOSED

    def shrinks_to(self, other: Shot) -> bool:
        """Tell whether another shot has less than half the extent."""
        return isinstance(other, Return) and bool((other.extent <= self.extent / 2).all())

    def objection(self, first: Shot) -> str | None:
        """Object to a motion that has faded without closing."""
        faded = (self.extent < _REST * first.sizes).all() and self.merit(self.units) > _CLOSED
        return _AT_REST if faded else None


class _Crossings(NamedTuple):
    """Where a run passes through the plane at its start, in the same direction."""

    before: Floats  # times
    after: Floats
    distance: Floats  # from the start, relative to the extent of the motion until then
    extent: Floats  # a row for each
    units: Floats
    normal: Floats


class AutonomousShooting(Shooting):
    """The return map. All its runs begin at the time `start`."""

    def __init__(self, flow: Flow, start: float, period: float | None) -> None:
        self.flow, self._start, self._period = flow, start, period

    def _run(self, state: Floats, length: float) -> Trajectory:
        return self.flow.run(state, self._start, self._start + length)

    def _crossings(self, run: Trajectory) -> _Crossings:
        grid, sizes = run.grid(), self.flow.sizes(run)
        x = grid.x
        extent = np.maximum.accumulate(x) - np.minimum.accumulate(x)
        units = extent[-1] + _FLOOR * sizes
        rate = self.flow.rates(run, run.at(grid.t[:1]))[0] / units
        if not (extent[-1] > _REST * sizes).any() or not rate.any():
            raise NoShotError(_AT_REST)
        rate /= np.abs(rate).max()
        normal, offsets = rate / np.linalg.norm(rate), (x - x[0]) / units
        height = offsets @ normal
        i = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0) & (np.diff(grid.t) > 0))
        share = (height[i] / (height[i] - height[i + 1]))[:, None]
        misses = np.linalg.norm(offsets[i] + share * (offsets[i + 1] - offsets[i]), axis=1)
        distance = misses / np.linalg.norm(extent[i] / units, axis=1)
        return _Crossings(grid.t[i], grid.t[i + 1], distance, extent[i], units, normal)

    def _return(self, state: Floats, run: Trajectory, found: _Crossings, i: int) -> Return:
        """Return the shot that ends at one crossing, whose time Newton's method refines."""
        low, high = float(found.before[i]), float(found.after[i])
        weights, t = found.normal / found.units, (low + high) / 2
        for _ in range(_REFINEMENTS):
            sample = run.at(np.array([t]))
            height = float(weights @ (sample.x[0] - state))
            slope = float(weights @ self.flow.rates(run, sample)[0])
            low, high = (t, high) if height < 0 else (low, t)
            step = -height / slope if slope > 0 else math.inf
            if min(abs(step), high - low) <= 2 * math.ulp(t):
                break
            t = t + step if low <= t + step <= high else (low + high) / 2
        closed = completed(self.flow.run(state, self._start, t))
        return Return(self.flow, state, closed, found.extent[i], found.units, found.normal)

    def _nearest(self, state: Floats, length: float, period: float | None) -> Return | None:
        """Return the close return that best fits a period, or without one the first."""
        run = completed(self._run(state, length))
        found = self._crossings(run)
        close = np.flatnonzero(found.distance < _FAR)
        if not len(close):
            return None
        distance = found.distance[close]
        if period is None:
            best = np.argmax(distance <= _FACTOR * distance.min() + _MARGIN)
        else:
            best = np.argmin(distance + np.abs(np.log((found.after[close] - self._start) / period)))
        return self._return(state, run, found, int(close[best]))

    def _off_events(self, state: Floats, length: float, *, always: bool) -> Floats:
        """Return a later state of the same motion, if events are close to this one."""
        run = completed(self._run(state, length))
        if is_crowded(run, at_end=False) or (always and run.event_count > 1):
            return state_at(run, quiet_time(run))
        return state

    def first(self) -> Shot:
        """Return the first shot that comes back, from the guess or from later in its motion."""
        guess, method = self.flow.guess, self.flow.method
        state = self.flow.admit(guess, self._start, np.ones(len(guess)), None)
        self.flow.method = replace(method, max_events=_MOST_EVENTS)
        try:
            return self._search(state, self._period)
        finally:
            self.flow.method = method

    def _search(self, state: Floats, period: float | None) -> Return:
        length = _AHEAD * period if period else self._time_scale(state)
        for _ in range(_WINDOWS):
            run = self._run(state, length)
            if run.status == "max_events":
                length = (run.t_final - self._start) / _TIME_CONSTANTS
                run = self._run(state, length)
            late = state_at(completed(run), self._start + length / 2)
            for start in state, late:
                anchor = self._off_events(start, length / 2, always=True)
                if shot := self._nearest(anchor, length, period):
                    return shot
            if run.counts[0] > _MOST_STEPS or run.event_count > _MOST_EVENTS / 10:
                break
            length *= _GROWTH
        raise NoShotError(f"the motion does not come back within a time of {length:.3g}")

    def _time_scale(self, state: Floats) -> float:
        """Return a time in which the motion changes noticeably; the windows grow from it."""
        run = completed(self._run(state, 0.0))
        sample: Samples = run.at(np.array([self._start]))
        rate, jacobian = np.abs(self.flow.rates(run, sample)[0]), self.flow.jacobian(run, sample)
        fastest = np.abs(np.linalg.eigvals(np.where(np.isfinite(jacobian), jacobian, 0.0)))
        if fastest.any():
            return _TIME_CONSTANTS / float(fastest.max())
        moving = (rate > 0) & (sample.x[0] != 0)
        return float((np.abs(sample.x[0, moving]) / rate[moving]).max()) if moving.any() else 1.0

    def shoot(self, state: Floats, near: Shot) -> Shot:
        """Return the shot from a state, or from a little later, with a period like another's."""
        state = self.flow.admit(state, self._start, near.scales, near.run)
        state = self._off_events(state, near.period, always=False)
        shot = self._nearest(state, _AHEAD * near.period, near.period)
        if shot is None:
            raise NoShotError("the motion does not come back")
        return shot

    def after(self, shot: Shot, periods: int) -> Shot:
        """Return the first return that follows so many plain periods."""
        state = completed(self._run(shot.state, periods * shot.period)).x_final
        return self._search(state, shot.period)

    def cleared(self, shot: Shot) -> Shot:
        """Return the shot from a quiet point, and over one lap if it closes earlier."""
        if is_crowded(shot.run):
            return self.shoot(state_at(shot.run, quiet_time(shot.run)), shot)
        if shot.merit(shot.scales) < _CLOSED:
            found = self._crossings(shot.run)
            early = (found.after - self._start < _LAP * shot.period) & (
                found.distance < _LAP_DISTANCE
            )
            for i in np.flatnonzero(early).tolist():
                lap = self._return(shot.state, shot.run, found, i)
                if lap.merit(lap.scales) < _NEARLY_CLOSED:
                    return lap
        return shot

    def origin(self, shot: Shot) -> tuple[Floats, float, float]:
        """Return the shot's own start."""
        return shot.state, self._start, shot.period
