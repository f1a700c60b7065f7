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


def kronecker(rng, condition):
    """Return E, A and bases of V and T of a pencil with all four kinds of Kronecker blocks."""
    slow = rng.integers(0, 6)
    blocks = [(np.eye(slow), rng.normal(size=(slow, slow)), "V")]
    blocks += [(np.eye(k, k=1), np.eye(k), "T") for k in rng.integers(1, 5, rng.integers(1, 4))]
    for k in rng.integers(0, 4, rng.integers(0, 3)):
        blocks.append((np.eye(k, k + 1), np.eye(k, k + 1, 1), "VT"))
    for k in rng.integers(1, 4, rng.integers(0, 3)):
        blocks.append((np.eye(k + 1, k), np.eye(k + 1, k, -1), ""))
    E, A = (block_diag(*(block[part] for block in blocks)) for part in range(2))
    P, Q = (mixing(rng, n) * np.geomspace(1, condition, n) @ mixing(rng, n) for n in E.shape)
    kinds = [kind for block, _, kind in blocks for _ in block.T]
    V, T = (Q[:, [name in kind for kind in kinds]] for name in "VT")
    return P @ E @ np.linalg.inv(Q), P @ A @ np.linalg.inv(Q), V, T
