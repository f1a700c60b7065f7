"""Systems that run as a `LinearSystem` with auxiliary pairs, which the user never sees."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, NamedTuple

from .._runs.system import System
from .._types import Bytes, Floats, Ints
from .readout import Readout
from .trajectory import LiftedTrajectory

if TYPE_CHECKING:
    from .._linear.system import LinearSystem
    from .._runs.request import Request, Run
    from ..signals import Signal


class Lift(NamedTuple):
    """A run in the inner variables, for any method to carry out.

    The inner states and inputs begin with the user's own.
    """

    system: LinearSystem
    x0: Floats
    signals: tuple[Signal, ...]
    readout: Readout


class LiftedSystem(System):
    """A linear plant whose u and y obey another law than that of bounds on each pair.

    The inner sides of a run become one code for each *part*: each element of a loop, or each
    generator of a cone. The codes are pickled with a solution, so their meanings never change.
    """

    __slots__ = ("_plant",)

    _plant: LinearSystem

    def _adopt(self, plant: LinearSystem) -> None:
        """Take over the sizes and names of `plant`."""
        self._plant = plant
        self._n, self._k, self._m = plant.n, plant.k, plant.m
        self._states, self._pairs = plant._states, plant._pairs

    @abstractmethod
    def _lift(self, t_start: float, t_end: float, x0: Floats, signals: tuple[Signal, ...]) -> Lift:
        """Translate a run into the inner variables."""

    def _memory_slopes(
        self, t_start: float, t_end: float, x0: Floats, signals: tuple[Signal, ...]
    ) -> Floats:
        """Differentiate the states that `_lift` adds, if it adds any, with respect to x0."""
        raise NotImplementedError

    @abstractmethod
    def _codes(self, sides: Bytes) -> Ints:
        """Return the code of each part, for each row of inner sides."""

    @abstractmethod
    def _sides(self, codes: Ints) -> Bytes:
        """Return the side that events show for each part, for each row of codes."""

    @property
    @abstractmethod
    def _parts(self) -> tuple[str, ...]:
        """The names of the parts."""

    @property
    def _regions(self) -> tuple[tuple[str, ...], ...]:
        """For each part, a name for each of its codes; empty if the sides say it all."""
        return ()

    def _rule_obstacle(self, rule: str) -> str | None:
        return "auxiliary pairs"

    def _run(self, request: Request) -> Run:
        lift = self._lift(*request[:4])
        run, interruption = lift.system._run(request._replace(x0=lift.x0, signals=lift.signals))
        return LiftedTrajectory(self, run, lift.readout), interruption
