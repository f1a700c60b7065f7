"""Well-posed systems in which a sign that decides the mode is lost in rounding."""

import numpy as np
import pytest

from lcsys import EventDriven, LinearSystem, simulate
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
