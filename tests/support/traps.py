"""Small systems built to mislead an event-driven solver: ``trap(name)`` is a case with its answer.

The samples come from the reference simulator. Fields that a trap states itself are closed forms.
"""

import math
from functools import cache

import numpy as np

from tests.support import answers, reference
from tests.support.variants import rescaled, retimed

ONE = ["constant", 1.0]
TRAPS = {}


def define(name, about, system, x0, t_span, inputs=(), *, only_x=False, **known):
    """Register a trap; `only_x` is for those whose u or events hang on rounding."""
    case = {"name": name, "about": about, "type": "LinearSystem", "system": system}
    TRAPS[name] = case | {"inputs": list(inputs), "x0": x0, "t_span": t_span}, only_x, known


@cache
def reference_answer(name):
    case, only_x, _ = TRAPS[name]
    trajectory = reference.simulate(case)
    answer = {"status": trajectory.status, "tol": answers.TOLERANCE, "t": []}
    if trajectory.segments:
        t = answers.sample_times([case["t_span"][0], trajectory.t_final])
        x, u = trajectory.sample(t)
        answer |= {"t": t, "x": x, "scale": answers.state_scale([*x, case["x0"]])}
    if trajectory.status == "deadlock":
        return answer | {"deadlock": trajectory.t_final}
    if trajectory.status == "completed":
        answer |= {"jumps": len(trajectory.segments[0].impulses), "nonunique": trajectory.forks}
        if not only_x and not trajectory.degenerate:
            answer |= {"u": u, "switches": trajectory.switch_times, "modes": trajectory.modes}
    return answer


def trap(name):
    case, _, known = TRAPS[name]
    return case | reference_answer(name) | known


def lcs(A, B, C, **others):
    return {"A": A, "B": B, "C": C, **others}


def integrators(n, **others):
    """y = x_0, whose n-th derivative is u."""
    return lcs(np.eye(n, k=1), np.eye(n)[:, -1:], np.eye(n)[:1]) | others


def oscillator(gap):
    return lcs([[0, 1], [-1, 0]], [[0], [1]], [[1, 0]], F=[[gap]])


def balls(count, G=None):
    """Unit masses under unit gravity, with stops Gq >= 0."""
    G = np.eye(count) if G is None else np.array(G)
    gravity = np.repeat([[0], [-1]], count, axis=0)
    B, C = np.vstack([0 * G.T, G.T]), np.hstack([G, 0 * G])
    return lcs(np.eye(2 * count, k=count), B, C, E=gravity)


def steps(*points):
    times, values = zip(*points, strict=True)
    return ["piecewise_linear", list(times), list(values)]


# fmt: off
def _grazing():
    for bits in (20, 30, 40):
        depth = 2.0**-bits
        define(
            f"hit_by_{bits}_bits", f"an oscillator passes its stop by {depth:.0e}",
            oscillator(1 - depth), [1, 0], [0, 5], [ONE], switches=[math.acos(depth - 1)],
        )
        define(
            f"miss_by_{bits}_bits", f"an oscillator stays {depth:.0e} short of its stop",
            oscillator(1 + depth), [1, 0], [0, 50], [ONE], switches=[],
        )
        half = math.sqrt(depth)
        define(
            f"dip_of_{bits}_bits", f"a parabola is below zero for {2 * half:.0e} of a long run",
            integrators(3, D=[[1]], B=np.zeros((3, 1))), [1 - depth, -2, 2], [0, 100],
            switches=[1 - half, 1 + half],
        )
    define(
        "touch_each_period", "an oscillator touches its stop at rest, 16 times",
        oscillator(1), [1, 0], [0, 100], [ONE], only_x=True,
    )
    define(
        "touch_of_a_parabola", "y = (t - 1)^2 touches zero without an event",
        integrators(2, E=[[0], [2]]), [1, -2], [0, 3], [ONE], switches=[],
    )
    define(
        "touch_of_a_quartic", "y = (t - 1)^4 touches zero without an event",
        integrators(4, E=[[0], [0], [0], [24]]), [1, -4, 12, -24], [0, 3], [ONE], switches=[],
    )
    define(
        "crossing_at_an_inflection", "y = (1 - t)^3 crosses with no slope and no curvature",
        integrators(3, E=[[0], [0], [-6]]), [1, -3, 6], [0, 3], [ONE], only_x=True,
    )
    define(
        "force_touches_zero", "a contact force 1 + sin t vanishes for an instant each period",
        integrators(2, E=[[0, 0], [-1, -1]]), [0, 0], [0, 20], [ONE, ["sine", 1.0, 0.25]],
        switches=[],
    )
    define(
        "ninth_order_start", "from rest, the ninth derivative of y is the first that is not zero",
        integrators(9, B=np.eye(9)[:, :1], E=-np.eye(9)[:, -1:]), np.zeros(9), [0, 4], [ONE],
        switches=[], modes=[[0]],
    )


