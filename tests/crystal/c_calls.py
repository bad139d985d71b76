"""A Crystal program and a C file that pass each other structs of every class, both ways."""

from itertools import product

C_NAMES = {
    **{"Int8": "signed char", "UInt16": "unsigned short", "Int32": "int", "Int64": "long"},
    **{"Float32": "float", "Float64": "double", "Int128": "__int128"},
}
SHAPES = [
    *(["Float32"] * count for count in range(1, 6)),
    *(["Float64"] * count for count in (2, 4, 5)),
    ["Float32", "Float64"],
    ["Float32", "Int32"],
    ["Int8"] * 3,
    ["Int32"] * 3,
    ["UInt16", "Float64"],
    ["Int64"] * 3,
]
# Stock Crystal aligns these as C does on AArch64, but not on x86-64.
ALIGNED_SHAPES = [["Int128"], ["Int8", "Int128"]]
# How many integers and floats go first. The later ones leave too few registers of either kind.
LEADS = [(0, 0), (1, 5), (7, 7), (9, 9)]


def sources(shapes):
    """Gives the C, the Crystal, and how many lines of `ok` the program prints."""
    c, declarations, checks = [], [], []
    for number, shape in enumerate(shapes):
        members = list(enumerate(shape))
        c.append(f"struct S{number} {{ {' '.join(f'{C_NAMES[t]} m{i};' for i, t in members)} }};")
        declarations += [f"struct S{number}", *(f"m{i} : {t}" for i, t in members), "end"]
    for (number, shape), (integers, floats) in product(enumerate(shapes), LEADS):
        name, record = f"{number}_{integers}", f"S{number}"
        types = [*["Int64"] * integers, *["Float64"] * floats, record, "Int8", "Float32"]
        at = integers + floats
        numbers = [index for index in range(len(types)) if index != at]
        c_types = [C_NAMES.get(each, f"struct {each}") for each in types]
        params = ", ".join(f"{each} a{index}" for index, each in enumerate(c_types))
        names = ", ".join(f"a{index}" for index in range(len(types)))
        # C checks the numbers and adds 1 to each member, and then Crystal's proc doubles them.
        c.append(
            f"struct {record} (*next{name})({params});\n"
            f"struct {record} call{name}({params}) {{\n"
            f"  int good = {' && '.join(f'a{index} == {-index}' for index in numbers)};\n"
            f"  {' '.join(f'a{at}.m{index} += good;' for index in range(len(shape)))}\n"
            f"  return next{name}({names});\n}}"
        )
        typed = [f"a{index} : {each}" for index, each in enumerate(types)]
        declarations.append(f"$next{name} : ({', '.join(types)} -> {record})")
        declarations.append(f"fun call{name}({', '.join(typed)}) : {record}")
        typed[at] = f"a{at} : Lib::{record}"
        arguments = [str(-index) if index != at else "given" for index in range(len(types))]
        places = range(len(shape))
        doubled = ", ".join(f"m{i}: good ? a{at}.m{i} * 2 : a{at}.m{i}" for i in places)
        checks += [
            f"Lib.next{name} = ->({', '.join(typed)}) do",
            f"good = {' && '.join(f'a{index} == {-index}' for index in numbers)}",
            f"Lib::{record}.new({doubled})",
            "end",
            f"def check{name}",
            f"given = Lib::{record}.new({', '.join(f'm{i}: {i + 3}' for i in places)})",
            f"got = Lib.call{name}({', '.join(arguments)})",
            " && ".join(f"got.m{i} == {2 * i + 8} && given.m{i} == {i + 3}" for i in places),
            "end",
            f'puts check{name} ? "ok" : "{" ".join(shape)} after {integers} and {floats}"',
        ]
    crystal = ["lib Lib", *declarations, "end", *checks]
    return "\n".join(c) + "\n", "\n".join(crystal) + "\n", len(shapes) * len(LEADS)
