"""`druse cc`: a C compiler that takes gcc's flags."""

from __future__ import annotations

import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Final

from druse import __version__
from druse.cli.cc_flags import Goal, Invocation
from druse.cli.failures import say
from druse.cli.grammar.examples import examples_of
from druse.cli.main import exit_status_of
from druse.cli.processes.worker import run_in_worker
from druse.compiled import use_compiled_copy
from druse.driver.console import Console, wants_color
from druse.driver.tools.system_cc import HANDOVERS, hand_over, run_driver
from druse.driver.tools.toolchains import gcc_for
from druse.errors import UserError
from druse.target.machines import Machine

_HELP: Final = """\
usage: druse cc [flags] FILE...

Compile C, and link it with objects, libraries and assembly. The flags are gcc's.

  -c, -S, -E, -fsyntax-only   stop at objects, assembly, preprocessed text, or checking
  -o OUT                      where to write; default: a.out, or named after FILE
  -O0 to -O3, -g              optimise; write debug information
  -I DIR, -D NAME, -U NAME    headers and macros
  -L DIR, -l NAME, -Wl,FLAG   libraries and the linker
  -fPIC, -shared, -static     the kind of output
  -MD, -MMD, -MF FILE         write rules for make
  --target=TRIPLE             x86_64 (default), aarch64, riscv64, i686 or wasm32
  --backend=llvm|native       what makes machine code; default: llvm on x86-64
  --emit=c|wasm               write C source, or a WASI module

for work on the compiler:
  --emit=hir|mir|llvm-ir      write this form; --binary for the binary form of IR
  --verify                    check the IR after every pass, and each allocation of registers
  --time-passes               print the time of each stage and pass
  --disable-pass=NAME         skip a pass; 'llvm' is all of LLVM's optimiser
  --dump-after=NAME           print IR after a pass"""
_ANSWERS: Final = {
    "--help": f"{_HELP}\n\n{examples_of('cc')}",
    "-dumpversion": __version__,
    "-dumpfullversion": __version__,
}
_NEEDED: Final = (
    *("druse.cli.cc_steps", "druse.frontends.c.program", "druse.opt.tiers", "druse.opt.pipeline"),
    *("druse.backends.llvm.backend", "druse.backends.llvm.machine"),
    "druse.frontends.c.preprocess",
)


def run() -> int:
    """The command `druse-cc`."""
    return main(sys.argv[1:])


def main(words: list[str]) -> int:
    return exit_status_of(lambda: cc_command(words))


def preload() -> None:
    """For a process that will fork many times, to call `main` in each child."""
    use_compiled_copy()
    for name in _NEEDED:
        import_module(name)


def cc_command(words: list[str]) -> int:
    if HANDOVERS in os.environ:
        hand_over(words)
    invocation = Invocation(words)
    machine = invocation.settings.destination.machine
    if invocation.settings.color is None:
        invocation.settings.color = wants_color()
    if invocation.verbose:
        say(_version(machine))
    try:
        folder = tempfile.TemporaryDirectory(prefix="druse-", ignore_cleanup_errors=True)
    except OSError as error:
        raise UserError(f"Error: cannot make a temporary folder: {error.strerror}") from None
    with folder as name:
        scratch = Path(name).absolute()
        if invocation.questions:
            return _answer(invocation.questions[0], machine, scratch)
        if not _has_work(invocation):
            if invocation.verbose:
                return 0
            raise UserError("Error: 'druse cc' needs a FILE (see 'druse cc --help')")
        texts = {each.name: _text_of(each.name) for each in dict.fromkeys(invocation.files)}
        console = Console(show_status=False)

        def job() -> None:
            use_compiled_copy()
            from druse.cli.cc_steps import Steps

            Steps(invocation, texts, scratch, console).run()

        return run_in_worker(job, console)


def _has_work(invocation: Invocation) -> bool:
    """A library may hold `main`, and the linker may only be asked for its version."""
    names = [each.name for each in invocation.inputs]
    for_linker = any(name.startswith(("-l", "-Wl,", "-Xlinker")) for name in names)
    return bool(invocation.files) or (for_linker and invocation.goal is Goal.LINKED)


def _version(machine: Machine) -> str:
    """Build systems choose their flags by the parser's name."""
    use_compiled_copy()
    from druse.frontends.c.libclang import clang, text_of

    try:
        parser = text_of(clang.getClangVersion())
    except UserError:
        parser = "none found"
    return f"druse cc version {__version__}\nParser: {parser}\nTarget: {machine.triple}"


def _answer(question: str, machine: Machine, scratch: Path) -> int:
    answers = {**_ANSWERS, "-dumpmachine": machine.triple}
    if question == "--version" or question in answers:
        print(answers.get(question) or _version(machine))
        return 0
    done = run_driver([gcc_for(machine), question], scratch)  # of its own files and folders
    sys.stdout.write(done.stdout)
    sys.stderr.write(done.stderr)
    return done.returncode


def _text_of(name: str) -> bytes | None:
    """The content of what can be read only once, or only by the terminal's own process group."""
    if name == "-":
        return sys.stdin.buffer.read() if sys.stdin else b""
    try:
        with open(name, "rb") as file:
            return None if os.path.isfile(name) and name != "/dev/stdin" else file.read()
    except OSError as error:
        raise UserError(f"Error: cannot read '{name}': {error.strerror}") from None
