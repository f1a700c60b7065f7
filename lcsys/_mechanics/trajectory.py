"""An event-driven run of a mechanical system."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._linear.trajectory import LinearTrajectory
from .._results.residuals import Residuals
from .residuals import MechanicalAudit

if TYPE_CHECKING:
    from .system import MechanicalSystem


class MechanicalTrajectory(LinearTrajectory):
    """A linear run with mechanical signals.

    Its `signals` may end with the constant that carries the force and the gap. No name reaches
    that one, since the system does not count it among its inputs.
    """

    kind = "mechanical"
    system: MechanicalSystem

    def residuals(self) -> Residuals:
        """Check the run against the equations of motion, and the laws of impact and friction."""
        with np.errstate(over="ignore", invalid="ignore"):
            surfaces = self.system._surfaces
            audit = MechanicalAudit(self, self._equations, self._magnitudes, surfaces, self._drive)
            return audit.run()
