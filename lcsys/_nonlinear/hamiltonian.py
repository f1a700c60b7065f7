"""Hamiltonian systems with unilateral constraints."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .. import _errors
from .._exports import exported
from .._linear.mode import mode_mask
from .._matrices import read_only
from .._mechanics.arguments import coefficients, mechanical_names
from .._mechanics.friction import abridged
from .._results.trajectory import Mechanics, Samples
from .._runs.methods import EventDriven
from .._runs.request import Request
from .._sizes import limited, read_count
from .._tracing.calculus import gradient
from .._tracing.formula import Formula
from .._tracing.graph import ZERO
from .._tracing.trace import trace
from .._types import ArrayLike, Floats
from .._validate import bounds, require_version
from .brackets import PhaseFunction, PhaseSpace
from .hamiltonian_mode import HamiltonianMode
from .model import Model, Variables
from .sizes import points_of
from .system import TracedSystem, feasible
from .trajectory import HamiltonianTrajectory

_FORMAT = 1


@exported
class HamiltonianSystem(TracedSystem):
    """The system ``q' = dH/dp``, ``p' = -dH/dq + force + (dC/dq).T @ u``, with ``y = C(q)``.

    Each constraint has a value ``y >= 0`` and a force ``u >= 0``, of which at least one is zero
    [1]_. The state is ``x = (q, p)``.

    Parameters
    ----------
    hamiltonian : callable
        ``hamiltonian(q, p)`` returns the energy H, which must be strictly convex in p. Usually it
        is ``p @ np.linalg.solve(M(q), p) / 2 + V(q)``.
    constraints : callable
        ``constraints(q)`` returns the values C(q) that must not be negative, any number of them.
    dof : int
        The number of coordinates q.
    force : callable, optional
        ``force(t, q, p)`` returns the other forces, one for each coordinate; zero by default.
    restitution : float or array_like of shape (k,), optional
        The coefficients of restitution, from 0 (inelastic, the default) to 1 (elastic).
    states : sequence of str, optional
        Names for the positions and then the momenta; by default "q[0]", ..., "p[0]", ....
    pairs : sequence of str, optional
        Names for the constraints.

    Raises
    ------
    TypeError, ValueError
        If a function cannot be traced or returns the wrong number of values, or if the energy does
        not depend on some momentum.

    Notes
    -----
    The functions are traced, as for `NonlinearSystem`, and need no derivatives. `simulate` refuses
    a start at which a constraint is negative. Impacts follow the law of `MechanicalSystem`, and a
    solution has the same mechanical signals: its `velocities` are dH/dp, and its `energy` is H.

    References
    ----------
    .. [1] Van der Schaft and Schumacher, "The complementary-slackness class of hybrid systems",
       Mathematics of Control, Signals, and Systems 9, 1996, section 5.

    Examples
    --------
    A mass on a rope swings up, falls freely, and loses energy as the rope snaps taut:

    >>> import lcsys
    >>> rope = lcsys.HamiltonianSystem(lambda q, p: p @ p / 2 + q[1], lambda q: 1 - q @ q, dof=2)
    >>> solution = lcsys.simulate(rope, (0, 5), [0, -1, 2, 0])
    >>> [event.mode for event in solution.events]
    [(0,), (), (0,)]
    """

    __slots__ = ("_constraints", "_force", "_hamiltonian", "_restitution")

    _trajectory_type = HamiltonianTrajectory

    def __init__(
        self,
        hamiltonian: Callable[[Any, Any], Any],
        constraints: Callable[[Any], Any],
        dof: int,
        *,
        force: Callable[[Any, Any, Any], Any] | None = None,
        restitution: ArrayLike = 0.0,
        states: Sequence[str] | None = None,
        pairs: Sequence[str] | None = None,
    ) -> None:
        dof = read_count("dof", dof, "coordinates", least=1)
        limited("dof", 2 * dof, "states")
        energy = trace("hamiltonian", hamiltonian, {"q": dof, "p": dof}, 1, "the total energy")
        limits = trace("constraints", constraints, {"q": dof})
        forces = None
        if force is not None:
            arguments = {"t": None, "q": dof, "p": dof}
            forces = trace("force", force, arguments, dof, "one force for each coordinate")
        self._build(energy, limits, forces, restitution, states, pairs)

    def _build(
        self,
        hamiltonian: Formula,
        constraints: Formula,
        force: Formula | None,
        restitution: ArrayLike,
        states: Sequence[str] | None,
        pairs: Sequence[str] | None,
    ) -> None:
        self._hamiltonian, self._constraints, self._force = hamiltonian, constraints, force
        n, k = hamiltonian.inputs, limited("constraints", len(constraints), "pairs")
        self._name(n, k, None if states is None else mechanical_names(states, n), pairs)
        self._restitution = coefficients(restitution, k)
        variables = Variables(n, k)
        graph, q = variables.graph, variables.x[: self.dof]
        slopes = gradient(graph, hamiltonian.inline(graph, variables.x), variables.x)
        velocities = slopes[self.dof :]
        if ZERO in velocities:
            raise ValueError(
                f"`hamiltonian` does not depend on p[{velocities.index(ZERO)}]. Include the "
                "kinetic energy of every coordinate, and check that `dof` counts q alone."
            )
        y = constraints.inline(graph, q)
        forces = map(graph.subtract, gradient(graph, y, q, variables.u), slopes)
        if force is not None:
            forces = map(graph.add, forces, force.inline(graph, [variables.t, *variables.x]))
        rates = [*velocities, *forces]
        speeds = variables.differentiate(y, rates)
        chains = list(zip(y, speeds, variables.differentiate(speeds, rates), strict=True))
        self._model = Model(variables, rates, chains, bounds(0.0, math.inf, k))
        self._core_model = self._model.for_core(self._restitution, unique=True)

    def _rule_obstacle(self, rule: str) -> str | None:
        return "restitution" if self._restitution.any() else None

    def _mechanics(self) -> Mechanics:
        return Mechanics(self.dof, self._k, self._energy, self._velocities)

    def _energy(self, samples: Samples) -> Floats:
        return self._hamiltonian.evaluate(samples.x)[0][:, 0]

    def _velocities(self, samples: Samples) -> Floats:
        points = points_of(samples.t, samples.x, np.zeros_like(samples.u))
        return self._model.formula.evaluate(points)[0][:, : self.dof]

    def _start(self, request: Request) -> Floats:
        """Admit x0. An approximate run may end inside a stop, so it can also start there."""
        try:
            return self._admit(request.x0)
        except ValueError as error:
            if isinstance(request.method, EventDriven):
                raise
            cause = str(error).partition(" Pass ")[0]
            _errors.warn(_errors.SteppingWarning(f"{cause} The run goes on from inside that stop."))
            return request.x0

    def _admit(self, x0: Floats) -> Floats:
        q = x0[: self.dof]
        moved = feasible("x0", q, self._constraints, self)
        return x0 if moved is q else np.concatenate([moved, x0[self.dof :]])

    @property
    def dof(self) -> int:
        """The number of coordinates q, which is half the number of states."""
        return self._n // 2

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states; by default ``"q[0]"`` and so on, then ``"p[0]"`` and so on."""
        return self._states or tuple(f"{name}[{i}]" for name in "qp" for i in range(self.dof))

    @property
    def restitution(self) -> Floats:
        """The coefficients of restitution, of shape (k,)."""
        return read_only(self._restitution)

    def mode(self, indices: Iterable[int | str] | int | str) -> HamiltonianMode:
        """Describe the mode in which the given constraints are held at zero.

        Parameters
        ----------
        indices : iterable of int or str
            The constraints of the mode, by index or by name, in any order; it may be empty.

        Returns
        -------
        HamiltonianMode
            Its constraint force, its projection of momenta and its Dirac bracket.

        Raises
        ------
        ValueError
            If a constraint is unknown or repeated.
        """
        return HamiltonianMode(self, tuple(np.flatnonzero(mode_mask(indices, self.pairs)).tolist()))

    def poisson_bracket(
        self, F: Callable[[Any, Any], Any], G: Callable[[Any, Any], Any]
    ) -> PhaseFunction:
        """Return the function ``{F, G} = dF/dp @ dG/dq - dF/dq @ dG/dp``.

        The sign is that of (5.5) in the paper, and the opposite of many textbooks: ``{p, q} = 1``,
        and along the free motion F changes at the rate ``{H, F}``.

        Parameters
        ----------
        F, G : callable
            Scalar functions of (q, p) that can be traced.

        Returns
        -------
        callable
            A function of (q, p) that returns a float. It can be traced too, so brackets nest.

        Examples
        --------
        >>> import lcsys
        >>> spring = lcsys.HamiltonianSystem(lambda q, p: (p @ p + q @ q) / 2, lambda q: q, dof=1)
        >>> spring.poisson_bracket(lambda q, p: p**2, lambda q, p: q)([0], [3])
        6.0
        """
        space = PhaseSpace(self.dof)
        return space.function(space.poisson(space.gradient_of("F", F), space.gradient_of("G", G)))

    def __repr__(self) -> str:
        parts = [f"dof={self.dof}, k={self._k}"]
        if self._restitution.any():
            parts.append(f"restitution={abridged(self._restitution)}")
        if self._force is not None:
            parts.append("forced")
        return self._describe(*parts)

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": _FORMAT,
            "hamiltonian": self._hamiltonian.to_data(),
            "constraints": self._constraints.to_data(),
            "force": None if self._force is None else self._force.to_data(),
            "restitution": self._restitution,
            "states": self._states,
            "pairs": self._pairs,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_version("HamiltonianSystem", state, _FORMAT)
        self._build(
            Formula.from_data(state["hamiltonian"]),
            Formula.from_data(state["constraints"]),
            None if state["force"] is None else Formula.from_data(state["force"]),
            state["restitution"],
            state["states"],
            state["pairs"],
        )
