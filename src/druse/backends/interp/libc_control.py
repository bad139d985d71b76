"""The C library's ways of leaving: `exit`, `abort`, `longjmp` and `fork`."""

from __future__ import annotations

import ctypes
import os
import signal
import struct
from collections.abc import Callable
from typing import Final

from druse.backends.interp.linker import Linker
from druse.backends.interp.native import ThreadExit
from druse.backends.interp.replacements import Replacements, replaces, signature
from druse.backends.interp.signals import Signals
from druse.backends.interp.traps import Exit, Kind, LongJump, Trap

_M32: Final = (1 << 32) - 1
# A mark, the activation, its label, whether the signal mask was saved, and that mask.
_JUMP_BUFFER: Final = struct.Struct("<QQIIQ")
_JUMP_MARK: Final = 0x706D6A746573
_SMALLEST_THREAD_STACK: Final = 8 << 20  # for Python's own use


class Control(Replacements):
    def __init__(self, linker: Linker, signals: Signals) -> None:
        super().__init__(linker)
        self.at_exit: list[Callable[[int], object]] = []  # each is given the status
        self.is_forked = False
        self._at_quick_exit: list[int] = []
        self._at_fork: list[tuple[int, int, int]] = []
        self._signals = signals
        linker.globals["set_jump"] = self._set_jump

    def run_exit_handlers(self, status: int) -> None:
        while self.at_exit:
            self.at_exit.pop()(status)

    @replaces("atexit", "ptr -> i32")
    def atexit(self, function: int) -> int:
        self.at_exit.append(lambda _: self._call_each([function]))
        return 0

    @replaces("__cxa_atexit", "ptr ptr -> i32")
    def cxa_atexit(self, function: int, data: int) -> int:
        self.at_exit.append(lambda _: self.linker.call(function, signature("ptr -> void"), data))
        return 0

    @replaces("on_exit", "ptr ptr -> i32")
    def on_exit(self, function: int, data: int) -> int:
        shape = signature("i32 ptr -> void")
        self.at_exit.append(lambda status: self.linker.call(function, shape, status, data))
        return 0

    @replaces("at_quick_exit", "ptr -> i32")
    def at_quick_exit(self, function: int) -> int:
        self._at_quick_exit.append(function)
        return 0

    @replaces("exit", "i32 -> void")
    def exit(self, status: int) -> None:
        self.run_exit_handlers(status)
        self.original("fflush", "ptr -> i32", 0)
        self.exit_at_once(status)

    @replaces("quick_exit", "i32 -> void")
    def quick_exit(self, status: int) -> None:
        self._call_each(self._at_quick_exit[::-1])
        self.exit_at_once(status)

    @replaces("_exit _Exit", "i32 -> void")
    def exit_at_once(self, status: int) -> None:
        raise Exit(status & 0xFF)

    @replaces("abort", "-> void")
    def abort(self) -> None:
        self._signals.deliver(signal.SIGABRT)
        raise Exit(-signal.SIGABRT)

    @replaces("__assert_fail", "ptr ptr i32 ptr -> void")
    def assert_fail(self, test: int, file: int, line: int, function: int) -> None:
        string = self.memory.string
        program = ctypes.c_char_p.from_address(self.native.find("__progname")).value or b""
        words = [program, b"%s:%d" % (string(file), line), string(function) if function else b""]
        os.write(2, b": ".join([*filter(None, words), b"Assertion `%s' failed.\n" % string(test)]))
        self.abort()

    @replaces("__errno_location", "-> ptr")
    def errno_location(self) -> int:
        return self.native.thread.errno

    def _set_jump(self, buffer: int, activation: int, label: int, saves_mask: int) -> None:
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, ()) if saves_mask else ()
        bits = sum(1 << number - 1 for number in blocked)
        saved = _JUMP_BUFFER.pack(_JUMP_MARK, activation, label, bool(saves_mask), bits)
        self.memory.write(buffer, saved, "setjmp")

    @replaces("longjmp _longjmp siglongjmp __longjmp_chk", "ptr i32 -> void")
    def longjmp(self, buffer: int, value: int) -> None:
        saved = self.memory.read(buffer, _JUMP_BUFFER.size, "longjmp")
        mark, activation, label, has_mask, bits = _JUMP_BUFFER.unpack(saved)
        if mark != _JUMP_MARK:
            raise Trap(Kind.UNCAUGHT, "longjmp with a buffer that no setjmp has filled")
        if has_mask:
            blocked = [number for number in signal.valid_signals() if bits >> number - 1 & 1]
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        raise LongJump(activation, label, value or 1)

    @replaces("llvm.eh.sjlj.longjmp", "ptr -> void")
    def builtin_longjmp(self, buffer: int) -> None:
        self.longjmp(buffer, 1)

    @replaces("pthread_atfork", "ptr ptr ptr -> i32")
    def atfork(self, before: int, in_parent: int, in_child: int) -> int:
        self._at_fork.append((before, in_parent, in_child))
        return 0

    @replaces("fork vfork", "-> i32")
    def fork(self) -> int:
        self._call_each([handlers[0] for handlers in reversed(self._at_fork)])
        try:
            child = os.fork()
        except OSError as error:
            self.native.set_errno(error.errno or 0)
            child = _M32
        self.is_forked |= not child
        self._call_each([handlers[1 if child else 2] for handlers in self._at_fork])
        return child

    def _call_each(self, functions: list[int]) -> None:
        for function in filter(None, functions):
            self.linker.call(function, signature("-> void"))

    @replaces("__pthread_register_cancel", "ptr -> void")
    def push_cleanup(self, buffer: int) -> None:
        """`pthread_cleanup_push` has called `setjmp`, and runs its handler after a jump there."""
        self.native.thread.cleanups.append(buffer)

    @replaces("__pthread_unregister_cancel", "-> void")
    def pop_cleanup(self) -> None:
        del self.native.thread.cleanups[-1:]

    @replaces("pthread_exit thrd_exit", "ptr -> void")
    def pthread_exit(self, result: int) -> None:
        self.native.thread.result = result
        self.next_cleanup()

    @replaces("__pthread_unwind_next", "-> void")
    def next_cleanup(self) -> None:
        if cleanups := self.native.thread.cleanups:
            self.longjmp(cleanups.pop(), 1)
        raise ThreadExit

    @replaces("pthread_attr_setstacksize", "ptr i64 -> i32")
    def set_stack_size(self, attributes: int, size: int) -> int:
        size = max(size, _SMALLEST_THREAD_STACK)
        return int(self.original("pthread_attr_setstacksize", "ptr i64 -> i32", attributes, size))
