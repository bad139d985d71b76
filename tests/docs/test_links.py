"""The manual's links lead somewhere, and its pages can be found."""

import re

import pytest

from tests.cli.support import ROOT
from tests.docs.manual import PAGES, prose


def links(page):
    """The file and the anchor of each relative one."""
    text = re.sub("`[^`]*`", "", prose(page.read_text()))
    for target in re.findall(r"\]\(([^)\s]+)\)", text):
        if "://" not in target:
            name, _, anchor = target.partition("#")
            yield (page.parent / name).resolve() if name else page, anchor


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    readme, *pages = PAGES
    assert set(pages) - {file for file, _ in links(readme)} == set()


def test_the_steps_for_adding_to_druse_name_what_exists():
    text = (ROOT / "docs/extending.md").read_text()
    names = re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", text)
    paths = [ROOT / ("" if re.match("tests|scripts|src", it) else "src/druse") / it for it in names]
    assert [path for path in paths if not path.exists()] == []
    code = "".join(path.read_text() for path in paths if path.is_file())
    identifiers = re.findall(r"`(\w*_\w+|[A-Z]{4,})`", text)
    assert len(identifiers) > 10
    assert [name for name in identifiers if name not in code] == ["druse_gc_init"]  # the runtime's
