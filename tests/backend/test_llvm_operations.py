"""Control flow, calls, memory access and globals, as C sees them."""

import pytest

DRIVER = "operations.c"


@pytest.fixture(scope="module")
def program(link, level, backend):
    return link("operations.mir", DRIVER, level, backend=backend)


def test_case(program, case):
    assert program.outcome(case) == (0, "ok\n")
