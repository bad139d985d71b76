"""What common C functions will read and write, checked around each call."""

from __future__ import annotations

import ctypes
import re
from collections.abc import Iterator
from functools import partial
from typing import Any, Final

from druse.backends.interp.abi import VA_LIST_BYTES, Signature
from druse.backends.interp.linker import Linker
from druse.backends.interp.memory import READ, WRITE, Memory
from druse.backends.interp.scalars import M64, signed
from druse.ir.types import I32, I64, PTR

# One word for each argument: `s` is a string, `r` is read and `w` written, and `-` is anything.
# A size follows as the places of the arguments whose product it is; a string may end sooner.
_ARGUMENTS: Final = {
    "s": """
        puts fputs atoi atol atoll atof strtol strtoul strtoll strtoull strtod strtof strtold
        strrchr getenv system open unlink remove stat chdir mkdir access realpath
    """,
    "s s": "strcasecmp strcoll strstr strspn strcspn strpbrk fopen rename setenv sscanf",
    "s2 s2": "strncasecmp",
    "s1": "strnlen",
    "w2 s2": "strncpy stpncpy",
    "w2 r2": "mempcpy",
    "r2 w2": "bcopy",
    "w1": "bzero explicit_bzero getcwd strftime getrandom",
    "r2": "memrchr",
    "r12": "fwrite",
    "w12": "qsort qsort_r",
    "- r23": "bsearch",
    "- r2": "write pwrite send",
}
# How much these write depends on their input, so they are checked afterwards: the place of the
# buffer, and that of the size of what the result counts.
_READERS: Final = {"read": (1, None), "pread": (1, None), "recv": (1, None), "fread": (0, 1)}
# The place of the format, which the values follow.
_FORMATS: Final = {"printf": 0, "fprintf": 1, "dprintf": 1, "asprintf": 1}
_DIRECTIVE: Final = re.compile(rb"%[-+ #0'I]*(\*|\d*)(\.\*|\.\d*|)([hlLqjzZt]*)(.)", re.DOTALL)
_ALIASES: Final = ("{}", "{}64", "__isoc99_{}", "__isoc23_{}", "{}_unlocked")
_REMAPPING: Final = ("munmap", "mprotect", "mremap", "dlclose", "shmdt")


def add_checks(linker: Linker) -> None:
    checks, memory = linker.checks, linker.memory
    for name in ("sprintf", "snprintf", "vsprintf", "vsnprintf"):
        checks[name] = partial(_check_printing, linker, name)
    for words, names in _ARGUMENTS.items():
        for name in names.split():
            check = partial(_check_arguments, memory, name, words.split())
            checks.update({alias.format(name): check for alias in _ALIASES})
    for name, place in _FORMATS.items():
        checks[name] = partial(_check_format, memory, name, place)
    for name in ("strcpy", "stpcpy", "strcat", "strncat"):
        checks[name] = partial(_check_copy, memory, name)
    for name in ("strcmp", "strncmp"):
        checks[name] = partial(_check_comparison, memory, name)
    checks["strchr"] = partial(_check_search, memory)
    for name, places in _READERS.items():
        check = partial(_check_input, memory, name, *places)
        linker.checks_after.update({alias.format(name): check for alias in _ALIASES})
    linker.checks_after["fgets"] = partial(_check_line, memory)
    checks.update(dict.fromkeys(_REMAPPING, lambda *_: memory.foreign.forget()))


def _check_arguments(
    memory: Memory, name: str, words: list[str], _: Signature, *arguments: int
) -> None:
    if len(arguments) < len(words):
        return
    for word, address in zip(words, arguments, strict=False):
        size = 1
        for place in word[1:]:
            size *= arguments[int(place)]
        if word[0] == "s":
            if address or name != "system":
                memory.find(address, 0, size if word[1:] else M64, name)
        elif word != "-" and (address or name != "getcwd"):
            memory.check(address, size, READ if word[0] == "r" else WRITE, name)


def _check_input(
    memory: Memory, name: str, buffer: int, size: int | None, count: int, *arguments: int
) -> None:
    if count and not count >> 31:
        memory.check(
            arguments[buffer], count * (1 if size is None else arguments[size]), WRITE, name
        )


def _check_line(memory: Memory, result: int, line: int, *_: int) -> None:
    if result:
        memory.check(line, len(ctypes.string_at(line)) + 1, WRITE, "fgets")


def _check_copy(
    memory: Memory, name: str, _: Signature, target: int, source: int, most: int = M64
) -> None:
    size = memory.find(source, 0, most, name) + 1
    if name.endswith("cat"):
        size += memory.find(target, 0, by=name)
    memory.check(target, size, WRITE, name)


def _readable_text(memory: Memory, start: int, most: int) -> bytes:
    """The string there, or as much of it as may be read."""
    return memory.string(start, most, by=None)


def _check_comparison(
    memory: Memory, name: str, _: Signature, left: int, right: int, most: int = M64
) -> None:
    """Neither string needs an end, if they differ before it."""
    first, second = _readable_text(memory, left, most), _readable_text(memory, right, most)
    for start, text, other in ((left, first, second), (right, second, first)):
        if len(text) < most and other.startswith(text):
            memory.check(start, len(text) + 1, READ, name)


def _check_search(memory: Memory, _: Signature, start: int, byte: int) -> None:
    text = _readable_text(memory, start, M64)
    if byte & 0xFF not in text:
        memory.check(start, len(text) + 1, READ, "strchr")


def _check_format(memory: Memory, name: str, place: int, _: Signature, *arguments: Any) -> None:
    text = memory.string(arguments[place], by=name)
    if b"$" in text:  # the values may be taken in any order
        return
    values: Iterator[Any] = iter(arguments[place + 1 :])
    for width, precision, length, letter in _DIRECTIVE.findall(text):
        if letter in b"%m":
            continue
        if width == b"*":
            next(values, 0)
        if precision == b".*":
            most = signed(int(next(values, 0)) & 0xFFFFFFFF, 32) & M64
        else:
            most = int(precision[1:] or b"0") if precision else M64
        value = next(values, 0)
        if letter == b"s" and not length and value and isinstance(value, int):
            memory.find(value, 0, most, name)


def _check_printing(linker: Linker, name: str, made: Signature, *arguments: Any) -> None:
    """Runs `sprintf` or its kin with no buffer first, to learn how much it will write."""
    memory, format_at = linker.memory, 1 + ("n" in name[:3])
    if len(arguments) <= format_at:
        return
    target, room = arguments[0], arguments[1] if format_at == 2 else M64
    takes_list = name[0] == "v"
    if not takes_list:
        _check_format(memory, name, format_at, made, *arguments)
    if room < M64 and memory.usable(target, room, WRITE) == room:
        return
    params = (PTR, I64, *made.params[format_at:])
    counting = Signature(params, ("", "", *made.passing[format_at:]), I32)
    count = linker.native.caller(linker.native.find("vsnprintf"[not takes_list :]), counting)
    va_list = memory.read(arguments[-1], VA_LIST_BYTES, name) if takes_list else b""
    length = signed(count(0, 0, *arguments[format_at:]), 32)
    memory.write(arguments[-1] if takes_list else 0, va_list)
    memory.check(target, min(length + 1, room), WRITE, name)
