"""solve_lcp, on planted solutions, closed forms and published problems."""

import pickle
import signal
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from lcsys import LCPError, solve_lcp
from tests.support.lcps import KINDS, obstacle, planted, read_siconos, violation

SICONOS = Path(__file__).parents[2] / "shared" / "public" / "siconos"
METHODS = "auto", "pivot", "lemke", "enumerate"
INF = np.inf


def check(M, q, lower=0.0, upper=INF, **options):
    solution = solve_lcp(M, q, lower=lower, upper=upper, **options)
    assert (solution.status, solution.success) == ("solved", True)
    assert violation(M, q, solution.z, lower, upper) < 1e-11
    assert (
        abs(solution.w - q - M @ solution.z) <= 1e-13 * (abs(q) + abs(M) @ abs(solution.z))
    ).all()
    return solution


@pytest.mark.skipif(not SICONOS.is_dir(), reason="the Siconos files are not here")
def test_the_siconos_problems():
    paths = sorted(SICONOS.glob("lcp_*.dat"))
    assert len(paths) == 9
    for path in paths:
        check(*read_siconos(path))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("boxed", [False, True])
@pytest.mark.parametrize("decades", [0, 12])
def test_planted_degenerate_problems(kind, boxed, decades):
    rng = np.random.default_rng(0)
    for n in [*range(1, 30), 120]:
        check(*planted(rng, kind, n, boxed=boxed, decades=decades))


def test_loosely_coupled_blocks_in_far_apart_units():
    rng = np.random.default_rng(3)
    check(*planted(rng, "integer", rng.integers(101, 300), boxed=True, decades=12))


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_the_unique_solution_in_any_units(method):
    rng = np.random.default_rng(1)
    for _ in range(20):
        M, q, lower, upper = planted(rng, "definite", 7, boxed=True)
        rows, columns = 10 ** rng.uniform(-12, 12, (2, 7))
        problem = rows[:, None] * M * columns, rows * q, lower / columns, upper / columns
        z = check(*problem, method=method).z * columns
        np.testing.assert_allclose(z, np.round(z), atol=1e-9)


def test_lemke_solves_any_problem_with_finite_bounds():
    rng = np.random.default_rng(2)
    for n in range(1, 25):
        check(rng.integers(-2, 3, (n, n)), rng.integers(-2, 3, n), -1.0, 1.0, method="lemke")


def test_lemke_does_not_cycle_on_ties():
    M = np.array([[1, 2, 0], [0, 1, 2], [2, 0, 1]])
    np.testing.assert_allclose(check(M, -np.ones(3), method="lemke").z, 1 / 3)


def test_a_start_picks_among_solutions():
    for z0 in ([0.0, 0.0], [0.0, 2.0], [1.0, 2.0]):
        assert solve_lcp(-np.eye(2), [1, 2], z0=1.1 * np.array(z0)).z.tolist() == z0


def test_an_ill_conditioned_problem_with_a_huge_solution():
    z = check(np.array([[1, -1], [-1, 1 + 2.0**-36]]), np.array([0.0, -1])).z
    np.testing.assert_allclose(z, 2.0**36)


@pytest.mark.parametrize("kind", ["gram", "program"])
def test_huge_bounds_in_place_of_infinite_ones(kind):
    rng = np.random.default_rng(8)
    for n in range(3, 20):
        M, q, lower, upper = planted(rng, kind, n, boxed=True)
        solution = check(M, q, np.maximum(lower, -1e20), np.minimum(upper, 1e20))
        assert abs(solution.z - np.clip(solution.z - solution.w, lower, upper)).max() < 1e-9
        assert abs(solution.z).max() < 1e6


def test_a_solution_beyond_the_range_of_floats_is_not_called_infeasible():
    assert solve_lcp([[1e-300]], [-1e300], throw=False).status == "failed"


def test_rounding_on_the_diagonal_of_a_skew_matrix():
    rng = np.random.default_rng(3)
    for _ in range(20):
        M, q, *_ = planted(rng, "program", 30)
        check(M + np.diag(1e-17 * rng.random(30) * rng.integers(2, size=30)), q)


@pytest.mark.parametrize("method", METHODS)
def test_infeasible(method):
    with pytest.raises(LCPError, match="infeasible") as caught:
        solve_lcp([[-1]], [-1], method=method)
    solution = pickle.loads(pickle.dumps(caught.value)).solution
    assert (solution.status, solution.success, solution.residual) == ("infeasible", False, 1)
    assert solution.certificate[0] > 0


