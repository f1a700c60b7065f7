"""The period of the inputs, and the time from which they have it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._inputs.signal import Signal
from .._inputs.terms import Cycle, Fit, Polyline, Polynomial, Pulse, Term, Wave
from .._nonlinear.sizes import peak
from .._nonlinear.system import TracedSystem
from .._rounding import SAME_TIME
from .._types import Floats

SAME_PERIOD = 1e-9  # as a share of a period, or of the values one period apart
_SAME_RATIO = 1e-13  # what rounding may leave between two periods and a ratio of whole numbers
_DENOMINATOR = 1_000  # the largest in the ratio of two periods
_MOST_CYCLES = 1e6  # of the fastest input within the common period
_DECAYED = 37.0  # time constants, after which an exponential is below rounding
SPREAD = np.arange(1, 258) * (math.sqrt(5) - 1) / 2 % 1  # phases that no symmetry makes special


class Timing(NamedTuple):
    """When a forced orbit starts, and how long it takes."""

    start: float
    period: float
    movable: bool = True  # whether the inputs are known over a second period too


class _Habit(NamedTuple):
    """From the time `since` on, a term has this period, or is constant if that is None."""

    since: float
    period: float | None = None


def _habit(term: Term) -> _Habit:
    if isinstance(term, Wave):
        return _wave_habit(term)
    if isinstance(term, Polynomial):
        return _Habit(math.inf if term.coefficients[1:].any() else -math.inf)
    if isinstance(term, Pulse):
        end = term.delay + term.rise + term.width + term.fall
        return _Habit(end) if term.period is None else _Habit(end - term.period, term.period)
    if isinstance(term, Cycle):
        if term.repeats is None:
            return _Habit(term.delay + term.offsets[-1] - term.period, term.period)
        return _Habit(term.delay + term.repeats * term.period)
    if isinstance(term, Polyline):
        changes = term.times[1:][np.diff(term.values) != 0]
        return _Habit(float(changes.max(initial=-math.inf)))
    return _Habit(math.inf if np.ptp(term.ends) or term.coefficients[:, 1:].any() else -math.inf)


def _wave_habit(wave: Wave) -> _Habit:
    if wave.rate:
        return _Habit((wave.delay or 0.0) - _DECAYED / wave.rate if wave.rate < 0 else math.inf)
    if not wave.frequency:
        return _Habit(-math.inf)
    return _Habit(-math.inf if wave.delay is None else wave.delay, 1 / abs(wave.frequency))


def read_timing(
    signals: Mapping[str, Signal], period: float | None, start: float | None, *, settle: bool
) -> Timing | None:
    """Return the timing under named signals, or None if they are constant.

    Without a `start`, it waits for delays and, if it may `settle`, for changes that happen once.
    """
    terms = [(name, term) for name, s in signals.items() for weight, term in s._terms if weight]
    habits = [(name, term, _habit(term)) for name, term in terms]
    cyclic = [(name, habit.period) for name, _, habit in habits if habit.period]
    waits = settle and bool(cyclic) and start is None
    deadline = np.finfo(float).max if waits else start or 0.0
    tables = [(name, term) for name, term, (since, own) in habits if not own and since > deadline]
    if not cyclic and not tables:
        return None
    for name, term in tables:
        if period is None or not isinstance(term, Polyline | Fit):
            raise _not_periodic(name, term)
    length = _multiple(period, _common_period(cyclic)) if cyclic else period or 0.0
    since = max((h.since for _, _, h in habits if h.period or waits), default=-math.inf)
    if start is None:
        start = length * math.ceil(max(since / length - SAME_PERIOD, 0.0))
    elif start < since - SAME_PERIOD * length:
        raise ValueError(
            f"`t_start` is {start:g}, but the inputs are periodic only from t = {since:g} on. "
            "Pass a later time, or leave it out."
        )
    reaches = [_require_repeating(name, term, start, length) for name, term in tables]
    return Timing(start, length, all(reaches))


def _common_period(cyclic: list[tuple[str, float]]) -> float:
    longest, shortest = max(p for _, p in cyclic), min(p for _, p in cyclic)
    count = 1
    for _, period in cyclic:
        ratio = Fraction(longest / period).limit_denominator(_DENOMINATOR)
        count = math.lcm(count, ratio.denominator)
        fits = math.isclose(ratio, longest / period, rel_tol=_SAME_RATIO)
        if not fits or count * longest > _MOST_CYCLES * shortest:
            listed = ", ".join(f"{name} has {own:.15g}" for name, own in dict.fromkeys(cyclic))
            raise ValueError(
                f"The inputs have no common period within {_MOST_CYCLES:,.0f} cycles: {listed}. "
                "Give their periods a ratio of small whole numbers, to full precision."
            )
    return count * longest


def _multiple(period: float | None, least: float) -> float:
    """Return the multiple of the inputs' period that the user means."""
    if period is None:
        return least
    exact = max(round(period / least), 1) * least
    if abs(period - exact) > SAME_PERIOD * exact:
        raise ValueError(
            f"`period` is {period:.15g}, but the inputs have the period {least:.15g}. Leave it "
            "out, or pass a whole multiple of that for a subharmonic orbit."
        )
    return period if abs(period - exact) <= SAME_TIME / 4 * exact else exact


