"""The reader of netlists: what it makes of each card, and of files as people save them."""

import json
import math
import pickle

import numpy as np
import pytest

from lcsys import NetlistError, NetlistWarning
from lcsys._netlist.deck import Deck

CLEAN = """Rectifier
.param load=1k
V1 in 0 SIN(0 10 50)
D1 in out di
C1 out 0 4.7u IC=-1
R1 out 0 {2*load}
.model di D(RON=1m ROFF=1meg)
.tran 10u 20m uic
.end
"""


def read(body, **parameters):
    return Deck.from_string(f"Title\n{body}").flatten(parameters)


def parts(body, **parameters):
    return {element.name: element for element in read(body, **parameters).elements}


def meaning(netlist):
    return repr([part[1:] for part in (*netlist.elements, netlist.transient)])


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "10uF": 1e-5,
        "4.7µ": 4.7e-6,
        "4.7μF": 4.7e-6,
        "1kOhm": 1e3,
        "1kΩ": 1e3,
        "1MEG": 1e6,
        "1M": 1e-3,
        "1F": 1e-15,
        "2A": 2,
        "1mil": 25.4e-6,
        "1e-3k": 1,
        "-.5": -0.5,
        "4k7": 4700,
        "2R2": 2.2,
        "{1 + 2*3 - 4/8}": 6.5,
        "{8/4/2 - 1 - 1}": -1,
        "{-2**2}": -4,
        "{2^3^2}": 64,
        "{2**-1*4}": 2,
        "'1e-3*2k+1meg'": 1000002,
        "{1<2 && !(2==3) ? max(1, 7%4) : 1/0}": 3,
        "{log(exp(2)) + log10(100) + cos(pi)}": 3,
        "{twice({a}) + limit(9, 0, 1)}": 9,
        "b": 3,
    }.items(),
)
def test_values(text, value):
    body = f".param a = b + 1, b=3\n.func twice(b) {{2*b}}\nR1 a 0 {text}"
    assert parts(body)["r1"].value == value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_messy_file_means_the_same(tmp_path, encoding, newline):
    messy = """* Gleichrichter für 50 Hz
\t.PARAM  LOAD = 1kOhm $ Last
v1\tIN GND SINE (0, 10V ; peak
* between the lines

+ 50Hz) AC 1
D§1 in Out DI // diode
C1 out gnd 4.7µF ic = -1 V=50
R1 out\xa00 { 2 * Load }
.model DI d ron=1m, roff=1MEG mfg=Acme
.lib C:\\Program Files\\LTC\\lib\\cmp\\standard.dio
.options reltol=1e-6 method=gear
.control
tran 10us 20ms UIC
plot v(out) $x
.endc
.print tran v(out) I(d1) v(in, GND) v(nowhere)
.backanno
.END
\x1a"""
    path = tmp_path / "messy.cir"
    path.write_bytes(messy.replace("\n", newline).encode(encoding))
    netlist = Deck.from_file(path).flatten()
    assert meaning(netlist) == meaning(Deck.from_string(CLEAN).flatten())
    assert netlist.title == "Gleichrichter für 50 Hz"
    assert netlist.probes == ("v(out)", "i(d1)", "v(in,0)")
    assert netlist.spellings["out"] == "Out"


@pytest.mark.parametrize("title", ["", "RC low pass 1k", "Buck in CCM 12V", "* R2 in 0 1"])
def test_an_indented_string_may_have_a_title_or_not(title):
    text = "\n" + "".join(f"    {line}\n" for line in [title, "V1 in 0", "+ 5", "R1 in 0 1"])
    assert [element.name for element in Deck.from_string(text).flatten().elements] == ["v1", "r1"]


@pytest.mark.parametrize(
    "first", ["Vin in 0 DC 5", "Rload in out 1k", "D1 in out", "Q1 c in 0 npn"]
)
def test_a_title_that_is_an_element_warns_once(first):
    deck = Deck.from_string(f"{first}\nR1 in out 1")
    with pytest.warns(NetlistWarning, match="line 1.*title") as caught:
        assert len(deck.flatten().elements) == len(deck.flatten().elements) == 1
    assert len(caught) == 1


def test_an_instance_after_a_blank_line_is_no_title():
    netlist = Deck.from_string("\nXload a load\n.subckt load p\nR1 p 0 1\n.ends").flatten()
    assert [element.name for element in netlist.elements] == ["xload.r1"]


def test_subcircuits_have_their_own_nodes_parameters_and_models():
    body = """.param r=1 unit=2
    .global vcc
    .model d D(RON=7)
    .subckt outer p q params: r={10*r} drop=0.5
      .subckt inner a b r=0
        R1 a mid {r*unit}
        D1 mid vcc d
        .ic v(mid)={drop}
      .ends
      .model d D(VFWD={drop})
      X1 p q inner r={r + 1}
      Vs p gnd 0
      F1 p q Vs 2
    .ends outer
    XA in 0 outer
    XB in out outer r=3 drop = 0.7 m=2
    D1 in out d"""
    found = parts(body)
    assert found["xa.x1.r1"][3:5] == (("in", "xa.x1.mid"), 22)
    assert found["xb.x1.r1"].value == 4
    assert found["xb.x1.d1"][2:6] == (("xb.x1.mid", "vcc"), 0, math.inf, 0.7)
    assert found["xb.f1"][3:] == (("in", "out"), "xb.vs", 2)
    assert found["d1"].r_on == 7
    assert read(body).initial["xb.x1.mid"][1] == 0.7
    assert parts(body, R="2", Unit=1)["xa.x1.r1"].value == 21
    with pytest.raises(NetlistError, match="no parameter 'drop'"):
        read(body, drop=1)


