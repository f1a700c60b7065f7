"""Run random models of all classes through all methods: ``python -m tests.harden``.

The models may be ill-posed and badly scaled, so a refusal or a run that stops with a status is in
order. A crash, a hang, an exception or a warning that lcsys does not mean to give, and a completed
run with a large residual are faults. Each is one line, led by the options that repeat it.
A run that is still taking steps when its time is up is listed as slow, and is not counted a fault.
"""

import argparse
import itertools
import os
import sys
from collections import Counter, defaultdict

from tests.harden.checks import CHECKS, attempt
from tests.harden.workers import run_all

COLUMNS = ["models", "completed", "stopped", "refused", "slow", "failed", "seconds"]


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.harden", description=__doc__)
    add = parser.add_argument
    add("--count", type=int, default=100_000, help="models in all (default: %(default)s)")
    add("--seed", type=int, default=0, help="the first seed (default: %(default)s)")
    add("--kind", choices=CHECKS, action="append", help="may be repeated (default: all)")
    add("--workers", type=int, default=os.cpu_count(), help="processes (default: one a core)")
    add("--seconds", type=float, default=30, help="CPU time for a model (default: %(default)s)")
    add("--megabytes", type=int, default=4000, help="memory for a worker (default: %(default)s)")
    return parser.parse_args()


def print_summary(totals):
    print(f"{'kind':24}", *(f"{column:>9}" for column in COLUMNS))
    for kind, counts in [*sorted(totals.items()), ("all", sum(totals.values(), Counter()))]:
        print(f"{kind:24}", *(f"{counts[column]:9.0f}" for column in COLUMNS))


def main():
    arguments = parse_arguments()
    kinds = arguments.kind or CHECKS
    jobs = ((kind, seed) for seed in itertools.count(arguments.seed) for kind in kinds)
    limits = {name: getattr(arguments, name) for name in ("workers", "seconds", "megabytes")}
    results = run_all(attempt, itertools.islice(jobs, arguments.count), **limits)
    totals = defaultdict(Counter)
    try:
        for (kind, seed), outcome, fault, seconds in results:
            totals[kind].update({"models": 1, outcome: 1, "seconds": seconds})
            if fault:
                options = f"--kind {kind} --seed {seed} --count 1:"
                print(outcome.upper(), options, *fault.split(), flush=True)
    finally:
        print_summary(totals)
    return int(any(counts["failed"] for counts in totals.values()))


if __name__ == "__main__":
    sys.exit(main())
