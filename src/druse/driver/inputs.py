"""Input files: which are accepted, and the two forms of those that hold IR."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Final

from druse.errors import UserError

if TYPE_CHECKING:
    from druse.ir.nodes import Module

CRYSTAL_SUFFIX: Final = ".cr"
C_SUFFIX: Final = ".c"
IR_SUFFIXES: Final = (".hir", ".mir")
CLOJURE_SUFFIXES: Final = (".clj", ".cljc")
# Any other is Crystal too.
SUFFIXES: Final = (CRYSTAL_SUFFIX, C_SUFFIX, *IR_SUFFIXES, *CLOJURE_SUFFIXES)


def check_source(source: Path) -> None:
    try:
        source.open("rb").close()
    except IsADirectoryError:
        raise UserError(f"Error: '{source}' is a directory, not a source file") from None
    except OSError as error:
        raise UserError(f"Error: cannot read '{source}': {error.strerror}") from None


def check_suffix(source: Path) -> None:
    """Case counts, as it does for gcc, to which `.C` is C++."""
    meant = source.suffix.lower()
    if meant != source.suffix and meant in SUFFIXES and meant != CRYSTAL_SUFFIX:
        raise UserError(
            f"Error: Druse does not know the suffix of '{source}'. Did you mean '{meant}'?"
        )


def read_module(source: Path, on_read: Callable[[Path, bytes], None] | None = None) -> Module:
    """Reads text or binary IR. Passes trust their input, so it is always verified."""
    from druse.ir.binary import decode_module, is_binary
    from druse.ir.parser import parse_module
    from druse.ir.verify import VerifyError, verify_module

    data = source.read_bytes()
    if on_read:
        on_read(source, data)
    if is_binary(data):
        module = decode_module(data, str(source))
    else:
        module = parse_module(data.decode(errors="surrogateescape"), str(source))
    try:
        verify_module(module)
    except VerifyError as error:
        where = f" in function '{error.function}'" if error.function else ""
        raise UserError(f"Error: '{source}' is not valid IR{where}: {error.cause}") from None
    return module


def module_bytes(module: Module, binary: bool) -> bytes:
    from druse.ir.binary import encode_module
    from druse.ir.printer import print_module

    if binary:
        return encode_module(module)
    return print_module(module).encode(errors="surrogateescape")
