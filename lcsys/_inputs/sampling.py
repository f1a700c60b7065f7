"""Fit one polynomial to a function on one interval, and judge it by every sample taken there."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._rounding import EPSILON, SAME_TIME
from .._types import Floats
from .arguments import number

# The solver takes a piece in powers of t, which magnifies the last Chebyshev coefficient by
# 6^DEGREE. At this degree, one as small as the default tolerance stays far below the signal.
DEGREE = 11
FIRST_SCAN = 2048  # samples across the span; no gap between them is as wide as a thousandth of it

_NODES = chebyshev.chebpts1(DEGREE + 1)
_INTERPOLATE = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_ORDERS = np.arange(DEGREE + 1)
# The error of interpolation peaks between the nodes and at the ends, so those are sampled too.
_FRACTIONS = (1 - np.cos(np.linspace(0, np.pi, 2 * DEGREE + 3))) / 2
MARGIN = 32  # the share of the tolerance that a fit may use is 1 / this; joining takes the rest
_NOISE_LIMIT = 1000  # a function's own rounding errors are accepted up to this many tolerances
_GOLDEN = (math.sqrt(5) - 1) / 2


class Segment(NamedTuple):
    """A Chebyshev series on [start, end]."""

    start: float
    end: float
    series: Floats
    error: float  # the largest seen, with rounding; zero only for a constant
    allowed: float  # the largest error with which it would have been accepted


def _irregular(count: int) -> Floats:
    """Return a fraction from each of `count` equal parts of (0, 1), in step with no period."""
    index = np.arange(count, dtype=np.float64)
    return (index + (index + 1) * _GOLDEN % 1) / count


class Sampler:
    """A function between the first and last of `edges`, with the samples taken of it."""

    def __init__(
        self, name: str, function: Callable[[float], object], edges: Floats, rtol: float
    ) -> None:
        self.name, self._function, self._rtol, self._edges = name, function, rtol, edges
        self.span = float(edges[-1] - edges[0])
        self.calls = 0
        self.scan(FIRST_SCAN)
        self._noise = self._measure_noise()
        if self._noise > _NOISE_LIMIT * rtol * self.scale:
            raise ValueError(
                f"`{name}` is noisy, or too fast to follow: it scatters by "
                f"{self._noise / self.scale:.0e} of its size. Build it from `lcsys.signals`, or "
                "pass `signals.from_function(function, t_span, rtol=...)` with `rtol` that large."
            )

    def scan(self, count: int) -> None:
        """Start anew from `count` samples across the span, and one between each two edges."""
        spread = self._edges[0] + self.span * _irregular(count)
        between = self._edges[:-1] + _GOLDEN * np.diff(self._edges)
        times = np.sort(np.append(spread, between))
        self.scanned = np.array([times, self._sample(times)])  # a row of times, and one of values
        self._recent = np.empty((2, 0))
        self.scale = self._scanned_scale = float(np.abs(self.scanned[1]).max())

    def _measure_noise(self) -> float:
        """Return the typical scatter about a quartic, over intervals too short to bend it."""
        blur = SAME_TIME * float(np.abs(self._edges).max())
        length = max(1e-6 * self.span, 1024 * blur)
        if not 0 < length < self.span:
            return 0.0
        basis = np.linalg.qr(chebyshev.chebvander(2 * _FRACTIONS - 1, 4))[0]
        scatters = []
        for start in self._edges[0] + (self.span - length) * _irregular(15):
            values = self._sample(start + length * _FRACTIONS)
            values -= values[0]
            scatter = np.abs(values - basis @ (basis.T @ values)).max()
            scatters.append(
                scatter - abs(values[-1]) * blur / length
            )  # less what t's rounding does
        return max(float(np.median(scatters)), 0.0)

    def value(self, t: float) -> float:
        """Return the function's value, which must be one finite real number."""
        self.calls += 1
        try:
            value = self._function(t)
        except Exception as error:
            error.add_note(f"lcsys called `{self.name}` with t = {t!r}.")
            raise
        if isinstance(value, float) and math.isfinite(value):
            return value
        return number(f"{self.name}({t!r})", value)

    def _sample(self, times: Floats) -> Floats:
        return np.array([self.value(t) for t in times.tolist()])

    def fit(self, start: float, end: float) -> Segment | None:
        """Return the polynomial that follows the function from `start` to `end`, if one does."""
        # The ends are sampled just inside, since the value at a jump belongs to either side.
        blur = SAME_TIME * max(abs(start), abs(end))
        low, high, length = start + blur, end - blur, end - start
        times = np.clip(start + length * _FRACTIONS, low, high)
        values = self._sample(times)
        peak = float(np.abs(values).max())
        if peak > 1e3 * self._scanned_scale > 0 and length < 1e-9 * self.span:
            raise ValueError(
                f"`{self.name}` seems to be unbounded near t = {start:.9g}, where it reaches "
                f"{peak:.3g}. Limit it, or keep that time out of `t_span`."
            )

        # The median keeps a jump from passing as a steep slope.
        slopes = np.sort(np.abs(values[2:-1] - values[1:-2]) / np.diff(_FRACTIONS)[1:-1])
        rounding = 2 * EPSILON * peak + float(slopes[len(slopes) // 2]) * blur / length / 2
        rounding += self._noise
        allowed = self._rtol / MARGIN * max(self.scale, peak) + 4 * rounding
        series = _INTERPOLATE @ (values[1::2] - values[1])
        series[0] += values[1]
        series[np.flatnonzero(np.abs(series) > rounding).max(initial=0) + 1 :] = 0

        self._recent = np.hstack([self._recent, [times, values]])
        inside = (self._recent[0] >= low) & (self._recent[0] <= high)
        first, last = np.searchsorted(self.scanned[0], [low, high])
        error = 0.0
        for t, expected in self._recent[:, inside], self.scanned[:, first:last]:
            angles = np.arccos(np.clip(2 * (t - start) / length - 1, -1, 1))
            error = np.abs(np.cos(angles[:, None] * _ORDERS) @ series - expected).max(initial=error)
            if not error <= allowed:
                return None
        self.scale = max(self.scale, peak)
        exact = error == 0 and not series[1:].any()
        return Segment(start, end, series, 0.0 if exact else error + rounding, allowed)

    def forget_before(self, t: float) -> None:
        """Drop the samples that no later fit will be judged by."""
        self._recent = self._recent[:, self._recent[0] >= t]
