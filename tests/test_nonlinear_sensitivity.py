"""Derivatives of nonlinear runs, against closed forms, differences and invariants."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import lcsys
from tests.support import cases
from tests.support.families import FAMILIES
from tests.support.rewritten import as_nonlinear, with_feasible_start


def derivatives(system, span, x0, **options):
    method = lcsys.EventDriven(**options)
    return lcsys.simulate(system, span, x0, method=method)._trajectory.derivatives()


def differences(system, span, x0, step=1e-6):
    """Return central differences of the final state, and of the times if they stay as many."""
    runs = [
        [lcsys.simulate(system, span, x0 + sign * step * way) for way in np.eye(len(x0))]
        for sign in (1, -1)
    ]
    ahead, behind = (np.array([run.x_final for run in side]) for side in runs)
    state = (ahead - behind).T / (2 * step)
    if len({len(run.events) for side in runs for run in side}) > 1:
        return state, None
    ahead, behind = (np.array([[e.t for e in run.events] for run in side]) for side in runs)
    return state, (ahead - behind).T / (2 * step)


def ball(restitution, floor=0.0):
    return lcsys.HamiltonianSystem(
        lambda q, p: p @ p / 2 + q[0], lambda q: q - floor, dof=1, restitution=restitution
    )


def rope(restitution=0.0, force=None):
    return lcsys.HamiltonianSystem(
        lambda q, p: p @ p / 2 + q[1],
        lambda q: [1 - q @ q],
        dof=2,
        restitution=restitution,
        force=force,
    )


def forcing(t, q, p):
    return np.array([0.3 * np.cos(2 * t), 0.2 * q[0]]) - 0.1 * p


def arm(restitution):
    """A mass matrix that depends on q, and a kinetic energy that is not quadratic."""
    return lcsys.HamiltonianSystem(
        lambda q, p: np.sqrt(4 + p[0] ** 2 + p[1] ** 2 / (2 + np.sin(q[0]))) + q @ q / 4,
        lambda q: [0.5 - q[0] - 0.2 * q[1] ** 2, q[1] + np.exp(q[0] / 3) - 0.4],
        dof=2,
        restitution=restitution,
    )


SWIRL = lcsys.ProjectedSystem(
    lambda x: np.array([x[1] - 0.4 * x[0], -x[0] - 0.1 * x[1] ** 3]),
    lambda x: [1 - x[0] ** 2 - x[1] ** 2 / 2, x[0] + 0.7],
    n=2,
)
FRICTION = lcsys.NonlinearSystem(
    lambda t, x, u: [x[1], np.sin(1.3 * t) - np.sin(x[0]) + (1 + x[0] ** 2) * u[0]],
    lambda t, x, u: [x[1] - 0.1 * np.cos(t)],
    2,
    1,
    lower=-0.5,
    upper=0.5,
)
LIMITED = lcsys.NonlinearSystem(
    lambda t, x, u: 3 * np.cos(t) - u, lambda t, x, u: np.sinh(u) - x, 1, 1, lower=-1, upper=1
)
DRAG = lcsys.NonlinearSystem(
    lambda t, x, u: [-np.linalg.norm(x) * x[0], np.arctan2(x[0], 2 + x[1]) - 1 + u[0]],
    lambda t, x, u: [x[1] + 0.5],
    2,
    1,
)

RUNS = {
    "elastic rope": (rope(1), (0, 6), [0.1, 0.2, 1, 0.3]),
    "backward rope": (rope(0.9, forcing), (2, -3), [0.1, 0.2, 1, 0.3]),
    "released rope": (rope(), (0, 6), [0, -0.99, 2.02, 0]),
    "forced rope": (rope(0.7, forcing), (0, 5), [0.1, 0.2, 1, 0.3]),
    "chattering rope": (rope(0.5, forcing), (0, 9), [0.1, 0.2, 0.5, 0.3]),
    "arm": (arm(0.8), (0, 12), [0, 0, 2, -1]),
    "inelastic arm": (arm(0), (0, 12), [0, 0, 2, -1]),
    "projected": (SWIRL, (0, 9), [0.3, 0.4]),
    "friction": (FRICTION, (0, 12), [1, 0.5]),
    "limited": (LIMITED, (0, 4), [0.1]),
    "backward limited": (LIMITED, (4, 0), [0.1]),
    "drag": (DRAG, (0, 3), [1, 0.5]),
}


@pytest.mark.parametrize("name", RUNS)
def test_central_differences(name):
    system, span, x0 = RUNS[name]
    state, times, doubt = derivatives(system, span, x0)
    expected, delays = differences(system, span, np.array(x0, dtype=float))
    assert doubt is None
    assert len(times) > 1
    assert_allclose(state, expected, atol=1e-6 * max(abs(expected).max(), 1))
    if "chatter" not in name:
        assert_allclose(times, delays, atol=1e-6 * abs(delays).max())


@pytest.mark.parametrize("options", [{"rtol": 1e-8}, {"max_step": 0.05}])
@pytest.mark.parametrize("name", ["released rope", "friction", "projected"])
def test_other_steps(name, options):
    exact, found = derivatives(*RUNS[name]), derivatives(*RUNS[name], **options)
    assert found.doubt is None
    assert_allclose(found.state, exact.state, atol=1e-5)
    assert_allclose(found.times, exact.times, atol=1e-5)


def test_one_bounce():
    state, times, doubt = derivatives(ball(0.5), (0, 3), [2, 0])
    assert doubt is None
    assert_allclose(times, [[0, 0], [0.5, 1]], atol=1e-15)
    assert_allclose(state, [[0.25, 0], [0.75, 1]], atol=1e-14)


@pytest.mark.parametrize("system", [rope(1), arm(1)])
def test_elastic_impacts_are_symplectic(system):
    state, times, _ = derivatives(system, (0, 15), [0.1, 0.2, 1, 0.3])
    form = np.kron([[0, 1], [-1, 0]], np.eye(2))
    assert len(times) > 2
    assert_allclose(state.T @ form @ state, form, atol=1e-13 * abs(state).max() ** 2)


@pytest.mark.parametrize("floor", [0, 3])
@pytest.mark.parametrize("e", [0.2, 0.5, 0.9])
def test_limit_of_bounces(e, floor):
    state, times, doubt = derivatives(ball(e, floor), (0, 50), [floor + 2, 0])
    assert doubt is None
    assert_allclose(state, 0, atol=1e-12)
    assert_allclose(times[-1], [(1 + e) / (1 - e) / 2, 1], rtol=1e-7)


@pytest.mark.parametrize("time", [1, 1e-9, 1e9])
def test_at_rest_the_steps_suit_the_derivative(time):
    system = lcsys.NonlinearSystem(
        lambda t, x, u: np.array([x[1], -np.sin(x[0]) - 0.1 * x[1] + u[0]]) / time,
        lambda t, x, u: [x[0] + 1],
        2,
        1,
    )
    state, _, doubt = derivatives(system, (0, 200 * time), [0, 0])
    assert doubt is None
    assert_allclose(state, expm(200 * np.array([[0, 1], [-1, -0.1]])), rtol=1e-10)


def test_steps_of_a_slow_motion_are_divided_for_its_fast_neighbours():
    """A logistic state sets the frequency of an oscillator at rest, whose phase is its integral."""

    def f(t, x, u):
        return [x[0] * (1 - x[0]), 20 * u[0] * x[2], -20 * u[0] * x[1]]

    system = lcsys.NonlinearSystem(f, lambda t, x, u: u - x[0], 3, 1)
    growth = (1 + np.exp(6)) / 2
    cos, sin = np.cos(20 * np.log(growth)), np.sin(20 * np.log(growth))
    exact = [[np.exp(6) / growth**2, 0, 0], [0, cos, sin], [0, -sin, cos]]
    assert_allclose(derivatives(system, (0, 6), [0.5, 0, 0]).state, exact, rtol=0, atol=1e-11)


def test_columns_off_a_constraint_are_limits_from_inside():
    system, x0 = rope(0, forcing), np.array([0.6, -0.8, 0.4, 0.3])
    state, _, doubt = derivatives(system, (0, 1), x0)
    inward = np.array([-0.3, 1, 0, 0])
    ends = [lcsys.simulate(system, (0, 1), x0 + s * inward).x_final for s in (0, 1e-9)]
    assert doubt is None
    assert_allclose(state @ inward, (ends[1] - ends[0]) / 1e-9, atol=1e-3)


def test_impact_at_the_start():
    state, times, doubt = derivatives(ball(0.5), (0, 1), [0, -2])
    assert doubt is None
    assert not times.any()
    assert_allclose(state, [[0.25, -0.5], [0.75, -0.5]], atol=1e-14)


def corner(normal, restitution):
    return lcsys.HamiltonianSystem(
        lambda q, p: p @ p / 2 + q[1] / 10,
        lambda q: [q[0], q[1] + normal * q[0]],
        dof=2,
        restitution=restitution,
    )


@pytest.mark.parametrize("system", [corner(0, 0.5), corner(0, 0), corner(-0.5, 0)])
def test_simultaneous_impacts_that_commute(system):
    x0 = np.array([1, 1.05, -1, -1])
    state, times, doubt = derivatives(system, (0, 2), x0)
    assert doubt is None
    assert np.isnan(times[1]).all()
    assert_allclose(state, differences(system, (0, 2), x0)[0], atol=1e-7)


CEILING = lcsys.HamiltonianSystem(lambda q, p: p @ p / 2 + q[0], lambda q: 2 - q, 1, restitution=1)
RELAY = lcsys.NonlinearSystem(lambda t, x, u: 2 + u, lambda t, x, u: x, 1, 1, lower=-1, upper=1)
KINK = lcsys.NonlinearSystem(lambda t, x, u: -u, lambda t, x, u: u - x, 1, 1)
ROOT = lcsys.NonlinearSystem(lambda t, x, u: -np.sqrt(x), lambda t, x, u: u + 1, 1, 1)


@pytest.mark.parametrize(
    ("system", "end", "x0", "t", "cause"),
    [
        (CEILING, 3, [0, 2], 2, "grazing"),
        (CEILING, 3, [1e-12, 2], 2, "grazing"),
        (corner(0.5, 0.5), 2, [1, 1.05, -1, -1], 1, "order"),
        (ball(0.5), 2, [2, 0], 2, "end"),
        (CEILING, 1, [2, 0], 0, "boundary"),
        (ball(1), 1, [0, 0], 0, "boundary"),
        (RELAY, 1, [0], 0, "boundary"),
        (KINK, 1, [0], 0, "boundary"),
        (ROOT, 1, [0], None, "root"),
    ],
)
def test_doubts(system, end, x0, t, cause):
    doubt = derivatives(system, (0, end), x0).doubt
    assert cause in doubt[1]
    assert t is None or doubt[0] == pytest.approx(t, abs=1e-5)


def test_the_warning_reaches_the_user():
    with pytest.warns(lcsys.SensitivityWarning, match="t = 2"):
        lcsys.simulate(CEILING, (0, 3), [0, 2]).sensitivity()


def smooth(f, n=1):
    return lcsys.NonlinearSystem(lambda t, x, u: f(t, x), lambda t, x, u: [], n, 0)


@pytest.mark.parametrize("power", [7, 25])
def test_gaps_in_the_series(power):
    state = lcsys.simulate(smooth(lambda t, x: x * t**power), (0, 1.2), [0]).sensitivity()
    assert_allclose(state, np.exp(1.2 ** (power + 1) / (power + 1)), rtol=1e-11)


def test_drag_from_rest():
    system = smooth(lambda t, x: 1 - np.linalg.norm(x) * x)
    assert_allclose(lcsys.simulate(system, (0, 2), [0]).sensitivity(), np.cosh(2) ** -2, rtol=1e-12)


def test_overflow_is_reported():
    state, _, doubt = derivatives(smooth(lambda t, x: x), (0, 2000), [0])
    assert np.isnan(state).all()
    assert "without bound" in doubt[1]


def test_a_failed_run_is_doubted():
    solution = lcsys.simulate(smooth(lambda t, x: x * x), (0, 2), [1], throw=False)
    with pytest.warns(lcsys.SensitivityWarning, match="failed"):
        solution.sensitivity()


def test_redundant_contacts_are_no_kink():
    system = lcsys.HamiltonianSystem(
        lambda q, p: p @ p / 2.3 + q[0], lambda q: [0.3 * q[0] + 0.3, 0.7 * q[0] + 0.7], dof=1
    )
    assert_allclose(lcsys.simulate(system, (0, 5), [0.1, 0.2]).sensitivity(), 0, atol=1e-14)


@pytest.mark.parametrize("seed", [1, 3, 5])
@pytest.mark.parametrize("family", ["feedthrough", "degree_one", "relay", "bounded"])
def test_linear_models_agree(family, seed):
    case = with_feasible_start(FAMILIES[family](seed))
    linear, traced = (cases.run(c)[0]._trajectory.derivatives() for c in (case, as_nonlinear(case)))
    assert_allclose(traced.state, linear.state, atol=1e-9 * max(abs(linear.state).max(), 1))
    assert_allclose(traced.times, linear.times, atol=1e-8 * max(abs(linear.times).max(), 1))


def test_too_many_states_are_refused():
    solution = lcsys.simulate(smooth(lambda t, x: -x, 2001), (0, 1), np.ones(2001))
    with pytest.raises(ValueError, match="2,000"):
        solution.sensitivity()
