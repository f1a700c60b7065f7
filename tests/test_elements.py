"""Loops with elements, against closed forms and against modes written out for `solve_ivp`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import lcsys
from lcsys import signals, simulate
from lcsys.elements import (
    Backlash,
    DeadZone,
    OneWayValve,
    PiecewiseLinear,
    Relay,
    Saturation,
    feedback,
)

pytestmark = pytest.mark.filterwarnings("error::lcsys.NonUniqueWarning")

INTEGRATOR = (0, 1, 1)
DOUBLE_INTEGRATOR = ([[0, 1], [0, 0]], [0, 1], [1, 0])
WIRE = ([], [], [], 0, None, 1)  # y = v
WAVE = signals.sine(2.0, 0.5 / np.pi)  # 2 sin t
ZIGZAG = [(-3, 1), (-1.5, -1), (-0.5, -1), (0.25, 0.5), (0.5, 0.5), (1, 0.5), (1.5, -0.2), (3, 1)]
TIGHT = dict(method="DOP853", rtol=1e-12, atol=1e-13)


def through(points):
    """The characteristic as a function, with its end segments continued far out."""
    y, u = np.array(points, dtype=float).T
    slopes = np.diff(u) / np.diff(y)
    return lambda value: (
        np.interp(value, y, u)
        + slopes[0] * np.minimum(value - y[0], 0)
        + slopes[-1] * np.maximum(value - y[-1], 0)
    )


def regions(solution, element=0):
    return [event.regions[element] for event in solution.events]


@pytest.mark.parametrize(
    ("element", "law"),
    [
        (Relay(-1, 3), lambda y: np.where(y > 0, 3, -1)),
        (Saturation(-1, 0.5), lambda y: np.clip(y, -1, 0.5)),
        (Saturation(0.5, np.inf), lambda y: np.maximum(y, 0.5)),
        (Saturation(-np.inf, np.inf), lambda y: y),
        (DeadZone(-1, 0.5), lambda y: y - np.clip(y, -1, 0.5)),
        (DeadZone(0.5, 1), lambda y: y - np.clip(y, 0.5, 1)),
        (DeadZone(0, 0), lambda y: y),
        (DeadZone(-np.inf, 1), lambda y: np.maximum(y - 1, 0)),
        (DeadZone(1, np.inf), lambda y: np.minimum(y - 1, 0)),
        (OneWayValve(0.5, 4), lambda y: np.maximum(y - 0.5, 0) / 4),
        (Backlash(0), lambda y: y),
        (PiecewiseLinear(ZIGZAG), through(ZIGZAG)),
        (PiecewiseLinear([(1, 1), (1.5, 2)]), lambda y: 2 * y - 1),
        (PiecewiseLinear([(0, 7), (1, 7)]), lambda y: 7 + 0 * y),
        (PiecewiseLinear([(-2, 0), (-1, 0), (1, 1), (2, 1)]), lambda y: np.clip(y + 1, 0, 2) / 2),
    ],
    ids=lambda item: type(item).__name__,
)
def test_characteristic(element, law):
    t = np.linspace(0.01, 13, 200)
    solution = simulate(feedback(WIRE, element), (0, 13), [], inputs=[WAVE], t_eval=t)
    assert_allclose(solution.y[0], 2 * np.sin(t), atol=1e-13)
    assert_allclose(solution.u[0], law(2 * np.sin(t)), atol=1e-12)
    assert solution.residuals().worst < 1e-11


def test_each_corner_is_one_event():
    ramp = signals.piecewise_linear([0, 8, 16], [-4, 4, -4])
    solution = simulate(feedback(WIRE, PiecewiseLinear(ZIGZAG)), (0, 16), [], inputs=[ramp])
    corners = np.array(ZIGZAG)[1:-1, 0]
    assert_allclose(solution.events.t, [0, *(4 + corners), 8, *(12 - corners[::-1])], atol=1e-13)
    assert regions(solution) == [f"segment {j}" for j in [*range(7), *range(6, -1, -1)]]
    assert [event.sides[0] for event in solution.events[:8]] == [-1, 0, 0, 0, 0, 0, 1, 1]
    assert solution.events[7].kind == "input"


def test_a_table_of_many_points():
    y = np.linspace(-3, 3, 301)
    points = np.column_stack([y, np.sin(3 * y)])
    solution = simulate(feedback(WIRE, PiecewiseLinear(points)), (0, 5), [], inputs=[WAVE])
    assert_allclose(solution.u[0], through(points)(2 * np.sin(solution.t)), atol=1e-12)
    visited = [int(name.split()[1]) for name in regions(solution)]
    assert set(np.abs(np.diff(visited))) == {1}
    assert max(visited) >= 249


def test_the_feedback_is_negative_unless_told():
    options = dict(t_span=(0, 1), x0=0.1, t_eval=[1])
    negative = simulate(feedback(INTEGRATOR, Saturation(-1, 1)), **options)
    positive = simulate(feedback(INTEGRATOR, Saturation(-1, 1), sign=1), **options)
    assert_allclose([negative.x, negative.u, negative.y], 0.1 / np.e, rtol=1e-14)
    assert_allclose([positive.x, positive.u, positive.y], 0.1 * np.e, rtol=1e-14)


def test_a_relay_slides_with_the_equivalent_control():
    loop = feedback((*INTEGRATOR, 0, 1), Relay(-1, 2))
    ramp = signals.piecewise_linear([0, 2, 6], [1, 1, 5])
    solution = simulate(loop, (0, 4), 1, inputs=[ramp], t_eval=[0.5, 1.5, 2.5, 4])
    assert regions(solution) == ["upper", "sliding", "sliding", "upper"]
    assert_allclose(solution.events.t, [0, 1, 2, 3])
    assert_allclose(solution.u[0], [2, 1, 1.5, 2])
    assert_allclose(solution.x[0], [0.5, 0, 0, 0.5], atol=1e-14)


def test_a_relay_oscillator():
    solution = simulate(feedback(DOUBLE_INTEGRATOR, Relay(-1, 1)), (0, 6), [0.5, 0])
    assert_allclose(solution.events.t, [0, 1, 3, 5])
    assert [event.sides for event in solution.events] == [(1,), (-1,), (1,), (-1,)]


def test_two_relays_twist_to_rest_in_finite_time():
    plant = [[0, 1], [0, 0]], [[0, 0], [1, 1]], np.eye(2)
    solution = simulate(feedback(plant, [Relay(-2, 2), Relay(-1, 1)]), (0, 10), [1, 0])
    assert solution.events[-1].kind == "zeno"
    assert_allclose(solution.events[-1].t, 4 * np.sqrt(2) / (3 - np.sqrt(3)), rtol=1e-12)
    assert_allclose([*solution.x_final, solution.u[:, -1].sum()], 0, atol=1e-14)


def test_a_dead_zone_is_a_spring_with_clearance():
    solution = simulate(feedback(DOUBLE_INTEGRATOR, DeadZone(-1, 1)), (0, 7), [0, 1])
    assert_allclose(solution.events.t, [0, 1, 1 + np.pi, 3 + np.pi])
    assert regions(solution) == ["dead", "above", "dead", "below"]
    assert not solution.u[0, solution.t < 1].any()


def test_a_valve_spills_an_excess_at_once_and_then_the_inflow():
    tank = feedback((-1, 2, 1, 0, 1), {"relief": OneWayValve(threshold=1)})
    inflow = signals.piecewise_linear([0, 1, 1], [3, 3, 0])
    solution = simulate(tank, (0, 2), 4, inputs=[inflow], t_eval=[0.5, 2])
    start = solution.events[0]
    assert_allclose([start.x_before, start.x_after, start.impulses[0]], [[4], [1], [1.5]])
    assert regions(solution) == ["open", "closed"]
    assert [event.mode for event in solution.events] == [(0,), ()]
    assert_allclose(solution["u[relief]"], [1, 0])
    assert_allclose(solution.x[0], [1, 1 / np.e])
    assert solution.residuals().worst < 1e-12


def test_an_impulse_passes_through_a_dead_zone_but_not_a_saturation():
    # The valve's flow is the input of both other elements, and each of those fills a store.
    B, C, D = np.diag([-1, 1, 1]), np.diag([1, 0, 0]), [[0, 0, 0], [2, 0, 0], [2, 0, 0]]
    items = [OneWayValve(), DeadZone(-1, 1), Saturation(-1, 1)]
    loop = feedback((np.zeros((3, 3)), B, C, D), items, sign=1)
    start = simulate(loop, (0, 1), [3, 0, 0]).events[0]
    assert_allclose(start.impulses, [[3, 6, 0]])
    assert_allclose(start.x_after, [0, 6, 0], atol=1e-14)


def play(y, width, start):
    """The play operator on samples that hold every turning point of y."""
    u = [start]
    for value in y:
        u.append(np.clip(u[-1], value - width / 2, value + width / 2))
    return np.array(u[1:])


@pytest.mark.parametrize("offset", [-0.5, -0.2, 0, 0.5])
def test_backlash_remembers(offset):
    knots, values = [0, 1, 2, 3, 4, 5, 6], [1, 3, 2.5, 2.8, -1, -0.5, 4]
    t, drive = np.linspace(0, 6, 121), signals.piecewise_linear(knots, values)
    solution = simulate(feedback(WIRE, Backlash(1, offset)), (0, 6), [], inputs=[drive], t_eval=t)
    assert_allclose(solution.u[0], play(np.interp(t, knots, values), 1, 1 + offset), atol=1e-13)
    assert solution.x.shape == (0, 121)
    assert solution.residuals().worst < 1e-12


def test_a_step_drags_backlash_along_without_a_jump_of_x():
    loop = feedback((0, 1, 0, 0, 0, 1), Backlash(1), sign=1)
    drive = signals.piecewise_linear([1, 1, 2, 2], [0, 3, 3, 2.8])
    solution = simulate(loop, (0, 3), 0, inputs=[drive])
    assert_allclose(solution.x_final, [5])
    assert_allclose(solution.u[0, solution.t == 1], [0, 2.5])
    assert not any(event.jumps or event.impulses.size for event in solution.events)


def backlash_by_modes(A, B, C, width, x0, offset, t_end):
    """Return the times of contact and release, and the final state, for C B = 0."""
    state, t, side, times = np.append(x0, C @ x0 + offset), 0.0, 0, []
    while True:

        def rate(_, s, side=side):
            dx = A @ s[:-1] - B * s[-1]
            return np.append(dx, C @ dx if side else 0)

        def leave(t, s, side=side):
            return -side * rate(t, s)[-1] if side else abs(C @ s[:-1] - s[-1]) - width / 2

        leave.terminal, leave.direction = True, 1
        first = solve_ivp(rate, (t, t + 1e-3), state, **TIGHT)  # to get clear of the last event
        run = solve_ivp(rate, (t + 1e-3, t_end), first.y[:, -1], events=leave, **TIGHT)
        t, state = run.t[-1], run.y[:, -1]
        if run.status == 0:
            return times, state
        times.append(t)
        side = 0 if side else np.sign(C @ state[:-1] - state[-1])


def test_a_servo_with_backlash():
    A, B, C = np.array([[0, 1], [0, -0.5]]), np.array([0, 4]), np.array([1, 0])
    times, state = backlash_by_modes(A, B, C, 0.4, np.array([1, 0]), 0.1, 20)
    solution = simulate(feedback((A, B, C), Backlash(0.4, 0.1)), (0, 20), [1, 0])
    assert len(times) > 15
    assert_allclose(solution.events.t[1:], times, atol=1e-9)
    assert_allclose([*solution.x_final, solution.u[0, -1]], state, atol=1e-9)
    assert regions(solution)[:5] == ["play", "falling", "play", "rising", "play"]


@pytest.mark.parametrize("t_half", [1.0, 2.2, 3.3, 5.0])
def test_a_run_with_backlash_can_be_continued(t_half):
    plant = [[0, 1], [0, -0.5]], [0, 4], [1, 0], 0.3
    whole = simulate(feedback(plant, Backlash(0.4)), (0, 9), [1, 0])
    first = simulate(feedback(plant, Backlash(0.4)), (0, t_half), [1, 0])
    rest = feedback(plant, Backlash(0.4, offset=first.u[0, -1] - first.y[0, -1]))
    assert_allclose(simulate(rest, (t_half, 9), first.x_final).x_final, whole.x_final, atol=1e-12)


def test_backlash_behind_a_saturation_starts_at_its_offset():
    plant = [], [], [], [[0, 0], [1, 0]], None, [1, 0]
    loop = feedback(plant, {"amp": Saturation(-1, 1.5), "gear": Backlash(1, 0.25)}, sign=1)
    t = np.pi / 2 * np.linspace(1, 7, 61)
    solution = simulate(loop, t[[0, -1]], [], inputs=[WAVE], t_eval=t)
    limited = np.clip(2 * np.sin(t), -1, 1.5)
    assert_allclose(solution["y[gear]"], limited, atol=1e-13)
    assert_allclose(solution["u[gear]"], play(limited, 1, 1.75), atol=1e-13)


def test_a_backward_run_reverses_the_plant_alone():
    A, B, C = np.array([[0, 1], [0, 0.5]]), np.array([0, 4]), [1, 0]
    backward = simulate(feedback((A, B, C), Backlash(0.4, 0.1)), (0, -8), [1, 0])
    forward = simulate(feedback((-A, -B, C), Backlash(0.4, 0.1)), (0, 8), [1, 0])
    assert len(forward.events) > 5
    assert_allclose(backward.events.t, -forward.events.t, atol=1e-12)
    assert_allclose(backward.x_final, forward.x_final, atol=1e-12)


def test_an_algebraic_loop():
    law, d = through(ZIGZAG), 0.3

    def output(x):
        return law(brentq(lambda y: y + d * law(y) - x, -50, 50, xtol=1e-15))

    def rate(t, x):
        return [-0.2 * x[0] - output(x[0]) + 2 * np.sin(t)]

    loop = feedback((-0.2, 1, 1, d, 1), PiecewiseLinear(ZIGZAG))
    solution = simulate(loop, (0, 10), -2, inputs=[WAVE])
    assert len(set(regions(solution))) == 7
    assert_allclose(solution.x_final, solve_ivp(rate, (0, 10), [-2], **TIGHT).y[:, -1], atol=1e-8)
    assert_allclose(solution.y, solution.x - d * solution.u, atol=1e-14)


def test_an_algebraic_loop_with_several_solutions_warns():
    with pytest.warns(lcsys.NonUniqueWarning):
        simulate(feedback((-1, 1, 1, 2), Saturation(-1, 1), sign=1), (0, 1), 0.1)


def test_an_algebraic_loop_without_a_solution_deadlocks():
    loop = feedback((0, 0, 1, 2, 1), DeadZone(-np.inf, 1), sign=1)
    solution = simulate(loop, (0, 3), 0, inputs=[1], throw=False)
    assert solution.status == "deadlock"
    assert solution.t_final == pytest.approx(1)
    assert solution.u.shape == solution.y.shape == (1, len(solution.t))


def test_a_loop_in_which_backlash_cannot_have_its_offset():
    with pytest.raises(ValueError, match="`offset`"):
        simulate(feedback((0, 1, 1, 1), Backlash(1), sign=1), (0, 1), 5)


@pytest.mark.parametrize("seed", range(6))
def test_a_mix_of_continuous_elements(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(3, 3)) - 2 * np.eye(3)
    B, C, E, F = (rng.normal(size=shape) for shape in [(3, 4), (4, 3), (3,), (4,)])
    items = [Saturation(-1, 0.5), DeadZone(-0.3, 0.2), PiecewiseLinear(ZIGZAG), OneWayValve(0.1, 2)]
    table = through(ZIGZAG)

    def rate(t, x):
        a, b, c, d = C @ x + F * 2 * np.sin(t)
        u = [np.clip(a, -1, 0.5), b - np.clip(b, -0.3, 0.2), table(c), max(d - 0.1, 0) / 2]
        return A @ x - B @ u + E * 2 * np.sin(t)

    x0 = rng.normal(size=3)
    if seed % 2:
        loop = feedback((sparse.csr_array(A), sparse.csr_array(B), C, None, E, F), items)
    else:
        loop = feedback((A, B, C, None, E, F), items)
    solution = simulate(loop, (0, 6), x0, inputs=[WAVE])
    expected = solve_ivp(rate, (0, 6), x0, **TIGHT).y[:, -1]
    assert_allclose(solution.x_final, expected, rtol=1e-7, atol=1e-8)
    assert solution.residuals().worst < 1e-11


@pytest.mark.parametrize("seed", range(10))
def test_every_kind_at_once_obeys_its_law(seed):
    rng = np.random.default_rng(seed)
    skew, B = rng.normal(size=(4, 4)), rng.normal(size=(4, 5))
    A, E = skew - skew.T - 0.1 * np.eye(4), 3 * rng.normal(size=4)
    items = [Relay(-0.3, 0.2), OneWayValve(1), Backlash(0.5), Saturation(-1, 1), DeadZone(-1, 1)]
    t = np.linspace(0.001, 8, 4001)
    loop = feedback((A, B, B.T, None, E), items)
    solution = simulate(loop, (0, 8), np.zeros(4), inputs=[WAVE], t_eval=t)
    u, y = solution.u, solution.y
    assert_allclose(u[0], np.clip(u[0] + y[0], -0.3, 0.2), atol=1e-10)
    assert_allclose(np.minimum(u[1], 1 - y[1]), 0, atol=1e-10)
    assert_allclose(u[2], play(y[2], 0.5, 0), atol=2e-2)  # the samples miss the turning points
    assert np.abs(u[2] - y[2]).max() <= 0.25 + 1e-12
    assert_allclose(u[3:], [np.clip(y[3], -1, 1), y[4] - np.clip(y[4], -1, 1)], atol=1e-11)
    assert solution.residuals().worst < 1e-10


@pytest.mark.parametrize(("y_unit", "u_unit"), [(1e-9, 1e6), (1e12, 1e-3)])
def test_units_do_not_matter(y_unit, u_unit):
    def run(a, b):
        plant = [[0, 1], [-1, -0.1]], [[0, 0], [1 / b, 1 / a]], [[a, 0], [0, a]]
        items = [PiecewiseLinear(np.array(ZIGZAG) * [a, b]), Backlash(0.3 * a, 0.1 * a)]
        return simulate(feedback(plant, items), (0, 10), [3, 1])

    plain, scaled = run(1, 1), run(y_unit, u_unit)
    assert_allclose(scaled.events.t, plain.events.t, atol=1e-11)
    assert_allclose(scaled.x_final, plain.x_final, atol=1e-11)


def test_an_equilibrium_at_the_origin_is_reached_to_all_digits():
    curve = PiecewiseLinear([(-0.7, -0.1), (-0.3, -0.9), (0.1, 0.3), (1, 0.4)])
    solution = simulate(feedback(INTEGRATOR, curve), (0, 50), 0.05)
    assert_allclose(solution.x_final, 0.05 * np.exp(-150), rtol=1e-11)
