"""Well-posed systems in which a sign that decides the mode is lost in rounding."""

import numpy as np
import pytest

from lcsys import EventDriven, LinearSystem, signals, simulate
from tests.support.mechanics import MechanicalTrial
from tests.support.networks import bridge, random_network
from tests.support.trial import Trial

pytestmark = pytest.mark.filterwarnings("error")


def run_from_rest(system, inputs, end):
    method = EventDriven(max_events=5000)
    return simulate(system, (0, end), np.zeros(system.n), inputs=inputs, method=method)


def test_coefficient_that_has_cancelled_gives_an_impulse_no_sign():
    trial = Trial("stiff_dynamics", 54)
    trial.check_finishes("units")
    trial.check_invariance("units")


@pytest.mark.parametrize("phases", [3, 6, 12])
def test_bridge_starts_although_the_sine_of_pi_is_not_zero(phases):
    solution = run_from_rest(*bridge(phases), 0.02)
    peak = 650 * (np.sqrt(3) / 2 if phases == 3 else 1)
    assert solution(np.linspace(0.01, 0.02, 2001)).max() == pytest.approx(peak, rel=1e-3)
    assert solution.residuals().worst < 1e-9


@pytest.mark.parametrize("seed", [140, 143, 173, 479, 1685, 2320])
def test_diodes_with_next_to_no_voltage_or_current(seed):
    assert run_from_rest(*random_network(seed), 4e-3).residuals().worst < 1e-9


def test_large_state_does_not_hide_a_deadlock_in_an_unrelated_part():
    system = LinearSystem(np.diag([1.0, -1.0]), [[0], [0]], [[1, 0]])
    solution = simulate(system, (0, 1), [-1e-30, 1e30], throw=False)
    assert (solution.status, solution.t_final) == ("deadlock", 0)


@pytest.mark.parametrize("variant", ["plain", "units"])
@pytest.mark.parametrize(("family", "seed"), [("bouncing", 1102), ("rubbing", 20040)])
def test_accumulations_that_accumulate(family, seed, variant):
    MechanicalTrial(family, seed).check(variant)


def test_drive_that_u_cancels_is_no_second_continuation():
    A = [
        [-18529.393234462368, 18529.378859645632, 0],
        [4785734.664565997, -4785736.169252292, 51368571.37992457],
        [0, -293486.8864368461, 0],
    ]
    B = [[-198888.52752844588, 0], [51368571.37992457, 0], [0, 293486.8864368461]]
    E = [[18528.420079133368], [-4785487.032458737], [0]]
    system = LinearSystem(A, B, [[-1, 1, 0], [0, 0, -1]], E=E, lower=[0, -np.inf])
    assert run_from_rest(system, [signals.sine(10, 1e4)], 2e-4).residuals().worst < 1e-12


def test_two_jumps_that_end_at_zero_are_no_second_continuation():
    A = [[0, 0, -2, 0], [2, -2, 1, -2], [0, 0, 0, -2], [2, -2, 0, 0]]
    B = [[0, 1, 0], [1, 0, 0], [0, 2, 2], [0, 0, -1]]
    C = [[0, 0, 0, -2], [0, 0, 2, 2], [-2, 0, 0, 0]]
    x0 = [0.13222781516465176, -0.1569614072682139, 1.4580206835369587, 0]
    solution = simulate(LinearSystem(A, B, C, np.eye(3, k=2)), (0, 1), x0)
    assert np.abs(solution.x_final).max() < 1e-15


def test_part_at_rest_stays_at_rest_beside_a_stiff_one():
    resting, driven = [0, 2, 4, 6], [1, 3, 5]
    A, B, C, E = np.zeros((7, 7)), np.zeros((7, 1)), np.zeros((1, 7)), np.zeros((7, 1))
    A[np.ix_(resting, resting)] = [
        [-480206, -1124052, -1124052, 0],
        [42, 0, 0, 42],
        [39, 0, 0, 39],
        [0, -201185, -201185, -1314],
    ]
    A[np.ix_(driven, driven)] = [[0, 0, 213], [0, 0, -68], [-478035, 478035, -810314]]
    B[[0, 6], 0], C[0, [0, 6]], E[5] = (1124052, 201185), 1, 810314
    solution = run_from_rest(LinearSystem(A, B, C, E=E), [signals.sine(10, 1e3)], 2e-3)
    assert solution.stats["events"] == 1
    assert not solution.x_final[resting].any()


def test_redundant_stop_in_other_units_is_no_continuum():
    Trial("redundant", 84).check_finishes("units")


def test_the_last_bounces_do_not_drown_in_the_transients_of_a_split_mode():
    MechanicalTrial("bouncing", 528).check("units")


def test_a_chatter_with_two_forecast_limits_keeps_the_mark_next_to_its_jump():
    MechanicalTrial("rubbing", 139).check("plain")


@pytest.mark.parametrize("variant", ["plain", "dense"])
def test_a_slow_impact_on_redundant_moving_stops_keeps_its_restitution(variant):
    MechanicalTrial("rubbing", 168).check(variant)
