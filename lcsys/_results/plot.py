"""Draw a run with Matplotlib. This module is imported on first use."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from .._types import Floats
from .record import in_mode
from .trajectory import Trajectory

_COLUMNS = 2_000  # finer detail of modes and events than this is lost on any screen
_MAX_LINES = 60  # more events than this get ticks, since lines would hide the curves
_LEGEND_CURVES = 12
_LEGEND_MODES = 8


def plot(trajectory: Trajectory, t: Floats, curves: dict[str, Floats], ax: Axes | None) -> Axes:
    """Draw `curves` over the modes and events of a run."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(9, 4.5), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise TypeError(f"`ax` is of type {type(ax).__name__}. Pass a single Matplotlib Axes.")
    lines = [ax.plot(t, values, label=_literal(name))[0] for name, values in curves.items()]
    handles: list[Artist] = [*lines] if len(lines) <= _LEGEND_CURVES else []
    handles += _shade_modes(trajectory, ax) + _mark_events(trajectory, ax)
    ax.set_xlabel("t")
    ax.margins(x=0.01)  # keeps a jump at the start clear of the frame
    if handles:
        _add_legend(ax, handles, lines)
    return ax


def _add_legend(ax: Axes, handles: list[Artist], curves: Sequence[Artist]) -> None:
    """List what the axes held before too; beside them, if the figure makes room by itself."""
    labelled = ax.get_legend_handles_labels()[0]
    handles = [a for a in labelled if a not in curves and not _is_background(a)] + handles
    figure = ax.get_figure(root=True)
    if figure is not None and figure.get_layout_engine() is not None:
        ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    else:
        ax.legend(handles=handles, loc="upper right", fontsize="small")


def _literal(text: str) -> str:
    """Keep Matplotlib from reading a name as mathematics."""
    return text.replace("$", r"\$")


def _is_background(artist: Artist) -> bool:
    return artist.get_gid() in ("mode", "jumps", "failure")


def _shade_modes(trajectory: Trajectory, ax: Axes) -> list[Artist]:
    """Shade the time spent in each mode but the empty one; return what belongs in the legend."""
    record = trajectory.record
    if len(record.time) <= _COLUMNS:
        edges, rows = np.append(record.time, trajectory.t_final), np.arange(len(record.time))
    else:
        edges = np.linspace(trajectory.t_start, trajectory.t_final, _COLUMNS + 1)
        jitter = np.random.default_rng(0).random(_COLUMNS)  # even samples would show false beats
        rows = trajectory.locate(edges[:-1] + jitter * np.diff(edges))[0]
    legend = trajectory.legend
    spans: dict[tuple[str, bytes], list[list[float]]] = {}
    for row, start, end in zip(rows.tolist(), edges[:-1], edges[1:], strict=True):
        label = legend.describe(row, record.sides[row])
        if label and start != end:
            known = spans.setdefault((label, in_mode(record.sides[row]).tobytes()), [])
            if known and known[-1][1] == start:
                known[-1][1] = end
            else:
                known.append([start, end])

    shades: list[Artist] = []
    colors = colormaps["Set2"]
    for number, ((label, _), intervals) in enumerate(spans.items()):
        shade = PolyCollection(
            [[(a, 0), (a, 1), (b, 1), (b, 0)] for a, b in intervals],
            transform=ax.get_xaxis_transform(),
            facecolor=colors(number % colors.N),
            alpha=0.25,
            linewidth=0,
            zorder=0,
            gid="mode",
            label=_literal(label),
        )
        shades.append(ax.add_collection(shade, autolim=False))
    return shades if len(shades) <= _LEGEND_MODES else []


def _mark_events(trajectory: Trajectory, ax: Axes) -> list[Artist]:
    """Mark events, jumps and a failure; return what belongs in the legend."""
    record, transform = trajectory.record, ax.get_xaxis_transform()
    times = _thinned(trajectory, record.time[1:])
    bottom = 0.0 if len(times) <= _MAX_LINES else 0.98
    ticks = PolyCollection(
        [[(t, bottom), (t, 1)] for t in times],
        closed=False,
        transform=transform,
        edgecolor="0.6",
        linewidth=0.6,
        zorder=1,
        gid="events",
    )
    ax.add_collection(ticks, autolim=False)
    handles: list[Artist] = []
    jumps = _thinned(trajectory, record.time[record.has_jump()])
    if len(jumps):
        marks = ax.scatter(
            jumps, np.ones(len(jumps)), s=25, c="0.2", marker="v", transform=transform, zorder=3
        )
        marks.set(label="jump", gid="jumps", clip_on=False)
        handles.append(marks)
    if trajectory.status != "completed":
        end = ax.axvline(trajectory.t_final, color="crimson", linestyle="--", zorder=3)
        end.set(label=trajectory.status, gid="failure", clip_on=False)
        handles.append(end)
    return handles


def _thinned(trajectory: Trajectory, times: Floats) -> Floats:
    """Keep one of the times that fall in the same column of the picture."""
    if len(times) <= _COLUMNS:
        return times
    span = trajectory.t_final - trajectory.t_start or 1.0
    columns = np.floor((times - trajectory.t_start) / span * _COLUMNS)
    return times[np.unique(columns, return_index=True)[1]]
