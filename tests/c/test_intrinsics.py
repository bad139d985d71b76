"""Every intrinsic of SSE to SSE4.2, AES, PCLMUL and CRC32 gives what gcc's gives."""

import re
from pathlib import Path

import pytest

import druse.frontends.c
from druse.frontends.c.libclang import resource_folder
from tests.c.support import FOREIGN, OURS_ALONE, assert_same_as_gcc, druse_cc, gcc, output_of

PORTABLE = Path(druse.frontends.c.__file__).with_name("include") / "portable"
HEADERS = "xmmintrin emmintrin pmmintrin tmmintrin smmintrin __wmmintrin_aes crc32intrin"
FLAGS = ["-msse4.2", "-maes", "-mpclmul"]
DEFINITION = re.compile(
    r"static __inline_* ([\w ]+?)\s+__DEFAULT_FN_ATTRS\w*\s+(_mm_\w+)\(([^)]*)\)"
)
VECTORS = {"__m128": "f", "__m128d": "d", "__m128i": "i"}
# Those that are macros, since they take an immediate.
WITH_IMMEDIATE = """
    shuffle_ps(f,f,0x9c) shuffle_pd(d,d,1) shuffle_epi32(i,0x1b) shufflelo_epi16(i,0xd2)
    shufflehi_epi16(i,0x4e) slli_si128(i,3) srli_si128(i,5) srli_si128(i,20) extract_epi16(i,5)
    insert_epi16(i,n,2) alignr_epi8(i,i,5) round_ps(f,9) round_pd(d,10) round_ss(f,f,11)
    round_sd(d,d,8) blend_ps(f,f,5) blend_pd(d,d,2) blend_epi16(i,i,0xa3) dp_ps(f,f,0xf1)
    dp_pd(d,d,0x31) insert_ps(f,f,0x92) extract_ps(f,2) insert_epi8(i,n,9) insert_epi32(i,n,3)
    insert_epi64(i,n,1) extract_epi8(i,15) extract_epi32(i,1) extract_epi64(i,1)
    mpsadbw_epu8(i,i,5) aeskeygenassist_si128(i,0x1b) clmulepi64_si128(i,i,0x10)
    cmpistrm(i,i,0x44) cmpistri(i,i,4) cmpistra(i,i,4) cmpistrc(i,i,4) cmpistro(i,i,4)
    cmpistrs(i,i,4) cmpistrz(i,i,4) cmpestrm(i,n,i,n,0x44) cmpestri(i,n,i,n,4) cmpestrc(i,n,i,n,4)
    cmpestrz(i,n,i,n,4) slli_epi16(i,3) srai_epi32(i,40) srli_epi64(i,64) getcsr()
"""
PRELUDE = """
#include <nmmintrin.h>
#include <wmmintrin.h>
#include <stdio.h>
#include <string.h>
static __m128 f[3] = {{1.5f, -2.25f, 3, 100}, {1.5f, 8, -0.5f, 99}, {-1, 1, -1, 1}};
static __m128d d[3] = {{2.5, -7.75}, {3.5, -7.75}, {-1, 1}};
static __m128i i[3] = {{5, 0x7f80ff0012348001}, {0x80017ffe9abc0203, 0x7f01ff0080008001}, {3, -1}};
static int n[8] = {3, 9, 1, 7, 14, 2, 5, 6};
static void show(const char *name, unsigned char *at, int size) {
    printf("%s", name);
    if (strstr(name, "sqrt")) /* the sign of a new NaN differs between machines */
        for (int top = 3; top < size; top += 4) at[top] |= (at[top] == 0x7f) << 7;
    while (size--) printf(" %02x", *at++);
    puts("");
}
#define SHOW(call) { __auto_type result = call; show(#call, (void *)&result, sizeof result); }
static unsigned next(unsigned limit) {
    static unsigned long long state = 1;
    return ((state = state * 6364136223846793005 + 1442695040888963407) >> 33) % limit;
}
static void scramble(int round) {
    static const double reals[] = {0.5, 1.5, 2.5, 0.3, 7, 1e-3, 2147483648., 3e9, 1e19, 8388607.5};
    static const unsigned char bytes[] = {0, 0x80, 0x7f, 0xff, 1, 'a', 'a', 'b'};
    for (int at = 0; at < 48; at++) {
        ((unsigned char *)i)[at] = round % 2 ? next(256) : bytes[next(8)];
        f[at % 3][at % 4] = reals[next(10)] * (next(2) ? 1 : -1);
        d[at % 3][at % 2] = reals[next(10)] * (next(2) ? 1 : -1);
        n[at % 8] = next(4) ? next(20) : next(-1) - 1000000000;
    }
    if (round % 3 == 0) i[1][0] = next(70);
}
"""


