"""The recursions (3) and (4) of Heemels, Schumacher and Weiland (1997), in rational arithmetic.

Matrices are NumPy arrays of `flint.fmpq`, and a subspace is the span of such a matrix's columns.
"""

import numpy as np
from flint import fmpq, fmpq_mat


def rational(array):
    array = np.asarray(array, dtype=float)
    entries = [fmpq(*value.as_integer_ratio()) for value in array.ravel().tolist()]
    return np.array(entries, dtype=object).reshape(array.shape)


def _echelon(matrix):
    """Return the nonzero rows of the reduced echelon form."""
    reduced, rank = fmpq_mat(*matrix.shape, matrix.ravel().tolist()).rref()
    return np.array(reduced.entries(), dtype=object).reshape(matrix.shape)[:rank]


def rank(matrix):
    return len(_echelon(matrix))


def image(matrix):
    return _echelon(matrix.T).T


def kernel(matrix):
    rows = _echelon(matrix)
    pivots = [np.flatnonzero(row != 0)[0] for row in rows]
    basis = rational(np.eye(matrix.shape[1]))
    basis[pivots] -= rows
    return np.delete(basis, pivots, axis=1)


def consistent_subspace(A, B, C, D):
    """The limit of V' = {x : Ax + Bu in V and Cx + Du = 0 for some u}, from the whole space."""
    n = len(A)
    V = rational(np.eye(n))
    for _ in range(n):
        V = image(
            kernel(np.block([[A, B, V], [C, D, rational(np.zeros((len(C), V.shape[1])))]]))[:n]
        )
    return V


def jump_subspace(A, B, C, D):
    """The limit of T' = {Ax + Bu : x in T and Cx + Du = 0}, from zero."""
    T = rational(np.zeros((len(A), 0)))
    for _ in range(len(A)):
        T = image(np.hstack([A @ T, B]) @ kernel(np.hstack([C @ T, D])))
    return T


def exact_mode(A, B, C, D, I):
    """Return bases of V and T in floats, and whether the mode I is autonomous (Lemma 3.2)."""
    I = list(I)
    A, B, C, D = map(rational, (A, B[:, I], C[I], D[np.ix_(I, I)]))
    V, T = consistent_subspace(A, B, C, D), jump_subspace(A, B, C, D)
    direct_sum = V.shape[1] + T.shape[1] == rank(np.hstack([V, T])) == len(A)
    return V.astype(float), T.astype(float), direct_sum and rank(np.vstack([B, D])) == len(I)
