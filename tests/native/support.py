"""Builds IR with the native back end, and runs it beside the interpreter."""

import subprocess

from druse.backends.native.backend import NativeOptions, emit_assembly, emit_for, target_for
from druse.backends.native.x86 import registers as r
from druse.ir.parser import parse_module
from druse.ir.verify import verify_module
from druse.target.machines import machine_of
from tests.c.support import output_of

INPUTS = (
    [0, 0],
    [1, 2],
    [7, 1],
    [(1 << 64) - 1, 3],
    [0x8000_0001_FFFF_8081, 0x1234_5678_9ABC_DEF7],
)


def assembly_of(text, level=2, **options):
    module = parse_module(f"module mir\n{text}")
    verify_module(module)
    return emit_assembly(module, NativeOptions(level, check=True, **options))


def instructions_of(text, level=2, **options):
    lines = assembly_of(text, level, **options).splitlines()
    return [line for line in lines if line[0] != "." and not line.endswith(":")]


def starved_target(module):
    """x86-64 with few registers to hand out, so that small programs need splitting."""
    target = target_for(module)
    target.order = [r.RAX, r.RDX, r.RCX, r.RSI, r.RBX, 12, r.XMM0, r.XMM0 + 1, r.XMM0 + 2]
    return target


def without_own_patterns(module):
    """So that the expansions which other targets rely on are run too."""
    target = target_for(module)
    target.intrinsics, target.has_vector_pattern = {}, None
    target.narrowest_comparison = 32
    return target


def native_outcomes(folder, builds):
    """For each module, target and level: what `outcomes` would give for its `@main`."""
    driver = ["#include <stdio.h>", 'void emit(long long x) { printf("%llu ", x); }']
    calls = []
    for number, (module, target, level) in enumerate(builds):
        module.functions["main"].name = f"run{number}"
        for symbol in (*module.defined(), *module.globals.values()):
            if symbol.name != f"run{number}":
                symbol.flags.discard("exported")
        text = emit_for(target, module, NativeOptions(level, check=True))
        (folder / f"{number}.s").write_text(text)
        driver.append(f"long long run{number}(long long, long long);")
        calls += [f'printf("%llu\\n", run{number}({a}ull, {b}ull));' for a, b in INPUTS]
    (folder / "driver.c").write_text("\n".join([*driver, "int main() {", *calls, "}"]))
    machine, files = machine_of(builds[0][0]), [f"{number}.s" for number in range(len(builds))]
    tool_output(folder, f"{machine.tool_prefix}gcc", "driver.c", *files, "-lm", "-o", "run")
    lines = output_of(folder / "run", machine).splitlines()
    rows = [list(map(int, line.split())) for line in lines]
    found = [(row[-1], row[:-1]) for row in rows]
    return [found[at : at + len(INPUTS)] for at in range(0, len(found), len(INPUTS))]


def tool_output(folder, *words):
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout
