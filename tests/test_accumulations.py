"""Accumulations of events against closed forms, and close events that are no accumulation."""

import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import lcsys
from lcsys import MechanicalSystem, signals, simulate
from tests.support import cases
from tests.support.families import FAMILIES

GRAVITY = 9.81
EPSILON = np.finfo(float).eps
FEW_EVENTS = lcsys.EventDriven(max_events=1_000_000)

pytestmark = pytest.mark.filterwarnings("error")


def run(system, t_span, x0, *inputs):
    return simulate(system, t_span, x0, inputs=inputs or None, method=FEW_EVENTS)


def accumulations(solution):
    rows = np.flatnonzero(solution.__getstate__()["record"]["kind"] == 3)
    events = [solution.events[row] for row in rows]
    assert all(event.kind == "zeno" for event in events)
    return events


def assert_limits(solution, times, rtol=1e-12):
    assert_allclose([event.t for event in accumulations(solution)], times, rtol=rtol)


def ball(e, gravity=GRAVITY, **more):
    return MechanicalSystem(1, 0, 1, force=-gravity, restitution=e, **more)


def time_to_rest(e, height=1.0, gravity=GRAVITY):
    return math.sqrt(2 * height / gravity) * (1 + e) / (1 - e)


@pytest.mark.parametrize("e", [0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 0.9999])
def test_ball_comes_to_rest(e):
    limit = time_to_rest(e)
    solution = run(ball(e), (0, 1.5 * limit), [1, 0])
    assert_limits(solution, [limit], rtol=1e-12 + EPSILON / (1 - e))  # one rounding of e
    last = solution.events[-1]
    assert (last.kind, last.mode) == ("zeno", (0,))
    assert last.x_after.tolist() == solution.x_final.tolist() == [0, 0]


@pytest.mark.parametrize("e", [0.1, 0.5, 0.9, 0.99])
@pytest.mark.parametrize("floor", [0.3, -7.0, 1000.0])
def test_floor_at_an_offset(floor, e):
    height = (floor + 1) - floor
    limit = time_to_rest(e, height)
    solution = run(ball(e, gap=-floor), (0, 2 * limit), [floor + 1, 0])
    assert_limits(solution, [limit], rtol=1e-12 * max(abs(floor) / 10, 1))
    assert solution.events[-1].kind == "zeno"
    assert_allclose(solution.x_final, [floor, 0], rtol=4 * EPSILON)
    assert solution.residuals().worst < 1e-10


@pytest.mark.parametrize("floor", [0, 0.3])
@pytest.mark.parametrize("seed", range(6))
def test_other_units(seed, floor):
    mass, length, time, opening = 10.0 ** np.random.default_rng(seed).uniform(-20, 20, 4)
    weight = mass * GRAVITY * length / time**2
    system = MechanicalSystem(
        mass, 0, opening, gap=-floor * length * opening, force=-weight, restitution=0.8
    )
    solution = run(system, (0, 9 * time), [(floor + 1) * length, 0])
    assert_limits(solution, [time_to_rest(0.8) * time])
    assert solution.contact_forces[0, -1] == pytest.approx(weight / opening, rel=1e-13, abs=0)


@pytest.mark.parametrize("start", [1e3, 1e9, -1e9])
def test_late_start(start):
    solution = run(ball(0.8), (start, start + 9), [1, 0])
    assert_limits(solution, [start + time_to_rest(0.8)], rtol=1e-12 / abs(start) + EPSILON)
    assert len(solution.events) == len(run(ball(0.8), (0, 9), [1, 0]).events)


@pytest.mark.parametrize(("speed", "acceleration"), [(0.5, 0), (-3, 0), (0, 2), (1, -4)])
def test_ball_in_a_lift(speed, acceleration):
    floor = signals.polynomial([0, speed, acceleration / 2])
    solution = run(ball(0.6, F=-1), (0, 4), [1, speed], floor)
    assert_limits(solution, [time_to_rest(0.6, gravity=GRAVITY + acceleration)])
    assert_allclose(solution.x_final, [floor(4), speed + 4 * acceleration], rtol=1e-13)
    assert solution.contact_forces[0, -1] == pytest.approx(GRAVITY + acceleration, rel=1e-13)


