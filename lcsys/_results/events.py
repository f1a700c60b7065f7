"""Events and jumps as users see them, made on demand from the record."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, overload

import numpy as np

from .._exports import exported
from .._stored import Stored
from .._types import Bytes, Floats
from .._validate import require_version
from .event_text import Legend, as_html, as_text, columns, impulse_text
from .record import KINDS, Record, in_mode

_TABLE_ROWS = 20
_FORMAT = 1


@exported
@dataclass(frozen=True, eq=False, kw_only=True)
class Jump(Stored):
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


@exported
@dataclass(frozen=True, eq=False, kw_only=True)
class Event(Stored):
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
        jumps = f", impulses {impulse_text(self)}" if self.jumps else ""
        where = ", ".join(self.regions) or f"mode {self.mode}"
        return f"<Event {self.kind} at t = {self.t:.12g}: {where}{jumps}>"


def _same_fields(one: Event | Jump, other: Event | Jump) -> bool:
    values = ((getattr(one, part.name), getattr(other, part.name)) for part in fields(one))
    return all(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b for a, b in values)


@exported
class Events(Sequence[Event]):
    """The events of a run: a sequence that prints as a table.

    Get it from `Solution.events`. An `Event` is made when it is asked for, so millions of them cost
    little. Slices are lazy too.
    """

    def __init__(
        self, record: Record, n: int, pairs: tuple[str, ...], rows: range, legend: Legend
    ) -> None:
        self._legend = legend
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
        """Return one event, or the events of a slice."""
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

    def _table(self) -> tuple[list[list[str]], str]:
        """Return the header and the rows, without the middle of a long run, and a footer."""
        half = _TABLE_ROWS // 2
        rows, cut = self._rows, len(self) > _TABLE_ROWS
        shown = [*rows[:half], *rows[-half:]] if cut else list(rows)
        table = [("", list(map(str, shown)))]
        table += columns(list(map(self._event, shown)), self._pairs, self._legend)
        body = [list(cells) for cells in zip(*(cells for _, cells in table), strict=True)]
        if cut:
            body.insert(half, ["..."] * len(table))
        footer = f"[{len(self):,} events]" if cut or not self else ""
        return [[header for header, _ in table], *body], footer

    def __repr__(self) -> str:
        return as_text(*self._table())

    def _repr_html_(self) -> str:
        return as_html(*self._table())

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": _FORMAT,
            "record": self._record._asdict(),
            "n": self._n,
            "pairs": self._pairs,
            "rows": self._rows,
            "legend": self._legend._asdict(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_version("Events", state, _FORMAT)
        record, legend = Record(**state["record"]), Legend(**state["legend"])
        Events.__init__(self, record, state["n"], state["pairs"], state["rows"], legend)


def _mode_and_sides(sides: Bytes) -> dict[str, Any]:
    held = in_mode(sides)
    return {"mode": tuple(held.nonzero()[0].tolist()), "sides": tuple((sides * ~held).tolist())}


def _trimmed(impulses: Floats) -> Floats:
    used = np.flatnonzero(impulses.any(axis=1))
    return impulses[: used[-1] + 1 if len(used) else 0]
