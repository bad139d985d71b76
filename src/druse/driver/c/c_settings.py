"""gcc's flags for compiling C, and what each means to Druse.

A flag that changes what a program does is honoured or refused. One that only steers gcc's
optimiser or its messages is accepted and has no effect.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Final, NoReturn

from druse.driver.destinations import LLVM, Destination
from druse.errors import UserError


def _one_of(patterns: str) -> str:
    """It is compiled only when it is needed, since that takes milliseconds."""
    return "|".join(patterns.split())


_LEVELS: Final = {"": 1, "g": 1, "s": 2, "z": 2, "fast": 3}
_HIGHEST_LEVEL: Final = 3

_NAME_A_FOLDER: Final = ("-I", "-isystem", "-iquote", "-idirafter")
# Their value may be the next word.
_TAKE_A_VALUE: Final = (
    *(*_NAME_A_FOLDER, "-D", "-U", "-include", "-imacros"),
    *("-isysroot", "-iprefix", "-iwithprefixbefore", "-iwithprefix"),
)
_FOR_THE_PARSER: Final = _one_of(
    r"""
    --?std=.+ -ansi --?pedantic(-errors)? -w -nostdinc -undef -trigraphs
    -f(no-)?((un)?signed-char|short-(enums|wchar)|ms-extensions|gnu89-inline|common|asm)
    -f(no-)?(dollars-in-identifiers|lax-vector-conversions|wrapv) -m(no-)?ms-bitfields
    -fpack-struct(=\d+)? -fvisibility=.+ -f(macro|file)-prefix-map=.+ -ferror-limit=\d+
    -f(input|exec)-charset=.+ -fbracket-depth=\d+ -fgnuc-version=.+
    """
)
_WITHOUT_EFFECT: Final = _one_of(
    r"""
    -pipe -Qunused-arguments -mtune=.+ -mfpmath=sse -mcmodel=small -masm=att
    -mtls-dialect=.+ -mprefer-.+ -mbranch-cost=.+ -mhard-float -m80387 -mlong-double-80
    -m(no-)?(omit-leaf-frame-pointer|accumulate-outgoing-args|vzeroupper|inline-all-stringops)
    -m(no-)?(branches-within-32B-boundaries|shstk)
    -f(no-)?(tree|ipa|sched|schedule|loop|align|inline|unroll|reorder|graphite|gcse|cse|ira|lra)\S*
    -f(no-)?(vect|vectorize|slp-vectorize|peel|peephole|split-(loops|paths|wide|ivs)|move-loop)\S*
    -f(no-)?(strict|finite|unsafe|rerun|if-conversion|sel|modulo-sched|branch-|devirtualize)\S*
    -f(no-)?(diagnostics|color-diagnostics|message-length|show-|caret-diagnostics|dump-|opt-info)\S*
    -f(no-)?(debug-|var-tracking|eliminate-unused|dwarf2|standalone-debug|limit-debug-info)\S*
    -f(no-)?(lto|fat-lto-objects|use-linker-plugin|whole-program|cf-protection|analyzer)\S*
    -f(no-)?(fast-math|math-errno|trapping-math|signed-zeros|associative-math|reciprocal-math)
    -f(no-)?(cx-limited-range|float-store|exceptions|(asynchronous-)?unwind-tables|plt|ident)
    -f(no-)?((function|data)-sections|semantic-interposition|merge-(all-)?constants|defer-pop)
    -f(no-)?(toplevel-reorder|unit-at-a-time|expensive-optimizations|strength-reduce|force-addr)
    -f(no-)?(unswitch-loops|predictive-commoning|prefetch-loop-arrays|rename-registers|web|tracer)
    -f(no-)?(early-inlining|partial-inlining|guess-branch-probability|crossjumping|thread-jumps)
    -f(no-)?(dce|dse|ivopts|forward-propagate|caller-saves|code-hoisting|store-merging|ssa-\S+)
    -f(no-)?(zero-initialized-in-bss|keep-static-consts|verbose-asm|record-gcc-switches|gnu-unique)
    -f(no-)?(aggressive-loop-optimizations|conserve-stack|allow-store-data-races|shrink-wrap)
    -f(no-)?(printf-return-value|optimize-strlen|cprop-registers|compare-debug|stack-check|addrsig)
    -f(no-)?(visibility-inlines-hidden|extended-identifiers|working-directory|integrated-as)
    -f(fp-contract|excess-precision|tls-model|random-seed|max-errors|track-macro-expansion)=.+
    -fsigned-bitfields -fpermissive -freg-struct-return -ftrivial-auto-var-init=uninitialized
    -fno-(sanitize|openmp|trapv|profile|test-coverage|rounding-math|signaling-nans|blocks)\S*
    -fno-(split-stack|non-call-exceptions|instrument-functions|rtti|pack-struct)
    """
)
_UNSUPPORTED: Final = _one_of(
    r"""
    -m(16|32|x32|soft-float|general-regs-only|rtd|align-double) -mno-(sse2?|80387|fp-ret-in-387)
    -m(fpmath|cmodel|asm|abi|regparm|long-double|indirect-branch|function-return)\S+ -p -pg
    -f(sanitize|openmp|openacc|profile|instrument-functions|plugin|fixed-|call-(used|saved)-)\S*
    -f(trapv|test-coverage|gnu-tm|split-stack|plan9-extensions|unsigned-bitfields|blocks)
    -f(pcc-struct-return|single-precision-constant|leading-underscore|non-call-exceptions)
    -f(rounding-math|signaling-nans) -f(trivial-auto-var-init|zero-call-used-regs|sso-struct)=.+
    --coverage -traditional\S* -Xclang -MG -save-temps\S* -specs\S*
    """
)
_FEATURE: Final = _one_of(
    r"""
    mmx sse sse[23] ssse3 sse4\.[12] sse4a aes pclmul crc32 popcnt lzcnt bmi2? adx sha movbe cx16
    avx2? avx512(f|cd|bw|dq|vl|ifma|vbmi2?|vnni|bitalg|vpopcntdq|bf16|fp16) avxvnni fma4? f16c xop
    tbm gfni vaes vpclmulqdq rdrnd rdseed rdpid fsgsbase fxsr xsave(opt|c|s)? prfchw sahf rtm pku
    clflushopt clwb waitpkg serialize
    """
)
_FEATURE_NAMES: Final = {"sse4": ("sse4.2",), "no-sse4": ("no-sse4.1",), "abm": ("lzcnt", "popcnt")}
_HAVE_SSE42: Final = ("+sse4.2", "+avx", "+fma", "+f16c", "+xop", "+vaes", "+vpclmulqdq")

# For each flag, the choice that it belongs to and the attribute that LLVM's functions then get.
_ATTRIBUTES: Final = {
    "-fomit-frame-pointer": ("frame", ""),
    "-fno-omit-frame-pointer": ("frame", '"frame-pointer"="all"'),
    "-fno-stack-protector": ("canary", ""),
    "-fstack-protector": ("canary", "ssp"),
    "-fstack-protector-strong": ("canary", "sspstrong"),
    "-fstack-protector-all": ("canary", "sspreq"),
    "-fno-stack-clash-protection": ("probes", ""),
    "-fstack-clash-protection": ("probes", '"probe-stack"="inline-asm"'),
    "-mred-zone": ("red zone", ""),
    "-mno-red-zone": ("red zone", "noredzone"),
    "-mno-stackrealign": ("realign", ""),
    "-mstackrealign": ("realign", '"stackrealign"'),
    "-fjump-tables": ("tables", ""),
    "-fno-jump-tables": ("tables", '"no-jump-tables"="true"'),
    "-foptimize-sibling-calls": ("tails", ""),
    "-fno-optimize-sibling-calls": ("tails", '"disable-tail-calls"="true"'),
    "-fdelete-null-pointer-checks": ("null", ""),
    "-fno-delete-null-pointer-checks": ("null", "null_pointer_is_valid"),
    "-fbuiltin": ("library", ""),
    "-fhosted": ("library", ""),
    "-fno-builtin": ("library", '"no-builtins"'),
    "-ffreestanding": ("library", '"no-builtins"'),
}

# These only say what is so already, on the machines named.
_TRUE_OF: Final = {
    **{"-m64": ("x86_64",), "-mabi=sysv": ("x86_64", "i686"), "-m32": ("i686",)},
    **{"-mabi=lp64": ("aarch64",), "-mabi=lp64d": ("riscv64",)},
}
_ONLY_WITH_LLVM: Final = ("canary", "probes", "red zone", "realign")

# Errors to clang, and warnings to gcc 12.
_ONLY_WARNINGS: Final = (
    *("implicit-function-declaration", "implicit-int", "int-conversion", "return-mismatch"),
    *("incompatible-function-pointer-types", "incompatible-pointer-types"),
)
# gcc has no such warnings, or gives them less often, so they must not fail a build under -Werror.
_CLANGS_OWN: Final = """
    cast-function-type-mismatch constant-logical-operand gnu ignored-attributes newline-eof
    initializer-overrides null-pointer-arithmetic null-pointer-subtraction parentheses-equality
    self-assign single-bit-bitfield-constant-conversion string-plus-int tautological-compare
    typedef-redefinition unknown-attributes unused-but-set-variable
