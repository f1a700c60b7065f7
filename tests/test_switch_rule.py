"""The switch rule of the 1996 paper, and starts in a chosen mode."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lcsys
from lcsys import EventDriven

from . import systems

SWITCH = EventDriven(rule="switch")
RAMP = np.array([[0.0, 1], [-1, 1]])  # the normals of a floor and of a ramp that rises from it


def on_walls(kind, normals, force):
    """A unit mass under a constant force, with normals @ q >= 0."""
    dof = len(force)
    if kind == "mechanical":
        return lcsys.MechanicalSystem(np.eye(dof), np.zeros((dof, dof)), normals, force=force)
    return lcsys.HamiltonianSystem(lambda q, p: p @ p / 2 - force @ q, lambda q: normals @ q, dof)


def test_double_jump_of_remark_3_2():
    start = lcsys.simulate(systems.carts(), (0, 0.1), [0, 1, -1, 0.5], method=SWITCH).events[0]
    impact, release = start.jumps
    assert (impact.mode, release.mode, start.mode) == ((0,), (), ())
    assert_allclose(impact.impulses, [[1]])
    assert_allclose(impact.x_after, [0, 1, 0, 0.5])
    assert release.impulses.size == 0
    assert np.array_equal(release.x_before, release.x_after)


def test_rules_agree_on_the_two_carts():
    runs = [
        lcsys.simulate(systems.carts(), (0, 100), systems.CARTS_START, method=method)
        for method in (EventDriven(), SWITCH)
    ]
    assert_allclose(runs[1].events.t, runs[0].events.t, rtol=1e-12)
    assert_allclose(runs[1].x_final, runs[0].x_final, atol=1e-12)
    assert runs[1].residuals().worst < 1e-11


@pytest.mark.parametrize("kind", ["mechanical", "hamiltonian"])
def test_rules_disagree_at_a_ramp(kind):
    """Moreau's mass slides up the ramp. The switch rule also holds it to the floor, so it stops."""
    mass, x0 = on_walls(kind, RAMP, np.array([0.0, -1])), [-1, 0, 1, 0]
    assert_allclose(lcsys.simulate(mass, (0, 1.5), x0).events[1].x_after[2:], [0.5, 0.5])
    impact = lcsys.simulate(mass, (0, 1.5), x0, method=SWITCH).events[1]
    assert impact.jumps[0].mode == (0, 1)
    assert_allclose(impact.x_after, 0, atol=1e-14)
    assert_allclose(impact.impulses, [[-1, 1]])


def test_example_4_1_cycles():
    with pytest.raises(lcsys.JumpCycleError) as caught:
        lcsys.simulate(systems.ill_posed(), (0, 1), [0, 1, -1], method=SWITCH)
    jumps = caught.value.solution.events[0].jumps
    assert [jump.mode for jump in jumps] == [(0,), ()]
    assert_allclose(jumps[-1].x_after, [0, 1, -1])


def test_example_4_2_is_not_unique():
    with pytest.warns(lcsys.NonUniqueWarning):
        lcsys.simulate(systems.ill_posed(), (0, 0.1), [0, -1, 1], method=SWITCH)


@pytest.mark.parametrize(("u0", "rate"), [(None, 1), (0, 1), (3, 2)])
def test_u0_decides_remark_4_10(u0, rate):
    system = lcsys.LinearSystem(1, 1, 1, -1)
    with warnings.catch_warnings(action="error"):
        run = lcsys.simulate(system, (0, 1), [3], method=EventDriven(rule="switch", u0=u0))
    assert_allclose(run.x_final, 3 * np.exp(rate))


def test_u0_is_in_the_users_units():
    system = lcsys.LinearSystem(1, 1e-9, 1e3, -1e-6, upper=1e12)
    run = lcsys.simulate(system, (0, 1), [3], method=EventDriven(rule="switch", u0=3e9))
    assert_allclose(run.x_final, 3 * np.exp(2))


def test_rope_pendulum_of_example_5_3():
    rope = lcsys.HamiltonianSystem(lambda q, p: p @ p / 2 + q[1], lambda q: 1 - q @ q, dof=2)
    up = lcsys.simulate(rope, (0, 1), [0, 1, 0, 2], method=SWITCH)
    assert [jump.mode for jump in up.events[0].jumps] == [(0,), ()]
    assert_allclose(up.x_final, [0, 0.5, 0, -1], atol=1e-14)
    hanging = lcsys.simulate(rope, (0, 1), [0, -1, 0, 0], method=EventDriven("switch", u0=0.5))
    assert (hanging.events[0].mode, hanging.events[0].jumps) == ((0,), ())
    runs = [lcsys.simulate(rope, (0, 20), [0, -1, 2, 0], method=m) for m in (EventDriven(), SWITCH)]
    assert_allclose(runs[1].x_final, runs[0].x_final, atol=1e-10)


