"""Run a netlist in ngspice, with its piecewise-linear `sidiode` in place of each diode.

This reads only the tidy netlists of the tests, and shares no code with the reader of lcsys.
"""

import re
import subprocess

import numpy as np

_OPTIONS = ".options reltol=1e-6 abstol=1e-10 vntol=1e-8 method=gear"


def probes(text):
    """Return the probes on the .print card."""
    return re.search(r"^\.print tran (.*)", text, re.M)[1].split()


def _diode_model(match):
    values = {"roff": "1e12", "vrev": "1e9"} | dict(re.findall(r"(\w+)=(\S+)", match[1]))
    return f" sidiode({' '.join(f'{name}={value}' for name, value in values.items())})"


def _translate(text):
    """Return the cards and the vectors. A source of 0 V measures what ngspice has no vector for."""
    text = text.lower()
    vectors = probes(text)
    for name in re.findall(r"i\(([^vl]\w*)\)", " ".join(vectors)):
        meter = rf"v_{name} \1 m_{name} 0\n{name} m_{name}"
        text = re.sub(rf"^{name} (\S+)", meter, text, flags=re.M)
        vectors[vectors.index(f"i({name})")] = f"i(v_{name})"
    title, *cards = re.sub(r" d\((.*)\)", _diode_model, text).splitlines()
    kept = [re.sub("^d", "ad", card) for card in cards if not re.match(r"\.print|\.end$", card)]
    return [title, *kept], vectors


def run(text, folder):
    """Return ngspice's own time points, and the probes there. The .tran step is its largest."""
    cards, vectors = _translate(text)
    control = ["set num_threads=1", "set numdgt=15", "set wr_singlescale", "run"]
    control += [f"wrdata table.txt {' '.join(vectors)}", "quit"]
    deck = "\n".join([*cards, _OPTIONS, ".control", *control, ".endc", ".end\n"])
    (folder / "deck.cir").write_text(deck)
    command = ["ngspice", "-n", "-b", "deck.cir"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert not re.search("error|abort", done.stdout + done.stderr, re.I), done.stderr
    t, *columns = np.loadtxt(folder / "table.txt", unpack=True)
    return t, dict(zip(probes(text), columns, strict=True))
