"""Machines and structures in SI units, with real materials and many contacts."""

import itertools

import numpy as np

import lcsys
from lcsys import signals

from .bodies import differences, draw_restitution
from .harness import at_most, close, family, log_uniform, pick, run, spread

GRAVITY = 9.81


def chained(system, duration, x0, pieces, scale, inputs=None):
    """Return the solutions of equal pieces of a run, each started from the end of the last."""
    solutions = []
    for span in itertools.pairwise(np.linspace(0, duration, pieces + 1)):
        solutions.append(run(system, span, x0, inputs, scale=scale))
        x0 = solutions[-1].x_final
        close("x_final, against the last sample,", (x0 - solutions[-1].x[:, -1]) / scale, 0, 1e-7)
    return solutions


def draw_pieces(rng):
    return pick(rng, 1, 1, 1, 12)


def quadratic(matrix, x):
    return np.sum(x * (matrix @ x), axis=0) / 2


def drop(M, K, G, gap, force, x0, duration, size, contact, pieces):
    """Run a conservative structure against stops, and check its energy and its gaps.

    `contact` has a `restitution` for rigid stops, or else a `stiffness` and a `lag`, which is the
    ratio of damping to stiffness. With `mixing`, the coordinates are turned to dense ones.
    """
    n, k = len(M), len(G)
    gap, x0 = gap + np.zeros(k), np.array(x0, float)
    if contact["mixing"]:
        Q = np.linalg.qr(np.sin(contact["mixing"] * np.arange(1, n * n + 1) ** 2).reshape(n, n))[0]
        M, K, G, force = Q.T @ M @ Q, Q.T @ K @ Q, G @ Q, force @ Q
        M, K, x0 = (M + M.T) / 2, (K + K.T) / 2, (x0.reshape(2, n) @ Q).ravel()
    stiffness, inputs = contact.get("stiffness", 0), None
    if stiffness:
        W, zero = np.linalg.inv(M), np.zeros((n, n))
        A, B = np.block([[zero, np.eye(n)], [-W @ K, zero]]), np.vstack([0 * G.T, W @ G.T])
        C, E = np.hstack([G, contact["lag"] * G]), np.r_[np.zeros(n), W @ force]
        system = lcsys.LinearSystem(A, B, C, np.eye(k) / stiffness, E[:, None], gap[:, None])
        inputs, lossless = [1], not contact["lag"]
    else:
        restitution = contact["restitution"]
        system = lcsys.MechanicalSystem(M, K, G, gap=gap, force=force, restitution=restitution)
        lossless = restitution == 1

    def energy(x):
        pressed = np.minimum(G @ x[:n] + gap[:, None], 0)
        stored = quadratic(K, x[:n]) + stiffness * np.sum(pressed**2, axis=0) / 2
        return quadratic(M, x[n:]) + stored - force @ x[:n]

    total = quadratic(M, x0[n:]) + quadratic(K, x0[:n]) + np.abs(force).sum() * size
    scale = np.repeat([size, np.sqrt(total / np.linalg.eigvalsh(M)[0])], n)
    solutions = chained(system, duration, x0, pieces, scale, inputs)
    x = np.hstack([x0[:, None], *(solution.x for solution in solutions)])
    if lossless:
        close("the energy", energy(x) / total, energy(x)[0] / total, 1e-7)
    at_most("the energy grows", np.diff(energy(x)) / total, 1e-7)
    if stiffness:
        return
    at_most("a stop is penetrated", -(G @ x[:n] + gap[:, None]) / size, 1e-8)
    for solution in solutions:
        events = solution.events
        for index in spread(len(events) - 1, 30):
            first, second = events[index], events[index + 1]
            change = np.diff(energy(np.c_[first.x_after, second.x_before]))
            close(f"the energy after event {index}", change / total, 0, 1e-7)


def draw_contact(rng, softest, hardest, lag=1e-5):
    soft = dict(
        stiffness=log_uniform(rng, softest, hardest),
        lag=pick(rng, 0, lag * log_uniform(rng, 0.1, 10)),
    )
    rigid = dict(restitution=draw_restitution(rng, 0.8))
    return dict(pick(rng, soft, rigid), mixing=pick(rng, 0, 0, rng.uniform(1, 2)))


def draw_plate(rng):
    return dict(
        across=rng.integers(2, 6),
        thickness=log_uniform(rng, 5e-4, 1e-2),
        height=log_uniform(rng, 1e-5, 1e-3),
        tilt=pick(rng, 0, rng.uniform(0, 1)),
        contact=draw_contact(rng, 1e3, 1e11),
        pieces=draw_pieces(rng),
    )


