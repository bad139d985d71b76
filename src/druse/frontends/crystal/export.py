"""The exporter's output, which the lowering reads in place.

The top level holds `main` (nodes) and its `vars`, then `units`, `types` and a few tables. Units
and types are named by index, and -1 is no type: a node without one is never reached. Druse adds
`target`, the machine that the program was checked for.

A *unit* is a method typed for one receiver and one list of arguments, a proc literal, a constant,
a class variable or a field's initialiser. Its code is `body`, with the variables `vars`, each
`[name, type, captured, may be read unassigned, assigned]`.

A *node* is `[kind, type, position, ...]`. The function that lowers a kind unpacks the rest.

A type's `library` says whether the standard library declares it, or its generic or instance type,
or every member of the union. `type_ids.py` replaces the ids, which are Crystal's own.

The file is two pickles, of one frame each. The first holds every string, and the second the top
level, which recalls strings from the first. Each unit is a further such pickle, held as bytes.
"""

import io
import pickle
import sys
from collections.abc import Iterator
from typing import Any, Final, NoReturn

Export = dict[str, Any]
Unit = dict[str, Any]
Node = list[Any]
Variables = list[list[Any]]

KIND: Final = 0
TYPE: Final = 1
POSITION: Final = 2
REST: Final = 3

LITERALS: Final = frozenset({"Nil", "Number", "String", "Symbol"})  # kinds of node


def unpack_position(packed: int) -> tuple[int, int, int]:
    """The index of the file, the line and the column. Zero, which is no position, has none."""
    return (packed >> 40) - 1, packed >> 16 & 0xFFFFFF, packed & 0xFFFF


class _Reader(pickle.Unpickler):
    """Loads pickles of plain data, each of which may recall the strings of those before it."""

    persistent_load = staticmethod(sys.intern)

    def __init__(self) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file)

    def find_class(self, module: str, name: str) -> NoReturn:
        raise pickle.UnpicklingError("it is not plain data")

    def read(self, data: bytes) -> Any:
        self._file.seek(0)
        self._file.write(data)
        self._file.truncate()
        self._file.seek(0)
        return self.load()


class Units:
    """The units by index, each decoded when it is first asked for."""

    def __init__(self, reader: _Reader, encoded: list[bytes]) -> None:
        self._reader = reader
        self._encoded = encoded
        self._decoded: list[Unit | None] = [None] * len(encoded)

    def __getitem__(self, index: int) -> Unit:
        unit = self._decoded[index]
        if unit is None:
            unit = self._decoded[index] = self._reader.read(self._encoded[index])
        return unit

    def __len__(self) -> int:
        return len(self._encoded)

    def __iter__(self) -> Iterator[Unit]:
        return map(self.__getitem__, range(len(self)))


def load_export(data: bytes) -> Export:
    """Raises `ValueError` if `data` is not an export."""
    reader = _Reader()
    try:
        reader.read(data)
        export: Export = reader.load()
        export["units"] = Units(reader, export["units"])
    except (pickle.UnpicklingError, EOFError, LookupError, TypeError) as error:
        raise ValueError(error) from error
    return export
