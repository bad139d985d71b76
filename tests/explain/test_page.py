"""`--format html`: the file, and what a browser makes of it."""

import base64
import json
import re
import zlib

import pytest

from tests.explain.browser import CHROMIUM, Browser
from tests.explain.conftest import C_NAME, MARKUP
from tests.explain.support import plan_in


def page_of(druse, source, *words):
    page = source.with_name("page.html")
    done = druse("explain", source.name, "--format=html", "-o", page, *words, cwd=source.parent)
    assert done.returncode == 0, done.stderr
    return page


@pytest.fixture(scope="module")
def app_page(druse, app):
    return page_of(druse, app / "app.hir", "--profile=profile")


@pytest.fixture(scope="module")
def c_page(druse, awkward_c):
    return page_of(druse, awkward_c)


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    if CHROMIUM is None:
        pytest.skip("needs Chromium")
    started = Browser(tmp_path_factory.mktemp("chromium"))
    yield started
    started.close()


@pytest.fixture
def browser(chromium):
    yield chromium
    assert chromium.faults == []
    assert len(chromium.requests) == 1 and chromium.requests[0].startswith("file:")


def test_the_users_text_is_only_data(c_page):
    text = c_page.read_bytes().decode()
    assert text.count("</script>") == text.count("<script") == 3
    assert not any(each in text for each in ("<!--", "<i>", "<img", "\u2028", "\x1b"))
    assert MARKUP.decode() in plan_in(c_page)["files"][0]["lines"][1]


def test_a_version_of_the_ir_stores_only_its_new_lines(app_page):
    packed = re.search(r'type="text/plain">(.*?)<', app_page.read_text())[1]
    make, main = json.loads(zlib.decompress(base64.b64decode(packed)))
    assert [name for name, _ in make["versions"]] == ["HIR", "infer-flags", "regions"]
    assert len(main["lines"]) < 0.75 * sum(sum(runs[1::2]) for _, runs in main["versions"])
    assert [line for text, _, line in make["lines"] if "arena.alloc" in text] == [2]


def test_markup_is_shown_as_text(browser, c_page):
    browser.open(c_page)
    assert MARKUP.decode() in browser.texts("#source .code")[1]
    assert browser.texts("h1") == ["Druse " + C_NAME.replace("\udcff", "\ufffd")]
    assert browser.texts("#source .token") == browser.texts(".excerpt b")[:1] == ["malloc"]
    browser.press("i")
    assert browser.evaluate("[window.ran, document.querySelector('img, i')]") == [None, None]


def test_a_click_follows_the_chain(browser, app_page):
    browser.open(app_page)
    assert browser.texts("#bars .figure")[::2] == ["0 B", "62.5 KB", "78.1 KB"]
    assert browser.texts("#source-1 .tag") == ["gc 62.5 KB", "arena 62.5 KB"]
    assert browser.texts(".hint strong") == ["Hint: save about 56.3 KB"]
    browser.click("#detail li:last-child .step")
    assert browser.texts("#source .current .code") == ["  KEPT << item if rand < 0.1"]
    browser.click("#source-7 .token")
    assert browser.texts("h3") == ["Notegc"]
    browser.click("#source-1 .tag.arena")
    assert browser.texts("#source .row:has(.lane.chosen) .number") == list("45678")


def test_the_keyboard_reaches_sites_steps_and_search(browser, app_page):
    browser.open(app_page)
    browser.press("]")
    assert browser.texts("#source .current .number") == ["5"]
    browser.press("j")
    assert browser.texts("h3") == ["Notegc"]
    browser.press(*"/make.")
    assert browser.texts("#source .current .number") == ["7"]
    assert browser.texts("#found") == ["1 of 1"] and len(browser.texts("#sites .row")) == 1
    browser.press("Escape", "Enter")
    assert browser.texts("h3") == ["Itemarena"]


def test_passes_are_shown_with_the_source_and_the_graph(browser, app_page):
    browser.open(app_page)
    browser.press("j", "i")
    assert browser.texts("#versions [aria-pressed=true]") == ["HIR"]
    assert '"Note"' in browser.texts("#ir .current")[0]
    assert browser.texts(".block text") == ["entry", "b1", "b2", "b3", "b4"]
    assert (len(browser.texts(".edge")), len(browser.texts(".edge.back"))) == (6, 1)
    browser.press(*"]]]]")
    assert any("region.reset" in each for each in browser.texts("#ir .added"))
    browser.click(".block:nth-of-type(3)")
    assert browser.texts("#source .current .number") == ["6"]


def test_the_theme_follows_the_system_and_can_be_switched(browser, app_page):
    def brightness():
        colour = browser.evaluate("getComputedStyle(document.body).backgroundColor")
        return int(re.search(r"\d+", colour)[0])

    browser.open(app_page, "dark")
    assert brightness() < 50
    browser.press("t")
    assert brightness() > 200


@pytest.mark.slow
def test_a_long_program_draws_only_what_is_in_sight(druse, browser, tmp_path):
    body = "void *f{0}(int n) {{\n  if (n > {0})\n    return malloc(n);\n  return 0;\n}}\n"
    (tmp_path / "long.c").write_text(
        "#include <stdlib.h>\n" + "".join(map(body.format, range(2000)))
    )
    page = page_of(druse, tmp_path / "long.c")
    assert page.stat().st_size < 2 << 20
    browser.open(page)
    browser.press(*"/f1999", "Escape", "i")
    assert browser.texts("#source .current .number") == ["9997"]
    assert "@f1999" in browser.texts("#ir .row")[0]
    assert len(browser.texts(".row")) < 200
