"""The mark of what `lcsys` exports from the modules that it loads on first use."""

from typing import TypeVar

_Item = TypeVar("_Item")


def exported(item: _Item) -> _Item:
    """Give a class or function its public name, so that pickles outlive its private module."""
    item.__module__ = "lcsys"
    return item
