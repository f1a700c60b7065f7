"""Flat rigid stops with restitution, in the linear engine and the Hamiltonian one."""

import numpy as np

from .bodies import Machine, differences, draw_restitution
from .harness import close, family, log_uniform, pick
from .units import draw_units


def draw_engine(rng):
    return pick(rng, "mechanical", "mechanical", "hamiltonian")


def bouncing_heights(height, restitution, t):
    """Return the heights of a ball that is dropped at t = 0 under unit gravity."""
    speed = np.sqrt(2 * height)
    speeds = speed * restitution ** np.arange(20_000 if restitution > 0.9 else 400)
    take_offs = np.r_[0, np.cumsum(2 * speeds)] - speed
    flight = np.minimum(np.searchsorted(take_offs, t) - 1, len(speeds) - 1)
    since = t - take_offs[flight]
    return np.maximum(speeds[flight] * since - since**2 / 2, 0)


def time_to_rest(height, restitution):
    """Return the time at which the bounces accumulate, or that of 300 elastic bounces."""
    flights = 600.3 if restitution == 1 else (1 + restitution) / (1 - restitution)
    return np.sqrt(2 * height) * flights


def draw_ball(rng):
    return dict(
        height=rng.uniform(0.2, 2),
        restitution=pick(rng, draw_restitution(rng), 1 - log_uniform(rng, 3e-3, 0.1)),
        engine=draw_engine(rng),
        units=draw_units(rng),
    )


@family(draw_ball)
def ball(height, restitution, engine, units):
    """A bouncing ball, through the accumulation of its impacts."""
    model = Machine([1], G=[1], force=-1, restitution=restitution)
    motion = model.simulate(engine, units, 1.3 * time_to_rest(height, restitution), [height])
    model.judge(motion)
    expected = bouncing_heights(height, restitution, motion.t)
    close("the height", motion.q[0], expected, 1e-9 + len(motion.events) * motion.rounding)


def draw_stack(rng):
    count = rng.integers(2, 6)
    return dict(
        masses=log_uniform(rng, 0.3, 3, count),
        gaps=rng.uniform(0.05, 0.5, count),
        restitution=draw_restitution(rng, 0.8),
        engine=draw_engine(rng),
        units=draw_units(rng),
    )


@family(draw_stack, residuals=0.5)
def stack(masses, gaps, restitution, engine, units):
    """Balls that fall on each other in a tube, and collapse to rest unless they are elastic."""
    G = differences(len(masses))
    model = Machine(masses, G=G, force=-np.array(masses), restitution=restitution)
    motion = model.simulate(engine, units, 60, np.cumsum(gaps))
    model.judge(motion)
    if restitution < 0.4:
        close("the state of rest", np.r_[motion.q[:, -1], motion.v[:, -1]], 0, 1e-9)


def draw_gears(rng):
    count = rng.integers(2, 5)
    return dict(
        inertias=log_uniform(rng, 0.2, 5, count),
        radii=rng.uniform(0.5, 2, count),
        play=log_uniform(rng, 0.01, 0.3),
        omega=rng.uniform(0.5, 3),
        restitution=draw_restitution(rng, 0.8),
        engine=draw_engine(rng),
        units=draw_units(rng),
    )


@family(draw_gears, residuals=0.5)
def gears(inertias, radii, play, omega, restitution, engine, units):
    """A train of gears with backlash, which a harmonic torque on the first makes rattle."""
    count = len(radii)
    mesh = differences(count)[1:] * radii
    push = np.eye(count)[0]
    options = dict(push=push, omega=omega, restitution=restitution)
    train = Machine(inertias, G=[*mesh, *-mesh], gap=play, **options)
    v0 = -push / (omega * inertias[0])
    motion = train.simulate(engine, units, 30 / omega, np.zeros(count), v0)
    train.judge(motion)
    momentum = np.divide(inertias, radii) @ motion.v
    expected = -np.cos(omega * motion.t) / (omega * radii[0])
    close("the angular momentum", momentum, expected, 1e-9 + 10 * motion.rounding)


def draw_table(rng):
    return dict(
        legs=pick(rng, 3, 4, 4, 6, 12, 24, rng.integers(3, 25)),
        turn=pick(rng, 0.0, np.pi / 4, rng.uniform(0, 1)),
        inertias=rng.uniform(0.15, 0.5, 2),
        tilt=pick(rng, [0.0, 0.0], [rng.uniform(0, 0.1), 0.0], rng.uniform(-0.1, 0.1, 2)),
        height=rng.uniform(0.2, 1),
        restitution=draw_restitution(rng),
        engine=draw_engine(rng),
        units=draw_units(rng),
    )


