"""The state of a circuit at rest."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from .. import _errors
from .._descriptor.system import DescriptorSystem
from .._inputs.signal import Signal
from .._netlist.errors import NetlistError, NetlistWarning
from .._netlist.parts import GROUND, Passive, Source, Switch
from .._runs.methods import EventDriven
from .._runs.request import Request
from .._types import Bools, Floats
from .faults import contradiction, is_broken
from .network import Network
from .switching import schedule_for, with_switches


def operating_point(circuit: Network, weights: Sequence[dict[int, float]], *, held: bool) -> Floats:
    """Return x at rest, with the nodes of .ic `held` at their voltages or not.

    It is the limit for s -> 0 of the LCP ``0 = (A - s L) x + B u + E v``, in which each capacitor
    leaks and each inductor resists in proportion to its value. With 1 / s as the frequency, that is
    the start from z = 0 of ``z' = L x``, ``z = A x + B u + E v``, which the core finds exactly.
    Where z jumps, x has no limit.

    An open switch without ROFF leaks too, and by an order of s more than the capacitors do.
    """
    holds = [
        Source(place, f".ic v({node})", "v", (node, GROUND), Signal._of(value), value)
        for node, (place, value) in circuit.netlist.initial.items()
        if held and node != GROUND
    ]
    closed = schedule_for(circuit, weights, _constants(_at_rest(circuit)), (0.0, 0.0)).closed[0]
    states = zip(circuit.switches.values(), closed, strict=True)
    leaking = [switch for switch, is_closed in states if not is_closed and math.isinf(switch.r_off)]
    if holds:
        network, _, system = _inverted(circuit, holds, ())
        holds = _not_overruled(network, system, holds)
    if leaking:
        # A current that only a leakage could carry is better explained without that leakage.
        with contextlib.suppress(NetlistError):
            return _limit(circuit, holds, closed, leaking)[: circuit.n]
    return _limit(circuit, holds, closed, ())[: circuit.n]


def _limit(
    circuit: Network, holds: Sequence[Source], closed: Bools, leaking: Sequence[Switch]
) -> Floats:
    """Return x and z at the start of the inverted system."""
    network, stores, system = _inverted(circuit, holds, leaking)
    reduction, v = system._reduction, _at_rest(network)
    signals = _constants(v)
    inner = with_switches(reduction, list(network.switches), closed)
    run, interruption = inner._run(Request(0.0, 0.0, np.zeros(inner.n), signals, EventDriven()))
    if interruption is not None:
        raise interruption
    if run.status != "completed":
        raise _no_point(circuit.with_elements(holds), v, closed)
    start = run.at(np.zeros(1))
    x: Floats = reduction.x.read(start.x, start.u, start.v)[0]
    if run.record.has_jump()[0] and x[network.n :].any():
        raise _unbounded(network, stores[int(np.abs(x[network.n :]).argmax())])
    return x


def _constants(v: Floats) -> tuple[Signal, ...]:
    return tuple(Signal._of(value) for value in v.tolist())


def _at_rest(network: Network) -> Floats:
    return np.array([source.at_rest for source in network.sources] + [1.0] * network.has_constant)


def _inverted(
    circuit: Network, holds: Sequence[Source], leaking: Sequence[Switch]
) -> tuple[Network, list[int], DescriptorSystem]:
    """Return the network with z added, the row that each z belongs to, and the system."""
    network = circuit.with_elements(holds)
    L, A = network.rows["L"], network.rows["A"]
    for switch in leaking:
        L[network.currents[switch.name]] = {j: -sign for j, sign in network.voltage(switch.nodes)}
    stores = [row for row, entries in L.items() if entries]
    for z, row in enumerate(stores, network.n):
        A[row][z], A[z], L[z] = -1.0, L.pop(row), {z: 1.0}
    if leaking:  # a second integration makes the leakage of a capacitor s^2
        twice = [(z, row) for z, row in enumerate(stores, network.n) if _is_capacitor(network, row)]
        for w, (z, row) in enumerate(twice, network.n + len(stores)):
            A[w], A[z], L[w] = A[z], {w: 1.0}, {w: 1.0}
            stores.append(row)
    return network, stores, network.system([f"z{j}" for j in range(len(stores))])


def _is_capacitor(network: Network, row: int) -> bool:
    element = network.element_at(row)
    return isinstance(element, Passive) and element.kind == "c"


def _not_overruled(network: Network, system: DescriptorSystem, holds: list[Source]) -> list[Source]:
    """Return the holds whose nodes are not already set by voltage sources."""
    first, v = len(network.sources) - len(holds), _at_rest(network)
    overruled = set()
    for conflict in system._reduction.conflicts:
        j = max(conflict.inputs)
        if j >= first:
            overruled.add(j)
            if is_broken(conflict, v[:, None]):
                place, name = network.sources[j][:2]
                text = f"{name} is ignored, since voltage sources set that node."
                _errors.warn(NetlistWarning(place.note(text)))
    return [hold for j, hold in enumerate(holds, first) if j not in overruled]


def _no_point(network: Network, v: Floats, closed: Bools) -> NetlistError:
    if culprits := contradiction(network, v, closed):
        return network.error(
            culprits[-1],
            f"There is no operating point: {network.listed(culprits)} contradict each other. Put a "
            "resistance in their loop, or give their current a path.",
        )
    return NetlistError("No operating point was found. Add `uic` to .tran, or pass `x0`.")


def _unbounded(network: Network, row: int) -> NetlistError:
    element = network.element_at(row)
    is_inductor = isinstance(element, Passive) and element.kind == "l"
    cause = "voltage across this inductor" if is_inductor else "current into this capacitor"
    return network.error(
        element,
        f"There is no operating point, since the sources keep up a {cause}. Add `uic` to .tran to "
        f"start from rest, or a resistance in {'series' if is_inductor else 'parallel'}.",
    )
