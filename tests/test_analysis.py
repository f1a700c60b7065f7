"""The report on ordinary models of every kind."""

import pickle
import sys

import numpy as np
import pytest
from scipy import sparse

import lcsys
from lcsys import LinearSystem, MechanicalSystem, NonlinearSystem, analyze, elements
from tests.support import models
from tests.support.mna import circuit

INF = np.inf
STRAY = np.array([[-1, 1], [-1, 1], [1, 0], [1, 0]])
LAG, OSCILLATOR = (-1, 1, 1), ([[0, 1], [-1, -1]], [0, 1], [1, 0])


def bridge(R=1e3, L=1e-2, C=1e-6):
    B = np.array([[0, 0, -1, 1], [0, 0, 0, 0]])
    D = [[1 / R, 1 / R, -1, 0], [1 / R, 1 / R, 0, -1], [1, 0, 0, 0], [0, 1, 0, 0]]
    return LinearSystem([[0, -1 / C], [1 / L, 0]], B / C, B.T, D)


def redundant_stops(gaps):
    G = np.array([[1, 0], [0, 1], [-1, -1]])
    return MechanicalSystem(np.diag([1, 2]), np.eye(2), G, gap=gaps)


WELL_POSED = {
    "bridge": bridge(),
    "bridge with a stray capacitor": LinearSystem(
        np.diag([-1e3, -10]), np.diag([1e12, 1e4]) @ STRAY.T, STRAY, F=[[0], [1], [0], [-1]]
    ),
    "relay": LinearSystem(*LAG, lower=-1, upper=1),
    "relay that cannot slide": LinearSystem(0, -1, 1, lower=1, upper=2),
    "equality of either sign": LinearSystem(-1, -1, 1, lower=-INF),
    "fixed pair": LinearSystem(-1, [[1, 1]], [[1], [-1]], lower=[0, 2], upper=[INF, 2]),
    "crossed equalities": LinearSystem(
        -1, [[0, 1, 0]], [[1], [0], [0]], [[0, 0, 0], [0, 0, -1], [1, -1, 0]], lower=[0, -INF, -INF]
    ),
    "no pairs": LinearSystem(1, np.zeros((1, 0)), np.zeros((0, 1))),
    "no states": LinearSystem([], [], [], D=[[1, 3], [0, 1]], F=[[1], [1]]),
    "repeated stop": LinearSystem([[0, 1], [-1, 0]], [[0, 0], [1, 2]], [[1, 0], [3, 0]]),
    "redundant stops": redundant_stops([0, 0, 1]),
    "between walls": MechanicalSystem(1, 0, [[1], [-1]], gap=[0, 1], restitution=0.5),
    "friction": MechanicalSystem(np.eye(2), None, [[0, 1]], friction=lcsys.Friction([[1, 0]], 1)),
    "cone": LinearSystem(-np.eye(2), np.eye(2), np.eye(2)).with_cone([[1, 1, 0], [0, 1, 1]]),
    "saturation": elements.feedback(OSCILLATOR, elements.Saturation(-1, 1)),
    "backlash": elements.feedback(OSCILLATOR, elements.Backlash(1)),
    "algebraic loop": elements.feedback((*LAG, 0.5), elements.DeadZone(-1, 1), sign=1),
}
ILL_POSED = {
    "stops that overlap": redundant_stops([0, 0, -1e-9]),
    "relay with the wrong sign": elements.feedback(LAG, elements.Relay(-1, 1), sign=1),
    "algebraic loop": elements.feedback((*LAG, 2), elements.Saturation(-1, 1), sign=1),
    "relay away from zero": LinearSystem(-3, -1, 1, E=1, lower=1, upper=2),
}


@pytest.mark.parametrize("name", WELL_POSED)
def test_ordinary_models_are_well_posed(name):
    report = analyze(WELL_POSED[name])
    assert (report.well_posed, report.witness) == (True, None)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ILL_POSED)
def test_a_witness_fails_in_simulation(name):
    witness = analyze(ILL_POSED[name]).witness
    fault = lcsys.NonUniqueWarning if witness.kind == "nonunique" else lcsys.DeadlockError
    with pytest.raises(fault):
        lcsys.simulate(ILL_POSED[name], (0, 1), witness.x0, inputs=witness.inputs)


