"""The macros whose values are computed: __LINE__, __has_include, _Pragma and their like."""

from __future__ import annotations

import os
import re
import time
from typing import Final

from druse.frontends.c.preprocess.expansion import Expander
from druse.frontends.c.preprocess.headers import SearchPath, header_name
from druse.frontends.c.preprocess.platform import Platform
from druse.frontends.c.preprocess.pragmas import Pragmas
from druse.frontends.c.preprocess.scanner import Dialect, scan
from druse.frontends.c.preprocess.settings import Settings
from druse.frontends.c.preprocess.sources import Sources
from druse.frontends.c.preprocess.tokens import (
    NUMBER,
    QUOTED,
    Fault,
    Token,
    from_system,
    quote,
    spell,
)

_STRINGS: Final = (
    "__FILE__",
    "__FILE_NAME__",
    "__BASE_FILE__",
    "__DATE__",
    "__TIME__",
    "__TIMESTAMP__",
)
_NUMBERS: Final = ("__LINE__", "__COUNTER__", "__INCLUDE_LEVEL__", "__FLT_EVAL_METHOD__")
_INCLUDE_TESTS: Final = ("__has_include", "__has_include_next")
# Questions for libclang. It expands macros in the operands of the first group only.
_ATTRIBUTE_TESTS: Final = ("__has_attribute", "__has_c_attribute", "__has_declspec_attribute")
_OTHER_TESTS: Final = (
    "__has_builtin",
    "__has_constexpr_builtin",
    "__has_feature",
    "__has_extension",
    "__has_warning",
    "__is_identifier",
    "__building_module",
    "__is_target_arch",
    "__is_target_vendor",
    "__is_target_os",
    "__is_target_environment",
)
NAMES: Final = (*_STRINGS, *_NUMBERS, *_INCLUDE_TESTS, *_ATTRIBUTE_TESTS, *_OTHER_TESTS, "_Pragma")

_ESCAPED: Final = re.compile(r'\\(["\\])')
_LAST_SECOND: Final = 253402300799  # of the year 9999
_MOST_NESTED: Final = 32


class DynamicMacros:
    def __init__(
        self,
        settings: Settings,
        dialect: Dialect,
        platform: Platform,
        search: SearchPath,
        sources: Sources,
        pragmas: Pragmas,
    ) -> None:
        self._settings = settings
        self._dialect = dialect
        self._platform = platform
        self._search = search
        self._sources = sources
        self._pragmas = pragmas
        self._counter = 0
        self._depth = 0
        self._started = time.localtime()

    def compute(self, name: Token, expander: Expander) -> Token | None:
        if self._depth == _MOST_NESTED:  # operands are read by recursion
            raise Fault(expander.located(name), f"'{name.text}' is nested too deeply")
        if name.text in _STRINGS:
            return name.replaced_by(QUOTED, quote(self._string(expander.located(name))))
        if name.text == "_Pragma" and (expander.in_argument or not expander.in_text):
            return name  # an argument's takes effect where the argument ends up
        self._depth += 1
        result = None
        if name.text == "_Pragma":
            self._pragma(name, expander)
        else:
            result = name.replaced_by(NUMBER, self._number(name, expander))
        self._depth -= 1
        return result

    def _string(self, name: Token) -> str:
        source = self._sources.current
        if name.text == "__FILE__":
            return self._mapped(source.name)
        if name.text == "__FILE_NAME__":
            return os.path.basename(source.name)
        if name.text == "__BASE_FILE__":
            return self._mapped(self._sources.stack[0].name)
        moment = _fixed_moment(name)
        if name.text == "__TIMESTAMP__":
            try:
                return time.asctime(moment or time.localtime(os.stat(source.header.path).st_mtime))
            except OSError:
                return "??? ??? ?? ??:??:?? ????"
        text = time.asctime(moment or self._started)  # "Sun Jun  6 23:21:05 1993", in any locale
        return text[4:11] + text[20:] if name.text == "__DATE__" else text[11:19]

    def _mapped(self, path: str) -> str:
        for old, new in self._settings.prefix_maps:
            if path.startswith(from_system(old)):
                return from_system(new) + path.removeprefix(from_system(old))
        return path

    def _number(self, name: Token, expander: Expander) -> str:
        source, at = self._sources.current, expander.located(name)
        if name.text == "__LINE__":
            return str(expander.line_of(name) + source.line_offset)
        if name.text == "__COUNTER__":
            self._counter += 1
            return str(self._counter - 1)
        if name.text == "__INCLUDE_LEVEL__":
            return str(len(self._sources.stack) - 1)
        if name.text in _INCLUDE_TESTS:
            file, angled = header_name(expander.operand(name, True), at)
            found = self._search.find(file, angled, source.header, name.text.endswith("_next"))
            return str(int(found is not None))
        question = name.text
        if name.text not in _NUMBERS:
            question += f"({spell(expander.operand(name, name.text in _ATTRIBUTE_TESTS))})"
        answer = self._platform.ask(question)
        if not answer:
            raise Fault(at, f"invalid operand in '{question}'")
        return answer

    def _pragma(self, name: Token, expander: Expander) -> None:
        at = expander.site
        operand = expander.operand(name, True)
        if len(operand) != 1 or operand[0].kind != QUOTED or operand[0].text[-1] != '"':
            raise Fault(at, "_Pragma takes a parenthesized string literal")
        text = _ESCAPED.sub(r"\1", operand[0].text.partition('"')[2][:-1])
        try:
            tokens = scan(text, self._dialect)
        except Fault as fault:
            raise Fault(at, fault.message) from None
        self._pragmas.run(at, tokens)


def _fixed_moment(name: Token) -> time.struct_time | None:
    """The time that a reproducible build asks for."""
    seconds = os.environ.get("SOURCE_DATE_EPOCH")
    if seconds is None:
        return None
    if not re.fullmatch("[0-9]{1,12}", seconds) or int(seconds) > _LAST_SECOND:
        raise Fault(name, f"SOURCE_DATE_EPOCH must be a number from 0 to {_LAST_SECOND}")
    return time.gmtime(int(seconds))
