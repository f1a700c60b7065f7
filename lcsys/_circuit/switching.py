"""Run the reduced system of a circuit with its switches on their schedule.

A switch is a pair whose bounds are (-inf, inf) while it is closed and (0, 0) while it is open, or
the other way round if the reduction has made its voltage the input.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._descriptor.reduction import Reduction
from .._inputs.drive import build_drive
from .._inputs.signal import Signal
from .._inputs.terms import Polyline, Pulse
from .._linear.system import LinearSystem
from .._matrices import nonzeros
from .._runs.methods import EventDriven
from .._runs.request import Request
from .._stepping.scheme import MOST_BREAKPOINTS
from .._types import Bools, Floats
from .network import Network
from .schedule import MOST_CYCLES, Schedule, combine, cycles, plan


def with_bounds(system: LinearSystem, lower: Floats, upper: Floats) -> LinearSystem:
    """Return a system with other bounds, which may have a row for each piece of its inputs."""
    other = object.__new__(LinearSystem)
    other._n, other._k, other._m = system.n, system.k, system.m
    other._states = other._pairs = None
    other._model = (*system._model[:9], lower, upper)
    return other


def with_switches(reduction: Reduction, pairs: Sequence[int], closed: Bools) -> LinearSystem:
    """Return the reduced system for one state of the switches, or for one in each row."""
    inner = reduction.inner
    lower, upper = (np.tile(bound, (*closed.shape[:-1], 1)) for bound in (inner.lower, inner.upper))
    free = closed != reduction.swapped[list(pairs)]
    lower[..., pairs], upper[..., pairs] = np.where(free, -math.inf, 0), np.where(free, math.inf, 0)
    return with_bounds(inner, lower, upper)


def schedule_for(
    network: Network,
    weights: Sequence[dict[int, float]],
    signals: Sequence[Signal],
    ends: tuple[float, float],
) -> Schedule:
    """Return the schedule of a run, given the weights of the sources in each control."""
    switches = list(network.switches.values())
    if not switches:
        return Schedule(np.zeros(0), np.zeros((1, 0), np.bool_))
    controls = [combine(own, signals) for own in weights]
    t_span = np.sort(ends)
    for switch, control in zip(switches, controls, strict=True):
        span = t_span[1] - (min(t_span[0], 0.0) if switch.hysteresis else t_span[0])
        if cycles(control, span) > MOST_CYCLES:
            raise network.error(
                switch,
                f"The control of this switch has {cycles(control, span):.3g} periods in the run, "
                f"but the limit is {MOST_CYCLES:,}. Shorten the run.",
            )
    return plan(switches, controls, t_span)


def unfelt(inner: LinearSystem, signals: Sequence[Signal], gates: set[int]) -> list[int]:
    """Return the gates that a run can leave out: unbroken lines that move no state and no pair."""
    felt = {*nonzeros(inner.E)[1].tolist(), *nonzeros(inner.F)[1].tolist()}
    return [j for j in sorted(gates - felt) if all(_is_unbroken(t) for _, t in signals[j]._terms)]


def _is_unbroken(term: object) -> bool:
    if isinstance(term, Pulse):
        return term.rise > 0 and term.fall > 0
    return isinstance(term, Polyline) and bool((np.diff(term.times) > 0).all())


def scheduled(
    reduction: Reduction,
    pairs: Sequence[int],
    schedule: Schedule,
    request: Request,
    left_out: Sequence[int],
) -> tuple[LinearSystem, Request]:
    """Return the reduced system and its request, with a breakpoint wherever a switch moves."""
    signals = [Signal._of(0.0) if j in left_out else s for j, s in enumerate(request.signals)]
    if not len(schedule.times):
        system = with_switches(reduction, pairs, schedule.closed[0])
        return system, request._replace(signals=tuple(signals))
    marks = Polyline(schedule.times, np.zeros(len(schedule.times)))
    signals[0] = signals[0] + Signal._of(0.0, (1.0, marks))
    t_start, t_end = request.t_start, request.t_end
    breakpoints = build_drive(signals, t_start, t_end, _most_breakpoints(request))[2]
    # The last piece may be cut short by that limit, so it is judged near its start.
    ahead = schedule.times if t_end > t_start else schedule.times[::-1]
    last = breakpoints[-1] if len(breakpoints) else t_start
    end = next(iter(ahead[(ahead - last) * (t_end - t_start) > 0]), t_end)
    closed = schedule.during(np.concatenate([[t_start], breakpoints, [end]]))
    return with_switches(reduction, pairs, closed), request._replace(signals=tuple(signals))


def _most_breakpoints(request: Request) -> int:
    """Return how many breakpoints the method will ask for."""
    if isinstance(request.method, EventDriven):
        return request.method.max_events + 1
    return MOST_BREAKPOINTS + 1
