"""Building a mechanical system, and what its solution offers."""

import doctest
import math
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import lcsys
from lcsys import Friction, MechanicalSystem, signals, simulate

from .systems import CARTS_START, carts
from .test_residuals import edited

MATRICES = {
    "M": [[2, 0], [0, 0.5]],
    "K": [[3, -1], [-1, 1]],
    "G": [[1, 0], [-1, 1], [0, -1]],
    "damping": [[0.1, 0], [0, 0]],
    "E": [[0, 0], [1, 0]],
    "F": [[0, -1], [0, 0], [0, 0]],
}
VECTORS = {"gap": [0.1, 0.2, 2], "force": [-1, 0.5], "restitution": [0.5, 0, 1]}
NAMES = {"states": ["a", "b", "va", "vb"], "pairs": ["left", "between", "right", "rail"]}
COUPLED = [[2, 0.5], [0.5, 0.5]]


def machine(form=np.array, **changes):
    matrices = {name: form(np.array(value, float)) for name, value in (MATRICES | changes).items()}
    friction = Friction(form(np.array([[0.0, 1]])), 0.05, 0.1)
    return MechanicalSystem(**matrices, **VECTORS, **NAMES, friction=friction)


def run(system, **options):
    inputs = [signals.sine(1, 0.2), signals.sine(0.05, 0.3)]
    return simulate(system, (0, 6), [1, 1, -2, 1], inputs=inputs, **options)


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def test_carts_move_as_their_linear_system():
    system = MechanicalSystem(np.eye(2), [[2, -1], [-1, 1]], [1, 0])
    found, expected = (simulate(each, (0, 10), CARTS_START) for each in (system, carts()))
    assert_allclose(found.events.t, expected.events.t, rtol=1e-14)
    assert_allclose(found.x_final, expected.x_final, rtol=1e-13)
    assert_allclose(system.mode(0).projector, carts().mode(0).projector, atol=1e-15)


@pytest.mark.parametrize("M", [MATRICES["M"], COUPLED])
def test_motion_obeys_the_second_order_equation(M):
    system = machine(M=M)
    t = np.linspace(0.05, 5.95, 40)
    solution, step = run(system, t_eval=t), 1e-6
    q, velocity = solution.positions, solution.velocities
    acceleration = (solution(t + step) - solution(t - step))[2:] / (2 * step)
    v = np.array([solution["v[0]"], solution["v[1]"]])
    forces = system.force[:, None] + system.E @ v + system.G.T @ solution.contact_forces
    forces += system.friction.directions.T @ solution.friction_forces
    assert_allclose(M @ acceleration + system.damping @ velocity + system.K @ q, forces, atol=1e-7)
    assert_allclose(solution.y[:3], system.G @ q + system.gap[:, None] + system.F @ v, atol=1e-13)
    assert_allclose(solution.y[3], velocity[1], atol=1e-13)
    assert solution.residuals().worst < 1e-11


@pytest.mark.parametrize("M", [MATRICES["M"], COUPLED])
def test_sparse_arguments_give_the_same_run(M):
    found, expected = run(machine(sparse.coo_matrix, M=M)), run(machine(M=M))
    assert_allclose(found.x_final, expected.x_final, rtol=1e-12)
    assert_allclose(found.energy[-1], expected.energy[-1], rtol=1e-12)
    assert found.residuals().worst < 1e-11


def test_long_chain_stays_sparse():
    count = 5000
    K = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(count, count))
    system = MechanicalSystem(2 * sparse.identity(count), K, sparse.eye(1, count), force=-1, gap=1)
    assert all(sparse.issparse(getattr(system, name)) for name in MATRICES)
    assert all(isinstance(part, tuple | None) for part in system._model[3:9])
    assert len(pickle.dumps(system)) < 100 * count
    with pytest.raises(ValueError, match="Lump the masses"):
        MechanicalSystem(K, None, None)


@pytest.mark.parametrize("G", [None, [], np.zeros((0, 1)), sparse.csr_array((0, 1))])
def test_no_contacts(G):
    solution = simulate(MechanicalSystem(2, 8, G, force=8), (0, 1), [0, 0])
    assert_allclose(solution.x_final, [1 - math.cos(2), 2 * math.sin(2)], rtol=1e-14)
    assert solution.contact_forces.shape == solution.friction_forces.shape == (0, len(solution.t))
    assert solution.residuals().worst < 1e-12


