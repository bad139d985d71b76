"""Every operation on values gives what LLVM's code gives, on edge cases and random bits."""

import ctypes
import itertools
import random
import struct
import subprocess

import pytest

from druse.backends.interp import stubs
from druse.backends.interp.machine import Machine
from druse.backends.interp.traps import Unwind
from druse.backends.llvm.backend import CodegenOptions, Unit, compile_unit, emit_text
from druse.ir.parser import parse_module
from druse.ir.shapes import LANE_OPERATORS
from druse.ir.types import BY_NAME
from druse.ir.verify import verify_module

INTEGERS = ("i1", "i8", "i16", "i32", "i64", "i128")
FLOATS = ("f32", "f64", "f80")
SIGNIFICAND_BITS = {"f32": 23, "f64": 52, "f80": 64}
DIVISIONS = ("sdiv", "udiv", "srem", "urem")


def cases():
    """(operation, result type, operand types, what follows the operands)."""
    for t in INTEGERS:
        for name in ("add", "sub", "mul", "shl", "lshr", "ashr", "and", "or", "xor"):
            yield name, t, (t, t), ""
        yield from ((name, t, (t, t), "") for name in DIVISIONS if t != "i1")
        yield from ((name, "i1", (t, t), "") for name in ("eq", "ne", "slt", "sle", "ult", "ule"))
        yield "select", t, ("i1", t, t), ""
        for f in FLOATS:
            yield from ((name, f, (t,), "") for name in ("sitofp", "uitofp"))
            yield from ((name, t, (f,), "") for name in ("fptosi", "fptoui") if t != "i1")
    for small, large in itertools.combinations(INTEGERS, 2):
        yield from (("trunc", small, (large,), ""), ("zext", large, (small,), ""))
        yield "sext", large, (small,), ""
    for f in FLOATS:
        yield from ((name, f, (f, f), "") for name in ("fadd", "fsub", "fmul", "fdiv"))
        yield from ((name, "i1", (f, f), "") for name in ("feq", "fne", "flt", "fle"))
        yield "fneg", f, (f,), ""
        yield from ((f"llvm.{name}.{f}", f, (f,), "") for name in ("fabs", "sqrt", "floor", "rint"))
        yield f"llvm.copysign.{f}", f, (f, f), ""
        yield f"llvm.fptosi.sat.i32.{f}", "i32", (f,), ""
    for small, large in itertools.combinations(FLOATS, 2):
        yield from (("fptrunc", small, (large,), ""), ("fpext", large, (small,), ""))
    for one, other in (("f32", "i32"), ("f64", "i64"), ("f64", "ptr"), ("v128", "i128")):
        yield from (("bitcast", one, (other,), ""), ("bitcast", other, (one,), ""))
    yield "index", "ptr", ("ptr", "i64"), "{bytes=-12}"
    yield "field", "ptr", ("ptr",), "{bytes=-12}"
    yield "ptrdiff", "i64", ("ptr", "ptr"), ""
    for t in ("i16", "i64", "i128"):
        yield from ((f"llvm.{name}.{t}", t, (t,), "") for name in ("ctpop", "bswap", "bitreverse"))
        yield from ((f"llvm.{name}.{t}", t, (t,), ", i1 0") for name in ("ctlz", "cttz", "abs"))
        yield from ((f"llvm.{name}.{t}", t, (t, t, t), "") for name in ("fshl", "fshr"))
        for name in ("smax", "umin", "sadd.sat", "usub.sat"):
            yield f"llvm.{name}.{t}", t, (t, t), ""
    for lane in ("i8", "i16", "i32", "i64", "f32", "f64"):
        for code in LANE_OPERATORS:
            if (code.name[0] == "f") == (lane[0] == "f"):
                yield "lanes", "v128", ("v128",) * 2, f'{{operator="{code.name}", lane="{lane}"}}'
        yield "lane.get", lane, ("v128",), "{index=1}"
        yield "lane.set", "v128", ("v128", lane), "{index=1}"
    yield "shuffle", "v128", ("v128",) * 2, f"{{bytes={[7 * at % 32 for at in range(16)]}}}"


CASES = list(cases())


def function_text(number, name, result, types, rest):
    loads = "".join(f"%a{at} = load {t} %in {{offset={16 * at}}}\n" for at, t in enumerate(types))
    operands = ", ".join(f"%a{at}" for at in range(len(types)))
    declaration, operation = "", f"{name} {result} {operands} {rest}"
    if name.startswith("llvm."):
        declaration = f"func @{name}({', '.join([*types, *['i1'] * bool(rest)])}) -> {result}"
        operation = f"call {result} @{name}, {operands}{rest}"
    return f"""{declaration}
func @f{number}(ptr %in, ptr %out) [exported] {{
entry:
{loads}%r = {operation}
store %out, %r
ret
}}
"""


