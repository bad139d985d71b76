"""The settings that LLVM takes only for the whole process."""

from functools import cache

from llvmlite import binding as llvm


@cache
def set_global_options() -> None:
    # A call that never returns is then followed by a trap on its own line, where a backtrace
    # looks, and not by whichever block was laid out next.
    llvm.set_option("druse", "-trap-unreachable")
    # Upgrading debug information would verify each module a second time.
    llvm.set_option("druse", "-disable-auto-upgrade-debug-info")
