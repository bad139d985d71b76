"""All that the type checker reads is recorded. One type check serves most of these tests."""

import os
import shutil
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest.mock import patch

import pytest

from druse.driver.caching.cache import cache_folder
from druse.driver.skipping.recheck import still_hold, without_repeats
from druse.driver.skipping.trace import Trace
from druse.frontends.crystal import toolchain
from druse.frontends.crystal.link_flags import split_link_flags
from tests.cli.support import TELLING, FakeCrystal, finish, script, settle, start

PACKAGE = "Name: demo\nDescription: demo\nVersion: 1\nLibs: {}\n"
FILES = {
    "main.cr": """
        require "ecr"
        require "set"
        require "shard"
        require "./near"
        require "./flat/*"
        require "./deep/**"
        {{ read_file("data é") }}
        {{ read_file?("optional") }}
        {{ file_exists?("marker") }}
        {{ env("SETTING") }}
        {{ `cat said`.stringify }}
        {% system("cp template made.cr") %}
        require "./made"
        ECR.render("page.ecr")

        @[Link(pkg_config: "demo", ldflags: "`cat flags`")]
        @[Link("later")]
        lib LibDemo
          fun demo
        end
        LibDemo.demo
    """,
    "lib/shard/src/shard.cr": "",
    "near/near.cr": "",
    "flat/a.cr": "",
    "deep/er/a.cr": "",
    "data é": "1",
    "said": "1",
    "template": "1",
    "page.ecr": "1",
    "flags": "-lone",
    "packages/demo.pc": PACKAGE.format("-lone"),
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def traced(scratch):
    """Type-checks main.cr, in the current folder."""
    settle()
    trace, crystal = Trace(), toolchain.find_crystal()
    exporter = toolchain.ensure_exporter(crystal, cache_folder(), scratch, print)
    trace.saw_crystal(crystal)
    export = toolchain.export_program(crystal, exporter, Path("main.cr"), [], scratch, print)
    trace.link_words = split_link_flags(export["link_flags"])
    trace.add_exporters_log(scratch, is_piped=False)
    return trace


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder, scratch = tmp_path_factory.mktemp("project"), tmp_path_factory.mktemp("scratch")
    write(folder, FILES)
    # A script, so that it is asked each time, and its files may be put back.
    script(folder / "bin/pkg-config", f'exec {shutil.which("pkg-config")} "$@"')
    env = {"PATH": f"{folder}/bin:{os.environ['PATH']}", "PKG_CONFIG_PATH": "packages"}
    with chdir(folder), patch.dict(os.environ, env):
        trace = traced(scratch)
    assert trace.is_complete

    def holds():
        with chdir(folder), patch.dict(os.environ, env):
            return still_hold(without_repeats(trace.facts), {}, scratch)

    return folder, holds


@contextmanager
def changed(path, text):
    before = path.read_text() if path.exists() else None
    new_folder = None if path.parent.exists() else path.parent
    path.unlink() if text is None else write(path.parent, {path.name: text})
    try:
        yield
    finally:
        path.unlink() if before is None else path.write_text(before)
        if new_folder:
            new_folder.rmdir()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("main.cr", ""),
        ("lib/shard/src/shard.cr", "2"),
        ("lib/set.cr", ""),
        ("lib/shard.cr", ""),
        ("near.cr", ""),
        ("flat/b.cr", ""),
        ("flat/a.cr", None),
        ("deep/er/b.cr", ""),
        ("deep/new/a.cr", ""),
        ("data é", "2"),
        ("optional", ""),
        ("marker", ""),
        ("said", "2"),
        ("said", None),
        ("page.ecr", "2"),
        ("flags", "-ltwo"),
        ("packages/demo.pc", PACKAGE.format("-ltwo")),
        ("packages/later.pc", PACKAGE.format("-ltwo")),
    ],
)
def test_a_change_is_noticed(recorded, name, text):
    folder, holds = recorded
    with changed(folder / name, text):
        assert not holds()
    assert holds()


