"""Inputs whose pieces differ in length by many orders of magnitude."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import dawsn

from lcsys import LinearSystem, signals, simulate


@pytest.mark.parametrize("offset", [0, 1])
def test_an_input_with_an_infinite_slope_at_the_start(offset):
    system = LinearSystem(-1, 1, 1, E=1)
    solution = simulate(system, (0, 5), 0, inputs=[lambda t: offset + np.sqrt(t)])
    exact = offset * (1 - np.exp(-5)) + np.sqrt(5) - dawsn(np.sqrt(5))
    assert_allclose(solution.x_final, [exact], rtol=1e-11)
    assert solution.residuals().worst < 1e-11


def lags(rate):
    """A fast lag that feeds a slow one, which is kept above zero."""
    return LinearSystem([[-rate, 0], [1, -1]], [[0], [1]], [[0, 1]], E=[[rate], [0]])


@pytest.mark.parametrize("rate", [1e3, 1e6, 1e9])
def test_a_cusp_in_a_mode_that_was_split_for_stiffness(rate):
    cusp = signals.from_function(lambda t: np.sqrt(abs(t - 2)), (0, 4))
    solution = simulate(lags(rate), (0, 4), [0, 0], inputs=[cusp])
    # x1 + (rate - 1) x2 is the input through the slow lag alone, times the rate.
    slow = simulate(LinearSystem(-1, 1, 1, E=1), (0, 4), 0, inputs=[cusp]).x_final[0]
    fast, second = solution.x_final
    assert_allclose((fast + (rate - 1) * second) / rate, slow, rtol=1e-12)


@pytest.mark.parametrize("rate", [1e3, 1e6, 1e13])
def test_picosecond_edges_agree_with_a_restart_at_each_corner(rate):
    times = np.array([0, 1e-12, 1, 1 + 1e-12, 2, 2 + 1e-12, 2 + 2e-12, 4])
    values = np.array([0, 1, 0.5, -1, 2, 3, 0, 1])
    x = np.zeros(2)
    for (start, first), (end, last) in itertools.pairwise(zip(times, values, strict=True)):
        ramp = signals.polynomial([first, (last - first) / (end - start)])
        x = simulate(lags(rate), (0, end - start), x, inputs=[ramp]).x_final
    whole = simulate(lags(rate), (0, 4), [0, 0], inputs=[signals.piecewise_linear(times, values)])
    assert_allclose(whole.x_final, x, rtol=1e-12)
