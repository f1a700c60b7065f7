"""The conditions that fix where one mode gives way to the next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Floats
from .mesh import Mesh
from .problem import Mode, Problem


class Condition(NamedTuple):
    """An output of a mode has a value at one end of its arc."""

    arc: int
    share: float  # 0 or 1
    output: int
    value: float = 0.0


def end_point(mesh: Mesh, arc: int, share: float) -> Floats:
    """Return (t, x, u) at one end of an arc."""
    return np.append(mesh.junctions[arc + int(share)], mesh.at(np.array([arc]), np.array([share])))


def conditions(problem: Problem, mesh: Mesh, units: tuple[Floats, Floats]) -> list[Condition]:
    """Return what must hold at the start and at each junction, besides a continuous x."""
    chains = problem.mode(mesh.sides[0]).chains.values()
    found = [Condition(0, 0.0, output) for chain in chains for output in chain]
    for arc in range(1, len(mesh.sides)):
        found += _arrivals(problem, mesh, arc) or _departure(problem, mesh, arc, units)
    return found


def _gain(problem: Problem, mode: Mode, point: Floats, pair: int) -> float:
    """Return a number with the sign in which a held pair's u drives its y, the rest being held."""
    n, k = problem.n, problem.k
    try:
        return float(np.linalg.inv(mode.formula.jacobian(point)[n : n + k, 1 + n :])[pair, pair])
    except np.linalg.LinAlgError:
        return 0.0


def _arrivals(problem: Problem, mesh: Mesh, arc: int) -> list[Condition]:
    """Return the conditions on the state: a y that crosses zero, or a chain that starts at zero."""
    n, k, (old, new) = problem.n, problem.k, mesh.sides[arc - 1 : arc + 1]
    before, after = problem.mode(old), problem.mode(new)
    crossing = np.flatnonzero((old * new < 0) & (problem.degrees > 0)).tolist()
    found = [Condition(arc, 0.0, n + k + i) for i in crossing]
    for i, chain in after.chains.items():
        found += [Condition(arc, 0.0, output) for output in chain[len(before.chains.get(i, ())) :]]
        # With this sign, a jump of u would have y come from the forbidden side.
        if old[i] and len(chain) % 2 and _gain(problem, after, end_point(mesh, arc, 0.0), i) < 0:
            found.append(Condition(arc, 0.0, n + 2 * k + i, problem.bounds(old)[i]))
    return found


def _departure(
    problem: Problem, mesh: Mesh, arc: int, units: tuple[Floats, Floats]
) -> list[Condition]:
    """Return the u that reaches its bound or the y that reaches zero, whichever is nearest.

    There is none where u drives its y the wrong way, as on a singular arc: it may leave at will.
    """
    n, k, sides = problem.n, problem.k, mesh.sides
    candidates = []
    for i in np.flatnonzero(sides[arc - 1] != sides[arc]).tolist():
        chain = problem.mode(sides[arc - 1]).chains.get(i)
        for own, other, share in (arc - 1, arc, 1.0), (arc, arc - 1, 0.0):
            mode, point = problem.mode(sides[own]), end_point(mesh, own, share)
            if chain and (sides[own, i] or _gain(problem, mode, point, i) < 0):
                continue
            if sides[own, i]:
                condition, unit = Condition(own, share, n + k + i), units[1][i]
            else:
                bound = problem.bounds(sides[other])[i]
                condition, unit = Condition(own, share, n + 2 * k + i, bound), units[0][n + i]
            miss = mode.formula.evaluate(point)[0][condition.output] - condition.value
            candidates.append((abs(miss) / unit, condition))
    return [min(candidates)[1]] if candidates else []
