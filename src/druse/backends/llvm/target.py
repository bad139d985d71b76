"""The machine that code is made for."""

from typing import Final

TRIPLE: Final = "x86_64-unknown-linux-gnu"
CPU: Final = "x86-64"
_LAYOUT: Final = "e-m:e-p270:32:32-p271:32:32-p272:64:64-i64:64-i128:128-f80:128-n8:16:32:64-S128"

TARGET_HEADER: Final = f"""\
target datalayout = "{_LAYOUT}"
target triple = "{TRIPLE}"
"""
