"""Write the control of each switch as a combination of the independent sources."""

from __future__ import annotations

import decimal
import math

from .._descriptor.tableau import ARITHMETIC, Tableau
from .network import Network


def control_weights(network: Network) -> list[dict[int, float]]:
    """Return for each switch the weight of each source in its control, or refuse the switch.

    Only the equations without a derivative are used, with any current in the diodes and switches.
    What they determine does not depend on the state of the circuit.
    """
    if not network.switches:
        return []
    n, rows = network.n, network.rows
    first_input = n + len(network.pairs)
    static = network.static_rows
    with decimal.localcontext(ARITHMETIC):
        tableau = Tableau(math.inf)
        for matrix, left in ("A", 0), ("B", n), ("E", first_input):
            for row in static:
                for column, value in rows[matrix].get(row, {}).items():
                    tableau.load(row, left + column, value)
        for pair, switch in network.switches.items():
            form = network.control(switch)
            if len(dict(form)) == len(form):  # else it is a node's voltage against itself
                for column, value in form:
                    tableau.load(n + pair, column, value)
        for row, column in tableau.pivots(static, range(first_input)):
            tableau.eliminate(row, column)
            tableau.clear(row)
    weights = []
    for pair, switch in network.switches.items():
        control = tableau.rows[n + pair]
        if any(column < first_input for column in control):
            raise network.error(
                switch,
                "The control of this switch is not set by independent sources alone. Drive it from "
                "sources, directly or through resistors and controlled sources; for a switch that "
                "follows the circuit, use a diode.",
            )
        weights.append({j - first_input: float(entry[0]) for j, entry in control.items()})
    return weights
