"""Systems with so many states that their modes are updated, and their fields never formed."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag

from lcsys import LinearSystem, MechanicalSystem, signals, simulate

pytestmark = pytest.mark.filterwarnings("error")

ENOUGH = 64  # states and pairs, from which on modes are updated


def skew(rng, n):
    factor = rng.standard_normal((n, n))
    return (factor - factor.T) / np.sqrt(n)


def definite(rng, n):
    factor = rng.standard_normal((n, n))
    return factor @ factor.T / n + np.eye(n)


def cone(rng, n=14, k=8):
    B = rng.standard_normal((n, k))
    return dict(A=2 * skew(rng, n), B=B, C=B.T)


def relays(rng, n=10):
    return dict(A=2 * skew(rng, n), B=definite(rng, n), C=np.eye(n), lower=-1.0, upper=0.5)


def resistive(rng, n=8, k=10):
    B = rng.standard_normal((n, k))
    return dict(A=2 * skew(rng, n), B=B, C=B.T, D=definite(rng, k) + skew(rng, k), upper=0.5)


def stiff(rng):
    parts = resistive(rng, 8, 5)
    return {**parts, "D": 1e-5 * parts["D"], "upper": np.inf}


def mixed(rng):
    return {**cone(rng), "D": np.diag([0.0, 1.0] * 4)}


def gyrator(rng):
    return {**cone(rng, 10, 4), "D": np.kron(np.eye(2), [[0.0, 1.0], [-1.0, 0.0]])}


def redundant(rng):
    parts = cone(rng, 10, 4)
    B = np.hstack([parts["B"], parts["B"][:, :2] + parts["B"][:, 2:]])
    return {**parts, "B": B, "C": B.T}


def stops(rng, dof=8, k=6):
    G, zero = rng.standard_normal((k, dof)), np.zeros((dof, dof))
    A = np.block([[zero, np.eye(dof)], [-definite(rng, dof), zero]])
    return dict(A=A, B=np.vstack([0 * G.T, G.T]), C=np.hstack([G, 0 * G]))


def with_idle_states(parts):
    """The same system beside states that have nothing to do with it."""
    rows, columns = ((0, ENOUGH), (0, 0)), ((0, 0), (0, ENOUGH))
    larger = dict(A=block_diag(parts["A"], -np.eye(ENOUGH)), C=np.pad(parts["C"], columns))
    return {**parts, **larger, "B": np.pad(parts["B"], rows), "E": np.pad(parts["E"], rows)}


def driven_run(parts, x0):
    return simulate(LinearSystem(**parts), (0, 8), x0, inputs=[signals.sine(2, 0.3)])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "family", [cone, relays, resistive, stiff, mixed, gyrator, redundant, stops]
)
def test_updated_modes_agree_with_the_structure_algorithm(family, seed):
    rng = np.random.default_rng(seed)
    parts = family(rng)
    n = len(parts["A"])
    parts["E"], x0 = rng.standard_normal((n, 1)), rng.standard_normal(n)
    if family is stops:
        parts["E"][: n // 2] = 0
    small = driven_run(parts, x0)
    large = driven_run(with_idle_states(parts), np.append(x0, np.ones(ENOUGH)))
    times = np.linspace(0, 8, 33)
    assert small.stats["events"] > 5
    assert large(times)[:n] == pytest.approx(small(times), abs=1e-11)
    assert large.residuals().worst < 1e-10


def test_feedback_that_cancels_a_stiff_term_costs_no_digits():
    # While the pair is active, u = 1e9 x0 and x1' = -x1 + (u - 1e9 x0) = -x1.
    A = block_diag([[-0.3, 0], [-1e9, -1]], -np.eye(ENOUGH))
    B, C = np.eye(len(A), 1, k=-1), -1e9 * np.eye(1, len(A))
    solution = simulate(LinearSystem(A, B, C, [[1.0]]), (0, 1), np.ones(len(A)))
    assert solution.x_final[:2] == pytest.approx(np.exp([-0.3, -1]), rel=1e-14)


def test_long_band_of_active_pairs():
    k = 150
    D = 3 * np.eye(k) - np.eye(k, k=1) - np.eye(k, k=-1)
    rates, modes = np.linalg.eigh(np.linalg.inv(D))
    x0 = 1 + np.cos(np.arange(k)) / 2
    system = LinearSystem(np.zeros((k, k)), np.eye(k), -np.eye(k), D)
    expected = modes @ (np.exp(rates) * (modes.T @ x0))
    assert simulate(system, (0, 1), x0).x_final == pytest.approx(expected, rel=1e-13)


def test_sparse_masses_land_one_by_one():
    count = 400
    heights, eye = np.linspace(0.1, 1, count), sparse.eye_array(count)
    system = MechanicalSystem(M=eye, K=0 * eye, G=eye, force=np.full(count, -2.0))
    solution = simulate(system, (0, 0.9), np.append(heights, np.zeros(count)))
    falling = heights > 0.81
    assert solution.stats["events"] == 1 + np.sum(~falling)
    expected = np.append((heights - 0.81) * falling, -1.8 * falling)
    assert solution.x_final == pytest.approx(expected, abs=1e-13)


def test_bands_columns_and_stray_entries_of_a_sparse_field():
    rng, n = np.random.default_rng(0), 150
    A = sum(np.eye(n, k=offset) * rng.standard_normal(n) for offset in (-20, -1, 0, 1, 7))
    A[30:90, 5] = rng.standard_normal(60)
    A[rng.integers(n, size=20), rng.integers(n, size=20)] = 1
    A[[0, 70, 71, 100]] = 0
    x0 = rng.standard_normal(n)
    system = LinearSystem(A, np.zeros((n, 0)), np.zeros((0, n)))
    terms = [x0]
    for order in range(1, 60):
        terms.append(A @ terms[-1] / order)
    assert simulate(system, (0, 1), x0).x_final == pytest.approx(sum(terms), abs=1e-13)
