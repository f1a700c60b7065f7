"""Long horizons, remote bounds and singular modes, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lcsys
from tests.support import cases
from tests.support.families import FAMILIES


@pytest.mark.parametrize("restitution", [0, 1])
@pytest.mark.parametrize("frequency", [1.0, 0.7, 13.1])
def test_grazing_for_many_periods_is_no_impact(frequency, restitution):
    mass = lcsys.MechanicalSystem(1, frequency**2, 1, gap=1, restitution=restitution)
    solution = lcsys.simulate(mass, (0, 1e5 / frequency), [1, 0])
    assert len(solution.events) == 1
    assert_allclose(solution.x_final, [np.cos(1e5), -frequency * np.sin(1e5)], atol=1e-9)


@pytest.mark.parametrize("bound", [1e20, 1e300, np.finfo(float).max])
def test_remote_bounds_are_as_good_as_none(bound):
    loop = lcsys.LinearSystem(-1, 1, 1, 1, lower=-bound, upper=bound)
    assert_allclose(lcsys.simulate(loop, (0, 5), [1]).x_final, np.exp(-10), rtol=1e-12)


def test_bounds_of_very_different_sizes():
    level, eye = np.array([1e-200, 1e200]), np.eye(2)
    relays = lcsys.LinearSystem(-eye, eye, eye, lower=-level, upper=level)
    x = lcsys.simulate(relays, (0, 0.5), level).x_final
    assert_allclose(x, level * (2 * np.exp(-0.5) - 1), rtol=1e-12)


def test_input_that_no_output_sees_is_not_unique():
    system = lcsys.LinearSystem(-np.eye(2), [[1], [0]], [[0, 1]])
    lcsys.simulate(system, (0, 1), [1, 1])  # y > 0 holds u at zero
    with pytest.warns(lcsys.NonUniqueWarning):
        lcsys.simulate(system, (0, 1), [1, 0])


def test_redundant_stops_give_no_warning():
    solution, caught = cases.run(FAMILIES["redundant"](2068))
    assert solution.success
    assert not caught


def test_many_redundant_relays_start_on_their_sides():
    rng = np.random.default_rng(0)
    C = rng.integers(-1, 2, (60, 6))
    relays = lcsys.LinearSystem(np.zeros((6, 6)), C.T, C, lower=-1, upper=1)
    x0 = rng.standard_normal(6)
    solution = lcsys.simulate(relays, (0, 0), x0)
    assert_allclose(solution.events[0].sides, -np.sign(C @ x0))
    assert solution.stats["modes"] == 2