def test_vectors_are_read_where_the_shape_leaves_no_doubt():
    walls = MechanicalSystem(1, 0, [1, -1], gap=1, F=[1, 0], friction=Friction([], 1))
    assert (walls.G.shape, walls.F.shape, walls.E.shape, walls.k) == ((2, 1), (2, 1), (1, 1), 2)
    pair = MechanicalSystem(np.eye(2, dtype=int), None, (1, -1), E=[0, 1], force=np.float32(2))
    assert (pair.G.shape, pair.E.shape, pair.force.tolist()) == ((1, 2), (2, 1), [2, 2])


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_attributes_are_frozen_and_survive_a_pickle(form):
    for system in machine(form), pickle.loads(pickle.dumps(machine(form))):
        assert (system.dof, system.n, system.k, system.m) == (2, 4, 4, 2)
        assert {"states": list(system.states), "pairs": list(system.pairs)} == NAMES
        for name, given in (MATRICES | VECTORS).items():
            value = getattr(system, name)
            assert_array_equal(dense(value), given)
            assert not (value.data if sparse.issparse(value) else value).flags.writeable
            with pytest.raises(AttributeError):
                setattr(system, name, value)
        assert_array_equal(run(system).x_final, run(machine(form)).x_final)


def test_arguments_are_copied():
    given = {name: np.array(value, float) for name, value in (MATRICES | VECTORS).items()}
    system = MechanicalSystem(**given)
    before = run(system)
    for value in given.values():
        value *= 0.5
    assert_array_equal(run(system).energy, before.energy)
    assert_array_equal(system.M, MATRICES["M"])


def test_pickles_name_nothing_private():
    data = pickle.dumps(run(machine(sparse.csr_array)))
    texts = [text for _, text, _ in pickletools.genops(data) if isinstance(text, str)]
    assert "MechanicalSystem" in texts
    assert not [text for text in texts if text.startswith(("lcsys._", "scipy"))]


@pytest.mark.parametrize("item", [machine(), Friction(1, 1)])
def test_pickle_of_a_later_release_is_refused(item):
    with pytest.raises(ValueError, match="Upgrade lcsys"):
        object.__new__(type(item)).__setstate__(item.__getstate__() | {"version": 99})


def test_repr():
    assert repr(MechanicalSystem(1, 0, 1)) == "<MechanicalSystem dof=1, contacts=1, m=0>"
    assert repr(machine(sparse.csr_array)) == (
        "<MechanicalSystem dof=2, contacts=3, m=2, restitution=[0.5, 0.0, 1.0], "
        "friction=<Friction 1 direction, kinetic=0.05, static=0.1>, "
        "states=['a', 'b', 'va', 'vb'], pairs=['left', 'between', 'right', 'rail'], sparse>"
    )


def test_mode_by_name_shares_the_momentum():
    mode = machine().mode("between")
    assert mode.indices == (1,)
    assert_allclose(mode.projector @ [0, 0, 1, 0], [0, 0, 0.8, 0.8], atol=1e-15)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("units", [[1, 1, 1], [1e-60, 3, 1e45]])
@pytest.mark.parametrize(
    ("M", "fault"),
    [
        (np.diag([1.0, 0, 1]), "positive definite"),
        (np.diag([1.0, 1, -1]), "positive definite"),
        ([[1, 2, 0], [2, 1, 0], [0, 0, 1]], "positive definite"),
        (np.outer([0.1, 0.7, 0.3], [0.1, 0.7, 0.3]) + np.diag([0, 0, 1]), "positive definite"),
        ([[1, 1, 0], [1, 1 + 4e-16, 0], [0, 0, 1]], "positive definite"),
        ([[1, 0, 0], [1e-6, 1, 0], [0, 0, 1]], "symmetric"),
    ],
)
def test_bad_mass_matrix_is_refused_in_any_units(M, fault, units, form):
    with pytest.raises(ValueError, match=f"mass matrix `M` is not {fault}"):
        MechanicalSystem(form(np.outer(units, units) * M), None, None)


