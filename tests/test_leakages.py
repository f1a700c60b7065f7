"""A circuit with huge resistances tends to the one without them, however stiff they make it."""

import numpy as np
import pytest

from lcsys import Circuit, NonUniqueWarning, simulate

pytestmark = pytest.mark.filterwarnings("error::lcsys.NonUniqueWarning")

SINE = "V1 1 0 SIN(0 325 50); "
CIRCUITS = {
    "freewheel": "Ls 1 c 1m; D1 c k DI; D2 0 k DI; L1 k out 100m; RL out 0 50",
    "choke": "Ls 1 c 1m; D1 c k DI; D2 0 k DI; D3 n c DI; D4 n 0 DI; L1 k out 100m; "
    "C1 out n 470u; RL out n 50",
    "switch": "Ls 1 c 1m; S1 c k g 0 SI; D1 c k DI; D2 0 k DI; L1 k out 100m; RL out 0 50; "
    "Vg g 0 PULSE(0 1 1.3m 1u 1u 3m 7.1m)",
    "resistor": "Ls 1 c 1m; RX c 0 {roff}; L1 c out 100m; RL out 0 50",
    "equal_leakages": "L2 2 a 0.3m; R2 a 0 91; L3 3 b 43m; R3 b 0 11; D4 0 2 DI; D5 3 2 DI; "
    "D6 1 3 DI",
    "cut_set": "L2 2 a 2.5m; R2 a 0 11.4; L3 3 b 0.18m; R3 b 1 0.16; R4 4 3 409; L5 5 c 0.22m; "
    "R5 c 2 6.4; L6 5 d 6.9m; R6 d 2 3; D7 5 4 DI; L8 2 e 3.5m; R8 e 1 68",
    "shared_cut_sets": "L2 2 a 26.9m; R2 a 0 0.916; L3 3 b 121u; R3 b 2 1.18; L4 4 c 2.42m; "
    "R4 c 3 83.6; L5 4 d 1.03m; R5 d 0 2; D6 1 2 DI; D7 2 4 DI; L8 1 e 1.67m; R8 e 4 0.246",
    "multiplier": "Rs 1 a 10; C1 a b 10u; D1 0 b DI; D2 b c DI; C2 c 0 10u; C3 b d 10u; "
    "D3 c d DI; D4 d e DI; C4 e c 10u; RL e 0 1k",
    "many_leakages": "L2 2 a 34.5m; R2 a 1 0.87; L3 3 b 18.3m; R3 b 1 0.336; C4 4 c 134u; "
    "R4 c 3 8.55; D5 1 3 DI; D6 0 3 DI; D7 4 2 DI; D8 1 4 DI; D9 2 3 DI",
    "plain_leakages": "L2 2 a 6.14m; R2 a 0 12.8; L3 3 b 3.31m; R3 b 0 0.646; L4 4 c 7.99m; "
    "R4 c 2 0.28; D5 4 3 DI; D6 4 0 DI; D7 4 2 DI; D8 3 1 DI; RX0 0 3 {roff}; RX1 3 2 {roff}",
    "pair_and_rate": "L2 2 a 664u; R2 a 1 4.71; L4 4 b 2.27m; R4 b 0 6.82; D2 2 4 DI; "
    "RX0 2 4 {roff}; RX1 4 0 {roff}",
    "slow_capacitor": "L2 2 a 1.38m; R2 a 0 25.7; L3 3 b 764u; R3 b 2 0.33; L4 4 c 3.29m; "
    "R4 c 1 17.7; L5 5 d 28.2m; R5 d 3 5.19; C0 5 e 300u; R0 e 4 18.5; R1 3 1 266; D0 0 5 DI; "
    "D1 0 3 DI; RX0 2 4 {roff}; RX1 2 5 {roff}",
    "unequal_leakages": "L3 3 a 2.13m; R3 a 0 4.78; L5 5 b 6.36m; R5 b 3 43.2; D0 1 5 DI; "
    "RX0 1 5 {{{roff}/2}}; RX1 5 0 {{2*{roff}}}; RX2 5 3 {{4700*{roff}}}",
    "nested_cut_sets": "L2 2 a 1.47m; R2 a 1 2.84; L3 3 b 358u; R3 b 0 0.616; L4 4 c 1.18m; "
    "R4 c 2 0.939; L5 5 d 18.6m; R5 d 3 69.1; L6 6 e 3.3m; R6 e 5 5.67; L7 7 f 30.7m; "
    "R7 f 4 2.94; D0 1 5 DI; D1 7 1 DI; D3 3 6 DI; R8 7 0 50; RX1 2 6 {roff}; RX2 5 1 {roff}",
    "several_rates": "L2 2 a 13.8m; R2 a 0 0.815; L3 3 b 347u; R3 b 1 0.574; L4 4 c 4.09m; "
    "R4 c 2 23.2; L5 5 d 369u; R5 d 4 3.25; D0 5 1 DI; D1 4 3 DI; RX0 0 3 {roff}; "
    "RX1 0 5 {roff}; RX2 3 2 {roff}",
}
TIMES = np.linspace(1e-4, 0.0399, 211)


