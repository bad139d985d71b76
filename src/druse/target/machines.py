"""The machines that Druse makes code for, and the tools that Debian has for each.

The command line reads this before it chooses the compiled modules, so it loads none of the IR.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Final, NamedTuple

from druse.errors import UserError, suggestion

if TYPE_CHECKING:
    from druse.ir.nodes import Module
    from druse.ir.types import Type


class Machine(NamedTuple):
    """All are little-endian."""

    name: str
    triple: str
    pointer_size: int  # also that of C's `long`
    emulator: str  # the command that runs its programs on x86-64
    packages: tuple[str, ...]  # Debian's, for compiling and linking

    @property
    def target(self) -> str:
        """What `Module.target` holds."""
        return "" if self == X86_64 else self.name

    @property
    def long_double(self) -> Type:
        from druse.ir.types import F80, F128

        return F80 if self in (X86_64, I686) else F128

    @property
    def tool_prefix(self) -> str:
        """Of `gcc`, `as` and `objdump`."""
        return "" if self == X86_64 else f"{self.triple}-"

    @property
    def root(self) -> str:
        """The folder with a cross toolchain's `include` and `lib`."""
        return f"/usr/{self.triple}"


def _cross(name: str, debian_name: str) -> tuple[str, ...]:
    return f"gcc-{name}-linux-gnu", f"libc6-dev-{debian_name}-cross"


_WASI_PACKAGES: Final = ("wasi-libc", "lld-19", "libclang-rt-19-dev-wasm32")

X86_64: Final = Machine("x86_64", "x86_64-linux-gnu", 8, "", ("gcc", "libc6-dev"))
AARCH64: Final = Machine(
    "aarch64", "aarch64-linux-gnu", 8, "qemu-aarch64", _cross("aarch64", "arm64")
)
RISCV64: Final = Machine(
    "riscv64", "riscv64-linux-gnu", 8, "qemu-riscv64", _cross("riscv64", "riscv64")
)
I686: Final = Machine("i686", "i686-linux-gnu", 4, "qemu-i386", _cross("i686", "i386"))
WASM32: Final = Machine("wasm32", "wasm32-wasi", 4, "wasmtime", _WASI_PACKAGES)

MACHINES: Final = {each.name: each for each in (X86_64, AARCH64, RISCV64, I686, WASM32)}

_OTHER_NAMES: Final = {
    **{"x86-64": X86_64, "amd64": X86_64, "arm64": AARCH64, "riscv64gc": RISCV64, "rv64": RISCV64},
    **{"i386": I686, "i486": I686, "i586": I686, "wasm": WASM32},
}
_LINUX: Final = re.compile(r"(x86-64|\w+)(?:(?:-unknown|-pc)?-linux(?:-gnu)?)?")
_WASI: Final = re.compile(r"(wasm32|wasm)(?:(?:-unknown)?-wasi(?:p1)?)?")


def machine_of(module: Module) -> Machine:
    return MACHINES[module.target] if module.target else X86_64


def find_machine(triple: str) -> Machine:
    """Takes what `--target` does: a triple, or the processor's name alone."""
    if _WASI.fullmatch(triple):
        return WASM32
    match = _LINUX.fullmatch(triple)
    found = match and (MACHINES.get(match[1]) or _OTHER_NAMES.get(match[1]))
    if not found or found is WASM32:
        known = ", ".join(each.triple for each in MACHINES.values())
        advice = suggestion(triple.partition("-")[0], MACHINES)
        raise UserError(f"Error: the target '{triple}' is unknown.{advice} Choose from: {known}")
    return found


def require_machine(module: Module, user: str, *machines: Machine) -> None:
    """`user` names a back end that knows only these."""
    machine = machine_of(module)
    if machine not in machines:
        raise UserError(f"Error: {user} cannot take a module for {machine.triple}")
