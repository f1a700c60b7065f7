"""The commands that hold for the whole netlist: .tran, .options, .temp and the outputs."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable

from .cards import Card, refuse_extra, split_options
from .errors import CardError, Place
from .parts import GROUND, GROUNDS, Transient
from .scope import Scope

# The options that change a circuit. All others tune a simulator's numerics or output.
_PHYSICAL = frozenset({"temp", "tnom", "rshunt", "gshunt", "cshunt", "rseries"})
_TRAN = ".tran TSTEP TSTOP [TSTART [TMAX]] [UIC], or .tran TSTOP [UIC]"
_PROBE = re.compile(r"(?<![\w@])([vi])\(([^()]*)\)")


def read_transient(cards: list[Card], scope: Scope, notes: list[str]) -> Transient | None:
    """Return the first of the transients that the netlist asks for."""
    first = None
    for card in cards:
        try:
            transient = _transient(card, scope)
        except CardError as error:
            raise card.error(str(error)) from None
        if first is None:
            first = transient
        elif transient[1:] != first[1:]:
            cause = f"Only the transient of line {first.place.line} is used, not this one."
            notes.append(card.note(cause))
    return first


def _transient(card: Card, scope: Scope) -> Transient:
    words, options = split_options(card.words[1:])
    refuse_extra([*options, *(w for w in words if w in ("startup", "steady", "step"))], _TRAN)
    values = [scope.value(word) for word in words if word not in ("uic", "nodiscard")]
    if not 1 <= len(values) <= 4:
        raise CardError(f"The form is: {_TRAN}.")
    step, stop, start = [0.0, values[0], 0.0] if len(values) == 1 else [*values, 0.0][:3]
    if step < 0 or not 0 <= start < stop:
        raise CardError(
            f"TSTEP is {step:g}, TSTOP {stop:g} and TSTART {start:g}. None may be negative, and "
            "TSTOP must be after TSTART."
        )
    return Transient(card.place, step, stop, start, "uic" in words)


def read_options(cards: list[Card], scope: Scope) -> dict[str, tuple[Place, float]]:
    """Return the options that change the circuit."""
    found = {}
    for card in cards:
        words = [word for word in card.words if word != "="]
        if words[:1] == [".temp"]:
            words[0] = "temp"
            if len(words) > 2:
                raise card.error("Sweeps are not supported. Give one temperature.")
        for name, word in zip(words, [*words[1:], ""], strict=False):
            if name in _PHYSICAL:
                try:
                    found[name] = (card.place, scope.value(word))
                except CardError as error:
                    raise card.error(f"In {name.upper()}: {error}") from None
    return found


def read_probes(cards: Iterable[Card], nodes: Container[str], names: Container[str]) -> list[str]:
    """Return the voltages and currents of the circuit that are asked for in a transient."""
    probes = []
    for card in cards:
        if card.words[1:2] in (["ac"], ["dc"], ["noise"], ["disto"], ["op"]):
            continue
        for kind, inside in _PROBE.findall(card.text.lower()):
            parts = [GROUND if p in GROUNDS else p for p in inside.replace(",", " ").split()]
            known, most = (nodes, 2) if kind == "v" else (names, 1)
            if 0 < len(parts) <= most and all(part in known for part in parts):
                probes.append(f"{kind}({','.join(parts)})")
    return list(dict.fromkeys(probes))
