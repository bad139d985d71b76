"""The machines that code is made for."""

from __future__ import annotations

from typing import Final, NamedTuple


class Target(NamedTuple):
    triple: str
    cpu: str
    layout: str
    extends: bool  # a narrow argument or result may be taken to fill 32 bits

    @property
    def header(self) -> str:
        return f'target datalayout = "{self.layout}"\ntarget triple = "{self.triple}"\n'


# By `Module.target`.
TARGETS: Final = {
    "": Target(
        "x86_64-unknown-linux-gnu",
        "x86-64",
        "e-m:e-p270:32:32-p271:32:32-p272:64:64-i64:64-i128:128-f80:128-n8:16:32:64-S128",
        extends=True,
    ),
    "aarch64": Target(
        "aarch64-unknown-linux-gnu",
        "generic",
        "e-m:e-p270:32:32-p271:32:32-p272:64:64-i8:8:32-i16:16:32-i64:64-i128:128-n32:64-S128-Fn32",
        extends=False,
    ),
}
