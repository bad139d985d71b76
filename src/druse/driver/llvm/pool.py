"""Runs LLVM in forked processes: llvmlite has a global lock, and LLVM aborts on bad input."""

from __future__ import annotations

import os
import signal
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any, NoReturn

from druse.driver.llvm.llvm_process import end_with, failure_of

Job = Callable[..., bytes]
Delivery = Callable[[bytes], None]


class Pool:
    """Each process calls `prepare` once, and then the job that it gives for each task in turn."""

    def __init__(self, prepare: Callable[[], Job], size: int, scratch: Path) -> None:
        self._prepare = prepare
        self._size = size
        self._scratch = scratch
        self._pids: dict[Connection, int] = {}
        self._idle: list[Connection] = []
        self._busy: dict[Connection, Delivery] = {}
        self._waiting: deque[tuple[tuple[Any, ...], Delivery]] = deque()

    def start(self, count: int) -> None:
        """Starts up to `count` processes before there is work for them."""
        while len(self._pids) < min(count, self._size):
            ours, theirs = Pipe()
            pid = os.fork()
            if pid == 0:
                for line in (ours, *self._pids):
                    line.close()
                self._serve(theirs)
            theirs.close()
            self._pids[ours] = pid
            self._idle.append(ours)

    def submit(self, arguments: tuple[Any, ...], deliver: Delivery) -> None:
        self._waiting.append((arguments, deliver))
        self.advance(0)

    def advance(self, timeout: float | None) -> bool:
        """Delivers the results that come within `timeout`. Says whether any are still to come."""
        ready = wait(list(self._busy), timeout) if self._busy else []
        results = [
            (self._busy.pop(line), self._receive(line)) for line in self._pids if line in ready
        ]
        while self._waiting and (self._idle or len(self._pids) < self._size):
            if not self._idle:
                self.start(len(self._pids) + 1)
            line = self._idle.pop()
            arguments, self._busy[line] = self._waiting.popleft()
            with suppress(OSError):  # reading will tell that it has ended
                line.send(arguments)
        for deliver, result in results:
            deliver(result)
        return bool(self._busy)

    def close(self) -> None:
        for line, pid in self._pids.items():
            line.close()
            os.kill(pid, signal.SIGKILL)
        for pid in self._pids.values():
            os.waitpid(pid, 0)
        self._pids.clear()

    def _receive(self, line: Connection) -> bytes:
        try:
            result = line.recv_bytes()
        except (EOFError, OSError):
            raise self._failure(self._pids.pop(line)) from None
        self._idle.append(line)
        return result

    def _log_of(self, pid: int) -> Path:
        return self._scratch / f"llvm-{pid}.log"

    def _serve(self, line: Connection) -> NoReturn:
        try:
            with suppress(OSError):
                os.dup2(os.open(self._log_of(os.getpid()), os.O_WRONLY | os.O_CREAT, 0o600), 2)
            job = self._prepare()
            while True:
                line.send_bytes(job(*line.recv()))
        except EOFError:
            pass
        except Exception as error:
            end_with(error)
        finally:
            os._exit(1)

    def _failure(self, pid: int) -> Exception:
        _, status = os.waitpid(pid, 0)
        log = self._log_of(pid)
        said = log.read_text(errors="replace").strip() if log.exists() else ""
        return failure_of(status, said)
