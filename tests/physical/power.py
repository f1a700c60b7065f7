"""Power electronics from netlists in SI units, with real resistances and parasitics."""

import itertools

import numpy as np

import lcsys

from .harness import EPS, at_most, close, family, log_uniform, pick, run


def draw_devices(rng):
    """Draw the diodes' and switches' models. An `off` resistance of 0 stands for none."""
    return dict(
        on=pick(rng, 0, log_uniform(rng, 1e-4, 1), log_uniform(rng, 1e-3, 0.1)),
        off=pick(rng, 0, log_uniform(rng, 1e5, 1e12)),
        drop=pick(rng, 0, 0.7),
    )


def netlist(cards, on, off, drop):
    leakage = f" ROFF={off}" if off else ""
    models = [
        f".model d D(RON={on} VFWD={drop}{leakage})",
        f".model s SW(VT=0.5 RON={on}{leakage})",
    ]
    return "\n".join(["Circuit under test", *cards, *models])


def judge(cards, devices, period, cycles, volts, amperes, pieces):
    """Run a netlist from rest. Check the diodes' laws, and the charge of each capacitor."""
    circuit = lcsys.Circuit.from_string(netlist(cards, **devices))
    rows = {name.lower(): row for row, name in enumerate(circuit.states)}
    parts = [card.lower().split() for card in cards]

    def voltage(x, a, b):
        high, low = (0 * x[0] if node == "0" else x[rows[f"v({node})"]] for node in (a, b))
        return high - low

    scale = [amperes if name.startswith("i(l") else np.inf for name in rows]
    if any(part[0][0] == "k" and float(part[-1]) == 1 for part in parts):
        scale = np.inf  # only the flux of perfectly coupled windings is continuous
    x = np.zeros(len(rows))
    edges = np.linspace(0, cycles * period, pieces + 1)
    for span in itertools.pairwise(edges):
        solution = run(circuit, span, x, scale=scale)
        x, samples = solution.x_final, solution.x
        peak = max(amperes, *(np.abs(samples[rows[n]]).max() for n in rows if n[0] == "i"))
        for name, a, b, *_ in (part for part in parts if part[0][0] == "d" and part[3] == "d"):
            v, i = voltage(samples, a, b) - devices["drop"], samples[rows[f"i({name})"]]
            forward = i - ((v + devices["drop"]) / devices["off"] if devices["off"] else 0)
            slack = np.minimum(forward / peak, (devices["on"] * forward - v) / volts)
            # The voltage on a leakage is its resistance times a difference of rounded currents.
            close(f"the law of {name}", slack, 0, 1e-6 + 4 * EPS * peak * devices["off"] / volts)
    whole = x
    if pieces > 1:
        whole = run(circuit, (0, edges[-1]), 0 * x, scale=scale).x_final
    for name, a, b, *_ in (part for part in parts if part[0][0] == "c"):
        close(f"{name} after a run in pieces", voltage(x - whole, a, b) / volts, 0, 1e-6)
    return solution, voltage


def draw_polyphase(rng):
    return dict(
        bridges=pick(rng, 1, 1, 2),
        line=log_uniform(rng, 1e-6, 5e-3),
        choke=pick(rng, 0, log_uniform(rng, 1e-4, 0.1)),
        capacitance=log_uniform(rng, 1e-5, 1e-2),
        load=log_uniform(rng, 1, 1e3),
        snubber=pick(rng, 0, 0, log_uniform(rng, 1e-9, 1e-6)),
        devices=draw_devices(rng),
        pieces=pick(rng, 1, 1, 7),
    )


@family(draw_polyphase, weight=0.1, residuals=0.3)
def polyphase(bridges, line, choke, capacitance, load, snubber, devices, pieces):
    """A six-pulse bridge, or two in series for twelve pulses, on mains with floating neutrals."""
    rails = ["0", "top"] if bridges == 1 else ["0", "mid", "top"]
    cards = [f"Lf top out {choke}" if choke else "Rf top out 0.01"]
    cards += [f"Cf out 0 {capacitance}", f"Rl out 0 {load}"]
    for bridge in range(bridges):
        for phase in range(3):
            n = f"{bridge}{phase}"
            cards += [f"V{n} s{n} n{bridge} SIN(0 325 50 0 0 {30 * bridge - 120 * phase})"]
            cards += [f"L{n} s{n} a{n} {line}"]
            for side, a, b in ("u", f"a{n}", rails[bridge + 1]), ("l", rails[bridge], f"a{n}"):
                cards += [f"D{side}{n} {a} {b} d"]
                if snubber:
                    cards += [
                        f"R{side}{n} {a} x{side}{n} 100",
                        f"C{side}{n} x{side}{n} {b} {snubber}",
                    ]
    solution, voltage = judge(cards, devices, 0.02, 5.03, 563, 563 / load, pieces)
    at_most("the output is reversed", -voltage(solution.x, "top", "0") - 20 * bridges, 100)


def draw_isolated(rng):
    return dict(
        topology=pick(rng, "flyback", "sepic", "cuk", "forward", "resonant"),
        frequency=log_uniform(rng, 2e4, 1e6),
        duty=rng.uniform(0.15, 0.48),
        load=log_uniform(rng, 2, 500),
        coupling=pick(rng, 1, 1 - log_uniform(rng, 1e-4, 0.03)),
        parasitic=pick(rng, 0, log_uniform(rng, 1e-10, 3e-9)),
        devices=draw_devices(rng),
        pieces=pick(rng, 1, 1, 7),
    )


