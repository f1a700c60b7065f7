"""Systems in discrete time, against recursions that are written out."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import lcsys
from lcsys import DiscreteSystem, signals, simulate

QUEUE = DiscreteSystem(1, 1, 1, 1, 1, 1, states=["length"], pairs=["idle"])


def lindley(first, changes):
    lengths = [first]
    for change in changes:
        lengths.append(max(lengths[-1] + change, 0))
    return lengths


def max_plus(weights):
    """Row i is x[0] + weights[i, 0] plus, for each further j, what x[j] + weights[i, j] adds."""
    n = len(weights)
    rise = np.eye(n)[1:] - np.eye(n)[0]
    return DiscreteSystem(
        A=np.tile(np.eye(n)[0], (n, 1)),
        B=np.kron(np.eye(n), np.ones(n - 1)),
        C=np.tile(-rise, (n, 1)),
        D=np.kron(np.eye(n), np.tri(n - 1)),
        E=weights[:, 0],
        F=-(weights @ rise.T).ravel(),
    )


@pytest.mark.parametrize("n", [2, 4, 9])
def test_max_plus_products_are_exact(n):
    weights = np.random.default_rng(n).integers(0, 20, (n, n)).astype(float)
    expected = [np.arange(n, dtype=float)]
    for _ in range(40):
        expected.append((weights + expected[-1]).max(axis=1))
    solution = simulate(max_plus(weights), (0, 40), expected[0], inputs=[1])
    assert_array_equal(solution.t, np.arange(41))
    assert_array_equal(solution.x.T, expected)
    assert solution.residuals().worst < 1e-14


def test_signals_are_read_at_the_integers_and_the_end():
    v = signals.sine(3, 0.07) - 0.3 + signals.step(5, delay=10) - signals.step(200, delay=30)
    solution = simulate(QUEUE, (-3, 30), [1], inputs=[v])
    assert_allclose(solution["length"], lindley(1, v(np.arange(-3, 30))), atol=1e-12)
    assert solution["u[idle]"][-1] == pytest.approx(-v(30) - solution.x_final[0])


def test_sequences_and_functions_give_their_values():
    values = np.random.default_rng(0).normal(size=21)
    for inputs in [values], values, values[None], [values[:-1]], [lambda t: values[t - 5]]:
        solution = simulate(QUEUE, (5, 25), [1], inputs=QUEUE._signals(inputs, 5.0, 25.0))
        assert_allclose(solution.x[0], lindley(1, values[:-1]), atol=1e-14)
    with pytest.raises(ValueError, match=r"inputs\[0\].*20 steps"):
        QUEUE._signals([values[:7]], 5.0, 25.0)


def test_values_hold_between_the_integers():
    solution = simulate(QUEUE, (0, 4), [5], inputs=[-2], t_eval=[0, 0.9, 2.5, 4])
    for run in solution, pickle.loads(pickle.dumps(solution)):
        assert_array_equal(run.x, [[5, 5, 1, 0]])
        assert_array_equal(run([1.99, 2]), [[3, 1]])
        assert [(event.t, event.mode) for event in run.events] == [(0, ()), (2, (0,))]


def test_a_relay_without_feedthrough():
    solution = simulate(DiscreteSystem(1, 1, 1, lower=-1, upper=1), (0, 5), [2.25])
    assert_array_equal(solution.x[0], [2.25, 1.25, 0.25, -0.75, 0.25, -0.75])


@pytest.mark.parametrize("wide", [False, True])
def test_sparse_systems_in_any_order(wide):
    k, rng = 900, np.random.default_rng(1)
    D = sparse.diags([-1.0, 4.0, -1.0], [-1, 0, 1], shape=(k, k)).tocsr()
    if wide:
        D = D - 0.5 * sparse.identity(k, format="csr")[rng.permutation(k)]
    order, one = rng.permutation(k), sparse.identity(k)
    D, x, upper = D[order][:, order], rng.normal(size=k), rng.uniform(0.1, 1, k)
    solution = simulate(DiscreteSystem(-0.9 * one, one, one, D, upper=upper), (0, 3), x)
    for _ in range(3):
        x = -0.9 * x + lcsys.solve_lcp(D, x, upper=upper).z
    assert_allclose(solution.x_final, x, atol=1e-12)


def test_empty_sizes():
    assert_array_equal(simulate(DiscreteSystem(2, [], []), (0, 3), [1]).x, [[1, 2, 4, 8]])
    static = DiscreteSystem([], [], [], D=1, F=-1)
    assert_array_equal(simulate(static, (0, 0), [], inputs=[3]).u, [[3]])


def test_failures_keep_the_steps_so_far():
    falling = DiscreteSystem(1, 0, 1, E=-1)
    with pytest.raises(lcsys.DeadlockError) as caught:
        simulate(falling, (0, 9), [2.5], inputs=[1])
    assert_array_equal(caught.value.solution.x, [[2.5, 1.5, 0.5]])
    at_once = simulate(falling, (0, 9), [-1], inputs=[1], throw=False)
    assert (at_once.status, at_once.t_final, len(at_once.events)) == ("deadlock", 0, 1)
    growing = simulate(DiscreteSystem(2, 1, -1, 1), (0, 5000), [1], throw=False)
    assert growing.status == "diverged"
    assert np.isfinite(growing.x).all()


@pytest.mark.parametrize(
    ("span", "method", "word"),
    [
        ((0, 2.5), lcsys.EventDriven(), "t_span"),
        ((3, 0), lcsys.EventDriven(), "t_span"),
        ((0, 3), lcsys.TimeStepping(1), "method"),
        ((0, 3), lcsys.Regularized(1e-3), "method"),
    ],
)
def test_refusals(span, method, word):
    with pytest.raises(ValueError, match=word):
        simulate(QUEUE, span, [0], inputs=[1], method=method)


def test_it_does_not_pass_for_a_continuous_system():
    system = pickle.loads(pickle.dumps(DiscreteSystem(1, 1, 1, 1)))
    assert repr(system) == "<DiscreteSystem n=1, k=1, m=0>"
    for call in (
        lambda: lcsys.analyze(system),
        lambda: lcsys.solve_rcp(system, [1]),
        lambda: lcsys.solve_dcp(system, [1], 2),
        lambda: lcsys.elements.feedback(system, [lcsys.elements.Relay(-1, 1)]),
    ):
        with pytest.raises(TypeError, match="DiscreteSystem"):
            call()
