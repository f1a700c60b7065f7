"""The options of each method of simulation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np

from .. import _validate
from .._exports import exported
from .._stored import Stored
from .._types import ArrayLike

if TYPE_CHECKING:
    from .. import _core
    from .request import Request, Run
    from .system import System

_MOST_EVENTS = 2**31 - 2  # the core numbers the pieces of the inputs with 32 bits


class Approximation(ABC):
    """A method other than the event-driven one."""

    __slots__ = ()

    @abstractmethod
    def _run(self, system: System, request: Request) -> Run:
        """Simulate a linear, mechanical or traced system; the others pass on their inner one.

        The signals of a mechanical system end with the constant that its `_model` takes, if any.
        """


@exported
@dataclass(frozen=True)
class EventDriven(Stored):
    """Follow each mode exactly, and find every event between modes.

    Parameters
    ----------
    rule : {"rcp", "switch"}, optional
        How the next mode is chosen. "rcp" solves the rational complementarity problem of [1]_.
        "switch" is the rule (3.8) of [2]_, for linear systems and for mechanical and Hamiltonian
        ones without restitution: where no mode goes on smoothly from the point (x, u), every pair
        that is about to break its law changes its side, and the point is projected on that mode.
    max_events : int, optional
        The run ends with status "max_events" rather than record more events than this after the
        start. Breakpoints of the inputs count. Memory grows in proportion to the events.
    max_step : float, optional
        The longest step of the search for events. By default there is no limit, and none is needed
        for accuracy.
    rtol : float, optional
        Relative tolerance, between 0 and 1, of each step of a nonlinear system. The default is
        full precision. Linear systems are solved to rounding and do not use it.
    u0 : array_like, shape (k,), optional
        For the switch rule, u at the start. With x0 it must be a point of some mode. By default
        each u is at a bound: the lower one if that is finite.
    sides0 : array_like, shape (k,), optional
        For the RCP rule, which of several continuations to start with: for each pair -1 (at its
        lower bound), 0 (held at y = 0) or 1 (at its upper bound), as `solve_rcp` lists them.

    References
    ----------
    .. [1] Heemels, Schumacher and Weiland, "Complete description of dynamics in the linear
       complementary-slackness class of hybrid systems", 1997.
    .. [2] Van der Schaft and Schumacher, "The complementary-slackness class of hybrid systems",
       1996.
    """

    rule: str = "rcp"
    max_events: int = 5_000_000
    max_step: float | None = None
    rtol: float = 1e-16
    _: KW_ONLY
    u0: ArrayLike | None = None
    sides0: ArrayLike | None = None

    def __post_init__(self) -> None:
        _check_rule(self.rule)
        object.__setattr__(self, "max_events", _event_limit(self.max_events))
        object.__setattr__(self, "max_step", step_limit(self.max_step))
        object.__setattr__(self, "rtol", _tolerance(self.rtol))
        object.__setattr__(self, "u0", _start("u0", self.u0, self.rule, "switch"))
        object.__setattr__(self, "sides0", _sides(_start("sides0", self.sides0, self.rule, "rcp")))

    def _core_rule(self, k: int) -> _core._Rule:
        """Return the rule and its start for a system of k pairs, or None for the defaults."""
        if self.rule == "rcp" and self.sides0 is None:
            return None
        u0, sides0 = (
            None if given is None else _validate.vector(name, given, k, "one entry for each pair")
            for name, given in (("u0", self.u0), ("sides0", self.sides0))
        )
        return self.rule == "switch", u0, None if sides0 is None else sides0.astype(np.int8)


def _check_rule(rule: object) -> None:
    if not isinstance(rule, str):
        raise TypeError(f'`rule` is {rule!r}. Pass "rcp" or "switch", or leave it out.')
    if rule not in ("rcp", "switch"):
        raise ValueError(f'`rule` is {rule!r}, which is unknown. Use "rcp" or "switch".')


def _start(name: str, value: object, rule: str, own_rule: str) -> tuple[float, ...] | None:
    if value is None:
        return None
    if rule != own_rule:
        raise ValueError(
            f'`{name}` has no meaning under rule="{rule}". Pass rule="{own_rule}", or leave it out.'
        )
    array = _validate.finite_array(name, value)
    return tuple(_validate.vector(name, array, array.size, "one entry for each pair").tolist())


def _sides(sides: tuple[float, ...] | None) -> tuple[int, ...] | None:
    if sides is None:
        return None
    if not set(sides) <= {-1, 0, 1}:
        raise ValueError(f"`sides0` is {list(sides)}. Pass -1, 0 or 1 for each pair.")
    return tuple(map(int, sides))


def _event_limit(value: object) -> int:
    limit = _validate.real_number("max_events", value)
    if not (1 <= limit <= _MOST_EVENTS and limit.is_integer()):
        raise ValueError(
            f"`max_events` is {value!r}. Pass a whole number from 1 to {_MOST_EVENTS:,}."
        )
    return int(limit)


def step_limit(value: object) -> float | None:
    """Return a checked `max_step`."""
    if value is None:
        return None
    limit = _validate.real_number("max_step", value)
    if not limit > 0:
        raise ValueError(f"`max_step` is {limit}. Pass a positive time, or None for no limit.")
    return limit


def _tolerance(value: object) -> float:
    tolerance = _validate.real_number("rtol", value)
    if not 0 < tolerance < 1:
        raise ValueError(f"`rtol` is {tolerance}. Pass a number between 0 and 1, such as 1e-12.")
    return tolerance
