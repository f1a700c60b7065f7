"""Random models of every class, often ill-posed or badly scaled: ``MODELS[name](draw)``."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

import lcsys
from lcsys import elements, signals
from tests.support import cases, mechanics, networks, rewritten, variants
from tests.support.families import FAMILIES
from tests.test_circuit_laws import random_network

BOUNDS = [(0, np.inf)] * 4 + [(-1, 1), (-np.inf, np.inf), (-np.inf, 0.5), (0.5, 2), (1, 1)]
DURATION = 4.0


class Model(NamedTuple):
    system: object
    t_span: tuple
    x0: np.ndarray
    inputs: list | None = None

    @property
    def duration(self):
        return abs(self.t_span[1] - self.t_span[0])


def units(draw, *sizes):
    """Draw factors for vectors of these sizes: all ones, or spread over up to 24 decades."""
    decades = draw.choice([0, 0, 3, 6, 12])
    return [10.0 ** draw.rng.uniform(-decades, decades, size) for size in sizes]


def wild_case(draw, fewest=0):
    """Draw a linear case with no structure that would make it well-posed."""
    n, k = draw.integer(fewest, 5), draw.integer(fewest, 4)
    D = draw.choice([np.zeros((k, k)), draw.matrix(k, k), draw.semidefinite(k, 1), draw.skew(k)])
    B = draw.matrix(n, k)
    lower, upper = np.reshape([draw.choice(BOUNDS) for _ in range(k)], (k, 2)).T
    system = {"A": draw.matrix(n, n), "B": B, "C": draw.choice([B.T, draw.matrix(k, n)]), "D": D}
    system |= {"E": draw.matrix(n, 2), "F": draw.matrix(k, 2), "lower": lower, "upper": upper}
    case = {"type": "LinearSystem", "system": system, "inputs": draw.inputs()}
    return case | {"x0": draw.start(n), "t_span": [0.0, DURATION]}


def linear_case(draw):
    if draw.chance(0.7):
        return wild_case(draw)
    return draw.choice(list(FAMILIES.values()))(draw.integer(0, 10**6))


def in_units(draw, case):
    n, k = np.shape(case["system"]["B"])
    x, u, y, time = units(draw, n, k, k, None)
    return variants.retimed(variants.rescaled(case, x, u, y), time)


def from_case(case):
    inputs = [getattr(signals, kind)(*arguments) for kind, *arguments in case["inputs"]]
    return Model(cases.build_system(case), tuple(case["t_span"]), case["x0"], inputs or None)


def linear(draw):
    case = linear_case(draw)
    if draw.chance(0.3):
        times = np.sort(draw.rng.integers(0, 8, 5)) / 2 + [0, 0, 0.25, 0.25, 0.5]
        case["inputs"][0] = ["piecewise_linear", list(times), list(draw.matrix(5))]
    model = from_case(in_units(draw, case))
    return model._replace(t_span=model.t_span[::-1]) if draw.chance(0.1) else model


def unforced(draw):
    case = wild_case(draw, 1)
    case["system"] = {name: case["system"][name] for name in "ABCD"}
    case = in_units(draw, case | {"inputs": []})
    case["system"] = {name: case["system"][name] for name in "ABCD"}
    return from_case(case)


def network(draw):
    system, inputs = networks.random_network(draw.integer(0, 10**6))
    return Model(system, (0, 2e-3), np.zeros(system.n), inputs)


def lattice(draw):
    """Draw a sparse chain or grid with an obstacle or a relay at many points."""
    width = draw.choice([1, 1, 5])
    n = width * draw.integer(40 // width, 90 // width)
    x, time = units(draw, n, None)
    links = sparse.diags([draw.positive(n - step) for step in {1, width}], list({1, width}))
    A = links + draw.choice([1, -1]) * links.T - draw.choice([0, 2, 4]) * sparse.identity(n)
    points = draw.rng.choice(n, draw.integer(1, n), replace=draw.chance(0.2))
    G, k = sparse.csr_array(sparse.identity(n))[points], len(points)
    scale, inverse = sparse.diags(x), sparse.diags(1 / x)
    lower, upper = draw.choice(BOUNDS)
    matrices = scale @ A @ inverse / time, scale @ G.T / time, G @ inverse
    E, F = x[:, None] * draw.matrix(n, 1) / time, draw.matrix(k, 1)
    system = lcsys.LinearSystem(*matrices, E=E, F=F, lower=lower, upper=upper)
    return Model(system, (0, time), x * draw.start(n), [signals.sine(1, 0.5 / time)])


def circuit(draw):
    kinds = draw.choice(["RCD", "RLCD", "LCDDS", "RLCDS"])
    text, _, _, second = random_network(draw.integer(0, 10**6), kinds)
    return Model(lcsys.Circuit.from_string(text), (0, 5 * second), None)


def machine(draw):
    """Draw the arguments of a mechanical system, whose stops may leave no room, and a start."""
    system, x0 = draw.choice(list(mechanics.MACHINES.values()))(draw)
    if draw.chance(0.3):
        system |= {"G": draw.matrix(*system["G"].shape), "K": draw.matrix(*system["K"].shape)}
    if draw.chance(0.1):
        system["restitution"] = np.ones(len(system["G"]))
    return system, x0


def mechanical(draw):
    system, x0 = machine(draw)
    y, q, time = units(draw, *system["G"].shape, None)
    built = mechanics.build(mechanics.transformed(system, np.diag(q), y, time))
    x0 = x0 / np.concatenate([q, q * time])
    return Model(built, (0, DURATION * time), x0, [signals.sine(1, 0.3 / time)])


def element(draw):
    a, b = draw.positive(2)
    points = np.column_stack([np.cumsum(draw.positive(4)) - 2, draw.matrix(4)])
    kind, *arguments = draw.choice(
        [
            (elements.Relay, -a, b),
            (elements.Saturation, -a, b),
            (elements.DeadZone, -a, b),
            (elements.Backlash, a),
            (elements.OneWayValve, a),
            (elements.PiecewiseLinear, points),
        ]
    )
    return kind(*arguments)


def loop(draw):
    n, k = draw.integer(1, 4), draw.integer(1, 3)
    x, time = units(draw, n, None)
    A, B, E = (x[:, None] * draw.matrix(n, columns) / time for columns in (n, k, 1))
    plant = A / x, B, draw.matrix(k, n) / x, draw.matrix(k, k) * draw.choice([0, 0, 1]), E
    system = elements.feedback(plant, [element(draw) for _ in range(k)])
    return Model(system, (0, DURATION * time), x * draw.start(n), [signals.sine(2, 0.3 / time)])


def cone(draw):
    case = wild_case(draw, 1)
    n, k = case["system"]["B"].shape
    case["system"] |= {"lower": 0.0, "upper": np.inf}
    x, u, time = units(draw, n, k, None)
    model = from_case(variants.retimed(variants.rescaled(case, x, u, 1 / u), time))
    generators = u[:, None] * draw.matrix(k, draw.integer(1, 5))
    return model._replace(system=model.system.with_cone(generators))


def descriptor(draw):
    case = wild_case(draw, 1)
    n, k = case["system"]["B"].shape
    L = draw.choice([draw.semidefinite(n, n - 1), np.diag(draw.start(n)), np.eye(n, k=1)])
    x, u, y, time = units(draw, n, k, k, None)
    case = variants.retimed(variants.rescaled(case, x, u, y), time)
    system = lcsys.LinearSystem.from_descriptor(x[:, None] * L / x, **case["system"])
    return from_case(case)._replace(system=system)


def discrete(draw):
    case = wild_case(draw)
    n, k = case["system"]["B"].shape
    case["system"]["D"] = draw.choice([case["system"]["D"], draw.definite(k)])
    case = variants.rescaled(case, *units(draw, n, k, k))
    return from_case(case | {"type": "DiscreteSystem", "t_span": (0, 40)})


def bend(draw):
    """Draw a function that is close to the identity near zero; some blow up or have a domain."""
    return draw.choice(
        [
            lambda z: z,
            np.sin,
            np.tanh,
            lambda z: z + z * z / 4,
            lambda z: z - z**3 / 4,
            lambda z: np.exp(z) - 1,
            lambda z: 4 * np.sqrt(4 + z) - 8,
        ]
    )


def nonlinear(draw):
    case = wild_case(draw, 1)
    n, k = case["system"]["B"].shape
    case["system"]["D"] = draw.choice([case["system"]["D"], draw.p_matrix(k)])
    plain = rewritten.as_nonlinear(rewritten.with_feasible_start(case))["arguments"]
    (f, h), (x, u, y, time) = (bend(draw), bend(draw)), units(draw, n, k, k, None)
    system = lcsys.NonlinearSystem(
        lambda t, z, w: plain["f"](t / time, f(z / x), w / u) * x / time,
        lambda t, z, w: plain["h"](t / time, h(z / x), w / u) * y,
        n,
        k,
        lower=u * plain["lower"],
        upper=u * plain["upper"],
    )
    return Model(system, (0, DURATION * time), x * case["x0"])


def region(draw, start):
    """Draw curved constraints, which may be dependent, that hold at the start."""
    k, curve = draw.integer(1, 3), bend(draw)
    G, room, (y,) = draw.matrix(k, len(start)), np.abs(draw.start(k)), units(draw, k)
    return lambda z: y * (G @ curve(z - start) + room)


def projected(draw):
    n = draw.integer(1, 4)
    A, b, x0, curve = draw.matrix(n, n), draw.matrix(n), draw.start(n), bend(draw)
    h, (size, time) = region(draw, x0), units(draw, None, None)
    system = lcsys.ProjectedSystem(
        lambda x: (A @ curve(x / size) + b) * size / time, lambda x: h(x / size), n
    )
    return Model(system, (0, DURATION * time), size * x0)


def hamiltonian(draw):
    dof = draw.integer(1, 3)
    W, K, weight, curve = draw.definite(dof), draw.matrix(dof, dof), draw.matrix(dof), bend(draw)
    q0, p0, (size, time) = draw.start(dof), draw.start(dof), units(draw, dof, None)
    h = region(draw, q0)

    def energy(q, p):
        q, p = q / size, p * size
        return (p @ W @ p / 2 + q @ K @ curve(q) / 2 + weight @ q) / time

    restitution = draw.choice([0, 0, 0.5, 0.9, 1])
    system = lcsys.HamiltonianSystem(energy, lambda q: h(q / size), dof, restitution=restitution)
    return Model(system, (0, DURATION * time), np.concatenate([q0 * size, p0 / size]))


BUILDERS = linear, unforced, network, lattice, circuit, mechanical, loop, cone, descriptor, discrete
MODELS = {build.__name__: build for build in (*BUILDERS, nonlinear, projected, hamiltonian)}
