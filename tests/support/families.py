"""Seeded families of well-posed systems: ``FAMILIES[name](seed)`` is a case without an answer.

Even seeds give small dyadic data with many exact ties, odd seeds generic floats. Whatever
structure well-posedness rests on (zero Markov parameters, ranks, passivity) holds exactly.
"""

import functools
import itertools

import numpy as np
from scipy.linalg import block_diag

from tests.support.draws import Draw, short

MAX_STATES = 12
MAX_PAIRS = 8
DURATION = 8.0
MAX_GROWTH = 40.0  # no mode grows by more than this power of e during a run

FAMILIES = {}


def family(build):
    """Register `build(draw) -> (system, x0)` as a function from a seed to a case."""

    @functools.wraps(build)
    def generate(seed):
        draw = Draw(build.__name__, seed)
        system, x0 = build(draw)
        duration = system.pop("duration", DURATION)
        inputs = draw.inputs()
        if draw.chance(0.15):
            inputs[0] = ["constant", 0.0]
        return {
            "name": f"{build.__name__}_{seed}",
            "about": build.__doc__,
            "type": "LinearSystem",
            "system": system,
            "inputs": inputs,
            "x0": x0,
            "t_span": [0.0, duration],
        }

    FAMILIES[build.__name__] = generate
    return generate


def _safe_duration(A, B, rows, leading):
    """Shorten the run until no mode overflows; u_I solves rows_I x + leading_II u_I = 0."""
    rate = np.linalg.eigvals(A).real.max()
    for size in range(1, len(leading) + 1):
        I = np.array(list(itertools.combinations(range(len(leading)), size)))
        feedback = np.linalg.solve(leading[I[:, :, None], I[:, None, :]], rows[I])
        rate = max(rate, np.linalg.eigvals(A - B.T[I].transpose(0, 2, 1) @ feedback).real.max())
    duration = DURATION
    while rate * duration > MAX_GROWTH:
        duration /= 2
    return duration


def _driven(draw, A, B, C, D):
    n, k = B.shape
    F = draw.matrix(k, 2) * draw.choice([0, 1, 1])
    return {"A": A, "B": B, "C": C, "D": D, "E": draw.matrix(n, 2), "F": F}


def _degree_zero(draw):
    n, k = draw.integer(1, MAX_STATES), draw.integer(1, MAX_PAIRS)
    A, B, C, D = draw.oscillator(n), draw.matrix(n, k), draw.matrix(k, n), draw.p_matrix(k)
    return _driven(draw, A, B, C, D) | {"duration": _safe_duration(A, B, C, D)}, draw.start(n)


def _degree_one(draw):
    k = draw.integer(1, MAX_PAIRS)
    n = draw.integer(k, MAX_STATES)
    A, leading = draw.oscillator(n), draw.p_matrix(k)
    inner_B, inner_C = draw.matrix(n - k, k), draw.matrix(k, n - k) / 2
    B = np.vstack([leading - inner_C @ inner_B, inner_B])
    C = np.hstack([np.eye(k), inner_C])
    system = _driven(draw, A, B, C, np.zeros((k, k)))
    return system | {"duration": _safe_duration(A, B, C @ A, leading)}, draw.start(n)


def _from_dissipation(Q, rates, E, F):
    """Build the system with storage sum(x_i^2 / rates_i) / 2 from Q + Q' >= 0 over (x, u)."""
    n, rates = len(rates), rates[:, None]
    A, B = -rates * Q[:n, :n], -rates * Q[:n, n:]
    return {"A": A, "B": B, "C": Q[n:, :n], "D": Q[n:, n:], "E": rates * E, "F": F}


def _mechanism(draw, G, gap):
    """Build a mechanism with stops Gq + gap >= 0; return it with a start, most often feasible."""
    k, dof = G.shape
    mobility = np.round(draw.definite(dof) * 2**12) / 2**12
    stiffness = draw.definite(dof) * draw.choice([0, 1, 1, 1])
    damping = draw.semidefinite(dof, 2) * draw.choice([0, 0.25])
    zero = np.zeros((dof, dof))
    system = {
        "A": np.block([[zero, np.eye(dof)], [-mobility @ stiffness, -mobility @ damping]]),
        "B": np.vstack([np.zeros((dof, k)), mobility @ G.T]),
        "C": np.hstack([G, np.zeros((k, dof))]),
        "D": np.zeros((k, k)),
        "E": np.vstack([np.zeros((dof, 2)), draw.matrix(dof, 2)]),
        "F": np.column_stack([np.zeros(k), gap]),
    }
    q = draw.start(dof)
    if (G @ q + gap < 0).any() and draw.chance(0.75):
        q = np.zeros(dof)
    return system, np.concatenate([q, draw.start(dof)])


