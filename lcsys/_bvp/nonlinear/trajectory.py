"""A solution that is read from the polynomials of a mesh."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..._nonlinear.residuals import NonlinearAudit
from ..._nonlinear.sizes import points_of, signal_sizes
from ..._results.grid import plotting_grid
from ..._results.record import KINDS, Record
from ..._results.residuals import Residuals
from ..._results.trajectory import Samples, Trajectory, native
from ..._types import Floats, Longs
from .mesh import Mesh

if TYPE_CHECKING:
    from ..._nonlinear.system import TracedSystem


class CollocatedTrajectory(Trajectory):
    """The whole motion is stored, since it may be too unstable to repeat from its events."""

    kind = "collocated"
    system: TracedSystem

    def __init__(self, system: TracedSystem, mesh: Mesh, status: str = "completed") -> None:
        self.mesh = mesh
        t_start, t_end = mesh.junctions[[0, -1]].tolist()
        x_final = mesh.at(mesh.arc[-1:], np.ones(1))[0, : system.n]
        counts = len(mesh.arc), len({sides.tobytes() for sides in mesh.sides})
        super().__init__(system, (), t_start, t_end, (status, t_end, x_final, np.nan, counts))

    @cached_property
    def diagnosis(self) -> str | None:
        """What a failed run is."""
        failed = "This is the best iterate for a boundary-value problem, and not a solution."
        return None if self.status == "completed" else failed

    @cached_property
    def record(self) -> Record:
        """The start and the junctions."""
        mesh, count = self.mesh, len(self.mesh.sides)
        kind = np.full(count, KINDS.index("switch"), np.int8)
        kind[0] = KINDS.index("start")
        state = mesh.values[mesh.start == 0, 0]
        events = mesh.junctions[:-1], np.zeros(count), kind, np.zeros(count, np.int32), mesh.sides
        longs, ints = np.zeros(0, np.int64), np.zeros(0, np.int32)
        return Record(*events, state, longs, mesh.sides[:0], longs, ints, ints, np.zeros(0))

    def flow(self, events: Longs, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        """Return x and u from the polynomials, and y from the system's own equations."""
        model, lengths = self.system._model, self.lengths[events]
        shares = np.divide(offsets, lengths, out=np.zeros(len(events)), where=lengths > 0)
        values, sides = self.mesh.at(events, shares), self.mesh.sides[events]
        x, free = values[:, : model.n], np.clip(values[:, model.n :], model.lower, model.upper)
        u = np.where(sides == 0, free, np.where(sides < 0, model.lower, model.upper))
        y = model.formula.evaluate(points_of(self.times(events, offsets), x, u))[0][:, model.y]
        return x, u, y

    def grid(self) -> Samples:
        """Return the plotting grid."""
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = np.concatenate(signal_sizes(self, self.system._model)[:3])
            start = self.at(np.array([self.t_start]))
            return plotting_grid(self, start, lambda peaks: np.fmax(peaks, sizes))

    def residuals(self) -> Residuals:
        """Check the polynomials against the values of the user's functions."""
        model = self.system._model
        with np.errstate(over="ignore", invalid="ignore"):
            return NonlinearAudit(self, model, signal_sizes(self, model)).run()

    def to_data(self) -> dict[str, Any]:
        """Return the system and the mesh."""
        mesh = self.mesh._asdict()
        return {"kind": self.kind, "system": self.system, "status": self.cause, "mesh": mesh}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Invert `to_data`."""
        mesh = Mesh(**{name: native(array) for name, array in data["mesh"].items()})
        return cls(data["system"], mesh, data["status"])
