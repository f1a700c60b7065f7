"""A linear plant in a loop with elements."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from .. import _validate
from .._lifted.system import Lift, LiftedSystem
from .._linear.statespace import External
from .._linear.system import LinearSystem
from .._types import Bytes, Floats, Ints
from ..signals import Signal
from .arguments import read_elements, read_plant
from .assembly import assemble, inner_signals
from .kinds import Element
from .memory import Start, first_memories, memory_slopes

Elements: TypeAlias = Element | Sequence[Element] | Mapping[str, Element]

_FORMAT = 1


def feedback(
    plant: object,
    elements: Elements,
    *,
    external: External = (),
    sign: int = -1,
    states: Sequence[str] | None = None,
) -> ClosedLoop:
    """Close a loop around a linear plant, with one element from each output to an input.

    Element i reads the plant's output y[i] and puts out u[i]. The feedback is **negative** unless
    `sign` says otherwise: the plant receives -u, so that, with the external inputs v::

        x' = Ax - Bu + Ev,    y = Cx - Du + Fv,    u[i] = element i applied to y[i]

    Parameters
    ----------
    plant : tuple, LinearSystem, or a model of SciPy or python-control
        The matrices (A, B, C), followed by any of D, E and F, as `LinearSystem` takes them; such a
        system itself; or a continuous-time model, as `LinearSystem.from_statespace` takes it.
    elements : Element, sequence of Element, or dict from str to Element
        One for each output of the plant, in order. The keys of a dict name them; otherwise they
        take the names that the plant has for its pairs, or "0", "1" and so on.
    external : int, str or sequence of these, optional
        The inputs of a model, or the columns of B and D, that no element drives. They become the
        `inputs` of `simulate`, in this order.
    sign : {-1, 1}, optional
        The factor between the elements' outputs and the plant's inputs.
    states : sequence of str, optional
        Names for the plant's states, in place of any that it has.

    Returns
    -------
    ClosedLoop
        A system for `simulate`, whose x is the plant's state. In a solution, "y[name]" is the input
        of an element and "u[name]" its output, before `sign` is applied. Each event tells in its
        ``regions`` where on its characteristic each element goes on.

    Raises
    ------
    TypeError, ValueError
        If the plant is malformed, improper or in discrete time, or if its outputs, its inputs that
        are not external and the elements differ in number.

    Notes
    -----
    D makes algebraic loops, which are solved exactly, and puts elements in series. A loop with no
    solution ends a run in a deadlock, and one with several raises a `NonUniqueWarning`.

    Examples
    --------
    An integrator behind a saturation falls at its limit, and then decays:

    >>> import lcsys
    >>> from lcsys.elements import Saturation, feedback
    >>> loop = feedback((0, 1, 1), {"drive": Saturation(-1, 1)})
    >>> solution = lcsys.simulate(loop, (0, 4), 3, t_eval=[0, 1, 3])
    >>> solution["u[drive]"].round(4)
    array([1.    , 1.    , 0.3679])
    >>> solution.events
       t  kind    drive
    0  0  start   upper
    1  2  switch  linear
    """
    items, names = read_elements(elements)
    if _validate.real_number("sign", sign) not in (-1, 1):
        raise ValueError(f"`sign` is {sign}. Pass -1 for negative feedback, or 1 for positive.")
    return ClosedLoop(read_plant(plant, external, len(items), states, names), items, int(sign))


class ClosedLoop(LiftedSystem):
    """A linear plant in a loop with elements: a system for `simulate`.

    Get it from `feedback`. It is immutable, picklable and safe to share between threads. Its
    `pairs` are the names of the elements.
    """

    __slots__ = ("_elements", "_inner", "_models", "_readout", "_sign")

    def __init__(self, plant: LinearSystem, elements: tuple[Element, ...], sign: int) -> None:
        self._adopt(plant)
        self._elements = elements
        self._sign = sign
        self._models = tuple(element._model() for element in elements)
        self._inner, self._readout = assemble(plant, self._models, sign)

    @property
    def plant(self) -> LinearSystem:
        """The plant's matrices and names. The bounds of this system play no part in the loop."""
        return self._plant

    @property
    def elements(self) -> Mapping[str, Element]:
        """The elements by name, in order and read-only."""
        return MappingProxyType(dict(zip(self.pairs, self._elements, strict=True)))

    @property
    def sign(self) -> int:
        """The factor between the elements' outputs and the plant's inputs, -1 or 1."""
        return self._sign

    def _lift(self, t_start: float, t_end: float, x0: Floats, signals: tuple[Signal, ...]) -> Lift:
        inner = self._inner
        if inner.n > self._n:
            start = Start(t_start, t_end, x0, signals)
            x0 = np.append(x0, first_memories(self._plant, self._elements, self._sign, start))
            if t_end < t_start:
                inner = assemble(self._plant, self._models, self._sign, direction=-1.0)[0]
        return Lift(inner, x0, inner_signals(inner, signals), self._readout)

    def _memory_slopes(
        self, t_start: float, t_end: float, x0: Floats, signals: tuple[Signal, ...]
    ) -> Floats:
        start = Start(t_start, t_end, x0, signals)
        return memory_slopes(self._plant, self._elements, self._sign, start)

    def _codes(self, sides: Bytes) -> Ints:
        codes = np.empty((len(sides), self._k), dtype=np.int32)
        first = 0
        for i, model in enumerate(self._models):
            codes[:, i] = model.regions(sides[:, first : first + len(model.pairs)])
            first += len(model.pairs)
        return codes

    def _sides(self, codes: Ints) -> Bytes:
        sides = np.empty(codes.shape, dtype=np.int8)
        for i, element in enumerate(self._elements):
            sides[:, i] = element._sides[codes[:, i]]
        return sides

    @property
    def _parts(self) -> tuple[str, ...]:
        return self.pairs

    @property
    def _regions(self) -> tuple[tuple[str, ...], ...]:
        return tuple(element._regions for element in self._elements)

    def __repr__(self) -> str:
        kinds = [f"{name}: {type(element).__name__}" for name, element in self.elements.items()]
        shown = ", ".join([*kinds[:6], "..."] if len(kinds) > 6 else kinds)
        states = f", states={reprlib.repr(list(self._states))}" if self._states else ""
        return f"<ClosedLoop n={self._n}, m={self._m}, sign={self._sign}, {{{shown}}}{states}>"

    def __getstate__(self) -> dict[str, Any]:
        parts = {"plant": self._plant, "elements": self._elements, "sign": self._sign}
        return {"version": _FORMAT, **parts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        _validate.require_version("ClosedLoop", state, _FORMAT)
        ClosedLoop.__init__(self, state["plant"], state["elements"], state["sign"])
