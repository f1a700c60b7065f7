"""What the reader of netlists refuses, and that it raises nothing but its own error."""

import os
import random
import re
import warnings

import pytest

from lcsys import NetlistError, NetlistWarning
from lcsys._netlist.deck import Deck

RICH = """Everything
.param a=2 b={a*3+sqrt(4)} c='a>1 ? 1k : 2'
.func f(x, y) {x**y/2}
.global g
.options temp=30 rshunt=1g gshunt=1n
.subckt s p q params: r=1
R1 p n {r} tc=1m,1u
C1 n q 1u ic=1 rser=1
D1 n g j 2 off
.model j D(is=1n n=2 rs=1 bv=5 cjo=1p)
.ic v(n)=1
.ends
X1 1 2 s r={f(a, 2)} m=2
V1 1 0 dc 1 ac 1 sin(0 1 1k 1m 10 30 2)
V2 3 0 pulse(0 1 0 1u 1u 1m
+ 2m 3) ; comment
I1 2 0 pwl(0 0 1m 1 2m 0) r=1m td=1m
I2 2 0 exp(0 1 1m 1m 2m 1m) m=2
L1 1 2 1m
L2 3 0 4m7
K1 L1 L2 0.9
E1 4 0 poly(1) 1 2 0 2
H1 5 0 V1 2
S1 1 2 3 0 sw on
W1 1 2 V1 cs
A1 1 2 si
.model sw sw(vt=1 vh=0.1 ron=0)
.model cs iswitch(ion=1 ioff=0)
.model si sidiode(ron=1 roff=1meg)
.ic v(1)=1 i(L1)=2
.tran 1u 1m 0 1u uic
.print tran v(1,2) i(V1)
.control
tran 1u 1m
.endc
.end
"""
ODD = [
    *"(){}='\",;$+-*\n\0\\§µ²İ\ud800",
    "",
    "0",
    "-1",
    "1e308",
    "-1e308",
    "1e-320",
    "1e999",
    "nan",
]


def mutant(generator):
    words = re.findall(r"[\w.]+|.|\n", RICH)
    for _ in range(generator.choice([1, 1, 2, 3, 8])):
        start = generator.randrange(len(words))
        new = generator.choice(generator.choice([ODD, words]))
        words[start : start + generator.choice([0, 1, 1, 1, 3, 9])] = [new]
    return "".join(words)


