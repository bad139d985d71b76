"""The program's signal handlers.

A signal may arrive in the middle of Python's own work, so Python catches it, and the program's
handler runs as soon as control is back in generated code.
"""

from __future__ import annotations

import errno
import os
import signal
import struct
import sys
from types import FrameType
from typing import Any, Final, NamedTuple

from druse.backends.interp.linker import Linker
from druse.backends.interp.replacements import Replacements, replaces, signature
from druse.backends.interp.scalars import M64
from druse.backends.interp.traps import Exit, Kind, Trap, listing_of

# The interpreter reports these itself, so only `raise` reaches the program's handlers.
FAULTS: Final = (signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL)

_DEFAULT, _IGNORE = 0, 1
_RESTART, _NO_DEFER, _RESET_HANDLER = 0x10000000, 0x40000000, 0x80000000
_FAILED: Final = (1 << 32) - 1
_ACTION: Final = struct.Struct("<QQ120xI12x")
_INFO: Final = struct.Struct("<iii4xiI104x")
_CONTEXT_BYTES: Final = 1024


class _Action(NamedTuple):
    handler: int = _DEFAULT
    mask: int = 0
    flags: int = 0


class Signals(Replacements):
    def __init__(self, linker: Linker) -> None:
        super().__init__(linker)
        self._actions: dict[int, _Action] = {}
        self._pending: list[int] = []
        self._earlier: dict[int, Any] = {}

    def restore(self) -> None:
        while self._earlier:
            signal.signal(*self._earlier.popitem())

    @replaces("signal bsd_signal", "i32 ptr -> ptr")
    def signal(self, number: int, handler: int) -> int:
        old = self._install(number, _Action(handler, 0, _RESTART))
        return M64 if old is None else old.handler

    @replaces("__sysv_signal sysv_signal", "i32 ptr -> ptr")
    def signal_once(self, number: int, handler: int) -> int:
        old = self._install(number, _Action(handler, 0, _NO_DEFER | _RESET_HANDLER))
        return M64 if old is None else old.handler

    @replaces("sigaction", "i32 ptr ptr -> i32")
    def sigaction(self, number: int, wanted: int, previous: int) -> int:
        action = None
        if wanted:
            action = _Action(*_ACTION.unpack(self.memory.read(wanted, _ACTION.size, "sigaction")))
        old = self._install(number, action)
        if old is not None and previous:
            self.memory.write(previous, _ACTION.pack(*old), "sigaction")
        return _FAILED if old is None else 0

    @replaces("sigaltstack druse_sigaltstack", "ptr ptr -> i32")
    def sigaltstack(self, wanted: int, previous: int) -> int:
        """Handlers run on the interpreter's stack, which their own is too small for."""
        if previous:
            self.memory.write(previous, struct.pack("<QQQ", 0, 2, 0), "sigaltstack")  # disabled
        return 0

    @replaces("raise", "i32 -> i32")
    def raise_signal(self, number: int) -> int:
        if number not in FAULTS:
            return int(self.original("raise", "i32 -> i32", number))
        if self._actions.get(number, _Action()).handler == _DEFAULT:
            raise Exit(-number)
        self.deliver(number)
        return 0

    def deliver(self, number: int) -> None:
        """Runs the program's handler, if it has one."""
        action = self._actions.get(number, _Action())
        if action.handler in (_DEFAULT, _IGNORE):
            return
        if action.flags & _RESET_HANDLER:
            self._install(number, _Action())
        mask = action.mask | (0 if action.flags & _NO_DEFER else 1 << number - 1)
        blocked = [each for each in signal.valid_signals() if mask >> each - 1 & 1]
        before = signal.pthread_sigmask(signal.SIG_BLOCK, blocked)
        info = self.linker.builtins["malloc"][1](_INFO.size + _CONTEXT_BYTES)
        self.memory.write(info, _INFO.pack(number, 0, 0, os.getpid(), os.getuid()))
        shape = signature("i32 ptr ptr -> void")
        self.linker.call(action.handler, shape, number, info, info + _INFO.size)
        self.memory.heap.release(info, None)
        signal.pthread_sigmask(signal.SIG_SETMASK, before)  # a longjmp skips this, as in C

    def _install(self, number: int, action: _Action | None) -> _Action | None:
        """Gives the action that it replaces, or None if it fails."""
        is_fixed = action is not None and number in (signal.SIGKILL, signal.SIGSTOP)
        if is_fixed or number not in signal.valid_signals():
            self.native.set_errno(errno.EINVAL)
            return None
        inherited = _IGNORE if signal.getsignal(number) == signal.SIG_IGN else _DEFAULT
        old = self._actions.get(number, _Action(inherited))
        if action is None:
            return old
        self._actions[number] = action
        if number not in FAULTS:
            usual = {_DEFAULT: signal.SIG_DFL, _IGNORE: signal.SIG_IGN}
            try:
                earlier = signal.signal(number, usual.get(action.handler, self._arrived))
            except ValueError:
                raise Trap(Kind.UNSUPPORTED, "only the first thread can set handlers") from None
            self._earlier.setdefault(number, earlier or signal.SIG_DFL)
            signal.siginterrupt(number, not action.flags & _RESTART)
        return old

    def _arrived(self, number: int, frame: FrameType | None) -> None:
        self._pending.append(number)
        if frame is not None and listing_of(frame):
            self._deliver_pending()
        else:
            sys.setprofile(self._on_event)

    def _on_event(self, frame: FrameType, event: str, result: object) -> None:
        if event == "return" and frame.f_back is not None and listing_of(frame.f_back):
            sys.setprofile(None)
            sys.call_tracing(self._deliver_pending, ())

    def _deliver_pending(self) -> None:
        while self._pending:
            self.deliver(self._pending.pop(0))
