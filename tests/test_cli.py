"""The command line, as a user meets it."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import lcsys
from lcsys._cli.main import main

CHARGER = """A capacitor charges through a diode
.param supply=5
V1 in 0 {supply}
D1 in a ideal
R1 a out 1k
C1 out 0 1u
.model ideal D(RON=0)
.tran 0.1m 1m uic
"""
UNSTABLE = "A negative resistance\nC1 out 0 1 IC=1\nG1 0 out out 0 1\n.tran 1 1000 uic\n"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(lcsys.__file__).parents[1]), prepend=os.pathsep)
    Path("c.cir").write_text(CHARGER)


@pytest.fixture
def run(capsys):
    def call(*arguments, netlist=CHARGER):
        Path("c.cir").write_text(netlist, encoding="utf-8")
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def table(text):
    header, *rows = csv.reader(io.StringIO(text))
    return dict(zip(header, np.array(rows, float).T, strict=True))


def test_default_is_every_node_at_the_step_of_tran(run):
    status, out, err = run("c.cir")
    columns = table(out)
    assert (status, err) == (0, "")
    assert list(columns) == ["time", "v(in)", "v(a)", "v(out)"]
    assert columns["time"].tolist() == [k / 10_000 for k in range(11)]
    assert np.allclose(columns["v(out)"], -5 * np.expm1(-1e3 * columns["time"]), 1e-13, 1e-15)


def test_options_replace_what_the_netlist_says(run):
    options = "-p i(D1) -p V(in,out) --start 1m -t 2ms --step 0.3m --set SUPPLY=1k -o t.csv"
    assert run("c.cir", *options.split(), netlist=CHARGER + ".print tran v(a)") == (0, "", "")
    columns = table(Path("t.csv").read_text())
    assert list(columns) == ["time", "i(D1)", "V(in,out)"]
    assert columns["time"].tolist() == [0.001, 0.0013, 0.0016, 0.0019, 0.002]
    assert np.allclose(columns["i(D1)"], np.exp(-1e3 * columns["time"]), 1e-13, 0)


def test_print_card_chooses_the_probes(run):
    out = run("c.cir", netlist=CHARGER + ".print tran v(a,out) i(r1)")[1]
    assert out.startswith('time,"v(a,out)",i(r1)\n')


def test_without_tran_it_needs_an_end(run):
    netlist = CHARGER.replace(".tran", "*")
    assert "--stop" in run("c.cir", netlist=netlist)[2]
    columns = table(run("c.cir", "-t", "1m", netlist=netlist)[1])
    assert columns["time"][-1] == 1e-3
    assert np.allclose(columns["v(out)"], 5)


def test_help_and_version(run):
    assert run("--version") == (0, f"lcsys {lcsys.__version__}\n", "")
    status, out, _ = run("--help")
    assert status == 0
    assert "--probe" in out


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("", 2, "netlist"),
        ("c.cir -t soon", 2, "'soon' is not a finite number"),
        ("c.cir -t 1e999", 2, "1e999"),
        ("c.cir --step 0", 2, "not positive"),
        ("c.cir --set supply", 2, "NAME=VALUE"),
        ("absent.cir", 1, "absent.cir"),
        ("\x1b[2J.cir", 1, "[2J.cir"),
        (".", 1, "not a regular file"),
        ("c.cir --set suply=1", 1, "suply"),
        ("c.cir --set self=1", 1, "supply"),
        ("c.cir -p v(nowhere) -o t.csv", 1, "nowhere"),
        ("c.cir --start 2m", 1, "after the run ends"),
        ("c.cir --step 1f", 1, "10,000,000 rows"),
        ("c.cir -o absent/t.csv", 1, "absent/t.csv"),
        ("c.cir -o c.cir", 1, "the netlist itself"),
        ("c.cir --plot p.txt", 1, ".png"),
        ("c.cir --plot p.png -o p.png", 1, "its own file"),
    ],
)
def test_refusal_is_one_line_and_writes_nothing(run, arguments, status, words):
    code, out, err = run(*arguments.split())
    assert (code, out) == (status, "")
    assert err.startswith("lcsys: error: ")
    assert words in err
    assert err[:-1].isprintable()
    assert os.listdir() == ["c.cir"]
    assert Path("c.cir").read_text() == CHARGER


def test_bad_netlist_is_located_and_leaves_an_old_table_alone(run):
    Path("t.csv").write_text("old")
    status, _, err = run("c.cir", "-o", "t.csv", netlist=CHARGER + "Q1 a out 0 npn")
    assert (status, err.count("\n")) == (1, 1)
    assert "c.cir, line 9" in err
    assert Path("t.csv").read_text() == "old"


@pytest.mark.filterwarnings("default")
def test_warning_is_one_line(run):
    status, _, err = run("c.cir", netlist=CHARGER.replace("RON=0", "IS=1e-14"))
    assert (status, err.count("\n")) == (0, 1)
    assert err.startswith("lcsys: warning: ")


def test_missing_matplotlib_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.backend_bases", None)
    status, _, err = run("c.cir", "--plot", "p.png")
    assert status == 1
    assert "pip install matplotlib" in err


def test_failed_run_writes_what_it_computed(run):
    status, out, err = run("c.cir", netlist=UNSTABLE)
    columns = table(out)
    assert (status, err.count("\n")) == (1, 1)
    assert "diverged" in err
    assert 300 < columns["time"][-1] < 710
    assert np.allclose(columns["v(out)"], np.exp(columns["time"]), 1e-10, 0)


def test_interrupted_run_writes_what_it_computed(run, monkeypatch):
    def interrupted(circuit, stop, t_eval, simulate=lcsys.Circuit.simulate):
        interruption = KeyboardInterrupt()
        interruption.solution = simulate(circuit, t_eval[3], t_eval=t_eval[:4])
        raise interruption

    monkeypatch.setattr(lcsys.Circuit, "simulate", interrupted)
    status, out, err = run("c.cir")
    assert (status, err) == (130, "lcsys: interrupted\n")
    assert len(table(out)["time"]) == 4


def test_names_stay_text(run, monkeypatch):
    import matplotlib

    monkeypatch.setitem(matplotlib.rcParams, "svg.fonttype", "none")
    title, node = r"_<b>a$\wrong$ & b", r"_a$\b$<i>"
    netlist = f"{title}\nV1 {node} 0 1\nR1 {node} -1+2 1\nR2 -1+2 0 1\n.tran 1 2"
    status, out, err = run("c.cir", "--plot", "p.svg", "-o", "-", netlist=netlist)
    assert (status, err) == (0, "")
    assert list(table(out)) == ["time", f"v({node})", "v(-1+2)"]
    assert {title, f"v({node})"} <= set(ElementTree.parse("p.svg").getroot().itertext())


def test_plot_alone_prints_nothing(run):
    assert run("c.cir", "-p", "v(out)", "-p", "i(D1)", "--plot", "p.PNG") == (0, "", "")
    assert Path("p.PNG").read_bytes().startswith(b"\x89PNG")


def test_module_ends_without_a_traceback_when_its_reader_leaves():
    command = [sys.executable, "-m", "lcsys", "c.cir", "--step", "10n"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"time,")
        process.stdout.close()
        assert process.stderr.read().count(b"\n") == 1
    assert process.returncode == 141
