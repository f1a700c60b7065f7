"""Type aliases that the package shares."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array, sparray, spmatrix

Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.int8]
Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]

# What a user may pass for a matrix, what is stored and handed to the core, and what is handed back.
MatrixLike: TypeAlias = "ArrayLike | sparray | spmatrix"
StoredMatrix: TypeAlias = Floats | tuple[Ints, Ints, Floats]
Matrix: TypeAlias = "Floats | csr_array[np.float64]"
Sparse: TypeAlias = "csr_array[np.float64]"

__all__ = [
    "ArrayLike",
    "Bools",
    "Bytes",
    "Floats",
    "Ints",
    "Longs",
    "Matrix",
    "MatrixLike",
    "Sparse",
    "StoredMatrix",
]