def test_rounding_after_two_jumps_is_no_witness():
    A = [[0, 0, -2, 0], [2, -2, 1, -2], [0, 0, 0, -2], [2, -2, 0, 0]]
    B, C = (
        [[0, 1, 0], [1, 0, 0], [0, 2, 2], [0, 0, -1]],
        [[0, 0, 0, -2], [0, 0, 2, 2], [-2, 0, 0, 0]],
    )
    assert analyze(LinearSystem(A, B, C, np.eye(3, k=2))).well_posed


@pytest.mark.parametrize(
    "options",
    [{"restitution": 1}, {"friction": lcsys.Friction(np.eye(3), 1, static=2)}],
)
def test_laws_without_a_theorem_are_undecided(options):
    cradle = MechanicalSystem(np.eye(3), None, [[-1, 1, 0], [0, -1, 1]], **options)
    assert analyze(cradle).well_posed is None


def test_one_direction_of_static_friction_is_well_posed():
    friction = lcsys.Friction(np.eye(2), 1, static=[2, 1])
    blocks = MechanicalSystem([[2, 1], [1, 2]], np.eye(2), [1, 0], friction=friction)
    assert analyze(blocks).well_posed


def test_a_comparator_does_not_hide_the_verdict():
    """The first relay only reads the state, so its column of every Markov parameter is zero."""
    system = LinearSystem(
        [[-2, 0], [-1, 0]], [[0, 2], [0, -2]], [[-2, 0], [1, -1]], lower=-1, upper=1
    )
    assert analyze(system).well_posed


def test_a_force_whose_y_is_always_zero_is_a_witness():
    system = LinearSystem(0, [[1, 2]], [[0], [1]], lower=[0, 1])
    assert analyze(system).witness.kind == "nonunique"
    assert "x" in {solution.continuum for solution in lcsys.solve_rcp(system, [0])}
    pinned = LinearSystem(0, [[1, 2]], [[0], [1]], lower=[0, -np.inf])
    assert analyze(pinned).well_posed is not False


def test_the_storage_of_a_bridge_is_its_energy_and_needs_no_cvxpy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    report = analyze(bridge())
    np.testing.assert_allclose(report.storage, np.diag([1e-6, 1e-2]), rtol=1e-14)
    assert (report.jumps, report.time_stepping) == (False, True)
    assert report.singular_modes == ((0, 1), (2, 3))


def port_hamiltonian(losses):
    rng = np.random.default_rng(losses)
    J, Q, R, B = (rng.normal(size=(5, columns)) for columns in (5, 5, losses, 2))
    K = Q @ Q.T + np.eye(5)
    return LinearSystem((J - J.T - R @ R.T) @ K, B, B.T @ K)


@pytest.mark.parametrize("losses", [0, 1, 5])
def test_the_storage_satisfies_the_inequality(losses):
    pytest.importorskip("cvxpy")
    system = port_hamiltonian(losses)
    K = analyze(system).storage
    np.testing.assert_allclose(K @ system.B, system.C.T, atol=1e-9)
    assert np.linalg.eigvalsh(K)[0] > 0
    assert np.linalg.eigvalsh(K @ system.A + system.A.T @ K)[-1] < 1e-8


def test_without_cvxpy_the_report_says_what_it_skipped(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    report = analyze(port_hamiltonian(5))
    assert (report.well_posed, report.passive) == (True, None)
    assert "CVXPY" in str(report)


@pytest.mark.parametrize("A", [1e-6, [[-1, 0], [5, -1]], [[0, 0], [0, 1]]])
def test_active_systems_are_not_passive(A):
    n = len(np.atleast_1d(A))
    assert analyze(LinearSystem(A, np.eye(n)[0], np.ones(n))).passive is False


@pytest.mark.parametrize(("degree", "trusted"), [(1, True), (2, None), (3, False)])
def test_trust_in_time_stepping_falls_with_the_degree(degree, trusted):
    chain = LinearSystem(np.eye(degree, k=1), np.eye(degree)[-1], np.eye(degree)[0])
    assert analyze(chain).time_stepping is trusted


def test_a_large_sparse_system_stays_sparse():
    n = 20_000
    identity = sparse.identity(n, format="csr")
    heat = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(n, n))
    report = analyze(LinearSystem(heat, identity, identity))
    assert (report.well_posed, report.passive, report.autonomous) == (True, True, True)
    assert report.storage.nnz == report.leading_row_matrix.nnz == n
    assert len(str(report)) < 2000


@pytest.mark.parametrize(("at", "jumps"), [([0, -1, 1, 0], False), ([0, -1, 1, -1], True)])
def test_a_hamiltonian_system_at_a_point(at, jumps):
    report = analyze(lcsys.HamiltonianSystem(**models.rope()), at=at)
    assert (report.well_posed, report.jumps, report.relative_degrees) == (True, jumps, (2,))
    assert "Theorem 5.12" in " ".join(report.reasons)


