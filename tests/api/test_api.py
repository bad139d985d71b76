"""The Python API. What this pins is promised to users: add to it, and change nothing."""

import dataclasses
import inspect
import re
import subprocess
import sys

import pytest

import druse as package
from druse import api
from tests.cli.support import HELLO, ROOT, names_in

MANUAL = (ROOT / "docs/api.md").read_text()
SIGNATURES = {
    "build": "(program, output, *, flags=())",
    "analyse": "(program, *, flags=())",
    "emit_ir": "(program, *, level='hir', flags=())",
    "load_ir": "(path)",
    "save_ir": "(ir, path, *, binary=False)",
    "run_passes": "(ir, passes)",
    "IR": "(text, *, messages='')",
    "Executable": "(*, path, messages)",
    "Analysis": "(*, sites, messages)",
    "Site": "(*, file, line, column, type, strategy, escape, taints, uses)",
    "Use": "(*, file, line, column, text)",
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_names_and_signatures():
    assert sorted(api.__all__) == sorted([*SIGNATURES, "UserError", "InternalError"])
    for name, expected in SIGNATURES.items():
        parameters = inspect.signature(getattr(api, name)).parameters.values()
        bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
        assert str(bare) == expected
        if name[0].isupper():
            assert getattr(api, name).__dataclass_params__.frozen
            row = re.search(rf"(?m)^\| `{name}` \|.*", MANUAL)[0]
            assert all(f"`{it.name}`" in row for it in dataclasses.fields(getattr(api, name)))
        else:
            assert f"`{name}{expected}`".replace("'", '"') in MANUAL
    assert all(getattr(package, name) is getattr(api, name) for name in api.__all__)
    assert not hasattr(package, "subprocess")


STATE = """
import gc, os, signal, sys, threading
def state():
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    settings = sys.getrecursionlimit(), gc.isenabled(), threading.stack_size(), os.getcwd()
    return handlers, settings, dict(os.environ), [*sys.meta_path], os.listdir("/proc/self/fd")
before = state()
"""


def test_the_manuals_examples_work_and_leave_their_caller_as_it_was():
    examples = re.findall(r"(?s)```python\n(.*?)```", MANUAL)
    assert len(examples) == 4
    code = "\n".join(
        [STATE, *examples, "assert state() == before", "assert 'llvmlite' not in sys.modules"]
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.slow
def test_awkward_names_several_files_and_warnings(tmp_path):
    (tmp_path / "-a é.c").write_text("#warning mind\nint f(void); int main() { return f(); }")
    (tmp_path / "b.c").write_text("int f(void) { return N; }")
    built = api.build(["-a é.c", tmp_path / "b.c"], "-", flags=("-DN=5",))
    assert "warning: mind" in built.messages
    assert built.path == tmp_path / "-"
    assert subprocess.run([built.path]).returncode == 5


@pytest.mark.parametrize(
    ("call", "phrase"),
    [
        (lambda: api.analyse("absent.cr"), "cannot read 'absent.cr'"),
        (lambda: api.analyse([]), "at least one file"),
        (lambda: api.analyse(None), "not a file's name"),
        (lambda: api.analyse("a\0.c"), "not a file's name"),
        (lambda: api.analyse("a.c", flags="--release"), "list of strings"),
        (lambda: api.analyse("a.c", flags=["--help"]), "no result"),
        (lambda: api.build("a.c", "a", flags=["-ob"]), "may not name the output"),
        (lambda: api.emit_ir("a.c", level="asm"), "'hir' or 'mir'"),
        (lambda: api.load_ir("a.c"), "must end in .hir or .mir"),
        (lambda: api.save_ir(HELLO, "a.hir"), "expected an IR"),
        (lambda: api.save_ir(api.IR("module hir\nnonsense"), "a.hir"), "^module.hir:2:1"),
        (lambda: api.run_passes(api.IR(HELLO), ["simplfy"]), "Did you mean 'simplify'"),
    ],
)
def test_bad_input(tmp_path, call, phrase):
    with pytest.raises(api.UserError, match=phrase):
        call()
    assert names_in(tmp_path) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.cr", "KEPT = [] of String\nKEPT << ARGV.size.to_s\np KEPT"),
        ("a.clj", "\n(def k (atom [(rand)]))(prn @k)"),
    ],
)
def test_chains_of_crystal_and_clojure(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    sites = [site for site in api.analyse(name).sites if (site.line, site.strategy) == (2, "gc")]
    assert {site.file for site in sites} == {str(tmp_path / name)}
    assert any(len(site.uses) > 1 for site in sites)
