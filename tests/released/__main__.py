"""Record what this version promises: ``python -m tests.released``.

It rewrites interface.txt, from which no line may vanish unless a wider one replaces it, and writes
the pickles of this version if there are none yet. Those of a release are never written again.
"""

import gzip
import pickle
from pathlib import Path

import lcsys
from tests.released import interface
from tests.released.facts import facts
from tests.released.samples import samples

FOLDER = Path(__file__).parent

if __name__ == "__main__":
    (FOLDER / "interface.txt").write_text("\n".join(interface.lines()) + "\n", encoding="utf-8")
    archive = FOLDER / f"{lcsys.__version__}.pickle.gz"
    if not archive.exists():
        stored = {name: (pickle.dumps(item, 4), facts(item)) for name, item in samples().items()}
        archive.write_bytes(gzip.compress(pickle.dumps(stored, 4), mtime=0))