@family(draw_plate, weight=0.1, residuals=0.3)
def plate(across, thickness, height, tilt, contact, pieces):
    """A steel plate of 1 m, hinged along one edge, that falls on a support under each node."""
    step, eye = 1 / across, np.eye(across)
    free = np.diff(eye, axis=0)
    hinged = np.diff(np.eye(across + 1), 2, axis=0)[:, 1:]
    bending = [np.kron(hinged, eye), np.kron(eye, np.diff(eye, 2, axis=0))]
    curvatures = np.vstack([*bending, 2**0.5 * np.kron(differences(across), free)])
    K = 2.1e11 * thickness**3 / 10.92 / step**2 * curvatures.T @ curvatures
    mass, nodes = 7850 * thickness * step**2, np.eye(across**2)
    q = height * np.kron(np.arange(1, across + 1) * step, 1 + tilt * step * np.arange(across))
    weight, duration = np.full(across**2, -mass * GRAVITY), 4 * np.sqrt(height / GRAVITY)
    drop(mass * nodes, K, nodes, 0, weight, np.r_[q, 0 * q], duration, height, contact, pieces)


def draw_crate(rng):
    return dict(
        count=rng.integers(1, 4),
        mass=log_uniform(rng, 0.1, 1000),
        sides=rng.uniform(0.2, 1.5, 3),
        height=log_uniform(rng, 1e-3, 0.1),
        tilts=pick(rng, 0, 1e-6, 0.3) * rng.uniform(-1, 1, (3, 2)) * pick(rng, 1, [1, 0]),
        contact=draw_contact(rng, 1e4, 1e12, 1e-4),
        pieces=draw_pieces(rng),
    )


@family(draw_crate, weight=0.3, residuals=0.3)
def crates(count, mass, sides, height, tilts, contact, pieces):
    """Crates that fall on each other with four corners each. They heave, pitch and roll."""
    a, b, c = sides
    corners = [[1, x * a / 2, y * b / 2] for x in (-1, 1) for y in (-1, 1)]
    M = mass * np.diag([1, (a * a + c * c) / 12, (b * b + c * c) / 12] * count)
    q = height * np.c_[np.arange(1, count + 1), tilts[:count]].ravel()
    G, weight = np.kron(differences(count), corners), np.tile([-mass * GRAVITY, 0, 0], count)
    duration = 19.37 * np.sqrt(height / GRAVITY)  # no piece ends at an impact
    drop(M, 0 * M, G, 0, weight, np.r_[q, 0 * q], duration, height, contact, pieces)


def draw_train(rng):
    count = rng.integers(3, 21)
    return dict(
        masses=pick(rng, np.full(count, 8e4), rng.uniform(2e4, 1e5, count)),
        slack=log_uniform(rng, 1e-3, 0.05),
        speed=rng.uniform(0.2, 3),
        contact=draw_contact(rng, 1e6, 1e13, 1e-3),
        pieces=draw_pieces(rng),
    )


@family(draw_train, weight=0.2, residuals=0.3)
def freight_train(masses, slack, speed, contact, pieces):
    """Wagons with slack in their couplers, which a locomotive pushes into a buffer stop."""
    count = len(masses)
    D, M = differences(count), np.diag(masses)
    G, push = np.vstack([D, -D[1:]]), -2e5 * np.eye(count)[-1]
    x0 = np.r_[np.zeros(count), np.full(count, -speed)]
    drop(
        M, 0 * M, G, slack, push, x0, 5.871 * count * slack / speed, count * slack, contact, pieces
    )


def draw_grains(rng):
    return dict(
        count=rng.integers(5, 31),
        taper=pick(rng, 1, rng.uniform(0.85, 1)),
        preload=pick(rng, 0, log_uniform(rng, 1e-3, 10)),
        speed=log_uniform(rng, 0.01, 2),
        stiffness=log_uniform(rng, 1e4, 1e11),
        lag=pick(rng, 0, log_uniform(rng, 1e-3, 0.3)),
        pieces=draw_pieces(rng),
    )


@family(draw_grains, weight=0.3, residuals=0.3)
def granular_chain(count, taper, preload, speed, stiffness, lag, pieces):
    """Steel beads that touch each other and a wall, and are struck at the far end."""
    masses, G = 4e-3 * taper ** np.arange(count)[::-1], differences(count)
    omega, M, last = np.sqrt(stiffness / 4e-3), np.diag(masses), np.eye(count)[-1]
    x0 = np.r_[-preload / stiffness * np.arange(1, count + 1), -speed * last]
    contact = dict(stiffness=stiffness, lag=lag / omega, mixing=0)
    size = speed / omega + count * preload / stiffness
    drop(M, 0 * M, G, 0, -preload * last, x0, 6 * count / omega, size, contact, pieces)


