"""Which files a link depends on, by GNU ld's own account."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Final

from druse.driver.skipping.trace import Trace

REPORTING_FLAG: Final = "-Wl,--verbose"

_INPUT: Final = r"[^-@].*\.(o|a|so(\.[0-9]+)*)"
# Any other flag might read a file that the linker does not report, or write one.
_PLAIN_FLAG: Final = re.compile(
    r"-[lLID].+|-static(-pie|-libgcc|-libstdc\+\+)?|-pthread|-rdynamic|-(no-)?pie|-[sg]|-m64"
    rf"|-O[0-3s]?|-fPI[CE]|{_INPUT}"
)
_PLAIN_LINKER_WORD: Final = re.compile(
    r"-[lL].+|-[sSE]|-O[0-9]|-B(static|dynamic|symbolic)|--?export-dynamic|--(start|end)-group"
    r"|--(no-)?(as-needed|whole-archive|gc-sections)|--(push|pop)-state|--(en|dis)able-new-dtags"
    rf"|--strip-(all|debug)|--?(rpath|wrap|undefined|defsym)=.+|--build-id|{_INPUT}"
)
_TAKE_A_WORD: Final = ("-l", "-L", "-u", "-z", "-rpath", "--rpath")
_OPENED: Final = re.compile(
    r"^(?:attempt to open (.*) (succeeded|failed)|opened script file (.*)|found \S+ at (.*))$",
    re.MULTILINE,
)


def are_plain(flags: Sequence[str]) -> bool:
    """Whether the linker's report names all that these flags make it read."""
    if any("\n" in flag for flag in flags):
        return False
    ours = [flag for flag in flags if not flag.startswith("-Wl,")]
    linkers = [word for flag in flags if flag.startswith("-Wl,") for word in flag.split(",")[1:]]
    return _all_match(_PLAIN_FLAG, iter(ours)) and _all_match(_PLAIN_LINKER_WORD, iter(linkers))


def _all_match(pattern: re.Pattern[str], words: Iterator[str]) -> bool:
    for word in words:
        if word in _TAKE_A_WORD:
            next(words, None)
        elif not pattern.fullmatch(word):
            return False
    return True


def trace_report(report: str, own: Collection[str], since: int, trace: Trace) -> None:
    """Failed attempts count too: a file in such a place would be taken in place of another."""
    opened = {
        tried or script or needed: outcome != "failed"
        for tried, outcome, script, needed in _OPENED.findall(report)
    }
    if not opened:
        trace.is_complete = False
    for path, existed in opened.items():
        if path not in own:
            trace.saw_stamp(path, since, existed)
            if existed and _is_thin_archive(path):  # whose members are other files
                trace.is_complete = False


def _is_thin_archive(path: str) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return file.read(8) == b"!<thin>\n"
    return False
