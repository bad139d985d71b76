"""The registers of i686. They keep the numbers that they have on x86-64."""

from __future__ import annotations

from typing import Final

from druse.backends.native.x86 import registers as x86

EAX: Final = x86.RAX
ECX: Final = x86.RCX
EDX: Final = x86.RDX
EBX: Final = x86.RBX
EBP: Final = x86.RBP
ESI: Final = x86.RSI
EDI: Final = x86.RDI
XMM0: Final = x86.XMM0

GENERAL: Final = x86.GENERAL & 0xFF
WITH_BYTES: Final = 0xF  # those whose low bytes have names
VECTOR: Final = 0xFF << XMM0

NAMES: Final = [names[:5] + names[4:5] * 12 for names in x86.NAMES]