def test_a_projected_system_needs_a_feasible_point():
    system = lcsys.ProjectedSystem(**models.swirl_in_disc())
    assert analyze(system).well_posed is None
    assert analyze(system, at=[1, 0]).well_posed
    with pytest.raises(ValueError, match="`at` violates"):
        analyze(system, at=[2, 0])


@pytest.mark.parametrize(
    ("f", "t", "verdict"),
    [
        (lambda t, x, u: 1 + np.cos(t + x) * u, 0, True),
        (lambda t, x, u: 1 + np.cos(t + x) * u, 3, False),
        (lambda t, x, u: np.sqrt(x) + u, 0, None),  # x = 0 and x = t^2 / 4 both solve it
    ],
)
def test_a_nonlinear_system_at_a_point(f, t, verdict):
    system = NonlinearSystem(f, lambda t, x, u: x, 1, 1)
    assert analyze(system, at=[0], t=t).well_posed is verdict


def test_names_stay_text_in_html():
    page = analyze(LinearSystem(*LAG, pairs=["<script>&"]))._repr_html_()
    assert "&lt;script&gt;&amp;" in page
    assert "<script>" not in page


def test_a_report_pickles_and_is_frozen():
    report = analyze(LinearSystem(1, 1, 1, -1))
    copy = pickle.loads(pickle.dumps(report))
    assert str(copy) == str(report)
    assert not copy.witness.x0.flags.writeable
    with pytest.raises(AttributeError):
        copy.well_posed = True


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="`system`"):
        analyze(LAG)
    with pytest.raises(ValueError, match="`at`"):
        analyze(LinearSystem(*LAG), at=[1, 2])
    with pytest.raises(ValueError, match="`t`"):
        analyze(LinearSystem(*LAG), t=INF)


def test_a_descriptor_system_is_judged_in_the_users_variables():
    L, A = np.diag([0, 2]), [[-1, 1], [1, -2]]  # a divider, whose second node has a capacitor
    report = analyze(LinearSystem.from_descriptor(L, A, [0, 1], [0, 1]))
    assert (report.well_posed, report.jumps) == (True, True)
    np.testing.assert_allclose(report.storage, L)
    reversed_diode = LinearSystem.from_descriptor(L, A, [0, -1], [0, 1])
    with pytest.raises(lcsys.DeadlockError):
        lcsys.simulate(reversed_diode, (0, 1), analyze(reversed_diode).witness.x0)


def test_a_circuit_with_a_cut_set_of_inductors():
    diodes = [("D", "b", "a", 0)] * 2
    system = circuit(("L", "a", 0, 4e-2), ("C", "c", "a", 4e-10), ("L", 0, "b", 2e-7), *diodes)
    report = analyze(system)
    assert report.well_posed
    assert report.passive is not False


@pytest.mark.parametrize(
    ("C", "D", "bounds", "verdict"),
    [
        (np.eye(2), [[1, 2], [2, 1]], {}, True),
        (np.eye(2), [[1, -2], [-2, 1]], {}, False),
        (np.eye(2), [[1, -2], [-2, 1]], {"lower": [0, -INF], "upper": [INF, 0]}, True),
        (np.eye(2), [[1, 2], [2, 1]], {"lower": [0, -INF]}, False),
        (np.zeros((0, 2)).T, [[1, -2], [-2, 1]], {}, True),
    ],
)
def test_pairs_that_move_no_state_need_only_have_a_solution(C, D, bounds, verdict):
    n = C.shape[1]
    assert analyze(LinearSystem(-np.eye(n), np.zeros((n, 2)), C, D, **bounds)).well_posed is verdict


@pytest.mark.parametrize("skew", [1e2, 1e3, 1e4])
@pytest.mark.parametrize("seed", range(3))
def test_passivity_is_found_in_skewed_coordinates(seed, skew):
    pytest.importorskip("cvxpy")
    J, R, mixing = np.random.default_rng(seed).normal(size=(3, 5, 5))
    left, _, right = np.linalg.svd(mixing)
    T, B = left * [1, 1, 1, 1, 1 / skew] @ right, J[:, :1]
    inverse = np.linalg.inv(T)
    assert analyze(LinearSystem(T @ (J - J.T - R @ R.T) @ inverse, T @ B, B.T @ inverse, 1)).passive
