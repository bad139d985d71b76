"""Each shell is asked for its completions, by a real Tab where it has no other way."""

import os
import pty
import re
import select
import shutil
import subprocess

import pytest

# What is typed, and what Tab makes of it.
CASES = {
    "druse bui": "druse build",
    "druse build --rele": "druse build --release",
    "druse build --mm=bal": "druse build --mm=balanced",
    "druse run app.clj --backend na": "druse run app.clj --backend native",
    "druse run ap": "druse run app.clj",
    "druse build -o ap": "druse build -o app.clj",
    "druse build --threads ap": "druse build --threads ap",
    "druse build --wat": "druse build --wat",
    "druse run --wat": "druse run --watch",
    "druse profile sh": "druse profile show",
    "druse profile show --format=j": "druse profile show --format=json",
    "druse completion z": "druse completion zsh",
    "druse doctor ap": "druse doctor ap",
    "druse cc -fsy": "druse cc -fsyntax-only",
    "druse-cc --target=ris": "druse-cc --target=riscv64",
}
SHELLS = {
    "bash": (["--norc", "--noprofile"], "source ./script"),
    "zsh": (["-f"], "autoload compinit; compinit -uD; bindkey -e; source ./script"),
}


def prepare(druse, folder, shell):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    (folder / "script").write_text(druse("completion", shell).stdout)
    (folder / "app.clj").touch()
    return {"PATH": os.environ["PATH"], "HOME": str(folder), "TERM": "xterm"}


def read_until(screen, pattern):
    shown = ""
    while not (found := re.search(pattern, shown)):
        assert select.select([screen], [], [], 120)[0], shown
        shown += os.read(screen, 4096).decode(errors="replace")
    return found


@pytest.mark.parametrize("shell", ["bash", pytest.param("zsh", marks=pytest.mark.slow)])
def test_tab(druse, tmp_path, shell):
    env = prepare(druse, tmp_path, shell)
    flags, setup = SHELLS[shell]
    screen, terminal = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    command = ["setsid", "--ctty", shell, *flags, "-i"]
    with subprocess.Popen(command, cwd=tmp_path, env=env, **streams) as process:
        try:
            os.write(screen, f"{setup}; PS1=rea''dy\n".encode())
            read_until(screen, "ready")
            completed = {}
            for typed in CASES:  # Ctrl-A goes to the start, to make the line an `echo`
                os.write(screen, f"{typed}\t\x01echo go''t \n".encode())
                completed[typed] = read_until(screen, r"(?s)got (.*?)\r\n.*ready")[1]
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    assert completed == CASES


@pytest.mark.slow
def test_fish(druse, tmp_path):
    env = prepare(druse, tmp_path, "fish")
    for typed, completed in CASES.items():
        command = ["fish", "--no-config", "-c", "source script; complete -C $argv[1]", typed]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        offered = [line.split("\t")[0] for line in done.stdout.splitlines()]
        assert done.stderr == ""
        assert offered[:1] == [completed.split()[-1]] * (typed != completed), typed