def run(name, ron, roff=None):
    cards = (SINE + CIRCUITS[name]).split("; ")
    cards = [card.format(roff=roff) for card in cards if roff or "{roff}" not in card]
    values = f"RON={ron}" + (f" ROFF={roff}" if roff else "")
    models = [f".model DI D({values})", f".model SI SW(VT=0.5 {values})", ".tran 1u 40m uic"]
    circuit = Circuit.from_string("\n".join([name, *cards, *models]))
    return circuit, circuit.simulate(t_eval=TIMES)


@pytest.mark.parametrize("ron", [0, 1e-3, 1])
@pytest.mark.parametrize("name", CIRCUITS)
def test_run_tends_to_the_one_without_leakages(name, ron):
    circuit, ideal = run(name, ron)
    currents = [probe for probe in circuit.states if probe.startswith(("i(L", "i(R", "i(C"))]
    # The potential of a floating part is set by the leakages alone.
    voltages = ["v(out,n)"] if name == "choke" else [p for p in circuit.states if p[0] == "v"]
    for roff in (1e9, 1e12, 1e15):
        _, leaky = run(name, ron, roff)
        for probes in (currents, voltages):
            expected, found = (np.array([s[p] for p in probes]) for s in (ideal, leaky))
            assert np.abs(found - expected).max() < (1e-10 + 1e4 / roff) * np.abs(expected).max()


def test_leakage_is_kept():
    _, solution = run("freewheel", 1e-2, 1e12)
    blocking = solution["v(k)"] > 1
    assert blocking.sum() > 50
    leakage = -solution["v(k)"][blocking] / 1e12
    # It is a difference of the inductors' currents, which are 1e10 times larger.
    np.testing.assert_allclose(solution["i(D2)"][blocking], leakage, rtol=1e-3)


@pytest.mark.parametrize("roff", [1e12, 1e13, 1e15])
def test_tie_at_the_level_of_leakages_is_no_second_motion(roff):
    circuit, expected = run("multiplier", 0, roff)
    x0 = np.zeros(len(circuit.states))
    solution = simulate(circuit.system(), (0, 0.04), x0, inputs=circuit.inputs, t_eval=TIMES)
    output = circuit.states.index("v(e)")
    np.testing.assert_allclose(solution.x[output], expected["v(e)"], atol=1e-7)


def test_active_circuit_still_warns_of_a_second_motion():
    cards = "R1 a b -1; C1 b 0 1 IC=1; D1 0 a DI; .model DI D(RON=0); .tran 1m 1 uic"
    with pytest.warns(NonUniqueWarning):
        Circuit.from_string("\n".join(["active", *cards.split("; ")])).simulate()


SWITCHED = "V1 in 0 10; Vg g 0 0; .model SI SW(VT=0.5 RON=1); .model DI D(RON=0); .tran 1u 2u; "


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ("S1 in a g 0 SI; S2 a 0 g 0 SI; C1 a 0 1u", 5),
        ("S1 in a g 0 SI; S2 a b g 0 SI; S3 b 0 g 0 SI; C1 a 0 1; C2 in b 1p", 20 / 3),
        ("S1 in b g 0 SI; L1 b c 1m; D1 c a DI; C1 a 0 1u", 10),
        ("S1 in b g 0 SI; C1 b a 1u; C2 a 0 3u", 2.5),
        ("S1 in a g 0 SI; C1 a 0 1u; R1 a 0 1e15", 0),
        ("S1 in a g 0 SI; C1 a 0 1u; .ic v(a)=3", 3),
    ],
)
def test_open_switch_leaks_in_the_operating_point(cards, expected):
    circuit = Circuit.from_string("\n".join(["open", *(SWITCHED + cards).split("; ")]))
    solution = circuit.simulate()
    np.testing.assert_allclose(solution["v(a)"], expected, rtol=1e-13)
    assert not solution["i(S1)"].any()
