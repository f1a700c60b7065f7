"""General nonlinear systems against closed forms: bounds, relative degrees, ties and the DCP."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import lcsys
from tests.support import models
from tests.systems import CARTS, carts

pytestmark = pytest.mark.filterwarnings("error::lcsys.NonUniqueWarning")


def store(inflow):
    """x' = inflow(t) + u, where u keeps x from falling below zero."""
    return lcsys.NonlinearSystem(lambda t, x, u: [inflow(t) + u[0]], lambda t, x, u: [x[0]], 1, 1)


def modes(solution):
    return [event.mode for event in solution.events]


@pytest.mark.parametrize("degree", [0, 1, 2, 3])
def test_relative_degree(degree):
    """y^(degree) = u - sin t, in the coordinates x = arcsinh(y, y', ...)."""

    def f(t, x, u):
        return np.array([*np.sinh(x[1:]), u[0] - np.sin(t)]) / np.cosh(x)

    def h(t, x, u):
        return [np.sinh(x[0]) if degree else u[0] - np.sin(t)]

    n, t = max(degree, 1), np.linspace(0, 6, 25)
    solution = lcsys.simulate(lcsys.NonlinearSystem(f, h, n, 1), (0, 6), np.zeros(n), t_eval=t)
    s = np.maximum(t - np.pi, 0)
    y = [np.sin(s), 1 - np.cos(s), s - np.sin(s), s**2 / 2 - 1 + np.cos(s)][degree]
    assert modes(solution) == [(0,), ()]
    assert solution.events[1].t == pytest.approx(np.pi, rel=1e-12)
    assert_allclose(solution.u[0], np.maximum(np.sin(t), 0), rtol=0, atol=1e-11)
    assert_allclose(solution.y[0], y, rtol=0, atol=1e-10)


def cubic_root(value):
    """Solve u^3 + u = value."""
    return 2 / np.sqrt(3) * np.sinh(np.arcsinh(value * np.sqrt(27) / 2) / 3)


MONOTONE = {
    "sinh": (np.sinh, np.arcsinh),
    "cubic": (lambda u: u**3 + u, cubic_root),
    "steep": (lambda u: np.sinh(20 * u) / 1e3, lambda value: np.arcsinh(1e3 * value) / 20),
}


@pytest.mark.parametrize("bounds", [(0, np.inf), (-0.25, 0.375), (-np.inf, np.inf)], ids=str)
@pytest.mark.parametrize("name", MONOTONE)
def test_y_nonlinear_in_u(name, bounds):
    function, inverse = MONOTONE[name]
    system = lcsys.NonlinearSystem(
        lambda t, x, u: [x[1], -x[0] - u[0] ** 3],
        lambda t, x, u: [function(u[0]) - x[0]],
        2,
        1,
        lower=bounds[0],
        upper=bounds[1],
    )
    t = np.linspace(0, 8, 33)
    solution = lcsys.simulate(system, (0, 8), [2, 0], t_eval=t)

    def field(t, x):
        return x[1], -x[0] - np.clip(inverse(x[0]), *bounds) ** 3

    x = solve_ivp(field, (0, 8), [2, 0], "DOP853", t, rtol=1e-13, atol=1e-13).y
    assert_allclose(solution.x, x, rtol=0, atol=1e-9)
    assert_allclose(solution.u[0], np.clip(inverse(x[0]), *bounds), rtol=0, atol=1e-8)


def test_variational_inequality_on_a_box():
    """The map from u to y is strongly monotone, coupled and not a gradient."""
    lower, upper = np.array([[-1.0], [0.0]]), np.array([[0.5], [0.75]])

    def h(t, x, u):
        shared = np.tanh(u[0] + u[1])
        return np.array([u[0] + u[1] + shared - x[0], u[1] ** 3 + u[1] - u[0] + shared - x[1]])

    def f(t, x, u):
        return np.array([-x[1] + u[0] * u[1], x[0] + np.cos(t) * u[0] / 4])

    system = lcsys.NonlinearSystem(f, h, 2, 2, lower=lower[:, 0], upper=upper[:, 0])
    solution = lcsys.simulate(system, (0, 12), [2.5, 0])
    assert set(np.ravel([event.sides for event in solution.events])) == {-1, 0, 1}
    nodes, weights = np.polynomial.legendre.leggauss(30)
    edges = np.array([*solution.events.t, 12])
    half = np.diff(edges)[:, None] / 2
    t = (edges[:-1, None] + half * (nodes + 1)).ravel()
    sampled = lcsys.simulate(system, (0, 12), [2.5, 0], t_eval=t)
    x, u = sampled.x, sampled.u
    assert_allclose(u, np.clip(u - h(t, x, u), lower, upper), rtol=0, atol=1e-11)
    assert_allclose(f(t, x, u) @ (half * weights).ravel(), solution.x_final - [2.5, 0], atol=1e-9)
    assert solution.residuals().worst < 1e-9


