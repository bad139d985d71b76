"""The command line's grammar."""

from __future__ import annotations

import os
import shlex
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Final, NoReturn

from druse import __version__
from druse.cli.grammar.parser import Parser
from druse.driver.destinations import BACKENDS
from druse.errors import UserError

EMIT_FORMS: Final = ("hir", "mir", "llvm-ir", "asm", "obj", "c", "wasm")
RUNNING_COMMANDS: Final = ("run", "spec", "eval", "compare")

_DEFAULT_PROFILE: Final = "$DRUSE_PROFILE, or .crystal_profile"
_FILES: Final = ".cr and .c files, or one .clj, .hir or .mir file"
_TAKE_NO_WORDS: Final = ("doctor", "clean", "lsp", "completion")
_TAKE_C: Final = ("build", "run", "explain", "opt")
_CRYSTALS_COMMANDS: Final = ("build", "run", "spec", "eval")
_UNSUPPORTED_FLAGS: Final = """
    --cross-compile --error-on-warnings --exclude-warnings -f --format --ll --mattr --mcmodel --mcpu
    --prelude --single-module --stdin-filename -t --time --verbose --warnings
"""

# The spec runner's own: the names of each, what its value is called if it has one, and its help.
_RUNNER_FLAGS: Final = (
    (("-e", "--example"), "TEXT", "run the examples whose full names include TEXT"),
    (("-l", "--line"), "LINE", "run the examples on this line"),
    (("--location",), "FILE:LINE", "run the example there"),
    (("--tag",), "TAG", "run the examples with TAG, or for ~TAG, those without"),
    (("--order",), "MODE", "random, or a seed"),
    (("--junit_output",), "PATH", "also write JUnit XML"),
    (("--fail-fast",), None, "stop at the first failure"),
    (("--profile",), None, "list the slowest examples"),
    (("--tap",), None, "print in the Test Anything Protocol"),
    (("-v", "--verbose"), None, "name every example"),
)

# argparse would take a value that starts with a dash for another flag.
_TAKES_ANY_VALUE: Final = {
    "-o": "--output",
    "--output": "--output",
    "--link-flags": "--link-flags",
    "-e": "--example",
    "--example": "--example",
}


def parse_arguments(words: list[str]) -> Namespace:
    """`words` in the result are those that are not flags: files, targets or source text."""
    parser = make_parser()
    flags, rest = _split(words)
    c_flags: list[str] = []
    c_link_flags: list[str] = []
    has_c = any(word.endswith(".c") and not word.startswith("-") for word in flags)
    if flags and flags[0] in _TAKE_C and (has_c or (rest and rest[0].endswith(".c"))):
        from druse.cli.grammar.c_words import split_c_flags

        flags, c_flags, c_link_flags = split_c_flags(flags)
    if flags and flags[0] in (*_CRYSTALS_COMMANDS, "compare"):
        flags[1:1] = _flags_from_environment()
    # What follows a flag comes back as unknown, even if it is one more file.
    arguments, unknown = parser.parse_known_args(flags)
    for word in unknown:
        if word.startswith("-") or arguments.command in _TAKE_NO_WORDS:
            _refuse(word, arguments, parser)
    if arguments.command is None:
        raise UserError(parser.format_help().rstrip())
    arguments.words = [*arguments.words, *unknown]
    arguments.c_flags, arguments.c_link_flags = c_flags, c_link_flags
    if rest and not arguments.words and arguments.command not in (*_TAKE_NO_WORDS, "spec", "eval"):
        arguments.words.append(rest.pop(0))  # how to name a file that starts with a dash
        if rest[:1] == ["--"]:
            del rest[0]
    if rest and arguments.command not in RUNNING_COMMANDS:
        parser.error(f"'{arguments.command}' runs no program to take: {' '.join(rest)}")
    arguments.program_arguments = [*_runner_arguments(arguments), *rest]
    return arguments


def _flags_from_environment() -> list[str]:
    try:
        flags, rest = _split(shlex.split(os.environ.get("CRYSTAL_OPTS", "")))
    except ValueError as error:
        raise UserError(f"Error: cannot read the variable CRYSTAL_OPTS: {error}") from None
    if rest:
        raise UserError("Error: the variable CRYSTAL_OPTS may hold only flags")
    return flags


def _refuse(word: str, arguments: Namespace, parser: Parser) -> NoReturn:
    name = word.partition("=")[0]
    if arguments.command in _CRYSTALS_COMMANDS and name in _UNSUPPORTED_FLAGS.split():
        raise UserError(f"Error: Druse does not support Crystal's flag '{name}'")
    parser.refuse(word, arguments.command, getattr(arguments, "action", None))


