"""Mechanical models in reference units, the lcsys systems made of them, and their common laws."""

import numpy as np
from scipy.optimize import nnls

import lcsys

from .harness import EPS, at_most, close, pick, run, spread
from .units import Units

NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def draw_restitution(rng, highest=0.9):
    return pick(rng, 0.0, 1.0, rng.uniform(0.05, highest), rng.uniform(0.05, highest))


def differences(count):
    """Return the matrix that maps the heights in a stack to the openings below each body."""
    return np.eye(count) - np.eye(count, k=-1)


def quadrature(start, end, rate):
    """Return Gauss nodes and weights that are exact for squares of motions of up to that rate."""
    pieces = max(1, int(np.ceil((end - start) * rate / 3)))
    half = (end - start) / (2 * pieces)
    t = start + half * (2 * np.arange(pieces)[:, None] + 1 + NODES)
    return t.ravel(), np.tile(half * WEIGHTS, pieces)


class Motion:
    """A run of a mechanical model, read in reference units. `q` and `v` are samples at `t`."""

    def __init__(self, model, units, system, duration, q0, v0, inputs=None):
        self.model, self.units, self.duration = model, units, duration
        self.momenta = isinstance(system, lcsys.HamiltonianSystem)
        self.rate_unit = units.speed * (units.mass if self.momenta else 1)
        self.offset = units.origin * model.translation
        q0, v0 = np.array(q0, float), np.array(v0, float)
        rates = model.mass(q0) @ v0 if self.momenta else v0
        x0 = np.r_[units.length * (q0 + self.offset), self.rate_unit * rates]
        scale = np.repeat([units.length, self.rate_unit], len(q0))
        self.solution = run(system, units.span(duration), x0, inputs, scale=scale)
        self.events = self.solution.events
        self.t = units.model_time(self.solution.t)
        self.q, self.v = self.split(self.solution.x)

    def split(self, x):
        """Return the positions and velocities of the states in the columns of x."""
        q, rates = x.reshape(2, len(x) // 2, -1)
        q, rates = q / self.units.length - self.offset[:, None], rates / self.rate_unit
        return q, self.model.velocities(q, rates) if self.momenta else rates

    def at(self, t):
        times = np.clip(self.units.solver_time(t), *self.units.span(self.duration))
        return self.split(self.solution(times))

    @property
    def rounding(self):
        """The rounding of positions and times, if it adds up over all events without cancelling."""
        return EPS * len(self.events) * (10 + self.units.origin + self.units.start + self.duration)


class Body:
    """The laws of a mechanical model. Functions of q and v take one state in each column."""

    restitution = 0.0
    stiffness = None  # of the contacts, if they are soft
    conservative = True  # between impacts; if not, `power` is the rate of the energy
    driven = False
    rate = 1.0  # bounds the angular frequencies in `power`

    def velocities(self, q, p):
        return np.linalg.solve(self.mass(q[:, 0]), p)

    def judge(self, motion, tolerance=1e-9):
        """Check energy, non-penetration and the impact law, relative to the scales of the run."""
        energy = self.energy(motion.q, motion.v)
        scale = max(self.kinetic(motion.q, motion.v).max(), np.abs(energy).max(), 1)
        tolerance += 10 * motion.rounding
        if self.stiffness is None:
            at_most("a contact is penetrated", -self.gaps(motion.q), tolerance)
        else:
            # A rounded position changes the energy by the force, which peaks at v sqrt(k m).
            blur = EPS * (1 + motion.units.origin)
            tolerance += 100 * blur * np.sqrt(np.max(self.stiffness) * len(motion.events))
        lossless = self.restitution == 1 or self.stiffness is not None
        if self.conservative and lossless:
            close("the energy", energy / scale, energy[0] / scale, tolerance)
        elif not self.driven:
            at_most("the energy grows", np.diff(energy) / scale, tolerance)
        if self.stiffness is None or not self.conservative:
            self.judge_events(motion, scale, tolerance)

    def judge_events(self, motion, scale, tolerance):
        """Check a sample of the events, and the balance of energy from each to the next."""
        events, solution = motion.events, motion.solution
        ends = np.r_[events.t[1:], solution.t_final]
        for index in spread(len(events), 30):
            event = events[index]
            where = f"at event {index} (t = {event.t:.17g})"
            if self.stiffness is None and event.kind == "zeno":
                self.judge_accumulation(motion, index, scale, tolerance, where)
            elif self.stiffness is None:
                self.judge_impact(motion, event, scale, tolerance, where)
            start, end = motion.units.model_time(np.array([event.t, ends[index]]))
            last = events[index + 1].x_before if index + 1 < len(events) else solution.x_final
            q, v = motion.split(np.c_[event.x_after, last])
            work = 0
            if not self.conservative:
                if (end - start) * self.rate > 60:
                    end = start + 60 / self.rate
                    q[:, 1:], v[:, 1:] = motion.at(np.array([end]))
                t, weights = quadrature(start, end, self.rate)
                work = weights @ self.power(t, *motion.at(t))
            gain = np.diff(self.energy(q, v))
            close(f"the balance of energy from the state {where}", gain, work, tolerance * scale)

    def contact_frame(self, q, tolerance):
        """Return a root of the mass matrix, and the closed contacts' normals in its metric."""
        root = np.linalg.cholesky(self.mass(q))
        closed = self.gaps(q[:, None])[:, 0] <= 10 * tolerance
        return root, np.linalg.solve(root, self.normals(q)[closed].T)

    def judge_impact(self, motion, event, scale, tolerance, where):
        """Check Moreau's law: impulses only push, and do no work on v+ + e v-."""
        q, v = motion.split(np.c_[event.x_before, event.x_after])
        close(f"the position after the jump {where}", q[:, 1], q[:, 0], 10 * tolerance)
        at_most(f"a contact is penetrated {where}", -self.gaps(q), tolerance)
        if np.array_equal(v[:, 0], v[:, 1]):
            return
        root, normals = self.contact_frame(q[:, 0], tolerance)
        change = root.T @ (v[:, 1] - v[:, 0])
        miss = nnls(normals, change)[1] if normals.size else np.linalg.norm(change)
        # A bounce below 1e-13 of the positions is a touch, so a contact may close at that speed.
        allowed = np.sqrt(scale) * (100 * tolerance + np.sqrt(2e-13 * (1 + motion.units.origin)))
        at_most(f"the impulse {where} leaves the cone of the closed contacts", miss, allowed)
        rounds = event.jumps or [event]
        before = root.T @ motion.split(np.transpose([jump.x_before for jump in rounds]))[1]
        after = root.T @ motion.split(np.transpose([jump.x_after for jump in rounds]))[1]
        work = ((after - before) * (after + self.restitution * before)).sum(axis=0)
        close(f"the loss of energy in the impact {where}", work / scale, 0, tolerance)

    def judge_accumulation(self, motion, index, scale, tolerance, where):
        """Check the jump that stands for the unresolved rest of an accumulation.

        Its impulses may have either sign. It may take a visible energy only in an inelastic
        collapse, which needs several contacts, losses, and impacts in quick succession.
        """
        event = motion.events[index]
        q, v = motion.split(np.c_[event.x_before, event.x_after])
        close(f"the position after the accumulation {where}", q[:, 1], q[:, 0], 1e-6)
        at_most(f"a contact is penetrated {where}", -self.gaps(q), tolerance)
        root, normals = self.contact_frame(q[:, 1], tolerance)
        change = root.T @ (v[:, 1] - v[:, 0])
        miss = change - normals @ np.linalg.lstsq(normals, change)[0]
        close(f"the free momentum in the accumulation {where}", miss, 0, 1e-6 * np.sqrt(scale))
        gain = np.diff(self.energy(q, v)) / scale
        at_most(f"the energy grows in the accumulation {where}", gain, tolerance)
        pause = (event.t - motion.events.t[max(index - 1, 0)]) / motion.units.time
        if normals.shape[1] < 2 or self.restitution == 1 or pause > 1e-3:
            at_most(f"the energy falls in the accumulation {where}", -gain, 10 * tolerance)


class Machine(Body):
    """M q'' + damping q' + K q = force + push * input + G' u, with the gaps G q + gap.

    The contacts are rigid, or one-sided springs if `stiffness` is given. The input is
    sin(omega t), or t itself if omega is None. `friction` is (directions, kinetic, static).
    `translation` holds the coordinates that move with the origin.
    """

    def __init__(self, M, K=0, G=(), gap=0, force=0, *, damping=0, push=0, **options):
        self.M = np.diag(M).astype(float) if np.ndim(M) == 1 else np.array(M, float)
        dof = len(self.M)
        self.K, self.damping = K + 0 * self.M, damping + 0 * self.M
        self.G = np.reshape(G, (-1, dof)).astype(float)
        self.gap = gap + np.zeros(len(self.G))
        self.force, self.push = force + np.zeros(dof), push + np.zeros(dof)
        self.translation = options.pop("translation", 1) + np.zeros(dof)
        self.omega, self.friction = options.pop("omega", None), options.pop("friction", None)
        self.restitution = options.pop("restitution", 0.0)
        if "stiffness" in options:
            self.stiffness = options.pop("stiffness") + np.zeros(len(self.G))
        assert not options, options
        self.driven = self.push.any()
        self.conservative = not (self.driven or self.damping.any() or self.friction)
        if not self.conservative:
            K = self.K + (0 if self.stiffness is None else self.G.T * self.stiffness @ self.G)
            squared, decay = (
                np.linalg.norm(np.linalg.solve(self.M, X), 2) for X in (K, self.damping)
            )
            self.rate = max(np.sqrt(squared) + decay, self.omega or 0, 0.1)

    def mass(self, q):
        return self.M

    def gaps(self, q):
        return self.G @ q + self.gap[:, None]

    def normals(self, q):
        return self.G

    def kinetic(self, q, v):
        return (v * (self.M @ v)).sum(axis=0) / 2

    def energy(self, q, v):
        energy = self.kinetic(q, v) + (q * (self.K @ q)).sum(axis=0) / 2 - self.force @ q
        if self.stiffness is not None:
            energy += self.stiffness @ np.minimum(self.gaps(q), 0) ** 2 / 2
        return energy

    def input(self, t):
        return t if self.omega is None else np.sin(self.omega * t)

    def power(self, t, q, v):
        power = self.input(t) * (self.push @ v) - (v * (self.damping @ v)).sum(axis=0)
        if self.friction:
            power -= np.array(self.friction[1]) @ np.abs(self.friction[0] @ v)
        return power

    def simulate(self, engine, units, duration, q0, v0=0):
        """Run the model as a "mechanical", "linear", "hamiltonian" or "nonlinear" system."""
        units = Units(**units)
        system, inputs = getattr(self, f"as_{engine}")(units)
        motion = Motion(self, units, system, duration, q0, v0 + np.zeros(len(q0)), inputs)
        if self.stiffness is None and len(self.G):
            forces = motion.solution.u[: len(self.G)] / units.force
            at_most("a contact pulls", -forces, 1e-7 * max(1, np.abs(forces).max()))
        return motion

    def scaled(self, units):
        """Return M, damping, K, force, push and gap in the solver's units."""
        offset = units.origin * self.translation
        return (
            units.mass * self.M,
            units.mass / units.time * self.damping,
            units.mass / units.time**2 * self.K,
            units.force * (self.force + self.K @ offset),
            units.force * self.push,
            units.length * (self.gap - self.G @ offset),
        )

    def signal(self, units):
        return units.ramp() if self.omega is None else units.sine(self.omega)

    def as_mechanical(self, units):
        M, damping, K, force, push, gap = self.scaled(units)
        options = dict(damping=damping, force=force)
        if len(self.G):
            options.update(gap=gap, restitution=self.restitution)
        if self.driven:
            options.update(E=push[:, None])
        if self.friction:
            directions, *levels = self.friction
            options.update(friction=lcsys.Friction(directions, *units.force * np.array(levels)))
        system = lcsys.MechanicalSystem(M, K, self.G if len(self.G) else None, **options)
        return system, [self.signal(units)] if self.driven else None

    def matrices(self, units):
        """Return A, B, C, D, E and F for the inputs (1, input). Impacts are then inelastic."""
        M, damping, K, force, push, gap = self.scaled(units)
        dof, inverse, zero = len(M), np.linalg.inv(M), np.zeros_like(self.G)
        compliance = 0 * gap if self.stiffness is None else 1 / self.stiffness
        return (
            np.vstack([np.eye(dof, 2 * dof, dof), -inverse @ np.hstack([K, damping])]),
            np.vstack([zero.T, inverse @ self.G.T]),
            np.hstack([self.G, zero]),
            np.diag(compliance * units.length / units.force),
            np.vstack([np.zeros((dof, 2)), inverse @ np.c_[force, push]]),
            np.c_[gap, 0 * gap],
        )

    def as_linear(self, units):
        A, B, C, D, E, F = self.matrices(units)
        inputs = [1, self.signal(units)] if self.driven else [1]
        return lcsys.LinearSystem(A, B, C, D, E[:, : len(inputs)], F[:, : len(inputs)]), inputs

    def as_nonlinear(self, units):
        A, B, C, D, E, F = self.matrices(units)
        system = lcsys.NonlinearSystem(
            lambda t, x, u: A @ x + B @ u + E[:, 0] + E[:, 1] * self.input(units.model_time(t)),
            lambda t, x, u: C @ x + D @ u + F[:, 0],
            *B.shape,
        )
        return system, None

    def as_hamiltonian(self, units):
        M, damping, K, force, push, gap = self.scaled(units)
        inverse = np.linalg.inv(M)

        def others(t, q, p):
            return push * self.input(units.model_time(t)) - damping @ inverse @ p

        system = lcsys.HamiltonianSystem(
            lambda q, p: p @ inverse @ p / 2 + q @ K @ q / 2 - force @ q,
            lambda q: self.G @ q + gap,
            len(M),
            force=None if self.conservative else others,
            restitution=self.restitution,
        )
        return system, None


class Linkage(Body):
    """A conservative model with curved constraints, for `HamiltonianSystem`.

    `potential` and `gaps` must take symbols, complex numbers, and states in columns.
    """

    def __init__(self, masses, potential, gaps, restitution=0.0):
        self.masses, self.potential, self.gaps = np.array(masses, float), potential, gaps
        self.restitution, self.translation = restitution, np.ones(len(masses))

    def mass(self, q):
        return np.diag(self.masses)

    def normals(self, q):
        return self.gaps(q[:, None] + 1e-30j * np.eye(len(q))).imag * 1e30

    def kinetic(self, q, v):
        return self.masses @ v**2 / 2

    def energy(self, q, v):
        return self.kinetic(q, v) + self.potential(q)

    def hamiltonian(self, q, p):
        return p @ (p / self.masses) / 2 + self.potential(q)

    def simulate(self, units, duration, q0, v0=0):
        units = Units(**units)
        momentum, energy = units.mass * units.speed, units.force * units.length
        system = lcsys.HamiltonianSystem(
            lambda q, p: energy * self.hamiltonian(q / units.length - units.origin, p / momentum),
            lambda q: units.length * self.gaps(q / units.length - units.origin),
            len(q0),
            restitution=self.restitution,
        )
        motion = Motion(self, units, system, duration, q0, v0 + np.zeros(len(q0)))
        forces = motion.solution.u / units.force
        at_most("a contact pulls", -forces, 1e-7 * max(1, np.abs(forces).max()))
        return motion
