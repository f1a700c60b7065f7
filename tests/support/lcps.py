"""LCPs with planted solutions, and checks written apart from the solver."""

import numpy as np
from scipy import sparse

KINDS = "definite", "gram", "monotone", "integer", "program", "saddle", "triangular", "blocks"


def matrix(rng, kind, n):
    G, K = rng.standard_normal((2, n, n))
    rank = rng.integers(1, n + 1)
    if kind == "definite":
        return G @ G.T / n + 0.01 * np.eye(n) + rng.choice([0, 1]) * (K - K.T)
    if kind == "gram":
        return G[:, :rank] @ G[:, :rank].T
    if kind == "monotone":
        skew = K[:rank, :rank] - K[:rank, :rank].T
        return G[:, :rank] @ (np.eye(rank) + skew) @ G[:, :rank].T
    if kind == "triangular":
        return np.eye(n) + np.tril(G, -1) / np.sqrt(n)
    if kind in ("integer", "blocks"):
        G, K = rng.integers(-1, 2, (2, n, n)) * (rng.random((2, n, n)) < 3 / n)
        M = G[:, :rank] @ G[:, :rank].T + K - K.T + 0.0
        labels = rng.integers(3 if kind == "blocks" else 1, size=n)
        return M * (labels[:, None] == labels)
    M = np.zeros((n, n))
    M[rank:, :rank], M[:rank, rank:] = K[rank:, :rank], -K[rank:, :rank].T
    if kind == "saddle":
        M[:rank, :rank] = G[:rank] @ G[:rank].T / n
    return M


def planted(rng, kind, n, *, boxed=False, decades=0):
    """Return (M, q, lower, upper) with a solution in which about a third of the pairs are ties."""
    M = matrix(rng, kind, n)
    lower, upper = np.zeros(n), np.full(n, np.inf)
    if boxed:
        choices = [(0, np.inf), (-1, 2), (-np.inf, 1), (-np.inf, np.inf), (1, 1), (-2, 0)]
        lower, upper = np.array(choices)[rng.integers(len(choices), size=n)].T
    z = np.clip(rng.integers(-3, 3, n), lower, upper)
    w = rng.integers(0, 3, n) * ((z == lower) * 1.0 - (z == upper))
    rows, columns = 10 ** rng.uniform(-decades, decades, (2, n))
    return rows[:, None] * M * columns, rows * (w - M @ z), lower / columns, upper / columns


def violation(M, q, z, lower=0.0, upper=np.inf):
    """Return the worst breach of the law, relative to the terms of its row."""
    assert (lower <= z).all()
    assert (z <= upper).all()
    w, size = q + M @ z, np.abs(q) + abs(M) @ np.abs(z)
    breach = np.maximum(w * (z > lower), -w * (z < upper))
    return np.max(breach / np.where(size > 0, size, 1), initial=0)


def obstacle(points, dimensions):
    """Return (M, q, lower) of a loaded membrane over a bump, on the unit interval or square."""
    x = np.linspace(0, 1, points + 2)[1:-1]
    M = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(points, points)) * (points + 1) ** 2
    squares = (x - 0.5) ** 2
    if dimensions == 2:
        M, squares = sparse.kronsum(M, M), np.add.outer(squares, squares).ravel()
    return sparse.csr_array(M), np.ones(len(squares)), 0.5 - 4 * squares


def read_siconos(path):
    words = path.read_text().split()
    n = int(words[0])
    numbers = np.array(words[6 : 6 + n * n + n], dtype=float)
    return numbers[: n * n].reshape(n, n).T, numbers[n * n :]
