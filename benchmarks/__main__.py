"""Time lcsys beside its peers, and measure how its time and memory grow.

A time is the best of the repeats that fit in two seconds, on one thread. For lcsys it covers
building the system, simulating and reading the final state. An error is that of the final state,
relative, in the max norm. Times vary between runs, so only a ratio from one run counts. The exit
status is 1 if a run fails or lcsys is inaccurate; a missed target is only marked.

The rope pendulum has four rows. In rope_pendulum and rope_prebuilt the system is built beforehand,
as are heyoka's integrators. rope_building times the building alone, against SciPy's whole run.
rope_in_all covers building and running, and heyoka's compiling.

The netlist rows start from the text of a netlist, so they include reading it and deriving the
equations. ngspice's time leaves its reading out.

The stepped rows use TimeStepping with theta = 1/2: the bridge and the multiplier (stepped_ladder)
at Siconos' own step, and the put with 200 steps on 241 points, where the error is the price's.

The dense_lcp rows time solve_lcp beside Siconos' fastest solver, and the lemke rows time it on the
same problems beside QuantEcon. Their error is the residual max |min(z, q + M z)|.
"""

import argparse
import sys

from . import derivatives, many, scaling, stepping
from .races import RACES, MissingPeerError, run_lcsys, run_peer

STUDIES = scaling.STUDIES | stepping.STUDIES | derivatives.STUDIES | many.STUDIES
_RACE = "{:<17}{:>10}{:>9}  {:<23}{:>10}{:>9}{:>8}{:>8}  {}"
_STUDY = "{:<13}{:<50}{:>9}{:>9}  {:<8}{}"


def _duration(seconds):
    scale, unit = (1e6, "us") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * scale:.3g} {unit}"


def _race(name):
    """Print one row, and return whether lcsys was accurate."""
    race = RACES[name]
    seconds, error = run_lcsys(name)
    try:
        peer_seconds, peer_error = run_peer(name)
        ratio = peer_seconds / seconds
        theirs = _duration(peer_seconds), f"{peer_error:.0e}", f"{ratio:.{1 + (ratio < 1)}f}"
        verdict = "" if race.target is None else "met" if ratio >= race.target else "MISSED"
    except MissingPeerError as missing:
        theirs, verdict = ("-", "-", "-"), str(missing)
    accurate = error <= race.max_error
    if not accurate:
        verdict = f"FAILED: the error exceeds {race.max_error:g}"
    ours = _duration(seconds), f"{error:.0e}"
    peer = f"{race.peer} {race.setting}"
    print(_RACE.format(name, *ours, peer, *theirs, race.target or "-", verdict).rstrip())
    return accurate


def _study(name):
    for meaning, value, limit, detail in STUDIES[name]():
        verdict = "met" if value <= limit else "MISSED"
        print(_STUDY.format(name, meaning, f"{value:.3g}", f"{limit:.4g}", verdict, detail))
    return True


def _table(header, rows, names):
    """Print the rows of each name, going on after a failure; return whether there was none."""
    if names:
        print(f"\n{header.rstrip()}")
    sound = True
    for name in names:
        try:
            sound &= bool(rows(name))
        except Exception as error:
            print(f"{name} FAILED: {type(error).__name__}: {error}")
            sound = False
    return sound


def main():
    """Run the benchmarks that the command line names, and return the exit status."""
    known = [*RACES, *STUDIES]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(known)} (default: all)")
    names = parser.parse_args().names or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(known)}")

    sys.stdout.reconfigure(line_buffering=True)
    columns = "workload", "lcsys", "error", "peer", "time", "error", "ratio", "target", ""
    races = _table(_RACE.format(*columns), _race, [name for name in names if name in RACES])
    columns = "study", "figure", "value", "at most", "", ""
    studies = _table(_STUDY.format(*columns), _study, [name for name in names if name in STUDIES])
    return 0 if races and studies else 1


if __name__ == "__main__":
    sys.exit(main())
