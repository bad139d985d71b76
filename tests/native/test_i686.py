"""The shape of code for i686. Only the machine's own assembler is needed, and nothing is run."""

import re

import pytest

from druse.backends.native.backend import NativeOptions, emit_assembly
from druse.errors import UserError
from tests.native.pressure_programs import pressure_module
from tests.native.support import assembly_of, instructions_of, tool_output
from tests.native.test_random_programs import prepared

TARGET = 'target "i686"\n'


def code_of(text, level=2, **options):
    return instructions_of(TARGET + text, level, **options)


def mnemonics(lines):
    return [line.split()[0] for line in lines]


def disassembled(folder, text):
    (folder / "code.s").write_text(text)
    tool_output(folder, "as", "--32", "--fatal-warnings", "code.s", "-o", "code.o")
    rows = tool_output(folder, "objdump", "-d", "--no-show-raw-insn", "code.o").splitlines()
    return [" ".join(row.split()[1:]) for row in rows if ":\t" in row]


@pytest.mark.parametrize(("passes", "level"), [("no", 0), ("ssa", 1), ("all", 2)])
def test_crowded_code_names_only_registers_that_exist(passes, level, tmp_path):
    module = pressure_module(level, 12)
    module.target = "i686"
    text = emit_assembly(prepared(module, passes), NativeOptions(level, check=True))
    rows = "\n".join(disassembled(tmp_path, text))
    assert "%esi" in rows
    assert re.search(r"%[a-d]l\b", rows)


def test_a_leaf_reads_its_parameters_without_a_frame(tmp_path):
    text = """func @f(i8 %a, f80 %b, i64 %c, i32 %d) -> i32 [exported] {
    entry:
      ret %d
    }"""
    assert disassembled(tmp_path, assembly_of(TARGET + text)) == ["mov 0x1c(%esp),%eax", "ret"]


def test_the_callee_pops_the_address_of_its_result(tmp_path):
    text = """func @f(ptr %to passing "sret:8:4", ptr %g) [exported] {
    entry:
      call %g, %to {passing=["sret:8:4"]}
      ret
    }"""
    rows = disassembled(tmp_path, assembly_of(TARGET + text))
    assert rows[:2] == ["push %esi", "sub $0x18,%esp"]  # with the return address, 32 bytes
    assert rows[rows.index("call *%ecx") + 1] == "sub $0x4,%esp"
    assert rows[-4:] == ["mov %esi,%eax", "add $0x18,%esp", "pop %esi", "ret $0x4"]


def test_an_unused_float_leaves_the_x87():
    text = "func @g() -> f64\nfunc @f() [exported] {\nentry:\ncall f64 @g\nret\n}"
    assert {"call", "fstpl"} <= set(mnemonics(code_of(text)))


CALLER = """func @g(i32 %a, i32 %b) -> i32
func @f(PARAMETERS) -> i32 [exported] {
entry:
  %r = call i32 @g, i32 7, %a FORCED at "x.c":3:4
  ret %r
}"""


def caller(parameters, forced=""):
    return CALLER.replace("PARAMETERS", parameters).replace("FORCED", forced)


def test_a_tail_call_needs_room_for_its_arguments():
    roomy = code_of(caller("i32 %a, i32 %b"))
    assert roomy[-3:] == ["movl $7, 8+.Lframe(%esp)", roomy[-2], "jmp *g@GOT(%ecx)"]
    assert re.fullmatch(r"movl %e.., 12\+\.Lframe\(%esp\)", roomy[-2])
    assert "subl" not in mnemonics(roomy)
    assert "call *g@GOT(%ecx)" in code_of(caller("i32 %a"))
    with pytest.raises(UserError, match=r"x\.c:3:4: .* forced tail call"):
        code_of(caller("i32 %a", "{tail=true}"))


def test_a_library_calls_through_the_linkage_table():
    lines = code_of(caller("i32 %a, i32 %b"), shared=True)
    assert "call g@PLT" in lines
    assert "addl $_GLOBAL_OFFSET_TABLE_+(.-1b), %ebx" in lines


@pytest.mark.parametrize(
    ("flags", "shared", "relocation"),
    [
        ("exported", False, "GOTOFF"),
        ("exported", True, "GOT"),
        ("external, weak", False, "GOT"),
        ("thread_local", False, "ntpoff"),
        ("external, thread_local", False, "gotntpoff"),
        ("thread_local", True, "tlsgd"),
    ],
)
def test_no_address_is_absolute(flags, shared, relocation):
    text = f"""global @v size 4 align 4 [{flags}] {"" if "external" in flags else "{ 0: i32 1 }"}
    func @f() -> i32 [exported] {{
    entry:
      %v = load i32 @v
      ret %v
    }}"""
    assert re.findall(r"\bv\b@?(\w*)", "\n".join(code_of(text, shared=shared))) == [relocation]


@pytest.mark.parametrize(
    ("operation", "result", "expected"),
    [
        ("add i64 %a, %b", "i64", "adcl"),
        ("sub i64 %a, %b", "i64", "sbbl"),
        ("sle i1 %a, %b", "i1", "sbbl"),
        ('atomicrmw i64 %p, %b {operator="add"}', "i64", "cmpxchg8b"),
        ('load i64 %p {ordering="acquire", align=8}', "i64", "movsd (%e"),
        ("sdiv i64 %a, %b", "i64", "__divdi3"),
    ],
)
def test_halves(operation, result, expected):
    text = f"""func @f(ptr %p, i64 %a, i64 %b) -> {result} [exported] {{
    entry:
      %r = {operation}
      ret %r
    }}"""
    assert sum(expected in line for line in code_of(text)) == 1


def test_an_index_needs_no_upper_half():
    text = """func @f(ptr %p) -> i32 [exported] {
    entry:
      jump -> loop
    loop:
      %i = phi i64 i64 0, %next -> entry, loop
      %at = index ptr %p, %i {bytes=4}
      %item = load i32 %at
      %next = add i64 %i, i64 1
      %is_zero = eq i1 %item, i32 0
      branch %is_zero -> loop, last
    last:
      ret %item
    }"""
    assert [each for each in mnemonics(code_of(text)) if each.startswith("ad")] == ["addl"]


def test_assembly_with_a_pair_of_registers():
    text = """func @f() -> i64 [exported] {
    entry:
      %r = asm i64 {text="rdtsc", constraints="=A", volatile=true} at "x.c":5:6
      ret %r
    }"""
    assert code_of(text) == ["rdtsc", "ret"]
    with pytest.raises(UserError, match=r"x\.c:5:6: .* 8 bytes in the one register 'cx'"):
        code_of(text.replace("=A", "={cx}"))


def test_what_libgcc_lacks_is_refused():
    text = """func @f(i128 %a, i128 %b) -> i128 [exported] {
    entry:
      %r = udiv i128 %a, %b at "x.c":7:8
      ret %r
    }"""
    with pytest.raises(UserError, match=r"x\.c:7:8: .* 'udiv' on i128"):
        code_of(text)
