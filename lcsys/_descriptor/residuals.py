"""Check a run against the user's implicit equations, apart from their reduction."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from .._lifted.readout import moduli
from .._linear.equations import Equations, apply
from .._linear.magnitudes import LEAK_SHARE
from .._results.cells import POINTS, Cells, operators
from .._results.record import JumpTable
from .._results.residuals import BaseAudit, Residuals, Sizes, column_peaks, input_doubt
from .._results.trajectory import Samples
from .._rounding import TINY
from .._types import Floats

if TYPE_CHECKING:
    from .trajectory import DescriptorTrajectory


def descriptor_residuals(
    trajectory: DescriptorTrajectory, inner: Residuals, sizes: tuple[Floats, Floats, Floats]
) -> Residuals:
    """Add the user's equations to the residuals of the inner run, given sizes of x, u and v."""
    defect = _Audit(trajectory, sizes).run().dynamics
    # An algebraic equation may be a pair of the inner system, whose law regularisation relaxes.
    part = "complementarity" if trajectory._inner.kind == "regularized" else "dynamics"
    return dataclasses.replace(inner, **{part: max(getattr(inner, part), defect)})


class _Audit(BaseAudit):
    """Compares L x with the integral of the right-hand side, and y with its equation."""

    def __init__(
        self, trajectory: DescriptorTrajectory, sizes: tuple[Floats, Floats, Floats]
    ) -> None:
        super().__init__(trajectory)
        self.L = trajectory.system.L
        self.equations = Equations.of(trajectory.system._plant._model)
        self.absolute = self.equations.absolute()
        self.peaks = list(sizes)
        unjudged = np.full(trajectory.system.n, np.inf)  # only L x is continuous, as the inner x is
        self.sizes = Sizes(unjudged, unjudged, unjudged, unjudged)

    def check_samples(self, cells: Cells, samples: Samples) -> tuple[Floats, Floats]:
        """Check y; return L x', and its doubt from the rounding of the inputs' time."""
        signals = samples.x, samples.u, samples.v
        self.peaks = [
            np.maximum(a, column_peaks(b)) for a, b in zip(self.peaks, signals, strict=True)
        ]
        x, u, v = self.peaks
        # An algebraic variable is read from the inputs at the rounded time, and shares their doubt.
        share = (input_doubt(self.trajectory, cells, samples) / (v + TINY)).max(
            axis=1, initial=0.0
        )[:, None]
        error = np.abs(self.equations.output(*signals) - samples.y)
        size = self.absolute.output(x, u, v) + TINY
        self.note("dynamics", error / size - share.repeat(POINTS, axis=0))
        return self.equations.rate(*signals), share * self.absolute.rate(x, u, v)

    def integral_defect(
        self, cells: Cells, x: Floats, rate: Floats, x_doubt: Floats
    ) -> tuple[Floats, Floats]:
        """Return for each cell how far L x is from the integral of its rate, and how surely."""
        widths = cells.widths[:, None]
        stored = apply(self.L, x.reshape(len(x) * POINTS, x.shape[2])).reshape(x.shape)
        moved = self.trajectory.direction * widths[:, None] * (operators().integral @ rate)
        defect = np.abs(stored - stored[:, :1] - moved).max(axis=1) - x_doubt
        error = widths * np.abs(operators().tail @ rate).max(axis=1)
        size = (
            apply(moduli(self.L), self.peaks[0]) + widths * self.absolute.rate(*self.peaks) + TINY
        )
        # In a fast oscillation one rate's tail can be small by chance, but seldom those of all x.
        scale = np.abs(x).max(axis=1) + LEAK_SHARE * self.peaks[0] + TINY
        error = error / size + np.abs(operators().tail @ x).max(axis=1) / scale
        return (defect / size).max(axis=1, initial=0.0), error.max(axis=1, initial=0.0)

    def check_jumps(self, jumps: JumpTable) -> None:
        """Leave the jumps to the inner run, which alone has the impulses in x."""
