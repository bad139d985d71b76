"""Crystal for AArch64, and the calls to C that differ by machine."""

import shutil
import subprocess
from pathlib import Path

import pytest

from druse.backends.llvm.backend import CodegenOptions, compile_unit, emit_text, whole_unit
from druse.backends.llvm.foreign_assembly import take_assembly
from druse.backends.native.backend import NativeOptions, emit_assembly
from druse.driver.caching.cache import cache_folder
from druse.driver.tools.foreign_libraries import missing_libraries
from druse.driver.tools.toolchains import gcc_for
from druse.errors import UserError
from druse.frontends.crystal import toolchain
from druse.frontends.crystal.program import lower_program
from druse.ir.parser import parse_module
from druse.ir.verify import verify_module
from druse.target.machines import AARCH64, X86_64
from tests.crystal import c_calls
from tests.crystal.test_programs import LANGUAGE, TRAPS, WORKLOADS

OWN = Path(__file__).with_name("aarch64.cr")
FOR_AARCH64 = CodegenOptions(machine=AARCH64)
ELF_AARCH64 = 183

needs_tools = pytest.mark.skipif(
    not (
        shutil.which(AARCH64.emulator)
        and shutil.which(f"{AARCH64.tool_prefix}gcc")
        and Path(f"/usr/lib/{AARCH64.triple}/libgc.so.1").exists()
    ),
    reason="needs qemu, the cross gcc and arm64's libraries",
)

ASSEMBLY = """module mir
target "aarch64"
func @switch(ptr %from) [naked] {
entry:
  asm {text="mov x9, 1234\\nret"}
  ret
}
func @f(i64 %n, i1 %flag) -> i64 [exported] {
entry:
  call @switch, ptr 0
  %pair = asm (i64, i64) %n, i64 77 {text="add $0, $2, $3\\nmov $1, 5", constraints="=r,=r,r,i"}
  %second = extract i64 %pair {index=1}
  ret %second
}
"""


def test_assembly_is_set_apart_so_that_llvm_can_make_an_object():
    module = parse_module(ASSEMBLY)
    apart = take_assembly(module)
    verify_module(module)
    verify_module(apart)
    text = emit_text(module, FOR_AARCH64)
    assert " asm " not in text and "zeroext" not in text
    assert compile_unit(whole_unit(module, FOR_AARCH64))[18] == ELF_AARCH64
    listing = emit_assembly(apart, NativeOptions(1))
    assert "mov x9, 1234" in listing and ", 77" in listing
    assert all(f"{name}:" in listing and name in text for name in apart.functions)


def test_a_naked_function_cannot_use_what_stays_behind():
    text = ASSEMBLY.replace('asm {text="mov', 'asm @f {constraints="i", text="mov')
    with pytest.raises(UserError, match="a naked function that uses another function"):
        take_assembly(parse_module(text))


def test_structs_are_laid_out_and_passed_as_aapcs_says(tmp_path):
    crystal = toolchain.find_crystal()
    exporter = toolchain.ensure_exporter(crystal, cache_folder(), tmp_path, print)
    export = toolchain.export_program(crystal, exporter, OWN, [], tmp_path, print, None, "aarch64")
    assert [each["size"] for each in export["types"] if each["name"] == "Lib::Wide"] == [32]
    functions = lower_program(export).functions

    def passed(name):
        return [param.passing or param.type.name for param in functions[name].params]

    assert passed("last_of") == ["f32"] * 3
    assert passed("keep") == ["i64"] * 2
    assert passed("vprintf") == ["ptr"] * 2
    assert passed("widen") == ["sret:32:8", "ptr"]


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("--target=riscv64", "only C for riscv64-linux-gnu"),
        ("--target=aarch64 --backend=native", "only --backend=llvm builds Crystal"),
        (f"--target=aarch64 {OWN.with_suffix('.c').name}", "'druse cc --target=aarch64 -c'"),
    ],
)
def test_what_cannot_be_built_is_refused(druse, flags, phrase):
    done = druse("build", OWN.name, *flags.split(), "--no-codegen", cwd=OWN.parent)
    assert done.returncode == 1 and phrase in done.stderr


def test_a_missing_library_names_a_package_that_leaves_crystal_installed():
    message = str(missing_libraries(["event", "gc"], AARCH64, is_static=False))
    assert message.endswith("apt-get install libgc1:arm64 libevent-2.1-7:arm64")


def run_beside_c(druse, folder, machine, source, c_source, flags):
    compiled = folder / "other.o"
    subprocess.run([gcc_for(machine), "-O2", "-c", c_source, "-o", compiled], check=True)
    flags = ["--verify", f"--target={machine.triple}", f"--link-flags={compiled}", *flags]
    done = druse("run", source, *flags)
    assert done.returncode == 0, done.stderr
    return done.stdout


@needs_tools
@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--release", "--mm=aggressive"]], ids=" ".join)
def test_assembly_layouts_and_narrow_values(druse, tmp_path, flags):
    printed = run_beside_c(druse, tmp_path, AARCH64, OWN, OWN.with_suffix(".c"), flags)
    assert printed == OWN.with_suffix(".out").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--release"]], ids=" ".join)
@pytest.mark.parametrize(
    "machine", [X86_64, pytest.param(AARCH64, marks=needs_tools)], ids=lambda each: each.name
)
def test_structs_cross_to_gcc_and_back(druse, tmp_path, machine, flags):
    c, crystal, count = c_calls.sources(
        c_calls.SHAPES + c_calls.ALIGNED_SHAPES * (machine is AARCH64)
    )
    (source := tmp_path / "calls.cr").write_text(crystal)
    (c_source := tmp_path / "calls.c").write_text(c)
    assert run_beside_c(druse, tmp_path, machine, source, c_source, flags) == "ok\n" * count


@needs_tools
@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "flags"),
    [
        (LANGUAGE / "numbers.cr", ""),
        (LANGUAGE / "closures.cr", "--mm=gc"),
        (TRAPS / "exception_payload_ensure.cr", "--release"),
        (TRAPS / "fiber_suspended_arena.cr", "--mm-check"),
        (TRAPS / "counted_churn.cr", "--mm=balanced --release"),
        (TRAPS / "finalizer_weak_ref.cr", "--mm=aggressive"),
        (WORKLOADS / "channels.cr", "--release"),
        (WORKLOADS / "json_roundtrip.cr", "--mm=balanced"),
    ],
    ids=lambda each: getattr(each, "stem", each),
)
def test_program_prints_what_is_recorded(druse, source, flags):
    arguments = ["--", "1"] * (source.parent == WORKLOADS)
    done = druse("run", source, "--verify", "--target=aarch64", *flags.split(), *arguments)
    assert (done.returncode, done.stdout) == (0, source.with_suffix(".out").read_text()), (
        done.stderr
    )
