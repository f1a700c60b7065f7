"""American options, against trees, closed forms and a published price."""

import pickle
from statistics import NormalDist

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lcsys
from lcsys import models

from .support.programming import binomial_tree

MARKET = {"rate": 0.05, "volatility": 0.2}
PRICE = 6.09037


def test_the_standard_put():
    put = models.american_option(100, 100, 1, **MARKET)
    assert_allclose(put.price, PRICE, rtol=4e-5)
    boundary = put.boundary(np.linspace(0, 1, 21))
    assert (np.diff(boundary) > 0).all()
    assert_allclose(boundary[-1], 100, rtol=2e-3)


def test_the_error_of_the_grid_is_of_the_second_order():
    exact = lcsys.EventDriven()
    puts = [
        models.american_option(100, 100, 1, **MARKET, points=n, method=exact) for n in (81, 161)
    ]
    coarse, fine = (put.price for put in puts)
    assert_allclose((4 * fine - coarse) / 3, PRICE, rtol=2e-5)


@pytest.mark.parametrize(
    ("spot", "expiry", "terms"),
    [
        (90, 0.5, {"rate": 0.08, "volatility": 0.3}),
        (123, 3, {"rate": 0.02, "volatility": 0.4, "dividend": 0.06}),
        (110, 2, {"rate": 0.03, "volatility": 0.25, "dividend": 0.07, "kind": "call"}),
        (95, 5, {"rate": -0.01, "volatility": 0.1, "dividend": -0.04}),
        (100, 2, {"rate": -0.03, "volatility": 0.15, "kind": "call"}),
        (60, 1, MARKET),
    ],
)
def test_agrees_with_a_binomial_tree(spot, expiry, terms):
    price = models.american_option(spot, 100, expiry, **terms).price
    assert_allclose(price, binomial_tree(spot, 100, expiry, **terms), rtol=3e-4)


def test_a_call_without_dividends_is_european():
    call = models.american_option(100, 100, 1, **MARKET, kind="call", points=401)
    cdf = NormalDist().cdf
    assert_allclose(call.price, 100 * (cdf(0.35) - np.exp(-0.05) * cdf(0.15)), rtol=1e-4)
    assert not call.stop([0, 0.5, 1]).any()
    assert np.isnan(call.boundary())


def test_a_long_put_is_the_perpetual_one():
    put, power = models.american_option(100, 100, 60, rate=0.1, volatility=0.3), 0.2 / 0.09
    boundary = 100 * power / (1 + power)
    assert_allclose(put.boundary(), boundary, rtol=2e-3)
    assert_allclose(put.price, (100 - boundary) * (boundary / 100) ** power, rtol=2e-3)


def test_calls_mirror_puts():
    terms = {"volatility": 0.3, "points": 401}
    put = models.american_option(90, 100, 1, rate=0.03, dividend=0.06, **terms)
    call = models.american_option(100, 90, 1, rate=0.06, dividend=0.03, kind="call", **terms)
    times = [0, 0.5, 0.9]
    assert_allclose(call.price, put.price, rtol=1e-4)
    assert_allclose(call.boundary(times) * put.boundary(times), 90 * 100, rtol=3e-3)


def test_units_do_not_matter():
    put = models.american_option(95, 100, 1, **MARKET, points=101)
    other = models.american_option(95e-9, 100e-9, 1e8, rate=5e-10, volatility=2e-5, points=101)
    assert_allclose(other.price, 1e-9 * put.price, rtol=1e-9)
    assert_allclose(other.boundary(5e7), 1e-9 * put.boundary(0.5), rtol=1e-9)


def test_pickles():
    put = models.american_option(95, 100, 1, **MARKET, points=51)
    copy = pickle.loads(pickle.dumps(put))
    assert repr(copy) == repr(put)
    assert_array_equal(copy.boundary([0, 0.5]), put.boundary([0, 0.5]))


@pytest.mark.parametrize(
    "wrong",
    [
        {"spot": 0},
        {"expiry": -1},
        {"rate": np.nan},
        {"volatility": 20},
        {"kind": "Put"},
        {"points": 3},
    ],
)
def test_bad_parameters_are_named(wrong):
    with pytest.raises(ValueError, match=f"`{next(iter(wrong))}`"):
        models.american_option(**{"spot": 1, "strike": 1, "expiry": 1} | MARKET | wrong)


@pytest.mark.parametrize(("kind", "carry"), [("put", "rate"), ("call", "dividend")])
def test_a_strong_drift_gives_the_value_of_the_perpetual_option(kind, carry):
    power = 2 * 0.1 / 0.05**2
    perpetual = 100 / (1 + power) * (power / (1 + power)) ** power
    rates = {"rate": 0.0, carry: 0.1}
    option = models.american_option(100, 100, 30, volatility=0.05, kind=kind, **rates)
    assert option.price == pytest.approx(perpetual, rel=5e-4)
