"""Write a mechanical system as the linear complementarity system that the core runs.

This is (12) of Heemels, Schumacher and Weiland (1997), with a relay for each friction direction.
The force and the gap multiply an input of constant value 1, which follows the user's inputs and is
left out where both are zero.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._types import Floats, Matrix, StoredMatrix
from .._validate import is_sparse
from .mass import DiagonalMass, inverse_mass

if TYPE_CHECKING:
    from .. import _core

_DENSE = frozenset([np.ndarray, type(None)])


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


def first_order(parts: Parts, m: int) -> _core._Model:
    """Return the core's model of a system with m inputs of the user's."""
    try:
        with np.errstate(all="ignore", over="raise"):
            return _assemble(parts, m)
    except FloatingPointError:
        raise ValueError(
            "Dividing the forces by the mass matrix `M` overflows. Choose units in which the "
            "accelerations are below 1e308."
        ) from None


def _assemble(parts: Parts, m: int) -> _core._Model:
    mass = inverse_mass(parts.M)
    sparse = parts.is_sparse
    if sparse and not isinstance(mass, DiagonalMass):
        parts, sparse = Parts._make(map(_densified, parts)), False
    _, K, G, damping, E, F, directions, gap, force, kinetic = parts
    dof, contacts = len(force), len(gap)
    has_force, has_gap = any(force.tolist()), any(gap.tolist())
    n, k, width = 2 * dof, contacts + len(kinetic), m + (has_force or has_gap)

    zeros: Any = _SparseBlocks if sparse else np.zeros
    A, B, C = zeros((n, n)), zeros((n, k)), zeros((k, n))
    on_v = zeros((n, width)) if has_force or E is not None else None
    from_v = zeros((k, width)) if has_gap or F is not None else None
    lower, upper = np.zeros(k), np.empty(k)
    upper.fill(math.inf)
    A[:dof, dof:] = _identity(dof, sparse)
    if K is not None:
        A[dof:, :dof] = mass.divide(-K)
    if damping is not None:
        A[dof:, dof:] = mass.divide(-damping)
    if G is not None:
        B[dof:, :contacts], C[:contacts, :dof] = mass.divide(_transposed(G)), G
    if directions is not None:
        B[dof:, contacts:], C[contacts:, dof:] = mass.divide(_transposed(directions)), directions
        lower[contacts:], upper[contacts:] = 0.0 - kinetic, kinetic
    if on_v is not None:
        if E is not None:
            on_v[dof:, :m] = mass.divide(E)
        if has_force:
            on_v[dof:, m:] = mass.divide(force[:, None])
    if from_v is not None:
        if F is not None:
            from_v[:contacts, :m] = F
        if has_gap:
            from_v[:contacts, m:] = gap[:, None]
    if sparse:
        A, B, C, on_v, from_v = (blocks and blocks.stored() for blocks in (A, B, C, on_v, from_v))
    return n, k, width, A, B, C, None, on_v, from_v, lower, upper


def _densified(part: Any) -> Any:
    return part.toarray() if is_sparse(part) else part


def _transposed(rows: Matrix) -> Matrix:
    return rows.T if isinstance(rows, np.ndarray) else rows.T.tocsr()


def _identity(size: int, sparse: bool) -> object:
    if not sparse:
        return 1.0 if size == 1 else np.eye(size)
    from scipy.sparse import identity

    return identity(size)


class _SparseBlocks:
    """A sparse matrix of zeros, into which disjoint blocks are written as into an array."""

    def __init__(self, shape: tuple[int, int]) -> None:
        from scipy.sparse import csr_array

        self._sum = csr_array(shape, dtype=np.float64)

    def __setitem__(self, where: tuple[slice, slice], block: Matrix) -> None:
        from scipy.sparse import coo_array, csr_array

        entries = coo_array(block)
        places = entries.row + (where[0].start or 0), entries.col + (where[1].start or 0)
        self._sum = self._sum + csr_array((entries.data, places), shape=self._sum.shape)

    def stored(self) -> StoredMatrix:
        """Return the parts that the core takes."""
        return self._sum.indptr.astype(np.int32), self._sum.indices.astype(np.int32), self._sum.data
