"""Compliant contacts: one-sided springs and dead zones, over ten decades of stiffness."""

import math

import numpy as np
from scipy.optimize import brentq

import lcsys

from .bodies import Machine, Motion, differences
from .harness import EPS, close, family, log_uniform, pick
from .units import Units, draw_units


def draw_stiffness(rng, size=None):
    return log_uniform(rng, 1, 1e10, size)


def draw_engine(rng):
    return pick(rng, "linear", "linear", "linear", "nonlinear")


def phase_tolerance(motion, stiffness):
    """Bound the error in position where errors in the energy add up, and change the period."""
    in_contact = EPS * len(motion.events) * motion.units.origin * np.sqrt(stiffness)
    return 1e-8 + len(motion.events) * (motion.rounding + in_contact)


def draw_soft_ball(rng):
    return dict(
        stiffness=draw_stiffness(rng),
        speed=rng.uniform(0.5, 2),
        bounces=rng.uniform(50, 300),
        engine=draw_engine(rng),
        units=draw_units(rng),
    )


@family(draw_soft_ball)
def soft_ball(stiffness, speed, bounces, engine, units):
    """A ball on a one-sided spring, which it meets at `speed`: parabolas and arcs of a sine."""
    omega = np.sqrt(stiffness)
    half_period = speed + (np.pi - np.arctan(omega * speed)) / omega
    ball = Machine([1], G=[1], force=-1, stiffness=stiffness)
    motion = ball.simulate(engine, units, 2 * half_period * bounces, [speed**2 / 2])
    ball.judge(motion)
    t = np.abs((motion.t + half_period) % (2 * half_period) - half_period)
    phase = omega * (t - speed)
    pressed = (np.cos(phase) - 1) / stiffness - speed / omega * np.sin(phase)
    height = np.where(t < speed, (speed**2 - t**2) / 2, pressed)
    close("the height", motion.q[0], height, phase_tolerance(motion, stiffness))


def damped_bounces(stiffness, ratio, height, times):
    """Return the heights of a unit mass under unit gravity and the force max(-k s, 0).

    Here s = q + lag q'. It follows a parabola while positive, and else a damped sine about -1 / k.
    """
    omega = math.sqrt(stiffness)
    lag, sag = 2 * ratio / omega, 1 / stiffness
    pole = omega * complex(-ratio, math.sqrt(1 - ratio**2))

    def pressed(t, amplitude):
        return (amplitude * np.exp(pole * t)).real - sag

    heights, now, s, rate = np.empty_like(times), 0.0, height, -lag
    while now <= times[-1]:
        later = times >= now if now else np.full(len(times), True)
        t = times[later] - now
        heights[later] = s + rate * t - t**2 / 2 - lag * (rate - t + lag)
        speed = math.sqrt(rate**2 + 2 * s)
        now += rate + speed
        amplitude = complex(sag, (speed + sag * pole.real) / pole.imag)
        later = times >= now
        wave = amplitude * np.exp(pole * (times[later] - now))
        heights[later] = wave.real - sag - lag * ((pole * wave).real + lag * stiffness * wave.real)
        trough = (-np.pi / 2 - np.angle(pole * amplitude)) % (2 * np.pi) / pole.imag
        peak = trough + np.pi / pole.imag
        if pressed(peak, amplitude) <= 0:
            break
        contact = brentq(pressed, trough, peak, (amplitude,), xtol=1e-16 * peak, rtol=1e-15)
        now, s, rate = now + contact, 0.0, (pole * amplitude * np.exp(pole * contact)).real
    return heights


def draw_damped_ball(rng):
    return dict(
        stiffness=draw_stiffness(rng),
        ratio=log_uniform(rng, 2e-3, 0.5),
        height=rng.uniform(0.2, 2),
        units=draw_units(rng),
    )


@family(draw_damped_ball, residuals=0.3)
def damped_ball(stiffness, ratio, height, units):
    """A ball on a Kelvin-Voigt contact that cannot pull, until it has come to rest."""
    units, lag = Units(**units), 2 * ratio / np.sqrt(stiffness)
    ball = Machine([1], G=[1], force=-1, stiffness=stiffness)
    A, B, _, D, E, F = ball.matrices(units)
    system = lcsys.LinearSystem(A, B, [1, lag * units.time], D, E[:, 0], F[:, 0])
    duration = np.sqrt(2 * height) * (2 + 0.8 / ratio)
    motion = Motion(ball, units, system, duration, [height], [0], [1])
    expected = damped_bounces(stiffness, ratio, height, motion.t)
    close("the height", motion.q[0], expected, phase_tolerance(motion, stiffness))


def draw_dead_zone(rng):
    return dict(
        stiffness=draw_stiffness(rng),
        speed=rng.uniform(0.5, 2),
        cycles=rng.uniform(30, 200),
        form=pick(rng, "springs", "clip", "element"),
        units=draw_units(rng),
    )


