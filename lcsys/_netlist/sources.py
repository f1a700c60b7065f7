"""The waveforms of independent sources, with the defaults of the ngspice manual."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from .. import signals
from .._inputs.terms import Cycle
from .._rounding import SAME_TIME
from ..signals import Signal
from .cards import refuse_extra
from .errors import CardError

_FORMS = {  # the fewest values, and the names of all
    "sin": (2, "VO VA FREQ TD THETA PHASE NCYCLES"),
    "pulse": (2, "V1 V2 TD TR TF PW PER NP"),
    "exp": (2, "V1 V2 TD1 TAU1 TD2 TAU2"),
}
_SMALL_SIGNAL = frozenset({"ac", "distof1", "distof2"})
_UNSUPPORTED = frozenset({"sffm", "am", "trnoise", "trrandom", "external", "repeat", "file"})
_KEYWORDS = frozenset({"dc", "sine", "pwl", *_FORMS, *_SMALL_SIGNAL, *_UNSUPPORTED})
_FORM = "[[DC] value] [AC ...] [SIN(...) | PULSE(...) | PWL(...) | EXP(...)]"


@dataclass
class Timing:
    """TSTEP and TSTOP, on which defaults depend."""

    step: float  # 0 if there is none
    stop: float
    used_stop: bool = False


def waveform(
    words: list[str],
    options: dict[str, str],
    value: Callable[[str], float],
    timing: Timing,
    note: Callable[[str], None],
) -> tuple[Signal, float]:
    """Return a source's signal and its value just before t = 0, taking the options that it uses."""
    groups = _groups(words, options)
    level = [value(word) for word in groups.pop("dc", [])]
    if len(level) > 1:
        raise CardError(f"It has more than one DC value. After the nodes come: {_FORM}.")
    if not groups:
        constant = level[0] if level else 0.0
        return signals.constant(constant), constant
    (kind, arguments), *others = groups.items()
    refuse_extra((name for name, _ in others), _FORM)
    if kind == "pwl":
        repeat = value(options.pop("r")) if "r" in options else None
        signal = _pwl(*_points(arguments, value), value(options.pop("td", "0")), repeat)
    else:
        values = _padded(kind, [value(word) for word in arguments])
        if kind == "pulse" and len(arguments) > 5 and not values[5]:
            note("As in ngspice, PW=0 means that the pulse stays high. For a peak, make PW tiny.")
        signal = {"sin": _sine, "pulse": _pulse, "exp": _exponential}[kind](values, timing)
        if kind != "sin" and values[2] >= 0:
            return signal, values[0]
    with np.errstate(all="ignore"):
        at_rest = signal._left(0.0)
    if not math.isfinite(at_rest):
        raise CardError("Its value at t = 0 overflows. Check the suffixes of its values.")
    return signal, at_rest


def _groups(words: list[str], options: dict[str, str]) -> dict[str, list[str]]:
    """Return the words after each keyword that bears on a transient."""
    groups: dict[str, list[str]] = {}
    current = None
    for word in [*(["dc", options.pop("dc")] if "dc" in options else []), *words]:
        if word in _UNSUPPORTED:
            raise CardError(f"{word.upper()} is not supported. Use DC, SIN, PULSE, PWL or EXP.")
        if current is None or word in _KEYWORDS:
            name = "sin" if word == "sine" else word if word in _KEYWORDS else "dc"
            if groups.get(name):
                raise CardError(f"{name.upper()} is given twice. Remove one.")
            current = groups[name] = []
        if word not in _KEYWORDS and word != '""':  # LTspice's empty value
            current.append(word)
    options.pop("ac", None)
    for name in _SMALL_SIGNAL:
        refuse_extra(groups.pop(name, [])[2:], _FORM)
    return groups


def _padded(kind: str, values: list[float]) -> list[float]:
    """Fill in zeros, which stand for the defaults."""
    fewest, form = _FORMS[kind]
    names = form.split()
    if not fewest <= len(values) <= len(names):
        raise CardError(
            f"{kind.upper()} takes {fewest} to {len(names)} values ({form}), not {len(values)}."
        )
    for name, value in zip(names, values, strict=False):
        if value < 0 and name in ("TR", "TF", "PW", "PER", "NP", "TAU1", "TAU2", "NCYCLES"):
            raise CardError(f"{name} is {value:g}, but cannot be negative.")
    return values + [0.0] * (len(names) - len(values))


