"""Implicit systems: planted pencils, rewritten explicit systems, and circuits."""

import math
import pickle

import numpy as np
import pytest
import scipy.sparse
from scipy.linalg import block_diag, expm
from scipy.optimize import brentq

import lcsys
from lcsys import signals
from lcsys._descriptor import elimination, tableau
from tests.support.mna import circuit, multiplier
from tests.support.pencils import mixing, pencil, planted

descriptor = lcsys.LinearSystem.from_descriptor
MAINS, OMEGA = signals.sine(10, 50), 100 * math.pi
BRIDGE = [("D", "a", "out", 0), ("D", "b", "out", 0), ("D", 0, "a", 0), ("D", 0, "b", 0)]
pytestmark = pytest.mark.filterwarnings("error")


def run(system, t_final, *inputs, x0=None, count=101):
    x0 = np.zeros(system.n) if x0 is None else x0
    times = np.linspace(0, t_final, count)
    solution = lcsys.simulate(system, (0, t_final), x0, inputs=inputs, t_eval=times)
    assert solution.residuals().worst < 1e-10
    return solution


def close(expected, tolerance=1e-11):
    return pytest.approx(expected, rel=0, abs=tolerance * np.abs(expected).max(initial=0.0))


def check_weierstrass_form(seed):
    rng = np.random.default_rng(seed)
    slow, chains = seed % 4, rng.integers(1, 5, seed % 3 + 1)
    P, Q, J, N = planted(rng, slow, chains, decades=9 * (seed % 2))
    drive, z0 = rng.normal(size=len(N)), rng.normal(size=len(P))
    system = descriptor(*pencil(P, Q, J, N), [], [], E=P[:, slow:] @ drive)
    solution = run(system, 1, signals.exponential(1, -0.7), x0=Q @ z0, count=5)
    fast = np.linalg.solve(-0.7 * N - np.eye(len(N)), drive)
    z = [[*expm(J * t) @ z0[:slow], *fast * math.exp(-0.7 * t)] for t in solution.t]
    units = np.abs(Q).max(axis=1, keepdims=True)
    assert solution.x / units == close(Q @ np.transpose(z) / units, 1e-9)
    (start,) = solution.events
    assert (start.x_before == Q @ z0).all()
    assert start.x_after == pytest.approx(solution.x[:, 0])
    assert solution.x_final == pytest.approx(solution.x[:, -1])


@pytest.mark.parametrize("seed", range(24))
def test_follows_the_weierstrass_form(seed):
    check_weierstrass_form(seed)


def check_rewritten_system(seed):
    """Copy u into x as algebraic variables, and then mix all variables and all equations."""
    rng = np.random.default_rng(seed)
    n, k = 4, 2
    skew, B, E = rng.normal(size=(n, n)), rng.normal(size=(n, k)), rng.normal(size=(n, 1))
    A, D = skew - skew.T - 0.1 * np.eye(n), np.diag(rng.integers(0, 2, k))
    bounds = {
        "lower": [0, (0, -1, -math.inf)[seed % 3]],
        "upper": [math.inf, (math.inf, 1, 0)[seed % 3]],
    }
    x0, span = rng.normal(size=n), (0, 4 if seed % 5 else -0.5)
    sign = np.sign(span[1])
    options = {"inputs": [signals.sine(2, 0.4)], "t_eval": np.linspace(*span, 9)}
    plain = lcsys.LinearSystem(A, sign * B, B.T, D, E, **bounds)
    expected = lcsys.simulate(plain, span, x0, **options)
    P, Q = mixing(rng, n + k), mixing(rng, n + k)
    system = descriptor(
        P @ block_diag(np.eye(n), np.zeros((k, k))) @ Q,
        P @ np.block([[A, sign * B], [np.zeros((k, n)), -np.eye(k)]]) @ Q,
        P[:, n:],
        np.hstack([B.T, D]) @ Q,
        E=P[:, :n] @ E,
        **bounds,
    )
    solution = lcsys.simulate(system, span, np.linalg.solve(Q, [*x0, 0, 0]), **options)
    assert Q @ solution.x == close(np.vstack([expected.x, expected.u]), 1e-9)
    assert np.vstack([solution.u, solution.y]) == close(np.vstack([expected.u, expected.y]), 1e-9)
    assert solution.residuals().worst < 1e-10
    for event, other in zip(solution.events, expected.events, strict=True):
        assert (event.t, event.sides) == (pytest.approx(other.t), other.sides)
        assert event.impulses == pytest.approx(other.impulses)
        assert (Q @ event.x_before)[:n] == close(other.x_before, 1e-9)
        for jump, plain_jump in zip(event.jumps, other.jumps, strict=False):
            assert (Q @ jump.x_after)[:n] == close(plain_jump.x_after, 1e-9)


