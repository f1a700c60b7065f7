"""Stationary points from poor guesses, and of every kind of system."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lcsys

PUBLISHED = [36.93251082, 41.81814166, 43.70657852, 42.65923974, 39.17895252]
GUESSES = [np.full(5, level) for level in (1e-3, 1, 10, 100, 1e4)] + [[1, 0, 0, 0, 300]]


def market(cost=(10, 8, 6, 4, 2), h=lambda x: x):
    def marginal_loss(x):
        price = (5000 / x.sum()) ** (1 / 1.1)
        supply = (x / 5) ** (1 / np.array([1.2, 1.1, 1.0, 0.9, 0.8]))
        return cost + supply - price + x * price / (1.1 * x.sum())

    return lcsys.ProjectedSystem(marginal_loss, h, 5), marginal_loss


@pytest.mark.parametrize("guess", GUESSES)
def test_market_from_any_guess(guess):
    point = lcsys.equilibrium(market()[0], guess)
    assert_allclose(point.x, PUBLISHED, atol=1e-8, rtol=0)
    assert_array_equal(point.u, 0)
    assert point.residual < 1e-14


@pytest.mark.parametrize("guess", GUESSES)
def test_a_firm_leaves_the_market_at_the_edge_of_the_domain(guess):
    system, F = market(cost=(100, 8, 6, 4, 2))
    point = lcsys.equilibrium(system, guess)
    assert 0 <= point.x[0] < 1e-12
    assert point.u[0] > 50
    assert_allclose(F(point.x), point.u, atol=1e-10)


@pytest.mark.parametrize("seed", range(10))
def test_planted_solution_in_any_units(seed):
    rng = np.random.default_rng(seed)
    factor, G = rng.standard_normal((2, 6, 6))
    M, x = factor @ factor.T + factor - factor.T + np.eye(6), rng.standard_normal(6)
    u, y = np.array([1, 2, 0.5, 0, 0, 0]), np.array([0, 0, 0, 0, 1, 2])
    length, force, rows = 10.0 ** rng.integers(-8, 8), 1e5, 10.0 ** rng.integers(-8, 8, 6)
    system = lcsys.ProjectedSystem(
        lambda z: force * (M @ (z / length - x) + (z / length - x) ** 3 + u @ G),
        lambda z: rows * (y + G @ (z / length - x)),
        6,
    )
    point = lcsys.equilibrium(system, 5 * length * rng.standard_normal(6))
    assert_allclose(point.x / length, x, atol=1e-10)
    assert_allclose(point.u * rows / length / force, u, atol=1e-9)


@pytest.mark.parametrize("guess", [[-3, 0.5], [0, 0], [0, 1], [0.1, 0.1], [5, 5], [-1, 0]])
def test_set_that_is_not_convex(guess):
    system = lcsys.ProjectedSystem(lambda x: x - [3, 0], lambda x: [x @ x - 1, 2 - x[0]], 2)
    point = lcsys.equilibrium(system, guess)
    found = np.append(point.x, point.u)
    assert np.allclose(found, [2, 0, 0, 1]) or np.allclose(found, [-1, 0, 2, 0])


def test_the_motion_leads_out_of_a_dip_in_the_residual():
    system = lcsys.ProjectedSystem(lambda x: x**3 - 3 * x + 18, lambda x: 5 - x, 1)
    assert_allclose(lcsys.equilibrium(system, [1]).x, [-3], rtol=1e-14)


@pytest.mark.parametrize("F", [np.sin, lambda x: x**3, lambda x: np.expm1(x) + x[::-1] / 2])
def test_equilibrium_at_which_every_term_vanishes(F):
    point = lcsys.equilibrium(lcsys.ProjectedSystem(F, lambda x: [x[0], 1 - x @ x], 2), [0.3, 0.4])
    assert_allclose([*point.x, *point.u], 0, atol=1e-15)


def test_other_kinds_of_system():
    rope = lcsys.HamiltonianSystem(lambda q, p: p @ p / 2 + q[1], lambda q: 1 - q @ q, 2)
    point = lcsys.equilibrium(rope, [0.3, -0.5, 0, 0])
    assert_allclose([*point.x, *point.u], [0, -1, 0, 0, 0.5], atol=1e-14)
    ball = lcsys.equilibrium(lcsys.MechanicalSystem(2, 0, 1, gap=1, force=-19.62), [1, 0])
    assert_allclose([*ball.x, *ball.u], [-1, 0, 19.62], atol=1e-13)
    relay = lcsys.LinearSystem(-1, 1, 1, E=1, lower=-1, upper=1)
    for v, x, u in (0.5, 0, -0.5), (3, 2, -1), (-3, -2, 1):
        point = lcsys.equilibrium(relay, [1], inputs=[v])
        assert_allclose([*point.x, *point.u, *point.y], [x, u, x], atol=1e-14)


@pytest.mark.parametrize("F", [lambda x: -1 - 0 * x, lambda x: -np.exp(-x), lambda x: -1 - x**2])
def test_failure_is_an_error(F):
    with pytest.raises(RuntimeError, match="No equilibrium"):
        lcsys.equilibrium(lcsys.ProjectedSystem(F, lambda x: x, 1), [1])


def test_wrong_arguments():
    driven = lcsys.NonlinearSystem(lambda t, x, u: u - t, lambda t, x, u: x, 1, 1)
    with pytest.raises(ValueError, match="depends on t"):
        lcsys.equilibrium(driven, [0])
    with pytest.raises(ValueError, match="undefined at `guess`"):
        lcsys.equilibrium(market()[0], np.zeros(5))
    with pytest.raises(ValueError, match="`guess` has shape"):
        lcsys.equilibrium(market()[0], [1])
    with pytest.raises(ValueError, match="`inputs` is missing"):
        lcsys.equilibrium(lcsys.LinearSystem(-1, 1, 1, E=1), [0])
    with pytest.raises(TypeError, match="`system`"):
        lcsys.equilibrium(np.sin, [0])
