import io

import pytest

from druse.errors import InternalError, UserError
from druse.ir.nodes import MIR
from druse.ir.verify import verify_module
from druse.opt.pipeline import optimise, run_passes
from druse.opt.runner import PassRunner
from tests.opt.ir_text import after, function_text, module_of, op_names

SOURCE = """func @get(ptr %self) -> i64 {\nentry:\n%v = load i64 %self\nret %v\n}
""" + function_text(
    "(i64 %n) -> i64 [exported]",
    """%s = slot ptr {size=8} | %g = slot ptr {size=8} | store %s, %n | store %g, @get
    %callee = load ptr %g | %v = call i64 %callee, %s | ret %v""",
)


def test_a_call_found_to_be_direct_is_inlined_and_its_slot_promoted():
    module = module_of(SOURCE)
    optimise(module, PassRunner(verify=True))
    assert module.level == MIR
    assert list(module.functions) == ["personality", "f"]
    assert op_names(module.functions["f"]) == ["ret"]


def test_without_inlining():
    module = module_of(SOURCE)
    optimise(module, PassRunner(verify=True), inline=False)
    assert op_names(module.functions["f"]) == ["slot", "store", "call", "ret"]


@pytest.mark.parametrize(
    ("signature", "body", "flags"),
    [
        ("()", "call @quiet | ret", {"no_unwind"}),
        ("()", "call @work | ret", set()),
        ("(i1 %c)", "guard %c, @fail | ret", set()),
        ("()", "call @fail | unreachable", {"no_return"}),
        ("()", 'asm {text="ret"} | unreachable', set()),
        ("() [naked]", "unreachable", {"naked"}),
    ],
)
def test_inferred_flags(signature, body, flags):
    assert after("infer-flags", function_text(signature, body)).functions["f"].flags == flags


def test_a_long_chain_of_calls_sharing_a_landing():
    count = 3000
    steps = "".join(f"store %s, i64 {n} | call @g -> b{n}, pad | b{n}: | " for n in range(count))
    module = module_of(
        "func @g() {\nentry:\ncall @work\nret\n}\n"
        + function_text(
            "() -> i64 [exported]",
            f"""%s = slot ptr {{size=8}} | {steps}ret i64 0
            pad: | %e = landing (ptr, i32) | %v = load i64 %s | ret %v""",
        )
    )
    optimise(module, PassRunner())
    verify_module(module)
    assert op_names(module.functions["f"]) == ["call"] * count + ["ret", "phi", "landing", "ret"]


def test_an_unknown_pass_is_the_users_fault():
    with pytest.raises(UserError, match="unknown pass 'simplfy'"):
        run_passes(module_of(SOURCE), ["simplfy"], PassRunner())


def test_the_runner_skips_times_and_dumps():
    dump = io.StringIO()
    runner = PassRunner(
        disabled=frozenset({"inline"}), dump_after=frozenset({"simplify"}), dump=dump
    )
    run_passes(module_of(SOURCE), ["inline", "simplify"], runner)
    assert list(runner.seconds) == ["simplify"]
    assert "; after simplify\nfunc @f(" in dump.getvalue()


def crash(function):
    raise KeyError("lost")


def corrupt(function):
    function.blocks[0].ops.pop()
    return 1


@pytest.mark.parametrize(("pass_", "cause"), [(crash, "KeyError"), (corrupt, "does not end")])
def test_a_fault_names_its_pass_and_function(pass_, cause):
    module = module_of(SOURCE)
    with pytest.raises(InternalError, match=cause) as caught:
        PassRunner(verify=True).on_function("broken", pass_, module.functions["f"], module)
    assert (caught.value.stage, caught.value.function) == ("broken", "f")