@pytest.mark.parametrize("units", [[1, 1], [1e-60, 1e45]])
@pytest.mark.parametrize("coupling", [0.3, 1 - 2.0**-30])
def test_good_mass_matrix_is_accepted_in_any_units(coupling, units):
    M = np.outer(units, units) * [[1, coupling], [coupling, 1]]
    system = MechanicalSystem(M, None, None, force=np.multiply(units, [1, -1]))
    velocity = simulate(system, (0, 1), np.zeros(4)).x_final[2:]
    assert_allclose(velocity * units * (1 - coupling), [1, -1], rtol=1e-14 / (1 - coupling))


def test_rounding_in_the_inverse_mass_couples_nothing():
    M = np.array([[1.3, 0.7, 0.1], [0.7, 2.1, 0.3], [0.1, 0.3, 0.9]])
    solution = simulate(MechanicalSystem(M, 3 * M, None, force=M[0]), (0, 1), np.zeros(6))
    assert np.flatnonzero(solution.x_final).tolist() == [0, 3]


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"M": [1, 2]}, ValueError, r"`M` has shape \(2,\).*np.diag"),
        ({"M": [[1, 0], [0, math.nan]]}, ValueError, "`M` must be finite"),
        ({"M": 1e-308 * np.eye(2)}, ValueError, "`M` overflows"),
        ({"M": 1e-308 * np.array(COUPLED)}, ValueError, "`M` overflows"),
        ({"M": sparse.identity(10_001)}, ValueError, "20,002 states"),
        ({"K": 0}, ValueError, "`K` has shape.*pass None"),
        ({"G": np.ones((2, 3))}, ValueError, "`G` has shape"),
        ({"damping": [[1j, 0], [0, 0]]}, TypeError, "`damping` is complex"),
        ({"gap": [1, 2]}, ValueError, "`gap` has shape.*each contact"),
        ({"gap": math.inf}, ValueError, "`gap` must be finite"),
        ({"force": "down"}, TypeError, "`force` holds text"),
        ({"force": None}, TypeError, "`force` must hold real numbers"),
        ({"F": np.ones((3, 1))}, ValueError, "`F` has shape"),
        ({"restitution": 1.01}, ValueError, "`restitution` holds 1.01"),
        ({"restitution": [0, -0.1, 1]}, ValueError, "`restitution` holds -0.1"),
        ({"restitution": math.nan}, ValueError, "`restitution` must be finite"),
        ({"friction": 0.3}, TypeError, "lcsys.Friction"),
        ({"friction": Friction(1, 1)}, ValueError, "`directions` of `friction` have shape"),
        ({"states": ["a", "b"]}, ValueError, "2 names for 4 states"),
        ({"states": ["a", "b", "c", "energy"]}, ValueError, "`states` holds 'energy'"),
        ({"pairs": ["a"]}, ValueError, "1 names for 3 pairs"),
    ],
)
def test_bad_arguments_are_named(changes, error, message):
    with pytest.raises(error, match=message):
        MechanicalSystem(**MATRICES | VECTORS | changes)


def drop(**options):
    ball = MechanicalSystem(2, 0, 1, gap=-1, force=-2, restitution=0.5)
    return simulate(ball, (0, 4), [1.5, 0], **options)


def test_force_and_gap_are_no_inputs():
    assert drop().names == ("q[0]", "q'[0]", "u[0]", "y[0]", "energy")
    assert "v[0]" not in drop()
    assert "v[2]" not in run(machine())
    with pytest.raises(ValueError, match="system takes 0"):
        drop(inputs=[1])


def test_signals_follow_the_conventions_of_a_solution():
    solution = drop(t_eval=[0, 0.5, 1.5, 4])
    assert_allclose(solution.positions, [[1.5, 1.375, 1.125, 1]], rtol=1e-14)
    assert_allclose(solution.velocities, [[0, -0.5, 0, 0]], atol=1e-14)
    assert_allclose(solution.contact_forces, [[0, 0, 0, 2]], rtol=1e-14)
    assert_allclose(solution.energy, [3, 3, 2.25, 2], rtol=1e-14)
    for name in "positions", "velocities", "contact_forces", "friction_forces", "energy":
        assert not getattr(solution, name).flags.writeable


def test_energy_has_both_limits_at_an_impact():
    solution = drop()
    assert_allclose(solution.energy[solution.t == solution.events[1].t], [3, 2.25], rtol=1e-14)


