"""The approximation of plain functions: its error, its knots, its smoothness and its refusals."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline
from scipy.linalg import expm

from lcsys._inputs.drive import as_signals, build_drive
from lcsys.signals import from_function

POINTS = np.sort(np.random.default_rng(0).uniform(0, 10, 12))
HEIGHTS = np.random.default_rng(1).normal(size=12)


def error(signal, function, t_span):
    t = np.random.default_rng(2).uniform(*sorted(t_span), 5000)
    exact = np.array([function(time) for time in t], dtype=float)
    return np.abs(signal(t) - exact).max() / np.abs(exact).max()


def knots(signal, t_span):
    return build_drive([signal], *t_span, 10**6)[2]


@pytest.mark.parametrize(
    ("function", "t_span"),
    [
        (math.sin, (0, 40)),
        (math.exp, (30, -30)),
        (lambda t: math.sin(t * t), (0, 6)),
        (lambda t: math.tanh(100 * (t - 0.37)), (0, 1)),
        (lambda t: 1e-20 * abs(math.sin(1e9 * t)), (0, 1e-8)),
        (lambda t: math.sin(t) / t, (0, 10)),
        (lambda t: t % 0.7, (0, 5)),
        (lambda t: np.interp(t, POINTS, HEIGHTS), (0, 10)),
        (CubicSpline(POINTS, HEIGHTS), (0, 10)),
        (math.sqrt, (0, 1)),
    ],
)
def test_the_default_tolerance_is_met(function, t_span):
    assert error(from_function(function, t_span), function, t_span) < 1e-12


def test_the_rounding_of_time_is_allowed_on_a_steep_slope():
    def bump(t):
        return math.exp(-(((t - 3) / 0.03) ** 2))

    slope = math.sqrt(2 / math.e) / 0.03
    assert error(from_function(bump, (0, 10)), bump, (0, 10)) < 1e-12 + 100 * 3 * 2**-52 * slope


def test_a_looser_tolerance_is_met_with_fewer_pieces():
    loose, tight = from_function(math.sin, (0, 40), rtol=1e-6), from_function(math.sin, (0, 40))
    assert error(loose, math.sin, (0, 40)) < 1e-6
    assert len(knots(loose, (0, 40))) < len(knots(tight, (0, 40))) / 2


@pytest.mark.parametrize(
    ("function", "expected", "tolerance"),
    [
        (lambda t: t > 0.3, [0.3], 0),
        (lambda t: t >= 0.3, [0.3], 0),
        (np.sign, [0.0], 0),
        (math.floor, [0.0, 1.0], 0),
        (lambda t: abs(t - 0.3), [0.3], 1e-15),
        (lambda t: max(t - 0.3, 0) ** 2, [0.3], 1e-13),
        (lambda t: max(t - 0.3, 0) ** 3, [0.3], 1e-11),
    ],
)
def test_jumps_and_kinks_are_located(function, expected, tolerance):
    found = knots(from_function(function, (-1, 1.7)), (-1, 1.7))
    assert_allclose(found, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("seed", range(20))
def test_faint_kinks_keep_the_tolerance_and_leave_no_crumbs(seed):
    rng = np.random.default_rng(seed)
    rate, knot = rng.uniform(0.5, 4, 2)
    size, order, rtol = 10 ** rng.uniform(-6, 0), seed % 5, rng.choice([1e-12, 1e-9, 1e-6])

    def function(t):
        return math.sin(rate * t) + (t > knot) * size * (t - knot) ** order

    signal = from_function(function, (0, 5), rtol=rtol)
    assert error(signal, function, (0, 5)) < rtol
    assert np.diff([0, *knots(signal, (0, 5)), 5]).min() > 1e-3


def test_flat_parts_are_exactly_flat():
    signal = from_function(lambda t: max(math.sin(t), 0), (0, 10))
    assert_array_equal(signal(np.linspace(3.15, 6.28, 100)), 0)


def test_a_polynomial_takes_no_more_states_than_it_needs():
    S, _, breakpoints, _ = build_drive(as_signals(lambda t: 1 + t * t, 1, 0, 3), 0, 3, 100)
    assert (len(S), len(breakpoints)) == (3, 0)


@pytest.mark.parametrize("t_span", [(0, 20), (20, 0)])
@pytest.mark.parametrize("rtol", [1e-12, 1e-13])
def test_smooth_joints_match_to_rounding(t_span, rtol):
    signal = from_function(lambda t: math.exp(math.sin(t)), t_span, rtol=rtol)
    S, _, breakpoints, starts = build_drive([signal], *t_span, 1000)
    assert len(breakpoints) > 10
    for i, length in enumerate(np.diff([t_span[0], *breakpoints])):
        flow = expm(S * length)[:4]
        magnitude = np.abs(flow) @ np.abs(starts[i]) + np.abs(starts[i + 1, :4])
        assert (np.abs(flow @ starts[i] - starts[i + 1, :4]) <= 1e-14 * magnitude).all()


def test_breakpoints_reveal_a_narrow_pulse():
    signal = from_function(lambda t: 0.5 <= t < 0.500001, (0, 1), breakpoints=[0.500001, 0.5, 7])
    assert_array_equal(signal([0.4999999, 0.5, 0.5000009, 0.500001]), [0, 1, 1, 0])


def test_one_narrow_pulse_leads_to_the_others():
    signal = from_function(lambda t: t % 0.1 < 2e-4, (0.05, 1.05))
    assert_array_equal(signal(0.1 * np.arange(1, 11) + 1e-4), 1)


def test_the_rounding_noise_of_a_function_is_tolerated():
    signal = from_function(lambda t: 1 - math.cos(t), (0, 0.01))
    assert error(signal, lambda t: 2 * math.sin(t / 2) ** 2, (0, 0.01)) < 1e-11


def test_single_precision_works_at_the_tolerance_that_the_error_suggests():
    def rounded(t):
        return np.float32(math.sin(t))

    with pytest.raises(ValueError, match=r"scatters by \de-08"):
        from_function(rounded, (0, 10))
    assert error(from_function(rounded, (0, 10), rtol=1e-7), math.sin, (0, 10)) < 1e-6


def test_endless_work_is_given_up_early(monkeypatch):
    monkeypatch.setattr("lcsys._inputs.approximation._MAX_CALLS", 1_000_000)
    times = []
    with pytest.raises(ValueError, match="would take over 1,000,000 samples"):
        from_function(lambda t: times.append(t) or int(1e5 * t), (0, 1))
    assert len(times) < 50_000


def test_an_empty_span_gives_the_value():
    assert from_function(math.cos, (1, 1))(1) == math.cos(1)


def test_a_run_beyond_the_span_is_refused():
    with pytest.raises(ValueError, match="covers the run"):
        build_drive([from_function(math.sin, (0, 1))], 0, 2, 100)


def test_an_exception_of_the_function_says_where():
    with pytest.raises(ValueError, match=r"math domain error|expected a nonnegative") as caught:
        as_signals([0, math.sqrt], 2, -1, 1)
    assert "`inputs[1]` with t = -0.99" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("function", "options", "error", "words"),
    [
        (math.tan, {}, ValueError, "unbounded near t = 1.5707"),
        (lambda t: math.sin(1 / t), {}, ValueError, "cannot be approximated"),
        (lambda t: math.sin(1e9 * t), {}, ValueError, "too fast"),
        (lambda t: math.nan, {}, ValueError, "must be finite"),
        (lambda t: 1j, {}, TypeError, "complex"),
        (lambda t: [t, t], {}, TypeError, "single number"),
        (3.0, {}, TypeError, "`function`"),
        (abs, {"rtol": 0}, ValueError, "`rtol`"),
        (abs, {"t_span": (0, 1, 2)}, ValueError, "`t_span`"),
        (abs, {"breakpoints": [math.nan]}, ValueError, "`breakpoints`"),
    ],
)
def test_what_cannot_be_approximated_is_refused(function, options, error, words):
    with pytest.raises(error, match=words):
        from_function(function, **{"t_span": (0, 2), **options})
