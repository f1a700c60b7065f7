"""Write a system with a cone as a `LinearSystem` whose first pairs are the generators' weights."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._linear.system import LinearSystem
from .._types import Matrix
from .._validate import is_sparse

_ROUNDING = 2.0**-48  # an entry of a product that is this share of its terms stands for zero
_CANCELLED = 2.0**-4  # and one below this share has lost digits that tell the product's rank


def weighted(system: LinearSystem, G: Matrix) -> tuple[LinearSystem, Matrix]:
    """Return the inner system for ``u = G w``, and the matrix that gives u from its pairs.

    With redundant generators or a singular D, the matrix G'DG is singular. The solver can tell that
    only if each entry is accurate to its own size, so a product that cancels is left to the solver.
    """
    B, C, F = _product(system.B, G)[0], _product(G.T, system.C)[0], _product(G.T, system.F)[0]
    D, cancels = _product(G.T, system.D, G)
    if cancels:
        return _factored(system, G)
    return LinearSystem(system.A, B, C, D, system.E, F), G


def _product(first: Any, *others: Any) -> tuple[Any, bool]:
    """Return a product without what rounding leaves of its zeros, and whether any other cancels."""
    value, size = first, abs(first)
    with np.errstate(over="ignore", invalid="ignore"):
        for factor in others:
            value, size = value @ factor, size @ abs(factor)
    if not np.isfinite(size.data if is_sparse(size) else size).all():
        raise ValueError("`generators` overflows the system's matrices. Use shorter generators.")
    nonzero = abs(value) > _ROUNDING * size
    return value * nonzero, bool(nonzero.sum() > (abs(value) > _CANCELLED * size).sum())


def _factored(system: LinearSystem, G: Matrix) -> tuple[LinearSystem, Matrix]:
    """Keep u and y as free variables, with the equalities that define them.

    The variables (w, u, y) are paired with (G'y, Cx + Du + Fv - y, u - Gw). What this adds to D is
    skew-symmetric, so a passive system stays passive.
    """
    from scipy import sparse

    k, p = G.shape
    size = p + 2 * k
    selectors: list[Any] = [
        sparse.csr_array(sparse.eye(rows, size, first))
        for rows, first in ((p, 0), (k, p), (k, p + k))
    ]
    w, u, y = selectors
    coupling = y.T @ (u - sparse.csr_array(G) @ w)
    D = u.T @ sparse.csr_array(system.D) @ u + coupling - coupling.T

    def stored(matrix: Any) -> Any:
        return matrix.toarray() if is_sparse(matrix) and not system._is_sparse else matrix

    B, C, F = system.B @ u, u.T @ system.C, u.T @ system.F
    lower = np.append(np.zeros(p), np.full(2 * k, -np.inf))
    return LinearSystem(system.A, B, C, stored(D), system.E, F, lower=lower), stored(u)
