"""Accesses are told apart by type only where no pun is possible."""

import re
from pathlib import Path

TRAP = Path(__file__).parents[1] / "programs/traps/type_puns.cr"

PLAIN = """\
class Grid
  property cells = Pointer(Float32).malloc(4)
end
class Cast
  property punned_field = 0
end
grid = Grid.new
grid.cells.value = 1
Cast.new.tap(&.punned_field = 1).as(Void*)
puts grid.cells.value.to_i
"""


def test_memory_is_named_unless_it_is_punned(druse, tmp_path):
    (tmp_path / "plain.cr").write_text(PLAIN)
    done = druse("build", tmp_path / "plain.cr", "--dump-after=lower", "-o", tmp_path / "plain")
    assert done.returncode == 0, done.stderr[-2000:]
    names = set(re.findall(r'memory="([^"]+)"', done.stderr))
    assert {"@cells+8", "raw"} <= names
    assert "@punned_field+4" not in names


def test_puns_survive_optimisation(druse):
    done = druse("run", TRAP, "--release")
    assert done.stdout == TRAP.with_suffix(".out").read_text(), done.stderr
