"""The command line: simulate a netlist, and write a table or a plot."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from typing import TYPE_CHECKING, NoReturn

from .. import __version__
from .._circuit.circuit import Circuit
from .._circuit.probes import probe
from .._errors import SimulationError
from .._netlist.deck import Deck
from .._netlist.syntax import typed_number
from .._types import Floats
from . import output

if TYPE_CHECKING:
    from .._results.solution import Solution

_FAILED, _MISUSED, _INTERRUPTED, _BROKEN_PIPE = 1, 2, 130, 141  # the last two as a shell has them

_EXAMPLES = """examples:
  lcsys boost.cir > boost.csv
  lcsys boost.cir -p "v(out)" -p "i(L1)" -t 5m --set load=22 --plot boost.png

Numbers take the suffixes of SPICE, as in 10u. A failed run still writes what it computed."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return the exit status."""
    # The command owns its process, so it may set the format of warnings. The filters stay as given.
    show, warnings.showwarning = warnings.showwarning, lambda text, *_: _say(f"warning: {text}")
    try:
        _run(_parser().parse_args(arguments))
    except KeyboardInterrupt:
        _say("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        _abandon_standard_output()
        _say("error: The reader of the output stopped before its end.")
        return _BROKEN_PIPE
    except Exception as error:
        _say(f"error: {_describe(error)}")
        if isinstance(error, OSError):
            _abandon_standard_output()
        return _FAILED
    finally:
        warnings.showwarning = show
    return 0


def _say(message: str) -> None:
    """Write one line to standard error, without the control characters that a name may hold."""
    line = "".join(c if c.isprintable() else " " for c in message)
    if sys.stderr is not None:
        with suppress(OSError):
            print(f"lcsys: {line}", file=sys.stderr)


def _describe(error: Exception) -> str:
    if isinstance(error, SimulationError):
        return error.solution.message
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'The output'}: {error.strerror}."
    if isinstance(error, ValueError | Warning):
        return str(error)
    return f"{type(error).__name__}: {error}"


def _abandon_standard_output() -> None:
    """Keep Python from failing again at exit, when it flushes what could not be written."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _say(f"error: {message}. See `lcsys --help`.")
        sys.exit(_MISUSED)


def _parser() -> _Parser:
    parser = _Parser(
        prog="lcsys",
        description="Simulate a SPICE netlist with ideal or piecewise-linear diodes and switches.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("netlist", help="the file to simulate")
    add("--version", action="version", version=f"lcsys {__version__}")
    add(
        "-p",
        "--probe",
        action="append",
        help="v(out), v(a,b) or i(D1); repeat it for more (default: those of .print, .plot, .probe "
        "and .save, or else the voltages of all nodes)",
    )
    for flags, kind, meaning in [
        (["-t", "--stop"], _duration, "when the run ends"),
        (["--start"], _instant, "when the output begins; the run begins at 0"),
        (["--step"], _duration, "between rows; it has no effect on accuracy"),
    ]:
        add(*flags, type=kind, metavar="TIME", help=f"{meaning} (default: from .tran)")
    add(
        "-s",
        "--set",
        action="append",
        default=[],
        type=_assignment,
        metavar="NAME=VALUE",
        help="replace a .param; repeat it for more",
    )
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="write the CSV to this file, or with - to standard output (the default unless there "
        "is a --plot)",
    )
    add("--plot", metavar="FILE", help="draw the probes in a .png, .svg or .pdf file")
    return parser


def _number(text: str) -> float:
    if (value := typed_number(text)) is None:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a finite number such as 0.5, 1e-3 or 10u"
        )
    return value


def _instant(text: str) -> float:
    if (value := _number(text)) < 0:
        raise argparse.ArgumentTypeError(f"{text!r} is negative")
    return value


def _duration(text: str) -> float:
    if (value := _number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not positive")
    return value


def _assignment(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name.strip().lower(), _number(value)


def _run(options: argparse.Namespace) -> None:
    """Check all that can be checked, simulate, and write whatever the run has computed."""
    table = _destination(options)
    circuit = Circuit._of(Deck.from_file(options.netlist), dict(options.set))
    probes = _probes(circuit, options.probe)
    start, stop, rows = _times(circuit, options, tabulate=table is not None)

    def write(solution: Solution) -> None:
        if table is not None:
            output.write_table(solution, probes, start, table)
        if options.plot is not None:
            output.write_plot(solution, probes, start, circuit._netlist.title, options.plot)

    try:
        solution = circuit.simulate(stop, t_eval=rows)
    except (SimulationError, KeyboardInterrupt) as failure:
        if (partial := getattr(failure, "solution", None)) is not None:
            write(partial)
        raise
    write(solution)


def _destination(options: argparse.Namespace) -> str | None:
    """Return where the table goes, if anywhere, once the files are known to be writable."""
    table: str | None = options.output
    if options.plot is not None:
        output.check_plot(options.plot)
        output.check_writable(options.plot, options.netlist)
        if table is not None and os.path.realpath(table) == os.path.realpath(options.plot):
            raise ValueError(f"--output and --plot both name {table}. Give each its own file.")
    elif table is None:
        table = output.STANDARD_OUTPUT
    if table not in (None, output.STANDARD_OUTPUT):
        output.check_writable(table, options.netlist)
    elif table is not None and sys.stdout is None:
        raise ValueError("Standard output is closed. Pass --output FILE.")
    return table


def _probes(circuit: Circuit, chosen: list[str] | None) -> list[str]:
    names = list(dict.fromkeys(chosen or circuit._probes))
    for name in names:
        if probe(circuit._network, name) is None:
            known = circuit.states
            close = get_close_matches(name.lower(), known) or known[:6]
            raise ValueError(f"The circuit has no signal {name}. It has {', '.join(close)}.")
    return names


def _times(
    circuit: Circuit, options: argparse.Namespace, *, tabulate: bool
) -> tuple[float, float, Floats | None]:
    """Return the span of the output, and the times of the rows if there is a step."""
    start, stop, step = (
        getattr(circuit._netlist.transient, name, None) if given is None else given
        for name, given in dict(start=options.start, stop=options.stop, step=options.step).items()
    )
    if stop is None:
        raise ValueError(f"{options.netlist} has no .tran card. Add one, or pass --stop TIME.")
    start = start or 0.0
    if start > stop:
        raise ValueError(
            f"The output would begin at {start:g} s, after the run ends at {stop:g} s. "
            "Pass an earlier --start, or a later --stop."
        )
    return start, stop, output.row_times(start, stop, step) if step and tabulate else None
