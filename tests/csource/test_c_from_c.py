"""C made from C behaves as gcc's build of the original does."""

import subprocess

import pytest

from druse.target.machines import AARCH64, I686, RISCV64, X86_64
from tests.c.support import druse_cc, gcc, output_of
from tests.c.test_abi import Signatures
from tests.c.test_language import PROGRAMS
from tests.csource.compilers import (
    COMPILERS,
    LIBRARIES,
    SLOW_COMPILERS,
    STANDARD,
    build,
    emitted,
    run_c,
)
from tools.c.oracles import oracle_for

STANDARD_PROGRAM = r"""
#include <complex.h>
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct one { float x; };
struct big { long a[3]; };
static struct { char tag; const char *text; int (*compare)(const char *, const char *); }
    table[] = { { 1, "??" "/ \" */ \\" + 1, strcmp }, { 2, 0, 0 } };
static char sparse[100000] = { [5] = 1, [99999] = 2 };
static _Thread_local int own = 7;
static jmp_buf back;
static double sum(char count, ...) {
    va_list list; va_start(list, count);
    double total = va_arg(list, struct one).x;
    total += va_arg(list, struct big).a[2];
    total += va_arg(list, long double);
    va_end(list);
    return total + count;
}
static struct big changed(struct big b) { b.a[0]++; return b; }
static int punned(int *whole, float *real) { *whole = 1; *real = 0; return *whole; }
int main(int count, char **arguments) {
    int (*absolute)(int) = abs;
    div_t d = div(7 * count, -2); ldiv_t l = ldiv(-9L * count, 4);
    printf("%d %d %ld %ld %d %d\n", d.quot, d.rem, l.quot, l.rem, absolute(-count), !arguments[1]);
    long double complex wide = csqrtl(-4.0L * count);
    printf("%g %g %Lg\n", cimag(csqrt(-9.0 * count)), cimagf(csqrtf(-count)), cimagl(wide));
    printf("%a %a %g %g\n", 0.1f, 5e-324, -INFINITY, copysign(fabs(-2.0 * count), -0.0));
    printf("%s %d %d %d\n", table[0].text, table[0].compare("a", "a"), sparse[99999], own++);
    struct big b = {{ 1, 2, 3 }};
    printf("%g %ld %ld\n", sum(1, (struct one){ 1.5f }, b, 2.0L), changed(b).a[0], b.a[0]);
    union { int whole; float real; } both;
    _Atomic int shared = 3;
    printf("%d %d\n", punned(&both.whole, &both.real), atomic_fetch_add(&shared, 2));
    volatile int turns = 0;
    if (setjmp(back) < 3) longjmp(back, ++turns);
    for (int i = 1; i < 30000; i++) { /* a gigabyte, were the stack not given back */
        volatile char outer[i], inner[2 * i];
        outer[i - 1] = 1, inner[0] = 2;
        turns += outer[i - 1];
    }
    printf("%d\n", turns);
}
"""
GNU_PROGRAM = r"""
int printf();
int absent(void) __attribute__((weak));
static int order;
__attribute__((constructor)) static void first(void) { order = order * 10 + 1; }
__attribute__((constructor)) static void second(void) { order = order * 10 + 2; }
__attribute__((constructor(200))) static void early(void) { order = order * 10 + 3; }
__attribute__((destructor)) static void last(void) { printf("last\n"); }
__attribute__((section("rows"), used)) static int one = 1, two = 2;
extern int __start_rows[], __stop_rows[];
__attribute__((visibility("hidden"))) int target(void) { return 5; }
int other(void) __attribute__((alias("target")));
struct __attribute__((packed)) { char c; int *p; } odd = { 1, &order + 1 };
static long narrow(long x) { return (int)x; }
void *buffer[5];
__attribute__((noinline)) static void leave(void) { __builtin_longjmp(buffer, 1); }
int main() {
    printf("%d %d %d %d\n", order, !absent, (int)(__stop_rows - __start_rows), other());
    printf("%d %d\n", odd.p[-1], ((int (*)(int, int))narrow)(4, 5));
    if (!__builtin_setjmp(buffer)) leave();
    volatile int stage = 0;
    static int passes;
    __builtin_setjmp(buffer);
    if (++passes < 5 && !stage++) leave();
    printf("%d %d\n", passes, stage);
    printf("%d\n", (int)((long)__builtin_alloca_with_align(order, 512) % 64));
}
"""


