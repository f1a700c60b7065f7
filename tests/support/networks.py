"""Diode networks in SI units, by nodal analysis with every unknown as a pair."""

import numpy as np

from lcsys import LinearSystem, signals


def _incidence(nodes, branches):
    matrix = np.zeros((nodes + 1, len(branches)))
    for j, (first, second, *_) in enumerate(branches):
        matrix[first, j], matrix[second, j] = 1, -1
    return matrix[1:]


def _reciprocals(branches):
    return np.diag([1 / branch[2] for branch in branches])


def network(nodes, *, C=(), L=(), R=(), D=(), V=(), resistance=0.0, drop=0.0):
    """Return the system and its inputs. A branch is (node, node, value), and node 0 is ground.

    The states are the capacitors' voltages and the inductors' currents. The pairs are the diodes,
    then equalities for the capacitors' and the sources' currents, and for the nodes' voltages.
    """
    Ac, Al, Ar, Ad, Av = (_incidence(nodes, branches) for branches in (C, L, R, D, V))
    c, d, v = len(C), len(D), len(V)
    n, k = c + len(L), d + c + v + nodes
    ic, iv, e = slice(d, d + c), slice(d + c, d + c + v), slice(d + c + v, k)
    B, H, G, F = np.zeros((n, k)), np.zeros((k, n)), np.zeros((k, k)), np.zeros((k, v + 1))
    B[:c, ic], B[c:, e] = _reciprocals(C), _reciprocals(L) @ Al.T
    H[ic, :c], H[e, c:] = np.eye(c), Al
    G[e, : e.start] = np.hstack([Ad, Ac, Av])
    G -= G.T
    G[:d, :d], G[e, e] = resistance * np.eye(d), Ar @ _reciprocals(R) @ Ar.T
    F[:d, v], F[iv, :v] = drop, np.eye(v)
    lower = np.where(np.arange(k) < d, 0, -np.inf)
    system = LinearSystem(np.zeros((n, n)), B, H, G, F=F, lower=lower)
    return system, [*(source for *_, source in V), 1.0]


def bridge(phases):
    """Return a rectifier with a smoothing capacitor, on sources of evenly spaced phases."""
    lines, plus, minus = range(1, phases + 1), phases + 1, phases + 2
    return network(
        minus,
        C=[(plus, minus, 2.2e-3)],
        R=[(plus, minus, 33.0)],
        D=[(line, plus) for line in lines] + [(minus, line) for line in lines],
        V=[(a, 0, signals.sine(325, 50, phase=2 * np.pi * (a - 1) / phases)) for a in lines],
        resistance=1e-3,
    )


def random_network(seed):
    """Return preferred values between random nodes, some left floating, behind a 1 kHz source."""
    rng = np.random.default_rng(seed)
    nodes = rng.integers(3, 14)

    def ends(among=(0, *range(2, nodes + 1))):
        return tuple(rng.choice(among, 2, replace=False))

    def value(low, high):
        return rng.choice([1, 2.2, 4.7]) * 10.0 ** rng.integers(low, high)

    R = [(1, 2, value(0, 3))]
    R += [(*ends(nodes + 1), value(0, 6)) for _ in range(rng.integers(1, nodes))]
    C = [(*ends(), value(-9, -4)) for _ in range(rng.integers(1, nodes))]
    L = [(*ends(), value(-5, -1)) for _ in range(rng.integers(0, 3))]
    D = [ends() for _ in range(rng.integers(2, 2 * nodes))]
    V = [(1, 0, signals.sine(10, 1e3))]
    return network(nodes, C=C, L=L, R=R, D=D, V=V, drop=rng.choice([0, 0.7]))
