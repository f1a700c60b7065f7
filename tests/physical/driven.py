"""Forced impacts, dry friction and drag."""

import numpy as np

import lcsys

from .bodies import Machine, Motion, differences, draw_restitution
from .harness import at_most, close, family, log_uniform, pick, spread
from .units import Units, draw_units


def draw_shaker(rng):
    return dict(
        acceleration=pick(rng, rng.uniform(0.3, 1), rng.uniform(1, 2), rng.uniform(1, 6)),
        restitution=draw_restitution(rng, 0.8),
        height=rng.uniform(0.1, 3),
        duration=rng.uniform(300, 1500),
        units=draw_units(rng),
    )


@family(draw_shaker, residuals=0.5)
def shaken_ball(acceleration, restitution, height, duration, units):
    """A ball on a table at the height a sin t. It flies, chatters, rides and is thrown off."""
    units, ball = Units(**units), Machine([1])
    options = dict(gap=-units.length * units.origin, force=-units.force, restitution=restitution)
    system = lcsys.MechanicalSystem(units.mass, None, 1, F=-acceleration * units.length, **options)
    motion = Motion(ball, units, system, duration, [height], [0], [units.sine(1)])
    tolerance = (1e-9 + 10 * motion.rounding) * max(1, motion.q.max())
    at_most("the table is penetrated", acceleration * np.sin(motion.t) - motion.q[0], tolerance)
    for index in spread(len(motion.events) - 1, 30):
        event, following = motion.events[index], motion.events[index + 1]
        start, end = units.model_time(np.array([event.t, following.t]))
        (q,), (v,) = motion.split(np.c_[event.x_before, event.x_after, following.x_before])
        where = f"event {index} (t = {event.t:.17g})"
        if v[0] != v[1]:
            close(f"the gap at {where}", q[:2], acceleration * np.sin(start), tolerance)
            before, after = v[:2] - acceleration * np.cos(start)
            work = (after - before) * (after + restitution * before)
            close(f"the loss of energy at {where}", work, 0, 10 * tolerance)
        t = np.linspace(start, end, 50)
        table = acceleration * np.sin(t)
        if event.mode:
            at_most(f"the table pulls after {where}", table - 1, tolerance)
            close(f"the ride after {where}", q[2], table[-1], tolerance)
        else:
            flight = q[1] + v[1] * (t - start) - (t - start) ** 2 / 2
            at_most(f"the flight after {where} crosses the table", table - flight, tolerance)
            landing = flight[-1], v[1] - (end - start)
            close(f"the flight after {where}", [q[2], v[2]], landing, tolerance)


def draw_oscillator(rng):
    return dict(
        omega=log_uniform(rng, 0.3, 3),
        damping=pick(rng, 0.0, log_uniform(rng, 0.01, 0.5)),
        gap=pick(rng, 0.0, rng.uniform(-0.5, 0.5)),
        restitution=draw_restitution(rng),
        cycles=rng.uniform(30, 100),
        units=draw_units(rng),
    )


@family(draw_oscillator, residuals=0.5)
def impact_oscillator(omega, damping, gap, restitution, cycles, units):
    """A forced oscillator against a stop. The engines must agree before chaos parts them."""
    options = dict(damping=damping, push=1, omega=omega, restitution=restitution)
    model = Machine([1], 1, [1], gap, **options)
    motion = model.simulate("mechanical", units, 2 * np.pi * cycles / omega, [1])
    model.judge(motion)
    other = model.simulate("hamiltonian", units, 12, [1])
    close("the other engine's position", other.q, motion.at(other.t)[0], 1e-8 + motion.rounding)


def draw_coulomb(rng):
    return dict(
        kinetic=log_uniform(rng, 1e-3, 0.1),
        static_ratio=pick(rng, 1.0, rng.uniform(1, 2)),
        units=draw_units(rng),
    )


