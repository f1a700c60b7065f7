"""The base of results that hold arrays."""

import numpy as np

from ._stored import Stored


class Frozen(Stored):
    """A frozen dataclass whose arrays, alone or in tuples, are read-only too."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            for item in value if isinstance(value, tuple) else (value,):
                if isinstance(item, np.ndarray):
                    item.setflags(write=False)
