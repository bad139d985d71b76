"""The printer and the parser."""

import random
import re
import struct

import pytest

from druse.errors import UserError
from druse.ir import ops
from druse.ir.attributes import Access
from druse.ir.lexer import Tokens, spell_float
from druse.ir.nodes import Block, Param, const
from druse.ir.parser import parse_module
from druse.ir.printer import print_function, print_module
from druse.ir.types import I32, I64
from druse.ir.verify import VerifyError, verify_module
from tests.ir.samples import PIECES, SAMPLE_TEXT, RandomModule, assert_same


def test_the_sample_prints_as_written() -> None:
    assert print_module(parse_module(SAMPLE_TEXT)) == SAMPLE_TEXT


def test_bom_and_crlf() -> None:
    assert print_module(parse_module("\ufeff" + SAMPLE_TEXT.replace("\n", "\r\n"))) == SAMPLE_TEXT


def test_positions_can_be_left_out() -> None:
    text = print_module(parse_module(SAMPLE_TEXT), positions=False)
    assert "main.cr" not in text
    assert "!0" not in text


def test_random_modules_round_trip() -> None:
    for seed in range(200):
        module = RandomModule(seed).module
        text = print_module(module)
        assert text.isascii()
        parsed = parse_module(text)
        assert_same(module, parsed)
        assert print_module(parsed) == text


def test_what_only_people_write() -> None:
    module = parse_module("""
        ; a comment
        module mir
        func @f(
          i64 %n,
          ptr %p,
        ) -> i64 {
          call i32 @later, i8 0xff at "a":1:2 from "b":3:4 from "c":5:6
          jump -> at
        done: ret %loaded
        at:
          %loaded = load i64 @text {align=8, offset=2, volatile=false}
          switch %n {values=(1,)} -> done, done }
        func @later(i8) -> i32
        global @text size 16 align 1 {
          0: "\xe9\\xe9;",  ; UTF-8, then one byte
        }
    """)
    verify_module(module)
    call, _, ret, load, _ = module.functions["f"].ops()
    assert (call.type, call.args[0]) == (I32, module.functions["later"])
    assert repr(call.pos.caller.caller) == "c:5:6"
    assert ret.args == [load]
    assert load.attr == Access(offset=2, align=8)
    assert module.globals["text"].contents == [(0, b"\xc3\xa9\xe9;")]


@pytest.mark.parametrize("bits", ["7ff8000000000000", "fff8000000000000", "7ff8000000000123"])
def test_a_nan_is_spelt_with_its_bits(bits: str) -> None:
    tokens = Tokens(spell_float(struct.unpack(">d", bytes.fromhex(bits))[0]), "f")
    tokens.skip_line_ends()
    assert struct.pack(">d", tokens.floating()).hex() == bits


def test_broken_ir_still_prints() -> None:
    function = parse_module("module mir\nfunc @f() { ret }").functions["f"]
    op = function.blocks[0].ops[0]
    op.code, op.args, op.targets = ops.BRANCH, [Param(I32), const(I64, -1)], [Block()]
    assert print_function(function) == "func @f() {\nentry:\n  branch %?, i64 -1 -> ?\n}\n"


