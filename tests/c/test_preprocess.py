"""The preprocessor, token by token against gcc's."""

import random
import re
import subprocess
from pathlib import Path

import pytest

from druse.errors import UserError
from druse.frontends.c.parsing import parse
from druse.frontends.c.preprocess import preprocess

TOKEN = re.compile(
    rb"""(?:u8|[uUL])?(?:"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*')|\.?\d(?:[eEpP][-+]|[\w.])*"""
    rb"|[\w$\x80-\xff]+|\.\.\.|<<=|>>=|->|\+\+|--|<<|>>|&&|\|\||##|//|/\*|[-+*/%&|^<>=!]=|\S"
)
MARKER = re.compile(rb'# (\d+) "(.*)"')


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(text.encode())


def ours(text, *flags):
    write({"main.c": text})
    return preprocess(Path("main.c"), flags, None)


def gccs(*flags):
    return subprocess.run(
        ["gcc", "-E", "-w", *flags, "main.c"], capture_output=True, check=True
    ).stdout


def placed_tokens(output):
    """Each with the file and the line that the markers give it."""
    placed, file, number = [], b"", 0
    for line in output.split(b"\n"):
        if marker := MARKER.match(line):
            number, file = int(marker[1]), marker[2].removeprefix(b"./")
        else:
            placed += [(token, file, number) for token in TOKEN.findall(line)]
            number += 1
    return placed


def tokens(output):
    return [token for token, _, _ in placed_tokens(output)]


def words(text, *flags):
    return b" ".join(tokens(ours(text, *flags).text)).decode()


def assert_same_as_gcc(text, *flags):
    found = tokens(ours(text, *flags).text)
    assert found
    assert found == tokens(gccs(*flags))


