"""Dry friction of given levels along given directions."""

from __future__ import annotations

import math
import reprlib
from typing import Any

from .._exports import exported
from .._matrices import as_matrix, read_only
from .._sizes import limited
from .._types import ArrayLike, Floats, Matrix, MatrixLike
from .._validate import matrix, require_version, shape_of
from .arguments import each

_FORMAT = 1


@exported
class Friction:
    """Dry friction for a `MechanicalSystem`.

    Each direction is a pair: y is the sliding velocity ``directions[i] @ q'``, and u the friction
    force, which acts on the coordinates as ``directions[i] * u``. While it slides,
    ``u = -kinetic * sgn(y)``. While it sticks, y is exactly zero and u is the force that holds it,
    of any size up to `static`.

    Parameters
    ----------
    directions : array_like, shape (directions, dof)
        One row for each sliding velocity; a vector is a single row. Rows may depend on each other.
        The forces of such rows are then not unique while they all stick.
    kinetic : float or array_like of shape (directions,)
        The size of the force during sliding; at least 0.
    static : float or array_like of shape (directions,), optional
        The largest force that sticking can supply; at least `kinetic`, which is the default.

    Raises
    ------
    TypeError, ValueError
        If an argument is not real, not finite or of the wrong shape, or if a level is out of range.

    Notes
    -----
    The levels are forces, not coefficients: they do not follow the contact forces, and so friction
    takes no impulse at an impact.

    Examples
    --------
    One body rubs on the ground, and a second one on the first:

    >>> import lcsys
    >>> lcsys.Friction([[1, 0], [-1, 1]], kinetic=[0.4, 0.2], static=0.5)
    <Friction 2 directions, kinetic=[0.4, 0.2], static=0.5>
    """

    __slots__ = ("_directions", "_kinetic", "_shape", "_static")

    def __init__(
        self, directions: MatrixLike, kinetic: ArrayLike, static: ArrayLike | None = None
    ) -> None:
        shape = shape_of(directions)
        size = math.prod(shape)
        count, dof = shape[:2] if len(shape) >= 2 else (min(size, 1), size)
        limited("directions", count, "pairs")
        limited("directions", 2 * dof, "states")
        self._shape = count, dof
        meaning = "a row for each sliding velocity and a column for each coordinate"
        self._directions = matrix("directions", directions, count, dof, meaning)
        self._kinetic = self._static = each("kinetic", kinetic, count, "direction")
        if (self._kinetic < 0).any():
            raise ValueError(
                f"`kinetic` holds {self._kinetic.min()}. Pass the size of the force, 0 or more; "
                "it always opposes the sliding."
            )
        if static is not None:
            self._static = each("static", static, count, "direction")
            if (self._static < self._kinetic).any():
                i = (self._static < self._kinetic).argmax()
                raise ValueError(
                    f"`static` is {self._static[i]} for direction {i}, below its `kinetic` level "
                    f"of {self._kinetic[i]}. Make static >= kinetic, or leave `static` out."
                )

    @property
    def directions(self) -> Matrix:
        """The directions, one to a row: a `scipy.sparse.csr_array` if they were given sparse."""
        return as_matrix(self._directions, self._shape, sparse_zeros=False)

    @property
    def kinetic(self) -> Floats:
        """The force during sliding, of shape (directions,)."""
        return read_only(self._kinetic)

    @property
    def static(self) -> Floats:
        """The largest force during sticking, of shape (directions,)."""
        return read_only(self._static)

    def __repr__(self) -> str:
        count = self._shape[0]
        parts = [f"{count} direction{'s' * (count != 1)}", f"kinetic={abridged(self._kinetic)}"]
        if (self._static != self._kinetic).any():
            parts.append(f"static={abridged(self._static)}")
        return f"<{type(self).__name__} {', '.join(parts)}>"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": _FORMAT,
            "shape": self._shape,
            "directions": self._directions,
            "kinetic": self._kinetic,
            "static": self._static,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_version("Friction", state, _FORMAT)
        directions = as_matrix(state["directions"], state["shape"], sparse_zeros=False)
        Friction.__init__(self, directions, state["kinetic"], state["static"])


def abridged(values: Floats) -> str:
    """Write values as one number if they are all equal, and otherwise as a short list."""
    listed = values.tolist()
    return reprlib.repr(listed[0] if len(set(listed)) == 1 else listed)
