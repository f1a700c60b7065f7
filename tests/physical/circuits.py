"""Diode circuits, each as a netlist and, where it has nodal equations, as a `LinearSystem`.

In reference units the mains is sin t. Of `Units`, `length` is the unit of voltage and `mass` that
of resistance.
"""

import numpy as np
from scipy.optimize import brentq, isotonic_regression

import lcsys

from .bodies import differences
from .harness import EPS, at_most, close, family, log_uniform, pick
from .traces import Trace, forced
from .units import Units, draw_units


class Network:
    """Parts (name, node, node, value), of the kind that the first letter of the name says.

    The value of a source is (constant, amplitude of sin t), of a diode (drop, resistance), and of
    a switch (duty cycle, resistance). Switches have a period of 1.
    """

    def __init__(self, units, *parts):
        self.units, self.parts = Units(**units), parts

    def of_kind(self, kinds):
        return [part for part in self.parts if part[0][0] in kinds]

    def netlist(self):
        volt, ohm, second = self.units.length, self.units.mass, self.units.time
        start, lines = self.units.solver_time(0), ["Circuit under test"]
        for name, a, b, value in self.parts:
            card, kind = f"{name} {a} {b}", name[0]
            if kind in "RLC":
                lines += [f"{card} {value * dict(R=ohm, L=ohm * second, C=second / ohm)[kind]}"]
            elif kind == "V" and value[1]:
                frequency = 1 / (2 * np.pi * second)
                lines += [f"{card} SIN({volt * value[0]} {volt * value[1]} {frequency} {start})"]
            elif kind == "V":
                lines += [f"{card} {volt * value[0]}"]
            elif kind == "D":
                lines += [f"{card} m{name}"]
                lines += [f".model m{name} D(VFWD={volt * value[0]} RON={ohm * value[1]})"]
            else:
                lines += [f"{card} g{name} 0 m{name}"]
                lines += [f"V{name} g{name} 0 PULSE(0 1 {start} 0 0 {second * value[0]} {second})"]
                lines += [f".model m{name} SW(VT=0.5 RON={ohm * value[1]})"]
        return "\n".join(lines)

    def voltage(self, x, a, b="0"):
        high, low = (0 * x[0] if node == "0" else x[self.rows[f"v({node})"]] for node in (a, b))
        return high - low

    def current(self, x, name):
        return x[self.rows[f"i({name.lower()})"]]

    def stored(self, x):
        electric = sum(c * self.voltage(x, a, b) ** 2 for _, a, b, c in self.of_kind("C"))
        magnetic = sum(l * self.current(x, name) ** 2 for name, _, _, l in self.of_kind("L"))
        return (electric + magnetic) / 2

    def power(self, t, x):
        power = -sum(self.voltage(x, a, b) ** 2 / r for _, a, b, r in self.of_kind("R"))
        for name, _, _, (first, second) in self.of_kind("VDS"):
            i = self.current(x, name)
            drops = dict(V=first + second * np.sin(t), D=first + second * i, S=second * i)
            power = power - drops[name[0]] * i
        return power

    def simulate(self, duration, slow=2, fast=2):
        """Run the netlist from rest, and check the diodes' laws and the balance of energy."""
        circuit = lcsys.Circuit.from_string(self.netlist())
        self.rows = {name.lower(): row for row, name in enumerate(circuit.states)}
        unit = [self.units.length / (1 if n[0] == "v" else self.units.mass) for n in self.rows]
        memory = {f"v({node})" for part in self.of_kind("C") for node in part[1:3]}
        memory |= {f"i({part[0].lower()})" for part in self.of_kind("L")}
        options = dict(unit=np.array(unit), continuous=[name in memory for name in self.rows])
        trace = Trace(circuit, self.units, duration, np.zeros(len(unit)), **options)
        # The current of a diode is a difference of voltages over its resistance.
        least = min([part[3][1] for part in self.of_kind("D") if part[3][1]], default=1)
        size = max(1, np.abs(trace.x).max())
        tolerance = size * (1e-9 + 1e3 * EPS / least + trace.rounding)
        for name, a, b, (drop, resistance) in self.of_kind("D"):
            i = self.current(trace.x, name)
            reverse = drop + resistance * i - self.voltage(trace.x, a, b)
            close(f"the law of {name}", np.minimum(i, reverse), 0, tolerance)
        trace.balance(self.stored, self.power, slow, max(fast, slow), size * tolerance)
        return trace

    def simulate_nodal(self, duration):
        """Run the nodal equations from rest, and return the potentials by node.

        Sources must be grounded, and each other node needs capacitance.
        """
        sources = {a: value for _, a, _, value in self.of_kind("V")}
        free = sorted({node for part in self.parts for node in part[1:3]} - {"0", *sources})
        nodes, n = np.array([*free, *sources]), len(free)

        def incidence(kind):
            parts = self.of_kind(kind)
            rows = [1.0 * (nodes == a) - (nodes == b) for _, a, b, _ in parts]
            return np.reshape(rows, (-1, len(nodes))), np.array([part[3] for part in parts])

        (AC, c), (AR, r), (AL, l), (AD, diodes) = map(incidence, "CRLD")
        capacitance, conductance, m = (AC.T * c @ AC)[:n], (AR.T / r @ AR)[:n], len(l)
        # The inputs are 1, sin t and cos t.
        given = np.c_[list(sources.values()), np.zeros(len(sources))]
        slopes = given[:, [2, 2, 1]]
        inverse, AL = np.linalg.inv(capacitance[:, :n]), AL.T
        A = np.block(
            [[-inverse @ conductance[:, :n], -inverse @ AL[:n]], [(AL[:n] / l).T, np.zeros((m, m))]]
        )
        B = np.vstack([-inverse @ AD[:, :n].T, np.zeros((m, len(AD)))])
        injected = conductance[:, n:] @ given + capacitance[:, n:] @ slopes
        E = np.vstack([-inverse @ injected, (AL[n:] / l).T @ given])
        C = np.c_[-AD[:, :n], np.zeros((len(AD), m))]
        F = np.outer(diodes[:, 0], [1, 0, 0]) - AD[:, n:] @ given
        volt, ohm, second = self.units.length, self.units.mass, self.units.time
        unit = np.repeat([volt, volt / ohm], [n, m])
        rate = unit[:, None] / second
        matrices = rate * A / unit, rate * B * ohm / volt, volt * C / unit
        system = lcsys.LinearSystem(*matrices, ohm * np.diag(diodes[:, 1]), rate * E, volt * F)
        inputs = [1, self.units.sine(1), self.units.sine(1, phase=np.pi / 2)]
        trace = Trace(system, self.units, duration, np.zeros(n + m), inputs, unit=unit)
        return dict(zip(free, trace.x, strict=False))

    def compare(self, trace, twin=None):
        """Check a run of the netlist against the nodal equations. Passive circuits contract."""
        for node, expected in (twin or self).simulate_nodal(trace.duration).items():
            tolerance = 1e-8 + 10 * trace.rounding
            close(f"v({node}) of the two forms", self.voltage(trace.x, node), expected, tolerance)


