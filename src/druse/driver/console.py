"""Messages during a build, and the status line that a terminal shows between them."""

from __future__ import annotations

import mmap
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

QUIET_SECONDS = 1.0  # a build shorter than this shows no status
_CRASH_NOTE_BYTES = 8192
_ERASE_LINE = "\r\x1b[K"


def is_terminal() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def wants_color() -> bool:
    return is_terminal() and not os.environ.get("NO_COLOR")


class Console:
    """The pipeline sets `status`; another thread calls `redraw`."""

    def __init__(self, show_status: bool) -> None:
        self.status = ""
        self.transcript: list[tuple[bytes, bytes]] = []  # to show again if the build is skipped
        self._show_status = show_status
        self._started = monotonic()
        self._drawn = False
        self._lock = threading.Lock()
        self._crash_note = mmap.mmap(-1, _CRASH_NOTE_BYTES)  # shared with forked processes

    @contextmanager
    def blaming_crash(self, message: str) -> Iterator[None]:
        """Should the process crash meanwhile, the input is at fault, and this is the message."""
        self._set_crash_note(message)
        try:
            yield
        finally:
            self._set_crash_note("")

    @property
    def crash_note(self) -> str:
        return os.fsdecode(self._crash_note[:].rstrip(b"\0"))

    def _set_crash_note(self, message: str) -> None:
        self._crash_note[:] = os.fsencode(message).ljust(_CRASH_NOTE_BYTES, b"\0")[
            :_CRASH_NOTE_BYTES
        ]

    def redraw(self) -> None:
        seconds = monotonic() - self._started
        with self._lock:
            if self._show_status and self.status and seconds >= QUIET_SECONDS:
                sys.stderr.write(f"{_ERASE_LINE}{self.status} ({seconds:.0f} s)")
                sys.stderr.flush()
                self._drawn = True

    def note(self, line: str) -> None:
        """A line about the work."""
        self._show(b"", os.fsencode(line + "\n"))

    def warn(self, line: str) -> None:
        """A line about the program or the tools, which is as true of a skipped build."""
        self.relay(b"", os.fsencode(line + "\n"))

    def relay(self, stdout: bytes, stderr: bytes) -> None:
        """Passes on what a tool printed."""
        self.transcript.append((stdout, stderr))
        self._show(stdout, stderr)

    def _show(self, stdout: bytes, stderr: bytes) -> None:
        with self._lock:
            self._erase()
            for stream, data in ((sys.stdout, stdout), (sys.stderr, stderr)):
                if data:
                    stream.flush()
                    stream.buffer.write(data)
                    stream.buffer.flush()

    def end_status(self) -> None:
        with self._lock:
            self._show_status = False
            self._erase()

    def _erase(self) -> None:
        if self._drawn:
            sys.stderr.write(_ERASE_LINE)
            sys.stderr.flush()
            self._drawn = False
