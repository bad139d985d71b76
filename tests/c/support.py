"""Builds C with Druse in this process's image, and with gcc as the oracle."""

import subprocess
from pathlib import Path

from druse.driver.tools.toolchains import runner_for
from druse.target.machines import AARCH64, I686, RISCV64, WASM32, X86_64, Machine
from tools.c.children import run_druse

CPU_SECONDS = 300
FOREIGN = (AARCH64, RISCV64, I686, WASM32)
OURS_ALONE = ("--disable-pass=llvm", "--verify")


def druse_cc(folder: Path, *words):
    done = run_druse(["cc", *words], folder, CPU_SECONDS)
    assert done.status == 0, done.stderr
    return done


def own_backend(machine: Machine) -> str:
    return "wasm" if machine is WASM32 else "native"


def gcc(folder: Path, *words) -> None:
    subprocess.run(["gcc", "-w", *map(str, words)], cwd=folder, check=True)


def output_of(program: Path, machine: Machine = X86_64) -> str:
    command = [*runner_for(machine), program]
    done = subprocess.run(command, capture_output=True, timeout=CPU_SECONDS, check=True)
    return done.stdout.decode()


def assert_same_as_gcc(folder: Path, source: Path, flags, *settings) -> None:
    gcc(folder, source, *flags, "-o", "expected")
    expected = output_of(folder / "expected")
    assert expected
    for setting in settings:
        druse_cc(folder, "-w", source, *flags, *setting, "-o", "actual")
        assert output_of(folder / "actual").splitlines() == expected.splitlines(), setting
