"""The scheme of Moreau and Jean on linear mechanical systems."""

import pickle

import numpy as np
import pytest

from lcsys import Friction, MechanicalSystem, SteppingWarning, TimeStepping, signals, simulate
from tests.support import mechanics
from tests.support.stepping import errors, force_storage, order

BALL = MechanicalSystem(2, 0, 1, force=-19.62, restitution=0.5)
TABLE = MechanicalSystem(1, 0, 1, force=-9.81, F=-1, restitution=0.5)


@pytest.fixture(params=["dense", "sparse"])
def storage(request, monkeypatch):
    force_storage(monkeypatch, request.param == "sparse")


@pytest.mark.parametrize("theta", [0.5, 1])
def test_a_ball_comes_to_rest_and_the_floor_carries_it(theta, storage):
    solution = simulate(BALL, (0, 2), [1, 0], method=TimeStepping(1e-3, theta))
    np.testing.assert_allclose(solution.contact_forces[0, -400:], 19.62)
    np.testing.assert_allclose(solution.x_final, 0, atol=2e-3)
    first = solution.contact_forces[0].nonzero()[0][0]
    assert solution.x[1, first] == pytest.approx(-0.5 * solution.x[1, first - 1])
    assert solution.residuals().worst < 1e-13
    assert str(pickle.loads(pickle.dumps(solution)).events) == str(solution.events)


@pytest.mark.parametrize("end", [20, -20])
def test_the_trapezoidal_rule_keeps_the_energy_of_elastic_impacts(end, storage):
    system = MechanicalSystem([[2, 1], [1, 3]], [[2, -1], [-1, 1]], [1, 0], restitution=1)
    solution = simulate(system, (0, end), [1, 0, 0, 1], method=TimeStepping(0.01, 0.5))
    assert len(solution.events) > 4
    np.testing.assert_allclose(solution.energy, solution.energy[0], rtol=1e-11)
    assert errors(system, (0, end / 2), [1, 0, 0, 1], [100_000], 0.5) < 1e-3


@pytest.mark.parametrize(
    ("system", "x0", "inputs"),
    [
        (BALL, [1, 0], None),
        (TABLE, [1, 0], [signals.sine(0.1, 1)]),
        (MechanicalSystem(1, 9, None, friction=Friction([1], 0.5, 1.5)), [1, 0], None),
    ],
)
def test_the_order_of_convergence_is_one(system, x0, inputs):
    assert order(system, (0, 3), x0, 0.5, inputs=inputs) == pytest.approx(1, abs=0.3)


def test_a_body_stays_on_a_stop_that_moves(storage):
    wave = signals.sine(0.1, 1)
    solution = simulate(TABLE, (0, 2), [0, 0.2 * np.pi], inputs=[wave], method=TimeStepping(1e-3))
    assert len(solution.events) == 1
    expected = 9.81 - (2 * np.pi) ** 2 * wave(solution.t)
    np.testing.assert_allclose(solution.contact_forces[0], expected, atol=0.05)


def test_a_stop_that_starts_to_move_strikes_with_restitution():
    ramp = signals.piecewise_linear([1.00037, 3.00037], [0, 2])
    solution = simulate(TABLE, (0, 1.001), [0, 0], inputs=[ramp], method=TimeStepping(1e-3))
    assert solution.x_final[1] == pytest.approx(1.5)


@pytest.mark.parametrize("rows", [1, 2])
def test_friction_holds_up_to_its_static_level_and_slides_at_the_kinetic(rows, storage):
    friction = Friction(np.ones((rows, 1)), 0.3 / rows, 0.5 / rows)
    block = MechanicalSystem(1, 0, None, E=1, friction=friction)
    pull = signals.polynomial([0, 1])
    solution = simulate(block, (0, 1), [0, 0], inputs=[pull], method=TimeStepping(1e-3, 0.5))
    assert np.abs(solution.x[:, solution.t < 0.499]).max() < 1e-15
    assert solution.u[:, -1].sum() == pytest.approx(-0.3)
    assert solution.x_final[1] == pytest.approx(0.225, abs=1e-3)
    assert solution.residuals().worst < 1e-12


@pytest.mark.parametrize("family", mechanics.MACHINES)
@pytest.mark.parametrize("seed", [14, 16, 20])
def test_random_machines_obey_their_steps(family, seed, storage):
    trial = mechanics.MechanicalTrial(family, seed)
    inputs, method = [signals.sine(trial.amplitude, trial.frequency)], TimeStepping(0.01, 0.5)
    solution = simulate(
        mechanics.build(trial.system), (0, 8), trial.x0, inputs=inputs, method=method
    )
    assert solution.residuals().worst < 1e-9


def test_residuals_notice_a_wrong_impact_law():
    solution = simulate(BALL, (0, 1), [1, 0], method=TimeStepping(0.01))
    assert solution.residuals().worst < 1e-13
    solution._trajectory._scheme.system = MechanicalSystem(2, 0, 1, force=-19.62, restitution=0.6)
    assert solution.residuals().complementarity > 0.01


def test_a_jump_in_position_is_warned_of():
    with pytest.warns(SteppingWarning, match="inside the stop.*EventDriven"):
        simulate(BALL, (0, 1), [-1, 0], method=TimeStepping(0.1))
    lift = signals.piecewise_linear([0.5, 0.5], [0, 1])
    with pytest.warns(SteppingWarning, match="moves a stop by a jump"):
        simulate(TABLE, (0, 1), [0, 0], inputs=[lift], method=TimeStepping(0.1))


def test_a_contact_stays_closed_when_its_gap_is_only_the_rounding_of_an_impact(storage):
    wedged = MechanicalSystem(3, 0, [[1], [-1]], force=2)
    for dt in np.linspace(0.01, 0.03, 20):
        run = simulate(wedged, (0, 5 * dt), [0, -1], method=TimeStepping(dt))
        assert np.abs(run.x[0]).max() < 1e-15


def test_rounding_in_a_bounce_does_not_turn_static_friction_into_kinetic(storage):
    # Static friction and an elastic wall together hold the first mass.
    for level in np.linspace(0.66, 0.68, 40):
        rubs = Friction([[1, 0]], level, 1.5 * level)
        pair = MechanicalSystem(
            [[2, 0], [0, 3]],
            [[2, 1], [1, 1]],
            [[-1, -1], [0, -1], [1, 0]],
            gap=[0.3, 0.3, 0.0],
            force=[1, -2],
            restitution=1,
            friction=rubs,
        )
        run = simulate(pair, (0, 0.3), [0, 0, 0, 2], method=TimeStepping(0.02))
        assert np.abs(run.x[0]).max() < 1e-15


def test_static_friction_holds_a_long_chain_without_a_kinetic_level():
    eye = np.eye(100)
    K, friction = 2 * eye - np.eye(100, k=1) - np.eye(100, k=-1), Friction(eye, 0, 1)
    chain = MechanicalSystem(eye, K, np.zeros((0, 100)), force=0.5, friction=friction)
    run = simulate(chain, (0, 1), np.zeros(200), method=TimeStepping(0.01))
    assert np.abs(run.x_final).max() < 1e-14
