"""`simulate_many` against `simulate`, and what it keeps when runs or workers fail."""

import _thread
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pytest

import lcsys
from benchmarks import workloads

CARTS = lcsys.LinearSystem(*(workloads.two_carts()[name] for name in "ABCD"))
BALL = lcsys.MechanicalSystem(M=1, K=0, G=1, force=-9.81, restitution=0.5)
DEAD_END = lcsys.LinearSystem(0, 0, 1, E=-1)  # x falls at unit rate, and nothing can stop it
FORK = lcsys.LinearSystem(0, -1, 1, lower=-1, upper=1)  # x' = sgn x
CIRCUIT = lcsys.Circuit.from_string("""Rectifier
.param load=1k
V1 in 0 SIN(1 5 50)
D1 in out ideal
C1 out 0 10u
R1 out 0 {load}
.model ideal D(RON=0)
""")


def starts(count, n, seed=0):
    return np.random.default_rng(seed).normal(size=(count, n))


def bits(solution):
    arrays = [array.tobytes() for array in (solution.x_final, *solution._trajectory.record)]
    return solution.status, solution.t_final, solution.stats, arrays


def assert_as_simulate(solutions, system, span, x0s, **options):
    alone = [lcsys.simulate(system, span, x0, throw=False, **options) for x0 in x0s]
    assert list(map(bits, solutions)) == list(map(bits, alone))


def passive(n, k, seed, stiffness=1.0):
    rng = np.random.default_rng(seed)
    skew, B = rng.normal(size=(n, n)), rng.normal(size=(n, k))
    damping = np.diag(np.geomspace(0.01, stiffness, n))
    return lcsys.LinearSystem(skew - skew.T - damping, B, B.T, E=rng.normal(size=(n, 1)))


def fixtures():
    sine = {"inputs": [lcsys.signals.sine(1, 0.5) + lcsys.signals.step(1.0)]}
    friction = lcsys.Friction([[1]], 0.3, 0.5)
    block = lcsys.MechanicalSystem(M=1, K=1, G=1, gap=1, friction=friction)
    rotation = lcsys.NonlinearSystem(
        lambda t, x, u: [x[1], -np.sin(x[0]) + u[0]], lambda t, x, u: [x[1] + u[0]], 2, 1
    )
    yield "carts", CARTS, (0, 20), {}
    yield "backward", CARTS, (0, -5), {}
    yield "switch rule", CARTS, (0, 5), {"method": lcsys.EventDriven(rule="switch")}
    yield "few events", CARTS, (0, 20), {"method": lcsys.EventDriven(max_events=6)}
    yield "accumulation", BALL, (0, 5), {}
    yield "friction", block, (0, 5), {}
    yield "many modes", passive(6, 5, 1), (0, 2), sine
    yield "split modes", passive(4, 2, 2, stiffness=1e6), (0, 2), sine
    yield "updated modes", passive(60, 6, 3), (0, 0.05), sine
    yield "cone", CARTS.with_cone([[2]]), (0, 5), {}
    yield "nonlinear", rotation, (0, 2), {}
    yield "stepped", CARTS, (0, 1), {"method": lcsys.TimeStepping(0.01)}
    yield "discrete", lcsys.DiscreteSystem(-0.9, 1, 1, 1), (0, 10), {}
    yield "no states", lcsys.LinearSystem([], [], [], D=1, F=1), (0, 2), sine


@pytest.mark.filterwarnings("ignore::lcsys.SteppingWarning")
@pytest.mark.parametrize("case", list(fixtures()), ids=lambda case: case[0])
def test_each_run_is_that_of_simulate_whatever_the_workers(case):
    _, system, span, options = case
    x0s = starts(81, system.n)
    one, three = (
        lcsys.simulate_many(system, span, x0s, workers=workers, throw=False, **options)
        for workers in (1, 3)
    )
    assert list(map(bits, one)) == list(map(bits, three))
    assert_as_simulate(one, system, span, x0s, **options)


def test_a_run_that_overflows_the_cache_does_not_see_earlier_modes():
    k = 14  # oscillators, whose signs pass through thousands of modes
    A = np.kron(np.diag(np.sqrt(np.arange(k) + 2.3)), [[0, 1], [-1, 0]])
    system = lcsys.LinearSystem(A, np.zeros((2 * k, k)), np.kron(np.eye(k), [1, 0]), np.eye(k))
    x0s = np.zeros((64, 2 * k))
    x0s[1, :8], x0s[2] = 1, starts(1, 2 * k)
    solutions = lcsys.simulate_many(system, (0, 450), x0s, workers=1)
    assert solutions[2].stats["modes"] > 4096
    assert_as_simulate(solutions[:4], system, (0, 450), x0s[:4])


