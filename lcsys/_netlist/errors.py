"""The error and the warning that a netlist can cause."""

from __future__ import annotations

from typing import Any, NamedTuple

from .._exports import exported

_LONGEST = 600  # characters of a message, since it may quote a file that is not a netlist


def _message(cause: str, file: str | None, line: int | None, element: str | None) -> str:
    """Return one printable line that gives the file, the line, the element and the cause."""
    where = [] if file is None else [f"{file}, line {line}" if line else file]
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
    file : str, optional
        The file; "<string>" for a netlist given as text.
    line : int, optional
        The line, counted from 1.
    element : str, optional
        The name of the element or the card.

    Attributes
    ----------
    cause, file, line, element
        As above, or None where they are not known. The message gives them all.
    """

    def __init__(
        self,
        cause: str,
        *,
        file: str | None = None,
        line: int | None = None,
        element: str | None = None,
    ) -> None:
        super().__init__(_message(cause, file, line, element))
        self.cause, self.file, self.line, self.element = cause, file, line, element

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cause,), {**self.__dict__, "args": self.args}


@exported
class NetlistWarning(UserWarning):
    """Part of a netlist was approximated or left out, or may not mean what was intended."""


class Place(NamedTuple):
    """Where a card begins."""

    file: str
    line: int

    def note(self, cause: str, element: str | None = None) -> str:
        """Return the text of a warning about this place."""
        return _message(cause, self.file, self.line, element)

    def error(self, cause: str, element: str | None = None) -> NetlistError:
        """Return the refusal of what stands here."""
        return NetlistError(cause, file=self.file, line=self.line, element=element)


class CardError(Exception):
    """A fault, raised where the card that has it is not known."""
