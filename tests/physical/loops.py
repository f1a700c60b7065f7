"""Relay and saturated control loops, reservoirs, plasticity and projected flows."""

import numpy as np

import lcsys

from .harness import EPS, at_most, close, family, log_uniform, pick
from .traces import Trace, compare_engines, forced
from .units import Units, draw_units


def draw_passive_loop(rng):
    n = rng.integers(2, 6)
    k, spin = rng.integers(1, min(n, 3) + 1), rng.normal(size=(n, n))
    return dict(
        A=(spin - spin.T) / 2 - np.diag(log_uniform(rng, 0.01, 1, n)),
        B=np.linalg.qr(rng.normal(size=(n, k)))[0] + rng.uniform(-0.2, 0.2, (n, k)),
        drive=rng.normal(size=n),
        height=rng.uniform(0.1, 1),
        omega=log_uniform(rng, 0.3, 3),
        x0=rng.normal(size=n),
        units=draw_units(rng, shifted=False),
    )


def passive_loop(engine, duration, gain, A, B, drive, height, omega, x0, units):
    """Run a passive plant under the feedback -clip(gain B'x), and check its balance of energy."""
    A, B, drive = np.array(A), np.array(B), np.array(drive)
    matrices = A, B, B.T, np.eye(B.shape[1]) / gain, np.outer(drive, [0, 1])
    options = dict(omega=omega, lower=-height, upper=height)
    trace = forced(engine, Units(**units), duration, x0, *matrices, **options)

    def power(t, x):
        y = np.abs(B.T @ x)
        absorbed = y * (height if gain == np.inf else np.minimum(gain * y, height))
        return (x * (A @ x)).sum(axis=0) + np.sin(omega * t) * (drive @ x) - absorbed.sum(axis=0)

    slow = np.linalg.norm(A, 2) + omega
    fast = slow + (0 if gain == np.inf else gain * np.linalg.norm(B, 2) ** 2)
    tolerance = 1e-9 * max(1, np.abs(trace.x).max() ** 2)
    trace.balance(lambda x: (x**2).sum(axis=0) / 2, power, slow, fast, tolerance)
    return trace


@family(draw_passive_loop, residuals=0.5)
def relay_loop(**parameters):
    """A forced passive plant with relays, which slide and let go. The flow is contractive."""
    trace = passive_loop("linear", 200, np.inf, **parameters)
    compare_engines(trace, passive_loop("nonlinear", 30, np.inf, **parameters))


@family(lambda rng: dict(draw_passive_loop(rng), gain=log_uniform(rng, 1, 1e10)), 0.5, 0.3)
def high_gain_loop(gain, **parameters):
    """The same with saturated amplifiers. It stays within O(1 / sqrt(gain)) of the relay loop."""
    trace = passive_loop("linear", 60, gain, **parameters)
    relay = passive_loop("linear", 60, np.inf, **parameters)
    # By monotonicity, |x - x_relay|^2 grows by at most height^2 / (2 gain) a relay and unit time.
    bound = parameters["height"] * np.sqrt(len(parameters["B"][0]) * 60 / (2 * gain))
    at_most("the relay loop differs", np.linalg.norm(trace.x - relay.x, axis=0), bound)
    if gain < 100:
        compare_engines(trace, passive_loop("nonlinear", 10, gain, **parameters))


def draw_twisting(rng):
    return dict(
        brake=pick(rng, 0.0, log_uniform(rng, 0.01, 0.9), log_uniform(rng, 0.01, 0.9)),
        amplitude=rng.uniform(0.3, 2),
        units=draw_units(rng, shifted=False),
    )


@family(draw_twisting)
def twisting(brake, amplitude, units):
    """q'' = -sgn q - brake sgn q'. With a brake, the switches accumulate at the origin."""
    amplitudes = amplitude * ((1 - brake) / (1 + brake)) ** np.arange(3000)
    falls = np.sqrt(2 * amplitudes / (1 - brake))
    turns = np.r_[0, np.cumsum(falls * 2 / (1 + brake))]
    k = 2 if brake else 1
    B, C, levels = [[0] * k, [1] * k], np.eye(2)[:k], np.array([1, brake][:k])
    duration = 1.2 * turns[-1] if brake else 1000.3
    model = [amplitude, 0], np.eye(2, k=1), B, C
    trace = forced("linear", Units(**units), duration, *model, lower=-levels, upper=levels)
    t = np.clip(trace.t, 0, turns[-1])
    swing = np.clip(np.searchsorted(turns, t) - 1, 0, len(falls) - 1)
    since, until = t - turns[swing], turns[swing + 1] - t
    inward = amplitudes[swing] - (1 - brake) * since**2 / 2
    outward = (1 + brake) * until**2 / 2 - amplitudes[swing] * (1 - brake) / (1 + brake)
    expected = (-1.0) ** swing * np.where(since < falls[swing], inward, outward)
    close("the position", trace.x[0], expected, 1e-9 + 100 * trace.rounding)