def expected_of(folder):
    gcc(folder, "source.c", "-o", "expected", *LIBRARIES)
    return output_of(folder / "expected")


@pytest.mark.parametrize("command", COMPILERS)
def test_a_standard_program_needs_no_extension(command, tmp_path):
    text = emitted(tmp_path, STANDARD_PROGRAM, "-O1")
    assert run_c(tmp_path, command, text, *STANDARD) == expected_of(tmp_path)
    outside_conditions = [part.split("#endif")[-1] for part in text.split("#if")]
    for word in ("__attribute__", "__asm__", "__builtin", "__extension__"):
        assert word not in "".join(outside_conditions)


@pytest.mark.parametrize("command", [("gcc", "-O2"), *SLOW_COMPILERS[1:]])
def test_what_the_linker_is_told(command, tmp_path):
    assert run_c(tmp_path, command, emitted(tmp_path, GNU_PROGRAM)) == expected_of(tmp_path)


def test_a_function_that_never_gives_its_result_gets_no_warning(tmp_path):
    (tmp_path / "a.c").write_text(emitted(tmp_path, "void f(void); int main() { for (;;) f(); }"))
    build(tmp_path, ("gcc",), "-c", "a.c")


def program_cases():
    for source in PROGRAMS:
        if source.stem in ("assembly", "vectors"):
            yield pytest.param(source, "-O1", ("gcc", "-O0"), id=source.stem)
        for level in ("-O0", "-O2"):
            for each in SLOW_COMPILERS:
                name = f"{source.stem} {level} {each.id}"
                yield pytest.param(source, level, *each.values, marks=each.marks, id=name)


@pytest.mark.parametrize(("source", "level", "command"), list(program_cases()))
def test_every_part_of_the_language(source, level, command, tmp_path):
    text = emitted(tmp_path, source.read_text(), level, f"-I{source.parent}")
    gcc(tmp_path, source, "-o", "expected", *LIBRARIES)
    assert run_c(tmp_path, command, text) == output_of(tmp_path / "expected")


@pytest.mark.parametrize("command", SLOW_COMPILERS)
def test_random_signatures_agree_with_gcc(command, tmp_path):
    assert_signatures_agree(tmp_path, command, X86_64, len(command[0]) + int(command[1][-1]))


@pytest.mark.slow
@pytest.mark.parametrize("machine", [AARCH64, RISCV64, I686], ids=lambda machine: machine.name)
def test_random_signatures_agree_on_other_targets(machine, tmp_path):
    assert_signatures_agree(tmp_path, [*oracle_for(machine), "-O1"], machine, 1)


def assert_signatures_agree(folder, command, machine, seed):
    def oracle(*words):
        subprocess.run([*oracle_for(machine), "-w", "-Wno-psabi", *words], cwd=folder, check=True)

    made = Signatures(seed, machine)
    (folder / "callees.c").write_text("\n".join(made.header + made.callees))
    (folder / "caller.c").write_text("\n".join([*made.header, "int main() {", *made.calls, "}"]))
    for part in ("caller", "callees"):
        oracle("-c", f"{part}.c", "-o", f"{part}-gcc.o")
        target = f"--target={machine.name}"
        druse_cc(folder, "-w", target, "--emit=c", f"{part}.c", "-o", f"{part}-druse.c")
        build(folder, command, "-Wno-psabi", "-c", f"{part}-druse.c")
    outputs = []
    for caller, callees in [("gcc", "gcc"), ("gcc", "druse"), ("druse", "gcc")]:
        oracle(f"caller-{caller}.o", f"callees-{callees}.o", "-o", "program")
        outputs.append(output_of(folder / "program", machine).splitlines())
    assert outputs[0]
    assert outputs[1] == outputs[0]
    assert outputs[2] == outputs[0]
