"""Newton's method on the initial state, for systems whose jumps follow a rule of their own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import NamedTuple, TypeAlias

import numpy as np

from .._errors import ConvergenceError
from .._results.solution import Solution
from .._rounding import TINY
from .._runs.methods import EventDriven
from .._runs.request import Request
from .._runs.simulate import read_inputs
from .._runs.system import System
from .._types import Floats
from .arguments import Boundary

# The motion from a state, or None if the system does not admit that state.
Run: TypeAlias = Callable[[Floats], Solution | None]

# A trial start next to an elastic stop would bounce millions of times.
_SHOTS = EventDriven(max_events=20_000)

_ITERATIONS, _BACKTRACKS = 40, 12
_RESTARTS, _MOST_RUNS = 12, 600  # after a stall, until either is reached
_SAMPLES = 17  # of a run, which give the sizes of its states
_STEP = 1e-7  # of differences, as a share of a state's size
_RANK = 1e-12  # a singular value of the scaled slopes below this share of the largest is zero
_GROWTH = 1e4  # at a resonance the motion grows until any miss looks small; no more counts
_SOLVED, _ACCEPTED = 1e-14, 1e-10  # misses, as shares of the terms of their conditions


def trial_run(system: System, span: tuple[float, float], inputs: object, x0: Floats) -> Solution:
    """Simulate from a trial start, whose run may fail or be one of several without a warning."""
    system, state = system._begin("x0", x0, *span)
    request = Request(*span, state, read_inputs(system, inputs, *span), _SHOTS)
    trajectory, interruption = system._run(request)
    if interruption is not None:
        raise interruption
    return Solution(trajectory, None)


class _Shot(NamedTuple):
    """A run, and by how much it misses the conditions: NaN if it does not reach the end."""

    x0: Floats
    solution: Solution | None
    miss: Floats


class _Shooter:
    def __init__(self, run: Run, boundary: Boundary) -> None:
        self.run, self.boundary = run, boundary
        self.runs = 0
        self.reference: Floats | float = np.inf  # the least terms of the conditions at a start

    def fire(self, x0: Floats) -> _Shot:
        self.runs += 1
        solution = self.run(x0)
        if solution is None or not solution.success:
            return _Shot(x0, solution, np.full(len(x0), np.nan))
        return _Shot(x0, solution, self.boundary(x0, solution.x_final))

    def scales(self, shot: _Shot, solution: Solution) -> tuple[Floats, Floats]:
        """Return positive sizes for the states, and for the terms of the conditions."""
        times = np.linspace(solution.events[0].t, solution.t_final, _SAMPLES)
        sizes = np.maximum(np.abs(solution(times)).max(axis=1), np.abs(shot.x0))
        sizes = np.where(sizes > 0, sizes, sizes.max() or np.abs(shot.miss).max())
        _, first, last = self.boundary.linearize(shot.x0, solution.x_final, sizes)
        terms = (np.abs(first) + np.abs(last)) @ sizes
        return sizes, np.where(terms > 0, terms, np.abs(shot.miss) + TINY)

    def start(self, x0: Floats) -> _Shot:
        """Fire a first shot, by whose size later ones are judged."""
        shot = self.fire(x0)
        if shot.solution is not None and np.isfinite(shot.miss).all() and shot.miss.any():
            terms = self.scales(shot, shot.solution)[1]
            self.reference = np.minimum(self.reference, terms + np.abs(shot.miss).max())
        return shot

    def _change(self, shot: _Shot, move: Floats) -> Floats:
        """Return a difference of the miss, toward whichever side has a motion."""
        ahead = self.fire(shot.x0 + move).miss - shot.miss
        return ahead if np.isfinite(ahead).all() else shot.miss - self.fire(shot.x0 - move).miss

    def improve(self, shot: _Shot, sizes: Floats, terms: Floats) -> _Shot | None:
        """Take as much of Newton's step as lowers the miss."""
        changes = np.transpose([self._change(shot, move) for move in np.diag(_STEP * sizes)])
        slopes = np.nan_to_num(changes / (_STEP * terms[:, None]), posinf=0.0, neginf=0.0)
        step = sizes * np.linalg.lstsq(slopes, -shot.miss / terms, rcond=_RANK)[0]
        for _ in range(_BACKTRACKS):
            trial = self.fire(shot.x0 + step)
            if np.linalg.norm(trial.miss / terms) < np.linalg.norm(shot.miss / terms):
                return trial
            step /= 3
        return None

    def descend(self, shot: _Shot) -> tuple[float, _Shot]:
        """Return the relative miss at which Newton's method ends, and that shot."""
        error = np.inf
        for remaining in reversed(range(_ITERATIONS)):
            if shot.solution is None or not np.isfinite(shot.miss).all():
                break
            if not shot.miss.any():
                return 0.0, shot
            sizes, terms = self.scales(shot, shot.solution)
            error = float(np.abs(shot.miss / np.minimum(terms, _GROWTH * self.reference)).max())
            better = self.improve(shot, sizes, terms) if error >= _SOLVED and remaining else None
            if better is None:
                break
            shot = better
        return error, shot


def shoot(run: Run, boundary: Boundary, starts: Sequence[Floats]) -> Solution:
    """Return a run that meets the conditions, from near one of `starts` if possible.

    Impacts and sticking give the miss local minima and flat parts. So after a stall, starts are
    scattered around the best one, by about the size of its motion. Raise ConvergenceError if none
    succeeds.
    """
    shooter, rng = _Shooter(run, boundary), np.random.default_rng(0)
    first, *others = map(shooter.start, starts)
    best = shooter.descend(first)
    for shot in others:
        if best[0] >= _ACCEPTED:
            best = min(best, shooter.descend(shot), key=itemgetter(0))
    for attempt in range(_RESTARTS):
        error, shot = best
        if shot.solution is None or not _ACCEPTED <= error < np.inf or shooter.runs > _MOST_RUNS:
            break
        spread = 2.0 ** (attempt % 3) * shooter.scales(shot, shot.solution)[0]
        other = shooter.descend(shooter.fire(shot.x0 + spread * rng.normal(size=len(spread))))
        best = min(best, other, key=itemgetter(0))
    error, (_, solution, _) = best
    if solution is None:
        raise ConvergenceError("the guess is not a state of the system", None, error)
    if error < _ACCEPTED:
        return solution
    cause = "shooting has stalled" if solution.success else f"the run ended as {solution.status!r}"
    raise ConvergenceError(cause, solution, error)
