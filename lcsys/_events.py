"""Events and jumps as users see them, made on demand from the record."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, overload

import numpy as np

from ._record import KINDS, Record, in_mode
from ._types import Bytes, Floats, Ints

_TABLE_ROWS = 20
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


@dataclass(frozen=True, eq=False, kw_only=True)
class Jump:
    """One re-initialisation of the state.

    Attributes
    ----------
    mode : tuple of int
        The mode through which the state jumps. The motion may go on in another.
    sides : tuple of int
        For each pair -1 (at its lower bound), 0 (in that mode) or 1 (at its upper bound).
    x_before, x_after : ndarray, shape (n,)
        The state on either side of this jump.
    impulses : ndarray, shape (orders, k)
        Row j multiplies the j-th derivative of delta in u. There are no trailing rows of zeros.
    """

    mode: tuple[int, ...]
    sides: tuple[int, ...]
    x_before: Floats
    x_after: Floats
    impulses: Floats

    def __eq__(self, other: object) -> bool:
        return _same_fields(self, other) if isinstance(other, Jump) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.sides)


@dataclass(frozen=True, eq=False, kw_only=True)
class Event:
    """One instant at which a run starts, jumps, changes its mode or meets a breakpoint.

    "Before" and "after" follow the order of the run. In a backward run, the impulses are those of
    the time-reversed system.

    Attributes
    ----------
    t : float
        The time.
    kind : {"start", "switch", "input", "zeno"}
        "switch" where the state jumps or a pair changes its side, "input" for a breakpoint of an
        input that does neither, and "zeno" for a point at which events accumulate.
    mode : tuple of int
        The pairs that are held at y = 0 as the motion goes on. Where a run fails at this event, it
        is the last mode that was tried.
    sides : tuple of int
        For each pair -1 (at its lower bound), 0 (in the mode) or 1 (at its upper bound).
    x_before, x_after : ndarray, shape (n,)
        The state before and after all jumps of this instant; equal if there are none.
    impulses : ndarray, shape (orders, k)
        The sum over the jumps: row j multiplies the j-th derivative of delta in u. There are no
        trailing rows of zeros, and so no rows without a jump.
    jumps : tuple of Jump
        Each re-initialisation of this instant, in order.
    regions : tuple of str
        In a loop from `lcsys.elements`, where on its characteristic each element goes on, such as
        "linear" or "segment 2". Empty for other systems.
    fluxes : ndarray, shape (orders, k)
        In a circuit, the impulses in the voltage across each diode and switch, arranged like
        `impulses`, which holds those in the current. It has no rows for other systems.

    Notes
    -----
    An element's side is -1 in its first region, 1 in its last and 0 between; an open valve has 0.
    With a cone, `mode` and `sides` count its generators. `impulses` is always in the user's u.
    """

    t: float
    kind: str
    mode: tuple[int, ...]
    sides: tuple[int, ...]
    x_before: Floats
    x_after: Floats
    impulses: Floats
    jumps: tuple[Jump, ...]
    regions: tuple[str, ...] = ()
    fluxes: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def __eq__(self, other: object) -> bool:
        return _same_fields(self, other) if isinstance(other, Event) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.t, self.sides))

    def __repr__(self) -> str:
        jumps = f", impulses {_impulse_text(self)}" if self.jumps else ""
        where = ", ".join(self.regions) or f"mode {self.mode}"
        return f"<Event {self.kind} at t = {self.t:.12g}: {where}{jumps}>"


def _same_fields(one: Event | Jump, other: Event | Jump) -> bool:
    values = ((getattr(one, part.name), getattr(other, part.name)) for part in fields(one))
    return all(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b for a, b in values)


class Events(Sequence[Event]):
    """The events of a run: a sequence that prints as a table.

    An `Event` is made when it is asked for, so millions of them cost little. Slices are lazy too.
    """

    def __init__(
        self,
        record: Record,
        n: int,
        pairs: tuple[str, ...],
        rows: range,
        legend: Legend | None = None,
    ) -> None:
        self._legend = legend or Legend(pairs)
        self._record = record
        self._n = n
        self._pairs = pairs
        self._rows = rows

    @property
    def t(self) -> Floats:
        """The times of these events, as one array."""
        return self._record.time[np.arange(self._rows.start, self._rows.stop, self._rows.step)]

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> Event: ...
    @overload
    def __getitem__(self, index: slice) -> Events: ...
    def __getitem__(self, index: int | slice) -> Event | Events:
        if isinstance(index, slice):
            return Events(self._record, self._n, self._pairs, self._rows[index], self._legend)
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"There is no event {index}: there are {len(self)}, counted from 0.")
        return self._event(self._rows[index])

    def __iter__(self) -> Iterator[Event]:
        return map(self._event, self._rows)

    def _event(self, row: int) -> Event:
        record = self._record
        after = record.state[row, : self._n].copy()
        jumps: tuple[Jump, ...] = ()
        k = len(self._pairs)
        impulses = fluxes = np.zeros((0, k))
        first = record.jump_event.searchsorted(row)
        if first < len(record.jump_event) and record.jump_event[first] == row:
            table = record.jumps(row, row + 1, self._n, k * (1 + self._legend.electrical))
            if self._legend.electrical:
                fluxes = _trimmed(table.impulses[:, :, k:].sum(axis=0))
                table = table._replace(impulses=table.impulses[:, :, :k])
            impulses = _trimmed(table.impulses.sum(axis=0))
            jumps = tuple(
                Jump(**_mode_and_sides(sides), x_before=old, x_after=new, impulses=_trimmed(pushes))
                for _, sides, old, new, pushes in zip(*table, strict=True)
            )
        return Event(
            t=float(record.time[row]),
            kind=KINDS[record.kind[row]],
            **_mode_and_sides(record.sides[row]),
            x_before=(jumps[0].x_before if jumps else after).copy(),
            x_after=after,
            impulses=impulses,
            jumps=jumps,
            regions=self._legend.regions_at(row),
            fluxes=fluxes,
        )

    def _table(self) -> list[list[str]]:
        """Return the header and the rows as text, without the middle of a long run."""
        half = _TABLE_ROWS // 2
        rows, cut = self._rows, len(self) > _TABLE_ROWS
        shown = [*rows[:half], *rows[-half:]] if cut else list(rows)
        events = [self._event(row) for row in shown]
        columns = {
            "": [str(row) for row in shown],
            "t": [f"{event.t:.12g}" for event in events],
            "kind": [event.kind for event in events],
            "mode": [pair_list(event.mode, self._legend.parts) for event in events],
        }
        uppers = [[i for i, side in enumerate(event.sides) if side == 1] for event in events]
        if any(uppers):
            columns["at upper"] = [pair_list(upper, self._pairs) for upper in uppers]
        if self._legend.electrical:
            if any(texts := [_charge_text(event, self._pairs) for event in events]):
                columns["impulses"] = texts
        elif any(event.jumps for event in events):
            columns["impulses"] = [_impulse_text(event, self._pairs) for event in events]
        table = list(columns.items())
        if self._legend.regions:  # they say more than the modes and sides
            table[3 : 4 + any(uppers)] = self._region_columns(events)
        body = [list(cells) for cells in zip(*(cells for _, cells in table), strict=True)]
        if cut:
            body.insert(half, ["..."] * len(table))
        return [[header for header, _ in table], *body]

    def _region_columns(self, events: list[Event]) -> list[tuple[str, list[str]]]:
        parts = self._legend.parts
        shown = parts if len(parts) <= _CELL_ITEMS + 1 else parts[:_CELL_ITEMS]
        columns = [(part, [event.regions[i] for event in events]) for i, part in enumerate(shown)]
        if len(shown) < len(parts):
            columns.append((f"and {len(parts) - len(shown)} more", ["..."] * len(events)))
        return columns

    def _footer(self) -> list[str]:
        return [] if 0 < len(self) <= _TABLE_ROWS else [f"[{len(self):,} events]"]

    def __repr__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join(lines + self._footer())

    def _repr_html_(self) -> str:
        from html import escape

        def line(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        header, *body = self._table()
        rows = "".join(line("td", cells) for cells in body)
        footer = "".join(f"<p>{text}</p>" for text in self._footer())
        return f"<table><thead>{line('th', header)}</thead><tbody>{rows}</tbody></table>{footer}"


def _mode_and_sides(sides: Bytes) -> dict[str, Any]:
    held = in_mode(sides)
    return {"mode": tuple(held.nonzero()[0].tolist()), "sides": tuple((sides * ~held).tolist())}


def _trimmed(impulses: Floats) -> Floats:
    used = np.flatnonzero(impulses.any(axis=1))
    return impulses[: used[-1] + 1 if len(used) else 0]


def _abridged(items: Sequence[str]) -> str:
    rest = len(items) - _CELL_ITEMS
    return ", ".join([*items[:_CELL_ITEMS], f"and {rest} more"] if rest > 1 else items)


def pair_list(indices: Sequence[int], pairs: tuple[str, ...]) -> str:
    """Write a set of pairs by name, cut short if there are many."""
    return "{" + _abridged([pairs[i] for i in indices]) + "}"


def _impulse_text(event: Event, pairs: tuple[str, ...] | None = None) -> str:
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
