"""The subspaces V and T of pencils and quadruples."""

import doctest
import warnings

import numpy as np
import pytest
import scipy.sparse
import sympy
from scipy.linalg import LinAlgWarning, null_space, orth

import lcsys
from lcsys import geometry
from tests.support.pencils import kronecker, pencil, planted

CARTS = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -1, 0, 0]])


def assert_spans(basis, columns, tolerance=1e-12):
    expected = orth(np.array(columns, dtype=float))
    assert basis.shape == expected.shape
    assert np.allclose(basis.T @ basis, np.eye(basis.shape[1]), rtol=0, atol=1e-14)
    assert np.allclose(basis @ basis.T, expected @ expected.T, rtol=0, atol=tolerance)


def carts_pencil(last_row):
    A = np.vstack([np.column_stack([CARTS, [0, 0, 1, 0]]), last_row])
    return geometry.pencil_subspaces(np.diag([1, 1, 1, 1, 0]), A)


def project(z, V, T):
    return V @ np.linalg.solve(np.hstack([V, T]), z)[: V.shape[1]]


def test_the_subspaces_and_the_double_jump_of_remark_3_2():
    unit = np.eye(5)
    free, held = carts_pencil(unit[4]), carts_pencil(unit[0])
    assert_spans(free[0], unit[:, :4])
    assert_spans(free[1], unit[:, 4:])
    assert_spans(held[0], null_space([unit[0], unit[2], unit[1] + unit[4]]))
    assert_spans(held[1], unit[:, [0, 2, 4]])
    first = project([0, 2, -3, 5, 0], *held)
    assert first == pytest.approx([0, 2, 0, 5, -2])
    assert project(first, *free) == pytest.approx([0, 2, 0, 5, 0])


@pytest.mark.parametrize("seed", range(12))
def test_planted_pencil_in_any_units(seed):
    rng = np.random.default_rng(seed)
    slow, chains = seed % 4, rng.integers(1, 4, seed % 3 + 1)
    P, Q, J, N = planted(rng, slow, chains)
    E, A = pencil(P, Q, J, N)
    rows, units = 10 ** rng.uniform(-9, 9, (2, len(E), 1))
    V, T = geometry.pencil_subspaces(1e-7 * rows * E / units.T, rows * A / units.T)
    assert (V.shape[1], T.shape[1]) == (slow, len(N))
    for basis, expected in (V, Q[:, :slow]), (T, Q[:, slow:]):
        plain = basis / units / np.linalg.norm(basis / units, axis=0)
        assert np.allclose(expected @ np.linalg.pinv(expected) @ plain, plain, rtol=0, atol=1e-9)


@pytest.mark.parametrize("condition", [1, 1e2, 1e4])
def test_rounding_errors_that_the_elimination_amplifies_are_no_pivots(condition):
    for seed in range(150):
        E, A, *expected = kronecker(np.random.default_rng(seed), condition)
        for basis, columns in zip(geometry.pencil_subspaces(E, A), expected, strict=True):
            assert_spans(basis, columns, 1e-11 * condition**2)


def test_a_wrong_dimension_comes_with_a_warning():
    for seed in range(100):
        E, A, *expected = kronecker(np.random.default_rng(seed), 1e6)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = geometry.pencil_subspaces(E, A)
        assert caught or [basis.shape for basis in found] == [basis.shape for basis in expected]


def test_a_rank_in_doubt():
    def dimension(gap):
        return geometry.consistent_subspace(np.zeros((2, 2)), [], [[1, 1], [1, 1 + gap]]).shape[1]

    assert (dimension(1e-10), dimension(1e-15)) == (0, 1)
    with pytest.warns(LinAlgWarning, match="dimension of V is in doubt"):
        dimension(3e-13)


