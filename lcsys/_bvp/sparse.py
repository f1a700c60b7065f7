"""Sparse equations along a horizon: assembly, least squares, and an interior-point method."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from .._types import Floats
from .problem import UnsolvedError

Sparse: TypeAlias = Any
Solver: TypeAlias = Callable[[Floats], Floats]

_SLACK, _RIDGE = 1e-6, 1e-18  # singular values below the root of their product are left out
_ITERATIONS = 80
_GAP = 1e-24  # small enough to tell the sides of pairs whose u and y both nearly vanish
_USABLE = 1e-9
_FARTHEST = 1e8


class Blocks:
    """Collects the dense blocks of a sparse matrix."""

    def __init__(self) -> None:
        self._parts: list[tuple[Any, ...]] = []

    def add(self, rows: Any, columns: Any, blocks: Floats) -> None:
        """Add a block with its corner at a row and a column, or one at each of several."""
        if blocks.ndim == 2 and isinstance(rows, int):
            i, j = blocks.nonzero()
            self._parts.append((rows + i, columns + j, blocks[i, j]))
            return
        height, width = blocks.shape[-2:]
        i = np.reshape(rows, (-1, 1, 1)) + np.arange(height)[:, None]
        j = np.reshape(columns, (-1, 1, 1)) + np.arange(width)
        self._parts.append(tuple(part.ravel() for part in np.broadcast_arrays(i, j, blocks)))

    def matrix(self, rows: int, columns: int) -> Sparse:
        """Return the sum of the blocks."""
        i, j, values = map(np.concatenate, zip(*self._parts, strict=True))
        kept = values != 0
        return sparse.csc_array((values[kept], (i[kept], j[kept])), shape=(rows, columns))


def least_squares(matrix: Sparse) -> Solver:
    """Factorise a matrix of any shape and rank, whose entries are about 1."""
    rows, columns = matrix.shape
    if not np.isfinite(matrix.data).all():
        raise UnsolvedError("the equations overflow")
    corner, ridge = _SLACK * sparse.identity(rows), -_RIDGE * sparse.identity(columns)
    try:
        factors = splu(sparse.bmat([[corner, matrix], [matrix.T, ridge]], format="csc"))
    except RuntimeError:
        raise UnsolvedError("the equations are singular") from None
    return lambda target: factors.solve(np.append(target, np.zeros(columns)))[rows:]


class _Banded:
    """A matrix in an order that makes it banded, to which diagonals are added.

    SuperLU would need no order, but may crash on the singular matrices that come up here.
    """

    def __init__(self, matrix: Sparse) -> None:
        self._matrix = matrix
        pattern = sparse.csr_array(abs(matrix) + abs(matrix.T))
        self._order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
        self._place = np.argsort(self._order)
        self._entries = sparse.coo_array(matrix)
        rows, self._columns = self._place[self._entries.row], self._place[self._entries.col]
        self._width = int(np.abs(rows - self._columns).max(initial=0))
        self._rows = 2 * self._width + rows - self._columns

    def factorize(self, diagonal: Floats) -> Solver:
        """Factorise the matrix plus a nonnegative diagonal."""
        width, weights = self._width, 1 / (1 + diagonal)
        band = np.zeros((3 * width + 1, len(diagonal)), order="F")
        band[self._rows, self._columns] = weights[self._entries.row] * self._entries.data
        band[2 * width] += (weights * diagonal)[self._order]
        factors, pivots, singular = lapack.dgbtrf(band, width, width, overwrite_ab=True)
        if singular:
            solve = least_squares(sparse.diags(weights) @ (self._matrix + sparse.diags(diagonal)))
            return lambda target: solve(weights * target)

        def substitute(target: Floats) -> Floats:
            ordered = (weights * target)[self._order]
            found: Floats = lapack.dgbtrs(factors, width, width, ordered, pivots)[0][self._place]
            return found

        return substitute


def _reach(values: Floats, steps: Floats) -> float:
    """Return the share of the steps, at most 1, that keeps the values nonnegative."""
    return 1 / max(1.0, float((-steps / values).max()))


def interior_point(
    M: Sparse, q: Floats, lower: Floats, upper: Floats, start: float = 1.0
) -> tuple[Floats, Floats]:
    """Solve a mixed LCP by Mehrotra's method; return z, and w without the errors of its rows.

    Unlike `solve_lcp`, this does not depend on which equation is paired with which free variable.
    Boundary conditions come in any order and mixture, so no monotone pairing is known.
    """
    below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    index, size = np.append(below, above), len(q)
    sign = np.append(np.ones(len(below)), -np.ones(len(above)))
    bound = np.append(lower[below], upper[above])
    if not size:
        return q, q
    banded = _Banded(M)
    if not len(index):
        return banded.factorize(np.zeros(size))(-q), np.zeros(size)

    def gather(values: Floats) -> Floats:
        return np.bincount(index, values, size).astype(np.float64)

    z, slack, dual = np.zeros(size), start + np.abs(bound), np.full(len(index), start)
    best, least, terms = (z, z), np.inf, abs(M)
    for _ in range(_ITERATIONS):
        defect, excess = M @ z + q - gather(sign * dual), sign * (z[index] - bound) - slack
        gap, scale = slack @ dual / len(index), (terms @ np.abs(z) + np.abs(q)).max() or 1.0
        error = max(np.abs(defect).max(), np.abs(excess).max()) / scale
        merit = max(1e-12 * error, gap / scale**2)
        if error < _USABLE and merit < least:
            best, least = (z, gather(sign * dual)), merit
        if least < _GAP or not 1e-12 * _GAP < gap < 1 / _GAP**2:
            break
        solve = banded.factorize(gather(dual / slack))
        aim = -slack * dual
        for corrector in (False, True):
            dz = solve(gather(sign * (aim - dual * excess) / slack) - defect)
            ds = sign * dz[index] + excess
            dd = (aim - dual * ds) / slack
            step = min(_reach(slack, ds), _reach(dual, dd))
            if not corrector:
                predicted = (slack + step * ds) @ (dual + step * dd) / len(index)
                aim = aim + gap * min(1.0, predicted / gap) ** 3 - step * ds * dd
        step *= 0.995
        z, slack, dual = z + step * dz, slack + step * ds, dual + step * dd
    if not least < _USABLE:
        if start < _FARTHEST:  # the method needs a start that is larger than the solution
            return interior_point(M, q, lower, upper, start * 1e4)
        raise UnsolvedError("none was found even for the discretised problem")
    return best