def some_bits(rng, type):
    bits = BY_NAME[type].bits
    if type == "v128" and rng.random() < 0.5:
        return sum(some_bits(rng, "f32") << shift for shift in (0, 32, 64, 96))
    if type not in FLOATS:
        edge = rng.choice((0, 1 << bits - 1, 1 << rng.randrange(bits), rng.getrandbits(bits)))
        near_a_tie = (1 << 24 | 1) << rng.randrange(bits)
        return rng.choice((edge, edge, near_a_tie)) + rng.randint(-1, 1) & (1 << bits) - 1
    width = SIGNIFICAND_BITS[type]
    top = (1 << bits - width - 1) - 1
    exponent = rng.choice((0, 1, top - 1, top, *(top // 2 + rng.randint(-3, 70) for _ in range(6))))
    significand = rng.choice((0, 1, rng.getrandbits(width), rng.getrandbits(width)))
    if type == "f80":
        significand = significand & (1 << 63) - 1 | bool(exponent) << 63
    return rng.getrandbits(1) << bits - 1 | exponent << width | significand


def is_defined(name, result, types, values):
    if name in DIVISIONS:
        bits = BY_NAME[result].bits
        return values[1] and values != [1 << bits - 1, (1 << bits) - 1]
    if name in ("fptosi", "fptoui"):
        width, bits = SIGNIFICAND_BITS[types[0]], BY_NAME[types[0]].bits
        top = (1 << bits - width - 1) - 1
        exponent, is_unsigned = values[0] >> width & top, name == "fptoui"
        fits = exponent < top and exponent - top // 2 < BY_NAME[result].bits - 1 + is_unsigned
        return fits and not (is_unsigned and values[0] >> bits - 1)
    return True


def without_payloads(data, name, rest):
    """Which of two NaNs comes through depends on the order of the operands."""
    if name in ("fadd", "fmul") or "fadd" in rest or "fmul" in rest:
        form = "f" if "f32" in rest else "d"
        return [repr(each) for each in memoryview(data).cast(form)] if "f80" not in rest else data
    return data


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    module = parse_module(
        "module mir\n" + "".join(function_text(n, *case) for n, case in enumerate(CASES))
    )
    verify_module(module)
    folder = tmp_path_factory.mktemp("values")
    text = emit_text(module, CodegenOptions(shared=True))
    (folder / "values.o").write_bytes(compile_unit(Unit(text, 0)))
    subprocess.run(["cc", "-shared", "values.o", "-lm", "-o", "values.so"], cwd=folder, check=True)
    with Machine(module) as machine:
        yield machine, ctypes.CDLL(str(folder / "values.so"))


@pytest.mark.parametrize("tries", [20, pytest.param(600, marks=pytest.mark.slow)])
def test_as_compiled_code(both, tries):
    machine, library = both
    rng, wrong = random.Random(tries), {}
    operands, answer = machine.allocate(48), machine.allocate(16)
    for number, (name, result, types, rest) in enumerate(CASES):
        for _ in range(tries):
            values = [some_bits(rng, each) for each in types]
            if not is_defined(name, result, types, values):
                continue
            data = b"".join(value.to_bytes(16, "little") for value in values)
            expected = ctypes.create_string_buffer(16)
            library[f"f{number}"](data, expected)
            machine.memory.write(operands, data)
            machine.memory.write(answer, bytes(16))
            machine.call(f"f{number}", operands, answer)
            pair = machine.memory.read(answer, 16), expected.raw
            if len({repr(without_payloads(each, name, rest + result)) for each in pair}) > 1:
                wrong[name, result, types, rest] = [*map(hex, values), *map(bytes.hex, pair)]
    assert wrong == {}


@pytest.mark.parametrize("name", ["sadd", "ssub", "smul", "uadd", "usub", "umul"])
def test_checks_and_flags_of_overflow(machine, name):
    def fail():
        raise Unwind(0)

    run = machine(
        f"""
func @fail() [no_return]
func @llvm.{name}.with.overflow.i8(i8, i8) -> (i8, i1)
func @checked(i8 %a, i8 %b) -> (i8, i1) {{
entry:
  %r = {name}.checked i8 %a, %b, @fail -> fits, failed
fits:
  ret %r, i1 0
failed:
  %l = landing (ptr, i32)
  ret i8 0, i1 1
}}""",
        externals={"fail": fail},
    )
    values = range(-128, 128) if name[0] == "s" else range(256)
    edges = [*values[:3], *values[60:200:17], *values[126:131], *values[-3:]]
    for a, b in itertools.product(edges, edges):
        exact = {"add": a + b, "sub": a - b, "mul": a * b}[name[1:]]
        assert run.call("checked", a, b) == ((exact % 256, 0) if exact in values else (0, 1))
        assert run.call(f"llvm.{name}.with.overflow.i8", a, b) == (exact % 256, exact not in values)


@pytest.mark.parametrize("name", ["add", "sub", "mul", "slt", "sle", "ashr"])
def test_a_constant_operand_changes_nothing(machine, name):
    values, result = (-(2**31), -2, -1, 0, 1, 2**30, 2**31 - 1), "i1" if "sl" in name else "i32"
    pairs = list(itertools.product(values, values))
    forms = ["%a, %b", *(form for a, b in pairs for form in (f"i32 {a}, %b", f"%a, i32 {b}"))]
    run = machine(
        "".join(
            f"func @f{n}(i32 %a, i32 %b) -> {result} {{\n"
            f"entry:\n%r = {name} {result} {form}\nret %r\n}}\n"
            for n, form in enumerate(forms)
        )
    )
    for n, pair in enumerate(pairs):
        assert {run.call(f"f{2 * n + side}", *pair) for side in (1, 2)} == {run.call("f0", *pair)}


def test_constants_are_rounded_to_their_type(machine):
    run = machine("func @f() -> (f32, f80) {\nentry:\n ret f32 0.1, f80 -2.0\n}")
    assert run.call("f") == (struct.unpack("f", struct.pack("f", 0.1))[0], 0xC0008 << 60)


def test_the_machine_code_is_what_its_listing_says(tmp_path):
    lines = [line.split(None, 1) for line in stubs.LISTING.splitlines()]
    (tmp_path / "a.s").write_text(".intel_syntax noprefix\n" + "".join(f"{t}\n" for _, t in lines))
    subprocess.run(["as", "a.s", "-o", "a.o"], cwd=tmp_path, check=True)
    subprocess.run(["objcopy", "-O", "binary", "-j", ".text", "a.o"], cwd=tmp_path, check=True)
    assert (tmp_path / "a.o").read_bytes().hex() == "".join(code for code, _ in lines)
