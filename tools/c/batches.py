"""Finds which of many trials pass, for a fraction of what one process each costs.

One child compiles them all. Machine code is then linked into one executable, which forks for each
`main`. A batch only ever says that a trial passed: the rest are tried alone, which tells why.
"""

from __future__ import annotations

import gc
import math
import os
import re
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Final, NamedTuple

from druse.driver.destinations import C_SOURCE, WASM, Destination
from druse.driver.tools.toolchains import runner_for
from tools.c.children import in_child, run_command
from tools.c.oracles import STRICT, clang_for, oracle_for

_STACK_BYTES: Final = 512 << 20
_RECURSION_LIMIT: Final = 200_000
_SECONDS_A_MEMBER: Final = 3  # on top of the limit for one build
# These would run for every program of the batch.
_START_UP_SECTIONS: Final = re.compile(rb"\.(init_array|fini_array|ctors|dtors)")
_LAUNCHER: Final = Path(__file__).with_name("launcher.c")


class Member(NamedTuple):
    words: Sequence[str]  # for `druse cc`, with no output
    level: str
    expected: bytes | None


class Batch(NamedTuple):
    members: Sequence[Member]
    destination: Destination
    folder: Path
    build_limit: float
    run_limit: float

    def passing(self) -> set[int]:
        numbers = range(len(self.members))
        backend, machine = self.destination
        if backend == WASM:
            self._for_each(self._build_and_run_module)
            return self._passed(numbers)
        if backend != C_SOURCE:
            self._for_each(lambda number: self._compile(number, "-c", "-o", f"{number}.o"))
            return self._run_objects(numbers)
        self._for_each(lambda number: self._compile(number, "-o", f"{number}.c"))
        passed = {number for number in numbers if (self.folder / f"{number}.c").exists()}
        for command in (oracle_for(machine), clang_for(machine)):
            for level in sorted({member.level for member in self.members}):
                sources = [f"{n}.c" for n in sorted(passed) if self.members[n].level == level]
                self._tool(*command, f"-O{level}", *STRICT, "-c", *sources)
            passed = self._run_objects(sorted(passed))
            for path in [*self.folder.glob("*.o"), *self.folder.glob("*.passed")]:
                path.unlink()
        return passed

    def _for_each(self, work: Callable[[int], None]) -> None:
        def all_members() -> None:
            for number in range(len(self.members)):
                with suppress(Exception):
                    work(number)
                gc.collect()

        def start() -> int:
            gc.disable()
            sys.setrecursionlimit(_RECURSION_LIMIT)
            threading.stack_size(_STACK_BYTES)
            thread = threading.Thread(target=all_members)
            thread.start()
            thread.join()
            return 0

        in_child(start, self.folder, self._limit)

    def _compile(self, number: int, *words: str) -> None:
        from druse.cli.cc_flags import Invocation
        from druse.cli.cc_steps import Steps
        from druse.driver.console import Console

        invocation = Invocation([*self.members[number].words, *words])
        scratch = self.folder / str(number)
        scratch.mkdir()
        texts: dict[str, bytes | None] = {each.name: None for each in invocation.files}
        Steps(invocation, texts, scratch, Console(show_status=False)).run()

    def _build_and_run_module(self, number: int) -> None:
        from druse.driver.tools import wasi_host

        self._compile(number, "-o", "program", "-lm")
        with open(f"{number}.out", "wb") as output:
            os.dup2(output.fileno(), 1)
        if wasi_host.run(["./program"]) == 0:
            Path(f"{number}.passed").touch()

    def _run_objects(self, candidates: Sequence[int]) -> set[int]:
        machine = self.destination.machine
        numbers = [number for number in candidates if self._export_only_main(number)]
        while numbers:
            listed = "-DPROGRAMS=" + " ".join(f"PROGRAM({number})" for number in numbers)
            objects = [f"{number}.o" for number in numbers]
            words = [listed, str(_LAUNCHER), *objects, "-o", "program", "-lm"]
            extra = ["-latomic"] * (self.destination.backend == C_SOURCE)
            linked = run_command([*oracle_for(machine), *words, *extra], self.folder, self._limit)
            if not linked.status:
                seconds = str(math.ceil(self.run_limit))
                command = [*runner_for(machine), "./program", seconds]
                run_command(command, self.folder, self.run_limit + self._limit)
                break
            blamed = set(map(int, re.findall(r"\b(\d+)\.o\b", linked.stderr))) & set(numbers)
            numbers = [number for number in numbers if blamed and number not in blamed]
        return self._passed(numbers)

    def _export_only_main(self, number: int) -> bool:
        path = self.folder / f"{number}.o"
        if not path.exists() or _START_UP_SECTIONS.search(path.read_bytes()):
            return False
        objcopy, name = f"{self.destination.machine.tool_prefix}objcopy", f"main_{number}"
        # i686's thunks are in groups, of which the linker keeps one.
        kept = ["-w", "-G", name, "-G", "__x86.get_pc_thunk.*"]
        return self._tool(objcopy, f"--redefine-sym=main={name}", *kept, path.name)

    def _passed(self, numbers: Sequence[int]) -> set[int]:
        return {
            number
            for number in numbers
            if (self.folder / f"{number}.passed").exists()
            if self.members[number].expected in (None, (self.folder / f"{number}.out").read_bytes())
        }

    def _tool(self, *command: str) -> bool:
        return not run_command(command, self.folder, self._limit).status

    @property
    def _limit(self) -> float:
        return self.build_limit + _SECONDS_A_MEMBER * len(self.members)
