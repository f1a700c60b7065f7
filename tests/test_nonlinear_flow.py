"""The Taylor integrator on what breaks others, and the life of a nonlinear run."""

import pickle
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

import lcsys
from lcsys._nonlinear.pace import Pace
from tests.support import models

ROOT = Path(__file__).parents[1]


def ode(f, n=1):
    return lcsys.NonlinearSystem(lambda t, x, u: f(t, x), lambda t, x, u: [], n, 0)


def integral(function, start, end, x0=0.0):
    return lcsys.simulate(ode(lambda t, x: [function(t)]), (start, end), [x0]).x_final[0] - x0


FUNCTIONS = {
    name: getattr(np, name)
    for name in (
        *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh", "arcsinh"),
        *("arctanh", "exp", "expm1", "log", "log1p", "log10", "sqrt", "cbrt", "square"),
    )
} | {
    "arccosh": lambda s: np.arccosh(1 + s),
    "arctan2": lambda s: np.arctan2(s, 0.5 - s),
    "hypot": lambda s: np.hypot(s, 1 - s),
    "norm": lambda s: np.linalg.norm(np.array([s, 1 - s, 0.1])),
    "quotient": lambda s: (1 + s) / (s - s**2),
    "real_power": lambda s: s**-1.7,
    "traced_power": lambda s: s**s + 2**s,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function_is_integrated_and_differentiated(name):
    def function(t):
        return FUNCTIONS[name](0.5 + 0.4 * np.sin(t))

    area = quad(function, 0, 5, epsabs=0, epsrel=1e-13, limit=200)[0]
    assert integral(function, 0, 5) == pytest.approx(area, rel=1e-11)
    follower = lcsys.NonlinearSystem(
        lambda t, x, u: u, lambda t, x, u: [x[0] - function(t)], 1, 1, lower=-np.inf
    )
    rate = lcsys.simulate(follower, (0, 5), [function(0.0)], t_eval=[4]).u[0, 0]
    stencil = np.dot([function(4 + 1e-3 * j) for j in (-2, -1, 1, 2)], [1, -8, 8, -1]) / 12e-3
    assert rate == pytest.approx(stencil, rel=1e-8)


@pytest.mark.parametrize("idle", [0, 100], ids=["by a matrix", "by the tape"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_small_and_large_modes_follow_a_function_of_the_state(name, idle):
    def function(angle):
        return FUNCTIONS[name](0.5 + 0.4 * np.sin(angle))

    follower = lcsys.NonlinearSystem(
        lambda t, x, u: [1, 3 * u[0] - x[1], x[1], *-x[3:]],
        lambda t, x, u: [x[1] - function(x[0])],
        3 + idle,
        1,
        lower=-np.inf,
    )
    solution = lcsys.simulate(follower, (0, 5), [0, function(0.0), 0, *np.ones(idle)])
    area = quad(function, 0, 5, epsabs=0, epsrel=1e-13, limit=200)[0]
    assert_allclose(solution.x_final[:3], [5, function(5.0), area], rtol=1e-11)


@pytest.mark.parametrize("x0", [0.0, 1.0])
@pytest.mark.parametrize(
    "function",
    [
        lambda t: t**25,
        lambda t: t**60,
        lambda t: np.sin(t**7),
        lambda t: np.cos(t**13),
        lambda t: np.exp(-(t**30)),
        lambda t: 1 / (1 + t**24),
    ],
    ids=["t^25", "t^60", "sin t^7", "cos t^13", "exp -t^30", "1/(1+t^24)"],
)
def test_series_with_gaps(function, x0):
    area = quad(function, 0, 1.25, epsabs=0, epsrel=1e-12, limit=200)[0]
    assert integral(function, 0, 1.25, x0) == pytest.approx(area, rel=1e-10)


@pytest.mark.parametrize("power", [7, 25, 60])
def test_constraint_whose_series_has_a_gap(power):
    ratchet = lcsys.NonlinearSystem(lambda t, x, u: u, lambda t, x, u: x - t**power, 1, 1)
    solution = lcsys.simulate(ratchet, (0, 1), [0.5], t_eval=[0.5])
    assert_allclose(solution.events.t, [0, 0.5 ** (1 / power)], rtol=1e-12)
    assert_allclose(solution.x_final, [1], rtol=1e-11)
    assert_allclose(solution.y, [[0.5 - 0.5**power]], rtol=1e-12)


def gaussian(t, width):
    return np.exp(-(((t - 900) / width) ** 2))


def plateau(t, width):
    return (np.tanh((t - 900) / width) - np.tanh((t - 900 - 5 * width) / width)) / 2


@pytest.mark.parametrize("x0", [0.0, 1.0])
@pytest.mark.parametrize("width", [1.0, 1e-3])
@pytest.mark.parametrize(("pulse", "area"), [(gaussian, np.sqrt(np.pi)), (plateau, 5)])
def test_narrow_pulse_late_in_a_long_run(pulse, area, width, x0):
    found = integral(lambda t: pulse(t, width) / width, 0, 1000, x0)
    assert found == pytest.approx(area, rel=1e-8)


@pytest.mark.parametrize("pulse", [gaussian, plateau])
def test_narrow_pulse_beside_an_oscillation(pulse):
    system = ode(lambda t, x: [x[1], -x[0], pulse(t, 0.01)], 3)
    area = quad(pulse, 899.7, 900.3, args=(0.01,), points=[900, 900.05], epsrel=1e-12)[0]
    solution = lcsys.simulate(system, (0, 1000), [0, 1, 0])
    assert_allclose(solution.x_final, [np.sin(1000), np.cos(1000), area], rtol=1e-8)


@pytest.mark.parametrize(("pulse", "peak"), [(gaussian, 1), (plateau, np.tanh(2.5))])
def test_narrow_pulse_in_a_constraint(pulse, peak):
    ratchet = lcsys.NonlinearSystem(lambda t, x, u: u, lambda t, x, u: x - pulse(t, 0.01), 1, 1)
    solution = lcsys.simulate(ratchet, (0, 1000), [0.5])
    assert [event.mode for event in solution.events] == [(), (0,), ()]
    assert_allclose(solution.x_final, [peak], rtol=1e-10)


@pytest.mark.parametrize(
    ("f", "x0", "end", "exact"),
    [
        (lambda t, x: x**2, 1, 1, lambda t: 1 / (1 - t)),
        (lambda t, x: 1 + x**2, 0, np.pi / 2, np.tan),
        (lambda t, x: np.exp(x), 0, 1, lambda t: -np.log(1 - t)),
        (lambda t, x: -0.5 / x, 1, 1, lambda t: np.sqrt(1 - t)),
        (lambda t, x: -np.sqrt(x), 1, 2, lambda t: (1 - t / 2) ** 2),
        (lambda t, x: [np.sqrt(1 - t)], 0, 1, lambda t: (1 - (1 - t) ** 1.5) / 1.5),
        (lambda t, x: [np.log(1 - t)], 0, 1, lambda t: (t - 1) * np.log(1 - t) - t),
        (lambda t, x: [np.arcsin(t)], 1, 1, lambda t: t * np.arcsin(t) + np.sqrt(1 - t**2)),
    ],
    ids=["square", "tan", "exp", "reciprocal", "tank", "sqrt", "log", "arcsin"],
)
def test_blow_up_or_domain_error_ends_the_run_and_keeps_it(f, x0, end, exact):
    with pytest.raises(lcsys.DivergenceError) as caught:
        lcsys.simulate(ode(f), (0, 3), [x0])
    solution, t = caught.value.solution, end * np.array([0.3, 0.9, 0.99])
    assert solution.status == "diverged"
    assert solution.t_final == pytest.approx(end, rel=1e-5)
    assert_allclose(solution(t)[0], exact(t), rtol=1e-8)
    assert np.isfinite(solution.x).all()


@pytest.mark.parametrize("max_step", [None, 0.1])
@pytest.mark.parametrize("stiffness", [1e2, 1e4, 1e6])
def test_stiff_spring_that_has_rested_through_long_steps_feels_a_contact(stiffness, max_step):
    system = lcsys.NonlinearSystem(
        lambda t, x, u: [x[1], stiffness * (1 - x[0]) + u[0], x[3], -x[2]],
        lambda t, x, u: [u[0] + x[0] - t / 40],
        4,
        1,
    )
    method, w = lcsys.EventDriven(max_step=max_step), np.sqrt(stiffness + 1)
    solution = lcsys.simulate(system, (0, 41), [1, 0, 0, 1], method=method)
    assert_allclose(solution.events.t, [0, 40], rtol=1e-12)
    assert solution.x_final[0] - 1 == pytest.approx((1 - np.sin(w) / w) / 40 / w**2, rel=1e-6)


def crossed_lines(q):
    return [np.sin(q[1]) - np.sin(q[0])]


@pytest.mark.parametrize(
    ("system", "x0", "end"),
    [
        (lcsys.ProjectedSystem(lambda x: [-2, 0], crossed_lines, 2), [0, 0], np.pi / 2),
        (
            lcsys.HamiltonianSystem(lambda q, p: p @ p / 2 + q[1] - q[0], crossed_lines, 2),
            [0, 0, 1, 1],
            np.pi / 2,
        ),
        (
            lcsys.NonlinearSystem(
                lambda t, x, u: -u, lambda t, x, u: 1 - np.sin(t) - np.exp(x), 1, 1
            ),
            [0],
            np.pi / 2,
        ),
    ],
    ids=["projected", "hamiltonian", "vanishing gain"],
)
def test_pole_of_a_multiplier_ends_the_run(system, x0, end):
    solution = lcsys.simulate(system, (0, 3), x0, throw=False)
    assert solution.status == "diverged"
    assert "u has a pole" in solution.message
    assert solution.t_final == pytest.approx(end, rel=1e-3)


@pytest.mark.parametrize("dead_point", [0.37, 1, 1.3])
def test_motion_passes_a_singular_point_where_the_multiplier_is_smooth(dead_point):
    system = lcsys.NonlinearSystem(
        lambda t, x, u: np.cos(t) + (t - dead_point) * (u - 1),
        lambda t, x, u: (t - dead_point) * (x - np.sin(t)),
        1,
        1,
    )
    assert_allclose(lcsys.simulate(system, (0, 3), [0]).x_final, [np.sin(3)], rtol=1e-12)


@pytest.mark.filterwarnings("ignore::lcsys.SteppingWarning")
def test_blow_up_that_oscillates_ends():
    system = ode(lambda t, x: [x[0] ** 2, np.sin(x[0] ** 2)], 2)
    solution = lcsys.simulate(system, (0, 3), [1, 0], throw=False, progress=False)
    assert solution.status == "diverged"
    assert solution.t_final == pytest.approx(1, abs=1e-2)


def test_run_that_would_hardly_end_warns():
    stiff = ode(lambda t, x: [1e12 * (np.cos(t) - x[0]), 0], 2)
    stop = warnings.catch_warnings(action="error", category=lcsys.SteppingWarning)
    with stop, pytest.raises(lcsys.SteppingWarning, match="would take over 500 times as long"):
        lcsys.simulate(stiff, (0, 3), [1, 0], progress=False)


@pytest.mark.parametrize(("t_end", "events_a_report"), [(1e4, 0), (1e9, 100)])
def test_run_that_nears_its_end_or_its_last_event_does_not_warn(t_end, events_a_report):
    seen = []
    pace = Pace(t_end, 10**6, lambda t, events: seen.append(t))
    with warnings.catch_warnings(action="error"):
        for report in range(1000):
            pace(report, report * events_a_report)
    assert seen == list(range(1000))


def test_overflow_ends_the_run_and_keeps_it():
    solution = lcsys.simulate(ode(lambda t, x: x), (0, 1000), [1], throw=False)
    assert solution.status == "diverged"
    assert 300 < solution.t_final < 710
    assert_allclose(solution(100.0), [np.exp(100)], rtol=1e-10)


def test_constraint_keeps_the_state_inside_the_domain():
    system = lcsys.NonlinearSystem(
        lambda t, x, u: [u[0] - 1, np.log(x[0])], lambda t, x, u: [x[0] - 1e-3], 2, 1
    )
    solution = lcsys.simulate(system, (0, 2), [1, 0])
    assert_allclose(solution.x_final, [1e-3, np.log(1e-3) - 0.999], rtol=1e-10)


@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-12, 1e-15])
def test_error_follows_the_tolerance(rtol):
    logistic, t = ode(lambda t, x: np.cos(t) * x * (1 - x)), np.linspace(0, 20, 81)
    solution = lcsys.simulate(logistic, (0, 20), [0.5], method=lcsys.EventDriven(rtol=rtol))
    assert_allclose(solution(t)[0], 1 / (1 + np.exp(-np.sin(t))), rtol=30 * rtol)


def lorenz_until(alarm):
    """Lorenz's equations, with a fourth state that counts the time up to `alarm`."""

    def f(t, x, u):
        return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2], 1 - u[0]]

    return lcsys.NonlinearSystem(f, lambda t, x, u: [alarm - x[3]], 4, 1)


