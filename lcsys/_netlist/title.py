"""Telling a title from an element."""

import re
from collections.abc import Sequence

from .cards import Card
from .parts import GROUNDS

_NUMBERED = re.compile(r"[a-z]\d+")
_VALUE = re.compile(r"[-+]?\.?\d|[{']|(dc|ac|sine?|pulse|pwl|exp)$")


def is_element(line: Card, others: Sequence[Card]) -> bool:
    """Return whether a first line reads as an element of the circuit that the others describe.

    "RC low pass 1k" has the form of a resistor, so the form alone does not decide.
    """
    words = line.words
    if len(words) < 3 or not "a" <= words[0][0] <= "z":
        return False
    nodes, models = set(GROUNDS), set()
    for card in others:
        if card.words[0] in (".model", ".subckt"):
            models.update(card.words[1:2])
        elif card.words[0][0] != ".":
            nodes.update(card.words[:3] if card.words[0][0] not in "egsx" else card.words[:-1])
    shared = (words[1] in nodes) + (words[2] in nodes)
    valued = len(words) > 3 and (bool(_VALUE.match(words[3])) or words[4:5] == ["="])
    if _NUMBERED.fullmatch(words[0]):
        return shared > 0 or valued or words[-1] in models
    if words[0][0] == "x" and not models.isdisjoint(words[1:]):
        return True
    return shared == 2 or (valued and not GROUNDS.isdisjoint(words[1:3]))
