"""Runs a build of `subject.cr`, alone or under gdb."""

import subprocess
from pathlib import Path

SOURCE = Path(__file__).with_name("subject.cr")
FILE = "subject.cr"


def line_of(label):
    """The number of the line that ends in the comment `label`."""
    lines = SOURCE.read_text().splitlines()
    (number,) = [n for n, line in enumerate(lines, 1) if line.endswith(f"# {label}")]
    return number


def place_of(label):
    return f"{FILE}:{line_of(label)}"


def debug(program, *commands, arguments=()):
    """What gdb prints for `commands`."""
    script = [word for command in commands for word in ("-ex", command)]
    done = subprocess.run(
        [
            "gdb",
            "-nx",
            "-batch",
            "-ex",
            "set charset UTF-8",
            *script,
            "--args",
            program,
            *arguments,
        ],
        env={"PATH": "/usr/local/bin:/usr/bin:/bin", "LC_ALL": "C.UTF-8"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        timeout=300,
    )
    return done.stdout


class Subject:
    def __init__(self, path):
        self.path = path

    def run(self, case):
        """The exit status and standard error, in which the program is called PROGRAM."""
        done = subprocess.run(
            [self.path, case], cwd=self.path.parent, capture_output=True, text=True, timeout=300
        )
        return done.returncode, done.stderr.replace(str(self.path), "PROGRAM")

    def debug(self, case, *commands):
        return debug(self.path, *commands, arguments=[case])