def time_to_rest_on_a_table(e, amplitude, omega):
    """Add up the flights over a table at amplitude * sin(omega t), in the table's own frame."""
    flights, height, speed = [], 1.0, -amplitude * omega
    while not flights or flights[-1] > 1e-18:
        phase = omega * math.fsum(flights)
        terms = [
            -amplitude * omega**j * math.sin(phase + j * math.pi / 2) / math.factorial(j)
            for j in range(2, 40)
        ]
        opening = np.polynomial.Polynomial([height, speed, terms[0] - GRAVITY / 2, *terms[1:]])
        reduced = opening if height else np.polynomial.Polynomial(opening.coef[1:])
        flights.append(brentq(reduced, 0, 1.5 if height else speed, xtol=1e-300, rtol=1e-15))
        height, speed = 0.0, -e * opening.deriv()(flights[-1])
    return math.fsum(flights)


@pytest.mark.parametrize("e", [0.2, 0.5, 0.8])
def test_ball_on_a_vibrating_table(e):
    amplitude, omega = 0.25, math.pi
    solution = run(ball(e, F=-1), (0, 8.25), [1, 0], signals.sine(amplitude, 0.5))
    assert_limits(solution, [time_to_rest_on_a_table(e, amplitude, omega)])
    assert_allclose(solution.x_final, amplitude * np.array([1, omega]) / math.sqrt(2), rtol=1e-12)


