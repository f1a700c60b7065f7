"""Newton's method for the junction times and impulses of a given sequence of modes.

For fixed times the equations of multiple shooting are linear in the states and impulses. They are
solved in the least-squares sense, because a start on a constraint states a condition twice.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import expm

from ..._types import Floats
from ..algebra import Blocks
from .mesh import GROWTH, require_room, unfelt
from .plan import Mark, Plan, by_pair, tidy, touches
from .problem import Conditions, Problem, Sides, UnsolvedError
from .sparse import factorize

SOLVED = 1e-11  # a misfit, in units in which the states peak at 1
_EXACT = 2e-17  # a misfit that no step can lower
_SETTLED = 2e-15  # the share of the shortest segment below which a step changes nothing
_ITERATIONS, _BACKTRACKS = 40, 6
_SQUEEZES = 4  # steps in a row that shrink a stretch, after which it is dropped
_MOST_SHRUNK = 0.8  # the share of a stretch that one step may take away
_ENOUGH = 0.01  # the least share of the promised decrease that a step must achieve
_PATIENCE = 12  # iterations within which the misfit must halve
_WEIGHT = 2.0**-4  # of the junctions' conditions, so that the misfit shows there


@dataclass
class Stop:
    """An instant at which something happens, and the segment that follows it."""

    t: float
    sides: Sides
    mark: int | None = None  # its place in the plan, if its time is unknown
    piece: int | None = None  # of the inputs, if one begins here
    pushed: list[int] = field(default_factory=list)  # the pairs that may have an impulse
    rows: list[Floats] = field(default_factory=list)  # each is zero on z just after
    low: float = 0.0  # the time is t + low
    length: float = 0.0
    cells: int = 0
    column: int = 0  # of its impulses; z at the start of each cell, and at the end, follow

    def nodes(self, values: Floats, width: int) -> Floats:
        """Return z at the ends of the segment's cells, out of all unknowns."""
        first = self.column + len(self.pushed)
        return values[first : first + (self.cells + 1) * width].reshape(-1, width)

    def impulses(self, values: Floats) -> Floats:
        """Return the impulse of each pair, out of all unknowns."""
        impulses = np.zeros(len(self.sides))
        impulses[self.pushed] = values[self.column : self.column + len(self.pushed)]
        return impulses


def output(problem: Problem, sides: Sides) -> Floats:
    """Return the matrix that gives y in a mode."""
    return problem.C + problem.D @ problem.motion(sides).feedback


def _junction(
    problem: Problem, mark: Mark, before: Sides, after: Sides
) -> tuple[bool, list[Floats]]:
    """Return whether a junction has an impulse, and its conditions besides consistency.

    A boundary arc of relative degree r has r conditions where it begins. Its two times and its
    impulses are the unknowns, and where those are more, u must also be continuous at one end.
    """
    i = mark.pair
    if mark.touch:
        y = output(problem, after)[i]
        return True, [y] if mark.sampled else [y, y @ problem.motion(after).dynamics]
    if before[i] and after[i]:
        return False, [output(problem, before)[i]]
    degree, upward = problem.degree(i, after)
    entering = not after[i]
    held, free = (after, before) if entering else (before, after)
    step = problem.motion(held).feedback[i] - problem.motion(free).feedback[i]
    pushes = upward and problem.one_sided(i)
    if degree == 0 or (degree == 1 and entering != upward):
        return False, [step]
    if degree == 2 and pushes:
        return entering, [] if entering else [step]
    return degree == 4 and pushes, []


