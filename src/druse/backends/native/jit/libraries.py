"""Finds what a program needs in the C library, and in the shared libraries that it names."""

from __future__ import annotations

import ctypes
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Final

from druse.errors import UserError

LIBC_PREFIX: Final = ".Ldruse.libc."  # a name that the program's own definitions cannot capture

# Always there. glibc has taken some of these in, and left empty archives under their names.
_BUILT_IN: Final = frozenset(
    "c m dl rt pthread util anl atomic gcc gcc_s".split()  # noqa: SIM905
)
_STANDARD: Final = ("libc.so.6", "libm.so.6", "libgcc_s.so.1", "libatomic.so.1")
_VERSIONS: Final = {"__cpu_model": "GCC_4.8.0", "__cpu_indicator_init": "GCC_4.8.0"}
_FOLDERS: Final = ("/usr/local/lib", "/usr/lib/x86_64-linux-gnu", "/usr/lib64", "/usr/lib")
_WITHOUT_EFFECT: Final = re.compile(
    r"-(pthread|static|static-pie|static-libgcc|pie|no-pie|rdynamic|s|L.*)"
    r"|-Wl,(--(no-)?as-needed|--gc-sections|-O\d|-z,(relro|now|noexecstack)|-rpath[,=][^,]*)"
)
_SHARED: Final = re.compile(r".*\.so(\.\d+)*")
_SCRIPT_INPUT: Final = re.compile(r"[^\s(),]+\.so(?:\.\d+)*(?=[\s),])")
_LONGEST_SCRIPT: Final = 4096

libc: Final[Any] = ctypes.CDLL(None, use_errno=True)
libc.dlsym.restype = libc.dlvsym.restype = ctypes.c_size_t
libc.dlsym.argtypes = [ctypes.c_size_t, ctypes.c_char_p]
libc.dlvsym.argtypes = [ctypes.c_size_t, ctypes.c_char_p, ctypes.c_char_p]


def needs_linker(link_flags: Sequence[str]) -> bool:
    """Whether they have objects, archives or options that only a linker can take."""
    return bool(_sorted(link_flags)[1])


def _sorted(link_flags: Sequence[str]) -> tuple[list[str], list[str]]:
    """The shared libraries that they name, and the flags that cannot be honoured."""
    flags: list[str] = []
    for word in link_flags:
        flags.append(flags.pop() + word if flags and flags[-1] in ("-L", "-l") else word)
    folders = [flag[2:] for flag in flags if flag.startswith("-L")]
    folders += [*filter(None, os.environ.get("LIBRARY_PATH", "").split(":")), *_FOLDERS]
    files: list[str] = []
    others: list[str] = []
    for flag in flags:
        if _WITHOUT_EFFECT.fullmatch(flag) or (flag[:2] == "-l" and flag[2:] in _BUILT_IN):
            continue
        file = _search(flag[2:], folders) if flag.startswith("-l") else flag
        if _SHARED.fullmatch(file) and not file.startswith("-"):
            files += _behind_script(os.path.abspath(file))
        else:
            others.append(flag)
    return files, others


def _search(name: str, folders: list[str]) -> str:
    files = [name[1:]] if name.startswith(":") else [f"lib{name}.so", f"lib{name}.a"]
    paths = [os.path.join(folder, file) for folder in folders for file in files]
    return next((path for path in paths if os.path.isfile(path)), "")


def _behind_script(path: str) -> list[str]:
    """Some `.so` files are a few lines for the linker, which name the real ones."""
    with suppress(OSError), open(path, "rb") as file:
        start = file.read(_LONGEST_SCRIPT)
        if not start.startswith(b"\x7fELF"):
            text = re.sub(r"(?s)/\*.*?\*/", "", os.fsdecode(start))
            return _SCRIPT_INPUT.findall(text) or [path]
    return [path]


class Libraries:
    def __init__(self, link_flags: Sequence[str]) -> None:
        files, others = _sorted(link_flags)
        if others:
            raise UserError(
                f"Error: '{others[0]}' is no shared library that Druse can find, "
                "so it cannot be linked in memory"
            )
        self._named: list[int] = []
        for file in files:
            try:
                self._named.append(ctypes.CDLL(file, os.RTLD_GLOBAL | os.RTLD_LAZY)._handle)
            except OSError as error:
                raise UserError(f"Error: cannot load a library: {error}") from None
        self._standard: list[int] = []
        for file in _STANDARD:
            with suppress(OSError):
                self._standard.append(ctypes.CDLL(file)._handle)

    def find(self, name: str) -> int:
        """The symbol's address, or 0. Whatever else Python has loaded is not searched."""
        handles = self._standard if name.startswith(LIBC_PREFIX) else self._named + self._standard
        name, _, version = name.removeprefix(LIBC_PREFIX).partition("@")
        spelling, version = os.fsencode(name), version or _VERSIONS.get(name, "")
        for handle in handles:
            if version:
                address: int = libc.dlvsym(handle, spelling, os.fsencode(version))
            else:
                address = libc.dlsym(handle, spelling)
            if address and not version and address == libc.dlsym(self._standard[0], spelling):
                # The process may have its own copy of a variable such as `stdout`.
                return int(libc.dlsym(0, spelling))
            if address:
                return address
        return 0
