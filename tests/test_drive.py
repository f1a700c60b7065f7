"""The linear system that stands for the inputs reproduces them, and is small and exact."""

import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

from lcsys._inputs.drive import as_signals, build_drive
from lcsys.signals import (
    constant,
    exponential,
    from_function,
    piecewise_linear,
    polynomial,
    pulse,
    sine,
    step,
)

SIGNALS = [
    constant(0),
    constant(2),
    sine(2, 0.3, phase=1) + sine(1, -0.3, phase=2) + sine(1, 0, phase=1),
    sine(1, 1, phase=1, damping=0.5, delay=1),
    sine(1, 1, delay=-7) + sine(1, 1, phase=2, delay=9),
    exponential(3, -0.5) + exponential(1, 0),
    1 - exponential(1, -2, delay=1),
    polynomial([1, -2, 0.5, 0], origin=1),
    step(3, delay=2) + polynomial([0, 1]),
    pulse(2, 0.3, delay=-1, rise=0.2, fall=0.1, period=1.1) - 1,
    pulse(2, 1, rise=0.5) + piecewise_linear([0, 1, 1, 3], [1, -1, 0, 2]),
    from_function(lambda t: abs(math.cos(t)), (-2, 5)),
]


@pytest.mark.parametrize("t_span", [(-2.0, 5.0), (5.0, -2.0), (1.0, 2.0), (2.0, 1.0), (0.0, 1e-3)])
@pytest.mark.parametrize("inputs", [SIGNALS, *([signal] for signal in SIGNALS)])
def test_the_drive_reproduces_the_signals(inputs, t_span):
    drive = S, H, breakpoints, starts = build_drive(inputs, *t_span, 1000)
    assert all(part.dtype == np.float64 and part.flags.c_contiguous for part in drive)
    edges = np.array([t_span[0], *breakpoints, t_span[1]])
    assert (np.diff(edges) * (t_span[1] - t_span[0]) > 0).all()
    for begin, length, w in zip(edges[:-1], np.diff(edges), starts, strict=True):
        for offset in 0.01 * length, 0.99 * length:
            expected = [signal(begin + offset) for signal in inputs]
            assert_allclose(H @ expm(S * offset) @ w, expected, rtol=0, atol=1e-13)


def test_states_are_shared_and_amplitudes_stay_out_of_the_dynamics():
    phases = [5 + sine(1e9, 50, phase=2 * math.pi * k / 3) for k in range(3)]
    S, *_ = build_drive([*phases, constant(1), step(delay=-1)], 0.0, 1.0, 10)
    assert len(S) == 3
    assert_array_equal(np.unique(np.abs(S)), [0, 100 * math.pi])


def test_no_state_of_a_steep_ramp_is_larger_than_the_signal():
    *_, starts = build_drive([pulse(1, 1e-6, rise=1e-12, fall=1e-9, period=1e-5)], 0.0, 1e-3, 1000)
    assert np.abs(starts).max() == 1


@pytest.mark.parametrize("other", [constant(1), step(delay=1e9 + 1)])
def test_a_late_start_loses_no_phase(other):
    _, H, _, starts = build_drive([sine(1, 0.37), other], 1e9 + 0.1, 1e9 + 2, 10)
    expected = math.sin(2 * math.pi * (Fraction(0.37) * Fraction(1e9 + 0.1) % 1))
    assert H[0] @ starts[0] == pytest.approx(expected, abs=2e-15)


@pytest.mark.parametrize("t_span", [(1000.0, 1000.0001), (1000.0001, 1000.0)])
def test_short_late_ramps_end_on_their_levels(t_span):
    signal = pulse(0.7, 4e-6, delay=2e-6, rise=1e-9, fall=1e-9, period=1e-5)
    S, _, breakpoints, starts = build_drive([signal], *t_span, 1000)
    assert len(breakpoints) == 40
    assert set(starts[:, 0]) == {0, 0.7}
    reached = starts[:-1, 0] + S[0, 1] * starts[:-1, 1] * np.diff([t_span[0], *breakpoints])
    assert_allclose(reached, starts[1:, 0], rtol=0, atol=3e-16)