def _simultaneous():
    define(
        "eight_land_at_once", "eight equal balls reach the floor in one event",
        balls(8), np.repeat([0.5, 0], 8), [0, 2], [ONE], switches=[1],
    )
    define(
        "land_at_once_by_other_paths", "a dropped, a thrown and a tossed ball land at t = 1",
        balls(3), [0.5, 1.5, 0.25, 0, -1, 0.25], [0, 2], [ONE], switches=[1],
    )
    define(
        "land_a_moment_apart", "two landings 1e-9 apart are two events",
        balls(2), [0.5, 0.5 + 2.0**-30, 0, 0], [0, 2], [ONE], switches=[1, math.sqrt(1 + 2.0**-29)],
    )
    define(
        "land_as_another_lifts", "one ball lands at the instant at which another lifts off",
        balls(2) | {"E": [[0, 0], [0, 0], [-1, 0], [-1, 1]]}, [0.5, 0, 0, 0], [0, 2],
        [ONE, steps((0, 0), (4, 4))], switches=[1], modes=[[1], [0]],
    )
    define(
        "into_a_corner", "a point mass falls exactly into the tip of a wedge",
        balls(2, [[2, -1], [-1, 2]]), [0.5, 0.5, 0, 0], [0, 2], [ONE], switches=[1],
    )
    define(
        "stack_lands", "three balls that touch without force fall, and land together",
        balls(3, np.eye(3) - np.eye(3, k=-1)), np.repeat([0.5, 0], 3), [0, 2], [ONE],
    )
    define(
        "table_lands", "a plate lands flat on four legs, of which one is redundant",
        balls(3, [[1, 1, 1], [1, 1, -1], [1, -1, 1], [1, -1, -1]]) | {"E": -np.eye(6)[:, 3:4]},
        [0.5, 0, 0, 0, 0, 0], [0, 2], [ONE], switches=[1],
    )
    define(
        "relays_arrive_together", "two coupled relays reach their surfaces at once, and slide",
        lcs(np.zeros((2, 2)), [[2, 1], [1, 2]], np.eye(2), lower=-1, upper=1), [3, 3], [0, 2],
        switches=[1], modes=[[], [0, 1]],
    )
    define(
        "repeated_equality", "the same equality twice leaves no regular mode that holds both",
        lcs([[0, 1], [-1, 0]], [[1, 2], [0, 0]], [[1, 1], [2, 2]], lower=-np.inf), [1, 0], [0, 2],
    )


def _breakpoints():
    sinking = integrators(1, E=[[1]])
    define(
        "contact_on_a_corner", "y reaches zero just where its input has a corner",
        sinking, [1], [0, 3], [steps((0, -1), (1, -1), (3, 1))], switches=[1, 2],
    )
    define(
        "saved_by_a_step", "y reaches zero just as a step turns it round",
        sinking, [1], [0, 3], [steps((1, -1), (1, 1))], switches=[],
    )
    define(
        "impact_on_a_step", "a ball lands just as gravity is reversed",
        balls(1), [0.5, 0], [0, 3], [steps((1, 1), (1, -1))], switches=[1], modes=[[], []],
    )
    define(
        "stop_steps_in_and_out", "a step of the stop moves a ball by the derivative of an impulse",
        balls(1) | {"E": [[0, 0], [-1, 0]], "F": [[0, -1]]}, [0, 0], [0, 5],
        [ONE, steps((1, 0), (1, 0.5), (2, 0.5), (2, 0))], switches=[1, 2, 3],
    )
    define(
        "stop_halts", "a rising floor halts at a corner of its input, and the ball flies on",
        balls(1) | {"E": [[0, 0], [-1, 0]], "F": [[0, -1]]}, [0, 0], [0, 5],
        [ONE, steps((1, 0), (2, 1))], switches=[1, 2, 4],
    )
    define(
        "steps_at_both_ends", "the input steps at the start, and again at the end",
        sinking, [0], [0, 2], [steps((0, -1), (0, 1), (2, 1), (2, -1))], only_x=True,
    )
    define(
        "brief_pulse", "a pulse of length 1e-9 lifts x by one",
        lcs([[-1]], [[1]], [[1]], F=[[-1]]), [0.25], [0, 3],
        [steps((1, 0), (1, 1), (1 + 2.0**-30, 1), (1 + 2.0**-30, 0))], switches=[1, 1 + 2.0**-30],
    )
    define(
        "contact_at_the_end", "y reaches zero at the final time",
        sinking, [1], [0, 1], [["constant", -1.0]], only_x=True, t=[0.5, 1], x=[[0.5], [0]],
    )
    define(
        "impact_at_the_end", "a ball lands at the final time",
        balls(1), [0.5, 0], [0, 1], [ONE], only_x=True,
    )
    for side, sign, switches in [("before", 1, [1]), ("after", -1, [])]:
        define(
            f"impact_just_{side}_the_end", f"a ball lands 1e-12 {side} the final time",
            balls(1), [0.5, 0], [0, 1 + sign * 2.0**-40], [ONE], switches=switches,
        )
    define(
        "impact_just_after_the_start", "a ball lands 1e-12 after the start",
        balls(1), [2.0**-40, -1], [0, 1], [ONE], switches=[2.0**-40 - 2.0**-81],
    )


