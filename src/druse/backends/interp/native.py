"""Calls of C functions, and calls from them.

One thread at a time runs the program. It gives up its turn inside each C function, and now and
then in a loop, so atomic operations and the interpreter's own records need no locks.
"""

from __future__ import annotations

import ctypes
import os
import struct
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Lock, get_ident
from typing import Any, Final

from druse.backends.interp import abi, stubs
from druse.backends.interp.abi import Signature
from druse.backends.interp.memory import READ, Memory
from druse.backends.interp.space import BYTES, PAGE, WORDS, libc, make_executable
from druse.backends.interp.traps import Kind, Trap
from druse.ir.nodes import Global

Entry = tuple[Signature, Callable[..., Any]]

_INTS: Final = BYTES.cast("i")
_REQUEST: Final = struct.Struct("<QQQ")
_HANDLER: Final = ctypes.CFUNCTYPE(ctypes.c_size_t, ctypes.c_size_t, use_errno=True)
_PROGRAM_HEADER: Final = struct.Struct("<II8xQ16xQ8x")
_LOADED: Final = 1
_WRITABLE: Final = 2
_SAVED_REGISTERS_WITHIN: Final = 4096  # below a callback, where Python's code has pushed C's
_DEEPEST_CALLBACK: Final = 1000  # each takes room on the real stack
_TRIPS_IN_A_TURN: Final = 1000
# The compiler's helpers, such as __muldc3, and what glibc keeps apart.
_STANDARD_LIBRARIES: Final = ("libc.so.6", "libm.so.6", "libgcc_s.so.1", "libatomic.so.1")

libc.dlsym.restype = ctypes.c_size_t
libc.dlsym.argtypes = [ctypes.c_size_t, ctypes.c_char_p]


class ThreadExit(Exception):
    """On its way to the start of the thread."""


class Thread:
    def __init__(self, errno: int) -> None:
        self.errno = errno  # the address of the program's own
        self.locals: dict[Global, int] = {}
        self.cleanups: list[int] = []
        self.result = 0  # as given to `pthread_exit`
        self.calls: list[Any] = []  # the blocks of unfinished C calls
        self.stack: list[tuple[int, int]] = []  # the parts that C's frames fill, below a callback
        self.leaving: BaseException | None = None  # on its way through the innermost of those

    def invoke_frame(self) -> int:
        """Where the innermost C call began on the real stack, or 0."""
        if not self.calls:
            return 0
        return int(WORDS[(ctypes.addressof(self.calls[-1]) + abi.INVOKE_FRAME) >> 3])


def _writable_segments() -> list[tuple[int, int]]:
    """Of all the object files in the process."""
    segments = []

    def visit(info: int, size: int, data: int) -> int:
        base, _, headers, count = struct.unpack_from("<QQQH", BYTES, info)
        table = BYTES[headers : headers + count * _PROGRAM_HEADER.size]
        for kind, rights, start, length in _PROGRAM_HEADER.iter_unpack(table):
            if kind == _LOADED and rights & _WRITABLE:
                segments.append((base + start, base + start + length))
        return 0

    libc.dl_iterate_phdr(ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_size_t] * 3)(visit), None)
    return segments


