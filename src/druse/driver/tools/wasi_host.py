"""Runs a WASI module under the Python package wasmtime: `wasi_host.py MODULE [ARGUMENT...]`.

It is a program of its own, and imports nothing of Druse's. The module sees the current folder.
"""

from __future__ import annotations

import os
import signal
import sys
import threading
from ctypes import c_size_t
from importlib import import_module
from typing import Final

_CALL_STACK_BYTES: Final = 64 << 20
_ABORTED: Final = 128 + signal.SIGABRT  # as the command `wasmtime` reports a trap


def run(words: list[str]) -> int:
    wasmtime = import_module("wasmtime")
    config = wasmtime.Config()
    # The library wants this one to be the larger, and the package has no property for it.
    wasmtime._ffi.dll.wasmtime_config_async_stack_size_set(
        config.ptr(), c_size_t(2 * _CALL_STACK_BYTES)
    )
    config.max_wasm_stack = _CALL_STACK_BYTES
    config.wasm_exceptions = config.wasm_threads = True
    engine = wasmtime.Engine(config)
    wasi = wasmtime.WasiConfig()
    wasi.argv = words
    for inherit in (wasi.inherit_env, wasi.inherit_stdin, wasi.inherit_stdout, wasi.inherit_stderr):
        inherit()
    wasi.preopen_dir(".", ".")
    store = wasmtime.Store(engine)
    store.set_wasi(wasi)
    linker = wasmtime.Linker(engine)
    linker.define_wasi()
    try:
        instance = linker.instantiate(store, wasmtime.Module.from_file(engine, words[0]))
        instance.exports(store)["_start"](store)
    except wasmtime.ExitTrap as stop:
        return int(stop.code)
    except (wasmtime.Trap, wasmtime.WasmtimeError) as error:
        print(f"Error: {error}", file=sys.stderr, flush=True)
        return _ABORTED
    return 0


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.stack_size(_CALL_STACK_BYTES + (16 << 20))
    thread = threading.Thread(target=lambda: os._exit(run(sys.argv[1:])))
    thread.start()
    thread.join()
    sys.exit(1)  # the thread failed, and has said why


if __name__ == "__main__":
    main()
