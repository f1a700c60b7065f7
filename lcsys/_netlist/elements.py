"""The card of each kind of element, turned into parts of the flat netlist."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations

from .cards import Card, refuse_extra, split_options
from .context import Context
from .errors import CardError
from .models import IDEAL, Model, diode_law, switch_law
from .parts import Controlled, Coupling, Diode, Element, Passive, Source, Switch
from .sources import waveform

_MOST_WINDINGS = 100  # on one K card
_RATINGS = ("v", "irms", "ipk", "mfg", "pn", "type", "tol", "pwr", "noisy", "ac", "bv_max")
_PARASITICS = {"r": (), "l": ("rser", "rpar", "cpar"), "c": ("rser", "lser", "rpar", "cpar")}
_BEHAVIOURAL = frozenset({"value", "vol", "cur", "table", "laplace", "freq", "poly"})
_UNSUPPORTED = {
    "b": "Behavioural sources",
    "j": "Transistors (JFET)",
    "m": "Transistors (MOSFET)",
    "q": "Transistors (bipolar)",
    "z": "Transistors (MESFET)",
    **dict.fromkeys("topy", "Transmission lines"),
    "u": "Distributed and digital elements",
    "n": "Compiled devices",
}


class Reading:
    """One element's card, from which words and options are taken until none may be left."""

    def __init__(self, card: Card, context: Context, count: int, form: str) -> None:
        self.card, self.context, self.form = card, context, form
        self.name = context.name(card.words[0])
        self.kind = card.words[0][0]
        self.words, self.options = split_options(card.words[1:])
        if len(self.words) < count or "=" in card.words[: count + 2]:
            raise self.incomplete()
        del self.words[:count]

    def incomplete(self) -> CardError:
        return CardError(f"The card is incomplete. The form is: {self.form}.")

    def word(self) -> str:
        if not self.words:
            raise self.incomplete()
        return self.words.pop(0)

    def flag(self, word: str) -> bool:
        if found := word in self.words:
            self.words.remove(word)
        return found

    def add(self, element: Element) -> None:
        spelling = self.context.prefix + self.card.written[0] + element.name[len(self.name) :]
        self.context.draft.add(element, spelling)

    def remark(self, model: Model, text: str) -> None:
        if text:
            self.context.draft.remarks.setdefault(model.name, (self.card.place, text))


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise OverflowError
    return value


def _in_parallel(kind: str, value: float, copies: float) -> float:
    return _finite(value * copies if kind == "c" else value / copies)


def _parasitics(reading: Reading, copies: float, *names: str) -> tuple[str, str]:
    """Add LTspice's series and parallel parts, and return the nodes left for the element itself."""
    context = reading.context
    outer = inner = context.pair(reading.card, 1)
    for name in names:
        default = context.draft.option("rseries", 0.0) if reading.kind + name == "lrser" else 0.0
        if value := context.take(reading.options, name, default):
            nodes = outer
            if name.endswith("ser"):
                middle = context.node(f"{reading.card.written[0]}#{name}")
                nodes, inner = (middle, inner[1]), (inner[0], middle)
            value = _in_parallel(name[0], value, copies)
            label = f"{reading.name}#{name}"
            reading.add(Passive(reading.card.place, label, name[0], nodes, value, None))
    return inner


def _model_values(reading: Reading) -> dict[str, float]:
    """Take the model of an R, L or C if it names one; return its values, the main one by letter."""
    context, kind = reading.context, reading.kind
    name = next((word for word in reading.words if context.has_model(word)), None)
    if name is None:
        return {}
    reading.words.remove(name)
    long = {"r": "res", "l": "ind", "c": "cap"}[kind]
    values = dict(context.model(name, kind, long).values)
    if long in values:
        values[kind] = values.pop(long)
    return values


def _split_tc(reading: Reading) -> None:
    """Turn TC=first,second into TC1 and TC2."""
    if "tc" in reading.options:
        reading.options["tc1"] = reading.options.pop("tc")
        after = reading.card.words[reading.card.words.index("tc") + 3 :][:1]
        if after and reading.words[-1:] == after and len(reading.words) > 1:
            reading.options["tc2"] = reading.words.pop()


