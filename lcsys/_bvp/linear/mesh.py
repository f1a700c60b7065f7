"""The whole horizon at once, with the law of the pairs imposed only at the nodes of a mesh.

u is lumped into an impulse at each node, and the flow between nodes is exact. For the optimality
system of a linear-quadratic problem, this is the same problem with its constraints sampled, so the
LCP is monotone.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import expm

from ..._types import Bools, Floats
from ..algebra import MAX_ENTRIES, Blocks
from .problem import Conditions, Problem, UnsolvedError
from .sparse import interior_point

GROWTH = 3.0  # the logarithm of the most that errors grow within a cell
NARROWEST = 1e-13  # as a share of the span: times that are nearer are one
_CELLS, _RESOLVING = 64, 1024  # the fewest cells, and the most that only follow a fast motion
_FIRST_WEIGHT = 1 / 64  # of the first node, which has no cell before it, as a share of the next


class Sketch(NamedTuple):
    """A solution on a mesh, with one row for each node."""

    t: Floats
    start: Floats  # x before the first impulse
    z: Floats  # after the node's impulse
    y: Floats
    push: Floats  # how far the impulse is from the nearer bound
    sides: Floats  # which bound that is
    void: Bools  # where the law was not imposed


def require_room(cells: float, problem: Problem) -> None:
    """Refuse a mesh that would take too much memory."""
    if not cells * (len(problem.A) + problem.k) ** 2 <= MAX_ENTRIES:
        raise UnsolvedError(f"the span needs {cells:.3g} cells, too many for a system of this size")


def first_mesh(problem: Problem) -> Floats:
    """Return nodes that hold the breakpoints and follow the free motion."""
    roots = np.linalg.eigvals(problem.A)
    cells = max(_CELLS, min(2 * np.abs(roots).max(), _RESOLVING), roots.real.max() / GROWTH)
    require_room(cells + 4 * len(problem.breaks), problem)
    edges = np.append(problem.breaks, 1.0)
    pieces = pairwise(edges)
    nodes = [np.linspace(a, b, max(4, math.ceil(cells * (b - a))), False) for a, b in pieces]
    return np.append(np.concatenate(nodes), 1.0)


def refined(t: Floats, places: Floats, *, everywhere: bool) -> Floats:
    """Split the cells near some times in four, and the widest of the others in two if asked."""
    widths, near = np.diff(t), np.zeros(len(t) - 1, dtype=np.bool_)
    near[np.clip(t.searchsorted(places)[:, None] + np.arange(-3, 3), 0, len(near) - 1)] = True
    near &= widths > NARROWEST
    wide = everywhere & ~near & (widths > 0.6 * widths.max())
    quarters = t[:-1][near, None] + widths[near, None] * np.array([0.25, 0.5, 0.75])
    return np.unique(np.concatenate([t, quarters.ravel(), (t[:-1] + widths / 2)[wide]]))


def unfelt(problem: Problem, slopes: Floats) -> Bools:
    """Tell for which pairs an impulse at one end changes nothing that the conditions see."""
    effects = np.vstack([slopes @ problem.B[: problem.n], problem.D])
    return np.asarray(~effects.any(axis=0))


def _drive(problem: Problem, t: Floats, flows: Floats) -> Floats:
    """Return the states of the inputs at each node."""
    n, resets = problem.n, dict(zip(problem.breaks, problem.starts, strict=True))
    w = np.empty((len(t), problem.starts.shape[1]))
    for j, time in enumerate(t):
        w[j] = resets[time] if time in resets else flows[j - 1, n:, n:] @ w[j - 1]
    return w


def _equations(
    problem: Problem, conditions: Conditions, flows: Floats, w: Floats, weights: Floats
) -> tuple[Any, Floats]:
    """Return M and q. The unknowns are x at the start, then x and the impulses of each node."""
    n, k = problem.n, problem.k
    x = n + (n + k) * np.arange(len(w))
    blocks = Blocks()
    blocks.add(0, 0, conditions.start)
    blocks.add(0, x[-1], conditions.end)
    blocks.add(x, x, np.hstack([np.eye(n), -problem.B[:n]]))
    blocks.add(x[0], 0, -np.eye(n))
    blocks.add(x[1:], x[:-1], -flows[:, :n, :n])
    blocks.add(x + n, x, problem.C[:, :n])
    blocks.add(x + n, x + n, problem.D / weights[:, :, None])
    forced = np.vstack([np.zeros(n), np.einsum("jab,jb->ja", flows[:, :n, n:], w[:-1])])
    q = np.append(-conditions.target, np.hstack([-forced, w @ problem.C[:, n:].T]))
    return blocks.matrix(len(q), len(q)), q


def sketch(problem: Problem, conditions: Conditions, t: Floats) -> Sketch:
    """Solve the problem on the nodes t."""
    require_room(len(t), problem)
    n, k, widths = problem.n, problem.k, np.diff(t)
    distinct, which = np.unique(widths, return_inverse=True)
    flows = expm(distinct[:, None, None] * problem.A)[which]
    # An impulse stands for the cell before its node, whose drift it must make up for.
    w, weights = _drive(problem, t, flows), np.append(widths[0] * _FIRST_WEIGHT, widths)[:, None]
    M, q = _equations(problem, conditions, flows, w, weights)
    states, pairs = np.hsplit(np.arange(n, len(q)).reshape(len(t), n + k), [n])

    void = np.tile(problem.lower == problem.upper, (len(t), 1))
    void[0] |= unfelt(problem, conditions.start)
    void[-1] |= unfelt(problem, conditions.end)
    low, high = weights * problem.lower, weights * problem.upper
    lower, upper, fixed = np.full_like(q, -np.inf), np.full_like(q, np.inf), np.zeros_like(q)
    lower[pairs[~void]], upper[pairs[~void]] = low[~void], high[~void]
    fixed[pairs[void]], q[pairs[void]] = 1.0, -np.clip(0.0, low, high)[void]
    M = sparse.diags(1 - fixed) @ M + sparse.diags(fixed)

    found, y = interior_point(M, q, lower, upper)
    z = np.hstack([found[states], w])
    if not np.isfinite(z).all():
        raise UnsolvedError("the discretised problem overflows")
    below, above = found[pairs] - low, high - found[pairs]
    sides = np.where(below <= above, -1.0, 1.0)
    y = np.where(void, z @ problem.C.T, y[pairs])
    return Sketch(t, found[:n], z, y, np.minimum(below, above), sides, void)
