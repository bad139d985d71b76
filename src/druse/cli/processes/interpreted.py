"""`druse run --backend=interp`: runs a module where a program would run."""

from __future__ import annotations

from pathlib import Path

from druse.cli.processes.launch import run_in_child


def run_interpreted(
    product: Path, arguments: list[str], link_flags: tuple[str, ...], scratch: Path
) -> int:
    """`product` holds binary IR. Gives the exit status, or minus the signal that ended it."""

    def run() -> int:
        from druse.driver.interpret import interpret
        from druse.ir.binary import decode_module

        module = decode_module(product.read_bytes(), str(product))
        flags = [*module.link_flags, *link_flags]
        return interpret(module, str(product), arguments, flags, scratch)

    return run_in_child(run)
