"""The start of a transient from given initial conditions."""

from __future__ import annotations

import numpy as np

from .. import _errors
from .._netlist.errors import NetlistWarning
from .._netlist.parts import GROUND, Passive
from .._types import Floats
from .network import Network

_AGREE = 1e-14  # voltages around a loop that add up to this share of their sizes agree


def given_state(network: Network) -> Floats:
    """Return x under ``uic``: from IC=, or else from .ic, or else zero."""
    x = np.zeros(network.n)
    for node, (_, value) in network.netlist.initial.items():
        if node in network.nodes:
            x[network.nodes[node]] = value
    stores = [e for e in network.branches if isinstance(e, Passive) and e.kind != "r"]
    for inductor in stores:
        if inductor.kind == "l":
            x[network.currents[inductor.name]] = inductor.initial or 0.0
    capacitors = [e for e in stores if e.kind == "c" and e.value]
    if any(e.initial is not None for e in capacitors):
        x[: len(network.nodes)] = _charged(network, capacitors, x[: len(network.nodes)])
    return x


def _charged(network: Network, capacitors: list[Passive], given: Floats) -> Floats:
    """Return potentials that put the capacitors' charges on the nodes. A loop shares them out."""
    index = {**network.nodes, GROUND: len(given)}
    v = np.append(given, 0.0)
    a, b = np.array([[index[node] for node in e.nodes] for e in capacitors]).T
    wanted = np.array([np.nan if e.initial is None else e.initial for e in capacitors])
    wanted = np.where(np.isnan(wanted), v[a] - v[b], wanted)
    free = _spread(v, a.tolist(), b.tolist(), wanted.tolist())
    excess = wanted - (v[a] - v[b])
    if (np.abs(excess) > _AGREE * (np.abs(v[a]) + np.abs(v[b]))).any() and free:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import spsolve

        places = np.tile(np.arange(len(a)), 2), np.append(a, b)
        incidence = csc_array((np.repeat([1.0, -1.0], len(a)), places), (len(a), len(v)))[:, free]
        weighted = csc_array(incidence.T * np.array([e.value for e in capacitors]))
        v[free] += spsolve(csc_array(weighted @ incidence), np.atleast_1d(weighted @ excess))
    return v[:-1]


def _spread(v: Floats, a: list[int], b: list[int], voltages: list[float]) -> list[int]:
    """Set potentials along a forest of branches, from the ground first; return those it has set."""
    neighbours: list[list[tuple[int, float]]] = [[] for _ in v]
    for high, low, voltage in zip(a, b, voltages, strict=True):
        neighbours[low].append((high, voltage))
        neighbours[high].append((low, -voltage))
    seen, moved = set(), []
    for root in reversed(range(len(v))):
        stack = [] if root in seen else [root]
        seen.add(root)
        while stack:
            node = stack.pop()
            for other, rise in neighbours[node]:
                if other not in seen:
                    v[other] = v[node] + rise
                    seen.add(other)
                    stack.append(other)
                    moved.append(other)
    return moved


def warn_of_unused(network: Network) -> None:
    """Say that IC= has no effect on a start from the operating point."""
    given = [e for e in network.branches if isinstance(e, Passive) and e.initial]
    if given:
        text = f"IC= of {network.listed(given)} is ignored, as in SPICE. Add `uic` to .tran."
        _errors.warn(NetlistWarning(given[0].place.note(text)))
