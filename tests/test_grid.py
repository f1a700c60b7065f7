import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lcsys
from lcsys._results.grid import MAX_POINTS

from .systems import CARTS, CARTS_START, carts, landing, oscillator, relay_oscillator


def chord_error(solution, t, exact, row=0):
    return np.abs(np.interp(t, solution.t, solution.x[row]) - exact).max()


def repeated(solution):
    return solution.t[1:][np.diff(solution.t) == 0]


def test_grid_holds_each_jump_twice_and_other_events_once():
    solution = lcsys.simulate(carts(), (0, 10), CARTS_START)
    assert (solution.t[0], solution.t[-1]) == (0, 10)
    assert (np.diff(solution.t) >= 0).all()
    assert 200 <= len(solution.t) <= 600
    for event in solution.events:
        sides = [event.x_before, event.x_after] if event.jumps else [event.x_after]
        assert_allclose(solution.x[:, solution.t == event.t].T, sides, atol=1e-13)


def test_grid_agrees_with_dense_output():
    solution = landing()
    last = np.append(np.diff(solution.t) > 0, True)
    assert_allclose(solution.x[:, last], solution(solution.t[last]), atol=1e-15)


def test_jump_at_the_start():
    solution = lcsys.simulate(carts(), (0, 1), [-0.5, -1, 0.25, 0])
    assert_array_equal(solution.t[:2], 0)
    assert_allclose(solution.x[:, :2].T, [[-0.5, -1, 0.25, 0], [0, -1, 0, 0]], atol=1e-15)
    assert_allclose([solution.u[0, :2], solution.y[0, :2]], [[1, 1], [-0.5, 0]], atol=1e-15)


def test_jumps_of_u_and_of_inputs_are_held_twice():
    solution = lcsys.simulate(relay_oscillator(), (0, 4), [0.5, 0])
    assert_allclose(repeated(solution), [1, 3])
    assert_array_equal(solution.u[0, solution.t == solution.events[1].t], [-1, 1])
    lag = lcsys.LinearSystem(-1, [], [], E=1)
    for span, levels in ((0, 2), [0, 1]), ((2, 0), [1, 0]):
        solution = lcsys.simulate(lag, span, 0, inputs=[lcsys.signals.step(delay=1)])
        assert_array_equal(solution["v[0]"][solution.t == 1], levels)


@pytest.mark.parametrize("periods", [1, 16, 200, 1024])
def test_oscillation_is_not_aliased(periods):
    solution = lcsys.simulate(oscillator(2 * np.pi), (0, periods), [1, 0])
    t = np.random.default_rng(0).uniform(0, periods, 10_000)
    assert chord_error(solution, t, np.cos(2 * np.pi * t)) < 2e-3
    assert len(solution.t) < 300 + 100 * periods


@pytest.mark.parametrize("rate", [1e3, 1e9, 1e13])
def test_stiff_bump_is_resolved(rate):
    system = lcsys.LinearSystem([[-rate, rate], [0, -rate]], [], [])
    solution = lcsys.simulate(system, (0, 10), [0, 1])
    s = np.geomspace(1e-3, 100, 1000)
    assert chord_error(solution, s / rate, s * np.exp(-s)) < 1e-3
    assert len(solution.t) < 1000


def test_small_signal_is_resolved_beside_a_large_one():
    system = lcsys.LinearSystem([[0, -300, 0], [300, 0, 0], [0, 0, -1]], [], [])
    solution = lcsys.simulate(system, (0, 1), [1e-20, 0, 1e20])
    t = np.linspace(0, 1, 5001)
    assert chord_error(solution, t, 1e-20 * np.cos(300 * t)) < 2e-23


def test_rounding_noise_is_not_chased():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]
    system = lcsys.LinearSystem(turn @ CARTS["A"] @ turn.T, turn @ CARTS["B"], CARTS["C"] @ turn.T)
    assert len(lcsys.simulate(system, (0, 1), turn @ [0, -1, 0, 0]).t) < 300


def test_too_many_periods_fill_the_band():
    solution = lcsys.simulate(oscillator(2 * np.pi), (0, MAX_POINTS), [1, 0])
    assert len(solution.t) <= MAX_POINTS + 2
    windows = solution.x[0, : MAX_POINTS // 2].reshape(-1, 200)
    assert (np.ptp(windows, axis=1) > 1.9).all()


def test_many_events_bound_the_grid():
    solution = lcsys.simulate(relay_oscillator(), (0, 100_000), [0.5, 0])
    assert len(repeated(solution)) == 50_000
    assert len(solution.t) <= MAX_POINTS + 2 * len(solution.events)
    assert np.ptp(solution.x[0]) == pytest.approx(1, abs=1e-3)
