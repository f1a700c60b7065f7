"""lcsys against a peer on the same workload, one after the other."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import workloads
from .with_lcsys import timed

MAX_ERROR = 1e-9

_FOLDER = Path(__file__).resolve().parent
_DEBIAN_PYTHON = "/usr/bin/python3"  # Debian's modules do not load in a virtual environment
_PACKAGES = {"SciPy": "python3-scipy", "Siconos": "python3-siconos", "ngspice": "ngspice"}


class Race(NamedTuple):
    """A peer, its setting, and how many times faster lcsys has to be."""

    peer: str
    setting: str
    target: float


RACES = {
    "two_carts": Race("SciPy", "1e-10", 200),
    "relay_oscillator": Race("SciPy", "1e-10", 200),
    "bridge": Race("Siconos", "1e-7", 300),
    "string": Race("Siconos", "1e-3", 300),
    "multiplier": Race("ngspice", "1e-7,1e-5,gear", 10),
    "ball": Race("Siconos", "1e-4", 100),
}


class MissingPeerError(Exception):
    """The peer is not installed; the message says how to get it."""


def error(name, x_final):
    """Return the error in the max norm, relative to the exact state, or to x0 where that is 0."""
    exact = np.array(json.loads((_FOLDER / "final_states.json").read_text())[name])
    size = np.abs(exact).max() or np.abs(getattr(workloads, name)()["x0"]).max()
    return np.abs(x_final - exact).max() / size


def run_lcsys(name):
    """Return the seconds and the error of lcsys."""
    run = timed(getattr(workloads, name)())
    return run.seconds, error(name, run.x_final)


def run_peer(name):
    """Return the seconds and the error of the peer, which runs in a process of its own."""
    peer, setting, _ = RACES[name]
    missing = MissingPeerError(f"no {peer}: sudo apt-get install {_PACKAGES[peer]}")
    if not shutil.which("ngspice" if peer == "ngspice" else _DEBIAN_PYTHON):
        raise missing
    python = sys.executable if peer == "ngspice" else _DEBIAN_PYTHON
    command = [python, "-m", "benchmarks.peers", peer.lower(), name, setting]
    run = subprocess.run(command, cwd=_FOLDER.parent, capture_output=True, text=True)
    if run.returncode and "ModuleNotFoundError" in run.stderr:
        raise missing
    if run.returncode:
        raise RuntimeError(f"{peer} ended with status {run.returncode}: {run.stderr[-500:]}")
    outcome = json.loads(run.stdout)
    return outcome["seconds"], error(name, outcome["x_final"])
