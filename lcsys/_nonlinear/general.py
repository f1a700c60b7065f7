"""Nonlinear complementarity systems of any form."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._exports import exported
from .._matrices import read_only
from .._sizes import read_count
from .._tracing.formula import Formula
from .._tracing.trace import trace
from .._types import ArrayLike, Floats
from .._validate import bounds, require_version
from .degree import find_chains
from .model import Model, Variables
from .system import TracedSystem

_FORMAT = 1


@exported
class NonlinearSystem(TracedSystem):
    """The system ``x' = f(t, x, u)``, ``y = h(t, x, u)``, with a law for each pair (u, y).

    The law is that of `LinearSystem`: ``lower <= u <= upper``, where ``y > 0`` forces
    ``u = lower`` and ``y < 0`` forces ``u = upper``.

    Parameters
    ----------
    f : callable
        ``f(t, x, u)`` returns the n components of x'.
    h : callable
        ``h(t, x, u)`` returns the k components of y.
    n : int
        The number of states; it may be 0.
    k : int
        The number of pairs; it may be 0.
    lower, upper : float or array_like of shape (k,), optional
        The bounds on u, which may be -inf and inf respectively.
    states : sequence of str, optional
        Names for the components of x, by which a `Solution` can be indexed.
    pairs : sequence of str, optional
        Names for the pairs.

    Raises
    ------
    TypeError, ValueError
        If a function cannot be traced or returns the wrong number of values, if bounds cross, or
        if no derivative of some y depends on u.

    Notes
    -----
    The functions are traced: they are called here, on symbols, and never again. So a later change
    to a parameter that they read has no effect, and the system pickles even if they are lambdas.
    They may use arithmetic, powers, indexing, ``@``, NumPy's analytic functions and its routines
    that stack, sum and multiply arrays, `norm`, `solve`, `inv` and `det` of `numpy.linalg`, and
    `erf` and `expit` of `scipy.special`. They may not branch on a variable or convert it to a
    float: write ``abs``, ``max`` and ``sign`` as pairs.

    Each y is differentiated until u appears, and pairs may differ in that relative degree. The
    motion is unique where the derivatives of these equations by u form a P-matrix [1]_. There is
    no general rule for jumps, so a run that needs one ends with the status "deadlock".

    References
    ----------
    .. [1] Schumacher, "Complementarity systems in optimization", Mathematical Programming 101,
       2004, section 4.

    Examples
    --------
    A tank drains, and u keeps its level from falling below 1:

    >>> import lcsys, numpy as np
    >>> tank = lcsys.NonlinearSystem(lambda t, x, u: u - np.sqrt(x), lambda t, x, u: x - 1, 1, 1)
    >>> lcsys.simulate(tank, (0, 5), [4]).events
       t  kind    mode
    0  0  start   {}
    1  2  switch  {0}
    """

    __slots__ = ("_f", "_h")

    def __init__(
        self,
        f: Callable[[Any, Any, Any], Any],
        h: Callable[[Any, Any, Any], Any],
        n: int,
        k: int,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        states: Sequence[str] | None = None,
        pairs: Sequence[str] | None = None,
    ) -> None:
        n, k = read_count("n", n, "states"), read_count("k", k, "pairs")
        arguments = {"t": None, "x": n, "u": k}
        rates = trace("f", f, arguments, n, "one derivative for each of the n states")
        outputs = trace("h", h, arguments, k, "one y for each of the k pairs")
        self._build(rates, outputs, lower, upper, states, pairs)

    def _build(
        self,
        f: Formula,
        h: Formula,
        lower: ArrayLike,
        upper: ArrayLike,
        states: Sequence[str] | None,
        pairs: Sequence[str] | None,
    ) -> None:
        self._f, self._h = f, h
        self._name(len(f), len(h), states, pairs)
        limits = bounds(lower, upper, self._k)
        variables = Variables(self._n, self._k)
        rates, outputs = (part.inline(variables.graph, variables.inputs) for part in (f, h))
        bounded = np.isfinite(limits[0]) & np.isfinite(limits[1])
        chains = find_chains(variables, rates, outputs, self.pairs, bounded)
        self._model = Model(variables, rates, chains, limits)
        self._core_model = self._model.for_core(None, unique=False)

    @property
    def lower(self) -> Floats:
        """The lower bounds on u, of shape (k,)."""
        return read_only(self._model.lower)

    @property
    def upper(self) -> Floats:
        """The upper bounds on u, of shape (k,)."""
        return read_only(self._model.upper)

    @property
    def relative_degrees(self) -> tuple[int, ...]:
        """For each pair, how often y must be differentiated for any u to appear."""
        return tuple(self._model.degrees.tolist())

    def __repr__(self) -> str:
        parts = [f"n={self._n}, k={self._k}"]
        for name, bound, default in ("lower", self.lower, 0.0), ("upper", self.upper, math.inf):
            if (bound != default).any():
                shown = bound[0] if (bound == bound[0]).all() else bound
                parts.append(f"{name}={reprlib.repr(shown.tolist())}")
        return self._describe(*parts)

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": _FORMAT,
            "f": self._f.to_data(),
            "h": self._h.to_data(),
            "lower": self._model.lower,
            "upper": self._model.upper,
            "states": self._states,
            "pairs": self._pairs,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_version("NonlinearSystem", state, _FORMAT)
        f, h = Formula.from_data(state["f"]), Formula.from_data(state["h"])
        self._build(f, h, state["lower"], state["upper"], state["states"], state["pairs"])
