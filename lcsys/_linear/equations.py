"""The equations of a linear system, evaluated in NumPy on many samples at once."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._matrices import as_matrix
from .._types import Floats, Ints, Matrix

if TYPE_CHECKING:
    from .. import _core

_DENSE_ZEROS = 10_000  # up to this many entries, dense zeros are cheaper than sparse ones


class Equations(NamedTuple):
    """The user's matrices, each dense or sparse, and the bounds, which may go by piece."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    E: Matrix
    F: Matrix
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, model: _core._Model) -> Equations:
        """View the arrays that a system keeps for the core."""
        n, k, m = model[:3]
        shapes = (n, n), (n, k), (k, n), (k, k), (n, m), (k, m)
        A, B, C, D, E, F = (
            as_matrix(stored, shape, sparse_zeros=shape[0] * shape[1] > _DENSE_ZEROS)
            for stored, shape in zip(model[3:9], shapes, strict=True)
        )
        return cls(A, B, C, D, E, F, model[9], model[10])

    def absolute(self) -> Equations:
        """Return the equations with each coefficient's size, which add up sizes of terms."""
        return Equations._make([*(abs(matrix) for matrix in self[:6]), self.lower, self.upper])

    def in_pieces(self, pieces: Ints) -> Equations:
        """Return the equations with a row of bounds for each of some pieces, if they have any."""
        if self.lower.ndim == 1:
            return self
        return self._replace(lower=self.lower[pieces], upper=self.upper[pieces])

    def rate(self, x: Floats, u: Floats, v: Floats | None = None) -> Floats:
        """Return Ax + Bu + Ev for vectors, or for each row."""
        rate = apply(self.A, x) + apply(self.B, u)
        return rate if v is None else rate + apply(self.E, v)

    def output(self, x: Floats, u: Floats, v: Floats | None = None) -> Floats:
        """Return Cx + Du + Fv for vectors, or for each row."""
        output = apply(self.C, x) + apply(self.D, u)
        return output if v is None else output + apply(self.F, v)


def apply(matrix: Matrix, rows: Floats) -> Floats:
    """Multiply a vector, or each row of an array, by `matrix`."""
    if isinstance(matrix, np.ndarray):
        return rows @ matrix.T
    return np.asarray(matrix @ rows.T).T
