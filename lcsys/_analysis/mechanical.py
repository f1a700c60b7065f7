"""The verdict on a linear mechanical system, which its structure decides."""

from __future__ import annotations

import numpy as np

from .._linear.equations import Equations
from .._matrices import dense
from .._mechanics.system import MechanicalSystem
from .._rounding import NOISE
from .report import Verdict
from .rounded import Sized
from .theorems import DYNAMICS, if_feasible

_MAX_COUPLINGS = 50_000

_INELASTIC = (
    "The mass matrix is positive definite, so the contact forces give one acceleration and each "
    f"impact one velocity, even with redundant stops or friction ({DYNAMICS}, Theorem 6.2)."
)
_ISOLATED = (
    "No contact with restitution can close together with another pair that it disturbs, so "
    "Newton's law settles each impact in one jump."
)
_COUPLED = (
    "A contact with restitution is coupled to another pair. Each impact has one outcome, but no "
    "theorem says that finitely many settle a simultaneous impact."
)
_ONE_STICTION = (
    "Only one direction has a static level above its kinetic one. At rest it sticks if that level "
    "can hold it, and otherwise slides off under the lower level too, so the choice is unique."
)
_STICTION = (
    "Several directions have a static level above their kinetic one. Which of them break loose "
    "may then depend on each other, and no theorem covers that."
)


def decide_mechanical(system: MechanicalSystem, plant: Equations) -> Verdict:
    """Return the verdict on `system`, whose plant is given with all its pairs."""
    verdict = if_feasible(system, plant, _INELASTIC)
    if not verdict.well_posed:
        return verdict
    inelastic = "Without restitution, and with equal levels of friction, it is well-posed."
    stiction = np.count_nonzero(system._surfaces[1] > system._parts.kinetic)
    if stiction > 1:
        return Verdict(None, (_STICTION, inelastic))
    bounces = system.restitution.any()
    if bounces and not _impacts_are_isolated(system, plant):
        return Verdict(None, (_COUPLED, inelastic))
    more = [_ONE_STICTION] * int(stiction) + [_ISOLATED] * int(bounces)
    return Verdict(True, (*verdict.reasons, *more))


def _impacts_are_isolated(system: MechanicalSystem, plant: Equations) -> bool:
    """Tell whether the contacts that a bouncing one disturbs are all parallel stops apart from it.

    Friction is bounded, so it takes no part in an impact.
    """
    contacts, dof = system._contacts, system.dof
    G, F = plant.C[:contacts][:, :dof], plant.F[:contacts]
    bouncing = np.flatnonzero(system.restitution)
    coupling = (Sized.of(G[bouncing]) @ Sized.of(plant.B[dof:][:, :contacts])).clean()
    rows, others = coupling.nonzero()
    if len(rows) > _MAX_COUPLINGS:
        return False
    for i, j in zip(bouncing[rows].tolist(), others.tolist(), strict=True):
        if i == j:
            continue
        first, second = np.hstack([dense(G[[i, j]]), dense(F[[i, j]])])
        column = np.abs(first[:dof]).argmax()
        scaled = first * (second[column] / first[column])
        differs = np.abs(second - scaled) > NOISE * (np.abs(second) + np.abs(scaled))
        if differs[:-1].any() or not differs[-1]:
            return False
    return True
