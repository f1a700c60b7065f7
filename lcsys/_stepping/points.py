"""The times of a fixed-step run."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._rounding import SAME_TIME
from .._types import Floats, Longs

MOST_STEPS = 10**12
_SLIVER = 2.0**-30  # of a step: what is left of a span or lies beside a point counts as nothing
_MOST_BLUR = 0.25  # of a step, by the rounding of its time


class Plan(NamedTuple):
    """The points of a run with what to keep of them, as `_core._Plan`."""

    start: float
    end: float
    dt: float
    steps: int
    last_length: float
    wanted: Longs
    records: bool


class Points(NamedTuple):
    """Point j is at ``start + j * dt``, where dt has the run's sign, and point `steps` at `end`."""

    start: float
    end: float
    dt: float
    steps: int

    @classmethod
    def of(cls, start: float, end: float, length: float) -> Points:
        """Divide a span into steps of the given length, and a last one that may be shorter."""
        blur = SAME_TIME * max(abs(start), abs(end)) / length
        count = abs(end - start) / length
        if count > MOST_STEPS or (count > 0 and blur > _MOST_BLUR):
            raise ValueError(
                f"`dt` is {length}, which takes {count:.3g} steps from t = {start} to {end}. At "
                f"most {MOST_STEPS:.0e} are allowed, and their times must differ as floats. Pass "
                "a longer step, or count the time from the start."
            )
        steps = max(math.ceil(count - _SLIVER - blur), 1) if end != start else 0
        return cls(start, end, math.copysign(length, end - start), steps)

    @property
    def last_length(self) -> float:
        """The length of the last step. One within rounding of a whole step is taken as that."""
        left = abs((self.end - self.start) - (self.steps - 1) * self.dt)
        return abs(self.dt) if abs(left - abs(self.dt)) <= _SLIVER * abs(self.dt) else left

    def plan(self, wanted: Longs | None = None, *, records: bool = False) -> Plan:
        """Return the plan that keeps the wanted points and the last, and the events if asked."""
        wanted = np.zeros(0, np.int64) if wanted is None else wanted
        return Plan(*self, self.last_length, wanted, records)

    def times(self, points: Longs) -> Floats:
        """Return the times of some points."""
        return np.where(points == self.steps, self.end, self.start + points * self.dt)

    def locate(self, times: Floats, last: int) -> tuple[Longs, Floats]:
        """Return the point, up to `last`, at or before each time, and its share of the next step.

        A time within rounding of a point is that point.
        """
        blur = _SLIVER + SAME_TIME * np.abs(times / self.dt)
        points = np.clip(np.floor((times - self.start) / self.dt + blur), 0, last).astype(np.int64)
        if last == self.steps:
            points[times == self.end] = last
        inside = np.flatnonzero(points < last)
        old, new = self.times(points[inside]), self.times(points[inside] + 1)
        shares = np.zeros(len(times))
        shares[inside] = (times[inside] - old) / (new - old)
        return points, np.where(shares > blur, np.minimum(shares, 1.0), 0.0)
