"""What the cards of one instance of a subcircuit, or of the top level, can see."""

from __future__ import annotations

from dataclasses import dataclass, field

from .blocks import Block
from .cards import Card, split_options
from .errors import CardError, Place
from .models import DESCRIPTIVE, Model
from .parts import GROUND, GROUNDS, Element
from .scope import Scope
from .sources import Timing

_ROOM = 27.0  # degrees Celsius: the default of TEMP and TNOM


@dataclass
class Draft:
    """The flat netlist as it grows."""

    timing: Timing
    options: dict[str, tuple[Place, float]]
    globals: set[str]
    notes: list[str]
    elements: dict[str, Element] = field(default_factory=dict)
    nodes: dict[str, str] = field(default_factory=dict)  # with their spellings
    names: dict[str, str] = field(default_factory=dict)  # of the elements, likewise
    remarks: dict[str, tuple[Place, str]] = field(default_factory=dict)  # on models, by name

    def option(self, name: str, default: float) -> float:
        return self.options[name][1] if name in self.options else default

    @property
    def nominal_temperature(self) -> float:
        """The temperature at which the values of a model hold, unless it gives its own."""
        return self.option("tnom", _ROOM)

    def add(self, element: Element, spelling: str) -> None:
        if (other := self.elements.setdefault(element.name, element)) is not element:
            raise CardError(f"Line {other.place.line} has this name too. Rename one of them.")
        self.names[element.name] = spelling


@dataclass
class Context:
    """One instance, with its parameters and the nodes that its ports lead to."""

    draft: Draft
    block: Block
    scope: Scope
    caller: Context | None = None
    prefix: str = ""  # as written, such as "X1."
    ports: dict[str, str] = field(default_factory=dict)
    copies: float = 1.0  # in parallel, from M=
    _models: dict[str, Model] = field(default_factory=dict)

    def name(self, written: str) -> str:
        return (self.prefix + written).lower()

    def node(self, written: str, *, create: bool = True) -> str:
        """Return the flat name of a node."""
        name = written.lower()
        if name in self.ports:
            return self.ports[name]
        if name[0] in "{}'\"=":
            raise CardError(f"'{written}' stands where a node should. Is a node missing?")
        if name in GROUNDS:
            name = GROUND
        elif self.prefix and name not in self.draft.globals and not name.startswith("$g_"):
            name, written = self.name(written), self.prefix + written
        if create:
            self.draft.nodes.setdefault(name, written)
        return name

    def pair(self, card: Card, first: int) -> tuple[str, str]:
        """Return the two nodes from a card's word `first` on."""
        return self.node(card.written[first]), self.node(card.written[first + 1])

    def take(self, options: dict[str, str], name: str, default: float) -> float:
        """Remove an option, and return its value."""
        return self.scope.value(options.pop(name)) if name in options else default

    def factor(self, options: dict[str, str], name: str = "m") -> float:
        """Remove an option that is 1 by default and must be positive, and return its value."""
        if (value := self.take(options, name, 1.0)) <= 0:
            raise CardError(f"{name.upper()} is {value:g}, but must be positive.")
        return value

    def temperature(self, options: dict[str, str]) -> float:
        ambient = self.draft.option("temp", _ROOM) + self.take(options, "dtemp", 0.0)
        return self.take(options, "temp", ambient)

    def note(self, card: Card, cause: str) -> None:
        self.draft.notes.append(card.note(cause))

    def has_model(self, name: str) -> bool:
        return any(name in block.models for block in self.block.outwards())

    def model(self, name: str, *kinds: str) -> Model:
        """Return a model, evaluated with the parameters of the instance that defines it."""
        home = next((block for block in self.block.outwards() if name in block.models), None)
        if home is None:
            raise CardError(
                f"There is no model '{name}'. Add '.model {name} {kinds[0].upper()}(...)', or "
                ".include its file."
            )
        owner = self
        while owner.block is not home and owner.caller is not None:
            owner = owner.caller
        card, *others = home.models[name]
        if card.words[2] not in kinds:
            raise CardError(
                f"The model '{name}' has the type {card.words[2].upper()}, but this element takes "
                f"{kinds[0].upper()}."
            )
        if name not in owner._models:
            for other in others:
                if other.words != card.words:
                    raise other.error(f"'{name}' is defined on line {card.place.line} too.")
            owner._models[name] = _evaluate(card, owner.scope)
        return owner._models[name]


def _evaluate(card: Card, scope: Scope) -> Model:
    try:
        plain, options = split_options(card.words[3:])
        if len(plain) % 2:
            raise CardError(f"'{plain[-1]}' stands alone. Write each parameter as name=value.")
        options |= zip(plain[::2], plain[1::2], strict=True)  # SPICE needs no =
        if odd := [name for name in options if not name.isidentifier()]:
            raise CardError(f"'{odd[0]}' stands alone. Write each parameter as name=value.")
        values = {k: scope.value(word) for k, word in options.items() if k not in DESCRIPTIVE}
    except CardError as error:
        raise card.error(f"In '{card.written[1]}': {error}") from None
    return Model(card.written[1], card.words[2], values)
