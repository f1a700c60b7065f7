"""Boundary-value problems for linear systems, against closed forms and against simulation."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lcsys
from lcsys import LinearSystem, signals, solve_bvp

STORE = LinearSystem(0, 1, 1, E=-1)


def periodic(start, end):
    return start - end


def singular_arc():
    system = LinearSystem([[0, 0], [1, 0]], [1, 0], [0, -1], lower=-1, upper=1)
    return solve_bvp(system, (2, 5), lambda start, end: [start[0] - 1, end[0] - 0.5])


def test_bang_singular_bang():
    solution = singular_arc()
    assert_allclose(solution.events.t, [2, 3, 4.5], rtol=1e-13)
    assert [event.sides for event in solution.events] == [(-1,), (0,), (1,)]
    t = solution.t
    assert_allclose(solution.x[0], np.maximum(3 - t, 0) + np.maximum(t - 4.5, 0), atol=1e-13)
    assert solution.residuals().worst < 1e-12


def test_solution_loads_in_a_fresh_process():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(2.25)[0])"
    printed = subprocess.check_output(
        [sys.executable, "-c", code], input=pickle.dumps(singular_arc())
    )
    assert float(printed) == pytest.approx(0.75)


def test_sensitivity_is_refused():
    with pytest.raises(TypeError, match="boundary-value"):
        singular_arc().sensitivity()


def test_a_saddle_over_a_span_on_which_shooting_overflows():
    saddle = LinearSystem([[0, 1], [1, 0]], [], [])
    solution = solve_bvp(saddle, (0, 1000), lambda start, end: [start[0] - 1, end[0] - 2])
    t = np.array([0, 1, 500, 997, 1000])
    assert_allclose(solution(t)[0], np.exp(-t) + 2 * np.exp(t - 1000), atol=1e-13)
    assert len(solution.events) == 1


@pytest.mark.parametrize("seed", range(8))
def test_periodic_motion_of_a_passive_system_is_a_run(seed):
    rng = np.random.default_rng(seed)
    S, B, E, F = (rng.normal(size=shape) for shape in [(3, 3), (3, 2), (3, 2), (2, 2)])
    bounds = {"lower": -1, "upper": 1} if seed % 2 else {}
    system = LinearSystem(S - S.T - np.eye(3), B, B.T, np.diag([0, 0.3]), 3 * E, F, **bounds)
    inputs = [signals.sine(1, 0.25), signals.piecewise_linear([0, 1, 1, 3, 4], [0, 0, 1, -1, 0])]
    solution = solve_bvp(system, (0, 4), periodic, inputs=inputs)
    start, t = solution.events[0].x_before, np.linspace(0, 4, 30)
    assert_allclose(solution.x_final, start, atol=1e-11)
    assert_allclose(
        solution(t), lcsys.simulate(system, (0, 4), start, inputs=inputs)(t), atol=1e-10
    )


def test_a_step_in_an_input_gives_an_impulse():
    source = signals.piecewise_linear([0, 0.3, 0.3, 0.6, 0.6, 1], [0, 0, 1, 1, 0, 0])
    solution = solve_bvp(LinearSystem(-1, 1, 1, F=-1), (0, 1), periodic, inputs=[source])
    assert_allclose(solution.events.t, [0, 0.3, 0.6])
    assert_allclose(solution.events[1].impulses, [[1 - np.exp(-0.7)]], rtol=1e-12)


def test_the_start_is_the_state_before_its_jump():
    first = solve_bvp(STORE, (0, 1), lambda start, end: start + 1, inputs=[-1]).events[0]
    assert_allclose([first.x_before, first.x_after], [[-1], [0]], atol=1e-14)


@pytest.mark.parametrize("guess", [1, lambda t: 3 - t])
def test_nonlinear_conditions(guess):
    solution = solve_bvp(STORE, (0, 1), lambda start, end: start**2 + end - 5, guess, inputs=[1])
    assert_allclose(solution([0, 1]), [[2, 1]], rtol=1e-13)


def test_a_cone_is_solved_in_the_users_variables():
    diode, inputs = LinearSystem(-1, 1, 1, F=-1), [signals.sine(1, 1)]
    plain, cone = (
        solve_bvp(s, (0, 1), periodic, inputs=inputs) for s in (diode, diode.with_cone([[2]]))
    )
    assert_allclose(cone.u.max(), plain.u.max(), rtol=1e-10)


def test_a_throw_that_bounces_to_a_given_height():
    ball = lcsys.MechanicalSystem(1, 0, 1, force=-1, restitution=0.8)
    solution = solve_bvp(ball, (0, 2), lambda start, end: [start[0] - 1, end[0] - 0.5], [1, 0])
    speed = solution(0)[1]
    impact = np.sqrt(speed**2 + 2)
    flight = 2 - speed - impact
    assert 0.8 * impact * flight - flight**2 / 2 == pytest.approx(0.5, rel=1e-11)


@pytest.mark.parametrize("seed", [2, 3, 7, 14, 21, 23, 25])
def test_a_motion_with_impacts_is_found_from_its_end_positions_without_a_guess(seed):
    rng, dof = np.random.default_rng(seed), 1 + seed % 2
    root, force = rng.normal(size=(dof, dof)), rng.normal(size=dof) - 0.5
    restitution = [0, 0.5, 0.9, 1][seed // 2 % 4]
    system = lcsys.MechanicalSystem(
        np.eye(dof), root @ root.T, np.eye(dof)[0], force=force, restitution=restitution
    )
    x0, span = rng.normal(size=2 * dof), (0, rng.uniform(1, 4))
    x0[0] = abs(x0[0])
    ends = np.r_[x0[:dof], lcsys.simulate(system, span, x0).x_final[:dof]]
    found = solve_bvp(system, span, lambda start, end: np.r_[start[:dof], end[:dof]] - ends)
    start = found.events[0].x_before
    end = lcsys.simulate(system, span, start).x_final
    assert_allclose(np.r_[start[:dof], end[:dof]], ends, atol=1e-9)


@pytest.mark.parametrize("height", [0.5, 2.0])
def test_a_motion_that_need_not_touch_its_stop_is_found(height):
    ball = LinearSystem([[0, 1], [0, 0]], [0, 1], [1, 0], E=[0, -1])
    solution = solve_bvp(ball, (0, 3), lambda a, b: [a[0] - 1, b[0] - height], inputs=[1])
    assert_allclose(solution(0), [1, (height - 1) / 3 + 1.5], rtol=1e-10)


def test_no_solution_is_an_error_with_the_best_iterate():
    with pytest.raises(lcsys.ConvergenceError, match="No solution") as caught:
        solve_bvp(STORE, (0, 1), lambda start, end: end + 1, inputs=[1])
    assert isinstance(caught.value.best, lcsys.Solution)
    assert caught.value.residual > 1e-3


def test_a_resonance_has_no_solution():
    spring = LinearSystem([[0, 1], [-1, 0]], [], [])
    with pytest.raises(lcsys.ConvergenceError):
        solve_bvp(spring, (0, np.pi), lambda start, end: [start[0], end[0] - 1])


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"system": 1}, TypeError, "`system`"),
        ({"system": lcsys.DiscreteSystem(1, 1, 1)}, TypeError, "discrete"),
        ({"t_span": (1, 0)}, ValueError, "`t_span`"),
        ({"boundary": [0]}, TypeError, "`boundary`"),
        ({"boundary": lambda start, end: [0, 0]}, ValueError, "`boundary` returned"),
        ({"guess": [1, 2]}, ValueError, "`guess`"),
        ({"inputs": None}, ValueError, "`inputs`"),
    ],
)
def test_bad_arguments(change, error, words):
    given = {"system": STORE, "t_span": (0, 1), "boundary": periodic, "inputs": [1]}
    with pytest.raises(error, match=words):
        solve_bvp(**given | change)
