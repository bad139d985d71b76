"""What the real exporter writes, and how Python reads it."""

import pickle
import subprocess

import pytest

from druse.driver.caching.cache import cache_folder
from druse.frontends.crystal import toolchain
from druse.frontends.crystal.export import REST, load_export
from tests.cli.support import script

PROGRAM = r"""
@[Link("mine")]
@[Link("absent")]
lib LibMine
  fun mine

  struct Pair
    x : Int32
  end
end

class String
  def mine
  end
end

class Shape; end
class Square < Shape; end
class Box2(T); end
record Point, x : Int32

LOWEST  = -170141183460469231731687303715884105728_i128
HIGHEST = 340282366920938463463374607431768211455_u128
WIDE    = -5_000_000_000
BYTES   = "é\xff\xed\xa0\x80💎\xe2\x82"

p [Shape.new, Square.new], Box2(Int32).new, Point.new(1), LibMine::Pair.new, Square
LibMine.mine
p LOWEST, HIGHEST, WIDE, BYTES
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("export")


@pytest.fixture(scope="module")
def exports(folder):
    """The program's export, with an arena that holds it all and with one that soon fills."""
    script(folder / "pkg-config", 'echo "$*" >>asked; [ "$2" = mine ] && echo -lfound')
    (folder / "a.cr").write_text(PROGRAM)
    crystal = toolchain.find_crystal()
    exporter = toolchain.ensure_exporter(crystal, cache_folder(), folder, print)
    environment = {"CRYSTAL_PATH": crystal.search_path, "PATH": str(folder)}
    found = []
    for flags in [], ["--arena=8"]:
        subprocess.run([exporter, "out", "a.cr", *flags], cwd=folder, env=environment, check=True)
        found.append((folder / "out").read_bytes())
    return found


def test_the_collector_takes_over_from_a_full_arena(exports):
    assert exports[0] == exports[1]


def test_each_package_is_asked_for_once(exports, folder):
    assert "-labsent -lfound" in load_export(exports[0])["link_flags"]
    asked = (folder / "asked").read_text().splitlines()
    assert [line for line in asked if "mine" in line] == ["--libs mine"] * len(exports)


def test_the_exporter_is_optimised(folder):
    exporter = toolchain.ensure_exporter(toolchain.find_crystal(), cache_folder(), folder, print)
    assert exporter.read_bytes().count(b"\0hot functions\0")


def test_types_say_whether_they_are_the_librarys(exports):
    library = {type["name"]: type["library"] for type in load_export(exports[0])["types"]}
    for name in "String", "Int32", "Array(Shape)", "Exception+", "LibC::Timespec", "String.class":
        assert library[name] is True, name
    for name in "Shape+", "Square.class", "Box2(Int32)", "Point", "LibMine::Pair":
        assert library[name] is False, name


def test_wide_numbers_and_bytes_that_are_not_text(exports):
    units = {unit.get("name"): unit for unit in load_export(exports[0])["units"]}
    folded = [units[name]["folded"] for name in ("LOWEST", "HIGHEST", "WIDE")]
    assert folded == [-(2**127), 2**128 - 1, -5_000_000_000]
    assert units["BYTES"]["body"][REST] == "é\udcff\udced\udca0\udc80💎\udce2\udc82"


def test_a_unit_is_decoded_once_and_only_on_demand():
    encoded = [b"never read", pickle.dumps({"body": []})]
    units = load_export(pickle.dumps([]) + pickle.dumps({"units": encoded}, 3))["units"]
    assert units[1] == {"body": []}
    assert units[1] is units[1]


@pytest.mark.parametrize("top", [b"", b"[", pickle.dumps([]), pickle.dumps({"units": [], 0: int})])
def test_what_is_not_an_export_is_refused(top):
    with pytest.raises(ValueError):
        load_export(pickle.dumps(None) + top)
