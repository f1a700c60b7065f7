"""The result of a simulation, for every kind of system and method."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _errors, _validate
from .._exports import exported
from .._matrices import read_only
from .._types import ArrayLike, Floats
from .events import Events
from .sensitivity import Derivatives, doubtful
from .trajectory import Reader, Samples, Trajectory, read_column, trajectory_from_data

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from .residuals import Residuals

_FORMAT = 1


@exported
class Solution:
    """The result of `simulate`.

    It stores the events, and computes everything else on first use. Its arrays `t`, `x`, `u` and
    `y` are read-only. It can be pickled, and loaded by any later release.

    ``solution(t)`` gives the state at any times, and ``solution[name]`` one signal at the times
    `t`. The names are those of the states, "u[stop]" and "y[stop]" for a pair named "stop", and
    always "x[0]", "u[0]", "y[0]" and, for the inputs, "v[0]" and so on.

    The run of a `MechanicalSystem` or a `HamiltonianSystem` also has `positions`, `velocities`,
    `contact_forces`, `friction_forces` and `energy`, and the name "energy". Other runs raise
    AttributeError for them.

    The run of a `Circuit` has the names "v(node)", "v(node,node)" and "i(element)", in any case.

    In a backward run, "before", "after" and "from the right" follow the order of the run.

    Examples
    --------
    A mass on a spring hits a stop and stays there:

    >>> import lcsys
    >>> mass = lcsys.LinearSystem([[0, 1], [-1, 0]], [0, 1], [1, 0], states=["q", "speed"])
    >>> solution = lcsys.simulate(mass, (0, 3), [1, 0], t_eval=[0, 1, 2])
    >>> solution["q"].round(4)
    array([1.    , 0.5403, 0.    ])
    >>> round(solution.events[1].t, 6)
    1.570796
    """

    def __init__(self, trajectory: Trajectory, t_eval: Floats | None) -> None:
        self._trajectory = trajectory
        self._t_eval = t_eval

    @property
    def status(self) -> str:
        """Why the run ended.

        One of "completed", "deadlock", "jump_cycle", "zeno", "max_events", "diverged", "stalled"
        (the solver could not decide how to go on), "out_of_memory" and "interrupted".
        """
        return self._trajectory.status

    @property
    def success(self) -> bool:
        """Whether the run reached the end of its span."""
        return self._trajectory.status == "completed"

    @property
    def message(self) -> str:
        """The status in words, with the time and, after a failure, what to do."""
        run = self._trajectory
        return run.diagnosis or _errors.describe(
            run.cause, run.t_final, run.event_count - 1, run.pair_at_fault
        )

    @property
    def stats(self) -> dict[str, int]:
        """The counts of "steps" taken, of "events" with the start, and of "modes" built.

        With fixed steps, building a mode is factoring the matrix of a choice of sides. An
        event-driven run also counts each kind of recovery from rounding, such as "redone_steps";
        the manual's page on numerics lists them.
        """
        return self._trajectory.stats()

    @property
    def t_final(self) -> float:
        """The time at which the run ended."""
        return self._trajectory.t_final

    @property
    def x_final(self) -> Floats:
        """A copy of the state at `t_final`, of shape (n,)."""
        return self._trajectory.x_final.copy()

    @property
    def events(self) -> Events:
        """A sequence of `Event` that prints as a table; the first is the start.

        Its attribute ``t`` holds all the times in one array.
        """
        record, system = self._trajectory.record, self._trajectory.system
        rows = range(len(record.time))
        return Events(record, system.n, system.pairs, rows, self._trajectory.legend)

    @cached_property
    def _grid(self) -> Samples:
        return Samples(*map(read_only, self._trajectory.grid()))

    @cached_property
    def _samples(self) -> Samples:
        if self._t_eval is None:
            return self._grid
        sign = self._trajectory.direction
        reached = self._t_eval[sign * self._t_eval <= sign * self.t_final]
        return Samples(*map(read_only, self._trajectory.at(reached)))

    @property
    def t(self) -> Floats:
        """The times of `x`, `u` and `y`: `t_eval` as far as the run got, or a grid for plotting.

        The grid holds every event, and twice if a signal jumps there: first with the limit from
        before. Between events it has up to 200,000 points, placed so that straight lines follow
        every signal to about 0.1 % of its range. A run that needs more gets irregular points,
        which show the band that a signal sweeps.

        A stepped run has the times of its steps instead: all of them, up to 32 million values.
        """
        return self._samples.t.view()

    @property
    def x(self) -> Floats:
        """The state at the times `t`, of shape (n, len(t))."""
        return self._samples.x.T

    @property
    def u(self) -> Floats:
        """The variables u at the times `t`, of shape (k, len(t)), without their impulses.

        The impulses are in `events`. Before a jump at the very start, the grid repeats the value
        from after it. At the instant at which a run fails, u and y may be NaN.
        """
        return self._samples.u.T

    @property
    def y(self) -> Floats:
        """The variables y at the times `t`, of shape (k, len(t)), without their impulses."""
        return self._samples.y.T

    @property
    def positions(self) -> Floats:
        """The coordinates q of a mechanical system at the times `t`, of shape (dof, len(t))."""
        dof = self._trajectory.mechanics().dof
        return self.x[:dof]

    @property
    def velocities(self) -> Floats:
        """The velocities q' of a mechanical system at the times `t`, of shape (dof, len(t))."""
        dof, _, _, velocities = self._trajectory.mechanics()
        return self.x[dof:] if velocities is None else read_only(velocities(self._samples)).T

    @property
    def contact_forces(self) -> Floats:
        """The first rows of `u` in a mechanical system, of shape (contacts, len(t)).

        Like `u` they hold no impulses: those are in `events`.
        """
        contacts = self._trajectory.mechanics().contacts
        return self.u[:contacts]

    @property
    def friction_forces(self) -> Floats:
        """The last rows of `u` in a mechanical system, of shape (directions, len(t)).

        Each is positive along its direction. While that sticks, it is the force that holds it.
        """
        contacts = self._trajectory.mechanics().contacts
        return self.u[contacts:]

    @property
    def energy(self) -> Floats:
        """The energy of a mechanical system at the times `t`, of shape (len(t),).

        It is kinetic, elastic and that of the constant force:
        ``q' @ M @ q' / 2 + q @ K @ q / 2 - force @ q``. In a Hamiltonian system it is H.
        """
        return read_only(self._trajectory.mechanics().energy(self._samples))

    def __call__(self, t: ArrayLike) -> Floats:
        """Return the state at any times, to full accuracy.

        Parameters
        ----------
        t : float or array_like
            Times from the start to `t_final`, in any order. At a jump, the result is the limit
            from the right. One call with many times is much faster than many calls.

        Returns
        -------
        ndarray, shape (n, *t.shape)
            The state; of shape (n,) for a single time.
        """
        run = self._trajectory
        times = _validate.finite_array("t", t)
        outside = (times < min(run.t_start, run.t_final)) | (times > max(run.t_start, run.t_final))
        if outside.any():
            raise ValueError(
                f"`t` holds {times[outside][0]}, but the run goes from {run.t_start} to "
                f"{run.t_final}. Ask for times in that range, or simulate further."
            )
        order = np.argsort(run.direction * times, axis=None)
        x = np.empty((run.system.n, times.size))
        x[:, order] = run.at(times.ravel()[order]).x.T
        return x.reshape((run.system.n, *times.shape))

    @cached_property
    def _readers(self) -> dict[str, Reader]:
        return self._trajectory.readers()

    @property
    def names(self) -> tuple[str, ...]:
        """The names of all signals, in the order of the columns of `to_pandas`."""
        return tuple(self._readers)

    def _find(self, name: str) -> Reader | None:
        if name in self._readers:
            return self._readers[name]
        if reader := self._trajectory.find(name):
            return reader
        system = self._trajectory.system
        counts = {"x": system.n, "u": system.k, "y": system.k, "v": system.m}
        match = re.fullmatch(r"([xuyv])\[([0-9]{1,9})\]", name)
        if match is None or int(match[2]) >= counts[match[1]]:
            return None
        return lambda samples: read_column(match[1], int(match[2]), samples)

    def _reader(self, name: object) -> Reader:
        if not isinstance(name, str):
            raise TypeError(
                f"A signal's name must be a string, not {name!r}. Use one of `solution.names`, "
                "`solution.x[i]` for a state by index, or `solution(t)` for the state at a time."
            )
        reader = self._find(name)
        if reader is None:
            from difflib import get_close_matches

            close = get_close_matches(name, self.names) or self.names[:6]
            raise KeyError(f"There is no signal {name!r}. `solution.names` has {list(close)}.")
        return reader

    def __getitem__(self, name: str) -> Floats:
        """Return one signal at the times `t`.

        Parameters
        ----------
        name : str
            One of `names`, or a component by position, such as "x[0]" or "u[1]".

        Returns
        -------
        ndarray, shape (len(t),)
            The values.
        """
        return self._reader(name)(self._samples)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._find(name) is not None

    def residuals(self) -> Residuals:
        """Check the run against the equations of the system, apart from the solver.

        The dynamics are checked in integral form, on pieces that are split until the quadrature is
        accurate, and the bounds and complementarity at every point of that quadrature. Each jump
        is checked against its impulses, and for landing on y = 0 (but not y' = 0). A motion with
        many thousands of oscillations between two events is checked in places only.

        In a mechanical system the speeds after each impact are checked against the impact law, and
        friction against its kinetic level while it slides and its static level while it sticks.

        Returns
        -------
        Residuals
            The worst violations, as the floats ``dynamics``, ``bounds`` and ``complementarity``,
            and their maximum ``worst``. Each is relative to the size that the terms of its
            equation reach in the run, so units do not matter. Expect about 1e-12 or less.
        """
        return self._trajectory.residuals()

    @cached_property
    def _derivatives(self) -> Derivatives:
        return self._trajectory.derivatives()

    def _checked_derivatives(self) -> Derivatives:
        derivatives = self._derivatives
        if derivatives.doubt is not None:
            _errors.warn(doubtful(*derivatives.doubt))
        return derivatives

    def sensitivity(self) -> Floats:
        """Return the derivative of `x_final` with respect to x0, through all events and jumps.

        The run must be event-driven. `t_final` is held fixed, also if the run has failed there.

        Returns
        -------
        ndarray, shape (n, n)
            Entry (i, j) is ``d x_final[i] / d x0[j]``.

        Warns
        -----
        SensitivityWarning
            If the derivative may not exist: at a grazing event, where the order of simultaneous
            events matters, or where the run starts or ends on a boundary.

        Examples
        --------
        A ball dropped from a height of 2 bounces at t = 2, and keeps half of its speed:

        >>> import lcsys
        >>> ball = lcsys.MechanicalSystem(M=1, K=0, G=1, force=-1, restitution=0.5)
        >>> solution = lcsys.simulate(ball, (0, 2.5), [2, 0])
        >>> solution.sensitivity().round(6)
        array([[-0.125, -0.5  ],
               [ 0.75 ,  1.   ]])
        """
        return self._checked_derivatives().state.copy()

    def event_time_sensitivity(self) -> Floats:
        """Return the derivatives of the times of the events with respect to x0.

        Returns
        -------
        ndarray, shape (len(events), n)
            Entry (i, j) is ``d events[i].t / d x0[j]``. The rows of the start and of the inputs'
            breakpoints are zero. That of an event which splits into several as x0 changes, or
            which is reached with zero slope, may be NaN.

        Warns
        -----
        SensitivityWarning
            As `sensitivity` does, and if a row is NaN.
        """
        derivatives = self._checked_derivatives()
        untimed = np.isnan(derivatives.times).any(axis=1)
        if derivatives.doubt is None and untimed.any():
            _errors.warn(doubtful(self._trajectory.record.time[untimed.argmax()], "untimed"))
        return derivatives.times.copy()

    def to_pandas(self) -> DataFrame:
        """Return all signals as a table.

        Returns
        -------
        pandas.DataFrame
            Indexed by the times `t`, with one column for each of `names`.
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("`to_pandas` needs pandas. Run `pip install pandas`.") from error
        columns = {name: read(self._samples) for name, read in self._readers.items()}
        return pd.DataFrame(columns, index=pd.Index(self.t, name="t", copy=True))

    def plot(self, names: Sequence[str] | str | None = None, *, ax: Axes | None = None) -> Axes:
        """Plot signals against time, with the modes shaded and the events marked.

        The curves use the plotting grid even if the run had a `t_eval`. The empty mode is not
        shaded. A vertical line marks each event, and a triangle each jump of the state. In a loop
        from `lcsys.elements`, the shades tell the regions of the elements.

        Parameters
        ----------
        names : str or sequence of str, optional
            The signals to draw. By default the states, or all signals if there are no states. For
            a circuit, those that its netlist prints, or else the potentials of its nodes.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes. Outside a notebook, call ``matplotlib.pyplot.show()`` to see them.
        """
        if names is None:
            names = self._trajectory.plotted or self.names
        elif isinstance(names, str) or not np.iterable(names):
            names = [names]
        readers = {name: self._reader(name) for name in names}
        try:
            from .plot import plot
        except ImportError as error:
            raise ImportError("`plot` needs Matplotlib. Run `pip install matplotlib`.") from error
        curves = {name: read(self._grid) for name, read in readers.items()}
        return plot(self._trajectory, self._grid.t, curves, ax)

    def __repr__(self) -> str:
        run, count = self._trajectory, self.stats["events"]
        return (
            f"<Solution {run.status}: t from {run.t_start:.12g} to {run.t_final:.12g}, "
            f"{count:,} event{'s' * (count != 1)}, n={run.system.n}, k={run.system.k}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"version": _FORMAT, "t_eval": self._t_eval, **self._trajectory.to_data()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        _validate.require_version("Solution", state, _FORMAT)
        self._trajectory = trajectory_from_data(state)
        self._t_eval = state["t_eval"]
