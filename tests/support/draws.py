"""Seeded random ingredients of test systems."""

import zlib

import numpy as np

# Entries that are multiples of this have exact products and sums, so ranks survive rounding.
SHORT_UNIT = 2.0**-14


class Draw:
    """Random data: small dyadic numbers, rich in ties, for even seeds; generic floats for odd."""

    def __init__(self, name, seed):
        self.rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
        self.dyadic = seed % 2 == 0

    def integer(self, low, high):
        """Draw from low to high, both included."""
        return int(self.rng.integers(low, high + 1))

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def choice(self, options):
        return options[self.integer(0, len(options) - 1)]

    def matrix(self, *shape):
        if self.dyadic:
            return self.rng.choice([-1, -0.5, 0, 0, 0, 0.5, 1], shape)
        return self.rng.uniform(-1, 1, shape)

    def positive(self, *shape):
        if self.dyadic:
            return self.rng.choice([0.5, 1, 1, 2], shape)
        return self.rng.uniform(0.5, 2, shape)

    def skew(self, n):
        upper = np.triu(self.matrix(n, n), 1)
        return upper - upper.T

    def semidefinite(self, n, rank):
        """Draw a symmetric matrix whose rank is at most `rank` in exact arithmetic."""
        factor = short(self.matrix(n, rank))
        return factor @ factor.T / 2

    def definite(self, n):
        return np.diag(short(self.positive(n))) + self.semidefinite(n, min(n, 3))

    def p_matrix(self, k):
        """Draw a P-matrix; only the first two kinds need be positive definite."""
        kind = self.choice(["symmetric", "unsymmetric", "scaled", "triangular", "dominant"])
        if kind == "symmetric":
            return self.definite(k)
        if kind == "unsymmetric":
            return self.definite(k) + 2 * self.skew(k)
        if kind == "scaled":
            return (self.definite(k) + self.skew(k)) * self.positive(k) ** 2
        if kind == "triangular":
            matrix = np.diag(self.positive(k)) + np.triu(self.matrix(k, k), 1)
            matrix[0, 1:] *= 4
            order = self.rng.permutation(k)
            return matrix[np.ix_(order, order)]
        coupling = self.matrix(k, k) * (1 - np.eye(k))
        return coupling + np.diag(np.abs(coupling).sum(axis=1) + self.positive(k) / 2)

    def full_row_rank(self, k, n):
        matrix = np.triu(self.matrix(k, n), 1) + np.eye(k, n) * self.positive(k, 1)
        return matrix[:, self.rng.permutation(n)]

    def oscillator(self, n):
        """Draw a state matrix whose motion neither dies nor explodes soon."""
        return self.skew(n) + self.matrix(n, n) / 4 - np.eye(n) * self.choice([0, 0.125])

    def start(self, n):
        """Draw a state; at rest, or with zero components, more often than chance would have it."""
        if self.chance(0.15):
            return np.zeros(n)
        return self.matrix(n) * (self.rng.random(n) < self.choice([0.5, 1, 1]))

    def inputs(self):
        """Draw a sine and a constant, in that order."""
        frequency = self.choice([0.125, 0.25, 0.5]) if self.dyadic else self.rng.uniform(0.1, 0.5)
        return [["sine", float(self.positive()), float(frequency)], ["constant", 1.0]]


def short(values):
    return np.round(values / SHORT_UNIT) * SHORT_UNIT
