"""Time one peer on one workload, and print the seconds and the final state as one line of JSON.

The time covers the model's set-up and the solve, but no imports and not the making of the
workload's arrays. Each peer's module says what its setting means. Whatever a peer prints goes to
standard error.
"""

import argparse
import importlib
import json
import os

from benchmarks import workloads
from benchmarks.timing import best_time

PEERS = "scipy", "siconos", "ngspice", "heyoka", "quantecon", "quantlib"


def main():
    """Read the command line, run the peer and print the line."""
    parser = argparse.ArgumentParser(prog="python3 -m benchmarks.peers", description=__doc__)
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("workload")
    parser.add_argument("setting", help="the step or the tolerance")
    arguments = parser.parse_args()

    with os.fdopen(os.dup(1), "w") as report:
        os.dup2(2, 1)  # compiled peers write to descriptor 1 directly
        solvers = importlib.import_module(f"benchmarks.peers.with_{arguments.peer}").SOLVERS
        if arguments.workload not in solvers:
            parser.error(f"{arguments.peer} runs only: {', '.join(solvers)}")
        solve, data = solvers[arguments.workload], getattr(workloads, arguments.workload)()
        seconds, state = best_time(lambda: solve(data, arguments.setting))
        print(json.dumps({"seconds": seconds, "x_final": [float(x) for x in state]}), file=report)


if __name__ == "__main__":
    main()