def draw_valve(rng):
    return dict(
        rpm=rng.uniform(500, 9000),
        lash=pick(rng, 0, log_uniform(rng, 1e-5, 5e-4)),
        pushrod=log_uniform(rng, 1e6, 1e10),
        restitution=pick(rng, np.zeros(3), np.full(3, 0.4), rng.uniform(0, 0.7, 3)),
        ramp=rng.uniform(0.1, 0.25),
        pieces=draw_pieces(rng),
    )


@family(draw_valve, weight=0.3, residuals=0.3)
def valve_train(rpm, lash, pushrod, restitution, ramp, pieces):
    """A cam lifts a tappet, an elastic pushrod and, across its lash, a valve off its seat."""
    period, lift = 120 / rpm, 8e-3
    edge = ramp * period
    cam = signals.pulse(lift, 0.05 * period, delay=period / 5, rise=edge, fall=edge, period=period)
    K = np.array([[pushrod, -pushrod, 0], [-pushrod, pushrod, 0], [0, 0, 3e4]])
    G, F, gap = np.array([[1, 0, 0], [0, -1, 1], [0, 0, 1]]), np.array([-1, 0, 0]), [0, lash, 0]
    M = np.diag([0.08, 0.05, 0.1])
    damping = 0.1 * np.sqrt(0.05 / pushrod) * K + np.diag([2, 0, 5])
    options = dict(gap=gap, force=[-20, 0, -250], F=F[:, None], restitution=restitution)
    system = lcsys.MechanicalSystem(M, K, G, damping=damping, **options)
    scale = np.repeat([lift, lift / edge], 3)
    for solution in chained(system, 3.93 * period, np.zeros(6), pieces, scale, [cam]):
        gaps = G @ solution.positions + np.c_[gap] + np.outer(F, cam(solution.t))
        at_most("a stop is penetrated", -gaps / lift, 1e-8)
        close("the force across a gap", gaps / lift * solution.contact_forces / 250, 0, 1e-5)


def draw_brake(rng):
    count = rng.integers(2, 9)
    return dict(
        pads=rng.integers(1, 5, count),
        shaft=log_uniform(rng, 1e3, 1e9),
        torque=log_uniform(rng, 5, 500),
        static_ratio=pick(rng, 1, rng.uniform(1, 1.5)),
        travel=log_uniform(rng, 0.01, 1),
        restitution=draw_restitution(rng),
        pieces=draw_pieces(rng),
    )


@family(draw_brake, weight=0.3, residuals=0.3)
def disc_brake(pads, shaft, torque, static_ratio, travel, restitution, pieces):
    """Discs on a shaft, each with several pads. The first disc rattles between end stops."""
    count = len(pads)
    eye, twist = np.eye(count), np.diff(np.eye(count), axis=0)
    M, K, directions = 0.2 * eye, shaft * twist.T @ twist, np.repeat(eye, pads, axis=0)
    kinetic = torque * np.linspace(0.8, 1.2, len(directions))
    friction = lcsys.Friction(directions, kinetic, static_ratio * kinetic)
    options = dict(gap=travel, restitution=restitution, friction=friction)
    system = lcsys.MechanicalSystem(M, K, [eye[0], -eye[0]], **options)
    speed = np.sqrt(2 * kinetic.sum() * 5 * travel / (0.2 * count))
    duration = min(30 * travel / speed, 500 / np.sqrt(shaft / 0.2))
    x0 = np.r_[np.full(count, 0.98 * travel), np.full(count, speed)]
    total = 0.1 * count * speed**2
    for solution in chained(system, duration, x0, pieces, np.repeat([travel, speed], count)):
        at_most("a stop is penetrated", np.abs(solution.positions[0]) / travel - 1, 1e-8)
        events = solution.events
        for index in spread(len(events) - 1, 30):
            q, v = np.c_[events[index].x_after, events[index + 1].x_before].reshape(2, count, 2)
            loss = -np.diff(quadratic(M, v) + shaft * np.sum((twist @ q) ** 2, axis=0) / 2)
            heat = kinetic @ np.abs(directions @ np.diff(q))
            close(f"the heat after event {index}", loss / total, heat / total, 1e-7)


