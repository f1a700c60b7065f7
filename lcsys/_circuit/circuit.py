"""A circuit that is read from a SPICE netlist."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .. import _validate
from .._exports import exported
from .._inputs.signal import Signal
from .._netlist.deck import Deck
from .._netlist.parts import Passive, Switch
from .._runs.simulate import DEFAULT_METHOD, simulate
from .._runs.system import System
from .controls import control_weights
from .faults import require_agreement
from .network import Network, is_passive
from .operating_point import operating_point
from .probes import probe, state_from
from .start import given_state, warn_of_unused
from .switching import schedule_for, scheduled, unfelt
from .trajectory import CircuitTrajectory

if TYPE_CHECKING:
    from .._descriptor.system import DescriptorSystem
    from .._results.solution import Solution
    from .._runs.methods import Approximation, EventDriven
    from .._runs.request import Request, Run
    from .._types import ArrayLike, Floats

_FORMAT = 1


@exported
class Circuit(System):
    """A circuit of linear elements, piecewise-linear diodes and driven switches.

    Build one with `from_file` or `from_string`. It is immutable, picklable and safe to share
    between threads. Its x holds the potential of each node and the current of each element, as
    `states` lists them, and its `pairs` are the diodes and switches. The sources are part of it,
    so ``lcsys.simulate(circuit, t_span, x0)`` runs it over any span without `inputs`, from any
    `x0` that `Circuit.simulate` takes.

    Examples
    --------
    An ideal peak detector:

    >>> import lcsys
    >>> circuit = lcsys.Circuit.from_string('''Peak detector
    ... V1 in 0 SIN(0 5 50)
    ... D1 in out ideal
    ... C1 out 0 1u
    ... .model ideal D(RON=0)
    ... ''')
    >>> circuit.simulate(0.02, t_eval=[0.0025, 0.02])["v(out)"].round(4)
    array([3.5355, 5.    ])
    """

    __slots__ = ("_deck", "_given", "_netlist", "_network", "_stop", "_system", "_weights")

    def __init__(self, *arguments: object) -> None:
        raise TypeError("Build a circuit with `Circuit.from_file` or `Circuit.from_string`.")

    @classmethod
    def _of(cls, deck: Deck, given: Mapping[str, float | str], stop: float | None = None) -> Self:
        circuit = object.__new__(cls)
        circuit._build(deck, given, stop)
        return circuit

    def _build(self, deck: Deck, given: Mapping[str, float | str], stop: float | None) -> None:
        self._deck, self._stop = deck, stop
        self._netlist = netlist = deck.flatten(given, stop)
        self._given = {name.lower(): netlist.parameters[name.lower()] for name in given}
        self._network = network = Network(netlist)
        self._weights = control_weights(network)
        self._system = system = network.system()
        self._n, self._k, self._m = system.n, system.k, 0
        self._states, self._pairs = system.states, system.pairs
        if netlist.transient is not None:
            self._require_agreement(netlist.transient.stop)

    def _require_agreement(self, t_final: float) -> None:
        require_agreement(self._network, self._system._reduction.conflicts, self.inputs, t_final)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Read a SPICE netlist from a file.

        Parameters
        ----------
        path : str or path-like
            The file. Its includes count from its folder.

        Returns
        -------
        Circuit

        Raises
        ------
        NetlistError
            If the netlist is malformed, contradictory or unsupported. It names the file, the line
            and the element.
        OSError
            If the file cannot be read.

        Warns
        -----
        NetlistWarning
            If a model is replaced by a piecewise-linear one.
        """
        return cls._of(Deck.from_file(path), {})

    @classmethod
    def from_string(cls, text: str) -> Self:
        """Read a SPICE netlist from text, as `from_file` does from a file.

        Parameters
        ----------
        text : str
            The netlist, whose first line is its title. Includes count from the working directory.

        Returns
        -------
        Circuit
        """
        return cls._of(Deck.from_string(text), {})

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each ``.param`` outside subcircuits, by its name in lower case."""
        return MappingProxyType(dict(self._netlist.parameters))

    def with_parameters(self, /, **values: float | str) -> Self:
        """Return this circuit with other values for some parameters, without reading it again.

        Parameters
        ----------
        **values : float or str
            For names in `parameters`, in any case, a number or text such as "4.7k". Parameters
            that are defined in terms of these follow them.

        Returns
        -------
        Circuit
        """
        changed = {name.lower() for name in values}
        kept = {name: value for name, value in self._given.items() if name not in changed}
        return self._of(self._deck, {**kept, **values}, self._stop)

    @property
    def inputs(self) -> tuple[Signal, ...]:
        """The inputs of `system`: each source in order, then a constant 1 if a diode needs it."""
        constant = [Signal._of(1.0)] * self._network.has_constant
        return (*(source.signal for source in self._network.sources), *constant)

    def system(self, *, closed: Iterable[str] | str = ()) -> DescriptorSystem:
        """Return the linear system of one setting of the switches, as for `analyze`.

        Parameters
        ----------
        closed : str or iterable of str, optional
            The names of the switches that are closed. The others are open.

        Returns
        -------
        DescriptorSystem
            It has the x of the circuit, the diodes as its pairs, and `inputs` as its v.
        """
        elements = self._netlist.elements
        switches = [e.name for e in elements if isinstance(e, Switch)]
        names = [closed] if isinstance(closed, str) or not np.iterable(closed) else list(closed)
        for name in names:
            if not isinstance(name, str) or name.lower() not in switches:
                known = [self._network.spell(switch) for switch in switches]
                raise ValueError(f"`closed` holds {name!r}. Pass some of the switches {known}.")
        shut = {name.lower() for name in names}
        fixed = tuple(
            Passive(e.place, e.name, "r", e.nodes, e.r_on if e.name in shut else e.r_off, None)
            if isinstance(e, Switch)
            else e
            for e in elements
        )
        return Network(self._netlist._replace(elements=fixed), self._network.nodes).system()

    def operating_point(self) -> dict[str, float]:
        """Return the DC operating point, with each source at its value at t = 0 and without .ic.

        Where it is not unique, it is the limit for a vanishing leakage of each capacitor and a
        vanishing resistance of each inductor, in proportion to their values. Open switches without
        ROFF have equal vanishing leakages, which outweigh those of the capacitors.

        Returns
        -------
        dict
            The value for each name in `states`. It can be passed as `x0` to `simulate`.

        Raises
        ------
        NetlistError
            If there is none, as for an inductor across a voltage source.
        """
        x = operating_point(self._network, self._weights, held=False)
        return dict(zip(self.states, x.tolist(), strict=True))

    def simulate(
        self,
        t_final: float | None = None,
        *,
        t_eval: ArrayLike | None = None,
        method: EventDriven | Approximation = DEFAULT_METHOD,
        x0: ArrayLike | Mapping[str, float] | None = None,
        throw: bool = True,
        progress: bool | None = None,
    ) -> Solution:
        """Simulate the circuit from t = 0.

        Parameters
        ----------
        t_final : float, optional
            The end; by default that of ``.tran``.
        t_eval : array_like, optional
            The times of the solution's signals; by default a grid that is fine enough to plot.
        method : EventDriven, TimeStepping or Regularized, optional
            The method and its options.
        x0 : array_like of shape (n,), or mapping, optional
            The start, in the order of `states` or by those names, with zero for the others. Only
            the charges and fluxes that it implies count. By default it is the operating point with
            the nodes of ``.ic`` held, or under ``uic`` what ``IC=`` and ``.ic`` give.
        throw : bool, optional
            Whether a run that cannot reach its end raises.
        progress : bool, optional
            Whether to show a progress bar; by default for a long run.

        Returns
        -------
        Solution
            Indexed by names such as "v(out)", "v(a,b)" and "i(D1)", in any case. A current flows
            through its element from the first node to the second.

        Raises
        ------
        NetlistError
            If sources contradict each other, or there is no operating point to start from.
        SimulationError
            If the run cannot reach its end, as when an ideal switch closes across a source.
        """
        span = 0.0, self._end(t_final)
        return simulate(
            self, span, x0, t_eval=t_eval, method=method, throw=throw, progress=progress
        )

    def _begin(self, name: str, x0: object, t_start: float, t_end: float) -> tuple[Self, Floats]:
        """Let the end of the run stand for a missing TSTOP, and take a mapping or None as x0."""
        circuit, last = self, max(t_start, t_end, 0.0)
        if self._netlist.uses_t_final:
            circuit = self._of(self._deck, self._given, last)
        if self._netlist.transient is None and t_start == 0:
            circuit._require_agreement(last)
        if x0 is None and (t_start != 0 or t_end < 0):
            raise ValueError(
                f"`t_span` is ({t_start}, {t_end}), but a circuit's own start is for a run forward "
                f"from t = 0. Begin there, or pass `{name}`."
            )
        return circuit, circuit._state(name, x0)

    def _state(self, name: str, value: object) -> Floats:
        """Return the x that an argument stands for."""
        if value is None:
            return self._start()
        if isinstance(value, Mapping):
            return state_from(self._network, value, name)
        return _validate.vector(name, value, self._n, "one entry for each of `circuit.states`")

    def _end(self, t_final: float | None) -> float:
        if t_final is None:
            if self._netlist.transient is None:
                raise ValueError("The netlist has no .tran. Add one, or pass `t_final`.")
            return self._netlist.transient.stop
        end = _validate.real_number("t_final", t_final)
        if not 0 <= end < math.inf:
            raise ValueError(f"`t_final` is {end}. Pass a finite time that is not negative.")
        return end

    def _start(self) -> Floats:
        """Return the x from which the netlist's transient starts."""
        transient = self._netlist.transient
        if transient is not None and transient.uic:
            return given_state(self._network)
        warn_of_unused(self._network)
        return operating_point(self._network, self._weights, held=True)

    @property
    def _probes(self) -> tuple[str, ...]:
        """The signals that the netlist asks to print or plot, or else the potentials."""
        asked = tuple(name for name in self._netlist.probes if probe(self._network, name))
        return asked or self.states[: len(self._network.nodes)]

    def _rule_obstacle(self, rule: str) -> str | None:
        return self._system._rule_obstacle(rule)

    def _run(self, request: Request) -> Run:
        network, reduction, x0 = self._network, self._system._reduction, request.x0
        inner, left_out = reduction.inner, list[int]()
        request = request._replace(x0=reduction.start(x0), signals=self.inputs)
        if network.switches:
            ends = request.t_start, request.t_end
            schedule = schedule_for(network, self._weights, request.signals, ends)
            left_out = unfelt(inner, request.signals, set().union(*self._weights))
            inner, request = scheduled(reduction, [*network.switches], schedule, request, left_out)
        run, interruption = inner._run(request)
        # The core knows only the rounded matrices, where a leakage's current can look like a tie.
        if not math.isnan(run.t_fork) and is_passive(self._netlist):
            run.t_fork = math.nan
        return CircuitTrajectory(self, run, x0, reduction.translation, left_out), interruption

    def __repr__(self) -> str:
        counts = {"node": len(self._network.nodes), "element": len(self._netlist.elements)}
        sizes = ", ".join(f"{count:,} {what}{'s' * (count != 1)}" for what, count in counts.items())
        return f"<Circuit {self._netlist.title[:60]!r}: {sizes}>"

    def __getstate__(self) -> dict[str, Any]:
        deck, given = self._deck.to_data(), dict(self._given)
        return {"version": _FORMAT, "netlist": deck, "parameters": given, "t_final": self._stop}

    def __setstate__(self, state: dict[str, Any]) -> None:
        _validate.require_version("Circuit", state, _FORMAT)
        self._build(Deck.from_data(state["netlist"]), state["parameters"], state["t_final"])
