"""The consistent subspace V and the jump space T, of a pencil and of a quadruple.

A number counts as zero if relative changes of 1e-13 in the data could account for it. So ranks do
not depend on the units of the variables, the equations or time. A decision within a factor of 8
of that limit gives a `scipy.linalg.LinAlgWarning`. The definitions are those of van der Schaft and
Schumacher, "The complementary-slackness class of hybrid systems".
"""

from __future__ import annotations

import math as _math
import typing as _typing

import numpy as _np

from . import _core, _validate
from ._linear import mode as _mode

if _typing.TYPE_CHECKING:
    from ._types import Floats, MatrixLike

__all__ = ["consistent_subspace", "jump_subspace", "pencil_subspaces"]


def pencil_subspaces(E: MatrixLike, A: MatrixLike) -> tuple[Floats, Floats]:
    """Return the consistent subspace V and the jump space T of ``E z' = A z``.

    V is the limit of ``V <- {z : A z in E V}`` from the whole space, and T that of
    ``T <- {z : E z in A T}`` from zero. A square pencil has exactly one solution through each
    point of V if and only if V and T are complementary (Proposition 2.1 of the paper).

    Parameters
    ----------
    E, A : array_like, shape (p, n)
        The pencil. It may be singular or rectangular, with up to 2,000 rows and columns.

    Returns
    -------
    V : ndarray, shape (n, dim V)
        Orthonormal columns that span the points from which a smooth solution starts.
    T : ndarray, shape (n, dim T)
        Orthonormal columns that span the directions in which impulsive solutions jump.

    Examples
    --------
    >>> import lcsys
    >>> V, T = lcsys.geometry.pencil_subspaces([[1, 0], [0, 0]], [[0, 1], [3, -4]])
    >>> V.T, T.T
    (array([[0.8, 0.6]]), array([[0., 1.]]))
    """
    shape = _validate.shape_of(E)
    p, n = shape if len(shape) == 2 else (int(shape != (0,)), _math.prod(shape))
    _require_small("E", p, n)
    E = _dense("E", E, p, n, "a row for each equation and a column for each variable")
    A = _dense("A", A, p, n, "the shape of `E`")
    quadruple = _np.zeros((n, n)), _np.eye(n), -A, E  # z' = u and 0 = E u - A z
    return _subspace("V", *quadruple), _subspace("T", *quadruple)


def consistent_subspace(
    A: MatrixLike, B: MatrixLike, C: MatrixLike, D: MatrixLike | None = None
) -> Floats:
    """Return the states of ``x' = Ax + Bu`` from which a smooth u can keep ``Cx + Du`` at zero.

    This is the weakly unobservable subspace: the limit, from the whole space, of
    ``V <- {x : Ax + Bu in V and Cx + Du = 0 for some u}``.

    Parameters
    ----------
    A : array_like, shape (n, n)
        How the state drives itself.
    B : array_like, shape (n, k)
        How u drives the state.
    C : array_like, shape (p, n)
        How the outputs depend on the state; p need not equal k. No size may exceed 2,000.
    D : array_like, shape (p, k), optional
        How they depend on u; zero by default.

    Returns
    -------
    ndarray, shape (n, dim V)
        Orthonormal columns that span V.

    Examples
    --------
    >>> import lcsys
    >>> lcsys.geometry.consistent_subspace([[0, 1], [0, 0]], [0, 1], [0, 1]).T
    array([[1., 0.]])
    """
    return _subspace("V", *_quadruple(A, B, C, D))


def jump_subspace(
    A: MatrixLike, B: MatrixLike, C: MatrixLike, D: MatrixLike | None = None
) -> Floats:
    """Return the jumps of ``x' = Ax + Bu`` under impulses in u that put none in ``Cx + Du``.

    This is the strongly reachable subspace: the limit, from zero, of
    ``T <- {Ax + Bu : x in T and Cx + Du = 0}``.

    Parameters
    ----------
    A : array_like, shape (n, n)
        How the state drives itself.
    B : array_like, shape (n, k)
        How u drives the state.
    C : array_like, shape (p, n)
        How the outputs depend on the state; p need not equal k. No size may exceed 2,000.
    D : array_like, shape (p, k), optional
        How they depend on u; zero by default.

    Returns
    -------
    ndarray, shape (n, dim T)
        Orthonormal columns that span T.

    Examples
    --------
    >>> import lcsys
    >>> lcsys.geometry.jump_subspace([[0, 1], [0, 0]], [0, 1], [0, 1]).T
    array([[0., 1.]])
    """
    return _subspace("T", *_quadruple(A, B, C, D))


def _quadruple(A: object, B: object, C: object, D: object) -> tuple[Floats, Floats, Floats, Floats]:
    """Return checked, dense copies."""
    n = (_validate.shape_of(A) or (1,))[0]
    feedthrough = _validate.shape_of(D)
    rows, columns = feedthrough if len(feedthrough) == 2 else (_math.prod(feedthrough),) * 2
    k = _other_size(B, 1, n, 0 if D is None else columns)
    p = _other_size(C, 0, n, 0 if D is None else rows)
    for name, size in ("A", n), ("B", k), ("C", p):
        _require_small(name, size)
    return (
        _dense("A", A, n, n, "one row and one column for each state"),
        _dense("B", B, n, k, "a row for each state and a column for each input"),
        _dense("C", C, p, n, "a row for each output and a column for each state"),
        _np.zeros((p, k)) if D is None else _dense("D", D, p, k, "the rows of `C`, columns of `B`"),
    )


def _other_size(value: object, axis: int, n: int, stateless: int) -> int:
    """Return the size along `axis` of a matrix that has n along the other; it may be a vector."""
    shape = _validate.shape_of(value)
    if len(shape) >= 2:
        return shape[axis]
    if n == 0:
        return stateless
    return _math.prod(shape) if n == 1 else int(shape != (0,))


def _require_small(name: str, *sizes: int) -> None:
    if max(sizes) > _mode.MAX_STATES:
        raise ValueError(
            f"`{name}` has {max(sizes):,} rows or columns, but the bases are dense and limited to "
            f"{_mode.MAX_STATES:,}. Use a coarser model."
        )


def _dense(name: str, value: object, rows: int, columns: int, meaning: str) -> Floats:
    from ._matrices import as_matrix

    stored = _validate.matrix(name, value, rows, columns, meaning)
    return _validate.real_array(name, as_matrix(stored, (rows, columns), sparse_zeros=False))


def _subspace(name: str, A: Floats, B: Floats, C: Floats, D: Floats) -> Floats:
    """Return "V" or "T". Inputs without effect and outputs that are zero make the system square."""
    n, k = len(A), max(D.shape)
    rows, columns = (0, k - D.shape[0]), (0, k - D.shape[1])
    B, C, D = _np.pad(B, ((0, 0), columns)), _np.pad(C, (rows, (0, 0))), _np.pad(D, (rows, columns))
    model = n, k, 0, A, B, C, D, None, None, _np.zeros(k), _np.full(k, _math.inf)
    return _mode.read_subspace(name, _core.find_subspace(model, name == "T"))
