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

import lcsys
from lcsys import _core
from lcsys._runs import progress as _progress

from .systems import CARTS_START, carts, falling_mass, ill_posed, landing, relay_oscillator


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"system": np.eye(4)}, TypeError, "`system` .*LinearSystem"),
        ({"t_span": 1}, ValueError, r"`t_span` .*\(start, end\)"),
        ({"t_span": (0, 1, 2)}, ValueError, "`t_span` .*`t_eval`"),
        ({"t_span": (0, np.inf)}, ValueError, "`t_span` must be finite"),
        ({"t_span": (np.nan, 1)}, ValueError, "`t_span` must be finite"),
        ({"t_span": (-1e308, 1e308)}, ValueError, "`t_span` overflows"),
        ({"t_span": ("0", "1")}, TypeError, "`t_span` holds text"),
        ({"x0": [1, 2]}, ValueError, r"`x0` has shape \(2,\), but must have \(4,\)"),
        ({"x0": np.eye(2)}, ValueError, "`x0` has shape"),
        ({"x0": None}, TypeError, "`x0` .*None"),
        ({"x0": np.array([0, 0, np.nan, 0])}, ValueError, r"x0\[2\] is nan"),
        ({"x0": np.ones(4, complex)}, TypeError, "`x0` is complex"),
        ({"t_eval": 0.5}, ValueError, "`t_eval` .*one-dimensional"),
        ({"t_eval": [0, 2]}, ValueError, "`t_eval` .*not within `t_span`"),
        ({"t_eval": [1, 0]}, ValueError, "`t_eval` must be strictly increasing"),
        ({"t_eval": [1, 1]}, ValueError, "`t_eval` must be strictly increasing"),
        ({"t_eval": [0, 1], "t_span": (1, 0)}, ValueError, "`t_eval` must be strictly decreasing"),
        ({"t_eval": [np.nan]}, ValueError, "`t_eval` must be finite"),
        ({"inputs": [1]}, ValueError, "`inputs`"),
        ({"system": carts(F=1)}, ValueError, r"`inputs` is missing. Pass `inputs=\[...\]`"),
        ({"method": "RK45"}, TypeError, "`method` .*EventDriven"),
        ({"method": lcsys.EventDriven}, TypeError, "`method` .*instance"),
        ({"throw": "no"}, TypeError, "`throw` .*True or False"),
        ({"progress": "bar"}, TypeError, "`progress` .*True, False or None"),
        ({"atol": 1e-6}, TypeError, "atol"),
    ],
)
def test_bad_arguments_are_named(change, error, message):
    with pytest.raises(error, match=message):
        lcsys.simulate(**{"system": carts(), "t_span": (0, 1), "x0": CARTS_START, **change})


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("rule", "lcp", ValueError),
        ("rule", None, TypeError),
        *[("max_events", value, ValueError) for value in (0, -1, 1.5, np.inf, np.nan, 10**30)],
        *[("max_events", value, TypeError) for value in (None, True, "9")],
        *[("max_step", value, ValueError) for value in (0, -1.0, np.nan)],
        ("max_step", 1j, TypeError),
        *[("rtol", value, ValueError) for value in (0, 1, np.nan)],
        ("rtol", "tight", TypeError),
    ],
)
def test_bad_options_are_named(name, value, error):
    with pytest.raises(error, match=f"`{name}` is"):
        lcsys.EventDriven(**{name: value})


def test_method_is_a_value():
    method = lcsys.EventDriven(max_events=1e3, max_step=np.float32(0.5))
    assert pickle.loads(pickle.dumps(method)) == lcsys.EventDriven("rcp", 1000, 0.5)


def test_max_step_costs_steps_and_changes_nothing():
    short = landing(method=lcsys.EventDriven(max_step=0.01))
    assert short.stats["steps"] >= 200
    assert_allclose(short.events.t, [0, 2], rtol=1e-13)


def test_completed_run():
    solution = landing()
    assert (solution.status, solution.success, solution.t_final) == ("completed", True, 3)
    assert_allclose(solution.x_final, 0, atol=1e-14)
    assert solution.stats["events"] == solution.stats["modes"] == 2
    assert repr(solution) == "<Solution completed: t from 0 to 3, 2 events, n=2, k=1>"


