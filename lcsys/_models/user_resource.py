"""Users who spread their demand over queues by Wardrop's principle."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .. import _validate
from .._matrices import diagonal
from .._types import ArrayLike, Bools, Floats, Sparse
from . import arguments
from .profiles import Profile, Varying, as_inputs, profile
from .result import Method, Result, linear_system, solve, times_last

_MOST_DENSE = 200  # pairs


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UserResourceResult(Result):
    """The queues, loads and costs that `user_resource` found.

    Attributes
    ----------
    system : LinearSystem
        Its x holds the queues. Its u holds the loads that have a finite cost, user by user, then
        the accepted costs, and then the unused capacities if queues stay nonnegative.
    x0, inputs : ndarray, tuple of Signal
        What `simulate` takes with `system`. The first input is the constant 1.
    solution : Solution
        The run, with its events.
    fixed_costs : ndarray, shape (users, resources)
        The costs with empty queues.
    queue_cost : ndarray, shape (resources,)
        The cost of a unit of each queue.
    """

    fixed_costs: Floats
    queue_cost: Floats

    def queues(self, t: ArrayLike) -> Floats:
        """Return the length of the queue at each resource.

        Parameters
        ----------
        t : float or array_like
            Times from 0 to the horizon.

        Returns
        -------
        ndarray, shape (resources, *t.shape)
        """
        return times_last(self._at(t).x)

    def loads(self, t: ArrayLike) -> Floats:
        """Return the load per unit of time that each user places on each resource.

        Where several choices meet Wardrop's conditions and give the same queues, this is one.

        Parameters
        ----------
        t : float or array_like
            Times from 0 to the horizon.

        Returns
        -------
        ndarray, shape (users, resources, *t.shape)
        """
        u, allowed = times_last(self._at(t).u), np.isfinite(self.fixed_costs)
        loads = np.zeros(allowed.shape + u.shape[1:])
        loads[allowed] = u[: allowed.sum()]
        return loads

    def costs(self, t: ArrayLike) -> Floats:
        """Return what each resource would cost each user.

        Parameters
        ----------
        t : float or array_like
            Times from 0 to the horizon.

        Returns
        -------
        ndarray, shape (users, resources, *t.shape)
        """
        waiting = (self.queue_cost * self._at(t).x)[..., None, :]
        return np.moveaxis(waiting + self.fixed_costs, (-2, -1), (0, 1))

    def accepted(self, t: ArrayLike) -> Floats:
        """Return the least cost for each user, which is that of every resource it loads.

        Parameters
        ----------
        t : float or array_like
            Times from 0 to the horizon.

        Returns
        -------
        ndarray, shape (users, *t.shape)
        """
        least: Floats = self.costs(t).min(axis=1, initial=np.inf)
        return least

    def _summary(self) -> str:
        return "{} users, {} resources".format(*self.fixed_costs.shape)


def user_resource(
    fixed_costs: ArrayLike,
    demand: Varying,
    capacity: Varying,
    horizon: float,
    *,
    queue_cost: ArrayLike = 1.0,
    queues: ArrayLike = 0.0,
    elasticity: ArrayLike = 0.0,
    nonnegative: bool = True,
    method: Method = None,
) -> UserResourceResult:
    """Run queues whose users, at each instant, load only the resources that cost them least.

    Resource j costs user i ``fixed_costs[i, j] + queue_cost[j] * queues[j]``, and its queue grows
    by its total load less its capacity [1]_. The queues and costs are unique; the loads may not be.

    Parameters
    ----------
    fixed_costs : array_like, shape (users, resources)
        The costs with empty queues; inf where a user has no access. A vector is for one user.
    demand : array_like of shape (users,), or function of t
        The total load of each user. Entries may be signals or functions of t, which count as zero
        while they are negative.
    capacity : array_like of shape (resources,), or function of t
        The rate at which each resource works off its queue. Entries may vary like `demand`.
    horizon : float
        The length of the run.
    queue_cost : float or array_like of shape (resources,), optional
        The cost of a unit of queue; positive.
    queues : float or array_like of shape (resources,), optional
        The queues at time 0.
    elasticity : float or array_like of shape (users,), optional
        By how much a user's demand falls for each unit of the cost it accepts, down to zero.
    nonnegative : bool, optional
        Whether a resource idles when its queue is empty. If False, the queue goes on below zero,
        as in (47) of [1]_.
    method : EventDriven, TimeStepping or Regularized, optional
        By default exact up to 200 resources and 1,000 pairs (about users times resources), and
        4,000 implicit Euler steps beyond.

    Returns
    -------
    UserResourceResult
        With ``queues(t)``, ``loads(t)``, ``costs(t)`` and ``accepted(t)``.

    References
    ----------
    .. [1] Schumacher, "Complementarity systems in optimization", 2004, section 2.9.

    Examples
    --------
    All take the short road, until its queue makes up for the detour:

    >>> from lcsys import models
    >>> roads = models.user_resource([[1, 3]], demand=3, capacity=[1, 4], horizon=2)
    >>> roads.loads(0.5), roads.loads(2), roads.accepted(2)
    (array([[3., 0.]]), array([[1., 2.]]), array([3.]))
    """
    fixed = _fixed_costs(fixed_costs)
    (p, m), end = fixed.shape, arguments.positive("horizon", horizon, or_zero=True)
    weights = arguments.each("queue_cost", queue_cost, m, "resource")
    arguments.positive("queue_cost", weights.min(initial=1.0))
    slopes = arguments.nonnegative(
        "elasticity", arguments.each("elasticity", elasticity, p, "user")
    )
    x0 = arguments.each("queues", queues, m, "resource")
    if idles := _validate.flag("nonnegative", nonnegative):
        arguments.nonnegative("queues", x0)
    inputs, (wanted, served, tolls) = as_inputs(
        _rates("demand", demand, p, "user", end),
        _rates("capacity", capacity, m, "resource", end),
        Profile(fixed[np.isfinite(fixed)]),
    )

    B, D, F, accepted = _wardrop(np.isfinite(fixed), slopes, wanted, tolls, idles=idles)
    # An accepted cost rests on a bound below every cost while its user's demand is not positive.
    # Without that, a function that is fitted near zero could leave the loads no solution.
    lower = accepted.T @ np.full(p, _below_all_costs(fixed, weights, x0, served, inputs, end))
    matrices = diagonal(np.zeros(m)), B, B.T @ diagonal(weights), D, -served, F
    system = linear_system(*matrices, dense=len(lower) <= _MOST_DENSE, lower=lower)
    run = solve(system, x0, inputs, end, method)
    return UserResourceResult(**run, fixed_costs=fixed, queue_cost=weights)


def _wardrop(
    allowed: Bools, slopes: Floats, wanted: Sparse, tolls: Sparse, *, idles: bool
) -> tuple[Sparse, Sparse, Sparse, Sparse]:
    """Return B, D and F, and the matrix that takes the accepted costs out of u."""
    (p, m), (user, resource) = allowed.shape, np.nonzero(allowed)
    k = len(user) + p + m * idles
    loads, accepted = _picks(np.arange(len(user)), k), _picks(len(user) + np.arange(p), k)
    by_user, by_resource = _picks(user, p).T @ loads, _picks(resource, m).T @ loads
    B = by_resource + _picks(np.arange(k - m, k), k) if idles else by_resource
    D = accepted.T @ (by_user + diagonal(slopes) @ accepted) - by_user.T @ accepted
    F = loads.T @ tolls - accepted.T @ wanted
    return B.tocsr(), D.tocsr(), F.tocsr(), accepted


def _fixed_costs(value: Any) -> Floats:
    costs = np.atleast_2d(_validate.real_array("fixed_costs", value))
    if costs.ndim != 2:
        raise ValueError(
            f"`fixed_costs` has shape {costs.shape}. Give it a row for each user and a column for "
            "each resource."
        )
    _validate.require_finite("fixed_costs", np.where(costs == np.inf, 0.0, costs))
    if (barred := np.flatnonzero(np.isinf(costs).all(axis=1))).size:
        raise ValueError(
            f"`fixed_costs` leaves user {barred[0]} no resource. Give each user a finite cost."
        )
    return costs


def _below_all_costs(
    fixed: Floats, weights: Floats, x0: Floats, served: Sparse, inputs: Any, end: float
) -> float:
    """Return a cost far below any that the queues can reach by draining at full capacity."""
    times = np.linspace(0.0, end, 1001)
    drained = end * (abs(served) @ np.array([np.abs(signal(times)).max() for signal in inputs]))
    reach = np.abs(fixed[np.isfinite(fixed)]).max(initial=0.0)
    return -4 * float(reach + (weights * (np.abs(x0) + drained)).max(initial=0.0)) or -1.0


def _rates(name: str, value: Any, size: int, part: str, end: float) -> Profile:
    rates = profile(name, value, size, part, end)
    arguments.nonnegative(name, rates.constant)
    return rates


def _picks(indices: Any, size: int) -> Sparse:
    """Return these rows of the identity matrix."""
    rows = np.arange(len(indices))
    return sparse.csr_array((np.ones(len(rows)), (rows, indices)), shape=(len(rows), size))
