"""lcsys against a peer on the same workload, one after the other."""

import json
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import workloads
from .with_lcsys import timed, timed_building, timed_lcp, timed_netlist, timed_prebuilt, timed_steps

_FOLDER = Path(__file__).resolve().parent
_DEBIAN_PYTHON = "/usr/bin/python3"  # Debian's modules do not load in a virtual environment
_INSTALL = {
    "SciPy": "sudo apt-get install python3-scipy",
    "Siconos": "sudo apt-get install python3-siconos",
    "ngspice": "sudo apt-get install ngspice",
    "QuantLib": "sudo apt-get install quantlib-python",
    "heyoka": "make ready-bench, or pip install '.[bench]'",
    "QuantEcon": "make ready-bench, or pip install '.[bench]'",
}


class Race(NamedTuple):
    """A peer, its setting, and how many times faster lcsys has to be, if at all."""

    peer: str
    setting: str
    target: float | None
    workload: str | None = None  # by default the name of the race
    measure: Callable = timed
    max_error: float = 1e-9


def _on_the_rope(peer, setting, target, measure):
    return Race(peer, setting, target, "rope_pendulum", measure, max_error=1e-10)


def _on_an_lcp(peer, setting, target, workload):
    return Race(peer, setting, target, workload, timed_lcp, max_error=1e-12)


def _stepped(peer, setting, target, workload, dt, max_error):
    return Race(peer, setting, target, workload, partial(timed_steps, dt), max_error)


def _from_a_netlist(setting, target, workload):
    return Race("ngspice", setting, target, workload, partial(timed_netlist, workload))


RACES = {
    "two_carts": Race("SciPy", "1e-10", 1000),
    "relay_oscillator": Race("SciPy", "1e-10", 1000),
    "bridge": Race("Siconos", "1e-7", 1000),
    "string": Race("Siconos", "1e-3", 3000),
    "multiplier": Race("ngspice", "1e-7,1e-5,gear", 50),
    "ladder_netlist": _from_a_netlist("1e-7,1e-5,gear", 10, "multiplier"),
    # ngspice errs by 1e-5 here, and gets no faster with a looser tolerance or a longer step.
    "boost_netlist": _from_a_netlist("1e-3,1e-5,trap", 30, "boost"),
    "ball": Race("Siconos", "1e-4", 100),
    "stepped_put": _stepped("QuantLib", "1600x400", 5, "american_put", 1 / 200, 8e-5),
    "stepped_bridge": _stepped("Siconos", "1e-7", 20, "bridge", 1e-7, 2e-4),
    "stepped_ladder": _stepped("Siconos", "1e-7", 20, "multiplier", 1e-7, 2e-5),
    "rope_pendulum": _on_the_rope("SciPy", "1e-10", 100, timed_prebuilt),
    "rope_building": _on_the_rope("SciPy", "1e-10", 3, timed_building),
    "rope_prebuilt": _on_the_rope("heyoka", "1e-12", None, timed_prebuilt),
    "rope_in_all": _on_the_rope("heyoka", "1e-12,compile", None, timed),
    "dense_lcp_500": _on_an_lcp("Siconos", "1e-12", 2, "dense_lcp"),
    "dense_lcp_50": _on_an_lcp("Siconos", "1e-12", 1, "small_lcp"),
    "lemke_500": _on_an_lcp("QuantEcon", "lcp_lemke", None, "dense_lcp"),
    "lemke_50": _on_an_lcp("QuantEcon", "lcp_lemke", None, "small_lcp"),
}


class MissingPeerError(Exception):
    """The peer is not installed; the message says how to get it."""


def error(name, x_final):
    """Return the error in the max norm, relative to the exact state, or to x0 where that is 0.

    For an LCP, return the residual of z.
    """
    data = getattr(workloads, name)()
    if "q" in data:
        return workloads.lcp_residual(data, np.array(x_final))
    exact = np.array(json.loads((_FOLDER / "final_states.json").read_text())[name])
    size = np.abs(exact).max() or np.abs(data["x0"]).max()
    return np.abs(x_final - exact).max() / size


def run_lcsys(name):
    """Return the seconds and the error of lcsys."""
    workload = RACES[name].workload or name
    run = RACES[name].measure(getattr(workloads, workload)())
    return run.seconds, error(workload, run.x_final)


def run_peer(name):
    """Return the seconds and the error of the peer, which runs in a process of its own."""
    peer, setting, _, workload, *_ = RACES[name]
    workload = workload or name
    missing = MissingPeerError(f"no {peer}: {_INSTALL[peer]}")
    python = sys.executable if peer in ("ngspice", "heyoka", "QuantEcon") else _DEBIAN_PYTHON
    if not shutil.which("ngspice" if peer == "ngspice" else python):
        raise missing
    command = [python, "-m", "benchmarks.peers", peer.lower(), workload, setting]
    run = subprocess.run(command, cwd=_FOLDER.parent, capture_output=True, text=True)
    if run.returncode and "ModuleNotFoundError" in run.stderr:
        raise missing
    if run.returncode:
        raise RuntimeError(f"{peer} ended with status {run.returncode}: {run.stderr[-500:]}")
    outcome = json.loads(run.stdout)
    return outcome["seconds"], error(workload, outcome["x_final"])
