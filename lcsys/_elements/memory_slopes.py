"""How the outputs of a loop's backlashes at the start depend on x0."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._equations import apply
from .._methods import EventDriven
from .._request import Request
from .._types import Floats
from .assembly import assemble, inner_signals
from .kinds import Backlash
from .memory import _PROBE, Start
from .pairs import shift

if TYPE_CHECKING:
    from .loop import ClosedLoop


def memory_slopes(loop: ClosedLoop, start: Start) -> Floats:
    """Differentiate `first_memories`; the result has a row for each backlash."""
    plant, sign = loop._plant, loop._sign
    rows = [i for i, item in enumerate(loop._elements) if isinstance(item, Backlash)]
    slopes: Floats = apply(plant.C, np.eye(plant.n)).T[rows]
    feedthrough: Floats = sign * apply(plant.D, np.eye(plant.k)).T[rows]
    own = feedthrough[:, rows]
    feedthrough[:, rows] = 0
    if feedthrough.any():
        slopes += feedthrough @ _rigid_slopes(loop, start)
    return np.asarray(np.linalg.solve(np.eye(len(rows)) - own, slopes), dtype=np.float64)


def _rigid_slopes(loop: ClosedLoop, start: Start) -> Floats:
    """Return du / dx0 at the beginning of a run in which each backlash keeps its offset."""
    models = [shift(e.offset) if isinstance(e, Backlash) else e._model() for e in loop._elements]
    rigid, readout = assemble(loop._plant, models, loop._sign)
    t, signals = start.t_start, inner_signals(rigid, start.signals)
    t_probe = t + _PROBE * (start.t_end - t)
    run: Any = rigid._run(Request(t, t_probe, start.x0, signals, EventDriven(max_events=1)))[0]
    derivatives, u = run.along(np.eye(rigid.n), at_start=True)
    slopes: Floats = readout.read(derivatives.state.T, u.T, np.zeros((rigid.n, rigid.m))).T
    return slopes