def test_a_backward_run_starts_each_piece_from_the_left():
    signal = piecewise_linear([0, 1, 1, 2, 2], [0.7, 0.1, 0.9, 0.3, 5])
    _, H, breakpoints, starts = build_drive([signal], 2.0, -1.0, 10)
    assert_array_equal(breakpoints, [1, 0])
    assert_array_equal(starts @ H[0], [0.3, 0.1, 0.7])


@pytest.mark.parametrize("t_span", [(0.0, 1e-2), (1e-2, 0.0)])
def test_complementary_gates_switch_together(t_span):
    gates = [pulse(1, 3e-6, period=1e-5), pulse(1, 7e-6, delay=3e-6, period=1e-5)]
    _, H, breakpoints, starts = build_drive(gates, *t_span, 10**6)
    assert len(breakpoints) == 1999
    assert_array_equal((starts @ H.T).sum(axis=1), 1)


def test_knots_within_rounding_of_the_ends_are_absorbed():
    signal = step(delay=0.1 + 0.2) + step(delay=np.nextafter(1, 0))
    _, H, breakpoints, starts = build_drive([signal], 0.3, 1.0, 10)
    assert len(breakpoints) == 0
    assert H @ starts[0] == 1


@pytest.mark.parametrize("t_span", [(0.0, 1e12), (1e12, 0.0), (-1e12, 1e12)])
def test_endless_periods_are_cut(t_span):
    _, _, breakpoints, starts = build_drive([pulse(1, 0.5, period=1)], *t_span, 1000)
    first = {0: 0.5, 1e12: 1e12 - 0.5, -1e12: 0}[t_span[0]]
    assert_array_equal(breakpoints, first + np.sign(t_span[1] - t_span[0]) * np.arange(1000) / 2)
    assert len(starts) == 1001


def test_a_run_of_no_length_has_one_piece():
    _, H, breakpoints, starts = build_drive([step(2), sine(1, 1, phase=1)], 0.0, 0.0, 10)
    assert len(breakpoints) == 0
    assert_allclose(starts @ H.T, [[2, math.sin(1)]])


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        (exponential(1, 1), "overflows"),
        (exponential(1, 1) + step(), "overflows"),
        (polynomial(np.ones(60)), "overflows"),
        (pulse(1, 1e-10, period=1e-9), "`period`"),
    ],
)
def test_inputs_that_floats_cannot_hold_are_refused(signal, words):
    with pytest.raises(ValueError, match=words):
        build_drive([signal], 1e9, 1e9 + 1, 10)


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ([], []),
        (2, [2]),
        (np.array(2.0), [2]),
        (step(2), [2]),
        (math.exp, [math.e]),
        (np.array([1, 2]), [1, 2]),
        (np.array([[1], [2]]), [1, 2]),
        ((1, step(2), lambda t: 3 * t), [1, 2, 3]),
    ],
)
def test_the_forms_of_inputs(inputs, expected):
    signals = as_signals(inputs, len(expected), 0.0, 2.0)
    assert_allclose([signal(1) for signal in signals], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("inputs", "m", "error", "words"),
    [
        (1.0, 2, ValueError, "1 entry but the system takes 2"),
        ([1.0], 0, ValueError, "Leave it out"),
        ("ab", 2, TypeError, "`inputs` is a str"),
        ({"v": 1}, 1, TypeError, "`inputs` is a dict"),
        ([1, 1j], 2, TypeError, r"`inputs\[1\]`"),
        ([math.inf], 1, ValueError, r"`inputs\[0\]`"),
        ([np.zeros(100)], 1, TypeError, "piecewise_linear"),
    ],
)
def test_bad_inputs_are_named(inputs, m, error, words):
    with pytest.raises(error, match=words):
        as_signals(inputs, m, 0.0, 1.0)
