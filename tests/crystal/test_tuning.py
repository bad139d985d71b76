"""Optimising the exporter's hot functions, on stand-ins for what stock Crystal leaves behind."""

import os
import subprocess

import pytest
from llvmlite import binding as llvm

from druse.backends.llvm.machine import compile_text
from druse.frontends.crystal.tuning.choice import hot_functions, share_out
from druse.frontends.crystal.tuning.excerpt import Excerpt
from druse.frontends.crystal.tuning.rebuild import TuningFailed, tune
from druse.frontends.crystal.tuning.symbols import Symbol

MAIN = r"""
#include <stdio.h>
int first(void), second(void);
int main(int argc, char **argv) {
    void *samples[] = {main, first, second};
    if (argc > 3) fwrite(samples, sizeof samples, 1, fopen("samples", "w"));
    fprintf(fopen(argv[1], "w"), "%d %d", first(), second());
}
"""

# The two modules use one name for different types, and another for different constants.
FIRST = r"""
%pair = type { i32, i32 }
@"'a\22 #1'" = private constant %pair { i32 1, i32 2 }
@shared = global i32 0
define i32 @"*Pair@Value#last<\22>"(ptr %self) uwtable {
  %field = getelementptr %pair, ptr %self, i32 0, i32 1
  %last = load i32, ptr %field
  ret i32 %last
}
define i32 @first() {
  store i32 10, ptr @shared
  %last = call i32 @"*Pair@Value#last<\22>"(ptr @"'a\22 #1'")
  ret i32 %last
}
"""
SECOND = r"""
%pair = type { i64, i32 }
@"'a\22 #1'" = private constant %pair { i64 3, i32 4 }
@shared = external global i32
define i32 @second() noinline {
  %field = getelementptr %pair, ptr @"'a\22 #1'", i32 0, i32 1
  %last = load i32, ptr %field
  %more = load i32, ptr @shared
  %sum = add i32 %last, %more
  ret i32 %sum
}
"""


def write_bitcode(path, text):
    path.write_bytes(llvm.parse_assembly(text, llvm.create_context()).as_bitcode())
    return path


@pytest.fixture
def modules(tmp_path):
    folder = tmp_path / "cache/main.cr"
    folder.mkdir(parents=True)
    for name, text in ("A", FIRST), ("B", SECOND):
        write_bitcode(folder / f"{name}.bc", text)
        (folder / f"{name}.o").write_bytes(compile_text(text, 0, False))
    (folder / "main.c").write_text(MAIN)
    return folder


def tuned(modules):
    plain = modules.parent.parent / "exporter"
    link = f"cc A.o B.o main.c -o {plain} -rdynamic"
    subprocess.run(link, shell=True, cwd=modules, check=True)
    return tune(plain, f"Other words\n{link}\n", modules.parent, dict(os.environ))


def test_hot_functions_are_linked_in(modules):
    exporter = tuned(modules)
    assert exporter.read_bytes().count(b"hot functions")
    subprocess.run([exporter, modules / "out"], check=True)
    assert (modules / "out").read_text() in ("2 14", "2 4")  # C leaves the order open


def test_an_exporter_whose_output_changes_is_refused(modules):
    write_bitcode(modules / "B.bc", SECOND.replace("i32 4", "i32 5"))
    with pytest.raises(TuningFailed, match="its output changed"):
        tuned(modules)


def test_bitcode_that_llvm_cannot_read(modules):
    (modules / "A.bc").write_bytes(b"from a later LLVM")
    with pytest.raises(TuningFailed, match="LLVM failed"):
        tuned(modules)


def excerpt_of(homes, names, inlinable=()):
    excerpt = Excerpt(homes)
    excerpt.add(names, inlinable)
    module = llvm.parse_assembly(excerpt.text(), llvm.create_context())
    module.verify()
    return {each.name: each.linkage.name for each in module.functions if not each.is_declaration}


def test_modules_keep_their_own_types_and_constants(modules):
    excerpt = Excerpt({"first": modules / "A.bc", "second": modules / "B.bc"})
    excerpt.add(["first", "second"], ())
    assert excerpt.text().count("= type") == excerpt.text().count("= private constant") == 2


def test_only_inlinable_callees_are_copied(modules):
    callee = '*Pair@Value#last<">'
    homes = dict.fromkeys(["first", callee], modules / "A.bc")
    assert excerpt_of(homes, ["first"]) == {"first": "external"}
    assert excerpt_of(homes, ["first"], [callee])[callee] == "available_externally"


@pytest.mark.parametrize(
    ("definitions", "instruction", "is_taken"),
    [
        ("", "%naked = alloca i64", True),
        ("%in = type { i128 }\n%out = type { i8, %in }", "%a = alloca %out", False),
        ('declare void @"*f"(i128)', 'call void @"*f"(i128 0)', False),
        ("@state = private global i8 0", "store i8 1, ptr @state", False),
        ("define internal void @own() { ret void }", "call void @own()", False),
        ("", 'call void asm "nop", ""()', False),
    ],
)
def test_what_a_copy_might_change_is_left_alone(tmp_path, definitions, instruction, is_taken):
    text = f"{definitions}\ndefine void @f() {{\n{instruction}\nret void\n}}"
    assert bool(excerpt_of({"f": write_bitcode(tmp_path / "a.bc", text)}, ["f"])) == is_taken


def test_the_budget_goes_to_the_most_samples_for_their_size():
    functions = [Symbol(0, 10, "main"), Symbol(100, 900, "large"), Symbol(1000, 50, "small")]
    samples = [5000, 6049, 6049, 5100, 5100, 5100, 5010, 7, 99999]
    assert [each.name for each in hot_functions(functions, samples)] == ["small", "large"]
    assert [each.name for each in hot_functions(functions, samples, 900)] == ["small"]


def test_shares_keep_a_modules_functions_together():
    homes = {"a": "one", "b": "two", "c": "one", "d": "two"}
    assert share_out([Symbol(0, 5, name) for name in homes], homes, 2) == [["a", "c"], ["b", "d"]]