class Native:
    """`stranded` is told of an exception that reaches the start of a thread."""

    def __init__(self, memory: Memory, libraries: Sequence[ctypes.CDLL]) -> None:
        self.stranded: Callable[[BaseException], None] = self._pass_to_first_thread
        self.turn = Lock()
        self.thread = self._first = Thread(memory.statics.reserve(4, "errno"))
        self._threads: dict[int, Thread] = {}
        self._memory = memory
        self._libraries = list(libraries)
        self._data: list[tuple[int, int]] = []
        self._entries: list[Callable[[], Entry]] = []
        self._handler = _HANDLER(self._called_back)
        self._trips = 0

    def load(self, path: str) -> None:
        """Raises OSError if it cannot."""
        before = _writable_segments()
        self._libraries.append(ctypes.CDLL(path, os.RTLD_GLOBAL | os.RTLD_LAZY))
        self._data += [segment for segment in _writable_segments() if segment not in before]

    def roots(self) -> list[tuple[int, int]]:
        """Where the libraries may keep pointers to the collector's objects: starts and ends."""
        return self._data + [part for thread in self._threads.values() for part in thread.stack]

    def find(self, name: str) -> int:
        """The address of a symbol in the libraries, or 0."""
        spelling = name.encode(errors="surrogateescape")
        for library in self._libraries:
            if address := libc.dlsym(library._handle, spelling):
                return int(address)
        # The process's own copy of a variable such as `stdout` comes before its library's.
        address = libc.dlsym(0, spelling)
        for file in _STANDARD_LIBRARIES:
            with suppress(OSError):
                address = address or libc.dlsym(ctypes.CDLL(file)._handle, spelling)
        return int(address)

    def caller(self, address: int, signature: Signature) -> Callable[..., Any]:
        arguments, results = abi.arguments_of(signature), abi.results_of(signature.result)
        if results.end > abi.STACK:
            raise Trap(Kind.UNSUPPORTED, f"a C function cannot return {signature.result.name}")
        request = _REQUEST.pack(address, arguments.end - abi.STACK, results.x87)
        block_type = ctypes.c_char * arguments.end
        invoke, turn = stubs.routine("invoke"), self.turn
        copied = [
            (at, extent[0])
            for at, passing in enumerate(signature.passing)
            if (extent := abi.byval_extent(passing))
        ]

        def call(*values: Any) -> Any:
            for at, size in copied:
                self._memory.check(values[at], size, READ)
            block = arguments.pack(values)
            block[abi.REQUEST : abi.REQUEST + len(request)] = request
            thread, buffer = self.thread, block_type.from_buffer(block)
            thread.calls.append(buffer)
            ctypes.set_errno(_INTS[thread.errno >> 2])
            turn.release()
            try:
                invoke(buffer)
            finally:
                turn.acquire()
                self.thread = thread
                thread.calls.pop()
            _INTS[thread.errno >> 2] = ctypes.get_errno()
            if thread.leaving is not None:
                leaving, thread.leaving = thread.leaving, None
                raise leaving
            return abi.join(results.unpack(block))

        return call

    def thunk(self, entry: Callable[[], Entry]) -> int:
        """A new address that C can call."""
        address = self._memory.space.functions + len(self._entries) * stubs.THUNK_BYTES
        if address % PAGE == 0:
            handler = ctypes.cast(self._handler, ctypes.c_void_p).value or 0
            BYTES[address : address + PAGE] = stubs.thunk(handler) * (PAGE // stubs.THUNK_BYTES)
            make_executable(address, PAGE)
        self._entries.append(entry)
        return address

    def set_errno(self, number: int) -> None:
        _INTS[self.thread.errno >> 2] = number

    def enter(self) -> None:
        """Takes the turn for a call from Python."""
        self.turn.acquire()
        self.thread = self._threads[get_ident()] = self._first

    def take_turns(self) -> None:
        self._trips += 1
        if self._trips % _TRIPS_IN_A_TURN == 0:
            thread = self.thread
            self.turn.release()
            try:
                time.sleep(0)
            finally:
                self.turn.acquire()
                self.thread = thread

    def _called_back(self, block: int) -> int:
        """Gives 0, or the frame of the C call to abandon."""
        errno = ctypes.get_errno()
        with self.turn:
            thread = self._threads.get(get_ident())
            if thread is None:
                thread = self._threads[get_ident()] = Thread(
                    self._memory.statics.reserve(4, "errno")
                )
            self.thread = thread
            self.set_errno(errno)
            WORDS[(block + abi.X87_COUNT) >> 3] = 0
            frame = thread.invoke_frame()
            thread.stack.append((block - _SAVED_REGISTERS_WITHIN, frame or block))
            try:
                if len(thread.calls) > _DEEPEST_CALLBACK:
                    raise Trap(Kind.STACK_OVERFLOW, "too many unfinished calls through C")
                self._serve(block)
            except BaseException as error:
                if frame:
                    thread.leaving = error
                    return frame
                WORDS[block >> 3] = thread.result
                if not isinstance(error, ThreadExit):
                    self.stranded(error)
            finally:
                thread.stack.pop()
            if not thread.calls and thread is not self._first:
                del self._threads[get_ident()]  # a later thread may get the same number
            ctypes.set_errno(_INTS[thread.errno >> 2])
            return 0

    def _serve(self, block: int) -> None:
        thunk = WORDS[(block + abi.THUNK_RETURN) >> 3] - self._memory.space.functions
        signature, function = self._entries[thunk // stubs.THUNK_BYTES]()
        arguments, results = abi.arguments_of(signature), abi.results_of(signature.result)
        values = arguments.unpack(BYTES, block)
        result = function(*values, *[arguments.va_list(block)] * signature.variadic)
        if results.places:
            packed = results.pack(abi.split(signature.result, result))
            BYTES[block : block + abi.INVOKE_FRAME] = packed[: abi.INVOKE_FRAME]
            WORDS[(block + abi.X87_COUNT) >> 3] = results.x87
        # With no result, rax is given the first argument, which is what `sret` asks.

    def _pass_to_first_thread(self, error: BaseException) -> None:
        self._first.leaving = error