def _defective_and_stiff():
    sine = ["sine", 1.0, 0.25]
    define(
        "jordan_block", "a chain of eight equal lags, clamped at its end",
        integrators(8, A=np.eye(8, k=1) - np.eye(8), B=np.eye(8)[:, :1], E=np.eye(8)[:, -1:]),
        np.zeros(8), [0, 60], [["sine", 1.0, 0.05]], only_x=True,
    )
    define(
        "resonance", "an oscillator driven at its own frequency grows until it meets its stop",
        lcs([[0, math.tau], [-math.tau, 0]], [[0], [1]], [[1, 0]], E=np.eye(2, k=-1), F=[[0, 1.9]]),
        [0, 0], [0, 8], [["sine", 1.0, 1.0], ONE],
    )
    for exponent in (4, 7, 10):
        rate = 10.0**exponent
        fast_chain = rate * (np.eye(3, k=1) - np.eye(3))
        define(
            f"fast_jordan_block_1e{exponent}", "three equal fast lags feed a slow clamped state",
            lcs(
                np.block([[-np.ones((1, 1)), np.eye(1, 3)], [np.zeros((3, 1)), fast_chain]]),
                np.eye(4, 1), np.eye(1, 4), E=rate * np.eye(4)[:, -1:],
            ),
            [0.5, 1, -1, 1], [0, 10], [sine],
        )
        define(
            f"critical_servo_1e{exponent}", "a fast critically damped servo presses on a stop",
            integrators(2, A=[[0, rate], [-rate, -2 * rate]], E=[[0], [rate]]),
            [1, -3], [0, 9], [sine], only_x=True,
        )
        define(
            f"critical_overshoot_1e{exponent}", "a peak detector catches one fast overshoot",
            lcs([[0, rate, 0], [-rate, -2 * rate, 0], [0, 0, -0.125]], np.eye(3)[:, 2:],
                [[-1, 0, 1]]),
            [0, 1, 0.25], [0, 10], only_x=True,
        )
        define(
            f"soft_clamp_1e{exponent}", "a rectifier whose diode has a tiny resistance",
            lcs([[-1]], [[1]], [[1]], D=[[1 / rate]], F=[[-1]]), [0], [0, 10], [sine], only_x=True,
        )
        define(
            f"steep_saturation_1e{exponent}", "dry friction as a saturation with a steep slope",
            lcs([[0, 1], [-1, 0]], [[0], [1]], [[0, 1]], D=[[1 / rate]], lower=-0.25, upper=0.25),
            [2.1, 0], [0, 16], only_x=True,
        )
    define(
        "three_time_scales", "rates 1, 1e5 and 1e10; y dips only while the fastest dies",
        lcs(np.diag([-1e10, -1e5, -1, 0]), np.eye(4)[:, 3:], [[2, -2, 1, 1]]), [1, 1, 1, 0], [0, 5],
        only_x=True,
    )
    define(
        "ringing", "the third swing of a fast ringing is the first to pass a falling threshold",
        lcs([[-1e4, 1e6, 0], [-1e6, -1e4, 0], [0, 0, -5e4]], [[1], [0], [0]], [[1, 0, 1]]),
        [1, 0, 1.5], [0, 1e-3],
    )
    define(
        "fast_escape", "a state of 1e-30 grows at the rate 1e6 until it is clamped",
        lcs([[1e6]], [[-1]], [[-1]], F=[[1]]), [1e-30], [0, 1], [ONE],
        switches=[30 * math.log(10) / 1e6],
    )


