"""Results on their way back from a worker, without the systems that the caller already has."""

from __future__ import annotations

import io
import pickle
import traceback
from typing import Any

from .batch import Batch, Results


class Parcel:
    """The results of a batch, which are packed only if they leave the process."""

    def __init__(self, batch: Batch) -> None:
        self._content: tuple[Batch, Results] | bytes = batch, batch.run()

    def __getstate__(self) -> bytes:
        return self._content if isinstance(self._content, bytes) else _pack(*self._content)

    def __setstate__(self, state: bytes) -> None:
        self._content = state

    def open(self, batch: Batch) -> Results:
        """Return the results, which refer to the objects in the caller's own `batch`."""
        if not isinstance(self._content, bytes):
            return self._content[1]
        results: Results = _Unpacker(io.BytesIO(self._content), batch).load()
        return results


def _shared(batch: Batch) -> list[object]:
    """List what both ends have."""
    parts = [part for sweep in batch.sweeps for part in (sweep.system, *sweep.signals)]
    return parts if batch.settings.t_eval is None else [*parts, batch.settings.t_eval]


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, batch: Batch) -> None:
        super().__init__(file)
        self._places = {id(part): place for place, part in enumerate(_shared(batch))}

    def persistent_id(self, obj: Any) -> int | None:
        return self._places.get(id(obj))


class _Unpacker(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, batch: Batch) -> None:
        super().__init__(file)
        self._parts = _shared(batch)

    def persistent_load(self, pid: Any) -> object:
        return self._parts[pid]


def _pack(batch: Batch, results: Results) -> bytes:
    file = io.BytesIO()
    errors = {index: _portable(error) for index, error in results.errors.items()}
    _Packer(file, batch).dump(Results(results.solutions, errors, results.cautions))
    return file.getvalue()


def _portable(error: BaseException) -> BaseException:
    """Return the error, or its text if it would not survive the journey."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError("".join(traceback.format_exception(error)))
    return error
