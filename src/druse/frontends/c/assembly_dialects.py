"""What the letters of inline assembly mean on each machine."""

from __future__ import annotations

import re
from typing import Final

from druse.target.machines import AARCH64, RISCV64, WASM32, Machine


class Dialect:
    """`registers` and `literals` give LLVM's spelling of constraints and of marks in a template."""

    __slots__ = ("clobbered", "immediates", "letter", "literals", "memory", "registers")

    def __init__(self, long_letters: str, memory: str, immediates: str) -> None:
        self.letter = re.compile(rf"@cc\w+|\[\w+\]|\d+|{long_letters}|[A-Za-z]")
        self.memory = ("m", "o", "V", *memory.split())
        self.immediates = "insEF" + immediates
        self.registers = {"p": "r", "g": "ir"}
        self.literals = {"$": "$$", "%=": "${:uid}"}
        self.clobbered: tuple[str, ...] = ()  # by every statement


def _x86() -> Dialect:
    dialect = Dialect("Y.", "", "IJKLMNOeZ")
    dialect.registers |= {"a": "{ax}", "b": "{bx}", "c": "{cx}", "d": "{dx}", "S": "{si}"}
    dialect.registers |= {"D": "{di}", "t": "{st}", "u": "{st(1)}", "Yz": "{xmm0}"}
    dialect.literals |= {"{": "$(", "|": "$|", "}": "$)"}  # between AT&T's syntax and Intel's
    dialect.clobbered = ("dirflag", "fpsr", "flags")
    return dialect


_X86: Final = _x86()
_OTHERS: Final = {
    AARCH64: Dialect("U..", "Q Ump", "IJKLMNSYZ"),
    RISCV64: Dialect("v.", "A", "IJKS"),
    WASM32: Dialect("r", "", ""),
}


def dialect_for(machine: Machine) -> Dialect:
    return _OTHERS.get(machine, _X86)
