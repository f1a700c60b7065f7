"""Numbers as SPICE writes them, and the parser of expressions."""

from __future__ import annotations

import math
import re
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from .errors import CardError

MAX_LENGTH = 10_000  # characters of an expression
MAX_DEPTH = 50  # of its parentheses, signs and calls

_POWERS = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_POWERS |= {"\xb5": -6, "\u03bc": -6}
_SCALE = "meg|mil|[tgkmunpf\xb5\u03bc]"
_UNIT = "[a-z\u03c9]*+"  # with the ohm sign in lower case
_NUMBER = re.compile(
    rf"([-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++))(?:[ed]([-+]?[0-9]{{1,9}}))?({_SCALE})?{_UNIT}"
)
_INFIX = re.compile(rf"([-+]?[0-9]++)({_SCALE}|[rv])([0-9]++){_UNIT}")  # 4k7, 2r2, 3v3
NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(r"[0-9.]++(?:[ed][-+][0-9])?[\w.]*+|\w+|\*\*|[<>=!]=|<>|&&|\|\||\S")
_LEVELS = ("||", "&&", "== != <>", "< > <= >=", "+ -", "* / % \\", "** ^")
_BINDING = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_CLOSING = {"(": ")", "{": "}", "'": "'", '"': '"'}


class Call(NamedTuple):
    """A function of arguments. Signs and the conditional are functions too."""

    name: str
    arguments: tuple[Tree, ...]


class Chain(NamedTuple):
    """Binary operations, carried out from left to right."""

    first: Tree
    rest: tuple[tuple[str, Tree], ...]


Tree: TypeAlias = float | str | Call | Chain


def number(word: str) -> float | None:
    """Return the value of a number in lower case, correctly rounded, or None for other words."""
    if match := _NUMBER.fullmatch(word):
        digits, exponent, scale = match.groups()
    elif match := _INFIX.fullmatch(word):
        digits, exponent, scale = f"{match[1]}.{match[3]}", None, match[2]
    else:
        return None
    value = float(f"{digits}e{int(exponent or 0) + _POWERS.get(scale, 0)}")
    if math.isinf(value):
        raise CardError(f"'{word}' is beyond the range of floating-point numbers.")
    return value * 25.4e-6 if scale == "mil" else value


def typed_number(text: str) -> float | None:
    """Return the value of a number that a user passes as text, or None if it has no finite one."""
    try:
        return number(text.strip().lower())
    except CardError:
        return None


@lru_cache(maxsize=4096)
def parse(text: str) -> Tree:
    """Return the tree of a number or an expression in lower case."""
    if len(text) > MAX_LENGTH:
        raise CardError(f"The limit for an expression is {MAX_LENGTH:,} characters. Split it up.")
    if (value := number(text)) is not None:
        return value
    parser = _Parser(text)
    tree = parser.conditional(0)
    parser.expect("")
    return tree


class _Parser:
    """Precedence climbing over the tokens of one expression."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = ["", *reversed(_TOKEN.findall(text))]

    def _unexpected(self, token: str) -> CardError:
        fault = f"'{token}' is out of place" if token else "it ends too soon"
        return CardError(f"'{self._text}' is neither a number nor an expression: {fault}.")

    def _accept(self, token: str) -> bool:
        if found := self._tokens[-1] == token:
            self._tokens.pop()
        return found

    def expect(self, token: str) -> None:
        if not self._accept(token):
            raise self._unexpected(self._tokens[-1])

    def conditional(self, depth: int) -> Tree:
        tree = self._binary(0, depth)
        if not self._accept("?"):
            return tree
        chosen = self.conditional(depth + 1)
        self.expect(":")
        return Call("if", (tree, chosen, self.conditional(depth + 1)))

    def _binary(self, level: int, depth: int) -> Tree:
        first, rest = self._operand(depth), []
        while (binding := _BINDING.get(self._tokens[-1], -1)) >= level:
            rest.append((self._tokens.pop(), self._binary(binding + 1, depth + 1)))
        return Chain(first, tuple(rest)) if rest else first

    def _operand(self, depth: int) -> Tree:
        if depth > MAX_DEPTH:
            raise CardError(f"An expression is nested over {MAX_DEPTH} deep. Split it up.")
        token = self._tokens.pop()
        if token in ("-", "+", "!"):
            return Call(token, (self._binary(_BINDING["^"], depth + 1),))
        if token in _CLOSING:
            tree = self.conditional(depth + 1)
            self.expect(_CLOSING[token])
            return tree
        if (value := number(token)) is not None:
            return value
        if not NAME.fullmatch(token):
            raise self._unexpected(token)
        if not self._accept("("):
            return token
        arguments: list[Tree] = []
        while not self._accept(")"):
            if arguments:
                self.expect(",")
            arguments.append(self.conditional(depth + 1))
        return Call(token, tuple(arguments))
