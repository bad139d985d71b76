"""The command line's grammar."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Final, NoReturn

from druse import __version__
from druse.errors import UserError

EMIT_FORMS: Final = ("hir", "mir", "llvm-ir", "asm", "obj")

# argparse would take a value that starts with a dash for another flag.
_TAKES_ANY_VALUE: Final = {
    "-o": "--output",
    "--output": "--output",
    "--link-flags": "--link-flags",
}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UserError(f"Error: {message} (see '{self.prog} --help')")


def parse_arguments(words: list[str]) -> Namespace:
    parser = _make_parser()
    flags, rest = _split(words)
    arguments = parser.parse_args(flags)
    if arguments.command is None:
        raise UserError(parser.format_help().rstrip())
    if arguments.command != "doctor" and arguments.file is None:
        if not rest:
            parser.error(f"'{arguments.command}' needs a FILE")
        arguments.file = rest.pop(0)  # how to name a file that starts with a dash
        if rest[:1] == ["--"]:
            del rest[0]
    if rest and arguments.command != "run":
        parser.error(f"only 'run' takes arguments for the program: {' '.join(rest)}")
    arguments.program_arguments = rest
    return arguments


def _split(words: list[str]) -> tuple[list[str], list[str]]:
    """The words before and after `--`."""
    flags = []
    remaining = iter(words)
    for word in remaining:
        if word == "--":
            break
        if word in _TAKES_ANY_VALUE and (value := next(remaining, None)) not in (None, "--"):
            word = f"{_TAKES_ANY_VALUE[word]}={value}"
        flags.append(word)
    return flags, list(remaining)


def _make_parser() -> ArgumentParser:
    parser = _Parser(
        prog="druse",
        description="An optimising compiler that picks a memory strategy for each allocation.",
        allow_abbrev=False,
    )
    parser.add_argument("-v", "--version", action="version", version=f"druse {__version__}")
    parser.set_defaults(
        output=None,
        emit=None,
        binary=False,
        mm="conservative",
        mm_stats=False,
        opt_level=None,
        link_flags=[],
        all=False,
        passes="",
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str, usage: str) -> ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            usage=f"druse {name} {usage}",
            prog=f"druse {name}",
            allow_abbrev=False,
        )

    build = command("build", "compile a program", "FILE [flags]")
    _add_output(build, "named after FILE, in the current folder")
    build.add_argument("--emit", choices=EMIT_FORMS, help="write this form, not an executable")
    _add_binary(build)

    run = command("run", "compile a program and run it", "FILE [flags] [-- ARGS]")

    explain = command("explain", "say where each allocation lives, and why", "FILE [flags]")
    _add_output(explain, "standard output")
    explain.add_argument("--format", choices=("text", "json"), default="text")
    explain.add_argument("--all", action="store_true", help="cover the library's sites too")

    opt = command("opt", "run passes on IR", "FILE --passes A,B [flags]")
    _add_output(opt, "standard output")
    opt.add_argument("--passes", metavar="A,B", default="", help="the passes to run, in order")
    _add_binary(opt)

    command("doctor", "say what is missing, and how to install it", "")

    for each in (build, run, explain, opt):
        _add_source_flags(each)
    for each in (build, run, explain):
        each.add_argument(
            "--mm", metavar="MODE", default="conservative", help="conservative (default) or gc"
        )
    for each in (build, run):
        _add_code_flags(each)
    for each in (build, run, explain, opt):
        _add_compiler_flags(each)
    return parser


def _add_output(parser: ArgumentParser, default: str) -> None:
    parser.add_argument("-o", "--output", metavar="OUT", help=f"where to write; default: {default}")


def _add_binary(parser: ArgumentParser) -> None:
    parser.add_argument("--binary", action="store_true", help="write HIR or MIR in binary form")


def _add_source_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", nargs="?", help="a .cr, .hir or .mir file")
    add("--release", action="store_true", help="optimise fully, and set the flag 'release'")
    add("-D", "--define", metavar="FLAG", action="append", default=[], help="set a macro flag")
    add("-d", "--debug", action="store_true", default=None, help="let debuggers read variables")
    add("--no-debug", action="store_false", dest="debug", help="write no line tables")
    add("--error-trace", action="store_true", help="show every frame of a compile error")
    add("--no-color", action="store_true", help="print errors without colour")


def _add_code_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("-O", dest="opt_level", type=int, choices=range(4), help="default: 0, or 3 with --release")
    add("--link-flags", metavar="FLAGS", action="append", default=[], help="pass to the linker")
    add("--mm-stats", action="store_true", help="make the program report its allocations at exit")


def _add_compiler_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("for work on the compiler").add_argument
    add("--verify", action="store_true", help="check the IR after every pass")
    add("--time-passes", action="store_true", help="print the time of each stage and pass")
    add("--disable-pass", metavar="NAME", action="append", default=[], help="skip a pass")
    add("--dump-after", metavar="NAME", action="append", default=[], help="print IR after a pass")
