"""The core's compact record of events, and how to read jumps out of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Bools, Bytes, Floats, Ints, Longs

KINDS = ("start", "switch", "input", "zeno")


class JumpTable(NamedTuple):
    """Consecutive jumps, written out in full with one row for each."""

    event: Longs
    sides: Bytes
    before: Floats
    after: Floats
    impulses: Floats  # (jumps, orders, k)


class Record(NamedTuple):
    """The arrays that `_core._Record` describes."""

    time: Floats
    time_low: Floats
    kind: Bytes
    piece: Ints
    sides: Bytes
    state: Floats
    jump_event: Longs
    jump_sides: Bytes
    jump_start: Longs
    entry_order: Ints
    entry_index: Ints
    entry_value: Floats

    def has_jump(self) -> Bools:
        """Tell for each event whether the state jumps there."""
        jumped = np.zeros(len(self.time), dtype=np.bool_)
        jumped[self.jump_event] = True
        return jumped

    def jumps(self, first: int, stop: int, n: int, k: int | None = None) -> JumpTable:
        """Return the jumps of the events from `first` up to `stop`, for a system of n states.

        It has k pairs; by default, one for each side.
        """
        begin, end = self.jump_event.searchsorted((first, stop)).tolist()
        event = self.jump_event[begin:end]
        edges = self.jump_start[begin : end + 1]
        if end == len(self.jump_start):
            edges = np.append(edges, len(self.entry_order))
        entries = slice(edges[0], edges[-1])
        jump = np.repeat(np.arange(len(event)), np.diff(edges))
        order, index = self.entry_order[entries], self.entry_index[entries]
        value = self.entry_value[entries]

        pushes = order >= 0
        k = max(self.sides.shape[1] if k is None else k, index[pushes].max(initial=-1) + 1)
        impulses = np.zeros((len(event), order.max(initial=-1) + 1, k))
        impulses[jump[pushes], order[pushes], index[pushes]] = value[pushes]

        # Only the state after an event's last jump is stored. Before a jump, a component has the
        # value that the next jump to change it has noted, or else that of the stored state.
        after = self.state[event, :n]
        before, noted = after.copy(), (jump[~pushes], index[~pushes])
        before[noted] = value[~pushes]
        followed = np.flatnonzero(event[:-1] == event[1:])
        if len(followed):
            source = np.repeat(np.arange(len(event))[:, None], n, axis=1)
            source[followed] = len(event)
            source[noted] = noted[0]
            before = np.take_along_axis(before, np.minimum.accumulate(source[::-1])[::-1], axis=0)
            after[followed] = before[followed + 1]
        return JumpTable(event, self.jump_sides[begin:end], before, after, impulses)

    def states_before(self, first: int, stop: int, n: int) -> Floats:
        """Return the state just before each of the events from `first` up to `stop`."""
        states = self.state[first:stop, :n].copy()
        table = self.jumps(first, stop, n)
        events, earliest = np.unique(table.event, return_index=True)
        states[events - first] = table.before[earliest]
        return states


def in_mode(sides: Bytes) -> Bools:
    """Tell which pairs are held at y = 0. That includes those which the others keep there."""
    held: Bools = np.abs(sides) != 1
    return held