def _not_periodic(name: str, term: Term) -> ValueError:
    if isinstance(term, Fit):
        return no_period(f"{name} is a function of t")
    end = _habit(term).since
    later = f", or pass a `t_start` of at least {end:g}" if end < math.inf else ""
    return ValueError(
        f"{name} is not periodic: it holds {term.describe(1.0)}. Use constants, sines and periodic "
        f"pulses, or a function of t together with `period`{later}."
    )


def no_period(cause: str) -> ValueError:
    """Return the error for a forcing whose period cannot be read off."""
    return ValueError(f"`period` is missing, and {cause}. Pass the period of the forcing.")


def wrong_period(period: float, what: str) -> ValueError:
    """Return the error for a forcing whose values differ one period apart."""
    return ValueError(
        f"`period` is {period:.15g}, but {what} does not repeat after that time. Pass the period "
        "of the forcing to full precision, or a whole multiple of it."
    )


def _require_repeating(name: str, term: Term, start: float, period: float) -> bool:
    """Compare a table or a function with itself a period on; tell whether it covers two periods."""
    assert isinstance(term, Polyline | Fit)
    knots: Floats = term.times if isinstance(term, Polyline) else term.knots
    overlap = float(knots[-1]) - start - period
    covers = overlap >= period * (1 - SAME_PERIOD)
    if isinstance(term, Polyline) and not (covers and len(knots) > 2):
        raise _not_periodic(name, term)
    if overlap > SAME_PERIOD * period:
        times = start + np.append(SPREAD * overlap, SPREAD * min(overlap, period))
        now, later = term.evaluate(times, False), term.evaluate(times + period, False)
        if np.abs(later - now).max() > SAME_PERIOD * np.abs(now).max():
            raise wrong_period(period, name)
    return covers


def depends_on_time(system: TracedSystem) -> bool:
    """Tell whether t appears in a system's functions."""
    graph, inputs, outputs = system._model.formula.expand()
    return any(graph.depends(outputs, inputs[:1]))


def require_period(system: TracedSystem, guess: Floats, start: float, period: float) -> None:
    """Compare a system's functions with their values a period on, at points around the guess."""
    centre = np.append(guess, np.zeros(system.k))
    shares = np.random.default_rng(0).uniform(-1, 1, (len(SPREAD), len(centre)))
    others = centre + shares * np.where(centre == 0, shares**8, centre)
    (now, terms), (later, _) = (
        system._model.formula.evaluate(np.column_stack([t + period * SPREAD, others]))
        for t in (start, start + period)
    )
    with np.errstate(invalid="ignore"):
        if (np.abs(later - now) > SAME_PERIOD * np.maximum(terms, peak(now))).any():
            raise wrong_period(period, "the system's dependence on t")
