"""Run random models of all classes through all methods: ``make harden``.

The models may be ill-posed and badly scaled, so a refusal or a run that stops with a status is in
order. A crash, a hang, a leak, an exception or a warning that lcsys does not mean to give, and a
completed run with a large residual are faults. Each is one line, led by the options that repeat it.
A run that is still taking steps after a thirtieth of its time is listed as slow, and is no fault.
``python -m tests.harden`` uses the ordinary build, which cannot count or refuse allocations.
"""

import argparse
import fnmatch
import itertools
import os
import sys
from collections import Counter, defaultdict

from tests.harden.allocations import COUNTED
from tests.harden.checks import WEIGHTS, attempt
from tests.harden.workers import run_all

REPORT_EVERY = 2500
COLUMNS = ["models", "completed", "stopped", "refused", "slow", "failed", "seconds"]


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.harden", description=__doc__)
    add = parser.add_argument
    add("--count", type=int, default=100_000, help="models in all (default: %(default)s)")
    add("--seed", type=int, default=0, help="the first seed (default: %(default)s)")
    add("--skip", type=int, default=0, help="models to leave out, to resume a campaign")
    add("--kind", action="append", help="such as 'loop-*'; may be repeated (default: all)")
    add("--workers", type=int, default=os.cpu_count(), help="processes (default: one a core)")
    add("--seconds", type=float, default=30, help="CPU time for a model (default: %(default)s)")
    add("--megabytes", type=int, default=4000, help="memory for a worker (default: %(default)s)")
    arguments = parser.parse_args()
    patterns = arguments.kind or ["*"]
    arguments.kind = [kind for pattern in patterns for kind in fnmatch.filter(WEIGHTS, pattern)]
    if not arguments.kind:
        parser.error(f"the kinds are {', '.join(WEIGHTS)}")
    return arguments


def schedule(kinds, first_seed):
    """Yield (kind, seed) for ever, in rounds that hold each kind as often as its weight."""
    seeds = {kind: itertools.count(first_seed) for kind in kinds}
    turns = sorted((turn / WEIGHTS[kind], kind) for kind in seeds for turn in range(WEIGHTS[kind]))
    return ((kind, next(seeds[kind])) for _, kind in itertools.cycle(turns))


def print_summary(totals):
    print(f"{'kind':24}", *(f"{column:>9}" for column in COLUMNS))
    for kind, counts in [*sorted(totals.items()), ("all", sum(totals.values(), Counter()))]:
        print(
            f"{kind:24}", *(f"{counts[column]:9.{int(column == 'seconds')}f}" for column in COLUMNS)
        )


def main():
    arguments = parse_arguments()
    jobs = schedule(arguments.kind, arguments.seed)
    print("Leaks are", "counted." if COUNTED else "not counted in this build.", flush=True)
    limits = {name: getattr(arguments, name) for name in ("workers", "seconds", "megabytes")}
    results = run_all(attempt, itertools.islice(jobs, arguments.skip, arguments.count), **limits)
    totals = defaultdict(Counter)
    try:
        for done, ((kind, seed), outcome, fault, seconds) in enumerate(
            results, start=arguments.skip + 1
        ):
            totals[kind].update({"models": 1, outcome: 1, "seconds": seconds})
            if fault:
                options = f"--kind {kind} --seed {seed} --count 1:"
                print(outcome.upper(), options, *fault.split(), flush=True)
            if done % REPORT_EVERY == 0:
                print(f"{done:,} of {arguments.count:,} models", flush=True)
    finally:
        print_summary(totals)
    return int(any(counts["failed"] for counts in totals.values()))


if __name__ == "__main__":
    sys.exit(main())
