"""Linear algebra on numbers that carry a size, so that zero means zero within rounding."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import qr

from .._matrices import diagonal
from .._rounding import EPSILON, NOISE
from .._types import Floats

_MAX_SPREAD = 16  # rounding errors in a row seldom add up to more than so many of them
_MAX_BLUR = 2.0**10  # a kernel that rounding moves by more than this many tolerances is unknown


class Sized(NamedTuple):
    """A dense or sparse matrix, and for each entry the sum of the moduli of its terms."""

    value: Any
    size: Any

    @classmethod
    def of(cls, matrix: Any) -> Sized:
        """Take a matrix as data."""
        return cls(matrix, abs(matrix))

    @property
    def T(self) -> Sized:
        """The transpose."""
        return Sized(self.value.T, self.size.T)

    def __matmul__(self, other: Sized) -> Sized:
        return Sized(self.value @ other.value, self.size @ other.size)

    def plus(self, other: Sized, sign: float = 1.0) -> Sized:
        """Return the sum with `sign` times `other`."""
        return Sized(self.value + sign * other.value, self.size + other.size)

    def clean(self) -> Any:
        """Return the matrix with each entry that is only rounding set to zero."""
        return self.value * (abs(self.value) > NOISE * self.size)

    def vanishes(self) -> bool:
        """Tell whether every entry is only rounding."""
        return is_zero(self.clean())


def is_zero(matrix: Any) -> bool:
    """Tell whether a dense or sparse matrix is exactly zero."""
    return not (matrix.any() if isinstance(matrix, np.ndarray) else matrix.count_nonzero())


def occupied(matrix: Any, axis: int = 1) -> Any:
    """Mark the rows that are not zero, or for axis 0 the columns."""
    return np.asarray(abs(matrix).sum(axis=axis)).ravel() > 0


def is_clearly_p(matrix: Sized) -> bool | None:
    """Tell whether all principal minors are positive by more than the rounding of the entries."""
    from ..matrices import is_p_matrix

    margin = NOISE * min(matrix.value.shape[0], _MAX_SPREAD) * matrix.size.diagonal()
    shifted = matrix.clean() - diagonal(margin, matrix.value)
    return is_p_matrix(shifted) if len(margin) else True


def is_semidefinite(matrix: Sized) -> bool | None:
    """Tell whether ``matrix + matrix.T`` is positive semidefinite within rounding."""
    from ..matrices import is_positive_semidefinite

    both = matrix.plus(matrix.T)
    margin = NOISE * min(both.value.shape[0], _MAX_SPREAD) * both.size.diagonal()
    shifted = both.clean() + diagonal(margin, both.value)
    return is_positive_semidefinite(shifted) if len(margin) else True


def form_kernel(matrix: Sized) -> Sized | None:
    """Return columns that span the kernel of the dense ``matrix + matrix.T``.

    Return None unless that is positive semidefinite, with a rank that rounding leaves in no doubt.
    """
    both = matrix.plus(matrix.T)
    form = both.clean()
    live = form.diagonal() > 0
    if form[~live].any():
        return None
    scale = both.size.diagonal()[live] ** -0.5
    block, weights = np.ix_(live, live), np.outer(scale, scale)
    values, vectors = np.linalg.eigh(form[block] * weights)
    norm = (both.size * (form != 0))[block] * weights
    reach = norm.sum(axis=1).max(initial=0.0)
    null = values <= NOISE * reach
    blur = max(1.0, _MAX_SPREAD * EPSILON * reach / values[~null].min(initial=np.inf) / NOISE)
    if (values < -NOISE * reach).any() or (null.any() and blur > _MAX_BLUR):
        return None
    basis = _localized(vectors[:, null])
    basis *= np.abs(basis) > blur * NOISE
    value, size = np.zeros((2, len(form), basis.shape[1]))
    value[live], size[live] = scale[:, None] * basis, scale[:, None] * blur * (basis != 0)
    units = np.eye(len(form))[:, ~live]
    return Sized(np.hstack([units, value]), np.hstack([units, size]))


def _localized(basis: Floats) -> Floats:
    """Return the basis of the same span that holds an identity, and so mixes no separate parts."""
    if not basis.size:
        return basis
    pivots = qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    return np.asarray(np.linalg.solve(basis[pivots].T, basis.T).T, dtype=np.float64)
