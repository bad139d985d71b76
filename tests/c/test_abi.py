"""Functions with random signatures, called across the border with gcc in both directions."""

import random

import pytest

from tests.c.support import druse_cc, gcc, output_of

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
    def __init__(self, seed):
        self.rng = random.Random(seed)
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
        for index in range(rng.choice([1, 1, 2, 2, 3])):
            type = rng.choice([*SCALARS, *VECTORS, *self.records[-2:], "bits"])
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
        anything = [*SCALARS, *VECTORS, *self.records]
        result, *named = rng.choices(anything, k=rng.randint(2, 12))
        extra = rng.choices([*PROMOTED, *self.records], k=rng.choice([0, 0, 6]))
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


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 22))]
)
def test_random_signatures_agree_with_gcc(seed, tmp_path):
    made = Signatures(seed)
    (tmp_path / "callees.c").write_text("\n".join(made.header + made.callees))
    (tmp_path / "caller.c").write_text("\n".join([*made.header, "int main() {", *made.calls, "}"]))
    for part in ("caller", "callees"):
        gcc(tmp_path, "-Wno-psabi", "-c", f"{part}.c", "-o", f"{part}-gcc.o")
        druse_cc(tmp_path, "-w", "-c", f"{part}.c", "-o", f"{part}-druse.o")
    outputs = []
    for caller, callees in [("gcc", "gcc"), ("gcc", "druse"), ("druse", "gcc")]:
        gcc(tmp_path, f"caller-{caller}.o", f"callees-{callees}.o", "-o", "program")
        outputs.append(output_of(tmp_path / "program").splitlines())
    assert len(outputs[0]) == 40
    assert outputs[1] == outputs[0]
    assert outputs[2] == outputs[0]
