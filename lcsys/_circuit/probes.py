"""Read names such as "v(out)", "V(a, b)" and "i(D1)"."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from .._inputs.arguments import number
from .._netlist.parts import GROUND, GROUNDS
from .._types import Floats
from .network import Form, Network

_PROBE = re.compile(r"([vi])\(([^,]+)(?:,([^,]+))?\)")


def probe(network: Network, name: str) -> Form | None:
    """Return a signal in terms of x, or None if the circuit has none of that name."""
    match = _PROBE.fullmatch("".join(name.lower().split()))
    if match is None:
        return None
    kind, first, second = match.groups()
    if kind == "i":
        known = second is None and first in network.currents
        return [(network.currents[first], 1.0)] if known else None
    high, low = (GROUND if node is None or node in GROUNDS else node for node in (first, second))
    known = all(node == GROUND or node in network.nodes for node in (high, low))
    return network.voltage((high, low)) if known else None


def state_from(network: Network, values: Mapping[str, float], argument: str = "x0") -> Floats:
    """Return the x that has some potentials and currents, and zeros elsewhere."""
    x = np.zeros(network.n)
    for name, value in values.items():
        form = probe(network, name) if isinstance(name, str) else None
        if form is None or len(form) != 1:
            raise ValueError(
                f"`{argument}` has the key {name!r}. Use the potential of one node or the "
                "current of an element, as `circuit.states` lists them."
            )
        x[form[0][0]] = form[0][1] * number(f"{argument}[{name!r}]", value)
    return x
