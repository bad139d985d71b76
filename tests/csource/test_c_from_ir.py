"""C made from IR computes what the interpreter does."""

import itertools
import random

import pytest

from druse.backends.c.backend import emit_c
from druse.errors import UserError
from druse.ir import ops
from druse.ir.parser import parse_module
from druse.ir.verify import verify_module
from druse.opt.runner import PassRunner
from druse.opt.tiers import optimise_tier
from tests.csource.compilers import CHECKING, COMPILERS, STANDARD, build, run_c
from tests.opt.outcomes import outcomes
from tests.opt.random_expressions import interesting
from tests.opt.random_programs import random_module
from tests.opt.rich_programs import _RichBody, expression_module

DRIVER = """
#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
static jmp_buf handler;
void emit(int64_t x) { printf("%%lu\\n", (uint64_t)x); }
void fail(void) { longjmp(handler, 1); }
int64_t subject(int64_t, int64_t);
static void try(uint64_t x, uint64_t y) {
    if (setjmp(handler)) puts("raised"); else emit(subject(x, y));
}
int main(void) { %s }
"""


class WithoutRuntime(_RichBody):
    def rescue(self, depth):
        self.statements(depth)

    def new_record(self):
        record = super().new_record()
        if record.code is ops.ALLOC:
            self.b.block.ops.remove(record)
            return self.new_record()
        return record


def assert_same_as_interpreter(folder, command, module, inputs, level=0):
    verify_module(module)
    expected = []
    for result, trace in outcomes(module, inputs):
        expected += map(str, [*trace, result[0] if isinstance(result, tuple) else result])
    if level:
        optimise_tier(module, PassRunner(), level, before_llvm=False)
    module.functions["main"].name = "subject"
    (folder / "driver.c").write_text(DRIVER % " ".join(f"try({x}u, {y}u);" for x, y in inputs))
    assert run_c(folder, command, emit_c(module), *STANDARD, "driver.c").split() == expected


@pytest.mark.parametrize("command", COMPILERS)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["programs", "expressions"])
def test_random_ir(kind, seed, command, tmp_path):
    rng = random.Random(seed)
    inputs = [[interesting(rng, 64), interesting(rng, 64)] for _ in range(6)]
    is_program = kind == "programs"
    module = random_module(seed, 5, WithoutRuntime) if is_program else expression_module(seed)
    assert_same_as_interpreter(tmp_path, command, module, inputs, level=2 * (seed % 2))


def module_of(body, above=""):
    return parse_module(f"""module mir
func @emit(i64) -> void
func @fail() -> void [no_return]
{above}
func @main(i64 %x, i64 %y) -> i64 [exported] {{
entry:
{body}
}}""")


@pytest.mark.parametrize("command", COMPILERS)
def test_phis_are_copied_all_at_once(command, tmp_path):
    module = module_of("""
  jump -> loop
loop:
  %a = phi i64 %x, %b -> entry, loop
  %b = phi i64 %y, %c -> entry, loop
  %c = phi i64 i64 9, %a -> entry, loop
  %n = phi i64 i64 0, %next -> entry, loop
  call @emit, %a
  %next = add i64 %n, i64 1
  %more = ult i1 %n, i64 4
  branch %more -> loop, done
done:
  call @emit, %n
  ret %b""")
    assert_same_as_interpreter(tmp_path, command, module, [[1, 2]])


@pytest.mark.parametrize("command", COMPILERS)
def test_overflow_is_found_at_every_width(command, tmp_path):
    """The first operand's low bits choose the operation."""
    checks = list(itertools.product((8, 32, 64, 128), "su", ("add", "sub", "mul")))
    numbers = ", ".join(map(str, range(len(checks))))
    targets = ", ".join(f"check{n}" for n in range(len(checks)))
    lines = ["%which = and i64 %x, i64 31", "%left = ashr i64 %x, i64 5"]
    lines += [f"switch %which {{values=[{numbers}]}} -> check0, {targets}"]
    for n, (bits, sign, name) in enumerate(checks):
        type, change = f"i{bits}", "bitcast" if bits == 64 else "trunc" if bits < 64 else "sext"
        lines += [
            f"check{n}:\n%x{n} = {change} {type} %left\n%y{n} = {change} {type} %y",
            f"%high{n} = shl {type} %x{n}, {type} {bits - 4}",
            f"%or{n} = sub {type} %high{n}, {type} 1",
            f"%odd{n} = slt i1 %left, i64 -9",
            f"%z{n} = select {type} %odd{n}, %or{n}, %high{n}",
            f"%r{n} = {sign}{name}.checked {type} %z{n}, %y{n}, @fail\nret i64 0",
        ]
    lefts, rights = (0, 1, 7, 8, 15, -16, -24), (0, 1, 2, 8, 2**63, 2**64 - 1, 2**64 - 8)
    cases = itertools.product(range(len(checks)), lefts, rights)
    inputs = [[(left << 5 | n) % 2**64, right] for n, left, right in cases]
    assert_same_as_interpreter(tmp_path, command, module_of("\n".join(lines)), inputs)


