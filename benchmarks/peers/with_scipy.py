"""SciPy: the mode logic that a user writes by hand around solve_ivp.

The setting is the rtol of DOP853; atol is a hundredth of it. The result is the final state.
"""

import numpy as np
from scipy.integrate import solve_ivp


def event(function, direction):
    """Mark `function` as ending the integration when it crosses zero in `direction`."""
    function.terminal, function.direction = True, direction
    return function


def advance(field, t, x, events, data, setting):
    """Integrate to the first event or to the end; return the time and state reached."""
    rtol = float(setting)
    run = solve_ivp(
        field, (t, data["t_final"]), x, "DOP853", events=events, rtol=rtol, atol=rtol / 100
    )
    if not run.success or run.t[-1] == t:
        raise RuntimeError(f"no progress at t = {run.t[-1]}: {run.message}")
    return run.t[-1], run.y[:, -1].copy()


def two_carts(data, setting):
    """Let the first cart go free, or hold it at the stop while the second one pushes it there."""
    A, t, x, held = data["A"], 0.0, data["x0"], False
    A_held = A * np.array([[0], [1], [0], [1]])
    hit, release = event(lambda t, x: x[0], -1), event(lambda t, x: x[1], 1)
    while t < data["t_final"]:
        matrix = A_held if held else A
        t, x = advance(lambda t, x, A=matrix: A @ x, t, x, release if held else hit, data, setting)
        if t < data["t_final"]:
            x[0] = x[2] = 0.0
            held = not held and x[1] < 0
            if not held:
                x[0] = 1e-300  # or the stop just left is found again
    return x


def relay_oscillator(data, setting):
    """On y = 0 the relay slides while the equivalent input, -x[1], lies within [-1, 1]."""
    A, b, t, x = data["A"], data["B"][:, 0], 0.0, data["x0"].copy()
    A_sliding = A - np.outer(b, A[0])
    leave = [event(lambda t, x: x[1] - 1, 1), event(lambda t, x: x[1] + 1, -1)]
    sliding = abs(x[1]) < 1
    while t < data["t_final"]:
        if sliding:
            t, x = advance(lambda t, x: A_sliding @ x, t, x, leave, data, setting)
        else:
            side = np.sign(x[1])
            x[0], push = side * 1e-300, side * b
            t, x = advance(
                lambda t, x, push=push: A @ x - push,
                t,
                x,
                event(lambda t, x: x[0], -side),
                data,
                setting,
            )
        if t < data["t_final"]:
            x[0], sliding = 0.0, not sliding and abs(x[1]) < 1
    return x


def rope_pendulum(data, setting):
    """Swing in polar coordinates while the rope pulls, and fall while it is slack."""
    t, x, taut = 0.0, data["x0"], True
    slacken = event(lambda t, s: s[1] ** 2 + np.cos(s[0]), -1)
    while t < data["t_final"]:
        if taut:
            s = [np.arctan2(x[0], -x[1]), x[0] * x[3] - x[1] * x[2]]  # drops the radial momentum
            if slacken(t, s) > 0:
                t, s = advance(lambda t, s: (s[1], -np.sin(s[0])), t, s, slacken, data, setting)
            sin, cos = np.sin(s[0]), np.cos(s[0])
            x = np.array([sin, -cos, s[1] * cos, s[1] * sin])
        else:  # the offset keeps rounding from ending the flight at its tangential start
            tighten = event(
                lambda t, x, t0=t: 1 - x[0] ** 2 - x[1] ** 2 + 1e-12 * (t < t0 + 1e-3), -1
            )
            t, x = advance(lambda t, x: (x[2], x[3], 0.0, -1.0), t, x, tighten, data, setting)
        taut = not taut
    return x


SOLVERS = {solve.__name__: solve for solve in (two_carts, relay_oscillator, rope_pendulum)}
