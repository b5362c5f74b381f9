"""Filling a result's arrays snapshot by snapshot, in memory or on disk."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from athem_spatial._errors import RunError, printable
from athem_spatial._store.directory import Checksums
from athem_spatial._store.failures import write_failure
from athem_spatial._store.layout import Field


class MemoryWriter:
    """Holds all snapshots of the cells `cells` of each field."""

    def __init__(self, fields: dict[str, Field], cells: slice, rows: int | None = None) -> None:
        self.fields, self.cells = fields, cells
        self.arrays = {
            name: np.zeros(self._shape(item, rows), item.dtype) for name, item in fields.items()
        }

    def _shape(self, item: Field, rows: int | None) -> tuple[int, ...]:
        sizes = {"time": rows or item.shape[0], "z": self.cells.stop - self.cells.start}
        return tuple(sizes.get(dim, size) for dim, size in zip(item.dims, item.shape, strict=True))

    def add(self, first: int, values: dict[str, Any]) -> None:
        """The snapshots from `first` on, before each field's factor. A missing field is zero."""
        for name, array in self.arrays.items():
            if name in values:
                rows = array[first : first + len(values[name])]
                rows[...] = values[name].reshape(rows.shape)

    def converted(self, arrays: dict[str, Any]) -> dict[str, Any]:
        """Times their factors, in place."""
        for name, array in arrays.items():
            if self.fields[name].factor != 1:
                array *= self.fields[name].factor
        return arrays

    def flush(self) -> Checksums:
        """Of the chunks written since the last flush, once all that was added is on the disk."""
        return {}

    def close(self) -> None:
        """Let go of the store, with no write under way."""


class ZarrWriter(MemoryWriter):
    """Fills one buffer of a chunk's length in time while a thread writes the other."""

    def __init__(self, fields: dict[str, Field], cells: slice, store: Path) -> None:
        from athem_spatial._store.zarr_files import WrittenFiles  # a run in memory needs no Zarr

        self.store = store
        self.block = max((item.chunks or (1,))[0] for item in fields.values())
        super().__init__(fields, cells, self.block)
        self._spare = {name: np.zeros_like(array) for name, array in self.arrays.items()}
        if not (store / "zarr.json").exists():
            raise RunError(
                f"a worker cannot see {printable(store)}. Put it on a shared file system."
            )
        self._files = WrittenFiles(store)
        self._targets = {name: self._files.array(name) for name in fields}
        self._pool = ThreadPoolExecutor(1, "athem-writer")
        self._writing: Future[Any] | None = None
        self._first = self._count = 0

    def add(self, first: int, values: dict[str, Any]) -> None:
        if self._count == 0:
            self._first = first
        count, room = len(next(iter(values.values()))), self.block - first % self.block
        super().add(self._count, {name: rows[:room] for name, rows in values.items()})
        self._count += min(count, room)
        if count >= room:
            self._hand_off()
        if count > room:
            self.add(first + room, {name: rows[room:] for name, rows in values.items()})

    def flush(self) -> Checksums:
        self._hand_off()
        self._wait()
        self._writing = self._pool.submit(self._files.sync)
        self._wait()
        return self._writing.result()

    def close(self) -> None:
        self._pool.shutdown()

    def _hand_off(self) -> None:
        self._wait()
        if self._count:
            self._writing = self._pool.submit(self._write, self.arrays, self._first, self._count)
            self.arrays, self._spare, self._count = self._spare, self.arrays, 0

    def _wait(self) -> None:
        # A failed write stays in place, so that no later flush can pass for a success.
        try:
            if self._writing:
                self._writing.result()
        except OSError as error:
            raise write_failure(self.store, error) from None

    def _write(self, arrays: dict[str, Any], first: int, count: int) -> None:
        for name, array in self.converted({n: rows[:count] for n, rows in arrays.items()}).items():
            cells = (self.cells,) if "z" in self.fields[name].dims else ()
            self._targets[name][(slice(first, first + count), *cells)] = array
            array[...] = 0  # for snapshots that lack this field


def open_writer(fields: dict[str, Field], cells: slice, store: Path | None) -> MemoryWriter:
    return ZarrWriter(fields, cells, store) if store else MemoryWriter(fields, cells)