def test_a_fuzz_raises_nothing_but_its_own_error():
    generator, messages, runs = random.Random(7), [], 1500
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NetlistWarning)
        for _ in range(runs):
            try:
                Deck.from_string(mutant(generator)).flatten()
            except NetlistError as error:
                messages.append(str(error))
    assert runs / 2 < len(messages) < runs
    assert all(text.isprintable() and text.startswith("<string>") for text in messages)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("Q1 c b e npn", "Transistors"),
        ("B1 a 0 V=1", "Behavioural"),
        ("E1 a 0 value={v(a)*2}", "Behavioural"),
        ("E1 a 0 poly(1) a 0 1 2", "one linear term"),
        ("R0 a 0 2", "Line 2 has this name"),
        ("R1 a 1k", "incomplete"),
        ("R1 a 0 1,5k", "'5k' is not supported"),
        ("C1 a 0 10 uF", "'uf' is not supported"),
        ("L1 a 0 1 flux=2", "'flux' is not supported"),
        ("R1 a 0 {1", "no partner"),
        ("R1 a 0 {x}", "'x' is neither"),
        ("R1 a 0 {1/0}", "1 / 0"),
        ("R1 a 0 {9**9**9**9}", "not a finite"),
        ("R1 a 0 {__import__('os')}", "no function"),
        ("R1 a 0 {" + "(" * 999 + "1" + ")" * 999 + "}", "nested"),
        ("R1 a 0 {f(1)}\n.func f(x) {f(x)}", "recursive function"),
        ("R1 a 0 1e300 m=1e-300", "beyond the range"),
        (".param p={q} q={p}", "p -> q -> p"),
        ("V1 a 0 SFFM(0 1 2)", "SFFM"),
        ("V1 a 0 1 2", "more than one DC"),
        ("V1 a 0 PWL(1 0 0 1)", "fall from 1 to 0"),
        ("V1 a 0 PWL(0 0 1 1) r=0.5", "one of the times"),
        ("V1 a 0 PULSE(0 1 0 -1)", "TR is -1"),
        ("D1 a 0 1N4148", "no model '1n4148'"),
        ("D1 a 0 m\n.model m NPN", "type NPN"),
        ("S1 a 0 a 0 m\n.model m SW(Vser=1)", "VSER"),
        ("K1 R0 L1 1", "no inductor 'r0'"),
        ("K1 L1 L2 1.1", "from -1 to 1"),
        ("F1 a 0 V9 1", "no element 'v9'"),
        ("X1 a s", "no subcircuit"),
        ("X1 a 0 s\n.subckt s p\n.ends", "1 nodes, but 2"),
        ("X1 a s typo=1\n.subckt s p\n.ends", "no parameter 'typo'"),
        (".subckt s p", "no .ends"),
        (".ic v(b)=1", "no node 'b'"),
        (".ic v(a)=1 v(a)=2", "twice"),
        (".tran 1m startup", "startup"),
        (".if (1)", "not supported"),
        (".control", "no .endc"),
        (".include missing.lib", "Cannot read"),
    ],
    ids=lambda text: text[:24],
)
def test_a_refusal_names_the_line_the_element_and_the_cause(body, cause):
    with pytest.raises(NetlistError, match=re.escape(cause)) as caught:
        Deck.from_string(f"Title\nR0 a 0 1\n{body}").flatten()
    error = caught.value
    assert (error.file, error.line, error.element) == ("<string>", 3, body.split()[0])


def tower(levels, width):
    """Return subcircuits s1, s2, ..., each of which holds several of the one before."""
    lines = ["*", ".subckt s0 p", "R1 p 0 1", ".ends"]
    for level in range(1, levels + 1):
        lines += [f".subckt s{level} p", *(f"X{n} p s{level - 1}" for n in range(width)), ".ends"]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (tower(40, 2) + "X1 a s40", "100,000 elements"),
        (tower(2000, 1) + "X1 a s2000", "nested 50 deep"),
        (tower(99, 1) + "".join(f"X{n} a s{n}\n" for n in range(99)), "nested 50 deep"),
        ("*\n.subckt a p\nX1 p b\n.ends\n.subckt b p\nX1 p a\n.ends\nX1 n a", "contains itself"),
        ("*\nR1 a 0 1\n.control\nalter R1 2\nrun\n.endc", "change the circuit"),
        ("*" + "\n*" * 300_000, "200,000 lines"),
        ("circuit.cir", "no elements"),
        ("Version 4\nSHEET 1 880 680", "schematic"),
    ],
    ids=lambda text: text[-20:],
)
def test_refusals_before_any_expansion(text, cause):
    with pytest.raises(NetlistError, match=cause):
        Deck.from_string(text)


def test_includes_that_would_never_end(tmp_path):
    (tmp_path / "loop").write_text(".include main")
    with (tmp_path / "huge").open("wb") as stream:
        stream.truncate(2**24)
    for level in range(20):
        (tmp_path / f"f{level}").write_text(f".include f{level + 1}\n" * 2 * (level < 19))
    causes = {"loop": "includes itself", "huge": "8 MiB", "f0": "1000 includes", ".": "regular"}
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        causes["pipe"] = "regular"
    for name, cause in causes.items():
        (tmp_path / "main").write_text(f"*\n.include {name}")
        with pytest.raises(NetlistError, match=cause):
            Deck.from_file(tmp_path / "main")
