"""Give classes and functions their public names, so that pickles outlive the private modules."""

from typing import Any, TypeVar

_Item = TypeVar("_Item")


def exported(item: _Item) -> _Item:
    """Mark a name of `lcsys`. Its module may be loaded before anyone asks `lcsys` for the name."""
    item.__module__ = "lcsys"
    return item


def export_all(namespace: dict[str, Any]) -> None:
    """Mark all names of a public module, given its globals."""
    for name in namespace["__all__"]:
        namespace[name].__module__ = namespace["__name__"]
