"""The impact law, against independent solvers and conservation laws."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from lcsys import MechanicalSystem, signals, simulate
from tests.support.draws import Draw
from tests.support.mechanics import MACHINES, MechanicalTrial, coefficients, mass_matrix, normals

GRAVITY = 9.81


def collision(seed):
    """Draw M, G, gaps of which most are zero, and a velocity at which a closed one approaches."""
    draw = Draw("collision", seed)
    dof, contacts = draw.integer(1, 5), draw.integer(1, 5)
    M, G = mass_matrix(draw, dof), normals(draw, contacts, dof)
    gap = draw.positive(contacts) * (draw.rng.random(contacts) < 0.25)
    gap[0], velocity = 0, np.zeros(dof)
    while G[0] @ velocity > -0.01:
        velocity = draw.matrix(dof)
    return draw, M, G, gap, velocity


def impact(M, G, gap, velocity, e):
    system = MechanicalSystem(M, np.eye(len(M)), G, gap=gap, restitution=e)
    return simulate(system, (0, 0), np.concatenate([0 * velocity, velocity])).events[0]


def nearest_allowed(M, G, velocity):
    """Minimise the kinetic energy of the change under G w >= 0, by least squares on the dual."""
    root = np.linalg.cholesky(M)
    impulses = nnls(np.linalg.solve(root, G.T), -root.T @ velocity)[0]
    return velocity + np.linalg.solve(M, G.T @ impulses)


def enumerated(M, G, e, velocity):
    """Solve one impact of Newton and Moreau by trying every set of contacts that may push."""
    response = np.linalg.solve(M, G.T)
    W, free = G @ response, (1 + e) * (G @ velocity)
    slack = 1e-11 * np.abs(free).max()
    for count in range(1, len(G) + 1):
        for chosen in map(list, itertools.combinations(range(len(G)), count)):
            if np.linalg.matrix_rank(G[chosen]) == count:
                impulses = np.linalg.solve(W[np.ix_(chosen, chosen)], -free[chosen])
                if impulses.min() >= 0 and (free + W[:, chosen] @ impulses).min() >= -slack:
                    return velocity + response[:, chosen] @ impulses
    raise AssertionError("the impact has no solution")


def kinetic(M, x):
    return x[len(M) :] @ M @ x[len(M) :] / 2


@pytest.mark.parametrize("seed", range(60))
def test_inelastic_jump_solves_moreaus_problem(seed):
    _, M, G, gap, velocity = collision(seed)
    event = impact(M, G, gap, velocity, 0)
    q, after = event.x_after.reshape(2, -1)
    assert_allclose(q, 0, atol=1e-14)
    assert_allclose(after, nearest_allowed(M, G[gap == 0], velocity), rtol=0, atol=1e-11)
    assert_allclose(M @ (after - velocity), G.T @ event.impulses[0], rtol=0, atol=1e-11)
    assert kinetic(M, event.x_after) < kinetic(M, event.x_before)


@pytest.mark.parametrize("seed", range(60))
def test_restitution_agrees_with_an_enumeration(seed):
    draw, M, G, gap, velocity = collision(seed)
    e, closed = coefficients(draw, len(G)), gap == 0
    event = impact(M, G, gap, velocity, e)
    expected = enumerated(M, G[closed], e[closed], velocity)
    assert_allclose(event.jumps[0].x_after[len(M) :], expected, rtol=0, atol=1e-11)
    while (G[closed] @ expected).min() < -1e-13:
        expected = enumerated(M, G[closed], e[closed], expected)
    assert_allclose(event.x_after[len(M) :], expected, rtol=0, atol=1e-10)
    assert not event.impulses[:, ~closed].any()


@pytest.mark.parametrize("seed", range(30))
def test_simultaneous_elastic_impacts_keep_the_energy(seed):
    _, M, G, gap, velocity = collision(seed)
    event = impact(M, G, gap, velocity, 1)
    assert kinetic(M, event.x_after) == pytest.approx(kinetic(M, event.x_before), rel=1e-12, abs=0)
    assert (G[gap == 0] @ event.x_after[len(M) :]).min() > -1e-12


def ringing(seed, e):
    """Run masses on springs that start towards a stop, with all the stops away from rest."""
    draw, M, G, _, velocity = collision(seed)
    gap = draw.positive(len(G)) * abs(G[0] @ velocity) / 64
    system = MechanicalSystem(M, draw.definite(len(M)), G, gap=gap, restitution=e)
    solution = simulate(system, (0, 40), np.concatenate([0 * velocity, velocity]))
    impacts = [event for event in solution.events if event.jumps]
    assert impacts
    losses = [kinetic(M, event.x_before) - kinetic(M, event.x_after) for event in impacts]
    return np.array(losses) / solution.energy[0], solution.energy / solution.energy[0]


@pytest.mark.parametrize("seed", range(15))
def test_energy_never_rises_at_inelastic_impacts(seed):
    losses, energy = ringing(seed, 0)
    assert losses.min() > -1e-14
    assert np.diff(energy).max() < 1e-12
    assert energy[-1] == pytest.approx(1 - losses.sum(), abs=1e-11)


@pytest.mark.parametrize("seed", range(15))
def test_energy_is_kept_at_elastic_impacts(seed):
    losses, energy = ringing(seed, 1)
    assert_allclose(losses, 0, atol=1e-12)
    assert_allclose(energy, 1, rtol=1e-12)


def column(masses, e):
    """Drop balls of diameter 0.1 that lie above each other, with 0.05 to 0.15 between them."""
    count = len(masses)
    G = np.eye(count) - np.eye(count, k=-1)
    gap = np.append(-0.05, np.full(count - 1, -0.1))
    system = MechanicalSystem(
        np.diag(masses), None, G, gap=gap, force=-GRAVITY * masses, restitution=e
    )
    heights = np.cumsum(np.linspace(0.25, 0.15, count))
    return simulate(system, (0, 60), np.append(heights, np.zeros(count)), t_eval=[60])


@pytest.mark.parametrize(
    ("masses", "e"),
    [
        ([1, 1], [0.5, 0.8]),
        ([3, 1], [0.9, 0.3]),
        ([1, 5], [0, 0.7]),
        ([1] * 10, 0),
        ([1] * 10, 0.5),
        ([1] * 10, 0.9),
        (range(10, 0, -1), np.linspace(0.2, 0.8, 10)),
    ],
)
def test_column_of_balls_comes_to_rest(masses, e):
    masses = np.array(masses, dtype=float)
    solution = column(masses, e)
    assert solution.events[-1].mode == tuple(range(len(masses)))
    assert_allclose(solution.positions[:, 0], 0.05 + 0.1 * np.arange(len(masses)), rtol=1e-13)
    assert_allclose(solution.velocities, 0, atol=1e-13)
    weights = GRAVITY * np.cumsum(masses[::-1])[::-1]
    assert_allclose(solution.contact_forces[:, 0], weights, rtol=1e-12)


@pytest.mark.parametrize("e", [0, 0.5, 1])
def test_bat_strikes_a_ball_at_rest(e):
    bat = signals.polynomial([0, 2])
    ball = MechanicalSystem(3, 0, 1, F=-1, restitution=e)
    solution = simulate(ball, (0, 2), [1, 0], inputs=[bat])
    _, hit = solution.events
    speed = 2 * (1 + e)
    assert_allclose([hit.t, hit.impulses[0, 0]], [0.5, 3 * speed], rtol=1e-14)
    assert_allclose(solution.x_final, [1 + 1.5 * speed, speed], rtol=1e-14)
    assert solution.residuals().worst < 1e-12


def test_kink_in_the_motion_of_a_stop_is_an_impact():
    ball = MechanicalSystem(1, 0, 1, force=-1, F=-1, restitution=0.5)
    floor = signals.piecewise_linear([1, 3], [0, 4])
    solution = simulate(ball, (0, 2), [0, 0], inputs=[floor])
    assert_allclose(solution.events[1].x_after, [0, 3], atol=1e-14)
    assert_allclose(solution.x_final, [2.5, 2], rtol=1e-14)
    assert solution.residuals().worst < 1e-12


def test_ball_leaves_a_table_that_falls_faster_than_it():
    ball = MechanicalSystem(1, 0, 1, force=-GRAVITY, F=-1, restitution=0.5)
    amplitude, omega = 0.5, 2 * math.pi
    table = signals.sine(amplitude, 1)
    solution = simulate(ball, (0, 0.3), [0, amplitude * omega], inputs=[table])
    start, flight = solution.events
    assert (start.mode, start.jumps, flight.mode, flight.jumps) == ((0,), (), (), ())
    assert flight.t == pytest.approx(math.asin(GRAVITY / amplitude / omega**2) / omega, rel=1e-13)


def test_law_without_a_solution_gives_way_to_the_inelastic_one():
    clamp = MechanicalSystem(1, 0, [1, -1], restitution=[0.8, 0.2])
    solution = simulate(clamp, (0, 1), [0, -1])
    assert solution.x_final.tolist() == [0, 0]
    assert solution.residuals().worst < 1e-12


@pytest.mark.parametrize("speed", [-2, 0, 2])
def test_start_inside_a_stop_moves_to_the_nearest_allowed_point(speed):
    pair = MechanicalSystem(np.diag([1, 3]), None, [-1, 1], restitution=0.5)
    solution = simulate(pair, (0, 1), [1, 0, 0, speed])
    start = solution.events[0]
    assert_allclose(start.x_after, [0.25, 0.25, 0.75 * speed, 0.75 * speed], rtol=1e-14)
    assert start.impulses.shape == (2, 1)
    assert solution.residuals().worst < 1e-12


def test_stop_that_steps_into_a_body_carries_it_along():
    ball = MechanicalSystem(1, 0, 1, force=-1, F=-1, restitution=0.5)
    solution = simulate(ball, (0, 2), [1, 0], inputs=[signals.step(3, delay=1)])
    assert_allclose(solution.x_final, [3, 0], rtol=1e-14)
    assert solution.residuals().worst < 1e-12


def test_backward_run_retraces_elastic_impacts():
    ball = MechanicalSystem(1, 2, 1, damping=0.1, force=-GRAVITY, F=-1, restitution=1)
    table = [signals.sine(0.05, 0.7)]
    forward = simulate(ball, (0, 3), [1, 0], inputs=table)
    backward = simulate(ball, (3, 0), forward.x_final, inputs=table)
    assert len(forward.events) > 3
    assert_allclose(backward.events.t[:0:-1], forward.events.t[1:], rtol=1e-11)
    assert_allclose(backward.x_final, [1, 0], atol=1e-11)
    assert backward.residuals().worst < 1e-12


def test_backward_run_loses_energy_in_its_own_order():
    ball = MechanicalSystem(1, 0, 1, force=-1, restitution=0.5)
    solution = simulate(ball, (0, -4), [0.5, 0])
    assert_allclose(solution.events[1].x_before, [0, 1], atol=1e-15)
    assert_allclose(solution.events[1].x_after, [0, -0.5], atol=1e-15)
    assert (solution.events[-1].kind, solution.events[-1].t) == ("zeno", pytest.approx(-3, 1e-12))
    assert solution.residuals().worst < 1e-12


@pytest.mark.parametrize("seed", range(36))
@pytest.mark.parametrize("family", MACHINES)
def test_random_systems_finish_without_penetration(family, seed):
    trial = MechanicalTrial(family, seed)
    trial.check("plain")
    if seed < 8:
        trial.check("units")
        trial.check("dense")


@pytest.mark.parametrize("seed", [1102, 1131])
def test_rounding_deep_in_a_chatter_is_no_deadlock(seed):
    solution = MechanicalTrial("bouncing", seed).run("plain")[0]
    assert solution.status == "completed"
    assert solution.residuals().dynamics < 1e-9
    assert solution.residuals().complementarity < 1e-9
