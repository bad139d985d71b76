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
    # Crystal's loops call small methods whose checks and error paths make them look large. By
    # default a call must be two loops deep to count as hot.
    llvm.set_option("druse", "-hot-callsite-rel-freq=4")
    llvm.set_option("druse", "-locally-hot-callsite-threshold=700")
    llvm.set_option("druse", "-inlinehint-threshold=1000")
    # Most switches are on a type, of which few occur at one place: tests then beat a table.
    llvm.set_option("druse", "-min-jump-table-entries=12")


def keep_jumps_within_lines(wanted: bool) -> None:
    """Intel's Skylake family cannot cache decoded code where a jump meets a 32-byte boundary.

    Crystal's checks make a jump of every third instruction, so padding pays there, and costs other
    processors little.
    """
    llvm.set_option("druse", f"-x86-branches-within-32B-boundaries={wanted:d}")
