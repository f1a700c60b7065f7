"""Solve the passivity LMI, also where it has no interior, as for a lossless system.

The equalities that it implies are solved first. CVXPY then centres K in what is left, Newton steps
put the nearly zero eigenvalues at zero, and the result is checked.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import block_diag, null_space

from .._linear.equations import Equations
from .._types import Floats

MAX_STATES = 30

_ACCEPTED = 2.0**-38  # of its terms: how far a certificate may be from semidefinite
_ZERO, _RANK, _CLEAR = 2.0**-46, 2.0**-36, 2.0**-12  # zero for sure, zero, and surely not zero
_POLISHED = _ACCEPTED / 2**8  # what Newton's steps aim at
_NEARLY_ZERO = 1e-4, 1e-6, 1e-8  # eigenvalues that the solver's inaccuracy may have lifted off 0
_NEWTON_RANK = 1e-7  # directions that move those less are left alone
_NEWTON_STEPS = 30
_ROUNDS = 4  # each resolves four or more of the sixteen decades that the eigenvalues of K can span
_ROOM = 1e6  # the largest trace of K, in natural units


class UndecidedError(Exception):
    """No storage was found, and none was ruled out."""


def solve_lmi(plant: Equations, lossless: Floats) -> Floats | None:
    """Return a checked storage of a plant in natural units, or None if there is none.

    The columns of `lossless` span the kernel of D + D'.
    """
    A, B, C, D = map(np.asarray, plant[:4])
    n, null = len(A), _forced_kernel(A, lossless)
    pencil, sharp = _restricted(_pencil(A, B, C, D), null)
    if (storage := _checked(plant, pencil[0, :n, :n])) is not None:
        return storage
    doubt = _CLEAR * max(np.abs(pencil[0]).max(), np.abs(C).max())
    unmet = np.abs(pencil[0] @ null).max(initial=0.0) > doubt
    if sharp and (unmet or (len(pencil) == 1 and np.linalg.eigvalsh(pencil[0])[0] < -doubt)):
        return None
    for K in _storages(A, B, C, D, lossless):
        if (storage := _checked(plant, K)) is not None:
            return storage
    raise UndecidedError("no storage matrix that was found passed the check")


def _pencil(A: Floats, B: Floats, C: Floats, D: Floats) -> Floats:
    """Return matrices: diag(K, dissipation) is the first plus a combination of the rest."""
    n, k = B.shape
    rows, columns = np.triu_indices(n)
    basis = np.zeros((len(rows), n, n))
    basis[np.arange(len(rows)), rows, columns] = basis[np.arange(len(rows)), columns, rows] = 1.0
    pencil = np.zeros((1 + len(basis), 2 * n + k, 2 * n + k))
    pencil[0, 2 * n :, n:] = np.hstack([C, D])
    pencil[1:, n : 2 * n, n:] = -basis @ np.hstack([A, B])
    pencil += pencil.transpose(0, 2, 1)
    pencil[1:, :n, :n] = basis
    return pencil


def _storages(A: Floats, B: Floats, C: Floats, D: Floats, lossless: Floats) -> Iterator[Floats]:
    """Yield matrices K that may satisfy the inequality.

    In skewed coordinates the small eigenvalues of K are below the solver's accuracy. So each round
    changes to the coordinates in which the K of the round before is the identity.
    """
    n = len(A)
    to_new = np.eye(n)
    for _ in range(_ROUNDS):
        whole, null = _pencil(A, B, C, D), _forced_kernel(A, lossless)
        pencil = _restricted(whole, null)[0]
        face = null_space(null.T, _RANK) if null.size else np.eye(len(null))
        free = face.T @ pencil @ face
        if len(pencil) == 1 or (centre := _centre(free)) is None:
            return
        for threshold in _NEARLY_ZERO:
            polished = np.tensordot(_polished(free, centre, threshold), pencil[:, :n, :n], 1)
            yield from (to_new.T @ K @ to_new for K in _with_all_free(whole, polished))
        values, vectors = np.linalg.eigh(np.tensordot(centre, pencil[:, :n, :n], 1))
        miss = -np.linalg.eigvalsh(np.tensordot(centre, free, 1))[0]
        if not (values[-1] > 0 and miss < _NEARLY_ZERO[0] * np.abs(free[0]).max()):
            return  # no inaccuracy of the solver explains such a miss
        roots = np.sqrt(np.maximum(np.abs(values), _NEARLY_ZERO[-1] * values[-1]))
        forward, back = (vectors * roots).T, vectors / roots
        A, B, C, to_new = forward @ A @ back, forward @ B, C @ back, forward @ to_new


def _with_all_free(whole: Floats, K: Floats) -> Iterator[Floats]:
    """Yield K, and then K polished without the equalities, which have magnified the rounding."""
    yield K
    n = len(K)
    weights = np.append(1.0, K[np.triu_indices(n)])
    for threshold in _NEARLY_ZERO:
        yield np.tensordot(_polished(whole, weights, threshold), whole[:, :n, :n], 1)


def _forced_kernel(A: Floats, lossless: Floats) -> Floats:
    """Return directions in which diag(K, dissipation) must vanish: those that lose no energy.

    A growing motion can store none either.
    """
    poles, vectors = np.linalg.eig(A)
    rate = np.abs(A).sum(axis=1).max(initial=0.0)
    grows = poles.real > _CLEAR * rate
    growing, undamped = vectors[:, grows], vectors[:, grows | (np.abs(poles.real) <= _ZERO * rate)]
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
    sharp = not ((shares > _ZERO) & (shares < _CLEAR)).any()
    return np.concatenate([first[None], np.tensordot(left[:, rank:].T, pencil[1:], 1)]), sharp


def _centre(pencil: Floats) -> Any:
    """Return the weights, the first of them 1, that make the least eigenvalue largest; or None."""
    try:
        import cvxpy
    except ImportError:
        message = "the LMI needs CVXPY, so it was skipped; run `pip install cvxpy`"
        raise UndecidedError(message) from None

    side = pencil.shape[1]
    weights, least = cvxpy.Variable(len(pencil) - 1), cvxpy.Variable()
    flat = pencil[1:].reshape(len(pencil) - 1, -1).T @ weights
    member = pencil[0] + cvxpy.reshape(flat, (side, side), order="C")
    limits = [(member + member.T) / 2 >> least * np.eye(side), least <= 1]
    problem = cvxpy.Problem(cvxpy.Maximize(least), [*limits, cvxpy.trace(member) <= _ROOM])
    # These are the steps of `problem.solve`, less its warning about an inaccurate solution, which
    # does not apply here: the solution is polished and checked.
    try:
        data, chain, inverse = problem.get_problem_data(cvxpy.CLARABEL, solver_opts={})
        solution = chain.invert(chain.solve_via_data(problem, data), inverse)
    except cvxpy.SolverError:
        return None
    found = solution.primal_vars.get(weights.id)
    return None if found is None else np.append(1.0, found)


def _polished(pencil: Floats, weights: Floats, threshold: float) -> Floats:
    """Move the weights until the eigenvalues below `threshold` are zero."""
    weights = weights.copy()
    for _ in range(_NEWTON_STEPS):
        values, vectors = np.linalg.eigh(np.tensordot(weights, pencil, 1))
        if values[0] >= -_POLISHED * values[-1]:
            break
        small = vectors[:, values < threshold * np.abs(pencil[0]).max()]
        blocks = (small.T @ pencil @ small).reshape(len(pencil), -1)
        weights[1:] -= np.linalg.lstsq(blocks[1:].T, weights @ blocks, rcond=_NEWTON_RANK)[0]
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
