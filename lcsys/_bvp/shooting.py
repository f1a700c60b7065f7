"""Newton's method on the initial state, for systems whose jumps follow a rule of their own."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

from .._errors import ConvergenceError, NonUniqueWarning
from .._solution import Solution
from .._types import Floats
from .arguments import Boundary

_ITERATIONS, _HALVINGS = 40, 12
_STEP = 1e-7  # of differences, as a share of a state's size
_GROWTH = 1e4
_SOLVED, _ACCEPTED = 1e-14, 1e-10


def shoot(run: Callable[[Floats], Solution], boundary: Boundary, x0: Floats) -> Solution:
    """Return the run from a state near `x0` that meets the conditions."""

    def attempt(start: Floats) -> tuple[Solution, Floats]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NonUniqueWarning)
            solution = run(start)
        missed = boundary(start, solution.x_final)
        return solution, missed if solution.success else np.full(len(start), np.nan)

    (solution, missed), error = attempt(x0), np.inf
    at_first, reference = np.abs(missed), None
    for remaining in reversed(range(_ITERATIONS)):
        if not np.isfinite(missed).all():
            break
        times = np.linspace(solution.events[0].t, solution.t_final, 17)
        sizes = np.maximum(np.abs(solution(times)).max(axis=1), np.abs(x0))
        sizes = np.where(sizes > 0, sizes, sizes.max(initial=0) or np.abs(missed).max(initial=0))
        if not missed.any():
            return solution
        _, first, last = boundary.linearize(x0, solution.x_final, sizes)
        terms = (np.abs(first) + np.abs(last)) @ sizes
        terms = np.where(terms > 0, terms, np.abs(missed) + np.finfo(np.float64).tiny)
        # At a resonance the motion grows until any miss looks small beside it.
        reference = terms + at_first.max() if reference is None else reference
        error = float(np.abs(missed / np.minimum(terms, _GROWTH * reference)).max())
        if error < _SOLVED or not remaining:
            break
        slopes = np.array([attempt(x0 + move)[1] - missed for move in np.diag(_STEP * sizes)]).T
        slopes = np.nan_to_num(slopes / (_STEP * terms[:, None]), posinf=0.0, neginf=0.0)
        step = sizes * np.linalg.lstsq(slopes, -missed / terms, rcond=1e-12)[0]
        for _ in range(_HALVINGS):
            trial = attempt(x0 + step)
            if np.linalg.norm(trial[1] / terms) < np.linalg.norm(missed / terms):
                x0, (solution, missed) = x0 + step, trial
                break
            step /= 3
        else:
            break
    if error < _ACCEPTED:
        return solution
    cause = "shooting has stalled" if solution.success else f"the run ended as {solution.status!r}"
    raise ConvergenceError(cause, solution, error)
