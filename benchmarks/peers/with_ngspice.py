"""ngspice: the multiplier as a netlist with piecewise-linear diodes.

The setting is "reltol,largest step,method", the method being gear or trap. The result is the
capacitor voltages in the order of the workload's state, and the time is the analysis time
that ngspice itself reports.
"""

import re
import subprocess
import tempfile
from pathlib import Path


def netlist(data, reltol, max_step, method):
    """Write the ladder: pump capacitors join the nodes p0, p1, ..., the others 0, s1, ..."""
    stages = len(data["x0"]) // 2
    _, amplitude, frequency = data["inputs"][0]
    capacitance = 1 / data["B"][0, 0]
    r_source = -data["D"][0, 1]
    r_on = data["D"][0, 0] - r_source
    r_load = -1 / (data["A"][-1, -1] * capacitance)
    pump = [f"p{k}" for k in range(stages + 1)]
    smooth = ["0"] + [f"s{k}" for k in range(1, stages + 1)]
    lines = [
        "Cockcroft-Walton ladder",
        f"vin in 0 sin(0 {amplitude} {frequency})",
        f"rsource in p0 {r_source:.12g}",
        f"rload {smooth[-1]} 0 {r_load:.12g}",
        f".model ideal sidiode(ron={r_on:.12g} roff=1e12 vfwd=0 vrev=1e9)",
    ]
    for k in range(1, stages + 1):
        lines += [
            f"cp{k} {pump[k]} {pump[k - 1]} {capacitance:.12g} ic=0",
            f"cs{k} {smooth[k]} {smooth[k - 1]} {capacitance:.12g} ic=0",
            f"ap{k} {smooth[k - 1]} {pump[k]} ideal",
            f"as{k} {pump[k]} {smooth[k]} ideal",
        ]
    nodes = pump + smooth[1:]
    lines += [
        f".options reltol={reltol} method={method}",
        ".control",
        "set num_threads=1",
        "set numdgt=15",
        f"tran {max_step} {data['t_final']} {data['t_final'] - 2 * float(max_step)} {max_step} uic",
        "let last = length(time) - 1",
        *(f"print {vector}[last]" for vector in ["time", *nodes]),
        "rusage all",
        "quit",
        ".endc",
        ".end\n",
    ]
    return "\n".join(lines)


def multiplier(data, setting):
    """Run ngspice in batch mode; return (capacitor voltages, seconds)."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "multiplier.cir")
        path.write_text(netlist(data, *setting.split(",")))
        run = subprocess.run(["ngspice", "-b", path], capture_output=True, text=True, cwd=folder)
    final = {name: float(value) for name, value in re.findall(r"(\w+)\[last\] = (\S+)", run.stdout)}
    if final.get("time", 0) < data["t_final"] * (1 - 1e-9):
        raise RuntimeError(f"ngspice stopped early: {run.stderr.strip()}")
    final["s0"] = 0.0
    stages = range(1, len(data["x0"]) // 2 + 1)
    voltages = [final[f"{side}{k}"] - final[f"{side}{k - 1}"] for side in "ps" for k in stages]
    return voltages, float(re.search(r"Total analysis time \(seconds\) = (\S+)", run.stdout)[1])


SOLVERS = {"multiplier": multiplier}