def test_energy_by_name_in_tables_plots_and_pickles():
    solution = run(machine(M=COUPLED))
    q, velocity = solution.positions, solution.velocities
    twice = velocity * (COUPLED @ velocity) + q * (MATRICES["K"] @ q)
    assert_allclose(solution.energy, twice.sum(axis=0) / 2 - VECTORS["force"] @ q, atol=1e-14)
    table, twin = solution.to_pandas(), pickle.loads(pickle.dumps(solution))
    assert tuple(table.columns) == solution.names
    line = solution.plot("energy", ax=Figure().subplots()).lines[0]
    for values in solution["energy"], table["energy"], twin.energy, line.get_ydata():
        assert_array_equal(values, solution.energy)
    assert_array_equal(twin.friction_forces[0], table["u[rail]"])
    assert list(twin.events) == list(solution.events)


def test_failed_run_keeps_its_signals():
    with pytest.raises(lcsys.MaxEventsError) as caught:
        drop(method=lcsys.EventDriven(max_events=2))
    assert caught.value.solution.energy[-1] == pytest.approx(2 + 1 / 16, rel=1e-13)


def test_other_solutions_have_no_mechanical_signals():
    solution = simulate(carts(), (0, 1), CARTS_START)
    for name in "positions", "velocities", "contact_forces", "friction_forces", "energy":
        with pytest.raises(AttributeError, match="LinearSystem"):
            getattr(solution, name)


def residuals_under(system, solution):
    return edited(solution, lambda state, record: state.update(system=system)).residuals()


@pytest.mark.parametrize("unit", [1, 1e-20])
@pytest.mark.parametrize(("true", "claimed"), [(0.5, 0.501), (0.5, 0.499), (0, 0.1), (0.1, 0)])
def test_residuals_know_the_restitution(true, claimed, unit):
    def ball(e):
        return MechanicalSystem(1, 0, 1, force=-unit, F=-1, restitution=e)

    solution = simulate(ball(true), (0, 9), [unit, 0], inputs=[signals.sine(0.1 * unit, 0.1)])
    found = residuals_under(ball(claimed), solution)
    assert max(solution.residuals().worst, found.dynamics, found.bounds) < 1e-11
    assert found.complementarity > abs(true - claimed) / 10


def test_residuals_notice_a_closed_contact_that_took_no_part():
    def row(e):
        return MechanicalSystem(np.eye(3), None, [[-1, 1, 0], [0, -1, 1]], restitution=[1, e])

    solution = simulate(row(1), (0, 1), [0, 0, 0, 1, 0, 0.1])
    assert solution.residuals().worst < 1e-12
    assert residuals_under(row(0), solution).complementarity > 1e-3


def test_residuals_allow_an_impact_at_the_limit_of_an_accumulation():
    system = MechanicalSystem(np.eye(2), None, np.eye(2), gap=1, force=[-1, 0], restitution=0.5)
    solution = simulate(system, (0, 4), [-0.5, 2, 0, -1])
    assert_allclose(solution.x_final, [-1, -0.5, 0, 0.5], rtol=1e-12)
    assert solution.residuals().worst < 1e-11


def test_residuals_know_both_levels_of_friction():
    def block(kinetic, static):
        return MechanicalSystem(0.2, 2, None, force=2, friction=Friction(1, kinetic, static))

    solution = simulate(block(0.392, 0.588), (0, 5), [0, 0])
    assert solution.residuals().worst < 1e-12
    assert residuals_under(block(0.392, 0.4), solution).bounds > 0.01


def test_residuals_notice_sliding_at_the_static_level(monkeypatch):
    def block(kinetic):
        return MechanicalSystem(1, None, None, friction=Friction(1, kinetic, 2))

    rough, smooth = (simulate(block(kinetic), (0, 1), [0, 5]) for kinetic in (2, 1))
    trajectory = edited(rough, lambda state, record: state.update(system=block(1)))._trajectory
    monkeypatch.setattr(trajectory, "flow", rough._trajectory.flow)
    found = trajectory.residuals()
    assert max(smooth.residuals().worst, found.dynamics, found.bounds) < 1e-12
    assert found.complementarity > 0.1


def test_manual_runs():
    path = Path(__file__).parents[1] / "docs" / "mechanics.md"
    result = doctest.testfile(str(path), module_relative=False, encoding="utf-8")
    assert result.failed == 0 < result.attempted
