"""Run well-posed physical models through lcsys, and judge them by physical laws.

Each failure is one line: the options that repeat it, its kind in brackets, and what is wrong. The
kind is the status of a run that stopped, or physics (a law of the family is broken), restart
(x_final is not a valid start), residuals, warning, timeout, exception or crash.
"""

import argparse
import itertools
import multiprocessing
import os
import signal
import sys
import time
from collections import Counter, defaultdict
from multiprocessing.connection import wait

from .harness import FAMILIES, TIME_CAP, draw, examine, schedule, store_regression

COLUMNS = ["models", "failed", "events", "seconds"]
HANG = 5  # a worker that is silent for this many time caps has not heeded its timer


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.physical", description=__doc__)
    add = parser.add_argument
    add("--count", type=int, help="models in all (default: 20000, or with --seed one a family)")
    add("--family", choices=FAMILIES, action="append", help="may be repeated (default: all)")
    add("--seed", type=int, help="the first seed (default: 0)")
    add("--jobs", type=int, default=os.cpu_count(), help="processes (default: one a core)")
    add("--cap", type=float, default=TIME_CAP, help="processor seconds a model (default: 120)")
    add("--all-residuals", action="store_true", help="compute them even where they are costly")
    add("--store", action="store_true", help="append the failing models to regressions.json")
    arguments = parser.parse_args()
    if arguments.count is None:
        arguments.count = 20_000 if arguments.seed is None else len(arguments.family or FAMILIES)
    if arguments.jobs < 1 or arguments.count < 1 or not arguments.cap > 0:
        parser.error("--count, --jobs and --cap must be positive")
    return arguments


def serve(pipe, parent_end, arguments):
    parent_end.close()  # so that the pipe ends with the parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    while True:
        try:
            name, seed = pipe.recv()
        except EOFError:
            return
        began = time.process_time()
        outcome = examine(
            name, draw(name, seed), cap=arguments.cap, all_residuals=arguments.all_residuals
        )
        pipe.send((outcome.kind, outcome.message, outcome.stats, time.process_time() - began))


class Worker:
    """A process that examines one model at a time, and is replaced if it dies or hangs."""

    def __init__(self, arguments):
        self.arguments = arguments
        self.start()

    def start(self):
        context = multiprocessing.get_context("fork")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=serve, args=(far_end, self.pipe, self.arguments))
        self.process.start()
        far_end.close()

    def stop(self):
        self.process.kill()
        self.process.join()
        self.pipe.close()

    def give(self, model):
        self.model, self.deadline = model, time.monotonic() + HANG * self.arguments.cap
        if model:
            self.pipe.send(model)

    def result(self):
        """Return (kind, message, stats, seconds), or None while the model runs."""
        if self.pipe.poll():
            try:
                return self.pipe.recv()
            except (EOFError, ConnectionError):
                self.process.join()
                failure = "crash", f"the worker ended with code {self.process.exitcode}"
        elif time.monotonic() > self.deadline:
            failure = "timeout", "the run could not be interrupted"
        else:
            return None
        self.stop()
        self.start()
        return *failure, Counter(), 0


def results(arguments):
    models = itertools.islice(schedule(arguments.family, arguments.seed or 0), arguments.count)
    workers = [Worker(arguments) for _ in range(min(arguments.jobs, arguments.count))]
    try:
        for worker in workers:
            worker.give(next(models))
        while busy := [worker for worker in workers if worker.model]:
            wait([worker.pipe for worker in busy], timeout=1)
            for worker in busy:
                if result := worker.result():
                    yield *worker.model, *result
                    worker.give(next(models, None))
    finally:
        for worker in workers:
            worker.stop()


def listing(counts):
    return ", ".join(f"{name} {count}" for name, count in counts.most_common())


def print_summary(totals, kinds, recoveries):
    print(f"{'family':22}", *(f"{column:>9}" for column in COLUMNS))
    for name, counts in totals.items():
        row = [f"{name:22}", *(f"{counts[c]:9.{int(c == 'seconds')}f}" for c in COLUMNS)]
        print(" ".join([*row, "", listing(kinds[name])]).rstrip())
    overall = sum(totals.values(), Counter())
    print(f"{'all':22}", *(f"{overall[column]:9.0f}" for column in COLUMNS))
    print("failures:", listing(sum(kinds.values(), Counter())) or "none")
    print("recoveries:", listing(recoveries) or "none")


def main():
    arguments = parse_arguments()
    totals, kinds, recoveries = defaultdict(Counter), defaultdict(Counter), Counter()
    try:
        for name, seed, kind, message, stats, seconds in results(arguments):
            totals[name].update(models=1, events=stats["events"], seconds=seconds)
            recoveries.update({k: stats[k] for k in stats.keys() - {"steps", "events", "modes"}})
            if kind:
                totals[name]["failed"] += 1
                kinds[name][kind] += 1
                print(f"--family {name} --seed {seed} [{kind}]", *message.split(), flush=True)
                if arguments.store:
                    store_regression(name, draw(name, seed))
    finally:
        print_summary(totals, kinds, recoveries)
    return int(any(kinds.values()))


if __name__ == "__main__":
    sys.exit(main())
