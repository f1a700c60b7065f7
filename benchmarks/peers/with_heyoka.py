"""heyoka: one compiled Taylor integrator for each mode, with the mode logic written by hand.

The setting is the tolerance. The integrators are compiled once and reused, unless the setting ends
in ",compile": then each run compiles them, with heyoka's caches off. The result is the final state.
"""

import functools
import math

import heyoka as hy

hy.llvm_state.set_diskcache_enabled(False)
hy.llvm_state.set_memcache_limit(0)


@functools.cache
def rope_modes(tolerance):
    """Return the integrators of the taut rope, in polar coordinates, and of the slack one."""

    def until(guard, equations):
        event = hy.t_event(guard, direction=hy.event_direction.negative)
        return hy.taylor_adaptive(
            equations, [0.0] * len(equations), tol=tolerance, t_events=[event]
        )

    angle, rate, x, z, vx, vz = hy.make_vars("angle", "rate", "x", "z", "vx", "vz")
    swing = until(rate**2 + hy.cos(angle), [(angle, rate), (rate, -hy.sin(angle))])
    falling = [(x, vx), (z, vz), (vx, hy.expression(0.0)), (vz, hy.expression(-1.0))]
    # The offset keeps rounding from ending the flight at its tangential start.
    return swing, until(1 + 1e-14 - x**2 - z**2, falling)


def advance(integrator, t, state, data):
    """Integrate to the event or to the end; return the time and state reached."""
    integrator.time, integrator.state[:] = t, state
    integrator.reset_cooldowns()
    integrator.propagate_until(data["t_final"])
    if integrator.time == t:
        raise RuntimeError(f"no progress at t = {t}")
    return integrator.time, integrator.state.tolist()


def rope_pendulum(data, setting):
    """Swing while the rope pulls, and fall while it is slack."""
    tolerance, _, compile_anew = setting.partition(",")
    if compile_anew:
        rope_modes.cache_clear()
    swing, flight = rope_modes(float(tolerance))
    t, x, taut = 0.0, data["x0"].tolist(), True
    while t < data["t_final"]:
        if taut:
            s = [math.atan2(x[0], -x[1]), x[0] * x[3] - x[1] * x[2]]  # drops the radial momentum
            if s[1] ** 2 + math.cos(s[0]) > 0:
                t, s = advance(swing, t, s, data)
            sin, cos = math.sin(s[0]), math.cos(s[0])
            x = [sin, -cos, s[1] * cos, s[1] * sin]
        else:
            t, x = advance(flight, t, x, data)
        taut = not taut
    return x


SOLVERS = {"rope_pendulum": rope_pendulum}