def test_relay_and_inputs():
    relay = lcsys.simulate(systems.relay_oscillator(), (0, 6), [0.5, 0], method=SWITCH)
    assert_allclose(relay.events.t, [0, 1, 3, 5])
    shelf = lcsys.LinearSystem([[0, 1], [0, 0]], [0, 1], [1, 0], E=[[0, 0], [-1, 0]], F=[[0, 1]])
    drop = lcsys.signals.piecewise_linear([0, 1, 1], [0, 0, 2])
    run = lcsys.simulate(shelf, (0, 2), [0, 0], inputs=[1, drop], method=SWITCH)
    assert_allclose(run.x_final, [-0.5, -1])


def by_the_paper(normals, force, speed):
    """Apply (5.33) in a corner, from the free mode. Return the speed, or None after a cycle."""
    mode = np.zeros(len(normals), dtype=bool)
    for _ in range(200):
        pushes = np.zeros(len(normals))
        pushes[mode] = -np.linalg.lstsq(normals[mode].T, force, rcond=None)[0]
        rate, curve = normals @ speed, normals @ (force + normals.T @ pushes)
        breaks = np.where(mode, pushes, np.where(np.abs(rate) > 1e-12, rate, curve)) < 0
        if not breaks.any():
            return speed
        mode ^= breaks
        speed = speed - np.linalg.pinv(normals[mode]) @ normals[mode] @ speed
    return None


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["mechanical", "hamiltonian"]))
def test_corners_follow_the_paper(seed, kind):
    rng = np.random.default_rng(seed)
    normals, force, speed = rng.normal(size=(3, 4)), rng.normal(size=4), rng.normal(size=4)
    x0 = np.concatenate([np.zeros(4), speed])
    run = lcsys.simulate(on_walls(kind, normals, force), (0, 1e-3), x0, method=SWITCH, throw=False)
    expected = by_the_paper(normals, force, speed)
    if expected is None:
        assert run.status == "jump_cycle"
    else:
        assert_allclose(run.events[0].x_after[4:], expected, atol=1e-10)


def test_redundant_stops_have_no_projection():
    mass = on_walls("mechanical", np.array([[1.0], [2.0]]), np.array([-1.0]))
    with pytest.raises(lcsys.SimulationError, match="not autonomous") as caught:
        lcsys.simulate(mass, (0, 3), [2, 0], method=SWITCH)
    stored = pickle.loads(pickle.dumps(caught.value.solution))
    assert (stored.status, stored.t_final) == ("stalled", pytest.approx(2))
    assert "not autonomous" in stored.message


@pytest.mark.parametrize(("side", "rate"), [(-1, 1), (0, 2)])
def test_sides0_follows_each_continuation(side, rate):
    with warnings.catch_warnings(action="error"):
        run = lcsys.simulate(
            lcsys.LinearSystem(1, 1, 1, -1), (0, 1), [3], method=EventDriven(sides0=[side])
        )
    assert_allclose(run.x_final, 3 * np.exp(rate))


def test_sides0_can_choose_a_jump():
    system = lcsys.LinearSystem(0, -1, 1)  # from x = 1 it can rest, or be pushed to 0
    assert lcsys.simulate(system, (0, 1), [1], method=EventDriven(sides0=0)).x_final == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(u0=1), "`u0` has no meaning"),
        (dict(rule="switch", sides0=0), "`sides0` has no meaning"),
        (dict(rule="switch", u0=[1, 2]), "`u0`"),
        (dict(rule="switch", u0=np.nan), "`u0`"),
        (dict(rule="switch", u0=1), "not a point of any mode"),
        (dict(sides0=0.5), "-1, 0 or 1"),
        (dict(sides0=0), "continues the motion"),
        (dict(sides0=1), "continues the motion"),
    ],
)
def test_bad_starts_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        lcsys.simulate(systems.carts(), (0, 1), [1, 0, 0, 0], method=EventDriven(**options))


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (lcsys.MechanicalSystem(1, 1, 1, restitution=0.5), "restitution"),
        (lcsys.ProjectedSystem(lambda x: x, lambda x: x, 2), "no projection"),
        (lcsys.LinearSystem(np.eye(2), np.eye(2), np.eye(2)).with_cone(np.eye(2)), "auxiliary"),
    ],
)
def test_rule_is_refused_where_it_is_not_defined(system, cause):
    with pytest.raises(ValueError, match=cause):
        lcsys.simulate(system, (0, 1), [1, 1], method=SWITCH)


def test_starts_are_part_of_the_value():
    method = EventDriven(rule="switch", u0=np.array([1, 2]))
    assert pickle.loads(pickle.dumps(method)) == method != SWITCH
    assert hash(method) == hash(EventDriven(rule="switch", u0=[1, 2]))