@family(draw_table, residuals=0.5)
def table(legs, turn, inertias, tilt, height, restitution, engine, units):
    """A round table that is dropped on redundant legs, level or tilted.

    Rounding may set a level table rocking, so only its first bounce is that of a ball.
    """
    angles = 2 * np.pi * np.arange(legs) / legs + turn
    G = np.c_[np.ones(legs), np.cos(angles), np.sin(angles)]
    options = dict(restitution=restitution, translation=[1, 0, 0])
    model = Machine([1, *inertias], G=G, force=[-1, 0, 0], **options)
    duration = 100 if restitution == 1 else 3 * time_to_rest(height, restitution)
    model.judge(model.simulate(engine, units, duration, [height, *tilt]))


def cantilever(elements):
    """Return M and K of a clamped Euler-Bernoulli beam of unit length, mass and rigidity."""
    h = 1 / elements
    lengths = np.outer([1, h, 1, h], [1, h, 1, h])
    mass = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    stiffness = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    M, K = np.zeros((2, 2 * elements + 2, 2 * elements + 2))
    for i in range(0, 2 * elements, 2):
        M[i : i + 4, i : i + 4] += h / 420 * lengths * mass
        K[i : i + 4, i : i + 4] += lengths / h**3 * stiffness
    return M[2:, 2:], K[2:, 2:]


def draw_beam(rng, elements=None):
    return dict(
        elements=elements or rng.integers(2, 11),
        gap=rng.uniform(0, 0.5),
        stops=pick(rng, "tip", "tip", "both sides", "tip and middle"),
        restitution=draw_restitution(rng),
        duration=rng.uniform(0.6, 0.7) if elements else rng.uniform(1, 4),
        units=draw_units(rng, shifted=False),
    )


