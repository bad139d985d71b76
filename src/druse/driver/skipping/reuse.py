"""Skips the whole build of a program that is unchanged.

One cache entry holds a build's facts, its messages and its executable, so that the three cannot
come apart. The key holds what is known beforehand: Druse itself, the options and the surroundings.
"""

from __future__ import annotations

import marshal
import os
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Final

import druse
from druse.compiled import use_compiled_copy
from druse.driver.caching.cache import Cache, content_key
from druse.driver.console import Console
from druse.driver.options import Options, Product
from druse.driver.skipping.facts import Fact, Stamps, files_under, holds, is_settled, stamp, widened
from druse.driver.skipping.recheck import still_hold, without_repeats

# Before Python read any of Druse's modules, with room for a slow start.
_LOADED: Final = time.time_ns() - 2 * 10**9

_VARIABLE_PREFIXES: Final = ("CRYSTAL_", "DRUSE_", "PKG_CONFIG", "GCC_", "LD_", "CCACHE_")
_VARIABLES: Final = frozenset(
    """CC PATH HOME XDG_CACHE_HOME CPATH C_INCLUDE_PATH LIBRARY_PATH COMPILER_PATH LDEMULATION
    GNUTARGET SOURCE_DATE_EPOCH DESTDIR""".split()  # noqa: SIM905
)
_IDLE_VARIABLES: Final = (
    *("DRUSE_CACHE_DIR", "DRUSE_CACHE_LIMIT", "DRUSE_STATS", "DRUSE_TRACEBACK"),
    "DRUSE_PROFILE",  # it is among the options
)


def produce_or_reuse(
    options: Options,
    cache: Cache,
    console: Console,
    target: Path,
    on_facts: Callable[[list[Fact]], None],
) -> None:
    """Like `pipeline.produce`. `on_facts` hears what the build depends on, even if it fails."""
    own_files = _own_files()
    key = _key(options, own_files) if options.product is Product.EXECUTABLE else None
    if key and not _shows_work(options) and (facts := _reuse(key, cache, console, target)):
        on_facts(facts)
        cache.trim()
        return

    use_compiled_copy()
    from druse.driver.pipeline import produce
    from druse.driver.skipping.trace import Trace

    trace = Trace()
    try:
        try:
            cache.hold_exporters()
            produce(options, cache, console, target, trace)
        finally:
            trace.add_exporters_log(cache.scratch, is_piped=options.text is not None)
            facts = without_repeats(trace.facts)
            on_facts(facts)
        if key and trace.is_complete and all(is_settled(path, _LOADED) for path in own_files):
            _keep(key, facts, cache, console, target)
    finally:
        cache.trim()


def _shows_work(options: Options) -> bool:
    return options.time_passes or options.progress or options.verify or bool(options.dump_after)


def _keep(key: str, facts: list[Fact], cache: Cache, console: Console, target: Path) -> None:
    stamps: Stamps = {}
    if all(holds(fact, stamps) for fact in facts if fact.kind == "content"):
        rows = [tuple(fact) for fact in without_repeats([widened(fact) for fact in facts])]
        cache.store(key, marshal.dumps((rows, stamps, console.transcript, target.read_bytes())))


def _reuse(key: str, cache: Cache, console: Console, target: Path) -> list[Fact] | None:
    entry = cache.load(key)
    if entry is None:
        return None
    rows, stamps, transcript, executable = marshal.loads(entry)
    facts = [Fact(*row) for row in rows]
    console.status = "Looking for changes"
    if not still_hold(facts, stamps, cache.scratch):
        return None
    try:
        with open(os.open(target, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o777), "wb") as file:
            file.write(executable)
    except OSError:  # the build will say what is wrong
        target.unlink(missing_ok=True)
        return None
    for stdout, stderr in transcript:
        console.relay(stdout, stderr)
    return facts


def _own_files() -> list[str]:
    """In a checkout these change while the version does not."""
    llvmlite = find_spec("llvmlite")
    folders = [*druse.__path__, *((llvmlite and llvmlite.submodule_search_locations) or ())]
    return [sys.executable, *(path for folder in folders for path in files_under(folder))]


def _key(options: Options, own_files: list[str]) -> str | None:
    try:
        folder = os.getcwd()
    except OSError:  # it has been removed
        return None
    plain = options._replace(threads=None, progress=False, time_passes=False)
    settings = [sorted(value) if isinstance(value, frozenset) else value for value in plain]
    variables = sorted(
        (name, value)
        for name, value in os.environ.items()
        if name in _VARIABLES or name.startswith(_VARIABLE_PREFIXES)
        if name not in _IDLE_VARIABLES
    )
    stamps = [(path, stamp(path)) for path in own_files]
    identity = (druse.__version__, sys.version, stamps, folder, settings, variables)
    return content_key("record", ascii(identity))
