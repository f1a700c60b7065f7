"""Run random well-posed systems through lcsys: ``python -m tests.stress``.

In every variant (other units, dense coordinates, permuted pairs, backward in time) a system must
finish without a warning, with small residuals, and on the same trajectory. The families with
restitution (bouncing, shaken, rubbing) must finish with small residuals and without penetration.
Each failure is one line, which starts with the options that repeat it.
"""

import argparse
import itertools
import sys
import time
from collections import Counter, defaultdict

from tests.support.families import FAMILIES
from tests.support.mechanics import MACHINES, MechanicalTrial
from tests.support.trial import Trial
from tests.support.variants import VARIANTS, variants_of

NAMES = [*FAMILIES, *MACHINES]
COLUMNS = ["systems", "runs", "failed", "events accumulate", "no dependable answer", "seconds"]


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.stress", description=__doc__)
    add = parser.add_argument
    add("--count", type=int, help="systems in all (default: 10000, or with --seed one a family)")
    add("--family", choices=NAMES, action="append", help="may be repeated (default: all)")
    add("--seed", type=int, help="the first seed (default: 0)")
    add("--variant", choices=VARIANTS, action="append", help="may be repeated (default: all)")
    add("--reference", action="store_true", help="also compare with the high-precision simulator")
    add("--verbose", action="store_true", help="name each run before it starts")
    arguments = parser.parse_args()
    arguments.family = arguments.family or NAMES
    if arguments.count is None:
        arguments.count = 10_000 if arguments.seed is None else len(arguments.family)
    return arguments


def check(trial, variant, reference):
    if isinstance(trial, MechanicalTrial):
        trial.check(variant)
        return
    trial.check_finishes(variant)
    if reference:
        trial.check_against_reference(variant)
    trial.check_invariance(variant)


def run_system(family, seed, arguments):
    """Print the failures of one system, and return its counts for the summary."""
    began, counts = time.perf_counter(), Counter(systems=1)
    trial = (MechanicalTrial if family in MACHINES else Trial)(family, seed)
    for variant in trial.variants if family in MACHINES else variants_of(family):
        if arguments.variant and variant not in arguments.variant:
            continue
        label = f"--family {family} --seed {seed} --variant {variant}"
        if arguments.verbose:
            print(label, file=sys.stderr, flush=True)
        counts["runs"] += 1
        try:
            check(trial, variant, arguments.reference)
        except Exception as error:
            counts["failed"] += 1
            what = error if isinstance(error, AssertionError) else repr(error)
            print(f"FAIL {label}:", *str(what).split(), flush=True)
    if trial.excuse:
        counts[trial.excuse] = 1
    counts["seconds"] = time.perf_counter() - began
    return counts


def print_summary(totals):
    print(f"{'family':18}", *(f"{column:>8}" for column in COLUMNS))
    for family, counts in [*totals.items(), ("all", sum(totals.values(), Counter()))]:
        print(f"{family:18}", *(f"{counts[c]:{max(len(c), 8)}.0f}" for c in COLUMNS))


def main():
    arguments = parse_arguments()
    seeds = itertools.count(arguments.seed or 0)
    systems = ((family, seed) for seed in seeds for family in arguments.family)
    totals = defaultdict(Counter)
    try:
        for family, seed in itertools.islice(systems, arguments.count):
            totals[family].update(run_system(family, seed, arguments))
    finally:
        print_summary(totals)
    return int(any(counts["failed"] for counts in totals.values()))


if __name__ == "__main__":
    sys.exit(main())
