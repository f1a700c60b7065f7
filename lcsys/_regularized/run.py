"""The loop of a regularised run: choose the sides, step until one changes, and start again.

The law has a corner wherever a side changes. The solver never steps across one, so its error
estimates hold, and a contact is found from the cubics of a step, however short it is.
"""

from __future__ import annotations

import math
from time import monotonic

import numpy as np

from .._runs.request import Request
from .._runs.system import System
from .._types import Bools, Bytes, Floats
from . import cubics
from .algebra import least_change
from .history import INPUT, SWITCH, History
from .law import Law, StopError, sides_at
from .mode import Mode, select
from .steps import Accuracy, Step, steps
from .stops import Stops

_REPORTS = 0.05  # seconds between two
_BRIEF, _BRIEF_IN_SPAN = 0.1, 1e-4  # of epsilon and the span: changes this close are one event
_INSTANT = 1e-4  # of that time: only rounding has delayed such a change
_CRAWL = 1e-8  # of the span: steps this short would never finish it
_LOST = 1000  # such steps in a row in which the u of a contact is only noise
_PATIENCE = 200  # changes in one such event, and ten more for each pair
_RESTING = 1e6  # a step of so many times epsilon is that of a contact at rest
_BLUR = 0.01  # a share of u that its noise must not reach
_MARGIN = 10.0  # over an estimate of an error


