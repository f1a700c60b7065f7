"""Models that are smooth except at one point, and impacts that are not linear in the momenta."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lcsys import HamiltonianSystem, NonlinearSystem, simulate


def falling(q, p):
    return p @ p / 2 + q[1]


@pytest.mark.parametrize(("height", "speed"), [(0.5, 0), (0, 2)])
def test_mass_passes_through_the_anchor_of_its_rope(height, speed):
    rope = HamiltonianSystem(falling, lambda q: [1 - np.linalg.norm(q)], 2)
    solution = simulate(rope, (0, 6), [0, height, 0, speed])
    times = [2 - np.sqrt(2), 4 - np.sqrt(2)] if speed else [np.sqrt(3)]
    assert_allclose(solution.events.t[1:], times, rtol=1e-13)


@pytest.mark.parametrize("speed", [0, 1])
def test_quadratic_drag_through_zero_speed(speed):
    body = HamiltonianSystem(
        falling, lambda q: [q[1] + 100], 2, force=lambda t, q, p: -np.linalg.norm(p) * p
    )
    solution = simulate(body, (0, 3), [0, 0, 0, speed], t_eval=[1, 2, 3])
    assert_allclose(solution.x[3], -np.tanh(solution.t - np.arctan(speed)), rtol=1e-12)


def test_relativistic_particle_rebounds_with_a_share_of_its_speed():
    particle = HamiltonianSystem(lambda q, p: np.sqrt(1 + p @ p), lambda q: q, 1, restitution=0.5)
    speed = 0.5 * 20 / np.sqrt(401)
    momentum = simulate(particle, (0, 2), [1, -20]).x_final[1]
    assert momentum == pytest.approx(speed / np.sqrt(1 - speed**2), rel=1e-12)


@pytest.mark.parametrize("gain", [1, 3, 0.7])
def test_tank_is_held_empty_against_a_steady_drain(gain):
    tank = NonlinearSystem(lambda t, x, u: gain * u - np.sqrt(x) - 0.1, lambda t, x, u: x, 1, 1)
    solution = simulate(tank, (0, 3), [1], t_eval=[2, 3])
    assert_allclose(solution.events.t, [0, 2 - 0.2 * np.log(11)], rtol=1e-13)
    assert_allclose(solution.x, 0, atol=1e-15)
    assert_allclose(solution.u, 0.1 / gain, rtol=1e-13)


def test_empty_tank_fills_again():
    tank = NonlinearSystem(lambda t, x, u: u - np.sqrt(x) + t - 2, lambda t, x, u: x, 1, 1)
    solution = simulate(tank, (0, 4), [0.25], t_eval=[3, 4])
    assert solution.events.t[-1] == pytest.approx(2, rel=1e-13)
    assert_allclose(solution.x[0], (solution.t - 2) ** 2 / 4, rtol=1e-11)


@pytest.mark.parametrize("power", [1.5, 0.5, 1 / 3, 2.5])
def test_hertzian_contact_keeps_the_energy(power):
    ball = NonlinearSystem(
        lambda t, x, u: [x[1], 50 * u[0] ** power - 1], lambda t, x, u: x[:1] + u, 2, 1
    )
    solution = simulate(ball, (0, 20), [1, 0], t_eval=np.linspace(0, 20, 201))
    (q, v), [u] = solution.x, solution.u
    assert len(solution.events) > 10
    assert_allclose(v**2 / 2 + q + 50 * u ** (power + 1) / (power + 1), 1, rtol=1e-12)


@pytest.mark.parametrize("power", [0.5, 1.5, 1 / 3])
@pytest.mark.parametrize("edge", [0, 2, 1e3, 1e8])
def test_motion_that_leaves_the_domain_ends_at_its_edge(edge, power):
    tank = NonlinearSystem(lambda t, x, u: u - (x - edge) ** power - 1, lambda t, x, u: u + 1, 1, 1)
    solution = simulate(tank, (0, 3), [edge + 1], throw=False)
    assert solution.status == "diverged"
    assert solution.x[0, -1] == pytest.approx(edge, rel=1e-12, abs=1e-14)


def test_tank_that_runs_dry_stays_in_its_domain():
    tank = NonlinearSystem(lambda t, x, u: u - np.sqrt(x), lambda t, x, u: u + 1, 1, 1)
    solution = simulate(tank, (0, 3), [1], throw=False)
    assert solution.status == "diverged"
    assert solution.t_final == pytest.approx(2, rel=1e-7)
    assert solution.x.min() >= 0
