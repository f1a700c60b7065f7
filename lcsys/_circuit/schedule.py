"""The times at which switches open and close, found from their controls before a run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._inputs.pieces import Pieces
from .._inputs.signal import Signal
from .._inputs.terms import Polyline, Pulse, Wave
from .._linear import LinearSystem
from .._methods import EventDriven
from .._netlist.parts import Switch
from .._request import Request
from .._rounding import SAME_TIME
from .._types import Bools, Floats

MOST_CYCLES = 2_500_000  # of a control within one run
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
    return span * max(_frequencies([signal]), default=0.0)


def _frequencies(signals: Iterable[Signal]) -> list[float]:
    terms = [term for signal in signals for _, term in signal._terms]
    waves = [abs(term.frequency) for term in terms if isinstance(term, Wave) and term.frequency]
    return waves + [1 / term.period for term in terms if isinstance(term, Pulse) and term.period]


def corners(signal: Signal, start: float, end: float) -> Floats:
    """Return the ends of a span, and between them the corners of a signal's straight parts."""
    knots = np.concatenate([[start, end], *(part.knots for _, part in _lines(signal, start, end))])
    return np.unique(knots[(knots >= start) & (knots <= end)])


def _lines(signal: Signal, start: float, end: float) -> list[tuple[float, Pieces]]:
    straight = [(w, term) for w, term in signal._terms if isinstance(term, Pulse | Polyline)]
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
    waves = [term for control in controls for _, term in control._terms if isinstance(term, Wave)]
    speed = max((abs(wave.frequency) + abs(wave.rate) for wave in waves), default=0.0)
    blur = _TOGETHER * np.abs(times) + (_TIE * min(1 / speed, end - start) if speed else 0.0)
    lasts = times[np.append(np.diff(times) > blur[1:], True)]
    lasts = (
        lasts[(lasts >= start) & (lasts < end)] if lasts[lasts >= start][0] < end else t_span[:1]
    )
    closed = np.column_stack(
        [(own.times.searchsorted(lasts, side="right") + own.first) % 2 == 1 for own in toggles]
    )
    changes = (closed[1:] != closed[:-1]).any(axis=1)
    return Schedule(lasts[1:][changes], closed[np.append(True, changes)])


def _toggles(switch: Switch, control: Signal, start: float, end: float) -> Toggles:
    """Return when one switch is closed."""
    closing = _above(control, switch.threshold + switch.hysteresis, start, end)
    if not switch.hysteresis and (control._terms or control._offset != switch.threshold):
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
    if not all(isinstance(term, Pulse | Polyline) for _, term in control._terms):
        return _above_curve(control - level, start, end)
    knots, lines = corners(control, start, end), _lines(control, start, end)
    values = np.full((len(knots), 2), control._offset - level)
    for weight, part in lines:
        values[:, 0] += weight * part.evaluate(knots, left=True)
        values[:, 1] += weight * part.evaluate(knots, left=False)
    size = abs(level) + abs(control._offset) + np.abs(values).max()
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
    above[held] = run.flow(held, 0.382 * run.lengths[held])[1][:, 0] > 0
    return Toggles(bool(above[0]), run.record.time[1:][above[1:] != above[:-1]])
