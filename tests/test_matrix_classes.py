"""Matrix classes, against their definitions in exact arithmetic."""

import doctest
import itertools

import flint
import numpy as np
import pytest
from scipy import sparse

from lcsys import matrices
from lcsys.matrices import is_m_matrix, is_p_matrix, is_positive_semidefinite

TESTS = is_p_matrix, is_m_matrix, is_positive_semidefinite


def minors(M):
    for size in range(1, len(M) + 1):
        for chosen in itertools.combinations(range(len(M)), size):
            yield flint.fmpz_mat(M[np.ix_(chosen, chosen)].tolist()).det()


def small_matrix(rng):
    n = rng.integers(1, 6)
    M = rng.integers(-2, 3, (n, n))
    G = M[:, : rng.integers(n + 1)]
    off = M - np.diag(np.diag(M))
    diagonal = np.diag(rng.integers(1, 6, n))
    return [off + diagonal, diagonal - abs(off), G @ G.T, G @ G.T + M - M.T][rng.integers(4)]


@pytest.mark.parametrize("seed", range(3))
def test_small_integer_matrices_match_the_definitions_in_any_units(seed):
    rng = np.random.default_rng(seed)
    for _ in range(20):
        M = small_matrix(rng)
        p = all(minor > 0 for minor in minors(M))
        m = p and bool((M - np.diag(np.diag(M)) <= 0).all())
        semidefinite = all(minor >= 0 for minor in minors(M + M.T))
        assert [test(M) for test in TESTS] == [p, m, semidefinite], M
        rows, columns = 10 ** rng.uniform(-12, 12, (2, len(M)))
        allowed = (False, None) if 0 in minors(M) else ()
        assert is_p_matrix(rows[:, None] * M * columns) in (p, *allowed), M
        assert is_m_matrix(rows[:, None] * M * columns) in (m, *allowed), M
        assert is_positive_semidefinite(rows[:, None] * M * rows) is semidefinite, M


def test_large_sparse_laplacians():
    n = 5000
    L = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n)).tolil()
    assert [test(L) for test in TESTS] == [True, True, True]
    L[0, 0] = L[-1, -1] = 1
    assert [test(L) for test in TESTS] == [False, False, True]
    L[0, 0] = 0.5
    assert [test(L) for test in TESTS] == [False, False, False]


def test_singular_gram_matrices():
    rng = np.random.default_rng(0)
    G = rng.integers(-5, 6, (40, 39))
    assert (is_p_matrix(G @ G.T), is_positive_semidefinite(G @ G.T)) == (False, True)
    G = rng.standard_normal((40, 7))
    assert is_p_matrix(G @ G.T) is not True
    assert is_positive_semidefinite(G @ G.T) is True


def test_a_determinant_of_one_among_large_integers():
    a = 2**26
    M = np.array([[a, a - 1], [a + 1, a]])
    assert (is_p_matrix(M), is_p_matrix(M[::-1])) == (True, False)
    assert is_positive_semidefinite([[a + 1, a], [a, a - 1]]) is False


def test_a_definite_matrix_in_other_units():
    rng = np.random.default_rng(0)
    G, K = rng.standard_normal((2, 80, 80))
    rows, columns = 10 ** rng.uniform(-12, 12, (2, 80))
    assert is_p_matrix(rows[:, None] * (G @ G.T + 20 * np.eye(80) + K - K.T) * columns) is True


@pytest.mark.parametrize(("n", "verdict"), [(18, True), (60, None)])
def test_the_recursion_has_a_limit(n, verdict):
    cycle = np.eye(n) + 2 * np.eye(n, k=1)  # its determinant is 1 + 2^n, and all other minors are 1
    cycle[-1, 0] = -2
    assert is_p_matrix(cycle) is verdict
    assert is_p_matrix(abs(cycle)) is False


@pytest.mark.parametrize("test", TESTS)
def test_arguments(test):
    assert (test(np.zeros((0, 0))), test(2), test(-1)) == (True, True, False)
    with pytest.raises(ValueError, match=r"`M`.*square"):
        test(np.ones((2, 3)))
    with pytest.raises(ValueError, match="`M` must be finite"):
        test([[np.nan]])


def test_docstring_examples():
    assert doctest.testmod(matrices).failed == 0