@pytest.mark.parametrize("decades", [0, 12])
def test_certificates_of_rank_deficient_problems(decades):
    rng = np.random.default_rng(4)
    for n in range(2, 20):
        y, G, q = rng.random(n), rng.standard_normal((n, n)), rng.standard_normal(n)
        G -= np.outer(y, y @ G) / (y @ y)
        rows, columns = 10 ** rng.uniform(-decades, decades, (2, n))
        M, q = rows[:, None] * (G @ G.T) * columns, rows * (q - y * (y @ q + 0.1) / (y @ y))
        y = solve_lcp(M, q, throw=False).certificate
        assert y.min() >= 0 > y @ q
        assert (y @ M <= 1e-12 * (y @ abs(M))).all()


def test_a_certificate_with_bounds():
    # The second row is the equation z[0] = 3.
    solution = solve_lcp([[0, -1], [1, 0]], [0, -3], lower=[0, -INF], upper=[2, INF], throw=False)
    assert solution.status == "infeasible"
    assert solution.certificate[0] == 0 < solution.certificate[1]


def test_feasible_but_unsolvable():
    M, q = np.array([[0, 1], [0, 1]]), np.array([-2, -1])
    assert solve_lcp(M, q, throw=False).status == "unsolvable"
    assert solve_lcp(M, q, method="lemke", throw=False).status == "failed"
    assert solve_lcp(np.kron(np.eye(15), M), np.tile(q, 15), throw=False).status == "failed"


def test_a_long_string_on_an_obstacle():
    M, q, lower = obstacle(100_000, 1)
    x = np.linspace(0, 1, 100_002)[1:-1]
    edge = 1 / 3  # the parabola with z'' = 1 through the end touches the obstacle here
    near = np.minimum(x, 1 - x)
    exact = np.where(near < edge, lower + 4.5 * (near - edge) ** 2, lower)
    np.testing.assert_allclose(check(M, q, lower).z, exact, atol=1e-8)


@pytest.mark.parametrize(("points", "dimensions"), [(500, 1), (20, 2), (40, 2), (80, 2)])
def test_sparse_problems_in_any_order(points, dimensions):
    M, q, lower = obstacle(points, dimensions)
    order = np.random.default_rng(5).permutation(len(q))
    shuffled = check(M[order][:, order], q[order], lower[order], 0.6)
    np.testing.assert_allclose(shuffled.z, check(M, q, lower).z[order], atol=1e-10)


def test_a_large_singular_sparse_problem():
    n, rng = 3000, np.random.default_rng(6)
    G = sparse.diags(list(rng.standard_normal((3, n))), [0, 1, 2], shape=(n, n + 2)).tocsc()[:, ::2]
    z = np.maximum(rng.integers(-2, 3, n), 0)
    check(G @ G.T, rng.integers(2, size=n) * (z == 0) - G @ (G.T @ z))


def test_unsymmetric_bands_that_need_row_exchanges():
    rng = np.random.default_rng(7)
    for offsets in ([-1, 0, 2], [-35, -1, 0, 1, 2, 40]):
        values = list(rng.standard_normal((len(offsets), 200)))
        K = sparse.diags(values, offsets, shape=(200, 200))
        M = sparse.csr_array(K + 0.1 * sparse.identity(200) - K.T)
        q = rng.standard_normal(200)
        np.testing.assert_allclose(
            check(M, q, -INF).z, np.linalg.solve(M.toarray(), -q), atol=1e-10
        )


@pytest.mark.parametrize("method", METHODS)
def test_empty_and_scalar(method):
    assert solve_lcp(np.zeros((0, 0)), [], method=method).z.shape == (0,)
    assert solve_lcp(2, -4, upper=1.5, method=method).z.tolist() == [1.5]


def test_the_result_is_frozen_and_pickles():
    solution = pickle.loads(pickle.dumps(solve_lcp([[2]], [-4])))
    assert repr(solution) == "<LCPSolution: solved, z=[2.], residual=0.0e+00>"
    with pytest.raises(ValueError, match="read-only"):
        solution.z[0] = 1
    with pytest.raises(AttributeError):
        solution.status = "failed"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (dict(M=np.ones((2, 3))), "`M`.*square"),
        (dict(M=np.full((2, 2), np.nan)), "`M` must be finite"),
        (dict(q=[1, 2, 3]), "`q` has shape"),
        (dict(z0=[INF, 0]), "`z0` must be finite"),
        (dict(lower=2, upper=1), "cross"),
        (dict(method="newton"), "`method`"),
        (dict(throw="no"), "`throw`"),
        (dict(M=np.eye(21), q=np.ones(21), method="enumerate"), "too many"),
        (dict(M=sparse.identity(2001), q=np.ones(2001), method="lemke"), "at most 2000"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve_lcp(**dict(M=np.eye(2), q=[1, 2]) | change)


def test_a_signal_stops_a_long_solve():
    M, q, lower = obstacle(200_000, 1)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_lcp(M, q, lower=lower, method="pivot")
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
