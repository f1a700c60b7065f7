"""Modified nodal analysis, to write circuits as descriptor systems."""

import numpy as np
from scipy.sparse import coo_array

import lcsys


def circuit(*elements, couplings=()):
    """Each element is (kind, node, node, value), and node 0 is the ground.

    x holds the potentials, and then the currents "i0", "i1"... of the kinds L, V and Z (a resistor
    with a current of its own). A diode's value is its resistance, and its u is its current.
    """
    nodes = list(dict.fromkeys(node for e in elements for node in e[1:3] if node != 0))
    place = {node: i for i, node in enumerate(nodes)}
    entries = {name: [] for name in "LABCDE"}
    n, k, m = len(nodes), 0, 0
    for kind, a, b, value in elements:
        ends = [(place[node], sign) for node, sign in ((a, 1.0), (b, -1.0)) if node != 0]
        if kind in "RC":
            name, weight = ("A", -1 / value) if kind == "R" else ("L", value)
            entries[name] += [(i, j, s * t * weight) for i, s in ends for j, t in ends]
        elif kind == "D":
            entries["B"] += [(i, k, -s) for i, s in ends]
            entries["C"] += [(k, i, -s) for i, s in ends]
            entries["D"].append((k, k, value))
            k += 1
        else:
            entries["A"] += [(i, n, -s) for i, s in ends] + [(n, i, s) for i, s in ends]
            if kind == "V":
                entries["E"].append((n, m, -1.0))
                m += 1
            else:
                entries["L" if kind == "L" else "A"].append(
                    (n, n, value if kind == "L" else -value)
                )
            n += 1
    for i, j, mutual in couplings:
        i, j = len(nodes) + i, len(nodes) + j
        entries["L"] += [(i, j, mutual), (j, i, mutual)]
    shapes = (n, n), (n, n), (n, k), (k, n), (k, k), (n, m)
    matrices = []
    for found, shape in zip(entries.values(), shapes, strict=True):
        i, j, values = np.array(found).reshape(-1, 3).T
        matrices.append(coo_array((values, (i.astype(int), j.astype(int))), shape=shape))
    names = [str(node) for node in nodes] + [f"i{i}" for i in range(n - len(nodes))]
    return lcsys.LinearSystem.from_descriptor(*matrices, states=names)


def multiplier(stages, r_on=0.1):
    """A Cockcroft-Walton ladder, whose output is the node f"s{stages}"."""
    elements = [("V", "in", 0, None), ("R", "in", "p0", 10.0), ("R", f"s{stages}", 0, 1e6)]
    for i in range(1, stages + 1):
        below = f"s{i - 1}" if i > 1 else 0
        elements += [("C", f"p{i}", f"p{i - 1}", 1e-6), ("C", f"s{i}", below, 1e-6)]
        elements += [("D", below, f"p{i}", r_on), ("D", f"p{i}", f"s{i}", r_on)]
    return circuit(*elements)
