"""Bounds that change at the breakpoints, which is how the core is told of ideal switches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.optimize import brentq

from lcsys import _core

L, C, PERIOD, DUTY, SUPPLY = 1e-4, 1e-4, 1e-5, 0.4, 12.0


def run_boost(load, periods, x0, gain=1.0):
    """x is (current, voltage); u is the diode's reverse voltage and the switch's current."""
    A = np.array([[0, -1 / L], [1 / C, -1 / (load * C)]])
    B, E = np.diag([1 / L, -1 / C]), np.array([[1 / L], [0]])
    D = np.array([[0, -1.0], [gain, 0]])
    lower, upper = np.zeros((2, 2 * periods, 2))
    upper[:, 0] = upper[::2, 1] = np.inf
    lower[::2, 1] = -np.inf
    breakpoints = PERIOD * np.add.outer(np.arange(periods), [DUTY, 1]).ravel()[:-1]
    model = (2, 2, 1, A, B, np.diag([1.0, -gain]), D, E, None, lower, upper)
    drive = (np.zeros((1, 1)), np.array([[SUPPLY]]), breakpoints, np.ones((2 * periods, 1)))
    return _core.simulate_linear(model, drive, x0, 0.0, periods * PERIOD, 10**6, np.inf, None)


def period_map(load, x):
    on, off = DUTY * PERIOD, (1 - DUTY) * PERIOD
    field = np.array([[0, -1 / L, SUPPLY / L], [1 / C, -1 / (load * C), 0], [0, 0, 0]])
    z = np.array([x[0] + SUPPLY / L * on, x[1] * np.exp(-on / (load * C)), 1])
    end = expm(field * off) @ z
    if end[0] >= 0:
        return end[:2]
    empty = brentq(lambda t: (expm(field * t) @ z)[0], 0, off, xtol=1e-22)
    return np.array([0, (expm(field * empty) @ z)[1] * np.exp((empty - off) / (load * C))])


@pytest.mark.parametrize("load", [10, 500], ids=["continuous", "discontinuous"])
@pytest.mark.parametrize("gain", [1.0, 3.0], ids=["passive", "with every mode compared"])
def test_a_boost_converter_follows_its_period_map(load, gain):
    x0 = x = np.array([0.0, 15])
    for _ in range(200):
        x = period_map(load, x)
    assert_allclose(run_boost(load, 200, x0, gain)[2], x, rtol=1e-11, atol=1e-12)


def test_a_boost_converter_settles_over_ten_thousand_periods():
    status, _, x, fork, (_, modes, _), _, _ = run_boost(10, 10_000, np.zeros(2))
    assert status == "completed"
    assert np.isnan(fork)
    assert modes <= 4
    assert_allclose(period_map(10, x), x, rtol=1e-11)
