"""Turn the difference equations of a step into the complementarity problem that the core solves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._rounding import CROSSING, ELIMINATION_NOISE
from .._types import Bools, Floats, Ints
from .blocks import Block, Entries, above, beside

if TYPE_CHECKING:
    from .. import _core


class SingularStepError(Exception):
    """The matrix W is singular, or a change of its terms by the share `CROSSING` makes it so."""


class Step(NamedTuple):
    """The equations ``W e = B u + R s``, ``y = C e + D u + Q s``, ``result = X e + Y s``.

    The vector s holds what is known before the step, and e the unknowns besides u and y. The rows
    of `gaps` times s are the openings that decide which contacts act.
    """

    W: Block
    W_size: Block  # the sum of the moduli of its terms
    B: Block
    R: Block
    C: Block
    D: Block
    Q: Block
    X: Block
    Y: Block
    gaps: Block


def condensed(step: Step) -> _core._Stage:
    """Eliminate e from dense equations, which leaves a problem in u alone."""
    known, k = step.R.shape[1], len(step.D)
    inverse = _inverse(step.W, step.W_size)
    given, direct = beside(step.R, step.B), beside(step.Q, step.D)
    e = inverse @ given
    e += inverse @ (given - step.W @ e)  # refinement makes up for a poor choice of units
    y = direct + step.C @ e
    size = np.abs(direct) + np.abs(step.C) @ (np.abs(inverse) @ np.abs(given))
    outputs = step.X @ e
    outputs[:, :known] += step.Y
    _require_finite(size, outputs)
    y[np.abs(y) <= ELIMINATION_NOISE * size] = 0.0
    M, offsets, gaps = map(np.ascontiguousarray, (y[:, known:], y[:, :known], step.gaps))
    return k, M, offsets, outputs, gaps, None, None


def _inverse(W: Floats, size: Floats) -> Floats:
    _require_finite(size)
    try:
        inverse: Floats = np.linalg.inv(W).astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        raise SingularStepError from None
    if not (np.abs(inverse) * size.T).sum(axis=1).max(initial=0.0) * CROSSING < 1:
        raise SingularStepError
    return inverse


def _require_finite(*arrays: Floats) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise OverflowError


def mixed(step: Step, conic: Bools) -> _core._Stage:
    """Keep e among the unknowns of sparse equations, in an order that makes them banded.

    `conic` marks the pairs whose bounds are all 0 or infinite.
    """
    from .._lcp.storage import arrange

    size, k = step.B.shape
    known = step.R.shape[1]
    # The columns are (s, e, u), and the rows the equations for e, then y, then the result.
    table = above(
        beside(step.R * -1.0, step.W, step.B * -1.0),
        beside(step.Q, step.C, step.D),
        beside(step.Y, step.X, Entries.of(None, (step.X.shape[0], k))),
    )
    _require_finite(table.values)
    _require_regular(step.W, step.W_size)
    direct = _direct_pairs(step, conic)
    slots, swapped = np.empty(k, np.int32), np.zeros(k, np.int8)
    slots[direct.pairs], swapped[direct.pairs] = direct.places, 1
    total = size + k - len(direct.pairs)
    slots[swapped == 0] = np.arange(size, total)

    table = _exchanged(table, step, slots, direct)
    in_problem, unknown = table.rows < total, table.columns >= known
    part = table.where(in_problem & unknown)
    M = Entries(part.rows, part.columns - known, part.values, (total, total)).compressed()
    square, order = arrange(M)
    rank = np.arange(total, dtype=np.int32)
    if order is not None:
        rank[order] = rank.copy()
    offsets, outputs = table.where(in_problem & ~unknown), table.where(~in_problem)
    columns = np.append(np.arange(known, dtype=np.int32), rank + known)
    return (
        total,
        square,
        (rank[offsets.rows], offsets.columns, offsets.values),
        (outputs.rows - total, columns[outputs.columns], outputs.values),
        (step.gaps.rows, step.gaps.columns, step.gaps.values),
        rank[slots],
        swapped,
    )


def _require_regular(W: Entries, size: Entries) -> None:
    """Most matrices are diagonally dominant, and need not be factored to tell."""
    ones = np.ones(W.shape[0])
    on_diagonal = W.rows == W.columns
    margin = np.abs(W.where(on_diagonal) @ ones) - abs(W.where(~on_diagonal)) @ ones
    if (margin > CROSSING * (size @ ones)).all():
        return
    from .._sparse_lu import sparse_lu

    try:
        factors = sparse_lu(W.compressed())
    except RuntimeError:
        raise SingularStepError from None
    # The power method for |inverse(W)| size, whose spectral radius does not depend on units.
    vector, growth = ones, 0.0
    for turn in range(3):
        image = np.abs(factors.solve(np.cos(turn + np.arange(len(ones)) ** 2.0) * (size @ vector)))
        growth = image.max()
        vector = image / growth
    if not growth * CROSSING < 1:
        raise SingularStepError


class _Direct(NamedTuple):
    """The pairs whose u acts on one e alone, the only one that their y depends on."""

    pairs: Ints
    places: Ints  # that e; none occurs twice
    gains: Floats  # the entry of B
    weights: Floats  # the entry of C


def _direct_pairs(step: Step, conic: Bools) -> _Direct:
    B, C, D, k = step.B, step.C, step.D, len(conic)
    direct = conic & (np.bincount(B.columns, minlength=k) == 1)
    direct &= np.bincount(C.rows, minlength=k) == 1
    direct[D.rows] = direct[D.columns] = False
    driven, seen = np.zeros((2, k), np.int32)
    gains, weights = np.zeros((2, k))
    driven[B.columns], gains[B.columns] = B.rows, B.values
    seen[C.rows], weights[C.rows] = C.columns, C.values
    candidates = np.flatnonzero(direct & (driven == seen)).astype(np.int32)
    places, first = np.unique(seen[candidates], return_index=True)
    pairs = candidates[first]
    return _Direct(pairs, places, gains[pairs], weights[pairs])


def _exchanged(table: Entries, step: Step, slots: Ints, direct: _Direct) -> Entries:
    """Let the y of each direct pair replace its e, and the equation for that e give its u."""
    pairs, places, gains, weights = direct
    if not len(pairs):
        return Entries.of(table.compressed(), table.shape)
    size, k = step.B.shape
    known, total = step.R.shape[1], size + k - len(pairs)
    stays = np.ones(k, np.bool_)
    stays[pairs] = False
    others, results = np.flatnonzero(stays), step.X.shape[0]

    row: Any = np.concatenate([np.arange(size), slots, total + np.arange(results)])
    factor = np.concatenate([np.ones(size), stays, np.ones(results)])
    factor[places] = 1 / gains
    rows = Entries(
        row[table.rows],
        table.columns,
        table.values * factor[table.rows],
        (total + results, table.shape[1]),
    )
    # The old unknowns in terms of the new, where e = (y - Q s) / weight.
    scale, kept = np.ones(known + size), np.arange(known + size)
    scale[known + places] = 1 / weights
    Q = step.Q.where(~stays[step.Q.rows])
    owners = known + slots[Q.rows]
    substitution = Entries(
        np.concatenate([kept, known + size + others, owners]),
        np.concatenate([kept, known + slots[others], Q.columns]),
        np.concatenate([scale, np.ones(len(others)), -Q.values * scale[owners]]),
        (table.shape[1], known + total),
    )
    product = rows.compressed() @ substitution.compressed()
    _require_finite(product.data)
    return Entries.of(product, product.shape)
