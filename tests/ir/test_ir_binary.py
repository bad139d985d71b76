"""The binary form."""

import random
import struct
import zlib
from contextlib import suppress
from pathlib import Path

import pytest

from druse.errors import InternalError, UserError
from druse.ir.binary import decode_module, encode_module, is_binary
from druse.ir.nodes import Block, Param, Position
from druse.ir.parser import parse_module
from druse.ir.printer import print_module
from druse.ir.types import I32
from druse.ir.verify import VerifyError, verify_module
from tests.ir.samples import SAMPLE_TEXT, RandomModule, assert_same

# Never regenerate this file: it stands for every file that has been written in version 1.
STORED = Path(__file__).with_name("version1.bin").read_bytes()


def sealed(data: bytes) -> bytes:
    """Mends the size and checksum, so that damage reaches the table reader."""
    data = data[:16] + struct.pack("<I", len(data)) + data[20:-4]
    return data + struct.pack("<I", zlib.crc32(data))


def with_tables(tables: bytes) -> bytes:
    return sealed(STORED[:20] + tables + bytes(4))


def refusal(data: bytes) -> str:
    with pytest.raises(UserError, match=r"^m\.hir: ") as caught:
        decode_module(data, "m.hir")
    return str(caught.value)


def test_the_stored_version_1_file_opens_whole() -> None:
    module = decode_module(STORED, "version1.bin")
    verify_module(module)
    assert_same(parse_module(SAMPLE_TEXT), module)


@pytest.mark.parametrize("version", [2, 3, 4])
def test_stored_files_of_later_versions_open_whole(version: int) -> None:
    stored = Path(__file__).with_name(f"version{version}.bin").read_bytes()  # never regenerated
    assert stored[4] == version
    module = decode_module(stored, "stored.bin")
    verify_module(module)
    assert_same(parse_module(SAMPLE_TEXT), module)


def test_header() -> None:
    data = encode_module(parse_module(SAMPLE_TEXT))
    assert struct.unpack_from("<4sHHIII", data) == (b"HIR\0", 5, 0, 1, 20, len(data))
    assert is_binary(data)
    assert not is_binary(SAMPLE_TEXT.encode())
    assert not is_binary(b"")


def test_random_modules_round_trip() -> None:
    for seed in range(200):
        module = RandomModule(seed).module
        data = encode_module(module)
        decoded = decode_module(data, "m")
        assert_same(module, decoded)
        assert encode_module(decoded) == data


def test_a_deep_chain_of_callers() -> None:
    module = parse_module("module mir\nfunc @f()")
    for line in range(5000):
        module.functions["f"].pos = Position("f", line, 1, module.functions["f"].pos)
    assert_same(module, decode_module(encode_module(module), "m"))


def test_dangling_references_are_not_stored() -> None:
    module = parse_module("module mir\nfunc @f() { ret }")
    op = module.functions["f"].blocks[0].ops[0]
    for op.args, op.targets in [([Param(I32)], []), ([], [Block()])]:
        with pytest.raises(InternalError, match="on function 'f': cannot store"):
            encode_module(module)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not a binary IR file"),
        (b"\x7fELF" + bytes(60), "not a binary IR file"),
        (STORED + b"\n", "but its header says"),
        (STORED[:4] + b"\6" + STORED[5:], "newer Druse, since it uses format version 6"),
        (sealed(STORED[:4] + b"\0" + STORED[5:]), "header is not valid"),
        (sealed(STORED[:6] + b"\1" + STORED[7:]), "header flags 0x0001"),
        (sealed(STORED[:8] + b"\2" + STORED[9:]), "holds 2 modules"),
        (sealed(STORED[:15] + b"\1" + STORED[16:]), "header is not valid"),
        (sealed(STORED.replace(b"switch", b"swatch")), "uses the operation 'swatch'"),
        (sealed(STORED.replace(b"volatile", b"voluntar")), "the field 'voluntar' of 'store'"),
        (sealed(STORED.replace(b"variadic", b"variable")), "uses the flag 'variable'"),
        (sealed(STORED.replace(b"i128", b"i256")), "uses the type 'i256'"),
        (sealed(STORED.replace(b"environ", b"counter")), "two symbols have the same name"),
        (sealed(STORED.replace(b"environ", b"\xffnviron")), "not UTF-8"),
        (sealed(STORED + b"\0"), "corrupt"),
        (with_tables(b"\xff" * 12 + b"\1"), "out of range"),
        (with_tables(b"\1" + b"\xff" * 12 + b"\1"), "a string runs past the end"),
        (with_tables(b"\0" + b"\xff" * 12 + b"\1"), "a table runs past the end"),
        (with_tables(b"\0" + b"\xff" * 100_000), "a number is too long"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(data: bytes, cause: str) -> None:
    assert cause in refusal(data)


def test_every_truncation_is_reported() -> None:
    for end in range(1, len(STORED)):
        assert "truncated" in refusal(STORED[:end])
    for end in range(24, len(STORED)):
        assert "corrupt" in refusal(sealed(STORED[:end]))


def test_a_flipped_bit_is_noticed_anywhere() -> None:
    for index, byte in enumerate(STORED):
        assert refusal(STORED[:index] + bytes([byte ^ 1 << index % 8]) + STORED[index + 1 :])


def test_damage_behind_a_good_checksum_fails_cleanly() -> None:
    rng = random.Random(3)
    outcomes = set()
    for _ in range(2000):
        mutant = bytearray(STORED)
        mutant[rng.randrange(20, len(STORED) - 4)] = rng.randrange(rng.choice([8, 32, 256]))
        try:
            module = decode_module(sealed(bytes(mutant)), "m")
        except UserError:
            outcomes.add("refused")
            continue
        outcomes.add("read")
        with suppress(VerifyError):
            verify_module(module)
            assert_same(module, parse_module(print_module(module)))
    assert outcomes == {"refused", "read"}
