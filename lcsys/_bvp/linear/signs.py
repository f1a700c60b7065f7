"""Check the law of the pairs along a whole fit, and mend the plan where it is broken."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from ..._types import Floats
from .junctions import Fit, Stop, output
from .plan import Mark, Plan, paint, tidy, touches

_TOLERANCE = 1e-11  # as a share of the terms of u or y
_FLAT = 1e-4  # a y this small between two stops may belong to an arc
_SAMPLES, _MOST_SAMPLES = 24, 20_000  # in a cell
_NEAR_ENDS = 0.5 ** np.arange(5, 21)
_MOST_DIPS = 200  # the lowest minima between samples that are located, for each margin


class Fault(NamedTuple):
    """A stretch on which a pair leaves its side, or an impulse of the wrong sign."""

    depth: float
    pair: int
    side: int  # where the pair would rather be
    start: float
    worst: float
    end: float
    impulse: bool = False


def _margins(fit: Fit, stop: Stop) -> list[tuple[int, int, Floats]]:
    """Return the rows that must be nonnegative on z, with the pair and the side beyond each."""
    problem, margins = fit.problem, []
    u, y = problem.motion(stop.sides).feedback, output(problem, stop.sides)
    one = np.eye(len(problem.A))[-1]
    for i, side in enumerate(stop.sides):
        if side and problem.lower[i] < problem.upper[i]:
            margins.append((i, 0, -side * y[i]))
        for beyond, bound in (-1, problem.lower[i]), (1, problem.upper[i]):
            if not side and np.isfinite(bound):
                margins.append((i, beyond, beyond * (bound * one - u[i])))
    return [(i, side, row / max(1.0, np.abs(row).sum())) for i, side, row in margins]


def _dips(A: Floats, row: Floats, t: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Return times and values of a margin: the samples, and the minima between them that count."""
    values, slopes, widths = z @ row, z @ (row @ A), np.diff(t)
    bound = np.maximum(values[:-1] + widths * slopes[:-1], values[1:] - widths * slopes[1:])
    cells = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0) & (bound < -_TOLERANCE))
    cells = np.sort(cells[np.argsort(bound[cells])[:_MOST_DIPS]])
    if not len(cells):
        return t, values
    offsets = widths[cells] * slopes[cells] / (slopes[cells] - slopes[cells + 1])
    for _ in range(3):
        times = t[cells] + offsets
        there = np.einsum("jab,jb->ja", expm(offsets[:, None, None] * A), z[cells])
        bend = there @ (row @ A @ A)
        offsets -= np.divide(there @ (row @ A), bend, out=np.zeros(len(cells)), where=bend > 0)
        offsets = np.clip(offsets, 0.0, widths[cells])
    return np.insert(t, cells + 1, times), np.insert(values, cells + 1, there @ row)


def samples(fit: Fit, stop: Stop) -> tuple[Floats, Floats]:
    """Return times and states that resolve a segment, most closely near its ends."""
    motion, width = fit.problem.motion(stop.sides), stop.length / stop.cells
    count = min(_SAMPLES + math.ceil(3 * motion.frequency * width), _MOST_SAMPLES)
    shares = np.unique(np.concatenate([np.arange(count) / count, _NEAR_ENDS, 1 - _NEAR_ENDS]))
    nodes, flows = fit.nodes(stop), expm(shares[:, None, None] * width * motion.dynamics)
    z = np.einsum("sab,jb->jsa", flows, nodes[:-1]).reshape(-1, nodes.shape[1])
    t = stop.t + width * (np.arange(stop.cells)[:, None] + shares).ravel()
    return np.append(t, stop.t + stop.length), np.vstack([z, nodes[-1]])


def _segment_faults(fit: Fit, stop: Stop, end: float) -> list[Fault]:
    found, (times, z) = [], samples(fit, stop)
    times[-1] = end
    for pair, side, row in _margins(fit, stop):
        t, values = _dips(fit.problem.motion(stop.sides).dynamics, row, times, z)
        worst = int(values.argmin())
        if values[worst] < -_TOLERANCE:
            sound = np.flatnonzero(values > _TOLERANCE)
            a, b = sound[sound < worst].max(initial=-1), sound[sound > worst].min(initial=len(t))
            first = t[0] if a < 0 else np.interp(0.0, -values[a : a + 2], t[a : a + 2])
            last = t[-1] if b == len(t) else np.interp(0.0, values[b - 1 : b + 1], t[b - 1 : b + 1])
            found.append(Fault(-values[worst], pair, side, float(first), t[worst], float(last)))
    return found


