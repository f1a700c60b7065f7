"""enumerate_lcp, against a linear program for each choice of sides."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from lcsys import enumerate_lcp, solve_lcp
from tests.support.lcps import planted

INF = np.inf


def by_linear_programs(M, q, lower, upper):
    """Return the isolated solutions, and whether there is a continuum."""
    n, points, wide = len(q), set(), []
    slope = np.sqrt(np.arange(2, n + 2) + 0.1)
    options = [[0, *[-1] * (a > -INF), *[1] * (b < INF)] for a, b in zip(lower, upper, strict=True)]
    for sides in map(np.array, itertools.product(*options)):
        limits = np.c_[np.where(sides > 0, upper, lower), np.where(sides < 0, lower, upper)]
        A, b = np.r_[M[sides >= 0], -M[sides <= 0]], np.r_[-q[sides >= 0], q[sides <= 0]]
        if linprog(0 * slope, A, b, bounds=limits).status == 2:
            continue
        low, high = (linprog(sign * slope, A, b, bounds=limits) for sign in (1, -1))
        if low.status or high.status or -high.fun - low.fun > 1e-7:
            wide.append((np.r_[A, -np.eye(n), np.eye(n)], np.r_[b, -limits[:, 0], limits[:, 1]]))
        else:
            points.add(tuple(low.x.round(8)))
    alone = [z for z in points if not any((A @ z <= b + 1e-7).all() for A, b in wide)]
    return sorted(alone), bool(wide)


@pytest.mark.parametrize("seed", range(30))
def test_small_integer_problems_in_any_units(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 4)
    M, q = rng.integers(-2, 3, (n, n)) * (rng.random((n, n)) < 0.7), rng.integers(-1, 2, n)
    choices = [(0, INF), (0, INF), (-1, 1), (-INF, 1), (-INF, INF), (1, 1)]
    lower, upper = np.array(choices)[rng.integers(6 if seed % 2 else 1, size=n)].T
    isolated, continuum = by_linear_programs(M, q, lower.tolist(), upper.tolist())
    for rows, columns in (np.ones((2, n)), 10 ** rng.uniform(-12, 12, (2, n))):
        problem = dict(M=rows[:, None] * M * columns, q=rows * q)
        problem.update(lower=lower / columns, upper=upper / columns)
        solutions = enumerate_lcp(**problem)
        assert sorted(tuple((s.z * columns).round(8)) for s in solutions if s.isolated) == isolated
        assert any(not s.isolated for s in solutions) == continuum
        allowed = ("solved",) if solutions else ("infeasible", "unsolvable")
        assert solve_lcp(**problem, throw=False).status in allowed


def test_every_corner_of_a_cube():
    found = [tuple(solution.z) for solution in enumerate_lcp(-np.eye(6), np.ones(6))]
    assert found == list(itertools.product([0, 1], repeat=6))


def test_a_solution_on_no_regular_choice_of_sides():
    (solution,) = enumerate_lcp([[0, -1, -1], [1, 0, 0], [-1, 0, 0]], [0, -1, 1])
    assert (solution.z.tolist(), solution.isolated) == ([1, 0, 0], True)


@pytest.mark.parametrize("seed", [226, 514, 682, 2890])
def test_a_solution_with_ties_is_listed_once(seed):
    rng = np.random.default_rng(seed)
    M, q, lower, upper = planted(rng, "monotone", rng.integers(3, 8), boxed=seed // 8 % 2)
    assert [s.isolated for s in enumerate_lcp(M, q, lower=lower, upper=upper)] == [True]


def test_solutions_that_differ_only_in_a_tiny_unit():
    assert len(enumerate_lcp(-np.eye(2), [1, 1e-20])) == 4


def test_sizes():
    assert [solution.z.shape for solution in enumerate_lcp(np.zeros((0, 0)), [])] == [(0,)]
    with pytest.raises(ValueError, match="too many"):
        enumerate_lcp(np.eye(13), np.ones(13), upper=1)