def test_distinct_rates_are_all_observable_from_their_sum():
    A, ones = np.diag(np.arange(1.0, 61)), np.ones(60)
    assert geometry.consistent_subspace(A, [], ones).shape == (60, 0)
    assert geometry.jump_subspace(A, ones, []).shape == (60, 60)
    assert lcsys.LinearSystem(A, 0 * ones, ones).mode(0).consistent.shape == (60, 0)


def exact_subspaces(A, B, C, D):
    """Run both recursions in rational arithmetic."""
    A, B, C, D = (sympy.Matrix(*M.shape, M.ravel().tolist()) for M in (A, B, C, D))
    n = A.rows

    def columns(vectors, rows):
        return sympy.Matrix.hstack(sympy.zeros(rows, 0), *vectors)

    V, T = sympy.eye(n), sympy.zeros(n, 0)
    for _ in range(n):
        both = (
            A.row_join(B).row_join(-V).col_join(C.row_join(D).row_join(sympy.zeros(C.rows, V.cols)))
        )
        V = columns(columns(both.nullspace(), both.cols)[:n, :].columnspace(), n)
        kernel = columns((C * T).row_join(D).nullspace(), T.cols + B.cols)
        T = columns(((A * T).row_join(B) * kernel).columnspace(), n)
    return np.array(V, dtype=float), np.array(T, dtype=float)


@pytest.mark.parametrize("seed", range(20))
def test_quadruples_of_any_shape(seed):
    rng = np.random.default_rng(seed)
    n, k, p = rng.integers(1, [6, 4, 4])
    shapes = (n, n), (n, k), (p, n), (p, k)
    matrices = [rng.integers(-2, 3, shape) * (rng.random(shape) < 0.5) for shape in shapes]
    V, T = exact_subspaces(*matrices)
    assert_spans(geometry.consistent_subspace(*matrices), V)
    assert_spans(geometry.jump_subspace(*matrices), T)


def test_a_quadruple_agrees_with_the_mode():
    B, C = [0, 0, 1, 0], [1, 0, 0, 0]
    mode = lcsys.LinearSystem(CARTS, B, C).mode([0])
    assert_spans(geometry.consistent_subspace(scipy.sparse.csr_array(CARTS), B, C), mode.consistent)
    assert_spans(geometry.jump_subspace(CARTS, B, C, 0), mode.jump_space)


def test_singular_and_rectangular_pencils():
    V, T = geometry.pencil_subspaces([1, 0], [0, 1])  # z0' = z1, which is free
    assert V.shape == T.shape == (2, 2)
    V, T = geometry.pencil_subspaces([[1], [0]], [[0], [1]])  # z' = 0 and z = 0
    assert V.shape == T.shape == (1, 0)
    V, T = geometry.pencil_subspaces(np.diag([1, 0]), np.diag([1, 0]))
    assert_spans(V, np.eye(2))
    assert_spans(T, [[0], [1]])


def test_empty_sizes():
    assert [basis.shape for basis in geometry.pencil_subspaces([], [])] == [(0, 0), (0, 0)]
    assert geometry.consistent_subspace([], [], [], 1).shape == (0, 0)
    assert geometry.consistent_subspace(CARTS, [], []).shape == (4, 4)
    assert geometry.jump_subspace(CARTS, [0, 0, 1, 0], []).shape == (4, 4)
    assert geometry.consistent_subspace(CARTS, [], [1, 0, 0, 0]).shape == (4, 0)


def test_bad_arguments():
    with pytest.raises(ValueError, match="`A` has shape"):
        geometry.pencil_subspaces(np.eye(2), np.eye(3))
    with pytest.raises(ValueError, match="`D` must be finite"):
        geometry.jump_subspace(1, 1, 1, np.nan)
    with pytest.raises(ValueError, match=r"`E` has 5,000.*limited"):
        geometry.pencil_subspaces(scipy.sparse.eye_array(5000), scipy.sparse.eye_array(5000))


def test_docstring_examples():
    assert doctest.testmod(geometry) == (0, 7)
