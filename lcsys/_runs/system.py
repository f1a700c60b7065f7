"""What `simulate` and `Solution` need from every kind of system."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .. import _validate
from .._inputs.drive import as_signals
from .methods import EventDriven

if TYPE_CHECKING:
    from .._results.trajectory import Mechanics
    from .._types import Floats
    from ..signals import Signal
    from .request import Request, Run


class System:
    """The sizes and names that the user sees, and a way to run."""

    __slots__ = ("_k", "_m", "_n", "_pairs", "_states")

    _n: int
    _k: int
    _m: int
    _states: tuple[str, ...] | None
    _pairs: tuple[str, ...] | None

    @property
    def n(self) -> int:
        """The number of states."""
        return self._n

    @property
    def k(self) -> int:
        """The number of pairs (u, y)."""
        return self._k

    @property
    def m(self) -> int:
        """The number of inputs."""
        return self._m

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states; by default ``"x[0]"``, ``"x[1]"`` and so on."""
        return self._states or tuple(f"x[{i}]" for i in range(self._n))

    @property
    def pairs(self) -> tuple[str, ...]:
        """The names of the pairs; by default ``"0"``, ``"1"`` and so on."""
        return self._pairs or tuple(str(i) for i in range(self._k))

    def _rule_obstacle(self, rule: str) -> str | None:
        """Name what this system has that rules out the switch rule or, for "rcp", a given start."""
        return None

    def _begin(self, name: str, x0: object, t_start: float, t_end: float) -> tuple[System, Floats]:
        """Read the user's initial state, and return it with the system that is to run."""
        return self, _validate.vector(name, x0, self._n, "one entry for each state")

    def _signals(self, inputs: object, t_start: float, t_end: float) -> tuple[Signal, ...]:
        """Read the user's `inputs` for a run."""
        return as_signals(inputs, self._m, t_start, t_end)

    def _run(self, request: Request) -> Run:
        """Simulate by any method. A system that runs as another one overrides this."""
        if isinstance(request.method, EventDriven):
            return self._follow(request, request.method)
        return request.method._run(self, request)

    def _follow(self, request: Request, method: EventDriven) -> Run:
        """Simulate from event to event."""
        raise NotImplementedError

    def _mechanics(self) -> Mechanics | None:
        """Return the mechanical meaning of the signals, if they have one."""
        return None


def state_names(states: Sequence[str], n: int) -> tuple[str, ...]:
    """Return the checked names of the states, which must not hide those of other signals."""
    names = _validate.names("states", states, n)
    for name in names:
        if name.startswith(("u[", "y[", "v[")) and name.endswith("]"):
            raise ValueError(
                f"`states` holds {name!r}, but names like u[...], y[...] and v[...] stand for the "
                "pairs and inputs of a solution. Choose another name."
            )
    return names
