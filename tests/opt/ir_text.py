"""Runs passes on IR text."""

from druse.ir.parser import parse_module
from druse.ir.printer import print_function
from druse.ir.verify import verify_module
from druse.opt.pipeline import run_passes
from druse.opt.runner import PassRunner

PRELUDE = """module mir
personality @personality
func @personality()
func @work()
func @use(ptr %p)
func @quiet() [no_unwind]
func @fail() [no_return]
"""


def module_of(text):
    module = parse_module(PRELUDE + text)
    verify_module(module)
    return module


def function_text(signature, body):
    """`@f`, from a body whose lines may be parted by ` | `."""
    lines = body.replace(" | ", "\n")
    return f"func @f{signature} {{\nentry:\n{lines}\n}}\n"


def define(name, signature, body):
    return function_text(signature, body).replace("@f(", f"@{name}(", 1)


def after(passes, text):
    module = module_of(text)
    run_passes(module, passes.split(), PassRunner(verify=True))
    verify_module(module)
    return module


def assert_becomes(passes, signature, body, expected, others=""):
    """Names of values and blocks do not matter; their order does."""
    got = after(passes, others + function_text(signature, body))
    wanted = module_of(others + function_text(signature, expected))
    assert print_function(got.functions["f"]) == print_function(wanted.functions["f"])


def assert_unchanged(passes, signature, body, others=""):
    assert_becomes(passes, signature, body, body, others)


def op_names(function):
    return [op.code.name for op in function.ops()]
