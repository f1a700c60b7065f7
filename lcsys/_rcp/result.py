"""One solution of a rational complementarity problem."""

from __future__ import annotations

import dataclasses
import math
import numbers
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._exports import exported
from .._matrices import read_only
from .._runs.methods import EventDriven
from .._runs.simulate import simulate
from .._validate import require_version, time_span
from .numbers import import_sympy
from .ratios import Ratio, degree, expand, expression

if TYPE_CHECKING:
    from .._inputs.signal import Signal
    from .._results.solution import Solution
    from .._runs.system import System
    from .._types import ArrayLike, Floats
    from .search import Sides

_FORMAT = 1
_MAX_ORDER = 1000
_SHOWN = 120  # characters of u in the repr


class Start(NamedTuple):
    """Where the RCP of a system was posed."""

    system: System
    t: float
    x0: list[float]
    inputs: tuple[Signal, ...]
    sides: Sides | None = None  # a mode with this motion that the simulator can be told to take
    alone: bool = False  # whether the RCP has no other motion


@exported
class RCPSolution:
    """One solution of a rational complementarity problem: one way to go on from a state.

    `solve_rcp` and `solve_general_rcp` return these. They are immutable and picklable.

    Examples
    --------
    A mass hits a floor at speed 3, and then presses on it with its weight 2:

    >>> import lcsys
    >>> mass = lcsys.MechanicalSystem(M=1, K=0, G=1, force=-2)
    >>> (landing,) = lcsys.solve_rcp(mass, [0, -3])
    >>> landing
    <RCPSolution mode=(0,), jumps, u=[3 + 2/s]>
    >>> landing.impulses, landing.x_after
    (array([[3.]]), array([0., 0.]))
    """

    __slots__ = ("_choices", "_continuum", "_s", "_signals", "_start")

    def __init__(self) -> None:
        raise TypeError("Get an RCPSolution from `solve_rcp` or `solve_general_rcp`.")

    _choices: list[Sides]
    _continuum: str | None
    _s: Any
    _signals: dict[str, list[Ratio]]
    _start: Start | None

    @classmethod
    def _of(cls, **fields: Any) -> RCPSolution:
        solution = object.__new__(cls)
        solution.__setstate__({"version": _FORMAT, **fields})
        return solution

    @property
    def modes(self) -> tuple[tuple[int, ...], ...]:
        """All modes that give this solution: the regular ones first, and small before large."""
        modes = (tuple(i for i, side in enumerate(sides) if not side) for sides in self._choices)
        return tuple(dict.fromkeys(modes))

    @property
    def sides(self) -> tuple[int, ...]:
        """For each pair -1 (at its lower bound), 0 (in the first mode) or 1 (at its upper one)."""
        return self._choices[0]

    @property
    def continuum(self) -> str | None:
        """What varies in the continuum of solutions that this is a corner of; None if isolated.

        That is "u" if all of it has the same x(s), as with redundant stops, and "x" if not.
        """
        return self._continuum

    @property
    def s(self) -> Any:
        """The SymPy symbol in `u`, `y` and `x`; by default ``sympy.Symbol("s")``."""
        return self._s

    @property
    def u(self) -> Any:
        """u(s), a SymPy column of length k. Each entry is a polynomial plus a proper fraction."""
        return self._column("u")

    @property
    def y(self) -> Any:
        """y(s), in the form of `u`."""
        return self._column("y")

    @property
    def x(self) -> Any:
        """x(s), in the form of `u`. It is empty for `solve_general_rcp`."""
        return self._column("x")

    @property
    def impulses(self) -> Floats:
        """The polynomial part of u, of shape (orders, k), as in `Event`.

        Row j multiplies s**j, which is the j-th derivative of delta. There are no trailing rows of
        zeros, and so no rows without a jump.
        """
        rows = self._series("u_head", 0)
        values = [[_to_float(value) for value in rows[j]] for j in range(len(rows))]
        return read_only(np.array(values).reshape(len(rows), len(self._signals["u"])))

    @property
    def jumps(self) -> bool:
        """Whether u has impulses; or, in a descriptor system, x jumps without them."""
        return degree([*self._signals["u"], *self._signals.get("rate", [])]) >= 0

    @property
    def x_after(self) -> Floats:
        """The state after the jump, of shape (n,); the initial state if there is none."""
        if self._start is not None and not self.jumps:
            return read_only(np.array(self._start.x0))
        return read_only(np.array([_to_float(value) for value in self._series("x_head", 1)[-1]]))

    def laurent(self, signal: str, order: int) -> dict[int, tuple[Any, ...]]:
        """Expand a signal in powers of s at infinity.

        Parameters
        ----------
        signal : {"u", "y", "x"}
            The signal.
        order : int
            The last term is that of ``s**-order``: from 0 to 1,000.

        Returns
        -------
        dict from int to tuple of sympy.Rational
            The coefficients of each power, in falling order from the highest impulse or from -1.
            Power j >= 0 multiplies the j-th derivative of delta, and power ``-1 - j`` is the j-th
            derivative of the smooth part at the start.
        """
        if not isinstance(signal, str) or signal not in ("u", "y", "x"):
            raise ValueError(f'`signal` is {signal!r:.60}. Pass "u", "y" or "x".')
        if isinstance(order, bool) or not isinstance(order, numbers.Integral):
            raise TypeError(f"`order` is {order!r:.60}. Pass a whole number.")
        if not 0 <= int(order) <= _MAX_ORDER:
            raise ValueError(f"`order` is {order}. Pass a number from 0 to {_MAX_ORDER:,}.")
        rational = import_sympy().Rational
        return {j: tuple(map(rational, row)) for j, row in self._series(signal, int(order)).items()}

    def simulate(
        self,
        t_span: ArrayLike,
        *,
        t_eval: ArrayLike | None = None,
        method: EventDriven | None = None,
        throw: bool = True,
        progress: bool | None = None,
    ) -> Solution:
        """Simulate from the state of the RCP, under its inputs, starting with this solution.

        Parameters
        ----------
        t_span : array_like, shape (2,)
            The start and a later end. With inputs, the start is the `t` of `solve_rcp`.
        t_eval : array_like, optional
            The times of the output, as for `lcsys.simulate`.
        method : EventDriven, optional
            Options for the run, under the RCP rule. Its `sides0` is replaced.
        throw, progress : bool, optional
            As for `lcsys.simulate`.

        Returns
        -------
        Solution
            The run. After the first mode or jump, the simulator chooses as usual.

        Raises
        ------
        ValueError
            If there is no system, as for `solve_general_rcp`, or if this is one of several
            motions and needs a singular mode, or a system that is no LinearSystem.
        """
        if self._start is None:
            raise ValueError("A solution of `solve_general_rcp` has no system. Use `solve_rcp`.")
        system, t, x0, inputs, sides, alone = self._start
        if sides is None and not alone:
            raise ValueError(
                "The simulator cannot be told to take this one of several motions: it needs a "
                "regular mode of a LinearSystem. Its closed form is the inverse transform of `x`."
            )
        first, last = time_span(t_span)
        if last < first or (inputs and first != t):
            raise ValueError(
                f"`t_span` is ({first}, {last}), but this solution goes forward from t = {t}. "
                "Start there, or pass `t=` to `solve_rcp`; for the past, solve the reversed system."
            )
        method = EventDriven() if method is None else method
        if not isinstance(method, EventDriven):
            raise TypeError(f"`method` is {method!r:.60}. Pass an instance of `lcsys.EventDriven`.")
        if method.rule != "rcp":
            raise ValueError(f'`method` has rule="{method.rule}". Use the default, rule="rcp".')
        return simulate(
            system,
            t_span,
            x0,
            t_eval=t_eval,
            inputs=inputs or None,
            method=dataclasses.replace(method, sides0=sides),
            throw=throw,
            progress=progress,
        )

    def _column(self, name: str) -> Any:
        entries = [expression(ratio, self._s) for ratio in self._signals.get(name, [])]
        return import_sympy().ImmutableMatrix(len(entries), 1, entries)

    def _series(self, name: str, order: int) -> dict[int, list[Fraction]]:
        ratios = self._signals.get(name, [])
        powers = range(degree(ratios), -order - 1, -1)
        columns = [expand(ratio, powers) for ratio in ratios]
        return {power: [column[j] for column in columns] for j, power in enumerate(powers)}

    def __repr__(self) -> str:
        parts = [f"mode={self.modes[0]}", *["jumps"] * self.jumps]
        parts += [f"continuum={self._continuum!r}"] * (self._continuum is not None)
        digits = sum(c.bit_length() for top, _ in self._signals["u"] for c in top) / 3
        u = ", ".join(map(str, self.u)) if digits < 20 * _SHOWN else None
        shown = u if u is not None and len(u) <= _SHOWN else "..."
        return f"<RCPSolution {', '.join(parts)}, u=[{shown}]>"

    def __getstate__(self) -> dict[str, Any]:
        state = {slot[1:]: getattr(self, slot) for slot in self.__slots__}
        return state | {"version": _FORMAT, "start": self._start and tuple(self._start)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_version("RCPSolution", state, _FORMAT)
        self._choices, self._continuum = state["choices"], state["continuum"]
        self._s, self._signals = state["s"], state["signals"]
        self._start = state["start"] and Start(*state["start"])


def _to_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
