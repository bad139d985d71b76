"""A build that finds most of its code in the cache gives the binary of one that finds none."""

import random
import shutil
import subprocess

import pytest

from druse.driver.caching.cache import cache_folder
from druse.driver.caching.cache_files import ENTRIES, EXPORTERS

SOURCE = """\
{classes}
class Crate
  getter value : Int32

  def initialize(@value)
  end
end

KEPT = [] of Crate

@[NoInline]
def deepest(crate)
  {keep}
  crate.value * {factor}
end

@[NoInline]
def middle(crate)
  deepest(crate) + {addend}
end

@[NoInline]
def outer(number)
  middle(Crate.new(number))
end
{blank_lines}
total = (1..{count}).sum {{ |number| outer(number) }}
puts "{word} #{{total}} #{{KEPT.sum(&.value)}}"
"""


def edits(chance):
    """Each gives a field of `SOURCE` a new value."""
    name = f"Extra{chance.randrange(1000)}"
    return [
        ("factor", chance.randrange(3, 100)),
        ("addend", chance.randrange(2, 100)),
        ("count", chance.randrange(11, 100)),
        ("word", f"sum{chance.randrange(100)}"),
        ("blank_lines", "\n" * chance.randrange(1, 9)),
        ("classes", f"class {name} < Exception; end; {name}.new.message"),
    ]


def expected_output(fields):
    numbers = range(1, fields["count"] + 1)
    total = sum(number * fields["factor"] + fields["addend"] for number in numbers)
    return f"{fields['word']} {total} {sum(numbers) if fields['keep'] else 0}\n"


@pytest.mark.parametrize(
    ("seed", "flags"),
    [
        pytest.param(1, "--release", marks=pytest.mark.slow),
        (2, "--mm=balanced"),
        *(pytest.param(seed, "--release --mm=balanced", marks=pytest.mark.slow) for seed in (3, 4)),
    ],
)
def test_random_edits(druse, tmp_path, seed, flags):
    chance = random.Random(seed)
    fields = {"factor": 2, "addend": 1, "count": 10, "word": "total"}
    fields |= dict.fromkeys(["classes", "keep", "blank_lines"], "")
    assert druse("eval", "1").returncode == 0  # builds the exporter, which both caches then copy

    def build(cache):
        folder = tmp_path / cache
        if not folder.exists():
            shutil.copytree(cache_folder() / EXPORTERS, folder / EXPORTERS)
        before = set((folder / ENTRIES).glob("*"))
        (tmp_path / "main.cr").write_text(SOURCE.format(**fields))
        done = druse(
            "build", "main.cr", *flags.split(), cwd=tmp_path, env={"DRUSE_CACHE_DIR": folder}
        )
        assert done.returncode == 0, done.stderr
        assert subprocess.check_output(tmp_path / "main", text=True) == expected_output(fields)
        return (tmp_path / "main").read_bytes(), len(set((folder / ENTRIES).glob("*")) - before)

    _, all_entries = build("warm")
    chosen = [*chance.sample(edits(chance), 2), ("keep", "KEPT << crate")]
    chance.shuffle(chosen)
    for number, (field, value) in enumerate(chosen):
        fields[field] = value
        incremental, new_entries = build("warm")
        assert 0 < new_entries < all_entries // 3, field
        if field == "keep" or number == len(chosen) - 1:
            assert incremental == build(f"cold{number}")[0], field
