"""Control loops, flow networks and obstacle problems of many states."""

import numpy as np
from scipy import signal
from scipy.linalg import expm

import lcsys
from lcsys import elements, signals

from .harness import at_most, close, family, log_uniform, pick
from .machines import chained, draw_pieces


def draw_sliding(rng):
    order = rng.integers(2, 9)
    return dict(
        poles=log_uniform(rng, 0.3, 3, order),
        zeros=log_uniform(rng, 0.5, 2, order - 1),
        bandwidth=log_uniform(rng, 0.01, 1e4),
        disturbance=pick(rng, 0.5, rng.uniform(1, 2)),
        layer=pick(rng, 0, 0, log_uniform(rng, 1e-10, 1e-2)),
        pieces=draw_pieces(rng),
    )


@family(draw_sliding, weight=0.5)
def sliding_mode(poles, zeros, bandwidth, disturbance, layer, pieces):
    """A plant in companion form under a relay or a boundary layer, with a matched disturbance."""
    n, w = len(poles), bandwidth
    A, B, C, _ = signal.zpk2ss(-w * np.array(zeros), -w * np.array(poles), w)
    relay = elements.Saturation(-1, 1) if layer else elements.Relay(-1, 1)
    loop = elements.feedback((A, B, C / (layer or 1), 0, B), [relay])
    scale, load = w ** -np.arange(1.0, n + 1), signals.sine(disturbance, w / (2 * np.pi))
    x0 = scale * np.eye(n)[0]
    solutions = chained(loop, 200 / w, x0, pieces, scale, [load])
    (whole,) = chained(loop, 200 / w, x0, 1, scale, [load])
    close("the end of a run in pieces", (solutions[-1].x_final - whole.x_final) / scale, 0, 1e-7)
    s = (C @ whole.x)[0]
    outside = np.abs(s) > layer + 1e-8
    close("the control", whole.u[0, outside], np.sign(s[outside]), 1e-9)
    if not layer and whole.events[-1].regions == ("sliding",):
        start = whole.events[-1]
        reduced = (A - B @ C @ A / w) * scale / scale[:, None]
        end = expm(reduced * (whole.t_final - start.t)) @ (start.x_after / scale)
        close("the sliding motion", whole.x_final / scale, end, 1e-7)


def draw_reservoirs(rng):
    count = rng.integers(2, 16)
    return dict(
        capacities=log_uniform(rng, 1e4, 1e9, count),
        demands=log_uniform(rng, 0.1, 30, count),
        downstream=[rng.integers(index + 1, count + 1) for index in range(count)],
        rain=rng.uniform(0, 80, 60) * (rng.random(60) < 0.5),
        pieces=draw_pieces(rng),
    )


@family(draw_reservoirs, weight=0.5)
def reservoirs(capacities, demands, downstream, rain, pieces):
    """Reservoirs on a river system. They spill downstream, and release less when they are dry."""
    n, week = len(capacities), 604800
    routing = np.eye(n) - np.eye(n + 1)[:n, downstream]
    E = np.c_[-routing @ demands, np.linspace(0.1, 0.5, n)]
    F = np.c_[np.r_[np.zeros(n), capacities], np.zeros(2 * n)]
    B, C = np.c_[routing, -routing], np.r_[np.eye(n), -np.eye(n)]
    system = lcsys.LinearSystem(np.zeros((n, n)), B, C, None, E, F)
    times, full = week * np.arange(len(rain)), np.array(capacities)
    inputs = [1, signals.piecewise_linear(times, rain)]
    solutions = chained(system, times[-1], full / 2, pieces, full, inputs)
    (whole,) = chained(system, times[-1], full / 2, 1, full, inputs)
    close("the end of a run in pieces", (solutions[-1].x_final - whole.x_final) / full, 0, 1e-8)
    at_most("a level leaves its range", np.abs(whole.x.T / full - 0.5), 0.5 + 1e-9)
    idle = np.abs(np.minimum(whole.u, whole.y / np.tile(full, 2)[:, None]))
    close("the law of spills and shortfalls", idle, 0, 1e-8)


def draw_obstacle(rng):
    return dict(
        nodes=rng.integers(5, 60),
        diffusivity=log_uniform(rng, 1e-7, 1e-3),
        length=log_uniform(rng, 1e-3, 1),
        shape=pick(rng, "flat", "parabola", "tent"),
        penalty=pick(rng, 0, 0, log_uniform(rng, 1e2, 1e12)),
        pieces=draw_pieces(rng),
    )