def _stops(problem: Problem, conditions: Conditions, plan: Plan) -> list[Stop]:
    fixed = {float(t): piece for piece, t in enumerate(problem.breaks)}
    instants = [(t, -1) for t in (*fixed, 1.0)]
    instants += [(mark.t, i) for i, mark in enumerate(plan) if mark.t not in fixed and mark.t < 1]
    sides, stops = [0] * problem.k, []
    for t, place in sorted(instants):
        before = tuple(sides)
        marks = [plan[place]] if place >= 0 else [mark for mark in plan if mark.t == t]
        for mark in marks:
            sides[mark.pair] = mark.side
        stop = Stop(t, tuple(sides), place if place >= 0 else None, fixed.get(t))
        held = {i for i in range(problem.k) if not sides[i]}
        if place >= 0:
            stop.low = marks[0].low
            pushes, stop.rows = _junction(problem, marks[0], before, stop.sides)
            pushed = held | {marks[0].pair} if pushes else set()
        else:
            touched = [mark.pair for mark in marks if mark.touch]
            stop.rows = list(output(problem, stop.sides)[touched])
            # At the end, only an impulse that leaves y as it is can be called for.
            pushed = {i for i in held if t < 1 or _is_costate(problem, i)} | set(touched)
            if t in (0, 1):
                slopes = conditions.end if t else conditions.start
                pushed -= set(np.flatnonzero(unfelt(problem, slopes)).tolist())
        stop.pushed = [i for i in sorted(pushed) if problem.one_sided(i) and not problem.D[i, i]]
        if t < 1:
            stop.rows += list(problem.motion(stop.sides).constraints)
        stops.append(stop)
    return stops


def _is_costate(problem: Problem, pair: int) -> bool:
    degree, upward = problem.degree(pair)
    return bool(problem.resting(pair)) and (degree > 2 or (degree == 2 and not upward))


class Fit:
    """The states and impulses that best fit a plan at its present times."""

    def __init__(self, problem: Problem, conditions: Conditions, plan: Plan) -> None:
        self.problem, self.plan = problem, plan
        self.stops = _stops(problem, conditions, plan)
        size = problem.n
        for stop, following in pairwise([*self.stops, self.stops[-1]]):
            stop.length = max(0.0, (following.t - stop.t) + (following.low - stop.low))
            stop.column = size
            growth = problem.motion(stop.sides).growth * stop.length
            require_room(growth / GROWTH, problem)
            stop.cells = max(1, math.ceil(growth / GROWTH)) if stop.t < 1 else 0
            size += len(stop.pushed) + (stop.cells + 1) * len(problem.A)
        self._flow_rows: list[int] = []
        self._matrix, target = self._equations(conditions, size)
        solve = factorize(self._matrix)
        self.values = solve(target)
        for _ in range(2):
            self.values += solve(target - self._matrix @ self.values)
        self._defect = target - self._matrix @ self.values
        self.misfit = float(np.linalg.norm(self._defect))
        self.start = self.values[: problem.n]
        self.end = self.nodes(self.stops[-1])[0, : problem.n]

    def nodes(self, stop: Stop) -> Floats:
        """Return z at the ends of the cells that follow a stop."""
        return stop.nodes(self.values, len(self.problem.A))

    def _equations(self, conditions: Conditions, size: int) -> tuple[sparse.csc_array, Floats]:
        problem, blocks = self.problem, Blocks()
        n, N = problem.n, len(problem.A)
        blocks.add(0, 0, conditions.start)
        blocks.add(0, size - N, conditions.end)
        row, previous, given = n, 0, {0: conditions.target}
        for stop in self.stops:
            first = stop.column + len(stop.pushed)
            blocks.add(row, stop.column, np.hstack([-problem.B[:, stop.pushed], np.eye(N)]))
            blocks.add(row, previous, -np.eye(N if stop.piece is None else n))
            if stop.piece is not None:
                given[row + n] = problem.starts[stop.piece]
            rows = np.reshape(stop.rows, (-1, N))
            sizes = np.abs(rows).max(axis=1, keepdims=True)
            blocks.add(row + N, first, _WEIGHT * rows / np.where(sizes > 0, sizes, 1.0))
            row += N + len(rows)
            self._flow_rows.append(row)
            if stop.cells:
                flow = expm(problem.motion(stop.sides).dynamics * (stop.length / stop.cells))
                cells = N * np.arange(stop.cells)
                blocks.add(row + cells, first + cells, np.hstack([-flow, np.eye(N)]))
            row, previous = row + N * stop.cells, first + N * stop.cells
        target = np.zeros(row)
        for place, values in given.items():
            target[place : place + len(values)] = values
        return blocks.matrix(row, size), target

    def step(self) -> Floats:
        """Return Newton's step for the time of each mark."""
        steps = np.zeros(len(self.plan))
        moving = [(i, stop.mark) for i, stop in enumerate(self.stops) if stop.mark is not None]
        if not moving:
            return steps
        blocks = Blocks()
        for column, (i, _) in enumerate(moving):
            for j, sign in (i - 1, -1.0), (i, 1.0):
                stop = self.stops[j]
                rates = self.nodes(stop)[1:] @ self.problem.motion(stop.sides).dynamics.T
                blocks.add(self._flow_rows[j], column, sign / stop.cells * rates.reshape(-1, 1))
        slopes = blocks.matrix(len(self._defect), len(moving))
        sizes = np.sqrt(slopes.multiply(slopes).sum(axis=0))
        sizes[sizes == 0] = 1.0
        solve = factorize(sparse.hstack([self._matrix, slopes @ sparse.diags(1 / sizes)]))
        steps[[mark for _, mark in moving]] = solve(self._defect)[-len(moving) :] / sizes
        return steps


