"""Functions with random signatures, called across the border with gcc in both directions.

For WebAssembly, clang takes gcc's place.
"""

import random
import subprocess

import pytest

from druse.target.machines import I686, WASM32, X86_64
from tests.c.support import FOREIGN, druse_cc, output_of, own_backend
from tools.c.oracles import oracle_for

SCALARS = [
    *("_Bool", "signed char", "unsigned short", "int", "long", "__int128", "float", "double"),
    *("long double", "_Complex float", "_Complex double", "_Complex long double", "char", "float"),
]
PROMOTED = ["int", "long", "double", "long double", "__int128", "_Complex double"]
VECTORS = {"floats": "float", "shorts": "short"}
HEADER = """
#include <stdarg.h>
#include <stdio.h>
typedef float floats __attribute__((vector_size(16)));
typedef short shorts __attribute__((vector_size(8)));
"""


class Signatures:
    def __init__(self, seed, machine):
        self.rng = random.Random(seed)
        # Most of these ABIs have rules for records that hold only floats of one kind.
        floats = ["float", "double", "double", "long double"] * (machine is not X86_64)
        absent = ["__int128"] * (machine is I686)
        self.scalars = [each for each in SCALARS if each not in absent] + floats
        self.promoted = [each for each in PROMOTED if each not in absent]
        # In a record, gcc without MMX aligns a vector of 8 bytes to 4, and clang to 8.
        self.members = [*self.scalars, *(["floats"] if machine is I686 else VECTORS)]
        # For wasm, clang 19 disagrees with itself on where these lie among unnamed arguments.
        self.only_named = {"__int128", *VECTORS} if machine is WASM32 else set()
        self.is_foreign = machine is not X86_64
        self.leaves = {name: [""] for name in SCALARS} | {name: ["[0]", "[3]"] for name in VECTORS}
        self.header, self.callees, self.calls = [HEADER], [], []
        self.records = []
        for number in range(30):
            self.add_record(number)
        for number in range(40):
            self.add_function(f"f{number}")

    def add_record(self, number):
        rng = self.rng
        keyword = rng.choice(["struct", "struct", "struct", "union"])
        members, leaves = [], []
        choices = [*self.members, *self.records[-2:], "bits"]
        if self.is_foreign and rng.random() < 0.3:
            choices = [rng.choice(choices)]
        for index in range(rng.choice([1, 1, 2, 2, 3])):
            type = rng.choice(choices)
            if type in self.only_named:
                self.only_named.add(f"{keyword} r{number}")
            if type == "bits":
                members.append(f"unsigned m{index} : {rng.randint(7, 30)};")
                own = [f".m{index}"]
            else:
                count = rng.choice([0, 0, 0, 3])
                members.append(f"{type} m{index}{f'[{count}]' * bool(count)};")
                own = [f".m{index}{'[2]' * bool(count)}{leaf}" for leaf in self.leaves[type]]
            leaves = own if keyword == "union" else leaves + own
        name = f"{keyword} r{number}"
        packed = " __attribute__((packed))" * (rng.random() < 0.1)
        self.header.append(f"{name} {{ {' '.join(members)} }}{packed};")
        self.leaves[name] = leaves
        self.records.append(name)

    def made(self, type, name):
        values = [f"{name}{leaf} = {self.rng.randrange(100)};" for leaf in self.leaves[type]]
        return f"{type} {name} = {{0}}; " + " ".join(values)

    def shown(self, type, name):
        return " ".join(f'printf("%g ", (double){name}{leaf});' for leaf in self.leaves[type])

    def add_function(self, name):
        rng = self.rng
        anything = [*self.scalars, *VECTORS, *self.records]
        result, *named = rng.choices(anything, k=rng.randint(2, 20 if self.is_foreign else 12))
        unnamed = [each for each in self.promoted + self.records if each not in self.only_named]
        extra = rng.choices(unnamed, k=rng.choice([0, 0, 6]))
        named += ["int"] * bool(extra)
        parameters = [f"{type} a{index}" for index, type in enumerate(named)] + ["..."] * bool(
            extra
        )
        heading = f"{result} {name}({', '.join(parameters)})"
        body = [f"va_list list; va_start(list, a{len(named) - 1});"] * bool(extra)
        for index, type in enumerate(extra, len(named)):
            body.append(f"{type} a{index} = va_arg(list, {type});")
        given = list(enumerate(named + extra))
        body += [self.shown(type, f"a{index}") for index, type in given]
        self.header.append(f"{heading};")
        self.callees.append(f"{heading} {{ {' '.join(body)} {self.made(result, 'r')} return r; }}")
        arguments = " ".join(self.made(type, f"a{index}") for index, type in given)
        call = f"{result} r = {name}({', '.join(f'a{index}' for index, _ in given)});"
        self.calls.append(f'{{ {arguments} {call} {self.shown(result, "r")} puts("{name}"); }}')


