"""One period of a motion with its linearisation, and the map of a forced system."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import describe
from .._results.record import KINDS, in_mode
from .._results.sensitivity import Derivatives
from .._results.trajectory import Trajectory
from .._types import Floats
from .flow import Flow, NoShotError
from .timing import Timing

_CLEAR = 0.05  # of the longest segment: the distance that a section keeps from events
_HELD = 0.05  # the weight of a segment with more pairs in its mode than another
_WITHIN = 0.45  # where in its segment a section lies: off the middle, where symmetric orbits turn


@dataclass(frozen=True, eq=False)
class Shot:
    """The run from a state over one period. Its matrices are in the units `scales`."""

    flow: Flow
    state: Floats
    run: Trajectory

    @property
    def period(self) -> float:
        """The duration of the run."""
        return self.run.t_final - self.run.t_start

    @property
    def gap(self) -> Floats:
        """How far the end is from the start."""
        return self.run.x_final - self.state

    @cached_property
    def sizes(self) -> Floats:
        """The sizes of the states."""
        return np.maximum(self.flow.sizes(self.run), np.abs(self.state))

    @property
    def scales(self) -> Floats:
        """The units in which distances are measured."""
        return self.sizes

    @property
    def residual(self) -> float:
        """The largest gap in any state, relative to its size."""
        return float(np.abs(self.gap / self.sizes).max(initial=0.0))

    def merit(self, scales: Floats) -> float:
        """Return what a step must reduce."""
        return float(np.linalg.norm(self.gap / scales))

    @cached_property
    def derivatives(self) -> Derivatives:
        """The derivatives of the run."""
        return self.run.derivatives()

    @cached_property
    def monodromy(self) -> Floats:
        """The derivative of the end with respect to the start."""
        return self.derivatives.state * self.scales / self.scales[:, None]

    @cached_property
    def section(self) -> tuple[Floats, Floats]:
        """An orthonormal basis of the directions that a step may take, and the map on them."""
        return np.eye(len(self.state)), self.monodromy

    @cached_property
    def multipliers(self) -> NDArray[Any]:
        """The eigenvalues of the map on the section; NaN where its derivative is not finite."""
        derivative = self.section[1]
        finite = np.isfinite(derivative).all()
        return np.linalg.eigvals(derivative) if finite else np.full(len(derivative), np.nan)

    @property
    def damping(self) -> float:
        """The singular value below which a step is held back."""
        return 0.0

    @property
    def trivial(self) -> Floats:
        """The multipliers that the section leaves out."""
        return np.zeros(0)

    def closes(self, tolerance: float) -> bool:
        """Tell whether the gap is within a share of the sizes."""
        return self.residual <= tolerance

    def shrinks_to(self, other: Shot) -> bool:
        """Tell whether the step to another shot heads for an equilibrium that is not wanted."""
        return False

    def objection(self, first: Shot) -> str | None:
        """Return why the search cannot go on from here, given its first shot."""
        return None


class Shooting(ABC):
    """The map whose fixed points are periodic orbits."""

    flow: Flow

    @abstractmethod
    def first(self) -> Shot:
        """Return the shot from the guess."""

    @abstractmethod
    def shoot(self, state: Floats, near: Shot) -> Shot:
        """Return the shot from a state on the section of another."""

    @abstractmethod
    def after(self, shot: Shot, periods: int) -> Shot:
        """Return the shot that follows so many plain periods."""

    @abstractmethod
    def cleared(self, shot: Shot) -> Shot:
        """Return a shot of the same motion whose ends are clear of events: the map is smooth."""

    @abstractmethod
    def origin(self, shot: Shot) -> tuple[Floats, float, float]:
        """Return the state, the start and the period of the orbit that the user gets."""


def completed(run: Trajectory) -> Trajectory:
    """Return a run, or raise NoShotError if it has failed."""
    if run.status != "completed":
        cause = describe(run.cause, run.t_final, run.event_count - 1).partition(". ")[0]
        raise NoShotError(f"a run has failed. {cause}")
    return run


def is_crowded(run: Trajectory, *, at_end: bool = True) -> bool:
    """Tell whether the state jumps or switches close to the start of a run, or to its end."""
    record, margin = run.record, _CLEAR * run.lengths.max()
    times = record.time[1:][record.kind[1:] != KINDS.index("input")]
    late = at_end and (times > run.t_final - margin).any()
    return bool(record.has_jump()[0] or late or (times < run.t_start + margin).any())


def quiet_time(run: Trajectory) -> float:
    """Return a time well inside a long segment, and if possible a free one."""
    held = in_mode(run.record.sides).sum(axis=1)
    best = np.argmax(run.lengths * np.where(held == held.min(), 1.0, _HELD))
    return float(run.record.time[best] + _WITHIN * run.lengths[best])


def state_at(run: Trajectory, t: float) -> Floats:
    """Return the state at one time."""
    return np.array(run.at(np.array([t])).x[0])


class ForcedShooting(Shooting):
    """The map over the period of the forcing, from any phase."""

    def __init__(self, flow: Flow, timing: Timing) -> None:
        self.flow, self._timing = flow, timing

    def _from(self, state: Floats, t: float) -> Shot:
        return Shot(self.flow, state, completed(self.flow.run(state, t, t + self._timing.period)))

    def _moved_to(self, shot: Shot, t: float) -> Shot:
        start, period, _ = self._timing
        phase = t - period if t >= start + period else t
        return self._from(self.flow.admit(state_at(shot.run, t), phase, shot.scales, None), phase)

    def first(self) -> Shot:
        """Return the shot from the guess, which may lie on a switching surface, or from past it."""
        guess, start = self.flow.guess, self._timing.start
        shot = self._from(self.flow.admit(guess, start, np.ones(len(guess)), None), start)
        if self._timing.movable and shot.run.event_count > 1:
            return self._moved_to(shot, quiet_time(shot.run))
        return shot

    def shoot(self, state: Floats, near: Shot) -> Shot:
        """Return the shot from a state at the phase of another."""
        t = near.run.t_start
        return self._from(self.flow.admit(state, t, near.scales, near.run), t)

    def after(self, shot: Shot, periods: int) -> Shot:
        """Return the shot that follows so many plain periods."""
        for _ in range(periods):
            shot = self._from(shot.run.x_final, shot.run.t_start)
        return shot

    def cleared(self, shot: Shot) -> Shot:
        """Return the shot from another phase, if events are close to this one."""
        if self._timing.movable and is_crowded(shot.run):
            return self._moved_to(shot, quiet_time(shot.run))
        return shot

    def origin(self, shot: Shot) -> tuple[Floats, float, float]:
        """Return the orbit at the phase that the user has asked for, before any jump there."""
        start, period, _ = self._timing
        if shot.run.t_start == start:
            return shot.state, start, period
        return self.flow.run(shot.state, shot.run.t_start, start + period).x_final, start, period
