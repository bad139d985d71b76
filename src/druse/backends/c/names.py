"""What each function and global is called in C, and how other text gets there safely."""

from __future__ import annotations

import re
from typing import Final

from druse.analysis.references import all_symbols
from druse.errors import UserError
from druse.ir.nodes import NOWHERE, Function, Module, Position, Symbol, is_defined
from druse.target.images import encode

_IDENTIFIER: Final = re.compile(r"[A-Za-z_]\w*", re.ASCII)
# What gcc, which copies a label or a section's name into assembly as it stands, can be given.
_LINKER_NAME: Final = re.compile(r"[A-Za-z_.\x80-\U0010ffff][\w.$\x80-\U0010ffff]*", re.ASCII)
_SECTION_NAME: Final = re.compile(r"[\w.$-]+", re.ASCII)
_KEYWORDS: Final = """
    alignas alignof asm auto bool break case char const constexpr continue default do double else
    enum extern false float for goto if inline int long nullptr register restrict return short
    signed sizeof static static_assert struct switch thread_local true typedef typeof typeof_unqual
    union unsigned void volatile while
    i386 linux unix NULL offsetof unreachable kill_dependency size_t wchar_t ptrdiff_t max_align_t
    nullptr_t
"""
# Words of C, of its compilers, of the headers that the output includes, and of the output itself.
_RESERVED: Final = re.compile(
    "|".join(_KEYWORDS.split())
    + r"|__\w+__|__(builtin|atomic|sync|c11|gnuc|has)_\w*|_+[A-Z][A-Z\d_]+|__\w+_t"
    r"|_(Align|Atomic|Bool|BitInt|Complex|Decimal|Float|Generic|Imaginary|Noreturn|Pragma)\w*"
    r"|_(Static_assert|Thread_local|Nonnull|Nullable|Null_unspecified)"
    r"|__(asm|attribute|const|inline|restrict|signed|typeof|volatile|alignof|complex|real|imag)"
    r"|__(thread|int128|float80|float128|fp16|bf16|auto_type|seg_[fg]s|linux|unix|x86_64|amd64)"
    r"|u?int\w+_t|(U?INT|SIZE|PTRDIFF|SIG_ATOMIC|WCHAR|WINT)\w*_(MIN|MAX|WIDTH|C)"
    r"|va_(list|start|arg|end|copy)|(ATOMIC|DRUSE|druse)_\w*|memory_order\w*"
    r"|atomic_(\w*(char|short|int|long|bool|_t|_explicit|_fence)|flag\w*|init|is_lock_free|load"
    r"|store|exchange|compare_exchange_\w+|fetch_\w+)"
)
# The prelude declares these, with their standard prototypes.
MEMORY_FUNCTIONS: Final = ("memcpy", "memmove", "memset")
_ESCAPES: Final = {10: "\\n", 9: "\\t", 34: '\\"', 63: "\\?", 92: "\\\\"}  # `?` makes trigraphs
_SPELLINGS: Final = [
    _ESCAPES.get(byte) or (chr(byte) if 32 <= byte < 127 else f"\\{byte:03o}")
    for byte in range(256)
]
_LONGEST_STEM: Final = 48


def refusal(position: Position, what: str) -> UserError:
    place = f"{position}: error" if position.file else "Error"
    return UserError(f"{place}: C source cannot express {what}")


def position_of(symbol: Symbol) -> Position:
    return symbol.pos if isinstance(symbol, Function) else NOWHERE


def string(data: bytes) -> str:
    return '"' + "".join([_SPELLINGS[byte] for byte in data]) + '"'


def quoted(text: str) -> str:
    return string(encode(text))


def section_name(symbol: Symbol) -> str:
    if not _SECTION_NAME.fullmatch(symbol.section):
        what = f"the section {symbol.section!r} of {symbol.name!r}"
        raise refusal(position_of(symbol), what)
    return quoted(symbol.section)


def is_main(symbol: Symbol) -> bool:
    """C fixes the type of `main`, so the program's own is called from one that has it."""
    is_function = isinstance(symbol, Function) and bool(symbol.blocks)
    return symbol.name == "main" and is_function and "exported" in symbol.flags


def is_memory_function(symbol: Symbol) -> bool:
    is_plain = not is_defined(symbol) and "weak" not in symbol.flags
    return symbol.name in MEMORY_FUNCTIONS and isinstance(symbol, Function) and is_plain


class Names:
    """Names each symbol when it is first mentioned, and lists it in `mentioned`."""

    __slots__ = ("_identifiers", "_labelled", "mentioned", "taken")

    def __init__(self, module: Module) -> None:
        self.mentioned: list[Symbol] = []
        self.taken = {each.name for each in all_symbols(module) if _is_seen_outside(each)}
        self._identifiers: dict[Symbol, str] = {}
        self._labelled: set[Symbol] = set()

    def of(self, symbol: Symbol) -> str:
        name = self._identifiers.get(symbol)
        if name is None:
            name = self._identifiers[symbol] = self._choose(symbol)
            self.mentioned.append(symbol)
        return name

    def label(self, symbol: Symbol) -> str:
        """What gives the linker a name that C cannot spell."""
        return f" __asm__({quoted(symbol.name)})" if symbol in self._labelled else ""

    def _choose(self, symbol: Symbol) -> str:
        name = symbol.name
        if is_memory_function(symbol):
            return name
        if _is_seen_outside(symbol) and not is_main(symbol):
            is_ours = name == "main" or name in MEMORY_FUNCTIONS
            if _IDENTIFIER.fullmatch(name) and not (is_ours or _RESERVED.fullmatch(name)):
                return name
            if _LINKER_NAME.fullmatch(name):
                self._labelled.add(symbol)
            elif "exported" in symbol.flags or not is_defined(symbol):
                raise refusal(position_of(symbol), f"the linker's name {name!r}")
        # The number keeps it from every keyword, macro, library function and local variable.
        stem = re.sub(r"[^A-Za-z0-9]+", "_", name)[:_LONGEST_STEM].strip("_")
        if not stem[:1].isalpha() or stem.lower().startswith(("druse", "atomic", "memory_order")):
            stem = f"s_{stem}"
        name = f"{stem}_{len(self.mentioned)}"
        while name in self.taken:
            name += "_"
        return name


def _is_seen_outside(symbol: Symbol) -> bool:
    return symbol.is_entry or not is_defined(symbol)
