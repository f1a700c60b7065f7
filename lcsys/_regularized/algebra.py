"""Linear algebra that reads the same for dense and sparse matrices, and ignores units."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import lapack, qr

from .._sparse_lu import sparse_lu
from .._types import Floats, Longs

Solve: TypeAlias = Callable[[Floats], Floats]  # for a vector, or for each column

_SINGULAR = 1e-11  # a pivot of an equilibrated matrix
_RIDGE = 1e-10  # lets dependent rows of unit length be factored


def dense(matrix: Any) -> Floats:
    """Return a matrix as an array."""
    array: Floats = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    return array


def diagonal(values: Floats, like: Any) -> Any:
    """Return a diagonal matrix that is sparse if `like` is."""
    if isinstance(like, np.ndarray):
        return np.diag(values)
    places = np.arange(len(values) + 1)
    return sparse.csr_array((values, places[:-1], places), shape=(len(values), len(values)))


def scale_rows(factors: Floats, matrix: Any) -> Any:
    """Return the matrix with each row multiplied by its factor."""
    if isinstance(matrix, np.ndarray):
        return factors[:, None] * matrix
    return diagonal(factors, matrix) @ matrix


def principal(matrix: Any, chosen: Longs) -> Any:
    """Return a principal submatrix."""
    return matrix[chosen][:, chosen]


def _row_scales(matrix: Any) -> Floats:
    sums = abs(matrix) @ np.ones(matrix.shape[1])
    scales: Floats = 1 / np.where(sums > 0, sums, 1.0)
    return scales


def _equilibrated(matrix: Any) -> tuple[Floats, Any, Floats]:
    """Return the factors for the rows, the scaled matrix, and the factors for the columns."""
    pivots = np.sqrt(np.abs(matrix.diagonal()))
    first = 1 / pivots if pivots.all() else np.ones(len(pivots))
    matrix = scale_rows(first, matrix.T).T
    rows = _row_scales(matrix)
    transposed = scale_rows(rows, matrix).T
    columns = _row_scales(transposed)
    return rows, scale_rows(columns, transposed).T, first * columns


def _is_diagonal(matrix: Any) -> bool:
    count = np.count_nonzero(matrix if isinstance(matrix, np.ndarray) else matrix.data)
    return bool(count == np.count_nonzero(matrix.diagonal()))


def factor(matrix: Any) -> Solve | None:
    """Return the function that solves with a square matrix, or None if that is singular."""
    if _is_diagonal(matrix):
        entries = matrix.diagonal()
        return (lambda b: (b.T / entries).T) if entries.all() else None
    rows, scaled, columns = _equilibrated(matrix)
    solve: Solve
    if isinstance(scaled, np.ndarray):
        lu, order, _ = lapack.dgetrf(scaled)
        pivots, solve = lu.diagonal(), lambda b: lapack.dgetrs(lu, order, b)[0]
    else:
        try:
            factors = sparse_lu(scaled)
        except RuntimeError:
            return None
        pivots, solve = factors.U.diagonal(), factors.solve
    if not (np.abs(pivots) > _SINGULAR).all():
        return None
    return lambda b: (solve((b.T * rows).T).T * columns).T


def solve_rows(matrix: Any, solve: Solve, rows: Any) -> Any:
    """Return the inverse of a factored matrix times `rows`, sparse if those are."""
    if isinstance(rows, np.ndarray):
        return solve(rows)
    if _is_diagonal(matrix):
        return scale_rows(1 / matrix.diagonal(), rows)
    used = np.unique(rows.indices)
    part = sparse.csr_array(solve(rows[:, used].toarray()))
    return sparse.csr_array((part.data, used[part.indices], part.indptr), shape=rows.shape)


def independent(matrix: Any) -> Longs:
    """Return the places of a largest set of independent columns, ascending."""
    triangle, order = qr(dense(_equilibrated(matrix)[1]), mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > 10 * _SINGULAR)
    return np.sort(order[:rank]).astype(np.int64)


def response(solve: Solve, sizes: Floats) -> Floats:
    """Estimate how far a solution moves if each entry of the right side moves by its size."""
    signs = 1.0 - 2.0 * (np.arange(len(sizes)) % 2)
    largest: Floats = np.maximum(np.abs(solve(sizes)), np.abs(solve(signs * sizes)))
    return largest


def least_change(rows: Any, weights: Floats, change: Floats) -> Floats:
    """Return the shortest step, in units of `weights`, that changes ``rows @ x`` as asked."""
    weighted = scale_rows(weights, rows.T).T
    scales = _row_scales(weighted)
    unit = scale_rows(scales, weighted)
    solve = factor(unit @ unit.T + diagonal(np.full(len(change), _RIDGE), unit))
    step: Floats = 0 * weights if solve is None else weights * (unit.T @ solve(scales * change))
    return step
