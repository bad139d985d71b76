"""Builds executables from IR text and the C drivers in `programs`."""

import os
import re
import subprocess
from functools import cache
from pathlib import Path

import pytest

import druse.runtime
from druse.backends.llvm.backend import CodegenOptions, compile_unit, stream_units
from druse.backends.native.backend import NativeOptions, emit_assembly
from druse.ir.parser import parse_module
from druse.ir.verify import verify_module

RUNTIME = Path(druse.runtime.__file__).parent
PROGRAMS = Path(__file__).parent / "programs"
STRICT = ["-std=gnu11", "-Wall", "-Wextra", "-Werror", "-fPIE", f"-I{RUNTIME}"]


def pytest_generate_tests(metafunc):
    """A test with a `case` argument runs for each CASE of its module's `DRIVER`."""
    if "case" in metafunc.fixturenames:
        source = (PROGRAMS / metafunc.module.DRIVER).read_text()
        metafunc.parametrize("case", re.findall(r"^CASE\((\w+)\)", source, re.M))


class Executable:
    def __init__(self, path):
        self.path = path

    def run(self, *args, **variables):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("GC_", "DRUSE_"))}
        return subprocess.run(
            [self.path, *args], env=inherited | variables, capture_output=True, timeout=120
        )

    def outcome(self, case, **variables):
        done = self.run(case, **variables)
        return done.returncode, done.stdout.decode()


@pytest.fixture(scope="session")
def link(tmp_path_factory):
    """Takes a module, its text or the name of a program; and the name of a C driver."""

    @cache
    def compile_c(sources, *flags):
        folder = tmp_path_factory.mktemp("objects")
        subprocess.run(["cc", *STRICT, *flags, "-c", *sources], cwd=folder, check=True)
        return sorted(folder.iterdir())

    def build(module=None, driver=None, level=0, stats=False, backend="llvm"):
        folder = tmp_path_factory.mktemp("program")
        flags = ["-O2", "-DDRUSE_STATS"] if stats else ["-O2"]
        objects = [*compile_c(tuple(sorted(RUNTIME.glob("*.c"))), *flags)]
        if driver:
            objects += compile_c((PROGRAMS / driver,), "-fexceptions")
        if isinstance(module, str):
            module = parse_module(module if "\n" in module else (PROGRAMS / module).read_text())
        if module:
            verify_module(module)
        if module and backend == "native":
            objects.append(folder / "program.s")
            native = NativeOptions(level, debug=True, check=True, stats=stats)
            objects[-1].write_text(emit_assembly(module, native), errors="surrogateescape")
        elif module:
            options = CodegenOptions(level, stats, debug=True)
            for index, unit in enumerate(stream_units(module, options)):
                objects.append(folder / f"{index}.o")
                objects[-1].write_bytes(compile_unit(unit))
        program = folder / "program"
        subprocess.run(
            ["cc", "-rdynamic", *objects, "-lgc", "-lpthread", "-o", program], check=True
        )
        return Executable(program)

    return build


@pytest.fixture(scope="module", params=[0, 2], ids=["O0", "O2"])
def level(request):
    return request.param


@pytest.fixture(scope="module", params=["llvm", pytest.param("native", marks=pytest.mark.slow)])
def backend(request):
    return request.param
