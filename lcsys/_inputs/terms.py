"""The kinds of term that a signal is a weighted sum of.

Each has `evaluate(t, left)`, its limits at the times t, and `describe(weight)`, the call that would
build it. Those with breakpoints have `pieces(t_start, t_end, limit)`, a piecewise polynomial that
is right from `t_start` until `t_end` or until more than `limit` breakpoints have passed.
"""

import cmath
import math
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._rounding import SAME_TIME
from .._types import Floats
from .pieces import Pieces, horner

_Times = TypeVar("_Times", float, Floats)


def _halves(x: _Times) -> tuple[_Times, _Times]:
    """Split x into two parts of 26 bits, whose products are exact (Veltkamp)."""
    spread = x * (2.0**27 + 1)
    high = spread - (spread - x)
    return high, x - high


def phasor(rate: float, frequency: float, origin: float, t: _Times) -> Any:
    """Return exp((rate + 2 pi i frequency) (t - origin)), a complex number or array.

    The count of cycles is carried in two parts (Knuth's sum, Dekker's product) and whole quarters
    are taken out of it exactly. So the phase is right to rounding however late t is.
    """
    elapsed = t - origin
    excess = elapsed - t
    elapsed_low = (t - (elapsed - excess)) - (origin + excess)
    cycles = frequency * elapsed
    (f1, f2), (e1, e2) = _halves(frequency), _halves(elapsed)
    cycles_low = f1 * e1 - cycles + f1 * e2 + f2 * e1 + f2 * e2 + frequency * elapsed_low
    quarters = (4 * cycles + 0.5) // 1
    angle = 2 * math.pi * (cycles - quarters / 4 + cycles_low)
    return np.exp(rate * elapsed + 1j * angle) * 1j ** (quarters % 4)


def _call(name: str, *arguments: object, **options: object) -> str:
    words = [*map(str, arguments), *(f"{k}={v}" for k, v in options.items() if v is not None)]
    return f"{name}({', '.join(words)})"


def _listed(values: Floats) -> str:
    words = [str(float(value)) for value in values[:7]]
    if len(values) > len(words):
        words[3:] = ["...", str(float(values[-1]))]
    return f"[{', '.join(words)}]"


class Wave(NamedTuple):
    """A damped sine, or with `phase` None an exponential; held at its first value until `delay`."""

    rate: float
    frequency: float
    phase: float | None
    delay: float | None

    @property
    def turn(self) -> complex:
        """The factor that makes the real part of the `phasor` this wave."""
        return 1.0 if self.phase is None else -1j * cmath.exp(1j * self.phase)

    def evaluate(self, t: Floats, left: bool) -> Floats:
        if self.delay is not None:
            t = np.maximum(t, self.delay)
        return np.asarray(self.turn * phasor(self.rate, self.frequency, self.delay or 0.0, t)).real

    def pieces(self, t_start: float, t_end: float, limit: int) -> Pieces:
        """Return the value that a delayed wave holds until it sets off, and zero after that."""
        return Pieces.linear(np.array([self.delay] * 2), np.array([self.turn.real, 0.0]))

    def describe(self, weight: float) -> str:
        if self.phase is None:
            return _call("exponential", weight, self.rate, delay=self.delay)
        phase, damping = self.phase or None, -self.rate or None
        return _call("sine", weight, self.frequency, phase=phase, damping=damping, delay=self.delay)


class Polynomial(NamedTuple):
    """A polynomial in t - origin."""

    coefficients: Floats
    origin: float

    def evaluate(self, t: Floats, left: bool) -> Floats:
        return horner(self.coefficients, t - self.origin)

    def describe(self, weight: float) -> str:
        return _call("polynomial", _listed(weight * self.coefficients), origin=self.origin or None)


