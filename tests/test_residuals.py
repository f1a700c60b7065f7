import numpy as np
import pytest
from scipy import sparse

import lcsys
from lcsys._linear.trajectory import LinearTrajectory
from lcsys.signals import pulse, sine

from .systems import (
    CARTS,
    CARTS_START,
    carts,
    falling_mass,
    landing,
    oscillator,
    relay_oscillator,
    stiff_clamp,
    wedge,
)


def carts_in_units(seed):
    rng = np.random.default_rng(seed)
    x, (u, y, t) = 10.0 ** rng.uniform(-30, 30, (4, 1)), 10.0 ** rng.uniform(-30, 30, 3)
    A, B, C = CARTS.values()
    system = lcsys.LinearSystem(x * A / x.T / t, x * B / u / t, y * C / x.T)
    return lcsys.simulate(system, (0, 10 * t), x[:, 0] * CARTS_START)


def balanced_bridge():
    """The third state is the integral of a difference that is zero."""
    system = lcsys.LinearSystem([[-0.3, 0, 0], [0, -0.3, 0], [3, -1, 0]], [0, 0, 1], [0, 0, 1])
    return lcsys.simulate(system, (0, 5), [0.1, 0.3, 0])


def driven(system, t_span, x0, signal):
    return lcsys.simulate(system, t_span, x0, inputs=[signal])


GOOD = {
    "carts": lambda: lcsys.simulate(carts(), (0, 100), CARTS_START),
    "tiny": lambda: lcsys.simulate(carts(), (0, 10), 1e-150 * CARTS_START),
    "at rest": lambda: lcsys.simulate(carts(), (0, 10), np.zeros(4)),
    "in contact": lambda: lcsys.simulate(carts(), (0, 1), [0, -1, 0, 0]),
    "inside the wall": lambda: lcsys.simulate(carts(), (0, 4), [-0.5, -1, 0.25, 0]),
    "corner": lambda: lcsys.simulate(wedge(), (0, 3), [-1, 0, 1, 0]),
    "zero by cancellation": balanced_bridge,
    "relay": lambda: lcsys.simulate(relay_oscillator(), (0, 100), [0.5, 0]),
    "long oscillation": lambda: lcsys.simulate(oscillator(), (0, 1000), [1, 0]),
    "stiff": lambda: driven(stiff_clamp(), (0, 10), [0, 0], sine(5, 0.5)),
    "stiff start": lambda: driven(stiff_clamp(), (0, 10), [3, 0], sine(5, 0.5)),
    "late": lambda: driven(falling_mass(), (1e9, 1e9 + 9), [1, 0], sine(2, 0.3) + 1),
    "sharp edges": lambda: driven(
        stiff_clamp(), (0, 1), [0, 0], pulse(1, 0.1, rise=1e-9, period=0.3)
    ),
    "knots that nearly meet": lambda: driven(
        falling_mass(), (0, 2), [0, 0], pulse(1, 0.2, delay=0.1) + pulse(2, 0.3, delay=0.3)
    ),
    "function": lambda: driven(falling_mass(), (0, 9), [1, 0], lambda t: np.cos(t * t / 9) + 0.5),
    "sparse": lambda: lcsys.simulate(
        lcsys.LinearSystem(*map(sparse.csr_array, CARTS.values())), (0, 10), CARTS_START
    ),
    "other units": lambda: carts_in_units(0),
}


@pytest.mark.parametrize("name", GOOD)
def test_good_runs_have_small_residuals(name):
    assert GOOD[name]().residuals().worst < 2e-12


def test_fields():
    residuals = lcsys.Residuals(dynamics=1e-3, bounds=0.0, complementarity=0.5)
    assert residuals.worst == float(residuals) == 0.5
    assert repr(residuals) == "Residuals(dynamics=1.0e-03, bounds=0.0e+00, complementarity=5.0e-01)"


def edited(solution, edit):
    """Return a copy of `solution` whose saved data has been through `edit`."""
    state = solution.__getstate__()
    state["record"] = {name: array.copy() for name, array in state["record"].items()}
    state["x_final"] = solution.x_final
    edit(state, state["record"])
    twin = object.__new__(lcsys.Solution)
    twin.__setstate__(state)
    return twin