def test_empty_span():
    solution = lcsys.simulate(carts(), (1, 1), CARTS_START)
    assert solution.success
    assert_array_equal(solution.t, [1])
    assert_allclose(solution.x[:, 0], CARTS_START, rtol=1e-15)
    assert solution.residuals().worst == 0


def test_no_pairs():
    solution = lcsys.simulate(lcsys.LinearSystem(-1, [], []), (0, 1), 1)
    assert_allclose(solution.x[0], np.exp(-solution.t), rtol=1e-13)
    assert solution.u.shape == solution.y.shape == (0, len(solution.t))
    assert solution.residuals().worst < 1e-12


def test_no_states():
    rectifier = lcsys.LinearSystem([], [], [], D=2, F=-1)
    solution = lcsys.simulate(rectifier, (0, 1.2), [], inputs=[lcsys.signals.sine(1, 1)])
    assert_allclose(solution.u[0], np.maximum(np.sin(2 * np.pi * solution.t), 0) / 2, atol=1e-14)
    assert solution.x.shape == (0, len(solution.t))
    assert solution.residuals().worst < 1e-12


def test_nothing_at_all():
    solution = lcsys.simulate(lcsys.LinearSystem([], [], []), (0, 1), [])
    assert (solution.t[0], solution.t[-1], solution.residuals().worst) == (0, 1, 0)


def jumps_for_ever():
    A = [[-1, 0, -1], [1, -1, 1], [-1, 0, 0]]
    return lcsys.LinearSystem(A, [[-1, 1], [0, 1], [1, -1]], [[0, 1, -1], [-1, 0, 0]])


FAILURES = {
    "deadlock": (lcsys.DeadlockError, ill_posed(), [1, 1, -1], (1.41421356237, 1.41421356238)),
    "jump_cycle": (lcsys.JumpCycleError, jumps_for_ever(), [-1, -1, -1], (0, 0)),
    "max_events": (lcsys.MaxEventsError, relay_oscillator(), [0.5, 0], (398.99, 401.01)),
    "diverged": (lcsys.DivergenceError, lcsys.LinearSystem(1, [], []), [1], (300, 710)),
}


@pytest.mark.filterwarnings("ignore::lcsys.NonUniqueWarning")
@pytest.mark.parametrize("status", FAILURES)
def test_failure_keeps_the_run_so_far(status):
    error, system, x0, (earliest, latest) = FAILURES[status]
    t_eval = np.arange(0, 1000, 0.75)
    options = {"method": lcsys.EventDriven(max_events=200), "t_eval": t_eval}
    with pytest.raises(error) as caught:
        lcsys.simulate(system, (0, 1000), x0, **options)
    solution = caught.value.solution
    assert (solution.status, solution.success) == (status, False)
    assert earliest <= solution.t_final <= latest
    assert f"t = {solution.t_final:.15g}" in solution.message in str(caught.value)
    assert_array_equal(solution.t, t_eval[t_eval <= solution.t_final])
    assert np.isfinite(solution.x).all()
    assert solution.residuals().worst < 1e-11

    quiet = lcsys.simulate(system, (0, 1000), x0, throw=False, method=options["method"])
    assert (quiet.status, quiet.t[-1]) == (status, solution.t_final)
    twin = pickle.loads(pickle.dumps(caught.value))
    assert (type(twin), str(twin)) == (error, str(caught.value))
    assert_array_equal(twin.solution.x, solution.x)


@pytest.mark.parametrize(
    ("status", "error"),
    [
        ("zeno", lcsys.ZenoError),
        ("stalled", lcsys.SimulationError),
        ("out_of_memory", lcsys.SimulationError),
    ],
)
def test_statuses_that_depend_on_the_limits_of_the_core(status, error, monkeypatch):
    run = _core.simulate_linear
    monkeypatch.setattr(_core, "simulate_linear", lambda *given: (status, *run(*given)[1:]))
    with pytest.raises(lcsys.SimulationError, match="at t = 3") as caught:
        landing()
    assert (type(caught.value), caught.value.solution.status) == (error, status)


def test_breakpoints_count_as_events():
    clock = lcsys.signals.pulse(1, 0.5, period=1)
    method = lcsys.EventDriven(max_events=10)
    integrator = lcsys.LinearSystem(0, [], [], E=1)
    solution = lcsys.simulate(integrator, (0, 1e12), 0, inputs=[clock], method=method, throw=False)
    assert solution.status == "max_events"
    assert_allclose(solution.events.t, np.arange(11) / 2)


