"""Examples in the help, advice on mistyped words, and NO_COLOR."""

import os
import pty
import shlex

import pytest

from druse.cli.build_options import options_for
from druse.cli.cc_flags import COMMON_FLAGS, Invocation
from druse.cli.grammar.arguments import make_parser, parse_arguments
from druse.cli.grammar.examples import EXAMPLES
from druse.cli.programs import find_programs
from druse.driver.pipeline import check_names
from druse.errors import UserError
from tests.cli.support import assert_refused, finish, start


@pytest.fixture
def check(tmp_path, monkeypatch):
    """Does all that a command does with its words before it compiles."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spec").mkdir()
    for name in ("app.cr", "app.clj", "ext.c", "prog.c", "prog.hir", "spec/app_spec.cr"):
        (tmp_path / name).touch()

    def check(line):
        words = shlex.split(line)
        if words[0] == "cc":
            Invocation(words[1:])
        elif hasattr(arguments := parse_arguments(words), "release"):
            check_names(options_for(arguments, *find_programs(arguments)))

    return check


def parsers(parser):
    yield parser
    for each in parser.commands.values():
        yield from parsers(each)


def test_every_commands_help_has_an_example_of_it(druse):
    for parser in parsers(make_parser()):
        assert parser.prog in parser.format_help().partition("\nexamples:\n")[2]
    assert "\nexamples:\n  druse cc " in druse("cc", "--help").stdout
    assert "\nexamples:\n  druse run " in druse("help", "run").stdout


def test_the_examples_are_good_commands(check):
    lines = [line for each in EXAMPLES.values() for line in each if line.startswith("druse ")]
    assert len(lines) > 20
    for line in lines:
        check(line.removeprefix("druse ").removesuffix(" | source").replace("--help", "app.cr"))


def test_cc_takes_every_flag_that_it_suggests():
    values = {"--target": "i686", "--backend": "native", "--emit": "mir"}
    for flag in COMMON_FLAGS:
        assert Invocation([flag, values.get(flag, "x"), "a.c"]).files[-1].name == "a.c"


@pytest.mark.parametrize(
    ("line", "ending"),
    [
        ("biuld app.cr", "has no command 'biuld'. Did you mean 'build'?"),
        ("app.cr", "Did you mean 'druse run app.cr'?"),
        ("frobnicate", "(see 'druse --help')"),
        ("profile shwo", "Did you mean 'show'?"),
        ("profile show --tpo=3", "(see 'druse profile show --help')"),
        ("profile show --fromat=json", "Did you mean '--format'?"),
        ("build app.cr --relase", "Did you mean '--release'?"),
        ("build app.cr -release", "Did you mean '--release'?"),
        ("build app.cr --back=native", "Did you mean '--backend'?"),
        ("build app.cr --zebra", "(see 'druse build --help')"),
        ("build app.cr --watch", "It is a flag of 'druse run'."),
        ("--release build app.cr", "Put it after the command."),
        ("--verison", "Did you mean '--version'?"),
        ("build app.cr --emit=llvm", "Did you mean 'llvm-ir'?"),
        ("explain app.cr --format JSON", "Did you mean 'json'?"),
        ("completion bsah", "Did you mean 'bash'?"),
        ("build app.cr --mm=agressive", "Did you mean 'aggressive'?"),
        ("build prog.c --target=arch64", "Did you mean 'aarch64'?"),
        ("opt prog.hir --passes=simplfy", "Did you mean 'simplify'?"),
        ("cc prog.c -fPCI", "Did you mean '-fPIC'?"),
        ("cc prog.c --shared", "Did you mean '-shared'?"),
        ("cc prog.c --traget=i686", "Did you mean '--target'?"),
        ("cc prog.c --backend=nativ", "Did you mean 'native'?"),
        ("cc prog.c --emit=llvm", "Did you mean 'llvm-ir'?"),
        ("build app.clj --target=aarch64", "Clojure only for x86-64, not for aarch64"),
        ("build app.clj --target=riscv64 --backend=native", "Clojure only for x86-64"),
        ("build app.clj --emit=wasm", "Clojure only for x86-64, not for wasm32"),
        ("build app.clj ext.c", "'app.clj' is Clojure, which is built alone"),
        ("run app.cr app.clj", "'app.clj' is Clojure, which is built alone"),
        ("spec app.clj", "'app.clj' is Clojure, not a spec"),
        ("cc app.clj", "builds only C"),
    ],
)
def test_advice(check, line, ending):
    with pytest.raises(UserError) as caught:
        check(line)
    assert ending in str(caught.value)
    assert "\n" not in str(caught.value)


def test_clojure_is_not_compared_with_crystal(druse, tmp_path):
    (tmp_path / "a.clj").touch()
    assert_refused(druse("compare", "a.clj", cwd=tmp_path), "'a.clj' is Clojure")


@pytest.mark.parametrize("command", ["build", "cc"])
def test_no_color(tmp_path, command):
    (tmp_path / "a.c").write_text("int x = ;\n")
    for setting, is_colored in (("", True), ("1", False)):
        screen, terminal = pty.openpty()
        env = {"NO_COLOR": setting, "TERM": "xterm"}
        finish(start(command, "a.c", cwd=tmp_path, env=env, stderr=terminal))
        shown = os.read(screen, 1 << 16)
        os.close(screen)
        os.close(terminal)
        assert b"error:" in shown
        assert (b"\x1b[1;31m" in shown) == is_colored


def test_no_color_reaches_the_spec_runner(monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    assert parse_arguments(["spec"]).program_arguments == ["--no-color"]
