"""Linear mechanical systems with unilateral contacts."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._exports import exported
from .._inputs.drive import ONE
from .._linear.equations import apply
from .._linear.mode import Mode, inspect_mode
from .._matrices import as_matrix, read_only
from .._results.trajectory import Mechanics, Samples
from .._runs.request import Request, Run
from .._runs.system import System
from .._sizes import extent, limited
from .._types import ArrayLike, Floats, Matrix, MatrixLike
from .._validate import matrix, names, require_version, shape_of
from .arguments import coefficients, each, mechanical_names
from .first_order import Parts, first_order
from .friction import Friction, abridged
from .trajectory import MechanicalTrajectory

if TYPE_CHECKING:
    from .._runs.methods import EventDriven

_FORMAT = 1
_SQUARE = "one row and one column for each coordinate"
_BY_CONTACT = "a row for each contact and a column for each coordinate"
_BY_INPUT = "a row for each {} and a column for each input"
_NO_LEVELS = read_only(np.zeros(0))


@exported
class MechanicalSystem(System):
    """The system ``M q'' + damping q' + K q = force + Ev + G'u``, with ``y = Gq + gap + Fv``.

    Each contact has an opening ``y >= 0`` and a force ``u >= 0``, of which at least one is zero.
    The state is ``x = (q, q')``. The pairs are the contacts, and then the directions of `friction`.

    Parameters
    ----------
    M : array_like, shape (dof, dof)
        The mass matrix, symmetric and positive definite.
    K : array_like of shape (dof, dof), or None
        The stiffness matrix; None for no springs.
    G : array_like of shape (contacts, dof), or None
        How each contact's opening depends on q; None for no contacts. Rows may be dependent.
    damping : array_like, shape (dof, dof), optional
        The viscous damping; zero by default.
    gap : float or array_like of shape (contacts,), optional
        The openings at q = 0.
    force : float or array_like of shape (dof,), optional
        A constant force, such as weight.
    E : array_like, shape (dof, m), optional
        The forces of the inputs v; zero by default.
    F : array_like, shape (contacts, m), optional
        How the inputs move the stops; zero by default. Without `E` and `F`, m is 0.
    restitution : float or array_like of shape (contacts,), optional
        The coefficients of restitution, from 0 (inelastic, the default) to 1 (elastic).
    friction : Friction, optional
        Dry friction.
    states : sequence of str, optional
        Names for the positions and then the velocities; by default "q[0]", ..., "q'[0]", ....
    pairs : sequence of str, optional
        Names for the contacts and then the friction directions.

    Raises
    ------
    TypeError, ValueError
        If an argument is not real, not finite or of the wrong shape, if `M` is not symmetric
        positive definite, or if there are more than 20,000 states, pairs or inputs.

    Notes
    -----
    An impact follows the law of Newton and Moreau: on all closed contacts at once,
    ``y'(after) + restitution * y'(before)`` is at least zero, and is zero where there is an
    impulse. It is repeated at the same instant while a closed contact still approaches. With zero
    restitution this is Moreau's inelastic rule [1]_, which also applies where the law has no
    solution. Where impacts accumulate, the run records one "zeno" event and goes on.

    A start inside a stop, or a stop that an input steps into a body, gives a jump in position: q
    moves to the nearest allowed point in the metric of M, and the contacts that pushed it end up
    closed and at rest, whatever their restitution. The event has two rows of `impulses`.

    A backward run applies the impact law in its own order, so it retraces a forward run only if
    all impacts are elastic. It is refused with friction, which leaves the past undetermined.

    Arguments are read and copied as for `LinearSystem`; sparse ones stay sparse in the solver if
    `M` is diagonal. The system is immutable, picklable and safe to share between threads.

    References
    ----------
    .. [1] Heemels, Schumacher and Weiland, "Complete description of dynamics in the linear
       complementary-slackness class of hybrid systems", 1997, section 6.

    Examples
    --------
    A ball of 2 kg is dropped on a floor, which ends up carrying its weight:

    >>> import lcsys
    >>> ball = lcsys.MechanicalSystem(M=2, K=0, G=1, force=-19.62, restitution=0.5)
    >>> solution = lcsys.simulate(ball, (0, 2), [1, 0], t_eval=[0, 0.5, 2])
    >>> solution.energy.round(3)
    array([19.62 ,  4.905,  0.   ])
    >>> solution.contact_forces.round(3)
    array([[ 0.  ,  0.  , 19.62]])
    """

    __slots__ = ("_friction", "_model", "_parts", "_surfaces")

    def __init__(
        self,
        M: MatrixLike,
        K: MatrixLike | None,
        G: MatrixLike | None,
        *,
        damping: MatrixLike | None = None,
        gap: ArrayLike = 0.0,
        force: ArrayLike = 0.0,
        E: MatrixLike | None = None,
        F: MatrixLike | None = None,
        restitution: ArrayLike = 0.0,
        friction: Friction | None = None,
        states: Sequence[str] | None = None,
        pairs: Sequence[str] | None = None,
    ) -> None:
        shape = shape_of(M)
        dof = shape[0] if shape else 1
        self._n = limited("M", 2 * dof, "states")
        mass = _matrix("M", M, dof, dof, _SQUARE + "; for a list of masses, pass `np.diag(M)`")
        contacts = 0 if G is None else limited("G", extent(shape_of(G), 0, dof), "pairs")
        directions, kinetic, static = _friction_parts(friction, dof)
        self._k = limited("friction", contacts + len(kinetic), "pairs")
        m = 0 if E is None else limited("E", extent(shape_of(E), 1, dof), "inputs")
        if not m and F is not None:
            m = limited("F", extent(shape_of(F), 1, contacts), "inputs")
        self._m = m
        self._parts = Parts(
            mass,
            None if K is None else _matrix("K", K, dof, dof, _SQUARE + ", or pass None"),
            None if G is None else _matrix("G", G, contacts, dof, _BY_CONTACT),
            None if damping is None else _matrix("damping", damping, dof, dof, _SQUARE),
            None if E is None else _matrix("E", E, dof, m, _BY_INPUT.format("coordinate")),
            None if F is None else _matrix("F", F, contacts, m, _BY_INPUT.format("contact")),
            directions,
            each("gap", gap, contacts, "contact"),
            each("force", force, dof, "coordinate"),
            kinetic,
        )
        self._surfaces = coefficients(restitution, contacts), static
        self._friction = friction
        self._states = None if states is None else mechanical_names(states, self._n)
        self._pairs = None if pairs is None else names("pairs", pairs, self._k)
        self._model = first_order(self._parts, m)

    @property
    def dof(self) -> int:
        """The number of coordinates q, which is half the number of states."""
        return self._n // 2

    @property
    def _contacts(self) -> int:
        return len(self._parts.gap)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states; by default ``"q[0]"`` and so on, then ``"q'[0]"`` and so on."""
        return self._states or tuple(f"{q}[{i}]" for q in ("q", "q'") for i in range(self.dof))

    def _view(self, part: Matrix | None, rows: int, columns: int) -> Matrix:
        return as_matrix(_stored(part), (rows, columns), sparse_zeros=self._parts.is_sparse)

    @property
    def M(self) -> Matrix:
        """The mass matrix, (dof, dof): a `scipy.sparse.csr_array` if it was given sparse."""
        return self._view(self._parts.M, self.dof, self.dof)

    @property
    def K(self) -> Matrix:
        """The stiffness matrix, (dof, dof). One that was left out is sparse if any other is."""
        return self._view(self._parts.K, self.dof, self.dof)

    @property
    def G(self) -> Matrix:
        """The matrix G, of shape (contacts, dof)."""
        return self._view(self._parts.G, self._contacts, self.dof)

    @property
    def damping(self) -> Matrix:
        """The damping matrix, of shape (dof, dof)."""
        return self._view(self._parts.damping, self.dof, self.dof)

    @property
    def E(self) -> Matrix:
        """The matrix E, of shape (dof, m)."""
        return self._view(self._parts.E, self.dof, self._m)

    @property
    def F(self) -> Matrix:
        """The matrix F, of shape (contacts, m)."""
        return self._view(self._parts.F, self._contacts, self._m)

    @property
    def gap(self) -> Floats:
        """The openings at q = 0, of shape (contacts,)."""
        return read_only(self._parts.gap)

    @property
    def force(self) -> Floats:
        """The constant force, of shape (dof,)."""
        return read_only(self._parts.force)

    @property
    def restitution(self) -> Floats:
        """The coefficients of restitution, of shape (contacts,)."""
        return read_only(self._surfaces[0])

    @property
    def friction(self) -> Friction | None:
        """The dry friction, if there is any."""
        return self._friction

    def mode(self, indices: Iterable[int | str] | int | str) -> Mode:
        """Describe the mode in which the given contacts are closed and directions are stuck.

        The force, the gaps, the inputs and the other components of u are taken as zero. The
        projector is the inelastic impact, whatever the restitution.

        Parameters
        ----------
        indices : iterable of int or str
            The pairs of the mode, by index or by name, in any order; it may be empty.

        Returns
        -------
        Mode
            The subspaces V and T, the projector and the dynamics of x = (q, q'), as dense arrays.

        Raises
        ------
        ValueError
            If a pair is unknown or repeated, or if the system has more than 2,000 states.
        """
        return inspect_mode(self._model, self.pairs, indices)

    def _rule_obstacle(self, rule: str) -> str | None:
        restitution, static = self._surfaces
        if restitution.any():
            return "restitution"
        return "static friction" if (static != self._parts.kinetic).any() else None

    def _mechanics(self) -> Mechanics:
        return Mechanics(self.dof, self._contacts, self._energy)

    def _energy(self, samples: Samples) -> Floats:
        parts, q, velocity = self._parts, samples.x[:, : self.dof], samples.x[:, self.dof :]
        with np.errstate(over="ignore", invalid="ignore"):
            terms = velocity * apply(parts.M, velocity) / 2 - q * parts.force
            if parts.K is not None:
                terms += q * apply(parts.K, q) / 2
            energy: Floats = terms.sum(axis=1)
        return energy

    def _run(self, request: Request) -> Run:
        if request.t_end < request.t_start and self._surfaces[1].any():
            raise ValueError(
                "`t_span` runs backward, but the system has friction: a body that sticks may have "
                "come to rest at any earlier time, so its past is not unique. Run forward."
            )
        if self._model[2] > self._m:
            request = Request(*request[:3], (*request.signals, ONE), *request[4:])
        return super()._run(request)

    def _follow(self, request: Request, method: EventDriven) -> Run:
        return MechanicalTrajectory.of(self, request, method)

    def __repr__(self) -> str:
        parts = [f"dof={self.dof}, contacts={self._contacts}, m={self._m}"]
        if self.restitution.any():
            parts.append(f"restitution={abridged(self.restitution)}")
        if self._friction is not None:
            parts.append(f"friction={self._friction!r}")
        for name, given in ("states", self._states), ("pairs", self._pairs):
            if given:
                parts.append(f"{name}={reprlib.repr(list(given))}")
        if self._parts.is_sparse:
            parts.append("sparse")
        return f"<{type(self).__name__} {', '.join(parts)}>"

    def __getstate__(self) -> dict[str, Any]:
        parts = self._parts
        return {
            "version": _FORMAT,
            "m": self._m,
            **{name: _stored(getattr(parts, name)) for name in ("M", "K", "G", "damping", *"EF")},
            "gap": parts.gap,
            "force": parts.force,
            "restitution": self._surfaces[0],
            "friction": self._friction,
            "states": self._states,
            "pairs": self._pairs,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_version("MechanicalSystem", state, _FORMAT)
        dof, contacts, m = len(state["force"]), len(state["gap"]), state["m"]
        shapes = dict.fromkeys(("M", "K", "damping"), (dof, dof))
        shapes |= {"G": (contacts, dof), "E": (dof, m), "F": (contacts, m)}
        others = "gap", "force", "restitution", "friction", "states", "pairs"
        arguments = {name: state[name] for name in (*shapes, *others)}
        for name, shape in shapes.items():
            if isinstance(state[name], tuple):
                arguments[name] = as_matrix(state[name], shape, sparse_zeros=True)
        MechanicalSystem.__init__(self, **arguments)


def _matrix(name: str, value: object, rows: int, columns: int, meaning: str) -> Matrix:
    stored = matrix(name, value, rows, columns, meaning)
    if isinstance(stored, tuple):
        return as_matrix(stored, (rows, columns), sparse_zeros=True)
    return stored


def _stored(part: Matrix | None) -> _core._Matrix:
    if part is None or isinstance(part, np.ndarray):
        return part
    return np.asarray(part.indptr, np.int32), np.asarray(part.indices, np.int32), part.data


def _friction_parts(friction: object, dof: int) -> tuple[Matrix | None, Floats, Floats]:
    """Return the directions, and the kinetic and static levels."""
    if friction is not None and not isinstance(friction, Friction):
        raise TypeError(
            f"`friction` is {reprlib.repr(friction)}. Pass `lcsys.Friction(directions, kinetic)`."
        )
    if friction is None or not friction._shape[0]:
        return None, _NO_LEVELS, _NO_LEVELS
    if friction._shape[1] != dof:
        raise ValueError(
            f"The `directions` of `friction` have shape {friction._shape}, but `M` has {dof} "
            "rows. Give them a row for each sliding velocity and a column for each coordinate."
        )
    return friction.directions, friction._kinetic, friction._static
