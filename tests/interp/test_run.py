"""`druse run --backend=interp`, with gcc's builds as the oracle."""

import random
import signal
import subprocess
from pathlib import Path

import pytest

PROGRAMS = Path(__file__).parent / "programs"
TRAPS = Path(__file__).parents[1] / "programs" / "traps"


@pytest.fixture
def interpret(druse, tmp_path):
    def run(source, *words, **options):
        if isinstance(source, str):
            (tmp_path / "p é.c").write_text(source)
            source = "p é.c"
        return druse("run", "--backend=interp", source, *words, cwd=tmp_path, **options)

    return run


def gcc(folder, *words):
    subprocess.run(["cc", "-w", "-Wno-psabi", *words], cwd=folder, check=True)


def test_the_c_library(interpret, tmp_path):
    source, text = PROGRAMS / "library.c", "a first line\nsecond\n"
    gcc(tmp_path, source, "-lm", "-pthread")
    native = subprocess.run(
        ["./a.out", "a b"], cwd=tmp_path, input=text, capture_output=True, text=True
    )
    done = interpret(source, "-w", "-lm", "--", "a b", input=text)
    assert (done.stderr, done.stdout, done.returncode) == ("", native.stdout, 3)


# Each type, how to make one from the number N, and how to get that back from V.
TYPES = {
    **dict.fromkeys(
        ("signed char", "unsigned short", "int", "long", "float", "double", "long double"),
        ("N", "V"),
    ),
    "__int128": ("(__int128)N << 64", "V >> 64"),
    "vector": ("(vector){0, 0, 0, N}", "V[3]"),
    "double _Complex": ("N * 1.0i", "__imag__ V"),
    "long double _Complex": ("N * 1.0i", "__imag__ V"),
    **{
        f"struct {name}": (f"(struct {name}){{.last = N}}", "V.last")
        for name in ("mixed", "floats", "longs", "large")
    },
}
PRELUDE = """#include <stdarg.h>
#include <stdio.h>
typedef int vector __attribute__((vector_size(16)));
struct mixed { double first; int last; };
struct floats { float first, second, last; };
struct longs { long first, last; };
struct large { long first[3]; short last; };
"""


def signature_sources(rng, count):
    """Two halves of a program. Each calls the other with the same random signatures."""
    declarations, halves = PRELUDE, {"ours": "", "theirs": ""}
    calls = dict.fromkeys(halves, "")
    for number in range(count):
        result, *types = rng.choices(list(TYPES), k=rng.randrange(2, 16))
        fixed = rng.choice((len(types), rng.randint(1, len(types))))
        # C promotes the small types among variable arguments.
        promoted = ("signed char", "unsigned short", "float")
        types[fixed - 1 :] = ["int" if each in promoted else each for each in types[fixed - 1 :]]
        params = ", ".join(f"{type} a{at}" for at, type in enumerate(types[:fixed]))
        body = ""
        if fixed < len(types):
            params += ", ..."
            body = f"va_list list; va_start(list, a{fixed - 1});"
        for at, type in enumerate(types):
            body += f"{type} a{at} = va_arg(list, {type});" * (at >= fixed)
            body += f'printf("%ld ", (long)({TYPES[type][1].replace("V", f"a{at}")}));'
        values = [f"({t})({TYPES[t][0].replace('N', str(rng.randint(-99, 99)))})" for t in types]
        for half, other in (("ours", "theirs"), ("theirs", "ours")):
            head = f"{result} {half}{number}({params})"
            declarations += f"{head};\n"
            halves[half] += f"{head} {{ {body} return {TYPES[result][0].replace('N', '-7')}; }}\n"
            got = TYPES[result][1].replace("V", f"{half}{number}({', '.join(values)})")
            calls[other] += f'printf("-> %ld\\n", (long)({got}));\n'
    return (
        f"{declarations}{halves['ours']}void run(void); int shared = 5;\n"
        f"int main(void) {{ {calls['ours']} {calls['theirs']} run(); }}",
        f"{declarations}{halves['theirs']}extern int shared;\n"
        f"int daylight = 8; int step(void) {{ return daylight; }}\n"  # glibc has these names too
        f'void run(void) {{ {calls["theirs"]} printf("%d %d\\n", shared, step()); }}',
    )


