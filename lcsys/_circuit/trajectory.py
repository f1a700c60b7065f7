"""A run of a circuit, with its signals under their SPICE names."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._descriptor.reduction import Translation
from .._descriptor.trajectory import DescriptorTrajectory
from .._lifted.readout import moduli
from .._linear.equations import apply
from .._linear.system import LinearSystem
from .._results.event_text import Legend
from .._results.grid import MAX_POINTS
from .._results.record import JumpTable, in_mode
from .._results.trajectory import (
    Reader,
    Samples,
    Trajectory,
    native,
    read_column,
    trajectory_from_data,
)
from .._rounding import NOISE
from .._types import Bytes, Floats
from .faults import contradiction
from .network import Form
from .probes import probe
from .schedule import corners, cycles
from .switching import schedule_for, with_bounds

if TYPE_CHECKING:
    from .circuit import Circuit

_AHEAD = 0.0, 1e-6, 1e-4, 1e-2  # shares of the span: a contradiction may grow from zero
_CORNERS = 4  # of a pulse


class CircuitTrajectory(DescriptorTrajectory):
    """The inner run may have left out gate sources, whose values are then put back."""

    kind = "circuit"

    def __init__(
        self,
        circuit: Circuit,
        inner: Trajectory,
        x0: Floats,
        translation: Translation,
        left_out: Sequence[int],
    ) -> None:
        super().__init__(circuit._system, inner, x0, translation)
        self._circuit, self._network, self._left_out = circuit, circuit._network, left_out
        self.signals = circuit.inputs

    def _with_inputs(self, inner: Samples) -> Samples:
        if not self._left_out:
            return inner
        v = inner.v.copy()
        for j in self._left_out:
            v[:, j] = self.signals[j](inner.t)
        return inner._replace(v=v)

    def _sides(self, inner: Bytes) -> Bytes:
        """Return 0 for what conducts, and -1 for what does not."""
        conducts = in_mode(inner[:, : self.system.k]) != self._swapped
        return np.where(conducts, np.int8(0), np.int8(-1))

    def _impulses(self, inner: LinearSystem, jumps: JumpTable) -> Floats:
        """Return the charge through each pair, and then the flux across each."""
        C, x = self.system.C, self._x.impulses(inner, jumps, self.direction)
        rows = x.reshape(len(x) * x.shape[1], x.shape[2])
        fluxes, sizes = -apply(C, rows), apply(moduli(C), np.abs(rows))
        fluxes = np.where(np.abs(fluxes) > NOISE * sizes, fluxes, 0.0)
        charges = super()._impulses(inner, jumps)
        return np.concatenate([charges, fluxes.reshape(charges.shape)], axis=2)

    @cached_property
    def legend(self) -> Legend:
        """The diodes and switches."""
        return Legend(self.system.pairs, electrical=True)

    def grid(self) -> Samples:
        """Return the inner grid from after the start, since x0 need not obey the circuit's laws."""
        grid = self._inner.grid()
        first = int(np.count_nonzero(grid.t == grid.t[0])) - 1
        return self._with_corners(self._translate(Samples(*(part[first:] for part in grid))))

    def _with_corners(self, grid: Samples) -> Samples:
        """Add the corners of the gate sources, unless they are too many."""
        gates = [self.signals[j] for j in self._left_out]
        low, high = sorted((self.t_start, self.t_final))
        count = sum(_CORNERS * cycles(gate, high - low) for gate in gates)
        if not gates or self._is_stepped or count > MAX_POINTS:
            return grid
        sign = self.direction
        times = np.concatenate([corners(gate, low, high) for gate in gates])
        times = np.setdiff1d(sign * times, sign * grid.t)
        places = (sign * grid.t).searchsorted(times)
        parts = zip(grid, self.at(sign * times), strict=True)
        return Samples(*(np.insert(old, places, new, axis=0) for old, new in parts))

    def readers(self) -> dict[str, Reader]:
        """Return the potential of each node and the current of each element."""
        return {name: partial(read_column, "x", i) for i, name in enumerate(self.system.states)}

    def find(self, name: str) -> Reader | None:
        """Return the reader of a voltage or a current, however it is written."""
        form = probe(self._network, name)
        return None if form is None else partial(_read, form)

    @property
    def plotted(self) -> Sequence[str]:
        """The signals that the netlist asks for, or else the potentials."""
        return self._circuit._probes

    @cached_property
    def diagnosis(self) -> str | None:
        """Which elements contradict each other, if that is what has stopped the run."""
        if self.status not in ("deadlock", "stalled", "jump_cycle"):
            return None
        network, span = self._network, self.t_end - self.t_start
        times = self.t_final + span * np.array(_AHEAD)
        ends = self.t_final, float(times[-1])
        schedule = schedule_for(network, self._circuit._weights, self.signals, ends)
        closed = schedule.closed[0 if span >= 0 else -1]
        for t in times.tolist():
            v = np.array([signal(t) for signal in self.signals])
            if culprits := contradiction(network, v, closed):
                cause = (
                    f"At t = {self.t_final:.15g}, {network.listed(culprits)} contradict each "
                    "other. Put a resistance in their loop, or give their current a path."
                )
                return str(network.error(culprits[-1], cause))
        return None

    def to_data(self) -> dict[str, Any]:
        """Return the inner run with its translation, and with its bounds apart from its system."""
        data = super().to_data()
        system = data["inner"]["system"]
        plain = with_bounds(system, np.zeros(system.k), np.zeros(system.k))
        return {
            **data,
            "system": self._circuit,
            "inner": {**data["inner"], "system": plain},
            "bounds": system._model[9:],
            "left_out": list(self._left_out),
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Invert `to_data`."""
        plain: LinearSystem = data["inner"]["system"]
        system = with_bounds(plain, *map(native, data["bounds"]))
        inner = trajectory_from_data({**data["inner"], "system": system})
        translation = Translation.from_data(data["translation"])
        return cls(data["system"], inner, native(data["x0"]), translation, data["left_out"])


def _read(form: Form, samples: Samples) -> Floats:
    return sum((weight * samples.x[:, i] for i, weight in form), np.zeros(len(samples.t)))
