"""Worker processes with caps on time and memory, whose deaths are results like any other."""

import ctypes
import multiprocessing
import resource
import signal
import sys
import time
from multiprocessing.connection import wait

PATIENCE = 20  # a job that uses no CPU time is given this many times the cap on the clock


def cap_memory(megabytes):
    """AddressSanitizer reserves terabytes, so there set `hard_rss_limit_mb` in ASAN_OPTIONS."""
    if sys.platform == "linux" and not hasattr(ctypes.CDLL(None), "__asan_init"):
        resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20, megabytes << 20))


def serve(connection, function, seconds, megabytes):
    """Answer jobs for ever. Both timers end the process, even inside C code."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    cap_memory(megabytes)
    while True:
        job = connection.recv()
        signal.setitimer(signal.ITIMER_PROF, seconds)
        signal.setitimer(signal.ITIMER_REAL, PATIENCE * seconds)
        began = time.process_time()
        answer = function(*job)
        signal.setitimer(signal.ITIMER_REAL, 0)
        connection.send((*answer, time.process_time() - began))


class Worker:
    """One process, with one job at a time."""

    def __init__(self, function, seconds, megabytes):
        context = multiprocessing.get_context("spawn")
        self.connection, other_end = context.Pipe()
        self.process = context.Process(target=serve, args=(other_end, function, seconds, megabytes))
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
            return self.job, "failed", f"hang: no answer in {self.seconds:g} s", self.seconds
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
