"""Check a mass matrix and divide by it, in a way that does not depend on units."""

from __future__ import annotations

import numpy as np

from .._rounding import EPSILON
from .._types import Floats, Matrix

MAX_COUPLED = 2_000  # coordinates of a sparse mass matrix that is not diagonal

_ASYMMETRY = 1e-12  # the most that assembling M may have left, beside its diagonal
_ROUNDING = 16 * EPSILON  # of its terms: an acceleration below this is zero


def inverse_mass(M: Matrix) -> DiagonalMass | CoupledMass:
    """Return what divides by M; raise ValueError unless M is symmetric positive definite."""
    diagonal = M.diagonal()
    if len(diagonal) and not min(diagonal.tolist()) > 0:
        i = diagonal.argmin()
        raise _not_definite(f"M[{i}, {i}] is {diagonal[i]}")
    if isinstance(M, np.ndarray):
        is_diagonal = len(M) == 1 or np.count_nonzero(M) == len(M)
        return DiagonalMass(diagonal) if is_diagonal else CoupledMass(M)
    if M.nnz == len(diagonal):
        return DiagonalMass(diagonal)
    if len(diagonal) > MAX_COUPLED:
        raise ValueError(
            f"The sparse mass matrix `M` is not diagonal, so its inverse would make all "
            f"{len(diagonal):,} coordinates dense; the limit for that is {MAX_COUPLED:,}. "
            "Lump the masses on the diagonal, or pass `M.toarray()` to accept the cost."
        )
    return CoupledMass(M.toarray())


def _not_definite(reason: str) -> ValueError:
    return ValueError(
        f"The mass matrix `M` is not positive definite: {reason}. Give every motion some mass, "
        "or eliminate the coordinates that have none."
    )


class DiagonalMass:
    """Masses on a diagonal, which keep sparse matrices sparse."""

    def __init__(self, masses: Floats) -> None:
        self._masses = masses[:, None]

    def divide(self, forces: Matrix) -> Matrix:
        """Return the inverse of M times `forces`."""
        if isinstance(forces, np.ndarray):
            return forces / self._masses
        result = forces.tocsr(copy=True)
        result.data /= self._masses.repeat(np.diff(result.indptr))
        return result


class CoupledMass:
    """A full mass matrix, factored in units that bring its diagonal near 1."""

    def __init__(self, M: Floats) -> None:
        from scipy.linalg import cho_factor, cho_solve

        self._scale = np.ldexp(1.0, -(np.frexp(M.diagonal())[1] // 2))[:, None]
        with np.errstate(over="ignore"):
            scaled = self._scale * M * self._scale.T
            asymmetry = np.abs(scaled - scaled.T)
        if asymmetry.max() > _ASYMMETRY:
            i, j = divmod(int(asymmetry.argmax()), len(M))
            raise ValueError(
                f"The mass matrix `M` is not symmetric: M[{i}, {j}] is {M[i, j]}, but M[{j}, {i}] "
                f"is {M[j, i]}. If that is only rounding, pass `(M + M.T) / 2`."
            )
        try:
            self._factor = cho_factor(scaled / 2 + scaled.T / 2)
        except (np.linalg.LinAlgError, ValueError):
            raise _not_definite("some motion has no kinetic energy, or a negative one") from None
        self._gain = np.abs(cho_solve(self._factor, np.eye(len(M))))
        # The trace of the inverse is at least the reciprocal of the least eigenvalue.
        if not self._gain.trace() * len(M) * 4 * EPSILON < 1:
            raise _not_definite("it is singular to within rounding")

    def divide(self, forces: Matrix) -> Matrix:
        """Return the inverse of M times `forces`, with zeros where the terms cancel.

        The core takes every entry for exact, and would see a coupling in a rounding error.
        """
        from scipy.linalg import cho_solve

        dense = forces if isinstance(forces, np.ndarray) else forces.toarray()
        scaled: Floats = self._scale * dense
        if not scaled.size:
            return scaled
        result: Floats = np.asarray(cho_solve(self._factor, scaled, check_finite=False), np.float64)
        if not np.isfinite(result).all():
            raise FloatingPointError
        size = np.minimum(self._gain @ np.abs(scaled), np.abs(result).max(axis=0))
        result[np.abs(result) < _ROUNDING * size] = 0.0
        result *= self._scale
        return result
