"""Turn what users pass into checked copies, or say which argument is wrong and how to mend it.

Each function tries float64 arrays and plain floats first, since a small simulation takes only
microseconds.
"""

from __future__ import annotations

import math
import numbers
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from ._core import first_nonfinite, plain_bounds, plain_copy
from ._types import Floats, StoredMatrix

_PLAIN = frozenset([float, int])
_MAX_DIMENSIONS = 3  # enough to tell that a nested list is no matrix


def is_sparse(value: object) -> bool:
    """Tell whether `value` is a SciPy sparse matrix, without importing `scipy.sparse`."""
    module = sys.modules.get("scipy.sparse")
    return module is not None and bool(module.issparse(value))


def shape_of(value: Any) -> tuple[int, ...]:
    """Return the shape of an array-like without copying it; a list is judged by its first items."""
    if type(value) is np.ndarray:
        shape: tuple[int, ...] = value.shape
        return shape
    if type(value) in _PLAIN:
        return ()
    outer: list[int] = []
    while isinstance(value, (list, tuple, range)):
        outer.append(len(value))
        if not value or len(outer) == _MAX_DIMENSIONS:
            return tuple(outer)
        value = value[0]
    return tuple(outer) if type(value) in _PLAIN else (*outer, *np.shape(value))


def real_array(name: str, value: Any) -> Floats:
    """Return a C-contiguous float64 copy of `value`, which may hold NaN and infinity."""
    if is_sparse(value):
        value = value.toarray()
    _refuse_masks(name, value)
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(
            f"`{name}` is ragged. Give every row the same number of entries, each a single number."
        ) from None
    if array.dtype.kind == "O":
        entries = [_real_entry(name, entry) for entry in array.flat]
        return np.array(entries, dtype=np.float64).reshape(array.shape)
    _require_real_dtype(name, array.dtype)
    with np.errstate(over="ignore"):
        return np.array(array, dtype=np.float64, order="C")


def _refuse_masks(name: str, value: object) -> None:
    module = sys.modules.get("numpy.ma")
    rows = value if isinstance(value, list | tuple) else (value,)
    if module is not None and any(isinstance(row, module.MaskedArray) for row in rows):
        raise TypeError(
            f"`{name}` is or holds a masked array. Say what the masked entries stand for, "
            "for example with `.filled(0.0)`."
        )