@pytest.mark.parametrize("count", [20, pytest.param(300, marks=pytest.mark.slow)])
def test_random_signatures_to_and_from_an_archive(interpret, tmp_path, count):
    ours, theirs = signature_sources(random.Random(count), count)
    (tmp_path / "ours.c").write_text(ours)
    (tmp_path / "theirs.c").write_text(theirs)
    gcc(tmp_path, "-c", "-fPIC", "theirs.c")
    gcc(tmp_path, "ours.c", "theirs.o")
    subprocess.run(["ar", "rc", "libtheirs.a", "theirs.o"], cwd=tmp_path, check=True)
    expected = subprocess.check_output(["./a.out"], cwd=tmp_path, text=True)
    done = interpret(ours, "-w", "-L.", "-ltheirs")
    assert (done.stderr, done.stdout) == ("", expected)


def test_a_report_follows_the_output(interpret):
    done = interpret(r"""#include <stdio.h>
#include <stdlib.h>
int second(int *p) { return p[1]; }
int main(void) {
    int *p = malloc(8);
    printf("before");
    free(p);
    return second(p);
}""")
    assert (done.returncode, done.stdout) == (1, "before")
    assert done.stderr.splitlines() == [
        "Error: p é.c:3:29: use after free: "
        "read of 4 bytes at offset 4 of a block from malloc, which has 8 bytes",
        "  allocated at p é.c:5:14",
        "  freed at p é.c:7:5",
        "  in second at p é.c:3:29",
        "  in main at p é.c:8:12",
    ]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("localtime((void *)0x123456789abc);", "wild pointer"),
        ("pthread_create(&t, 0, crash, 0); pthread_join(t, 0);", "null access"),
        pytest.param("main();", "stack overflow", marks=pytest.mark.slow),
    ],
)
def test_no_fault_crashes_the_interpreter(interpret, statement, message):
    done = interpret(f"""#include <pthread.h>
#include <stdio.h>
pthread_t t; int runs;
int main(void) {{ if (!runs++) printf("before"); void *crash(void *);
{statement} }} void *crash(void *p) {{ return *(void **)p; }}""")
    assert (done.returncode, done.stdout) == (1, "before")
    assert done.stderr.startswith("Error: p é.c:5:")
    assert f": {message}: " in done.stderr
    assert len(done.stderr.splitlines()) < 5


def test_a_failed_assertion_aborts(interpret):
    done = interpret("#include <assert.h>\nint main(int argc, char **argv) { assert(argc > 1); }")
    assert done.returncode in (-signal.SIGABRT, 128 + signal.SIGABRT)
    assert "p é.c:2: int main(int, char **): Assertion `argc > 1' failed.\n" in done.stderr


def test_crystal(interpret):
    done = interpret(PROGRAMS / "tour.cr", "--mm=balanced", "--", "12", "x")
    assert done.stderr.startswith("Unhandled exception: Arithmetic overflow (OverflowError)\n")
    assert "tour.cr:35:17 in '__crystal_main'\n" in done.stderr
    assert (done.returncode, done.stdout) == (1, (PROGRAMS / "tour.out").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["gc", "conservative", "balanced"])
@pytest.mark.parametrize("trap", sorted(TRAPS.glob("*.cr")), ids=lambda path: path.stem)
def test_crystal_traps(interpret, trap, mode):
    done, expected = interpret(trap, f"--mm={mode}"), trap.with_suffix(".out").read_text()
    if "spawn" in trap.read_text() and done.returncode:
        assert "cannot run a switch between fibers" in done.stderr
        assert (done.returncode, done.stdout) == (1, expected[: len(done.stdout)])
    else:
        assert (done.returncode, done.stdout, done.stderr) == (0, expected, "")
