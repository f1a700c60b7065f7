"""The flow of z' = Jz in high precision, and the first time at which a linear guard turns negative.

The guards are interpolated on steps short enough for the error to stay below `DEPTH`, and the
Bernstein form of the interpolants shows every dip that is deeper than that.
"""

import math
from functools import cache

import numpy as np
from flint import arb, arb_mat, arb_poly, fmpq, fmpq_mat

PRECISION = 512  # bits
DEGREE = 40  # of the interpolants; a step has DEGREE + 1 equidistant nodes
DEPTH = 2.0**-140  # relative to the guard's norm times the state's
MAX_SPLITS = 120  # of one step, in depth


def identity(n):
    return arb_mat(n, n, np.eye(n).ravel().tolist())


def largest(matrix):
    return max((abs(entry.mid()) for entry in matrix.entries()), default=arb(0))


def _log2(value):
    """Return about log2 |value|, also beyond the range of floats."""
    mantissa, exponent = value.mid().man_exp()
    return int(mantissa.bit_length() + exponent) if mantissa else -math.inf


@cache
def _tables():
    """Return the maps from values at the nodes to Bernstein and to monomial coefficients on
    [0, 1], from Bernstein coefficients to those of each half, and from values to their two highest
    differences."""
    N, orders = DEGREE, range(DEGREE + 1)
    monomial = fmpq_mat([[fmpq(i, N) ** j for j in orders] for i in orders]).inv()
    elevate = fmpq_mat([[fmpq(math.comb(i, j), math.comb(N, j)) for j in orders] for i in orders])
    left = [[fmpq(math.comb(i, j), 2**i) for j in orders] for i in orders]
    right = [row[::-1] for row in left[::-1]]
    differences = [[(-1) ** j * math.comb(order, j) for j in orders] for order in (N - 1, N)]
    tables = elevate * monomial, monomial, fmpq_mat(left), fmpq_mat(right), fmpq_mat(differences)
    return [arb_mat(table).mid() for table in tables]


def _bracket(bernstein, low, high, splits=0):
    """Return an interval around the first place where a polynomial turns negative, or None."""
    negative = [entry.mid() < 0 for entry in bernstein.entries()]
    if not any(negative):
        return None
    if negative[0]:
        return low, low
    if negative == sorted(negative) or splits == MAX_SPLITS:
        return (low, high) if negative[-1] else None
    _, _, left, right, _ = _tables()
    middle = (low + high) / 2
    return _bracket(left * bernstein, low, middle, splits + 1) or _bracket(
        right * bernstein, middle, high, splits + 1
    )


def _root(polynomial, low, high):
    """Find the one root between low, where the polynomial is positive, and high."""
    slope, point = polynomial.derivative(), (low + high) / 2
    for iteration in range(PRECISION):
        value = polynomial(point).mid()
        low, high = (point, high) if value > 0 else (low, point)
        newton = (point - value / slope(point)).mid()
        if abs(newton - point) < DEPTH**1.5 or high - low < DEPTH**1.5:
            break
        point = newton if low < newton < high and iteration % 8 != 7 else ((low + high) / 2).mid()
    return point


def _first_dip(values, depths):
    """Return the earliest (place in [0, 1], guard) at which a column falls below -depth."""
    to_bernstein, to_monomial, *_ = _tables()
    dips = []
    for guard, row in enumerate((to_bernstein * values).transpose().mid().tolist()):
        if min(row) >= -depths[guard]:
            continue
        lifted = arb_mat([[entry + depths[guard]] for entry in row])
        if bracket := _bracket(lifted, arb(0), arb(1)):
            column = arb_mat([[values[i, guard] + depths[guard]] for i in range(DEGREE + 1)])
            dips.append((_root(arb_poly((to_monomial * column).mid().entries()), *bracket), guard))
    return min(dips, default=None)


class Flow:
    """The flow of one mode, over a ladder of exponentials exp(2^level J)."""

    def __init__(self, dynamics):
        self.dynamics = dynamics
        # The norm of a high power bounds the spectral radius, and hardly depends on the units.
        log_rate = max(_log2(largest(dynamics**32)) / 32, -60)
        self.base = -math.ceil(log_rate) - 4
        self._ladder = {}

    def _exponential(self, level):
        if level not in self._ladder:
            if level > self.base:
                half = self._exponential(level - 1)
                self._ladder[level] = (half * half).mid()
            else:
                self._ladder[level] = (self.dynamics * arb(2) ** level).exp().mid()
        return self._ladder[level]

    def _taylor(self, z, time):
        term, negligible = z, largest(z) * arb(2) ** -PRECISION
        for order in range(1, 4 * PRECISION):
            term = (self.dynamics * term * (time / order).mid()).mid()
            z += term
            if order % 4 == 0 and largest(term) <= negligible:
                return z.mid()
        raise ArithmeticError("the Taylor series does not converge")

    def advance(self, z, time):
        while time > 0 and (level := _log2(time) - 1) >= self.base:
            z, time = (self._exponential(level) * z).mid(), (time - arb(2) ** level).mid()
        return self._taylor(z, time)

    def _polish(self, z, guard, elapsed):
        """Go back from where a guard is at -depth to its root; return (change of time, state).

        A multiple root is found as the simple root of a derivative. If no root is near, stay.
        """

        def derivative(order, state):
            return (guard * self.dynamics**order * state)[0, 0].mid()

        value, slope, curvature = (derivative(order, z) for order in range(3))
        multiplicity = float(slope**2 / (slope**2 - value * curvature))
        if not 0.5 < multiplicity < 20:
            return arb(0), z
        order, shift, state = round(multiplicity) - 1, arb(0), z
        for _ in range(12):
            step = (-derivative(order, state) / derivative(order + 1, state)).mid()
            shift = (shift + step).mid()
            if not (abs(shift) < arb(2) ** (self.base + 4) and elapsed + shift > 0):
                break
            state = self._taylor(state, step)
            if abs(step) < elapsed * arb(2) ** (-PRECISION // 2):
                return shift, state
        return arb(0), z

    def until_exit(self, z, guards, duration):
        """Return the time and the state at the first exit, or else at the end of `duration`."""
        if guards.nrows() == 0:
            return duration, self.advance(z, duration)
        norms = [sum(map(abs, row)).mid() for row in guards.tolist()]
        *_, to_differences = _tables()
        top = _log2(duration / DEGREE)
        elapsed, level = arb(0), min(self.base, top)
        while True:
            exponential, nodes = self._exponential(level), [z]
            for _ in range(DEGREE):
                nodes.append((exponential * nodes[-1]).mid())
            values = arb_mat([(guards * node).entries() for node in nodes]).mid()
            size = max(largest(z), largest(nodes[-1]))
            depths = [(norm * size * DEPTH).mid() for norm in norms]
            errors = (to_differences * values).tolist()
            excess = max(_log2(row[g] / depth) for row in errors for g, depth in enumerate(depths))
            if excess > 0:
                level -= 1
                continue
            length = DEGREE * arb(2) ** level
            if dip := _first_dip(values, depths):
                offset = (dip[0] * length).mid()
                if elapsed + offset < duration:
                    guard = arb_mat([guards.tolist()[dip[1]]])
                    shift, z = self._polish(self.advance(z, offset), guard, elapsed + offset)
                    return (elapsed + offset + shift).mid(), z
            if elapsed + length >= duration:
                return duration, self.advance(z, (duration - elapsed).mid())
            elapsed, z = elapsed + length, nodes[-1]
            # Doubling a step multiplies the differences of any exponential by at most 2^DEGREE.
            level = min(level + int(min(-excess / DEGREE, 8)), top)