@family
def feedthrough(draw):
    """D is a P-matrix"""
    return _degree_zero(draw)


@family
def degree_one(draw):
    """D = 0 and CB is a P-matrix"""
    return _degree_one(draw)


@family
def passive(draw):
    """passive with a positive definite storage, a singular D and F = 0"""
    n, k = draw.integer(1, MAX_STATES), draw.integer(1, MAX_PAIRS)
    lossless = short(draw.skew(n + k))
    coupled = draw.rng.random(k) < draw.choice([0, 0.5, 1])
    coupled[draw.integer(0, k - 1)] = False
    lossless[n:, n:] *= np.outer(coupled, coupled)
    losses = draw.semidefinite(n + k, draw.integer(0, 3))
    lossy = np.concatenate([np.ones(n), coupled])
    Q = lossless + losses * np.outer(lossy, lossy)
    rates = short(draw.positive(n))
    return _from_dissipation(Q, rates, draw.matrix(n, 2), np.zeros((k, 2))), draw.start(n)


@family
def mechanical(draw):
    """masses and springs with independent inelastic stops"""
    dof = draw.integer(1, MAX_STATES // 2)
    k = draw.integer(1, dof)
    return _mechanism(draw, draw.full_row_rank(k, dof), np.abs(draw.matrix(k)) / 2)


@family
def redundant(draw):
    """masses and springs with stops that repeat, oppose or combine others"""
    dof = draw.integer(1, MAX_STATES // 2)
    rank = draw.integer(1, min(dof, 4))
    extra = draw.integer(1, MAX_PAIRS - rank)
    weights = np.vstack([np.eye(rank), draw.rng.choice([-1, 0, 0, 1, 1, 2], (extra, rank))])
    weights[~weights.any(axis=1), 0] = 1
    gap = np.abs(weights @ short(np.abs(draw.matrix(rank)) / 2))
    gap[rank:] += short(np.abs(draw.matrix(extra))) * draw.choice([0, 0, 0.5])
    return _mechanism(draw, weights @ short(draw.full_row_rank(rank, dof)), gap)


@family
def mixed(draw):
    """relative degrees 0 to 3, with P-matrices of leading row and column coefficients"""
    degrees = np.sort(draw.rng.integers(0, 4, draw.integer(1, 6)))
    degrees = degrees[np.cumsum(degrees) < MAX_STATES]
    k, chained = len(degrees), degrees.sum()
    n = chained + draw.integer(1, min(3, MAX_STATES - chained))
    # Each y_i heads a chain of integrators, and its highest derivative sees only derivatives of
    # no higher order. Then both leading matrices are block triangular, with the same diagonal.
    order = np.concatenate([*map(np.arange, degrees), np.zeros(n - chained)])
    leading = block_diag(*map(draw.p_matrix, np.unique(degrees, return_counts=True)[1]))
    leading += draw.matrix(k, k) * (degrees < degrees[:, None])
    rows = draw.matrix(k, n) * (order <= degrees[:, None])
    A, B = draw.oscillator(n) * (order == 0), draw.matrix(n, k) * (degrees <= 1)
    C, D = rows.copy(), leading.copy()
    for i in np.flatnonzero(degrees):
        head, tail = degrees[:i].sum(), degrees[: i + 1].sum() - 1
        A[head:tail], B[head:tail] = np.eye(n)[head + 1 : tail + 1], 0
        A[tail], B[tail] = rows[i], leading[i]
        C[i], D[i] = np.eye(n)[head], 0
    system = _driven(draw, A, B, C, D)
    return system | {"duration": _safe_duration(A, B, rows, leading)}, draw.start(n)


@family
def relay(draw):
    """relays that can slide: D = 0 and CB is a P-matrix"""
    system, x0 = _degree_one(draw)
    k = len(system["D"])
    upper = draw.positive(k) / 2
    lower = -upper if draw.chance(0.5) else -draw.positive(k) / 2
    return system | {"lower": lower, "upper": upper}, x0


@family
def bounded(draw):
    """saturations, one-sided bounds, equalities and fixed u, with D or CB a P-matrix"""
    system, x0 = draw.choice([_degree_zero, _degree_one])(draw)
    bounds = []
    for _ in system["D"]:
        low = float(draw.matrix()) / 2
        high = low + float(draw.positive()) / 2
        one_sided = [(0, np.inf), (low, np.inf), (-np.inf, high)]
        bounds.append(draw.choice([*one_sided, *3 * [(low, high)], (-np.inf, np.inf), (low, low)]))
    lower, upper = np.array(bounds, dtype=float).T
    return system | {"lower": lower, "upper": upper}, x0


def _fast_rates(draw, count):
    exponents = draw.rng.uniform(3, 10, draw.choice([1, count])) * np.ones(count)
    return 2.0 ** np.round(exponents * np.log2(10)) if draw.dyadic else 10.0**exponents


@family
def stiff_feedthrough(draw):
    """C = B' and a diagonal D between 1e-10 and 1e-3"""
    n = draw.integer(1, MAX_STATES)
    k = draw.integer(1, min(n, MAX_PAIRS))
    C = draw.full_row_rank(k, n)
    D = np.diag(1 / _fast_rates(draw, k))
    return _driven(draw, draw.oscillator(n), C.T.copy(), C, D), draw.start(n)


@family
def stiff_dynamics(draw):
    """passive, with some well damped states 1e3 to 1e10 times faster than the others"""
    n = draw.integer(2, MAX_STATES)
    k, fast = draw.integer(1, min(n, MAX_PAIRS)), draw.integer(1, min(n - 1, 4))
    rates = np.concatenate([_fast_rates(draw, fast), np.ones(n - fast)])
    C = draw.full_row_rank(k, n)[:, draw.rng.permutation(n)]
    damping = np.diag(np.concatenate([draw.positive(fast), np.full(n - fast, 0.125)]))
    D = draw.definite(k) * draw.choice([0, 1])
    Q = np.block([[draw.skew(n) + damping, -C.T], [C, D]])
    return _from_dissipation(Q, rates, draw.matrix(n, 2), draw.matrix(k, 2)), draw.start(n)


@family
def diodes(draw):
    """RLC networks with ideal diodes; each node without a capacitor is an equality"""
    capacitors, inductors = draw.integer(1, 7), draw.integer(0, 5)
    floating = draw.choice([0, 0, 1, 2])
    count = draw.integer(1 + floating, MAX_PAIRS - floating)
    n, k = capacitors + inductors, count + floating
    # The variables are capacitor voltages, inductor currents, diode currents, floating voltages.
    nodes = [*range(capacitors), *range(n + count, n + k), None]

    def branch(first=None):
        first = draw.choice(nodes[:-1]) if first is None else first
        second = draw.choice([node for node in nodes if node != first])
        incidence = np.zeros(n + k)
        incidence[first] = 1
        if second is not None:
            incidence[second] = -1
        return incidence * draw.choice([-1, 1])

    Q = np.zeros((n + k, n + k))
    for current in range(capacitors, n + count):
        incidence = branch(current + count if n <= current < n + floating else None)
        Q[:, current] += incidence
        Q[current] -= incidence
        Q[current, current] = short(draw.positive() / 4) * draw.choice([0, 0, 1])
    for _ in range(draw.integer(0, len(nodes))):
        incidence = branch()
        Q += np.outer(incidence, incidence) * short(draw.positive() / 2)
    sources, drops = np.zeros((n, 2)), np.zeros((k, 2))
    sources[:capacitors] = draw.matrix(capacitors, 2) * [2, 0.25]
    drops[:count, 1] = draw.choice([0, 0, 0.25])
    system = _from_dissipation(Q, short(draw.positive(n)), sources, drops)
    lower = np.concatenate([np.zeros(count), np.full(floating, -np.inf)])
    return system | {"lower": lower, "upper": np.full(k, np.inf)}, draw.start(n)