@pytest.mark.parametrize("pickled", [False, True])
def test_dense_output_meets_the_next_event_after_chaos(pickled):
    """Over each segment, one rounding error grows beyond the size of the attractor."""
    solution = lcsys.simulate(lorenz_until(100), (0, 200), [1, 1, 1, 0])
    if pickled:
        solution = pickle.loads(pickle.dumps(solution))
    _, alarm = solution.events
    assert alarm.t == pytest.approx(100, rel=1e-12)
    assert_allclose(solution(alarm.t - 1e-11), alarm.x_before, rtol=0, atol=1e-7)
    assert_allclose(solution(200 - 1e-11), solution.x_final, rtol=0, atol=1e-7)
    assert_allclose(solution(np.linspace(0, 95, 1000))[:, -1], solution(95.0), rtol=1e-12)


def test_dense_output_meets_the_end_of_a_chaotic_constrained_motion():
    """A double pendulum in Cartesian coordinates, released high up."""
    lengths, gravity = models.rope_chain([1, 1])["constraints"], np.array([0, -1])

    def f(t, x, u):
        upper, lower = -2 * u[0] * x[:2], -2 * u[1] * (x[2:4] - x[:2])
        return [*x[4:], *(upper - lower + gravity), *(lower + gravity)]

    rods = lcsys.NonlinearSystem(f, lambda t, x, u: lengths(x[:4]), 8, 2, lower=-np.inf)
    solution = lcsys.simulate(rods, (0, 400), [*models.chain_positions([2.0, 2.5]), 0, 0, 0, 0])
    assert len(solution.events) == 1
    assert_allclose(solution(400 - 1e-11), solution.x_final, rtol=0, atol=1e-8)


