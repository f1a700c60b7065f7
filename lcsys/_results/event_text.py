"""Write events as text: what their sides and impulses stand for, and the table of a run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from .._types import Bytes, Ints
from .record import in_mode

if TYPE_CHECKING:
    from .events import Event

Column: TypeAlias = tuple[str, list[str]]  # a header and its cells

_CELL_ITEMS = 6


class Legend(NamedTuple):
    """What the sides of a run stand for: its pairs, its elements or the generators of its cone."""

    parts: tuple[str, ...]
    regions: tuple[tuple[str, ...], ...] = ()  # for each element, the names of its regions
    codes: Ints | None = None  # the region of each element at each event
    electrical: bool = False  # whether each pair's impulse of voltage follows all the impulses in u

    def regions_at(self, row: int) -> tuple[str, ...]:
        """Return the region of each element at one event."""
        if self.codes is None or not self.regions:
            return ()
        return tuple(names[code] for names, code in zip(self.regions, self.codes[row], strict=True))

    def describe(self, row: int, sides: Bytes) -> str:
        """Write how the motion goes on from one event; nothing for the empty mode."""
        if self.regions:
            named = zip(self.parts, self.regions_at(row), strict=True)
            return _abridged([f"{part}: {region}" for part, region in named])
        mode = np.flatnonzero(in_mode(sides)).tolist()
        return f"mode {pair_list(mode, self.parts)}" if mode else ""


def columns(events: Sequence[Event], pairs: tuple[str, ...], legend: Legend) -> list[Column]:
    """Return the columns of a table of events, without those that would be empty."""
    table = [("t", [f"{event.t:.12g}" for event in events]), ("kind", [e.kind for e in events])]
    table += _regions(events, legend.parts) if legend.regions else _sides(events, legend.parts)
    write = _charge_text if legend.electrical else impulse_text
    impulses = [write(event, pairs) for event in events]
    return [*table, ("impulses", impulses)] if any(impulses) else table


def _sides(events: Sequence[Event], parts: tuple[str, ...]) -> list[Column]:
    table = [("mode", [pair_list(event.mode, parts) for event in events])]
    uppers = [[i for i, side in enumerate(event.sides) if side == 1] for event in events]
    if any(uppers):
        table.append(("at upper", [pair_list(upper, parts) for upper in uppers]))
    return table


def _regions(events: Sequence[Event], parts: tuple[str, ...]) -> list[Column]:
    shown = parts if len(parts) <= _CELL_ITEMS + 1 else parts[:_CELL_ITEMS]
    table = [(part, [event.regions[i] for event in events]) for i, part in enumerate(shown)]
    if len(shown) < len(parts):
        table.append((f"and {len(parts) - len(shown)} more", ["..."] * len(events)))
    return table


def as_text(rows: list[list[str]], footer: str) -> str:
    """Align a table whose first row is its header."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, footer] if footer else lines)


def as_html(rows: list[list[str]], footer: str) -> str:
    """Mark up a table whose first row is its header."""
    from html import escape

    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    head, body = line("th", rows[0]), "".join(line("td", cells) for cells in rows[1:])
    note = f"<p>{footer}</p>" if footer else ""
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{note}"


def _abridged(items: Sequence[str]) -> str:
    rest = len(items) - _CELL_ITEMS
    return ", ".join([*items[:_CELL_ITEMS], f"and {rest} more"] if rest > 1 else items)


def pair_list(indices: Sequence[int], pairs: tuple[str, ...]) -> str:
    """Write a set of pairs by name, cut short if there are many."""
    return "{" + _abridged([pairs[i] for i in indices]) + "}"


def impulse_text(event: Event, pairs: tuple[str, ...] | None = None) -> str:
    """Write each impulse as ``u[pair]: weight``, with a prime for each derivative of delta."""
    terms = []
    for index, order in np.argwhere(event.impulses.T).tolist():
        delta = " delta" + "'" * order if order else ""
        name = pairs[index] if pairs else index
        terms.append(f"u[{name}]: {event.impulses[order, index]:.6g}{delta}")
    count = f" ({len(event.jumps)} jumps)" if len(event.jumps) > 1 else ""
    return _abridged(terms) + count


def _charge_text(event: Event, pairs: tuple[str, ...]) -> str:
    """Write the impulses of a circuit as charges and fluxes."""
    terms = []
    for weights, unit in (event.impulses, "A"), (event.fluxes, "V"):
        for index, order in np.argwhere(weights.T).tolist():
            power = f"^{order + 1}" if order else ""
            terms.append(f"{pairs[index]}: {weights[order, index]:.6g} {unit}s{power}")
    return _abridged(terms)
