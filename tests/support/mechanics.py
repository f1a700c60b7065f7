"""Random mechanical systems with restitution, and the checks of one in all its variants.

``MACHINES[name](draw)`` gives the arguments of a system and its start. The allowed positions always
have an interior, so the impact law always has a solution.
"""

import warnings

import numpy as np

import lcsys
from tests.support import cases
from tests.support.draws import Draw
from tests.support.trial import MAX_RESIDUAL

DURATION = 8.0
MAX_EVENTS = 2_000_000
MAX_PENETRATION = 1e-11  # as a share of the size of the motion


def mass_matrix(draw, dof):
    return draw.definite(dof) if draw.chance(0.5) else np.diag(draw.positive(dof))


def normals(draw, contacts, dof):
    """Draw rows of G, often dependent, that one direction leads away from all at once."""
    away, rows = draw.positive(dof) * draw.rng.choice([-1, 1], dof), []
    while len(rows) < contacts:
        row = draw.matrix(dof)
        if abs(row @ away) > 0.1:
            rows.append(row * np.sign(row @ away))
    return np.array(rows)


def coefficients(draw, contacts):
    size = draw.choice([None, contacts])
    if draw.dyadic:
        return np.full(contacts, draw.rng.choice([0, 0.25, 0.5, 0.75, 0.875], size))
    return np.full(contacts, draw.rng.uniform(0, 1, size))


def bouncing(draw):
    """Masses and springs that a force presses on their stops"""
    dof, contacts = draw.integer(1, 5), draw.integer(1, 6)
    G, q0 = normals(draw, contacts, dof), draw.start(dof)
    system = {
        "M": mass_matrix(draw, dof),
        "K": draw.semidefinite(dof, draw.integer(0, dof)),
        "G": G,
        "damping": draw.semidefinite(dof, dof) * draw.choice([0, 0, 0.25]),
        "gap": np.abs(draw.start(contacts)) - G @ q0,
        "force": draw.matrix(dof) - G.T @ np.abs(draw.matrix(contacts)),
        "E": np.zeros((dof, 1)),
        "F": np.zeros((contacts, 1)),
        "restitution": coefficients(draw, contacts),
    }
    return system, np.concatenate([q0, draw.start(dof)])


def shaken(draw):
    """The same under a periodic force, in a frame that moves its stops"""
    system, x0 = bouncing(draw)
    dof = len(system["M"])
    return system | {"E": draw.matrix(dof, 1), "F": system["G"] @ draw.matrix(dof, 1) / 4}, x0


def rubbing(draw):
    """The same with dry friction, along directions that may be dependent"""
    system, x0 = shaken(draw)
    count = draw.integer(1, 3)
    kinetic = draw.positive(count) / 4
    friction = {
        "directions": draw.matrix(count, len(system["M"])),
        "kinetic": kinetic,
        "static": kinetic * draw.choice([1, 1, 1.5]),
    }
    return system | friction, x0


MACHINES = {build.__name__: build for build in (bouncing, shaken, rubbing)}


def transformed(system, basis, y, time):
    """Describe a system in the coordinates inv(basis) q, with y and t multiplied by factors."""
    new = system | {name: basis.T @ system[name] @ basis for name in ("M", "K", "damping")}
    new |= {"M": (new["M"] + new["M"].T) / 2 * time**2, "damping": new["damping"] * time}
    new |= {name: basis.T @ system[name] for name in ("force", "E")}
    new |= {"G": y[:, None] * system["G"] @ basis, "F": y[:, None] * system["F"]}
    new["gap"] = y * system["gap"]
    if "directions" in system:
        new["directions"] = system["directions"] @ basis
    return new


def build(system):
    arguments = dict(system)
    if "directions" in arguments:
        levels = [arguments.pop(name) for name in ("directions", "kinetic", "static")]
        arguments["friction"] = lcsys.Friction(*levels)
    return lcsys.MechanicalSystem(**arguments)


class MechanicalTrial:
    """The checks of one system. Impacts amplify rounding, so its variants are not compared."""

    variants = ("plain", "units", "dense")
    excuse = None

    def __init__(self, family, seed):
        self.name, self.seed = family, seed
        draw = Draw(family, seed)
        self.system, self.x0 = MACHINES[family](draw)
        _, self.amplitude, self.frequency = draw.inputs()[0]

    def _description(self, variant):
        """Return the basis, and the factors of y and t."""
        rng = Draw(f"{self.name}_{variant}", self.seed).rng
        contacts, dof = self.system["G"].shape
        if variant == "units":
            q, y, time = (10.0 ** rng.uniform(-6, 6, size) for size in (dof, contacts, None))
            return np.diag(q), y, time
        basis = np.linalg.qr(rng.normal(size=(dof, dof))).Q if variant == "dense" else np.eye(dof)
        return basis, np.ones(contacts), 1.0

    def run(self, variant):
        """Return the solution, and its positions and input in the plain description."""
        basis, y, time = self._description(variant)
        q0, v0 = np.linalg.solve(basis, self.x0.reshape(2, -1).T).T
        signal = lcsys.signals.sine(self.amplitude, self.frequency / time)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            solution = lcsys.simulate(
                build(transformed(self.system, basis, y, time)),
                (0, DURATION * time),
                np.concatenate([q0, v0 / time]),
                t_eval=np.linspace(0, DURATION * time, 401),
                inputs=[signal],
                method=lcsys.EventDriven(max_events=MAX_EVENTS),
                throw=False,
                progress=False,
            )
        return solution, basis @ solution.positions, signal(solution.t)

    def check(self, variant):
        solution, q, v = self.run(variant)
        cases.require(solution.success, f"status {solution.status} at t = {solution.t_final}")
        system = self.system
        openings = system["G"] @ q + system["gap"][:, None] + system["F"] * v
        depth = -openings.min() / max(np.abs(q).max(), 1)
        cases.require(depth <= MAX_PENETRATION, f"penetration {depth:.2g}")
        residuals = solution.residuals()
        cases.require(residuals.worst <= MAX_RESIDUAL, str(residuals))
        # Unequal coefficients on coupled contacts can add energy under this law.
        if not (system["E"].any() or system["F"].any() or np.ptp(system["restitution"])):
            energy = solution.energy
            gain = np.diff(energy).max() / max(np.abs(energy).max(), 1)
            cases.require(gain <= MAX_RESIDUAL, f"energy rises by {gain:.2g}")
