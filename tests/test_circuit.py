"""Circuits against closed forms: their signals, their starts, their switches and their faults."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lcsys

MODELS = "\n.model d D(RON=0)\n.model s SW(VT=0.5 RON=0)\n"
BUCK = """V1 in 0 10|Vg g 0 PULSE(0 1 0 1u 1u 49u 100u)|S1 in sw g 0 s|D1 0 sw d|L1 sw out 1m
C1 out 0 10u|R1 out 0 {load}|.param load=100|.tran 1u 1m uic"""


def read(cards):
    return lcsys.Circuit.from_string("Test\n" + cards.replace("|", "\n") + MODELS)


def close(actual, expected, scale=1.0):
    assert_allclose(actual, expected, rtol=1e-11, atol=1e-11 * scale)


def test_signs_and_spellings():
    run = read("V1 In 0 6|R1 in a 1|R2 a 0 2|I1 0 b 2|C1 b 0 4|.tran 1 1 uic").simulate(t_eval=[1])
    assert run.names[:4] == ("v(In)", "v(a)", "v(b)", "i(V1)")
    expected = {"V( in , A )": 2, "v(0)": 0, "v(GND,a)": -4, "I(v1)": -2, "i(R2)": 2, "v(b)": 0.5}
    for name, value in {**expected, "i(I1)": 2, "i(C1)": 2, "v(a,a)": 0}.items():
        close(run[name], [value])
    assert "v(c)" not in run
    assert "i(R1,R2)" not in run
    assert list(run.to_pandas()) == list(run.names)


def test_controlled_sources():
    cards = "V1 a 0 2|R1 a 0 1|E1 e 0 a 0 3|G1 0 g a 0 3|Rg g 0 2|F1 0 f V1 3|Rf f 0 1|H1 h 0 V1 5"
    point = read(cards).operating_point()
    close([point[f"v({node})"] for node in "egfh"], [6, 12, -6, -10])


def test_perfect_coupling_is_a_transformer():
    run = read("V1 a 0 SIN(0 1 1)|L1 a 0 1|L2 b c 9|K1 L1 L2 1|R1 b c 2|.tran 1 1 uic").simulate()
    close(run["v(b,c)"], 3 * np.sin(2 * np.pi * run.t))


def test_zener_with_all_its_slopes():
    model = ".model z D(RON=1 ROFF=100 VFWD=0.5 VREV=5 RREV=2)"
    run = read(f"V1 a 0 PWL(0 -9 1 3)|D1 a 0 z|{model}").simulate(1)
    close(run["i(D1)"], np.interp(run["v(a)"], [-9, -5, 0.5, 3], [-2.05, -0.05, 0.005, 2.505]))


@pytest.mark.parametrize(
    ("cards", "name", "value"),
    [
        ("V1 a 0 5|D1 a b d|C1 b 0 1u", "v(b)", 5),
        ("V1 a 0 -5|D1 a b d|C1 b 0 1u", "v(b)", 0),
        ("V1 a 0 4|C1 a b 1p|C2 b 0 3p", "v(b)", 1),
        ("I1 0 a 4|L1 a 0 1m|L2 a 0 3m", "i(L1)", 3),
        ("V1 a b 4|R1 a c 0|R2 c b -2", "i(R1)", -2),
        ("V1 a 0 4|V2 a 0 4|R1 a 0 2", "i(R1)", 2),
        ("V1 a 0 4|Vg g 0 1|S1 a b g 0 s|L1 b c 1|R1 c 0 2", "i(L1)", 2),
        ("V1 a 0 0|L1 a 0 1", "i(L1)", 0),
        ("V1 a 0 1|R1 a b 1|R2 b 0 1|C1 x y 1", "v(x,y)", 0),
    ],
)
def test_operating_point_is_at_rest(cards, name, value):
    close(read(cards).simulate(1, t_eval=[0, 1])[name], [value, value])


@pytest.mark.parametrize(
    ("cards", "name", "value"),
    [
        ("C1 a 0 1 IC=4|C2 a 0 3 IC=0|.tran 1 1 uic", "v(a)", 1),
        ("C1 a b 1 IC=4|C2 b 0 3 IC=1|.ic v(a)=9|.tran 1 1 uic", "v(a)", 5),
        ("L1 a 0 1 IC=4|L2 0 a 3|.tran 1 1 uic", "i(L2)", 1),
        ("V1 a 0 4|R1 a b 1|R2 b c 1|C1 c 0 1|C2 b 0 1|.ic v(c)=2|.tran 1 1", "v(b)", 3),
        ("V1 a 0 4|R1 a b 1|R2 b c 1|C1 c 0 1|C2 b 0 1|.ic v(c)=2|.tran 1 1 uic", "v(b)", 0),
        ("V1 a 0 4|R1 a b 1|C1 b 0 1|.ic v(a)=4 v(b)=1|.tran 1 1", "v(b)", 1),
    ],
)
def test_initial_conditions(cards, name, value):
    close(read(cards).simulate(t_eval=[0])[name], [value])


@pytest.mark.parametrize("cards", ["C1 b 0 1 IC=2", "C1 b 0 1|.ic v(a)=2"])
def test_an_ignored_initial_condition_warns(cards):
    with pytest.warns(lcsys.NetlistWarning, match="ignored"):
        close(read(f"V1 a 0 4|R1 a b 1|{cards}").simulate(1)["v(b)"], 4)


def test_a_switch_shares_charge_and_flux():
    gate = "Vg g 0 PWL(0 0 1 1)|.tran 1 1 uic"
    event = read(f"C1 a 0 1 IC=4|C2 b 0 3|S1 a b g 0 s|{gate}").simulate().events[1]
    close([event.t, event.impulses[0, 0], event.x_after[0]], [0.5, 3, 1])
    assert not event.fluxes.any()
    run = read(f"L1 0 a 1 IC=4|L2 a 0 3|Vh h g -1|S1 a 0 0 h s|{gate}").simulate()
    close([run["i(L2)"][-1], run.events[1].fluxes[0, 0]], [1, 3])
    assert "S1: 3 Vs" in repr(run.events)


@pytest.mark.parametrize(
    ("gate", "model", "times"),
    [
        ("Vg g 0 SIN(0 1 1)", "VT=0.5", [1 / 12, 5 / 12]),
        ("Vg g 0 SIN(0 1 1)", "VT=0 VH=0.5", [1 / 12, 7 / 12]),
        ("Vg g 0 PWL(0 0 0.5 1 1 0)|Cg g 0 1", "VT=0.5 VH=0.2", [0.35, 0.85]),
        ("Vg h m PWL(0 0 1 4)|Vm m 0 -1|Ra h g 1|Rb g 0 1", "VT=0.5", [0.5]),
        ("Vg g 0 EXP(0 1 0.1 0.2 2 1)", "VT=0.5", [0.1 + 0.2 * math.log(2)]),
        ("Vg g 0 PULSE(0 1 0.1 0.1 0.1 0.2 2)", "VT=0", [0.1, 0.5]),
    ],
)
def test_crossing_times(gate, model, times):
    run = read(f"V1 a 0 2|S1 a b g 0 m|R1 b 0 1|{gate}|.model m SW({model} RON=1)").simulate(1)
    sides = [event.sides[0] for event in run.events]
    close(run.events.t[1:][np.diff(sides) != 0], times)
    close(run["i(S1)"].max(), 1)
    assert run.residuals().worst < 1e-11


@pytest.mark.parametrize(
    "gates",
    [
        "Va p 0 PULSE(0 1 0 1n 1n 3.299u 10u)|Vb n 0 PULSE(0 1 3.3u 1n 1n 6.699u 10u)",
        "Va p 0 SIN(0.5 1 100k)|Vb n 0 SIN(0.5 1 100k 0 0 180)",
    ],
)
def test_half_bridge_never_overlaps(gates):
    cards = f"V1 in 0 1|S1 in x p 0 s|S2 x 0 n 0 s|L1 x y 1m|R1 y 0 1|{gates}|.tran 1u 10m uic"
    events = read(cards).simulate().events
    assert len(events) in (2000, 2001)
    assert all(len(event.mode) == 1 and not event.impulses.any() for event in events[1:])


def test_flying_capacitor_floats_in_the_dead_time():
    gates = "Va p 0 PULSE(0 1 0 1m 1m 0.4 1)|Vb n 0 PULSE(0 1 0.5 1m 1m 0.4 1)"
    switches = "S1 in a p 0 s|S2 b 0 p 0 s|S3 a 0 n 0 s|S4 b out n 0 s"
    run = read(f"V1 in 0 8|C1 a b 1|C2 out 0 1|{gates}|{switches}|.tran 1 3 uic").simulate()
    assert np.isfinite(run.x).all()
    close(run["v(out)"][-1], -7)
    assert run.residuals().worst < 1e-11


def test_gate_is_in_the_grid_but_makes_no_events():
    run = read(BUCK).simulate()
    assert {event.kind for event in run.events[1:]} == {"switch"}
    close(np.trapezoid(run["v(g)"], run.t), 5e-4, 1e-3)


def test_a_run_restarts_from_its_state():
    circuit = read(BUCK)
    whole = circuit.simulate()
    for t in 3.3e-4, whole.events[7].t:
        rest = lcsys.simulate(circuit, (t, 1e-3), circuit.simulate(t).x_final)
        close(rest.x_final, whole.x_final)


@pytest.mark.parametrize(
    "method", [lcsys.EventDriven(), lcsys.TimeStepping(2e-8), lcsys.Regularized(1e-9)]
)
def test_methods_agree_and_pickle(method):
    circuit = read(BUCK).with_parameters(LOAD="0.2k")
    run = circuit.simulate(3e-4, method=method)
    assert_allclose(run["v(out)"][-1], circuit.simulate(3e-4)["v(out)"][-1], rtol=2e-3)
    assert run.residuals().worst < 1e-3
    assert run.events[1].mode == (0,)
    loaded = pickle.loads(pickle.dumps(run))
    assert_array_equal(loaded["i(r1)"], run["i(R1)"])
    close(loaded["v(out)"], 200 * loaded["i(R1)"])


def test_event_limit_keeps_the_run_so_far():
    run = read(BUCK).simulate(method=lcsys.EventDriven(max_events=4), throw=False)
    assert run.status == "max_events"
    close(run.events.t, read(BUCK).simulate().events.t[:5], 1e-6)


def test_system_of_a_setting():
    circuit = read(BUCK.replace("PULSE(0 1 0 1u 1u 49u 100u)", "1"))
    system = circuit.system(closed=["s1"])
    assert (system.states, system.pairs) == (circuit.states, ("D1",))
    run = lcsys.simulate(system, (0, 1e-3), np.zeros(system.n), inputs=circuit.inputs)
    close(run.x_final, circuit.simulate().x_final)
    assert lcsys.analyze(circuit.system()).well_posed
    with pytest.raises(ValueError, match="S1"):
        circuit.system(closed="D1")


def test_start_by_name():
    circuit = read("R1 a 0 1|C1 a 0 1")
    close(circuit.simulate(1, x0={"V(a)": 2})["v(a)"][-1], 2 / math.e)
    with pytest.raises(ValueError, match="x0"):
        circuit.simulate(1, x0={"v(b)": 2})
    with pytest.raises(ValueError, match="t_final"):
        circuit.simulate()


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("V1 a 0 1|V2 a 0 2", r"line 3: V2: .* V1 \(line 2\) and V2"),
        ("V1 a 0 0|V2 a 0 PULSE(0 1 0.3 1n 1n 1n)", "line 3: V2"),
        ("I1 0 a 1|R1 a b 1", "line 2: I1: .*no path"),
        ("V1 a 0 1|L1 a 0 1", "line 3: L1: .*operating point"),
        ("I1 a 0 1|C1 a 0 1", "line 3: C1: .*operating point"),
        ("V1 a 0 1|D1 a 0 d", "line 3: D1: .*V1"),
        ("V1 a 0 1|R1 a g 1|C1 g 0 1|S1 a 0 g 0 s", "line 5: S1: .*independent sources"),
        ("E1 a 0 x 0 2|C1 a b 1|R1 b 0 1", "determines"),
        ("V1 a 0 PULSE(0 1 0 1p 1p 1p 1n)|S1 a b a 0 s|R1 b 0 1", "S1: .*limit"),
    ],
)
def test_refusals(cards, message):
    with pytest.raises(lcsys.NetlistError, match=message):
        read(cards).simulate(1)


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("V1 a 0 SIN(0 -1 1)|D1 a 0 d|R1 a 0 1", r"line 3: D1: At t = 0.5, V1 \(line 2\) and D1"),
        ("V1 a 0 1|S1 a 0 g 0 s|Vg g 0 PWL(0 0 1 1)|C1 a 0 1", "line 3: S1: At t = 0.5, V1"),
        ("I1 0 a 1|S1 a 0 g 0 s|Vg g 0 PWL(0 1 1 0)", "line 3: S1: At t = 0.5, I1"),
    ],
)
def test_a_contradiction_in_a_run_is_named(cards, message):
    with pytest.raises(lcsys.DeadlockError, match=message):
        read(cards).simulate(1)


def test_three_phase_delta_is_no_contradiction():
    sources = "V1 a b SIN(0 1 50)|V2 b c SIN(0 1 50 0 0 120)|V3 c a SIN(0 1 50 0 0 240)"
    run = read(f"{sources}|R1 a b 2").simulate(0.1)
    close(run["i(R1)"], np.sin(100 * np.pi * run.t) / 2)


def test_plot_shows_the_printed_signals():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    axes = read(BUCK + "|.print tran i(L1)").simulate().plot(ax=figure.subplots())
    assert axes.lines[0].get_label().lower() == "i(l1)"


def test_analyze_takes_a_circuit_without_switches():
    text = "clamp\nV1 a 0 1\nR1 a b 1\nC1 b 0 1\nD1 b 0\n"
    assert lcsys.analyze(lcsys.Circuit.from_string(text)).well_posed
    switched = lcsys.Circuit.from_string(text + "S1 b 0 a 0 S\n.model S SW\n")
    with pytest.raises(TypeError, match=r"circuit.system\(closed"):
        lcsys.analyze(switched)


def test_simulate_takes_the_same_starts_as_the_method():
    circuit = lcsys.Circuit.from_string("RC\nV1 a 0 1\nR1 a b 1\nC1 b 0 1")
    solution = lcsys.simulate(circuit, (2, 3), {"V(b)": 5})
    assert solution["v(b)"][-1] == pytest.approx(1 + 4 / np.e, rel=1e-13)
    assert lcsys.simulate(circuit, (0, 3), None)["v(b)"] == pytest.approx(1, rel=1e-13)
    with pytest.raises(ValueError, match="Begin there, or pass `x0`"):
        lcsys.simulate(circuit, (2, 3), None)
    with pytest.raises(ValueError, match="`guess` has the key 'b'"):
        lcsys.periodic_orbit(circuit, {"b": 5})


@pytest.mark.parametrize("count", ["", "30"])
def test_schedule_is_the_same_in_windows(count, monkeypatch):
    circuit = lcsys.Circuit.from_string(
        f"t\nV1 a 0 1\nVg g 0 PULSE(0 1 0 2 2 1 7 {count})\nS1 a b g 0 s\nR1 b 0 1\n"
        ".model s SW(VT=0.5 VH=0.25)"
    )
    monkeypatch.setattr("lcsys._circuit.schedule._CYCLES_AT_ONCE", 0.37)
    events = circuit.simulate(210).events
    expected = (7 * np.arange(30)[:, None] + [1.5, 4.5]).ravel()
    assert [e.t for e in events if e.kind == "switch"] == pytest.approx(expected, rel=1e-15)
