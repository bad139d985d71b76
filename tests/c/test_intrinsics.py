"""Every intrinsic of SSE to SSE4.2, AES, PCLMUL and CRC32 gives what gcc's gives."""

import re
from pathlib import Path

import pytest

from druse.frontends.c.libclang import resource_folder
from tests.c.support import OURS_ALONE, assert_same_as_gcc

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
static __m128 f[3] = {{1.5f, -2.25f, 3, 100}, {1.5f, 8, -0.5f, 99}, {-1, 1, -1, 1}};
static __m128d d[3] = {{2.5, -7.75}, {3.5, -7.75}, {-1, 1}};
static __m128i i[3] = {{5, 0x7f80ff0012348001}, {0x80017ffe9abc0203, 0x7f01ff0080008001}, {3, -1}};
static int n[8] = {3, 9, 1, 7, 14, 2, 5, 6};
static void show(const char *name, const unsigned char *at, int size) {
    printf("%s", name);
    while (size--) printf(" %02x", *at++);
    puts("");
}
#define SHOW(call) { __auto_type result = call; show(#call, (void *)&result, sizeof result); }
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


def test_each_gives_what_gccs_gives(tmp_path):
    flags = Path("/proc/cpuinfo").read_text()
    if not all(feature in flags for feature in ("sse4_2", "aes", "pclmulqdq")):
        pytest.skip("this processor lacks the instructions")
    lines = []
    for name, letters in calls():
        operands = [
            f"{each}[{index % (8 if each == 'n' else 3)}]" if each.isalpha() else each
            for index, each in enumerate(letters)
        ]
        lines.append(f"SHOW({name}({', '.join(operands)}))")
    assert len(lines) > 350
    source = tmp_path / "intrinsics.c"
    source.write_text(PRELUDE + "int main(void) {\n" + "\n".join(lines) + "\n}\n")
    assert_same_as_gcc(tmp_path, source, FLAGS, ["-O1", *OURS_ALONE])
