"""Shard targets, Crystal's flags, and what `spec` and `eval` hand on, without the real Crystal."""

import subprocess

import pytest

from tests.cli.support import HELLO, SHELL, assert_refused, finish, names_in, script, start

SHARD = "name: demo\ntargets:\n  first: {main: hello.hir}\n  on:\n    main: 'hello.hir' # again\n"


@pytest.mark.parametrize(("names", "built"), [([], ["first", "on"]), (["on"], ["on"])])
def test_a_shards_targets_go_to_bin(druse, project, names, built):
    (project / "shard.yml").write_text(SHARD)
    assert druse("build", "-O1", *names, cwd=project).returncode == 0
    assert names_in(project / "bin") == built
    assert subprocess.check_output(project / "bin/on") == b"hello\n"


def test_a_file_in_a_shard_is_built_as_a_file(druse, project):
    (project / "shard.yml").write_text("[")
    assert druse("build", "hello.hir", cwd=project).returncode == 0
    assert names_in(project) == ["hello", "hello.hir", "shard.yml"]


@pytest.mark.parametrize(
    ("text", "words", "phrase"),
    [
        (SHARD, ["third"], "no target 'third'. Known: first, on"),
        (SHARD, ["-o", "out"], "one target"),
        ("name: demo", [], "lists no targets"),
        ("- a", [], "lists no targets"),
        ("targets:\n  a: [", [], "shard.yml:2:"),
        ("targets: \0", [], "shard.yml: "),
        ("targets: {a: hello.hir}", [], "'a' needs a 'main' file"),
        ("targets: {../a: {main: hello.hir}}", [], "'../a' cannot be"),
        ("targets: {a: {main: hello.hir}, b: {main: lost.cr}}", [], "cannot read 'lost.cr'"),
    ],
)
def test_a_bad_shard_builds_nothing(druse, project, text, words, phrase):
    (project / "shard.yml").write_text(text)
    assert_refused(druse("build", *words, cwd=project), phrase)
    assert names_in(project) == ["hello.hir", "shard.yml"]


@pytest.mark.parametrize(
    ("command", "phrase"),
    [
        ("build hello.hir --mcpu native", "Crystal's flag '--mcpu'"),
        ("run --prelude=empty hello.hir", "Crystal's flag '--prelude'"),
        ("spec -t", "Crystal's flag '-t'"),
        ("build hello.hir --threads 0", "--threads"),
        ("build hello.hir -O1 hello.hir", "is IR, which is built alone"),
        ("spec absent_spec.cr:3", "cannot read 'absent_spec.cr'"),
        ("compare hello.hir", "Crystal's compiler cannot build"),
        ("opt hello.hir --passes=regions", "no pass is named 'regions'"),
        ("doctor now", "'now'"),
    ],
)
def test_what_is_refused_by_name(druse, project, command, phrase):
    assert_refused(druse(*command.split(), cwd=project), phrase)
    assert names_in(project) == ["hello.hir"]


def test_no_codegen_only_checks(druse, project):
    for command in ("build", "run"):
        done = druse(command, "hello.hir", "--no-codegen", cwd=project)
        assert (done.returncode, done.stdout, names_in(project)) == (0, "", ["hello.hir"])
    (project / "hello.hir").write_text(HELLO + "nonsense")
    assert druse("build", "hello.hir", "--no-codegen", cwd=project).returncode == 1


def test_progress_and_stats_leave_standard_output_to_the_program(druse, project):
    done = druse("run", "hello.hir", "-p", "--stats", "--threads=1", cwd=project)
    assert done.stdout == "hello\n"
    assert "] Linking\n" in done.stderr
    assert done.stderr.splitlines()[-1].startswith("total ")


def test_a_static_program_needs_no_loader(druse, project):
    assert druse("build", "hello.hir", "--static", cwd=project).returncode == 0
    assert b"INTERP" not in subprocess.check_output(["readelf", "-l", project / "hello"])
    assert subprocess.check_output(project / "hello") == b"hello\n"


def test_the_planners_pass_can_be_dumped_and_disabled(druse, project):
    words = ["build", "hello.hir", "--emit=mir", "--dump-after=regions"]
    assert druse(*words, cwd=project).stderr.startswith("; after regions\nmodule mir")
    done = druse(*words, "--disable-pass=regions", cwd=project)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.fixture
def exported(druse, project, crystal):
    """Runs a command whose exporter prints its flags and its source, and then fails."""
    script(crystal.folder / "exporter", 'cat "$2"; shift 2; echo "$*"; echo no >&2; exit 1')
    return lambda *words, env=(), **options: druse(
        *words, cwd=project, env={**crystal.env, **dict(env)}, **options
    )


def test_eval_takes_words_or_standard_input(exported):
    for done in (exported("eval", "p", "-Dx", "1;"), exported("eval", "-Dx", input="p 1;")):
        assert done.stdout == '#<loc:"eval",1,1>p 1;-Ddebug -Dx\n'


def test_crystal_opts_come_before_the_command_line(exported):
    done = exported("eval", "", "-Dlast", env={"CRYSTAL_OPTS": "--static -D 'a b'"})
    assert done.stdout.endswith(">-Ddebug -Dstatic -Da b -Dlast\n")
    assert_refused(exported("eval", "", env={"CRYSTAL_OPTS": "'"}), "CRYSTAL_OPTS")


