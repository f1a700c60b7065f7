"""The scheme of Moreau and Jean for linear mechanical systems; see csrc/stepping/linear.h."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._lifted.readout import moduli
from .._linear.equations import apply
from .._rounding import CROSSING
from .._types import Floats
from .affine import AffineScheme
from .audit import moreau_residuals
from .blocks import Block, Source, above, beside, block, identity
from .cautions import mechanical_cautions
from .stage import Step

if TYPE_CHECKING:
    from .. import _core
    from .._mechanics.system import MechanicalSystem
    from .._results.residuals import Residuals
    from .._results.trajectory import Samples
    from .._runs.request import Request
    from .method import TimeStepping


class MechanicalScheme(AffineScheme):
    """The unknown e is the new velocity, and u is the mean force over a step.

    To the core the inputs are v and then v', since a contact's law is about its rate of opening.
    """

    system: MechanicalSystem
    _matrix_name = "M + theta * dt * damping + (theta * dt)**2 * K"

    def __init__(self, system: MechanicalSystem, method: TimeStepping, request: Request) -> None:
        super().__init__(system, method, request)
        self._surfaces = system._surfaces

    def _extent(self) -> tuple[int, tuple[Source, ...]]:
        parts = self.system._parts
        matrices = parts.M, parts.K, parts.damping, parts.G, parts.G, parts.directions
        return self.system.dof, matrices

    def _step(self, h: float, *, sparse: bool) -> Step:
        system, parts = self.system, self.system._parts
        dof, contacts, k, m = system.dof, system._contacts, system.k, system.m
        new, old = h * self.method.theta, h * (1 - self.method.theta)
        M, K, damping = (
            block(part, dof, dof, sparse=sparse) for part in (parts.M, parts.K, parts.damping)
        )
        G, F = (
            block(parts.G, contacts, dof, sparse=sparse),
            block(parts.F, contacts, m, sparse=sparse),
        )
        slides = block(parts.directions, k - contacts, dof, sparse=sparse)
        E, one = block(parts.E, dof, m, sparse=sparse), identity(dof, sparse=sparse)
        force = block(parts.force[:, None], dof, 1, sparse=sparse)
        gap = block(parts.gap[:, None], contacts, 1, sparse=sparse)
        bounce = system._surfaces[0][:, None]
        widths = dict(constant=1, q=dof, speed=dof, v=m, rate=m, v_new=m, rate_new=m)

        def on_known(rows: int, **blocks: Block) -> Block:
            return beside(
                *(
                    blocks[name] if name in blocks else block(None, rows, width, sparse=sparse)
                    for name, width in widths.items()
                )
            )

        momentum = M - damping * old - K * (new * old)
        rates = on_known(contacts, speed=G * bounce, rate_new=F * (1 + bounce))
        return Step(
            W=M + damping * new + K * (new * new),
            W_size=abs(M) + abs(damping * new) + abs(K * (new * new)),
            B=above(G, slides).T * h,
            R=on_known(dof, constant=force * h, q=K * -h, speed=momentum, v=E * old, v_new=E * new),
            C=above(G * self.direction, slides),
            D=block(None, k, k, sparse=sparse),
            Q=above(rates * self.direction, on_known(k - contacts)),
            X=above(one * new, one, G * new),
            Y=above(
                on_known(dof, q=one, speed=one * old),
                on_known(dof),
                on_known(contacts, constant=gap, q=G, speed=G * old, v_new=F),
            ),
            gaps=on_known(contacts, constant=gap, q=G, speed=G * (h / 2), v=F, rate=F * (h / 2)),
        )

    @cached_property
    def first_y(self) -> Floats:
        """The sliding velocities at the start, after a zero for each contact."""
        system, directions = self.system, self.system._parts.directions
        y = np.zeros(system.k)
        if directions is not None:
            speed = self.request.x0[system.dof :]
            sliding, size = apply(directions, speed), apply(moduli(directions), np.abs(speed))
            y[system._contacts :] = np.where(np.abs(sliding) > CROSSING * size, sliding, 0.0)
        return y

    def _arguments(self) -> tuple[_core._Model, _core._Drive, Floats | None, Floats]:
        system, drive = self.system, None
        if self._drive is not None and system.m:
            S, H, breakpoints, starts = self._drive
            drive = S, np.vstack([H[: system.m], H[: system.m] @ S]), breakpoints, starts
        lower, upper = system._model[9:]
        model = system.n, system.k, 2 * system.m, None, None, None, None, None, None, lower, upper
        return model, drive, None, self.first_y

    def residuals(self, old: Samples, new: Samples) -> Residuals:
        """Check the difference equations, and the laws of impact and friction."""
        return moreau_residuals(self, old, new)

    def cautions(self) -> list[str]:
        """Say where the run needs a jump in position, which this scheme never makes."""
        return mechanical_cautions(self)
