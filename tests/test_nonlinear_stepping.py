"""The theta method on systems that are given by functions."""

import itertools
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import lcsys
from lcsys import NonlinearSystem, ProjectedSystem, SteppingWarning, TimeStepping
from tests.support import cases, models
from tests.support.families import FAMILIES
from tests.support.rewritten import as_nonlinear, formula, with_feasible_start
from tests.support.variants import arrays, vary

unwarned = pytest.mark.filterwarnings("ignore::lcsys.SteppingWarning")


def step(system, t_span, x0, *settings):
    return lcsys.simulate(system, t_span, x0, method=TimeStepping(*settings), throw=False)


def ode(f, n=1):
    return NonlinearSystem(lambda t, x, u: f(t, x), lambda t, x, u: [], n, 0)


def enumerated(M, q, lower, upper):
    """Solve a small LCP with bounds by trying all sides."""
    options = [
        [None, *filter(np.isfinite, {low, high})] for low, high in zip(lower, upper, strict=True)
    ]
    for held in itertools.product(*options):
        free = np.array([value is None for value in held])
        u = np.array([value or 0.0 for value in held])
        u[free] = np.linalg.solve(M[free][:, free], -(q + M @ u)[free])
        y = q + M @ u
        lawful = np.where(free, (lower <= u) & (u <= upper), u == np.where(y > 0, lower, upper))
        if lawful.all():
            return u
    raise AssertionError("no solution")


def paper_steps(case, times, theta, gamma, u):
    """Follow (79)-(80) of the 2004 paper, with inputs, bounds and a weight of its own for u."""
    system, x = arrays(case), np.array(case["x0"], dtype=float)
    A, B, C, D, E, F = (system[name] for name in "ABCDEF")
    v = [np.array([formula(signal)(t) for signal in case["inputs"]]) for t in times]
    states = [x]
    for h, v_old, v_new in zip(np.diff(times), v, v[1:], strict=False):
        W = np.linalg.inv(np.eye(len(A)) - theta * h * A)
        rate = (1 - theta) * (A @ x + E @ v_old) + theta * E @ v_new + (1 - gamma) * B @ u
        free, response = W @ (x + h * rate), gamma * h * W @ B
        u = enumerated(D + C @ response, C @ free + F @ v_new, system["lower"], system["upper"])
        x = free + response @ u
        states.append(x)
    return np.array(states).T


def small_cases(family, count):
    drawn = (with_feasible_start(FAMILIES[family](seed)) for seed in range(1, 200, 2))
    return list(itertools.islice((c for c in drawn if len(arrays(c)["D"]) <= 3), count))


@unwarned
@pytest.mark.parametrize(("theta", "gamma"), [(1, 1), (0.5, 1), (0.5, 0.5), (0.9, 0.6)])
@pytest.mark.parametrize("variant", ["plain", "units", "backward"])
@pytest.mark.parametrize("family", ["feedthrough", "degree_one", "relay", "bounded"])
def test_linear_models_take_the_steps_of_the_paper(family, variant, theta, gamma):
    for plain in small_cases(family, 2):
        plain |= {"t_span": [0.0, 1.0], "scale": np.ones(len(plain["x0"]))}
        case = vary(plain, variant)
        system, span = cases.build_system(as_nonlinear(case)), case["t_span"]
        found = step(system, span, case["x0"], abs(span[1]) / 20.5, theta, gamma)
        u0 = cases.run(plain | {"t": [0.0]})[0].u[:, 0]
        expected = paper_steps(plain, found.t / span[1], theta, gamma, u0)
        assert found.success
        assert abs(found.x / case["scale"][:, None] - expected).max() < 1e-10 * abs(expected).max()
        assert found.residuals().worst < 1e-11


def test_equal_weights_apply_to_f_as_a_whole():
    """That is (75), which differs from weighing x and u apart where f has a product of them."""
    system = NonlinearSystem(lambda t, x, u: t - x * u**2, lambda t, x, u: u**3 - x, 1, 1)
    x = 2.0
    for t in np.arange(4) / 4:
        known = x + 0.25 * 0.3 * (t - x ** (5 / 3))
        x = brentq(lambda z: z - 0.175 * (t + 0.25 - z ** (5 / 3)) - known, 0, 9, xtol=1e-16)  # noqa: B023
    assert step(system, (0, 1), [2], 0.25, 0.7, 0.7).x_final == pytest.approx([x], rel=1e-13)


LIMITED = NonlinearSystem(
    lambda t, x, u: 3 * np.cos(t) - u, lambda t, x, u: np.sinh(u) - x, 1, 1, lower=-1, upper=1
)
SWIRL = ProjectedSystem(**models.swirl_in_disc())