CASES = {
    "rescanning": """
        #define x 3
        #define f(a) f(x * (a))
        #undef x
        #define x 2
        #define g f
        #define z z[0]
        #define h g(~
        #define m(a) a(w)
        #define w 0,1
        #define t(a) a
        #define p() int
        #define q(x) x
        #define r(x,y) x ## y
        #define str(x) # x
        f(y+1) + f(f(z)) % t(t(g)(0) + t)(1);
        g(x+(3,4)-w) | h 5) & m
        (f)^m(m);
        p() i[q()] = { q(1), r(2,3), r(4,), r(,5), r(,) };
        char c[2][6] = { str(hello), str() };
    """,
    "strings and pastes": r"""
        #define str(s) # s
        #define xstr(s) str(s)
        #define debug(s, t) printf("x" # s "= %d, x" # t "= %s", \
          x ## s, x ## t)
        #define glue(a, b) a ## b
        #define xglue(a, b) glue(a, b)
        #define HIGHLOW "hello"
        #define LOW LOW ", world"
        debug(1, 2);
        fputs(str(strncmp("abc\0d", "abc", '\4') // this goes away
          == 0) str(: @\n), s);
        glue(HIGH, LOW); xglue(HIGH, LOW) glue(L, "wide") glue(1e, +) glue(<<, =)
        #define hash_hash # ## #
        #define join(c, d) xstr(c hash_hash d)
        #define t(x,y,z) x ## y ## z
        join(x, y) t(1,2,3), t(,4,5), t(6,,7), t(8,9,), t(10,,), t(,11,), t(,,12), t(,,)
        #define EMPTY
        xstr(a EMPTY+ EMPTY b) xstr(-EMPTY-) str( a  /* */ b
        c )
    """,
    "variadics": """
        #define report(test, ...) ((test)?puts(#test): printf(__VA_ARGS__))
        #define show(...) puts(#__VA_ARGS__)
        #define gnu(f, rest...) call(f, ## rest)
        #define only(...) call(0, ## __VA_ARGS__)
        #define ONE 1
        report(x>y, "x is %d", x); show(The first, second,and third.); show()
        gnu(a) gnu(a,) gnu(a, ONE, 2) only() only(ONE)
    """,
    "optional parts": """
        #define F(...) f(0 __VA_OPT__(,) __VA_ARGS__)
        #define SDEF(name, ...) S name __VA_OPT__(= { __VA_ARGS__ })
        #define EMP
        F(a, b) F() F(EMP) SDEF(foo); SDEF(bar, 1, 2);
        #define H2(X, Y, ...) __VA_OPT__(X ## Y,) __VA_ARGS__
        #define H3(X, ...) #__VA_OPT__(X##X X##X)
        #define H4(X, ...) __VA_OPT__(a X ## X) ## b
        #define H5A(...) __VA_OPT__()/**/__VA_OPT__()
        #define H5B(X) a ## X ## b
        #define H5C(X) H5B(X)
        H2(a, b, c, d) H3(, 0) H3(q, 0) H3(q) H4(, 1) H5C(H5A())
    """,
    "names that stay": """
        #define f(a) a*g
        #define g(a) f(a)
        #define self self
        #define id(x) x
        #define open id(open
        #define EMPTY
        #define later id EMPTY (1)
        f(2)(9) id(id(self)) id(id)(3) later id(later) open) id
        #define after 1
        (after)
    """,
    "tokens that must not merge": """
        #define id(x) x
        #define EMPTY
        +id(+) -EMPTY- id(a)id(b) id(1)id(.) id(.)id(.)id(.) id(/)id(/) id(/)id(*) id(L)"s" id(1e)+2
    """,
    "directives among arguments": """
        #define two(a, b) b a
        two(1,
        #ifdef two
           2
        #else
           3
        #endif
        ) __COUNTER__ two(__COUNTER__, __COUNTER__)
    """,
    "skipped groups": """
        #if 0
        don't /* open a comment
        #else
        a "/*" b /* a comment hides
        #else */
        #endif
        #ifdef nothing
        # if 1/0
        #  unknown "/*"
        # else
        # endif
        /*
        #endif */
        #
        /* */ %:elif 1
        yes
        #elif 1/0
        #else
        no
        #endif
        #if 0
        #elifndef nothing
        also
        #endif
    """,
    "pragmas": r"""
        #define X 1
        #pragma push_macro("X")
        #undef X
        #define X 2
        X _Pragma("pop_macro(\"X\")") X
        #define DO(x) _Pragma(#x)
        #define twice(x) x x
        a twice(DO(weak X "q\\") b)
        #pragma GCC visibility push(hidden)
    """,
    "lines": """
        __LINE__ \\
        __LINE__ /*
        */ __LI\\
NE__ __FILE__ __INCLUDE_LEVEL__ __BASE_FILE__
        #define N 100
        #line N "other\\\\name.c"
        __LINE__ __FILE__
        # 7 "marked.c"
        __LINE__ __FILE__
    """,
    "text": "\ufeff#define é(\\u00e0) à \\\r\n + 1\r\n\\u00e9('ü') $a \"\\\r\n\" end",
}


@pytest.mark.parametrize("name", CASES)
def test_cases(name):
    assert_same_as_gcc(CASES[name])


def test_iso_c_has_trigraphs_and_keeps_the_comma():
    text = '??=define f(...) 0, ## __VA_ARGS__\nf() "??!"'
    assert_same_as_gcc(text, "-std=c11")
    assert words('"??!"') == '"??!"'


def test_c23_has_digit_separators_and_true():
    text = "#define A 2\n#if true && 1'0 == 10\n1'0 A '0'\n#else\n1'0 /*\n#endif */\n#endif"
    assert ours(text, "-std=c2x", "-P").text == b"1'0 2 '0'\n"


