"""Signals through the whole solver, against closed forms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lcsys
from lcsys import signals

INTEGRATOR = lcsys.LinearSystem([[0]], np.zeros((1, 0)), np.zeros((0, 1)), E=[[1]])


@pytest.mark.parametrize(
    ("signal", "t_span", "integral"),
    [
        (signals.sine(1, 1), (1e9, 1e9 + 0.25), 0.5 / math.pi),
        (signals.polynomial([1, 2, 3]), (0, 2), 14),
        (signals.exponential(1, -1, delay=1), (0, 3), 2 - math.exp(-2)),
        (signals.exponential(1, -1, delay=1), (3, 0), math.exp(-2) - 2),
        (signals.pulse(1, 4e-6, rise=1e-9, fall=1e-9, period=1e-5), (0, 1e-2), 4.001e-3),
        (
            signals.polynomial([0, 0, 0, 4]) + signals.piecewise_linear([0, 1e-12], [1, 0]),
            (0, 1),
            1,
        ),
        (math.sin, (20, 0), math.cos(20) - 1),
        (lambda t: math.tanh(1e4 * (t - 0.37)), (0, 1), 0.26),
    ],
)
def test_an_integrator_gives_the_integral(signal, t_span, integral):
    solution = lcsys.simulate(INTEGRATOR, t_span, [0], inputs=signal)
    assert_allclose(solution.x_final, [integral], rtol=1e-11)


def test_the_joints_of_a_smooth_function_draw_no_impulses():
    on_a_floor = lcsys.LinearSystem(
        [[0, 1], [0, 0]], [0, 1], [1, 0], E=[[0, 0], [0, -1]], F=[[-1, 0]]
    )
    solution = lcsys.simulate(on_a_floor, (0, 30), [0.1, 1], inputs=[math.sin, 3])
    _, landing, *later = (event for event in solution.events if event.t == 0 or event.mode)
    assert landing.kind == "switch"
    assert len(later) > 20
    assert {event.kind for event in later} == {"input"}
    assert_allclose(solution.x_final, [math.sin(30), math.cos(30)], atol=1e-10)


def test_endless_periods_end_at_the_limit_of_events():
    clock, method = signals.pulse(1, 0.5, period=1), lcsys.EventDriven(max_events=1000)
    solution = lcsys.simulate(INTEGRATOR, (0, 1e12), [0], inputs=clock, method=method, throw=False)
    assert solution.status == "max_events"
    assert_allclose(solution.x_final, [250.5])