def draw_car(rng):
    return dict(
        tyre=log_uniform(rng, 1e5, 1e10),
        bump_stop=log_uniform(rng, 1e5, 1e12),
        road=np.r_[0, rng.uniform(-0.08, 0.08, 20), 0] * (rng.random(22) < 0.7),
        speed=rng.uniform(3, 30),
        camber=pick(rng, 1, 0, -1),
        pieces=draw_pieces(rng),
    )


@family(draw_car, weight=0.3, residuals=0.3)
def car(tyre, bump_stop, road, speed, camber, pieces):
    """A car whose four tyres lift off a rough road, and whose struts hit their stops."""
    masses = np.array([1200, 1800, 450, 40, 40, 40, 40])
    corners = np.array([[1, x, y] for x in (1.3, -1.3) for y in (0.75, -0.75)])
    struts, wheels = np.c_[corners, -np.eye(4)], np.eye(7)[3:]
    G, W = np.vstack([wheels, struts, -struts]), np.diag(1 / masses)
    K, damping = 3e4 * struts.T @ struts, 2500 * struts.T @ struts
    stiffness, gap = np.repeat([tyre, bump_stop], [4, 8]), np.repeat([0, 0.15, 0], 4)
    weight = -GRAVITY * masses * [1, 0, 0, 1, 1, 1, 1]
    A = np.block([[0 * W, np.eye(7)], [-W @ K, -W @ damping]])
    E, F = np.c_[np.r_[np.zeros(7), W @ weight], np.zeros((14, 4))], np.c_[gap, -np.eye(12, 4)]
    B, C = np.vstack([0 * G.T, W @ G.T]), np.c_[G, 0 * G]
    system = lcsys.LinearSystem(A, B, C, np.diag(1 / stiffness), E, F)
    times = np.arange(len(road)) / speed
    tracks = [
        (times + lag / speed, side * np.array(road)) for lag in (0, 2.6) for side in (1, camber)
    ]
    inputs = [1, *(signals.piecewise_linear(*track) for track in tracks)]
    sag = (weight.sum() / 4) / tyre
    x0 = np.r_[sag + weight[0] / 1.2e5, 0, 0, np.full(4, sag), np.zeros(7)]
    duration, scale = times[-1] + 2.6 / speed + 1, np.repeat([0.1, 1], 7)
    for solution in chained(system, duration, x0, pieces, scale, inputs):
        heights = np.array([signal(solution.t) for signal in inputs[1:]])
        pressed = np.maximum(np.eye(12, 4) @ heights - G @ solution.x[:7] - gap[:, None], 0)
        close("the compression", solution.u / stiffness[:, None], pressed, 1e-10)
    q, v = solution.x[:, solution.t > duration - 1].reshape(2, 7, -1)
    pressed = np.minimum(G @ q + gap[:, None], 0)
    energy = masses @ v**2 / 2 + quadratic(K, q) + stiffness @ pressed**2 / 2 - weight @ q
    at_most("the energy grows on the flat", np.diff(energy), 1e-5)