def draw_pi_control(rng):
    proportional = log_uniform(rng, 0.5, 30)
    return dict(
        proportional=proportional,
        integral=proportional * log_uniform(rng, 0.1, 1),
        unwinding=pick(rng, 0.0, log_uniform(rng, 0.3, 10)),
        setpoint=rng.uniform(0.8, 3),
        omega=log_uniform(rng, 0.2, 2),
        units=draw_units(rng, shifted=False),
    )


@family(draw_pi_control, residuals=0.5)
def pi_control(proportional, integral, unwinding, setpoint, omega, units):
    """A lag under PI control with a limited actuator, with or without back-calculation."""
    demand, feed = np.array([-proportional, 1]), proportional * setpoint
    A = [[-1, 0], [-integral, 0] - unwinding * demand]
    E = [[0, 0], [0, integral * setpoint - unwinding * feed]]
    model = [0, 0], A, [[1], [unwinding]], [-demand], 1, E, [0, -feed]
    units, options = Units(**units), dict(omega=omega, lower=-1, upper=1)
    trace = forced("linear", units, 300 / omega, *model, **options)

    def actuator(t, x):
        return np.clip(demand @ x + feed * np.sin(omega * t), -1, 1)

    tolerance = 1e-9 + feed * trace.rounding
    close("the actuator", trace.solution.u[0] / units.length, actuator(trace.t, trace.x), tolerance)
    rates = 2 + omega, 2 + proportional + unwinding
    trace.balance(lambda x: x[0], lambda t, x: actuator(t, x) - x[0], *rates, 1e-9)
    compare_engines(trace, forced("nonlinear", units, 20, *model, **options))


def reflected(drift, capacity, level, t):
    """Return the content of a store with the net inflow drift + sin t, and what it has spilled.

    Between the zeros of the inflow the content is monotone, so a clipped sum is exact.
    """
    zeros = np.add.outer(2 * np.pi * np.arange(t[-1] / 6 + 1), np.arcsin(drift) * np.r_[-1, 1])
    zeros[:, 1] += np.pi
    times = np.unique(np.r_[0, t.clip(0), zeros[zeros > 0]])
    history = [(level, 0)]
    for inflow in np.diff(drift * times - np.cos(times)).tolist():
        level, spilled = history[-1][0] + inflow, history[-1][1]
        history.append((min(max(level, 0), capacity), spilled + max(level - capacity, 0)))
    return np.transpose(history)[:, np.searchsorted(times, t.clip(0))]


def draw_tank(rng):
    return dict(
        drift=pick(rng, 0.0, rng.uniform(-0.5, 0.5)),
        capacity=log_uniform(rng, 1e-4, 3),
        filled=pick(rng, 0.0, 1.0, rng.uniform(0, 1)),
        duration=rng.uniform(200, 1000),
        engine=pick(rng, "linear", "linear", "nonlinear"),
        units=draw_units(rng, shifted=False),
    )


@family(draw_tank)
def tank(drift, capacity, filled, duration, engine, units):
    """A tank that runs dry and overflows into a second: the Skorokhod map of its inflow."""
    matrices = np.zeros((2, 2)), [[1, -1], [0, 1]], [[1, 0], [-1, 0]], 0
    E, F = [[drift, 1], [0, 0]], [[0, 0], [capacity, 0]]
    trace = forced(engine, Units(**units), duration, [filled * capacity, 0], *matrices, E, F)
    expected = reflected(drift, capacity, filled * capacity, trace.t)
    close("a level", trace.x, expected, 1e-9 + 10 * trace.rounding)


def draw_play(rng):
    return dict(
        drift=pick(rng, 0.0, rng.uniform(-0.5, 0.5)),
        width=log_uniform(rng, 1e-4, 3),
        duration=rng.uniform(200, 1000),
        units=draw_units(rng),
    )