def slow(machine, backend, seeds):
    name = f"{machine.name}-{backend}"
    return [
        pytest.param(machine, backend, n, marks=pytest.mark.slow, id=f"{name}-{n}") for n in seeds
    ]


CASES = [
    pytest.param(X86_64, "llvm", 1, id="x86_64-llvm-1"),
    *slow(X86_64, "llvm", range(2, 22)),
    *slow(X86_64, "native", range(1, 13)),
    *(case for each in FOREIGN for case in slow(each, own_backend(each), range(1, 13))),
]


@pytest.mark.parametrize(("machine", "backend", "seed"), CASES)
def test_random_signatures_agree_with_gcc(machine, backend, seed, tmp_path):
    def oracle(*words):
        command = [*oracle_for(machine), "-w", "-Wno-psabi", *words]
        subprocess.run(command, cwd=tmp_path, check=True)

    made = Signatures(seed, machine)
    (tmp_path / "callees.c").write_text("\n".join(made.header + made.callees))
    (tmp_path / "caller.c").write_text("\n".join([*made.header, "int main() {", *made.calls, "}"]))
    flags = ["-w", f"--target={machine.name}", f"--backend={backend}"]
    flags += [f"-O{seed % 3}", "--verify"] * (backend != "llvm")
    for part in ("caller", "callees"):
        oracle("-c", f"{part}.c", "-o", f"{part}-gcc.o")
        druse_cc(tmp_path, *flags, "-c", f"{part}.c", "-o", f"{part}-druse.o")
    outputs = []
    for caller, callees in [("gcc", "gcc"), ("gcc", "druse"), ("druse", "gcc")]:
        oracle(f"caller-{caller}.o", f"callees-{callees}.o", "-o", "program")
        outputs.append(output_of(tmp_path / "program", machine).splitlines())
    assert len(outputs[0]) == 40
    assert outputs[1] == outputs[0]
    assert outputs[2] == outputs[0]


# An integer outranks a long double, but not once that has met a float or lost its first half.
OVERLAPS = [
    "long double a; __int128 n;",
    "long double a; short n;",
    "long double a; double b; __int128 n;",
    "__int128 n; long double a; double b;",
    "long double a; union { double b; __int128 n; };",
    "union { long double a; short b; }; __int128 n;",
    "long double a; struct { long n; double b; };",
    "long double a[1]; struct { long n : 9; char b[15]; } __attribute__((packed));",
]


def test_a_union_with_a_long_double_travels_as_gccs_does(tmp_path):
    header, callees, calls = ["#include <stdio.h>"], [], []
    for at, members in enumerate(OVERLAPS):
        heading = f"union u{at} f{at}(union u{at} u, int more)"
        header.append(f"union u{at} {{ {members} }}; {heading};")
        callees.append(f"{heading} {{ u.n += more; return u; }}")
        calls.append(f'printf("%d ", (int)f{at}((union u{at}){{.n = {at}}}, 10).n);')
    (tmp_path / "callees.c").write_text("\n".join(header + callees))
    (tmp_path / "caller.c").write_text("\n".join([*header, "int main() {", *calls, "}"]))
    subprocess.run(["gcc", "-w", "-Wno-psabi", "-c", "callees.c"], cwd=tmp_path, check=True)
    druse_cc(tmp_path, "-w", "caller.c", "callees.o", "-o", "program")
    assert output_of(tmp_path / "program", X86_64) == "10 11 12 13 14 15 16 17 "
