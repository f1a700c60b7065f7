"""Projected systems against closed forms, known equilibria and an independent projection."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import lcsys
from tests.support import models

pytestmark = pytest.mark.filterwarnings("error::lcsys.NonUniqueWarning")

COURNOT = [36.93251082, 41.81814166, 43.70657852, 42.65923974, 39.17895252]


def disc(F):
    return lcsys.ProjectedSystem(F, lambda x: [1 - x @ x], 2)


def test_cournot_market_has_the_published_equilibrium():
    market = lcsys.ProjectedSystem(**models.cournot() | {"h": lambda x: x})
    point = lcsys.equilibrium(market, np.full(5, 10.0))
    assert_allclose(point.x, COURNOT, rtol=0, atol=1e-8)
    assert_allclose(point.u, 0, atol=1e-12)
    assert_allclose(lcsys.simulate(market, (0, 300), np.full(5, 10.0)).x_final, COURNOT, atol=1e-8)


def test_capacities_earn_their_marginal_profit():
    model = models.cournot()
    market = lcsys.ProjectedSystem(**model)
    point = lcsys.equilibrium(market, np.full(5, 10.0))
    assert_allclose(point.u, -model["F"](point.x), rtol=0, atol=1e-10)
    assert_allclose(np.minimum(point.u, 40 - point.x), 0, atol=1e-10)
    assert point.u.max() > 0.1
    assert_allclose(lcsys.simulate(market, (0, 300), np.full(5, 10.0)).x_final, point.x, rtol=1e-9)


def test_equilibrium_on_a_curved_boundary_is_the_nearest_point():
    point = lcsys.equilibrium(disc(lambda x: x - np.array([3.0, 4.0])), [0, 0])
    assert_allclose(point.x, [0.6, 0.8], rtol=1e-12)
    assert_allclose(point.u, [2], rtol=1e-12)


def test_point_falls_to_the_wall_and_slides_down_it():
    """On the wall, the angle from the bottom obeys tan(angle / 2) = exp(-t) / 3."""
    t = np.linspace(0.9, 10, 30)
    solution = lcsys.simulate(disc(lambda x: [0.0, 1.0]), (0, 10), [0.6, 0], t_eval=t)
    angle = 2 * np.arctan(np.exp(0.8 - t) / 3)
    assert_allclose(solution.events.t, [0, 0.8], rtol=1e-12)
    assert_allclose(solution.x, [np.sin(angle), -np.cos(angle)], rtol=0, atol=1e-11)
    assert_allclose(solution.u[0], np.cos(angle) / 2, rtol=1e-10)
    assert solution.residuals().worst < 1e-9


def test_state_stays_on_the_boundary_for_a_thousand_turns():
    t = np.linspace(0, 2000 * np.pi, 777)
    solution = lcsys.simulate(disc(lambda x: [x[1] - x[0], -x[0] - x[1]]), t[[0, -1]], [1, 0])
    assert len(solution.events) == 1
    assert_allclose(np.hypot(*solution(t)), 1, rtol=1e-12)
    assert_allclose(solution(t), [np.cos(t), np.sin(t)], rtol=0, atol=1e-8)


@pytest.mark.parametrize("x", [(0, 0, 0), (0, 0.6, 0.8), (0.6, 0.8, 0), (0, 1, 0), (0.2, 0.3, 0.1)])
def test_operator_projects_on_the_tangent_cone(x):
    def h(x):
        return [1 - x @ x, x[0], x[2] + x[0] * (x[1] - 0.8)]

    system, x = lcsys.ProjectedSystem(lambda x: x, h, 3), np.array(x, dtype=float)
    normals = models.jacobian(h, x) * (np.array(h(x)) < 1e-14)[:, None]
    for v in np.random.default_rng(0).normal(size=(10, 3)):
        assert_allclose(system.project(x, v), v + normals.T @ nnls(normals.T, -v)[0], atol=1e-13)


def test_complementarity_form_has_the_same_motion():
    system, t = lcsys.ProjectedSystem(**models.round_an_obstacle()), np.linspace(0, 5, 21)
    projected, general = (
        lcsys.simulate(form, (0, 5), [-3, 0.5], t_eval=t)
        for form in (system, system.to_complementarity())
    )
    assert len(projected.events) == 4
    assert_allclose(general.x, projected.x, rtol=0, atol=1e-11)
    assert_allclose(general.u, projected.u, rtol=0, atol=1e-10)


def test_infeasible_start_is_refused_with_the_name_of_the_constraint():
    system = lcsys.ProjectedSystem(**models.round_an_obstacle(), pairs=["obstacle", "fence"])
    with pytest.raises(ValueError, match="fence"):
        lcsys.simulate(system, (0, 1), [2.5, 0])
