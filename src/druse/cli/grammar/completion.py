"""`druse completion`: scripts for bash, zsh and fish, written from the command line's grammar."""

from __future__ import annotations

import re
from argparse import Action
from collections.abc import Iterator
from shlex import quote
from typing import Final, NamedTuple

from druse.cli.cc_flags import COMMON_FLAGS, EMITTED
from druse.cli.grammar.arguments import make_parser
from druse.cli.grammar.parser import Parser
from druse.driver.destinations import BACKENDS, INTERPRETER
from druse.driver.options import GENERATES_PROFILE, USES_PROFILE
from druse.memory.policy import MODES
from druse.target.machines import MACHINES

_PATHS: Final = ("FILE", "OUT", "PATH", "FILE:LINE")  # as values are called in the help


class Flag(NamedTuple):
    names: tuple[str, ...]
    summary: str = ""
    takes_value: bool = False
    choices: tuple[str, ...] = ()
    takes_file: bool = False


class Command(NamedTuple):
    path: str  # such as "druse profile show"
    flags: list[Flag]
    words: dict[str, str]  # what may follow, such as its own commands, and their summaries
    takes_files: bool


def print_completion(shell: str) -> int:
    write = {"bash": _bash, "zsh": _zsh, "fish": _fish}[shell]
    print("\n".join(write(list(_commands(make_parser())))))
    return 0


def _commands(parser: Parser) -> Iterator[Command]:
    if parser.prog == "druse cc":
        yield Command(parser.prog, _cc_flags(), {}, True)
        return
    words = {str(word): "" for action in parser.positionals for word in action.choices or ()}
    words |= {name: (each.description or "").rstrip(".") for name, each in parser.commands.items()}
    takes_files = any(action.metavar in _PATHS for action in parser.positionals)
    yield Command(parser.prog, [*map(_flag, parser.flags)], words, takes_files)
    for each in parser.commands.values():
        yield from _commands(each)


def _flag(action: Action) -> Flag:
    checked_later = {"mm": (*MODES, GENERATES_PROFILE, USES_PROFILE[0]), "target": tuple(MACHINES)}
    choices = tuple(map(str, action.choices or checked_later.get(action.dest, ())))
    names = tuple(action.option_strings)
    return Flag(names, action.help or "", action.nargs != 0, choices, action.metavar in _PATHS)


def _cc_flags() -> list[Flag]:
    backends = tuple(name for name in BACKENDS if name != INTERPRETER)
    choices = {"--emit": tuple(EMITTED), "--backend": backends, "--target": tuple(MACHINES)}
    return [Flag((name,), "", name in choices, choices.get(name, ())) for name in COMMON_FLAGS]


def _pattern(commands: list[Command]) -> str:
    return "|".join(quote(command.path) for command in commands[1:])


def _bash(commands: list[Command]) -> Iterator[str]:
    """bash makes a word of the `=` in `--mm=gc`, and `-o default` offers files."""
    yield f"""\
_druse() {{
    local word=${{COMP_WORDS[COMP_CWORD]}} flag=${{COMP_WORDS[COMP_CWORD-1]}} command=druse
    local each flags= words= files=
    COMPREPLY=()
    [[ $1 == *druse-cc ]] && command='druse cc'
    for each in "${{COMP_WORDS[@]:1:COMP_CWORD-1}}"; do
        [[ $each == -- ]] && return
        case "$command $each" in {_pattern(commands)}) command+=" $each" ;; esac
    done
    if [[ $word == = ]]; then
        word=
    elif [[ $flag == = ]]; then
        flag=${{COMP_WORDS[COMP_CWORD-2]}}
    fi
    case "$command $flag" in"""
    for command in commands:
        for flag in (flag for flag in command.flags if flag.takes_value):
            names = "|".join(quote(f"{command.path} {name}") for name in flag.names)
            offer = "files=1" if flag.takes_file else f"words={quote(' '.join(flag.choices))}"
            yield f"    {names}) {offer} ;;"
    yield "    *) case $command in"
    for command in commands:
        flags = quote(" ".join(name for flag in command.flags for name in flag.names))
        offer = "files=1" if command.takes_files else f"words={quote(' '.join(command.words))}"
        yield f"        {quote(command.path)}) flags={flags} {offer} ;;"
    yield """\
        esac ;;
    esac
    [[ $word == -* ]] && words=$flags files=
    [[ $files ]] && return
    compopt +o default 2>/dev/null
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}
complete -o default -F _druse druse druse-cc"""


def _zsh(commands: list[Command]) -> Iterator[str]:
    yield f"""\
#compdef druse druse-cc
_druse() {{
    local command=druse
    [[ $service == druse-cc ]] && command='druse cc'
    while ((CURRENT > 2)); do
        case "$command $words[2]" in
        {_pattern(commands)}) command+=" $words[2]"; shift words; ((CURRENT--)) ;;
        *) break ;;
        esac
    done
    case $command in"""
    for command in commands:
        specs = [_zsh_flag(name, flag) for flag in command.flags for name in flag.names]
        if command.words:
            words = (f'{word}\\:"{text}"' if text else word for word, text in command.words.items())
            specs.append(f"1:word:(({' '.join(words)}))")
        specs += ["*:file:_files"] * command.takes_files
        yield f"    {quote(command.path)}) _arguments -S \\"
        yield from (f"        {quote(spec)} \\" for spec in specs)
        yield "        ;;"
    yield """\
    esac
}
if [[ $funcstack[1] == _druse ]]; then _druse "$@"; else compdef _druse druse druse-cc; fi"""


def _zsh_flag(name: str, flag: Flag) -> str:
    summary = re.sub(r"[][:\\]", r"\\\g<0>", flag.summary)
    described = f"[{summary}]" if summary else ""
    if not flag.takes_value:
        return f"*{name}{described}"
    offer = "_files" if flag.takes_file else f"({' '.join(flag.choices)})" if flag.choices else " "
    return f"*{name}{'=' if name.startswith('--') else '+'}{described}:value:{offer}"


def _fish(commands: list[Command]) -> Iterator[str]:
    yield f"""\
function __druse_is_in
    set -l path druse
    for word in (commandline -opc)[2..-1]
        if contains -- "$path $word" {" ".join(quote(each.path) for each in commands[1:])}
            set path "$path $word"
        end
    end
    test "$path" = "$argv"
end
complete -c druse -e
complete -c druse-cc -w 'druse cc'"""
    for command in commands:
        start = f"complete -c druse -n '__druse_is_in {command.path}'"
        if not command.takes_files:
            yield f"{start} -f"
        for word, summary in command.words.items():
            yield f"{start} -a {word} -d {quote(summary)}"
        for flag in command.flags:
            words = [start, *map(_fish_name, flag.names), "-d", quote(flag.summary)]
            if flag.takes_value:
                words.append("-rF" if flag.takes_file else f"-xa {quote(' '.join(flag.choices))}")
            yield " ".join(words)


def _fish_name(name: str) -> str:
    kind = "-l" if name.startswith("--") else "-s" if len(name) == 2 else "-o"
    return f"{kind} {name.lstrip('-')}"
