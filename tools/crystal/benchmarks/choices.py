"""The programs and the modes that a benchmark can be asked for."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from druse.driver.options import USES_PROFILE
from tools.command import ToolError, choose


def all_modes() -> list[str]:
    from druse.memory.policy import MODES

    return [*MODES, USES_PROFILE[0]]


def chosen_programs(folders: Iterable[Path], names: list[str]) -> list[Path]:
    known: dict[str, Path] = {}
    for folder in folders:
        sources = sorted(folder.resolve().glob("*.cr"))
        if not sources:
            raise ToolError(f"there are no programs in '{folder}'")
        known |= {source.stem: source for source in sources}
    return [known[name] for name in choose("workload", names, known)]