def _runner_arguments(arguments: Namespace) -> list[str]:
    if arguments.command != "spec":
        return []
    words = ["--no-color"] * (arguments.no_color or bool(os.environ.get("NO_COLOR")))
    for (*_, name), value_name, _ in _RUNNER_FLAGS:
        for value in getattr(arguments, name) or ():
            words += [name, value] if value_name else [name]
    return words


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


def make_parser() -> Parser:
    parser = Parser(
        prog="druse",
        description="An optimising compiler that picks a memory strategy for each allocation.",
    )
    parser.add_argument("-v", "--version", action="version", version=f"druse {__version__}")
    parser.set_defaults(
        words=[],
        output=None,
        emit=None,
        backend=None,
        target=None,
        binary=False,
        mm="conservative",
        mm_stats=False,
        mm_check=False,
        mm_sites="",
        mm_doubt=0,
        profile=None,
        opt_level=None,
        link_flags=[],
        static=False,
        threads=None,
        no_codegen=False,
        all=False,
        fail_on=None,
        method=[],
        watch=False,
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
        )

    build = command("build", "compile a program", "[FILE... | TARGET...] [flags]")
    _add_words(build, "FILE", f"{_FILES}; or targets in shard.yml, by default all")
    _add_output(build, "named after FILE, in the current folder")
    build.add_argument("--emit", choices=EMIT_FORMS, help="write this form, not an executable")
    _add_binary(build)

    run = command("run", "compile a program and run it", "FILE... [flags] [-- ARGS]")
    run.add_argument("--watch", action="store_true", help="start again whenever an input changes")

    spec = command("spec", "compile Crystal specs and run them", "[PATH...] [flags] [-- ARGS]")
    _add_words(spec, "PATH", "a folder, a file or FILE:LINE; default: spec")
    _add_runner_flags(spec)

    evaluate = command("eval", "compile Crystal text and run it", "[SOURCE] [flags] [-- ARGS]")
    _add_words(evaluate, "SOURCE", "default: standard input")

    compare = command(
        "compare", "measure a program beside Crystal's build of it", "FILE... [flags] [-- ARGS]"
    )
    compare.add_argument(
        "--rounds", metavar="N", type=_positive, default=3, help="runs of each; default: 3"
    )

    explain = command("explain", "say where each allocation lives, and why", "FILE [flags]")
    _add_output(explain, "standard output")
    explain.add_argument("--format", choices=("text", "json", "html"), default="text")
    explain.add_argument(
        "--fail-on", choices=("gc",), help="exit with 1 if a site sends objects to the collector"
    )
    explain.add_argument(
        "--method",
        metavar="NAME",
        action="append",
        default=[],
        help="apply --fail-on only to this method and what it calls; may be repeated",
    )
    explain.add_argument("--all", action="store_true", help="cover the library's sites too")

    opt = command("opt", "run passes on IR", "FILE --passes A,B [flags]")
    _add_output(opt, "standard output")
    opt.add_argument("--passes", metavar="A,B", default="", help="the passes to run, in order")
    _add_binary(opt)

    profile = command("profile", "show or merge profiles", "show|merge [FILE...] [flags]")
    _add_profile_actions(profile)

    command("cc", "compile C, with gcc's flags", "[flags] FILE...")

    # Some editors pass --stdio unasked.
    lsp = command("lsp", "serve an editor hints and errors", "[--stdio]")
    lsp.add_argument("--stdio", action="store_true", help="the default, and the only transport")

    completion = command("completion", "print a shell's completion script", "bash|zsh|fish")
    completion.add_argument("shell", choices=("bash", "zsh", "fish"))

    command("doctor", "say what is missing, and how to install it", "")

    clean = command("clean", "empty the cache", "[--all]")
    clean.add_argument("--all", action="store_true", help="remove the exporter too")

    compiling = (build, run, spec, evaluate, compare)
    for each in (run, compare, explain, opt):
        _add_words(each, "FILE", _FILES)
    for each in (*compiling, explain, opt):
        _add_source_flags(each)
    for each in (*compiling, explain):
        each.add_argument(
            "--mm",
            metavar="MODE",
            default="conservative",
            help="gc, conservative (default), balanced, aggressive, profile-gen or profile-use",
        )
        if each is not spec:  # whose runner has a flag of this name
            ranks = ", and what ranks the sites in any mode" * (each is explain)
            _add_profile(each, f"what the profile modes write or read{ranks}")
        each.add_argument(
            "--mm-sites",
            metavar="BITS",
            type=_bits,
            default="",
            help="plan only the sites whose hash ends in BITS",
        )
        each.add_argument(
            "--mm-doubt",
            metavar="SEED",
            type=_positive,
            default=0,
            help="guard most escapes, as if a profile had seen none",
        )
    for each in compiling:
        _add_code_flags(each)
    for each in (explain, opt):
        _add_level(each)
    for each in (build, run):
        each.add_argument("--no-codegen", action="store_true", help="only check the program")
    for each in (*compiling, explain, opt):
        _add_compiler_flags(each)
    compare.set_defaults(release=True)
    return parser


