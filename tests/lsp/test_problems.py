"""Where each form of the compilers' messages is shown."""

import pytest

from druse.cli.lsp.problems import read_problems

WARNING = "In a.cr:3:1\n\n 3 | o\n     ^\nWarning: Old.\n\nA total of 1 warnings were found.\n"
FRAME = "In {}\n\n 1 | x\n     ^\nError: {}\n\n\n"
MACRO = """There was a problem expanding macro 'm'

Called macro defined in a.cr:5:1

 5 | macro m

Which expanded to:

 > 1 | def ((
Error: bad
"""


@pytest.mark.parametrize(
    ("printed", "shown"),
    [
        (
            WARNING + "a.cr:7:2: Druse cannot compile it\n",
            [(False, "Old.", 3), (True, "Druse cannot compile it", 7)],
        ),
        (WARNING + "Error: no place\n", [(False, "Old.", 3), (True, "no place", None)]),
        (
            FRAME.format("a.cr:1:1", "instantiating")
            + FRAME.format("a.cr:2:1", "instantiating")
            + FRAME.format("library.cr:9:1", "real\n\nand more"),
            [(True, "real\n\nand more", 2)],
        ),
        (MACRO, [(True, "bad", 5)]),
        (FRAME.format("a.cr:8:1", "expanding macro") + MACRO, [(True, "bad", 8)]),
        (
            'a.c:2:1: fatal error: no\n"a.c:9:9: error: text"\n^\na.c:1:1: note: here\n',
            [(True, "no", 2)],
        ),
        ("library.h:4:1: error: theirs\n", [(True, "theirs", None)]),
        ("druse: internal error: x\nA bug.\n", [(True, "internal error: x\nA bug.", None)]),
        ("what a macro printed\n", []),
    ],
)
def test_messages(printed, shown):
    problems = read_problems(printed, str, lambda file: file.startswith("a."))
    assert [(it.is_error, it.message, it.place and it.place.line) for it in problems] == shown
