"""Worker processes with caps on time and memory, whose deaths are results like any other."""

import ctypes
import gc
import multiprocessing
import os
import resource
import signal
import sys
import time
import traceback
from multiprocessing.connection import wait
from unittest import mock

# In multiples of the cap, which is on CPU time: a first try, the end of a job that ignores Ctrl-C,
# and on the wall clock the end of one that only waits.
FIRST_TRY, DEAF, ASLEEP = 1 / 30, 2, 100


def cap_memory(megabytes):
    """AddressSanitizer reserves terabytes, so there `Worker` sets the sanitizer's own limit."""
    if sys.platform == "linux" and not hasattr(ctypes.CDLL(None), "__asan_init"):
        resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20, megabytes << 20))


def interrupt(_, frame):
    """Press Ctrl-C, but let an import finish: later jobs need the module."""
    if not any("importlib" in at.f_code.co_filename for at, _ in traceback.walk_stack(frame)):
        raise KeyboardInterrupt
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)


def within(seconds, share, function, job):
    """Give a job a Ctrl-C after this share of the cap; if it goes on, the process ends."""
    timers = {signal.ITIMER_VIRTUAL: share, signal.ITIMER_PROF: DEAF, signal.ITIMER_REAL: ASLEEP}
    try:
        for timer, multiple in timers.items():
            signal.setitimer(timer, multiple * seconds)
        answer = function(*job)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    except KeyboardInterrupt:
        answer = "failed", "hang: interrupted"
    for timer in timers:
        signal.setitimer(timer, 0)
    return answer


def serve(connection, function, seconds, megabytes):
    """Answer jobs for ever. Only one that fails a short first try is given all of its time."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGVTALRM, interrupt)
    cap_memory(megabytes)
    spent, modules = time.process_time(), 0
    while True:
        job = connection.recv()
        answer = within(seconds, FIRST_TRY, function, job)
        if answer[0] == "failed" and answer[1].startswith("hang"):
            answer = within(seconds, 1, function, job)
        if len(sys.modules) > modules:  # so that the search for leaks need not walk through them
            modules = len(sys.modules)
            gc.collect()
            gc.freeze()
        before, spent = spent, time.process_time()
        connection.send((*answer, spent - before))


class Worker:
    """One process, with one job at a time."""

    def __init__(self, function, seconds, megabytes):
        context = multiprocessing.get_context("spawn")
        self.connection, other_end = context.Pipe()
        self.process = context.Process(target=serve, args=(other_end, function, seconds, megabytes))
        options = f"{os.environ.get('ASAN_OPTIONS', '')}:hard_rss_limit_mb={megabytes}"
        with mock.patch.dict(os.environ, ASAN_OPTIONS=options):
            self.process.start()
        other_end.close()
        self.seconds, self.job = seconds, None

    def fileno(self):
        return self.connection.fileno()

    def give(self, job):
        self.job = job
        self.connection.send(job)

    def result(self):
        try:
            return self.job, *self.connection.recv()
        except (EOFError, ConnectionError):
            self.process.join()
        code = self.process.exitcode
        if -code in (signal.SIGPROF, signal.SIGALRM):
            return self.job, "failed", "hang: no answer, even to Ctrl-C", DEAF * self.seconds
        cause = signal.Signals(-code).name if code < 0 else f"exit code {code}"
        return self.job, "failed", f"crash: {cause}", 0.0

    def stop(self):
        self.process.kill()
        self.process.join()
        self.connection.close()


def run_all(function, jobs, *, workers, seconds, megabytes):
    """Yield (job, outcome, fault, seconds), where `function(*job)` gives the middle two."""
    busy, idle = [], []
    try:
        for job in jobs:
            if len(busy) == workers:
                yield _collect(busy, idle)
            busy.append(idle.pop() if idle else Worker(function, seconds, megabytes))
            busy[-1].give(job)
        while busy:
            yield _collect(busy, idle)
    finally:
        for worker in busy + idle:
            worker.stop()


def _collect(busy, idle):
    """Wait for one result, and keep its worker if that has survived."""
    worker = wait(busy)[0]
    result = worker.result()
    busy.remove(worker)
    if worker.process.is_alive():
        idle.append(worker)
    else:
        worker.stop()
    return result