def _passive_value(reading: Reading) -> float:
    """Take the value of one copy of an R, L or C, at its temperature."""
    context, kind, options = reading.context, reading.kind, reading.options
    _split_tc(reading)
    defaults = _model_values(reading)
    if kind in options or (kind in defaults and not reading.words):
        value = context.take(options, kind, defaults.pop(kind, 0.0))
    else:
        value = context.scope.value(reading.word())
    warming = context.temperature(options) - defaults.pop("tnom", context.draft.nominal_temperature)
    first, second = (context.take(options, tc, defaults.pop(tc, 0.0)) for tc in ("tc1", "tc2"))
    if defaults.pop(kind, 1.0) != 1:
        raise CardError("Both the element and its model give a value. Keep one.")
    refuse_extra(defaults, f".model name {kind.upper()}({kind.upper()}= TC1= TC2= TNOM=)")
    return value * ((1 + warming * (first + warming * second)) * context.factor(options, "scale"))


def _passive(reading: Reading) -> None:
    context, kind, options = reading.context, reading.kind, reading.options
    reading.flag("noiseless")
    value = _passive_value(reading)
    copies = context.factor(options) * context.copies
    initial = context.take(options, "ic", 0.0) if kind != "r" and "ic" in options else None
    if initial is not None and kind == "l":
        initial = _finite(initial * context.copies)
    for name in _RATINGS:
        options.pop(name, None)
    nodes = _parasitics(reading, copies, *_PARASITICS[kind])
    value = _in_parallel(kind, value, copies)
    reading.add(Passive(reading.card.place, reading.name, kind, nodes, value, initial))


def _coupling(reading: Reading) -> None:
    if not 3 <= len(reading.words) <= _MOST_WINDINGS + 1:
        raise CardError(f"It takes 2 to {_MOST_WINDINGS} inductors, and then the coefficient.")
    coefficient = reading.context.scope.value(reading.words.pop())
    if abs(coefficient) > 1:
        raise CardError(f"The coefficient is {coefficient:g}, but must be from -1 to 1.")
    inductors = [reading.context.name(word) for word in reading.words]
    reading.words.clear()
    if len(set(inductors)) < len(inductors):
        raise CardError("It couples an inductor to itself. Name different inductors.")
    for number, pair in enumerate(combinations(inductors, 2), 1):
        name = reading.name if number == 1 else f"{reading.name}#{number}"
        reading.add(Coupling(reading.card.place, name, pair, coefficient))


def _source(reading: Reading) -> None:
    context, card = reading.context, reading.card
    signal, at_rest = waveform(
        reading.words,
        reading.options,
        context.scope.value,
        context.draft.timing,
        lambda cause: context.note(card, cause),
    )
    reading.words.clear()
    if reading.kind == "v":
        nodes = _parasitics(reading, context.copies, "rser", "cpar")
    else:
        nodes = context.pair(card, 1)
        if (copies := context.factor(reading.options) * context.copies) != 1:
            signal, at_rest = signal * copies, _finite(at_rest * copies)
    reading.add(Source(card.place, reading.name, reading.kind, nodes, signal, at_rest))


def _control(reading: Reading, *, by_voltage: bool) -> tuple[str, str] | str:
    """Take the two nodes or the element that controls a source or a switch."""
    if not by_voltage:
        return reading.context.name(reading.word())
    written = dict(zip(reading.card.words, reading.card.written, strict=True))
    first, second = (reading.context.node(written[reading.word()]) for _ in range(2))
    return first, second


def _controlled(reading: Reading) -> None:
    context, kind, words = reading.context, reading.kind, reading.words
    polynomial = words[:2] == ["poly", "1"] and len(words) > 3
    # Followed by a node and a gain, such a word is only the name of a node.
    plain = len(words) == 3 and words[1][0] not in "{'" and kind in "eg"
    suspects = [*reading.options, *([] if plain or polynomial else words[:1])]
    if not _BEHAVIOURAL.isdisjoint(suspects):
        raise CardError(f"Behavioural sources are not supported. The form is: {reading.form}.")
    if polynomial:
        del words[:2]
    elif words[:1] in (["vcvs"], ["vccs"], ["cccs"], ["ccvs"]) and len(words) > 2 + (kind in "eg"):
        del words[0]
    nodes = context.pair(reading.card, 1)
    control = _control(reading, by_voltage=kind in "eg")
    gain = context.scope.value(reading.word())
    if polynomial and words:
        offset, (gain, *higher) = gain, map(context.scope.value, words)
        words.clear()
        if offset or any(higher):
            raise CardError("POLY is supported only with one linear term, and no constant.")
    if kind in "fg":
        gain *= context.factor(reading.options)
    # The currents of an instance are those of all its copies together.
    gain *= {"g": context.copies, "h": 1 / context.copies}.get(kind, 1.0)
    reading.add(Controlled(reading.card.place, reading.name, kind, nodes, control, _finite(gain)))


