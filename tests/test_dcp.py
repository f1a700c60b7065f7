"""The index sets of the dynamic complementarity problem, against their definition."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import lcsys


def sets(system, x0, order, **options):
    solution = lcsys.solve_dcp(system, x0, order, **options)
    return solution.active, solution.inactive, solution.undecided


def by_definition(A, B, C, D, x0, order):
    """Try every place for the first nonzero entry of each pair, with one linear program each."""
    k, size = len(C), len(C) * (order + 1)
    # Each quantity is a row of coefficients: of all derivatives of u, and then of 1.
    u, y = np.eye(size, size + 1).reshape(order + 1, k, -1), []
    x = np.outer(x0, np.eye(size + 1)[-1])
    for j in range(order + 1):
        y.append(C @ x + D @ u[j])
        x = A @ x + B @ u[j]
    rows = np.concatenate([u, y]).swapaxes(0, 1)
    found = []
    for leads in itertools.product([None, *range(2 * order + 2)], repeat=k):
        zero, positive = [], [np.eye(size + 1)[-1]]
        for row, lead in zip(rows, leads, strict=True):
            stop = 0 if lead is None else (lead // (order + 1) + 1) * (order + 1)
            zero += [*row[: lead or 0], *row[stop:]]
            positive += [] if lead is None else [row[lead]]
        program = np.zeros(size + 1), -np.array(positive), -np.ones(len(positive))
        if linprog(*program, zero, np.zeros(len(zero)), bounds=(None, None)).success:
            found.append([0 if lead is None else 1 + (lead > order) for lead in leads])
    kinds = [column[0] * (len(set(column)) == 1) for column in zip(*found, strict=True)]
    return tuple(tuple(i for i in range(k) if kinds[i] == kind) for kind in (1, 2, 0))


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_uniform_relative_degree(degree, seed):
    rng = np.random.default_rng([seed, degree])
    n, leading = 2 * degree + 2, np.array([[2.0, -1], [1, 1]])
    A, B, C, D = np.eye(n, k=2), np.zeros((n, 2)), np.eye(2, n), leading * (degree == 0)
    A[-2:] = rng.integers(-1, 2, (2, n))
    B[-4:-2] = leading[: 2 * (degree > 0)]
    x0 = np.append(np.zeros(n - 2), rng.integers(-1, 2, 2))
    for order in range(4):
        expected = by_definition(A, B, C, D, x0, order)
        assert sets(lcsys.LinearSystem(A, B, C, D), x0, order) == expected


@pytest.mark.parametrize("coupling", [0, 1])
def test_mixed_degrees_wait_for_what_they_depend_on(coupling):
    A, B = np.eye(3, k=1), np.array([[0.0, 0], [1, 0], [0, 0]])
    C, D = np.array([[1.0, 0, 0], [0, 0, 1]]), np.array([[0.0, 0], [coupling, 1]])
    for order in range(3):
        expected = by_definition(A, B, C, D, [0, 0, -1], order)
        assert sets(lcsys.LinearSystem(A, B, C, D), [0, 0, -1], order) == expected


def test_a_pair_must_be_decided_in_every_solution():
    twin_floors = lcsys.MechanicalSystem(1, 0, [1, 1], force=-1)
    assert sets(twin_floors, [0, 0], 3) == ((), (), (0, 1))
    assert sets(lcsys.LinearSystem(0, 0, 1, -1), [1], 2) == ((), (), (0,))


def test_sequences_are_derivatives():
    system = lcsys.NonlinearSystem(lambda t, x, u: u - np.exp(2 * t), lambda t, x, u: x, 1, 1)
    solution = lcsys.solve_dcp(system, [0], 12, t=1)
    assert_allclose(solution.u, [np.exp(2) * 2.0 ** np.arange(13)], rtol=1e-13)
    assert not solution.y.any()


@pytest.mark.parametrize(
    ("v", "u", "kind"), [(0.5, -0.5, "active"), (3, -1, "inactive"), (-1, 1, "undecided")]
)
def test_relay(v, u, kind):
    relay = lcsys.LinearSystem(0, 1, 1, E=1, lower=-1, upper=1)
    solution = lcsys.solve_dcp(relay, [0], 1, inputs=[v])
    assert getattr(solution, kind) == (0,)
    assert_allclose(solution.u, [[u, 0]])
    assert sets(relay, [0], 0, inputs=[v]) == ((), (), (0,))


def test_no_pairs():
    assert sets(lcsys.LinearSystem(-1, [], []), [1], 2) == ((), (), ())


@pytest.mark.parametrize(
    ("system", "x0", "order", "error", "text"),
    [
        (lcsys.MechanicalSystem(1, 0, 1), [0, -1], 2, ValueError, "needs a jump"),
        (lcsys.LinearSystem(0, 0, 1, -1), [-1], 2, ValueError, "no solution"),
        (lcsys.LinearSystem(0, 1, 1), [1], 41, ValueError, "`order`"),
        (lcsys.LinearSystem(0, 1, 1), [1], 1.0, TypeError, "`order`"),
        (lcsys.ProjectedSystem(np.log, lambda x: x + 2, 1), [-1], 1, ValueError, "undefined"),
        (
            lcsys.MechanicalSystem(1, 0, None, friction=lcsys.Friction(1, 1, 2)),
            [0, 0],
            1,
            ValueError,
            "static friction",
        ),
    ],
)
def test_errors(system, x0, order, error, text):
    with pytest.raises(error, match=text):
        lcsys.solve_dcp(system, x0, order)
