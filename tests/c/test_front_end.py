"""What the C front end refuses, what files it takes, and what it tells the rest of Druse."""

import subprocess

import pytest

from druse.errors import UserError
from druse.frontends.c.context import MAX_NESTING
from druse.frontends.c.parsing import MAX_BRACKETS
from druse.frontends.c.program import Request, compile_c
from druse.ir import ops
from druse.ir.binary import decode_module, encode_module
from druse.ir.parser import parse_module
from druse.ir.printer import print_module
from tests.c.support import CPU_SECONDS, druse_cc, output_of
from tests.c.test_language import PROGRAMS
from tests.ir.samples import assert_same
from tools.c.children import run_druse


def lowered(tmp_path, text, *arguments, optimising=False):
    request = Request(arguments, text.encode(), optimising)
    return compile_c(tmp_path / "a.c", request).module


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("int f(void) {\n  return x;\n}", "a.c:2:10: error: use of undeclared identifier 'x'"),
        ('#line 40 "b.y"\nint x = ;', "b.y:40:9: error: expected expression"),
        ('#include "none.h"', "a.c:1:10: fatal error: 'none.h' file not found"),
        ("int f(_Float16 *p) { return *p; }", "a.c:1:29: error: Druse does not support values of"),
        ("int f(_BitInt(7) *p) { return *p; }", "the type '_BitInt(7)'"),
        ("int f(void) { return !__builtin_dwarf_cfa(); }", "support '__builtin_dwarf_cfa'"),
        ('register long sp asm("rsp"); long f(void) { return sp; }', "global register variables"),
        ("__attribute__((ms_abi)) int f(int x) { return x; }", "the calling convention 'ms_abi'"),
        ('void f(void) __attribute__((alias("g")));', "'g' must be defined in this file"),
        ("_Thread_local long double x = 1.0L / 3;", "this initialiser for a thread-local"),
    ],
)
def test_a_fault_is_named_with_its_position(tmp_path, text, message):
    with pytest.raises(UserError) as caught:
        lowered(tmp_path, text)
    assert message in str(caught.value)


def test_a_message_shows_the_line(tmp_path):
    with pytest.raises(UserError) as caught:
        lowered(tmp_path, '\ufeffchar *é = "é" 1;\r\n')
    assert str(caught.value).splitlines()[1:] == ['char *é = "é" 1;', "             ^"]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("(" * (MAX_BRACKETS + 1) + "x" + ")" * (MAX_BRACKETS + 1), "bracket nesting level"),
        ("- " * (MAX_NESTING + 1) + "x", f"nested more than {MAX_NESTING} levels"),
    ],
    ids=["brackets", "operators"],
)
def test_nesting_past_the_limit_is_refused(tmp_path, body, message):
    (tmp_path / "a.c").write_text(f"int f(int x) {{ return {body}; }}")
    done = run_druse(["cc", "-c", "a.c"], tmp_path, CPU_SECONDS)
    assert (done.status, message in done.stderr, "Traceback" in done.stderr) == (1, True, False)


def test_a_file_as_people_save_it(tmp_path):
    source = tmp_path / "my prög.c"
    text = '\ufeffint puts(char *);\r\nint größe;\r\nint main() { puts("é\\\r\n!" __FILE__); }'
    source.write_bytes(text.encode())
    druse_cc(tmp_path, "-g", source.name)
    assert output_of(tmp_path / "a.out") == "é!my prög.c\n"


@pytest.mark.parametrize("source", PROGRAMS, ids=lambda path: path.stem)
def test_what_it_makes_round_trips(source):
    module = compile_c(source, Request(("-w",), variables=True)).module
    assert_same(module, decode_module(encode_module(module)))
    assert print_module(parse_module(print_module(module))) == print_module(module)


def test_only_what_is_reached_is_lowered(tmp_path):
    text = """void missing(void); static void unused(void) { missing(); }
        static void dead(void) { missing(); } void f(void) { if (0 && 1) dead(); }"""
    assert list(lowered(tmp_path, text).functions) == ["f"]


