"""The geometry of one mode of a linear system."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._errors import warn
from .._exports import exported
from .._matrices import read_only
from .._stored import Stored
from .._types import Bytes, Floats

MAX_STATES = 2_000


@exported
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mode(Stored):
    """One mode of a linear system, for zero inputs and with the other components of u at zero.

    Get it from `LinearSystem.mode`.

    Attributes
    ----------
    indices : tuple of int
        The pairs that are held at y = 0, in ascending order.
    autonomous : bool
        Whether each consistent state has exactly one motion and one u. Then V and T are
        complementary. Otherwise `projector`, `dynamics` and `feedback` are None.
    consistent : ndarray, shape (n, dim V)
        Orthonormal columns that span V, the states from which a smooth motion starts.
    jump_space : ndarray, shape (n, dim T)
        Orthonormal columns that span T, the directions in which impulses move the state.
    projector : ndarray of shape (n, n), or None
        The projector on V along T: a jump into this mode takes x to ``projector @ x``.
    dynamics : ndarray of shape (n, n), or None
        On V, ``x' = dynamics @ x``.
    feedback : ndarray of shape (k, n), or None
        On V, ``u = feedback @ x``.
    """

    indices: tuple[int, ...]
    autonomous: bool
    consistent: Floats
    jump_space: Floats
    projector: Floats | None
    dynamics: Floats | None
    feedback: Floats | None

    def __repr__(self) -> str:
        kind = "autonomous" if self.autonomous else "not autonomous"
        sizes = f"dim V = {self.consistent.shape[1]}, dim T = {self.jump_space.shape[1]}"
        return f"<Mode {self.indices}: {kind}, {sizes}>"


def inspect_mode(model: _core._Model, pairs: tuple[str, ...], indices: object) -> Mode:
    """Return the mode of `model` that holds the given pairs at y = 0."""
    n = model[0]
    if n > MAX_STATES:
        raise ValueError(
            f"`mode` returns dense n-by-n matrices, and is limited to {MAX_STATES:,} states; this "
            f"system has {n:,}. Inspect a coarser model. `simulate` does not need this call."
        )
    active = mode_mask(indices, pairs)
    consistent, jump_space, maps = _core.inspect_mode(model, active)
    projector, dynamics, feedback = (None, None, None) if maps is None else map(read_only, maps)
    return Mode(
        indices=tuple(np.flatnonzero(active).tolist()),
        autonomous=maps is not None,
        consistent=read_only(read_subspace("V", consistent)),
        jump_space=read_only(read_subspace("T", jump_space)),
        projector=projector,
        dynamics=dynamics,
        feedback=feedback,
    )


def mode_mask(indices: object, pairs: tuple[str, ...]) -> Bytes:
    """Return 1 for each pair that the user's `indices` name, and 0 for the others."""
    single = isinstance(indices, str) or not np.iterable(indices)
    active = np.zeros(len(pairs), dtype=np.int8)
    for item in indices if isinstance(indices, Iterable) and not single else (indices,):
        index = _pair_index(item, pairs)
        if active[index]:
            raise ValueError(f"`indices` holds pair {index} twice. List each pair once.")
        active[index] = 1
    return active


def _pair_index(item: object, pairs: tuple[str, ...]) -> int:
    if isinstance(item, str):
        if item not in pairs:
            raise ValueError(f"`indices` holds {item!r}. Use an index, or a name from `pairs`.")
        return pairs.index(item)
    if isinstance(item, bool) or not isinstance(item, numbers.Integral):
        raise TypeError(
            f"`indices` holds {item!r}. Pass integers or names; for a mask, `np.flatnonzero(mask)`."
        )
    if not 0 <= int(item) < len(pairs):
        raise ValueError(
            f"`indices` holds {item}, but the system has {len(pairs)} pairs. Count them from 0."
        )
    return int(item)


def read_subspace(name: str, subspace: _core._Subspace) -> Floats:
    """Return orthonormal columns, with a warning if their number is in doubt."""
    from scipy.linalg import LinAlgWarning

    basis, dimension, doubtful = subspace
    if doubtful:
        message = (
            f"The dimension of {name} is in doubt. It is taken as {dimension}, but a rank depends "
            "on a number that is near the rounding errors of the data, as they are amplified on "
            "the way. Pass the matrices in better conditioned coordinates, with exact zeros."
        )
        warn(LinAlgWarning(message))
    return orthonormal_columns(basis[:dimension].T)


def orthonormal_columns(basis: Floats) -> Floats:
    """Return an orthonormal basis of the span of independent columns.

    States in very different units give rows of very different size. With the rows sorted by size
    and the columns pivoted, Householder QR perturbs each row only by its own rounding error, so
    the small rows keep their digits.
    """
    from scipy.linalg import qr

    result = np.zeros(basis.shape)
    if basis.size:
        order = np.argsort(-np.abs(basis).max(axis=1), kind="stable")
        result[order] = qr(basis[order], mode="economic", pivoting=True)[0]
        largest = result[np.abs(result).argmax(axis=0), np.arange(basis.shape[1])]
        result = result * np.sign(largest) + 0.0  # adding zero clears negative zeros
    return result
