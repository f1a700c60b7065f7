"""A sequence of modes, as the times at which each pair changes its side or touches y = 0.

In optimal control, the relative degree of a pair is twice the order of its constraint. Degree 2
gives plain boundary arcs, 4 gives touches and arcs with impulses, and more gives touches alone.
"""

from __future__ import annotations

import math
from itertools import groupby, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._rounding import NOISE, TINY
from ..._types import Floats
from .mesh import Sketch
from .problem import Problem, UnsolvedError

_FAINT = 1e-10  # below this, in units in which the states peak at 1, u or y tells nothing
_SMALL = 1e-4  # u and y are compared as shares of their peaks, or of this if it is more
_UNSURE = 2  # a label besides the three sides
_RINGING = 3  # the most nodes that an impulse between two of them lifts off a boundary arc


class Mark(NamedTuple):
    """From the time t on, a pair is on a side; a touch leaves it there, with an impulse."""

    t: float
    pair: int
    side: int
    touch: bool = False
    sampled: bool = False  # a touch at a node of a mesh, where y' need not vanish
    low: float = 0.0  # the time is t + low, which keeps a brief stretch near the end accurate

    def at(self, t: float) -> Mark:
        """Return the mark at exactly this time."""
        return self._replace(t=t, low=0.0)

    def moved(self, step: float) -> Mark:
        """Return the mark at a later time."""
        t = self.t + (self.low + step)
        return self._replace(t=t, low=math.fsum([self.t, self.low, step, -t]))


Plan: TypeAlias = list[Mark]


def tidy(plan: Plan) -> Plan:
    """Sort the marks, and drop those that change nothing."""
    kept, sides = [], dict[int, int]()
    for mark in sorted(plan, key=lambda mark: (mark.t, mark.touch)):
        side = sides.get(mark.pair)
        if side == mark.side if mark.touch else side != mark.side and mark.t < 1:
            kept.append(mark)
            sides[mark.pair] = mark.side
    return kept


def paint(plan: Plan, pair: int, start: float, end: float, side: int) -> Plan:
    """Put a pair on one side between two times."""
    after = [mark.side for mark in plan if mark.pair == pair and mark.t <= end][-1]
    kept = [mark for mark in plan if mark.pair != pair or not start <= mark.t <= end]
    return tidy([*kept, Mark(start, pair, side), Mark(end, pair, after)])


def touches(problem: Problem, pair: int) -> bool:
    """Tell whether an impulse in a pair leaves y and y' as they are, so that it can touch."""
    return problem.one_sided(pair) and problem.degree(pair)[0] > 2


def _runs(labels: Floats) -> list[tuple[int, int, int]]:
    """Return the label, the first node and the node past the last, for each run of equal ones."""
    edges = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]
    return [(int(labels[a]), a, b) for a, b in pairwise(edges)]


def _labels(problem: Problem, sketch: Sketch, pair: int) -> Floats:
    """Return the side of a pair at each node."""
    y, push, sides = np.abs(sketch.y[:, pair]), sketch.push[:, pair], sketch.sides[:, pair]
    apart = y * max(push.max(), _SMALL) > push * max(y.max(), _SMALL)
    labels = np.where(np.maximum(y, push) < _FAINT, _UNSURE, np.where(apart, sides, 0))
    for end, inner in (0, 1), (-1, -2):
        if sketch.void[end, pair]:
            rest = problem.resting(pair)
            clear = problem.one_sided(pair) and -rest * sketch.y[end, pair] > _FAINT
            labels[end] = rest if clear else labels[inner] or _UNSURE
    degree = problem.degree(pair)[0]
    runs = _runs(labels)
    for i, (label, a, b) in enumerate(runs):
        beside = {runs[j][0] for j in (i - 1, i + 1) if 0 <= j < len(runs)}
        ringing = degree == 4 and b - a <= _RINGING and a > 0 and b < len(labels)
        if ringing and label and beside <= {0, _UNSURE}:
            labels[a:b] = _UNSURE
    runs = _runs(labels)
    for i, (label, a, b) in enumerate(runs):
        if label == _UNSURE:
            beside = {runs[j][0] for j in (i - 1, i + 1) if 0 <= j < len(runs)}
            labels[a:b] = 0 if beside == {0} and degree <= 4 else sides[a:b]
    return labels


