"""What a command asks of the pipeline."""

from __future__ import annotations

import os
from enum import Enum
from pathlib import Path
from typing import Final, NamedTuple

from druse.driver.destinations import Destination
from druse.driver.inputs import C_SUFFIX, CLOJURE_SUFFIXES, IR_SUFFIXES

DEFAULT_PROFILE: Final = ".crystal_profile"
GENERATES_PROFILE: Final = "profile-gen"
USES_PROFILE: Final = ("profile-use", "profile")
PROFILE_MODES: Final = (GENERATES_PROFILE, *USES_PROFILE)


def chosen_profile(name: str | None) -> str:
    return name if name is not None else os.environ.get("DRUSE_PROFILE") or DEFAULT_PROFILE


class Product(Enum):
    """What a build writes. The values of the first six are the names that `--emit` takes."""

    HIR = "hir"
    MIR = "mir"
    LLVM_IR = "llvm-ir"
    ASSEMBLY = "asm"
    OBJECT = "obj"
    C_SOURCE = "c"
    EXECUTABLE = "executable"
    INTERPRETED = "interpreted"  # binary IR, as it would go to code generation
    TEXT_REPORT = "text"
    JSON_REPORT = "json"
    HTML_REPORT = "html"
    PASS_RESULT = "passes"
    NOTHING = "nothing"  # the program is only checked


class Options(NamedTuple):
    source: Path
    text: str | None = None  # Crystal to build in place of `source`, which then only names it
    product: Product = Product.EXECUTABLE
    binary: bool = False  # IR is written in the binary form
    mode: str = "conservative"
    opt_level: int = 0
    line_tables: bool = True
    variables: bool = False  # debuggers can read them
    defines: tuple[str, ...] = ()
    link_flags: tuple[str, ...] = ()
    threads: int | None = None  # units compiled at a time; by default one for each processor
    progress: bool = False
    color: bool = False
    error_trace: bool = False
    stats: bool = False
    all_sites: bool = False  # a report covers the library too
    ranks_sites: bool = False  # a report reads the profile, though the mode does not
    fail_on: str | None = None  # the strategy that makes a report an error
    methods: tuple[str, ...] = ()  # where it does, if not everywhere
    passes: tuple[str, ...] = ()  # for Product.PASS_RESULT
    verify: bool = False
    time_passes: bool = False
    disabled: frozenset[str] = frozenset()
    dump_after: frozenset[str] = frozenset()
    check: bool = False  # the program stops when it uses what the plan has freed
    sites: str = ""  # only the sites whose hash ends in these bits are planned
    doubt: int = 0  # unless 0, the seed by which escapes are guarded
    profile: str = DEFAULT_PROFILE  # what the profile modes write or read
    c_sources: tuple[Path, ...] = ()  # `source` is the first, if there is no Crystal
    c_flags: tuple[str, ...] = ()
    destination: Destination = Destination()

    @property
    def reads_profile(self) -> bool:
        return self.ranks_sites or self.mode in USES_PROFILE

    @property
    def is_c(self) -> bool:
        """Whether it is all C. IR for another machine is taken to come from C."""
        suffixes = (C_SUFFIX, *IR_SUFFIXES) if self.destination.machine.target else (C_SUFFIX,)
        return self.text is None and self.source.suffix in suffixes

    @property
    def is_crystal(self) -> bool:
        others = (C_SUFFIX, *IR_SUFFIXES, *CLOJURE_SUFFIXES)
        return self.text is not None or self.source.suffix not in others

    @property
    def is_clojure(self) -> bool:
        return self.text is None and self.source.suffix in CLOJURE_SUFFIXES
