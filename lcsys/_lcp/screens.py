"""Tests of a matrix in floating point, which answer None where rounding could decide."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from .._matrices import diagonal
from .._rounding import NOISE
from .._sparse_lu import sparse_lu
from .._types import Floats, Sparse
from .csr import SMALL, is_full, rows_of, with_data

_LEAST_EXPONENT, _MOST_EXPONENT = -1000, 500  # of an entry, so that products stay finite


def irreducible_blocks(A: Sparse) -> Iterator[Sparse]:
    """Yield the diagonal blocks of the block triangular form, except those of order 1."""
    count, labels = connected_components(A, connection="strong")
    order = np.argsort(labels, kind="stable")
    ends = np.searchsorted(labels[order], np.arange(count + 1))
    permuted = A[order][:, order]
    for block in np.flatnonzero(np.diff(ends) > 1):
        yield permuted[ends[block] : ends[block + 1], ends[block] : ends[block + 1]]


def balanced(A: Sparse) -> Sparse:
    """Scale an irreducible matrix with a positive diagonal to a form that is free of its units.

    The diagonal becomes 1, and a similarity brings the logarithms of the other entries as near to
    each other as least squares can. A symmetric matrix in other units becomes symmetric again.
    """
    n, rows, columns = A.shape[0], rows_of(A), A.indices
    half = np.log2(A.diagonal()) / 2
    logs = np.log2(np.abs(A.data)) - half[rows] - half[columns]
    links = with_data(A, np.ones(A.nnz))
    links = links + links.T
    laplacian = (
        diagonal(np.bincount(rows, minlength=n) + np.bincount(columns, minlength=n) + 0.0) - links
    )[1:, 1:]
    excess = (np.bincount(rows, logs, n) - np.bincount(columns, logs, n))[1:]
    shift = np.zeros(n)
    if is_full(A):
        shift[1:] = np.linalg.solve(laplacian.toarray(), excess)
    else:
        shift[1:] = spsolve(laplacian.tocsc(), excess)
    left, right = (-half - shift)[rows], (shift - half)[columns]
    mantissa, exponent = np.frexp(A.data)
    whole = exponent + np.floor(left).astype(np.int64) + np.floor(right).astype(np.int64)
    mantissa = mantissa * np.exp2(left % 1) * np.exp2(right % 1)
    whole = np.clip(whole, _LEAST_EXPONENT, _MOST_EXPONENT)
    return with_data(A, np.ldexp(mantissa, whole.astype(np.int32)))


def _dense_pivots_are_positive(A: Floats) -> bool:
    while len(A):
        size = min(len(A), SMALL)
        for p in range(size):
            if not A[p, p] > 0:
                return False
            A[p + 1 : size, p] /= A[p, p]
            A[p + 1 : size, p + 1 : size] -= np.outer(A[p + 1 : size, p], A[p, p + 1 : size])
        if size == len(A):
            break
        corner, solve = A[:size, :size], linalg.solve_triangular
        right = solve(corner, A[:size, size:], lower=True, unit_diagonal=True, check_finite=False)
        below = solve(corner, A[size:, :size].T, trans="T", check_finite=False)
        A = A[size:, size:] - below.T @ right
    return True


def pivots_are_positive(A: Sparse) -> bool:
    """Tell whether elimination down the diagonal has positive pivots, whatever the units."""
    if is_full(A):
        with np.errstate(all="ignore"):
            return _dense_pivots_are_positive(A.toarray())
    try:
        factors = sparse_lu(A, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return np.array_equal(factors.perm_r, factors.perm_c) and bool((factors.U.diagonal() > 0).all())


def has_positive_pivots(A: Sparse, margin: Floats) -> bool | None:
    """Test a symmetric matrix or a Z-matrix, whose diagonal is in doubt by `margin`."""
    if pivots_are_positive(A - diagonal(margin)):
        return True
    return None if pivots_are_positive(A + diagonal(margin)) else False


def is_definite(A: Sparse) -> bool | None:
    """Tell whether x'Ax > 0 for all x other than 0, where the diagonal is positive."""
    unit = 1 / np.sqrt(A.diagonal())
    with np.errstate(over="ignore"):
        data = A.data * unit[rows_of(A)] * unit[A.indices]
    scaled = with_data(A, np.clip(data, -(2.0**_MOST_EXPONENT), 2.0**_MOST_EXPONENT))
    twice = scaled + scaled.T
    sizes: Floats = np.asarray(abs(twice).sum(axis=1)).ravel()
    return has_positive_pivots(twice, NOISE / 4 * sizes)


def has_negative_determinant(A: Floats) -> bool:
    """Tell whether the determinant is negative beyond doubt."""
    return bool(np.linalg.slogdet(A)[0] < 0 and np.linalg.cond(A, 1) * len(A) * NOISE < 1)
