"""Certificates that a linear complementarity problem is infeasible.

The law asks for w >= 0 where z has no upper bound, and for w <= 0 where it has no lower bound. By
Farkas' lemma no z within the bounds achieves that exactly if some y, with the same signs and 0
elsewhere, has y'(q + Mz) < 0 for all of them. A linear program proposes y, and the data confirm it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from .._rounding import NOISE
from .._types import Floats, Sparse
from .csr import as_sparse, rescaled, rows_of
from .problem import Problem
from .units import natural_units

_CLEAR = 2.0**-33  # the share of its terms by which y'(q + Mz) must be negative
_TOLERATED = 1e-6  # a slope below this share of its terms is meant to be 0
_MOST_ENTRIES = 10**6  # of a dense least-squares problem
_SECONDS = 10.0  # for each linear program


def find_certificate(problem: Problem) -> Floats | None:
    """Return a verified certificate, or None."""
    M, n = as_sparse(problem.M, problem.n), problem.n
    if (np.isfinite(problem.lower) & np.isfinite(problem.upper)).all():
        return None  # the law then allows every w
    with np.errstate(all="ignore"):
        for rows, columns in (natural_units(M, problem.q), (np.ones(n), np.ones(n))):
            for y in _candidates(problem, rescaled(M, rows, columns), rows, columns):
                proof: Floats = np.ldexp(y * rows, 1 - np.frexp(np.abs(y * rows).max())[1])
                if _proves(problem, M, proof):
                    return proof
    return None


def _candidates(
    problem: Problem, scaled: Sparse, rows: Floats, columns: Floats
) -> Iterator[Floats]:
    """Yield the program's y, then that y rid of the errors that the program tolerates."""
    y = _propose(problem, scaled, rows, columns)
    yield y
    y = np.where(np.abs(y) > _CLEAR, y, 0.0)
    yield y
    slopes, sizes = _slopes(scaled, y)
    used, flat = np.flatnonzero(y), np.flatnonzero(np.abs(slopes) < _TOLERATED * sizes)
    if 0 < len(used) * len(flat) <= _MOST_ENTRIES:
        block = scaled[used][:, flat].toarray().T / sizes[flat, None]
        mended = y.copy()
        mended[used] -= np.linalg.lstsq(block, block @ y[used], rcond=NOISE / 8)[0]
        yield np.where(mended * y > 0, mended, 0.0)


def _slopes(M: Sparse, y: Floats) -> tuple[Floats, Floats]:
    """Return y'M, and the sum of the moduli of the terms of each entry."""
    terms = M.data * y[rows_of(M)]
    slopes, sizes = (np.bincount(M.indices, part, len(y)) for part in (terms, np.abs(terms)))
    return slopes.astype(np.float64), sizes.astype(np.float64)


def _propose(problem: Problem, scaled: Sparse, rows: Floats, columns: Floats) -> Floats:
    """Minimise y'q + b'upper - a'lower, where M'y = b - a, a >= 0, b >= 0 and |y| <= 1."""
    n, below, above = problem.n, np.isfinite(problem.lower), np.isfinite(problem.upper)
    eye = sparse.identity(n, format="csc")
    equations: Any = sparse.hstack([scaled.T, eye[:, below], -eye[:, above]], format="csc")
    cost = np.concatenate(
        [problem.q * rows, -(problem.lower / columns)[below], (problem.upper / columns)[above]]
    )
    if not (np.isfinite(cost).all() and np.isfinite(scaled.data).all()):
        return np.zeros(n)
    limits: Any = np.tile([0.0, np.inf], (len(cost), 1))
    limits[:n, 0], limits[:n, 1] = np.where(below, 0, -1), np.where(above, 0, 1)
    outcome = linprog(
        cost, A_eq=equations, b_eq=np.zeros(n), bounds=limits, options={"time_limit": _SECONDS}
    )
    y: Floats = np.clip(np.zeros(n) if outcome.x is None else outcome.x[:n], *limits[:n].T)
    return y


def _proves(problem: Problem, M: Sparse, y: Floats) -> bool:
    try:
        with np.errstate(under="raise"):
            slopes, sizes = _slopes(M, y)
    except FloatingPointError:
        return False
    best = np.where(slopes > 0, problem.upper, problem.lower)
    flat = np.isinf(best) & (np.abs(slopes) <= NOISE * sizes) | (sizes == 0)
    best[flat] = np.clip(0, problem.lower, problem.upper)[flat]
    value = y @ problem.q + slopes @ best
    return bool(value < -_CLEAR * (np.abs(y) @ np.abs(problem.q) + sizes @ np.abs(best)))
