"""Textbook circuits give the voltages and currents that ngspice finds at tight tolerances."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import lcsys

from .support import ngspice

NETLISTS = sorted((Path(__file__).parent / "netlists").glob("*.cir"))

pytestmark = [
    pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice"),
    pytest.mark.filterwarnings("error::lcsys.NonUniqueWarning", "error::lcsys.NetlistWarning"),
]


def errors(path, folder):
    """Return each probe's worst difference over its peak, at 200 of ngspice's own time points."""
    t, columns = ngspice.run(path.read_text(), folder)
    times = np.sort(np.random.default_rng(0).uniform(0, t[-1], 200))
    rows = np.unique([*np.searchsorted(t, times), len(t) - 2])
    solution = lcsys.Circuit.from_file(path).simulate(t_eval=t[rows])
    return {
        probe: np.abs(solution[probe] - values[rows]).max() / np.abs(values[rows]).max()
        for probe, values in columns.items()
    }


@pytest.mark.parametrize("path", NETLISTS, ids=lambda path: path.stem)
def test_circuit_agrees_with_ngspice(path, tmp_path):
    found = errors(path, tmp_path)
    assert all(error < 1e-4 for error in found.values()), found
