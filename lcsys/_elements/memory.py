"""Turn the offsets of the backlashes in a loop into their outputs at the start of a run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _validate
from .._lifted.readout import Readout
from .._linear.equations import apply
from .._linear.system import LinearSystem
from .._runs.methods import EventDriven
from .._runs.request import Request
from .._types import Floats
from ..signals import Signal
from .assembly import assemble, inner_signals
from .kinds import Backlash, Element
from .pairs import shift

_PROBE = 2.0**-30  # the share of a run that tells how it begins


class Start(NamedTuple):
    """A run in the user's variables."""

    t_start: float
    t_end: float
    x0: Floats
    signals: tuple[Signal, ...]


def first_memories(
    plant: LinearSystem, elements: Sequence[Element], sign: int, start: Start
) -> Floats:
    """Solve ``u = y + offset`` for the backlashes, at x0 and so before any jump of the state."""
    offsets = {i: item.offset for i, item in enumerate(elements) if isinstance(item, Backlash)}
    rows, t = list(offsets), start.t_start
    v = np.array([signal._left(t) if start.t_end < t else signal(t) for signal in start.signals])
    with np.errstate(over="ignore", invalid="ignore"):
        outputs: Floats = (apply(plant.C, start.x0) + apply(plant.F, v))[rows]
        outputs += list(offsets.values())
    if not np.isfinite(outputs).all():
        raise ValueError("`x0` or `inputs` overflows the input of a backlash. Choose other units.")

    feedthrough: Any = sign * plant.D[rows]
    read = np.flatnonzero(abs(feedthrough).sum(axis=0))
    others = np.setdiff1d(read, rows)
    if len(others):
        outputs += feedthrough[:, others] @ _rigid_outputs(plant, elements, sign, start)[others]
    if len(others) < len(read):
        loop = np.eye(len(rows)) - _validate.real_array("D", feedthrough[:, rows])
        try:
            outputs[:] = np.linalg.solve(loop, outputs)
        except np.linalg.LinAlgError:
            raise _no_start() from None
    return outputs


def memory_slopes(
    plant: LinearSystem, elements: Sequence[Element], sign: int, start: Start
) -> Floats:
    """Differentiate `first_memories` with respect to x0; there is a row for each backlash."""
    rows = _backlashes(elements)
    slopes: Floats = apply(plant.C, np.eye(plant.n)).T[rows]
    feedthrough: Floats = sign * apply(plant.D, np.eye(plant.k)).T[rows]
    own = feedthrough[:, rows]
    feedthrough[:, rows] = 0
    if feedthrough.any():
        run, readout = _rigid_start(plant, elements, sign, start)
        n, m = run.system.n, run.system.m
        derivatives, u = run.along(np.eye(n), at_start=True)
        slopes += feedthrough @ readout.read(derivatives.state.T, u.T, np.zeros((n, m))).T
    return np.asarray(np.linalg.solve(np.eye(len(rows)) - own, slopes), dtype=np.float64)


def _backlashes(elements: Sequence[Element]) -> list[int]:
    return [i for i, item in enumerate(elements) if isinstance(item, Backlash)]


def _rigid_start(
    plant: LinearSystem, elements: Sequence[Element], sign: int, start: Start
) -> tuple[Any, Readout]:
    """Return the beginning of a run in which each backlash keeps its offset, and its readout."""
    models = [shift(e.offset) if isinstance(e, Backlash) else e._model() for e in elements]
    rigid, readout = assemble(plant, models, sign)
    t, signals = start.t_start, inner_signals(rigid, start.signals)
    t_probe = t + _PROBE * (start.t_end - t)
    request = Request(t, t_probe, start.x0, signals, EventDriven(max_events=1))
    run, interruption = rigid._run(request)
    if interruption is not None:
        raise interruption
    return run, readout


def _rigid_outputs(
    plant: LinearSystem, elements: Sequence[Element], sign: int, start: Start
) -> Floats:
    """Return u at the start of that run."""
    run, readout = _rigid_start(plant, elements, sign, start)
    u: Floats = readout.samples(plant, run.at(np.array([start.t_start]))).u[0]
    impulses = readout.impulses(run.system, run.record.jumps(0, 1, run.system.n), run.direction)
    stuck = run.status in ("deadlock", "jump_cycle", "stalled") and run.t_final == start.t_start
    if stuck or impulses[:, :, _backlashes(elements)].any() or not np.isfinite(u).all():
        raise _no_start()
    return u


def _no_start() -> ValueError:
    return ValueError(
        "The algebraic loop through D has no definite, finite solution at the start in which each "
        "backlash has its `offset`. Check `sign`, the signs in D and `x0`."
    )
