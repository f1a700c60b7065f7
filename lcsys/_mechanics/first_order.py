"""Write a mechanical system as the linear complementarity system that the core runs.

This is (12) of Heemels, Schumacher and Weiland (1997), with a relay for each friction direction.
The force and the gap multiply an input of constant value 1, which follows the user's inputs and is
left out where both are zero.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from .._core import first_nonfinite
from .._types import Floats, Matrix, StoredMatrix
from .._validate import matrix
from .mass import DiagonalMass, inverse_mass

if TYPE_CHECKING:
    from .. import _core

_Block: TypeAlias = "tuple[int, int, Matrix]"  # its first row, its first column, and its entries


class Parts(NamedTuple):
    """The checked arguments of a mechanical system. None stands for zeros."""

    M: Matrix
    K: Matrix | None
    G: Matrix | None
    damping: Matrix | None
    E: Matrix | None
    F: Matrix | None
    directions: Matrix | None
    gap: Floats
    force: Floats
    kinetic: Floats

    @property
    def is_sparse(self) -> bool:
        """Whether any matrix is sparse."""
        return not _DENSE.issuperset(map(type, self))


_DENSE = frozenset([np.ndarray, type(None)])


def first_order(parts: Parts, m: int) -> _core._Model:
    """Return the core's model of a system with m inputs of the user's."""
    with np.errstate(over="ignore", invalid="ignore"):
        return _assemble(parts, m)


def _assemble(parts: Parts, m: int) -> _core._Model:
    M, K, G, damping, E, F, directions, gap, force, kinetic = parts
    dof, contacts = len(force), len(gap)
    n, k = 2 * dof, contacts + len(kinetic)
    mass = inverse_mass(M)
    sparse = isinstance(mass, DiagonalMass) and parts.is_sparse

    on_x: list[_Block] = []
    on_u: list[_Block] = []
    on_v: list[_Block] = []
    from_x: list[_Block] = []
    from_v: list[_Block] = []
    for left, resistance in (0, K), (dof, damping):
        if resistance is not None:
            on_x.append((dof, left, mass.divide(-resistance)))
    for top, left, rows in (0, 0, G), (contacts, dof, directions):
        if rows is not None:
            columns = rows.T if isinstance(rows, np.ndarray) else rows.T.tocsr()
            on_u.append((dof, top, mass.divide(columns)))
            from_x.append((top, left, rows))
    if E is not None:
        on_v.append((dof, 0, mass.divide(E)))
    if F is not None:
        from_v.append((0, 0, F))
    has_force, has_gap = np.count_nonzero(force), np.count_nonzero(gap)
    if has_force:
        on_v.append((dof, m, mass.divide(force[:, None])))
    if has_gap:
        from_v.append((0, m, gap[:, None]))
    width = m + bool(has_force or has_gap)

    if sparse:
        from scipy.sparse import csr_array, identity

        place = _place_sparse
        A = place(n, n, [(0, dof, csr_array(identity(dof))), *on_x])
    else:
        place = _place_dense
        A = dense = _place_dense(n, n, on_x)
        dense.ravel()[dof : dof * n : n + 1] = 1.0
    lower, upper = np.zeros(k), np.empty(k)
    upper.fill(math.inf)
    if k > contacts:
        lower[contacts:], upper[contacts:] = 0.0 - kinetic, kinetic
    B, C = place(n, k, on_u), place(k, n, from_x)
    inputs = (
        place(n, width, on_v) if on_v else None,
        place(k, width, from_v) if from_v else None,
    )
    return n, k, width, A, B, C, None, *inputs, lower, upper


def _place_dense(rows: int, columns: int, blocks: list[_Block]) -> Floats:
    result = np.zeros((rows, columns))
    for top, left, block in blocks:
        height, width = block.shape
        entries = block if isinstance(block, np.ndarray) else block.toarray()
        result[top : top + height, left : left + width] = entries
    _refuse_overflow(result)
    return result


def _place_sparse(rows: int, columns: int, blocks: list[_Block]) -> StoredMatrix:
    from scipy.sparse import coo_array, csr_array

    result = csr_array((rows, columns), dtype=np.float64)
    for top, left, block in blocks:
        entries = coo_array(block)
        places = entries.row + top, entries.col + left
        result = result + csr_array((entries.data, places), shape=(rows, columns))
    _refuse_overflow(result.data)
    return matrix("the first-order form", result, rows, columns, "its own shape")


def _refuse_overflow(entries: Floats) -> None:
    if first_nonfinite(entries) >= 0:
        raise ValueError(
            "Dividing the forces by the mass matrix `M` overflows. Choose units in which the "
            "accelerations are below 1e308."
        )
