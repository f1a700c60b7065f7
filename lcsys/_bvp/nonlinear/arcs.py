"""Read sequences of arcs out of an outline, and correct one whose motion breaks the law."""

from __future__ import annotations

import numpy as np

from ..._types import Bools, Bytes, Floats, Longs
from .collocation import points_on
from .mesh import NODES, Mesh, weights
from .outline import Outline
from .problem import Problem, UnusableModeError

_BLUR = 2  # steps, over which Euler's method spreads a junction
_PROBES = (1 - np.cos(np.linspace(0, np.pi, 65))) / 2  # of each cell, for the signs
_EMPTY = 1e-11  # the share of the span below which an arc is none


def _firsts(sides: Bytes) -> Longs:
    """Return the rows at which the sides change, after 0."""
    return np.append(0, np.flatnonzero((sides[1:] != sides[:-1]).any(axis=1)) + 1)


def _without(edges: Floats, sides: Bytes, dropped: Bools) -> tuple[Floats, Bytes]:
    """Share some arcs out to their neighbours, and join neighbours with the same sides."""
    kept = np.flatnonzero(~dropped | dropped.all())
    starts = np.append(edges[0], (edges[kept[:-1] + 1] + edges[kept[1:]]) / 2)
    firsts = _firsts(sides[kept])
    return np.append(starts[firsts], edges[-1]), sides[kept[firsts]]


def _is_passing(problem: Problem, sides: Bytes, arc: int) -> bool:
    """Tell whether a short arc may only be the step in which some u jumps."""
    try:
        chains = problem.mode(sides[arc]).chains
    except UnusableModeError:
        return True
    return any(chain and sides[max(arc - 1, 0) : arc + 2, i].any() for i, chain in chains.items())


def readings(problem: Problem, outline: Outline) -> list[tuple[Floats, Bytes]]:
    """Return the junctions and sides that an outline may stand for, the likeliest first."""
    firsts = _firsts(outline.sides)
    rows = np.append(firsts, len(outline.sides))
    edges, sides, short = outline.points[rows, 0], outline.sides[firsts], np.diff(rows) <= _BLUR
    passing = np.array([s and _is_passing(problem, sides, i) for i, s in enumerate(short)])
    choices = [_without(edges, sides, drop) for drop in (passing, short, np.zeros_like(short))]
    distinct: dict[bytes, tuple[Floats, Bytes]] = {}
    for choice in choices:
        distinct.setdefault(choice[1].tobytes(), choice)
    return list(distinct.values())


def mesh_of(points: Floats, edges: Floats, sides: Bytes, cells: float) -> Mesh:
    """Interpolate points (t, x, u) on some arcs, with about so many cells in all."""
    counts = np.maximum(np.ceil(cells * np.diff(edges) / (edges[-1] - edges[0])), 1).astype(int)
    arc = np.repeat(np.arange(len(sides)), counts)
    start = np.concatenate([np.arange(count) / count for count in counts])
    mesh = Mesh(edges, sides, arc, start, np.empty((len(arc), len(NODES), points.shape[1] - 1)))
    for i, column in enumerate(points.T[1:]):
        mesh.values[..., i] = np.interp(mesh.times(), points[:, 0], column)
    return mesh


def without_empty_arcs(mesh: Mesh) -> Mesh | None:
    """Return the mesh without the arcs that have shrunk to nothing, or None if there are none."""
    edges, points = mesh.junctions, points_on(mesh)
    least = _EMPTY * (edges[-1] - edges[0])
    empty = np.diff(edges) <= least
    if not empty.any():
        return None
    points = points[~empty[mesh.arc].repeat(len(NODES))]
    edges, sides = _without(edges, mesh.sides, empty)
    edges = np.maximum.accumulate(np.clip(edges, edges[0], edges[-1]))
    edges, sides = _without(edges, sides, np.diff(edges) <= least)
    return mesh_of(points[np.argsort(points[:, 0])], edges, sides, len(mesh.arc))


class Signs:
    """The law of the pairs at many points of each cell. `worst` is its relative violation."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem, self.cells = problem, len(mesh.arc)
        n, times = problem.n, mesh.times(_PROBES).ravel()
        values = (weights(_PROBES) @ mesh.values).reshape(len(times), -1)
        self.points = np.column_stack([times, values])
        self.sides = mesh.sides[mesh.arc].repeat(len(_PROBES), axis=0)
        self.units, y_units = problem.units(self.points)
        u, y = values[:, n:], problem.formula.evaluate(self.points)[0][:, n:] / y_units
        self.beyond = (u - np.clip(u, problem.lower, problem.upper)) / self.units[n:]
        self.wrong = self.sides * y * (problem.lower < problem.upper)
        violations = np.abs(self.beyond), self.wrong, np.abs(y) * (self.sides == 0)
        self.worst = float(np.max(violations, initial=0.0))

    def corrected(self, tolerance: float) -> Mesh | None:
        """Return a mesh on which pairs change sides where they break the law, if any does."""
        problem, old = self.problem, self.sides
        # Where u acts on y only through the state, a y that crosses zero mostly throws u across.
        thrown = (problem.degrees > 1) & np.isfinite(problem.upper - problem.lower)
        sides = np.where(self.wrong > tolerance, -old * thrown, old)
        sides = np.where(np.abs(self.beyond) > tolerance, np.sign(self.beyond), sides)
        if (sides == old).all():
            return None
        edges = np.append(self.points[:, 0], problem.t_end)
        edges[1:-1] = (edges[:-2] + edges[1:-1]) / 2
        edges, sides = _without(edges, sides.astype(np.int8), np.diff(edges) <= 0)
        return mesh_of(self.points, edges, sides, self.cells)
