"""`@[Acyclic]`, with and without a declaration in the program."""

from druse.driver.caching.cache import cache_folder
from druse.frontends.crystal import toolchain
from druse.frontends.crystal.type_ids import renumber_types
from druse.frontends.crystal.types import load_types

UNDECLARED = """\
@[Acyclic]
class Tree
  property left : Tree?
end
class Branch < Tree
end
@[Acyclic]
class Chain(T)
  property rest : Chain(T)?
end
class Words < Chain(String)
end
@[Acyclic]
struct Pair
end
class Plain
end
module Own
  annotation Acyclic
  end
  @[Acyclic]
  class Tagged
  end
  puts {{ Tagged.annotations(Acyclic).size }}
end
Acyclic = 7
puts Acyclic
puts [Tree.new, Branch.new, Chain(Int32).new, Words.new, Pair.new, Plain.new, Own::Tagged.new].size
"""

DECLARED = """\
annotation Acyclic
end
@[Acyclic(depth: 3)]
class Tree
end
class Plain
end
{% raise "lost" unless Tree.annotation(Acyclic)[:depth] == 3 %}
Tree.new
Plain.new
"""


def marked_types(text, folder):
    source = folder / "marked.cr"
    source.write_text(text)
    crystal = toolchain.find_crystal()
    exporter = toolchain.ensure_exporter(crystal, cache_folder(), folder, print)
    export = toolchain.export_program(crystal, exporter, source, [], folder, print)
    renumber_types(export)
    return {type.name.removesuffix("+") for type in load_types(export["types"]) if type.acyclic}


def test_it_builds_and_leaves_the_name_free(druse, tmp_path):
    (tmp_path / "marked.cr").write_text(UNDECLARED)
    done = druse("run", tmp_path / "marked.cr")
    assert (done.returncode, done.stdout) == (0, "1\n7\n7\n"), done.stderr


def test_it_reaches_subclasses_and_generic_instances(tmp_path):
    expected = {"Tree", "Branch", "Chain(Int32)", "Chain(String)", "Words", "Pair"}
    assert marked_types(UNDECLARED, tmp_path) == expected


def test_a_top_level_declaration_means_the_same(tmp_path):
    assert marked_types(DECLARED, tmp_path) == {"Tree"}