def test_solutions_are_ordinary_ones():
    heights = np.linspace(1, 2, 40)
    x0s = np.column_stack([heights, np.zeros(40)])
    solutions = lcsys.simulate_many(BALL, (0, 1), x0s, t_eval=[0, 0.4], workers=1)
    impacts = [solution.events[1].t for solution in solutions]
    np.testing.assert_allclose(impacts, np.sqrt(2 * heights / 9.81), rtol=1e-14)
    copy = pickle.loads(pickle.dumps(solutions[-1]))
    np.testing.assert_allclose(copy.positions, [[2, 2 - 9.81 * 0.08]], rtol=1e-14)


def test_either_argument_may_be_a_single_one():
    def finals(systems, x0s):
        return [run.x_final.tolist() for run in lcsys.simulate_many(systems, (0, 0), x0s)]

    one, two = lcsys.LinearSystem(-1, 1, 1), BALL
    assert finals(one, 3) == [[3]]
    assert finals(one, range(3)) == [[0], [1], [2]]
    assert finals(two, [1, 2]) == [[1, 2]]
    assert finals(two, np.ones((3, 2, 1))) == [[1, 1]] * 3
    assert finals([two, two], [1, 2]) == [[1, 2]] * 2
    assert finals([one, one], [1, 2]) == [[1], [2]]
    assert finals(iter([one, two, one]), iter([4, [1, 2], [5]])) == [[4], [1, 2], [5]]
    assert finals(two, []) == finals([], [1, 2]) == finals([], []) == []


def test_circuits_have_their_own_starts():
    circuits = [CIRCUIT.with_parameters(load=load) for load in (500, 1e3, 2e3)]
    for x0s, each in (None, [None] * 3), ([None, {"v(out)": 3}, np.zeros(CIRCUIT.n)],) * 2:
        solutions = lcsys.simulate_many(circuits, (0, 0.05), x0s)
        alone = [c.simulate(0.05, x0=x0) for c, x0 in zip(circuits, each, strict=True)]
        assert list(map(bits, solutions)) == list(map(bits, alone))
    with pytest.raises(ValueError, match="own start"):
        lcsys.simulate_many(CIRCUIT, (1, 2), None)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"systems": [CARTS, 1]}, TypeError, r"systems\[1\]"),
        ({"systems": [CARTS] * 2}, ValueError, "2 entries but `x0s` has 3"),
        ({"x0s": np.ones((4, 3))}, ValueError, "x0s.T"),
        ({"x0s": None}, TypeError, "real numbers, but has None"),
        ({"x0s": "rest"}, TypeError, "x0s"),
        ({"workers": 0}, ValueError, "workers"),
        ({"workers": 1.5}, TypeError, "workers"),
        ({"executor": ThreadPoolExecutor}, TypeError, "executor"),
        ({"inputs": [1]}, ValueError, "inputs"),
        ({"method": "exact"}, TypeError, "method"),
        ({"rtol": 1e-3}, TypeError, "rtol"),
    ],
)
def test_bad_arguments_are_refused(changes, error, words):
    with pytest.raises(error, match=words):
        lcsys.simulate_many(**{"systems": CARTS, "t_span": (0, 1), "x0s": starts(3, 4), **changes})


def test_a_failed_run_loses_none_of_the_others():
    levels = [5, 1, 4, 2]
    kept = lcsys.simulate_many(DEAD_END, (0, 3), levels, inputs=[1], throw=False)
    assert [run.t_final for run in kept] == [3, 1, 3, 2]
    with pytest.raises(lcsys.DeadlockError, match="Runs 1 and 3 of 4 failed") as caught:
        lcsys.simulate_many(DEAD_END, (0, 3), levels, inputs=[1])
    error = pickle.loads(pickle.dumps(caught.value))
    assert list(map(bits, error.solutions)) == list(map(bits, kept))
    assert list(error.errors) == [1, 3]
    assert error.solution is error.solutions[1]


def test_a_bad_start_loses_none_of_the_others():
    x0s, bad = starts(100, 4), [6, 14, 15, 99]
    x0s[bad, 2] = np.nan
    with pytest.raises(ValueError, match=r"x0s\[6\]") as caught:
        lcsys.simulate_many(CARTS, (0, 5), x0s, workers=1, throw=False)
    solutions = caught.value.solutions
    assert list(caught.value.errors) == [i for i, run in enumerate(solutions) if not run] == bad
    assert_as_simulate(filter(None, solutions), CARTS, (0, 5), np.delete(x0s, bad, axis=0))


def test_a_warning_comes_once_and_names_the_runs():
    x0s = np.ones(64)
    x0s[[2, 41]] = 0
    with pytest.warns(lcsys.NonUniqueWarning, match="Runs 2 and 41 of 64") as caught:
        lcsys.simulate_many(FORK, (0, 1), x0s, workers=1)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("workers", [1, 3])
