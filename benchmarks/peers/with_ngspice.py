"""ngspice: the circuits of `benchmarks.netlists`, with piecewise-linear diodes.

The setting is "reltol,largest step,method", the method being gear or trap. The time is the
analysis time that ngspice itself reports. It stores only the last two steps.
"""

import re
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import netlists


def _control(probes, t_final, reltol, max_step, method):
    return [
        f".options reltol={reltol} method={method}",
        ".control",
        "set num_threads=1",
        "set numdgt=15",
        f"tran {max_step} {t_final} {t_final - 2 * float(max_step)} {max_step} uic",
        "let last = length(time) - 1",
        *(f"let final = {probe}\nprint final[last]" for probe in ["time", *probes]),
        "rusage all",
        "quit",
        ".endc",
        ".end\n",
    ]


def _solve(write, data, setting):
    """Run ngspice in batch mode; return (final state, seconds)."""
    text, probes = write(data, netlists.NGSPICE)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "circuit.cir")
        path.write_text("\n".join([text, *_control(probes, data["t_final"], *setting.split(","))]))
        run = subprocess.run(["ngspice", "-b", path], capture_output=True, text=True, cwd=folder)
    final = [float(value) for value in re.findall(r"final\[last\] = (\S+)", run.stdout)]
    if len(final) != 1 + len(probes) or final[0] < data["t_final"] * (1 - 1e-9):
        raise RuntimeError(f"ngspice stopped early: {run.stderr.strip()}")
    return final[1:], float(re.search(r"Total analysis time \(seconds\) = (\S+)", run.stdout)[1])


SOLVERS = {name: partial(_solve, getattr(netlists, name)) for name in ("multiplier", "boost")}