def random_macros(rng, prefix):
    names = [f"{prefix}{letter}" for letter in "ABCDE"]

    def sequence(leaves, depth):
        items = []
        for _ in range(rng.randrange(4)):
            items.append(rng.choice(leaves + names))
            if depth and rng.random() < 0.5:
                items.append(f"({sequence(leaves, depth - 1)},{sequence(leaves, depth - 1)})")
        return " ".join(items)

    lines = []
    for name in names:
        head, leaves = "", ["1", "+", f"{prefix} ## A"]
        if rng.random() < 0.7:
            head = "(x, ...)"
            leaves += ["x", "x", "__VA_ARGS__", "#x", "__VA_OPT__(x -)"]
        lines.append(f"#define {name}{head} {sequence(leaves, 1)}")
    return "\n".join(lines + [f"{sequence(['2'], 2)} ;" for _ in range(4)]) + "\n"


@pytest.mark.parametrize("seed", range(3))
def test_random_macros(seed):
    rng = random.Random(seed)
    found = tokens(ours("".join(random_macros(rng, f"m{n}") for n in range(100))).text)
    # The spacing around an empty argument in a string is not defined.
    assert [each.replace(b" ", b"") for each in found] == [
        each.replace(b" ", b"") for each in tokens(gccs())
    ]


def random_condition(rng, depth):
    leaves = r"0 1 2 7u 017 0xffffffffffffffff 9223372036854775807 'a' '\377' L'\1' 'ab' x 0b11"
    if not depth:
        return rng.choice([*leaves.split(), "defined x", "defined(__LINE__)"])
    a, b, c = (random_condition(rng, rng.randrange(depth)) for _ in range(3))
    operator = rng.choice("+ - * & | ^ && || < > <= >= == !=".split())  # noqa: SIM905
    return rng.choice(
        [
            *[f"{a} {operator} {b}", f"({a} {operator} {b})"] * 3,
            f"{rng.choice('-+~!')} {a}",
            f"{a} ? {b} : {c}",
            f"{a} {rng.choice('/%')} (({b}) | 1)",
            f"({a} {rng.choice(['<<', '>>'])} (({b}) & 63))",
            f"(0 && 1 / 0 || 1 ? {a} : 1 % 0)",
        ]
    )


def test_random_conditions():
    rng = random.Random(1)
    tests = ("{}", "({}) < 0", "({}) & 2", "({}) >> 40")
    conditions = [random_condition(rng, 4) for _ in range(150)]
    lines = [test.format(condition) for condition in conditions for test in tests]
    assert_same_as_gcc("".join(f"#if {line}\nline{n}\n#endif\n" for n, line in enumerate(lines)))


def test_headers_are_found_and_placed_as_by_gcc():
    files = {
        "quoted/a.h": "quoted_a\n#include_next <a.h>\n",
        "my ü/a.h": 'user_a __INCLUDE_LEVEL__\n#include "beside.h"\n#include_next "a.h"\nback',
        "my ü/beside.h": "#pragma once\nbeside",
        "system/a.h": "\n\nsystem_a\n#if __has_include_next(<a.h>)\n#include_next <a.h>\n#endif",
        "after/a.h": "after_a\n#if __has_include_next(<a.h>)\nwrong\n#endif",
        "guarded.h": "/* */\n#ifndef G\n#define G\nguarded\n#endif\n",
        "half.h": "#ifndef H\n#define H\nfirst\n#else\nsecond\n#endif\n",
        "tail.h": "#ifndef T\n#define T\n#endif\ntail\n",
        "forced.h": "forced ONE TWO GONE F(1)",
        "macros.h": "#define QUIET loud\nhidden",
    }
    write(files)
    text = '#include "a.h"\n#define NAME <beside.h>\n#include NAME\n' + "\n" * 20 + "QUIET\n"
    text += '#include "guarded.h"\n#include "half.h"\n#include "tail.h"\n' * 2
    text += '#undef G\n#include "guarded.h"\n#if !__has_include(<no//such.h>)\nend\n#endif'
    flags = [
        "-nostdinc",
        "-idirafter",
        "after",
        "-idirafter.",
        "-Isystem",
        "-isystem",
        "system",
        "-I",
        "my ü",
    ]
    flags += ["-iquote", "quoted", "-include", "forced.h", "-imacros", "macros.h"]
    flags += ["-DONE", "-D", "TWO=2", "-DGONE", "-UGONE", "-DF(x)=x=x"]
    result = ours(text, *flags)
    assert placed_tokens(result.text) == placed_tokens(gccs(*flags))
    assert {path.removeprefix("./"): system for path, system in result.headers} == {
        name: name in ("system/a.h", "after/a.h") for name in files
    }
    assert not MARKER.search(ours(text, "-P", *flags).text)


