"""The profile file: a header, a description of the points, their numbers and a checksum.

docs/profiles.md gives the layout. Every version-1 file must stay readable, so a change to the
layout takes a new version and keeps the old reader.
"""

from __future__ import annotations

import json
import os
import stat
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Final

from druse.errors import UserError
from druse.profile import records
from druse.profile.records import Point, Profile, Record

MAGIC: Final = b"CRPF"
VERSION: Final = 1
LARGEST_PART: Final = 256 << 20  # of the file, and of its description once unpacked

# Magic, version, flags, the bytes of the description, and how many numbers follow it.
_HEADER: Final = struct.Struct("<4sHHII")
_CHECKSUM: Final = struct.Struct("<I")  # ends the file, and covers all that comes before it
_NUMBER_BYTES: Final = 8
_KINDS: Final = (
    *(records.ENTRY, records.LANDING, records.BRANCH),
    *(records.LOOP, records.CALL, records.SITE),
)
_ROW_TYPES: Final = [int, str, str, int, int, int, bool, list, int]


class _Unreadable(Exception):
    """Why a file cannot be read, in words for the user."""


def encode_preamble(programs: Sequence[str], points: Sequence[Point]) -> bytes:
    """All that comes before the numbers. An instrumented program carries this with it."""
    strings: dict[str, int] = {}

    def index(text: str) -> int:
        return strings.setdefault(text, len(strings))

    rows = [
        [index(function), kind, key, index(file), line, column, own, [*map(index, labels)], width]
        for function, kind, key, file, line, column, own, labels, width in points
    ]
    text = json.dumps({"programs": list(programs), "strings": list(strings), "points": rows})
    description = zlib.compress(text.encode())
    numbers = sum(point.width for point in points)
    return _HEADER.pack(MAGIC, VERSION, 0, len(description), numbers) + description


def encode_profile(profile: Profile) -> bytes:
    rows = profile.records.values()
    numbers = [number for record in rows for number in record.numbers]
    data = encode_preamble(profile.programs, [record.point for record in rows])
    data += struct.pack(f"<{len(numbers)}Q", *numbers)
    return data + _CHECKSUM.pack(zlib.crc32(data))


def read_file(path: Path) -> bytes:
    """Stops one byte past the limit, so that `decode_profile` can refuse the file."""
    try:
        with path.open("rb") as file:
            found = os.fstat(file.fileno())
            is_sized = stat.S_ISREG(found.st_mode) and found.st_size <= LARGEST_PART
            start = file.read(len(MAGIC))
            if start != MAGIC:
                return start
            return start + file.read(-1 if is_sized else LARGEST_PART + 1 - len(MAGIC))
    except OSError as error:
        advice = ". Build with --mm=profile-gen and run the program to make one."
        raise UserError(
            f"Error: cannot read the profile '{path}': {error.strerror}"
            + advice * isinstance(error, FileNotFoundError)
        ) from None


def decode_profile(data: bytes, name: str) -> Profile:
    try:
        return _profile_of(*_checked_parts(data))
    except _Unreadable as error:
        raise UserError(f"Error: cannot use the profile '{name}': {error}") from None


def _checked_parts(data: bytes) -> tuple[bytes, tuple[int, ...]]:
    if not data:
        raise _Unreadable("it is empty, so it was truncated or never written")
    if not MAGIC.startswith(data[: len(MAGIC)]):
        raise _Unreadable("it is not a profile, since it does not start with CRPF")
    if len(data) > LARGEST_PART:
        raise _Unreadable(f"it is larger than the limit of {LARGEST_PART >> 20} MB")
    if len(data) < _HEADER.size:
        raise _Unreadable("it is truncated: its header is incomplete")
    _, version, flags, description_bytes, count = _HEADER.unpack_from(data)
    if version > VERSION or flags:
        feature = f"format version {version}" if version > VERSION else f"the flags {flags:#06x}"
        raise _Unreadable(
            f"it needs a newer Druse, since it uses {feature} (this one reads version {VERSION})"
        )
    start = _HEADER.size + description_bytes
    end = start + _NUMBER_BYTES * count
    size = end + _CHECKSUM.size
    if len(data) < size:
        raise _Unreadable(f"it is truncated: it has {len(data)} of its {size} bytes")
    if len(data) > size:
        raise _Unreadable(f"it is corrupt: it has {len(data)} bytes, but its header says {size}")
    if not version or zlib.crc32(data[:end]) != _CHECKSUM.unpack_from(data, end)[0]:
        raise _Unreadable("it is corrupt: its checksum does not match")
    return data[_HEADER.size : start], struct.unpack_from(f"<{count}Q", data, start)


def _profile_of(description: bytes, numbers: tuple[int, ...]) -> Profile:
    try:
        unpacker = zlib.decompressobj()
        text = unpacker.decompress(description, LARGEST_PART)
        if unpacker.unconsumed_tail:
            raise _Unreadable(f"it unpacks to more than the limit of {LARGEST_PART >> 20} MB")
        tables = json.loads(text)
        programs, strings = tuple(tables["programs"]), list(tables["strings"])
        if not all(isinstance(each, str) for each in (*programs, *strings)):
            raise TypeError
        points = [_point_of(row, strings) for row in tables["points"]]
    except (zlib.error, ValueError, LookupError, TypeError, RecursionError):
        raise _Unreadable("it is corrupt: its description is not valid") from None
    if sum(point.width for point in points) != len(numbers):
        raise _Unreadable("it is corrupt: its numbers do not fit its description")
    found, start = {}, 0
    for point in points:
        found[records.identity(point)] = Record(point, numbers[start : start + point.width])
        start += point.width
    return Profile(programs, found)


def _point_of(row: list[Any], strings: list[str]) -> Point:
    if [*map(type, row)] != _ROW_TYPES:
        raise TypeError
    function, kind, key, file, line, column, own, labels, width = row
    names = tuple(strings[label] for label in labels)
    point = Point(strings[function], kind, key, strings[file], line, column, own, names, width)
    if kind not in _KINDS or not records.width_fits(point):
        raise ValueError
    return point
