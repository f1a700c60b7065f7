import gzip
import pickle
from pathlib import Path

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


@pytest.mark.parametrize(
    ("name", "field", "least"),
    [
        ("stiff_floor", "bounds", 1e-3),  # a release is missed, and the floor pulls
        ("dead_zone", "bounds", 1e-5),  # likewise
        ("drag", "bounds", 1e30),  # v^2 sign(v) is held at v = 0 by u = 5e33, between -1 and 1
        ("table_on_6_legs", "complementarity", 1e-5),  # it stops dead in mid-bounce
        ("table_on_24_legs", "complementarity", 1e-5),
    ],
)
def test_wrong_runs_of_the_first_release_are_flagged(name, field, least):
    stored = Path(__file__).with_name("wrong_runs") / f"{name}.pickle.gz"
    solution = pickle.loads(gzip.decompress(stored.read_bytes()))
    assert solution.success
    assert getattr(solution.residuals(), field) > least


def test_a_violation_is_not_its_own_measure():
    """A block is held by a million times the force that its friction can give."""

    def edit(state, record):
        state["system"] = lcsys.LinearSystem(0, 1, 1, E=1, lower=-1e-6, upper=1e-6)

    held = driven(lcsys.LinearSystem(0, 1, 1, E=1, lower=-2, upper=2), (0, 1), [0], 1)
    assert edited(held, edit).residuals().bounds > 10


@pytest.mark.parametrize("stop", [lcsys.signals.constant(0), lcsys.signals.step(1, delay=9)])
def test_an_impact_may_not_pass_for_a_jump_out_of_the_stop(stop):
    """The ball is elastic, but its run is inelastic and mends a drift of the position."""

    def ball(restitution):
        return lcsys.MechanicalSystem(1, 0, 1, force=-1, F=-1, restitution=restitution)

    def edit(state, record):
        state["system"] = ball(1)
        for field, added in ("order", 1), ("index", 0), ("value", 1e-18):
            entries = record[f"entry_{field}"]
            record[f"entry_{field}"] = np.append(entries, entries.dtype.type(added))

    assert edited(driven(ball(0), (0, 3), [2, 0], stop), edit).residuals().complementarity > 0.1


def test_a_consistent_mass_matrix_does_not_hide_errors_in_position():
    """The inverse of the mass matrix of this rod decays through fifty decades."""
    n = 90
    neighbours = np.eye(n, k=1) + np.eye(n, k=-1)
    M, K = (4 * np.eye(n) + neighbours) / (6 * n), n * (2 * np.eye(n) - neighbours)
    rod = lcsys.MechanicalSystem(M, K, np.eye(n)[n // 2], gap=0.5, restitution=1)
    solution = lcsys.simulate(rod, (0, 0.3), np.r_[np.sin(np.arange(1, n + 1) / 29), np.zeros(n)])

    def edit(state, record):
        state["x_final"][:n] *= 1.001

    assert solution.residuals().worst < 1e-11
    assert edited(solution, edit).residuals().dynamics > 1e-4


@pytest.mark.parametrize("stiffness", [16942836.069077253, *np.logspace(5, 9, 9)])
def test_aliasing_of_a_fast_vibration_is_no_violation(stiffness):
    M, K = np.diag([1, 3.4983816111520505]), stiffness * np.array([[1, -1], [-1, 1]])
    dumbbell = lcsys.MechanicalSystem(M, K, [1, 0], force=[-1, -1], restitution=1)
    assert lcsys.simulate(dumbbell, (0, 9.5), [1, 1, 0, 0]).residuals().worst < 1e-10
