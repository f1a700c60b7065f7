"""Translate the samples and jumps of an inner system into the user's variables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._linear.equations import apply
from .._matrices import as_matrix
from .._results.record import JumpTable
from .._results.trajectory import Samples, native
from .._rounding import NOISE
from .._types import Floats, Matrix

if TYPE_CHECKING:
    from .._linear.system import LinearSystem


class Readout(NamedTuple):
    """The user's u, or x, is ``on_x @ x + on_u @ u + on_v @ v`` in the inner variables.

    The plant's input is `sign` times that.
    """

    on_x: Matrix
    on_u: Matrix
    on_v: Matrix
    sign: float

    def read(self, x: Floats, u: Floats, v: Floats) -> Floats:
        """Return the user's variable for inner vectors, or for each row."""
        with np.errstate(over="ignore", invalid="ignore"):
            return apply(self.on_x, x) + apply(self.on_u, u) + apply(self.on_v, v)

    def absolute(self) -> Readout:
        """Return the readout with each coefficient's size, which adds up the sizes of terms."""
        return Readout(moduli(self.on_x), moduli(self.on_u), moduli(self.on_v), 1.0)

    def samples(self, plant: LinearSystem, inner: Samples) -> Samples:
        """Return the user's signals."""
        x, v = inner.x[:, : plant.n], inner.v[:, : plant.m]
        u = self.read(inner.x, inner.u, inner.v)
        with np.errstate(over="ignore", invalid="ignore"):
            y = apply(plant.C, x) + apply(plant.D, self.sign * u) + apply(plant.F, v)
        return Samples(inner.t, x, u, y, v)

    def impulses(self, inner: LinearSystem, jumps: JumpTable, direction: float) -> Floats:
        """Return the impulses in the user's u, of shape (jumps, orders, k).

        A derivative of delta in the inner u puts an impulse in the inner x, which u may read.
        """
        result = np.zeros((*jumps.impulses.shape[:2], self.on_u.shape[0]))
        x = np.zeros_like(jumps.after)
        absolute = self.absolute()
        for order in reversed(range(result.shape[1])):
            u = jumps.impulses[:, order]
            value = apply(self.on_x, x) + apply(self.on_u, u)
            size = apply(absolute.on_x, np.abs(x)) + apply(absolute.on_u, np.abs(u))
            result[:, order] = np.where(np.abs(value) > NOISE * size, value, 0.0)
            x = direction * (apply(inner.A, x) + apply(inner.B, u))
        return result

    def to_data(self) -> dict[str, Any]:
        """Return the readout as numbers and arrays."""
        matrices = [
            (m if isinstance(m, np.ndarray) else (m.indptr, m.indices, m.data), m.shape)
            for m in (self.on_x, self.on_u, self.on_v)
        ]
        return {"matrices": matrices, "sign": self.sign}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Readout:
        """Invert `to_data`."""
        on_x, on_u, on_v = (
            as_matrix(_native_parts(stored), shape, sparse_zeros=False)
            for stored, shape in data["matrices"]
        )
        return cls(on_x, on_u, on_v, data["sign"])


def moduli(matrix: Any) -> Matrix:
    """Return the size of each entry of a dense or sparse matrix."""
    sizes: Matrix = abs(matrix)
    return sizes


def _native_parts(stored: Any) -> Any:
    return tuple(map(native, stored)) if isinstance(stored, tuple) else native(stored)
