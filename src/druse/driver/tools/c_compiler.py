"""The system's C compiler, which builds the runtime and links. No command goes through a shell."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

import druse.runtime
from druse.driver.caching.cache import Cache, content_key
from druse.driver.skipping import link_inputs
from druse.driver.skipping.trace import Trace
from druse.driver.tools import foreign_libraries
from druse.driver.tools.libraries import LIBRARIES, install_command
from druse.driver.tools.system_cc import names_druse, run_driver
from druse.driver.tools.toolchains import gcc_for
from druse.errors import InternalError, UserError
from druse.target.machines import X86_64, Machine

RUNTIME_FOLDER = Path(druse.runtime.__file__).parent

# As GNU ld, lld and mold put it.
_MISSING_LIBRARY = re.compile(r"(?:cannot find -l|unable to find library -l|not found: )([\w+.-]+)")
_GC_HEADER = "#include <gc/gc.h>\n"
# What -H and -v say of the headers that were read, and of where they were looked for.
_HEADER = re.compile(r"^\.+ (.+)", re.MULTILINE)
_HEADER_FOLDER = re.compile(r'^ignoring nonexistent directory "(.+)"|^ (?!.* -)(.+)', re.MULTILINE)
_NO_ROOM = re.compile("No space left on device|Disk quota exceeded|File too large")


class CCompiler:
    """`$CC`, or `cc`. For another machine, its `gcc`."""

    def __init__(self, scratch: Path, machine: Machine = X86_64) -> None:
        self._scratch = scratch
        self._machine = machine
        chosen = gcc_for(machine) if machine.target else os.environ.get("CC", "").strip()
        try:
            self.command = [chosen] if shutil.which(chosen) else shlex.split(chosen or "cc")
        except ValueError as error:
            raise UserError(f"Error: cannot read the variable CC: {error}") from None
        if names_druse(self.command):  # as under `make CC="druse cc"`
            chosen, self.command = "", ["cc"]
        if not shutil.which(self.command[0]):
            origin = ", which the variable CC names," if chosen else ""
            raise UserError(
                f"Error: the C compiler '{self.command[0]}'{origin} was not found. "
                f"Install one with: {install_command('gcc')}"
            )

    def compile_runtime(
        self, cache: Cache, stats: bool, check: bool = False, profile: bool = False
    ) -> list[Path]:
        flags = ["-O2", "-fPIE", *["-DDRUSE_STATS"] * stats, *["-DDRUSE_CHECK"] * check]
        flags += ["-fno-plt", *["-DDRUSE_PROFILE"] * profile]
        headers = [path.read_bytes() for path in sorted(RUNTIME_FOLDER.glob("*.h"))]
        setting = content_key(*self.command, *flags, self._predefined_macros(), *headers)
        objects = []
        padding: list[str] | None = None
        for source in sorted(RUNTIME_FOLDER.glob("*.c")):
            target = self._scratch / f"runtime-{source.stem}.o"
            key = content_key(setting, source.read_bytes())
            if (cached := cache.load(key)) is not None:
                target.write_bytes(cached)
            else:
                padding = self._jump_padding() if padding is None else padding
                done = self._run([*flags, *padding, "-c", str(source), "-o", str(target)])
                if done.returncode and (reason := _NO_ROOM.search(done.stderr)):
                    raise UserError(f"Error: cannot write in '{self._scratch.parent}': {reason[0]}")
                if done.returncode:
                    raise InternalError(f"{source.name} does not compile:\n{done.stderr.rstrip()}")
                cache.store(key, target.read_bytes())
            objects.append(target)
        return objects

    def link(
        self,
        objects: Sequence[Path],
        flags: Sequence[str],
        target: Path,
        trace: Trace | None = None,
        with_collector: bool = True,
    ) -> str:
        """Links an executable, and gives the linker's warnings."""
        inputs = [*map(str, objects), *flags, *["-lgc"] * with_collector, "-lpthread"]
        if self._machine.target:
            inputs.append(f"-L{foreign_libraries.linkable_folder(self._machine, self._scratch)}")
            if trace:
                trace.is_complete, trace = False, None  # what this linker reads is not tracked
        reports = trace is not None and self._trace_tools(flags, trace)
        reporting = [link_inputs.REPORTING_FLAG] * reports
        started = time.time_ns()
        done = self._run(["-rdynamic", *inputs, *reporting, "-o", str(target)])
        if trace and reports:
            link_inputs.trace_report(done.stdout, set(map(str, objects)), started, trace)
        said = done.stderr if reports else done.stdout + done.stderr
        if done.returncode or not target.exists():
            raise _link_failure(said.rstrip(), self._machine, "-static" in flags)
        return said

    def can_link(self, *flags: str) -> bool:
        target = str(self._scratch / "probe")
        program = "int main(void) { return 0; }"
        return not self._run(["-x", "c", "-", *flags, "-o", target], program).returncode

    def _jump_padding(self) -> list[str]:
        """As `global_options` asks of LLVM, in whichever spelling this compiler has."""
        flag = "-mbranches-within-32B-boundaries"
        return next(([each] for each in (f"-Wa,{flag}", flag) if self.can_link(each)), [])

    def _trace_tools(self, flags: Sequence[str], trace: Trace) -> bool:
        """Notes the compiler's own parts. Gives whether the linker can report all that it reads."""
        programs = [word for word in self.command if shutil.which(word)]  # as in `ccache gcc`
        words = [*(word for word in self.command if word not in programs), *flags]
        if not (
            link_inputs.are_plain(words) and self._run(["-Wl,--version"]).stdout[:7] == "GNU ld "
        ):
            trace.is_complete = False
            for word in filter(os.path.isfile, flags):  # for --watch
                trace.saw("stamp", word)
            return False
        for part in ("cc1", "as", "collect2", "ld"):
            programs.append(self._run([f"-print-prog-name={part}"]).stdout.strip())
        for program in programs:
            trace.saw_program(program)
        # It passes on only the folders that exist.
        for folder in os.environ.get("LIBRARY_PATH", "").split(":"):
            trace.saw("is-folder", folder)
        said = self._run(["-fsyntax-only", "-v", "-H", "-x", "c", "-"], _GC_HEADER).stderr
        places = [f"{''.join(folder)}/gc/gc.h" for folder in _HEADER_FOLDER.findall(said)]
        for header in (*places, *_HEADER.findall(said)):
            trace.saw_stamp(header, trace.started)
        return True

    def _predefined_macros(self) -> str:
        """Tells compilers, targets and versions of libgc apart, and proves that libgc is there."""
        done = self._run(["-E", "-dM", "-x", "c", "-"], _GC_HEADER)
        if not done.returncode:
            return "".join(sorted(done.stdout.splitlines(keepends=True)))
        if "gc/gc.h" in done.stderr:
            raise _missing_libraries(["gc"])  # its headers serve every machine
        packages = self._machine.packages
        raise UserError(
            f"Error: the C compiler '{shlex.join(self.command)}' does not work. "
            f"Install one with: {install_command(*packages)}\n{done.stderr}".rstrip()
        )

    def _run(self, arguments: list[str], text: str = "") -> subprocess.CompletedProcess[str]:
        return run_driver([*self.command, *arguments], self._scratch, text)


def _link_failure(message: str, machine: Machine, is_static: bool) -> Exception:
    if missing := list(dict.fromkeys(_MISSING_LIBRARY.findall(message))):
        if machine.target:
            return foreign_libraries.missing_libraries(missing, machine, is_static)
        return _missing_libraries(missing)
    if re.search(r"undefined (reference to|symbol:) .?_*druse_", message):
        return InternalError(f"the runtime lacks a symbol:\n{message}")
    return UserError(f"Error: linking failed:\n{message}".rstrip())


def _missing_libraries(names: list[str]) -> UserError:
    packages = [library.package for library in LIBRARIES if library.name in names]
    advice = (
        f"Install with: {install_command(*packages)}"
        if packages
        else "Install its development package, or name its folder with --link-flags=-LFOLDER"
    )
    return UserError(f"Error: cannot find {', '.join(f'lib{name}' for name in names)}. {advice}")
