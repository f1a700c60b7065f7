"""Solve for the motion and the junction times of a given sequence of modes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..._tracing.formula import Formula
from ..._types import Floats
from ..algebra import MAX_ENTRIES
from .junctions import Condition, conditions, end_point
from .mesh import NODES, SLOPES, TO_LEGENDRE, Mesh, weights
from .newton import newton
from .problem import Problem, block_diagonal, jacobians

_TOLERANCE = 1e-11  # of Newton's last step
_ITERATIONS = 25
_RESOLVED = 2e-12  # the share of a signal's size that its last coefficients may have
_REFINEMENTS, _STALLS = 24, 3
_END = weights(np.ones(1))[0]


def points_on(mesh: Mesh) -> Floats:
    """Return (t, x, u) at each node."""
    times = mesh.times().ravel()
    return np.column_stack([times, mesh.values.reshape(len(times), -1)])


class _Collocation:
    """The unknowns are the values at the nodes, and then the junction times.

    Each value has its equation. That of x at the left end of a cell is continuity, or the boundary
    condition in the first cell. The conditions at the junctions come last.
    """

    def __init__(self, problem: Problem, mesh: Mesh, ends: list[Condition], units: Floats) -> None:
        self.problem, self.mesh, self.ends, self.units = problem, mesh, ends, units
        cells, nodes, width = mesh.values.shape
        self.arcs = mesh.arc.repeat(nodes)
        self.is_rate = np.outer(np.tile(NODES > 0, cells), np.arange(width) < problem.n)
        self.is_law = np.arange(width) >= problem.n
        own, previous = SLOPES.copy(), np.zeros((nodes, nodes))
        own[0], previous[0] = np.eye(nodes)[0], -_END
        scalar = sparse.kron(sparse.eye_array(cells), own, format="lil")
        scalar[0, 0] = 0.0
        scalar = scalar.tocsr() + sparse.kron(sparse.eye_array(cells, k=-1), previous, format="csr")
        self.linear = sparse.kron(scalar, sparse.diags_array(1.0 * ~self.is_law), format="csr")

    def unpack(self, unknowns: Floats) -> Mesh:
        """Return the motion that some unknowns stand for."""
        old, size = self.mesh, self.mesh.values.size
        junctions = np.concatenate([old.junctions[:1], unknowns[size:], old.junctions[-1:]])
        return old._replace(junctions=junctions, values=unknowns[:size].reshape(old.values.shape))

    def _by_arc(self, mesh: Mesh) -> Iterator[tuple[Formula, Floats]]:
        parts = np.split(points_on(mesh), np.flatnonzero(np.diff(self.arcs)) + 1)
        return zip((self.problem.mode(sides).formula for sides in mesh.sides), parts, strict=True)

    def _outputs(self, mesh: Mesh) -> Floats:
        return np.vstack([f.evaluate(at)[0][:, : len(self.units)] for f, at in self._by_arc(mesh)])

    def _factors(self, mesh: Mesh) -> Floats:
        """Return the weight of each output in its equation."""
        lengths = (np.diff(mesh.junctions)[mesh.arc] * mesh.width).repeat(len(NODES))
        factors: Floats = self.is_law - lengths[:, None] * self.is_rate
        return factors

    def _states(self, mesh: Mesh) -> tuple[Floats, Floats]:
        n = self.problem.n
        return mesh.values[0, 0, :n], _END @ mesh.values[-1, :, :n]

    def defect(self, unknowns: Floats) -> Floats:
        """Return the value of each equation."""
        problem, mesh = self.problem, self.unpack(unknowns)
        defect = self.linear @ mesh.values.ravel()
        defect += (self._factors(mesh) * self._outputs(mesh)).ravel()
        defect[: problem.n] = problem.boundary(*self._states(mesh))
        misses = []
        for arc, share, output, value in self.ends:
            formula = problem.mode(mesh.sides[arc]).formula
            misses.append(formula.evaluate(end_point(mesh, arc, share))[0][output] - value)
        return np.append(defect, misses)

    def slopes(self, unknowns: Floats) -> Any:
        """Return the Jacobian of `defect`."""
        mesh, n, width = self.unpack(unknowns), self.problem.n, len(self.units)
        size, arcs = mesh.values.size, self.arcs.repeat(width)
        slopes = np.vstack([jacobians(f, at)[:, :width] for f, at in self._by_arc(mesh)])
        slopes *= self._factors(mesh)[..., None]
        # A junction moves the nodes of its two arcs, and stretches their cells.
        shares, moved = mesh.shares().ravel().repeat(width), slopes[..., 0].ravel()
        stretched = (self._outputs(mesh) * self.is_rate).ravel()
        stretched *= mesh.width.repeat(len(NODES) * width)
        entries = np.append((1 - shares) * moved + stretched, shares * moved - stretched)
        places = np.tile(np.arange(size), 2), np.append(arcs, arcs + 1)
        by_time = sparse.csr_array((entries, places), (size, len(mesh.junctions)))[:, 1:-1]
        by_value = self.linear + block_diagonal(slopes[..., 1:])
        inner = sparse.hstack([by_value, by_time], format="csr")[n:]
        rows = [self._boundary_rows(mesh), inner, *(self._row(mesh, end) for end in self.ends)]
        return sparse.vstack(rows)

    def _boundary_rows(self, mesh: Mesh) -> Any:
        n, rows = self.problem.n, np.zeros((self.problem.n, *mesh.values.shape))
        _, first, last = self.problem.boundary.linearize(*self._states(mesh), self.units[:n])
        rows[:, 0, 0, :n] = first
        rows[:, -1, :, :n] += _END[:, None] * last[:, None]
        by_time = np.zeros((n, len(mesh.sides) - 1))
        return sparse.csr_array(np.hstack([rows.reshape(n, mesh.values.size), by_time]))

    def _row(self, mesh: Mesh, condition: Condition) -> Any:
        arc, share, output, _ = condition
        formula = self.problem.mode(mesh.sides[arc]).formula
        slopes = formula.jacobian(end_point(mesh, arc, share))[output]
        by_value, by_time = np.zeros(mesh.values.shape), np.zeros(len(mesh.junctions))
        cell = np.flatnonzero(mesh.arc == arc)[-int(share)]
        by_value[cell] = np.outer(_END if share else NODES == 0, slopes[1:])
        by_time[arc + int(share)] = slopes[0]
        return sparse.csr_array(np.append(by_value, by_time[1:-1])[None])

    def solve(self) -> tuple[Mesh, bool]:
        """Return the last iterate of Newton's method, and whether that has converged."""
        mesh, inner = self.mesh, self.mesh.junctions[1:-1]
        times = np.full(len(inner), self.problem.span)
        units = np.append(np.broadcast_to(self.units, mesh.values.shape), times)
        found, converged = newton(
            self, np.append(mesh.values, inner), units, _TOLERANCE, _ITERATIONS
        )
        # What is left of a signal that should vanish is noise, which no mesh would resolve.
        old, new = (np.abs(one.values).max(axis=(0, 1)) for one in (mesh, self.unpack(found)))
        kept = np.broadcast_to(new > _TOLERANCE * old, mesh.values.shape)
        clean = found * np.append(kept, np.ones(len(inner)))
        if not kept.all() and (np.abs(self.defect(clean)) <= np.abs(self.defect(found))).all():
            found = clean
        return self.unpack(found), converged


def collocate(problem: Problem, mesh: Mesh) -> tuple[Mesh, bool]:
    """Solve, and split cells until the polynomials resolve the motion; tell if Newton converged.

    An arc that does not belong may come out with a negative length.
    """
    units = problem.units(points_on(mesh))
    ends = conditions(problem, mesh, units)
    earlier, stalls = np.inf, 0
    for _ in range(_REFINEMENTS):
        mesh, converged = _Collocation(problem, mesh, ends, units[0]).solve()
        if not converged or (np.diff(mesh.junctions) <= 0).any():
            break
        units = problem.units(points_on(mesh))
        tails = np.abs(TO_LEGENDRE[-2:] @ mesh.values) / units[0]
        rough = np.flatnonzero(tails.max(axis=(1, 2), initial=0.0) > _RESOLVED)
        # Noise is all over the mesh, and splitting does not lower it.
        stalls += 2 * len(rough) > len(mesh.arc) and 4 * tails.max() > earlier
        earlier, entries = tails.max(), mesh.values.size * (len(units[0]) + len(NODES))
        if not len(rough) or stalls == _STALLS or 2 * entries > MAX_ENTRIES:
            break
        mesh = mesh.split(rough)
    return mesh, converged
