"""From bytes to cards: the lines of a netlist, joined, without comments and split into words."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from .errors import CardError, NetlistError, Place

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD = 200  # bytes, in which the zeros of UTF-16 show
_TYPOGRAPHY = {
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\xad§")),
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2212"), "-"),
    **dict.fromkeys(map(ord, "\u2018\u2019"), "'"),
    **dict.fromkeys(map(ord, "\u201c\u201d"), '"'),
}
# PSpice's nodes $N_0001 and $G_VDD are not comments.
_COMMENT = re.compile(r'"[^"]*"|(;|(?<!\S)(?:\$(?![gGnN]_)|//)|\$(?!\S))')
_WORD = re.compile(
    r"""(?:[^\s,()={}'"]++|\{(?:[^{}]++|\{[^{}]*+\})*+\}|'[^']*+'|"[^"]*+")++|[^\s,()]"""
)
_STRAY = frozenset("{}'\"")


class Card(NamedTuple):
    """One statement."""

    place: Place
    text: str
    written: list[str]  # its words; commas and parentheses only separate them
    words: list[str]  # the same in lower case

    @classmethod
    def of(cls, place: Place, text: str) -> Card:
        written = _WORD.findall(text) or [text]
        return cls(place, text, written, [word.lower() for word in written])

    @property
    def rest(self) -> str:
        """The text after the first word."""
        return self.text.partition(self.written[0])[2].strip()

    def error(self, cause: str) -> NetlistError:
        """Return the refusal of this card."""
        return self.place.error(cause, self.written[0])

    def note(self, cause: str) -> str:
        """Return the text of a warning about this card."""
        return self.place.note(cause, self.written[0])


def decode(data: bytes) -> str:
    """Return the text in a file's bytes, which are Unicode or else Windows' Latin-1."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    head = data[:_HEAD]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if 4 * abs(even - odd) > len(head):  # LTspice writes UTF-16 without a mark
        return data.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    return "".join(map(_decode_line, data.splitlines(keepends=True)))


def _decode_line(data: bytes) -> str:
    """Decode by the line, since a file that two editors have saved may mix encodings."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def split_lines(text: str, file: str) -> list[str]:
    """Return the stripped lines, with plain signs and quotes for typeset ones."""
    text = text.rstrip("\0\x1a\r\n").replace("\r\r\n", "\n").replace("\r\n", "\n")
    if "\0" in text:
        place = Place(file, 1 + text.count("\n", 0, text.index("\0")))
        raise place.error("It has a NUL character, as binary files do. Save it as text.")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY)
    return [line.strip() for line in text.replace("\r", "\n").split("\n")]


def without_comment(line: str) -> str:
    if line.startswith(("*", "#")):
        return ""
    if ";" in line or "$" in line or "//" in line:
        for match in _COMMENT.finditer(line):
            if match[1]:
                return line[: match.start()].rstrip()
    return line


def join_lines(lines: Iterable[str], file: str, first: int = 1) -> Iterator[Card]:
    """Yield the cards in stripped lines, of which the first has the number `first`."""
    start, parts, continued = first, list[str](), False
    for number, whole in enumerate(lines, first):
        if not (line := without_comment(whole)):
            continue
        if line[0] == "+":
            line = line[1:]
            if not parts:
                raise Place(file, number).error(
                    "This line begins with +, but has no card to continue. The first line of a "
                    "netlist is its title."
                )
        elif not continued:
            if parts:
                yield Card.of(Place(file, start), " ".join(parts))
            start, parts = number, []
        continued = line.endswith("\\\\")
        parts.append(line.removesuffix("\\\\"))
    if parts:
        yield Card.of(Place(file, start), " ".join(parts))


def split_options(words: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """Separate the words that stand alone from the pairs name=value."""
    if not _STRAY.isdisjoint(words):
        raise CardError("A brace or a quote has no partner. Write expressions as {2*a}.")
    if "=" not in words:
        return list(words), {}
    plain: list[str] = []
    options: dict[str, str] = {}
    remaining, named = iter(words), False
    for word in remaining:
        if word != "=":
            plain.append(word)
            named = True
            continue
        value = next(remaining, "=")
        if value == "=" or not named:
            raise CardError("An = lacks its name or its value. Write name=value.")
        name, named = plain.pop(), False
        if options.setdefault(name, value) != value:
            raise CardError(f"{name.upper()} is given twice, with different values. Remove one.")
    return plain, options


def refuse_extra(extra: Iterable[str], form: str) -> None:
    """Refuse words or options that are left over when a card has been read."""
    for word in extra:
        raise CardError(f"'{word}' is not supported here. The form is: {form}.")