def test_includes_are_embedded(tmp_path):
    (tmp_path / "my parts").mkdir()
    files = {
        "main.cir": '*\n.include "my parts\\A.inc"\nR2 a 0 {r}',
        "my parts/a.inc": "R1 a 0 1\n.lib corners.lib slow\n.end",
        "my parts/corners.lib": ".lib fast\n.param r=2\n.endl\n.lib slow\n.param r=3\n.endl",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    data = json.dumps(Deck.from_file(tmp_path / "main.cir").to_data())
    for name in files:
        (tmp_path / name).unlink()
    first, second = Deck.from_data(json.loads(data)).flatten().elements
    assert first.place == (str(tmp_path / "my parts" / "a.inc"), 1)
    assert second.value == 3


@pytest.mark.parametrize(
    ("card", "fields"),
    [
        ("R9 a b r=6 m=2", (3, None)),
        ("R9 a b 2 tc=0.5,0.25 temp=29", (6, None)),
        ("R9 a b 2 rm\n.model rm R(tc1=1)\n.temp 28", (4, None)),
        ("C9 a b 2 m=3 ic=1", (6, 1)),
        ("L9 a b 2\n.ic i(L9)=3", (2, 3)),
        ("K9 L1 L2 1", (("l1", "l2"), 1)),
        ("E9 a b (c, 0) 2", (("c", "0"), 2)),
        ("G9 a b poly(1) c 0 0 2 m=2", (("c", "0"), 4)),
        ("H9 a b L1 2", ("l1", 2)),
        ("D9 a b", (0, math.inf, 0, math.inf, 0)),
        ("D9 a b m\n.model m D", (0, math.inf, 0, math.inf, 0)),
        ("D9 a b m 2\n.model m D(RON=2 ROFF=8 VFWD=1 BV=5)", (1, 4, 1, 5, 1)),
        ("A9 a b m\n.model m sidiode(roff=9 vrev=5 rrev=3)", (1, 9, 0, 5, 3)),
        ("A9 a b m\n.model m sidiode(ron=2)", (2, 1, 0, math.inf, 2)),
        ("S9 a b c 0 m ON\n.model m SW(VT=2 VH=1)", (("c", "0"), 1, math.inf, 2, 1, True)),
        ("W9 a b L1 m\n.model m CSW(IT=2 RON=0 ROFF=5)", ("l1", 0, 5, 2, 0, False)),
    ],
)
def test_elements(card, fields):
    assert read(f"L1 a 0 1\nL2 b 0 1\n{card}").elements[2][-len(fields) :] == fields


def test_parasitics_and_shunts_become_elements():
    found = parts("L1 a b 1 Rser=2 Rpar=3\nV1 a 0 1 Rser=0\n.options cshunt=4")
    assert {name: (part.nodes, part[4]) for name, part in found.items() if name != "v1"} == {
        "l1": (("a", "l1#rser"), 1),
        "l1#rser": (("l1#rser", "b"), 2),
        "l1#rpar": (("a", "b"), 3),
        **{f"#cshunt.{node}": ((node, "0"), 4) for node in ("a", "b", "l1#rser")},
    }


def test_junctions_are_fitted_with_one_warning():
    body = (
        "D1 a 0 m\nD2 a 0 m\nD3 a 0 z\n.model m D(IS=2n N=1.8 RS=0.5 CJO=4p TT=0)\n.model z D(N=1)"
    )
    with pytest.warns(NetlistWarning, match="'m' is a junction.*without its CJO. .*'z'") as caught:
        diode = parts(body)["d1"]
    assert len(caught) == 1
    current = np.geomspace(1e-3, 2, 50)
    exact = 1.8 * 0.025865 * np.log1p(current / 2e-9) + 0.5 * current
    assert np.abs(diode.v_forward + diode.r_on * current - exact).max() < 1.8 * 0.11
    assert diode.v_forward + diode.r_on == pytest.approx(1.8 * 0.025865 * np.log(5e8) + 0.5, 1e-5)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (".step param r 1 2 1", "sweep"),
        (".control\nrun\nalter R1 2\n.endc", "alter"),
        (".end\nR2 a 0 1", "follows .end"),
        (".param a=1 a=2", "defined again"),
        (".tran 1 2\n.tran 1 3", "Only the transient"),
        ("S1 a 0 a 0 m\n.model m SW(VT=1 VH=-0.5)", "at once at 1"),
        ("D1 a 0 m\n.model m D(RON=1 Ilimit=2)", "ILIMIT"),
    ],
)
def test_nothing_is_dropped_silently(body, words):
    with pytest.warns(NetlistWarning, match=words):
        read(f"R1 a 0 1\n{body}")


@pytest.mark.parametrize(
    ("card", "fields"),
    [("5m", (0, 5e-3, 0, False)), ("0 2 1 1u uic", (0, 2, 1, True)), ("1 {2*3}", (1, 6, 0, False))],
)
def test_tran(card, fields):
    assert read(f"R1 a 0 1\n.tran {card}").transient[1:] == fields


def test_an_error_pickles_with_its_place():
    error = pickle.loads(
        pickle.dumps(NetlistError("Bad\nvalue.", file="a.cir", line=3, element="R1"))
    )
    assert (error.file, error.line, error.element) == ("a.cir", 3, "R1")
    assert str(error) == "a.cir, line 3: R1: Bad value."