@family(draw_coulomb)
def coulomb_oscillator(kinetic, static_ratio, units):
    """A block on a spring, whose swings shrink by twice the friction until it sticks."""
    static = kinetic * static_ratio
    block = Machine([1], 1, friction=(np.eye(1), [kinetic], [static]))
    swings = np.ceil((1 - static) / (2 * kinetic))
    motion = block.simulate("mechanical", units, 1.2 * np.pi * swings, [1])
    t = np.minimum(motion.t, np.pi * swings)
    swing = np.minimum(np.maximum(t, 0) // np.pi, swings - 1)
    expected = (-1) ** swing * kinetic + (1 - (2 * swing + 1) * kinetic) * np.cos(t)
    close("the position", motion.q[0], expected, 1e-9 + 10 * motion.rounding)


def draw_stick_slip(rng):
    return dict(
        speed=log_uniform(rng, 1e-3, 1),
        kinetic=rng.uniform(0.3, 0.95),
        cycles=rng.uniform(50, 300),
        units=draw_units(rng),
    )


@family(draw_stick_slip, residuals=0.5)
def stick_slip(speed, kinetic, cycles, units):
    """A block that is pulled through a spring at a steady speed, with a static friction of 1."""
    block = Machine([1], 1, push=speed, friction=(np.eye(1), [kinetic], [1]))
    drop = 1 - kinetic
    slip = 2 * np.pi - 2 * np.arctan(drop / speed)
    period = slip + 2 * drop / speed
    motion = block.simulate("mechanical", units, 1 / speed + cycles * period, [0])
    t = (motion.t - 1 / speed) % period
    sliding = kinetic + drop * np.cos(t) + speed * np.sin(t)
    stretch = np.where(t < slip, sliding, kinetic - drop + speed * (t - slip))
    expected = np.where(speed * motion.t < 1, 0, speed * motion.t - stretch)
    close("the position", motion.q[0], expected, 1e-9 + 100 * motion.rounding)


def draw_friction_chain(rng):
    count = rng.integers(2, 9)
    return dict(
        masses=log_uniform(rng, 0.5, 2, count),
        stiffness=log_uniform(rng, 0.3, 1e3),
        kinetic=pick(rng, np.full(count, 0.1), rng.uniform(0.02, 0.3, count)),
        static_ratio=pick(rng, 1.0, rng.uniform(1, 1.5)),
        omega=log_uniform(rng, 0.3, 3),
        stop=pick(rng, None, rng.uniform(0, 0.3)),
        restitution=draw_restitution(rng, 0.8),
        units=draw_units(rng),
    )


@family(draw_friction_chain, residuals=0.5)
def friction_chain(masses, stiffness, kinetic, static_ratio, omega, stop, restitution, units):
    """Blocks and springs on a rough floor. The last is shaken, and may strike a stop."""
    count, static = len(masses), static_ratio * np.array(kinetic)
    K, last = stiffness * differences(count).T @ differences(count), np.eye(count)[-1]
    options = dict(push=last, omega=omega, friction=(np.eye(count), kinetic, static))
    if stop is not None:
        options.update(G=last, gap=stop, restitution=restitution)
    chain = Machine(masses, K, **options)
    motion = chain.simulate("mechanical", units, 60, np.zeros(count))
    chain.judge(motion)
    load = np.outer(last, np.sin(omega * motion.t)) - K @ motion.q
    excess = np.where(motion.v == 0, np.abs(load) - static[:, None], 0)
    free = slice(None if stop is None else -1)
    at_most("a block at rest bears more than its static friction", excess[free], 1e-8)


def draw_throw(rng):
    return dict(
        speed=log_uniform(rng, 0.1, 30), fall=rng.uniform(0.5, 10), units=draw_units(rng, False)
    )


def with_drag(units, drag, acceleration):
    """Return q'' = acceleration(q) - drag v^2 sign(v), with a relay for the sign."""

    def rates(t, x, u):
        q, v = x[0] / units.length - units.origin, x[1] / units.speed
        return [x[1], units.speed / units.time * (acceleration(q) + drag * u[0] * v**2)]

    return lcsys.NonlinearSystem(rates, lambda t, x, u: [x[1]], 2, 1, lower=-1, upper=1)


@family(draw_throw)
def thrown_with_drag(speed, fall, units):
    """A stone that is thrown up against quadratic drag: a tangent, then a hyperbolic tangent."""
    units, rise = Units(**units), np.arctan(speed)
    system = with_drag(units, 1, lambda q: -1)
    motion = Motion(Machine([1]), units, system, rise + fall, [0], [speed])
    t = motion.t - rise
    close("the speed", motion.v[0], -np.where(t < 0, np.tan(t), np.tanh(t)), 1e-9 * (1 + speed**2))


def draw_drag_oscillator(rng):
    return dict(drag=log_uniform(rng, 0.01, 1), swings=rng.uniform(20, 150), units=draw_units(rng))


@family(draw_drag_oscillator)
def drag_oscillator(drag, swings, units):
    """An oscillator with quadratic drag. Each half swing has a first integral."""
    units = Units(**units)
    system = with_drag(units, drag, lambda q: -q)
    motion = Motion(Machine([1]), units, system, np.pi * swings, [1], [0])
    turns = len(motion.events)
    assert swings - 1 < turns <= swings + 1, f"{turns} turning points in {swings:.1f} half periods"
    x = np.transpose([*(event.x_after for event in motion.events), motion.solution.x_final])
    (q,), (v,) = motion.split(x)
    heading = -((-1.0) ** np.arange(turns))

    def integral(q, v):
        z = 2 * drag * heading * q
        return np.exp(z) * (v**2 + z / (2 * drag**2)) - np.expm1(z) / (2 * drag**2)

    close("the first integral", integral(q[1:], v[1:]), integral(q[:-1], v[:-1]), 1e-9)


def draw_puck(rng):
    return dict(
        slope=pick(rng, 0.0, rng.uniform(0.1, 0.9), rng.uniform(1.1, 2)),
        heading=rng.uniform(0.2, 2.6),
        units=draw_units(rng, shifted=False),
    )


@family(draw_puck)
def puck(slope, heading, units):
    """A puck that slides across an incline, with unit friction in a round cone.

    u is the friction force and the multiplier of its bound. The run ends before the puck sticks,
    since the relative degrees change there.
    """
    units = Units(**units)
    gravity, level = units.speed / units.time * np.array([slope, 0]), units.force

    def law(t, x, u):
        return [x[2] + u[2] * u[0], x[3] + u[2] * u[1], level**2 - u[0] ** 2 - u[1] ** 2]

    system = lcsys.NonlinearSystem(
        lambda t, x, u: np.concatenate([x[2:], gravity + u[:2] / units.mass]),
        law,
        4,
        3,
        lower=[-np.inf, -np.inf, 0],
    )
    start = 1 + slope * np.cos(heading)
    duration = 0.9 * start / (1 - slope**2) if slope < 1 else 5
    v0 = np.cos(heading), np.sin(heading)
    motion = Motion(Machine([1, 1]), units, system, duration, [0, 0], v0)
    combination = np.hypot(*motion.v) + slope * motion.v[0]
    close("|v| + slope v_x", combination, start + (slope**2 - 1) * motion.t, 1e-9)
