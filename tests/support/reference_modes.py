"""The modes of the reference simulator, and the rational complementarity problem over them.

The state z is x followed by the states of the inputs, so that z' = Az + Bu and y = Cz + Du.
Ranks are found modulo a large prime, and values in ball arithmetic.
"""

import itertools
from functools import cached_property

import numpy as np
from flint import arb, arb_mat, ctx, nmod_mat

from tests.support.reference_flow import PRECISION, Flow, identity, largest

LOWER, FREE, UPPER = -1, 0, 1
IMPLIED = 2  # an equality that holds by itself, with its u left at zero

PRIME = 2**62 - 57
SHIFT = 0.7390851332151607  # any s that is no eigenvalue of a mode
TIE = 2.0**-300  # the state is trusted to this share of its largest component


def _balls(array):
    return arb_mat(*array.shape, array.ravel().tolist())


def _residues(array):
    ratios = map(float.as_integer_ratio, array.ravel().tolist())
    entries = [top * pow(bottom, -1, PRIME) if top else 0 for top, bottom in ratios]
    return nmod_mat(*array.shape, entries, PRIME)


def _pivots(matrix):
    echelon, rank = matrix.rref()
    return [next(j for j, entry in enumerate(row) if entry) for row in echelon.tolist()[:rank]]


def _cleaned(matrix):
    """Round to the working precision, with an exact zero for every ball that holds zero."""
    entries = [0 if 0 in entry else +entry for entry in matrix.entries()]
    return arb_mat(matrix.nrows(), matrix.ncols(), entries)


def _split_pencil(E, A):
    """Expand (sE - A)^-1 E as (sI - J)^-1 P + sum of s^j N_j; None if the pencil is singular."""
    shifted = _residues(SHIFT * E) - _residues(A)
    if shifted.rank() < len(E):
        return None
    residues = shifted.inv() * _residues(E)
    power, index = residues, 1
    while (following := power * residues).rank() < power.rank():
        power, index = following, index + 1
    unit = np.eye(len(E))
    columns, rows = _balls(unit[:, _pivots(power)]), _balls(unit[_pivots(power.transpose())])

    for bits in [2 * PRECISION, 4 * PRECISION, 16 * PRECISION]:
        with ctx.workprec(bits):
            M, I = (_balls(SHIFT * E) - _balls(A)).solve(_balls(E)), identity(len(E))
            W = M**index
            V, L = W * columns, rows * W
            P = V * (L * V).solve(L, nonstop=True)
            J = SHIFT * P - V * (L * M * V).solve(L, nonstop=True)
            N = (I - SHIFT * M * (I - P)).solve(M * (I - P), nonstop=True)
            parts = [P, J, *(N * (-N) ** j for j in range(index - 1))]
        if all(e.rad() < arb(2) ** (-PRECISION - 64) for part in parts for e in part.entries()):
            return [_cleaned(part) for part in parts]
    raise ArithmeticError("the pencil is too ill-conditioned to split")


def blurred(z):
    radius = largest(z) * TIE
    return arb_mat([[arb(entry.mid(), radius)] for entry in z.entries()])


def vanishes(matrix):
    return all(0 in entry for entry in matrix.entries())


class Mode:
    """A regular choice of sides, with its maps from the state z.

    Guard g must stay nonnegative; `exits[g]` is its pair, and the side to try if it does not.
    """

    def __init__(self, sides, parts, state, u, guards, exits):
        self.sides, self.exits = sides, exits
        projector, dynamics, *impulsive = parts
        embed = state.transpose()
        self.projector = state * projector * embed
        self.dynamics = state * dynamics * embed
        self.feedback = u * projector * embed
        self.guards = guards * projector * embed
        self.impulses = [u * part * embed for part in impulsive]
        self.guard_impulses = [guards * part * embed for part in impulsive]
        self._derivatives = [self.guards]

    @cached_property
    def flow(self):
        return Flow(self.dynamics.mid())

    def _laurent_coefficients(self):
        yield from reversed(self.guard_impulses)
        for order in range(self.dynamics.nrows()):
            if order == len(self._derivatives):
                self._derivatives.append(self._derivatives[-1] * self.dynamics)
            yield self._derivatives[order]

    def signs(self, z):
        """Return the sign of each guard's Laplace transform for large s, from a blurred state."""
        signs = [0] * len(self.exits)
        for coefficients in self._laurent_coefficients():
            values = (coefficients * z).entries()
            signs = [s or (v > 0) - (v < 0) for s, v in zip(signs, values, strict=True)]
            if all(signs):
                break
        return signs


class Modes:
    """All modes of a system. Its last state is the constant that multiplies the bounds."""

    def __init__(self, A, B, C, D, lower, upper):
        self.A, self.B, self.C, self.D, self.lower, self.upper = A, B, C, D, lower, upper
        self.choices = [self._sides_of(low, high) for low, high in zip(lower, upper, strict=True)]
        self._built = {}

    @staticmethod
    def _sides_of(low, high):
        if low == high:
            return [LOWER]
        finite = [side for side, bound in [(LOWER, low), (UPPER, high)] if np.isfinite(bound)]
        return [*finite, FREE] if finite else [FREE, IMPLIED]

    def __getitem__(self, sides):
        """Return the mode with these sides, or None if it is singular."""
        if sides not in self._built:
            self._built[sides] = self._build(sides)
        return self._built[sides]

    def _build(self, sides):
        n, k = self.B.shape
        # Every u is a variable, and those that are held have an equation of their own. That keeps
        # all data of the pencil exact.
        z, u, one = np.eye(n, n + k), np.eye(k, n + k, n), np.eye(n + k)[n - 1]
        y = np.hstack([self.C, self.D])
        laws, guards, exits = [], [], []
        for i, side in enumerate(sides):
            low, high = self.lower[i], self.upper[i]
            if side == FREE:
                laws.append(y[i])
                limits = [(b, to) for b, to in [(low, LOWER), (high, UPPER)] if np.isfinite(b)]
                watched = [(to * (bound * one - u[i]), to) for bound, to in limits]
            else:
                laws.append(u[i] - {LOWER: low, UPPER: high, IMPLIED: 0}[side] * one)
                signs = [] if low == high else {LOWER: [1], UPPER: [-1], IMPLIED: [1, -1]}[side]
                watched = [(sign * y[i], FREE) for sign in signs]
            guards += [row for row, _ in watched]
            exits += [(i, to) for _, to in watched]
        parts = _split_pencil(z.T @ z, np.vstack([np.hstack([self.A, self.B]), *laws]))
        if parts is None:
            return None
        guards = np.reshape(guards, (-1, n + k))
        return Mode(sides, parts, _balls(z), _balls(u), _balls(guards), exits)

    def _pivot(self, z, sides):
        """Follow least-index pivots until they end, cycle or meet a singular mode."""
        seen = set()
        while sides not in seen and (mode := self[sides]) is not None:
            seen.add(sides)
            signs = mode.signs(z)
            if -1 not in signs:
                break
            i, side = mode.exits[signs.index(-1)]
            sides = (*sides[:i], side, *sides[i + 1 :])
        return sides

    def _nearest_first(self, sides):
        yield sides
        yield from sorted(
            itertools.product(*self.choices),
            key=lambda other: sum(a != b for a, b in zip(sides, other, strict=True)),
        )[1:]

    def solutions(self, z, guess):
        """Yield every regular mode that solves the RCP at the blurred state z, with its signs."""
        for sides in self._nearest_first(self._pivot(z, guess)):
            if (mode := self[sides]) is not None and -1 not in (signs := mode.signs(z)):
                yield mode, signs
