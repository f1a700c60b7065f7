"""The values of signals against closed forms, their arithmetic, and their arguments."""

import doctest
import math
import pickle
import pickletools
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lcsys import signals
from lcsys.signals import constant, exponential, piecewise_linear, polynomial, pulse, sine, step

T = np.linspace(-2, 5, 141)
LATE = np.maximum(T - 1, 0)

CLOSED_FORMS = [
    (constant(2), 2 + 0 * T),
    (sine(2, 0.3), 2 * np.sin(0.6 * np.pi * T)),
    (sine(2, -0.3, phase=1), 2 * np.sin(1 - 0.6 * np.pi * T)),
    (sine(2, 0, phase=1), 2 * np.sin(1 + 0 * T)),
    (sine(1, 1, phase=1, damping=0.5, delay=1), np.exp(-LATE / 2) * np.sin(2 * np.pi * LATE + 1)),
    (exponential(3, -0.5), 3 * np.exp(-T / 2)),
    (1 - exponential(1, -2, delay=1), 1 - np.exp(-2 * LATE)),
    (polynomial([1, -2, 0.5], origin=1), 1 - 2 * (T - 1) + (T - 1) ** 2 / 2),
    (step(3, delay=1.01), 3.0 * (T > 1.01)),
    (pulse(2, 1, delay=-1, rise=0.5, fall=2), np.interp(T, [-1, -0.5, 0.5, 2.5], [0, 2, 2, 0])),
    (pulse(1, 0, rise=1, fall=1, period=2), np.where(T < 0, 0, 1 - abs(T % 2 - 1))),
    (piecewise_linear([0, 1, 3], [1, -1, 2]), np.interp(T, [0, 1, 3], [1, -1, 2])),
    (piecewise_linear([1], [4]), 4 + 0 * T),
]


