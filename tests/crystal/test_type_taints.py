"""What the front end tells allocation sites about their types."""

import re
from pathlib import Path

import pytest

from druse.driver.caching.cache import cache_folder
from druse.frontends.crystal import toolchain
from druse.frontends.crystal.program import lower_program
from druse.ir import ops

PROGRAM = Path(__file__).with_name("type_taints.cr")
NOTE = re.compile(r"# (\S+): ([a-z ]+)$", re.MULTILINE)


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    crystal = toolchain.find_crystal()
    exporter = toolchain.ensure_exporter(crystal, cache_folder(), folder, print)
    module = lower_program(toolchain.export_program(crystal, exporter, PROGRAM, [], folder, print))
    return [
        (function.source_name, op.attr)
        for function in module.defined()
        for op in function.ops()
        if op.code in (ops.ALLOC, ops.REALLOC)
    ]


def marks(site):
    names = [name for name in ("cyclic", "acyclic", "mutable") if getattr(site, name)]
    return " ".join(names) or "none"


def test_types_are_marked_as_their_comments_say(sites):
    expected = {name: {text} for name, text in NOTE.findall(PROGRAM.read_text())}
    found = {name: {marks(site) for _, site in sites if site.type == name} for name in expected}
    assert len(expected) > 15
    assert found == expected


def test_a_closure_is_cyclic_if_it_or_its_parent_can_hold_a_proc(sites):
    def closures(method):
        return [marks(site) for name, site in sites if (name, site.type) == (method, "closure")]

    assert closures("button") == ["cyclic mutable"]
    assert closures("nested") == ["cyclic mutable"] * 2
    assert closures("plain") == ["mutable"]


def test_text_is_never_cyclic(sites):
    assert {marks(site) for _, site in sites if site.type == "String"} == {"mutable"}