@family(draw_dead_zone)
def dead_zone(stiffness, speed, cycles, form, units):
    """A free mass between springs at -1 and 1, in the three ways to write a dead zone."""
    units, omega = Units(**units), np.sqrt(stiffness)
    mass = Machine([1], G=[1, -1], gap=1, stiffness=stiffness)
    k, inputs = stiffness / units.time**2, None
    edges = units.length * (units.origin - 1), units.length * (units.origin + 1)
    if form == "springs":
        system, inputs = mass.as_linear(units)
    elif form == "clip":
        A = [[0, 1], [-k, 0]]
        system = lcsys.LinearSystem(A, [0, k], [-1, 0], 1, lower=edges[0], upper=edges[1])
    else:
        plant = [[0, 1], [0, 0]], [[0], [k]], [[1, 0]]
        system = lcsys.elements.feedback(plant, [lcsys.elements.DeadZone(*edges)])
    quarter = 1 / speed + np.pi / (2 * omega)
    motion = Motion(mass, units, system, 4 * quarter * cycles, [0], [speed], inputs)
    mass.judge(motion)
    t = quarter - np.abs((motion.t + quarter) % (4 * quarter) - 2 * quarter)
    beyond = np.abs(t) - 1 / speed
    expected = np.where(
        beyond < 0, speed * t, np.sign(t) * (1 + speed / omega * np.sin(omega * beyond))
    )
    # The springs begin at a distance from the origin, so an arc is rounded even without a shift.
    tolerance = phase_tolerance(motion, stiffness) + EPS * len(motion.events) ** 2 * omega
    close("the position", motion.q[0], expected, tolerance)


def draw_soft_stack(rng):
    count = rng.integers(2, 6)
    return dict(
        masses=log_uniform(rng, 0.1, 10, count),
        stiffness=log_uniform(rng, 10, 1e9) * log_uniform(rng, 0.1, 10, count),
        gaps=rng.uniform(0.1, 1, count),
        duration=rng.uniform(20, 100),
        units=draw_units(rng),
    )


@family(draw_soft_stack, residuals=0.3)
def soft_stack(masses, stiffness, gaps, duration, units):
    """Balls that fall on each other through one-sided springs. The motion is chaotic."""
    G = differences(len(masses))
    stack = Machine(masses, G=G, force=-np.array(masses), stiffness=stiffness)
    stack.judge(stack.simulate("linear", units, duration, np.cumsum(gaps)))


def draw_soft_gears(rng):
    return dict(
        inertias=log_uniform(rng, 0.2, 5, 2),
        ratio=rng.uniform(0.3, 3),
        play=log_uniform(rng, 0.01, 1),
        stiffness=draw_stiffness(rng),
        torque=pick(rng, 0.0, rng.uniform(0.1, 1)),
        rattles=rng.uniform(50, 300),
        engine=draw_engine(rng),
        units=draw_units(rng),
    )


@family(draw_soft_gears)
def soft_gears(inertias, ratio, play, stiffness, torque, rattles, engine, units):
    """Two gears with backlash and elastic teeth, under torques that balance through the mesh."""
    mesh = np.array([1, -ratio])
    gears = Machine(inertias, G=[mesh, -mesh], gap=play, force=torque * mesh, stiffness=stiffness)
    duration = rattles * (2 * play + 2 / np.sqrt(stiffness))
    rolling = np.array([ratio, 1]) / duration
    motion = gears.simulate(
        engine, units, duration, [0, 0], rolling + np.array([1, -1]) / inertias / 2
    )
    gears.judge(motion)
    momentum = np.array([ratio, 1]) * inertias @ motion.v
    close("the angular momentum", momentum, momentum[0], 1e-8 + motion.rounding * stiffness**0.5)


def draw_indenter(rng):
    return dict(
        stiffness=draw_stiffness(rng),
        exponent=pick(rng, 2, 3),
        height=rng.uniform(0.2, 2),
        bounces=rng.uniform(20, 80),
        units=draw_units(rng),
    )


@family(draw_indenter, residuals=0.5)
def indenter(stiffness, exponent, height, bounces, units):
    """A body that bounces on a contact with the force k depth^n, as a cone does for n = 2.

    Hertz's exponent 3/2 is not analytic at first touch, and so outside the exact method's scope.
    """
    units, body = Units(**units), Machine([1], force=-1)
    length, gravity = units.length, units.length / units.time**2
    system = lcsys.NonlinearSystem(
        lambda t, x, u: [x[1], gravity * (stiffness * (u[0] / length) ** exponent - 1)],
        lambda t, x, u: [u[0] + x[0] - length * units.origin],
        2,
        1,
    )
    motion = Motion(body, units, system, bounces * (2 * np.sqrt(2 * height) + 1), [height], [0])
    depth = np.maximum(-motion.q[0], 0)
    energy = body.energy(motion.q, motion.v) + stiffness * depth ** (exponent + 1) / (exponent + 1)
    close("the energy", energy, height, 1e-9 + motion.rounding * stiffness ** (1 / (exponent + 1)))
    assert len(motion.events) > bounces / 2, f"only {len(motion.events)} events"


def draw_soft_table(rng):
    return dict(
        legs=pick(rng, 3, 4, 6, rng.integers(3, 13)),
        stiffness=draw_stiffness(rng),
        inertias=rng.uniform(0.15, 0.5, 2),
        tilt=pick(rng, [0.0, 0.0], [rng.uniform(0, 0.1), 0.0], rng.uniform(-0.1, 0.1, 2)),
        duration=rng.uniform(30, 100),
        units=draw_units(rng),
    )


@family(draw_soft_table, residuals=0.3)
def soft_table(legs, stiffness, inertias, tilt, duration, units):
    """A table that bounces on elastic legs, which touch together if it is level."""
    angles = 2 * np.pi * np.arange(legs) / legs
    G = np.c_[np.ones(legs), np.cos(angles), np.sin(angles)]
    options = dict(stiffness=stiffness, translation=[1, 0, 0])
    table = Machine([1, *inertias], G=G, force=[-1, 0, 0], **options)
    table.judge(table.simulate("linear", units, duration, [0.5, *tilt]))
