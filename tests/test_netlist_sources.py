"""The waveforms of a netlist's sources, against closed forms and against ngspice."""

import pickle
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lcsys
from lcsys._netlist.deck import Deck

WAVEFORMS = [
    "5",
    "DC 5 AC 1 90",
    "AC 1",
    "PULSE(0 1)",
    "PULSE(1 -2 1 0 0 2 4)",
    "PULSE(0 1 1 0.5 0.5 1 3 2)",
    "PULSE(0 1 -1.5 1 1 2 3.5)",
    "PULSE(0 1 0 2 1 1 1.5)",
    "PULSE(0 1 1 1 1)",
    "PULSE(0 1 1 1 1 1 0)",
    "PULSE(0 1 0 1 1 1 3)",
    "DC 7 SIN(1 2 0 2 0 30)",
    "SIN(0 1 0.3 -1 0.2 45) AC 1",
    "EXP(1 3 1)",
    "EXP(-1 1 1 2 5 0.5)",
    "PWL(1 1 2 3 3 0)",
    "PWL(1 1 2 3 3 0) r=2 td=1",
    "PWL(0 1 2 3 3 1) r=0",
]


def source(waveform, tran=".tran 0.25 10", **options):
    return Deck.from_string(f"*\nV1 a 0 {waveform}\n{tran}").flatten(**options).elements[0]


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_waveforms_and_their_defaults_agree_with_ngspice(tmp_path):
    cards = [f"V{n} n{n} 0 {waveform}" for n, waveform in enumerate(WAVEFORMS)]
    probes = " ".join(f"v(n{n})" for n in range(len(cards)))
    script = ["set wr_singlescale", "set numdgt=15", "tran 0.25 10 0 0.037", f"wrdata out {probes}"]
    path = tmp_path / "sources.cir"
    path.write_text("\n".join(["Sources", *cards, ".control", *script, ".endc", ".end\n"]))
    subprocess.run(
        ["ngspice", "-b", path], cwd=tmp_path, capture_output=True, timeout=60, check=False
    )
    t, *columns = np.loadtxt(tmp_path / "out").T
    smooth = np.abs(2 * t - np.round(2 * t)) > 1e-6  # jumps are at multiples of 0.5
    for element, column in zip(Deck.from_file(path).flatten().elements, columns, strict=True):
        assert_allclose(element.signal(t[smooth]), column[smooth], atol=1e-9, err_msg=element.name)
        assert element.at_rest == pytest.approx(column[0], abs=1e-12)


@pytest.mark.parametrize(
    ("waveform", "times", "values"),
    [
        ("PULSE(0 2 1 0 0 1 3)", [0.9, 1, 1.9, 2, 4.5], [0, 2, 2, 0, 2]),
        ("PULSE(0 2 1 1 1 1 4 2)", [1.5, 6.5, 10.5, 1e6 + 2.5], [1, 2, 0, 0]),
        ("PWL(0 0 +1 2 +2 0)", [0.5, 2, 4], [1, 1, 0]),
        ("PWL (0,0) (1,2) r=0", [0.5, 1, 1e6 + 0.25], [1, 0, 0.5]),
        ("SINE(1 2 1 1 0 0 1.25)", [0.5, 1.75, 2.25, 7.6], [1, -1, 3, 3]),
        ("EXP(0 1 0 1 100 1)", [0, 1], [0, 1 - np.exp(-1)]),
        ('"" AC 1', [0], [0]),
        ("dc=3", [0], [3]),
    ],
)
def test_waveforms_without_a_step(waveform, times, values):
    assert_allclose(source(waveform, ".tran 10").signal(times), values, atol=1e-14)


def test_a_jump_at_zero_comes_after_the_operating_point():
    for waveform in ("PULSE(1 2)", "PWL(0 1 0 2)"):
        element = source(waveform, "")
        assert (element.at_rest, element.signal(0.0)) == (1, 2)


def test_the_end_of_the_run_stands_for_tstop_only_without_a_tran():
    assert source("SIN(0 1)", "", t_final=4).signal(1.0) == pytest.approx(1)
    assert source("SIN(0 1)", ".tran 1 8", t_final=4).signal(2.0) == pytest.approx(1)
    assert Deck.from_string("*\nV1 a 0 SIN(0 1)").flatten().uses_t_final
    assert not Deck.from_string("*\nV1 a 0 SIN(0 1 2)").flatten().uses_t_final


def test_a_width_of_zero_is_the_default_and_says_so():
    with pytest.warns(lcsys.NetlistWarning, match="PW=0"):
        signal = source("PULSE(0 1 0 1 1 0 4)").signal
    assert_allclose(signal([0.5, 3.5, 4.5]), [0.5, 1, 0.5])


@pytest.mark.parametrize(
    ("waveform", "area"),
    [
        ("PWL(0 1 0.1 3 0.3 0) r=0.1", 0.2 + 150 * 0.3 - 0.075),
        ("PULSE(0 1 0.1 0.1 0.1 0.2 0.7 5)", 1.5),
        ("PULSE(0 2 0 0.2 1 1 0.1)", 15),
    ],
)
def test_the_solver_integrates_repeated_waveforms_exactly(waveform, area):
    signal = pickle.loads(pickle.dumps(source(waveform).signal))
    integrator = lcsys.LinearSystem([[0.0]], [[0.0]], [[0.0]], [[1.0]], [[1.0]], [[0.0]])
    forward = lcsys.simulate(integrator, (0, 30), [0.0], inputs=[signal])
    assert forward.x_final[0] == pytest.approx(area, rel=1e-12)
    backward = lcsys.simulate(integrator, (30, 0), [0.0], inputs=[signal])
    assert backward.x_final[0] == pytest.approx(-area, rel=1e-12)
