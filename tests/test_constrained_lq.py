"""State-constrained optimal control, against closed forms, the Riccati equation and a fine QP."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import cholesky, expm, solve_continuous_are, solve_triangular
from scipy.optimize import nnls

from lcsys.models import constrained_lq

A, B = [[0, 1], [0, 0]], [0, 1]


def bryson_denham(limit, speed=1.0, end=1.0):
    offset = limit * speed * end
    return constrained_lq(A, B, 0, [-1, 0], [0, speed], end, offset=offset, x_final=[0, -speed])


@pytest.mark.parametrize("limit", [1e-9, 1e-5, 1e-3, 0.1, 1 / 9, 0.165, 1 / 6 - 1e-4])
def test_bryson_denham_boundary_arc(limit):
    result = bryson_denham(limit)
    assert result.cost == pytest.approx(4 / (9 * limit), rel=1e-10)
    assert_allclose(result.junctions, [3 * limit, 1 - 3 * limit], rtol=1e-7)
    assert [event.mode for event in result.solution.events] == [(), (0,), ()]
    for event in result.solution.events[1:]:
        assert_allclose(event.impulses, [[2 / (9 * limit**2)]], rtol=1e-6)
    assert result.control(1.5 * limit)[0] == pytest.approx(-1 / (3 * limit), rel=1e-9)


@pytest.mark.parametrize("limit", [1 / 6, 0.2, 0.2499, 0.25, 0.3, 1e6])
def test_bryson_denham_touch_and_free(limit):
    result = bryson_denham(limit)
    assert result.cost == pytest.approx(2 + 96 * min(limit - 0.25, 0) ** 2, rel=1e-12)
    if limit != 0.25:
        assert_allclose(result.junctions, [0.5] * (limit < 0.25))


@pytest.mark.parametrize(("speed", "end"), [(1e-20, 1), (1e15, 1), (1, 1e-6), (1e-3, 1e7)])
def test_units_do_not_matter(speed, end):
    assert bryson_denham(0.1, speed, end).cost == pytest.approx(
        4 / 0.9 * speed**2 / end, rel=1e-11, abs=0
    )


@pytest.mark.parametrize(
    ("x0", "x_final", "junction"),
    [([0, 1], None, 0.3), ([0, 1], [0.1, 0], 0.3), ([0.1, 0], [0, -1], 0.7)],
)
def test_an_end_on_the_boundary(x0, x_final, junction):
    result = constrained_lq(A, B, 0, [-1, 0], x0, 1, offset=0.1, x_final=x_final)
    assert result.cost == pytest.approx(2 / 0.9, rel=1e-12)
    assert_allclose(result.junctions, [junction])


@pytest.mark.parametrize(("x0", "end"), [(2, 3), (2, 1000), (1.00001, 3)])
def test_first_order_constraint(x0, end):
    result, entry = constrained_lq(0, 1, 1, 1, x0, end, offset=-1), np.arccosh(x0)
    assert_allclose(result.junctions, [entry], rtol=1e-9)
    assert result.cost == pytest.approx(np.sinh(2 * entry) / 4 + (end - entry) / 2, rel=1e-11)
    assert result.state(entry / 2)[0] == pytest.approx(np.cosh(entry / 2), rel=1e-12)


def test_a_constraint_given_twice():
    result = constrained_lq(
        A, B, 0, [[-1, 0], [-2, 0]], [0, 1], 1, offset=[0.1, 0.2], x_final=[0, -1]
    )
    assert result.cost == pytest.approx(4 / 0.9, rel=1e-12)


def test_a_motion_that_decays_towards_the_boundary_has_no_junction():
    result = constrained_lq(-1, 1, 1, 1, 1, 100)
    assert not len(result.junctions)
    assert result.cost == pytest.approx((np.sqrt(2) - 1) / 2, rel=1e-12)


def test_a_long_free_problem_follows_the_riccati_equation():
    drift, gain, x0 = np.array([[0, 1], [30, -1.0]]), np.array([[0], [2.0]]), np.array([1, -2.0])
    P = solve_continuous_are(drift, gain, np.eye(2), np.eye(1))
    result = pickle.loads(pickle.dumps(constrained_lq(drift, gain, 1, [], x0, 200)))
    assert result.cost == pytest.approx(x0 @ P @ x0 / 2, rel=1e-11)
    assert_allclose(result.costate([0, 0.5]), -P @ result.state([0, 0.5]), rtol=1e-10)


def discretised_cost(drift, gain, Q, C, x0, end, offset, steps=150):
    """Solve the QP for piecewise constant controls, through its dual, with Simpson's rule."""
    (n, m), h = gain.shape, end / steps
    half = expm(np.block([[drift, gain], [np.zeros((m, n + m))]]) * h / 2)[:n]
    x = [np.column_stack([np.zeros((n, steps * m)), x0])]
    for j in range(2 * steps):
        x.append(half[:, :n] @ x[-1])
        x[-1][:, j // 2 * m : (j // 2 + 1) * m] += half[:, n:]
    weights = np.array([1, *[4, 2] * (steps - 1), 4, 1]) * h / 6
    H = np.vstack(x).T @ np.vstack([w * Q @ one for w, one in zip(weights, x, strict=True)])
    L = cholesky(H[:-1, :-1] + h * np.eye(steps * m), lower=True)
    rows, free = (
        np.vstack([C @ one for one in x[2::2]]),
        solve_triangular(L, H[:-1, -1], lower=True),
    )
    G = solve_triangular(L, rows[:, :-1].T, lower=True)
    needed = G.T @ free - rows[:, -1] - np.tile(offset, steps)
    distance = nnls(np.vstack([G, needed]), np.eye(len(G) + 1)[-1], maxiter=100_000)[1]
    return (H[-1, -1] - free @ free + 1 / distance**2 - 1) / 2


@pytest.mark.parametrize("seed", range(6))
def test_random_problems_agree_with_a_fine_qp(seed):
    rng = np.random.default_rng(seed)
    drift, gain, L, C, x0 = (
        rng.normal(size=shape) for shape in [(3, 3), (3, 2), (3, 3), (2, 3), 3]
    )
    drift /= 2
    if seed % 2:
        gain[0], C[0, 1:] = 0, 0
    y = C @ constrained_lq(drift, gain, L @ L.T, [], x0, 3).state(np.linspace(0, 3, 50))
    offset = 1e-3 - (y[:, 0] + 3 * y.min(axis=1)) / 4
    result = constrained_lq(drift, gain, L @ L.T, C, x0, 3, offset=offset)
    assert result.solution.residuals().worst < 1e-11
    assert result.cost == pytest.approx(
        discretised_cost(drift, gain, L @ L.T, C, x0, 3, offset), rel=2e-3
    )


@pytest.mark.parametrize(("limit", "touches"), [(0.3, 1), (0.2, 2)])
def test_a_third_order_constraint_is_touched(limit, touches):
    ends = {"x0": [0, 1, 2], "x_final": [0, -1, 2], "t_final": 1}
    result = constrained_lq(np.eye(3, k=1), [0, 0, 1], 0, [-1, 0, 0], offset=limit, **ends)
    assert_allclose(
        result.state(result.junctions)[:2], [[limit] * touches, [0] * touches], atol=1e-12
    )
    assert_allclose(result.junctions, 1 - result.junctions[::-1])
    assert result.solution.residuals().worst < 1e-12


@pytest.mark.parametrize(
    "change",
    [
        {"x0": [1, 0]},
        {"x0": [0.5, 1]},
        {"x_final": [0.5, -1]},
        {"B": [0, 0]},
        {"B": [0, 0], "offset": 5, "x_final": [0, 0]},
        {"C": [[-1, 0], [0, 1]], "offset": [0.5, -0.9]},
    ],
)
def test_infeasible_problems_are_said_to_be_so(change):
    given = {"A": A, "B": B, "Q": 0, "C": [-1, 0], "x0": [0, 1], "t_final": 1, "offset": 0.5}
    with pytest.raises(ValueError, match="infeasible"):
        constrained_lq(**given | change)


@pytest.mark.parametrize(
    ("name", "value"),
    [("B", [1, 2, 3]), ("Q", -1), ("C", [[1, 2, 3]]), ("t_final", 0), ("offset", [1, 2])],
)
def test_bad_arguments(name, value):
    given = {"A": A, "B": B, "Q": 0, "C": [1, 0], "x0": [1, 1], "t_final": 1}
    with pytest.raises(ValueError, match=f"`{name}`"):
        constrained_lq(**given | {name: value})
