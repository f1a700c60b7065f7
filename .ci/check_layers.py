"""Check that each folder of csrc/ includes only those before it, and only bindings/ sees Python."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

LAYERS = [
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
INCLUDE = re.compile(r'\s*#\s*include\s*([<"])([^>"]+)')


def faults(root: Path, path: Path) -> Iterator[str]:
    """Yield a line for each include of the file at `path` that breaks the rules."""
    layer = path.relative_to(root).parts[0]
    if layer not in LAYERS:
        yield f"{path}: not in one of the folders {', '.join(LAYERS)}"
        return
    usable = LAYERS[: LAYERS.index(layer) + 1]
    for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), start=1):
        if not (match := INCLUDE.match(line)):
            continue
        quote, header = match.groups()
        parts = header.split("/")
        if parts[-1] == "Python.h" or parts[0] == "numpy":
            if layer != "bindings":
                yield f"{path}:{number}: only bindings/ may include {header}"
        elif (quote == '"' or parts[0] in LAYERS) and (parts[0] not in usable or ".." in parts):
            yield f"{path}:{number}: {header} is not under one of {'/, '.join(usable)}/"


def main() -> int:
    """Print the faults of every C file, and return the exit status."""
    root = Path(__file__).resolve().parent.parent / "csrc"
    found = [fault for path in sorted(root.rglob("*.[ch]")) for fault in faults(root, path)]
    print("\n".join(found) or "The layers of csrc/ are in order.")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
