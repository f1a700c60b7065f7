"""The times at which switches open and close, found from their controls before a run."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._descriptor.trajectory import OFF_CENTRE
from .._inputs.pieces import Pieces
from .._inputs.signal import Signal
from .._inputs.terms import Cycle, Polyline, Pulse, Wave
from .._linear.system import LinearSystem
from .._netlist.parts import Switch
from .._rounding import SAME_TIME
from .._runs.methods import EventDriven
from .._runs.request import Request
from .._types import Bools, Floats

MOST_CYCLES = 2_500_000  # of a control within one run
_CYCLES_AT_ONCE = 10_000  # whose corners are held in memory
_STRAIGHT = Pulse, Polyline, Cycle
_TOGETHER = 16 * SAME_TIME  # a crossing carries the rounding of two corners, a level and a slope
_TIE = 2.0**-39  # of a wave's period: the core's crossings are as late as its ties are wide


class Toggles(NamedTuple):
    """A condition that holds at first or not, and changes at each of some ascending times."""

    first: bool
    times: Floats


class Schedule(NamedTuple):
    """Row i of `closed` holds until time i, and the last row from the last time on."""

    times: Floats
    closed: Bools

    def during(self, edges: Floats) -> Bools:
        """Return the switches' states between each two edges, which include their own times."""
        return self.closed[self.times.searchsorted((edges[:-1] + edges[1:]) / 2, side="right")]


def combine(weights: Mapping[int, float], signals: Sequence[Signal]) -> Signal:
    """Return a weighted sum of signals."""
    return sum((weight * signals[j] for j, weight in weights.items()), Signal._of(0.0))


def cycles(signal: Signal, span: float) -> float:
    """Return how many periods the fastest part of a signal has within a span."""
    return max((_cycles_of(term, span) for _, term in signal._terms), default=0.0)


def _cycles_of(term: object, span: float) -> float:
    if isinstance(term, Wave):
        return span * abs(term.frequency)
    if isinstance(term, Cycle):
        return min(span / term.period, term.repeats or math.inf)
    return span / term.period if isinstance(term, Pulse) and term.period else 0.0


def corners(signal: Signal, start: float, end: float) -> Floats:
    """Return the ends of a span, and between them the corners of a signal's straight parts."""
    knots = np.concatenate([[start, end], *(part.knots for _, part in _lines(signal, start, end))])
    return np.unique(knots[(knots >= start) & (knots <= end)])


def _lines(signal: Signal, start: float, end: float) -> list[tuple[float, Pieces]]:
    straight = [(w, term) for w, term in signal._terms if isinstance(term, _STRAIGHT)]
    return [(weight, term.pieces(start, end, 4 * MOST_CYCLES)) for weight, term in straight]


def plan(switches: Sequence[Switch], controls: Sequence[Signal], t_span: Floats) -> Schedule:
    """Return the schedule within an ascending span. Hysteresis has its history from t = 0.

    Times that differ by rounding are one, so that complementary switches never overlap.
    """
    start, end = t_span.tolist()
    toggles = [
        _toggles(switch, control, min(start, 0.0) if switch.hysteresis else start, end)
        for switch, control in zip(switches, controls, strict=True)
    ]
    times = np.unique(np.concatenate([t_span, *(own.times for own in toggles)]))
    lasts = times[np.append(np.diff(times) > _blur(times[1:], controls, end - start), True)]
    lasts = lasts[(lasts >= start) & (lasts < end)]  # of each group of times that count as one
    if not len(lasts):
        lasts = t_span[:1]
    closed = np.column_stack(
        [(own.times.searchsorted(lasts, side="right") + own.first) % 2 == 1 for own in toggles]
    )
    changes = (closed[1:] != closed[:-1]).any(axis=1)
    return Schedule(lasts[1:][changes], closed[np.append(True, changes)])


def _blur(times: Floats, controls: Sequence[Signal], span: float) -> Floats:
    """Return how far from each time another crossing may be, and differ only by rounding."""
    waves = [term for control in controls for _, term in control._terms if isinstance(term, Wave)]
    speed = max((abs(wave.frequency) + abs(wave.rate) for wave in waves), default=0.0)
    return _TOGETHER * np.abs(times) + (_TIE * min(1 / speed, span) if speed else 0.0)


def _toggles(switch: Switch, control: Signal, start: float, end: float) -> Toggles:
    """Return when one switch is closed."""
    closing = _above(control, switch.threshold + switch.hysteresis, start, end)
    rests_on_threshold = not control._terms and control._offset == switch.threshold
    if not switch.hysteresis and not rests_on_threshold:
        return closing
    opening = _above(-control, switch.hysteresis - switch.threshold, start, end)
    first = closing.first or (switch.starts_on and not opening.first)
    on, off = (own.times[int(own.first) :: 2] for own in (closing, opening))
    times = np.append(on, off)
    order = np.argsort(times, kind="stable")
    states = np.append(first, order < len(on))
    return Toggles(first, times[order][states[1:] != states[:-1]])


def _above(control: Signal, level: float, start: float, end: float) -> Toggles:
    """Return when a control is strictly above a level."""
    if not all(isinstance(term, _STRAIGHT) for _, term in control._terms):
        return _above_curve(control - level, start, end)
    windows = max(math.ceil(cycles(control, end - start) / _CYCLES_AT_ONCE), 1)
    edges = np.linspace(start, end, windows + 1).tolist()
    parts = [_above_lines(control, level, *window) for window in pairwise(edges)]
    return Toggles(parts[0].first, np.concatenate([part.times for part in parts]))


def _above_lines(control: Signal, level: float, start: float, end: float) -> Toggles:
    """Interpolate between the limits on both sides of each corner, from just after the start."""
    knots, lines = corners(control, start, end), _lines(control, start, end)
    values = np.full((len(knots), 2), control._offset - level)
    size = abs(level) + abs(control._offset)
    for weight, part in lines:
        values[:, 0] += weight * part.evaluate(knots, left=True)
        values[:, 1] += weight * part.evaluate(knots, left=False)
        size += abs(weight) * np.abs(part.ends).max()
    values[np.abs(values) <= SAME_TIME * size] = 0.0
    times, excess = knots.repeat(2)[1:], values.ravel()[1:]
    above = excess > 0
    i = np.flatnonzero(above[1:] != above[:-1])
    share = excess[i] / (excess[i] - excess[i + 1])
    crossings = np.minimum(times[i] + share * (times[i + 1] - times[i]), times[i + 1])
    return Toggles(bool(above[0]), crossings)


def _above_curve(excess: Signal, start: float, end: float) -> Toggles:
    """Let the core find the zeros of a signal, as the events of ``u = max(excess, 0)``."""
    rectifier = LinearSystem([], [], [], D=1.0, F=-1.0)
    method = EventDriven(max_events=16 * MOST_CYCLES)
    run, interruption = rectifier._run(Request(start, end, np.zeros(0), (excess,), method))
    if interruption is not None:
        raise interruption
    if run.status != "completed":
        raise ValueError(
            f"The control of a switch cannot be followed beyond t = {run.t_final:g} "
            f"({run.status}). Shorten the run."
        )
    above = run.record.sides[:, 0] == 0
    held = np.flatnonzero(above)  # a signal that rests at zero may be in the mode too
    above[held] = run.flow(held, OFF_CENTRE * run.lengths[held])[1][:, 0] > 0
    return Toggles(bool(above[0]), run.record.time[1:][above[1:] != above[:-1]])
