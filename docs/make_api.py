"""Write api.md from the signatures and docstrings of lcsys: ``python docs/make_api.py``."""

import functools
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import lcsys

PAGE = Path(__file__).with_name("api.md")
HEADER = """\
# API reference

Every public name, with its signature and the first paragraph of its docstring. `help(name)` has the
parameters and an example. `python docs/make_api.py` writes this page; edit the docstrings instead.
"""
PROPERTIES = property, functools.cached_property


def prose(text: str) -> str:
    """Return reStructuredText as one line of Markdown."""
    return " ".join(text.replace("``", "`").split())


def summary(item: Any) -> str:
    """Return the first paragraph of a docstring."""
    return prose((inspect.getdoc(item) or "").partition("\n\n")[0])


def section(item: Any, title: str) -> str:
    """Return one section of a numpydoc docstring, or nothing."""
    pattern = rf"^{title}\n-+\n(.*?)(\n\n[\w ]+\n-+\n|\Z)"
    found = re.search(pattern, inspect.getdoc(item) or "", re.M | re.S)
    return found[1] if found else ""


def signature(item: Any) -> str:
    """Return the parameters of a callable, without annotations and those that users never pass."""
    parameters = inspect.signature(item).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "unknown")]
    return str(inspect.Signature(plain)).replace(repr(lcsys.EventDriven()), "EventDriven()")


def attributes(cls: type) -> Iterator[tuple[str, str]]:
    """Yield the attributes that a docstring lists, each with its first sentence."""
    entries = re.findall(r"^(\w[\w, ]*) : .*\n?((?: .*\n?)*)", section(cls, "Attributes"), re.M)
    for names, text in entries:
        yield names, re.split(r"(?<=\.) (?=[A-Z`])", prose(text))[0]


def members(cls: type) -> Iterator[tuple[str, str]]:
    """Yield the properties and methods that lcsys gives a class, each with its summary."""
    for name, member in inspect.getmembers(cls):
        if name.startswith("_") and name not in ("__call__", "__getitem__"):
            continue
        if isinstance(member, PROPERTIES):
            yield name, summary(member)
        elif inspect.isroutine(member) and getattr(member, "__module__", "").startswith("lcsys"):
            yield name + signature(member), summary(member)


def table(heading: str, rows: list[tuple[str, str]]) -> str:
    """Return a table of code and its meaning."""
    cells = [(code, text.replace("|", r"\|")) for code, text in rows]
    lines = [f"| `{code}` | {text} |" for code, text in cells]
    return "\n".join([f"| {heading} | summary |", "|---|---|", *lines])


def describe_class(name: str, cls: type) -> Iterator[str]:
    """Yield the paragraphs on a class. Only one that users build is shown with its arguments."""
    yield f"### {name}"
    if section(cls, "Parameters"):
        yield f"`{name}{signature(cls)}`"
    yield summary(cls)
    rows = dict(attributes(cls))
    listed = {name for names in rows for name in names.split(", ")}
    rows |= {code: text for code, text in members(cls) if code not in listed}
    if rows:
        yield table("member", list(rows.items()))


def describe_module(module: ModuleType) -> Iterator[str]:
    """Yield the paragraphs on a module: its functions, classes, exceptions and public modules."""
    items = {name: getattr(module, name) for name in module.__all__}
    classes = {name: item for name, item in items.items() if inspect.isclass(item)}
    errors = {name: cls for name, cls in classes.items() if issubclass(cls, Exception)}
    yield f"## {module.__name__}"
    yield summary(module)
    functions = {name: item for name, item in items.items() if inspect.isfunction(item)}
    yield table("function", [(name + signature(f), summary(f)) for name, f in functions.items()])
    for name, cls in classes.items():
        if name not in errors:
            yield from describe_class(name, cls)
    if errors:
        yield "### Exceptions and warnings"
        rows = [(f"{name}({cls.__base__.__name__})", summary(cls)) for name, cls in errors.items()]
        yield table("class and base", rows)
    for item in filter(inspect.ismodule, items.values()):
        yield from describe_module(item)


def render() -> str:
    """Return the text of the page."""
    return HEADER + "\n" + "\n\n".join(describe_module(lcsys)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
