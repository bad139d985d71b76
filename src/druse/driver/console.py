"""Messages during a build, and the status line that a terminal shows between them."""

from __future__ import annotations

import os
import sys
import threading
from time import monotonic

QUIET_SECONDS = 1.0  # a build shorter than this shows no status
_ERASE_LINE = "\r\x1b[K"


def is_terminal() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


class Console:
    """The pipeline sets `status`; another thread calls `redraw`."""

    def __init__(self, show_status: bool) -> None:
        self.status = ""
        self.transcript: list[tuple[bytes, bytes]] = []  # to show again if the build is skipped
        self._show_status = show_status
        self._started = monotonic()
        self._drawn = False
        self._lock = threading.Lock()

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
