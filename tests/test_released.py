"""What users wrote against a release, or stored with it, keeps working."""

import copy
import copyreg
import gzip
import inspect
import io
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import lcsys
from lcsys._results import trajectory
from tests.released import interface
from tests.released.facts import assert_agrees, facts
from tests.released.samples import samples

FOLDER = Path(__file__).with_name("released")
ARCHIVES = {
    path.name.removesuffix(".pickle.gz"): pickle.loads(gzip.decompress(path.read_bytes()))
    for path in sorted(FOLDER.glob("*.pickle.gz"))
}
STORED = [(version, name) for version, archive in ARCHIVES.items() for name in archive]
NAMES = list(ARCHIVES[lcsys.__version__])
PUBLIC = dict(interface.public_items())


class PublicUnpickler(pickle.Unpickler):
    """Refuses a pickle that names anything which is free to move."""

    def find_class(self, module, name):
        stable = module.split(".")[0] in ("builtins", "fractions", "numpy", "sympy")
        assert stable or f"{module}.{name}" in PUBLIC, f"{module}.{name} is not public"
        return super().find_class(module, name)


def load(data):
    return PublicUnpickler(io.BytesIO(data)).load()


def dump(item):
    """Pickle without the reducers that Dask registers for all exceptions."""
    pickler = pickle.Pickler(stream := io.BytesIO())
    pickler.dispatch_table = {complex: copyreg.dispatch_table[complex]}
    pickler.dump(item)
    return stream.getvalue()


def test_the_interface_is_the_recorded_one():
    recorded = (FOLDER / "interface.txt").read_text(encoding="utf-8").splitlines()
    now = interface.lines()
    assert [line for line in recorded if line not in now] == [], "a promise has changed"
    assert [line for line in now if line not in recorded] == [], "run python -m tests.released"


@pytest.mark.parametrize(("version", "name"), STORED)
def test_a_stored_object_opens_whole(version, name):
    data, recorded = ARCHIVES[version][name]
    assert_agrees(facts(load(data)), recorded, name)


LOAD_EACH_FIRST = """
import pickle, sys
for data in pickle.load(sys.stdin.buffer):
    for name in [name for name in sys.modules if name.startswith("lcsys") and "_core" not in name]:
        del sys.modules[name]
    print(type(pickle.loads(data)).__name__)
"""


def test_a_stored_run_opens_before_anything_is_imported():
    kinds = {s._trajectory.kind: s for s in samples().values() if isinstance(s, lcsys.Solution)}
    stored = [
        pickle.dumps(item) for item in [*kinds.values(), *map(samples().get, ["lq", "advertising"])]
    ]
    command = [sys.executable, "-c", LOAD_EACH_FIRST]
    done = subprocess.run(command, input=pickle.dumps(stored), capture_output=True, check=False)
    assert done.stdout.split() == [b"Solution"] * len(kinds) + [
        b"LQResult",
        b"VidaleWolfeResult",
    ], done.stderr


@pytest.mark.parametrize("name", NAMES)
def test_a_new_pickle_is_public_and_whole(name):
    item = samples()[name]
    assert_agrees(facts(load(dump(item))), facts(item), name)


@pytest.mark.parametrize("name", NAMES)
def test_a_later_format_is_refused(name):
    item = samples()[name]
    if isinstance(item, Exception):  # its only data are its arguments
        assert copy.copy(item).args == item.args
        return
    later = item.__getstate__() | {"version": item.__getstate__()["version"] + 1}
    with pytest.raises(ValueError, match="Upgrade lcsys"):
        object.__new__(type(item)).__setstate__(later)


def test_every_public_class_is_stored():
    classes = {item for item in PUBLIC.values() if inspect.isclass(item)}
    missing = classes - set(map(type, samples().values()))
    assert missing == {lcsys.elements.Element}


def test_every_kind_of_run_is_stored():
    solutions = [getattr(item, "solution", item) for item in samples().values()]
    kinds = {item._trajectory.kind for item in solutions if isinstance(item, lcsys.Solution)}
    assert kinds == {*trajectory._KINDS, *trajectory._HOMES}
