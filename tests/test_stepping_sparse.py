"""Time stepping of large systems: which form the problem takes, and that each form is right."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse.linalg
from scipy import sparse

from benchmarks import workloads
from lcsys import LinearSystem, MechanicalSystem, TimeStepping, models, simulate
from tests.support.stepping import force_storage


def laplacian(n):
    return sparse.diags([1.0, -2, 1], [-1, 0, 1], shape=(n, n), format="csr")


def form(solution):
    """Return the number of unknowns, and the width of their band or else None."""
    size, matrix, *_ = solution._trajectory._scheme._stages[0]
    return size, matrix[0].shape[1] if isinstance(matrix, tuple) and len(matrix) == 2 else None


def price(data, steps, convert=lambda matrix: matrix):
    put = LinearSystem(*(convert(data[name]) for name in "ABC"), F=data["F"])
    method = TimeStepping(1 / steps, 0.5)
    return simulate(put, (0, 1), data["x0"], inputs=[1], t_eval=[1], method=method)


def test_the_put_is_tridiagonal_also_when_given_dense():
    data = workloads.american_put()
    solution, dense = price(data, 200), price(data, 200, lambda matrix: matrix.toarray())
    assert solution.x_final[data["answer"]] == pytest.approx(6.09037, rel=8e-5)
    assert form(solution) == form(dense) == (241, 3)
    np.testing.assert_array_equal(dense.x, solution.x)
    assert solution.residuals().worst < 1e-12


def test_a_large_run_forms_nothing_dense_and_follows_a_fast_front():
    data = workloads.american_put(21_000)
    tracemalloc.start()
    solution = price(data, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 21_000
    assert solution.stats["modes"] < 150
    assert solution.residuals().worst < 1e-12


@pytest.mark.parametrize(
    ("lower", "upper", "size"),
    [(0, np.inf, 90), (-np.inf, 0, 90), (-1, 1, 180), ([0, -1, -np.inf] * 30, np.inf, 120)],
)
def test_shuffled_and_scaled_chains_agree_with_the_dense_path(lower, upper, size, monkeypatch):
    rng = np.random.default_rng(0)
    states, pairs = rng.permutation(90), sparse.identity(90, format="csr")[rng.permutation(90)]
    B, C = 3 * pairs.T, sparse.diags(rng.uniform(1, 9, 90)) @ pairs
    A, E, F = 50 * laplacian(90)[states][:, states], *rng.normal(size=(2, 90, 1))
    system = LinearSystem(A, B, C, E=E, F=F, lower=lower, upper=upper)
    arguments = system, (0, 0.505), rng.normal(size=90)
    banded = simulate(*arguments, inputs=[1], method=TimeStepping(0.01, 0.6))
    assert form(banded)[0] == size
    assert form(banded)[1] <= 9
    force_storage(monkeypatch, sparse=False)
    dense = simulate(*arguments, inputs=[1], method=TimeStepping(0.01, 0.6))
    for name in "xuy":
        np.testing.assert_allclose(getattr(banded, name), getattr(dense, name), atol=1e-9)
    assert str(banded.events) == str(dense.events)


def test_a_dense_row_goes_to_the_sparse_factors():
    ones = np.ones((3000, 1))
    system = LinearSystem(100 * laplacian(3000), ones, ones.T / 3000, E=-ones)
    solution = simulate(system, (0, 2), ones[:, 0], inputs=[1], method=TimeStepping(0.1))
    assert form(solution) == (3001, None)
    assert solution.x_final.mean() == pytest.approx(0, abs=1e-12)
    assert solution.residuals().worst < 1e-11


def test_an_obstacle_on_a_grid_goes_to_the_sparse_factors():
    side, one = np.linspace(-1, 1, 80), sparse.identity(6400)
    obstacle = (0.3 - np.add.outer(side**2, side**2)).ravel()
    A = sparse.kronsum(laplacian(80), laplacian(80)) * 1600
    system = LinearSystem(A, one, one, F=-obstacle[:, None])
    solution = simulate(system, (0, 0.02), obstacle.clip(0), inputs=[1], method=TimeStepping(0.01))
    assert form(solution) == (6400, None)
    assert solution.u[:, -1].any()
    assert solution.residuals().worst < 1e-10


def test_redundant_stops_share_the_force_of_one():
    one, x0 = sparse.identity(150), 1 + np.sin(np.arange(150) / 5)
    single, double = (
        simulate(
            LinearSystem(laplacian(150), B, B.T, E=-np.ones((150, 1))),
            (0, 2),
            x0,
            inputs=[1],
            method=TimeStepping(0.05),
        )
        for B in (one, sparse.hstack([one, one]))
    )
    np.testing.assert_allclose(double.x, single.x, atol=1e-10)
    np.testing.assert_allclose(double.u[:150] + double.u[150:], single.u, atol=1e-8)


def test_a_column_of_bodies_settles_under_its_weight():
    G = sparse.diags([1.0, -1], [0, -1], shape=(200, 200))
    column = MechanicalSystem(sparse.identity(200), None, G, force=-1)
    x0 = np.append(np.arange(1, 201) / 200, np.zeros(200))
    solution = simulate(column, (0, 3), x0, method=TimeStepping(0.01, 0.5))
    assert form(solution)[1] <= 5
    np.testing.assert_allclose(solution.contact_forces[:, -1], np.arange(200, 0, -1))
    assert solution.residuals().worst < 1e-12


@pytest.mark.parametrize("sign", [1, -1])
def test_fronts_that_cross_many_pairs_take_few_pivots(sign):
    n = 4000
    obstacle = 0.2 - 4 * (np.linspace(0, 1, n + 2)[1:-1] - 0.4) ** 2
    one, bounds = sparse.identity(n), {"lower": 0} if sign > 0 else {"lower": -np.inf, "upper": 0}
    heat = LinearSystem(laplacian(n) * n**2, one, one, F=-sign * obstacle[:, None], **bounds)
    x0 = sign * np.maximum(obstacle, 0)
    run = simulate(heat, (0, 0.01), x0, inputs=1, method=TimeStepping(0.001))
    assert np.abs(np.diff((run.u[:, 1:] != 0).sum(axis=0))).max() > 100
    assert run.residuals().worst < 1e-11
    assert run.stats["modes"] <= 5 * 10


def test_loads_that_are_not_unique_need_no_new_search_in_each_step():
    costs = np.random.default_rng(0).integers(0, 3, (15, 10))
    queues = models.user_resource(costs, 1, 1, 2, method=TimeStepping(0.025))
    assert queues.queues(2).sum() == pytest.approx((15 - 10) * 2)
    assert queues.solution.residuals().worst < 1e-11
    assert queues.solution.stats["modes"] < 160


def test_a_polygon_of_many_sides_needs_no_sparse_factors(monkeypatch):
    """A spiral meets the unit circle, and then turns on it at unit speed."""
    angles = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    G = -np.column_stack([np.cos(angles), np.sin(angles)])
    system = LinearSystem([[0.5, -1], [1, 0.5]], G.T, G, F=np.ones((2000, 1)))
    monkeypatch.setattr(scipy.sparse.linalg, "splu", None)
    method = TimeStepping(0.01, theta=0.5)
    solution = simulate(system, (0, 2), [0.9, 0], inputs=[1], method=method)
    assert solution.x_final == pytest.approx([np.cos(2), np.sin(2)], abs=0.01)
    assert solution.residuals().worst < 1e-12
