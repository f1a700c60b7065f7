"""Cheap facts about a linear system, which need neither CVXPY nor a simulation."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._runs.system import System
from .feasibility import has_inconsistent_state, is_coercive
from .loops import has_regular_loop
from .markov import Markov
from .monotone import Monotone, monotone
from .plant import plant_of, reduced, unbounded
from .rounded import Sized, is_clearly_p, is_semidefinite, is_zero, occupied


class Facts:
    """What the matrices of a system say, each computed on first use. It must run as a linear one.

    `given` is its plant, and `plant` is that without fixed pairs and solvable equalities.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self.given = plant_of(system)
        self.plant = reduced(self.given)

    @cached_property
    def markov(self) -> Markov:
        """The Markov parameters, whose `rows` are the relative degrees."""
        return Markov(self.plant)

    @cached_property
    def highest_degree(self) -> int:
        """The highest relative degree that is known to be finite."""
        return int(self.markov.rows[np.isfinite(self.markov.rows)].max(initial=0))

    @cached_property
    def lipschitz(self) -> bool:
        """Whether u is known to be a Lipschitz function of x, as it is if D is a P-matrix."""
        return is_clearly_p(Sized.of(self.plant.D)) or has_regular_loop(self._system)

    @cached_property
    def decoupled(self) -> bool:
        """Whether no u moves the state, and some u obeys the law whatever the state and inputs."""
        plant = self.plant
        if not is_zero(plant.B):
            return False
        inside = ((plant.lower <= 0) & (plant.upper >= 0)).all()
        return bool(inside and is_zero(plant.C) and is_zero(plant.F)) or is_coercive(plant)

    @cached_property
    def monotone(self) -> Monotone | None:
        """How G(s) is positive semidefinite for large s, if it is known to be."""
        return monotone(self.plant, self.markov)

    @cached_property
    def jumps(self) -> bool | None:
        """Whether the state can jump: from some x0, or at a step of some input."""
        plant = self.plant
        free = np.flatnonzero(unbounded(plant))
        block = plant.D[free][:, free]
        if not occupied(plant.B[:, free], 0).any() or self.lipschitz:
            return False
        driven = np.isfinite(self.markov.rows[free]) & ~occupied(plant.D[free])
        if driven.any() and self.markov.k == len(free):
            return True
        if is_clearly_p(Sized.of(block)):
            return False
        inconsistent = has_inconsistent_state(plant)
        if inconsistent:
            return True if np.isfinite(self.markov.columns[free]).any() else None
        regular = self.monotone is not None and is_semidefinite(Sized.of(block))
        return inconsistent if regular else None

    @cached_property
    def stepping(self) -> tuple[bool | None, str]:
        """Whether implicit Euler steps converge to the solution if there is one, and why."""
        if self.lipschitz:
            return True, "u is a Lipschitz function of x, so the system is an ordinary ODE"
        if self.decoupled:
            return True, "no u moves the state, so the system is an ordinary ODE"
        if self.monotone is not None and self.monotone.passive:
            return True, "the system is passive once its poles are shifted (2004, Theorem 7)"
        if self.highest_degree > 2:
            return False, (
                f"at relative degree {self.highest_degree} the steps can diverge, or follow "
                "another solution, however short they are"
            )
        if self.highest_degree == 2 and unbounded(self.plant).any():
            return None, (
                "at relative degree 2 it depends on the start. Steps with theta=1 follow inelastic "
                "impacts, but where y itself has to jump, as from y < 0, they leave it a rate of "
                "the order of 1 / dt"
            )
        return None, "no theorem covers this system, so compare with an event-driven run"
