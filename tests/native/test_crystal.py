"""Crystal, and what only it needs. tests/backend and tests/crystal also run this back end."""

import subprocess
from pathlib import Path

import pytest

from druse.errors import UserError
from tests.c.support import gcc, output_of
from tests.native.support import assembly_of, instructions_of

PROGRAMS = Path(__file__).parent / "programs"


def test_fibers_raise_and_rescue_and_backtraces_have_their_places(druse, tmp_path):
    built = druse("build", "--backend=native", "fibers.cr", "-o", tmp_path / "run", cwd=PROGRAMS)
    assert built.returncode == 0, built.stderr
    done = subprocess.run([tmp_path / "run"], cwd=PROGRAMS, capture_output=True, text=True)
    assert done.stdout.splitlines() == [
        "0 0 1 0 1 2 deep in fiber 0",
        "deep in fiber 1",
        "deep in fiber 2",
        "fibers.cr:12:5 in 'add'",
        "fibers.cr:29:3 in '__crystal_main'",
        "0 1 ",
    ]
    assert done.returncode == 1
    assert done.stderr.splitlines()[:3] == [
        "Unhandled exception: deep (Oops)",
        "  from fibers.cr:5:3 in 'deep'",
        "  from fibers.cr:6:3 in 'deep'",
    ]


def test_checks_branch_on_the_flags_and_share_their_call():
    lines = instructions_of("""
func @fail() [no_return]
func @f(i32 %a, i32 %b) -> i32 [exported] {
entry:
  %sum = sadd.checked i32 %a, %b, @fail
  %less = usub.checked i32 %sum, %b, @fail
  ret %less
}""")
    words = [line.split()[0] for line in lines]
    assert [word for word in words if word.startswith(("j", "set"))] == ["jo", "jb"]
    assert words.count("call") == 1


ALLOCATES = """
func @f() -> ptr [exported] {
entry:
  %p = alloc ptr i64 24 {type_id=1}
  ret %p
}"""


def test_the_free_list_is_inline_unless_statistics_are_kept():
    assert "druse_thread" in assembly_of(ALLOCATES)
    assert "druse_thread" not in assembly_of(ALLOCATES, stats=True)


@pytest.mark.parametrize("level", [0, 2])
def test_a_naked_function_gives_its_parameters_to_assembly(tmp_path, level):
    text = """
func @pick(i64 %a, i64 %b) [exported, naked] {
entry:
  asm %b {text="leaq 1($0), %rax // one more\\nret", constraints="r", volatile=true}
  unreachable
}"""
    (tmp_path / "pick.s").write_text(assembly_of(text, level))
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\nlong pick(long, long);\nint main() { printf("%ld", pick(5, 41)); }'
    )
    gcc(tmp_path, "main.c", "pick.s", "-o", "run")
    assert output_of(tmp_path / "run") == "42"


def test_a_naked_function_may_have_no_frame():
    with pytest.raises(UserError, match="a naked function that needs a frame"):
        assembly_of("""
func @f() [exported, naked] {
entry:
  %s = slot ptr {size=8}
  store %s, i64 1 {volatile=true}
  unreachable
}""")


def test_names_that_lose_an_at_sign_stay_apart():
    names = ["~p@a.b", "~p.a@b", "~q@a", "~q.a"]
    text = assembly_of("".join(f'func @"{name}"() {{\nentry:\n  ret\n}}\n' for name in names))
    labels = [line for line in text.splitlines() if line.startswith('"~')]
    assert labels[0] == '"~p.a.b":'
    assert len(set(labels)) == len(names)
