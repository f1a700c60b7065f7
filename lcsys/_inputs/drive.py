"""Turn the user's inputs into the core's drive: v = H w and dw/dt = S w, reset at breakpoints."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from numbers import Number
from typing import TypeAlias

import numpy as np

from .._rounding import SAME_TIME
from .._types import Floats
from .approximation import approximate
from .arguments import number
from .pieces import Pieces, shifted
from .signal import Signal
from .terms import Polynomial, Wave, phasor

Drive: TypeAlias = tuple[Floats, Floats, Floats, Floats]

# (rate, frequency, delay): the waves that agree in these share their states.
_Oscillator: TypeAlias = tuple[float, float, float | None]
_CONSTANT: _Oscillator = (0.0, 0.0, None)

# For each input, the terms that are polynomials between breakpoints, with their weights.
_Chains: TypeAlias = dict[int, list[tuple[float, Pieces | Polynomial]]]

# The input that carries constant terms. It is the only one of most mechanical systems.
ONE = Signal._of(1.0)
_DRIVE_OF_ONE = np.zeros((1, 1)), np.ones((1, 1)), np.empty(0), np.ones((1, 1))


def as_signals(inputs: object, m: int, t_start: float, t_end: float) -> tuple[Signal, ...]:
    """Return ``inputs=`` as m signals for a run from `t_start` to `t_end`."""
    entries = inputs if type(inputs) is list or type(inputs) is tuple else listed_inputs(inputs)
    if len(entries) != m:
        fix = "Pass a list with one signal, number or function of t for each column of E and F."
        raise ValueError(
            f"`inputs` has {len(entries)} {'entry' if len(entries) == 1 else 'entries'} but the "
            f"system takes {m}. {fix if m else 'Leave it out, or give the system an E or an F.'}"
        )
    return tuple([_as_signal(entry, i, t_start, t_end) for i, entry in enumerate(entries)])


def listed_inputs(inputs: object) -> list[object]:
    """Return the entries of `inputs`, of which a single one needs no list."""
    if callable(inputs) or isinstance(inputs, Number) or getattr(inputs, "ndim", None) == 0:
        return [inputs]
    if not isinstance(inputs, Iterable) or isinstance(inputs, str | bytes | Mapping | Set):
        raise TypeError(
            f"`inputs` is a {type(inputs).__name__}. Pass a list with one signal, number or "
            "function of t for each input."
        )
    return list(inputs)


def _as_signal(entry: object, index: int, t_start: float, t_end: float) -> Signal:
    if isinstance(entry, Signal):
        return entry
    name = f"inputs[{index}]"
    if callable(entry):
        return Signal._of(0.0, (1.0, approximate(name, entry, t_start, t_end)))
    try:
        return Signal._of(number(name, entry))
    except TypeError:
        raise TypeError(
            f"`{name}` is {entry!r:.60}. Pass a signal, a real number or a function of t; for "
            "sampled values, `signals.piecewise_linear(times, values)`."
        ) from None


def build_drive(
    signals: Sequence[Signal], t_start: float, t_end: float, max_breakpoints: int
) -> Drive:
    """Return (S, H, breakpoints, starts), as `_core.simulate_linear` takes them.

    S is block diagonal: one state for all constants, one for each exponential, two for each
    sinusoid, and a chain of integrators for each input with polynomial pieces. It has at least one
    row. Only the first `max_breakpoints` breakpoints are given, so the drive is wrong beyond the
    next one, and the run must have stopped by then.
    """
    if len(signals) == 1 and signals[0] is ONE:
        return _DRIVE_OF_ONE
    gains: dict[_Oscillator, list[complex]] = {}
    chains: _Chains = {}
    for i, signal in enumerate(signals):
        for weight, term in signal._terms:
            if isinstance(term, Wave):
                key = (term.rate, abs(term.frequency), term.delay)
                turn = term.turn if term.frequency >= 0 else term.turn.conjugate()
                gains.setdefault(key, [0j] * len(signals))[i] += weight * turn
                if term.delay is None:
                    continue
            part = (
                term
                if isinstance(term, Polynomial)
                else term.pieces(t_start, t_end, max_breakpoints)
            )
            chains.setdefault(i, []).append((weight, part))
    offsets = [signal._offset for signal in signals]
    if chains:
        with np.errstate(over="ignore", invalid="ignore"):
            return _piecewise_drive(offsets, gains, chains, t_start, t_end, max_breakpoints)

    S, H, oscillators = _oscillators(offsets, gains, [])
    start: list[float] = []
    for rate, frequency, _ in oscillators:
        if rate * t_start > 709:  # exp overflows beyond
            raise _overflow(t_start)
        state = phasor(rate, frequency, 0.0, t_start) if t_start and (rate or frequency) else 1.0
        start += (state.real, state.imag) if frequency else (state.real,)
    return S, H, np.empty(0), np.array([start])


def _overflow(t: float) -> ValueError:
    return ValueError(
        f"`inputs` overflows at t = {t:g}, where the run starts. Count the time of an exponential "
        "from its `delay`, and that of a polynomial from its `origin`."
    )


def _oscillators(
    offsets: list[float], gains: dict[_Oscillator, list[complex]], chain_sizes: list[int]
) -> tuple[Floats, Floats, list[_Oscillator]]:
    """Return S and H with the oscillators first and room for the chains, and the oscillators.

    The states of an oscillator are the real and imaginary parts of its `phasor`.
    """
    if any(offsets) or not (gains or chain_sizes):
        shared = gains.setdefault(_CONSTANT, [0j] * len(offsets))
        for i, offset in enumerate(offsets):
            shared[i] += offset
    size = sum(chain_sizes)
    for _, frequency, _ in gains:
        size += 2 if frequency else 1
    S, H = np.zeros((size, size)), np.zeros((len(offsets), size))
    j = 0
    for (rate, frequency, _), column in gains.items():
        S[j, j] = rate
        for i, gain in enumerate(column):
            H[i, j] = gain.real
            if frequency:
                H[i, j + 1] = -gain.imag
        if frequency:
            omega = 2 * math.pi * frequency
            S[j, j + 1], S[j + 1, j], S[j + 1, j + 1] = -omega, omega, rate
        j += 2 if frequency else 1
    return S, H, list(gains)


def _piecewise_drive(
    offsets: list[float],
    gains: dict[_Oscillator, list[complex]],
    chains: _Chains,
    t_start: float,
    t_end: float,
    max_breakpoints: int,
) -> Drive:
    knots = [p.knots for parts in chains.values() for _, p in parts if isinstance(p, Pieces)]
    instants = _Instants(knots, t_start, t_end)
    times = instants.piece_starts[: max_breakpoints + 1]

    blocks: dict[int, tuple[Floats, float]] = {}
    for i, parts in chains.items():
        series, unit = _chain(parts, times, instants)
        if series.shape[1] == 1 and (series == series[0]).all():
            offsets[i] += float(series[0, 0])
        else:
            series[:, 0] += offsets[i]
            offsets[i], blocks[i] = 0.0, (series, unit)

    S, H, oscillators = _oscillators(offsets, gains, [s.shape[1] for s, _ in blocks.values()])
    columns: list[Floats] = []
    for rate, frequency, delay in oscillators:
        state = phasor(rate, frequency, delay or 0.0, times)
        if delay is not None:
            onset = instants.snap(np.array([delay]))
            state = np.where(times == onset, 1, state)
            state[times <= onset if instants.backward else times < onset] = 0
        columns += (state.real, state.imag) if frequency else (state.real,)
    for i, (series, unit) in blocks.items():
        first, powers = len(columns), np.arange(1, series.shape[1])
        H[i, first] = 1
        S[first + powers - 1, first + powers] = powers / unit
        columns += list(series.T)
    starts = np.column_stack(columns)

    # An input that overflows ends the run as diverged before the piece that could not be started.
    count = np.nonzero(~np.isfinite(starts))[0].min(initial=len(times))
    if count == 0 or not np.isfinite(H).all():
        raise _overflow(t_start)
    return S, H, times[1:count].copy(), starts[:count]


class _Instants:
    """The knots within a run, where those that differ only by rounding count as one.

    The last of such a group in the order of the run stands for it, so that each signal, evaluated
    at a breakpoint, is already past its own knot. The ends of the run absorb the knots beside them.
    """

    def __init__(self, knots: list[Floats], t_start: float, t_end: float) -> None:
        self.backward = t_end < t_start
        self.length = abs(t_end - t_start)
        low, high = sorted((t_start, t_end))
        times = np.unique(np.concatenate([[low, high], *knots]))
        times = times[
            (times >= low - SAME_TIME * abs(low)) & (times <= high + SAME_TIME * abs(high))
        ]
        apart = np.diff(times) > SAME_TIME * np.maximum(np.abs(times[:-1]), np.abs(times[1:]))
        self._firsts, self._lasts = times[np.append(True, apart)], times[np.append(apart, True)]
        self._chosen = (self._firsts if self.backward else self._lasts).copy()
        in_order = self._chosen[::-1] if self.backward else self._chosen
        in_order[-1], in_order[0] = t_end, t_start
        self.piece_starts = in_order[: max(len(in_order) - 1, 1)]

    def snap(self, knots: Floats) -> Floats:
        """Move each knot within the run to the instant that stands for it."""
        group = np.searchsorted(self._firsts, knots, side="right") - 1
        return np.where((group >= 0) & (knots <= self._lasts[-1]), self._chosen[group], knots)


def _chain(
    parts: list[tuple[float, Pieces | Polynomial]], times: Floats, instants: _Instants
) -> tuple[Floats, float]:
    """Return the Taylor coefficients of the parts' sum at `times`, and their unit of time.

    The unit is a power of two that is no longer than the run or any sloping piece. So no state of
    the chain is much larger than the signal itself.
    """
    expansions = []
    shortest = instants.length or 1.0
    for weight, part in parts:
        if isinstance(part, Polynomial):
            rows = np.tile(part.coefficients, (len(times), 1))
            series, length = shifted(rows, times - part.origin), np.ones(len(times))
        else:
            snapped = part._replace(knots=instants.snap(part.knots))
            series, length = snapped.taylor(times, instants.backward)
            shortest = length.min(initial=shortest, where=series[:, 1:].any(axis=1))
        expansions.append((weight * series, length))
    unit = math.ldexp(0.5, math.frexp(shortest)[1])
    total = np.zeros((len(times), max(series.shape[1] for series, _ in expansions)))
    for series, length in expansions:
        factors = (unit / length)[:, None] ** np.arange(series.shape[1])
        total[:, : series.shape[1]] += np.where(series == 0, 0.0, series * factors)
    return total[:, : np.flatnonzero(total.any(axis=0)).max(initial=0) + 1], unit
