"""Carry the warnings of runs from their workers to the caller."""

from __future__ import annotations

import contextvars
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

_MOST_NAMED = 8
_NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(e[-+]?\d+)?")


class Caution(NamedTuple):
    """A warning of one run."""

    run: int
    category: type[Warning]
    text: str


class _Switchboard:
    """Gives the warnings of some threads to their own listeners, and leaves all others alone.

    Saving and restoring the filters cannot do that, since all threads share them. This is both the
    hook that shows warnings, and the pattern of a filter that only those threads match.
    """

    def __init__(self) -> None:
        self.listeners: dict[int, Callable[[Warning], None]] = {}
        self.lock = threading.Lock()
        self.show = warnings.showwarning
        self.filter: Any = "always", self, Warning, None, 0

    def match(self, text: str) -> bool:
        return threading.get_ident() in self.listeners

    def __call__(self, message: Any, *place: Any, **named: Any) -> None:
        if listener := self.listeners.get(threading.get_ident()):
            listener(message)
        else:
            self.show(message, *place, **named)

    def connect(self, listener: Callable[[Warning], None]) -> None:
        filters: Any = warnings.filters
        with self.lock:
            self.listeners[threading.get_ident()] = listener
            if warnings.showwarning is not self:
                self.show, warnings.showwarning = warnings.showwarning, self
            if self.filter not in filters:
                filters.insert(0, self.filter)

    def disconnect(self) -> None:
        filters: Any = warnings.filters
        with self.lock:
            del self.listeners[threading.get_ident()]
            if not self.listeners:
                if warnings.showwarning is self:
                    warnings.showwarning = self.show
                with suppress(ValueError):
                    filters.remove(self.filter)


_SWITCHBOARD = _Switchboard()


def collect(work: Callable[[], None], listener: Callable[[Warning], None]) -> None:
    """Do `work`, and pass its warnings to `listener`, whatever the filters say."""
    _SWITCHBOARD.connect(listener)
    try:
        if getattr(sys.flags, "context_aware_warnings", False):
            # From Python 3.14 on, the caller's context can hold filters of its own, which hide
            # `warnings.filters` and which threads may inherit. An empty context has none.
            contextvars.Context().run(work)
        else:
            work()
    finally:
        _SWITCHBOARD.disconnect()


def name_runs(runs: Sequence[int], total: int) -> str:
    """Return words such as "Runs 0, 3 and 4 of 10"."""
    names = [str(run) for run in runs[:_MOST_NAMED]]
    if len(runs) > _MOST_NAMED:
        names.append(f"{len(runs) - _MOST_NAMED:,} more")
    listed = f"s {', '.join(names[:-1])} and" if len(names) > 1 else ""
    return f"Run{listed} {names[-1]} of {total:,}"


def summaries(cautions: Sequence[Caution], total: int) -> Iterator[Warning]:
    """Yield one warning for all whose texts differ in their numbers at most."""
    alike: dict[object, list[Caution]] = {}
    for caution in sorted(cautions, key=lambda caution: caution.run):
        alike.setdefault((caution.category, _NUMBER.sub("", caution.text)), []).append(caution)
    for group in alike.values():
        runs, first = sorted({caution.run for caution in group}), group[0]
        example = f". In run {first.run}" if len(runs) > 1 else ""
        yield first.category(f"{name_runs(runs, total)} warned{example}: {first.text}")
