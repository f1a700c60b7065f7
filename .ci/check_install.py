"""Run the `lcsys` command and the README's example as a user would, outside the checkout.

Given a wheel, an sdist or a URL, this first installs it in a fresh environment. Given nothing, it
checks the lcsys that this Python has, which must come with Matplotlib.
"""

import csv
import math
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

README = Path(__file__).resolve().parent.parent / "README.md"
RECTIFIER = """Half-wave rectifier
V1 in 0 SIN(0 10 50)
D1 in out ideal
R1 out 0 1k
.model ideal D(RON=0 VFWD=0)
.print tran v(out)
.tran 1m 20m
.end
"""


def output(*command: str | Path, cwd: Path | None = None) -> str:
    """Return what `command` prints, with no path by which it could find the checkout."""
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.check_output(
        command, cwd=cwd, env=variables | {"MPLBACKEND": "Agg"}, text=True
    )


def install(scripts: Path, requirement: str) -> None:
    """Install `requirement` for the Python in `scripts`, without the time to compile bytecode."""
    pip = [sys.executable, "-m", "pip", "--python", scripts / "python"]
    output(*pip, "install", "--quiet", "--no-compile", requirement)


def check_core(scripts: Path, folder: Path) -> None:
    """Check what needs no extra: every public name, and the command on a rectified sine."""
    output(scripts / "python", "-c", "from lcsys import *", cwd=folder)
    (folder / "rectifier.cir").write_text(RECTIFIER, encoding="utf-8")
    _, *rows = csv.reader(output(scripts / "lcsys", "rectifier.cir", cwd=folder).splitlines())
    errors = [abs(float(v) - max(10 * math.sin(100 * math.pi * float(t)), 0)) for t, v in rows]
    if len(errors) != 21 or not all(error < 1e-11 for error in errors):
        sys.exit(f"The lcsys command did not print the rectified sine, but {rows}")


def check_readme(scripts: Path, folder: Path) -> None:
    """Run the first example of the README, and show what it prints."""
    example = re.findall(r"^```python\n(.*?)^```", README.read_text(encoding="utf-8"), re.M | re.S)
    print(output(scripts / "python", "-c", example[0], cwd=folder), end="")


def main(source: str | None = None) -> None:
    """Check `source`, or else the lcsys that is installed."""
    with tempfile.TemporaryDirectory() as name:
        folder, scripts = Path(name), Path(sysconfig.get_path("scripts"))
        if source:
            venv.create(folder / "venv", symlinks=True)
            scripts = folder / "venv" / "bin"
            install(scripts, source)
        check_core(scripts, folder)
        if source:
            install(scripts, "matplotlib")
        check_readme(scripts, folder)
    print(f"The command and the README's example work with {source or 'the installed lcsys'}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
