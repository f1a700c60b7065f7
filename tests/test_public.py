"""The public surface: its names, its docstrings and what importing it costs."""

import dataclasses
import doctest
import inspect
import re
import subprocess
import sys
import tomllib
from collections.abc import Sequence
from pathlib import Path

import pytest

import lcsys

ROOT = Path(__file__).parents[1]
MODULES = [name for name in lcsys.__all__ if inspect.ismodule(getattr(lcsys, name))]
PUBLIC = {name: getattr(lcsys, name) for name in lcsys.__all__ if name not in MODULES}
PUBLIC |= {
    f"{module}.{name}": getattr(getattr(lcsys, module), name)
    for module in MODULES
    if module != "signals"  # whose short docstrings have tests of their own
    for name in getattr(lcsys, module).__all__
}
MEMBERS = {
    f"{name}.{attribute}": member
    for name, owner in PUBLIC.items()
    if inspect.isclass(owner)
    for attribute, member in inspect.getmembers(owner)
    if inspect.isfunction(member) or isinstance(member, property)
    if not attribute.startswith("_") or attribute in ("__call__", "__getitem__")
    if not (issubclass(owner, Sequence) and hasattr(Sequence, attribute))
}
CALLABLES = {
    **{name: PUBLIC[name] for name in ("LinearSystem", "EventDriven", "SimulationError")},
    **{name: PUBLIC[name] for name in ("MechanicalSystem", "Friction")},
    **{name: item for name, item in {**PUBLIC, **MEMBERS}.items() if inspect.isfunction(item)},
}


def documented(item, section):
    """Return the names that one numpydoc section lists."""
    body = re.search(rf"^{section}\n-+\n(.*?)(\n\n\w+\n-+\n|\Z)", inspect.getdoc(item), re.M | re.S)
    entries = re.findall(r"^\**(\w[\w, ]*) : ", body[1] if body else "", re.M)
    return [name for entry in entries for name in entry.split(", ")]


def test_all_lists_every_public_name():
    assert sorted(name for name in vars(lcsys) if name[0] != "_") == sorted(lcsys.__all__)


def test_version_matches_the_metadata():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert lcsys.__version__ == project["version"]


@pytest.mark.parametrize("name", [*PUBLIC, *MEMBERS])
def test_has_a_docstring(name):
    assert {**PUBLIC, **MEMBERS}[name].__doc__


@pytest.mark.parametrize("name", CALLABLES)
def test_docstring_lists_the_parameters(name):
    parameters = [p for p in inspect.signature(CALLABLES[name]).parameters if p != "self"]
    assert documented(CALLABLES[name], "Parameters") == parameters


@pytest.mark.parametrize("result", [lcsys.Event, lcsys.Jump, lcsys.Mode])
def test_docstring_lists_the_attributes(result):
    assert documented(result, "Attributes") == [field.name for field in dataclasses.fields(result)]


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__])
def test_docstring_examples(name):
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


def test_a_plain_run_imports_no_extras():
    script = (
        "import sys, scipy.linalg; before = set(sys.modules); import lcsys\n"
        "lcsys.simulate(lcsys.LinearSystem(-1, 1, 1), (0, 1), [1]).x_final\n"
        "new = set(sys.modules) - before\n"
        "print(sorted({'scipy.sparse', 'matplotlib', 'pandas', 'tqdm'} & new))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True) == "[]\n"
