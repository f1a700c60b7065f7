"""Nonlinear boundary-value problems, against closed forms and against simulation."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import lcsys
from lcsys import NonlinearSystem, solve_bvp
from lcsys._models.advertising import vidale_wolfe

JUNCTIONS = np.array([np.log(3.4) / 1.5, 5 - 2 * np.log(2)])


def check(solution, junctions, unit=1.0):
    assert solution.success
    assert solution.events.t[1:] / unit == pytest.approx(junctions, abs=1e-10)
    assert solution.residuals().worst < 1e-10


def smooth(f, n):
    return NonlinearSystem(lambda t, x, u: f(x), lambda t, x, u: [], n, 0)


@pytest.mark.parametrize(
    ("size", "price", "time"), [(1, 1, 1), (1e6, 1e-5, 1e3), (1e-7, 1e4, 1e-6)]
)
def test_singular_arc_in_any_units(size, price, time):
    system = NonlinearSystem(
        lambda t, x, u: (
            np.array([(size - x[0]) * u[0] - x[0] / 2, (0.5 + u[0]) * x[1] - price]) / time
        ),
        lambda t, x, u: [price * size / 2 - x[1] * (size - x[0])],
        2,
        1,
        upper=1,
    )
    solution = solve_bvp(system, (0, 5 * time), lambda a, b: [a[0] - 0.1 * size, b[1]])
    check(solution, JUNCTIONS, time)
    assert [event.sides for event in solution.events] == [(1,), (0,), (-1,)]
    arc = (solution.t > 0.82 * time) & (solution.t < 3.6 * time)
    assert solution.u[0, arc] == pytest.approx(0.5, abs=1e-10)
    copy = pickle.loads(pickle.dumps(solution))
    assert np.array_equal(copy.x, solution.x)


@pytest.mark.parametrize(
    "parameters",
    [(0.5, 0.5, 0.5, 5), (0.5, 0.5, 0.1, 2.21), (1, 0.1, 0.99, 4), (0.5, 0.5, 0.9, 80)],
)
def test_regimes_of_advertising(parameters):
    known, (*_, x0, end) = vidale_wolfe(*parameters), parameters
    check(solve_bvp(known.system, (0, end), lambda a, b: [a[0] - x0, b[1]]), known.junctions)


def test_upper_bound_as_a_second_pair():
    system = NonlinearSystem(
        lambda t, x, u: [(1 - x[0]) * u[0] - x[0] / 2, (0.5 + u[0]) * x[1] - 1],
        lambda t, x, u: [0.5 - x[1] * (1 - x[0]) + u[1], 1 - u[0]],
        2,
        2,
    )
    check(solve_bvp(system, (0, 5), lambda a, b: [a[0] - 0.1, b[1]]), JUNCTIONS)


def test_saturated_control_and_a_target_out_of_reach():
    system = NonlinearSystem(
        lambda t, x, u: [x[1], u[0], 0, -x[2]], lambda t, x, u: u + x[3], 4, 1, lower=-1, upper=1
    )

    def boundary(a, b):
        return [a[0] - 1, a[1], b[0], b[1]]

    check(solve_bvp(system, (0, 2.2), boundary), 1.1 + np.sqrt(0.63) * np.array([-1, 1]))
    with pytest.raises(lcsys.ConvergenceError, match="`guess`") as caught:
        solve_bvp(system, (0, 1.8), boundary)
    assert caught.value.residual > 1e-3
    assert not caught.value.best.success


def test_bang_bang_control_in_least_time():
    system = NonlinearSystem(
        lambda t, x, u: x[4] * np.array([x[1], u[0], 0, -x[2], 0]),
        lambda t, x, u: [x[3]],
        5,
        1,
        lower=-1,
        upper=1,
    )
    solution = solve_bvp(
        system,
        (0, 1),
        lambda a, b: [a[0] - 1, a[1], b[0], b[1], a[3] - 1],
        lambda t: [1 - t, -0.5, 1, 1 - 2 * t, 3],
    )
    check(solution, [0.5])
    assert solution.x_final[4] == pytest.approx(2, abs=1e-12)
    forward = lcsys.simulate(system, (0, 1), [1, 0, 1, 1, 2])
    assert forward.x_final == pytest.approx([0, 0, 1, -1, 2], abs=1e-12)


def test_state_constraint():
    system = NonlinearSystem(
        lambda t, x, u: [-x[1], u[0] - x[0]], lambda t, x, u: [x[0] - 0.5], 2, 1
    )
    solution = solve_bvp(system, (0, 5), lambda a, b: [a[0] - 1, b[0] - 1])
    check(solution, [np.arccosh(2), 5 - np.arccosh(2)])


@pytest.mark.parametrize("seed", range(4))
def test_initial_values_agree_with_simulation(seed):
    generator = np.random.default_rng(seed)
    A, B, (force, x0) = (generator.normal(size=shape) for shape in [(3, 3), (3, 2), (2, 3)])
    system = NonlinearSystem(
        lambda t, x, u: A @ x - x**3 + B @ u + 2 * force * np.sin(2 * t),
        lambda t, x, u: B.T @ x + seed % 2 * u,
        3,
        2,
        lower=-1,
        upper=1,
    )
    run, solution = (
        lcsys.simulate(system, (0, 4), x0),
        solve_bvp(system, (0, 4), lambda a, b: a - x0),
    )
    check(solution, run.events.t[1:])
    assert solution(run.t) == pytest.approx(run.x, abs=1e-10)


def test_periodic_conditions():
    tank = NonlinearSystem(
        lambda t, x, u: u - np.sqrt(x) + 0.9 + np.sin(t), lambda t, x, u: x - 1, 1, 1
    )
    solution = solve_bvp(tank, (0, 2 * np.pi), lambda a, b: a - b)
    check(solution, lcsys.simulate(tank, (0, 2 * np.pi), [1]).events.t[1:])


def test_impact():
    ball = lcsys.HamiltonianSystem(
        lambda q, p: p[0] ** 2 / 2 + q[0], lambda q: q, 1, restitution=0.8
    )
    check(solve_bvp(ball, (0, 3), lambda a, b: a - [1, 0]), [np.sqrt(2)])


def test_the_guess_chooses_among_solutions():
    bratu, heights = smooth(lambda x: [x[1], -np.exp(x[0])], 2), []
    for guess in None, lambda t: [16 * t * (1 - t), 16 - 32 * t]:
        heights.append(solve_bvp(bratu, (0, 1), lambda a, b: [a[0], b[0]], guess)(0.5)[0])
    root = np.exp(np.array(heights) / 2)
    assert np.cosh(root / np.sqrt(8)) == pytest.approx(root, rel=1e-11)
    assert heights[0] < 1 < heights[1]


@pytest.mark.parametrize("rate", [lambda x: [1], lambda x: np.exp(-x)])
def test_a_rising_state_is_never_periodic(rate):
    with pytest.raises(lcsys.ConvergenceError):
        solve_bvp(smooth(rate, 1), (0, 1), lambda a, b: a - b)


def test_degenerate_problems():
    rest = NonlinearSystem(lambda t, x, u: u - x, lambda t, x, u: x, 1, 1)
    assert not solve_bvp(rest, (0, 3), lambda a, b: a - b).x.any()
    static = NonlinearSystem(lambda t, x, u: [], lambda t, x, u: u + np.sin(t), 0, 1)
    check(solve_bvp(static, (1, 7), lambda a, b: []), [np.pi, 2 * np.pi])
    check(solve_bvp(smooth(lambda x: [], 0), (1, 7), lambda a, b: []), [])


def test_size_limit():
    with pytest.raises(ValueError, match="at most 100"):
        solve_bvp(smooth(lambda x: -x, 101), (0, 1), lambda a, b: a)


def test_a_solution_loads_in_a_new_process():
    decay = lcsys.NonlinearSystem(lambda t, x, u: u - x, lambda t, x, u: x, 1, 1)
    stored = pickle.dumps(lcsys.solve_bvp(decay, (0, 1), lambda a, b: b - 1))
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(0)[0])"
    printed = subprocess.check_output([sys.executable, "-c", script], input=stored)
    assert float(printed) == pytest.approx(np.e)
