"""`druse cc`, alone and beside make, CMake and gcc."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile

import pytest

from druse.cli.cc import main, preload
from tests.cli.support import assert_refused, names_in, script

MAIN = 'int printf(const char *, ...), part(void);\nint main(void) { printf("%d\\n", part()); }\n'


def write(folder, **files):
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_text(text)


def run(*command, cwd, **options):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def cc(tmp_path):
    """Calls `main` in a forked child, which spares each call the imports."""
    preload()

    def call(line, fails=False, input="", env=()):
        streams = [tempfile.TemporaryFile("w+") for _ in range(3)]  # noqa: SIM115
        streams[0].write(input)
        streams[0].seek(0)
        pid = os.fork()
        if pid == 0:
            try:
                for number, stream in enumerate(streams):
                    os.dup2(stream.fileno(), number)
                sys.stdin, sys.stdout, sys.stderr = streams
                os.chdir(tmp_path)
                os.environ.update(env)
                os._exit(main(line.split()))
            finally:
                os._exit(99)
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        texts = []
        for stream in streams:
            with stream:
                stream.seek(0)
                texts.append(stream.read())
        assert status == int(fails), texts[2]
        return subprocess.CompletedProcess(line, status, *texts[1:])

    return call


def wrapper(path):
    return script(path, f'exec {sys.executable} -P -m druse.cli cc "$@"')


def test_every_kind_of_input_links_with_nothing_of_druses(cc, tmp_path):
    write(
        tmp_path,
        main_c=MAIN,
        part_txt="int a(void), b(void), c(void); int part(void) { return a() + b() + c() + N; }",
        a_s='.globl a\na: movl $20, %eax\nret\n.section .note.GNU-stack,""\n',
        b_S='.globl b\nb: movl $N, %eax\nret\n.section .note.GNU-stack,""\n',
        c_c="int c(void) { return 4000; }",
    )
    run("sh", "-c", "cc -c c.c && ar rc libc1.a c.o", cwd=tmp_path)
    cc("-O2 -DN=300 -Wall -Wlogical-op -Werror main.c -x c part.txt -x none a.s b.S -L . -lc1")
    assert run("./a.out", cwd=tmp_path) == "4620\n"
    program = (tmp_path / "a.out").read_bytes()
    assert b"libgc." not in program and b"druse_" not in program


def test_a_library_with_thread_locals_is_loaded_by_gccs_program(cc, tmp_path):
    write(
        tmp_path,
        lib_c="static _Thread_local int own = 5; _Thread_local char big[1 << 16]; int host(int);"
        "int next(void) { return host(++own) + big[7]++; }",
        main_c="""#include <dlfcn.h>
        #include <pthread.h>
        #include <stdio.h>
        int host(int n) { return 10 * n; }
        static void *count(void *next) { printf("%d ", ((int (*)(void))next)()); return 0; }
        int main(void) {
            void *next = dlsym(dlopen("./lib.so", RTLD_NOW), "next");
            pthread_t thread;
            count(next), pthread_create(&thread, 0, count, next), pthread_join(thread, 0);
            count(next);
        }""",
    )
    cc("-O2 -g -fPIC -shared lib.c -o lib.so")
    run("cc", "-rdynamic", "-pthread", "main.c", cwd=tmp_path)
    assert run("./a.out", cwd=tmp_path) == "60 60 71 "


def test_rules_for_make_name_what_gcc_names(cc, tmp_path):
    write(tmp_path, a_c='#include "b.h"\n#include <limits.h>\n', b_h='#include "c.h"\n', c_h="")
    (tmp_path / "out").mkdir()

    def words(text):
        return text.replace("\\\n", " ").split()

    line = "-c a.c -MMD -MP -o out/x.o"
    run("cc", *line.split(), cwd=tmp_path)
    wanted = words((tmp_path / "out/x.d").read_text())
    (tmp_path / "out/x.d").unlink()
    cc(line)
    assert words((tmp_path / "out/x.d").read_text()) == wanted
    listed = words(cc("-M a.c -MT $(A) -MQ $(B)").stdout)
    assert listed[:5] == ["$(A)", "$$(B):", "a.c", "b.h", "c.h"]
    assert "/usr/include/limits.h" in listed


def test_what_gcc_only_warns_of_is_an_error_only_on_request(cc):
    old = "f() { char *p = 5; return g(p); }"
    assert "warning" in cc("-fsyntax-only -x c -", input=old).stderr
    assert "error" in cc("-fsyntax-only -Werror -x c -", input=old, fails=True).stderr
    gccs = "__attribute__((noipa)) int f(x) int x; { return x; } int g() { return 0; }"
    cc("-fsyntax-only -Werror -pedantic -x c -", input=gccs)


def test_the_probes_of_build_systems_get_true_answers(cc):
    cc("-c -x c /dev/null -o /dev/null")
    said = cc("-std=c77 -c -x c /dev/null -o /dev/null", fails=True).stderr
    assert said.endswith("flags: -std=c77\n")
    assert "#define __AES__ 1" in cc("-maes -dM -E -").stdout
    assert cc("-dumpmachine").stdout == "x86_64-linux-gnu\n"
    assert "clang version" in cc("--version").stdout


def test_each_faulty_source_is_reported_and_leaves_no_output(cc, tmp_path):
    write(
        tmp_path,
        a_c="int x = ;",
        b_c='void f(void) { __asm__("bogus %eax"); }',
        c_c="int fine;",
        d_c='void f(void) { __asm__("jmp .Lnowhere"); }',
        b_o="old",
    )
    said = cc("-c a.c b.c c.c d.c", fails=True).stderr
    assert "a.c:1:9: error" in said and "bogus" in said and "internal" not in said
    assert names_in(tmp_path) == ["a.c", "b.c", "b.o", "c.c", "c.o", "d.c"]
    assert (tmp_path / "b.o").read_text() == "old"
    assert_refused(cc("-c c.c -o c.c", fails=True), "source file")
    assert "undefined reference to `main'" in cc("c.o", fails=True).stderr


def test_a_crash_of_the_parser_is_a_message(cc, tmp_path):
    write(tmp_path, a_c="int x = " + "~" * 3_000_000 + "1;")
    assert_refused(cc("-c a.c", fails=True), "a.c", "crashed")


def test_llvm_knows_the_library_and_optimises_only_where_it_may(cc):
    loop = "void f(char *p, long n) { for (long i = 0; i < n; i++) p[i] = 0; }"
    assert "memset" in cc("-O2 -S -x c -", input=loop).stdout
    for flag in ("-ffreestanding", "--disable-pass=llvm"):
        assert "memset" not in cc(f"-O2 -S -x c - {flag}", input=loop).stdout


def test_a_cc_that_leads_back_to_druse_does_not_recurse(cc, tmp_path):
    write(tmp_path, main_c=MAIN, part_c="int part(void) { return 3; }")
    own = wrapper(tmp_path / "bin/cc")
    cc("main.c part.c", env={"PATH": f"{own.parent}:{os.environ['PATH']}", "CC": str(own)})
    assert run("./a.out", cwd=tmp_path) == "3\n"


def test_several_files_run_as_one_program(druse, tmp_path):
    write(
        tmp_path,
        a_c="""#include <math.h>
        #include <stdio.h>
        static int own(void) { return 1; }
        __attribute__((weak)) int chosen(void) { return 0; }
        extern int table[]; long other();
        int main(int argc, char **argv) {
            printf("%d %d %ld %d %.0f %s", own(), chosen(), other(2, 3), table[1], cbrt(N * argc),
                   argv[1]);
            return 7;
        }""",
        b_c="""static int own(void) { return 20; } int table[] = {4, 5};
        int chosen(void) { return own(); } long other(int a) { return a * 100; }""",
    )
    words = ("run", "a.c", "b.c", "-O2", "--verify", "-w", "-DN=32", "--", "word")
    done = druse(*words, cwd=tmp_path, env={"CC": "druse cc"})
    assert (done.returncode, done.stdout) == (7, "1 20 200 5 4 word"), done.stderr
    assert_refused(druse("build", "b.c", "b.c", cwd=tmp_path), "is defined twice")


def test_an_interpreted_program_has_its_own_streams_and_signals(druse, tmp_path):
    write(
        tmp_path,
        a_c="""#include <signal.h>
        #include <stdio.h>
        int main(int argc, char **argv) {
            printf("%c%s", getchar(), argv[1]);
            return argc > 2 ? raise(SIGTERM) : 3;
        }""",
    )
    words = ("run", "--backend=interp", "a.c", "--", "b")
    done = druse(*words, cwd=tmp_path, input="a")
    assert (done.returncode, done.stdout) == (3, "ab"), done.stderr
    assert druse(*words, "die", cwd=tmp_path).returncode == -signal.SIGTERM
    assert_refused(druse("build", "--backend=interp", "a.c", cwd=tmp_path), "only 'druse run'")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cmake"), reason="needs CMake")
def test_cmake_builds_a_project_and_sees_its_headers(tmp_path):
    write(
        tmp_path,
        main_c=MAIN,
        part_c='#include "n.h"\nint part(void) { return N + SIZE; }',
        n_h="#define N 10",
        CMakeLists_txt="""cmake_minimum_required(VERSION 3.20)
        project(demo C)
        include(CheckTypeSize)
        check_type_size(long SIZE)
        add_library(part SHARED part.c)
        target_compile_definitions(part PRIVATE SIZE=${SIZE})
        add_executable(demo main.c)
        target_link_libraries(demo part)""",
    )
    run("cmake", "-B", "build", f"-DCMAKE_C_COMPILER={wrapper(tmp_path / 'dcc')}", cwd=tmp_path)
    for number in (10, 20):
        write(tmp_path, n_h=f"#define N {number}")
        run("cmake", "--build", "build", cwd=tmp_path)
        assert run("build/demo", cwd=tmp_path) == f"{number + 8}\n"
