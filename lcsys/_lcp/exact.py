"""Signs of minors in integer arithmetic, for the cases that rounding leaves open.

Elimination is fraction-free, as in Bareiss, "Sylvester's identity and multistep integer-preserving
Gaussian elimination", so that each pivot is a principal minor. An answer of None means that the
work would take more than a second or so.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._rounding import NOISE
from .._types import Floats, Sparse

Integers: TypeAlias = NDArray[Any]  # of Python's integers

LARGEST = 1000  # the order up to which a matrix is written out in integers
_EXACT_BITS = 40
_BUDGET = 1e7  # entries updated, weighted by their length


def is_rounded(values: Floats) -> bool:
    """Tell whether some value is neither an integer below 2^53 nor a short binary fraction."""
    short = np.ldexp(np.frexp(values)[0], _EXACT_BITS) % 1 == 0
    return not (short | ((values % 1 == 0) & (np.abs(values) < 2.0**53))).all()


def integers(values: Floats) -> Integers:
    """Return `values` times a power of two that makes them all integers."""
    ratios = [value.as_integer_ratio() for value in values.ravel().tolist()]
    common = max((below for _, below in ratios), default=1)
    scaled = [above * (common // below) for above, below in ratios]
    return np.array(scaled, dtype=object).reshape(values.shape)


def row_sums(values: Integers, pattern: Sparse) -> Integers:
    """Return the sum of each row, where `values` stand for the data of a CSR matrix."""
    totals = np.cumsum(np.concatenate([np.zeros(1, object), values]))
    return np.diff(totals[pattern.indptr])


def _eliminate(A: Integers, previous: int) -> Integers:
    rest: Integers = (A[1:, 1:] * A[0, 0] - np.outer(A[1:, 0], A[0, 1:])) // previous
    return rest


def _cost(A: Integers) -> float:
    return float(A.size * (1 + A[0, 0].bit_length() / 150) ** 1.7)


def has_positive_pivots(A: Integers) -> bool | None:
    """Tell whether all leading principal minors are positive."""
    previous, work = 1, 0.0
    while len(A):
        if A[0, 0] <= 0:
            return False
        if (work := work + _cost(A)) > _BUDGET:
            return None
        A, previous = _eliminate(A, previous), A[0, 0]
    return True


def is_semidefinite(S: Integers) -> bool | None:
    """Tell whether a symmetric matrix is positive semidefinite."""
    previous, work = 1, 0.0
    while len(S):
        if S[0, 0] < 0 or (S[0, 0] == 0 and S[0].any()):
            return False
        if S[0, 0] == 0:
            S = S[1:, 1:]
        elif (work := work + _cost(S)) > _BUDGET:
            return None
        else:
            S, previous = _eliminate(S, previous), S[0, 0]
    return True


def has_positive_minors(A: Integers, diagonal: Integers | None, previous: int = 1) -> bool | None:
    """Tell whether all principal minors are positive, in time 2^n.

    Given the `diagonal` of a rounded matrix, a pivot that is lost in its rounding leaves None.
    """
    verdict: bool | None = True
    for i in range(len(A)):
        pivot = A[i, i]
        if pivot <= 0:
            return False
        if diagonal is not None and pivot * int(1 / NOISE) <= diagonal[i] * previous:
            verdict = None
        if i + 1 < len(A):
            later = None if diagonal is None else diagonal[i + 1 :]
            deeper = has_positive_minors(_eliminate(A[i:, i:], previous), later, pivot)
            if deeper is False:
                return False
            verdict = verdict and deeper
    return verdict