def _room(plan: Plan, steps: Floats) -> tuple[float, tuple[int, int | None] | None]:
    """Return the share of the steps that keeps each pair's marks in order, and which two meet."""
    share, meeting = 1.0, None
    for places in by_pair(plan):
        for i, j in zip(places, [*places[1:], None], strict=True):
            gap = (1.0 if j is None else plan[j].t) - plan[i].t
            closing = steps[i] - (0.0 if j is None else steps[j])
            if share * closing > _MOST_SHRUNK * gap:
                share, meeting = _MOST_SHRUNK * gap / closing, (i, j)
    return share, meeting


def _collapse(problem: Problem, plan: Plan, i: int, j: int | None) -> Plan:
    """Remove the stretch between two marks of a pair, or between one and the end."""
    first = plan[i]
    second = first.at(1.0) if j is None else plan[j]
    pair, rest = first.pair, [mark for place, mark in enumerate(plan) if place not in (i, j)]
    if first.touch and (j is None or second.touch):
        return tidy([*rest, second])
    if first.touch or second.touch:
        kept, touch = (second, first) if first.touch else (first, second)
        return tidy([*rest, kept, *([touch.at(0.0)] if kept.t == 0 else [])])
    middle = (first.t + second.t) / 2 if first.t and j is not None else second.t * (j is None)
    plan = tidy(rest if j is None else [*rest, second.at(middle)])
    if not first.side and (touches(problem, pair) or (j is None and _is_costate(problem, pair))):
        plan = tidy([*plan, Mark(middle, pair, problem.resting(pair), True)])
    return plan


def _advance(fit: Fit, conditions: Conditions, steps: Floats, share: float) -> Fit | None:
    """Return the fit after this share of the steps, or after less, if its misfit is lower."""
    for _ in range(_BACKTRACKS if fit.misfit > SOLVED else 1):
        moves = zip(fit.plan, (share * steps).tolist(), strict=True)
        trial = Fit(fit.problem, conditions, tidy([mark.moved(dt) for mark, dt in moves]))
        if trial.misfit < fit.misfit * (1 - _ENOUGH * share):
            return trial
        share /= 3
    return None


def refine(problem: Problem, conditions: Conditions, plan: Plan) -> Fit:
    """Move the junctions until the misfit stops falling; a stretch that vanishes is dropped."""
    fit, squeezes = Fit(problem, conditions, plan), 0
    history = [np.inf] * _PATIENCE
    for _ in range(_ITERATIONS):
        history.append(fit.misfit)
        if fit.misfit > history[-1 - _PATIENCE] / 2:
            break
        steps = fit.step()
        if not np.isfinite(steps).all():
            raise UnsolvedError("Newton's method overflows")
        shortest = min(stop.length for stop in fit.stops if stop.length > 0)
        if np.abs(steps).max(initial=0.0) < _SETTLED * shortest or fit.misfit < _EXACT:
            break
        share, meeting = _room(fit.plan, steps)
        squeezes = squeezes + 1 if meeting and fit.misfit > SOLVED else 0
        trial = _advance(fit, conditions, steps, share) if squeezes <= _SQUEEZES else None
        if trial is None and meeting and squeezes:
            trial, squeezes = Fit(problem, conditions, _collapse(problem, fit.plan, *meeting)), 0
        if trial is None:
            break
        fit = trial
    return fit
