"""Kirchhoff's laws and the energy balance on random networks."""

import numpy as np
import pytest

import lcsys

NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def random_network(seed, kinds):
    """A sine behind a resistor, and elements between random nodes; some parts may float."""
    rng = np.random.default_rng(seed)
    ohm, second = 10.0 ** rng.integers(-2, 5), 10.0 ** rng.integers(-7, 1)
    units = {"R": ohm, "L": ohm * second, "C": second / ohm}
    cards = [f"V0 in 0 SIN(1 5 {0.3 / second})", f".tran {second} {5 * second} uic"]
    parts = [("V0", "in", "0", None), ("R0", "in", "1", ohm)]
    cards.append(f"R0 in 1 {ohm}")
    nodes = rng.integers(3, 7)
    for i in range(1, rng.integers(5, 13)):
        kind, (a, b) = rng.choice(list(kinds)), rng.choice(nodes, 2, replace=False)
        value = units.get(kind, ohm) * rng.uniform(0.3, 3)
        on = value * rng.integers(2)
        if kind == "D":
            cards += [f"D{i} {a} {b} m{i}", f".model m{i} D(RON={on} VFWD={rng.choice([0, 0.7])})"]
        elif kind == "S":
            times = " ".join(str(t * second) for t in (rng.random(), 0.01, 0.01, 0.7, 1.7))
            cards += [f"S{i} {a} {b} g{i} 0 m{i}", f".model m{i} SW(VT=0.5 RON={on})"]
            cards.append(f"Vg{i} g{i} 0 PULSE(0 1 {times})")
        else:
            initial = {"R": "", "L": f"IC={rng.normal() / ohm}", "C": f"IC={rng.normal()}"}[kind]
            cards.append(f"{kind}{i} {a} {b} {value} {initial}")
        parts.append((f"{kind}{i}", str(a), str(b), value))
    return "\n".join(["Random", *cards]), parts, ohm, second


def check_network(seed, kinds):
    text, parts, ohm, second = random_network(seed, kinds)
    circuit = lcsys.Circuit.from_string(text)
    run = circuit.simulate()
    assert run.residuals().worst < 1e-9
    index = {name: i for i, name in enumerate(circuit.states)}

    def branches(x):
        potential = {node: x[index[f"v({node})"]] for p in parts for node in p[1:3] if node != "0"}
        for name, a, b, value in parts:
            yield name, value, potential.get(a, 0) - potential.get(b, 0), x[index[f"i({name})"]]

    def energy(x):
        stores = [b for b in branches(x) if b[0][0] in "LC"]
        return sum(value * (v if name[0] == "C" else i) ** 2 / 2 for name, value, v, i in stores)

    for node in {node for part in parts for node in part[1:3]}:
        leaving = sum(((a == node) - (b == node)) * run[f"i({name})"] for name, a, b, _ in parts)
        assert np.abs(leaving).max() < 1e-9 / ohm
    for name, value, v, i in branches(run.x):
        if name[0] == "R":
            assert np.abs(v - value * i).max() < 1e-9
        if name[0] == "D":
            assert i.min() > -1e-9 / ohm

    # Between events the stores gain what the rest gives up, and a jump can only lose energy.
    events, unit = list(run.events), second / ohm
    ends = [(event.t, event.x_before) for event in events[1:]] + [(run.t_final, run.x_final)]
    for event, (end, x_end) in zip(events, ends, strict=True):
        edges = np.linspace(event.t, end, 33)
        half = np.diff(edges)[:, None] / 2
        x = run(np.clip(edges[:-1, None] + half * (1 + NODES), event.t, end))
        power = sum(-v * i for name, _, v, i in branches(x) if name[0] not in "LC")
        gain = energy(x_end) - energy(event.x_after)
        assert abs((power * half * WEIGHTS).sum() - gain) < 1e-8 * unit
        assert energy(event.x_after) <= energy(event.x_before) + 1e-9 * unit


@pytest.mark.parametrize("kinds", ["RLCDD", "RLCDS"])
@pytest.mark.parametrize("seed", range(25))
def test_laws_hold_on_a_random_network(seed, kinds):
    check_network(seed, kinds)
