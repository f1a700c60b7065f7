"""Block matrices, written alike whether they are dense or sparse.

A short run cannot afford SciPy's sparse arithmetic, which checks and sorts after each operation.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np

from .._types import Bools, Floats, Ints, Matrix, StoredMatrix

Block: TypeAlias = Any  # an array or `Entries`; those of one computation are all of one kind
Source: TypeAlias = "Matrix | StoredMatrix | None"

_NOWHERE = np.zeros(0, np.int32)


@dataclass(frozen=True, slots=True)
class Entries:
    """A sparse matrix as a list of entries. Those in the same place add up."""

    rows: Ints
    columns: Ints
    values: Floats
    shape: tuple[int, int]

    @classmethod
    def of(cls, source: Any, shape: tuple[int, int]) -> Entries:
        """Return the entries of a `Source` that are not zero."""
        if source is None:
            return cls(_NOWHERE, _NOWHERE, np.zeros(0), shape)
        if isinstance(source, np.ndarray):
            rows, columns = np.divmod(np.flatnonzero(source != 0), max(shape[1], 1))
            return cls(
                rows.astype(np.int32), columns.astype(np.int32), source[rows, columns], shape
            )
        if not isinstance(source, tuple):
            source = source.indptr, source.indices, source.data
        starts, columns, values = source
        rows = np.arange(shape[0], dtype=np.int32).repeat(starts[1:] - starts[:-1])
        return cls(rows, columns.astype(np.int32, copy=False), values, shape).where(values != 0)

    def where(self, kept: Bools) -> Entries:
        """Return some of the entries."""
        return Entries(self.rows[kept], self.columns[kept], self.values[kept], self.shape)

    def compressed(self) -> Any:
        """Return SciPy's form, which has no zeros and no duplicates."""
        from scipy.sparse import csr_array

        matrix = csr_array((self.values, (self.rows, self.columns)), shape=self.shape)
        matrix.eliminate_zeros()
        return matrix

    @property
    def T(self) -> Entries:
        """The transpose."""
        return Entries(self.columns, self.rows, self.values, self.shape[::-1])

    def __abs__(self) -> Entries:
        return Entries(self.rows, self.columns, np.abs(self.values), self.shape)

    def __mul__(self, factor: float | Floats) -> Entries:
        """Multiply by a number, or by a column with a number for each row."""
        if isinstance(factor, np.ndarray):
            return Entries(self.rows, self.columns, self.values * factor[self.rows, 0], self.shape)
        if factor == 0:
            return Entries.of(None, self.shape)
        return Entries(self.rows, self.columns, self.values * factor, self.shape)

    def __add__(self, other: Entries) -> Entries:
        return _gathered([self, other], [0, 0], [0, 0], self.shape)

    def __sub__(self, other: Entries) -> Entries:
        return self + other * -1.0

    def __matmul__(self, vector: Floats) -> Floats:
        terms = self.values * vector[self.columns]
        return np.bincount(self.rows, terms, self.shape[0]).astype(np.float64, copy=False)


def _gathered(
    parts: list[Entries], tops: list[int], lefts: list[int], shape: tuple[int, int]
) -> Entries:
    return Entries(
        np.concatenate([part.rows + top for part, top in zip(parts, tops, strict=False)]),
        np.concatenate([part.columns + left for part, left in zip(parts, lefts, strict=False)]),
        np.concatenate([part.values for part in parts]),
        shape,
    )


def beside(*blocks: Block) -> Block:
    """Join blocks from left to right."""
    if isinstance(blocks[0], np.ndarray):
        return np.concatenate(blocks, axis=1)
    lefts = [0, *accumulate(block.shape[1] for block in blocks)]
    return _gathered(list(blocks), [0] * len(blocks), lefts, (blocks[0].shape[0], lefts[-1]))


def above(*blocks: Block) -> Block:
    """Join blocks from top to bottom."""
    if isinstance(blocks[0], np.ndarray):
        return np.concatenate(blocks)
    return beside(*(block.T for block in blocks)).T


def block(source: Source, rows: int, columns: int, *, sparse: bool) -> Block:
    """Return a matrix as a block of the given kind; None stands for zeros."""
    if sparse:
        return Entries.of(source, (rows, columns))
    if isinstance(source, np.ndarray):
        return source
    dense = np.zeros((rows, columns))
    if source is not None:
        entries = Entries.of(source, (rows, columns))
        dense[entries.rows, entries.columns] = entries.values
    return dense


def identity(size: int, *, sparse: bool) -> Block:
    """Return the identity as a block of the given kind."""
    if not sparse:
        return np.eye(size)
    places = np.arange(size, dtype=np.int32)
    return Entries(places, places, np.ones(size), (size, size))


def count_entries(source: Any) -> int:
    """Return the number of entries of a `Source`, leaving out the zeros of a dense one."""
    if isinstance(source, np.ndarray):
        return int(np.count_nonzero(source != 0))
    return 0 if source is None else len(source[2] if isinstance(source, tuple) else source.data)
