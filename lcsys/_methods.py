"""The options of each method of simulation."""

from __future__ import annotations

from dataclasses import dataclass

from . import _validate

_MOST_EVENTS = 2**31 - 2  # the core numbers the pieces of the inputs with 32 bits


@dataclass(frozen=True, slots=True)
class EventDriven:
    """Follow each mode exactly, and find every event between modes.

    Parameters
    ----------
    rule : {"rcp"}, optional
        How the next mode is chosen: "rcp" solves the rational complementarity problem of [1]_.
    max_events : int, optional
        The run ends with status "max_events" rather than record more events than this after the
        start. Breakpoints of the inputs count. Memory grows in proportion to the events.
    max_step : float, optional
        The longest step of the search for events. By default there is no limit, and none is needed
        for accuracy.
    rtol : float, optional
        Relative tolerance, between 0 and 1, of each step of a nonlinear system. The default is
        full precision. Linear systems are solved to rounding and do not use it.

    References
    ----------
    .. [1] Heemels, Schumacher and Weiland, "Complete description of dynamics in the linear
       complementary-slackness class of hybrid systems", 1997.
    """

    rule: str = "rcp"
    max_events: int = 5_000_000
    max_step: float | None = None
    rtol: float = 1e-16

    def __post_init__(self) -> None:
        _check_rule(self.rule)
        object.__setattr__(self, "max_events", _event_limit(self.max_events))
        object.__setattr__(self, "max_step", _step_limit(self.max_step))
        object.__setattr__(self, "rtol", _tolerance(self.rtol))

    def __reduce__(self) -> tuple[type[EventDriven], tuple[str, int, float | None, float]]:
        return type(self), (self.rule, self.max_events, self.max_step, self.rtol)


def _check_rule(rule: object) -> None:
    if not isinstance(rule, str):
        raise TypeError(f'`rule` is {rule!r}. Pass the string "rcp", or leave it out.')
    if rule == "switch":
        raise ValueError('`rule`="switch" is not available in this release. Use rule="rcp".')
    if rule != "rcp":
        raise ValueError(f'`rule` is {rule!r}, which is unknown. Use rule="rcp".')


def _event_limit(value: object) -> int:
    limit = _validate.real_number("max_events", value)
    if not (1 <= limit <= _MOST_EVENTS and limit.is_integer()):
        raise ValueError(
            f"`max_events` is {value!r}. Pass a whole number from 1 to {_MOST_EVENTS:,}."
        )
    return int(limit)


def _step_limit(value: object) -> float | None:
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
