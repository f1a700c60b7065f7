"""One mode of a Hamiltonian system."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._exports import exported
from .._rounding import TIE
from .._types import ArrayLike, Floats
from .._validate import require_version, vector
from .brackets import PhaseFunction, PhaseSpace, dependent_constraints, phase_point

if TYPE_CHECKING:
    from .hamiltonian import HamiltonianSystem

_FORMAT = 1
_SINGULAR = 1e-14  # of R with a unit diagonal
_ITERATIONS = 200


@exported
class HamiltonianMode:
    """The motion of a Hamiltonian system while some constraints C are held at zero.

    Get it from `HamiltonianSystem.mode`. Its consistent states have ``C(q) = 0`` and
    ``{H, C}(q, p) = 0``, but the methods evaluate their formulas at any state. The numbers of the
    formulas are those of the paper that `HamiltonianSystem` cites.

    Examples
    --------
    >>> import lcsys
    >>> rope = lcsys.HamiltonianSystem(lambda q, p: p @ p / 2 + q[1], lambda q: 1 - q @ q, dof=2)
    >>> taut = rope.mode([0])
    >>> taut.constraint_force([0, -1], [2, 0])
    array([2.5])
    >>> taut.project([0, -1], [2, -1])
    array([2., 0.])
    """

    __slots__ = ("_indices", "_system")

    def __init__(self, system: HamiltonianSystem, indices: tuple[int, ...]) -> None:
        self._system = system
        self._indices = indices

    @property
    def indices(self) -> tuple[int, ...]:
        """The constraints that are held at zero, in ascending order."""
        return self._indices

    def _point(self, q: object, p: object, t: object = 0.0) -> Floats:
        """Return the inputs (t, q, p, u) of the model, with u at zero."""
        time, x = vector("t", t, 1, "a single time"), phase_point(q, p, self._system.dof)
        return np.concatenate([time, x, np.zeros(self._system.k)])

    def _derivative(self, point: Floats, order: int) -> tuple[Floats, Floats]:
        """Return a derivative of C along the free motion, and the size of its terms."""
        model = self._system._model
        rows = model.y[list(self._indices)] + order
        values, sizes = model.formula.evaluate(point)
        return values[rows], sizes[rows]

    def _response(self, point: Floats) -> tuple[Floats, Floats]:
        """Return how p' and C'' change with the forces of the mode: dC/dq transposed, and R."""
        model, held = self._system._model, list(self._indices)
        steps = np.zeros((len(held), len(point)))
        steps[np.arange(len(held)), 1 + model.n + np.array(held, int)] = 1.0
        points = np.hstack([np.broadcast_to(point, steps.shape), steps])
        slopes = model.formula.tangent.evaluate(points)[0].T
        normals, R = slopes[model.n // 2 : model.n], slopes[model.y[held] + 2]
        return _defined(normals), _defined(R)

    def coupling(self, q: ArrayLike, p: ArrayLike | None = None) -> Floats:
        """Return the matrix R of (5.15), by which the forces accelerate the constraints.

        Parameters
        ----------
        q : array_like, shape (dof,)
            The positions.
        p : array_like, shape (dof,), optional
            The momenta; zero by default. They matter only if H is not quadratic in them.

        Returns
        -------
        ndarray, shape (len(indices), len(indices))
            ``R = (dC/dq) (d²H/dp²) (dC/dq).T``, which is positive definite if the constraints
            are independent.
        """
        R = self._response(self._point(q, np.zeros(self._system.dof) if p is None else p))[1]
        return (R + R.T) / 2

    def constraint_force(self, q: ArrayLike, p: ArrayLike, *, t: float = 0.0) -> Floats:
        """Return the forces (5.17) that keep the constraints from accelerating.

        Parameters
        ----------
        q, p : array_like, shape (dof,)
            The positions and momenta.
        t : float, optional
            The time at which the system's `force`, if any, is taken into account.

        Returns
        -------
        ndarray, shape (len(indices),)
            The u of each constraint of the mode. A negative one means that the mode cannot last.

        Raises
        ------
        ValueError
            If the constraints are dependent at `q`.
        """
        point = self._point(q, p, t)
        force, rank = _solve(self._response(point)[1], -_defined(self._derivative(point, 2)[0]))
        if rank < len(self._indices):
            raise dependent_constraints()
        return force

    def project(self, q: ArrayLike, p: ArrayLike) -> Floats:
        """Return the momenta after an inelastic impact into this mode (Proposition 5.4).

        They differ from `p` along the gradients of the constraints, by impulses of either sign,
        and leave those constraints at rest. Of all such momenta they have the least energy.

        Parameters
        ----------
        q, p : array_like, shape (dof,)
            The positions and momenta.

        Returns
        -------
        ndarray, shape (dof,)
            The projected momenta.

        Raises
        ------
        ValueError
            If there are none, which can happen only if H is not strictly convex in p.
        """
        point, dof = self._point(q, p), self._system.dof
        momenta = slice(1 + dof, 1 + 2 * dof)
        speeds, sizes = map(_defined, self._derivative(point, 1))
        scale = 1 / np.where(sizes > 0, sizes, sizes.max(initial=0.0) or 1.0)
        step, error = None, np.linalg.norm(scale * speeds)
        # Newton's method with halved steps. The first is exact if H is quadratic in p.
        for _ in range(_ITERATIONS):
            if step is None:
                normals, R = self._response(point)
                step = normals @ _solve(R, -speeds)[0]
            trial = point.copy()
            trial[momenta] += step
            new, terms = self._derivative(trial, 1)
            if (np.abs(new) <= TIE * np.maximum(terms, 1 / scale)).all():
                return trial[momenta]
            if (smaller := np.linalg.norm(scale * new)) < error:
                point, speeds, error, step = trial, new, smaller, None
            else:
                step /= 2
        raise ValueError(
            "No impulse brings this mode's constraints to rest. Check that `hamiltonian` is "
            "strictly convex in p."
        )

    def dirac_bracket(
        self, F: Callable[[Any, Any], Any], G: Callable[[Any, Any], Any]
    ) -> PhaseFunction:
        """Return the Dirac bracket of two functions: the Poisson bracket of the consistent states.

        It has the sign of `HamiltonianSystem.poisson_bracket`, so without other forces F changes
        in this mode at the rate ``{H, F}``. It is zero if F or G is one of the constraints.

        Parameters
        ----------
        F, G : callable
            Scalar functions of (q, p) that can be traced.

        Returns
        -------
        callable
            A function of (q, p) that returns a float, wherever the constraints are independent.
            It can be traced too, so brackets nest.
        """
        system, space = self._system, PhaseSpace(self._system.dof)
        gradients = space.gradient_of("F", F), space.gradient_of("G", G)
        (energy,) = system._hamiltonian.inline(space.graph, space.x)
        constraints = system._constraints.inline(space.graph, space.x[: system.dof])
        held = [constraints[i] for i in self._indices]
        return space.function(space.dirac(*gradients, energy, held))

    def __repr__(self) -> str:
        return f"<HamiltonianMode {self._indices} of {self._system!r}>"

    def __getstate__(self) -> dict[str, Any]:
        return {"version": _FORMAT, "system": self._system, "indices": self._indices}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_version("HamiltonianMode", state, _FORMAT)
        self._system, self._indices = state["system"], state["indices"]


def _defined(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError(
            "The system's functions or their derivatives are undefined at this state. Pass a state "
            "within their domain."
        )
    return values


def _solve(R: Floats, side: Floats) -> tuple[Floats, int]:
    """Return a solution and the rank, whatever the units of the constraints."""
    diagonal = np.sqrt(np.abs(R.diagonal()))
    scale = 1 / np.where(diagonal > 0, diagonal, 1.0)
    solution, _, rank, _ = np.linalg.lstsq(R * scale * scale[:, None], side * scale, _SINGULAR)
    return solution * scale, int(rank)
