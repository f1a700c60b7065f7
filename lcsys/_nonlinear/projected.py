"""Projected dynamical systems."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._exports import exported
from .._sizes import limited, read_count
from .._tracing.calculus import gradient
from .._tracing.formula import Formula
from .._tracing.trace import trace
from .._types import ArrayLike, Floats
from .._validate import bounds, require_version, vector
from .general import NonlinearSystem
from .model import Model, Variables
from .system import TracedSystem, feasible, slack

if TYPE_CHECKING:
    from .. import _core

_FORMAT = 1
_BY_STATE = "one entry for each state"


@exported
class ProjectedSystem(TracedSystem):
    """The system whose x' is the projection of ``-F(x)`` on the tangent cone of ``h(x) >= 0``.

    It runs as the complementarity system ``x' = -F(x) + H(x).T @ u``, ``0 <= h(x) ⟂ u >= 0``,
    where H is the Jacobian of h [1]_. So y is h(x), and u holds the multipliers.

    Parameters
    ----------
    F : callable
        ``F(x)`` returns n components. Mind the sign: inside the set, ``x' = -F(x)``.
    h : callable
        ``h(x)`` returns the constraints, any number of them. Their set need not be convex.
    n : int
        The number of states.
    states : sequence of str, optional
        Names for the components of x, by which a `Solution` can be indexed.
    pairs : sequence of str, optional
        Names for the constraints.

    Raises
    ------
    TypeError, ValueError
        If a function cannot be traced, or `F` returns the wrong number of values.

    Notes
    -----
    The functions are traced, as for `NonlinearSystem`. `simulate` refuses a start outside the set.
    The stationary points solve a variational inequality, and `equilibrium` finds them.

    A backward run reverses the constraint forces too, so it ends in a deadlock where it meets the
    boundary, unless the motion can have come along it.

    References
    ----------
    .. [1] Heemels, Schumacher and Weiland, "Projected dynamical systems in a complementarity
       formalism", Operations Research Letters 27, 2000.

    Examples
    --------
    A point of the unit disc is drawn towards (3, 4):

    >>> import lcsys
    >>> disc = lcsys.ProjectedSystem(lambda x: x - [3, 4], lambda x: 1 - x @ x, 2)
    >>> lcsys.simulate(disc, (0, 10), [-0.5, 0]).x_final.round(6)
    array([0.6, 0.8])
    """

    __slots__ = ("_F", "_h")

    def __init__(
        self,
        F: Callable[[Any], Any],
        h: Callable[[Any], Any],
        n: int,
        *,
        states: Sequence[str] | None = None,
        pairs: Sequence[str] | None = None,
    ) -> None:
        n = read_count("n", n, "states", least=1)
        field = trace("F", F, {"x": n}, n, "one component for each of the n states")
        self._build(field, trace("h", h, {"x": n}), states, pairs)

    def _build(
        self, F: Formula, h: Formula, states: Sequence[str] | None, pairs: Sequence[str] | None
    ) -> None:
        self._F, self._h = F, h
        self._name(len(F), limited("h", len(h), "pairs"), states, pairs)
        variables = Variables(self._n, self._k)
        graph, x = variables.graph, variables.x
        y = h.inline(graph, x)
        rates = list(map(graph.subtract, gradient(graph, y, x, variables.u), F.inline(graph, x)))
        chains = list(zip(y, variables.differentiate(y, rates), strict=True))
        self._model = Model(variables, rates, chains, bounds(0.0, math.inf, self._k))
        self._core_model = self._model.for_core(None, unique=True)

    def _admit(self, x0: Floats) -> Floats:
        return feasible("x0", x0, self._h, self)

    def _for_core(self, *, backward: bool) -> _core._NonlinearModel:
        return self._model.for_core(None, unique=False) if backward else self._core_model

    def project(self, x: ArrayLike, v: ArrayLike) -> Floats:
        """Project a vector on the tangent cone at a point: the operator Pi_K(x, v).

        The cone holds the directions in which no constraint that is zero at x, to within
        rounding, falls to first order. The motion has ``x' = project(x, -F(x))``.

        Parameters
        ----------
        x : array_like, shape (n,)
            A point of the set.
        v : array_like, shape (n,)
            The vector.

        Returns
        -------
        ndarray, shape (n,)
            The vector of the cone that is nearest to `v`; in the interior, `v` itself.

        Raises
        ------
        ValueError
            If `x` lies outside the set, or outside the domain of h and its gradient.
        """
        from scipy.optimize import nnls

        point = feasible("x", vector("x", x, self._n, _BY_STATE), self._h, self)
        result = vector("v", v, self._n, _BY_STATE)
        values, doubt = slack(self._h, point)
        normals = self._h.jacobian(point)[values <= doubt]
        if np.isnan(values).any() or not np.isfinite(normals).all():
            raise ValueError("`h` or its gradient is undefined at `x`. Pass a point of its domain.")
        normals = normals[normals.any(axis=1)]
        if len(normals) and result.any():
            normals /= np.abs(normals).max(axis=1, keepdims=True)
            size = np.abs(result).max()
            result += size * nnls(normals.T, -result / size)[0] @ normals
        return result

    def to_complementarity(self) -> NonlinearSystem:
        """Return the gradient-type complementarity system, which has the same solutions.

        Returns
        -------
        NonlinearSystem
            The system ``x' = -F(x) + H(x).T @ u``, ``y = h(x)``, with the same names.

        Raises
        ------
        ValueError
            If a constraint does not depend on x.
        """
        graph, inputs, outputs = self._model.formula.expand()
        f = Formula.of(graph, inputs, outputs[: self._n])
        h = Formula.of(graph, inputs, [outputs[place] for place in self._model.y])
        system = NonlinearSystem.__new__(NonlinearSystem)
        system._build(f, h, 0.0, math.inf, self._states, self._pairs)
        return system

    def __repr__(self) -> str:
        return self._describe(f"n={self._n}, k={self._k}")

    def __getstate__(self) -> dict[str, Any]:
        functions = {"F": self._F.to_data(), "h": self._h.to_data()}
        return {"version": _FORMAT, **functions, "states": self._states, "pairs": self._pairs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_version("ProjectedSystem", state, _FORMAT)
        F, h = Formula.from_data(state["F"]), Formula.from_data(state["h"])
        self._build(F, h, state["states"], state["pairs"])
