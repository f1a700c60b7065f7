"""Hamiltonian systems with curved constraints: discs, ropes, billiards and pendulums."""

import numpy as np
from scipy.special import ellipj, ellipk, ellipkinc

from .bodies import Linkage, draw_restitution
from .harness import close, family, log_uniform, pick
from .units import draw_units


def separations(q):
    """Return the gaps between discs of unit diameter, with q = (x0, y0, x1, y1, ...)."""
    x, y = q[0::2], q[1::2]
    i, j = np.triu_indices(len(x), 1)
    return ((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 - 1) / 2


def draw_discs(rng, crowded_duration=6):
    """Draw a pile. A large one has thousands of events in a unit of time, and so runs briefly."""
    count = pick(rng, 2, 3, 4, 5, rng.integers(2, 10), rng.integers(6, 10))
    across, index = round(count**0.5), np.arange(count)
    x = 1.1 * (index % across) + 0.3 * (index // across % 2) + rng.uniform(-0.04, 0.04, count)
    centres = np.c_[x, 1.1 * (index // across)]
    return dict(
        centres=centres - (centres.max(axis=0) + centres.min(axis=0)) / 2,
        masses=pick(rng, np.ones(count), log_uniform(rng, 0.5, 2, count)),
        speeds=pick(rng, 0, 0.5) * rng.normal(size=2 * count),
        clearance=rng.uniform(0.05, 0.5),
        restitution=draw_restitution(rng, 0.7),
        duration=rng.uniform(0.5, 1) * (10 if count < 6 else crowded_duration),
        units=draw_units(rng),
    )


@family(draw_discs, weight=0.4, residuals=0.3)
def discs_in_box(centres, masses, speeds, clearance, restitution, duration, units):
    """Smooth discs that fall into an open box."""
    half_width, depth = np.abs(centres).max(axis=0) + clearance

    def gaps(q):
        x, y = q[0::2], q[1::2]
        return np.concatenate([separations(q), y + depth, half_width + x, half_width - x])

    pile = Linkage(np.repeat(masses, 2), lambda q: np.array(masses) @ q[1::2], gaps, restitution)
    pile.judge(pile.simulate(units, duration, np.ravel(centres), speeds))


def discs_in_circle(centres, masses, clearance, restitution, gravity):
    radius = np.linalg.norm(centres, axis=1).max() + clearance

    def gaps(q):
        walls = (radius**2 - q[0::2] ** 2 - q[1::2] ** 2) / (2 * radius)
        return np.concatenate([separations(q), walls])

    weights = gravity * np.array(masses)
    return Linkage(np.repeat(masses, 2), lambda q: weights @ q[1::2], gaps, restitution)


@family(lambda rng: draw_discs(rng, 2.5), weight=0.3, residuals=0.3)
def discs_in_bowl(centres, masses, speeds, clearance, restitution, duration, units):
    """Smooth discs that fall into a round bowl."""
    pile = discs_in_circle(centres, masses, clearance, restitution, gravity=1)
    pile.judge(pile.simulate(units, duration, np.ravel(centres), speeds))


@family(draw_discs, weight=0.3, residuals=0.5)
def discs_in_drum(centres, masses, speeds, clearance, restitution, duration, units):
    """Weightless discs that swirl in a round drum, which cannot change their angular momentum."""
    swirl = discs_in_circle(centres, masses, clearance, restitution, gravity=0)
    v0 = speeds + (np.array(centres) @ [[0, 0.5], [-0.5, 0]]).ravel()
    motion = swirl.simulate(units, duration, np.ravel(centres), v0)
    swirl.judge(motion)
    momentum = masses @ (motion.q[0::2] * motion.v[1::2] - motion.q[1::2] * motion.v[0::2])
    close("the angular momentum", momentum, momentum[0], 1e-9 + 100 * motion.rounding)


def draw_billiard(rng):
    return dict(
        offset=pick(rng, rng.uniform(0.05, 0.95), 1 - log_uniform(rng, 1e-6, 0.1)),
        restitution=pick(rng, 1.0, draw_restitution(rng, 0.97)),
        chords=rng.uniform(50, 400),
        units=draw_units(rng),
    )


@family(draw_billiard)
def round_billiard(offset, restitution, chords, units):
    """A ball in a circle. With losses its chords shrink until it slides along the wall."""
    ball = Linkage([1, 1], lambda q: 0 * q[0], lambda q: (1 - q[:1] ** 2 - q[1:] ** 2) / 2)
    ball.restitution = restitution
    chord, turn = 2 * np.sqrt(1 - offset**2), 2 * np.arccos(offset)
    motion = ball.simulate(units, chord * chords, [offset, 0], [0, 1])
    ball.judge(motion)
    (x, y), (vx, vy) = motion.q, motion.v
    close("the angular momentum", x * vy - y * vx, offset, 1e-9 + 10 * motion.rounding)
    if restitution == 1:
        count = np.round(motion.t / chord)
        expected = (offset + 1j * (motion.t - count * chord)) * np.exp(1j * turn * count)
        # A flat chord is ill-conditioned in the radius, by 1 / chord.
        close("the position", x + 1j * y, expected, 1e-9 + chords * motion.rounding / chord)


def draw_sinai(rng):
    return dict(
        radius=rng.uniform(0.1, 0.85),
        heading=rng.uniform(0, 2 * np.pi),
        duration=rng.uniform(100, 400),
        units=draw_units(rng),
    )


@family(draw_sinai)
def sinai_billiard(radius, heading, duration, units):
    """An elastic ball in a square with a round obstacle. The motion is chaotic."""

    def gaps(q):
        return np.concatenate([1 - q, 1 + q, (q[:1] ** 2 + q[1:] ** 2 - radius**2) / 2])

    ball = Linkage([1, 1], lambda q: 0 * q[0], gaps, restitution=1)
    ball.judge(ball.simulate(units, duration, [0.9, 0.8], [np.cos(heading), np.sin(heading)]))


def draw_rope(rng):
    count = pick(rng, 1, 1, 2, 3, rng.integers(2, 7))
    return dict(
        masses=log_uniform(rng, 0.3, 3, count),
        angles=rng.uniform(-2.5, 2.5, count),
        lengths=pick(rng, np.ones(count), rng.uniform(0.5, 1, count)),
        restitution=draw_restitution(rng, 0.7),
        duration=rng.uniform(60, 200) / count,
        units=draw_units(rng),
    )


@family(draw_rope, residuals=0.5)
def rope(masses, angles, lengths, restitution, duration, units):
    """Masses that hang in a row on inextensible strings, released taut or slack."""

    def gaps(q):
        links = np.concatenate([q[:2], q[2:] - q[:-2]])
        return (1 - links[0::2] ** 2 - links[1::2] ** 2) / 2

    chain = Linkage(np.repeat(masses, 2), lambda q: np.array(masses) @ q[1::2], gaps, restitution)
    links = np.c_[lengths * np.sin(angles), lengths * -np.cos(angles)]
    chain.judge(chain.simulate(units, duration, np.cumsum(links, axis=0).ravel()))


def draw_pendulum(rng):
    amplitude = rng.uniform(0.3, 2.8)
    return dict(
        amplitude=amplitude,
        wall=amplitude * pick(rng, 0.0, rng.uniform(-0.8, 0.8), rng.uniform(0, 0.8)),
        restitution=draw_restitution(rng, 0.95),
        duration=rng.uniform(200, 800),
        units=draw_units(rng),
    )


@family(draw_pendulum)
def pendulum_at_wall(amplitude, wall, restitution, duration, units):
    """A pendulum that strikes a wall. If elastic, it repeats an arc of an elliptic function."""
    pendulum = Linkage([1], lambda q: 1 - np.cos(q[0]), lambda q: q - wall, restitution)
    motion = pendulum.simulate(units, duration, [amplitude])
    pendulum.judge(motion)
    if restitution == 1:
        k = np.sin(amplitude / 2)
        fall = ellipk(k**2) - ellipkinc(np.arcsin(np.sin(wall / 2) / k), k**2)
        t = np.abs((motion.t + fall) % (2 * fall) - fall)
        expected = 2 * np.arcsin(k * ellipj(ellipk(k**2) - t, k**2)[0])
        close("the angle", motion.q[0], expected, 1e-8 + duration * motion.rounding)


class DoublePendulum(Linkage):
    """Masses of 1 and `ratio` on unit rods, in absolute angles, with a wall and a limited elbow."""

    def __init__(self, ratio, wall, limit, restitution):
        super().__init__(
            [1 + ratio, ratio],
            lambda q: -(1 + ratio) * np.cos(q[0]) - ratio * np.cos(q[1]),
            lambda q: np.array([q[0] - wall, limit + q[0] - q[1], limit - q[0] + q[1]]),
            restitution,
        )

    def mass(self, q):
        return np.diag(self.masses) + self.masses[1] * np.cos(q[0] - q[1]) * (1 - np.eye(2))

    def velocities(self, q, p):
        (a, b), coupling = self.masses, self.masses[1] * np.cos(q[0] - q[1])
        adjugate = np.array([b * p[0] - coupling * p[1], a * p[1] - coupling * p[0]])
        return adjugate / (a * b - coupling**2)

    def kinetic(self, q, v):
        return self.masses @ v**2 / 2 + self.masses[1] * np.cos(q[0] - q[1]) * v[0] * v[1]

    def hamiltonian(self, q, p):
        return p @ self.velocities(q, p) / 2 + self.potential(q)


def draw_double_pendulum(rng):
    return dict(
        ratio=log_uniform(rng, 0.2, 3),
        wall=rng.uniform(-1, 0.4),
        limit=rng.uniform(0.1, 1.5),
        angle=rng.uniform(0.8, 2.5),
        restitution=draw_restitution(rng, 0.8),
        duration=rng.uniform(50, 200),
        units=draw_units(rng),
    )


@family(draw_double_pendulum, residuals=0.5)
def double_pendulum(ratio, wall, limit, angle, restitution, duration, units):
    """A double pendulum with stops, whose mass matrix depends on its angles."""
    pendulum = DoublePendulum(ratio, wall, limit, restitution)
    pendulum.judge(pendulum.simulate(units, duration, [angle, angle]))


def draw_rod(rng):
    return dict(
        inertia=rng.uniform(0.2, 0.9),
        angle=pick(rng, 0.0, rng.uniform(0, 1.5), rng.uniform(0, 1.5)),
        drop=pick(rng, 0.0, rng.uniform(0.1, 1), rng.uniform(0.1, 1)),
        restitution=draw_restitution(rng),
        duration=rng.uniform(100, 300),
        units=draw_units(rng),
    )


@family(draw_rod)
def falling_rod(inertia, angle, drop, restitution, duration, units):
    """A rod that clatters on a smooth floor with both ends. q is its height and its angle."""

    def gaps(q):
        return np.array([q[0] - np.sin(q[1]), q[0] + np.sin(q[1])])

    rod = Linkage([1, inertia], lambda q: q[0], gaps, restitution)
    rod.judge(rod.simulate(units, duration, [np.sin(angle) + drop, angle]))


def draw_dome(rng):
    return dict(
        speed=log_uniform(rng, 0.01, 0.9),
        width=rng.uniform(1.3, 3),
        restitution=draw_restitution(rng),
        duration=rng.uniform(100, 400),
        units=draw_units(rng),
    )


@family(draw_dome)
def dome(speed, width, restitution, duration, units):
    """A bead that slides off a dome, at a known height, and then bounces around it in a box."""

    def gaps(q):
        return np.array([(q[0] ** 2 + q[1] ** 2 - 1) / 2, q[1], width - q[0], width + q[0]])

    bead = Linkage([1, 1], lambda q: q[1], gaps, restitution)
    motion = bead.simulate(units, duration, [0, 1], [speed, 0])
    bead.judge(motion)
    release = next(event for event in motion.events if not event.mode)
    close("the height of release", motion.split(release.x_after)[0][1], (2 + speed**2) / 3, 1e-9)