@family(draw_isolated, weight=0.2, residuals=0.3)
def power_supply(topology, frequency, duty, load, coupling, parasitic, devices, pieces):
    """A switched supply with two or more inductors, from its start-up."""
    period = 1 / frequency
    L, C, edge = 10 * period, period, period / 500
    pulse = f"{edge} {edge} {duty * period} {period})"
    cards = ["Vin in 0 48", f"Vg g 0 PULSE(0 1 0 {pulse}", "S1 sw 0 g 0 s", "Db 0 sw d"]
    cards += [f"Co out 0 {4 * C}", f"Rl out 0 {load}"]
    cards += [f"Cp sw 0 {parasitic}"] if parasitic else []
    primary = [f"L1 in sw {L}"]
    clamp = ["Dc sw cl d", f"Cc cl in {C / 100}", "Rc cl in 2k", f"K1 L1 L2 {coupling}"]
    cards += dict(
        flyback=[*primary, *clamp, f"L2 0 a {L / 4}", "D1 a out d"],
        sepic=[*primary, f"C1 sw a {C}", f"L2 a 0 {L}", "D1 a out d"],
        cuk=[*primary, f"C1 sw a {C}", f"L2 a out {L}", "D1 a 0 d"],
        forward=[*primary, *clamp, f"L2 a 0 {L / 4}", "D1 a b d", "D2 0 b d", f"L3 b out {L}"],
        resonant=[
            *(f"Vh h 0 PULSE(0 1 {period / 2} {pulse}", "S2 in sw h 0 s", "Dh sw in d"),
            *(f"Cr sw r {C / 50}", f"Lr r a {L / 8}", f"Lm a b {L}", "Rs b 0 0.05"),
            *("Ct a t 1m", "D1 t out d", "D2 0 t d"),
        ],
    )[topology]
    judge(cards, devices, period, 40.27, 48, 5, pieces)


def draw_cascade(rng):
    return dict(
        stages=rng.integers(1, 9),
        frequency=pick(rng, 50, log_uniform(rng, 1e3, 1e5)),
        amplitude=log_uniform(rng, 5, 1e4),
        capacitance=log_uniform(rng, 1e-9, 1e-5),
        load=log_uniform(rng, 1e5, 1e10),
        source=log_uniform(rng, 0.01, 100),
        junction=pick(rng, 0, 0, log_uniform(rng, 1e-12, 1e-10)),
        devices=draw_devices(rng),
        pieces=pick(rng, 1, 1, 7),
    )


@family(draw_cascade, weight=0.1, residuals=0.3)
def cascade(stages, frequency, amplitude, capacitance, load, source, junction, devices, pieces):
    """A Cockcroft-Walton generator, whose diodes leak and have a junction capacitance."""
    nodes = ["a", "0", *(f"n{index}" for index in range(2 * stages))]
    cards = [f"V1 s 0 SIN(0 {amplitude} {frequency})", f"Rs s a {source}"]
    cards += [f"Rl {nodes[-1]} 0 {load}"]
    for index in range(2 * stages):
        low, middle, high = nodes[index : index + 3]
        cards += [f"C{index} {low} {high} {capacitance}", f"D{index} {middle} {high} d"]
        cards += [f"Cj{index} {middle} {high} {junction}"] if junction else []
    amperes = amplitude * capacitance * frequency
    solution, voltage = judge(cards, devices, 1 / frequency, 15.1, amplitude, amperes, pieces)
    gain = voltage(solution.x, nodes[-1], "0") / amplitude
    at_most("the output exceeds its ideal", gain - 2 * stages, 1e-6)


def draw_clipper(rng):
    return dict(
        stages=rng.integers(1, 5),
        frequency=log_uniform(rng, 50, 1e6),
        resistance=log_uniform(rng, 10, 1e5),
        capacitance=log_uniform(rng, 1e-12, 1e-8),
        wire=pick(rng, 0, log_uniform(rng, 1e-9, 1e-6)),
        devices=draw_devices(rng),
        pieces=pick(rng, 1, 1, 7),
    )


@family(draw_clipper, weight=0.2, residuals=0.3)
def zener_clipper(stages, frequency, resistance, capacitance, wire, devices, pieces):
    """Stages of back-to-back Zener diodes, each of which clips lower than the one before."""
    leakage = f"ROFF={devices['off']}" if devices["off"] else ""
    cards = [f"V1 n0 0 SIN(0 30 {frequency})"]
    for n in range(1, stages + 1):
        cards += [f"R{n} n{n - 1} n{n} {resistance}", f"C{n} n{n} 0 {capacitance}"]
        cards += [f"L{n} n{n} w{n} {wire} RSER=0.5" if wire else f"Rw{n} n{n} w{n} 0.01"]
        cards += [f"Da{n} w{n} m{n} z{n}", f"Db{n} 0 m{n} z{n}"]
        cards += [f".model z{n} D(RON={devices['on']} VFWD=0.7 BV={15 - 3 * n} {leakage})"]
    amperes = 30 / resistance
    solution, voltage = judge(cards, devices, 1 / frequency, 30.1, 30, amperes, pieces)
    for n in range(1, stages + 1):
        level = 15.7 - 3 * n + 4 * devices["on"] * amperes
        at_most(
            "the clipping level is passed", np.abs(voltage(solution.x, f"w{n}", "0")) - level, 1e-6
        )
