"""Expanding the subcircuits of a netlist, with numbers for all its values."""

from __future__ import annotations

import math
from collections.abc import Mapping

from .blocks import MAX_ELEMENTS, Outline
from .cards import Card
from .context import Context, Draft
from .elements import read_element
from .errors import CardError, NetlistError, Place
from .parts import GROUND, Controlled, Coupling, Netlist, Passive, Switch
from .scope import Scope
from .settings import read_options, read_probes, read_transient
from .sources import Timing

_IC = "The form is: .ic V(node)=value ... or I(inductor)=value."


def flatten(
    outline: Outline, title: str, given: Mapping[str, float], t_final: float | None
) -> tuple[Netlist, list[str]]:
    """Return the flat netlist and the texts of its warnings."""
    top, notes = outline.top, list[str]()
    scope = Scope(top.parameters, top.functions, given)
    parameters = scope.parameters()
    transient = read_transient(outline.transients, scope, notes)
    timing = Timing(transient.step, transient.stop) if transient else Timing(0.0, t_final or 1.0)
    draft = Draft(timing, read_options(outline.options, scope), outline.globals, notes)
    conditions: list[tuple[Card, Context]] = []
    _expand(Context(draft, top, scope), conditions)
    _add_shunts(draft)
    _check_references(draft)
    initial = _initial(conditions, uic=transient is None or transient.uic)
    if draft.remarks:
        notes.append(_about_models(draft.remarks))
    netlist = Netlist(
        outline.title or title,
        tuple(draft.elements.values()),
        initial,
        transient,
        parameters,
        tuple(read_probes(outline.outputs, {GROUND, *draft.nodes}, draft.elements)),
        draft.names | draft.nodes,
        uses_t_final=timing.used_stop and transient is None,
    )
    return netlist, notes


def _expand(context: Context, conditions: list[tuple[Card, Context]]) -> None:
    conditions += [(card, context) for card in context.block.initial]
    for name, card in context.block.elements.items():
        try:
            if name[0] == "x":
                _instantiate(card, context, conditions)
            else:
                read_element(card, context)
            if len(context.draft.elements) > MAX_ELEMENTS:
                raise CardError(f"The netlist is past the limit of {MAX_ELEMENTS:,} elements.")
        except NetlistError:
            raise
        except CardError as error:
            raise card.place.error(str(error), context.prefix + card.written[0]) from None
        except (ArithmeticError, ValueError) as error:  # the latter from `signals`
            cause = (
                "Its values lead beyond the range of floating-point numbers. Check their suffixes."
            )
            raise card.place.error(cause, context.prefix + card.written[0]) from error


def _instantiate(card: Card, context: Context, conditions: list[tuple[Card, Context]]) -> None:
    instance = context.block.instances[card.words[0]]
    block, words = instance.block, dict(instance.given)
    copies = context.copies * (1.0 if "m" in block.parameters else context.factor(words))
    given = {name: context.scope.value(word) for name, word in words.items()}
    ports = dict(zip(block.ports, map(context.node, instance.nodes), strict=True))
    if ports.get(GROUND, GROUND) != GROUND:
        raise CardError("The subcircuit has a port 0, which is always ground. Rename the port.")
    scope = Scope(block.parameters, block.functions, given, context.scope)
    scope.parameters()
    prefix = f"{context.prefix}{card.written[0]}."
    _expand(Context(context.draft, block, scope, context, prefix, ports, copies), conditions)
    for name in given:
        if name not in block.parameters and name not in scope.used:
            raise CardError(f"The subcircuit has no parameter '{name}'. Check its spelling.")


def _add_shunts(draft: Draft) -> None:
    """Add what the options RSHUNT, GSHUNT and CSHUNT put between each node and ground."""
    for option in ("rshunt", "gshunt", "cshunt"):
        if draft.option(option, 0.0):
            place, value = draft.options[option]
            kind, value = ("r", 1 / value) if option == "gshunt" else (option[0], value)
            if math.isinf(value):  # an open circuit
                continue
            for node in draft.nodes:
                if node != GROUND:
                    name = f"#{option}.{node}"
                    draft.add(Passive(place, name, kind, (node, GROUND), value, None), name)


def _is_inductor(draft: Draft, name: str) -> bool:
    element = draft.elements.get(name)
    return isinstance(element, Passive) and element.kind == "l"


def _check_references(draft: Draft) -> None:
    coupled: dict[frozenset[str], str] = {}
    for element in draft.elements.values():
        cause = None
        if isinstance(element, Coupling):
            other = coupled.setdefault(frozenset(element.inductors), element.name)
            if missing := [name for name in element.inductors if not _is_inductor(draft, name)]:
                cause = f"There is no inductor '{missing[0]}' to couple."
            elif other != element.name:
                cause = f"{draft.names[other]} couples the same inductors. Remove one of the two."
        elif isinstance(element, Controlled | Switch) and isinstance(element.control, str):
            control = draft.elements.get(element.control)
            if control is None or isinstance(control, Coupling):
                cause = f"There is no element '{element.control}' whose current could control it."
        if cause:
            raise element.place.error(cause, draft.names[element.name])


def _initial(
    conditions: list[tuple[Card, Context]], *, uic: bool
) -> dict[str, tuple[Place, float]]:
    """Return the voltages that .ic gives, and hand its currents to their inductors."""
    voltages: dict[str, tuple[Place, float]] = {}
    for card, context in conditions:
        words = card.words[1:]
        if len(words) % 4 or set(words[::4]) - {"v", "i"} or set(words[2::4]) - {"="}:
            raise card.error(_IC)
        try:
            for kind, name, word in zip(words[::4], words[1::4], words[3::4], strict=True):
                value = context.scope.value(word)
                if kind == "i":
                    _start_current(context.draft, context.name(name), value * context.copies)
                    if not uic:
                        context.note(card, f"I({name}) has no effect, since .tran lacks UIC.")
                elif (node := context.node(name, create=False)) == GROUND:
                    if value:
                        raise CardError(f"V({name}) is ground, and cannot be {value:g}.")
                elif node not in context.draft.nodes:
                    raise CardError(f"There is no node '{name}'.")
                elif voltages.setdefault(node, (card.place, value))[1] != value:
                    raise CardError(f"V({name}) is given twice, with different values.")
        except CardError as error:
            raise card.error(str(error)) from None
    return voltages


def _start_current(draft: Draft, name: str, value: float) -> None:
    element = draft.elements.get(name)
    if not isinstance(element, Passive) or element.kind != "l":
        raise CardError(f"There is no inductor '{name}'. {_IC}")
    if element.initial not in (None, value):
        raise CardError(f"I({name}) is given twice, with different values.")
    draft.elements[name] = element._replace(initial=value)


def _about_models(remarks: Mapping[str, tuple[Place, str]]) -> str:
    """Return the one warning about all the models that are approximated."""
    return " ".join(
        place.note(f"The model '{name}' {text}.") for name, (place, text) in remarks.items()
    )
