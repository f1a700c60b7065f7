"""The public interface as lines of text, one for each promise."""

import dataclasses
import inspect
import re

import lcsys
from lcsys._cli import main

SPECIAL = "__call__", "__getitem__", "__contains__", "__len__", "__iter__", "__float__"


def public_items(module=lcsys):
    """Yield the dotted name of each public class and function, with the thing itself."""
    for name in module.__all__:
        item = getattr(module, name)
        if inspect.ismodule(item):
            yield from public_items(item)
        else:
            yield f"{module.__name__}.{name}", item


def signature(item):
    parameters = inspect.signature(item).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(plain)).replace(repr(lcsys.EventDriven()), "EventDriven()")


def class_lines(name, cls):
    """Only a class whose docstring lists parameters is built by users."""
    yield name + (signature(cls) if re.search(r"^ *Parameters$", cls.__doc__, re.M) else "")
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    members = dict.fromkeys(field.name for field in fields) | dict(inspect.getmembers(cls))
    if issubclass(cls, Exception):
        yield f"{name} < {cls.__base__.__name__}"
        members = {key: value for key, value in members.items() if not hasattr(Exception, key)}
    for attribute, member in members.items():
        if not attribute.startswith("_") or attribute in SPECIAL:
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            yield f"{name}.{attribute}" + (signature(member) if is_method else "")


def lines():
    found = []
    for name, item in public_items():
        found += class_lines(name, item) if inspect.isclass(item) else [name + signature(item)]
    flags = (flag for action in main._parser()._actions for flag in action.option_strings)
    return sorted(found) + sorted(f"python -m lcsys {flag}" for flag in flags)
