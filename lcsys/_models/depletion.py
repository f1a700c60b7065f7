"""Optimal depletion of a resource whose price follows a Markov chain."""

from __future__ import annotations

import numpy as np

from .._matrices import diagonal
from .._results.trajectory import Samples
from .._types import ArrayLike, Bools, Floats, MatrixLike
from .._validate import is_sparse
from . import arguments
from .profiles import Varying, as_inputs, profile
from .result import Method, Result, linear_system, solve, times_last


class DepletionResult(Result):
    """The value function and the policy that `optimal_depletion` found.

    Attributes
    ----------
    system : LinearSystem
        Its x is the value, and its time is the stock that is left.
    x0, inputs : ndarray, tuple of Signal
        What `simulate` takes with `system`. The first input is the constant 1.
    solution : Solution
        The run, with its events.
    """

    def _with(self, stock: ArrayLike | None) -> Samples:
        return self._at(self.solution.t_final if stock is None else stock, "stock")

    def value(self, stock: ArrayLike | None = None) -> Floats:
        """Return the best expected discounted revenue from each state.

        Parameters
        ----------
        stock : float or array_like, optional
            Amounts left, from 0 to the whole stock, which is the default.

        Returns
        -------
        ndarray, shape (n, *stock.shape)
        """
        return times_last(self._with(stock).x)

    def extract(self, stock: ArrayLike | None = None) -> Bools:
        """Tell in which states to extract at full capacity; in the others, wait.

        Parameters
        ----------
        stock : float or array_like, optional
            Amounts left, from 0 to the whole stock, which is the default.

        Returns
        -------
        ndarray of bool, shape (n, *stock.shape)
        """
        samples = self._with(stock)
        # The price less the marginal value of the stock is y - u.
        return times_last((samples.y > samples.u) & (samples.t > 0)[..., None])


def optimal_depletion(
    generator: MatrixLike,
    price: Varying,
    stock: float,
    *,
    discount: ArrayLike,
    capacity: ArrayLike = 1.0,
    method: Method = None,
) -> DepletionResult:
    """Find when to extract a finite resource whose price follows a Markov chain.

    There is no horizon. As a function of the stock that is left, the value starts from 0 and obeys
    ``F' = price - y + u`` and ``0 <= y = (discount - generator) F / capacity ⟂ u >= 0`` [1]_.

    Parameters
    ----------
    generator : array_like or sparse, shape (n, n)
        The rate of transition from state i to state j at [i, j]; each row sums to zero.
    price : array_like of shape (n,), or function of the stock
        The net revenue of a unit in each state. Entries may be signals or functions of the stock
        that is left.
    stock : float
        The largest stock of interest.
    discount : float or array_like of shape (n,)
        The rate of discount, per unit of time; positive.
    capacity : float or array_like of shape (n,), optional
        The highest rate of extraction; positive.
    method : EventDriven, TimeStepping or Regularized, optional
        By default exact up to 200 states, and 4,000 implicit Euler steps beyond.

    Returns
    -------
    DepletionResult
        With ``value(stock)`` and ``extract(stock)``.

    References
    ----------
    .. [1] Schumacher, "Complementarity systems in optimization", 2004, section 2.8.

    Examples
    --------
    At the low price, a small stock is kept for better times and a large one is not:

    >>> from lcsys import models
    >>> mine = models.optimal_depletion([[-1, 1], [1, -1]], [1, 3], 20, discount=0.1)
    >>> mine.extract([1, 20])
    array([[False,  True],
           [ True,  True]])
    """
    A = arguments.discounted_generator(generator, discount)
    n, end = A.shape[0], arguments.positive("stock", stock, or_zero=True)
    rates = arguments.each("capacity", capacity, n, "state")
    arguments.positive("capacity", rates.min(initial=1.0))
    arguments.positive("discount", arguments.each("discount", discount, n, "state").min(initial=1))
    inputs, (revenue,) = as_inputs(profile("price", price, n, "state", end))
    A = diagonal(1 / rates) @ A
    matrices = A, diagonal(np.ones(n)), -A, None, revenue
    system = linear_system(*matrices, dense=not is_sparse(generator))
    return DepletionResult(**solve(system, np.zeros(n), inputs, end, method))