@family(draw_play)
def play(drift, width, duration, units):
    """A shaft with a given speed that drives a `Backlash` element."""
    units = Units(**units)
    plant = [[0]], [[0]], [[1]], [[0]], [[drift * units.speed, units.speed]]
    loop = lcsys.elements.feedback(plant, [lcsys.elements.Backlash(width * units.length)])
    trace = Trace(loop, units, duration, [0], [1, units.sine(1)], offset=units.origin)
    lag = trace.x[0] + units.origin - trace.solution.u[0] / units.length
    expected = reflected(drift, width, width / 2, trace.t)[0] - width / 2
    close("the lag of the output", lag, expected, 1e-9 + 10 * trace.rounding)


def draw_elastoplastic(rng):
    count = rng.integers(1, 5)
    return dict(
        stiffness=log_uniform(rng, 0.3, 1e4) * log_uniform(rng, 0.3, 3, count),
        strengths=rng.uniform(0.1, 0.8, count) / count,
        omega=log_uniform(rng, 0.3, 2),
        units=draw_units(rng, shifted=False),
    )


@family(draw_elastoplastic, residuals=0.5)
def elastoplastic(stiffness, strengths, omega, units):
    """A shaken mass on parallel elastic, perfectly plastic springs (Iwan's model).

    The state is the speed, the forces and the plastic work; u holds the rates of plastic flow.
    """
    count, k = len(stiffness), np.array(stiffness)
    A = np.zeros((count + 2, count + 2))
    A[0, 1:-1], A[1:-1, 0] = -1, k
    flow = np.c_[-np.eye(count), np.eye(count)]
    limits = np.tile(strengths, 2)
    B = np.vstack([0 * limits, k[:, None] * flow, limits])
    C = np.c_[0 * limits, flow.T, 0 * limits]
    E, F = np.outer(np.eye(count + 2)[0], [0, 1]), np.outer(limits, [1, 0])
    model = np.zeros(count + 2), A, B, C, 0, E, F
    trace = forced("linear", Units(**units), 100, *model, omega=omega)
    excess = np.abs(trace.x[1:-1].T) - strengths
    at_most("a force exceeds its strength", excess, 1e-9 + k.max() * trace.rounding)
    at_most("the plastic work falls", -np.diff(trace.x[-1]), 1e-9)
    rate = omega + np.sqrt(k.sum())
    trace.balance(
        lambda x: (x[0] ** 2 + 1 / k @ x[1:-1] ** 2) / 2 + x[-1],
        lambda t, x: x[0] * np.sin(omega * t),
        rate,
        rate,
        1e-9,
    )
    compare_engines(trace, forced("nonlinear", Units(**units), 30 / rate, *model, omega=omega))


def draw_spiral(rng):
    return dict(
        sides=pick(rng, None, 4, rng.integers(3, 13), rng.integers(3, 13)),
        growth=log_uniform(rng, 0.02, 1),
        radius=rng.uniform(0.1, 0.9),
        duration=rng.uniform(50, 200),
        units=draw_units(rng),
    )


@family(draw_spiral)
def projected_spiral(sides, growth, radius, duration, units):
    """An outward spiral that is kept in a disc, or in a regular polygon around it."""
    units, A = Units(**units), np.array([[growth, -1], [1, growth]])
    angles = 2 * np.pi * np.arange(sides or 0) / (sides or 1)
    normals = np.c_[np.cos(angles), np.sin(angles)]

    def inside(x):
        z = x / units.length - units.origin
        return 1 - normals @ z if sides else [1 - z @ z]

    centre = units.length * units.origin
    system = lcsys.ProjectedSystem(lambda x: -A @ (x - centre) / units.time, inside, 2)
    trace = Trace(system, units, duration, [radius, 0], offset=units.origin)
    if sides:
        at_most("the polygon is left", normals @ trace.x - 1, 1e-9)
        model = [radius, 0], A, -normals.T, -normals, 0, 0, [1, 0]
        compare_engines(trace, forced("linear", units, duration, *model))
    else:
        expected = np.minimum(radius * np.exp(growth * trace.t), 1) * np.exp(1j * trace.t)
        tolerance = 1e-9 + 100 * EPS * duration * (units.start + units.origin)
        close("the point", [1, 1j] @ trace.x, expected, tolerance)
