"""Solve the equations of a fit by least squares, and the LCP of a mesh by interior points."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..._types import Floats
from ..algebra import Solver, least_squares
from .problem import UnsolvedError

_SLACK, _RIDGE = 1e-6, 1e-18  # of least squares
_ITERATIONS = 80
_GAP = 1e-24  # small enough to tell the sides of pairs whose u and y both nearly vanish
_USABLE = 1e-9  # the error of the equations, and the gap, as shares of their terms
_ERROR_WEIGHT = 1e-12  # of that error beside the gap, which is a product of two such
_TO_BOUNDARY = 0.995  # the share of the longest step that is taken
_STARTS = 1.0, 1e4, 1e8  # the method needs a start that is larger than the solution


def factorize(matrix: Any) -> Solver:
    """Return the solver for least squares, or give up on this attempt."""
    if not np.isfinite(matrix.data).all():
        raise UnsolvedError("the equations overflow")
    if (solve := least_squares(matrix, _SLACK, _RIDGE)) is None:
        raise UnsolvedError("the equations are singular")
    return solve


class _Banded:
    """A matrix in an order that makes it banded, to which diagonals are added.

    SuperLU would need no order, but may crash on the singular matrices that come up here.
    """

    def __init__(self, matrix: Any) -> None:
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
            solve = factorize(sparse.diags(weights) @ (self._matrix + sparse.diags(diagonal)))
            return lambda target: solve(weights * target)

        def substitute(target: Floats) -> Floats:
            ordered = (weights * target)[self._order]
            found: Floats = lapack.dgbtrs(factors, width, width, ordered, pivots)[0][self._place]
            return found

        return substitute


def _reach(values: Floats, steps: Floats) -> float:
    """Return the share of the steps, at most 1, that keeps the values nonnegative."""
    return 1 / max(1.0, float((-steps / values).max()))


class _Barrier:
    """A mixed LCP, with a slack and a dual variable for each finite bound."""

    def __init__(self, M: Any, q: Floats, lower: Floats, upper: Floats) -> None:
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self.M, self.q, self.banded = M, q, _Banded(M)
        self.index = np.append(below, above)
        self.sign = np.append(np.ones(len(below)), -np.ones(len(above)))
        self.bound = np.append(lower[below], upper[above])

    def _gather(self, values: Floats) -> Floats:
        return np.bincount(self.index, values, len(self.q)).astype(np.float64)

    def _step(
        self, slack: Floats, dual: Floats, defect: Floats, excess: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return the changes of z, the slacks and the duals: a predictor, then its corrector."""
        solve, sign = self.banded.factorize(self._gather(dual / slack)), self.sign
        aim, gap = -slack * dual, slack @ dual / len(slack)
        for corrector in (False, True):
            dz = solve(self._gather(sign * (aim - dual * excess) / slack) - defect)
            ds = sign * dz[self.index] + excess
            dd = (aim - dual * ds) / slack
            step = min(_reach(slack, ds), _reach(dual, dd))
            if not corrector:
                predicted = (slack + step * ds) @ (dual + step * dd) / len(slack)
                aim = aim + gap * min(1.0, float(predicted / gap)) ** 3 - step * ds * dd
        step *= _TO_BOUNDARY
        return step * dz, step * ds, step * dd

    def follow(self, start: float) -> tuple[Floats, Floats] | None:
        """Return the best usable z and w on the path from slacks and duals of this size."""
        M, q, sign = self.M, self.q, self.sign
        z, slack, dual = np.zeros(len(q)), start + np.abs(self.bound), np.full(len(sign), start)
        best, least, terms = None, _USABLE, abs(M)
        for _ in range(_ITERATIONS):
            w = self._gather(sign * dual)
            defect, excess = M @ z + q - w, sign * (z[self.index] - self.bound) - slack
            gap, scale = slack @ dual / len(slack), (terms @ np.abs(z) + np.abs(q)).max() or 1.0
            error = max(np.abs(defect).max(), np.abs(excess).max()) / scale
            merit = max(_ERROR_WEIGHT * error, gap / scale**2)
            if error < _USABLE and merit < least:
                best, least = (z, w), merit
            if least < _GAP or not _ERROR_WEIGHT * _GAP < gap < 1 / _GAP**2:
                break
            dz, ds, dd = self._step(slack, dual, defect, excess)
            z, slack, dual = z + dz, slack + ds, dual + dd
        return best


def interior_point(M: Any, q: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Solve a mixed LCP by Mehrotra's method; return z, and w without the errors of its rows.

    Unlike `solve_lcp`, this does not depend on which equation is paired with which free variable.
    Boundary conditions come in any order and mixture, so no monotone pairing is known.
    """
    if not len(q):
        return q, q
    barrier = _Barrier(M, q, lower, upper)
    if not len(barrier.index):
        return barrier.banded.factorize(np.zeros(len(q)))(-q), np.zeros(len(q))
    for start in _STARTS:
        if (found := barrier.follow(start)) is not None:
            return found
    raise UnsolvedError("none was found even for the discretised problem")
