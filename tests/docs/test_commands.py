"""Runs every command of the manual and of `--help`. docs/testing.md says which run when."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from druse.driver.caching.cache import cache_folder
from tests.cli.support import commit_checkout, script, wait_until
from tests.docs.manual import PAGES, Command, all_sessions, blocks, commands_in, sessions_in
from tests.docs.parsers import TOOLS, parse_for_druse, parse_for_script
from tests.docs.scratch import link_crystals_sources, stock

HANG_SECONDS = 3600
# The words that are added to a script's, to give it the smallest input.
SMALLEST = {
    "benchmark": "binary_trees --rounds 1 --scale 1",
    "benchmark-builds": "binary_trees",
    "benchmark-c": "--runs 1 --operations 400 --top 64",
    "benchmark-clojure": "clojure-programs --rounds 1",
    "benchmark-scaling": "--shrink 100",
    "benchmark-service": "--seconds 1 --rounds 1",
    "csmith": "--count 1 --keep failures",
    "fuzz": "--count 2",
    "test": "-m '' tests/docs/test_links.py",
}
# The tools that scripts/test does not install, by what a command that needs them says.
OPTIONAL_TOOLS = {
    "--target=aarch64": ["aarch64-linux-gnu-gcc", "qemu-aarch64"],
    "--target=riscv64": ["riscv64-linux-gnu-gcc", "qemu-riscv64"],
    "--target=i686": ["i686-linux-gnu-gcc", "qemu-i386"],
    "c-suite .*--backend=c|csmith .*--backend=c|clang-19": ["clang-19"],
    "--compile-time": ["tcc"],
    "^cmake": ["cmake"],
    "completion zsh": ["zsh"],
    "completion fish": ["fish"],
}


def text_of(session):
    return "\n".join(command.line for command in session)


def changes_system(session):
    return session[0].words[0] == "sudo"


def installs(session):
    return re.search(r"scripts/(setup|test|compile)|pip (install|wheel)", text_of(session))


def is_costly(session):
    text = text_of(session)
    if re.search(r"scripts/|pip |druse (compare|spec)|profile-gen|CRYSTAL_PATH", text):
        return True
    costly_flag = r"--(release|debug|backend|target|profile)|profile-use"
    return re.search(r"\.(cr|clj)\b", text) and re.search(costly_flag, text)


def cases(wanted):
    return [
        pytest.param(session, id=f"{place}: {' '.join(text_of(session).split())}")
        for session, place in all_sessions().items()
        if wanted(session)
    ]


@pytest.mark.parametrize("session", cases(lambda it: not (is_costly(it) or changes_system(it))))
def test_a_quick_command(session, tmp_path):
    run_session(session, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("session", cases(lambda it: is_costly(it) and not changes_system(it)))
def test_a_costly_command(session, tmp_path):
    run_session(session, tmp_path)


@pytest.mark.parametrize("session", cases(lambda it: is_costly(it) and not installs(it)))
def test_the_parser_takes_a_costly_command(session, tmp_path, monkeypatch):
    monkeypatch.chdir(stock(tmp_path / "stock"))
    for tools in OPTIONAL_TOOLS.values():  # a parser only looks for them
        for tool in tools:
            script(tmp_path / "bin" / tool, "exit 1")
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    parsed = 0
    for command in session:
        name, *words = command.words
        if name == "cd":
            monkeypatch.chdir(*words)
        elif name == "druse":
            parse_for_druse(words)
            parsed += 1
        elif command.script:
            parse_for_script(command.script, words, monkeypatch)
            parsed += 1
    assert parsed


@pytest.mark.parametrize("session", cases(lambda it: "sudo apt-get install" in text_of(it)))
def test_apt_knows_the_packages(session):
    def known(*names):
        shown = subprocess.run(["apt-cache", "show", *names], capture_output=True, text=True)
        return set(re.findall(r"^Package: (.*)", shown.stdout, re.MULTILINE))

    [command] = session
    if not shutil.which("apt-cache") or not known("hello"):
        pytest.skip("needs apt's lists of packages")
    names = {word.removesuffix(":arm64") for word in command.words[3:]}
    assert known(*names) == names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_command_hides_in_another_kind_of_block(page):
    for language, block in blocks(page.read_text()):
        assert language not in ("bash", "shell", "zsh"), "mark it `sh`"
        if language not in ("sh", "console") and "[flags]" not in block:  # a summary of usage
            assert not re.search(r"^ *(\$ |druse |scripts/)", block, re.MULTILINE), "mark it `sh`"
        for command in commands_in(language, block):
            assert not re.search(r" \[[A-Z-]", command.line), "a summary of usage cannot be run"


def test_commands_are_found_and_grouped():
    shown = "$ cd a\n$ A=1 druse run \\\n b  # exits with 3\n  said\n$ ./b\n$ scripts/fuzz\n"
    [block] = blocks(f"Text.\n\n```console\n{shown}```\n")
    run = Command("A=1 druse run   b", 3, ("said",))
    assert sessions_in(commands_in(*block)) == [
        (Command("cd a"), run, Command("./b")),
        (Command("scripts/fuzz"),),
    ]
    assert run.words == ["druse", "run", "b"]
    assert len(all_sessions()) > 100
    assert SMALLEST.keys() - TOOLS.keys() == {"test"}


@pytest.mark.parametrize(
    "command",
    [
        Command("druse run missing.c"),
        Command("druse --version", 1),
        Command("druse --version", 0, ("gcc",)),
        Command("source <(druse completion bsah)"),
    ],
)
def test_a_wrong_command_fails(command, tmp_path):
    with pytest.raises(AssertionError):
        run_session((command,), tmp_path)


def run_session(session, home):
    text = text_of(session)
    assert not re.search(r"(?<!file)://", text), "a test reaches no other host"
    skip_without_tools(text)
    env = environment(session, home)
    folder = commit_checkout(home / "clone") if installs(session) else stock(home / "stock")
    if "cd crystal-1.6.0" in text:
        link_crystals_sources(folder)
    if re.search(r"app\.cr.*--profile", text) and "profile-gen" not in text:
        session = (Command("druse run --mm=profile-gen app.cr"), *session)
    earlier = []  # what changed the shell's own state
    for command in session:
        shell = "fish" if "completion fish" in command.line else "bash"
        line = " && ".join([*earlier, f"{command.line} {SMALLEST.get(command.script, '')}"])
        if "completion zsh" in line:
            shell, line = "zsh", f"autoload -U compinit && compinit -u && {line}"
        run_command(command, [shell, "-c", line], folder, env)
        if command.words[0] in ("cd", "source", "export"):
            earlier.append(command.line)


def skip_without_tools(text):
    for pattern, tools in OPTIONAL_TOOLS.items():
        if re.search(pattern, text) and not all(map(shutil.which, tools)):
            pytest.skip(f"needs {' and '.join(tools)}")
    if "crystal-1.21" in text and not os.environ.get("DRUSE_NEWER_CRYSTAL"):
        pytest.skip("needs DRUSE_NEWER_CRYSTAL")
    has_arm_libraries = os.path.exists("/usr/lib/aarch64-linux-gnu/libgc.so.1")
    if re.search(r"--target=aarch64.*\.cr", text) and not has_arm_libraries:
        pytest.skip("needs libgc1:arm64")


def environment(session, home):
    env = {
        "XDG_CONFIG_HOME": str(Path.home() / ".config"),  # pip's settings
        **os.environ,
        "HOME": str(home),
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "DRUSE_CACHE_DIR": str(cache_folder()),
    }
    if "druse clean" in text_of(session):
        env["DRUSE_CACHE_DIR"] = str(home / "cache")
    if installs(session):
        env |= {"DRUSE_PLAIN": "1", "PYTHONPATH": ""}
    return env


def run_command(command, words, folder, env):
    log = folder.parent / "output"
    with log.open("wb") as output:
        process = subprocess.Popen(
            words,
            cwd=folder,
            env=env,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            # A test run in the background inherits an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def shown():
        return log.read_text(errors="replace")

    status, expected, requests = command.status, command.output, b""
    try:
        if "--watch" in command.words:
            wait_until(lambda: "42\n" in shown() or "failed" in shown() or process.poll())
            process.send_signal(signal.SIGINT)
            status, expected = 130, ("42",)
        elif command.words[:2] == ["druse", "lsp"]:
            process.stdin.write(message(id=1, method="initialize", params={"capabilities": {}}))
            process.stdin.flush()
            wait_until(lambda: "inlayHintProvider" in shown() or process.poll() is not None)
            requests = message(id=2, method="shutdown") + message(method="exit")
        process.communicate(requests, timeout=HANG_SECONDS)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)

    report = f"{shlex.join(words)}\n{shown()}"
    assert process.returncode == status, report
    assert status or not re.search("^Error: ", shown(), re.MULTILINE), report  # as from a pipe
    assert set(expected) <= set(map(str.strip, shown().splitlines())), report


def message(**fields):
    body = json.dumps({"jsonrpc": "2.0", **fields})
    return f"Content-Length: {len(body)}\r\n\r\n{body}".encode()