SYSTEM_HEADERS = "".join(
    f"#include <{name}.h>\n"
    for name in ("stdio", "stdlib", "stdatomic", "limits", "math", "pthread", "emmintrin")
)


def test_system_headers_declare_what_they_do_when_compiled():
    def declarations(text, flags):
        parsed = parse(Path("unit.c"), flags, text)
        assert not parsed.diagnostics()[1]
        found = [
            (node.kind, node.name, node.position.file, node.position.line)
            for node in parsed.root.children
        ]
        return [each for each in found if "(unnamed" not in each[1]], sorted(parsed.headers())

    flags = ["-O2", "-D_GNU_SOURCE"]
    result = ours(SYSTEM_HEADERS, *flags)
    expected, headers = declarations(SYSTEM_HEADERS.encode(), flags)
    assert len(expected) > 1000
    assert declarations(result.text, ["-undef"])[0] == expected
    assert sorted(result.headers) == headers


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "#define STB_IMAGE_IMPLEMENTATION\n#include <stb/stb_image.h>",
        "#include <immintrin.h>",
        '#include "/usr/share/duktape/duktape.c"',
    ],
)
def test_real_code_is_the_same_as_by_clang(text):
    found = placed_tokens(ours(text).text)
    assert found == placed_tokens(subprocess.check_output(["clang-19", "-E", "main.c"]))


def test_libclang_answers_the_questions():
    text = """#define NAME packed
        __has_builtin(__builtin_trap) __has_builtin(nothing) __has_attribute(NAME)
        __has_attribute(nothing) __has_feature(c_atomic) __has_extension(nothing)
        __SIZEOF_LONG__ __AES__ __OPTIMIZE__ __STDC_VERSION__ __FLT_EVAL_METHOD__"""
    assert words(text) == "1 0 1 0 1 0 8 __AES__ __OPTIMIZE__ 201710L 0"
    assert words(text, "-maes", "-O2", "-std=c99") == "1 0 1 0 0 0 8 1 1 199901L 0"


def test_macros_are_listed():
    text = "#define F( a, rest... )  a  + rest\n#define GONE\n#undef GONE\nbody"
    listed = ours(text, "-dM").text.decode().splitlines()
    assert {"#define F(a,rest...) a + rest", "#define __x86_64__ 1"} <= set(listed)
    assert not [line for line in listed if "GONE" in line or line == "body"]
    assert ours(text, "-dD", "-P").text.endswith(b"#define GONE \n#undef GONE\nbody\n")


def test_comments_can_be_kept():
    text = "#define f(x) x /* no */\n/* one\ntwo */ f /**/ (a /* no */) // three\nb"
    assert ours(text, "-C", "-P").text == b"/* one\ntwo */ a // three\nb\n"


def test_pragmas_for_the_compiler_lose_their_macros():
    assert ours("#define N 2\n#pragma pack(push, N)", "-P").text == b"#pragma pack(push, 2)\n"


