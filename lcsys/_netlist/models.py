"""The laws of diodes and switches, from the parameters of their models."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from .errors import CardError

_FIT_CURRENTS = (0.01, 1.0)  # amperes at which the fit meets the curve of a junction
_VOLTS_PER_KELVIN = 1.380649e-23 / 1.602176634e-19
_ZERO_CELSIUS = 273.15

# Ratings, catalogue entries and noise, which have no effect on a transient.
_RATINGS = {"iave", "vpk", "ipk", "irms", "diss", "fv_max", "bv_max", "id_max", "pd_max", "te_max"}
DESCRIPTIVE = frozenset({*_RATINGS, "mfg", "pn", "type", "level", "kf", "af"})
_PIECEWISE = frozenset({"ron", "roff", "vfwd", "vrev", "rrev"})
_JUNCTION = frozenset({"is", "js", "n", "rs"})


class Model(NamedTuple):
    """A .model card, evaluated."""

    name: str
    kind: str
    values: dict[str, float]


class DiodeLaw(NamedTuple):
    """The fields of a `Diode` after its nodes."""

    r_on: float
    r_off: float
    v_forward: float
    v_breakdown: float
    r_breakdown: float


IDEAL = DiodeLaw(0.0, math.inf, 0.0, math.inf, 0.0)


def diode_law(model: Model, area: float, celsius: float, nominal: float) -> tuple[DiodeLaw, str]:
    """Return the law of a diode, and what is approximate about it or ""."""
    values, remarks = dict(model.values), []
    if model.kind == "sidiode":
        values = {"ron": 1.0, "roff": 1.0, **values}
        values["rrev"] = values.get("rrev") or values["ron"]
    if _PIECEWISE.isdisjoint(values) and not _JUNCTION.isdisjoint(values):
        r_on, v_forward = _fit(values, area, celsius, values.pop("tnom", nominal))
        remarks.append(
            f"is a junction, replaced by the piecewise-linear fit VFWD={v_forward:.4g} "
            f"RON={r_on:.4g}"
        )
    else:
        r_on, v_forward = values.pop("ron", 0.0) / area, values.pop("vfwd", 0.0)
    r_off = values.pop("roff", math.inf) / area
    v_breakdown = abs(values.pop("vrev" if "vrev" in values else "bv", math.inf))
    r_breakdown = values.pop("rrev") / area if "rrev" in values else r_on
    if min(r_on, r_breakdown) < 0 or r_off <= 0:
        raise CardError(f"In '{model.name}', RON and RREV must be at least 0, and ROFF above 0.")
    if v_forward <= -v_breakdown:
        raise CardError(f"In '{model.name}', breakdown must begin below VFWD. Raise VREV or BV.")
    if left := _names(name for name, value in values.items() if value):
        remarks.append(f"is used without its {left}")
    return DiodeLaw(r_on, r_off, v_forward, v_breakdown, r_breakdown), ", and ".join(remarks)


def _fit(
    values: dict[str, float], area: float, celsius: float, nominal: float
) -> tuple[float, float]:
    """Return the slope and the threshold of the chord of a junction, taking the values it uses."""
    saturation = area * values.pop("is" if "is" in values else "js", 1e-14)
    emission, series = values.pop("n", 1.0), values.pop("rs", 0.0) / area
    kelvin, reference = celsius + _ZERO_CELSIUS, nominal + _ZERO_CELSIUS
    if min(saturation, emission, kelvin, reference) <= 0 or series < 0:
        raise CardError("IS, N and the absolute temperature must be above 0, and RS at least 0.")
    thermal, ratio = emission * _VOLTS_PER_KELVIN * kelvin, kelvin / reference
    saturation *= math.exp((ratio - 1) * values.pop("eg", 1.11) / thermal)
    saturation *= math.pow(ratio, values.pop("xti", 3.0) / emission)
    low, high = (thermal * math.log1p(current / saturation) for current in _FIT_CURRENTS)
    slope = (high - low) / (_FIT_CURRENTS[1] - _FIT_CURRENTS[0])
    if not math.isfinite(slope + series):
        raise OverflowError
    return slope + series, low - slope * _FIT_CURRENTS[0]


def switch_law(model: Model) -> tuple[tuple[float, float, float, float], str]:
    """Return RON, ROFF, the threshold and the hysteresis, and what is approximate or ""."""
    values, remark = dict(model.values), ""
    letter = "i" if model.kind in ("csw", "iswitch") else "v"
    r_on, r_off = values.pop("ron", 1.0), values.pop("roff", math.inf)
    if r_on < 0 or r_off <= 0:
        raise CardError(f"In '{model.name}', RON must be at least 0, and ROFF above 0.")
    threshold, hysteresis = values.pop(f"{letter}t", 0.0), values.pop(f"{letter}h", 0.0)
    if (
        f"{letter}on" in values
        or f"{letter}off" in values
        or (model.kind.endswith("switch") and f"{letter}t" not in model.values)
    ):
        on = values.pop(f"{letter}on", 1.0 if letter == "v" else 1e-3)
        off = values.pop(f"{letter}off", 0.0)
        if on <= off:
            raise CardError(
                f"'{model.name}' closes as its control falls. Reverse the control, and negate "
                "both of its levels."
            )
        threshold, hysteresis = on / 2 + off / 2, -1.0
    if hysteresis < 0:
        hysteresis, remark = 0.0, f"switches at once at {threshold:g}, not gradually"
    if left := _names(name for name, value in values.items() if value):
        raise CardError(
            f"'{model.name}' has {left}, but a switch takes only RON, ROFF, "
            f"{letter.upper()}T and {letter.upper()}H."
        )
    return (r_on, r_off, threshold, hysteresis), remark


def _names(names: Iterable[str]) -> str:
    return ", ".join(names).upper()
