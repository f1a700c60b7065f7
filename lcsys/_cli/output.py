"""What the command line writes: a table and a picture of a circuit's run."""

from __future__ import annotations

import csv
import io
import math
import os
import sys
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import numpy as np

from .._types import Floats

if TYPE_CHECKING:
    from .._results.solution import Solution

STANDARD_OUTPUT = "-"
_MAX_ROWS = 10_000_000
_ROWS_AT_ONCE = 10_000
_LEGEND_CURVES = 12
_QUANTITIES = {"v(": "voltage (V)", "i(": "current (A)"}


def row_times(start: float, stop: float, step: float) -> Floats:
    """Return times from `start`, a `step` apart, and `stop`. Short decimals stay short."""
    if (stop - start) / step > _MAX_ROWS:
        raise ValueError(
            f"A row every {step:g} s up to {stop:g} s makes more than {_MAX_ROWS:,} rows. "
            "Pass a larger --step, or a later --start."
        )
    first, last, spacing = (Fraction(f"{time:.15g}") for time in (start, stop, step))
    counts = np.arange(math.ceil((last - first) / spacing), dtype=float)
    scale = math.lcm(first.denominator, spacing.denominator)
    if scale * max(Fraction(1), last, spacing) < 2**53:  # so only the division rounds
        times = (int(first * scale) + counts * int(spacing * scale)) / scale
    else:
        times = start + counts * step
    return np.append(times[times < stop], stop)


def check_writable(path: str, netlist: str) -> None:
    """Raise now what writing to `path` would raise after the run, and change nothing."""
    if not os.path.lexists(path):
        Path(path).touch(exist_ok=False)
        os.remove(path)
    elif os.path.exists(path) and os.path.samefile(path, netlist):
        raise ValueError(f"{path} is the netlist itself. Write to another file.")
    elif os.path.isfile(path) or os.path.isdir(path):  # to open a pipe twice would end its reader
        open(path, "a").close()


def check_plot(path: str) -> None:
    """Raise unless Matplotlib is installed and knows the format of `path`."""
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError as error:
        raise ValueError("--plot needs Matplotlib. Run `pip install matplotlib`.") from error
    if Path(path).suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{path} names no format for a plot. End it in .png, .svg or .pdf.")


def write_table(solution: Solution, probes: Sequence[str], start: float, path: str) -> None:
    """Write the time and the probes from `start` on as CSV."""
    table = np.column_stack([solution.t, *(solution[probe] for probe in probes)])
    table = table[solution.t >= start] + 0.0  # which turns -0.0 into 0.0
    if path != STANDARD_OUTPUT:
        with open(path, "w", encoding="utf-8", newline="") as file:
            _write_rows(file, probes, table)
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    _write_rows(sys.stdout, probes, table)
    sys.stdout.flush()


def _write_rows(file: TextIO, probes: Sequence[str], table: Floats) -> None:
    writer = csv.writer(file, lineterminator="\n")
    # A spreadsheet may take a cell that begins with anything but a letter for a formula.
    writer.writerow(["time", *(name if name[:1].isalpha() else f"'{name}" for name in probes)])
    for first in range(0, len(table), _ROWS_AT_ONCE):
        writer.writerows(table[first : first + _ROWS_AT_ONCE].tolist())


def write_plot(
    solution: Solution, probes: Sequence[str], start: float, title: str, path: str
) -> None:
    """Draw the voltages above the currents, on the plotting grid, which misses no spike."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    groups: dict[str, list[str]] = {}
    for probe in sorted(probes, key=lambda probe: probe[:1].lower() != "v"):
        groups.setdefault(_QUANTITIES.get(probe[:2].lower(), "value"), []).append(probe)
    grid = solution._grid
    shown = grid.t >= start
    with rc_context({"text.parse_math": False, "text.usetex": False, "agg.path.chunksize": 5000}):
        figure = Figure(figsize=(9, 1.5 + 2.5 * len(groups)), layout="constrained")
        axes = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
        for ax, (quantity, names) in zip(axes, groups.items(), strict=True):
            curves = (solution._reader(name)(grid)[shown] for name in names)
            lines = [ax.plot(grid.t[shown], curve, linewidth=1)[0] for curve in curves]
            if len(names) <= _LEGEND_CURVES:
                ax.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
            ax.set(ylabel=quantity, xmargin=0.01)
            ax.grid(alpha=0.3)
        axes[0].set_title(title)
        axes[-1].set_xlabel("time")
        axes[-1].xaxis.set_major_formatter(EngFormatter("s", useMathText=False))
        figure.savefig(path, dpi=150)
