"""All that Druse is told about Crystal's standard library and the C functions it calls."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final

from druse.frontends.crystal.export import Unit

# What the runtime wraps, to keep regions and the collector in step.
REDIRECTED: Final = {
    "GC_free": "druse_free",
    "GC_gcollect": "druse_collect",
    "GC_init": "druse_gc_init",
    "GC_push_all": "druse_push_all",
    "GC_push_all_eager": "druse_push_all_eager",
    "GC_realloc": "druse_realloc",
    "GC_set_on_collection_event": "druse_set_on_collection_event",
    "GC_set_stackbottom": "druse_set_stackbottom",
    "GC_pthread_create": "druse_pthread_create",
    "GC_register_finalizer": "druse_register_finalizer",
    "GC_register_finalizer_ignore_self": "druse_register_finalizer_ignore_self",
    "sigaltstack": "druse_sigaltstack",
}

_KEEP_NOTHING: Final = """
    read write pread pwrite recv recvfrom send sendto getrandom
    memcmp strcmp strncmp strlen atof atoi printf dprintf snprintf
    open access stat lstat fstat __xstat __lxstat __fxstat unlink mkdir rmdir chdir rename
    getenv setenv unsetenv clock_gettime gettimeofday nanosleep
    pcre_exec pcre_get_stringnumber pcre2_match_8 crc32 adler32
"""

# C functions that keep no pointer they are given; see `Function.contract`. Any other keeps all.
CONTRACTS: Final = {
    **dict.fromkeys(_KEEP_NOTHING.split(), "borrows"),
    "memchr": "borrows returns=0",
    "strtod": "borrows stores=0>1",
    "strtof": "borrows stores=0>1",
    "strtol": "borrows stores=0>1",
    "iconv": "borrows",
    "pcre_get_stringtable_entries": "borrows stores=0>2 stores=0>3",
}

# These handle the pointers in their arguments as pointers, not as bytes.
TYPED_ARGUMENTS: Final = frozenset(
    {"strtod", "strtof", "strtol", "iconv", "pcre_get_stringtable_entries"}
)

# PCRE2 leaves the subject's address in the match data, and only these read it from there.
_SUBJECT_READERS: Final = (
    "pcre2_substring_copy",
    "pcre2_substring_get",
    "pcre2_substring_list",
    "pcre2_substitute",
    "pcre2_next_match",
    "pcre2_get_subject",
)

_BACKTRACE_READERS: Final = frozenset(
    {"decode_backtrace", "print_backtrace", "print_frame", "load_debug_info"}
)
_RAISERS: Final = frozenset(
    {"raise", "__crystal_raise", "__crystal_raise_overflow", "__crystal_raise_cast_failed"}
)
_RARELY_CALLED: Final = frozenset(
    {
        ("Crystal::System:Module", "print_exception"),
        ("Crystal::System:Module", "print_error"),
        ("Thread.class", "new"),
    }
)


def broken_contracts(names: Iterable[str]) -> list[str]:
    """Those of `CONTRACTS` that do not hold in a program that has functions of these names."""
    return ["pcre2_match_8"] * any(name.startswith(_SUBJECT_READERS) for name in names)


def wraps_allocator(owner: str, unit: Unit) -> bool:
    """Such a method is inlined, so that each of its callers is an allocation site."""
    return owner == "GC:Module" and unit["method"] in ("malloc", "malloc_atomic", "realloc", "free")


def watches_argument(owner: str, unit: Unit) -> bool:
    """Such a method asks the collector to act when its argument dies."""
    if owner == "GC:Module":
        return bool(unit["method"] == "add_finalizer")
    return owner.startswith("WeakRef(") and unit["method"] == "initialize"


def only_compares_ids(unit: Unit) -> bool:
    """`exec_recursive` keeps an `object_id` in a global table, but never makes it a pointer."""
    return unit.get("method") == "exec_recursive"


def function_flags(owner: str, unit: Unit) -> list[str]:
    method = unit["method"]
    if owner == "Fiber.class" and method == "swapcontext":
        return ["switches_fiber"]
    if owner.startswith("Exception::CallStack") and method in _BACKTRACE_READERS:
        return ["cold"] if method == "print_backtrace" else ["cold", "no_debug"]
    if method == "__crystal_once" and not unit["takes_self"]:
        return ["no_inline", "runs_once"]  # for each constant, which is checked before the call
    if method == "inspect_with_backtrace" or (owner, method) in _RARELY_CALLED:
        return ["runs_once"]
    if method in _RAISERS and not unit["takes_self"]:
        return ["cold"]
    return []