@pytest.mark.parametrize("seed", range(15))
def test_agrees_with_the_explicit_form(seed):
    check_rewritten_system(seed)


@pytest.mark.parametrize("budget", [-1, 10, 30])
def test_the_core_finishes_an_elimination_that_costs_too_much(budget, monkeypatch):
    expected = run(multiplier(2), 0.03, MAINS)
    monkeypatch.setattr(elimination, "_DENSE_BUDGET", budget)
    monkeypatch.setattr(tableau, "_CHEAP", -1)
    system = multiplier(2)
    assert system._inner.k > system.k
    solution = run(system, 0.03, MAINS)
    assert solution.x == close(expected.x)
    assert solution.events.t == close(expected.events.t, 1e-9)


def check_mixed_carts(seed):
    """The two carts of the papers, whose y has relative degree 2, in dense coordinates."""
    rng = np.random.default_rng(seed)
    A = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -1, 0, 0]])
    B, C, x0 = np.eye(4)[2], np.eye(4)[0], [1, -1, 0.5, 0]
    P, Q = (mixing(rng, 4) * [1, 1, 0.1, 10] @ mixing(rng, 4) for _ in range(2))
    expected = run(lcsys.LinearSystem(A, B, C), 5, x0=x0)
    solution = run(descriptor(P @ Q, P @ A @ Q, P @ B, C @ Q), 5, x0=np.linalg.solve(Q, x0))
    assert Q @ solution.x == close(expected.x, 1e-9)
    assert solution.events[1].impulses == close(expected.events[1].impulses, 1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_the_relative_degree_survives_mixing(seed):
    check_mixed_carts(seed)


def test_a_large_dense_regular_matrix_in_any_units():
    rng, n = np.random.default_rng(0), 120
    rows, units = 10 ** rng.uniform(-9, 9, (2, n, 1))
    M, J, z0 = rows * mixing(rng, n), rng.normal(size=(n, n)) / n**0.5, rng.normal(size=n)
    system = descriptor(M / units.T, M @ J / units.T, [], [])
    assert run(system, 1, x0=units[:, 0] * z0).x_final / units[:, 0] == close(expm(J) @ z0)


def test_a_consistent_start_does_not_jump():
    system = descriptor([[1, 0], [0, 0]], [[0, 1], [-0.3, -1]], [], [])
    solution = lcsys.simulate(system, (0, 1), [0.7, -0.21])
    assert not solution.events[0].jumps
    assert solution.t[1] > 0


def test_the_grid_shows_both_sides_of_algebraic_jumps():
    system = circuit(("V", "in", 0, None), ("R", "in", "out", 1), ("C", "out", 0, 1))
    solution = lcsys.simulate(
        system, (0, 2), [5, 0, 0], inputs=[signals.piecewise_linear([1, 1], [0, 1])]
    )
    assert solution["in"][solution.t == 0].tolist() == [5, 0]
    assert solution["in"][solution.t == 1].tolist() == [0, 1]
    step = solution.events[1]
    assert (step.kind, step.impulses.shape) == ("switch", (0, 0))
    assert (step.x_before.tolist(), step.x_after.tolist()) == ([0, 0, 0], [1, 0, -1])


def test_a_diode_in_series_with_an_inductor():
    system = circuit(("V", "a", 0, None), ("L", "a", "b", 1e-2), ("D", "b", 0, 2.0))
    assert (system._inner.n, system._inner.k) == (1, 1)
    solution = run(system, 0.019, MAINS, x0=[0, 0, 0, -3])
    lag = math.atan2(OMEGA * 1e-2, 2)

    def current(t):
        return 5 * math.cos(lag) * (np.sin(OMEGA * t - lag) + math.sin(lag) * np.exp(-200 * t))

    start, off = solution.events
    assert (start.jumps[0].mode, start.x_after[3], start.impulses.size) == ((), 0, 0)
    assert (start.mode, off.mode) == ((0,), ())
    assert off.t == pytest.approx(brentq(current, 0.01, 0.019, xtol=1e-16), rel=1e-12)
    assert solution.u[0] == close(current(solution.t) * (solution.t < off.t))
    assert off.x_after[1] - off.x_before[1] == pytest.approx(MAINS(off.t))


@pytest.mark.parametrize(
    "leak", [[], [("R", "b", 0, 1e9)], [("R", "b", 0, 1e9), ("C", "a", 0, 1e-12)]]
)
def test_a_floating_bridge(leak):
    load = [("C", "out", 0, 1e-4), ("R", "out", 0, 1e3)]
    solution = run(circuit(("V", "a", "b", None), *BRIDGE, *load, *leak), 0.013, MAINS)
    t, off = solution.t, (math.pi - math.atan(OMEGA * 0.1)) / OMEGA
    expected = np.where(t < off, MAINS(t), MAINS(off) * np.exp((off - t) / 0.1))
    assert solution["out"] == close(expected, 1e-6 if leak else 1e-12)
    assert solution["a"] - solution["b"] == close(MAINS(t))


def test_a_clamp_has_a_floating_capacitor_and_takes_an_impulse():
    system = circuit(("V", "in", 0, None), ("C", "in", "out", 1e-12), ("D", 0, "out", 0))
    solution = run(system, 0.03, MAINS, x0=[0, -2, 0])
    assert solution.events[0].impulses == close(np.array([[2e-12]]))
    lowest = np.where(solution.t < 0.015, np.minimum(MAINS(solution.t), 0), -10)
    assert solution["out"] == close(MAINS(solution.t) - lowest)


def test_a_flyback_with_coupling_one_hands_over_its_flux():
    windings = ("L", "p", 0, 1e-3), ("L", 0, "s", 7e-3)
    load = ("D", "s", "out", 0), ("C", "out", 0, 1e-6)
    system = circuit(*windings, *load, couplings=[(0, 1, math.sqrt(7e-6))])
    solution = run(system, 1e-3, x0=[0, 0, 0, 2, 0])
    assert solution.events[0].x_after[3:] == close([0, 2 / math.sqrt(7)])
    assert solution.events[1].t == pytest.approx(math.pi / 2 * math.sqrt(7e-9))
    assert solution["out"][-1] == pytest.approx(2 * math.sqrt(1e-3 / 1e-6))


def test_an_ideal_transformer():
    # x = (primary voltage, secondary voltage, secondary current); 2 ohm, turns 1:3, and 1 F.
    A = [[-0.5, 0, -3], [0, 0, 1], [3, -1, 0]]
    solution = run(descriptor(np.diag([0, 1, 0]), A, [], [], E=[0.5, 0, 0]), 9, 1)
    assert solution.x[1] == close(3 - 3 * np.exp(-solution.t / 18))


def test_loops_share_charge_and_cut_sets_share_flux():
    loop = ("V", "a", 0, None), ("C", "a", "b", 1e-12), ("C", "b", 0, 3e-12)
    cut = ("L", "c", "d", 1e-3), ("L", "d", "c", 3e-3)
    solution = run(circuit(*loop, *cut), 0.01, MAINS + 4, x0=[0, 0, 7, 7, 0, 4, 0])
    assert solution["b"] == close(1 + MAINS(solution.t) / 4)
    assert solution["i0"] == close(-0.75e-11 * OMEGA * np.cos(OMEGA * solution.t))
    assert solution.x_final[[2, 3, 5, 6]] == close([7, 7, 1, 1])  # the floating part stays at 7 V


def test_tiny_and_huge_resistors_keep_their_digits():
    chain = ("Z", "a", "b", 1e-6), ("Z", "b", "c", 1e12), ("Z", "c", 0, 1e-6)
    solution = run(circuit(("C", "a", 0, 1e-12), *chain), 1, x0=[1, 0, 0, 0, 0, 0])
    assert solution.x_final * math.e == pytest.approx([1, 1, 1e-18, *[1e-12] * 3], rel=1e-13, abs=0)


def test_a_large_resistor_beside_diodes_costs_no_digits():
    feed = ("V", "a", 0, None), ("L", "a", "b", 1e-3), ("R", "b", 0, 1e12)
    solution = run(circuit(*feed, ("D", "b", 0, 1e-3), ("D", 0, "b", 1e-3)), 1, 1)
    assert solution["b"] == close(1 - np.exp(-solution.t))


def test_the_multiplier_is_as_small_as_by_hand():
    system, stages = multiplier(4), 4
    assert (system._inner.n, system._inner.k) == (8, 8)
    below, side = np.tri(stages), np.tile([1.0, -1.0], stages)
    C = np.hstack([below, np.eye(stages) - below, -below, below]).reshape(8, 8)
    top = np.repeat([0, 1], stages)
    D = 0.1 * np.eye(8) + 10 * np.outer(side, side)
    plain = lcsys.LinearSystem(-np.outer(top, top), C.T * 1e6, C, D, F=side)
    expected, solution = (run(model, 3e-3, signals.sine(100, 1e3)) for model in (plain, system))
    assert solution["s4"] == close(top @ expected.x)
    assert solution.u == close(expected.u, 1e-9)


def test_thousands_of_sparse_variables():
    count = 2000
    ladder = [("R", i, i + 1, 1e-3) for i in range(1, count + 1)]
    system = circuit(("V", 1, 0, None), *ladder, ("C", count + 1, 0, 0.5))
    x = lcsys.simulate(system, (0, 1), np.zeros(system.n), inputs=[1]).x_final
    assert x[:-1] == close(1 - np.linspace(0, 1, count + 1) / math.e)


def test_parallel_sources_must_agree():
    system = circuit(("V", "a", 0, None), ("V", "a", 0, None), ("R", "a", "b", 1), ("C", "b", 0, 1))
    (conflict,) = system._reduction.conflicts
    assert (conflict.equations, sum(conflict.inputs.values())) == ((2, 3), 0)
    assert run(system, 1, 1, 1)["b"][-1] == pytest.approx(1 - 1 / math.e)
    with pytest.raises(lcsys.DeadlockError) as caught:
        lcsys.simulate(
            system, (0, 2), np.zeros(4), inputs=[1, 1 + signals.piecewise_linear([1, 1], [0, 1])]
        )
    assert caught.value.solution.t_final == 1
    assert caught.value.solution.x_final[:2] == pytest.approx([1, 1 - 1 / math.e])


def test_a_diode_in_series_with_an_inductor_is_swapped():
    system = circuit(("L", "a", 0, 1), ("D", "a", 0, 0))
    assert system._reduction.swapped.all()
    assert system._inner.k == 1


def test_residuals_see_a_wrong_reduction():
    system = circuit(("R", "a", "b", 1), ("R", "b", 0, 1), ("C", "a", 0, 1))
    solution = run(system, 1, x0=[1, 0])
    solution._trajectory._x.on_x[1] *= 1.001
    assert solution.residuals().dynamics > 1e-5


def test_pickles_and_attributes():
    system = multiplier(1)
    solution = run(system, 1e-3, MAINS)
    copy, other = pickle.loads(pickle.dumps((solution, system)))
    assert list(copy.events) == list(solution.events)
    assert (copy.x == solution.x).all()
    assert (other.L != system.L).nnz == (other.A != system.A).nnz == 0
    assert repr(other).startswith("<DescriptorSystem n=5, k=2, m=1")


def test_empty_sizes():
    assert run(descriptor([], [], [], []), 1).x.shape == (0, 101)
    assert run(descriptor([], [], [], [], D=1, F=-1), 1, 2).u[0, -1] == 2
    assert run(descriptor(0, 0, [], []), 1, x0=3).x_final == 3


def test_refusals():
    with pytest.raises(ValueError, match="`L` has shape"):
        descriptor(np.eye(3), np.eye(2), [], [])
    with pytest.raises(ValueError, match=r"too few.*'force'"):
        descriptor([[1, 0], [0, 0]], [[0, 1], [0, 0]], [], [], states=["speed", "force"])
    with pytest.raises(ValueError, match="beyond the range"):
        descriptor(1e-300, 1e300, [], [])
    with pytest.raises(ValueError, match="nonzero entries"):
        descriptor(scipy.sparse.eye_array(2001), np.ones((2001, 2001)), [], [])
    with pytest.raises(ValueError, match="implicit equations"):
        lcsys.simulate(descriptor(1, 1, 1, 1), (0, 1), 1, method=lcsys.EventDriven(rule="switch"))