@pytest.mark.parametrize(
    ("system", "x0", "weights", "order"),
    [
        (LIMITED, [0], (1, 1), 1),
        (LIMITED, [0], (0, 1), 1),
        (LIMITED, [0], (0.5, 0.5), 2),
        (SWIRL, [0.5, 0], (1, 1), 1),
        (SWIRL, [0.5, 0], (0.5, 1), 2),
        (ProjectedSystem(**models.round_an_obstacle()), [-2, 0.3], (0.5, 0.5), 2),
        (ProjectedSystem(**models.cournot()), [10] * 5, (1, 1), 1),
    ],
)
def test_order_of_convergence(system, x0, weights, order):
    exact, lengths = lcsys.simulate(system, (0, 8), x0), 8 / np.geomspace(200, 6400, 16)
    runs = [step(system, (0, 8), x0, dt, *weights) for dt in lengths]
    errors = [abs(run.x - exact(run.t)).max() for run in runs]
    assert len(exact.events) > 1
    assert np.polyfit(np.log(lengths), np.log(errors), 1)[0] == pytest.approx(order, abs=0.15)


def test_stiff_kinetics_keep_their_mass():
    def robertson(t, x):
        slow, fast = 0.04 * x[0] - 1e4 * x[1] * x[2], 3e7 * x[1] ** 2
        return [-slow, slow - fast, fast]

    found = step(ode(robertson, 3), (0, 4e5), [1, 0, 0], 100)
    exact = solve_ivp(robertson, (0, 4e5), [1, 0, 0], "LSODA", rtol=1e-8, atol=1e-14).y[:, -1]
    assert found.x_final == pytest.approx(exact, rel=5e-3)
    assert abs(found.x.sum(axis=0) - 1).max() < 1e-11


def test_relaxation_oscillator_passes_its_folds():
    oscillator = ode(lambda t, x: [1e8 * (x[0] - x[0] ** 3 / 3 - x[1]), x[0]], 2)
    with pytest.warns(SteppingWarning, match="t = 0.80.*shorter") as caught:
        found = step(oscillator, (0, 5), [2, -2 / 3], 1e-3)
    jumps = found.t[np.flatnonzero(np.diff(np.sign(found.x[0])))]
    assert found.success
    assert len(caught) == 1
    assert np.diff(jumps) == pytest.approx(np.full(5, 1.5 - np.log(2)), abs=0.01)


@pytest.mark.parametrize("x0", [0, 5])
def test_newton_climbs_and_descends_an_exponential(x0):
    def rate(t, x):
        return 1e3 * (5 - x) - 1e-9 * np.expm1(x / 0.025)

    expected = brentq(lambda x: x - x0 - rate(0, x), 0, 5, xtol=1e-16)
    assert step(ode(rate), (0, 1), [x0], 1).x_final == pytest.approx([expected], rel=1e-14)


@pytest.mark.parametrize("seed", range(12))
def test_monotone_steps_are_solved_in_any_units(seed):
    rng, n, k = np.random.default_rng(seed), 4, 3
    S, W, B = rng.normal(size=(n, n)), rng.normal(size=(n, n)), rng.normal(size=(n, k))
    gain, x0 = 10 ** rng.uniform(-2, 5, n), 3 * rng.normal(size=n)
    shape = [np.expm1, np.sinh, np.arctan][seed % 3]

    def run(X, U, Y):
        def f(t, x, u):
            return X * ((S - S.T) @ (x / X) - W.T @ (gain * shape(W @ (x / X))) + B @ (u / U))

        def h(t, x, u):
            return Y * (B.T @ (x / X) + np.cos(t) + np.array([0, 1, 1]) * (u / U) ** 3)

        system = NonlinearSystem(f, h, n, k, lower=U * [0, 0, -1], upper=U * [np.inf, np.inf, 2])
        found = step(system, (0, 5), X * x0, 0.5)
        assert found.success
        assert found.residuals().worst < 1e-11
        return found.x.T / X

    scaled = run(*(10 ** rng.uniform(-6, 6, size) for size in (n, k, k)))
    assert scaled == pytest.approx(run(np.ones(n), np.ones(k), np.ones(k)), abs=1e-8)


def test_wardrop_model_passes_into_its_singular_mode():
    (case,) = (c for c in cases.load(cases.FOLDER / "relays.json") if c["name"] == "wardrop")
    found = step(cases.build_system(as_nonlinear(case)), case["t_span"], case["x0"], 1e-3)
    assert abs(found(case["t"]).T - case["x"]).max() < 1e-3
    assert found.residuals().worst < 1e-12


def test_redundant_constraints_meet_in_a_corner():
    corner = ProjectedSystem(
        lambda x: x - [3, 4], lambda x: [1 - x @ x, 0.3 - 0.3 * (x @ x), 0.6 - x[0], 0.8 - x[1]], 2
    )
    assert step(corner, (0, 9), [-0.5, 0], 0.01).x_final == pytest.approx([0.6, 0.8], rel=1e-13)