def test_what_the_ir_leaves_unspecified_is_still_defined_in_c(tmp_path):
    lines = ["%real = bitcast f64 %x", "%p = inttoptr ptr %y", "%q = index ptr %p, %x {bytes=8}"]
    lines += ["copy %q, %p, %zero", "%short = trunc i16 %y", "%square = mul i16 %short, %short"]
    results = [f"{name} i64 %x, %y" for name in ("sdiv", "srem", "udiv", "urem", "shl", "ashr")]
    results += ["fptosi i64 %real", "fptoui i64 %real", "zext i64 %square", "sdiv i64 %x, i64 0"]
    for index, result in enumerate(results):
        lines += [f"%r{index} = {result}", f"call @emit, %r{index}"]
    module = module_of("\n".join(["%zero = sub i64 %x, %x", *lines, "ret i64 0"]))
    module.functions["main"].name = "subject"
    calls = "try(1ul << 63, -1); try(0x7ff8ul << 48, 0); try(0x7feul << 52, 200);"
    (tmp_path / "driver.c").write_text(DRIVER % calls)
    assert len(run_c(tmp_path, CHECKING, emit_c(module), "driver.c").split()) == 3 * 11


def test_a_product_is_rounded_before_it_is_added(tmp_path):
    module = parse_module("""module mir
func @f(f64 %a, f64 %b) -> f64 [exported] {
entry:
  %product = fmul f64 %a, %b
  %sum = fadd f64 %product, %a
  ret %sum
}""")
    (tmp_path / "f.c").write_text(emit_c(module))
    build(tmp_path, ["gcc", "-O2", "-mfma"], "-S", "f.c")
    assert "vmulsd" in (tmp_path / "f.s").read_text()


def test_names_stay_text(tmp_path):
    names = ["a*/ b??/", "int", "v1", "", "9\\n#error", "uint8_t", "druse_i64", "\\u{e9}"]
    above = [f'global @"{name}" size 8 align 8 {{ 0: i64 {n} }}' for n, name in enumerate(names)]
    above += [
        f'global @"{name}" size 8 align 8 [exported] {{ 0: "??/\\"*/" }}'
        for name in ("while", "v2", "unix", "size_t", "a.b", "memcpy_", "druse_x", "y1")
    ]
    lines = []
    for index, line in enumerate(above):
        symbol = line.split(" size ")[0].removeprefix("global ")
        lines += [f"%v{index} = load i64 {symbol}", f"call @emit, %v{index}"]
    module = module_of("\n".join([*lines, "ret i64 0"]), "\n".join(above))
    assert_same_as_interpreter(tmp_path, CHECKING, module, [[0, 0]])


def test_a_constant_address_is_as_wide_as_the_machines():
    text = """module mir
target "i686"
global @g size 8 align 4 [exported] { 0: ptr 7, 4: i32 9 }"""
    assert "g[8] = {7, 0, 0, 0, 9};" in emit_c(parse_module(text))


@pytest.mark.parametrize(
    ("above", "body", "complaint"),
    [
        ("", '%p = alloc ptr %x at "a.cr":3:4\nstore %p, %x', "a.cr:3:4: error: .* 'alloc'"),
        ("", '%r = call i64 @main, %x, %y {tail=true} at "a.c":1:2', "a.c:1:2: .* tail call"),
        ("func @llvm.odd() -> void", "call @llvm.odd", "'llvm.odd', in 'main'"),
        ('func @"a\\nb"() -> void', 'call @"a\\nb"', "the linker's name"),
        (
            "func @druse_load_i64() -> ptr",
            "%p = call ptr @druse_load_i64\n%v = load i64 %p\ncall @emit, %v",
            "a helper has",
        ),
        ('global @g size 1 align 1 [used] section "a\\nb"', "", "the section"),
    ],
)
def test_refusals(above, body, complaint):
    with pytest.raises(UserError, match=complaint):
        emit_c(module_of(f"{body}\nret %x", above))
