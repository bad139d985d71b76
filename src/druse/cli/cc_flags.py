"""The command line of `druse cc`, which is gcc's."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from enum import IntEnum
from typing import Final, NamedTuple

from druse.driver.c.c_settings import CSettings, refuse, value_of
from druse.driver.c.dependencies import quoted
from druse.driver.destinations import C_SOURCE, INTERPRETER, WASM, choose_destination
from druse.errors import UserError, suggestion

C: Final = "c"
HEADER: Final = "c-header"
ASSEMBLY: Final = "assembler"
MACRO_ASSEMBLY: Final = "assembler-with-cpp"
LINKER_FILE: Final = "none"
LINKER_FLAG: Final = "flag"

_LANGUAGES: Final = {
    **{name: name for name in (C, HEADER, ASSEMBLY, MACRO_ASSEMBLY, LINKER_FILE)},
    "cpp-output": C,
}
_SUFFIXES: Final = {
    **{".c": C, ".i": C, ".h": HEADER},
    **{".s": ASSEMBLY, ".S": MACRO_ASSEMBLY, ".sx": MACRO_ASSEMBLY},
}
_OTHER_LANGUAGE: Final = re.compile(
    r"\.(cc|cp|cpp|cxx|c\+\+|C|CPP|ii|hh|hpp|mm?|[fF](90)?|cr|cljc?)"
)

_LINKER_FLAG: Final = re.compile(
    r"-(shared|static(-pie|-libgcc)?|shared-libgcc|rdynamic|(no-)?pie|s|r|nolibc|symbolic)"
    r"|-no(stdlib|startfiles|defaultlibs)|-Wl,.*|-fuse-ld=.+|-[lLTBuz].+|--entry=.+"
)
_LINKER_FLAGS_WITH_VALUE: Final = ("-l", "-L", "-T", "-B", "-u", "-z", "-e", "-Xlinker")
_PREPROCESSOR_OUTPUT: Final = ("-P", "-C", "-CC", "-dM", "-dD")
_QUESTION: Final = re.compile(r"--(version|help)|-dump(machine|(full)?version)|--?print-.+")
_OWN_FLAG: Final = re.compile(
    r"--(emit|backend|target|disable-pass|dump-after)(?:=(.*))?", re.DOTALL
)
_RESPONSE_WORD: Final = re.compile(
    r"""(?:\\.|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[^\s\\])+""", re.DOTALL | re.ASCII
)
_RESPONSE_PART: Final = re.compile(r""""((?:\\.|[^"\\])*)"|'((?:\\.|[^'\\])*)'|(\\?.)""", re.DOTALL)
_MOST_RESPONSE_FILES: Final = 2000

# What is offered as a completion, or in place of a mistyped flag. Many more are taken.
COMMON_FLAGS: Final = """
    -c -S -E -o -g -w -O0 -O1 -O2 -O3 -Os -MD -MMD -MF -MT -MP -Wall -Wextra -Werror -ansi -pedantic
    -std=c99 -std=c11 -std=c17 -std=gnu17 -include -isystem -iquote -nostdinc -fsyntax-only -fPIC
    -fcommon -ffreestanding -fno-builtin -fno-strict-aliasing -fno-omit-frame-pointer -fwrapv
    -fomit-frame-pointer -fstack-protector -fstack-protector-strong -fsigned-char -funsigned-char
    -fvisibility=hidden -funroll-loops -ffast-math -march=native -shared -static -pthread -rdynamic
    -nostdlib -pie -no-pie -dumpmachine -dumpversion --sysroot --target --backend --emit --binary
    --verify --time-passes --disable-pass --dump-after --help --version
""".split()  # noqa: SIM905


class Goal(IntEnum):
    """Where the work stops. Of several that are asked for, the earliest counts."""

    RULES = 0
    PREPROCESSED = 1
    CHECKED = 2
    HIR = 3
    MIR = 4
    LLVM_IR = 5
    C_SOURCE = 6
    ASSEMBLY = 7
    OBJECT = 8
    LINKED = 9


