"""Linear complementarity systems."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Self

from .._exports import exported
from .._types import ArrayLike, MatrixLike
from .mode import Mode, inspect_mode
from .parts import LinearParts
from .statespace import External, read_model
from .trajectory import LinearTrajectory

if TYPE_CHECKING:
    from .._descriptor.system import DescriptorSystem
    from .._lifted.cone import ConeSystem
    from .._runs.methods import EventDriven
    from .._runs.request import Request, Run


@exported
class LinearSystem(LinearParts):
    """The system ``x' = Ax + Bu + Ev``, ``y = Cx + Du + Fv``, with a law for each pair (u, y).

    The law is ``lower <= u <= upper``, where ``y > 0`` forces ``u = lower`` and ``y < 0`` forces
    ``u = upper``. The default bounds give complementarity: ``u >= 0``, ``y >= 0``, ``u y = 0``.
    The bounds (-1, 1) give the relay ``u = -sgn y``, and (-inf, inf) the equality ``y = 0``.

    Parameters
    ----------
    A : array_like, shape (n, n)
        How the state drives itself; n may be 0.
    B : array_like, shape (n, k)
        How u drives the state; k may be 0.
    C : array_like, shape (k, n)
        How y depends on the state.
    D : array_like, shape (k, k), optional
        How y depends on u; zero by default.
    E : array_like, shape (n, m), optional
        How the inputs v drive the state; zero by default.
    F : array_like, shape (k, m), optional
        How y depends on the inputs; zero by default. Without `E` and `F`, m is 0.
    lower, upper : float or array_like of shape (k,), optional
        The bounds on u, which may be -inf and inf respectively.
    states : sequence of str, optional
        Names for the components of x, by which a `Solution` can be indexed.
    pairs : sequence of str, optional
        Names for the pairs. A pair "stop" gives a solution the signals "u[stop]" and "y[stop]".

    Raises
    ------
    TypeError, ValueError
        If an argument is not real, not finite or of the wrong shape, if bounds cross, or if there
        are more than 20,000 states, pairs or inputs; in sparse matrices, 2,000,000.

    Notes
    -----
    A scalar stands for a 1-by-1 matrix, and a vector for a row or column where the shape leaves no
    doubt. Every argument is copied, and a `scipy.sparse` matrix stays sparse. The system is
    immutable, picklable and safe to share between threads; its attributes are read-only arrays.

    Examples
    --------
    A unit mass on a spring, with an inelastic stop at the spring's rest position:

    >>> import lcsys
    >>> lcsys.LinearSystem([[0, 1], [-1, 0]], [0, 1], [1, 0], states=["position", "speed"])
    <LinearSystem n=2, k=1, m=0, states=['position', 'speed']>
    """

    __slots__ = ()
    _surfaces = None  # no restitution or static friction

    @classmethod
    def from_statespace(
        cls,
        model: object,
        *,
        external: External = (),
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        states: Sequence[str] | None = None,
        pairs: Sequence[str] | None = None,
    ) -> Self:
        """Pair the inputs and outputs of a SciPy or python-control model.

        Output i is y[i], and the i-th input that is not external is u[i]. No sign is changed.

        Parameters
        ----------
        model : scipy.signal.lti, control.StateSpace or control.TransferFunction
            A continuous-time model: in state space, or a proper transfer function.
        external : int, str or sequence of these, optional
            The inputs, by index or by name, that are not paired. They become v, in this order.
        lower, upper : float or array_like of shape (k,), optional
            The bounds on u.
        states : sequence of str, optional
            Names for the states; by default those of the model.
        pairs : sequence of str, optional
            Names for the pairs; by default those of the model's inputs, or else of its outputs.
            Names that python-control made up, such as "u[0]", do not count.

        Returns
        -------
        LinearSystem
            The system, with the state of the model.

        Raises
        ------
        TypeError, ValueError
            If the model is not linear, is in discrete time or is improper, or if it has not as many
            outputs as paired inputs.

        Notes
        -----
        A transfer function with one input and one output gets the controller form of
        `scipy.signal.tf2ss`. A transfer matrix gets such a block for each distinct denominator of
        each input, or the dual form for each output if that takes fewer states. No poles are
        cancelled, so to choose the state, or for a minimal one, pass a state-space model.

        Examples
        --------
        >>> import lcsys, scipy.signal
        >>> lcsys.LinearSystem.from_statespace(scipy.signal.lti(1, [1, 1, 0]), lower=-1, upper=1)
        <LinearSystem n=2, k=1, m=0, lower=-1.0, upper=1.0>
        """
        plant = read_model("model", model, external)
        states = plant.states if states is None else states
        pairs = plant.pairs if pairs is None else pairs
        return cls(*plant.matrices, lower=lower, upper=upper, states=states, pairs=pairs)

    @staticmethod
    def from_descriptor(
        L: MatrixLike,
        A: MatrixLike,
        B: MatrixLike,
        C: MatrixLike,
        D: MatrixLike | None = None,
        E: MatrixLike | None = None,
        F: MatrixLike | None = None,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        states: Sequence[str] | None = None,
        pairs: Sequence[str] | None = None,
    ) -> DescriptorSystem:
        """Build the implicit system ``L x' = Ax + Bu + Ev``, ``y = Cx + Du + Fv``.

        Parameters
        ----------
        L : array_like, shape (n, n)
            The matrix that multiplies x'. It may be singular, and the index may be any.
        A, B, C, D, E, F : array_like
            As for `LinearSystem`; dense or sparse.
        lower, upper : float or array_like of shape (k,), optional
            The bounds on u.
        states, pairs : sequence of str, optional
            Names for the components of x, and for the pairs.

        Returns
        -------
        DescriptorSystem
            A system for `simulate`, whose x, u, y, events and impulses are in these variables.

        Raises
        ------
        TypeError, ValueError
            As for `LinearSystem`; if there are too few equations to determine the motion; or if
            the matrices have more than 4,000,000 nonzero entries.

        Notes
        -----
        Only ``L @ x0`` affects the motion. An inconsistent start is projected along the jump space
        T, which shows as a jump of the first event. Algebraic variables may also jump at later
        events, without an impulse in u. One that nothing depends on and no equation fixes, such
        as the potential of a floating circuit, keeps its initial value. Equations that contradict
        each other end a run in a deadlock.

        Examples
        --------
        A source across a capacitor of 2 F. Its voltage jumps to that of the source, and the
        current follows the derivative of the input:

        >>> import lcsys
        >>> L, A, E = [[2, 0], [0, 0]], [[0, 1], [-1, 0]], [0, 1]
        >>> loop = lcsys.LinearSystem.from_descriptor(L, A, [], [], E=E, states=["v", "i"])
        >>> ramp = lcsys.signals.polynomial([1, 3])
        >>> lcsys.simulate(loop, (0, 1), [0, 0], inputs=[ramp]).events[0].x_after
        array([1., 6.])
        """
        from .._descriptor.system import DescriptorSystem

        plant = LinearSystem(A, B, C, D, E, F, lower=lower, upper=upper, states=states, pairs=pairs)
        return DescriptorSystem(L, plant)

    def with_cone(self, generators: MatrixLike) -> ConeSystem:
        """Return this system with u in a polyhedral cone, y in its dual, and ``u @ y = 0``.

        Parameters
        ----------
        generators : array_like, shape (k, p)
            The cone is the set of ``generators @ w`` with ``w >= 0``, so its dual is the set with
            ``generators.T @ y >= 0``. Columns may be redundant, and a column with its negative
            gives a line. The identity gives ordinary complementarity.

        Returns
        -------
        ConeSystem
            A system for `simulate`, whose x, u, y and impulses are those of this system. The `mode`
            and `sides` of an event count generators: the mode holds those of the face in which u
            moves, all orthogonal to y. Tables and plots call them g0, g1 and so on.

        Raises
        ------
        TypeError, ValueError
            If `generators` is not a finite matrix with k rows, or if this system has other bounds
            than the default.

        Examples
        --------
        Without states, ``y = u - v`` makes u the projection of v on the cone:

        >>> import lcsys
        >>> static = lcsys.LinearSystem([], [], [], D=[[1, 0], [0, 1]], F=[[-1, 0], [0, -1]])
        >>> wedge = static.with_cone([[1, 1], [0, 1]])
        >>> lcsys.simulate(wedge, (0, 1), [], inputs=[0, 2]).u[:, -1]
        array([1., 1.])
        """
        from .._lifted.cone import ConeSystem

        return ConeSystem(self, generators)

    def mode(self, indices: Iterable[int | str] | int | str) -> Mode:
        """Describe the mode in which the given pairs are held at y = 0, with their u free.

        The inputs and the other components of u are taken as zero.

        Parameters
        ----------
        indices : iterable of int or str
            The pairs of the mode, by index or by name, in any order; it may be empty.

        Returns
        -------
        Mode
            The subspaces V and T, the projector and the dynamics, as dense arrays.

        Raises
        ------
        ValueError
            If a pair is unknown or repeated, or if the system has more than 2,000 states.
        """
        return inspect_mode(self._model, self.pairs, indices)

    def _follow(self, request: Request, method: EventDriven) -> Run:
        return LinearTrajectory.of(self, request, method)
