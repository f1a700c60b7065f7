"""A netlist that is parsed once, and evaluated for any values of its parameters."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from .._errors import warn
from .._inputs.arguments import number
from .blocks import Outline
from .cards import Card, decode
from .errors import NetlistError, NetlistWarning, Place
from .files import Loader
from .flatten import flatten
from .parts import Netlist
from .syntax import typed_number


class Deck:
    """The cards of a netlist and of all that it includes.

    Faults in values and elements show in `flatten`, which also gives each warning once.
    """

    def __init__(self, file: str, title: str, cards: list[Card], notes: list[str] | None) -> None:
        self.file = file
        self._title, self._cards = title, cards
        self._outline = Outline(cards)
        self._notes = None if notes is None else [*notes, *self._outline.notes]  # None once given
        if not self._outline.top.elements:
            raise NetlistError(
                "The netlist has no elements. Its first line is the title, and .end ends it; "
                "to read a file, use `from_file`.",
                file=file,
            )

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file. If it cannot be opened, the OSError is passed on."""
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"`path` is {path!r:.60}. Pass the path of a netlist.")
        if isinstance(path, str) and "\n" in path:
            raise ValueError("`path` has several lines. For a netlist's text, use `from_string`.")
        loader = Loader()
        return cls(str(Path(path)), *loader.from_file(Path(path)), loader.notes)

    @classmethod
    def from_string(cls, text: str | bytes) -> Self:
        """Read text, whose includes count from the working directory."""
        if isinstance(text, bytes):
            text = decode(text)
        if not isinstance(text, str):
            raise TypeError(f"`text` is {text!r:.60}. Pass a string, or use `from_file`.")
        loader = Loader()
        return cls("<string>", *loader.from_text(text, "<string>", Path()), loader.notes)

    def to_data(self) -> dict[str, Any]:
        """Return plain data from which `from_data` rebuilds this deck without any file."""
        cards = [[*card.place, card.text] for card in self._cards]
        return {"file": self.file, "title": self._title, "cards": cards}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Rebuild a deck, which does not repeat its warnings."""
        cards = [Card.of(Place(file, line), text) for file, line, text in data["cards"]]
        return cls(data["file"], data["title"], cards, None)

    def flatten(
        self, parameters: Mapping[str, float | str] | None = None, t_final: float | None = None
    ) -> Netlist:
        """Evaluate the netlist, with other values for some parameters of its top level.

        `t_final` stands for TSTOP if there is no .tran. Where it is needed and not given, 1 is
        taken: see `Netlist.uses_t_final`.
        """
        given = self._given(parameters or {})
        netlist, notes = flatten(self._outline, self._title, given, t_final)
        if self._notes is not None:
            notes, self._notes = [*self._notes, *notes], None
            for note in dict.fromkeys(notes):
                warn(NetlistWarning(note))
        return netlist

    def _given(self, parameters: Mapping[str, float | str]) -> dict[str, float]:
        known, given = self._outline.top.parameters, dict[str, float]()
        for name, value in parameters.items():
            key = str(name).lower()
            if key not in known:
                fix = f"It has {', '.join(known)}." if known else "Define it with .param."
                raise NetlistError(f"The netlist has no parameter {name!r}. {fix}", file=self.file)
            if key in given:
                raise NetlistError(f"The parameter {name!r} is given twice, in different cases.")
            given[key] = (
                _spice_number(name, value) if isinstance(value, str) else number(name, value)
            )
        return given


def _spice_number(name: str, text: str) -> float:
    if (value := typed_number(text)) is None:
        raise NetlistError(
            f"The parameter {name!r} is {text!r}. Pass a number, or text like '4.7k'."
        )
    return value
