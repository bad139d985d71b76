"""How gcc's flags are read."""

import subprocess

import pytest

from druse.cli.cc_flags import Goal, Invocation
from druse.cli.grammar.arguments import parse_arguments
from druse.driver.c.dependencies import make_rule, quoted
from druse.errors import UserError


def read(line):
    return Invocation(line.split())


def test_inputs_and_the_linkers_words_keep_their_order():
    line = "-L lib a.c -lm b.o -Wl,--as-needed -x c d.txt -x none c.S -Xlinker -E e.a -shared"
    invocation = read(f"{line} -O2 -Wall -oout")
    assert [each.name for each in invocation.inputs] == [
        word for word in line.split() if word not in ("-x", "c", "none")
    ]
    languages = [each.language for each in invocation.files]
    assert languages == ["c", "none", "c", "assembler-with-cpp", "none"]
    assert (invocation.goal, invocation.output) == (Goal.LINKED, "out")
    assert invocation.settings.shared


def test_the_last_of_opposed_flags_counts():
    settings = read(
        "-O3 -Og -g -g0 -fPIC -fno-pic -fstack-protector -fno-stack-protector -ffreestanding"
    ).settings
    assert (settings.opt_level, settings.debug, settings.shared) == (1, False, False)
    assert settings.attributes == ('"no-builtins"',) and not settings.knows_allocator
    assert read("-msse4.2 -mno-popcnt -maes").settings.features.endswith("+sse4.2,-popcnt,+aes")


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        *((flag, f"does not support '{flag}'") for flag in ("-m32", "-fopenmp", "-ftrapv", "-pg")),
        ("-fsanitize=address", "does not support"),
        ("-x c++", "does not support '-x c++'"),
        ("a.cpp", "builds only C"),
        ("-fmade-up", "does not know the flag '-fmade-up'"),
        ("-mmade-up", "does not know"),
        ("-Oq", "not a level"),
        ("-I", "needs a value"),
        ("--emit=wav", "one of"),
    ],
)
def test_what_cannot_be_honoured_is_refused(line, phrase):
    with pytest.raises(UserError) as caught:
        read(line)
    assert phrase in str(caught.value)


def test_response_files_nest_and_quote(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "outer").write_text("\ufeff-c\r\n@inner 'a b'.c\r\n")
    (tmp_path / "inner").write_text('"-DX=\\"y z\\"" c\\ d.c')
    invocation = Invocation(["@outer", "@absent.o"])
    assert [each.name for each in invocation.files] == ["c d.c", "a b.c", "@absent.o"]
    assert 'X="y z"' in invocation.settings.arguments
    (tmp_path / "inner").write_text("@outer")
    with pytest.raises(UserError, match="include itself"):
        Invocation(["@outer"])


def test_make_understands_awkward_names_in_a_rule(tmp_path):
    header = "a b$c#d\\ e.h"
    for name in (header, "a.c"):
        (tmp_path / name).touch()
    rule = make_rule([quoted("x y.o")], "./a.c", [header], phony=False)
    (tmp_path / "Makefile").write_text(rule + "\t$(info $@|$^)\n")
    done = subprocess.run(["make", "-s"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == f"x y.o|a.c {header}\n", done.stderr


def test_other_commands_take_gccs_flags_beside_their_own():
    line = "run -pthread -p -I inc a.c -std=c99 -Os -s -DX -l z -w --mm gc -- -I"
    arguments = parse_arguments(line.split())
    assert arguments.c_flags == ["-pthread", "-I", "inc", "-std=c99", "-w"]
    assert (arguments.c_link_flags, arguments.define) == (["-l", "z"], ["X"])
    assert (arguments.opt_level, arguments.progress, arguments.time_passes) == (2, True, True)
    assert (arguments.words, arguments.program_arguments) == (["a.c"], ["-I"])
