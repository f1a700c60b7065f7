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


def test_tank_that_runs_dry_stays_in_its_domain():
    tank = NonlinearSystem(lambda t, x, u: u - np.sqrt(x), lambda t, x, u: u + 1, 1, 1)
    solution = simulate(tank, (0, 3), [1], throw=False)
    assert solution.status == "diverged"
    assert solution.t_final == pytest.approx(2, rel=1e-7)
    assert solution.x.min() >= 0