def draw_diode(rng):
    """Return a drop and a resistance."""
    return [pick(rng, 0.0, rng.uniform(0.005, 0.15)), pick(rng, 0.0, log_uniform(rng, 1e-10, 1))]


def bridge_parts(diode, out="out"):
    ends = ("a", out), ("b", out), ("0", "a"), ("0", "b")
    return ("V1", "a", "b", (0, 1)), *((f"D{i}", *pair, diode) for i, pair in enumerate(ends))


def filtered(period, drop, decay, t):
    """Return the output of an ideal rectifier with an RC filter, which starts empty."""
    release = brentq(lambda t: decay * np.cos(t) + np.sin(t) - drop, np.pi / 2, np.pi, xtol=1e-15)
    phase = (t - release) % period
    held = (np.sin(release) - drop) * np.exp(-phase / decay)
    mains = np.abs(np.sin(t)) if period < 4 else np.sin(t)
    return np.maximum(mains - drop, np.where(t > release, held, 0))


def draw_rectifier(rng):
    return dict(
        diode=draw_diode(rng),
        capacitance=log_uniform(rng, 0.5, 300),
        duration=rng.uniform(200, 800),
        units=draw_units(rng, shifted=False),
    )


def judge_rectifier(network, twin, period, diode, capacitance, duration):
    drop, resistance = diode
    fast = (1 + 1 / resistance if resistance else 1) / capacitance
    trace = network.simulate(duration, fast=fast)
    network.compare(trace, twin)
    # A resistance lowers the output, by at most its drop at the greatest ideal current.
    loss = filtered(period, drop, capacitance, trace.t) - network.voltage(trace.x, "out")
    tolerance = 1e-9 + 10 * trace.rounding
    at_most("the output exceeds the ideal one", -loss, tolerance)
    at_most("the output is too low", loss - resistance * (capacitance + 1), tolerance)


