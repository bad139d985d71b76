"""The LLVM back end: a module in, units of LLVM text out, and objects from those."""

from __future__ import annotations

from dataclasses import dataclass

from druse.ir.nodes import Module


@dataclass(frozen=True)
class CodegenOptions:
    opt_level: int = 0
    stats: bool = False


@dataclass(frozen=True)
class Unit:
    text: str
    opt_level: int


def emit_units(module: Module, options: CodegenOptions) -> list[Unit]:
    raise NotImplementedError


def emit_text(module: Module, options: CodegenOptions) -> str:
    raise NotImplementedError


def compile_unit(unit: Unit, assembly: bool = False) -> bytes:
    raise NotImplementedError
