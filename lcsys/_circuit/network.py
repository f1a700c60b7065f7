"""Nodal analysis: the equations of a netlist, as a descriptor system.

x holds the potential of each node and the current of each element. Row i is the current law of
node i, or the law of that element. No two values are added up in one coefficient, so a teraohm
beside a milliohm loses nothing.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from .._descriptor.assembly import from_rows
from .._descriptor.system import DescriptorSystem
from .._linear.system import LinearSystem
from .._netlist.errors import NetlistError
from .._netlist.parts import GROUND, Controlled, Coupling, Diode, Netlist, Passive, Source, Switch
from .._rounding import LAST_BITS
from .._types import Matrix

Branch: TypeAlias = Passive | Source | Controlled | Diode | Switch
Form: TypeAlias = list[tuple[int, float]]  # a combination of the components of x

_LISTED = 6  # elements in a message


class Network:
    """The matrices L and A to F by rows, and what their rows and columns stand for.

    Each corner of a diode is a pair, and so is each switch. Its u is the current beyond the
    leakage, and its y the voltage that is still lacking for that current to flow.
    """

    def __init__(self, netlist: Netlist, order: Iterable[str] = ()) -> None:
        self.netlist = netlist
        self.branches = [e for e in netlist.elements if not isinstance(e, Coupling)]
        self.sources = [e for e in self.branches if isinstance(e, Source)]
        nodes = dict.fromkeys([*order, *(node for e in self.branches for node in _terminals(e))])
        nodes.pop(GROUND, None)
        self.nodes = {node: i for i, node in enumerate(nodes)}
        self.currents = {e.name: i for i, e in enumerate(self.branches, len(nodes))}
        self.n = len(nodes) + len(self.branches)
        self.pairs: list[str] = []
        self.owners: list[Diode | Switch] = []  # of each pair
        self.has_constant = False  # whether a last input of 1 carries the diodes' corners
        self.rows: dict[str, defaultdict[int, dict[int, float]]] = {
            name: defaultdict(dict) for name in "LABCDEF"
        }
        for j, source in enumerate(self.sources):
            self._add("E", self.currents[source.name], [(j, -1.0)])
        for element in self.branches:
            self._add_branch(element)
        for coupling in netlist.elements:
            if isinstance(coupling, Coupling):
                self._add_coupling(coupling)
        self.m = len(self.sources) + self.has_constant
        self.switches = {j: e for j, e in enumerate(self.owners) if isinstance(e, Switch)}

    def spell(self, name: str) -> str:
        """Return the name of a node or an element as the netlist has it."""
        return self.netlist.spellings.get(name, name)

    @property
    def names(self) -> list[str]:
        """The names of the components of x."""
        voltages = [f"v({self.spell(node)})" for node in self.nodes]
        return voltages + [f"i({self.spell(name)})" for name in self.currents]

    def voltage(self, nodes: tuple[str, str]) -> Form:
        """Return the potential of one node above another."""
        ends = zip(nodes, (1.0, -1.0), strict=True)
        return [(self.nodes[node], sign) for node, sign in ends if node != GROUND]

    def control(self, element: Controlled | Switch) -> Form:
        """Return the voltage or current that controls an element."""
        control = element.control
        return (
            [(self.currents[control], 1.0)] if isinstance(control, str) else self.voltage(control)
        )

    def element_at(self, index: int) -> Branch:
        """Return the element of a row or a component of x; for a node, the first that meets it."""
        if index >= len(self.nodes):
            return self.branches[index - len(self.nodes)]
        node = list(self.nodes)[index]
        return next(e for e in self.branches if node in _terminals(e))

    def listed(self, elements: Iterable[Branch]) -> str:
        """Name some elements, each with its line."""
        unique = {element.name: element for element in elements}.values()
        words = [f"{self.spell(e.name)} (line {e.place.line})" for e in unique]
        if len(words) > _LISTED:
            words[_LISTED - 1 :] = [f"{len(words) - _LISTED + 1} more"]
        return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))

    def error(self, element: Branch, cause: str) -> NetlistError:
        """Return the refusal of an element."""
        return element.place.error(cause, self.spell(element.name))

    def matrices(self, n: int | None = None) -> list[Matrix]:
        """Return L and A to F, for n variables if some were added to `rows`."""
        n, k, m = n or self.n, len(self.pairs), self.m
        shapes = (n, n), (n, n), (n, k), (k, n), (k, k), (n, m), (k, m)
        return [
            from_rows([rows.get(i, {}) for i in range(height)], range(width), width)
            for rows, (height, width) in zip(self.rows.values(), shapes, strict=True)
        ]

    @property
    def static_rows(self) -> list[int]:
        """The equations without a derivative."""
        return [row for row in range(self.n) if not self.rows["L"].get(row)]

    def with_elements(self, added: Iterable[Branch]) -> Network:
        """Return a network with further elements."""
        return Network(self.netlist._replace(elements=(*self.netlist.elements, *added)))

    def system(self, extra: Sequence[str] = ()) -> DescriptorSystem:
        """Reduce the equations. Each switch has the bounds of a diode until it is given a state."""
        names = [*self.names, *extra]
        try:
            L, *blocks = self.matrices(len(names))
            plant = LinearSystem(*blocks, states=names, pairs=self.pairs)
            system = DescriptorSystem._unchecked(L, plant)
        except (OverflowError, ValueError) as error:
            raise NetlistError(
                f"The values in the circuit are too many or too extreme to solve for. {error}"
            ) from None
        if system._reduction.undetermined:
            index = min(system._reduction.undetermined[0], self.n - 1)
            raise self.error(
                self.element_at(index),
                f"Nothing in the circuit determines {names[index]}, though the rest depends on it. "
                "Connect each controlling node, and check the gains of the controlled sources.",
            )
        return system

    def _add(self, matrix: str, row: int, terms: Form, factor: float = 1.0) -> None:
        entries = self.rows[matrix][row]
        for column, value in terms:
            entries[column] = entries.get(column, 0.0) + factor * value
            if not entries[column]:
                del entries[column]

    def _add_branch(self, element: Branch) -> None:
        row, voltage = self.currents[element.name], self.voltage(element.nodes)
        current = [(row, 1.0)]
        for node, sign in voltage:
            self._add("A", node, current, -sign)
        if isinstance(element, Diode | Switch):
            self._add("A", row, current, -1.0)
            self._add("A", row, voltage, 1 / element.r_off if element.r_off else math.inf)
            self._add_pairs(element)
        elif isinstance(element, Source):
            self._add("A", row, voltage if element.kind == "v" else current)
        elif isinstance(element, Controlled):
            self._add("A", row, voltage if element.kind in "eh" else current)
            self._add("A", row, self.control(element), -element.gain)
        elif element.kind == "r":
            is_open = math.isinf(element.value)
            self._add("A", row, [(row, -1.0)] if is_open else [*voltage, (row, -element.value)])
        else:
            stored, rate = (voltage, current) if element.kind == "c" else (current, voltage)
            self._add("L", row, stored, element.value)
            self._add("A", row, rate)

    def _add_pairs(self, element: Diode | Switch) -> None:
        name = self.spell(element.name)
        if isinstance(element, Switch):
            self._add_pair(element, name, 1.0, 0.0, element.r_on)
            return
        self._add_pair(element, name, 1.0, element.v_forward, element.r_on)
        if math.isfinite(element.v_breakdown):
            corner = element.v_breakdown, element.r_breakdown
            self._add_pair(element, f"{name} breakdown", -1.0, *corner)

    def _add_pair(
        self, element: Diode | Switch, name: str, sign: float, corner: float, slope: float
    ) -> None:
        """Let the resistance be `slope` where `sign` times the voltage is beyond `corner`."""
        if slope == element.r_off or (math.isinf(slope) and isinstance(element, Diode)):
            return
        if math.isinf(slope) or not element.r_off:
            raise self.error(element, "RON must be finite and ROFF not zero. Reverse the control.")
        added = slope / (1 - slope / element.r_off)  # the resistance in parallel with the leakage
        pair = len(self.pairs)
        self.pairs.append(name)
        self.owners.append(element)
        self._add("B", self.currents[element.name], [(pair, -sign if added < 0 else sign)])
        self._add("C", pair, self.voltage(element.nodes), -sign)
        self._add("D", pair, [(pair, abs(added))])
        self._add("F", pair, [(len(self.sources), corner)])
        self.has_constant |= corner != 0

    def _add_coupling(self, coupling: Coupling) -> None:
        i, j = (self.currents[name] for name in coupling.inductors)
        first, second = (abs(self.rows["L"][row].get(row, 0.0)) for row in (i, j))
        mutual = coupling.coefficient * math.sqrt(first * second)
        self._add("L", i, [(j, mutual)])
        self._add("L", j, [(i, mutual)])


def is_passive(netlist: Netlist) -> bool:
    """Tell whether only the independent sources supply energy, so that there is one motion.

    The characteristics of diodes and switches are monotone, so the energy in the difference of two
    motions cannot grow.
    """
    elements = netlist.elements
    if any(isinstance(e, Controlled) or (isinstance(e, Passive) and e.value < 0) for e in elements):
        return False
    couplings = [e for e in elements if isinstance(e, Coupling)]
    place = {name: i for i, name in enumerate({name for e in couplings for name in e.inductors})}
    coefficients = np.eye(len(place))
    for coupling in couplings:
        i, j = (place[name] for name in coupling.inductors)
        coefficients[[i, j], [j, i]] += coupling.coefficient
    return bool((np.linalg.eigvalsh(coefficients) >= -LAST_BITS * len(place)).all())


def _terminals(element: Branch) -> tuple[str, ...]:
    """Return the nodes that an element joins or senses."""
    if isinstance(element, Controlled | Switch) and not isinstance(element.control, str):
        return *element.nodes, *element.control
    return element.nodes
