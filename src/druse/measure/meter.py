"""Runs a command and measures it."""

from __future__ import annotations

import hashlib
import os
import signal
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from druse.driver.tools.c_compiler import CCompiler
from druse.errors import UserError

_KEPT_BYTES = 16 << 20
_LAUNCHER_INTERRUPTED = 130


class Run(NamedTuple):
    status: int  # minus the signal, if one ended it
    timed_out: bool
    stdout: bytes
    stderr: str
    cpu_seconds: float
    wall_seconds: float
    peak_mb: float  # of the largest single process

    @property
    def ending(self) -> str:
        if self.timed_out:
            return "timed out"
        return describe_status(self.status)


class Pauses(NamedTuple):
    longest_ms: float
    total_ms: float
    collections: float

    @staticmethod
    def parse(report: str) -> Pauses:
        return Pauses(*map(float, report.split()))


def describe_status(status: int) -> str:
    return f"signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"status {status}"


def _compile_helper(name: str, folder: Path, *flags: str) -> Path:
    source, target = Path(__file__).with_name(f"{name}.c"), folder / name
    command = [*CCompiler(folder).command, "-O2", str(source), "-o", str(target), *flags]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise UserError(f"Error: {source.name} does not compile:\n{done.stderr}")
    return target


def compile_pause_watcher(folder: Path) -> Path:
    """A library for LD_PRELOAD, which writes `Pauses` to the file named by PAUSE_REPORT."""
    return _compile_helper("pauses", folder, "-shared", "-fPIC", "-ldl")


class Meter:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._launcher = _compile_helper("launcher", folder)

    def run(
        self,
        command: Sequence[str | Path],
        cwd: Path,
        timeout: float,
        env: Mapping[str, str],
        stdin: int = subprocess.DEVNULL,
    ) -> Run:
        """Runs with `env` in place of any collector settings."""
        inherited = {name: value for name, value in os.environ.items() if name[:3] != "GC_"}
        with (
            tempfile.NamedTemporaryFile("r", dir=self.folder) as report,
            tempfile.TemporaryFile("w+", dir=self.folder, errors="replace") as stderr,
            subprocess.Popen(
                [self._launcher, report.name, str(timeout), *command],
                stdin=stdin,
                stdout=subprocess.PIPE,
                stderr=stderr,
                cwd=cwd,
                env={**inherited, **env},
            ) as launcher,
        ):
            assert launcher.stdout is not None
            try:
                stdout = _read_bounded(launcher.stdout)
                launcher.wait()
            finally:
                launcher.terminate()  # if this process was told to stop, the command stops too
            if launcher.returncode == _LAUNCHER_INTERRUPTED:
                raise KeyboardInterrupt
            if launcher.returncode:
                raise UserError(f"Error: the launcher failed on '{command[0]}'")
            status, timed_out, cpu, wall, peak_kb = report.read().split()
            stderr.seek(0)
            said = stderr.read(_KEPT_BYTES)
        peak_mb = int(peak_kb) / 1024
        return Run(int(status), timed_out == "1", stdout, said, float(cpu), float(wall), peak_mb)

    def run_program(
        self, binary: Path, arguments: Sequence[str], timeout: float, env: Mapping[str, str]
    ) -> Run:
        """Runs in an empty folder and under one name, so that no binary can tell who built it."""
        with tempfile.TemporaryDirectory(dir=self.folder) as folder:
            Path(folder, "program").symlink_to(binary)
            return self.run(["./program", *arguments], Path(folder), timeout, env)


def _read_bounded(stream: IO[bytes]) -> bytes:
    """All of the stream, with a digest standing for the end of a very long one."""
    kept = stream.read(_KEPT_BYTES)
    rest = hashlib.sha256()
    cut = False
    while chunk := stream.read(1 << 16):
        rest.update(chunk)
        cut = True
    return kept + (f"\n[the rest has the digest {rest.hexdigest()}]".encode() if cut else b"")