def _require_real_dtype(name: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind == "c":
        raise TypeError(
            f"`{name}` is complex, but must be real. "
            "If its imaginary part is only rounding, pass its `.real`."
        )
    if dtype.kind not in "biuf":
        found = "text" if dtype.kind in "SUT" else f"values of type {dtype}"
        raise TypeError(f"`{name}` holds {found}. Pass real numbers.")


def _real_entry(name: str, entry: Any) -> float:
    if isinstance(entry, str | bytes | complex | np.generic):
        _require_real_dtype(name, np.asarray(entry).dtype)
    try:
        return float(entry)
    except OverflowError:
        raise ValueError(f"`{name}` holds a number beyond 1.8e308. Choose larger units.") from None
    except (TypeError, ValueError):
        found = "None" if entry is None else f"an object of type {type(entry).__name__}"
        raise TypeError(
            f"`{name}` must hold real numbers, but has {found}. Pass a number, list or array."
        ) from None


def _not_finite(name: str, value: float, index: Iterable[Any]) -> ValueError:
    where = ", ".join(str(i) for i in index)
    entry = f"{name}[{where}]" if where else name
    return ValueError(f"`{name}` must be finite, but {entry} is {value}. Replace it with a number.")


def require_finite(name: str, array: Floats) -> Floats:
    """Return the C-contiguous `array`, unless it holds NaN or infinity."""
    index = first_nonfinite(array)
    if index >= 0:
        raise _not_finite(name, array.flat[index], np.unravel_index(index, array.shape))
    return array


def finite_array(name: str, value: object) -> Floats:
    """Return a finite, C-contiguous float64 copy of `value`, of any shape."""
    return require_finite(name, real_array(name, value))


def _fits(shape: tuple[int, ...], rows: int, columns: int) -> bool:
    """Tell whether there is exactly one way to read `shape` as (rows, columns)."""
    if len(shape) >= 2:
        return shape == (rows, columns)
    return math.prod(shape) == rows * columns and min(rows, columns) <= 1


def matrix(name: str, value: Any, rows: int, columns: int, meaning: str) -> StoredMatrix:
    """Return a finite copy of shape (rows, columns): dense, or as CSR parts if `value` is sparse.

    `meaning` says in words what the rows and columns stand for.
    """
    if (copy := plain_copy(value, rows, columns)) is not None:
        return copy
    shape = shape_of(value)
    if not _fits(shape, rows, columns):
        _diagnose_entries(name, value, shape)
        fix = "Pass its transpose." if shape == (columns, rows) else f"Give it {meaning}."
        raise ValueError(f"`{name}` has shape {shape}, but must have {(rows, columns)}. {fix}")
    if is_sparse(value):
        return _csr_parts(name, value, rows, columns)
    return require_finite(name, real_array(name, value).reshape(rows, columns))


def _diagnose_entries(name: str, value: object, shape: tuple[int, ...]) -> None:
    """Raise if a small `value` is ragged or not numeric, which would explain its odd shape."""
    if math.prod(shape) <= 10_000:
        real_array(name, value)


def _csr_parts(name: str, value: Any, rows: int, columns: int) -> StoredMatrix:
    from scipy.sparse import csr_array

    _require_real_dtype(name, value.dtype)
    copy = csr_array(value.astype(np.float64, copy=True).reshape((rows, columns)))
    copy.sum_duplicates()
    copy.eliminate_zeros()
    data = np.ascontiguousarray(copy.data, dtype=np.float64)
    index = first_nonfinite(data)
    if index >= 0:
        row = np.searchsorted(copy.indptr, index, side="right") - 1
        raise _not_finite(name, data[index], (row, copy.indices[index]))
    return copy.indptr.astype(np.int32), copy.indices.astype(np.int32), data


def _flat(name: str, value: Any, size: int, meaning: str) -> Floats:
    shape = shape_of(value)
    if not (_fits(shape, size, 1) or shape == (1, size)):
        _diagnose_entries(name, value, shape)
        raise ValueError(f"`{name}` has shape {shape}, but must have {(size,)}. Give it {meaning}.")
    return real_array(name, value).reshape(size)


def vector(name: str, value: Any, size: int, meaning: str) -> Floats:
    """Return a finite copy of shape (size,); a single row or column is accepted too."""
    if (copy := plain_copy(value, size)) is not None:
        return copy
    return require_finite(name, _flat(name, value, size, meaning))


def bounds(lower: Any, upper: Any, k: int) -> tuple[Floats, Floats]:
    """Return the bounds on u as two arrays of shape (k,) that leave each u a finite value."""
    if (plain := plain_bounds(lower, upper, k)) is not None:
        return plain
    low, high = np.empty(k), np.empty(k)
    low[:] = _bound("lower", lower, k, -math.inf)
    high[:] = _bound("upper", upper, k, math.inf)
    if (low > high).any():
        i = np.argmax(low > high)
        raise ValueError(
            f"The bounds of pair {i} cross: `lower` is {low[i]} and `upper` is {high[i]}. "
            "Make lower <= upper; the defaults are 0 and inf."
        )
    return low, high


def _bound(name: str, value: Any, k: int, unbounded: float) -> Floats:
    if shape_of(value):
        array = _flat(name, value, k, "one entry for each pair, or one number for all")
    elif value is None:
        raise TypeError(f"`{name}` is None. For no bound, pass {unbounded}.")
    else:
        array = real_array(name, value).reshape(1)
    wrong = np.isnan(array) | (array == -unbounded)
    if wrong.any():
        raise ValueError(
            f"`{name}` holds {array[wrong][0]}, which leaves u no value. "
            f"Pass a number, or {unbounded} for no bound."
        )
    return array


def names(name: str, value: Any, size: int) -> tuple[str, ...]:
    """Return `size` distinct names; a single string is one name."""
    if isinstance(value, str):
        value = (value,)
    if not isinstance(value, Iterable) or isinstance(value, Set | Mapping):
        raise TypeError(f"`{name}` is of type {type(value).__name__}. Pass a list of strings.")
    given = tuple(value)
    for item in given:
        if not isinstance(item, str):
            raise TypeError(f"`{name}` holds {item!r}. Pass a list of strings.")
        if not item:
            raise ValueError(f"`{name}` holds an empty string. Give each one a name.")
    if len(given) != size:
        raise ValueError(
            f"`{name}` has {len(given)} names for {size} {name}. Give exactly one name to each."
        )
    for item, count in Counter(given).items():
        if count > 1:
            raise ValueError(f"`{name}` holds {item!r} {count} times. Make the names distinct.")
    return tuple(str(item) for item in given)


def real_number(name: str, value: object) -> float:
    """Return a real scalar as a float, which may be NaN or infinite."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"`{name}` is {value!r}. Pass a real number.")
    return _real_entry(name, value)


def flag(name: str, value: object, choices: str = "True or False") -> bool:
    """Return a Python or NumPy boolean as a bool."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"`{name}` is {value!r}. Pass {choices}.")
    return bool(value)


def time_span(t_span: Any) -> tuple[float, float]:
    """Return the finite start and end of a run."""
    if type(t_span) is tuple and len(t_span) == 2:
        start, end = t_span
        plain = type(start) in _PLAIN and type(end) in _PLAIN
        if plain and -1e300 < start < 1e300 and -1e300 < end < 1e300:
            return float(start), float(end)
    meaning = "the two times (start, end); times for output go in `t_eval`"
    start, end = vector("t_span", t_span, 2, meaning).tolist()
    if not math.isfinite(end - start):
        raise ValueError("The length of `t_span` overflows. Choose a larger unit of time.")
    return start, end


def output_times(t_eval: Any, t_start: float, t_end: float) -> Floats:
    """Return `t_eval` if it lies within the span, strictly in the order of the run."""
    times = finite_array("t_eval", t_eval)
    if times.ndim != 1:
        raise ValueError(f"`t_eval` has shape {times.shape}. Pass a one-dimensional list of times.")
    outside = (times < min(t_start, t_end)) | (times > max(t_start, t_end))
    if outside.any():
        raise ValueError(
            f"`t_eval` holds {times[outside][0]}, which is not within `t_span` = "
            f"({t_start}, {t_end}). Drop that time, or widen `t_span`."
        )
    backward = t_end < t_start
    ascending = times[::-1] if backward else times
    if (ascending[1:] <= ascending[:-1]).any():
        order = "decreasing" if backward else "increasing"
        raise ValueError(
            f"`t_eval` must be strictly {order}, like `t_span`. Sort it and drop repeated times."
        )
    return times


def require_version(what: str, state: Mapping[str, Any], known: int) -> None:
    """Refuse pickled data of a format that this release does not know."""
    version = state.get("version")
    if version not in range(1, known + 1):
        raise ValueError(
            f"This {what} was saved in format {version!r}, but this release of lcsys reads "
            f"formats up to {known}. Upgrade lcsys to load it."
        )
