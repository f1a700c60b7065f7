"""A netlist once it has been read: flat, in lower case, with numbers for all its values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from ..signals import Signal
    from .errors import Place

GROUND = "0"
GROUNDS = frozenset({GROUND, "gnd"})  # as it may be written


class Passive(NamedTuple):
    """A resistor, inductor or capacitor. Its current flows from the first node to the second."""

    place: Place
    name: str  # with the instances that hold it, as in "x1.r2"; so are the nodes
    kind: str  # "r", "l" or "c"
    nodes: tuple[str, str]
    value: float
    initial: float | None  # IC=


class Coupling(NamedTuple):
    """A mutual inductance."""

    place: Place
    name: str
    inductors: tuple[str, str]
    coefficient: float


class Source(NamedTuple):
    """An independent source. Its current flows through it from the first node to the second."""

    place: Place
    name: str
    kind: str  # "v" or "i"
    nodes: tuple[str, str]
    signal: Signal
    at_rest: float  # its value in the operating point from which a transient starts


class Controlled(NamedTuple):
    """A linear controlled source."""

    place: Place
    name: str
    kind: str  # "e", "f", "g" or "h"
    nodes: tuple[str, str]
    control: tuple[str, str] | str  # two nodes, or the element whose current controls it
    gain: float


class Diode(NamedTuple):
    """A continuous, piecewise-linear diode, from anode to cathode."""

    place: Place
    name: str
    nodes: tuple[str, str]
    r_on: float  # the slope above `v_forward`; may be 0
    r_off: float  # the slope between -`v_breakdown` and `v_forward`; may be infinite
    v_forward: float
    v_breakdown: float  # infinite if it has none
    r_breakdown: float  # the slope below -`v_breakdown`; may be 0


class Switch(NamedTuple):
    """A switch that closes above threshold + hysteresis, and opens below threshold - hysteresis."""

    place: Place
    name: str
    nodes: tuple[str, str]
    control: tuple[str, str] | str  # two nodes, or the element whose current controls it
    r_on: float  # may be 0
    r_off: float  # may be infinite
    threshold: float
    hysteresis: float
    starts_on: bool  # where the control starts within the hysteresis


Element: TypeAlias = Passive | Coupling | Source | Controlled | Diode | Switch


class Transient(NamedTuple):
    """The .tran card."""

    place: Place
    step: float  # 0 if none is given
    stop: float
    start: float
    uic: bool


class Netlist(NamedTuple):
    """All that affects the circuit. Every name that an element refers to exists."""

    title: str
    elements: tuple[Element, ...]
    initial: Mapping[str, tuple[Place, float]]  # the voltages of nodes, from .ic
    transient: Transient | None
    parameters: Mapping[str, float]  # of the top level
    probes: tuple[str, ...]  # that .print, .plot, .probe and .save name, such as "v(out)"
    spellings: Mapping[str, str]  # how each node and element was first written
    uses_t_final: bool = False  # whether a source has a default that depends on the end of the run
