"""The Leontiev economy."""

from __future__ import annotations

import numpy as np

from .._lcp.csr import as_sparse, square
from .._lcp.screens import pivots_are_positive
from .._matrices import diagonal
from .._types import ArrayLike, Floats, MatrixLike
from .._validate import is_sparse
from . import arguments
from .profiles import Varying, as_inputs, profile
from .result import Method, Result, linear_system, solve, times_last


class LeontievResult(Result):
    """The inventories and production that `leontiev` found.

    Attributes
    ----------
    system : LinearSystem
        Its x holds the inventories, and its u the rates of production.
    x0, inputs : ndarray, tuple of Signal
        What `simulate` takes with `system`. The first input is the constant 1.
    solution : Solution
        The run, with its events.
    """

    def inventory(self, t: ArrayLike) -> Floats:
        """Return the amount of each commodity in stock.

        Parameters
        ----------
        t : float or array_like
            Times from 0 to the horizon.

        Returns
        -------
        ndarray, shape (n, *t.shape)
        """
        return times_last(self._at(t).x)

    def production(self, t: ArrayLike) -> Floats:
        """Return the rate at which each commodity is made.

        Parameters
        ----------
        t : float or array_like
            Times from 0 to the horizon.

        Returns
        -------
        ndarray, shape (n, *t.shape)
        """
        return times_last(self._at(t).u)

    def _summary(self) -> str:
        return f"{self.system.n} commodities"


def leontiev(
    requirements: MatrixLike,
    demand: Varying,
    horizon: float,
    *,
    inventory: ArrayLike = 0.0,
    method: Method = None,
) -> LeontievResult:
    """Run an economy that makes a commodity only when it is out of stock, and then just enough.

    Inventories x and production u obey ``x' = (I - requirements) u - demand`` and
    ``0 <= x ⟂ u >= 0`` [1]_.

    Parameters
    ----------
    requirements : array_like or sparse, shape (n, n)
        The amount of commodity i that goes into a unit of commodity j, at [i, j]. The economy must
        be productive: the spectral radius is below 1.
    demand : array_like of shape (n,), or function of t
        The net demand from outside, per unit of time. Entries may be signals or functions of t.
    horizon : float
        The length of the run.
    inventory : float or array_like of shape (n,), optional
        The stocks at time 0.
    method : EventDriven, TimeStepping or Regularized, optional
        By default exact up to 200 commodities, and 4,000 implicit Euler steps beyond.

    Returns
    -------
    LeontievResult
        With ``inventory(t)`` and ``production(t)``.

    References
    ----------
    .. [1] Schumacher, "Complementarity systems in optimization", 2004, section 2.5.

    Examples
    --------
    A loaf takes half a unit of flour, whose stock lasts until t = 2:

    >>> from lcsys import models
    >>> economy = models.leontiev([[0, 0.5], [0, 0]], [0, 1], 3, inventory=[1, 0])
    >>> economy.production([1, 3])
    array([[0. , 0.5],
           [1. , 1. ]])
    """
    needs = as_sparse(*square("requirements", requirements))
    arguments.refuse_negative("requirements", needs, "Give the amounts that production uses up.")
    n = needs.shape[0]
    identity = diagonal(np.ones(n))
    if n and not pivots_are_positive((1 - arguments.MODEL_NOISE) * identity - needs):
        raise ValueError(
            "`requirements` has a spectral radius of 1 or more, so production uses up at least "
            "what it makes. Give the amount of commodity i in one unit of commodity j at [i, j]."
        )
    end = arguments.positive("horizon", horizon, or_zero=True)
    x0 = arguments.nonnegative("inventory", arguments.each("inventory", inventory, n, "commodity"))
    inputs, (drain,) = as_inputs(profile("demand", demand, n, "commodity", end))
    matrices = 0 * identity, identity - needs, identity, None, -drain
    system = linear_system(*matrices, dense=not is_sparse(requirements))
    return LeontievResult(**solve(system, x0, inputs, end, method))
