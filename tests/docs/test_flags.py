"""Every flag exists that the manual has in a table, or in a command that is not run."""

import re
from itertools import product

import pytest

from druse.cli.cc_flags import Invocation
from druse.errors import UserError
from tests.docs.manual import PAGES, blocks, prose
from tests.docs.parsers import TOOLS, flags_of_druse, flags_of_script

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
DRUSE_FLAGS = flags_of_druse()
NOT_DRUSES = {"-m slow", "-cache-protocol-fn", "-reset-methods"}  # pytest's, and Clojure's vars
# For flags of `druse cc` that the tables show without their value.
VALUES = {"-std=": "c11", "-fvisibility=": "hidden", "--target=": "i686", "-Wl,": "-s"}


def spellings(flag):
    r"""`-f[un]signed-char` is two flags, and `-a[b\|c]` three."""
    parts = re.split(r"\[(.*?)\]", flag)
    choices = [["", *it.split(r"\|")] if n % 2 else [it] for n, it in enumerate(parts)]
    return ["".join(each) for each in product(*choices)]


def is_known(flag, scripts):
    """A flag that Druse refuses by name is known."""
    name = flag.partition("=")[0]
    if name in DRUSE_FLAGS or any(name in flags_of_script(script) for script in scripts):
        return True
    value = VALUES.get(flag, "x" * flag.endswith(("=", ",")))
    try:
        Invocation([flag + value, "x", "prog.c"])
    except UserError as error:
        return "does not know the flag" not in str(error)
    return True


def scripts_in(text):
    return TOOLS.keys() & set(re.findall(r"scripts/([\w-]+)", text))


@each_page
def test_flags_in_tables(page):
    """A flag is Druse's, or that of a script which its section names, or else its page."""
    unknown = []
    for section in re.split(r"^## ", page.read_text(), flags=re.MULTILINE):
        scripts = scripts_in(section) or scripts_in(page.read_text())
        for row in re.findall(r"^\|.*", prose(section), re.MULTILINE):
            for span in re.findall(r"`([^`]*)`", row):
                is_flag = re.match(r"--?[a-zA-Z]", span) and span not in NOT_DRUSES
                words = span.split() if is_flag else []
                flags = [each for word in words if word[0] == "-" for each in spellings(word)]
                unknown += [flag for flag in flags if not is_known(flag, scripts)]
    assert unknown == []


@each_page
def test_flags_of_commands_in_the_text(page):
    text = page.read_text()
    lines = re.findall(r"`([^`]*)`", prose(text))
    lines += [line for _, block in blocks(text) if "[flags]" in block for line in block.split("\n")]
    unknown = [
        f"{flag} in {line}"
        for line in lines
        if line.startswith("druse ") or scripts_in(line)
        for flag in re.findall(r"(?<![\w=-])--[a-z][\w-]*", line)
        if not is_known(flag, scripts_in(line))
    ]
    assert unknown == []


def test_an_invented_flag_is_not_known():
    assert spellings(r"-a[b\|c]") == ["-a", "-ab", "-ac"]
    assert not any(is_known(flag, ["fuzz"]) for flag in ("--relase", "-fmagic", "--scale"))
    assert is_known("--scale", ["benchmark"])
