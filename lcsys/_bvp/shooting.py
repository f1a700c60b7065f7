"""Newton's method on the initial state, for systems whose jumps follow a rule of their own."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._errors import ConvergenceError, NonUniqueWarning
from .._results.solution import Solution
from .._rounding import TINY
from .._types import Floats
from .arguments import Boundary

# The motion from a state, or None if the system does not admit that state.
Run: TypeAlias = Callable[[Floats], Solution | None]

_ITERATIONS, _BACKTRACKS = 40, 12
_SAMPLES = 17  # of a run, which give the sizes of its states
_STEP = 1e-7  # of differences, as a share of a state's size
_RANK = 1e-12  # a singular value of the scaled slopes below this share of the largest is zero
_GROWTH = 1e4  # at a resonance the motion grows until any miss looks small; no more counts
_SOLVED, _ACCEPTED = 1e-14, 1e-10  # misses, as shares of the terms of their conditions


class _Shot(NamedTuple):
    """A run, and by how much it misses the conditions: NaN if it does not reach the end."""

    x0: Floats
    solution: Solution | None
    miss: Floats


class _Shooter(NamedTuple):
    run: Run
    boundary: Boundary

    def fire(self, x0: Floats) -> _Shot:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NonUniqueWarning)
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


def shoot(run: Run, boundary: Boundary, x0: Floats) -> Solution:
    """Return a run from near `x0` that meets the conditions, or raise ConvergenceError."""
    shooter, error, reference = _Shooter(run, boundary), np.inf, None
    shot = shooter.fire(x0)
    if shot.solution is None or not np.isfinite(shot.miss).all():
        failed = shot.solution is not None and not shot.solution.success and shot.solution.status
        cause = (
            f"the run ended as {failed!r}" if failed else "the problem is undefined at the guess"
        )
        raise ConvergenceError(cause, shot.solution, error)
    solution = shot.solution
    for remaining in reversed(range(_ITERATIONS)):
        if not shot.miss.any():
            return solution
        sizes, terms = shooter.scales(shot, solution)
        if reference is None:
            reference = terms + np.abs(shot.miss).max()
        error = float(np.abs(shot.miss / np.minimum(terms, _GROWTH * reference)).max())
        better = shooter.improve(shot, sizes, terms) if error >= _SOLVED and remaining else None
        if better is None or better.solution is None:
            break
        shot, solution = better, better.solution
    if error < _ACCEPTED:
        return solution
    raise ConvergenceError("shooting has stalled", solution, error)
