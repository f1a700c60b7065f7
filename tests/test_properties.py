"""Properties of random systems. ``python -m tests.stress`` tries many more of them."""

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

import lcsys
from tests.support.families import FAMILIES
from tests.support.subspaces import exact_mode
from tests.support.trial import Trial
from tests.support.variants import variants_of

SEEDED = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
MILD_FAMILIES = [name for name in FAMILIES if not name.startswith("stiff")]
seeds = st.integers(0, 2**32)


@st.composite
def integer_modes(draw):
    """Sparse integer matrices and a mode: often singular, and of any relative degree."""
    n, k = draw(st.integers(1, 6)), draw(st.integers(1, 4))
    entries = st.sampled_from([0, 0, 0, 0, 1, -1, 1, 2])
    A, B, C, D = (
        draw(arrays(float, shape, elements=entries, fill=st.nothing()))
        for shape in [(n, n), (n, k), (k, n), (k, k)]
    )
    D *= draw(st.booleans())
    return A, B, C, D, sorted(draw(st.sets(st.integers(0, k - 1), min_size=1)))


@st.composite
def family_modes(draw):
    system = FAMILIES[draw(st.sampled_from(MILD_FAMILIES))](2 * draw(seeds))["system"]
    held = draw(arrays(bool, len(system["D"]), fill=st.nothing()))
    return *(system[name] for name in "ABCD"), np.flatnonzero(held).tolist()


modes = integer_modes() | family_modes()


def assert_same_span(basis, expected):
    assert basis.shape == expected.shape
    first, second = np.linalg.qr(basis).Q, np.linalg.qr(expected).Q
    assert_allclose(first @ first.T, second @ second.T, rtol=0, atol=1e-9)


def assert_small(residual, *factors):
    size = np.prod([max(np.linalg.norm(factor), 1) for factor in factors])
    assert np.linalg.norm(residual) <= 1e-10 * size


@settings(SEEDED, max_examples=300)
@given(modes)
def test_subspaces_equal_those_of_the_exact_recursions(data):
    *matrices, I = data
    V, T, autonomous = exact_mode(*data)
    mode = lcsys.LinearSystem(*matrices).mode(I)
    assert mode.autonomous == autonomous
    assert_same_span(mode.consistent, V)
    assert_same_span(mode.jump_space, T)


@settings(SEEDED, max_examples=150)
@given(modes)
def test_autonomous_modes_split_the_state_space(data):
    A, B, C, D, I = data
    mode = lcsys.LinearSystem(A, B, C, D).mode(I)
    assume(mode.autonomous)
    V, T, P, K = mode.consistent, mode.jump_space, mode.projector, mode.feedback
    assert V.shape[1] + T.shape[1] == np.linalg.matrix_rank(np.hstack([V, T])) == len(A)
    assert_small(P @ V - V, P)
    assert_small(P @ T, P)
    assert_small((A + B @ K - mode.dynamics) @ V, B, K)
    assert_small((np.eye(len(A)) - P) @ mode.dynamics @ V, P, mode.dynamics)
    assert_small((C + D @ K)[I] @ V, D, K)
    assert_small(np.delete(K, I, axis=0) @ V)


@settings(SEEDED, max_examples=150)
@given(modes, seeds)
def test_subspaces_keep_their_dimensions_in_other_units(data, seed):
    A, B, C, D, I = data
    V, T, autonomous = exact_mode(*data)
    rng = np.random.default_rng(seed)
    x, u, y, rate = (10.0 ** rng.uniform(-6, 6, (size, 1)) for size in (len(A), len(D), len(D), 1))
    scaled = rate * x * A / x.T, rate * x * B / u.T, y * C / x.T, y * D / u.T
    mode = lcsys.LinearSystem(*scaled).mode(I)
    assert (mode.consistent.shape, mode.jump_space.shape) == (V.shape, T.shape)
    assert mode.autonomous == autonomous


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("family", FAMILIES)
def test_well_posed_systems_finish_with_small_residuals(family, seed):
    Trial(family, seed).check_finishes("plain")


@pytest.mark.parametrize("seed", range(30, 38))
@pytest.mark.parametrize("family", FAMILIES)
def test_results_do_not_depend_on_units_coordinates_order_or_direction(family, seed):
    trial = Trial(family, seed)
    for variant in variants_of(family):
        trial.check_finishes(variant)
        trial.check_invariance(variant)


@pytest.mark.parametrize("seed", [0, 1, 3])
@pytest.mark.parametrize("family", FAMILIES)
def test_results_agree_with_the_reference(family, seed):
    trial = Trial(family, seed)
    assert trial.answered is not None
    for variant in variants_of(family):
        trial.check_against_reference(variant)