@family(draw_rectifier, residuals=0.3)
def half_wave(diode, capacitance, duration, units):
    """A half-wave rectifier with an RC filter."""
    load = ("C1", "out", "0", capacitance), ("R1", "out", "0", 1)
    network = Network(units, ("V1", "a", "0", (0, 1)), ("D1", "a", "out", diode), *load)
    judge_rectifier(network, network, 2 * np.pi, diode, capacitance, duration)


@family(draw_rectifier, weight=0.7, residuals=0.3)
def bridge(diode, capacitance, duration, units):
    """A bridge with an RC filter, whose source floats. It acts like two half-wave rectifiers."""
    load = ("C1", "out", "0", capacitance), ("R1", "out", "0", 1)
    double = [2 * value for value in diode]
    halves = ("V1", "a", "0", (0, 1)), ("V2", "b", "0", (0, -1))
    twin = Network(units, *halves, ("D1", "a", "out", double), ("D2", "b", "out", double), *load)
    network = Network(units, *bridge_parts(diode), *load)
    judge_rectifier(network, twin, np.pi, double, capacitance, duration)


def draw_choke(rng):
    return dict(draw_rectifier(rng), inductance=log_uniform(rng, 0.03, 10))


@family(draw_choke, weight=0.7, residuals=0.3)
def choke_bridge(diode, capacitance, inductance, duration, units):
    """A bridge with an LC filter, in continuous or discontinuous conduction."""
    load = ("L1", "mid", "out", inductance), ("C1", "out", "0", capacitance), ("R1", "out", "0", 1)
    slow = 2 + 1 / np.sqrt(inductance * capacitance)
    network = Network(units, *bridge_parts(diode, "mid"), *load)
    network.simulate(duration, slow, 2 * diode[1] / inductance)


def draw_multiplier(rng):
    stages = pick(rng, 1, 2, 3, rng.integers(1, 9))
    return dict(
        capacitances=pick(rng, np.ones(2 * stages), log_uniform(rng, 0.5, 2, 2 * stages)),
        diode=draw_diode(rng),
        load=log_uniform(rng, 30, 1e5),
        duration=rng.uniform(150, 400) / stages,
        units=draw_units(rng, shifted=False),
    )


@family(draw_multiplier, weight=0.5, residuals=0.2)
def multiplier(capacitances, diode, load, duration, units):
    """A Cockcroft-Walton ladder of up to 16 diodes."""
    nodes = ["a", "0", *(f"n{i}" for i in range(len(capacitances)))]
    parts = [("V1", "a", "0", (0, 1)), ("R1", nodes[-1], "0", load)]
    for i, capacitance in enumerate(capacitances):
        parts += [(f"C{i}", nodes[i], nodes[i + 2], capacitance)]
        parts += [(f"D{i}", nodes[i + 1], nodes[i + 2], diode)]
    network = Network(units, *parts)
    network.compare(network.simulate(duration, fast=10 * len(nodes) / diode[1] if diode[1] else 2))


def draw_clamp(rng):
    return dict(
        diode=draw_diode(rng),
        rails=[rng.uniform(0.1, 1), pick(rng, 0.0, rng.uniform(0.1, 1))],
        resonance=log_uniform(rng, 0.7, 5),
        duration=rng.uniform(100, 400),
        units=draw_units(rng, shifted=False),
    )


@family(draw_clamp, weight=0.7, residuals=0.3)
def clamped_lc(diode, rails, resonance, duration, units):
    """A driven, lossless LC circuit whose voltage two diodes clamp to the rails."""
    network = Network(
        units,
        ("V1", "a", "0", (0, 1)),
        ("V2", "high", "0", (rails[0], 0)),
        ("V3", "low", "0", (-rails[1], 0)),
        ("L1", "a", "out", 1 / resonance),
        ("C1", "out", "0", 1 / resonance),
        ("D1", "out", "high", diode),
        ("D2", "low", "out", diode),
    )
    fast = resonance / diode[1] if diode[1] else 2
    network.compare(network.simulate(duration, 1 + resonance, fast))


def draw_converter(rng):
    return dict(
        topology=pick(rng, "buck", "boost", "inverting"),
        duty=rng.uniform(0.15, 0.8),
        inductance=log_uniform(rng, 0.02, 5),
        capacitance=log_uniform(rng, 2, 50),
        diode=draw_diode(rng),
        resistance=pick(rng, 0.0, log_uniform(rng, 1e-6, 0.05)),
        periods=rng.uniform(100, 500),
        units=draw_units(rng, shifted=False),
    )


