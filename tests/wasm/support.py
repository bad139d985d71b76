"""Runs IR under wasmtime, which validates it, and in the interpreter as the oracle.

A program has a function `@run`, and shows numbers by calling `@emit`.
"""

import subprocess

from druse.backends.interp.machine import Machine
from druse.backends.wasm.backend import emit_object
from druse.driver.tools.toolchains import link_command, runner_for
from druse.ir.parser import parse_module
from druse.ir.printer import print_module
from druse.ir.verify import verify_module
from druse.target.machines import WASM32

SECONDS = 300
_HOST = r"""
global @format size 8 align 1 [constant] { 0: "%llu\n" }
func @printf(ptr, ptr) -> i32
func @run()
func @emit(i64 %number) [exported] {
entry:
  %arguments = slot ptr {size=8}
  store %arguments, %number
  call i32 @printf, @format, %arguments
  ret
}
func @main() [exported] {
entry:
  call @run
  ret
}
"""


def parsed(text, level="mir", target=WASM32.target):
    module = parse_module(f"module {level}\n{text}")
    module.target = target
    verify_module(module)
    return module


def run_objects(folder, *objects, arguments=()):
    """Links with wasi-libc and gives the finished process."""
    paths = [folder / f"{index}.o" for index in range(len(objects))]
    for path, data in zip(paths, objects, strict=True):
        path.write_bytes(data)
    command = link_command(WASM32, [*map(str, paths), "-Wl,--fatal-warnings"])
    subprocess.run([*command, "-o", folder / "a.wasm"], check=True, timeout=SECONDS)
    return run_module(folder / "a.wasm", *arguments)


def run_module(path, *arguments):
    command = [*runner_for(WASM32), path, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=SECONDS)


def shown_by_wasm(folder, *modules):
    done = run_objects(folder, *map(emit_object, (parsed(_HOST), *modules)))
    assert done.returncode == 0, done.stderr
    return [int(line) for line in done.stdout.split()]


def shown_by_interpreter(module):
    shown = []
    with Machine(module, externals={"emit": lambda number: shown.append(number % 2**64)}) as it:
        it.call("run")
    return shown


def assert_same_as_interpreter(folder, module):
    """`module` is for x86-64, and does not depend on the size of a pointer."""
    verify_module(module)
    twin = parse_module(print_module(module))
    twin.target = WASM32.target
    expected = shown_by_interpreter(module)
    assert expected
    assert shown_by_wasm(folder, twin) == expected