@pytest.mark.parametrize("angle", [0, 0.6])
def test_oscillator_moves_on_beside_a_chattering_ball(angle):
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    K = 25 * np.outer(turn[1], turn[1])
    system = MechanicalSystem(np.eye(2), K, turn[0], force=-GRAVITY * turn[0], restitution=0.7)
    solution = run(system, (0, 6), [*(turn[0] + turn[1]), 0, 0])
    limit = time_to_rest(0.7)
    assert_limits(solution, [limit])
    for t in limit, 6:
        expected = np.outer([math.cos(5 * t), -5 * math.sin(5 * t)], turn[1]).ravel()
        found = solution.x_final if t == 6 else accumulations(solution)[0].x_after
        assert_allclose(found, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("delay", [0, 1e-9, 1e-6, 1e-3, 0.1])
@pytest.mark.parametrize("second", [0.5, 0.8])
def test_two_balls_chatter_at_overlapping_times(second, delay):
    limit = time_to_rest(0.5)
    height = ((limit + delay) / time_to_rest(second)) ** 2
    system = MechanicalSystem(np.eye(2), None, np.eye(2), force=-GRAVITY, restitution=[0.5, second])
    solution = run(system, (0, 3), [1, height, 0, 0])
    assert_limits(solution, [limit, limit + delay] if delay else [limit])
    assert solution.events[-1].mode == (0, 1)
    assert not solution.x_final.any()


def test_ball_comes_to_rest_each_time_that_it_is_dropped():
    lift = signals.pulse(2 * GRAVITY, 0.25, delay=1, period=4)
    solution = run(ball(0.5, E=1), (0, 13), [0, 0], lift)
    rest = 0.5 + time_to_rest(0.5, height=GRAVITY * 0.25**2)
    assert_limits(solution, [1 + rest, 5 + rest, 9 + rest])


@pytest.mark.parametrize("inertia", [1.1, 3, 40])
def test_rod_rocks_between_inelastic_supports(inertia):
    rod = MechanicalSystem(np.diag([1, inertia]), None, [[1, -1], [1, 1]], force=[-1, 0])
    limit = inertia * math.sqrt(0.5 * (1 + inertia))
    solution = run(rod, (0, 2 * limit), [0.25, 0.25, 0, 0])
    assert_limits(solution, [limit])
    assert not solution.x_final.any()
    assert_allclose(solution.contact_forces[:, -1], [0.5, 0.5], rtol=1e-13)


def test_three_balls_collapse_without_a_force():
    e = Fraction(1, 32)
    time, gaps, rates = 0, [Fraction(1), Fraction(1, 8)], [Fraction(-1), Fraction(-1, 16)]
    for hit in [0, 1] * 40:
        flight = -gaps[hit] / rates[hit]
        time, gaps = time + flight, [g + flight * r for g, r in zip(gaps, rates, strict=True)]
        assert flight > 0 <= min(gaps)
        rates[1 - hit] += (1 + e) / 2 * rates[hit]
        rates[hit] *= -e
    row = MechanicalSystem(np.eye(3), None, [[-1, 1, 0], [0, -1, 1]], restitution=float(e))
    x0 = np.array([-1, 0, 1 / 8, 1, 0, -1 / 16])
    solution = run(row, (0, 3), x0)
    assert_limits(solution, [float(time)])
    centre, drift = x0[:3].mean(), x0[3:].mean()
    assert_allclose(solution.x_final, np.repeat([centre + 3 * drift, drift], 3), rtol=1e-12)


@pytest.mark.parametrize("twist", [1.25, 2, 30])
def test_relays_spiral_into_the_origin(twist):
    B = [[1, -twist], [twist, 1]]
    spiral = lcsys.LinearSystem(np.zeros((2, 2)), B, np.eye(2), lower=-1, upper=1)
    solution = run(spiral, (0, 3), [0.7, 1.9])
    assert_limits(solution, [1.3])  # the 1-norm falls at the rate 2
    assert solution.events[-1].mode == (0, 1)
    assert not solution.x_final.any()


@pytest.mark.parametrize("b", [0.05, 0.5, 0.9])
def test_twisting_controller_reaches_the_origin(b):
    A, B = [[0, 1], [0, 0]], [[0, 0], [1, b]]
    ratio = (1 - b) / (1 + b)
    limit = math.sqrt(2 / (1 - b)) * (1 + ratio) / (1 - math.sqrt(ratio))
    solution = run(lcsys.LinearSystem(A, B, np.eye(2), lower=-1, upper=1), (0, 2 * limit), [1, 0])
    assert_limits(solution, [limit])
    assert not solution.x_final.any()


@pytest.mark.parametrize(("digits", "impacts"), list(enumerate([3, 31, 314, 3141, 31415, 314159])))
def test_blocks_count_the_digits_of_pi(digits, impacts):
    M = np.diag([1, 100.0**digits])
    blocks = MechanicalSystem(M, None, [[1, 0], [-1, 1]], restitution=1)
    solution = run(blocks, (0, 1000), [1, 2, 0, -1])
    assert_limits(solution, [])
    assert len(solution.events) - 1 == impacts
    velocity = solution.x_final[2:]
    assert velocity @ M @ velocity == pytest.approx(M[1, 1], rel=1e-11)


@pytest.mark.parametrize("impacts", [5, 10, 20, 30, 40])
def test_force_ends_a_geometric_run_early(impacts):
    apex = 3 - 3 * 2.0**-impacts
    solution = run(ball(0.5, gravity=1, E=1), (0, 4), [0.5, 0], signals.step(2, delay=apex))
    assert [event.kind for event in solution.events] == ["start", *["switch"] * impacts, "input"]
    rise = 4 - apex
    assert_allclose(solution.x_final, [(4.0**-impacts + rise**2) / 2, rise], rtol=1e-12)


@pytest.mark.parametrize("impacts", [10, 25, 40])
def test_run_ends_just_before_the_limit(impacts):
    solution = run(ball(0.5, gravity=1), (0, 3 - 3 * 2.0**-impacts), [0.5, 0])
    assert [event.kind for event in solution.events] == ["start", *["switch"] * impacts]
    assert solution.x_final[0] == pytest.approx(4.0**-impacts / 2, rel=1e-3, abs=0)


def test_fast_rattle_after_a_long_wait():
    rattle = MechanicalSystem(1, 0, [1, -1], gap=[0, 2.0**-30], E=1, restitution=1)
    kick = signals.pulse(2.0**32, 2.0**-32, delay=1000)
    solution = run(rattle, (0, 1000 + 2.0**-16), [2.0**-31, 0], kick)
    assert_limits(solution, [])
    assert len(solution.events) == 3 + 2**14  # with the start and both edges of the kick
    assert abs(solution.x_final[1]) == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("seed", [55, 96, 554, 618])
def test_accumulation_faster_than_any_geometric_one_is_passed(seed):
    """Pairs of relative degrees 1 to 3 take turns, and the clock's digits last only a few turns."""
    case = FAMILIES["mixed"](seed)
    system = case["system"]
    system["E"] *= system["B"].any(axis=1, keepdims=True)
    system["F"] *= system["D"].any(axis=1, keepdims=True)
    solution, _ = cases.run(case | {"x0": 0 * case["x0"], "t": []})
    assert solution.status == "completed"
    assert solution.residuals().worst < 1e-9
