"""Choose the map whose fixed points are the orbits of a system under its inputs."""

from __future__ import annotations

import numpy as np

from .._circuit.circuit import Circuit
from .._descriptor.system import DescriptorSystem
from .._inputs.drive import listed_inputs
from .._inputs.signal import Signal
from .._lifted.system import LiftedSystem
from .._nonlinear.system import TracedSystem
from .._runs.simulate import read_inputs
from .._runs.system import System
from .._types import Floats
from . import flow as flows
from .returns import AutonomousShooting
from .shots import ForcedShooting, Shooting
from .timing import Timing, depends_on_time, no_period, read_timing, require_period

_MAX_STATES = 2_000


def shooting_for(
    system: System, guess: Floats, inputs: object, period: float | None, start: float | None
) -> Shooting:
    """Return the map whose fixed points are the orbits."""
    begin = start or 0.0
    reach = begin + 2 * (period or 1.0)
    entries = [] if inputs is None else listed_inputs(inputs)
    if period is None and any(callable(e) and not isinstance(e, Signal) for e in entries):
        raise no_period("`inputs` holds a function of t")
    signals = read_inputs(system, None if inputs is None else entries, begin, reach)
    timing = _timing(system, signals, guess, period, start)
    if timing is not None and timing.start != begin and entries:
        return shooting_for(system, guess, entries, timing.period, timing.start)
    if timing is None:  # a function of t is known only over the span that it was read for
        signals = tuple(Signal._of(signal(begin)) for signal in signals)
    flow = _flow(system, signals, guess, np.array([begin, reach]))
    if len(flow.guess) > _MAX_STATES:
        raise ValueError(
            f"`periodic_orbit` uses dense matrices, and is limited to {_MAX_STATES:,} states; this "
            f"system has {len(flow.guess):,}. Simulate until it settles."
        )
    return (
        AutonomousShooting(flow, begin, period) if timing is None else ForcedShooting(flow, timing)
    )


def _timing(
    system: System,
    signals: tuple[Signal, ...],
    guess: Floats,
    period: float | None,
    start: float | None,
) -> Timing | None:
    """Return the timing of the forcing, or None for an autonomous system."""
    if isinstance(system, Circuit):
        network = system._network
        sources = {network.spell(source.name): source.signal for source in network.sources}
        timing = read_timing(sources, period, start, settle=True)
        if timing and start is None and any(s.hysteresis for s in network.switches.values()):
            return timing._replace(start=timing.start + timing.period)  # they forget their start
        return timing
    if isinstance(system, TracedSystem) and depends_on_time(system):
        if period is None:
            raise no_period("the system's functions depend on t")
        require_period(system, guess, start or 0.0, period)
        return Timing(start or 0.0, period)
    named = {f"`inputs[{i}]`": signal for i, signal in enumerate(signals)}
    return read_timing(named, period, start, settle=False)


def _flow(system: System, signals: tuple[Signal, ...], guess: Floats, span: Floats) -> flows.Flow:
    if isinstance(system, TracedSystem):
        return flows.TracedFlow(system, signals, guess)
    if isinstance(system, LiftedSystem):
        return flows.LiftedFlow(system, signals, guess, span)
    if isinstance(system, Circuit | DescriptorSystem):
        return flows.ReducedFlow(system, signals, guess)
    return flows.LinearFlow(system, signals, guess)