KINDS = {
    "hamiltonian": (lambda: lcsys.HamiltonianSystem(**models.bowl()), [0.3, 0.2, 1, 0]),
    "projected": (lambda: lcsys.ProjectedSystem(**models.round_an_obstacle()), [-3, 0.5]),
    "general": (lambda: lorenz_until(2), [1, 1, 1, 0]),
}

LOAD_AND_RUN = """
import pickle, sys, lcsys
runs = pickle.load(sys.stdin.buffer)
results = [(lcsys.simulate(system, (0, 5), x0), old(3.3)) for system, x0, old in runs]
pickle.dump(results, sys.stdout.buffer)
"""


def test_systems_made_of_lambdas_and_their_solutions_reach_another_process():
    systems = [(build(), x0) for build, x0 in KINDS.values()]
    runs = [(system, x0, lcsys.simulate(system, (0, 5), x0)) for system, x0 in systems]
    command = [sys.executable, "-c", LOAD_AND_RUN]
    results = pickle.loads(subprocess.check_output(command, input=pickle.dumps(runs), cwd=ROOT))
    for (_, _, here), (there, sample) in zip(runs, results, strict=True):
        assert list(there.events) == list(here.events)
        assert_array_equal(there.x, here.x)
        assert_array_equal(sample, here(3.3))