@family(draw_obstacle, weight=0.2, residuals=0.3)
def thermostat(nodes, diffusivity, length, shape, penalty, pieces):
    """A rod in kelvins that is cooled in cycles, and heated where it would fall below a floor."""
    z, time, eye = np.linspace(-1, 1, nodes + 2)[1:-1], length**2 / diffusivity, np.eye(nodes)
    A = (nodes + 1) ** 2 / time * (np.eye(nodes, k=1) - 2 * eye + np.eye(nodes, k=-1))
    floor = 273.15 + 10 * dict(flat=0 * z, parabola=-(z**2), tent=-np.abs(z))[shape]
    E, F = np.c_[-283.15 * A.sum(axis=1), np.full(nodes, -400 / time)], np.c_[-floor, 0 * z]
    system = lcsys.LinearSystem(A, eye, eye, eye * time / penalty if penalty else None, E, F)
    inputs, x0 = [1, signals.sine(1, 1 / time)], np.full(nodes, 283.15)
    last = chained(system, 4.3 * time, x0, pieces, 10, inputs)[-1]
    give = 100 * (nodes + 5) / penalty if penalty else 0
    at_most("the floor is passed", floor[:, None] - last.x, 1e-8 + give)
    close("the symmetry", last.x, last.x[::-1], 1e-7)
    (whole,) = chained(system, 4.3 * time, x0, 1, 10, inputs)
    close("the end of a run in pieces", last.x_final, whole.x_final, 1e-7)


def draw_drill(rng):
    return dict(
        segments=rng.integers(1, 12),
        depth=rng.uniform(500, 6000),
        rpm=rng.uniform(10, 120),
        torque=log_uniform(rng, 1e3, 1e4),
        wall=pick(rng, 0.01, rng.uniform(0, 0.3)),
        pieces=draw_pieces(rng),
    )


@family(draw_drill, weight=0.3, residuals=0.3)
def drill_string(segments, depth, rpm, torque, wall, pieces):
    """A drill string in torsion, with friction along the hole and a Stribeck curve at the bit."""
    n, speed = segments, rpm * np.pi / 30
    k, inertias = 9.6e5 * n / depth, np.full(n, 0.094 * depth / n) + 150 * np.eye(n)[-1]

    def levels(v):
        return torque * np.array([wall / n] * (n - 1) + [1 + 0.6 / (1 + v[-1] ** 2)])

    def motion(t, x, u):
        twist, v = np.diff(np.concatenate([[speed * t], x[:n]])), x[n:]
        spring = k * np.diff(np.concatenate([twist, [0]]))
        return np.concatenate([v, (spring + levels(v) * u) / inertias - 0.05 * v])

    system = lcsys.NonlinearSystem(motion, lambda t, x, u: x[n:], 2 * n, n, lower=-1, upper=1)
    scale = np.repeat([10, speed], n)
    for solution in chained(system, 40, np.zeros(2 * n), pieces, scale):
        v = solution.x[n:]
        close("the friction", np.abs(v) + solution.u * v, 0, 1e-8 * speed)
        at_most("the friction exceeds its level", np.abs(solution.u) - 1, 1e-8)


def draw_hertz(rng):
    return dict(
        count=rng.integers(2, 8),
        modulus=log_uniform(rng, 1e5, 1e12),
        speed=log_uniform(rng, 0.01, 3),
        spacing=pick(rng, 0, log_uniform(rng, 1e-6, 1e-3)),
        loss=pick(rng, 0, log_uniform(rng, 0.01, 0.3)),
        pieces=draw_pieces(rng),
    )


@family(draw_hertz, weight=0.3, residuals=0.3)
def cones(count, modulus, speed, spacing, loss, pieces):
    """A row of bodies with conical tips and Hunt-Crossley damping, between two walls."""
    mass, G = 0.03, np.eye(count + 1, count) - np.eye(count + 1, count, k=-1)
    depth = (3 * mass * speed**2 / (2 * modulus)) ** (1 / 3)

    def motion(t, x, u):
        forces = modulus * u**2 * (1 - loss / speed * (G @ x[count:]))
        return np.concatenate([x[count:], G.T @ forces / mass])

    system = lcsys.NonlinearSystem(
        motion, lambda t, x, u: u + G @ x[:count] + spacing, 2 * count, count + 1
    )
    x0, scale = speed * np.eye(2 * count)[count], np.repeat([depth + spacing, speed], count)
    solutions = chained(system, 20 * count * (depth + spacing) / speed, x0, pieces, scale)
    q, v = np.hstack([solution.x for solution in solutions]).reshape(2, count, -1)
    pressed = np.maximum(-G @ q - spacing, 0)
    energy = np.sum(v**2, axis=0) / speed**2 + np.sum(pressed**3, axis=0) / depth**3
    at_most("the energy grows", np.diff(energy), 1e-8)
    if not loss:
        close("the energy", energy, 1, 1e-8)