def _diode(reading: Reading) -> None:
    context, options, law = reading.context, reading.options, IDEAL
    reading.flag("off")  # this and IC only give a simulator its first guess
    options.pop("ic", None)
    model = None
    if reading.kind == "a":
        if len(reading.words) != 1:
            raise CardError("Of the code models, only the diode sidiode is supported.")
        model = context.model(reading.word(), "sidiode")
    elif reading.words:
        model = context.model(reading.word(), "d", "sidiode")
    if reading.words and "area" not in options:
        options["area"] = reading.word()
    area = _finite(context.factor(options, "area") * context.factor(options) * context.copies)
    celsius = context.temperature(options)
    if model is not None:
        law, remark = diode_law(model, area, celsius, context.draft.nominal_temperature)
        reading.remark(model, remark)
    reading.add(Diode(reading.card.place, reading.name, context.pair(reading.card, 1), *law))


def _switch(reading: Reading) -> None:
    context, by_voltage = reading.context, reading.kind == "s"
    nodes = context.pair(reading.card, 1)
    control = _control(reading, by_voltage=by_voltage)
    kinds = ("sw", "vswitch") if by_voltage else ("csw", "iswitch")
    model = context.model(reading.word(), *kinds)
    (r_on, r_off, threshold, hysteresis), remark = switch_law(model)
    reading.remark(model, remark)
    starts_on = not reading.flag("off") and reading.flag("on")
    copies, scale = context.copies, 1.0 if by_voltage else context.copies
    law = (r_on / copies, r_off / copies, threshold * scale, hysteresis * scale)
    reading.add(Switch(reading.card.place, reading.name, nodes, control, *law, starts_on))


# For each letter: its reader, how many nodes come first, and its form.
_KINDS: dict[str, tuple[Callable[[Reading], None], int, str]] = {
    "r": (_passive, 2, "Rname n+ n- value [M=]"),
    "l": (_passive, 2, "Lname n+ n- value [IC=] [M=] [RSER=] [RPAR=] [CPAR=]"),
    "c": (_passive, 2, "Cname n+ n- value [IC=] [M=] [RSER=] [LSER=] [RPAR=] [CPAR=]"),
    "k": (_coupling, 0, "Kname L1 L2 coefficient"),
    "v": (_source, 2, "Vname n+ n- waveform [RSER=] [CPAR=]"),
    "i": (_source, 2, "Iname n+ n- waveform [M=]"),
    "e": (_controlled, 2, "Ename n+ n- nc+ nc- gain"),
    "g": (_controlled, 2, "Gname n+ n- nc+ nc- gain [M=]"),
    "f": (_controlled, 2, "Fname n+ n- Vname gain [M=]"),
    "h": (_controlled, 2, "Hname n+ n- Vname gain"),
    "d": (_diode, 2, "Dname anode cathode [model] [area] [M=]"),
    "a": (_diode, 2, "Aname anode cathode model"),
    "s": (_switch, 2, "Sname n+ n- nc+ nc- model [ON|OFF]"),
    "w": (_switch, 2, "Wname n+ n- Vname model [ON|OFF]"),
}


def read_element(card: Card, context: Context) -> None:
    """Add the parts that a card stands for to the netlist."""
    letter = card.words[0][0]
    if letter in _UNSUPPORTED:
        raise CardError(
            f"{_UNSUPPORTED[letter]} are not supported. Build a model from R, L, C, K, sources, "
            "diodes and switches; if this line is a comment, begin it with *."
        )
    if letter not in _KINDS:
        raise CardError("This is no element. If the line is a comment, begin it with *.")
    reader, count, form = _KINDS[letter]
    reading = Reading(card, context, count, form)
    reader(reading)
    refuse_extra([*reading.words, *reading.options], form)