@family(draw_beam, weight=0.3, residuals=0.2)
def beam(elements, gap, stops, restitution, duration, units):
    """A cantilever of finite elements that is bent by its tip, and released against stops."""
    M, K = cantilever(elements)
    tip, middle = np.eye(len(M))[[-2, 2 * (elements // 2) - 2]]
    G, gaps = {
        "tip": ([tip], gap),
        "both sides": ([tip, -tip], [gap, 1.01]),
        "tip and middle": ([tip, middle], [gap, gap / 3]),
    }[stops]
    model = Machine(M, K, G, gaps, restitution=restitution)
    bent = np.linalg.solve(K, tip)
    motion = model.simulate("mechanical", units, duration, bent / bent[-2])
    # The terms of the elastic energy cancel to one part in elements^4.
    model.judge(motion, 1e-9 + 1e-13 * elements**4)


@family(lambda rng: draw_beam(rng, pick(rng, 20, 30, 45, 90)), weight=0.01, residuals=0)
def fine_beam(**parameters):
    """The same with up to 180 coordinates, through its first contact."""
    beam(**parameters)


def draw_dumbbell(rng):
    return dict(
        upper_mass=log_uniform(rng, 0.2, 5),
        stiffness=log_uniform(rng, 0.01, 1e8),
        restitution=pick(rng, 1.0, draw_restitution(rng)),
        duration=rng.uniform(5, 12),
        units=draw_units(rng),
    )


@family(draw_dumbbell, residuals=0.3)
def dumbbell(upper_mass, stiffness, restitution, duration, units):
    """Two masses on a spring, the lower of which bounces on a floor."""
    masses, K = np.array([1, upper_mass]), stiffness * np.array([[1, -1], [-1, 1]])
    model = Machine(masses, K, [1, 0], force=-masses, restitution=restitution)
    motion = model.simulate("mechanical", units, duration, [1, 1])
    # The terms k q^2 of the energy cancel.
    model.judge(motion, 1e-9 + 1e-14 * stiffness * (1 + units["origin"]))


def draw_cradle(rng):
    count = rng.integers(3, 8)
    return dict(
        count=count,
        lifted=rng.integers(1, count),
        spacing=pick(rng, 0.0, log_uniform(rng, 1e-6, 1e-2), log_uniform(rng, 1e-6, 1e-2)),
        restitution=pick(rng, 1.0, 1.0, rng.uniform(0.9, 0.99), draw_restitution(rng)),
        swings=rng.uniform(20, 100),
        engine=draw_engine(rng),
        units=draw_units(rng),
    )


@family(draw_cradle, residuals=0.5)
def cradle(count, lifted, spacing, restitution, swings, engine, units):
    """Newton's cradle with small swings. Its centre of mass does not feel the impacts."""
    G = differences(count)[1:]
    model = Machine(np.ones(count), np.eye(count), G, spacing, restitution=restitution)
    q0 = -1.0 * (np.arange(count) < lifted)
    motion = model.simulate(engine, units, np.pi * swings, q0)
    model.judge(motion)
    tolerance = 1e-9 + 10 * motion.rounding
    close("the centre of mass", motion.q.sum(axis=0), -lifted * np.cos(motion.t), tolerance)


def fold(x, width):
    """Return the position between mirrors at 0 and `width` of a point that flies freely to x."""
    return np.abs((x + width) % (2 * width) - width)


def draw_gas(rng):
    count = rng.integers(2, 13)
    return dict(
        positions=np.sort(rng.uniform(0, 1, count)),
        speeds=rng.normal(size=count),
        duration=rng.uniform(300, 2000) / count**2,
        engine=draw_engine(rng),
        units=draw_units(rng),
    )


@family(draw_gas)
def gas(positions, speeds, duration, engine, units):
    """Equal elastic beads between two walls. They move as if they passed through each other."""
    count = len(speeds)
    G, gap = differences(count + 1)[:, :-1], np.eye(count + 1)[-1]
    model = Machine(np.ones(count), G=G, gap=gap, restitution=1)
    motion = model.simulate(engine, units, duration, positions, speeds)
    model.judge(motion)
    free = np.array(positions)[:, None] + np.outer(speeds, motion.t)
    close("a bead", motion.q, np.sort(fold(free, 1), axis=0), 1e-9 + 100 * motion.rounding)


def draw_blocks(rng):
    return dict(
        ratio=log_uniform(rng, 1, 1e6),
        position=rng.uniform(0.2, 0.8),
        engine=draw_engine(rng),
        units=draw_units(rng),
    )


@family(draw_blocks)
def galperin_blocks(ratio, position, engine, units):
    """A heavy block drives a light one against a wall: a straight line, folded into a wedge."""
    model = Machine([1 / ratio, 1], G=differences(2), restitution=1)
    motion = model.simulate(engine, units, 3, [position, 1], [0, -1])
    model.judge(motion)
    root = np.sqrt(ratio)
    free = 1 - motion.t + 1j * position / root
    folded = np.abs(free) * np.exp(1j * fold(np.angle(free), np.arctan(1 / root)))
    expected = [root * folded.imag, folded.real]
    close("a block", motion.q, expected, 1e-9 + 10 * root * motion.rounding)


def draw_wedge(rng):
    return dict(
        slopes=rng.uniform(0.2, 1.3, 2),
        speed=rng.uniform(-1, 1),
        restitution=draw_restitution(rng),
        units=draw_units(rng),
    )


@family(draw_wedge)
def wedge(slopes, speed, restitution, units):
    """A ball in an acute or obtuse groove. The engines must agree before chaos parts them."""
    G = np.c_[np.sin(slopes) * [1, -1], np.cos(slopes)]
    model = Machine([1, 1], G=G, force=[0, -1], restitution=restitution)
    motion = model.simulate("mechanical", units, 200, [0, 1], [speed, 0])
    model.judge(motion)
    other = model.simulate("hamiltonian", units, 4, [0, 1], [speed, 0])
    close("the other engine's position", other.q, motion.at(other.t)[0], 1e-8 + motion.rounding)


def draw_string(rng):
    return dict(
        count=rng.integers(3, 25),
        pluck=pick(rng, 0.5, rng.uniform(0.1, 0.9)),
        gap=pick(rng, 0.0, 0.5, rng.uniform(0, 0.6)),
        restitution=draw_restitution(rng, 0.7),
        duration=rng.uniform(10, 60),
        units=draw_units(rng),
    )


@family(draw_string, weight=0.5, residuals=0.5)
def string(count, pluck, gap, restitution, duration, units):
    """A plucked string of beads over a flat board. Symmetry makes impacts simultaneous."""
    stretch, h = differences(count + 1)[:, :-1], 1 / (count + 1)
    K = stretch.T @ stretch / h
    model = Machine(np.full(count, h), K, np.eye(count), gap, restitution=restitution)
    shape = np.interp(h * np.arange(1, count + 1), [0, pluck, 1], [0, 1, 0])
    model.judge(model.simulate("mechanical", units, duration, shape))


def draw_bar(rng):
    # With elastic impacts, damping makes the bounces ever shorter without ending them, so their
    # number grows exponentially with time.
    restitution = draw_restitution(rng)
    return dict(
        count=rng.integers(3, 20),
        stiffness=log_uniform(rng, 10, 1e5),
        damping=pick(rng, 0.0, log_uniform(rng, 1e-3, 0.3)) * (restitution < 1),
        restitution=restitution,
        units=draw_units(rng),
    )


@family(draw_bar, weight=0.5, residuals=0.3)
def bar(count, stiffness, damping, restitution, units):
    """An elastic bar of lumped masses that is dropped on its end."""
    strain, masses = differences(count)[1:], np.full(count, 1 / count)
    shape = strain.T @ strain
    options = dict(damping=damping * np.sqrt(stiffness) * shape, restitution=restitution)
    model = Machine(masses, stiffness * count * shape, np.eye(count)[0], 0, -masses, **options)
    motion = model.simulate("mechanical", units, 8, np.full(count, 0.5))
    # The terms k q^2 of the energy cancel.
    model.judge(motion, 1e-9 + 1e-14 * stiffness * count**2 * (1 + units["origin"]))