def test_an_untried_crystal_gets_a_warning(exported, crystal):
    assert "Warning: Druse is tested" not in exported("eval", "1").stderr
    crystal.install(version="1.60.0")
    done = exported("eval", "1")
    assert done.stderr.startswith("Warning: Druse is tested with Crystal 1.6 and 1.21, and has")
    assert done.stdout.endswith("1-Ddebug\n")


@pytest.mark.parametrize(("version", "warns"), [("1.21.3", False), ("1.2.1", True)])
def test_the_version_is_that_of_the_sources(exported, crystal, version, warns):
    (crystal.library / "VERSION").write_text(f"{version}\n")
    done = exported("eval", "1")
    assert (f"has not been tried with {version}." in done.stderr) == warns
    assert done.stdout.endswith("1-Ddebug\n")


def test_no_source_is_overwritten(exported, project):
    for name in ("a.cr", "b.cr"):
        (project / name).touch()
    assert_refused(exported("build", "a.cr", "b.cr", "-o", "b.cr"), "it is the source file")


@pytest.mark.parametrize("name", ["script", "script.txt"])
def test_a_file_of_any_other_name_is_crystal(exported, project, name):
    (project / name).write_text("p 1;")
    assert exported("build", name, "-o", "out").stdout == "p 1;-Ddebug\n"
    (project / "shard.yml").write_text("[")
    assert exported("build", f"./{name}", "-o", "out").stdout == "p 1;-Ddebug\n"
    assert_refused(exported("spec", name), "must end in .cr")


def test_a_source_with_no_suffix_is_not_its_own_output(exported, project):
    (project / "script").write_text("p 1")
    assert_refused(exported("build", "script"), "it is the source file")


def instead_of_crystal(path):
    """A patch under which every Crystal program builds as the IR in `path`."""
    return f"""
import pathlib
from druse.driver import pipeline
produce = pipeline.produce
source = pathlib.Path({str(path)!r})
pipeline.produce = lambda options, *rest: produce(options._replace(source=source, text=None), *rest)
"""


@pytest.mark.parametrize(
    ("places", "files"),
    [
        ([], ["spec/a_spec.cr", "spec/deep/b_spec.cr"]),
        (["spec/deep/", "spec/helper.cr:7"], ["spec/deep/b_spec.cr", "spec/helper.cr"]),
    ],
)
def test_which_specs_are_built(exported, project, places, files):
    (project / "spec/deep").mkdir(parents=True)
    for name in ("a_spec.cr", "helper.cr", "deep/b_spec.cr"):
        (project / "spec" / name).touch()
    assert exported("spec", *places).stdout.split('"')[3::2] == [f"./{name}" for name in files]


def test_the_runners_flags_reach_it(project):
    (project / "a_spec.cr").touch()
    patch = instead_of_crystal(project / "hello.hir") + (
        "import druse.cli.compile\n"
        "druse.cli.compile.run_program = lambda _, words: print(*words, sep='|') or 3"
    )
    words = ["-e", "-a b", "a_spec.cr:4", "--tag=x", "--tag", "~y", "-v", "--no-color", "--", "z"]
    done = finish(start("spec", *words, cwd=project, env={}, patch=patch))
    assert (done.returncode, done.stdout) == (
        3,
        "--location=a_spec.cr:4|--no-color|--example|-a b|--tag|x|--tag|~y|--verbose|z\n",
    )


@pytest.fixture
def compare(project, crystal):
    """Druse's program is the shell, given `ours`. Crystal's is the script `theirs`."""
    (project / "a.cr").touch()
    (project / "shell.hir").write_text(SHELL)

    def run(theirs, ours, build="", **options):
        stock = script(project / "stock", theirs)
        crystal.install(before_build=f'{build}\nfor out; do :; done; exec cp {stock} "$out"')
        words = ["compare", "a.cr", "-Dx", "--rounds=2", "--", "-c", ours]
        patch = instead_of_crystal(project / "shell.hir")
        return finish(start(*words, cwd=project, env=crystal.env, patch=patch, **options))

    return run


def test_compare_gives_every_run_the_same_folder_and_input(compare, project, crystal):
    (project / "typed").write_text("text\n")
    with (project / "typed").open() as stdin:
        done = compare("cat typed; exit 3", "cat; exit 3", stdin=stdin)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.split()[:6] == ["crystal", "druse", "ratio", "CPU", "time,", "s"]
    assert done.stdout.endswith("The output and exit status agree.\n")
    [build] = crystal.builds()
    assert f"-Dx {project}/a.cr" in build
    assert "--release" in build


@pytest.mark.parametrize(
    ("theirs", "ours", "phrase"),
    [
        ("echo a", "echo b", "differs from Crystal's: output differs at line 1"),
        (":", "exit 2", "status 2, expected status 0"),
        ("echo $$", ":", "Crystal's own binary varies"),
    ],
)
def test_compare_fails_unless_the_outputs_agree(compare, theirs, ours, phrase):
    done = compare(theirs, ours)
    assert done.returncode == 1
    assert phrase in done.stdout


def test_compare_shows_why_crystal_refused(compare):
    done = compare(":", ":", build="echo 'Error: no' >&2; exit 1")
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.endswith("crystal cannot build 'a.cr': status 1\nError: no\n")