@pytest.mark.parametrize("kind", KINDS)
def test_threads_share_a_system(kind):
    build, x0 = KINDS[kind]
    system, ends = build(), np.linspace(1, 5, 16)

    def final(end):
        return lcsys.simulate(system, (0, end), x0).x_final

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(final, ends)), [final(end) for end in ends])


def test_limit_on_events_keeps_the_run():
    build, x0 = KINDS["hamiltonian"]
    method = lcsys.EventDriven(max_events=3)
    short = lcsys.simulate(build(), (0, 6), x0, method=method, throw=False)
    assert short.status == "max_events"
    assert list(short.events) == list(lcsys.simulate(build(), (0, 6), x0).events[:4])


CTRL_C = """
import signal, lcsys
from tests.support import models
signal.signal(signal.SIGINT, signal.default_int_handler)
rope = lcsys.HamiltonianSystem(**models.rope())
try:
    print("running", flush=True)
    lcsys.simulate(rope, (0, 1e12), [0, -1, 1, 0], throw=False, progress=False)
except KeyboardInterrupt as interrupt:
    run = interrupt.solution
    print(run.status, run.t_final > 1, abs(run(1.0)[:2] @ run(1.0)[:2] - 1) < 1e-11, flush=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_stops_a_run_without_events_and_keeps_it():
    command = [sys.executable, "-c", CTRL_C]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "running\n"
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=10)[0] == "interrupted True True\n"
        finally:
            child.kill()
