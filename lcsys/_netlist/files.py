"""Reading a netlist and the files that it includes into one list of cards."""

from __future__ import annotations

import os
import re
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from .cards import Card, decode, join_lines, split_lines, without_comment
from .errors import NetlistError
from .title import is_element

MAX_BYTES = 8 * 2**20  # of a netlist with all that it includes
MAX_LINES = 200_000  # likewise
MAX_INCLUDES = 1000
MAX_NESTING = 50  # of includes, and of subcircuits

_INCLUDES = frozenset({".include", ".inc", ".incl", ".lib"})
_FILE_AND_SECTION = re.compile(r"""("[^"]*"|'[^']*'|\S+)\s*(.*)""")
# LTspice names these whether it uses them or not. A model that is missing is refused later.
_STANDARD = re.compile(r"(^|/)standard\.(dio|bjt|mos|jft)$", re.IGNORECASE)


class Loader:
    """Reads one netlist, and keeps count of its size."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._size = self._lines = self._includes = 0
        self._open: list[tuple[str, str]] = []  # real paths, each with its section

    def from_file(self, path: Path) -> tuple[str, list[Card]]:
        """Return the title and the cards. An OSError for this file itself is passed on."""
        self._open.append((os.path.realpath(path), ""))
        return self.from_text(self._read(path), str(path), path.parent)

    def from_text(self, text: str, file: str, folder: Path) -> tuple[str, list[Card]]:
        lines = self._split(text, file)
        first = next((n for n, line in enumerate(lines) if line), 0)
        title = lines[first]
        if re.match(r"Version 4\b", title) and any(s.startswith("SHEET ") for s in lines[:3]):
            raise NetlistError(
                "This is an LTspice schematic. Export its netlist (View, SPICE Netlist).",
                file=file,
            )
        if title.startswith("+") or not without_comment(title) or title.endswith("\\"):
            rest = join_lines(lines[first + 1 :], file, first + 2)
            return title.lstrip("* \t"), self._body(rest, folder)
        remaining = join_lines(lines, file)
        if re.match(r"\.[a-zA-Z]", title):
            return "", self._body(remaining, folder)
        head = next(remaining)
        cards = self._body(remaining, folder)
        if is_element(head, cards) or head.text != without_comment(title):  # + continues no title
            if first:  # the blank line before it is the title
                return "", [head, *cards]
            cause = (
                "The first line of a netlist is its title, so this element is not in the circuit. "
                "If it should be, put a title or an empty line above it."
            )
            self.notes.append(head.note(cause))
        return title, cards

    def _body(self, cards: Iterator[Card], folder: Path) -> list[Card]:
        """Return the cards up to .end, with those that they include."""
        own = []
        for card in cards:
            if card.words[0] == ".end":
                if (late := next((c for c in cards if c.words[0] != ".end"), None)) is not None:
                    self.notes.append(late.place.note("All that follows .end is left out."))
                break
            own.append(card)
        return list(self._expand(own, folder))

    def _read(self, path: Path) -> str:
        if not stat.S_ISREG(path.stat().st_mode):  # a pipe or a device may never end
            raise NetlistError("This is not a regular file. Name a netlist.", file=str(path))
        with path.open("rb") as stream:
            data = stream.read(min(path.stat().st_size, MAX_BYTES) + 1)
        if len(data) > MAX_BYTES:
            raise _too_large(str(path))
        return decode(data)

    def _split(self, text: str, file: str) -> list[str]:
        self._size += len(text)
        self._lines += max(text.count("\n"), text.count("\r"))
        if self._size > MAX_BYTES or self._lines > MAX_LINES:
            raise _too_large(file)
        return split_lines(text, file)

    def _expand(self, cards: Iterable[Card], folder: Path) -> Iterator[Card]:
        for card in cards:
            if card.words[0] in _INCLUDES:
                yield from self._include(card, folder)
            elif card.words[0] != ".end":  # which ends nothing in an included file
                yield card

    def _include(self, card: Card, folder: Path) -> Iterator[Card]:
        self._includes += 1
        if self._includes > MAX_INCLUDES or len(self._open) > MAX_NESTING:
            raise card.error(
                f"The limit is {MAX_INCLUDES} includes, nested {MAX_NESTING} deep. Merge the files."
            )
        name, section = _target(card, folder)
        path = _find(folder, name)
        try:
            key = (os.path.realpath(path), section)
            if key in self._open:
                raise NetlistError(f"'{name}' includes itself. Remove the recursive include.")
            lines = self._split(self._read(path), str(path))
        except NetlistError as error:
            raise card.error(str(error)) from None
        except (OSError, ValueError) as error:
            if _STANDARD.search(name):
                return
            reason = getattr(error, "strerror", None) or "Not a valid path"
            raise card.error(
                f"Cannot read '{path}': {reason}. Paths count from the file that names them."
            ) from None
        self._open.append(key)
        cards = list(join_lines(lines, str(path)))
        yield from self._expand(_section(cards, section, card), path.parent)
        self._open.pop()


def _too_large(file: str) -> NetlistError:
    return NetlistError(
        f"The limit is {MAX_BYTES >> 20} MiB and {MAX_LINES:,} lines for a netlist with its "
        "includes. Keep only the models and subcircuits in use.",
        file=file,
    )


def _target(card: Card, folder: Path) -> tuple[str, str]:
    """Return the file that a card includes, and the section of it or ""."""
    rest = card.rest.replace("\\", "/")
    if (match := _FILE_AND_SECTION.match(rest)) is None:
        raise card.error("The name of the file is missing.")
    name, section = match.groups()
    if name[0] in "\"'":
        name = name[1:-1]
    elif card.words[0] != ".lib" or "." in section or os.path.isfile(folder / rest):
        name, section = rest, ""  # a path with spaces
    if section and card.words[0] != ".lib":
        raise card.error(f"'{section}' follows the name of the file. Include one file on a line.")
    return name, section.lower().strip("\"'")


def _find(folder: Path, name: str) -> Path:
    """Return the path of a file, whose name may have another letter case, as Windows allows."""
    path = folder / os.path.expanduser(name)
    try:
        if path.exists():
            return path
        matches = [p for p in path.parent.iterdir() if p.name.lower() == path.name.lower()]
    except (OSError, ValueError):
        return path
    return matches[0] if len(matches) == 1 else path


def _section(cards: list[Card], section: str, request: Card) -> list[Card]:
    """Return the cards between `.lib section` and `.endl`, or all if there is no section."""
    if not section:
        if any(card.words[0] == ".endl" for card in cards):
            raise request.error("This library has sections. Name one: .lib file section.")
        return cards
    start = next((n for n, card in enumerate(cards) if card.words == [".lib", section]), None)
    if start is not None:
        for end in range(start, len(cards)):
            if cards[end].words[0] == ".endl":
                return cards[start + 1 : end]
    raise request.error(f"The library has no section from '.lib {section}' to '.endl'.")
