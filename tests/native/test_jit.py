"""Programs that run in memory behave as linked ones do."""

import os
import signal
import subprocess
import sys

import pytest

from druse.backends.native.jit.libraries import needs_linker
from tests.c.support import gcc, output_of
from tests.c.test_language import PROGRAMS

PROCESS = r"""
#define _GNU_SOURCE
#include <errno.h>
#include <execinfo.h>
#include <locale.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
extern int absent __attribute__((weak)), __start_rows[], __stop_rows[], twice(int);
extern __thread int theirs;
__attribute__((section("rows"), used)) static int one = 1, two = 2;
static __thread int own = 7;
static __thread _Alignas(64) char zeros[5000];
static pthread_key_t key;
__attribute__((constructor)) static void second(void) { puts("second"); }
__attribute__((constructor(200))) static void first(void) { puts("first"); }
__attribute__((destructor)) static void last(void) { puts("last"); }
static void leaving(void) { puts("leaving"); }
static int chosen(void) { return 42; }
static void *choose(void) { return chosen; }
int indirect(void) __attribute__((ifunc("choose")));
static void ended(void *value) { printf("ended %d\n", own); }
static void *thread(void *argument) {
    printf("%d %d %d %d\n", own++, zeros[4999]++, (int)((long)zeros % 64), theirs++);
    pthread_setspecific(key, &key);
    pthread_exit(0);
}
__attribute__((noinline)) static int frames(int depth) {
    void *list[64];
    volatile int count = depth ? frames(depth - 1) : backtrace(list, 64);
    return count;
}
static int writable_code(void) {
    char line[512];
    int count = 0;
    FILE *maps = fopen("/proc/self/maps", "r");
    while (fgets(line, sizeof line, maps)) {
        char *rest, *start = (char *)strtoul(line, &rest, 16);
        char *end = (char *)strtoul(rest + 1, &rest, 16);
        count += rest[2] == 'w' && start <= (char *)frames && (char *)frames < end;
        count += rest[3] == 'x' && start <= (char *)&key && (char *)&key < end;
    }
    return count;
}
int main(int count, char **arguments, char **environment) {
    printf("%d %d %s %d %d\n", errno, count, arguments[1], !arguments[2], environment == environ);
    printf("%s %s %g\n", getenv("GREETING"), setlocale(LC_ALL, 0), cbrt(4.0 * count));
    printf("%d %d %d %d\n", !&absent, (int)(__stop_rows - __start_rows), indirect(), twice(4));
    printf("%d %d\n", frames(5) - frames(0), writable_code());
    atexit(leaving);
    own = theirs = 100;
    pthread_key_create(&key, ended);
    for (int i = 0; i < 2; i++) {
        pthread_t other;
        pthread_create(&other, 0, thread, 0), pthread_join(other, 0);
    }
    fprintf(stdout, "%d %d", own, theirs);
    return 3;
}
"""


def run_in_memory(folder, *words):
    """With no PATH, there is no assembler or linker to be found."""
    command = [sys.executable, "-m", "druse.cli", "run", "--backend=native", *map(str, words)]
    environment = {**os.environ, "PATH": str(folder), "GREETING": "hello"}
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=300
    )


def test_a_process_starts_and_ends_as_a_linked_one(tmp_path):
    (tmp_path / "other.c").write_text("__thread int theirs = 5; int twice(int x) { return 2 * x; }")
    gcc(tmp_path, "-shared", "-fPIC", "other.c", "-o", "libother.so")
    (tmp_path / "main.c").write_text(PROCESS)
    gcc(tmp_path, "main.c", tmp_path / "libother.so", "-lm", "-o", "linked")
    command = [tmp_path / "linked", "two words"]
    expected = subprocess.run(command, env={"GREETING": "hello"}, capture_output=True, text=True)
    done = run_in_memory(tmp_path, "-O1", "main.c", "--link-flags=-L. -lother", "--", "two words")
    assert (done.returncode, done.stderr, done.stdout) == (3, "", expected.stdout)


def test_writing_a_constant_ends_it_by_a_signal(tmp_path):
    (tmp_path / "main.c").write_text('int main(void) { *(volatile char *)"text" = 1; }')
    assert run_in_memory(tmp_path, "main.c").returncode == -signal.SIGSEGV


@pytest.mark.slow
def test_pythons_own_symbols_are_not_found(tmp_path):
    (tmp_path / "main.c").write_text("int Py_IsInitialized(); int main() { Py_IsInitialized(); }")
    done = run_in_memory(tmp_path, "main.c")
    assert (done.returncode, done.stderr) == (
        1,
        "Error: undefined reference to 'Py_IsInitialized'\n",
    )


@pytest.mark.slow
def test_an_unknown_instruction_is_refused_with_its_position(tmp_path):
    (tmp_path / "main.c").write_text('int main(void) {\n  __asm__("vzeroall");\n}')
    done = run_in_memory(tmp_path, "main.c")
    assert done.returncode == 1
    assert "main.c:2:3: error: Druse cannot assemble 'vzeroall' in memory" in done.stderr


def test_only_shared_libraries_do_without_a_linker(tmp_path):
    (tmp_path / "libstatic.a").touch()
    assert not needs_linker(["-lm", "-pthread", "-L", str(tmp_path), "-Wl,--as-needed"])
    for flag in ("-lstatic", "other.o", "-Wl,--wrap=malloc"):
        assert needs_linker([f"-L{tmp_path}", flag])


@pytest.mark.slow
@pytest.mark.parametrize("level", ["-O0", "-O2"])
@pytest.mark.parametrize("source", PROGRAMS, ids=lambda path: path.stem)
def test_every_part_of_the_language(source, level, tmp_path):
    gcc(tmp_path, source, "-pthread", "-lm", "-latomic", "-o", "linked")
    done = run_in_memory(tmp_path, level, source)
    assert (done.returncode, done.stdout) == (0, output_of(tmp_path / "linked"))
