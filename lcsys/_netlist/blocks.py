"""The cards of a netlist, sorted into its top level, its subcircuits and its commands."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from .cards import Card
from .errors import CardError
from .files import MAX_NESTING
from .scope import Formula
from .syntax import NAME

MAX_ELEMENTS = 100_000  # with every instance of a subcircuit and all that it holds
_CARD_LENGTH = 200  # a longer card counts as several elements

# Other analyses and requests for output, none of which changes the circuit.
_ANALYSES = {".ac", ".dc", ".disto", ".noise", ".op", ".pss", ".pz", ".sens", ".sp", ".tf"}
_REPORTS = {".backanno", ".four", ".fourier", ".meas", ".measure", ".net", ".wave", ".width"}
_IGNORED = {*_ANALYSES, *_REPORTS, ".nodeset", ".protect", ".unprotect", ".prot", ".unprot"}
_OPTIONS = frozenset({".options", ".option", ".opt", ".opts"})
_OUTPUTS = frozenset({".print", ".plot", ".probe", ".save"})
_CHANGES = frozenset({"alter", "altermod", "alterparam", "source", "circbyline"})
_ASSIGNMENT = re.compile(r"(?<![^\s,])([^\W\d]\w*+)\s*+(\([\w\s,]*+\))?\s*+=(?!=)")
_FUNCTION = re.compile(r"([^\W\d]\w*+)\s*+(\([\w\s,]*+\))\s*+=?(.+)")
_PARAMS = re.compile(r"(?<!\S)params?\s*+:", re.IGNORECASE)


@dataclass(eq=False)
class Block:
    """The top level, or the definition of a subcircuit."""

    card: Card | None = None
    parent: Block | None = None
    ports: list[str] = field(default_factory=list)
    elements: dict[str, Card] = field(default_factory=dict)
    initial: list[Card] = field(default_factory=list)
    parameters: dict[str, Formula] = field(default_factory=dict)
    functions: dict[str, Formula] = field(default_factory=dict)
    models: dict[str, list[Card]] = field(default_factory=dict)  # all that have the name
    blocks: dict[str, Block] = field(default_factory=dict)
    instances: dict[str, Instance] = field(default_factory=dict)  # filled by `link`
    size: int | None = None  # likewise
    depth: int = 0  # likewise: how deep the instances in it are nested

    def outwards(self) -> Iterator[Block]:
        """Yield this block and those whose text encloses it."""
        block: Block | None = self
        while block is not None:
            yield block
            block = block.parent


@dataclass
class Instance:
    """An X card."""

    block: Block
    nodes: list[str]  # as written
    given: dict[str, str]


class Outline:
    """A netlist whose cards are sorted, but whose values are not yet known."""

    def __init__(self, cards: Iterable[Card]) -> None:
        self.top = self._block = Block()
        self.title = ""
        self.globals: set[str] = set()
        self.transients: list[Card] = []
        self.options: list[Card] = []
        self.outputs: list[Card] = []
        self.notes: list[str] = []
        self._commands: list[Card] = []
        remaining = iter(cards)
        for card in remaining:
            try:
                self._sort(card, remaining)
            except CardError as error:
                raise card.error(str(error)) from None
        if self._block.card is not None:
            raise self._block.card.error("This subcircuit has no .ends.")
        self.transients += self._commands
        link(self.top, [])

    def _sort(self, card: Card, remaining: Iterator[Card]) -> None:
        head, block = card.words[0], self._block
        if head[0] != ".":
            if (other := block.elements.setdefault(head, card)) is not card:
                raise CardError(f"Line {other.place.line} has this name too. Rename one of them.")
        elif head in (".param", ".params", ".func"):
            self._define(card)
        elif head == ".model":
            if len(card.words) < 3:
                raise CardError("The form is: .model name type(parameters).")
            block.models.setdefault(card.words[1], []).append(card)
        elif head == ".subckt":
            self._open(card)
        elif head == ".ends":
            if block.parent is None:
                raise CardError("There is no .subckt for it to end.")
            self._block = block.parent
        elif head == ".ic":
            block.initial.append(card)
        elif head == ".control":
            self._control(card, remaining)
        else:
            self._command(card)

    def _command(self, card: Card) -> None:
        head = card.words[0]
        if head == ".tran":
            self.transients.append(card)
        elif head in _OPTIONS or head == ".temp":
            self.options.append(card)
        elif head in _OUTPUTS:
            self.outputs.append(card)
        elif head == ".global":
            self.globals.update(card.words[1:])
        elif head == ".title":
            self.title = card.rest
        elif head == ".step":
            cause = "The sweep is not run. To sweep, change the circuit's parameters in a loop."
            self.notes.append(card.note(cause))
        elif head not in _IGNORED:
            raise CardError("This command is not supported. Remove it, or check its spelling.")

    def _control(self, opening: Card, remaining: Iterator[Card]) -> None:
        """Take from a script its first transient, and what bears on the circuit before it."""
        has_run = False
        for card in remaining:
            head = card.words[0]
            if head == ".endc":
                return
            if head in _CHANGES:
                if not has_run:
                    raise card.error(
                        "Commands that change the circuit are not supported. Put the value in "
                        "the netlist itself, or in a .param."
                    )
                cause = "Scripts are not run, so the circuit is as it was before this command."
                self.notes.append(card.note(cause))
            elif head == "tran" and not has_run:
                if "$" in card.text:
                    cause = "Scripts are not run, so this command's variables have no values."
                    self.notes.append(card.note(cause))
                else:
                    self._commands.append(card)
            elif head in ("option", "options", "set") and not has_run:
                self.options.append(card)
            has_run = has_run or head in ("tran", "run")
        raise opening.error("This block has no .endc.")

    def _define(self, card: Card) -> None:
        text = card.rest.lower()
        if card.words[0] == ".func":
            if (match := _FUNCTION.fullmatch(text)) is None:
                raise CardError("The form is: .func name(arguments) {expression}.")
            text = f"{match[1]}{match[2]}={match[3]}"
        elif "=" not in text and len(card.words) == 3:  # as LTspice allows
            text = "=".join(card.words[1:])
        before, definitions = _assignments(card, text)
        if before or not definitions:
            raise CardError("The form is: .param name=value ...")
        for name, is_function, formula in definitions:
            known = self._block.functions if is_function else self._block.parameters
            if name in known and known[name].text != formula.text:
                cause = f"'{name}' is defined again. This last value holds everywhere."
                self.notes.append(card.note(cause))
            known[name] = formula

    def _open(self, card: Card) -> None:
        before, definitions = _assignments(card, _PARAMS.sub(" ", card.rest).lower())
        if not before or "=" in before:
            raise CardError("The form is: .subckt name nodes [name=value ...].")
        name, *ports = Card.of(card.place, before).words
        if len(set(ports)) < len(ports):
            raise CardError(f"'{name}' lists a node twice. Give each its own name.")
        other = self._block.blocks[name].card if name in self._block.blocks else None
        if other is not None and other.place != card.place:  # a file may be included twice
            raise CardError(f"'{name}' is defined on line {other.place.line} too.")
        if sum(1 for _ in self._block.outwards()) > MAX_NESTING:
            raise CardError(f"Subcircuits may be nested {MAX_NESTING} deep. Is an .ends missing?")
        block = Block(card, self._block, ports, parameters={n: f for n, _, f in definitions})
        self._block.blocks[name] = block
        self._block = block


def _assignments(card: Card, text: str) -> tuple[str, list[tuple[str, bool, Formula]]]:
    """Return the text before the first name=, and each name, if it takes arguments, and value."""
    before, *parts = _ASSIGNMENT.split(text)
    return before.strip(), [
        (name, bool(head), Formula(card, body.strip().rstrip(","), tuple(NAME.findall(head or ""))))
        for name, head, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    ]


def _weight(card: Card) -> int:
    """Return for how many elements a card counts."""
    return 1 + len(card.text) // _CARD_LENGTH


def link(block: Block, path: list[Block]) -> int:
    """Find the subcircuits that a block uses, and return its size without expanding them."""
    if block.size is not None:
        return block.size
    size, path = sum(map(_weight, block.initial)), [*path, block]
    for name, card in block.elements.items():
        size += _weight(card)
        if name[0] == "x":
            instance = block.instances[name] = _instance(card, block)
            if instance.block in path:
                raise card.error("This subcircuit contains itself. Remove the recursive instance.")
            if len(path) <= MAX_NESTING:
                size += link(instance.block, path)
            block.depth = max(block.depth, instance.block.depth + 1)
            if len(path) + instance.block.depth > MAX_NESTING:
                raise card.error(f"Subcircuits may be nested {MAX_NESTING} deep.")
        if size > MAX_ELEMENTS:
            raise card.error(
                f"With its subcircuits expanded, the netlist is past the limit of "
                f"{MAX_ELEMENTS:,} elements."
            )
    block.size = size
    return size


def _instance(card: Card, block: Block) -> Instance:
    before, definitions = _assignments(card, _PARAMS.sub(" ", card.rest))
    if not before:
        raise card.error("The form is: Xname nodes subcircuit [name=value ...].")
    *nodes, name = Card.of(card.place, before).written
    found = next(
        (b.blocks[name.lower()] for b in block.outwards() if name.lower() in b.blocks), None
    )
    if found is None:
        raise card.error(f"There is no subcircuit '{name}'. Define it, or .include its file.")
    if len(nodes) != len(found.ports):
        raise card.error(f"'{name}' has {len(found.ports)} nodes, but {len(nodes)} are given.")
    return Instance(found, nodes, {n.lower(): f.text.lower() for n, _, f in definitions})