@pytest.mark.parametrize(("signal", "expected"), CLOSED_FORMS, ids=lambda x: repr(x)[:40])
def test_values_match_closed_forms(signal, expected):
    assert_allclose(signal(T), expected, rtol=0, atol=1e-14)
    assert_allclose(signal._left(T), expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize(("signal", "expected"), CLOSED_FORMS, ids=lambda x: repr(x)[:40])
def test_the_result_has_the_shape_of_the_times(signal, expected):
    assert type(signal(5)) is float
    assert signal(5) == pytest.approx(expected[-1], abs=1e-14)
    assert signal(np.zeros((2, 3))).shape == (2, 3)
    assert signal([]).shape == (0,)


@pytest.mark.parametrize("signal", [signal for signal, _ in CLOSED_FORMS], ids=repr)
def test_repr_and_pickle_rebuild_the_signal(signal):
    assert_array_equal(eval(repr(signal), vars(signals))(T), signal(T))
    assert_array_equal(pickle.loads(pickle.dumps(signal))(T), signal(T))


def test_a_pickle_holds_plain_data_and_one_public_name():
    signal = sum(signal for signal, _ in CLOSED_FORMS) + signals.from_function(abs, (-2, 5))
    data = pickle.dumps(signal, protocol=2)
    names = {value for code, value, _ in pickletools.genops(data) if code.name == "GLOBAL"}
    assert names == {"lcsys.signals Signal"}
    assert_array_equal(pickle.loads(data)(T), signal(T))


def test_a_pickle_of_a_later_format_is_refused():
    signal = constant(1)
    with pytest.raises(ValueError, match="Upgrade lcsys"):
        signal.__setstate__({**signal.__getstate__(), "version": 2})


@pytest.mark.parametrize(
    ("signal", "t", "before", "after"),
    [
        (step(), 0, 0, 1),
        (piecewise_linear([0, 1, 1, 1, 2], [0.7, 0.1, 9, 0.3, 0]), 1, 0.1, 0.3),
        (pulse(2, 0.25, period=1), 7, 0, 2),
        (pulse(2, 0.25, period=1), 7.25, 2, 0),
        (pulse(1, 0, rise=0.1, period=0.1), 3 * 0.1, 1, 0),
    ],
)
def test_limits_at_a_jump(signal, t, before, after):
    assert (signal._left(t), signal(t)) == (before, after)


def test_a_pulse_that_fills_its_period_has_no_gaps():
    starts = 0.1 * np.arange(1, 1000)
    near = np.concatenate([starts, np.nextafter(starts, 0), np.nextafter(starts, np.inf)])
    assert (pulse(1, 0.1, period=0.1)(near) == 1).all()


@pytest.mark.parametrize("t", [1e9 + 0.123, -3e12, 1e15 + 0.375])
@pytest.mark.parametrize("delay", [None, -4e15 + 0.5])
def test_a_late_sine_keeps_its_phase(t, delay):
    cycles = Fraction(0.37) * (Fraction(t) - Fraction(delay or 0)) % 1
    expected = math.sin(2 * math.pi * cycles)
    assert sine(1, 0.37, delay=delay)(t) == pytest.approx(expected, abs=2e-15)


def test_a_sine_is_exact_at_quarter_cycles():
    assert_array_equal(sine(1, 0.25)(np.arange(-2, 5)), [0, -1, 0, 1, 0, -1, 0])


def test_arithmetic():
    a, b = sine(1, 0.4), piecewise_linear([0, 2], [1, 3])
    combined = 1 + np.float64(2) * a - b / 4 + (3 - (-a)) * np.int64(2) - 0.5 + (+b) + 0 * b
    assert_allclose(combined(T), 6.5 + 4 * a(T) + 0.75 * b(T), rtol=1e-15)


def test_signals_do_not_change():
    times = np.array([0.0, 1.0])
    signal = same = piecewise_linear(times, times)
    times[1] = 5
    same += 1
    assert signal(0.5) == 0.5
    with pytest.raises(AttributeError):
        signal.amplitude = 2


def test_a_long_table_has_a_short_repr():
    text = repr(piecewise_linear(range(1000), range(1000)))
    assert text == "piecewise_linear([0.0, 1.0, 2.0, ..., 999.0], [0.0, 1.0, 2.0, ..., 999.0])"


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: constant(math.nan), ValueError, "`value`"),
        (lambda: constant("1"), TypeError, "`value`"),
        (lambda: constant(None), TypeError, "`value`"),
        (lambda: constant(10**400), ValueError, "`value`"),
        (lambda: sine(1j, 1), TypeError, "`amplitude`"),
        (lambda: sine(1, math.inf), ValueError, "`frequency`"),
        (lambda: sine(1, 1, phase=[0, 1]), TypeError, "`phase`"),
        (lambda: exponential(1, 1, delay=math.nan), ValueError, "`delay`"),
        (lambda: polynomial([]), ValueError, "`coefficients`"),
        (lambda: polynomial([[1, 2]]), ValueError, "`coefficients`"),
        (lambda: pulse(1, -1), ValueError, "`width`"),
        (lambda: pulse(1, 1, rise=0.5, period=1.2), ValueError, "`period`"),
        (lambda: pulse(1, 0, period=0), ValueError, "`period`"),
        (lambda: piecewise_linear([0, 1], [0]), ValueError, "one value for each time"),
        (lambda: piecewise_linear([0, 2, 1], [0, 0, 0]), ValueError, "from 2.0 to 1.0"),
        (lambda: piecewise_linear([0, [1, 2]], [0, 0]), ValueError, "`times`"),
        (lambda: step()(math.nan), ValueError, "`t`"),
        (lambda: step() * step(), TypeError, "plain function"),
        (lambda: step() * math.inf, ValueError, "`factor`"),
        (lambda: step(1e300) * 1e300, ValueError, "overflows"),
        (lambda: step() + 1j, TypeError, "unsupported operand"),
        (lambda: signals.Signal(math.sin), TypeError, "from_function"),
    ],
)
def test_bad_arguments_are_named(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_the_examples_in_the_docstrings():
    outcome = doctest.testmod(signals)
    assert outcome.attempted > 0
    assert outcome.failed == 0
