"""The applications in `lcsys.models`, against dynamic programming and closed forms."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import linprog

import lcsys
from benchmarks import workloads
from lcsys import models, signals

from .support.programming import backward_induction, best_sales, depletion_in_lots, random_generator

FLIP = [[-1, 1], [1, -1]]
SEEDS = pytest.mark.parametrize("seed", range(4))


def assert_is_the_limit(value, approximate, steps):
    """The error of `approximate` is of the first order, so extrapolation must remove most of it."""
    coarse, fine = approximate(steps), approximate(2 * steps)
    assert_allclose(2 * fine - coarse, value, atol=3e-5 * np.abs(value).max())


@SEEDS
def test_stopping_agrees_with_dynamic_programming(seed):
    rng = np.random.default_rng(seed)
    generator, (payoff, terminal, cost) = random_generator(rng, 7), rng.uniform(0, 3, (3, 7))
    options = {"discount": 0.1 * seed, "reward": -cost / 3}
    result = models.optimal_stopping(generator, payoff, 1.5, terminal=terminal, **options)

    def program(steps):
        def act(value, _):
            return np.maximum(value, payoff)

        return backward_induction(generator, terminal, 1.5, act, steps=steps, **options)

    assert_is_the_limit(result.value(), program, 1000)
    assert_array_equal(result.stop(), program(1000) == payoff)
    assert_allclose(result.value(1.5), np.maximum(payoff, terminal))


@pytest.mark.parametrize("as_entries", [False, True])
def test_stopping_reads_a_varying_payoff_in_calendar_time(as_entries):
    entries = [1 + signals.sine(1, 0.3), lambda t: 2 - t * t / 4, 1.2]

    def payoff(t):
        return np.array([entries[0](t), entries[1](t), 1.2])

    def program(steps):
        def act(value, t):
            return np.maximum(value, payoff(t))

        return backward_induction(generator, payoff(2), 2, act, steps=steps)

    generator = random_generator(np.random.default_rng(1), 3)
    result = models.optimal_stopping(generator, entries if as_entries else payoff, 2)
    assert_is_the_limit(result.value(), program, 500)


@pytest.mark.parametrize("width", [0.5, 1e-6])
def test_no_offer_is_too_short_to_wait_for(width):
    result = models.optimal_stopping(0, 1 + signals.pulse(2, width, delay=1), 4, discount=0.5)
    assert_allclose(result.value([0, 0.5, 2]), [[3 * np.exp(-0.5), 3 * np.exp(-0.25), 1]])
    assert_array_equal(result.stop([0.5, 2]), [[False, True]])


def test_a_large_sparse_chain_is_stepped_to_the_exact_value():
    block, payoff = random_generator(np.random.default_rng(0), 5), np.arange(5.0)
    exact = models.optimal_stopping(block, payoff, 1, discount=0.4)
    chain = sparse.block_diag([sparse.csr_array(block)] * 50)
    large = models.optimal_stopping(chain, np.tile(payoff, 50), 1, discount=0.4)
    assert sparse.issparse(large.system.A)
    assert_allclose(large.value(), np.tile(exact.value(), 50), rtol=2e-4)
    assert_array_equal(large.stop(), np.tile(exact.stop(), 50))


@pytest.mark.parametrize(("money", "time"), [(1e-12, 1e9), (1e15, 1e-7)])
def test_stopping_does_not_depend_on_units(money, time):
    generator, payoff = random_generator(np.random.default_rng(2), 6), np.arange(6.0)
    plain = models.optimal_stopping(generator, payoff, 2, discount=0.3)
    scaled = models.optimal_stopping(
        generator / time, payoff * money, 2 * time, discount=0.3 / time
    )
    times = np.linspace(0, 1.9, 20)
    assert_allclose(scaled.value(times * time), money * plain.value(times), rtol=1e-10)
    assert_array_equal(scaled.stop(times * time), plain.stop(times))


@SEEDS
def test_retention_agrees_with_dynamic_programming(seed):
    rng = np.random.default_rng(seed)
    generator, terminal, price = random_generator(rng, 7), rng.uniform(0, 9, 7), 1 + seed / 4
    result = models.optimal_retention(generator, terminal, 1, price=price, discount=0.2)

    def program(steps):
        def act(value, _):
            return best_sales(value, price)

        return backward_induction(generator, terminal, 1, act, discount=0.2, steps=steps)

    assert_is_the_limit(result.value(), program, 1000)
    value, kept, tokens = program(1000), result.retained(), np.arange(7)
    assert_array_equal(result.sell()[1:], np.diff(value) < price + 1e-9)
    assert_allclose(value, value[kept] + price * (tokens - kept))
    assert not result.sell()[kept].any()
    assert_array_equal(result.retained([[0, 0.5]])[:, 0, 0], kept)


@SEEDS
def test_depletion_agrees_with_dynamic_programming(seed):
    rng = np.random.default_rng(seed)
    generator, levels = random_generator(rng, 4), rng.uniform(0, 5, 4)

    def price(stock):
        return levels - seed / (2 + stock)

    def program(lots):
        return depletion_in_lots(generator, price, 3, 0.2, 2, lots)

    result = models.optimal_depletion(generator, price, 3, discount=0.2, capacity=2)
    assert_is_the_limit(result.value(), lambda lots: program(lots)[0], 400)
    assert_array_equal(result.extract(), program(400)[1])


@pytest.mark.parametrize("method", [lcsys.TimeStepping(0.01), lcsys.Regularized(1e-6)])
def test_policies_do_not_depend_on_the_method(method):
    sale = models.optimal_stopping(FLIP, [1, 3], 2, discount=0.5, method=method)
    mine = models.optimal_depletion(FLIP, [1, 3], 20, discount=0.1, method=method)
    assert_array_equal(sale.stop(), [False, True])
    assert_array_equal(mine.extract([0, 1, 20]), [[False, False, True], [False, True, True]])


def test_depletion_at_a_fixed_price_is_an_annuity():
    result = models.optimal_depletion(np.zeros((2, 2)), [3, -1], 8, discount=0.1, capacity=2)
    stocks = np.array([0, 1, 8])
    assert_allclose(result.value(stocks), [60 * -np.expm1(-0.05 * stocks), [0, 0, 0]], atol=1e-13)
    assert_array_equal(result.extract(stocks), [[False, True, True], [False] * 3])


@pytest.mark.filterwarnings("ignore:The exact method could not:RuntimeWarning")
def test_depletion_with_a_price_of_infinite_slope():
    def price(stock):
        return np.array([1, 3]) * np.sqrt(stock)

    value = models.optimal_depletion(FLIP, price, 5, discount=0.1).value()
    assert_allclose(value, depletion_in_lots(np.array(FLIP), price, 5, 0.1, 1, 1000)[0], rtol=2e-3)


@SEEDS
def test_leontiev_makes_the_least_that_meets_demand(seed):
    rng = np.random.default_rng(seed)
    needs, demand, stock = rng.random((5, 5)) / 4, rng.uniform(-0.2, 1, 5), rng.uniform(0, 3, 5)
    result, net = models.leontiev(needs, demand, 50, inventory=stock), np.eye(5) - needs
    for t in (0.7, 2, 50):
        made = linprog(np.ones(5), A_ub=-net, b_ub=stock - t * demand).x
        assert_allclose(result.inventory(t), stock - t * demand + net @ made, atol=1e-9)
    assert_allclose(result.production(50), np.linalg.solve(net, demand))


def test_leontiev_stores_a_seasonal_surplus():
    result = models.leontiev(0.5, signals.sine(1, 1 / (2 * np.pi)), 2 * np.pi)
    assert_allclose(result.production([1, 4]), [[2 * np.sin(1), 0]])
    assert_allclose(result.inventory([1, 4]), [[0, 1 + np.cos(4)]], atol=1e-14)


def test_productivity_does_not_depend_on_units():
    result = models.leontiev([[0, 0.5e20], [1e-20, 0]], [1e20, 0], 1)
    assert_allclose(result.production(1), [2e20, 2])


@pytest.mark.parametrize("seed", range(24))
def test_users_meet_wardrops_conditions(seed):
    """Small whole numbers make ties, users without demand and loads that are not unique."""
    rng = np.random.default_rng(seed)
    fixed, demand, capacity = (
        rng.integers(0, 3, (4, 3)) * 1.0,
        *(rng.integers(0, 4, n) for n in (4, 3)),
    )
    fixed[0, seed % 3], slope, idles = np.inf, 0.5 * (seed % 4 == 0), seed % 2 == 0
    result = models.user_resource(
        fixed, demand, capacity, 5, queue_cost=[1, 2, 3], elasticity=slope, nonnegative=idles
    )
    t = np.linspace(0.013, 4.9, 30)
    loads, queues, accepted = result.loads(t), result.queues(t), result.accepted(t)
    assert_allclose(result.costs(t), fixed[..., None] + [[1], [2], [3]] * queues)
    assert_allclose(np.minimum(loads, result.costs(t) - accepted[:, None]), 0, atol=1e-11)
    assert_allclose(
        loads.sum(axis=1), np.maximum(demand[:, None] - slope * accepted, 0), atol=1e-11
    )
    idle = (result.queues(t + 1e-6) - queues) / 1e-6 - (loads.sum(axis=0) - capacity[:, None])
    assert_allclose(np.minimum(idle, queues) if idles else idle, 0, atol=1e-5)


@pytest.mark.parametrize("method", [None, lcsys.TimeStepping(0.01)])
def test_queues_are_unique_where_loads_are_not(method):
    """Both users find the second road dearer by 2. Its queue is free to fall below zero."""
    result = models.user_resource([[0, 2], [1, 3]], [1, 2], 1, 4, nonnegative=False, method=method)
    assert_allclose(result.queues([0.5, 4]), [[1, 3], [-0.5, 1]])
    assert_allclose(result.accepted(4), [3, 4])
    assert_allclose(result.loads(3).sum(axis=0), [1.5, 1.5])
    assert_allclose(result.loads(3).sum(axis=1), [1, 2])


def test_a_rush_hour_builds_a_queue_that_then_clears():
    result = models.user_resource(0, [3 - signals.step(3, delay=1)], 1, 5)
    assert_allclose(result.queues([1, 2, 4]), [[2, 1, 0]], atol=1e-14)


def test_a_demand_that_fades_away_is_met_throughout():
    def demand(t):
        return np.exp(-((t - np.arange(5)) ** 2))

    result = models.user_resource(np.random.default_rng(0).random((5, 5)), demand, 0.2, 10)
    for t in (1, 4, 9):
        assert_allclose(result.loads(t).sum(axis=1), demand(t), atol=1e-9)


RESULTS = {
    "inventory": lambda end: models.leontiev([[0, 0.5], [0, 0]], np.cos, end, inventory=[1, 0]),
    "stop": lambda end: models.optimal_stopping(FLIP, [1, 3], end, discount=0.5),
    "retained": lambda end: models.optimal_retention(FLIP, [0, 3], end),
    "extract": lambda end: models.optimal_depletion(FLIP, [1, 3], end, discount=0.1),
    "loads": lambda end: models.user_resource([[1, 3]], 3, [1, 4], end),
}


@pytest.mark.parametrize("answer", RESULTS)
def test_a_result_can_be_run_again_analysed_and_pickled(answer):
    result = RESULTS[answer](2)
    again = lcsys.simulate(result.system, (0, 2), result.x0, inputs=result.inputs)
    assert_array_equal(again.x_final, result.solution.x_final)
    assert lcsys.analyze(result.system).well_posed
    data = pickle.dumps(result)
    copy = pickle.loads(data)
    assert b"_models" not in data
    assert repr(copy) == repr(result)
    assert_array_equal(getattr(copy, answer)([1, 0]), getattr(result, answer)([0, 1])[..., ::-1])
    assert not copy.x0.flags.writeable
    with pytest.raises(AttributeError):
        copy.system = None
    with pytest.raises(ValueError, match="solved from 0 to 2"):
        getattr(copy, answer)(2.5)


@pytest.mark.parametrize("answer", RESULTS)
def test_no_time_and_no_times(answer):
    ask = getattr(RESULTS[answer](0), answer)
    assert ask([]).shape == (*ask(0).shape, 0)


def test_empty_models():
    none = np.zeros((0, 0))
    assert models.leontiev(none, [], 1).production(1).shape == (0,)
    assert models.optimal_stopping(none, [], 1).stop().shape == (0,)
    assert models.optimal_depletion(none, [], 1, discount=1).extract().shape == (0,)
    assert_array_equal(models.optimal_retention(0, 2, 1).retained(), [0])
    assert_allclose(models.user_resource(np.zeros((0, 1)), [], 1, 3, queues=2).queues(1), [1])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: models.optimal_stopping([[-1, 2], [1, -2]], 0, 1), "Row 0 of `generator` sums"),
        (lambda: models.optimal_stopping([[1, -1], [0, 0]], 0, 1), "`generator` has the negative"),
        (lambda: models.optimal_stopping([[-1, 1]], 0, 1), "`generator` has shape"),
        (lambda: models.optimal_stopping(FLIP, [1, 2, 3], 1), "`payoff` has shape"),
        (lambda: models.optimal_stopping(FLIP, lambda t: [t] * 3, 1), r"`payoff\(1\)` has shape"),
        (lambda: models.optimal_stopping(FLIP, 1, np.inf), "`horizon` is inf"),
        (lambda: models.optimal_retention(FLIP, [0, np.nan], 1), "`terminal` must be finite"),
        (lambda: models.optimal_depletion(FLIP, 1, 1, discount=0), "`discount` is 0"),
        (lambda: models.optimal_depletion(FLIP, 1, 1, discount=1, capacity=[1, 0]), "`capacity`"),
        (lambda: models.leontiev([[0, 2], [0.5, 0]], 1, 1), "spectral radius"),
        (lambda: models.leontiev([[0, 2], [3, 0]], 1, 1), "spectral radius"),
        (lambda: models.leontiev(-0.5, 1, 1), "`requirements` has the negative"),
        (lambda: models.leontiev(0.5, 1, 1, inventory=-1), "`inventory` is -1"),
        (lambda: models.user_resource([[np.inf]], 1, 1, 1), "leaves user 0 no resource"),
        (lambda: models.user_resource([[1]], -1, 1, 1), "`demand` is -1"),
        (lambda: models.user_resource([[1]], 1, 1, 1, queue_cost=0), "`queue_cost` is 0"),
        (lambda: models.diode_bridge(load=0), "`load` is 0"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("system", "workload"),
    [("two_carts",) * 2, ("diode_bridge", "bridge"), ("relay_oscillator",) * 2],
)
def test_linear_classics_have_the_published_matrices(system, workload):
    built, data = getattr(models, system)(), getattr(workloads, workload)()
    for name in "ABCD":
        assert_allclose(getattr(built, name), data[name])


def test_the_rope_goes_slack_where_gravity_alone_bends_the_path():
    rope = pickle.loads(pickle.dumps(models.rope_pendulum(length=2, gravity=3)))
    _, z, *velocity = lcsys.simulate(rope, (0, 2), [0, -2, 4.5, 0]).events[1].x_after
    assert_allclose(np.dot(velocity, velocity), 3 * z)
    assert_allclose(z, (4.5**2 - 2 * 3 * 2) / (3 * 3))
