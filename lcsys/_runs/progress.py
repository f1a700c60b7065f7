"""The progress bar of a run, or of many."""

from __future__ import annotations

import sys
from importlib.util import find_spec
from time import monotonic
from typing import Any

_PATIENCE = 1.0  # seconds before a bar that nobody asked for appears
_FORMAT = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"


class Progress:
    """The callback that the core calls during a run. It costs nothing until then."""

    _bar: Any = None
    _due: float | None = None

    def __init__(self, t_start: float, t_end: float) -> None:
        self._span = t_start, t_end

    def __call__(self, t: float, events: int) -> None:
        self.show(t, f"t = {t:.6g}, {events:,} events")

    def show(self, position: float, caption: str) -> None:
        """Move the bar to a position in its span."""
        if self._bar is None:
            self._open_when_due()
        if self._bar is not None:
            start, end = self._span
            done = min((position - start) / (end - start), 1.0) if end != start else 0.0
            self._bar.set_postfix_str(caption, refresh=False)
            self._bar.update(done - self._bar.n)

    def _open_when_due(self) -> None:
        if self._due is None:
            self._due = monotonic() + _PATIENCE
        elif monotonic() >= self._due:
            self._due = float("inf")
            if _is_watched() and find_spec("tqdm") is not None:
                self.open(leave=False)

    def open(self, *, leave: bool) -> None:
        """Show the bar now; `leave` keeps it on the screen after the run."""
        try:
            from tqdm import tqdm
        except ImportError as error:
            raise ImportError(
                "`progress=True` needs tqdm. Run `pip install tqdm`, or leave `progress` out."
            ) from error
        make: Any = tqdm
        if _in_notebook() and find_spec("ipywidgets") is not None:
            from tqdm import notebook

            make = notebook.tqdm
        self._bar = make(total=1.0, bar_format=_FORMAT, leave=leave, miniters=0)

    def close(self) -> None:
        """Release the bar, if there is one."""
        if self._bar is not None:
            self._bar.close()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _is_watched() -> bool:
    isatty = getattr(sys.stderr, "isatty", None)
    return _in_notebook() or (isatty is not None and bool(isatty()))
