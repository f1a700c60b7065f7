"""The error and the warning that a netlist can cause."""

from __future__ import annotations

from typing import Any

from .._exports import exported

_LONGEST = 600  # characters of a message, since it may quote a file that is not a netlist


def located(cause: str, place: tuple[str, int] | None = None, element: str | None = None) -> str:
    """Return one printable line that gives the file, the line, the element and the cause."""
    where = [] if place is None else [f"{place[0]}, line {place[1]}" if place[1] else place[0]]
    if element:
        where.append(_shortened(element, _LONGEST // 6))
    text = ": ".join([*where, _shortened(cause, _LONGEST)])
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def _shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length // 2]}...{text[-length // 2 :]}"


@exported
class NetlistError(ValueError):
    """A netlist is malformed, contradictory or beyond what lcsys supports.

    Parameters
    ----------
    cause : str
        What is wrong, and what to do about it.
    place : tuple of (str, int), optional
        The file and the line, counted from 1.
    element : str, optional
        The name of the element or the card.

    Attributes
    ----------
    file : str or None
        "<string>" for a netlist given as text.
    line : int or None
    element : str or None
    cause : str
    """

    def __init__(
        self, cause: str, place: tuple[str, int] | None = None, element: str | None = None
    ) -> None:
        super().__init__(located(cause, place, element))
        self.file = None if place is None else place[0]
        self.line = None if place is None else place[1] or None
        self.element = element
        self.cause = cause

    def __reduce__(self) -> tuple[Any, ...]:
        place = None if self.file is None else (self.file, self.line or 0)
        return type(self), (self.cause, place, self.element), self.__dict__


@exported
class NetlistWarning(UserWarning):
    """Part of a netlist was approximated or left out, or may not mean what was intended."""