def test_relay_slides_on_a_circle_until_it_saturates():
    """In polar coordinates r' = (t / 4 + u) r and angle' = 1, with u = -sgn(r - 1)."""

    def f(t, x, u):
        return (t / 4 + u[0]) * x + np.array([-x[1], x[0]])

    system = lcsys.NonlinearSystem(f, lambda t, x, u: [x @ x - 1], 2, 1, lower=-1, upper=1)
    t = np.linspace(0, 6, 25)
    solution = lcsys.simulate(system, (0, 6), [np.exp(7 / 8), 0], t_eval=t)
    radius = np.exp(np.select([t < 1, t > 4], [7 / 8 - t + t**2 / 8, (t - 4) ** 2 / 8]))
    assert [event.sides for event in solution.events] == [(-1,), (0,), (-1,)]
    assert_allclose(solution.events.t, [0, 1, 4], rtol=1e-11)
    assert_allclose(solution.x, radius * [np.cos(t), np.sin(t)], rtol=0, atol=1e-10)


def test_moving_disc_drags_a_point_along_the_tractrix():
    system = lcsys.NonlinearSystem(
        lambda t, x, u: [(t - x[0]) * u[0], -x[1] * u[0]],
        lambda t, x, u: [1 - (x[0] - t) ** 2 - x[1] ** 2],
        2,
        1,
    )
    t = np.linspace(0, 8, 17)
    solution = lcsys.simulate(system, (0, 8), [0, 1], t_eval=t)
    assert modes(solution) == [(0,)]
    assert_allclose(solution.x, [t - np.tanh(t), 1 / np.cosh(t)], rtol=0, atol=1e-11)
    assert_allclose(solution.u[0], np.tanh(t), rtol=0, atol=1e-10)


@pytest.mark.parametrize("start", [0.0, 2000 * np.pi])
def test_backlash_between_two_moving_stops(start):
    system = lcsys.NonlinearSystem(
        lambda t, x, u: [u[0] - u[1]],
        lambda t, x, u: [x[0] - np.sin(t) + 0.5, np.sin(t) + 0.5 - x[0]],
        1,
        2,
    )
    solution = lcsys.simulate(system, (start, start + 7), [0])
    assert modes(solution) == [(), (0,), (), (1,), (), (0,)]
    times = np.pi * np.array([0, 1 / 6, 1 / 2, 1, 3 / 2, 2])
    assert_allclose(solution.events.t - start, times, rtol=0, atol=1e-10)
    assert_allclose(solution.x_final, [np.sin(7) - 0.5], rtol=0, atol=1e-10)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("order", [1, 2, 5, 12, 25])
