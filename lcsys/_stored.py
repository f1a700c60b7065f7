"""How public objects are pickled: under their public names, as plain data with a format number."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ._validate import require_version


class Stored:
    """A frozen dataclass that pickles as its fields, and is built again from them.

    A later release may add fields with defaults. Any other change needs a new `_FORMAT`, and a
    `__setstate__` that converts the older ones.
    """

    __slots__ = ()

    _FORMAT: ClassVar[int] = 1
    if TYPE_CHECKING:
        __dataclass_fields__: ClassVar[dict[str, Any]]

    def __getstate__(self) -> dict[str, Any]:
        given = {field.name: getattr(self, field.name) for field in fields(self) if field.init}
        return {"version": self._FORMAT, **given}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_version(type(self).__name__, state, self._FORMAT)
        type(self).__init__(self, **{name: state[name] for name in state if name != "version"})


class Frozen(Stored):
    """A frozen dataclass whose arrays, alone or in tuples, are read-only too."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            for item in value if isinstance(value, tuple) else (value,):
                if isinstance(item, np.ndarray):
                    item.setflags(write=False)