def _sine(values: list[float], timing: Timing) -> Signal:
    offset, amplitude, frequency, delay, damping, degrees, cycles = values
    if not frequency:
        frequency, timing.used_stop = 1 / timing.stop, True
    phase = math.radians(degrees)
    wave = signals.sine(amplitude, frequency, phase=phase, damping=damping, delay=delay or None)
    if cycles:  # LTspice's; the wave then holds its last value
        length = cycles / abs(frequency)
        last = amplitude * math.exp(-damping * length)
        phase += math.copysign(2 * math.pi, frequency) * (cycles % 1)
        wave -= signals.sine(last, frequency, phase=phase, damping=damping, delay=delay + length)
        offset += last * math.sin(phase)
    return wave + offset


def _pulse(values: list[float], timing: Timing) -> Signal:
    low, high, delay, rise, fall, width, period, count = values
    rise, fall = rise or timing.step, fall or timing.step
    if count % 1:
        raise CardError(f"NP, the number of pulses, is {count:g}. Make it a whole number.")
    if not width and not period:
        return signals.piecewise_linear([delay, delay + rise], [low, high])
    times = list(accumulate([0.0, rise, width or period, fall]))
    if not period or (not count and times[-1] * (1 - SAME_TIME) <= period):
        shape = signals.pulse(1.0, width, delay=delay, rise=rise, fall=fall, period=period or None)
        return (high - low) * shape + low
    levels = [0.0, 1.0, 1.0, 0.0]
    if times[-1] > period:  # the next period cuts the pulse short
        kept = sum(time < period for time in times)
        last = float(np.interp(period, times[kept - 1 : kept + 1], levels[kept - 1 : kept + 1]))
        times, levels = [*times[:kept], period], [*levels[:kept], last]
    cycle = Cycle(np.array(times), np.array(levels), delay, period, count or None)
    return Signal._of(low, (high - low, cycle))._checked()


def _exponential(values: list[float], timing: Timing) -> Signal:
    low, high, start, rise, end, fall = values
    if not end and not timing.step:
        raise CardError("TD2 defaults to TD1 + TSTEP, but there is no .tran with a step. Give TD2.")
    end = end or start + timing.step
    if end < start:
        raise CardError(f"TD2 = {end:g} comes before TD1 = {start:g}. Both count from t = 0.")
    rising = _approach(high - low, start, rise or timing.step)
    return rising + _approach(low - high, end, fall or timing.step) + low


def _approach(height: float, delay: float, tau: float) -> Signal:
    if not tau:
        return signals.step(height, delay=delay)
    return height - signals.exponential(height, -1 / tau, delay=delay)


def _points(words: list[str], value: Callable[[str], float]) -> tuple[list[float], list[float]]:
    if not words or len(words) % 2:
        raise CardError(f"PWL takes pairs of a time and a value, but has {len(words)} numbers.")
    times: list[float] = []
    for word in words[::2]:  # LTspice counts +1m from the point before
        times.append(value(word) + (times[-1] if times and word[0] == "+" else 0.0))
    for before, after in pairwise(times):
        if after < before:
            raise CardError(f"The times of PWL fall from {before:g} to {after:g}. Sort them.")
    return times, [value(word) for word in words[1::2]]


def _pwl(times: list[float], levels: list[float], delay: float, repeat: float | None) -> Signal:
    if repeat is None or repeat == -1:
        return signals.piecewise_linear([time + delay for time in times], levels)
    starts = [n for n, time in enumerate(times) if math.isclose(time, repeat, rel_tol=SAME_TIME)]
    if not starts or times[starts[0]] == times[-1]:
        raise CardError(f"R is {repeat:g}, but must be one of the times of PWL before the last.")
    n = starts[0]
    offsets = np.array([time - times[n] for time in times[n:]])
    changes = np.array([level - levels[n] for level in levels[n:]])
    cycle = Cycle(offsets, changes, times[n] + delay, times[-1] - times[n], None)
    if not np.isfinite([cycle.delay, cycle.period, *changes]).all():
        raise OverflowError
    head = _pwl(times[: n + 1], levels[: n + 1], delay, None) if n else levels[0]
    return Signal._of(0.0, (1.0, cycle)) + head
