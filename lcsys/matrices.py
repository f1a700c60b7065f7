"""The classes of matrices on which linear complementarity problems behave well.

Each test takes a square matrix, dense or sparse, and returns True, False, or None for undecided.
Where floating point cannot tell a minor from zero, exact arithmetic decides, as far as it can in
about a second. Integers and short binary fractions count as exact. Other entries, such as 0.1,
count as rounded, and no answer rests on their last ten bits.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from . import _core
from ._lcp import exact, screens
from ._lcp.csr import as_sparse, rows_of, square, transposed, with_data
from ._rounding import NOISE
from ._types import MatrixLike, Sparse

__all__ = ["is_m_matrix", "is_p_matrix", "is_positive_semidefinite"]

_MOST_RECURSIVE = 25
_MOST_EXACT_RECURSIVE = 16


def is_p_matrix(M: MatrixLike) -> bool | None:
    """Tell whether all principal minors of `M` are positive.

    Exactly then LCP(q, M) has one solution for every q. The answer does not depend on the units of
    rows and columns.

    Parameters
    ----------
    M : array_like or sparse, shape (n, n)
        The matrix.

    Returns
    -------
    bool or None
        Triangular, symmetric and positive definite matrices, Z-matrices and H-matrices are decided
        at any size. Other irreducible blocks take the test of Tsatsomeros and Li, "A recursive
        test for P-matrices", up to order 25; larger ones give None unless a negative minor turns
        up. A rounded matrix with a minor that is zero to within rounding gives None or False.

    Examples
    --------
    >>> from lcsys.matrices import is_p_matrix
    >>> is_p_matrix([[1, -3], [0, 1]]), is_p_matrix([[1, 2], [2, 4]])
    (True, False)
    """
    return _in_every_block(as_sparse(*square("M", M)), _is_p_block)


def is_m_matrix(M: MatrixLike) -> bool | None:
    """Tell whether `M` is a nonsingular M-matrix: a P-matrix without positive off-diagonal entries.

    Parameters
    ----------
    M : array_like or sparse, shape (n, n)
        The matrix.

    Returns
    -------
    bool or None
        None only where `M` is singular to within rounding, and is rounded or large.

    Examples
    --------
    >>> from lcsys.matrices import is_m_matrix
    >>> is_m_matrix([[2, -1], [-1, 2]]), is_m_matrix([[1, -1], [-1, 1]])
    (True, False)
    """
    A = as_sparse(*square("M", M))
    return _is_z_matrix(A) and _in_every_block(A, _is_m_block)


def is_positive_semidefinite(M: MatrixLike) -> bool | None:
    """Tell whether x'Mx >= 0 for every x; `M` need not be symmetric.

    Parameters
    ----------
    M : array_like or sparse, shape (n, n)
        The matrix.

    Returns
    -------
    bool or None
        A rounded matrix passes if it is semidefinite to within its rounding, as a computed
        ``G @ G.T`` is. None only for a large exact matrix whose symmetric part is nearly singular.

    Examples
    --------
    >>> from lcsys.matrices import is_positive_semidefinite
    >>> is_positive_semidefinite([[0, -1], [1, 0]]), is_positive_semidefinite([[1, -3], [0, 1]])
    (True, False)
    """
    A = as_sparse(*square("M", M))
    rounded = exact.is_rounded(A.data)
    half = with_data(A, A.data / 2)
    S = half + transposed(half)
    if rounded and S.nnz:
        terms = np.asarray(A[rows_of(S), S.indices]).ravel()
        S.data[np.abs(S.data) <= NOISE * np.abs(terms)] = 0
    S.eliminate_zeros()
    used = np.flatnonzero(np.diff(S.indptr))
    S = S[used][:, used]
    if not (S.diagonal() > 0).all():
        return False
    verdict = screens.is_definite(S) if len(used) else True
    if verdict is not None:
        return verdict
    return rounded or _is_exactly_semidefinite(half[used][:, used], S)


def _is_exactly_semidefinite(A: Sparse, S: Sparse) -> bool | None:
    """Decide for `A`, given `S` = A + A' in floating point."""
    summed_exactly = not (S - A - transposed(A)).count_nonzero()
    if summed_exactly and (exact.row_sums(exact.integers(_comparison(S).data), S) >= 0).all():
        return True
    if A.shape[0] > exact.LARGEST:
        return None
    whole = exact.integers(A.toarray())
    return exact.is_semidefinite(whole + whole.T)


def _in_every_block(A: Sparse, test: Callable[[Sparse], bool | None]) -> bool | None:
    if not (A.diagonal() > 0).all():
        return False
    verdict: bool | None = True
    for block in screens.irreducible_blocks(A) if A.shape[0] > 1 else ():
        answer = test(block)
        if answer is False:
            return False
        verdict = verdict and answer
    return verdict


def _is_z_matrix(A: Sparse) -> bool:
    return bool(((A.data <= 0) | (rows_of(A) == A.indices)).all())


def _comparison(A: Sparse) -> Sparse:
    return with_data(A, np.where(rows_of(A) == A.indices, A.data, -np.abs(A.data)))


def _is_h_matrix(unit_free: Sparse) -> bool | None:
    return screens.has_positive_pivots(_comparison(unit_free), NOISE * unit_free.diagonal())


def _by_leading_minors(A: Sparse) -> bool | None:
    """Tell whether they are all positive, for a matrix that floating point left undecided."""
    if A.shape[0] > exact.LARGEST:
        return None
    verdict = exact.has_positive_pivots(exact.integers(A.toarray()))
    return None if verdict and exact.is_rounded(A.data) else verdict


def _is_m_block(A: Sparse) -> bool | None:
    verdict = _is_h_matrix(screens.balanced(A))
    if verdict is not None:
        return verdict
    for B in (A, transposed(A)):
        if (exact.row_sums(exact.integers(B.data), B) <= 0).all():
            return False
    return _by_leading_minors(A)


def _is_p_block(A: Sparse) -> bool | None:
    if _is_z_matrix(A):
        return _is_m_block(A)
    B = screens.balanced(A)
    if (B.multiply(B.T) > 1 + 4 * NOISE).nnz:  # a negative minor of order 2
        return False
    definite = screens.is_definite(B)
    if definite or _is_h_matrix(B) or screens.is_definite(A):
        return True
    if not (A - transposed(A)).count_nonzero():
        return _by_leading_minors(A) if definite is None else False
    if A.shape[0] <= _MOST_RECURSIVE:
        return _by_recursion(A, B)
    return _refute(A, B)


def _by_recursion(A: Sparse, unit_free: Sparse) -> bool | None:
    verdict, doubtful = _core.screen_minors(np.ascontiguousarray(unit_free.toarray()))
    if verdict is not None:
        return verdict
    whole, n = exact.integers(A.toarray()), A.shape[0]
    if n <= _MOST_EXACT_RECURSIVE:
        diagonal = whole.diagonal() if exact.is_rounded(A.data) else None
        return exact.has_positive_minors(whole, diagonal)
    chosen = [i for i in range(n) if doubtful >> i & 1]
    suspects = whole[np.ix_(chosen, chosen)], whole
    return False if False in map(exact.has_positive_pivots, suspects) else None


def _refute(A: Sparse, unit_free: Sparse) -> bool | None:
    """Look for a minor that is not positive, in a block too large to try them all."""
    corner = slice(_MOST_EXACT_RECURSIVE)
    if _by_recursion(A[corner, corner], unit_free[corner, corner]) is False:
        return False
    if A.shape[0] <= exact.LARGEST and screens.has_negative_determinant(unit_free.toarray()):
        return False
    return False if _by_leading_minors(A) is False else None