def _marks(problem: Problem, sketch: Sketch, pair: int) -> Plan:
    if problem.lower[pair] == problem.upper[pair] or not problem.resting(pair):
        return [Mark(0.0, pair, problem.resting(pair))]
    t, runs = sketch.t, _runs(_labels(problem, sketch, pair))
    degree, rest = problem.degree(pair)[0], problem.resting(pair)
    pinned, plan = np.isin(t, [*problem.breaks, 1.0]), []
    for i, (side, a, b) in enumerate(runs):
        start = float(t[a] if pinned[a] and t[a] < 1 else (t[a - 1] + t[a]) / 2)
        pushes = np.maximum(sketch.push[a:b, pair], 0.0) + TINY
        instant = b - a == 1 and pinned[a] and problem.one_sided(pair) and degree > 0
        if not side and (instant or (touches(problem, pair) and (b - a <= 2 or degree > 4))):
            centre = t[a] if instant else pushes @ t[a:b] / pushes.sum()
            plan += [Mark(start, pair, rest), Mark(float(centre), pair, rest, True)]
        elif not side and degree and b - a <= 2 and 0 < i < len(runs) - 1:
            crosses = runs[i - 1][0] != runs[i + 1][0]
            plan.append(
                Mark(float(t[a:b].mean()), pair, runs[i + 1][0])
                if crosses
                else Mark(start, pair, 0)
            )
        else:
            plan.append(Mark(start, pair, side))
    return plan


def read_plan(problem: Problem, sketch: Sketch) -> Plan:
    """Return the sequence of modes that a solution on a mesh suggests."""
    rows = np.hstack([problem.C, problem.D])
    rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), TINY)
    plan: Plan = []
    for pair in range(problem.k):
        # Of pairs with the same y, such as a constraint that is given twice, one does the work.
        twins = np.flatnonzero(np.abs(rows[:pair] - rows[pair]).max(axis=1) < NOISE)
        spare = problem.one_sided(pair) and any(map(problem.one_sided, twins.tolist()))
        plan += [Mark(0.0, pair, problem.resting(pair))] if spare else _marks(problem, sketch, pair)
    return _without_overlaps(problem, tidy(plan))


def _without_overlaps(problem: Problem, plan: Plan) -> Plan:
    """Where one pair takes over from another and both cannot be held, let the old one go first."""
    sides = [problem.resting(pair) for pair in range(problem.k)]
    for i in range(len(plan) - 1):
        first, second = plan[i : i + 2]
        if first.t and not first.side and second.side and not sides[second.pair]:
            try:
                problem.motion((*sides[: first.pair], 0, *sides[first.pair + 1 :]))
            except UnsolvedError:
                plan[i : i + 2] = second.at(first.t), first.at(second.t)
        sides[plan[i].pair] = plan[i].side
    return plan


def free_plan(problem: Problem) -> Plan:
    """Return the plan in which every pair rests throughout."""
    return [Mark(0.0, pair, problem.resting(pair)) for pair in range(problem.k)]


def sampled_plan(problem: Problem, sketch: Sketch) -> Plan:
    """Return the solution on a mesh as it is, with a touch at each node that has an impulse."""
    plan = free_plan(problem)
    pushed = (sketch.push > np.maximum(np.abs(sketch.y), _FAINT)) & ~sketch.void
    for node, pair in np.argwhere(pushed).tolist():
        plan.append(Mark(float(sketch.t[node]), pair, problem.resting(pair), True, True))
    return tidy(plan)


def by_pair(plan: Plan) -> list[list[int]]:
    """Return the places in the plan of each pair's marks."""
    order = sorted(range(len(plan)), key=lambda i: plan[i].pair)
    return [list(group) for _, group in groupby(order, key=lambda i: plan[i].pair)]
