"""A run of a descriptor system, seen in the user's own variables."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._lifted.readout import moduli
from .._lifted.trajectory import jump_entries
from .._linear.equations import Equations, apply
from .._linear.magnitudes import Magnitudes
from .._results.record import KINDS, JumpTable, Record
from .._results.sensitivity import Derivatives
from .._results.trajectory import Samples, Trajectory, native, trajectory_from_data
from .._types import Bools, Bytes, Floats, Ints, Longs
from .reduction import Translation
from .residuals import descriptor_residuals

if TYPE_CHECKING:
    from .._linear.system import LinearSystem
    from .._results.residuals import Residuals
    from .system import DescriptorSystem

_SWITCH, _INPUT = KINDS.index("switch"), KINDS.index("input")
_STILL = 1e-10  # as a share of its size: an algebraic variable that moves less does not jump
OFF_CENTRE = 0.382  # of a segment: a point that no symmetry makes special
_PROBES = 0.0, OFF_CENTRE, 1.0


class DescriptorTrajectory(Trajectory):
    """Has the events of the inner run, with the jumps of the algebraic variables added."""

    kind = "descriptor"
    system: DescriptorSystem

    def __init__(
        self, system: DescriptorSystem, inner: Trajectory, x0: Floats, translation: Translation
    ) -> None:
        self._inner, self._x0, self._translation = inner, x0, translation
        _, self._x, self._u, self._swapped = translation
        self._is_stepped = inner.kind == "stepped"  # and so without jumps, not even at the start
        ending = inner.cause, inner.t_final, x0, inner.t_fork, inner.counts
        Trajectory.__init__(self, system, inner.signals, inner.t_start, inner.t_end, ending)
        del self.x_final  # algebraic variables need the last segment again, so it waits to be read

    @cached_property
    def x_final(self) -> Floats:  # type: ignore[override]
        """The state at the end."""
        inner = self._inner
        if self._is_stepped:
            return np.array(self.at(np.array([self.t_final])).x[0])
        if self._is_explicit:
            return apply(self._x.on_x, inner.x_final)
        end = self._with_inputs(inner.at(np.array([self.t_final])))._replace(x=inner.x_final[None])
        x: Floats = self._x.read(end.x, end.u, end.v)[0]
        return x if np.isfinite(end.u).all() else self.record.state[-1]

    @property
    def _is_explicit(self) -> bool:
        """Whether x depends on the inner state alone."""
        return not (moduli(self._x.on_u).sum() or moduli(self._x.on_v).sum())

    @cached_property
    def lengths(self) -> Floats:
        """The duration of each segment."""
        return self._inner.lengths

    def locate(self, times: Floats) -> tuple[Longs, Floats]:
        """Return the segment and offset of times in the run."""
        return self._inner.locate(times)

    def _with_inputs(self, inner: Samples) -> Samples:
        """Return inner samples with the user's inputs, which a subclass may have kept from it."""
        return inner

    def _translate(self, inner: Samples) -> Samples:
        inner = self._with_inputs(inner)
        u, y = inner.u[:, : self.system.k], inner.y[:, : self.system.k]
        u, y = np.where(self._swapped, y, u), np.where(self._swapped, u, y)
        undefined: Bools = np.asarray(~np.isfinite(inner.u).all(axis=1))
        x = self._x.read(inner.x, np.where(undefined[:, None], 0.0, inner.u), inner.v)
        if self._is_stepped:
            x[inner.t == self.t_start] = self._x0
        elif undefined.any():  # at the instant of a failure
            x[undefined] = self.x_final
        return Samples(inner.t, x, u, y, inner.v)

    def sample(self, events: Longs, offsets: Floats) -> Samples:
        """Return all signals at `offsets` after `events`."""
        return self._translate(self._inner.sample(events, offsets))

    def flow(self, events: Longs, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the user's x, u and y."""
        return self.sample(events, offsets)[1:4]

    def at(self, times: Floats) -> Samples:
        """Return all signals at times that are in the order of the run."""
        return self._translate(self._inner.at(times))

    def grid(self) -> Samples:
        """Return the inner grid, which begins with x0 if the run begins with a jump."""
        grid = self._translate(self._inner.grid())
        if self._is_stepped or not self.record.has_jump()[0]:
            return grid
        x0, u, v = self._x0[None], grid.u[:1], grid.v[:1]
        y0 = Equations.of(self.system._plant._model).output(x0, u, v)
        skipped = int(len(grid.t) > 1 and grid.t[1] == grid.t[0])
        parts = zip((grid.t[:1], x0, u, y0, v), grid, strict=True)
        return Samples(*(np.concatenate([first, rest[skipped:]]) for first, rest in parts))

    @property
    def event_count(self) -> int:
        """The number of events, which are those of the inner run."""
        return self._inner.event_count

    def stats(self) -> dict[str, int]:
        """Return the counts of the inner run."""
        return self._inner.stats()

    def derivatives(self) -> Derivatives:
        """Differentiate the inner run by its own start, which is linear in x0."""
        derivatives, u = self._inner.along(None)
        state, n = derivatives.state, self.system.n
        x = apply(self._x.on_x, state.T)
        if not self._is_explicit:
            x = x + apply(self._x.on_u, u.T)
        entry = apply(self._translation.entry, np.eye(n)).T
        return Derivatives(x.T @ entry, derivatives.times @ entry, derivatives.doubt)

    def residuals(self) -> Residuals:
        """Check the user's equations, and the law of the pairs in the inner run."""
        if self._is_stepped:  # the steps are those of the reduced equations
            return self._inner.residuals()
        with np.errstate(over="ignore", invalid="ignore"):
            return descriptor_residuals(self, self._inner.residuals(), self._sizes)

    @cached_property
    def _probes(self) -> Samples:
        """The inner signals at the start, within and at the end of each segment."""
        lengths = self._inner.lengths
        events = np.arange(len(lengths), dtype=np.int64).repeat(len(_PROBES))
        return self._with_inputs(self._inner.sample(events, np.outer(lengths, _PROBES).ravel()))

    @cached_property
    def _sizes(self) -> tuple[Floats, Floats, Floats]:
        """The sizes of the user's x, u and v, to which their rounding errors are proportional."""
        system: Any = self._inner.system
        span = abs(self.t_final - self.t_start)
        magnitudes = Magnitudes(Equations.of(system._model), self._inner.record.sides, span)
        x, u, _, v = (
            np.abs(values).max(axis=0, initial=0.0, where=np.isfinite(values))
            for values in self._probes[1:]
        )
        before = self._inner.record.states_before(0, 1, system.n)[0]
        sizes = magnitudes.sizes(np.maximum(x, np.abs(before)), u, v)
        x, u = (readout.absolute().read(sizes.x, sizes.u, v) for readout in (self._x, self._u))
        return x, u, v

    def _limits(self) -> tuple[Floats, Floats, Bools]:
        """Return x before and after each event, and whether they differ by more than rounding."""
        record, n = self._inner.record, self._x.on_x.shape[1]
        old, new = record.states_before(0, len(record.time), n), record.state[:, :n]
        if self._is_explicit:
            before, after = apply(self._x.on_x, old), apply(self._x.on_x, new)
            before[0] = self._x0
            size = apply(moduli(self._x.on_x), np.abs(new))
        else:
            u, v, step = self._probes.u, self._probes.v, len(_PROBES)
            ends = slice(step - 1, -1, step)
            before = np.vstack([self._x0, self._x.read(old[1:], u[ends], v[ends])])
            after = self._x.read(new, u[::step], v[::step])
            failed = ~np.isfinite(u[::step]).all(axis=1)  # the algebraic variables stay as they are
            after[failed] = before[failed] + apply(self._x.on_x, (new - old)[failed])
            size = self._sizes[0]
        return before, after, np.asarray((np.abs(after - before) > _STILL * size).any(axis=1))

    @cached_property
    def record(self) -> Record:
        """The events. Where only algebraic variables jump, there is one jump without impulses."""
        inner = self._inner.record
        if self._is_stepped:
            sides, jump_sides = self._sides(inner.sides), self._sides(inner.jump_sides)
            return inner._replace(sides=sides, state=self.at(inner.time).x, jump_sides=jump_sides)
        before, after, moved = self._limits()
        return Record(
            inner.time,
            inner.time_low,
            np.where(moved & (inner.kind == _INPUT), _SWITCH, inner.kind).astype(np.int8),
            inner.piece,
            self._sides(inner.sides),
            after,
            *self._jumps(before, after, np.flatnonzero(moved & ~inner.has_jump())),
        )

    def _jumps(
        self, before: Floats, after: Floats, plain: Longs
    ) -> tuple[Longs, Bytes, Longs, Ints, Ints, Floats]:
        """Return the jumps of a record: the inner ones, and one at each of the events `plain`."""
        inner = self._inner.record
        system: Any = self._inner.system
        jumps = inner.jumps(0, len(inner.time), system.n)
        event = np.append(jumps.event, plain).astype(np.int64)
        order = np.argsort(event, kind="stable")

        def merged(rows: Floats) -> Floats:
            return np.concatenate([rows, np.zeros((len(plain), *rows.shape[1:]))])[order]

        # Between the jumps of one event, the algebraic variables already have their final part.
        event, to_come = event[order], merged(jumps.before - inner.state[jumps.event, : system.n])
        old = after[event] + apply(self._x.on_x, to_come)
        first = np.diff(event, prepend=-1) > 0
        old[first] = before[event[first]]
        new = np.where(np.roll(first, -1)[:, None], after[event], np.roll(old, -1, axis=0))
        sides = self._sides(np.vstack([jumps.sides, inner.sides[plain]])[order])
        return event, sides, *jump_entries(old, new, merged(self._impulses(system, jumps)))

    def _impulses(self, inner: LinearSystem, jumps: JumpTable) -> Floats:
        """Return the impulses in the user's u."""
        return self._u.impulses(inner, jumps, self.direction)

    def _sides(self, inner: Bytes) -> Bytes:
        """Return the user's sides. A swapped pair is at its bound where the inner one is not."""
        sides = inner[:, : self.system.k]
        bound = np.where(self.system.lower == 0, -1, 1).astype(np.int8)
        opposite = np.where(sides == 0, bound, np.int8(0))
        return np.where(self._swapped, opposite, sides)

    def to_data(self) -> dict[str, Any]:
        """Return the inner run with its translation."""
        return {
            "kind": self.kind,
            "system": self.system,
            "inner": self._inner.to_data(),
            "x0": self._x0,
            "translation": self._translation.to_data(),
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Invert `to_data`."""
        inner = trajectory_from_data(data["inner"])
        return cls(
            data["system"], inner, native(data["x0"]), Translation.from_data(data["translation"])
        )
