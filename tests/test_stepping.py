"""The theta method on linear systems, and on those that run as one."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import lcsys
from benchmarks import workloads
from lcsys import LinearSystem, SteppingWarning, TimeStepping, elements, signals, simulate
from tests import systems
from tests.support import cases, networks, variants
from tests.support.families import FAMILIES
from tests.support.stepping import errors, force_storage, order

SICONOS = Path(__file__).parents[2] / "shared" / "public" / "siconos"
RLCD = LinearSystem([[0, -1e6], [100, 0]], [-1e6, 0], [-1, 0], 1e3)
BRIDGE = LinearSystem(*(workloads.bridge()[name] for name in "ABCD"))
SOFT = LinearSystem([[0, 1], [-1, -0.1]], [0, 1], [1, 0], 0.5, E=[0, 1], F=0.3)
TRIPLE = LinearSystem(np.eye(3, k=1), [0, 0, 1], [1, 0, 0])


@pytest.fixture(params=["dense", "sparse"])
def storage(request, monkeypatch):
    force_storage(monkeypatch, request.param == "sparse")


@pytest.mark.skipif(not SICONOS.exists(), reason="the files of Siconos are not here")
@pytest.mark.parametrize(
    ("name", "system", "x0", "method"),
    [
        ("CircuitRLCD", RLCD, [10, 0], TimeStepping(1e-5, 0.5)),
        ("DiodeBridgeCapFilter", BRIDGE, [10, 0, 0], TimeStepping(1e-6)),
    ],
)
def test_the_tables_of_siconos_are_reproduced(name, system, x0, method, storage):
    table = np.loadtxt(SICONOS / f"{name}.ref", skiprows=1)
    solution = simulate(system, (0, (len(table) - 1) * method.dt), x0, method=method)
    np.testing.assert_allclose(solution.t, table[:, 0], rtol=1e-9)
    np.testing.assert_allclose(solution.x[:2].T, table[:, 1:3], rtol=0, atol=1e-9)


@pytest.mark.parametrize(("theta", "gamma"), [(1, 1), (0.5, 1), (0.7, 0.4), (0, 0)])
@pytest.mark.parametrize("end", [3.03, -3.03])
def test_steps_are_those_of_a_plain_loop(theta, gamma, end, storage):
    v = signals.sine(2, 0.4) + signals.piecewise_linear([-1.234, 1.234, 1.234], [0, 1, -1])
    solution = simulate(
        SOFT, (0, end), [-1, 0], inputs=[v], method=TimeStepping(0.05, theta, gamma)
    )
    A, b, e = SOFT.A, SOFT.B[:, 0], SOFT.E[:, 0]
    x = np.array([-1.0, 0])
    u = max(-(x[0] + 0.3 * v(0)) / 0.5, 0)
    assert len(solution.t) == 62
    for j, (old, new) in enumerate(zip(solution.t[:-1], solution.t[1:], strict=True), 1):
        h, drive = new - old, theta * v(new) + (1 - theta) * v(old)
        known = x + h * ((1 - theta) * A @ x + (1 - gamma) * b * u + e * drive)
        free, pushed = np.linalg.solve(np.eye(2) - h * theta * A, np.c_[known, h * gamma * b]).T
        u = max(-(free[0] + 0.3 * v(new)) / (0.5 + pushed[0]), 0)
        x = free + pushed * u
        np.testing.assert_allclose([*solution.x[:, j], solution.u[0, j]], [*x, u], atol=1e-12)
    assert solution.residuals().worst < 1e-13


@pytest.mark.parametrize(
    ("system", "x0", "weights", "inputs", "expected"),
    [
        (SOFT, [-1, 0], (1, 1), [signals.sine(2, 0.4)], 1),
        (SOFT, [-1, 0], (0.5, 1), [signals.sine(2, 0.4)], 1),
        (SOFT, [-1, 0], (0.5, 0.5), [signals.sine(2, 0.4)], 2),
        (systems.carts(), systems.CARTS_START, (1, 1), None, 1),
        (systems.relay_oscillator(), [1, 0.3], (1, 1), None, 1),
    ],
)
def test_the_order_of_convergence(system, x0, weights, inputs, expected):
    assert order(system, (0, 5.3), x0, *weights, inputs=inputs) == pytest.approx(expected, abs=0.2)


def test_the_triple_integrator_diverges_with_a_warning_and_is_exact_under_events():
    for dt in 1e-2, 1e-3:
        with pytest.warns(SteppingWarning, match="relative degree 3.*EventDriven"):
            solution = simulate(TRIPLE, (0, 1), [0, -1, 0], method=TimeStepping(dt))
        assert solution.x_final[2] == pytest.approx(1 / dt)
    assert not simulate(TRIPLE, (0, 1), [0, -1, 0]).x_final.any()


def test_a_weight_on_the_old_u_overshoots_a_jump_with_a_warning():
    with pytest.warns(SteppingWarning, match="can jump.*gamma=1"):
        solution = simulate(LinearSystem(0, 1, 1), (0, 1), -1, method=TimeStepping(0.01, 0.5, 0.5))
    assert solution.x_final == pytest.approx([1])


def test_the_trapezoidal_rule_bounces_at_degree_two_with_a_warning():
    mass = LinearSystem([[0, 1], [0, 0]], [0, 1], [1, 0])
    with pytest.warns(SteppingWarning, match="degree 2.*theta=1.*MechanicalSystem"):
        solution = simulate(mass, (0, 2), [1, -1], method=TimeStepping(0.01, 0.5))
    assert solution.x_final[1] == pytest.approx(1)


def test_inputs_do_not_drift_over_ten_million_steps():
    echo = LinearSystem([], [], [], D=1, F=-1, lower=-np.inf)
    wave = signals.sine(1, 0.37) + signals.exponential(1, -1e-3)
    times = [500.0017, 999.9999, 1000]
    solution = simulate(echo, (0, 1000), [], inputs=[wave], t_eval=times, method=TimeStepping(1e-4))
    np.testing.assert_allclose(solution.u[0], wave(times), atol=1e-12)


@pytest.mark.parametrize("edge", [0.1 * 3, 0.3, np.nextafter(0.3, 0)])
def test_a_breakpoint_within_rounding_of_a_point_lies_on_it(edge):
    store, v = LinearSystem(0, [], [], E=1), signals.piecewise_linear([edge, edge], [0, 1])
    solution = simulate(store, (0, 1), 0, inputs=[v], method=TimeStepping(0.1, 0.5))
    np.testing.assert_allclose(solution.x[0], np.maximum(solution.t - 0.3, 0), atol=1e-15)
    assert solution["v[0]"][3:5].tolist() == [0, 1]
    assert solution.residuals().worst < 1e-14


def test_bounds_may_change_at_breakpoints(storage):
    switch = LinearSystem(0, 1, 1, E=1)
    closed = np.array([[0], [np.inf], [0]])
    switch._model = (*switch._model[:9], -closed, closed)
    v = signals.piecewise_linear([1, 1, 2, 2], [1, 2, 2, 3])
    solution = simulate(switch, (0, 3), 0, inputs=[v], method=TimeStepping(0.5))
    assert solution.x[0] == pytest.approx([0, 0.5, 1, 0, 0, 1.5, 3])
    assert solution.residuals().worst < 1e-14


@pytest.mark.parametrize("family", ["passive", "redundant", "bounded", "diodes", "relay"])
@pytest.mark.parametrize("variant", ["units", "dense", "backward"])
def test_random_systems_obey_their_steps_in_either_storage(family, variant, monkeypatch):
    case = variants.vary(FAMILIES[family](7), variant)
    inputs = [getattr(signals, kind)(*values) for kind, *values in case["inputs"]]
    method, found = TimeStepping(np.ptp(case["t_span"]) / 400.3), []
    for sparse in False, True:
        force_storage(monkeypatch, sparse)
        system = cases.build_system(case)
        solution = simulate(system, case["t_span"], case["x0"], inputs=inputs, method=method)
        assert solution.residuals().worst < 1e-10
        found.append(solution.x)
    assert np.abs(found[0] - found[1]).max() <= 1e-8 * np.abs(found[0]).max()


@pytest.mark.parametrize("seed", [4, 12, 17, 18])
def test_floating_nodes_survive_the_rounding_of_earlier_steps(seed, storage):
    system, inputs = networks.random_network(seed)
    x0, method = np.zeros(system.n), TimeStepping(4e-6)
    assert simulate(system, (0, 2e-3), x0, inputs=inputs, method=method).residuals().worst < 1e-9


def test_residuals_notice_a_wrong_step():
    solution = simulate(SOFT, (0, 1), [-1, 0], inputs=[1], method=TimeStepping(0.1))
    assert solution.residuals().worst < 1e-14
    kept = solution._trajectory._kept
    kept.x[4, 1] += 1e-6
    kept.y[6] += 1e-3
    assert solution.residuals().dynamics > 1e-7
    assert solution.residuals().complementarity > 1e-5


def test_a_step_without_a_solution_ends_the_run_and_keeps_the_others(storage):
    with pytest.raises(lcsys.DeadlockError) as caught:
        simulate(LinearSystem(0, 0, 1, E=-1), (0, 2), 1, inputs=[1], method=TimeStepping(0.25))
    assert caught.value.solution.x[0].tolist() == [1, 0.75, 0.5, 0.25, 0]


def test_growth_ends_as_diverged(storage):
    solution = simulate(LinearSystem(50, 1, 1), (0, 20), 1, method=TimeStepping(0.01), throw=False)
    assert solution.status == "diverged"
    assert 1e290 < solution.x_final[0] < np.inf


@pytest.mark.parametrize("A", [[[10, 0], [0, 1]], [[3, 7], [0.1, 9.9]]])
def test_a_singular_step_is_refused(A, storage):
    with pytest.raises(ValueError, match=r"I - theta \* dt \* A is singular.*shorter `dt`"):
        simulate(LinearSystem(A, [1, 0], [1, 0], 1), (0, 1), [1, 1], method=TimeStepping(0.1))


def test_empty_sizes_and_spans():
    method = TimeStepping(0.5)
    assert simulate(LinearSystem([], [], []), (0, 1), [], method=method).x.shape == (0, 3)
    assert simulate(LinearSystem(-2, [], []), (0, 1), 4, method=method).x_final == [1]
    still = simulate(LinearSystem(0, 1, 1, 1), (1, 1), -1, method=method)
    assert (still.u.tolist(), still.y.tolist(), still.residuals().worst) == ([[1]], [[0]], 0)


WRAPPED = {
    "loop": elements.feedback(
        ([[0, 1], [-1, 0]], [0, 1], [1, 0], 0, [0, 1]), [elements.Backlash(1)]
    ),
    "cone": LinearSystem([[0, 1], [-1, 0]], np.eye(2), np.eye(2), E=[1, -1]).with_cone(
        [[1, 1, 1], [0, 1, 0.5]]
    ),
    "descriptor": LinearSystem.from_descriptor(
        np.diag([1, 0]), -np.eye(2), [1, 0], [1, -1], E=[0, 1]
    ),
}


@pytest.mark.parametrize("name", WRAPPED)
def test_wrapped_systems_step_and_record_events_only_on_demand(name):
    system, x0, inputs = WRAPPED[name], [0.5, 0], [signals.sine(1, 0.5)]
    coarse, fine = errors(system, (0, 4), x0, [400, 4000], inputs=inputs)
    assert fine < min(coarse / 5, 5e-3)
    options = dict(inputs=inputs, t_eval=[0, 1.0005, 4])
    solution = simulate(system, (0, 4), x0, method=TimeStepping(1e-3), **options)
    copy = pickle.loads(pickle.dumps(solution))
    np.testing.assert_array_equal(copy.x, solution.x)
    np.testing.assert_array_equal(solution.x[:, [0, -1]].T, [x0, solution.x_final])
    assert solution.residuals().worst < 1e-13
    assert "record" not in vars(solution._trajectory._inner)
    exact = simulate(system, (0, 4), x0, **options).events
    assert [event.mode for event in copy.events] == [event.mode for event in exact]
    assert [event.t for event in copy.events] == pytest.approx(
        [event.t for event in exact], abs=0.02
    )
    assert solution.stats["events"] == len(exact)
    assert solution.stats["modes"] > 0


def test_a_start_beyond_a_stop_is_warned_of():
    with pytest.warns(lcsys.SteppingWarning, match="starts on the wrong side"):
        lcsys.simulate(
            lcsys.models.two_carts(), (0, 1), [-1, 0, 0, 0], method=lcsys.TimeStepping(0.1)
        )


def test_a_stop_that_jumps_at_a_linear_system_is_warned_of():
    mass, step = (
        lcsys.LinearSystem([[0, 1], [0, 0]], [0, 1], [1, 0], F=-1),
        lcsys.signals.step(delay=0.5),
    )
    with pytest.warns(lcsys.SteppingWarning, match="jump to the wrong side"):
        lcsys.simulate(mass, (0, 1), [0, 0], inputs=[step], method=lcsys.TimeStepping(0.1))