def test_deep_chains_need_no_recursion_and_print_in_linear_size() -> None:
    depth = 3000
    lines = ["module hir", '!0 = "f":0:1']
    lines += [f'!{n} = "f":{n}:1 from !{n - 1}' for n in range(1, depth)]
    lines += ["func @f() {", "scope s0 = function"]
    lines += [f"scope s{n} = block in s{n - 1}" for n in range(1, depth)]
    lines += [f"b{n} in s{depth - 1}: jump -> b{n + 1} at !{depth - 1}" for n in range(depth)]
    module = parse_module("\n".join([*lines, f"b{depth}: ret", "}"]))
    verify_module(module)
    text = print_module(module)
    assert len(text) < 200 * depth
    assert_same(module, parse_module(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "1:1: expected 'module hir' or 'module mir', found the end of the file"),
        ("module lir", "1:8: expected 'hir' or 'mir', found 'lir'"),
        ("module mir mir", "1:12: expected the end of the line"),
        ("module mir\nfun @f()", "2:1: expected 'func', 'global'"),
        ("module mir\nfunc @f()\nglobal @f size 1 align 1", "3:8: @f is declared twice"),
        ("module mir\nfunc @f() [hot]", "2:12: expected a flag"),
        ("module mir\nfunc @f(void)", "2:9: expected a parameter type"),
        ("module mir\nfunc @f() {}", "2:12: a body needs a block"),
        ("module mir\nfunc @f() {\nret", "3:4: expected an operation, found the end of the file"),
        ('module mir\nsource "a', "2:8: this string has no closing quote"),
        ('module mir\nsource "\\q"', "2:8: bad escape '\\q'"),
        ('module mir\nfunc @"\\u{110000}"()', "2:6: bad escape"),
        ("module mir\npersonality @g\nglobal @g size 1 align 1", "2:13: the personality must be"),
        ('module mir\n!0 = "f":1:1 from !0', "2:19: expected a !position that is defined above"),
        ('module mir\n!0 = "f":1:1\n!0 = "f":1:1', "3:1: !0 is defined twice"),
    ],
)
def test_errors_outside_bodies(text: str, message: str) -> None:
    with pytest.raises(UserError, match="^" + re.escape(f"t.mir:{message}")):
        parse_module(text, "t.mir")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("frob %a", "1: expected an operation, found 'frob'"),
        ("ret %b", "5: %b is not defined"),
        ("ret @g", "5: @g is not declared"),
        ("jump -> far", "9: block 'far' is not defined"),
        ("%a = slot ptr", "1: %a is defined twice"),
        ("b: b:", "4: block 'b' is defined twice"),
        ("b in s:", "6: expected a scope that is defined above"),
        ("scope s = loop scope s = loop", "22: scope 's' is defined twice"),
        ("%x = add %a, %a", "10: expected a result type"),
        ("%x = call void @f", "1: a void operation gives no value"),
        ("ret 1", "5: expected a %value, an @name or a constant with its type"),
        ("ret i8 256", "8: 256 does not fit in i8"),
        ("ret i8 -129", "8: -129 does not fit in i8"),
        ("ret i8 1.5", "8: expected an integer"),
        pytest.param("ret i8 " + "9" * 5000, "8: expected an integer", id="long integer"),
        ("ret f64 1x", "9: expected a floating-point number"),
        ("ret %a %a", "8: expected the end of the line"),
        ("ret {size=1}", "5: 'ret' takes no attributes"),
        ("slot ptr {sise=1}", "11: unknown attribute field 'sise'; the fields are size, align"),
        ("slot ptr {size=true}", "11: attribute field 'size' must be an integer"),
        ("slot ptr {size=1, size=2}", "19: attribute field 'size' is given twice"),
        ('switch %a {values=["x"]}', "12: attribute field 'values' must be a list of integers"),
    ],
)
def test_errors_inside_bodies(line: str, message: str) -> None:
    with pytest.raises(UserError, match="^" + re.escape(f"t.mir:3:{message}")):
        parse_module(f"module mir\nfunc @f(i32 %a) {{\n{line}\n}}", "t.mir")


def outcome(text: str) -> str:
    try:
        verify_module(parse_module(text, "t"))
    except UserError as error:
        assert re.match(r"t:\d+:\d+: \S", str(error))
        return "refused"
    except VerifyError:
        return "invalid"
    return "valid"


def test_truncated_text_is_refused_or_whole() -> None:
    outcomes = {outcome(SAMPLE_TEXT[:end]) for end in range(0, len(SAMPLE_TEXT), 2)}
    assert outcomes == {"refused", "valid"}


def test_mutated_text_fails_cleanly() -> None:
    rng = random.Random(2)
    tokens = re.findall(r"[%@]?\w+|\W", SAMPLE_TEXT)
    outcomes = set()
    for _ in range(1000):
        mutant = tokens.copy()
        mutant[rng.randrange(len(tokens))] = rng.choice(rng.choice([tokens, PIECES, [""]]))
        outcomes.add(outcome("".join(mutant)))
    assert outcomes == {"refused", "invalid", "valid"}