def faults(fit: Fit) -> list[Fault]:
    """Return the worst breach of each margin in each segment, and each wrong impulse."""
    found = []
    for i, stop in enumerate(fit.stops):
        for pair, impulse in enumerate(stop.impulses(fit.values)):
            side = fit.problem.resting(pair)
            if side * impulse > _TOLERANCE:
                found.append(Fault(side * impulse, pair, side, stop.t, stop.t, stop.t, True))
        if stop.length > 0:
            found += _segment_faults(fit, stop, fit.stops[i + 1].t)
    return sorted(found, reverse=True)


def mend(fit: Fit, fault: Fault) -> Plan:
    """Return a plan without the fault, which may be no better."""
    problem, plan, (_, pair, side, start, worst, end, impulse) = fit.problem, fit.plan, fault
    own = [mark for mark in plan if mark.pair == pair]
    if impulse:
        if any(mark.touch and mark.t == worst for mark in own):
            return [mark for mark in plan if not (mark in own and mark.touch and mark.t == worst)]
        # An arc that would have to pull at one end is a touch at the other.
        start = max((mark.t for mark in own if mark.t <= worst and not mark.side), default=worst)
        end = min((mark.t for mark in own if mark.t > start), default=1.0)
        if worst == 1 and not touches(problem, pair):
            return paint(plan, pair, 1 - (1 - start) / 16, 1.0, side)
        other = Mark(end if worst == start else start, pair, side, True)
        return tidy([*paint(plan, pair, start, end, side), *[other] * touches(problem, pair)])
    degree, rest = problem.degree(pair)[0], problem.resting(pair)
    if not side and degree and not problem.one_sided(pair):
        side = -next(mark.side for mark in reversed(own) if mark.t <= start)
    elif not side and degree > 1 and problem.one_sided(pair):
        beside = [mark.t for mark in own if mark.t in (start, end) and 0 < mark.t < 1]
        if worst == 1 or (degree > 2 and (not beside or degree > 4)):
            return tidy([*plan, Mark(worst, pair, rest, True)])
        if len(beside) == 1 and any(mark.touch and mark.t == beside[0] for mark in own):
            reach = abs(worst - beside[0]) / 2
            start, end = max(beside[0] - reach, beside[0] / 2), beside[0] + reach
    elif side and touches(problem, pair):
        ends = [Mark(mark.t, pair, side, True) for mark in own if mark.t in (start, end)]
        if len(ends) == 2:
            return tidy([*paint(plan, pair, start, end, side), *ends])
    return paint(plan, pair, start, end, side)


def bridges(fit: Fit, fault: Fault) -> list[Plan]:
    """Return other cures: an arc in place of a crossing, or between two touches by the fault."""
    if not fault.side and not fit.problem.one_sided(fault.pair):
        return [paint(fit.plan, fault.pair, fault.start, fault.end, 0)]
    if fault.side or fit.problem.degree(fault.pair)[0] != 4:
        return []
    own = [mark for mark in fit.plan if mark.pair == fault.pair]
    gaps = [(a.t, b.t) for a, b in pairwise(own) if a.touch and b.touch]
    near = [(a, b) for a, b in gaps if a <= fault.end and fault.start <= b]
    return [paint(fit.plan, fault.pair, a, b, 0) for a, b in near]


def with_arcs(fit: Fit) -> Plan:
    """Return the plan with an arc wherever y stays at zero beside a touch."""
    plan = fit.plan
    for stop, following in pairwise(fit.stops):
        for pair in {m.pair for m in fit.plan if m.touch and m.t in (stop.t, following.t)}:
            y = samples(fit, stop)[1] @ output(fit.problem, stop.sides)[pair]
            if stop.length > 0 and np.abs(y).max() < _FLAT:
                plan = paint(plan, pair, stop.t, following.t, 0)
    return plan
