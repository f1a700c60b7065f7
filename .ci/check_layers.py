"""Check that includes and imports point one way, and that only bindings/ sees Python.h.

A module of lcsys/ may look upward only for a type, or inside a function.
"""

import ast
import re
import sys
from collections.abc import Iterator
from pathlib import Path

FOLDERS = [
    "linalg",
    "geometry",
    "lcp",
    "taylor",
    "hybrid",
    "linear",
    "nonlinear",
    "stepping",
    "bindings",
]
PACKAGES = [
    *("_core", "_types", "_rounding", "_exports", "_validate", "_sizes", "_stored", "_matrices"),
    *("_sparse_lu", "_errors", "_tracing", "_inputs", "signals", "_lcp", "matrices"),
    *("_results", "_runs", "_linear", "geometry", "_lifted", "_mechanics", "_elements", "elements"),
    *("_descriptor", "_nonlinear", "_stepping", "_discrete", "_netlist", "_circuit", "_analysis"),
    *("_regularized", "_rcp", "_orbit", "_bvp", "_many", "_models", "models"),
    *("__version__", "__init__", "_cli", "__main__"),
]
INCLUDE = re.compile(r'\s*#\s*include\s*([<"])([^>"]+)')


def include_faults(root: Path, path: Path) -> Iterator[str]:
    """Yield a line for each include of the file at `path` that breaks the rules."""
    layer = path.relative_to(root).parts[0]
    if layer not in FOLDERS:
        yield f"{path}: not in one of the folders {', '.join(FOLDERS)}"
        return
    usable = FOLDERS[: FOLDERS.index(layer) + 1]
    for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), start=1):
        if not (match := INCLUDE.match(line)):
            continue
        quote, header = match.groups()
        parts = header.split("/")
        if parts[-1] == "Python.h" or parts[0] == "numpy":
            if layer != "bindings":
                yield f"{path}:{number}: only bindings/ may include {header}"
        elif (quote == '"' or parts[0] in FOLDERS) and (parts[0] not in usable or ".." in parts):
            yield f"{path}:{number}: {header} is not under one of {'/, '.join(usable)}/"


def import_faults(root: Path, path: Path) -> Iterator[str]:
    """Yield a line for each import of the module at `path` that breaks the rules."""
    place = path.relative_to(root).with_suffix("").parts
    if place[0] not in PACKAGES:
        yield f"{path}: {place[0]} has no place in {Path(__file__).name}"
        return
    usable = PACKAGES[: PACKAGES.index(place[0]) + 1]
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom) and node.level == len(place):
            for name in (alias.name for alias in node.names):
                if (target := (node.module or name).split(".")[0]) not in usable:
                    yield f"{path}:{node.lineno}: {target} comes after {place[0]}"


def main() -> int:
    """Print the faults of every source file, and return the exit status."""
    found = []
    top = Path(__file__).resolve().parent.parent
    for name, files, faults in ("csrc", "*.[ch]", include_faults), ("lcsys", "*.py", import_faults):
        for path in sorted((top / name).rglob(files)):
            found += faults(top / name, path)
    print("\n".join(found) or "The layers are in order.")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