def test_dates_and_paths_can_be_made_reproducible(monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86461")
    found = words("__DATE__ __TIME__ __FILE__", "-ffile-prefix-map=main=other")
    assert found == '"Jan  2 1970" "00:01:01" "other.c"'


def test_assembly():
    text = """#define SIZE 8
        #define LOAD(x) mov $x, %eax # note
        #define LABEL(x) .L ## x ## :
        # a comment on SIZE, that isn't closed
        # 1 thing
        LABEL(a) LOAD(SIZE) ; jmp \\
          1f
        1: .long __ASSEMBLER__"""
    lines = ours(text, "-x", "assembler-with-cpp", "-P").text.decode().splitlines()
    assert [line.replace(" ", "") for line in lines] == [
        "#acommenton8,thatisn'tclosed",
        "#1thing",
        ".La:mov$8,%eax#note;jmp1f",
        "1:.long1",
    ]
    assert ".La:" in lines[2]


def test_warnings():
    text = "#define A 1\n#define A  1\n#define A 2\n#warning take  care\n"
    assert re.findall(".*warning:.*", ours(text).warnings) == [
        "main.c:3:9: warning: 'A' macro redefined [-Wmacro-redefined]",
        "main.c:4:2: warning: take care [-W#warnings]",
    ]
    assert ours(text, "-w").warnings == ""
    with pytest.raises(UserError, match="4:2: error: take care"):
        ours(text, "-Werror", "-Wno-macro-redefined")


WIDE = "#define w(x) " + "x " * 300 + "\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n  #error don't", "main.c:2:4: error: don't\n    2 |   #error don't\n      |    ^"),
        ('#line 50 "x.y"\n#nonsense', "x.y:50:2: error: invalid preprocessing directive"),
        ('#include "absent.h"', "1:10: error: 'absent.h' file not found"),
        ("#include", 'error: expected "FILENAME"'),
        ("#include __FILE__", "In file included from main.c:1:"),
        ("#include __FILE__", "nested more than 200 deep"),
        ("a /* b", "1:3: error: unterminated /* comment"),
        ("#if 0\nb /* c", "2:3: error: unterminated /* comment"),
        ("#if 0\n#if 1\n#endif", "1:2: error: unterminated conditional"),
        ("#if 0\n#else\n#else", "3:2: error: #else after #else"),
        ("#endif", "#endif without #if"),
        ("#if 1 / 0", "1:7: error: division by zero"),
        ("#if (1", "1:5: error: expected ')'"),
        ("#if 1 2", "1:7: error: missing binary operator"),
        ("#if 1.5", "is not an integer"),
        ("#if " + "9" * 5000, "too large"),
        ("#if __has_builtin(1 2)", "1:5: error: invalid operand"),
        ("#if " + "__has_attribute(" * 2000, "nested too deeply"),
        ("#define f(a, a)", "1:14: error: duplicate macro parameter"),
        ("#define f(a) #b", "1:14: error: '#' is not followed"),
        ("#define f(a) a ##", "'##' cannot appear at end"),
        ("#define f(a) a\n f(1,\n2)", "2:2: error: too many arguments"),
        ("#define f(a) a\n#define g f(\n\n g 1", "4:2: error: unterminated call of macro 'f'"),
        ("#define f(a) a ## /\nf(/)", "2:1: error: pasting formed '//'"),
        ("#pragma GCC poison p\nq p", "2:3: error: attempt to use the poisoned"),
        ("_Pragma(1)", "_Pragma takes"),
        (WIDE + "w(w(w(1)))", "2:1: error: the expansion of 'w' exceeds"),
    ],
    ids=lambda value: value[:24],
)
def test_faults_have_positions(text, message):
    with pytest.raises(UserError, match=re.escape(message)):
        ours(text)


def test_depth_needs_no_recursion():
    chain = "".join(f"#define m{n}(x) m{n + 1}(x)\n" for n in range(3000))
    condition = f"#if {'(' * 3000}1{')' * 3000}\n"
    assert words(f"{chain}{condition}m0(1)\n#endif") == "m3000 ( 1 )"
    with pytest.raises(UserError, match="nest more than 1024 deep"):
        ours("".join(f"#define m{n} id(m{n + 1})\n" for n in range(2000)) + "#define id(x) x\nm0")