@family(draw_converter, residuals=0.3)
def converter(topology, duty, inductance, capacitance, diode, resistance, periods, units):
    """A switched converter from its start-up, in continuous or discontinuous conduction.

    The buck's switch has a body diode: its current reverses if the output overshoots the input.
    """
    switch, rectifier, coil = {
        "buck": (("in", "sw"), ("0", "sw"), ("sw", "out")),
        "boost": (("sw", "0"), ("sw", "out"), ("in", "sw")),
        "inverting": (("in", "sw"), ("out", "sw"), ("sw", "0")),
    }[topology]
    network = Network(
        units,
        ("V1", "in", "0", (1, 0)),
        ("S1", *switch, (duty, resistance)),
        ("D1", *rectifier, diode),
        *[("D2", "sw", "in", diode)] * (topology == "buck"),
        ("L1", *coil, inductance),
        ("C1", "out", "0", capacitance),
        ("R1", "out", "0", 1),
    )
    series = diode[1] + resistance
    fast = series / inductance + (1 / (series * capacitance) if series else 0)
    trace = network.simulate(periods, 2 + 1 / np.sqrt(inductance * capacitance), fast)
    t, x = trace.t[1:], trace.x[:, 1:]
    i, v = network.current(x, "S1"), network.voltage(x, *switch)
    close("the law of the switch", np.where(t % 1 < duty, v - resistance * i, i), 0, 1e-9)


def draw_peak_detector(rng):
    return dict(
        drift=log_uniform(rng, 1e-6, 0.5),
        resistance=pick(rng, 0.0, log_uniform(rng, 1e-12, 1e-2)),
        duration=rng.uniform(300, 2000),
        units=draw_units(rng),
    )


@family(draw_peak_detector, residuals=0.5)
def peak_detector(drift, resistance, duration, units):
    """A capacitor that holds the running maximum of sin t + drift t, as its diode opens briefly."""
    units = Units(**units)
    F = -units.length * np.array([[1, drift, units.origin]])
    system = lcsys.LinearSystem(0, units.mass / units.time, 1, units.mass * resistance, F=F)
    trace = Trace(
        system, units, duration, [0], [units.sine(1), units.ramp(), 1], offset=units.origin
    )
    crest = trace.t - (trace.t - np.arccos(-drift)) % (2 * np.pi)
    held = np.where(crest > 0, np.sin(crest) + drift * crest, 0)
    loss = np.maximum(held, np.sin(trace.t) + drift * trace.t) - trace.x[0]
    tolerance = 1e-9 + 10 * trace.rounding
    at_most("the output exceeds the peak", -loss, tolerance)
    at_most("the output is too low", loss - resistance * (1 + drift), tolerance)


def draw_ladder(rng):
    count = rng.integers(2, 13)
    return dict(
        capacitances=log_uniform(rng, 0.1, 10, count),
        voltages=rng.normal(size=count),
        currents=rng.normal(size=count),
        engine=pick(rng, "linear", "linear", "nonlinear"),
        units=draw_units(rng, shifted=False),
    )


@family(draw_ladder, residuals=0.5)
def charge_sharing(capacitances, voltages, currents, engine, units):
    """Capacitors in a row of ideal diodes, fed by alternating currents and leaking alike.

    An inconsistent start jumps to the isotonic regression of the voltages.
    """
    c, G = np.array(capacitances), differences(len(voltages))[1:]
    pooled = isotonic_regression(voltages, weights=c).x
    matrices = -np.eye(len(c)) / 2, G.T / c[:, None], G, 0, np.outer(currents / c, [0, 1])
    trace = forced(
        engine, Units(**units), 100, voltages if engine == "linear" else pooled, *matrices
    )
    close("the first jump", trace.x[:, 0], pooled, 1e-12)
    at_most("a diode is forward biased", -G @ trace.x, 1e-9)
    t, decay = trace.t, np.exp(-trace.t / 2)
    charge = c @ voltages * decay + sum(currents) * (np.sin(t) / 2 - np.cos(t) + decay) / 1.25
    close("the charge", c @ trace.x, charge, 1e-9 + 10 * trace.rounding)
    trace = forced(engine, Units(**units), 30, pooled, *matrices)
    trace.balance(
        lambda x: c @ x**2 / 2, lambda t, x: np.sin(t) * (currents @ x) - c @ x**2 / 2, 2, 2, 1e-9
    )