@pytest.mark.parametrize(
    ("text", "arguments", "exported"),
    [
        ("inline int f(void) { return 1; }", [], False),
        ("inline int f(void) { return 1; } int f(void);", [], True),
        ("extern inline int f(void) { return 1; }", [], True),
        ("inline int f(void) { return 1; }", ["-std=gnu89"], True),
        ("inline int f(void) { return 1; }", ["-std=gnu89", "-std=gnu11"], False),
        ("inline int f(void) { return 1; }", ["-fgnu89-inline", "-fno-gnu89-inline"], False),
        ("__inline int f(void) { return 1; }", ["--std=iso9899:199409"], True),
        ("extern inline int f(void) { return 1; }", ["-std=gnu89"], False),
        ("extern inline __attribute__((gnu_inline)) int f(void) { return 1; }", [], False),
    ],
)
def test_which_inline_definitions_define_the_symbol(tmp_path, text, arguments, exported):
    assert ("f" in lowered(tmp_path, text, *arguments).functions) == exported


@pytest.mark.parametrize(("arguments", "code"), [([], ops.COPY), (["-fno-builtin"], ops.CALL)])
def test_memcpy_is_an_operation_unless_builtins_are_off(tmp_path, arguments, code):
    text = "#include <string.h>\nvoid f(void *a, void *b) { memcpy(a, b, 8); }"
    function = lowered(tmp_path, text, *arguments, optimising=True).functions["f"]
    assert {op.code for op in function.ops()} & {ops.COPY, ops.CALL} == {code}


def test_a_bit_field_never_touches_another_member(tmp_path):
    text = "struct s { char a; int b : 9; char c; }; void f(struct s *p) { p->b = 1; }"
    function = lowered(tmp_path, text).functions["f"]
    stores = [op for op in function.ops() if op.code is ops.STORE and op.args[1].type.is_int]
    assert [(op.attr.offset, op.args[1].type.size) for op in stores] == [(1, 2)]


def test_a_tail_call_that_must_be_one_takes_no_stack(tmp_path):
    (tmp_path / "a.c").write_text("""
        int down(int n) { if (!n) return 0; __attribute__((musttail)) return down(n - 1); }
        int main(void) { return down(10000000); }""")
    druse_cc(tmp_path, "a.c")
    assert output_of(tmp_path / "a.out") == ""


def test_only_the_call_that_is_marked_becomes_a_tail_call(tmp_path):
    (tmp_path / "a.c").write_text("""
        int printf(const char *, ...), abs(int);
        int less(int n) { return -n; }
        int in_line(int n) { __attribute__((musttail)) return abs(less(n)); }
        int named(int musttail) { __attribute__((nomerge)) return less(musttail) + 1; }
        int mixed(int n) {
            if (n == 1) __attribute__((nomerge)) return less(n) + sizeof "return";
            if (!n) return 9;
            [[clang::nomerge, clang::musttail]] return (mixed(n - 2));
        }
        int main(void) { printf("%d %d %d %d", in_line(3), named(5), mixed(1), mixed(20000000)); }
        """)
    druse_cc(tmp_path, "a.c", "-w", "--verify")
    assert output_of(tmp_path / "a.out") == "3 -4 6 9"


def test_of_fcommon_and_its_opposite_the_last_counts(tmp_path):
    assert "weak" in lowered(tmp_path, "int n;", "-fno-common", "-fcommon").globals["n"].flags
    assert "weak" not in lowered(tmp_path, "int n;", "-fcommon", "-fno-common").globals["n"].flags


def test_gdb_reads_variables(tmp_path):
    (
        tmp_path / "a.c"
    ).write_text("""struct node { struct node *next; char name[4]; double weight; };
        static int weigh(struct node *node, int scale) {
            int result = node->weight * scale;
            return result;
        }
        int main(void) { return weigh(&(struct node){ 0, "abc", 1.5 }, 4) - 6; }""")
    druse_cc(tmp_path, "-g", "a.c")
    commands = ["break a.c:4", "run", "print *node", "info locals", "backtrace"]
    words = [word for command in commands for word in ("-ex", command)]
    done = subprocess.run(
        ["gdb", "-batch", "-nx", *words, "a.out"], cwd=tmp_path, capture_output=True
    )
    for expected in (b'name = "abc", weight = 1.5', b"result = 6", b"scale=4", b"a.c:6"):
        assert expected in done.stdout


def test_a_library_function_that_the_program_defines_is_the_one_called(tmp_path):
    (tmp_path / "a.c").write_text("""int printf(const char *, ...); volatile int minus_one = -1;
        __attribute__((noinline)) int abs(int x) { printf("own "); return x * 2; }
        int main(void) { printf("%d", abs(minus_one)); }""")
    druse_cc(tmp_path, "-O2", "a.c")
    assert output_of(tmp_path / "a.out") == "own -2"