def _add_profile_actions(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    summaries = {"show": "print the most frequent points", "merge": "add profiles together"}
    show, merge = (
        actions.add_parser(name, help=summary, prog=f"druse profile {name}")
        for name, summary in summaries.items()
    )
    _add_words(show, "FILE", "profiles, shown as their sum")
    _add_profile(show, "the same as FILE")
    add = show.add_argument
    add("--format", choices=("text", "json"), default="text")
    add("--top", metavar="N", type=_positive, default=15, help="points of each kind; default: 15")
    add("--all", action="store_true", help="every point that ran")
    _add_words(merge, "FILE", "profiles")
    _add_output(merge, _DEFAULT_PROFILE)


def _add_profile(parser: ArgumentParser, summary: str) -> None:
    parser.add_argument("--profile", metavar="FILE", help=f"{summary}; default: {_DEFAULT_PROFILE}")


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


def _bits(text: str) -> str:
    if text.strip("01") or len(text) > 32:
        raise ArgumentTypeError(f"'{text}' is not up to 32 binary digits")
    return text


def _add_words(parser: ArgumentParser, name: str, summary: str) -> None:
    parser.add_argument("words", metavar=name, nargs="*", help=summary)


def _add_runner_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("for the spec runner").add_argument
    for names, value_name, summary in _RUNNER_FLAGS:
        if value_name:
            add(*names, dest=names[-1], action="append", metavar=value_name, help=summary)
        else:
            add(*names, dest=names[-1], action="append_const", const="", help=summary)


def _add_output(parser: ArgumentParser, default: str) -> None:
    parser.add_argument("-o", "--output", metavar="OUT", help=f"where to write; default: {default}")


def _add_binary(parser: ArgumentParser) -> None:
    parser.add_argument("--binary", action="store_true", help="write HIR or MIR in binary form")


def _add_source_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--release", action="store_true", help="optimise fully, and set the flag 'release'")
    add("-D", "--define", metavar="FLAG", action="append", default=[], help="set a flag or macro")
    add("-d", "--debug", action="store_true", default=None, help="let debuggers read variables")
    add("--no-debug", action="store_false", dest="debug", help="write no line tables")
    add("--error-trace", action="store_true", help="show every frame of a compile error")
    add("--no-color", action="store_true", help="print errors without colour")
    add("-p", "--progress", action="store_true", help="print each stage as it starts")
    add("-s", "--stats", action="store_true", dest="time_passes", help="print each stage's time")


def _add_level(parser: ArgumentParser) -> None:
    summary = "default: 0, or 3 with --release"
    parser.add_argument("-O", dest="opt_level", type=int, choices=range(4), help=summary)


def _add_code_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _add_level(parser)
    add("--backend", choices=BACKENDS, help="default: llvm on x86-64; interp is only for 'run'")
    add("--target", metavar="TRIPLE", help="x86_64 (default), aarch64, riscv64, i686 or wasm32")
    add("--link-flags", metavar="FLAGS", action="append", default=[], help="pass to the linker")
    add("--static", action="store_true", help="link statically, and set the flag 'static'")
    add("--threads", metavar="N", type=_positive, help="for generating code; default: all cores")
    add("--mm-stats", action="store_true", help="make the program report its allocations at exit")
    add("--mm-check", action="store_true", help="make the program stop if it uses freed memory")


def _add_compiler_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("for work on the compiler").add_argument
    add("--verify", action="store_true", help="check the IR after every pass")
    add("--time-passes", action="store_true", help="print the time of each stage and pass")
    add("--disable-pass", metavar="NAME", action="append", default=[], help="skip a pass")
    add("--dump-after", metavar="NAME", action="append", default=[], help="print IR after a pass")