def _jumps():
    for k in (2, 3, 6):
        shift = np.eye(k, k=-1)
        define(
            f"chain_of_{k}_jumps", "each impulse hides from the next pair that it makes y negative",
            lcs(-np.eye(k), np.eye(k) - shift, np.eye(k), D=shift), -np.eye(k)[0], [0, 1], jumps=k,
        )
    define(
        "fifth_order_impulse", "five integrators are reset by delta and four of its derivatives",
        integrators(5), [-1, 2, -3, 4, -5], [0, 1], impulses=[[5], [-4], [3], [-2], [1]],
    )
    swap = [[0, 1], [1, 0]]
    cycle = lcs(np.zeros((2, 2)), [[1, -1], [-1, 1]], np.eye(2), D=swap)
    define(
        "cycle_of_jumps", "the state jumps between (-1, 0) and (0, -1) for ever",
        cycle, [-1, 0], [0, 1], status="jump_cycle",
    )
    define(
        "cycle_after_a_step", "a step starts a cycle of jumps; the motion until then is kept",
        cycle | {"F": [[-2], [0]]}, [1, 0], [0, 2], [steps((1, 0), (1, 1))], status="jump_cycle",
    )
    define(
        "jump_into_deadlock", "a jump ends where a pair that no u can reach is violated",
        lcs(np.zeros((2, 2)), [[1, 0], [-1, 0]], np.eye(2), D=[[0, 0], [1, 0]]), [-1, 0], [0, 1],
        status="deadlock",
    )
    define(
        "bound_forbids_the_jump", "a bounded u cannot jump, so the stop gives way",
        balls(1) | {"upper": 3}, [0.5, 0], [0, 1.9], [ONE], switches=[1],
    )


def _scales():
    carts = {
        "system": lcs(
            [[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -1, 0, 0]], np.eye(4)[:, 2:3],
            np.eye(1, 4),
        ),
        "inputs": [], "x0": [0.3202, -0.4335, 0.3716, -1.0915], "t_span": [0, 10],
    }
    for name, x, u, y, time in [
        ("huge", 2.0**400, 2.0**400, 2.0**400, 1),
        ("in_femtoseconds", 1, 1, 1, 2.0**-50),
        ("in_aeons", 1, 1, 1, 2.0**50),
        ("with_u_and_y_apart", 1, 2.0**60, 2.0**-60, 1),
    ]:
        case = retimed(rescaled(carts, np.full(4, x), np.full(1, u), np.full(1, y)), time)
        define(f"carts_{name}", "two carts in extreme units", case["system"], case["x0"],
               case["t_span"])
    pair = lcs(np.kron(np.eye(2), [[0, 1], [-1, 0]]), np.eye(4)[:, 1::2], np.eye(4)[::2])
    define(
        "giant_beside_dwarf", "two unconnected oscillators, 1e18 apart in size, hit their stops",
        pair, [1e9, 1e9, 1e-9, 0], [0, 4], switches=[math.pi / 2, 3 * math.pi / 4],
        scale=[1e9, 1e9, 1e-9, 1e-9],
    )
    define(
        "far_from_the_origin", "a ball falls by 0.5 on to a floor at a height of 1e6",
        balls(1) | {"F": [[-(2.0**20)]]}, [2.0**20 + 0.5, 0], [0, 2], [ONE], switches=[1],
    )
    define(
        "long_wait", "an event after a million time constants of rest",
        lcs([[-1]], [[1]], [[1]], E=[[1]]), [1], [0, 2e6], [steps((0, 1), (2e6, -1))],
        switches=[1e6 + 1],
    )
    define(
        "late_start_with_a_sine", "a rectifier is started at t = 1e4",
        lcs([[-1]], [[1]], [[1]], F=[[-1]]), [0.5], [1e4, 1e4 + 10], [["sine", 1.0, 0.25]],
    )
    define(
        "decay_past_underflow", "y = exp(-t) stays positive, also below the smallest float",
        lcs([[-1]], [[1]], [[1]]), [1], [0, 2000], only_x=True,
    )
    define(
        "growth_to_1e260", "a spiral grows by 260 decades, with a clamp that acts on each turn",
        lcs([[10, 1], [-1, 10]], [[0.125], [0]], [[1, 0]], D=[[1]]), [1, 0], [0, 60],
    )
# fmt: on


for _define_group in (_grazing, _simultaneous, _breakpoints, _defective_and_stiff, _jumps, _scales):
    _define_group()