def test_tie_of_high_order(order, sign):
    solution = lcsys.simulate(store(lambda t: sign * t**order), (0, 1), [0], t_eval=[1])
    assert modes(solution) == [() if sign > 0 else (0,)]
    expected = [1 / (order + 1), 0] if sign > 0 else [0, 1]
    assert_allclose([solution.x[0, 0], solution.u[0, 0]], expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("terms", [1, 2, 3, 4])
def test_tie_whose_terms_cancel(terms):
    """The inflow is what a Taylor polynomial of sin t leaves, whose sign alternates."""

    def inflow(t):
        powers = range(1, 2 * terms, 2)
        return np.sin(t) - sum((-1) ** (j // 2) * t**j / math.factorial(j) for j in powers)

    solution = lcsys.simulate(store(inflow), (0, 2), [0], t_eval=[2])
    assert modes(solution) == [(0,) if terms % 2 else ()]
    assert_allclose(solution.u[0], max(-inflow(2.0), 0), rtol=0, atol=1e-12)


def test_tie_of_every_order_gives_no_events():
    solution = lcsys.simulate(store(lambda t: np.sin(t) ** 2 + np.cos(t) ** 2 - 1), (0, 50), [0])
    assert len(solution.events) == 1
    assert_allclose(solution.x_final, 0, atol=1e-12)


def test_coupled_ties_are_decided_at_different_orders():
    """Pair 0 is active from order 2. Its u = t^2 lifts pair 1, and cancels the fall of pair 2."""
    system = lcsys.NonlinearSystem(
        lambda t, x, u: [u[0] - t**2, u[1] + u[0] - t**3, u[2] + u[0] - t**2 - t**6],
        lambda t, x, u: x,
        3,
        3,
    )
    solution = lcsys.simulate(system, (0, 1), [0, 0, 0], t_eval=[0.5])
    assert modes(solution) == [(0, 2)]
    assert_allclose(solution.u[:, 0], [0.5**2, 0, 0.5**6], rtol=0, atol=1e-13)
    assert_allclose(solution.x_final, [0, 1 / 12, 0], rtol=0, atol=1e-13)


@pytest.mark.parametrize("power", [2, 3, 4, 5])
def test_touching_and_crossing_of_high_order(power):
    """Without u, x = (1 - t)^power."""
    t = np.linspace(0, 2, 9)
    system = store(lambda t: -power * (1 - t) ** (power - 1))
    solution = lcsys.simulate(system, (0, 2), [1], t_eval=t)
    assert modes(solution) == ([(), (0,)] if power % 2 else [()])
    assert_allclose(solution.x[0], np.maximum((1 - t) ** power, 0), rtol=0, atol=1e-12)


def test_impact_without_a_rule_is_a_deadlock():
    system = lcsys.NonlinearSystem(lambda t, x, u: [x[1], u[0] - 1], lambda t, x, u: [x[0]], 2, 1)
    with pytest.raises(lcsys.DeadlockError, match="jump") as caught:
        lcsys.simulate(system, (0, 3), [2, 0])
    solution = caught.value.solution
    assert solution.status == "deadlock"
    assert_allclose([solution.t_final, *solution.x_final], [2, 0, -2], rtol=0, atol=1e-12)
    assert_allclose(solution(1.0), [1.5, -1], rtol=1e-13)


def test_start_beyond_a_constraint_is_a_deadlock():
    solution = lcsys.simulate(store(np.cos), (0, 1), [-1], throw=False)
    assert (solution.status, solution.t_final) == ("deadlock", 0)
    assert "jump" in solution.message


def test_second_continuation_gives_a_warning():
    """x' = 1 - u can stay at zero, or leave it."""
    system = lcsys.NonlinearSystem(lambda t, x, u: [1 - u[0]], lambda t, x, u: [x[0]], 1, 1)
    with pytest.warns(lcsys.NonUniqueWarning):
        solution = lcsys.simulate(system, (0, 1), [0])
    assert_allclose(solution.x_final, [1], rtol=1e-13)


def traced_carts():
    A, B, C = (CARTS[name] for name in "ABC")
    return lcsys.NonlinearSystem(lambda t, x, u: A @ x + B @ u, lambda t, x, u: C @ x, 4, 1)


def index_sets(result):
    return [list(indices) for indices in (result.active, result.inactive, result.undecided)]


@pytest.mark.parametrize("build", [carts, traced_carts])
@pytest.mark.parametrize(
    ("speed", "u", "y", "sets"),
    [
        (1, [0, 0, 0, 0, 0, 0], [0, 0, 0, 1, 0, -3], [[], [0], []]),
        (-1, [0, 1, 0, -1, 0, 1], [0, 0, 0, 0, 0, 0], [[0], [], []]),
        (0, [0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0], [[], [], [0]]),
    ],
)
def test_dcp_of_the_carts(build, speed, u, y, sets):
    result = lcsys.solve_dcp(build(), [0, 0, 0, speed], 5)
    assert_allclose(result.u, [u], rtol=0, atol=1e-12)
    assert_allclose(result.y, [y], rtol=0, atol=1e-12)
    assert index_sets(result) == sets


def test_dcp_of_the_rope_released_level():
    """The force is 3/2 times the depth, t^2 / 2 - t^6 / 40 + ..."""
    rope = lcsys.HamiltonianSystem(**models.rope())
    assert index_sets(lcsys.solve_dcp(rope, [1, 0, 0, 0], 1)) == [[], [], [0]]
    result = lcsys.solve_dcp(rope, [1, 0, 0, 0], 6)
    assert index_sets(result) == [[0], [], []]
    assert_allclose(result.u, [[0, 0, 1.5, 0, 0, 0, -27]], rtol=0, atol=1e-11)