def _periods_near(t: Floats, delay: float, period: float) -> Floats:
    """Return the ascending numbers of the periods that the times may lie in."""
    if t.size == 0:
        return np.zeros(1)
    # Rounding may put t in the period before or after the one that division gives.
    near = np.unique((t - delay) // period)[:, None] + [-1, 0, 1]
    return np.unique(np.maximum(near, 0))


def _periods_of_run(
    t_start: float, t_end: float, limit: int, delay: float, period: float, phases: list[float]
) -> Floats:
    """Return the numbers of the periods that `pieces` needs, each made of phases this long."""
    low, high = sorted((t_start, t_end))
    if high < delay:
        return np.zeros(1)
    begin, reach = max(t_start, delay), (limit + 3) * period
    low, high = max(low, delay, begin - reach), min(high, begin + reach)
    blur = 4 * SAME_TIME * max(abs(low), abs(high), abs(delay))
    if period <= len(phases) * blur:
        raise ValueError(
            f"The `period` of a pulse, {period:g}, is lost in the rounding of times near "
            f"{high:g}. Move `t_span` and the pulse's `delay` closer to t = 0."
        )
    count = limit // sum(phase > blur for phase in phases) + 4
    first = max((low - delay) // period - 1, 0)
    last = (high - delay) // period + 1
    if t_end >= t_start:
        return np.arange(first, min(last, first + count) + 1)
    return np.arange(max(first, last - count), last + 1)


def _repeated(
    offsets: Floats, values: Floats, delay: float, period: float, periods: Floats
) -> Pieces:
    """Return straight lines through the same points in each of the periods with these numbers."""
    corners = (delay + periods * period)[:, None] + offsets
    # No gap or overlap from rounding where one period meets the next.
    following = (delay + (periods + 1) * period)[:, None]
    meets = offsets >= period * (1 - SAME_TIME)
    corners = np.where(meets, following, np.minimum(corners, following))
    return Pieces.linear(corners.ravel(), np.tile(values, len(periods)))


class Pulse(NamedTuple):
    """A trapezoid of height one, repeated from `delay` on if it has a period."""

    width: float
    delay: float
    rise: float
    fall: float
    period: float | None

    def evaluate(self, t: Floats, left: bool) -> Floats:
        if self.period is None:
            return self._train(np.zeros(1)).evaluate(t, left)
        return self._train(_periods_near(t, self.delay, self.period)).evaluate(t, left)

    def pieces(self, t_start: float, t_end: float, limit: int) -> Pieces:
        if self.period is None:
            return self._train(np.zeros(1))
        phases = [self.rise, self.width, self.fall]
        phases.append(self.period - sum(phases))
        return self._train(_periods_of_run(t_start, t_end, limit, self.delay, self.period, phases))

    def _train(self, periods: Floats) -> Pieces:
        """Return the pulses of the periods with these ascending numbers."""
        offsets = np.cumsum([0.0, self.rise, self.width, self.fall])
        values = np.array([0.0, 1.0, 1.0, 0.0])
        if self.period is None:
            return Pieces.linear(self.delay + offsets, values)
        return _repeated(offsets, values, self.delay, self.period, periods)

    def describe(self, weight: float) -> str:
        times = {"delay": self.delay, "rise": self.rise, "fall": self.fall, "period": self.period}
        return _call("pulse", weight, self.width, **{k: v for k, v in times.items() if v})


class Polyline(NamedTuple):
    """Straight lines through points."""

    times: Floats
    values: Floats

    def evaluate(self, t: Floats, left: bool) -> Floats:
        return Pieces.linear(*self).evaluate(t, left)

    def pieces(self, t_start: float, t_end: float, limit: int) -> Pieces:
        return Pieces.linear(*self)

    def describe(self, weight: float) -> str:
        if len(self.times) == 2 and self.times[0] == self.times[1] and self.values[0] == 0:
            return _call("step", weight * self.values[1], delay=self.times[0] or None)
        return _call("piecewise_linear", _listed(self.times), _listed(weight * self.values))


class Cycle(NamedTuple):
    """Straight lines from (0, 0) on, repeated from `delay` on, `repeats` times or for ever.

    The signal is 0 wherever no repetition covers it.
    """

    offsets: Floats  # from 0 to at most the period
    values: Floats
    delay: float
    period: float
    repeats: float | None

    def evaluate(self, t: Floats, left: bool) -> Floats:
        return self._train(_periods_near(t, self.delay, self.period)).evaluate(t, left)

    def pieces(self, t_start: float, t_end: float, limit: int) -> Pieces:
        phases = np.diff(self.offsets, append=self.period).tolist()
        return self._train(_periods_of_run(t_start, t_end, limit, self.delay, self.period, phases))

    def _train(self, periods: Floats) -> Pieces:
        if self.repeats is not None:
            periods = np.unique(np.minimum(periods, self.repeats - 1))
        offsets, values = self.offsets, self.values
        if values[-1]:
            offsets, values = np.append(offsets, offsets[-1]), np.append(values, 0.0)
        return _repeated(offsets, values, self.delay, self.period, periods)

    def describe(self, weight: float) -> str:
        points = _listed(self.offsets), _listed(weight * self.values)
        delay = self.delay or None
        return _call("cycle", *points, period=self.period, delay=delay, repeats=self.repeats)


class Fit(NamedTuple):
    """The `Pieces` that approximate the function called `name` from the first knot to the last."""

    name: str
    knots: Floats
    coefficients: Floats
    ends: Floats

    def evaluate(self, t: Floats, left: bool) -> Floats:
        return Pieces(self.knots, self.coefficients, self.ends).evaluate(t, left)

    def pieces(self, t_start: float, t_end: float, limit: int) -> Pieces:
        first, last = self.knots[[0, -1]]
        low, high = sorted((t_start, t_end))
        if low < first - SAME_TIME * abs(first) or high > last + SAME_TIME * abs(last):
            raise ValueError(
                f"`{self.name}` was approximated from t = {first} to {last}, but the run goes from "
                f"{t_start} to {t_end}. Give `from_function` a `t_span` that covers the run."
            )
        return Pieces(self.knots, self.coefficients, self.ends)

    def describe(self, weight: float) -> str:
        call = _call("from_function", self.name, f"({self.knots[0]}, {self.knots[-1]})")
        return call if weight == 1 else f"{weight} * {call}"


Term: TypeAlias = Wave | Polynomial | Pulse | Polyline | Cycle | Fit

# The names under which terms are pickled, each followed by its fields in order.
KINDS: dict[str, type[Term]] = {
    "wave": Wave,
    "polynomial": Polynomial,
    "pulse": Pulse,
    "polyline": Polyline,
    "cycle": Cycle,
    "fit": Fit,
}