def judge_hamiltonian(solutions, energy, gaps, restitution, total):
    x = np.hstack([solution.x for solution in solutions])
    energies = np.array([energy(*column.reshape(2, -1)) for column in x.T]) / total
    at_most("the energy grows", np.diff(energies), 1e-8)
    if restitution == 1:
        close("the energy", energies, energies[0], 1e-8)
    at_most("a stop is penetrated", [-np.min(gaps(q)) for q in x[: len(x) // 2].T], 1e-9)
    return x


def draw_rotor(rng):
    return dict(
        mass=log_uniform(rng, 0.1, 1000),
        omega=log_uniform(rng, 30, 3000),
        clearance=log_uniform(rng, 2e-5, 2e-3),
        unbalance=rng.uniform(0.2, 2),
        ratio=rng.uniform(0.6, 2.5),
        restitution=draw_restitution(rng),
        pieces=draw_pieces(rng),
    )


@family(draw_rotor, weight=0.3, residuals=0.3)
def rotor_rub(mass, omega, clearance, unbalance, ratio, restitution, pieces):
    """An unbalanced Jeffcott rotor that sags under its weight, in a round clearance."""
    spin, momentum = ratio * omega, mass * omega * clearance

    def energy(q, p):
        return p @ p / (2 * mass) + mass * omega**2 * (q @ q) / 2 + mass * GRAVITY * q[1]

    def force(t, q, p):
        rotating = np.array([np.cos(spin * t), np.sin(spin * t)])
        return mass * unbalance * clearance * spin**2 * rotating - 0.06 * omega * p

    system = lcsys.HamiltonianSystem(
        energy, lambda q: [clearance**2 - q @ q], 2, force=force, restitution=restitution
    )
    scale = np.repeat([clearance, momentum], 2)
    for solution in chained(system, 100 / spin, np.zeros(4), pieces, scale):
        at_most("the casing is penetrated", np.hypot(*solution.x[:2]) / clearance - 1, 1e-9)
        for index in spread(len(solution.events), 30):
            event = solution.events[index]
            q, before, after = event.x_before[:2] / clearance, event.x_before[2:], event.x_after[2:]
            if q @ q > 1 - 1e-9 and q @ before > 0:
                rebound = before - (1 + restitution) * (q @ before) * q
                close("the rebound", after / momentum, rebound / momentum, 1e-6)


def draw_spheres(rng):
    count = rng.integers(1, 5)
    return dict(
        radius=log_uniform(rng, 5e-4, 0.1),
        offsets=rng.uniform(-0.7, 0.7, (count, 2)),
        vessel=pick(rng, "box", "jar", "bowl"),
        restitution=draw_restitution(rng, 0.6),
        pieces=draw_pieces(rng),
    )


@family(draw_spheres, weight=0.1, residuals=0.3)
def spheres(radius, offsets, vessel, restitution, pieces):
    """Steel balls that are poured into a box, a cylindrical jar or a parabolic bowl."""
    count, mass = len(offsets), 7850 * 4.19 * radius**3

    def energy(q, p):
        return p @ p / (2 * mass) + mass * GRAVITY * q[2::3].sum()

    def gaps(q):
        centres = q.reshape(-1, 3)
        x, y, z = centres.T
        apart = [np.linalg.norm(a - b) - 2 * radius for a, b in itertools.combinations(centres, 2)]
        walls = dict(
            box=[z, *(0.9 * radius + side for side in (x, -x, y, -y))],
            jar=[z, 1.3**2 * radius - (x * x + y * y) / radius],
            bowl=[z - (x * x + y * y) / (3 * radius)],
        )
        return np.array([*apart, *np.concatenate(walls[vessel])])

    system = lcsys.HamiltonianSystem(energy, gaps, 3 * count, restitution=restitution)
    q0, time = (
        radius * np.c_[offsets, 1 + 2.2 * np.arange(count)].ravel(),
        (radius / GRAVITY) ** 0.5,
    )
    scale = np.repeat([radius, mass * radius / time], 3 * count)
    solutions = chained(system, 15 * time, np.r_[q0, 0 * q0], pieces, scale)
    total = energy(q0, 0 * q0)
    judge_hamiltonian(solutions, energy, lambda q: gaps(q) / radius, restitution, total)


def draw_block(rng):
    return dict(
        sides=log_uniform(rng, 0.05, 2) * np.array([1, pick(rng, 1, rng.uniform(0.3, 5))]),
        angle=pick(rng, 0, log_uniform(rng, 1e-4, 0.7)),
        height=pick(rng, 0, log_uniform(rng, 1e-3, 1)),
        walls=pick(rng, 0, rng.uniform(1.02, 1.5)),
        restitution=draw_restitution(rng, 0.8),
        pieces=draw_pieces(rng),
    )


@family(draw_block, weight=0.3, residuals=0.3)
def rocking_block(sides, angle, height, walls, restitution, pieces):
    """A concrete block that rocks on its corners on a smooth floor, perhaps between walls."""
    a, b = sides
    mass = 9600 * a * a * b
    masses = mass * np.array([1, 1, (a * a + b * b) / 3])
    x, y = np.array([[a, a, -a, -a], [b, -b, b, -b]])
    width = walls * (a * np.cos(angle) + b * np.sin(angle))

    def energy(q, p):
        return p @ (p / masses) / 2 + mass * GRAVITY * q[1]

    def gaps(q):
        cos, sin = np.cos(q[2]), np.sin(q[2])
        across, up = q[0] + cos * x - sin * y, q[1] + sin * x + cos * y
        return np.concatenate([up, width - across, width + across]) if walls else up

    system = lcsys.HamiltonianSystem(energy, gaps, 3, restitution=restitution)
    q0, time = (
        np.array([0, a * np.sin(angle) + b * (np.cos(angle) + height), angle]),
        (b / 10) ** 0.5,
    )
    scale = np.r_[a, b, 1, masses * [a, b, 1] / time]
    x0 = np.r_[q0, 0.3 * walls * scale[3], 0, 0]
    solutions = chained(system, 20 * time, x0, pieces, scale)
    judge_hamiltonian(solutions, energy, lambda q: gaps(q) / b, restitution, energy(q0, x0[3:]))