"""
_DEFAULTS: Final = (
    *("-std=gnu17", "-Wno-strict-prototypes", "-Wno-deprecated-non-prototype"),
    *("-Wno-unknown-warning-option", "-Wno-unused-command-line-argument"),
)


class CSettings:
    def __init__(self) -> None:
        self.destination = Destination()
        self.opt_level = 0
        self.debug = False
        self.variables = False
        self.shared = False
        self.cpu = ""
        self.folders: list[str] = []  # of headers
        self.color: bool | None = None
        self._arguments: list[str] = []
        self._features: list[str] = []
        self._claims: list[str] = []
        self._feature_flags: set[str] = set()
        self._attributes: dict[str, str] = {}
        self._errors = False  # every warning is one

    def take(self, word: str, rest: Iterator[str]) -> bool:
        """Says whether `word` is such a flag. Its value may come from `rest`."""
        if flag := next(filter(word.startswith, _TAKE_A_VALUE), None):
            value = word.removeprefix(flag) or value_of(word, rest)
            self._arguments += [flag, value]
            self.folders += [value] * (flag in _NAME_A_FOLDER)
        elif re.fullmatch(_FOR_THE_PARSER, word):
            self._arguments.append(word)
        elif word in _ATTRIBUTES or word.startswith("-fno-builtin-"):
            self._take_attribute(word)
        elif word.startswith("-O"):
            self.opt_level = _level(word)
        elif word.startswith("-g"):
            self._take_debug(word)
        elif re.fullmatch("-f(no-)?(pic|PIC|pie|PIE)", word):
            self.shared = word.lower() == "-fpic"
            self._arguments.append(word)
        elif word.startswith("-W") and not re.match("-W[alp],", word):
            self._errors = word == "-Werror" or (self._errors and word != "-Wno-error")
            self._arguments.append(word)
        elif word in _TRUE_OF:
            self._claims.append(word)
        elif word == "-pthread":
            self._arguments.append("-D_REENTRANT")
        elif word == "--param" or word.startswith("--param="):
            if word == "--param":
                value_of(word, rest)
        elif re.fullmatch(_WITHOUT_EFFECT, word):
            self._take_color(word)
        elif re.fullmatch(_UNSUPPORTED, word):
            refuse(word)
        else:
            return word.startswith("-m") and self._take_machine(word[2:])
        return True

    def add_argument(self, *words: str) -> None:
        self._arguments += words

    @property
    def defaults(self) -> tuple[str, ...]:
        lenient = _CLANGS_OWN.split() if self._errors else _ONLY_WARNINGS
        return (*_DEFAULTS, *(f"-Wno-error={name}" for name in lenient))

    @property
    def arguments(self) -> tuple[str, ...]:
        """For libclang."""
        from druse.frontends.c.platforms import with_platform

        own = self._arguments
        if not self.destination.has_x86_instructions:  # its intrinsics need no leave
            own = [each for each in own if each not in self._feature_flags]
        arguments = (*self.defaults, *own)
        _, machine = self.destination
        return with_platform(arguments, machine, self.destination.has_x86_instructions)

    def check_backend(self) -> None:
        backend, machine = self.destination
        for flag in self._claims:
            if machine.name not in _TRUE_OF[flag]:
                raise UserError(
                    f"Error: Druse does not support '{flag}' without --target={_TRUE_OF[flag][0]}"
                )
        for flag, (choice, attribute) in _ATTRIBUTES.items():
            is_given = attribute and self._attributes.get(choice) == attribute
            if is_given and choice in _ONLY_WITH_LLVM and self.destination.is_own:
                raise UserError(f"Error: '{flag}' needs --backend={LLVM}, not --backend={backend}")

    @property
    def features(self) -> str:
        """In LLVM's words. To gcc, SSE 4.2 includes two features that LLVM keeps apart."""
        chosen = self._features
        implied = ["+popcnt", "+crc32"] * any(each.startswith(_HAVE_SSE42) for each in chosen)
        return ",".join([*implied, *chosen])

    @property
    def attributes(self) -> tuple[str, ...]:
        unoptimised = {} if self.opt_level else dict([_ATTRIBUTES["-fno-omit-frame-pointer"]])
        return tuple(filter(None, (unoptimised | self._attributes).values()))

    @property
    def frame_pointers(self) -> bool:
        """Whether a flag asks for them."""
        return bool(self._attributes.get("frame"))

    @property
    def knows_allocator(self) -> bool:
        """Whether `malloc` and its kin may be taken to be the C library's."""
        choices = ("library", "malloc", "calloc", "free")
        return not any(self._attributes.get(choice) for choice in choices)

    def _take_attribute(self, word: str) -> None:
        name = word.removeprefix("-fno-builtin-")
        if name != word and not re.fullmatch(r"\w+", name, re.ASCII):
            raise UserError(f"Error: '{word}' does not name a function")
        choice, attribute = _ATTRIBUTES.get(word, (name, f'"no-builtin-{name}"'))
        self._attributes[choice] = attribute
        if choice in ("library", "canary", name) and word != "-fhosted":
            self._arguments.append(word)

    def _take_debug(self, word: str) -> None:
        if re.fullmatch(r"-g(gdb)?[0-3]?|-gdwarf(-[2-5])?|-gline-tables-only|-gfull", word):
            self.debug = not word.endswith("0")
            self.variables = self.debug and not word.endswith(("1", "only"))
        elif not re.fullmatch(r"-g(no-.+|z.*|split-dwarf|strict-dwarf|record-.+|column-.+)", word):
            refuse(word)

    def _take_color(self, word: str) -> None:
        if match := re.fullmatch(r"-f(no-)?(?:diagnostics-color|color-diagnostics)(=.+)?", word):
            self.color = None if match[2] == "=auto" else not match[1] and match[2] != "=never"

    def _take_machine(self, name: str) -> bool:
        if name.startswith("arch="):
            self.cpu = name.removeprefix("arch=")
            self._arguments.append(f"-m{name}")  # which libclang checks
            return True
        for each in _FEATURE_NAMES.get(name, (name,)):
            feature = each.removeprefix("no-")
            if not re.fullmatch(_FEATURE, feature):
                return False
            self._features.append(("+" if feature == each else "-") + feature)
            self._arguments.append(f"-m{each}")
            self._feature_flags.add(f"-m{each}")
        return True


def read_settings(words: Sequence[str], opt_level: int = 0) -> CSettings:
    """For a list that should hold nothing but such flags."""
    settings = CSettings()
    settings.opt_level = opt_level
    rest = iter(words)
    for word in rest:
        if not settings.take(word, rest):
            raise UserError(f"Error: '{word}' is not a flag for compiling C")
    return settings


def value_of(flag: str, rest: Iterator[str]) -> str:
    value = next(rest, None)
    if value is None:
        raise UserError(f"Error: '{flag}' needs a value")
    return value


def refuse(flag: str) -> NoReturn:
    raise UserError(f"Error: Druse does not support '{flag}'")


def _level(word: str) -> int:
    name = word[2:]
    if name in _LEVELS:
        return _LEVELS[name]
    if not re.fullmatch("[0-9]{1,9}", name):
        raise UserError(f"Error: '{word}' is not a level: use 0 to 3, s, z, g or fast")
    return min(int(name), _HIGHEST_LEVEL)