_GOALS: Final = {
    "-E": Goal.PREPROCESSED,
    "-fsyntax-only": Goal.CHECKED,
    "-S": Goal.ASSEMBLY,
    "-c": Goal.OBJECT,
}
EMITTED: Final = {
    **{"hir": Goal.HIR, "mir": Goal.MIR, "llvm-ir": Goal.LLVM_IR},
    **{"asm": Goal.ASSEMBLY, "obj": Goal.OBJECT, "c": Goal.C_SOURCE, "wasm": Goal.LINKED},
}


class Input(NamedTuple):
    """A file, or a word for the linker, since those take effect in their order among the files."""

    name: str
    language: str


class Rules:
    """What the -M flags ask for."""

    def __init__(self) -> None:
        self.wanted = False
        self.with_system_headers = False
        self.phony = False
        self.file: str | None = None
        self.targets: list[str] = []


class Invocation:
    def __init__(self, words: list[str]) -> None:
        self.settings = CSettings()
        self.goal = Goal.LINKED
        self.inputs: list[Input] = []
        self.output: str | None = None
        self.rules = Rules()
        self.preprocessor_flags: list[str] = []  # those that only shape the output of -E
        self.assembler_flags: list[str] = []
        self.questions: list[str] = []
        self.verbose = self.verify = self.time_passes = self.binary = False
        self.disabled: set[str] = set()
        self.dump_after: set[str] = set()
        self._language = LINKER_FILE
        self._chosen: dict[str, str] = {}
        self._take_all(_expanded(words))
        self._choose_destination()
        if Input("-shared", LINKER_FLAG) in self.inputs and self.goal is Goal.LINKED:
            self.settings.shared = True

    @property
    def files(self) -> list[Input]:
        return [each for each in self.inputs if each.language != LINKER_FLAG]

    def _choose_destination(self) -> None:
        backend, target, emit = map(self._chosen.get, ("backend", "target", "emit"))
        if backend == INTERPRETER:
            raise UserError("Error: --backend=interp makes no file, so only 'druse run' takes it")
        destination = self.settings.destination = choose_destination(backend, target, emit)
        if destination.backend == C_SOURCE:
            self.goal = min(self.goal, Goal.C_SOURCE)
        if destination.backend == WASM and self.goal is Goal.ASSEMBLY:
            raise UserError("Error: the wasm back end writes no assembly. Use -c, and wasm2wat")
        self.settings.check_backend()

    def _take_all(self, words: list[str]) -> None:
        rest = iter(words)
        for word in rest:
            if word == "-" or not word.startswith("-"):
                self.inputs.append(Input(word, self._language_of(word)))
            elif not (
                self._take_own(word, rest)
                or self._take_general(word, rest)
                or self._take_rules(word, rest)
                or self.settings.take(word, rest)
                or self._take_linkers(word, rest)
            ):
                from druse.cli.grammar.parser import flag_suggestion

                name = word.partition("=")[0] if word.startswith("--") else word
                advice = flag_suggestion(name, COMMON_FLAGS)
                raise UserError(f"Error: 'druse cc' does not know the flag '{word}'.{advice}")

    def _language_of(self, name: str) -> str:
        if self._language != LINKER_FILE:
            return self._language
        suffix = os.path.splitext(name)[1]
        if _OTHER_LANGUAGE.fullmatch(suffix):
            raise UserError(f"Error: cannot compile '{name}': 'druse cc' builds only C")
        return C if name == "-" else _SUFFIXES.get(suffix, LINKER_FILE)

    def _take_own(self, word: str, rest: Iterator[str]) -> bool:
        if match := _OWN_FLAG.fullmatch("--target" if word == "-target" else word):
            value = value_of(word, rest) if match[2] is None else match[2]
            self._chosen[match[1]] = value
            if match[1] in ("backend", "target"):
                pass
            elif match[1] != "emit":
                names = self.disabled if match[1] == "disable-pass" else self.dump_after
                names.update(filter(None, map(str.strip, value.split(","))))
            elif value in EMITTED:
                self.goal = min(self.goal, EMITTED[value])
            else:
                advice = suggestion(value, EMITTED)
                raise UserError(f"Error: --emit takes one of: {', '.join(EMITTED)}.{advice}")
        elif word == "--verify":
            self.verify = True
        elif word == "--time-passes":
            self.time_passes = True
        elif word == "--binary":
            self.binary = True
        else:
            return False
        return True

    def _take_general(self, word: str, rest: Iterator[str]) -> bool:
        if word in _GOALS:
            self.goal = min(self.goal, _GOALS[word])
        elif word.startswith("-o"):
            self.output = word[2:] or value_of(word, rest)
        elif word.startswith("-x"):
            name = word[2:] or value_of(word, rest)
            self._language = _LANGUAGES.get(name) or refuse(f"-x {name}")
        elif word in ("-v", "--verbose"):
            self.verbose = True
        elif _QUESTION.fullmatch(word):
            self.questions.append(word)
        elif word in _PREPROCESSOR_OUTPUT:
            self.preprocessor_flags.append(word)
        elif word.startswith("-Wp,"):
            # There, these two take the name of the file.
            self._take_all(re.sub(",(-MM?D),", r",\1,-MF,", word).split(",")[1:])
        elif word == "-Xpreprocessor":
            self._take_all([value_of(word, rest)])
        elif word.startswith("-Wa,"):
            self.assembler_flags.append(word)
        elif word == "-Xassembler":
            self.assembler_flags += [word, value_of(word, rest)]
        elif word == "--sysroot" or word.startswith("--sysroot="):
            flag = word if "=" in word else f"{word}={value_of(word, rest)}"
            self.settings.add_argument(flag)
            self.inputs.append(Input(flag, LINKER_FLAG))
        elif word == "-pthread":
            self.settings.take(word, rest)
            self.inputs.append(Input(word, LINKER_FLAG))
        else:
            return False
        return True

    def _take_rules(self, word: str, rest: Iterator[str]) -> bool:
        rules = self.rules
        if word in ("-M", "-MM", "-MD", "-MMD"):
            rules.wanted = True
            rules.with_system_headers = not word.startswith("-MM")
            self.goal = self.goal if word.endswith("D") else Goal.RULES
        elif word == "-MP":
            rules.phony = True
        elif word.startswith("-MF"):
            rules.file = word[3:] or value_of(word, rest)
        elif word.startswith(("-MT", "-MQ")):
            target = word[3:] or value_of(word, rest)
            rules.targets.append(quoted(target) if word[2] == "Q" else target)
        else:
            return False
        return True

    def _take_linkers(self, word: str, rest: Iterator[str]) -> bool:
        if word in _LINKER_FLAGS_WITH_VALUE:
            self.inputs += [Input(word, LINKER_FLAG), Input(value_of(word, rest), LINKER_FLAG)]
        elif _LINKER_FLAG.fullmatch(word):
            self.inputs.append(Input(word, LINKER_FLAG))
        else:
            return False
        return True


def _expanded(words: list[str]) -> list[str]:
    """With the words that each `@file` holds in its place. As in gcc, it may be a plain name."""
    done = []
    pending = words[::-1]
    files = 0
    while pending:
        word = pending.pop()
        if not (word.startswith("@") and os.path.exists(word[1:])):
            done.append(word)
            continue
        files += 1
        if files > _MOST_RESPONSE_FILES:
            raise UserError(f"Error: '{word[1:]}' seems to include itself")
        pending += reversed(_words_in(word[1:]))
    return done


def _words_in(path: str) -> list[str]:
    try:
        with open(path, "rb") as file:
            text = os.fsdecode(file.read()).removeprefix("\ufeff")
    except OSError as error:
        raise UserError(f"Error: cannot read '{path}': {error.strerror}") from None
    if "\0" in text:
        raise UserError(f"Error: '{path}' is not a list of flags")
    return [
        re.sub(r"(?s)\\(.)", r"\1", "".join(map("".join, _RESPONSE_PART.findall(word))))
        for word in _RESPONSE_WORD.findall(text)
    ]
