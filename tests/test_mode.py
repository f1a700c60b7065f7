import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import sparse

import lcsys
from lcsys._linear.mode import orthonormal_columns

from .systems import CARTS, carts, wedge


def test_contact_mode_of_the_carts():
    mode = carts(pairs=["stop"]).mode(["stop"])
    keep = np.diag([0.0, 1, 0, 1])
    assert (mode.indices, mode.autonomous) == ((0,), True)
    assert_allclose(mode.consistent @ mode.consistent.T, keep, atol=1e-15)
    assert_allclose(mode.jump_space @ mode.jump_space.T, np.eye(4) - keep, atol=1e-15)
    assert_allclose(mode.projector, keep, atol=1e-15)
    assert_allclose(mode.dynamics @ [0, 2, 0, 3], [0, 3, 0, -2], atol=1e-14)
    assert_allclose(mode.feedback @ [0, 2, 0, 3], [-2])
    assert repr(mode) == "<Mode (0,): autonomous, dim V = 2, dim T = 2>"


def test_empty_mode_is_the_free_motion():
    mode = carts().mode(())
    assert (mode.consistent.shape, mode.jump_space.shape) == ((4, 4), (4, 0))
    assert_allclose(mode.dynamics, CARTS["A"], atol=1e-15)


def test_redundant_stops_are_not_autonomous():
    mode = lcsys.LinearSystem(0, [1, 1], [1, 1]).mode([1, 0])
    assert (mode.indices, mode.autonomous) == ((0, 1), False)
    assert mode.projector is mode.dynamics is mode.feedback is None


def test_system_without_states():
    mode = lcsys.LinearSystem([], [], [], 1).mode(0)
    assert mode.autonomous
    assert (mode.consistent.shape, mode.feedback.shape) == ((0, 0), (1, 0))


@pytest.mark.parametrize("seed", range(10))
def test_bases_keep_their_digits_in_any_units(seed):
    rng = np.random.default_rng(seed)
    A, B, C = rng.standard_normal((6, 6)), rng.standard_normal((6, 2)), rng.standard_normal((2, 6))
    units = 10.0 ** rng.uniform(-12, 12, (6, 1))
    mode = lcsys.LinearSystem(units * A / units.T, units * B, C / units.T).mode([0, 1])
    assert_allclose(mode.consistent.T @ mode.consistent, np.eye(4), atol=1e-14)
    V, T = (basis / units for basis in (mode.consistent, mode.jump_space))
    assert_allclose(C @ V / np.abs(V).max(axis=0), 0, atol=1e-11)
    assert_allclose((T - B @ np.linalg.pinv(B) @ T) / np.abs(T).max(axis=0), 0, atol=1e-11)


def dense_feedthrough(kind, rng):
    M = rng.standard_normal((6, 6))
    return {
        "definite": M @ M.T + np.eye(6),
        "nearly singular": 1e-6 * np.eye(6) + np.outer(M[0], M[0]),
        "triangular": np.tril(M, -1) + np.eye(6),
        "skew": 1e-12 * np.eye(6) + M - M.T,
    }[kind]


@pytest.mark.parametrize("kind", ["definite", "nearly singular", "triangular", "skew"])
@pytest.mark.parametrize("seed", range(3))
def test_each_gain_of_a_stiff_dense_mode_is_right_to_rounding(kind, seed):
    rng = np.random.default_rng(seed)
    B, C, D = rng.standard_normal((7, 6)), rng.standard_normal((6, 7)), dense_feedthrough(kind, rng)
    C[:2, 3:] = 0
    mode = lcsys.LinearSystem(-1e-14 * np.eye(7), B, C, D).mode(range(6))
    C, D = (sympy.Matrix(M).applyfunc(sympy.Rational) for M in (C, D))
    assert_allclose(mode.feedback, np.array(-D.LUsolve(C), dtype=float), rtol=1e-15)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_orthonormal_columns_of_extreme_size(size):
    assert_allclose(orthonormal_columns(size * np.array([[-3.0], [0], [-4]])), [[0.6], [0], [0.8]])


@pytest.mark.parametrize(
    ("indices", "error", "message"),
    [
        ([2], ValueError, "has 2 pairs"),
        ([-1], ValueError, "from 0"),
        ([0, 0], ValueError, "twice"),
        (["wall"], ValueError, "name from `pairs`"),
        ([0.0], TypeError, "integers"),
        ([True, False], TypeError, "flatnonzero"),
        (None, TypeError, "integers"),
    ],
)
def test_bad_indices(indices, error, message):
    with pytest.raises(error, match=f"`indices`.*{message}"):
        wedge().mode(indices)


def test_size_limit():
    with pytest.raises(ValueError, match="limited to 2,000 states"):
        lcsys.LinearSystem(sparse.identity(2001), [], []).mode([])
