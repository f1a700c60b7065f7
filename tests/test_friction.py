"""Dry friction: sliding, sticking and breaking away."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from lcsys import Friction, MechanicalSystem, signals, simulate

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("static", "rest", "swings"), [(None, 0.824, 3), (0.588, 0.784, 2)])
def test_block_on_a_spring_sticks(static, rest, swings):
    block = MechanicalSystem(0.2, 2, None, E=2, friction=Friction(1, 0.392, static))
    solution = simulate(block, (0, 10), [0, 0], inputs=[signals.step(1, delay=1)])
    assert solution.x_final.tolist() == [pytest.approx(rest, rel=1e-13), 0]
    turns = 1 + np.arange(swings + 1) * math.pi / math.sqrt(10)
    assert_allclose(solution.events.t[1:], turns, rtol=1e-13)
    assert solution.friction_forces[0, -1] == pytest.approx(-2 * (1 - rest), rel=1e-12)
    assert solution.contact_forces.shape == (0, len(solution.t))
    assert solution.residuals().worst < 1e-12


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("kinetic", "static"), [(2, 2), (1, 2), (0, 2), (0, 0)])
def test_growing_pull_breaks_away_at_the_static_level(kinetic, static, sign):
    block = MechanicalSystem(1, None, None, E=sign, friction=Friction(1, kinetic, static))
    solution = simulate(block, (0, 3), [0, 0], t_eval=[1, 3], inputs=[signals.polynomial([0, 1])])
    assert solution.events[-1].t == pytest.approx(static, rel=1e-14)
    speed = (9 - static**2) / 2 - kinetic * (3 - static)
    assert solution.x_final[1] == pytest.approx(sign * speed, rel=1e-13)
    assert_allclose(solution.friction_forces, [[-sign * min(static, 1), -sign * kinetic]])
    assert solution.residuals().worst < 1e-12


@pytest.mark.parametrize(("speed", "final"), [(0, 0), (1, 3)])
def test_force_between_the_levels_keeps_a_block_as_it_is(speed, final):
    block = MechanicalSystem(1, None, None, force=2, friction=Friction(1, 1, 3))
    assert simulate(block, (0, 2), [0, speed]).x_final[1] == pytest.approx(final, rel=1e-14, abs=0)


def test_static_level_counts_when_a_run_starts_at_rest():
    block = MechanicalSystem(1, None, None, force=4, friction=Friction(1, 1, 3))
    assert_allclose(simulate(block, (0, 2), [0, 0]).x_final, [6, 6], rtol=1e-14)


def test_crate_is_dragged_up_to_the_speed_of_its_cart():
    system = MechanicalSystem(np.diag([3, 1]), None, None, friction=Friction([-1, 1], 0.5))
    solution = simulate(system, (0, 10), [0, 0, 4, 0])
    assert_allclose(solution.events.t, [0, 6], rtol=1e-14)
    assert_allclose(solution.x_final[2:], 3, rtol=1e-14)
    slip = solution.x_final[0] - solution.x_final[1]
    assert solution.energy[0] - solution.energy[-1] == pytest.approx(0.5 * slip, rel=1e-13)


@pytest.mark.parametrize(("factor", "rest"), [(1, 0.824), (1.5, 0.784)])
def test_redundant_directions_act_as_one(factor, rest):
    kinetic = np.array([0.1, 0.096, 0.1])
    friction = Friction([[1], [2], [-1]], kinetic, factor * kinetic)
    solution = simulate(MechanicalSystem(0.2, 2, None, force=2, friction=friction), (0, 9), [0, 0])
    assert solution.x_final.tolist() == [pytest.approx(rest, rel=1e-13), 0]
    assert solution.friction_forces[:, -1] @ [1, 2, -1] == pytest.approx(-2 * (1 - rest), rel=1e-12)
    assert solution.residuals().worst < 1e-12


def test_redundant_directions_hold_up_to_the_sum_of_their_static_levels():
    block = MechanicalSystem(1, None, None, E=1, friction=Friction([[1], [1]], 0.5, [1, 2]))
    solution = simulate(
        block, (0, 4), [0, 0], t_eval=[2.99, 4], inputs=[signals.polynomial([0, 1])]
    )
    assert_allclose(solution.velocities, [[0, 2.5]], rtol=1e-13)


def test_friction_takes_no_impulse_at_a_wall():
    puck = MechanicalSystem(
        1, None, 1, restitution=0.5, friction=Friction(1, 1, 2), pairs=["wall", "table"]
    )
    solution = simulate(puck, (0, 5), [2.5, -3])
    _, hit, halt = solution.events
    assert_allclose(hit.impulses, [[3, 0]], rtol=1e-14)
    assert (hit.sides, halt.sides) == ((-1, -1), (-1, 0))
    assert_allclose([hit.t, halt.t, *solution.x_final], [1, 2, 0.5, 0], rtol=1e-14)
    assert_array_equal(solution["u[table]"], solution.friction_forces[0])
    assert solution.residuals().worst < 1e-12


def test_impact_sets_a_stuck_body_sliding():
    friction = Friction([0, 1], 1, 5)
    pair = MechanicalSystem(np.eye(2), None, [-1, 1], restitution=1, friction=friction)
    solution = simulate(pair, (0, 5), [-2, 0, 2, 0])
    assert_allclose(solution.x_final, [0, 2, 0, 0], atol=1e-14)
    assert solution.residuals().worst < 1e-12
    assert solution.events[1].jumps[0].mode == (0,)


def test_backward_run_is_refused():
    with pytest.raises(ValueError, match=r"`t_span` runs backward.*friction"):
        simulate(MechanicalSystem(1, 1, None, friction=Friction(1, 1)), (1, 0), [0, 1])


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_attributes_are_frozen_copies_that_survive_a_pickle(form):
    directions, kinetic = form([[1.0, 0], [-1, 1]]), np.array([1.0, 2])
    original = Friction(directions, kinetic, 3)
    directions[0, 0] = kinetic[0] = 9
    for friction in original, pickle.loads(pickle.dumps(original)):
        assert type(friction.directions) is type(directions)
        assert_array_equal(sparse.csr_array(friction.directions).toarray(), [[1, 0], [-1, 1]])
        assert (friction.kinetic.tolist(), friction.static.tolist()) == ([1, 2], [3, 3])
        with pytest.raises(ValueError, match="read-only"):
            friction.static[0] = 0
        with pytest.raises(AttributeError):
            friction.kinetic = 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, -1), "`kinetic` holds -1"),
        ((1, 2, 1), "`static` is 1.0 for direction 0"),
        ((1, math.inf), "`kinetic` must be finite"),
        ((1, 1, math.nan), "`static` must be finite"),
        (([1, 0], [1, 2]), "`kinetic` has shape"),
        (([[1, math.nan]], 1), "`directions` must be finite"),
        ((np.ones((2, 2, 2)), 1), "`directions` has shape"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Friction(*arguments)
