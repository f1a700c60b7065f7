"""Pencils with a planted Weierstrass form."""

import numpy as np
from scipy.linalg import block_diag


def mixing(rng, n):
    """A dense matrix with a condition number below 4."""
    left, right = (np.linalg.qr(rng.normal(size=(n, n)))[0] for _ in range(2))
    return left * rng.uniform(0.5, 2, n) @ right


def planted(rng, slow, chains, decades=0):
    """Return P, Q, J and N of the pencil ``P diag(I, N) Q^-1``, ``P diag(J, I) Q^-1``."""
    n = slow + sum(chains)
    N = block_diag(np.zeros((0, 0)), *(np.eye(size, k=1) for size in chains))
    P, Q = (10 ** rng.uniform(-decades, decades, (n, 1)) * mixing(rng, n) for _ in range(2))
    return P, Q, rng.normal(size=(slow, slow)), N


def pencil(P, Q, J, N):
    units = np.abs(Q).max(axis=1, initial=0.0)
    inverse = np.linalg.inv(Q / units[:, None]) / units
    blocks = (np.eye(len(J)), N), (J, np.eye(len(N)))
    return tuple(P @ block_diag(*pair) @ inverse for pair in blocks)
