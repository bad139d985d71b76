"""The text and JSON reports: excerpts, calls of the library, bytes and hints."""

import json

import pytest

from druse.explain.excerpts import WIDTH, Sources
from druse.explain.names import method_names
from druse.explain.records import Site, Usage
from druse.explain.report import Report, render_text
from druse.ir.parser import parse_module
from druse.opt.pipeline import optimise
from druse.opt.runner import PassRunner
from druse.profile.file_format import encode_profile
from druse.profile.points import find_probes
from druse.profile.records import SiteCounts
from tests.explain.support import ROOT, SHOP, line_of, named_sites, report_of
from tests.profile.support import profile_of


@pytest.fixture(scope="module")
def shop(druse):
    """One run serves the report and --fail-on."""
    clean = ["Shop#total", "uses_label", "check"]
    methods = [f"--method={name}" for name in (*clean, "each_kept", "Shop.open", "start_fiber")]
    return druse("explain", SHOP, "--format=json", "--fail-on=gc", *methods)


def sites_at(shop, name):
    return [site for site in json.loads(shop.stdout)["sites"] if site["line"] == line_of(name)]


def test_each_step_quotes_its_line(shop):
    [site] = [each for each in sites_at(shop, "rare") if each["type"] == "String"]
    assert [step["source"] for step in site["reason"]] == [
        'name = "customer #{n}" # rare',
        "SEEN << name # keeps",
    ]


def test_what_the_library_keeps_is_shown_at_the_call(shop):
    [fiber] = [each for each in sites_at(shop, "deep") if each["type"] == "Fiber"]
    assert fiber["strategy"] == "gc" and fiber["inside"]
    assert fiber["reason"][1]["file"].endswith("concurrent.cr")
    assert "Fiber.new" in fiber["reason"][1]["source"]


def test_an_arena_spans_its_loop(shop):
    [site] = [each for each in sites_at(shop, "arena") if each["strategy"] == "arena"]
    lines = site["region"]["first"], site["region"]["last"], site["region"]["scope"]
    assert lines == (line_of("loop"), line_of("done") - 1, "iteration")


def test_fail_on_names_the_sites_of_the_chosen_methods_and_their_callees(shop):
    assert shop.returncode == 1
    failed = named_sites(shop.stderr)
    assert {line for line, _ in failed} == {line_of(each) for each in ("escapes", "yields", "deep")}
    assert {(line_of("escapes"), "Order"), (line_of("deep"), "Fiber")} <= failed


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        (
            ["--fail-on=gc", "--method=make"],
            1,
            "1 site may send objects to the collector from 'make'",
        ),
        (["--fail-on=gc"], 1, "app.cr:8:3: Note: gc"),
        (
            ["--fail-on=gc", "--method=mkae"],
            1,
            "no method 'mkae' that is called. Did you mean 'make'?",
        ),
        (["--method=make"], 1, "--method needs --fail-on"),
        (["--profile=missing"], 1, "missing"),
    ],
)
def test_failures(druse, app, words, status, said):
    done = druse("explain", "app.hir", *words, cwd=app)
    assert done.returncode == status and said in done.stderr