def wrong_state(state, record):
    record["state"][2, 3] *= 1.001


def wrong_time(state, record):
    record["time"][2] *= 1.001


def wrong_impulse(state, record):
    record["entry_value"][record["entry_order"] == 0] *= 1.001


def wrong_end(state, record):
    state["x_final"] *= 1.001


@pytest.mark.parametrize("edit", [wrong_state, wrong_time, wrong_impulse, wrong_end])
def test_corruption_shows_alike_in_any_units(edit):
    found = [edited(carts_in_units(seed), edit).residuals().dynamics for seed in range(3)]
    assert 1e-5 < found[0] < 1e-2
    assert found == pytest.approx([found[0]] * 3, rel=0.01)


def test_corruption_shows_in_an_empty_segment():
    assert edited(lcsys.simulate(carts(), (0, 0), CARTS_START), wrong_end).residuals().worst > 1e-4


def test_corruption_shows_in_a_later_batch(monkeypatch):
    def edit(state, record):
        record["state"][-3, 1] *= 1.001

    monkeypatch.setattr("lcsys._results.residuals._BATCH_VALUES", 1)
    solution = GOOD["carts"]()
    assert solution.residuals().worst < 2e-12 < 1e-6 < edited(solution, edit).residuals().dynamics


def test_corruption_shows_in_a_stiff_run():
    def edit(state, record):
        record["state"][2, 0] *= 1.001

    assert edited(GOOD["stiff"](), edit).residuals().worst > 1e-5


def test_missed_contact_violates_complementarity():
    def edit(state, record):
        state["t_final"], state["x_final"] = 3.0, np.array([-2.5, -3])

    found = edited(driven(falling_mass(), (0, 1), [2, 0], 1), edit).residuals()
    assert found.complementarity > 0.5
    assert max(found.dynamics, found.bounds) < 1e-12


def test_missed_release_violates_the_bounds():
    def edit(state, record):
        state["t_final"], state["x_final"] = np.pi, np.array([0.0, 1, 0, 0])

    found = edited(GOOD["in contact"](), edit).residuals()
    assert found.bounds > 0.5
    assert max(found.dynamics, found.complementarity) < 1e-12


def test_pulling_impulse_violates_the_bounds():
    def edit(state, record):
        record["entry_value"] *= -1

    found = edited(lcsys.simulate(carts(), (0, 1), [0, -1, -1, 0]), edit).residuals()
    assert found.bounds > 0.5
    assert found.dynamics < 1e-12


def test_inputs_are_read_from_the_signals():
    def edit(state, record):
        state["signals"] = (lcsys.signals.constant(1.001),)

    assert edited(landing(), edit).residuals().dynamics > 1e-5


@pytest.mark.parametrize(("size", "least"), [(1e-6, 1e-7), (np.nan, np.inf)])
def test_faulty_flow_is_found(size, least, monkeypatch):
    flow = LinearTrajectory.flow

    def faulty(self, events, offsets):
        x, u, y = flow(self, events, offsets)
        x[:, 1] += size * np.sin(np.pi * offsets / self.lengths[events])
        return x, u, y

    monkeypatch.setattr(LinearTrajectory, "flow", faulty)
    assert lcsys.simulate(carts(), (0, 10), CARTS_START).residuals().dynamics >= least


@pytest.mark.parametrize(("start", "edge"), [(0, 1e-14), (0, 1e-15), (1000, 1e-12)])
def test_an_edge_a_few_roundings_long_is_no_violation(start, edge):
    peak = lcsys.LinearSystem(-1, 1, 1, E=0, F=-1)
    clock = lcsys.signals.pulse(1, 0.3, delay=start + 0.5, rise=edge, fall=edge, period=1)
    solution = lcsys.simulate(peak, (start, start + 3), [0], inputs=[clock])
    assert solution.x_final[0] == pytest.approx(np.exp(-0.2), rel=1e-11)
    assert solution.residuals().worst < 1e-12
