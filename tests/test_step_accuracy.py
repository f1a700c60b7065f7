"""The shortcuts in summing a step and finding its crossings cost no digits and no events."""

import numpy as np
import pytest
from scipy.optimize import brentq

import lcsys


def rotations(*rates):
    return np.kron(np.diag(rates), [[0.0, 1.0], [-1.0, 0.0]])


def watched(A, C, level):
    """A free motion, with one pair that is active while C x + level < 0."""
    return lcsys.LinearSystem(A, np.zeros((len(A), 1)), [C], [[1.0]], F=[[level]])


@pytest.mark.parametrize("rates", [(1.0,), (1.0, 0.75)])
def test_rounding_errors_do_not_add_up_over_many_steps(rates):
    end, x0 = 2.0**16, np.tile([0.0, 1.0], len(rates))
    system = watched(rotations(*rates), x0, 0.3)  # switches keep the steps short
    x = lcsys.simulate(system, (0, end), x0, inputs=[1]).x_final.reshape(-1, 2)
    assert np.abs(np.hypot(*x.T) - 1).max() < 3e-13  # a bias of one rounding would give 4e-12


@pytest.mark.parametrize("shear", [1, 2, 16, 256])
def test_a_field_whose_powers_cancel_keeps_its_digits(shear):
    A = np.array([[shear, 1.0], [-1.0 - shear**2, -shear]])  # its square is -I
    x0 = np.array([1.0, 0.3 - shear])
    x = lcsys.simulate(watched(A, [0, 0], 1.0), (0, 20), x0, inputs=[1]).x_final
    exact = np.cos(20) * x0 + np.sin(20) * A @ x0
    assert np.abs(x - exact).max() < 1e-14 * shear**2 * np.abs(exact).max()


@pytest.mark.parametrize("seed", range(20))
def test_every_crossing_of_two_tones_is_found_to_rounding(seed):
    rng = np.random.default_rng(seed)
    rate, weight, level = rng.uniform([0.3, 0.2, 0.0], [0.9, 1.5, 1.0])

    def guard(t):
        return np.cos(t) + weight * np.cos(rate * t) + level

    grid = np.linspace(0, 60, 60_001)
    changes = np.flatnonzero(np.diff(guard(grid) > 0))
    roots = np.array([brentq(guard, grid[i], grid[i + 1], xtol=1e-15) for i in changes])
    slopes = np.sin(roots) + weight * rate * np.sin(rate * roots)
    system = watched(rotations(1.0, rate), [0, 1, 0, weight], level)
    times = lcsys.simulate(system, (0, 60), [0, 1, 0, 1], inputs=[1]).events.t[1:]
    assert len(times) == len(roots) > 0
    assert np.abs((times - roots) * slopes).max() < 1e-13


@pytest.mark.parametrize("depth", [1e-3, 1e-6, 1e-9, -1e-9, -1e-3])
def test_a_shallow_dip_is_seen_wherever_it_lies_in_a_step(depth):
    system = watched(rotations(1.0), [0, 1], 1 - depth)
    events = lcsys.simulate(system, (0, 100 * np.pi), [0, 1], inputs=[1]).events
    assert len(events) - 1 == (100 if depth > 0 else 0)
