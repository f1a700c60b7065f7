"""The workloads that are circuits, as netlists for lcsys and for ngspice.

Each function returns the text, and the probes that make up the workload's state.
"""

from typing import NamedTuple


class Dialect(NamedTuple):
    """How a simulator writes a piecewise-linear diode, and how near to ideal it lets a part be."""

    letter: str
    model: str
    least_resistance: float


LCSYS = Dialect("d", "d(ron={:.12g})", 0.0)
NGSPICE = Dialect("a", "sidiode(ron={:.12g} roff=1e12 vfwd=0 vrev=1e9)", 1e-6)


def multiplier(data, dialect):
    """Write the ladder: pump capacitors join the nodes p0, p1, ..., the others 0, s1, ..."""
    stages = range(1, len(data["x0"]) // 2 + 1)
    _, amplitude, frequency = data["inputs"][0]
    capacitance = 1 / data["B"][0, 0]
    r_source = -data["D"][0, 1]
    r_on = data["D"][0, 0] - r_source
    r_load = -1 / (data["A"][-1, -1] * capacitance)
    pump = ["p0"] + [f"p{k}" for k in stages]
    smooth = ["0"] + [f"s{k}" for k in stages]
    lines = [
        "Cockcroft-Walton ladder",
        f"vin in 0 sin(0 {amplitude} {frequency})",
        f"rsource in p0 {r_source:.12g}",
        f"rload {smooth[-1]} 0 {r_load:.12g}",
        f".model ideal {dialect.model.format(r_on)}",
    ]
    for k in stages:
        lines += [
            f"cp{k} {pump[k]} {pump[k - 1]} {capacitance:.12g} ic=0",
            f"cs{k} {smooth[k]} {smooth[k - 1]} {capacitance:.12g} ic=0",
            f"{dialect.letter}p{k} {smooth[k - 1]} {pump[k]} ideal",
            f"{dialect.letter}s{k} {pump[k]} {smooth[k]} ideal",
        ]
    lines.append(f".tran 10u {data['t_final']} uic")
    probes = [f"v({side[k]},{side[k - 1]})" for side in (pump, smooth) for k in stages]
    return "\n".join(lines), [probe.replace(",0)", ")") for probe in probes]


def boost(data, dialect):
    """Write the converter, with a switch and a diode as ideal as the simulator allows."""
    lines = [
        "Boost converter",
        "vin in 0 5",
        "vg gate 0 pulse(0 1 0 1n 1n 4.999u 10u)",
        "l1 in sw 100u",
        "s1 sw 0 gate 0 switch",
        f"{dialect.letter}1 sw out ideal",
        "c1 out 0 100u",
        "r1 out 0 10",
        f".model switch sw(vt=0.5 ron={dialect.least_resistance})",
        f".model ideal {dialect.model.format(dialect.least_resistance)}",
        f".tran 1u {data['t_final']} uic",
    ]
    return "\n".join(lines), ["i(l1)", "v(out)"]
