"""Markov parameters, and the leading rows and columns that they give."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._linear.equations import Equations
from .._matrices import diagonal
from .rounded import Sized, is_zero, occupied

_MAX_WORK = 4e9  # multiplications in dense products
_SPARSE_COST = 100  # of one in a sparse product, beside one in a dense product
_STEP_COST = 2e6  # of the calls in one step
_MAX_ENTRIES = 3e7  # in all the parameters that are kept
_UNDERFLOW = 2.0**-900


class Term(NamedTuple):
    """A Markov parameter, which is `matrix` times two to the `exponent`."""

    matrix: Sized
    exponent: int

    def unscaled(self) -> Any:
        """Return the parameter, with exact zeros; beyond the range of floats, entries saturate."""
        result = self.matrix.clean().copy()
        entries = result if isinstance(result, np.ndarray) else result.data
        with np.errstate(over="ignore", under="ignore"):
            entries[...] = np.ldexp(entries, self.exponent) + 0.0
        return result


class Markov:
    """The parameters D, CB, CAB, ... up to the last that leads a row or a column.

    `rows` and `columns` hold the leading indices: infinite where the transfer matrix has only
    zeros, and NaN where finding out would take too long or underflow.
    """

    def __init__(self, plant: Equations) -> None:
        self.n, self.k = plant.B.shape
        self._source = _terms(plant)
        self._terms: list[Term] = []
        self._complete = False
        self.rows, self.columns = np.full((2, self.k), np.nan)
        self.count = 1
        self.rows[~(occupied(plant.C) | occupied(plant.D))] = np.inf
        self.columns[~(occupied(plant.B, 0) | occupied(plant.D, 0))] = np.inf
        j = 0
        while self._extend(j + 1) and np.isnan([self.rows, self.columns]).any():
            value = self._terms[j].matrix.clean()
            for indices, axis in (self.rows, 1), (self.columns, 0):
                fresh = np.isnan(indices) & occupied(value, axis)
                indices[fresh] = j
                self.count = j + 1 if fresh.any() else self.count
            j += 1
        for indices in (self.rows, self.columns) if self._complete else ():
            indices[np.isnan(indices)] = np.inf

    def _extend(self, count: int) -> bool:
        while len(self._terms) < count:
            term = next(self._source, False)
            if not isinstance(term, Term):
                self._complete |= term
                return False
            self._terms.append(term)
        return True

    @property
    def leading(self) -> list[Term]:
        """The parameters up to the last that leads a row or a column."""
        return self._terms[: self.count]

    @property
    def degree(self) -> int | None:
        """The index of the first parameter that is not zero, if one was found."""
        found = self.rows[np.isfinite(self.rows)]
        return int(found.min()) if len(found) else None

    def series(self) -> list[Term] | None:
        """Return the parameters that decide all others, or None if they are out of reach."""
        return self._terms if self._extend(self.n + 1) or self._complete else None

    def leading_matrix(self, *, by_row: bool, scaled: bool = True) -> Sized | None:
        """Return the leading row or column matrix, if `scaled` up to a factor for each of those."""
        indices = self.rows if by_row else self.columns
        if np.isnan(indices).any():
            return None
        first = self._terms[0].matrix
        total = Sized(0 * first.value, 0 * first.size)
        for j in np.unique(indices[np.isfinite(indices)]).astype(int):
            term, pick = self._terms[j], diagonal(1.0 * (indices == j), first.value)
            matrix = term.matrix if scaled else Sized.of(term.unscaled())
            total = total.plus(Sized(*(pick @ m if by_row else m @ pick for m in matrix)))
        return total


def _terms(plant: Equations) -> Iterator[Term | bool]:
    """Yield D, CB, CAB and so on; then True, if they decide the rest."""
    yield Term(Sized.of(plant.D), 0)
    A, C, reach = Sized.of(plant.A), Sized.of(plant.C), Sized.of(plant.B)
    exponent, work, kept = 0, 0.0, 0
    for j in range(plant.A.shape[0]):
        if is_zero(reach.size):
            break
        sizes = _entries(reach.size)
        shift = int(np.frexp(sizes.max())[1])
        work += _cost(C.size, reach.size) + _cost(A.size, reach.size) + _STEP_COST
        too_dear = work > _MAX_WORK and (j > 1 or not isinstance(A.size, np.ndarray))
        if too_dear or kept > _MAX_ENTRIES or sizes[sizes > 0].min() / sizes.max() < _UNDERFLOW:
            return
        factor, exponent = np.ldexp(1.0, -shift), exponent + shift
        reach = Sized(reach.value * factor, reach.size * factor)
        matrix = C @ reach
        kept += _entries(matrix.size).size
        yield Term(matrix, exponent)
        reach = A @ reach
    yield True


def _entries(matrix: Any) -> Any:
    return matrix if isinstance(matrix, np.ndarray) else matrix.data


def _cost(left: Any, right: Any) -> float:
    if isinstance(left, np.ndarray):
        return float(left.size * right.shape[1])
    return _SPARSE_COST * float(np.diff(right.tocsr().indptr)[left.tocsr().indices].sum())
