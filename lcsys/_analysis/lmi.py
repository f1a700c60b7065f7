"""Solve the passivity LMI, also where it has no interior, as for a lossless system.

The equalities that it implies are solved first. CVXPY then centres K in what is left, Newton steps
put the nearly zero eigenvalues at zero, and the result is checked.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from .._equations import Equations
from .._types import Floats

MAX_STATES = 30

_ACCEPTED = 2.0**-38  # of its terms: how far a certificate may be from semidefinite
_NOISE, _RANK, _CLEAR = 2.0**-46, 2.0**-36, 2.0**-12  # zero for sure, zero, and surely not zero
_NEARLY_ZERO = 1e-4, 1e-6, 1e-8
_NEWTON_STEPS = 30
_ROOM = 1e6  # the largest trace of K, in natural units


def solve_lmi(plant: Equations, lossless: Floats) -> Floats | str | None:
    """Return a checked storage of a plant in natural units, None if there is none, or a doubt.

    The columns of `lossless` span the kernel of D + D'.
    """
    A, B, C, D = (np.asarray(matrix) for matrix in plant[:4])
    n, k = B.shape
    rows, columns = np.triu_indices(n)
    basis = np.zeros((len(rows), n, n))
    basis[np.arange(len(rows)), rows, columns] = basis[np.arange(len(rows)), columns, rows] = 1.0

    # The matrix diag(K, dissipation) is pencil[0] plus a combination of the others.
    pencil = np.zeros((1 + len(basis), 2 * n + k, 2 * n + k))
    pencil[0, 2 * n :, n:] = np.hstack([C, D])
    pencil[1:, n : 2 * n, n:] = -basis @ np.hstack([A, B])
    pencil += pencil.transpose(0, 2, 1)
    pencil[1:, :n, :n] = basis

    null = _forced_kernel(A, lossless)
    pencil, sharp = _restricted(pencil, null)
    storage = _checked(plant, pencil[0, :n, :n])
    if storage is None and sharp:
        doubt = _CLEAR * max(np.abs(pencil[0]).max(), np.abs(C).max())
        unmet = np.abs(pencil[0] @ null).max(initial=0.0) > doubt
        if unmet or (len(pencil) == 1 and np.linalg.eigvalsh(pencil[0])[0] < -doubt):
            return None
    if storage is None and len(pencil) > 1:
        from scipy.linalg import null_space

        face = null_space(null.T, _RANK) if null.size else np.eye(2 * n + k)
        free = face.T @ pencil @ face
        try:
            weights = _centre(free)
        except ImportError:
            return "the LMI needs CVXPY, so it was skipped; run `pip install cvxpy`"
        for threshold in _NEARLY_ZERO if weights is not None else ():
            polished = _polished(free, weights, threshold)
            storage = _checked(plant, np.tensordot(polished, pencil[:, :n, :n], 1))
            if storage is not None:
                break
    return "no storage matrix that was found passed the check" if storage is None else storage


def _forced_kernel(A: Floats, lossless: Floats) -> Floats:
    """Return directions in which diag(K, dissipation) must vanish: those that lose no energy.

    A growing motion can store none either.
    """
    from scipy.linalg import block_diag

    poles, vectors = np.linalg.eig(A)
    rate = np.abs(A).sum(axis=1).max(initial=0.0)
    grows = poles.real > _CLEAR * rate
    growing, undamped = vectors[:, grows], vectors[:, grows | (np.abs(poles.real) <= _NOISE * rate)]
    states = (np.hstack([part.real, part.imag]) for part in (growing, undamped))
    return np.asarray(block_diag(*states, lossless / np.linalg.norm(lossless, axis=0)))


def _restricted(pencil: Floats, null: Floats) -> tuple[Floats, bool]:
    """Return the pencil of the members that come nearest to annihilating the columns of `null`.

    The flag says that the rank of these equations is beyond doubt.
    """
    if not null.size:
        return pencil, True
    images = (pencil @ null).reshape(len(pencil), -1)
    left, values, right = np.linalg.svd(images[1:], full_matrices=len(images) > images.shape[1])
    rank = int((values > _RANK * values.max(initial=0.0)).sum())
    particular = -left[:, :rank] @ (right[:rank] @ images[0] / values[:rank])
    first = pencil[0] + np.tensordot(particular, pencil[1:], 1)
    shares = values / (values.max(initial=0.0) or 1.0)
    sharp = not ((shares > _NOISE) & (shares < _CLEAR)).any()
    return np.concatenate([first[None], np.tensordot(left[:, rank:].T, pencil[1:], 1)]), sharp


def _centre(pencil: Floats) -> Any:
    """Return the weights, the first of them 1, that make the least eigenvalue largest; or None."""
    import cvxpy

    side = pencil.shape[1]
    weights, least = cvxpy.Variable(len(pencil) - 1), cvxpy.Variable()
    flat = pencil[1:].reshape(len(pencil) - 1, -1).T @ weights
    member = pencil[0] + cvxpy.reshape(flat, (side, side), order="C")
    limits = [(member + member.T) / 2 >> least * np.eye(side), least <= 1]
    problem = cvxpy.Problem(cvxpy.Maximize(least), [*limits, cvxpy.trace(member) <= _ROOM])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate solution is polished and checked
        try:
            problem.solve(solver=cvxpy.CLARABEL)
        except cvxpy.SolverError:
            return None
    return None if weights.value is None else np.append(1.0, weights.value)


def _polished(pencil: Floats, weights: Floats, threshold: float) -> Floats:
    """Move the weights until the eigenvalues below `threshold` are zero."""
    weights = weights.copy()
    for _ in range(_NEWTON_STEPS):
        values, vectors = np.linalg.eigh(np.tensordot(weights, pencil, 1))
        if values[0] >= -_ACCEPTED / 2**8 * values[-1]:
            break
        small = vectors[:, values < threshold * np.abs(pencil[0]).max()]
        blocks = (small.T @ pencil @ small).reshape(len(pencil), -1)
        weights[1:] -= np.linalg.lstsq(blocks[1:].T, weights @ blocks, rcond=1e-7)[0]
    return weights


def _checked(plant: Equations, K: Floats) -> Floats | None:
    """Return the semidefinite part of K if it satisfies the inequality within rounding."""
    A, B, C, D = (np.asarray(matrix) for matrix in plant[:4])
    values, vectors = np.linalg.eigh(K)
    if values.min(initial=0.0) < 0:
        K = (vectors * np.maximum(values, 0.0)) @ vectors.T
    K = (K + K.T) / 2
    loss = np.block([[-K @ A, -K @ B], [C, D]])
    size = np.block([[np.abs(K) @ np.abs(A), np.abs(K) @ np.abs(B)], [np.abs(C), np.abs(D)]])
    least = np.linalg.eigvalsh(loss + loss.T)[0]
    return K if least >= -_ACCEPTED * size.max() else None