def test_warnings_from_inside_runs_follow_the_filters_of_the_caller(workers):
    store, method = lcsys.LinearSystem(0, 1, 1), lcsys.TimeStepping(0.1, 0.5, 0.5)
    with pytest.warns(lcsys.SteppingWarning):  # this imports SciPy, which adds a filter of its own
        lcsys.simulate(store, (0, 1), 1, method=method)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        before = list(warnings.filters), warnings.showwarning
        with pytest.raises(lcsys.SteppingWarning, match="7 and 12 more of 20") as caught:
            lcsys.simulate_many(store, (0, 1), -np.ones(20), method=method, workers=workers)
        assert (warnings.filters, warnings.showwarning) == before
    assert all(run.success for run in caught.value.solutions)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="warnings have no context before 3.14")
@pytest.mark.parametrize("inherit", [0, 1])
def test_context_aware_warnings(inherit):
    flags = ["-X", "context_aware_warnings=1", "-X", f"thread_inherit_context={inherit}"]
    tests = [__file__, "-q", "-k", "warning and not context_aware"]
    subprocess.run([sys.executable, *flags, "-m", "pytest", *tests], check=True)


def test_one_bar_counts_the_runs(capsys):
    lcsys.simulate_many(CARTS, (0, 1), starts(50, 4), progress=True)
    shown = capsys.readouterr().err
    assert "50 of 50 runs" in shown
    assert shown.count("\n") == 1


def test_ctrl_c_stops_all_threads_and_keeps_the_finished_runs():
    drain = lcsys.LinearSystem(np.zeros((2, 2)), [0, 0], [0, 1], F=-1)  # a deadlock if x[1] < 0
    x0s = [[0, -1]] * 2 + [[0, 1]] * 126
    method, threads = lcsys.EventDriven(max_step=1), threading.active_count()
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        lcsys.simulate_many(drain, (0, 1e12), x0s, inputs=[0], method=method, workers=2)
    timer.join()
    statuses = [run and run.status for run in caught.value.solutions]
    assert statuses[:5] == ["deadlock", "deadlock", "interrupted", None, "interrupted"]
    assert not any(statuses[5:])
    assert threading.active_count() <= threads


class Counting(ThreadPoolExecutor):
    calls = 0

    def submit(self, *arguments):
        self.calls += 1
        return super().submit(*arguments)


def test_an_executor_gets_batches_and_stays_open():
    x0s = starts(640, 4)
    with Counting(2) as pool:
        solutions = lcsys.simulate_many(CARTS, (0, 1), x0s, executor=pool, workers=2)
        assert pool.calls == 32
        assert pool.submit(abs, -1).result() == 1
    assert_as_simulate(solutions, CARTS, (0, 1), x0s)


class Fatal(lcsys.LinearSystem):
    def _run(self, request):
        os._exit(1)


def test_a_broken_process_pool_loses_no_finished_run():
    x0s, fatal = starts(64, 4), Fatal(CARTS.A, CARTS.B, CARTS.C)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        (run,) = lcsys.simulate_many(CIRCUIT, (0, 0.02), None, executor=pool)
        with pytest.raises(BrokenProcessPool) as caught:
            lcsys.simulate_many([CARTS] * 60 + [fatal] * 4, (0, 5), x0s, executor=pool, workers=1)
    assert bits(run) == bits(CIRCUIT.simulate(0.02))
    solutions = caught.value.solutions
    assert list(caught.value.errors) == [60, 61, 62, 63]
    assert_as_simulate(solutions[:60], CARTS, (0, 5), x0s[:60])
    assert all(run._trajectory.system is CARTS for run in solutions[:60])


def test_a_dask_cluster_survives_the_loss_of_a_worker():
    distributed = pytest.importorskip("distributed")
    x0s, span, seen = starts(640, 4), (0, 1000), []
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
        ThreadPoolExecutor(1) as caller,
    ):
        victim = next(iter(cluster.scheduler.workers.values()))
        call = caller.submit(lcsys.simulate_many, CARTS, span, x0s, executor=client)
        while not call.done() and not seen:
            seen = list(victim.processing)
            time.sleep(0.001)
        client.sync(cluster.workers[victim.name].close)
        solutions = call.result(timeout=60)
        few = lcsys.simulate_many(BALL, (0, 1), [[1, 0]] * 2, executor=client.get_executor())
        assert len(client.nthreads()) == 1
    assert seen
    assert_as_simulate(solutions, CARTS, span, x0s)
    assert_as_simulate(few, BALL, (0, 1), [[1, 0]] * 2)