def calls():
    """Each as a name and the letters of its operands."""
    for header in HEADERS.split():
        text = Path(resource_folder(), "include", f"{header}.h").read_text()
        for result, name, parameters in DEFINITION.findall(text):
            whole = f"{result} {parameters}"
            if not re.search(r"__m64|\*|\bvoid\b", whole):
                yield name, [VECTORS.get(each.split()[0], "n") for each in parameters.split(",")]
    for name, operands in re.findall(r"(\w+)\((.*?)\)", WITH_IMMEDIATE):
        yield f"_mm_{name}", operands.split(",")


def source_of(calls, rounds=0):
    """With `rounds`, each call is made that many more times, on random and extreme operands."""
    lines = []
    for name, letters in calls:
        operands = [
            f"{each}[{index % (8 if each == 'n' else 3)}]" if each.isalpha() else each
            for index, each in enumerate(letters)
        ]
        lines.append(f"SHOW({name}({', '.join(operands)}))")
    assert len(lines) > 10
    groups = ["\n".join(lines[at : at + 20]) for at in range(0, len(lines), 20)]
    parts = [f"void part{at}(void) {{\n{group}\n}}\n" for at, group in enumerate(groups)]
    steps = "".join(f"part{at}(); " for at in range(len(groups)))
    main = f"int main(void) {{ for (int r = 0; r <= {rounds}; r++) {{ {steps}scramble(r); }} }}\n"
    return PRELUDE + "".join(parts) + main


def portable_calls():
    """Without the approximations and the control register, and with every way to compare text."""
    yield from (each for each in calls() if not re.search("rcp|rsqrt|csr|undefined", each[0]))
    for mode in range(1, 128, 3):
        yield f"_mm_cmpistr{'mi'[mode % 2]}", ["i", "i", str(mode)]
        yield f"_mm_cmpestr{'im'[mode % 2]}", ["i", "n", "i", "n", str(mode)]


@pytest.fixture(autouse=True)
def needs_the_instructions():
    flags = Path("/proc/cpuinfo").read_text()
    if not all(feature in flags for feature in ("sse4_2", "aes", "pclmulqdq")):
        pytest.skip("this processor lacks the instructions")


def test_each_gives_what_gccs_gives(tmp_path):
    assert len(list(calls())) > 350
    source = tmp_path / "intrinsics.c"
    source.write_text(source_of(calls()))
    assert_same_as_gcc(tmp_path, source, FLAGS, ["-O1", *OURS_ALONE])


def test_the_portable_forms_give_what_the_instructions_give(tmp_path):
    """gcc compiles both, so this is a test of the headers alone."""
    (tmp_path / "all.c").write_text(source_of(portable_calls(), rounds=40))
    gcc(tmp_path, "all.c", *FLAGS, "-o", "real")
    sqrt = "-D__builtin_elementwise_sqrt=__builtin_sqrt"
    gcc(tmp_path, "all.c", f"-I{PORTABLE}", sqrt, "-lm", "-o", "portable")
    real = output_of(tmp_path / "real").splitlines()
    assert output_of(tmp_path / "portable").splitlines() == real


@pytest.mark.slow
@pytest.mark.parametrize("machine", FOREIGN, ids=lambda machine: machine.name)
def test_they_work_on_other_machines(machine, tmp_path):
    (tmp_path / "all.c").write_text(source_of(portable_calls(), rounds=5))
    gcc(tmp_path, "all.c", *FLAGS, "-o", "real")
    druse_cc(tmp_path, "-w", "all.c", *FLAGS, "-O1", f"--target={machine.name}", "-o", "portable")
    real = output_of(tmp_path / "real").splitlines()
    assert output_of(tmp_path / "portable", machine).splitlines() == real