def test_fail_on_passes_when_nothing_is_collected(druse, app, tmp_path):
    lines = (app / "app.hir").read_text().splitlines()
    (tmp_path / "clean.hir").write_text("\n".join(each for each in lines if "store" not in each))
    done = druse("explain", "clean.hir", "--fail-on=gc", "--method=make", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "Item: arena" in done.stdout


def test_a_profile_ranks_sites_and_parts_one_allocation_by_its_callers(druse, app):
    report = report_of(druse, "app.hir", "--profile=profile", cwd=app)
    assert report["bytes"] == {"stack": 0, "arena": 64000, "arc": 0, "atomic_arc": 0, "gc": 80000}
    item, note, local, *others = report["sites"]
    rows = [(each["line"], each["strategy"], each["gc_bytes"]) for each in (item, note, local)]
    assert rows == [(2, "gc", 64000), (8, "gc", 16000), (2, "arena", 0)]
    assert not any(each["bytes"] for each in others)
    assert [step["line"] for step in item["reason"]] == [2, 5, 6]
    [copy], [counts] = item["hints"], note["hints"]
    assert (copy["line"], copy["saves"]) == (6, 57600) and "Only 10%" in copy["text"]
    assert counts["saves"] == 12000 and "--mm=balanced" in counts["text"]


def test_the_text_report_with_a_profile(druse, app):
    lines = druse("explain", "app.hir", "--profile=profile", cwd=app).stdout.splitlines()
    assert lines[:3] == [
        "app.cr:2:3: Item: gc (Returns)",
        "         2 | Item.new",
        "           | ^",
    ]
    assert lines[9].endswith("sent the collector 62.5 KB, 80% of all that it got")
    assert lines[10].startswith("    hint: Only 10%") and lines[10].endswith("about 56.2 KB.")
    assert lines[-1] == "bytes by the profile: 0 B stack, 62.5 KB arena, 78.1 KB gc"


def test_an_excerpt_of_c_points_at_the_call_and_holds_no_control_character(druse, awkward_c):
    _, source, caret, *_ = druse("explain", awkward_c).stdout.splitlines()
    assert source == "         5 | /* é😀 \ufffd */ kept = malloc(count);"
    assert caret.index("^") == source.index("malloc")


def test_a_long_line_is_cut_around_its_place(tmp_path):
    (tmp_path / "long.cr").write_text("a" * 5000 + "HERE" + "b" * 5000)
    text, offset = Sources().excerpt(str(tmp_path / "long.cr"), 1, 5001)
    assert text[offset:].startswith("HERE") and text[0] == text[-1] == "…"
    assert len(text) == WIDTH + 1
    assert Sources().excerpt(str(tmp_path), 1, 1) is None


@pytest.mark.parametrize(
    ("symbol", "name", "names"),
    [
        ("*parse<String>:Nil", "parse", "parse"),
        ("*A::B(C::D, E(F))#[]=<Int32>:Nil", "[]=", "A::B#[]= B#[]= []="),
        ("*A@Base+::open:A", "open", "A.open Base.open open"),
        ("*A#<<<Int32>:A", "<<", "A#<< <<"),
        ("app.core/step[long]", "app.core/step", "app.core/step step"),
    ],
)
def test_names_of_methods(symbol, name, names):
    assert method_names(symbol, name) == names.split()


@pytest.mark.slow
def test_clojure_has_sites_and_a_gate(druse):
    source = ROOT / "benchmarks/clojure/shapes.clj"
    done = druse("explain", source, "--format=json", "--fail-on=gc", "--method=shapes/bounce")
    sites = json.loads(done.stdout)["sites"]
    assert {site["file"] for site in sites} == {str(source)}
    assert any(site["inside"].startswith("clojure.core/") for site in sites)
    assert done.returncode == 1 and "(assoc ball :pos" in done.stderr
    assert "(make-shape" not in "".join(
        line
        for before, line in zip(*[done.stderr.splitlines()[n:] for n in (0, 1)], strict=False)
        if named_sites(before)
    )


def test_the_text_folds_sites_that_are_alike():
    def site(line, type, strategy="gc", **more):
        return Site("a.clj", line, 1, type, strategy, "Returns", (), (), **more)

    sites = [site(1, type) for type in "ABCD"] + [site(1, "E", "arena")]
    sites += [site(2, type) for type in "FGH"]
    sites += [site(line, "Long", inside="box") for line in (3, 4, 5, 6)]
    sites.append(site(7, "Long", inside="box", usage=Usage(1, 16, 0)))
    assert render_text(Report(sites)).splitlines() == [
        "a.clj:1:1: A: gc (Returns)",
        "    also here: B, C, D",
        "a.clj:1:1: E: arena (Returns)",
        *(f"a.clj:2:1: {type}: gc (Returns)" for type in "FGH"),
        "a.clj:3:1: Long: gc (Returns)",
        "    also in a.clj: lines 4, 5, 6",
        "a.clj:7:1: Long: gc (Returns)",
        "    profile: made 1, of 16 B",
        "13 sites: 0 stack, 1 arena, 12 gc",
    ]


SIZED = """\
module hir
global @kept size 8 align 8
func @make(i32 %count) -> ptr [no_inline] {
entry:
  %wide = sext i64 %count
  %size = mul i64 %wide, i64 4
  %items = alloc ptr %size {type="Items"}
  ret %items
}
func @main(i32 %count) [exported] at "app.cr":2:1 {
entry:
  %large = call ptr @make, i32 100 at "app.cr":3:1
  store @kept, %large
  %small = call ptr @make, i32 2 at "app.cr":4:1
  store @kept, %small
  %other = call ptr @make, %count at "app.cr":5:1
  store @kept, %other
  ret
}
"""


def test_a_call_with_a_constant_size_is_credited_with_that(druse, tmp_path):
    (tmp_path / "app.hir").write_text(SIZED)
    module = parse_module(SIZED)
    optimise(module, PassRunner(), profiled=True)
    counts = {"site": SiteCounts(3, 448), "make": [3], "main": [1]}
    profile = profile_of(
        find_probes(module), lambda point: counts.get(point.kind) or counts[point.function]
    )
    (tmp_path / "profile").write_bytes(encode_profile(profile))
    sites = report_of(druse, "app.hir", "--profile=profile", cwd=tmp_path)["sites"]
    assert {site["line"]: site["bytes"] for site in sites} == {3: 400, 4: 8, 5: 40}