def test_start_jumps_onto_the_constraint():
    system = NonlinearSystem(
        lambda t, x, u: [u[0] - 1, 2 * u[0]], lambda t, x, u: np.arctan(x[:1]), 2, 1
    )
    assert step(system, (0, 1), [-8, 0], 0.01).x_final == pytest.approx([0, 18], abs=1e-12)


@pytest.mark.parametrize(
    ("h", "u"),
    [
        (lambda t, x, u: u**3 - np.sin(t), lambda t: np.cbrt(np.maximum(np.sin(t), 0))),
        (lambda t, x, u: np.log(u) + 4 * t, lambda t: np.exp(-4 * t)),
    ],
)
def test_u_leaves_a_bound_where_h_is_flat_or_undefined(h, u):
    found = step(NonlinearSystem(lambda t, x, u: [], h, 0, 1), (0, 7), [], 0.1)
    assert found.success
    assert found.u[0, 1:] == pytest.approx(u(found.t[1:]), rel=1e-12, abs=0)


def test_tank_runs_dry_and_fills_from_empty():
    dry = step(ode(lambda t, x: -np.sqrt(x)), (0, 4), [1], 0.01)
    assert dry.x[0] == pytest.approx(np.maximum(1 - dry.t / 2, 0) ** 2, abs=3e-3)
    assert dry.success
    assert step(ode(lambda t, x: 1 - np.sqrt(x)), (0, 80), [0], 0.1).x_final == pytest.approx([1])


def test_sparse_model_in_a_scrambled_order_reaches_its_obstacle():
    """The steady membrane with x'' = 16 touches -1/2 between 1/4 and 3/4."""
    n = 399
    order = np.random.default_rng(0).permutation(n)

    def f(t, x, u):
        z = np.concatenate([[0], x[np.argsort(order)], [0]])
        return ((n + 1) ** 2 * np.diff(z, 2) - 16)[order] + u

    found = step(NonlinearSystem(f, lambda t, x, u: np.expm1(x + 0.5), n, n), (0, 3), [0] * n, 0.1)
    beyond = np.maximum(abs((order + 1) / (n + 1) - 0.5) - 0.25, 0)
    assert found.x_final == pytest.approx(8 * beyond**2 - 0.5, abs=1e-9)


@pytest.mark.parametrize(
    ("system", "status", "end"),
    [
        (ode(lambda t, x: x**2), "deadlock", 1),
        (ode(lambda t, x: x**3), "deadlock", 0.5),  # though a remote, negative root exists
        (ode(lambda t, x: -1 - np.sqrt(x)), "diverged", 2 - np.log(4)),
        (ode(lambda t, x: 500 * x), "diverged", 1.02),
        (NonlinearSystem(lambda t, x, u: -1 - u, lambda t, x, u: x, 1, 1), "deadlock", 1),
    ],
)
def test_failed_step_keeps_the_run(system, status, end):
    found = step(system, (0, 2), [1], 1e-3)
    assert found.status == status
    assert found.t_final == pytest.approx(end, abs=0.02)
    assert (found.x[:, -1] == found.x_final).all()
    assert np.isfinite(found.x).all()


def integrators(n):
    return NonlinearSystem(lambda t, x, u: [*x[1:], u[0]], lambda t, x, u: x[:1], n, 1)


@pytest.mark.parametrize(
    ("degree", "weights", "advice"),
    [(3, (1, 1), "EventDriven"), (2, (0.5, 1), "theta=1"), (1, (0.5, 0.5), "gamma=1")],
)
def test_warning_names_the_remedy(degree, weights, advice):
    with pytest.warns(SteppingWarning, match=advice) as caught:
        step(integrators(degree), (0, 1), [1] * degree, 0.1, *weights)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_impact_is_inelastic_under_the_default_weights():
    assert step(integrators(2), (0, 2), [1, -1], 0.03).x_final == pytest.approx([0, 0], abs=1e-15)


def test_run_repeats_itself_exactly():
    method = TimeStepping(0.125, 0.5)
    sampled = lcsys.simulate(SWIRL, (0, 8), [0.5, 0], t_eval=[8], method=method)
    whole = lcsys.simulate(SWIRL, (0, 8), [0.5, 0], method=method)
    assert (pickle.loads(pickle.dumps(sampled))(whole.t) == whole.x).all()


def test_empty_system_and_empty_span():
    assert step(ode(lambda t, x: [], 0), (0, 1), [], 0.25).x.shape == (0, 5)
    assert step(SWIRL, (1, 1), [0.5, 0], 0.25).x_final.tolist() == [0.5, 0]