def test_one_warning_for_a_second_continuation():
    with pytest.warns(lcsys.NonUniqueWarning, match="t = 0:") as caught:
        solution = lcsys.simulate(ill_posed(), (0, 0.5), [0, -1, 1])
    assert [warning.filename for warning in caught] == [__file__]
    assert solution.success
    assert not solution.events[0].jumps


def test_no_warning_for_a_unique_motion():
    with warnings.catch_warnings(action="error"):
        assert lcsys.simulate(carts(), (0, 10), CARTS_START).success


def test_threads_share_a_system_and_a_solution():
    system = falling_mass()

    def land(height):
        return lcsys.simulate(system, (0, 10), [height, 0], inputs=[1]).events[1].t

    heights, shared = np.linspace(1, 40, 200), landing()
    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(land, heights)), np.sqrt(2 * heights), rtol=1e-13)
        for q in pool.map(lambda _: shared["q"], range(8)):
            assert_allclose(q, np.maximum(2 - shared.t**2 / 2, 0), atol=1e-14)


def endless_run(**options):
    method = lcsys.EventDriven(max_step=1e-3)
    return lcsys.simulate(relay_oscillator(), (0, 1e9), [0.5, 0], method=method, **options)


CTRL_C = """
import signal
from tests.test_simulate import endless_run
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    print("running", flush=True)
    endless_run(throw=False, progress=False)
except KeyboardInterrupt as interrupt:
    solution = interrupt.solution
    print(solution.status, solution.t_final > 0, abs(solution(0.5)[0] - 0.375) < 1e-12, flush=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_stops_a_run_and_keeps_it():
    command, root = [sys.executable, "-c", CTRL_C], Path(__file__).parents[1]
    with subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "running\n"
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=10)[0] == "interrupted True True\n"
        finally:
            child.kill()


class Enough(Exception):
    pass


@pytest.fixture
def short_patience(monkeypatch):
    """Let a bar appear at the second report, and end the run at the fourth."""
    report, times = _progress.Progress.__call__, []

    def counted(self, t, events):
        report(self, t, events)
        times.append(t)
        if len(times) == 4:
            raise Enough

    monkeypatch.setattr(_progress, "_PATIENCE", 0.0)
    monkeypatch.setattr(_progress.Progress, "__call__", counted)


@pytest.mark.usefixtures("short_patience")
@pytest.mark.parametrize("terminal", [True, False])
@pytest.mark.parametrize("installed", [True, False])
def test_long_run_shows_a_bar_on_a_terminal(terminal, installed, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    if not installed:
        monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.raises(Enough) as caught:
        endless_run()
    assert caught.value.solution.status == "interrupted"
    assert ("%|" in capsys.readouterr().err) == (terminal and installed)


@pytest.mark.parametrize("progress", [True, False, None])
def test_short_run_shows_a_bar_only_on_request(progress, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    landing(progress=progress)
    shown = capsys.readouterr().err
    assert "100%" in shown if progress else shown == ""


def test_requested_bar_needs_tqdm(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.raises(ImportError, match="pip install tqdm"):
        landing(progress=True)


def test_option_of_solve_ivp_is_refused_with_advice():
    with pytest.raises(TypeError, match=r"`rtol` is not an option.*EventDriven"):
        lcsys.simulate(lcsys.LinearSystem(-1, 1, 1), (0, 1), [1], rtol=1e-6)


def test_ill_posed_systems_end_with_a_status():
    statuses = set()
    for seed in range(300):
        rng = np.random.default_rng(seed)
        n, k = rng.integers(1, 6), rng.integers(1, 4)
        A, B, C, D = (rng.normal(size=shape) for shape in [(n, n), (n, k), (k, n), (k, k)])
        system = lcsys.LinearSystem(A, B, C, D * rng.integers(2), rng.normal(size=n))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lcsys.NonUniqueWarning)
            solution = lcsys.simulate(system, (0, 5), rng.normal(size=n), inputs=1, throw=False)
        statuses.add(solution.status)
    assert {"completed", "deadlock"} <= statuses
    assert statuses <= {"completed", "deadlock", "jump_cycle", "diverged"}
