"""The real argument parsers of Druse and of the scripts, with nothing run after them."""

import re
from contextlib import redirect_stdout, suppress
from functools import cache
from importlib import import_module
from io import StringIO

from druse.cli.build_options import options_for
from druse.cli.cc_flags import Invocation
from druse.cli.grammar.arguments import make_parser, parse_arguments
from druse.cli.programs import find_programs
from druse.driver.pipeline import check_names
from tests.cli.support import ROOT

# The module of each script that is written in Python.
TOOLS = {
    script.name: match[1]
    for script in (ROOT / "scripts").iterdir()
    if script.is_file() and (match := re.search(r"from (tools\S+) import main", script.read_text()))
}


def parse_for_druse(words):
    if words[0] == "cc":
        Invocation(words[1:])
    elif hasattr(arguments := parse_arguments(words), "release"):
        check_names(options_for(arguments, *find_programs(arguments)))


def parse_for_script(name, words, monkeypatch):
    module = import_module(TOOLS[name])
    monkeypatch.setattr(module, "run_tool", lambda body: "accepted")
    monkeypatch.setattr(module, "loopback_only", list, raising=False)
    if parse := getattr(module, "parse_trial_arguments", None):

        def parse_all(parser, words):  # these scripts hand the compiler whatever they do not know
            arguments, compiler = parse(parser, words)
            Invocation([*compiler.flags, "prog.c"])
            return arguments, compiler

        monkeypatch.setattr(module, "parse_trial_arguments", parse_all)
    assert module.main(words) == "accepted"


@cache
def flags_of_script(name):
    with redirect_stdout(StringIO()) as usage, suppress(SystemExit):
        import_module(TOOLS[name]).main(["--help"])
    return set(re.findall(r"^  (--[\w-]+)", usage.getvalue(), re.MULTILINE))


def flags_of_druse(parser=None):
    parser = parser or make_parser()
    return set(parser.flag_names).union(*map(flags_of_druse, parser.commands.values()))
