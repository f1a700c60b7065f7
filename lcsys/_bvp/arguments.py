"""Read the `boundary` and the `guess` of a boundary-value problem."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _validate
from .._results.solution import Solution
from .._types import Floats

_STEP = 2.0**-12  # of differences of fourth order, as a share of a state's size


class Boundary:
    """The user's conditions: ``boundary(x_start, x_end)`` gives n residuals, which may be NaN."""

    def __init__(self, function: Any, n: int) -> None:
        if not callable(function):
            raise TypeError(
                f"`boundary` is of type {type(function).__name__}. Pass a function of "
                "(x_start, x_end) that returns one residual for each state."
            )
        self._function = function
        self.n = n

    def __call__(self, start: Floats, end: Floats) -> Floats:
        """Return the residuals."""
        value = self._function(start.copy(), end.copy())
        residuals = _validate.real_array("boundary(x_start, x_end)", value)
        if residuals.size != self.n or residuals.squeeze().ndim > 1:
            raise ValueError(
                f"`boundary` returned shape {residuals.shape}, but must return {(self.n,)}. Give "
                "it one condition for each state, as in `[*(start[:1] - 1), *end[1:]]`."
            )
        return residuals.reshape(self.n)

    def linearize(self, start: Floats, end: Floats, sizes: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the residuals and their derivatives by `start` and by `end`.

        The differences are taken over a small share of the positive `sizes` of the states.
        """
        n, point = self.n, np.concatenate([start, end])
        steps = _STEP * np.exp2(np.round(np.log2(np.maximum(np.tile(sizes, 2), np.abs(point)))))
        slopes = np.empty((n, 2 * n))
        for j, move in enumerate(np.diag(steps)):
            near, far = (
                self(*np.split(point + reach * move, 2)) - self(*np.split(point - reach * move, 2))
                for reach in (1, 2)
            )
            slopes[:, j] = (8 * near - far) / (12 * steps[j])
        return self(start, end), slopes[:, :n], slopes[:, n:]


class Guess:
    """The user's guess: ``guess(times)`` gives the states, with one row for each time.

    It is None for zero, one state for all times, a function of t, or an earlier `Solution`, which
    is stretched over the span.
    """

    def __init__(self, value: Any, n: int, t_start: float, t_end: float) -> None:
        self.given = value is not None
        self.solution = value if isinstance(value, Solution) else None
        self.n, self._span = n, (t_start, t_end)
        self._function = value if callable(value) else None
        self._state = np.zeros(n)
        if self.given and self._function is None:
            meaning = "one entry for each state, or pass a function of t or a Solution"
            self._state = _validate.vector("guess", value, n, meaning)
        if self.solution is not None and len(self.solution.x_final) != n:
            raise ValueError(
                f"`guess` is a solution with {len(self.solution.x_final)} states, but the system "
                f"has {n}. Pass a solution of a system of the same size."
            )

    def __call__(self, times: Floats) -> Floats:
        """Return the guessed states."""
        if self.solution is not None:
            ends = self.solution._trajectory.t_start, self.solution.t_final
            shares = (times - self._span[0]) / (self._span[1] - self._span[0])
            return self.solution(np.interp(shares, (0, 1), ends)).T.copy()
        if self._function is None:
            return np.tile(self._state, (len(times), 1))
        meaning = "one entry for each state"
        rows = [_validate.vector("guess(t)", self._function(t), self.n, meaning) for t in times]
        return np.array(rows).reshape(len(times), self.n)
