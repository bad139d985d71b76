"""The profile file, and `druse profile`."""

import json
import random
import struct
import zlib
from pathlib import Path

import pytest

from druse.errors import UserError
from druse.profile import file_format
from druse.profile.file_format import decode_profile, encode_profile
from druse.profile.records import Point, Profile, Record, identity, merge

# Never regenerate this file: it stands for every profile that has been written in version 1.
STORED = Path(__file__).with_name("version1.profile")


def record(kind, numbers, labels=(), key="k"):
    point = Point("né\x1b\udcff", kind, key, "a b.cr", 3, 7, True, labels, len(numbers))
    return Record(point, numbers)


def profile(*rows):
    return Profile(("a b.cr",), {identity(each.point): each for each in rows})


SAMPLE = profile(
    record("entry", (5,)),
    record("landing", (1,)),
    record("branch", (2**64 - 1, 0)),
    record("loop", (0, 3, 0, 0, 0, 0, 0, 1)),
    record("call", (90, 9, 1), ("f", "g")),
    record("site", (100, 3200, 100, 80, 8, 4, 2, 40, 50, 5000), ("Node",)),
)
DATA = encode_profile(SAMPLE)


def refusal(data):
    with pytest.raises(UserError, match="cannot use the profile 'p'") as caught:
        decode_profile(data, "p")
    return str(caught.value)


def described(tables, count):
    description = zlib.compress(json.dumps(tables).encode())
    data = struct.pack("<4sHHII", b"CRPF", 1, 0, len(description), count) + description
    data += bytes(8 * count)
    return data + struct.pack("<I", zlib.crc32(data))


def test_the_stored_version_1_file_opens_whole():
    assert STORED.read_bytes()[:6] == b"CRPF\1\0"
    assert decode_profile(STORED.read_bytes(), "p") == SAMPLE == decode_profile(DATA, "p")


def test_every_truncation_is_called_one():
    assert all("truncated" in refusal(DATA[:length]) for length in range(len(DATA)))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"puts 1\n", "not a profile"),
        (DATA[:4] + b"\2" + DATA[5:], "newer Druse, since it uses format version 2"),
        (DATA[:6] + b"\1" + DATA[7:], "newer Druse, since it uses the flags"),
        (DATA + b"\0", "header says"),
        (DATA[:-9] + b"\7" + DATA[-8:], "checksum"),
        (described([], 0), "description is not valid"),
        (described({"programs": [], "strings": [], "points": []}, 1), "do not fit"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(data, cause):
    assert cause in refusal(data)


def test_a_description_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(file_format, "LARGEST_PART", 10_000)
    assert "unpacks to more than" in refusal(described(" " * 20_000, 0))


def test_a_row_with_any_wrong_field_is_refused_or_read():
    rng = random.Random(1)
    refused = 0
    for _ in range(300):
        row = [0, "site", "k", 0, 1, 1, True, [0], 10]
        row[rng.randrange(len(row))] = rng.choice([None, -5, 99, 1.5, "", "loop", [], [[]], {}])
        try:
            decode_profile(described({"programs": [], "strings": ["s"], "points": [row]}, 10), "p")
        except UserError:
            refused += 1
    assert 200 < refused < 300


def test_merging_adds_equal_points_and_matches_targets_by_name():
    other = profile(
        record("entry", (2,)),
        record("entry", (7,), key="new"),
        record("branch", (1, 1)),
        record("call", (1, 2, 3), ("h", "g")),
    )
    merged = {key[1:]: each for key, each in merge([SAMPLE, other]).records.items()}
    assert merged["entry", "k"].numbers == merged["entry", "new"].numbers == (7,)
    assert merged["branch", "k"].numbers == (2**64 - 1, 1)
    assert merged["call", "k"] == record("call", (90, 11, 1, 4), ("f", "g", "h"))


def test_show_prints_each_kind_and_no_control_character(druse):
    shown = druse("profile", "show", STORED).stdout
    assert "a b.cr:3:7  f: 90.0%, g: 9.0%, others: 1.0%" in shown
    assert "2-3: 75.0%, 128+: 25.0%" in shown
    assert "Node: 3,200 bytes, 80% in the heap, 8% escaped, 4% traced, 2% shared" in shown
    assert "0.5 count updates each, lifetime 100 KB" in shown
    assert "né\\x1b\\udcff" in shown


def test_merge_may_replace_an_input_and_keeps_it_if_another_is_bad(druse, tmp_path):
    (tmp_path / ".crystal_profile").write_bytes(DATA)
    (tmp_path / "cut").write_bytes(DATA[:-1])
    failed = druse("profile", "merge", ".crystal_profile", "cut", cwd=tmp_path)
    assert failed.returncode == 1
    assert "'cut': it is truncated" in failed.stderr
    assert (tmp_path / ".crystal_profile").read_bytes() == DATA
    assert druse("profile", "merge", ".crystal_profile", STORED, cwd=tmp_path).returncode == 0
    shown = json.loads(druse("profile", "show", "--format=json", cwd=tmp_path).stdout)
    assert shown["points"][0]["count"] == 10
    assert sorted(each.name for each in tmp_path.iterdir()) == [".crystal_profile", "cut"]
