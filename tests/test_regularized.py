"""Regularisation, against closed forms and the event-driven solution."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import lcsys
from lcsys import LinearSystem, MechanicalSystem, Regularized, signals, simulate
from lcsys._regularized import run
from lcsys._runs.request import Request

BALL = MechanicalSystem(2, 0, 1, force=-19.62, restitution=0.5)
RECTIFIER = LinearSystem(-1, 1, 1, F=-1)
CARTS = [[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -1, 0, 0]], [0, 0, 1, 0], [1, 0, 0, 0]
BRIDGE = LinearSystem(
    [[0, -1], [1, 0]],
    [[0, 0, -1, 1], [0, 0, 0, 0]],
    [[0, 0], [0, 0], [-1, 0], [1, 0]],
    [[0.1, 0.1, -1, 0], [0.1, 0.1, 0, -1], [1, 0, 0, 0], [0, 1, 0, 0]],
)
CRADLE = MechanicalSystem(np.eye(3), None, [[-1, 1, 0], [0, -1, 1]], restitution=0.7)
LEGS = MechanicalSystem(np.eye(2), None, [[1, 1], [1, 0], [1, -1]], force=[-1, 0], restitution=0.3)
SLIDER = MechanicalSystem(1, 1, None, friction=lcsys.Friction([[1]], 0.5, 0.8), E=1)
TABLE = MechanicalSystem(1, 0, 1, force=-9.81, F=[[-1]])
BOWL = lcsys.HamiltonianSystem(
    lambda q, p: p @ p / 2 + q[1], lambda q: 1 - q @ q, 2, restitution=0.6
)
DISC = lcsys.ProjectedSystem(lambda x: x - [3, 4], lambda x: 1 - x @ x, 2)
IMPLICIT = lcsys.NonlinearSystem(
    lambda t, x, u: u - x, lambda t, x, u: x + u + u**3 - 3 * np.sin(t), 1, 1
)

CASES = {
    "rectifier": (RECTIFIER, (0, 1.2), [-1], [signals.sine(1, 1)]),
    "relay": (LinearSystem([[0, 1], [-1, 0]], [0, 1], [0, 1], lower=-1, upper=1), (0, 8), [4.5, 0]),
    "bridge": (BRIDGE, (0, 4), [1, 0]),
    "carts": (LinearSystem(*CARTS), (0, 3), [0.32, -0.43, 0.37, -1.09]),
    "ball": (BALL, (0, 1), [1, 0]),
    "backward": (BALL, (1, 0), [1, 0]),
    "cradle": (CRADLE, (0, 2), [-1, 0, 0, 1, 0, 0]),
    "redundant legs": (LEGS, (0, 2), [1, 0, 0, 0]),
    "stiction": (SLIDER, (0, 9), [3, 0], [signals.sine(1, 0.1)]),
    "struck at the start": (TABLE, (0, 0.7), [0, 0], [signals.sine(0.5, 1)]),
    "bowl": (BOWL, (0, 2), [0.5, 0, 0, 0]),
    "projected": (DISC, (0, 1), [-0.5, 0]),
    "implicit u": (IMPLICIT, (0, 2), [0]),
}


def errors(epsilons, system, span, x0, inputs=None):
    exact = simulate(system, span, x0, inputs=inputs).x_final
    runs = [simulate(system, span, x0, inputs=inputs, method=Regularized(e)) for e in epsilons]
    return [np.abs(solution.x_final - exact).max() for solution in runs]


@pytest.mark.parametrize("name", CASES)
def test_the_error_is_at_least_of_the_first_order(name):
    coarse, fine = errors([2e-3, 2e-4], *CASES[name])
    assert math.log10(coarse / fine) > 0.95
    assert fine < 0.02


def test_a_jump_becomes_an_exponential_in_any_units():
    for unit in 1.0, 1e-9, 1e12:
        system = LinearSystem(np.zeros((2, 2)), np.diag([unit, 1]), [[2 / unit, 1], [-1 / unit, 1]])
        solution = simulate(system, (0, 1), [-unit, -2], method=Regularized(0.01))
        t = np.linspace(0, 0.1, 7)
        assert_allclose(
            solution(t) / [[unit], [1]], np.outer([-1, -2], np.exp(-100 * t)), atol=1e-5
        )


def test_the_solution_has_everything():
    solution = simulate(BALL, (0, 2), [1, 0], method=Regularized(1e-4))
    assert solution.events[1].t == pytest.approx(math.sqrt(2 / 9.81), abs=1e-4)
    assert solution.events[-1].mode == (0,)
    assert solution.contact_forces[0, -1] == pytest.approx(19.62)
    assert solution.y[0, -1] == pytest.approx(-9.81e-8)
    assert solution.energy[0] == pytest.approx(19.62)
    residuals = solution.residuals()
    assert residuals.dynamics < 1e-5
    assert residuals.bounds == 0
    assert 1e-5 < residuals.complementarity < 1e-3
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(1.0).tolist())"
    loaded = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(solution))
    assert loaded.decode().strip() == str(solution(1.0).tolist())


def test_forces_are_accurate_on_a_moving_stop():
    t = np.linspace(0.2, 2, 40)
    method, wave = Regularized(1e-7), signals.sine(0.1, 1)
    solution = simulate(TABLE, (0, 2), [0, 0.2 * np.pi], inputs=[wave], method=method, t_eval=t)
    assert_allclose(solution.u[0], 9.81 - 4 * np.pi**2 * wave(t), atol=1e-3)
    assert len(solution.events) == 1


def test_bounces_end_for_the_shortest_epsilon():
    solution = simulate(BALL, (0, 2), [1, 0], method=Regularized(2e-9))
    assert_allclose(solution.x_final, 0, atol=1e-12)


def test_short_contacts_are_found():
    peaks = simulate(
        LinearSystem(0, 1, 1, F=-1),
        (0, 1),
        [0.9999],
        inputs=[signals.sine(1, 1)],
        method=Regularized(1e-6),
    )
    assert peaks.x_final == pytest.approx(1, abs=1e-6)
    post = lcsys.HamiltonianSystem(lambda q, p: p @ p / 2, lambda q: q @ q - 1e-4, 2, restitution=1)
    assert errors([1e-6], post, (0, 20), [-10.1, 0.005, 1, 0])[0] < 1e-2


def test_steps_and_kinks_of_a_stop():
    stop = signals.piecewise_linear([0, 0.2, 0.3, 0.9, 0.9], [0, 0, 0.1, 0.1, 0.5])
    exact = simulate(TABLE, (0, 1), [-1, 0], inputs=[stop])
    solution = simulate(TABLE, (0, 1), [-1, 0], inputs=[stop], method=Regularized(1e-5))
    t = [0.1, 0.25, 0.4, 0.8, 0.95]
    assert_allclose(solution(t), exact(t), atol=1e-4)
    assert_array_equal(solution.events[0].x_before, [-1, 0])


def test_a_sparse_obstacle_problem():
    n, one = 150, sparse.identity(150)
    A = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(n, n)) * 50
    system = LinearSystem(A, one, one, E=-np.ones(n))
    assert errors([1e-4], system, (0, 1), np.where(np.arange(n) % 30 < 15, 2.0, 0.0), [1])[0] < 1e-3


def test_loops_and_empty_sizes():
    method = Regularized(1e-5)
    loop = lcsys.elements.feedback(LinearSystem(0, 1, 1), [lcsys.elements.Relay(-1, 1)])
    assert errors([1e-5], loop, (0, 1), [2])[0] < 1e-4
    static = simulate(LinearSystem([], [], [], D=1, F=-1), (0, 1), [], inputs=[2], method=method)
    assert_allclose(static.u, 2)
    free = simulate(LinearSystem(-1, [], []), (0, 1), [1], method=method)
    assert free.x_final == pytest.approx(math.exp(-1))
    assert_array_equal(simulate(BALL, (0, 0), [1, 0], method=method).x, [[1], [0]])


def test_failures_keep_the_run():
    method = Regularized(1e-3, rtol=1e-4)
    stuck = simulate(
        LinearSystem(0, -1, 1, E=-1), (0, 3), [1], inputs=[1], method=method, throw=False
    )
    assert (stuck.status, stuck.t_final) == ("deadlock", pytest.approx(1))
    assert stuck(0.5) == pytest.approx(0.5)
    blowing = lcsys.NonlinearSystem(lambda t, x, u: x**2, lambda t, x, u: u, 1, 1)
    blown = simulate(blowing, (0, 2), [1], method=method, throw=False)
    assert (blown.status, blown.t_final) == ("diverged", pytest.approx(1, abs=1e-3))


def test_an_interruption_keeps_the_run(monkeypatch):
    def progress(t, events):
        if t > 0.5:
            raise KeyboardInterrupt

    monkeypatch.setattr(run, "_REPORTS", 0.0)
    request = Request(0.0, 2.0, np.array([1.0, 0.0]), (), Regularized(1e-3), progress)
    trajectory, interruption = BALL._run(request)
    assert isinstance(interruption, KeyboardInterrupt)
    assert trajectory.status == "interrupted"
    assert_allclose(
        trajectory.x_final, simulate(BALL, (0, 2), [1, 0])(trajectory.t_final), atol=0.05
    )


def test_warnings_name_the_exact_method():
    triple = LinearSystem(np.eye(3, k=1), [0, 0, 1], [1, 0, 0])
    mixed = MechanicalSystem(np.eye(2), None, [[1, 0], [1, 1]], restitution=[0.2, 0.9])
    for system, x0, words in (triple, [0, -1, 0], "degree 3"), (mixed, [1, 0, -1, 0], "at once"):
        with pytest.warns(lcsys.SteppingWarning, match=f"{words}.*EventDriven"):
            simulate(system, (0, 2), x0, method=Regularized(1e-3))


@pytest.mark.parametrize(
    "options", [{"epsilon": 0}, {"epsilon": math.nan}, {"rtol": 1e-20}, {"max_step": -1}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Regularized(**{"epsilon": 1e-3, **options})


def test_a_traced_run_has_a_grid_and_residuals():
    solution = simulate(BOWL, (0, 1), [0, -1, 1, -1], method=Regularized(1e-4))
    assert_array_equal(solution.x[:, 0], [0, -1, 1, -1])
    assert_allclose(solution.x_final, simulate(BOWL, (0, 1), [0, -1, 1, -1]).x_final, atol=5e-3)
    assert solution.residuals().worst < 1e-2


def test_a_tie_at_the_start_leaves_the_grid_small():
    comparator = LinearSystem(0, 1, 0, F=1, lower=-1, upper=1)
    wave = signals.sine(1, 1)
    solution = simulate(comparator, (0, 0.7), [0], inputs=[wave], method=Regularized(1e-4))
    assert solution.x_final == pytest.approx(-0.3)
    assert len(solution.t) < 1000


def test_an_epsilon_below_rounding_ends_the_run():
    shelf = MechanicalSystem(1, 0, 1, gap=-1, force=-1)
    with pytest.warns(lcsys.SteppingWarning, match="too short"):
        solution = simulate(shelf, (0, 3), [1, 0], method=Regularized(1e-10), throw=False)
    assert solution.status == "stalled"