def test_a_file_that_a_command_writes_is_read_after_the_command(recorded):
    folder, holds = recorded
    with changed(folder / "template", "2"):
        assert not holds()
    (folder / "made.cr").write_text("1")


def test_only_the_variables_and_files_that_were_asked_for_count(recorded, monkeypatch):
    folder, holds = recorded
    monkeypatch.setenv("OTHER", "1")
    with changed(folder / "flat/.a.cr.swp", ""):
        assert holds()
    monkeypatch.setenv("SETTING", "")
    assert not holds()


def test_pkg_configs_files_stand_for_its_answers(tmp_path, monkeypatch):
    write(tmp_path, {"main.cr": "", "packages/other.txt": ""})
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PKG_CONFIG_PATH", "packages")
    trace = traced(tmp_path)
    assert trace.is_complete
    assert not {fact.kind for fact in trace.facts} & {"package", "crystal"}
    assert still_hold(trace.facts, {}, tmp_path)
    write(tmp_path, {"packages/pthread.pc": PACKAGE.format("-lone")})
    assert not still_hold(trace.facts, {}, tmp_path)

    # As if the disk had filled up.
    (tmp_path / "inputs").write_bytes((tmp_path / "inputs").read_bytes()[:-1])
    trace.add_exporters_log(tmp_path, is_piped=False)
    assert not trace.is_complete


def test_the_librarys_own_commands_are_run_again(tmp_path, monkeypatch):
    write(tmp_path, {"main.cr": 'require "openssl"', "override": ""})
    real = shutil.which("pkg-config")
    script(
        tmp_path / "bin/pkg-config", f'case "$*" in *modversion*) . ./override;; esac; {real} "$@"'
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")
    facts = traced(tmp_path).facts
    assert {fact.kind for fact in facts} & {"probe", "command"} == {"probe"}
    assert still_hold(facts, {}, tmp_path)
    write(tmp_path, {"override": "exec echo 9.9.9"})
    assert not still_hold(facts, {}, tmp_path)


def test_a_shim_is_asked_which_crystal_it_runs(tmp_path, monkeypatch):
    crystal = FakeCrystal(tmp_path / "crystal")
    script(tmp_path / "shim/crystal", f'exec {crystal.folder}/bin/crystal "$@"')
    monkeypatch.setenv("PATH", f"{tmp_path}/shim:{os.environ['PATH']}")
    monkeypatch.delenv("CRYSTAL_PATH", raising=False)
    trace = Trace()
    trace.saw_crystal(toolchain.find_crystal())
    assert still_hold(trace.facts, {}, tmp_path)
    crystal.install(version="1.6.1")
    assert not still_hold(trace.facts, {}, tmp_path)


def test_a_macro_script_cannot_be_checked(tmp_path, monkeypatch):
    write(tmp_path, {"main.cr": '{{ run("./script", "data") }}', "script.cr": "p 1", "data": ""})
    monkeypatch.chdir(tmp_path)
    trace = traced(tmp_path)
    assert not trace.is_complete
    assert {"script.cr", "data"} <= {os.path.basename(fact.subject) for fact in trace.facts}


def test_a_skipped_build_says_what_the_real_one_said_and_runs_each_command_once(tmp_path):
    text = """
        @[Deprecated]
        def old; end
        old
        {% puts "expanding" %}
        {% raise "changed" if `echo >>runs; cat said; echo aside >&2` != "1" %}
        puts "ran"
    """

    def evaluate():
        return finish(start("eval", text, cwd=tmp_path, env={}, patch=TELLING))

    write(tmp_path, {"said": "1"})
    built, skipped = evaluate(), evaluate()
    assert (built.stdout, skipped.stdout) == ("building\nexpanding\nran\n", "expanding\nran\n")
    assert "Warning: Deprecated" in skipped.stderr
    assert built.stderr.endswith(skipped.stderr)
    write(tmp_path, {"said": "2"})
    failed = evaluate()
    assert "Error: changed" in failed.stderr
    assert failed.stderr.startswith("aside\n")
    assert (tmp_path / "runs").read_text() == "\n" * 3
