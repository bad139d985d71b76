"""Where a finished product goes. A file appears whole or not at all."""

from __future__ import annotations

import errno
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from druse.errors import UserError

STANDARD_OUTPUT = "-"


class Output:
    """A destination that was writable when it was made, before the long work."""

    def __init__(self, name: str, sources: Sequence[Path], is_binary: bool = False) -> None:
        self.name = name
        self.is_standard = name in (STANDARD_OUTPUT, "/dev/stdout")
        if not self.is_standard:
            with self._reporting():
                self._check(sources)
        elif is_binary and sys.stdout.isatty():
            raise UserError("Error: binary output would garble the terminal. Name a file with -o.")

    def deliver(self, product: Path) -> None:
        with self._reporting():
            if self.is_standard:
                with product.open("rb") as data:
                    shutil.copyfileobj(data, sys.stdout.buffer)
                sys.stdout.flush()
            elif self._is_device():
                Path(self.name).write_bytes(product.read_bytes())
            else:
                with self._staged() as staged:
                    shutil.copy(product, staged)
                    os.replace(staged, os.path.realpath(self.name))

    def write(self, data: bytes) -> None:
        with self._reporting(), tempfile.TemporaryDirectory() as folder:
            product = Path(folder, "product")
            product.write_bytes(data)
            self.deliver(product)

    def _check(self, sources: Sequence[Path]) -> None:
        if not self.name:
            raise OSError(errno.ENOENT, "the name is empty")
        if os.path.isdir(self.name) or self.name.endswith("/"):
            raise OSError(errno.EISDIR, "it is a directory. Name a file with -o.")
        with suppress(FileNotFoundError):
            if any(source.samefile(self.name) for source in sources):
                raise OSError(errno.EEXIST, "it is the source file. Name another with -o.")
        if not self._is_device():
            with self._staged():
                pass
        elif not os.access(self.name, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))

    def _is_device(self) -> bool:
        """Whether it is something like /dev/null or a pipe, which renaming would destroy."""
        return os.path.exists(self.name) and not os.path.isfile(self.name)

    @contextmanager
    def _staged(self) -> Iterator[str]:
        folder = os.path.dirname(os.path.realpath(self.name))
        descriptor, staged = tempfile.mkstemp(prefix=".druse-", dir=folder)
        try:
            os.close(descriptor)
            yield staged
        finally:
            with suppress(FileNotFoundError):
                os.unlink(staged)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            raise UserError(f"Error: cannot write '{self.name}': {error.strerror}") from None
