"""Building the systems that are given by functions: arguments, relative degrees, modes, checks."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lcsys


def rope(**options):
    arguments = dict(hamiltonian=lambda q, p: p @ p / 2 + q[1], constraints=lambda q: 1 - q @ q)
    return lcsys.HamiltonianSystem(**{**arguments, "dof": 2, **options})


def quadrant(**options):
    return lcsys.ProjectedSystem(
        **{"F": lambda x: x - [1, -1], "h": lambda x: x, "n": 2, **options}
    )


def tank(**options):
    functions = dict(f=lambda t, x, u: u - np.sqrt(x), h=lambda t, x, u: x - 1)
    return lcsys.NonlinearSystem(**{**functions, "n": 1, "k": 1, **options})


RUNS = [(rope, [0, -1, 2, 0]), (quadrant, [0, 1]), (tank, [4])]


@pytest.mark.parametrize(
    ("build", "name", "value", "error"),
    [
        (rope, "dof", 0, ValueError),
        (rope, "dof", 2.0, TypeError),
        (rope, "dof", 15_000, ValueError),
        (rope, "hamiltonian", lambda q, p: p**2, ValueError),
        (rope, "hamiltonian", lambda q, p: p[0] ** 2, ValueError),
        (rope, "constraints", lambda q, p: q, TypeError),
        (rope, "force", [0, 1], TypeError),
        (rope, "force", lambda t, q, p: t, ValueError),
        (rope, "restitution", 1.5, ValueError),
        (rope, "restitution", [0, 1], ValueError),
        (rope, "states", ["a", "b", "c", "energy"], ValueError),
        (rope, "pairs", ["a", "b"], ValueError),
        (quadrant, "n", True, TypeError),
        (quadrant, "F", np.sum, ValueError),
        (quadrant, "h", None, TypeError),
        (quadrant, "states", ["u[0]", "b"], ValueError),
        (tank, "k", -1, ValueError),
        (tank, "f", lambda x, u: u, TypeError),
        (tank, "h", lambda t, x, u: [x, u], ValueError),
        (tank, "upper", -1, ValueError),
    ],
)
def test_wrong_argument_is_named(build, name, value, error):
    with pytest.raises(error, match=f"`{name}`"):
        build(**{name: value})


def test_names_and_repr():
    assert rope().states == ("q[0]", "q[1]", "p[0]", "p[1]")
    assert repr(rope(restitution=0.5, pairs="rope")).startswith("<HamiltonianSystem dof=2, k=1, r")
    assert repr(quadrant(states=["a", "b"])) == "<ProjectedSystem n=2, k=2, states=['a', 'b']>"
    assert repr(tank(lower=-1)) == "<NonlinearSystem n=1, k=1, lower=-1.0>"
    assert quadrant(pairs=["a", "b"]).to_complementarity().pairs == ("a", "b")


@pytest.mark.parametrize(("build", "x0"), RUNS)
def test_inputs_are_refused(build, x0):
    with pytest.raises(ValueError, match="functions of t"):
        lcsys.simulate(build(), (0, 1), x0, inputs=[1])


@pytest.mark.parametrize(("build", "x0"), RUNS)
def test_pickle_is_versioned_and_repeats_the_run_exactly(build, x0):
    system = build()
    solution = lcsys.simulate(system, (0, 5), x0)
    stored = pickle.dumps(solution)
    assert b"lcsys._" not in stored
    assert_array_equal(pickle.loads(stored).x, solution.x)
    copy = pickle.loads(pickle.dumps(system))
    assert_array_equal(lcsys.simulate(copy, (0, 5), x0).x_final, solution.x_final)
    with pytest.raises(ValueError, match="Upgrade"):
        copy.__setstate__({**system.__getstate__(), "version": 2})


@pytest.mark.parametrize(
    ("system", "x0", "status", "cause"),
    [
        (tank(), [0.5], "deadlock", "only a jump"),
        (tank(f=lambda t, x, u: u - np.sqrt(x - 2) - 1), [3], "diverged", "undefined"),
    ],
)
def test_failure_keeps_its_cause_in_a_pickle(system, x0, status, cause):
    solution = pickle.loads(pickle.dumps(lcsys.simulate(system, (0, 5), x0, throw=False)))
    assert solution.status == status
    assert cause in solution.message
    assert np.isfinite(solution.x).all()


def test_a_start_may_be_off_by_rounding_only():
    solution = lcsys.simulate(quadrant(), (0, 1), [2, np.cos(1.5 * np.pi)])
    assert_allclose(solution.x_final, [1 + np.exp(-1), 0], atol=1e-15)
    assert lcsys.simulate(rope(), (0, 1), [0.6, -0.8 - 3e-14, 0, 0]).events[0].mode == (0,)
    with pytest.raises(ValueError, match="`x0` violates constraint 1: its value is -1e-09"):
        lcsys.simulate(quadrant(), (0, 1), [2, -1e-9])
    with pytest.raises(ValueError, match="constraint 'a' and 1 more"):
        quadrant(pairs=["a", "b"]).project([-1, -1], [0, 0])


def test_no_constraints_and_constant_ones():
    for h in (lambda x: []), (lambda x: [1.0]):
        solution = lcsys.simulate(quadrant(h=h), (0, 1), [0, 0])
        assert_allclose(solution.x_final, np.array([1, -1]) * -np.expm1(-1), rtol=1e-14)
        assert solution.residuals().worst < 1e-12
        assert_array_equal(quadrant(h=h).project([0, 0], [1, -1]), [1, -1])


def test_velocities_differ_from_momenta():
    heavy = rope(hamiltonian=lambda q, p: p @ p / 6 + 3 * q[1])
    solution = lcsys.simulate(heavy, (0, 1), [0, -1, 3, 0])
    assert_allclose(solution.velocities, solution.x[2:] / 3, rtol=1e-14)
    assert_allclose(solution["energy"], -1.5, rtol=1e-14)
    assert_array_equal(solution.contact_forces, solution.u)


def test_pairs_may_differ_in_relative_degree():
    system = lcsys.NonlinearSystem(
        lambda t, x, u: [x[1], t * u[0], u[1]], lambda t, x, u: [x[0], x[2], u[2] - t], 3, 3
    )
    assert system.relative_degrees == (2, 1, 0)


@pytest.mark.parametrize(
    "push",
    [
        lambda x, u: [0.1 * u + 0.2 * u, 0.3 * u],
        lambda x, u: [u * (np.sin(x) ** 2 + np.cos(x) ** 2), u],
        lambda x, u: [np.log((1 + u) ** 2), 2 * np.log1p(u)],
    ],
)
def test_terms_in_u_that_cancel_do_not_count(push):
    def f(t, x, u):
        first, second = push(x[0], u[0])
        return [first + x[2], second, u[0] - 1]

    system = lcsys.NonlinearSystem(f, lambda t, x, u: x[0] - x[1], 3, 1)
    assert system.relative_degrees == (2,)
    assert_allclose(lcsys.simulate(system, (0, 1), [0, 0, 0]).u, 1, rtol=1e-13)


@pytest.mark.parametrize(
    "gain", [lambda x: 1e-30, lambda x: np.exp(-((x - 1e9) ** 2)), lambda x: np.sqrt(-1e9 - x)]
)
def test_a_small_or_remote_coefficient_counts(gain):
    assert tank(f=lambda t, x, u: gain(x) * u - 1).relative_degrees == (1,)


@pytest.mark.parametrize(
    ("f", "h"),
    [
        (lambda t, x, u: [u[0], x[1]], lambda t, x, u: x[1] + np.sin(t)),
        (lambda t, x, u: [-u[0] * x[1], u[0] * x[0]], lambda t, x, u: x @ x - 1),
    ],
)
def test_y_that_no_u_drives_is_refused(f, h):
    with pytest.raises(ValueError, match=r"No u appears in y\[stop\]"):
        lcsys.NonlinearSystem(f, h, 2, 1, pairs="stop")


def test_mode_counts_the_external_force():
    mode = rope(force=lambda t, q, p: [0, -t], pairs="rope").mode("rope")
    assert_allclose(pickle.loads(pickle.dumps(mode)).constraint_force([0, -1], [0, 0], t=3), [2])


def test_empty_mode():
    mode = rope().mode([])
    assert mode.coupling([0, 0]).shape == (0, 0)
    assert mode.constraint_force([0, 0], [1, 2]).shape == (0,)
    assert_array_equal(mode.project([0, 0], [1, 2]), [1, 2])
    assert mode.dirac_bracket(lambda q, p: p[0], lambda q, p: q[0])([0, 0], [0, 0]) == 1


def test_redundant_constraints_have_a_projection_but_no_force():
    mode = rope(constraints=lambda q: [q[1], 1e6 * q[1]]).mode([0, 1])
    assert_allclose(mode.project([0, 0], [1, -2]), [1, 0], atol=1e-15)
    with pytest.raises(ValueError, match="dependent"):
        mode.constraint_force([0, 0], [0, 0])
    with pytest.raises(ValueError, match="dependent"):
        mode.dirac_bracket(lambda q, p: p[1], lambda q, p: q[1])


def test_projection_of_relativistic_momenta():
    mode = rope(hamiltonian=lambda q, p: np.sqrt(1 + p @ p)).mode(0)
    assert_allclose(mode.project([0.6, 0.8], [30, 40]), 0, atol=1e-11)
    assert_allclose(mode.coupling([0, 1], [3**0.5, 0]), [[2]], rtol=1e-14)


@pytest.mark.parametrize(("build", "x0"), [*RUNS, (rope, [0, -1, 0, 0]), (rope, [0, -1, 1, -1])])
def test_residuals_are_rounding(build, x0):
    assert lcsys.simulate(build(), (0, 10), x0).residuals().worst < 1e-12


@pytest.mark.parametrize(
    ("change", "part"),
    [
        (dict(hamiltonian=lambda q, p: p @ p / 2 + 1.0001 * q[1]), "dynamics"),
        (dict(restitution=0.5001), "complementarity"),
    ],
)
def test_residuals_notice_a_run_of_another_system(change, part):
    solution = lcsys.simulate(rope(restitution=0.5), (0, 2), [0.3, 0.2, 1, 0])
    other = rope(**{"restitution": 0.5, **change})
    other._core_model = solution._trajectory.system._core_model
    solution._trajectory.system = other
    assert getattr(solution.residuals(), part) > 1e-6
