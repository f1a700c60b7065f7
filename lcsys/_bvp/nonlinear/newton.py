"""A damped Newton method for sparse equations, which may be redundant or too few."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ..._sparse_lu import sparse_lu
from ..._types import Floats
from ..algebra import Solver, least_squares

_HALVINGS = 14
_ENOUGH = 0.1  # the least share of the promised decrease that a step must achieve
_NULL = 1e-8  # a singular value of the scaled matrix below this does not count
_CONSISTENT = 1e-7  # the scaled residual that least squares may leave
_ROUNDED = 1e-14  # a scaled residual at which a step may fail to lower it


class Equations(Protocol):
    """A function of a vector."""

    def defect(self, point: Floats) -> Floats:
        """Return the values, which may be NaN."""

    def slopes(self, point: Floats) -> Any:
        """Return the sparse Jacobian."""


def newton(
    equations: Equations, point: Floats, units: Floats, tolerance: float, iterations: int
) -> tuple[Floats, bool]:
    """Return the last iterate, and whether it is a root to within `tolerance` of the `units`."""
    defect = equations.defect(point)
    for _ in range(iterations):
        matrix = sparse.csr_array(equations.slopes(point)) * units
        rows: Floats = abs(matrix) @ np.ones(len(units))
        if not (np.isfinite(rows).all() and np.isfinite(defect).all()):
            break
        rows = 1 / np.where(rows > 0, rows, 1.0)
        scaled = sparse.csc_array(matrix * rows[:, None])
        for solve in _solvers(scaled):
            step = solve(-rows * defect)
            if np.abs(step).max(initial=0.0) <= tolerance:
                left = scaled @ step + rows * defect
                return point + units * step, bool(np.linalg.norm(left) <= _CONSISTENT)
            if found := _search(equations, point, defect, step, (rows, units), solve):
                point, defect = found
                break
        else:
            return point, bool(np.abs(rows * defect).max() <= _ROUNDED)
    return point, False


def _search(
    equations: Equations,
    point: Floats,
    defect: Floats,
    step: Floats,
    scales: tuple[Floats, Floats],
    solve: Solver,
) -> tuple[Floats, Floats] | None:
    """Return a point along `step` with its defect, at which that or the next step is smaller."""
    (rows, units), norm = scales, np.linalg.norm
    for length in 0.5 ** np.arange(_HALVINGS):
        trial = point + length * units * step
        found, share = equations.defect(trial), 1 - _ENOUGH * length
        if np.isfinite(found).all() and (
            norm(rows * found) < share * norm(rows * defect)
            or norm(solve(rows * found)) < share * norm(step)
        ):
            return trial, found
    return None


def _solvers(matrix: Any) -> Iterator[Solver]:
    """Yield the inverse if there is one, and then the solver for least squares of least norm."""
    rows, columns = matrix.shape
    if rows == columns:
        with suppress(RuntimeError):
            yield sparse_lu(matrix).solve
    if (solve := least_squares(matrix, _NULL, _NULL)) is not None:
        yield solve
