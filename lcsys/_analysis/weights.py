"""Guess the diagonal weights that make a reciprocal system symmetric, whatever its units."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._types import Floats


def symmetrizer(matrices: Sequence[Any], anchors: Any = None) -> Floats:
    """Return w > 0 with ``w[i] |M[i, j]| = w[j] |M[j, i]|`` along a spanning forest.

    The forest prefers the entries of earlier matrices, and among those the links to a zero on the
    diagonal, where a semidefinite matrix must be skew. The places marked in `anchors` get 1.
    """
    count = matrices[0].shape[0]
    held = [] if anchors is None else np.flatnonzero(anchors).tolist()
    forest = _Forest(count)
    for i in held[1:]:
        forest.join(held[0], i, 1.0)
    for matrix in matrices:
        for link in _links(matrix):
            if forest.trees == 1:
                break
            forest.join(*link)
    roots = [forest.root(i) for i in range(count)]
    base, level = roots[held[0]] if held else (-1, 1.0)
    with np.errstate(all="ignore"):
        weights = np.array([w for _, w in roots]) / [level if t == base else 1.0 for t, _ in roots]
    return weights if np.isfinite(weights).all() and weights.all() else np.ones(count)


def _links(matrix: Any) -> Iterable[tuple[int, int, float]]:
    """Return i, j and |M[i, j] / M[j, i]| where both are nonzero, in the order of preference."""
    from scipy.sparse import csr_array

    moduli = csr_array(abs(matrix))
    rows, columns = (moduli > 0).multiply(moduli.T > 0).nonzero()
    rows, columns = rows[rows < columns], columns[rows < columns]
    if not len(rows):
        return ()
    ratios = np.ravel(moduli[rows, columns] / moduli[columns, rows])
    loose = (moduli.diagonal()[rows] > 0) & (moduli.diagonal()[columns] > 0)
    order = np.argsort(loose, kind="stable")
    return zip(rows[order].tolist(), columns[order].tolist(), ratios[order].tolist(), strict=True)


class _Forest:
    """Disjoint sets, in which each member has a weight relative to its root."""

    def __init__(self, count: int) -> None:
        self.trees = count
        self._parent, self._ratio = list(range(count)), [1.0] * count

    def root(self, i: int) -> tuple[int, float]:
        path = []
        while self._parent[i] != i:
            path.append(i)
            i = self._parent[i]
        weight = 1.0
        for j in reversed(path):
            weight *= self._ratio[j]
            self._parent[j], self._ratio[j] = i, weight
        return i, weight

    def join(self, i: int, j: int, ratio: float) -> None:
        """Give j `ratio` times the weight of i, unless the two are already tied."""
        (top, above), (other, below) = self.root(i), self.root(j)
        if top != other and below > 0:
            self._parent[other], self._ratio[other] = top, above * ratio / below
            self.trees -= 1
