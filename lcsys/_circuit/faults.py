"""Name the elements that contradict each other."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._descriptor.elimination import Conflict
from .._descriptor.trajectory import OFF_CENTRE
from .._inputs.signal import Signal
from .._netlist.parts import Source
from .._rounding import NOISE
from .._types import Bools, Floats
from .network import Branch, Network
from .schedule import corners, cycles

_SHARES = np.sqrt(np.arange(64) / 63)  # of a span: uneven, so that no wave vanishes at all of them
_FIRST_CYCLES = 100  # of the fastest source: a later contradiction is left for the run to find
_SHORTEST = 1e-9  # of the time: within a shorter edge, the rounding of the time would show
_FELT = 1e-9  # a multiplier below this share of the largest is taken for rounding


def is_broken(conflict: Conflict, v: Floats) -> bool:
    """Tell whether inputs, with a column for each time, fail to add up as they must."""
    terms = np.array([weight * v[j] for j, weight in conflict.inputs.items()])
    return bool(np.abs(terms.sum(axis=0)).max() > NOISE * np.abs(terms).sum(axis=0).max())


def require_agreement(
    network: Network, conflicts: Sequence[Conflict], signals: Sequence[Signal], t_final: float
) -> None:
    """Refuse a loop of voltage sources or a cut set of current sources that do not add up to 0."""
    for conflict in conflicts:
        times = _telling_times([signals[j] for j in conflict.inputs], t_final)
        if is_broken(conflict, np.array([signal(times) for signal in signals])):
            rows = [row for row in conflict.equations if row >= len(network.nodes)]
            source = network.sources[max(conflict.inputs)]
            names = network.listed([*map(network.element_at, rows), source])
            raise network.error(
                source,
                f"The voltages around the loop of {names} do not add up to zero. Put a resistance "
                "in the loop, or remove a source."
                if source.kind == "v"
                else f"The current of {names} has no path. Give it one, such as a resistor.",
            )


def _telling_times(signals: Sequence[Signal], t_final: float) -> Floats:
    """Return times at which signals that are not equal differ: some spread, one in each piece."""
    end = t_final / max(*(cycles(signal, t_final) / _FIRST_CYCLES for signal in signals), 1.0)
    knots = np.unique(np.concatenate([corners(signal, 0.0, end) for signal in signals]))
    lengths = np.diff(knots)
    within = knots[:-1] + OFF_CENTRE * lengths
    return np.append(end * _SHARES, within[lengths > _SHORTEST * knots[1:]])


def contradiction(network: Network, v: Floats, closed: Bools) -> list[Branch]:
    """Return elements whose laws no state can meet at these inputs, with the sources first.

    A linear program finds the least change of the sources that would do. Its multipliers are zero
    for all laws but those in the way.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    if not v.any():
        return []
    _, A, B, C, D, E, F = (sparse.csr_array(matrix) for matrix in network.matrices())
    static = np.array(network.static_rows)
    k, m, v = len(network.pairs), network.m, v / np.abs(v).max()
    pairs = np.array(list(network.switches), dtype=np.int64)
    diodes, shut = np.setdiff1d(np.arange(k), pairs), pairs[closed]
    bounds = np.tile([0.0, np.inf], (network.n + k + 2 * m, 1))
    bounds[: network.n, 0] = bounds[network.n + shut, 0] = -np.inf
    bounds[network.n + pairs[~closed], 1] = 0.0
    laws, y = (sparse.hstack(row, format="csr") for row in ([A, B, E, -E], [C, D, F, -F]))
    solve: Any = linprog  # its stubs know no sparse matrices
    result = solve(
        np.append(np.zeros(network.n + k), np.ones(2 * m)),
        A_ub=-y[diodes],
        b_ub=(F @ v)[diodes],
        A_eq=sparse.vstack([laws[static], y[shut]]),
        b_eq=-np.append((E @ v)[static], (F @ v)[shut]),
        bounds=bounds,
    )
    if not result.success or not result.fun > 0:
        return []
    weights = np.abs(np.append(result.eqlin.marginals, result.ineqlin.marginals))
    rows = [*static, *(network.currents[network.owners[j].name] for j in (*shut, *diodes))]
    felt = {row for row, w in zip(rows, weights, strict=True) if w > _FELT * weights.max()}
    culprits = [network.element_at(row) for row in sorted(felt) if row >= len(network.nodes)]
    return sorted(culprits, key=lambda element: not isinstance(element, Source))
