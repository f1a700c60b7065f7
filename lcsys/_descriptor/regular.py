"""Solve for x' with LAPACK where L is large, rather full and plainly regular."""

from __future__ import annotations

import numpy as np

from .._linear.system import LinearSystem
from .._matrices import nonzeros
from .._types import Matrix
from .._validate import real_array

_LEAST_ENTRIES = 1_000  # elimination in extended precision is quick below this
_LEAST_DENSITY = 0.05
_REGULAR = 2.0**-26  # the least reciprocal condition number, after equilibration
_PASSES = 10  # of the equilibration


def solve_regular(L: Matrix, plant: LinearSystem) -> LinearSystem | None:
    """Return the explicit system in the same variables, or None if L is not of that kind."""
    if len(nonzeros(L)[0]) < max(_LEAST_ENTRIES, _LEAST_DENSITY * plant.n**2):
        return None
    from scipy.linalg import lapack

    scaled = real_array("L", L)
    if not (scaled.any(axis=0).all() and scaled.any(axis=1).all()):
        return None
    rows, columns = np.zeros((2, plant.n, 1), np.int64)  # exponents of two
    for _ in range(_PASSES):
        for exponents, view in (rows, scaled), (columns, scaled.T):
            step = -np.frexp(np.abs(view).mean(axis=1, keepdims=True))[1]
            np.ldexp(view, step, out=view)
            exponents += step
    factors, order, _ = lapack.dgetrf(scaled)
    if not lapack.dgecon(factors, np.abs(scaled).sum(axis=0).max())[0] > _REGULAR:
        return None
    right = np.hstack([real_array("A", block) for block in (plant.A, plant.B, plant.E)])
    with np.errstate(over="ignore"):
        solved = np.ldexp(lapack.dgetrs(factors, order, np.ldexp(right, rows))[0], columns)
    if not np.isfinite(solved).all():
        raise OverflowError
    A, B, E = np.hsplit(solved, [plant.n, plant.n + plant.k])
    return LinearSystem(A, B, plant.C, plant.D, E, plant.F, lower=plant.lower, upper=plant.upper)