class Loop:
    """A run in progress."""

    def __init__(
        self,
        system: System,
        law: Law,
        request: Request,
        epsilon: float,
        rtol: float,
        max_step: float,
    ) -> None:
        self.law, self.request = law, request
        self.stops = Stops(system, law, request, epsilon)
        self.n, self.k = len(request.x0), len(law.degrees)
        self.point = law.enter(0, request.t_start, request.x0)
        self.u = np.clip(0.0, *law.bounds[:2])
        self.sides = sides_at(self.u, law.bounds.lower, law.bounds.upper)
        self.accuracy = Accuracy(law, epsilon, rtol, max_step, len(self.point))
        self.history = History(request.t_start, request.t_end, request.x0, self.sides)
        self.span = abs(request.t_end - request.t_start)
        self.brief = min(_BRIEF * epsilon, _BRIEF_IN_SPAN * self.span)
        self.next_report = monotonic() + _REPORTS
        self.entries: list[tuple[float, Floats]] = []  # when pairs of degree 2 began to act
        self.lost = 0
        self.blurred: float | None = None  # when rounding first hid the u of such a pair

    def run(self) -> tuple[str, BaseException | None]:
        """Fill the history, and return why the run ended, with what interrupted it."""
        try:
            with np.errstate(all="ignore"):
                for piece, end in enumerate([*self.law.breakpoints.tolist(), self.request.t_end]):
                    self.follow(self.begin(piece), end)
        except StopError as stop:
            return stop.args[0], None
        except MemoryError:
            return "out_of_memory", None
        except KeyboardInterrupt as interruption:
            return "interrupted", interruption
        except _ReportError as error:
            return "interrupted", error.__cause__
        return "completed", None

    def begin(self, piece: int) -> Mode:
        """Enter a piece of the inputs, with an event."""
        law, accuracy, history = self.law, self.accuracy, self.history
        old, x = self.point, self.point[: self.n]
        self.point = law.enter(piece, history.time, x)
        accuracy.observe(self.point, self.u)
        sudden = np.ones(self.k, np.bool_)
        if piece:
            history.add_event(INPUT, piece, x)
            # An input that goes on smoothly sheds its error here, which must not act as a step.
            before, after = law.z(old, self.u), law.z(self.point, self.u)
            sudden = np.abs(after - before) > accuracy.doubt
            self.align(np.where(sudden, after, before))
        for jumps in self.stops.leave(history.time, self.point, self.u, sudden, accuracy.noise):
            history.add_jumps(jumps)
            self.point = np.append(jumps.after[-1], self.point[self.n :])
        return self.choose(self.sides)

    def choose(self, sides: Bytes) -> Mode:
        """Select the mode at the current point, and make it that of the last event."""
        self.accuracy.observe(self.point, self.u)
        mode = select(self.law, sides, self.point, self.u, self.accuracy.noise)
        entering = mode.is_free & (self.sides != 0) & (self.law.degrees == 2)
        if entering.any():
            self.entries.append((self.history.time, self.point))
            self.soften(mode, entering)
        self.u, self.sides = mode.u, mode.sides
        self.accuracy.observe(self.point, self.u)
        self.history.set_mode(mode.sides, self.point[: self.n], self.u)
        return mode

    def soften(self, mode: Mode, entering: Bools) -> None:
        """Take back the noise by which stops were passed, whose energy would sustain chatter."""
        z = self.law.z(self.point, np.where(entering, self.u, mode.u))
        if (np.abs(z) <= 2 * self.accuracy.noise)[mode.free].all():
            rows = self.law.slopes(self.point, mode.u).zx[mode.free]
            weights = self.accuracy.sizes * self.law.movable
            self.point = self.point + least_change(rows, weights, -z[mode.free])
            mode.u = mode.solve(self.point)

    def follow(self, mode: Mode, end: float) -> None:
        """Go on to the end of a piece."""
        history, changes = self.history, 0
        while (sides := self.advance(mode, end)) is not None:
            changes += 1
            if history.offset > self.brief and (sides != mode.sides).any():
                history.add_event(SWITCH, None, self.point[: self.n])
                changes = 0
            if changes > _PATIENCE + 10 * self.k:
                raise StopError("stalled")
            mode = self.choose(sides)
            if history.offset <= _INSTANT * self.brief:
                history.overwrite_u(self.u)
        history.arrive(end)

    def advance(self, mode: Mode, end: float) -> Bytes | None:
        """Step until a guard is crossed, and return the sides to try next; None at the end."""
        duration, rtol = self.history.until(end), self.accuracy.rtol
        for step in steps(mode, self.point, duration, self.accuracy) if duration > 0 else ():
            noise = step.noise + mode.is_free * (rtol * np.abs(step.u).max(axis=0))
            guards = mode.guards(step.u, step.z, noise)
            share = cubics.first_crossing(guards)
            self.history.add_step(step.length, share, step.points[:, : self.n], step.u)
            self.report()
            if share is not None:
                return self.cross(mode, step, share, guards, noise)
            self.point, self.u = step.points[-1], step.u[-1]
            self.watch_rounding(mode, step)
        return None

    def watch_rounding(self, mode: Mode, step: Step) -> None:
        """Note when the u of a resting contact is blurred; stop if that holds up the solver."""
        contacts = mode.pairs[mode.is_free[mode.pairs] & (self.law.degrees[mode.pairs] == 2)]
        if not len(contacts):
            return
        forces, noise = np.abs(step.u[:, contacts]).max(axis=0), step.noise[contacts]
        length = step.length / self.accuracy.epsilon
        crawling = step.length < _CRAWL * self.span
        self.lost = self.lost + 1 if crawling and (noise > forces).all() else 0
        resting = length > _RESTING and ((noise > _BLUR * forces) & (forces > 0)).any()
        if self.blurred is None and (resting or self.lost > _LOST):
            self.blurred = self.history.time
        if self.lost > _LOST:
            raise StopError("stalled")

    def cross(self, mode: Mode, step: Step, share: float, guards: Floats, noise: Floats) -> Bytes:
        """Move to a crossing within a step, and return the sides to try there."""
        self.point, self.u, z, values = (
            cubics.interpolate(nodes, np.array([share]))[0] for nodes in (*step.values, guards)
        )
        self.align(np.where(mode.is_free, 0.0, z))
        crossed = values <= max(values.min(), 0.0) + noise[mode.pairs] / 4
        return mode.flipped(crossed)

    def align(self, target: Floats) -> None:
        """Move the point within its error, so that each z that is near zero has its target.

        The law divides an error in z by a power of epsilon, and would make an impact of it.
        """
        accuracy = self.accuracy
        for _ in range(1 if self.law.is_linear else 2):
            error = target - self.law.z(self.point, self.u)
            near = np.flatnonzero(np.abs(target) <= _MARGIN * np.abs(error) + 2 * accuracy.noise)
            if not (np.abs(error) > accuracy.noise / 8)[near].any():
                return
            rows, sizes = self.law.slopes(self.point, self.u).zx[near], accuracy.sizes
            step = least_change(rows, sizes * self.law.movable, error[near])
            if (np.abs(step) <= _MARGIN * math.sqrt(accuracy.rtol) * sizes).all():
                self.point = self.point + step

    def report(self) -> None:
        """Show the progress now and then."""
        if self.request.progress is not None and monotonic() >= self.next_report:
            try:
                self.request.progress(self.history.time, self.history.event_count - 1)
            except Exception as error:
                raise _ReportError from error
            self.next_report = monotonic() + _REPORTS


class _ReportError(Exception):
    """Carries an exception of the progress bar out of the loop."""
