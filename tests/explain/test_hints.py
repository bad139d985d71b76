"""Follows hints in real programs, and measures what they save."""

import json

import pytest

from tests.explain.support import ROOT, SHOP, line_of, plan_in, report_of

pytestmark = pytest.mark.slow


def run(druse, folder, text, *flags):
    """The program's output, and the bytes that it sent to the collector."""
    (folder / "app.cr").write_text(text)
    stats = folder / "stats.json"
    done = druse("run", "app.cr", "--mm-stats", *flags, cwd=folder, env={"DRUSE_STATS": stats})
    assert done.returncode == 0, done.stderr
    return done.stdout, json.loads(stats.read_text())["bytes"]["gc"]


def train(druse, folder):
    done = druse("run", "app.cr", "--mm=profile-gen", "--profile=profile", cwd=folder)
    assert done.returncode == 0, done.stderr


def test_following_the_top_hint_of_a_workload_saves_what_the_page_said(druse, tmp_path):
    text = (ROOT / "benchmarks/workloads/lru_cache.cr").read_text()
    output, before = run(druse, tmp_path, text)
    train(druse, tmp_path)
    druse("explain", "app.cr", "--profile=profile", "--format=html", "-o", "page", cwd=tmp_path)
    plan = plan_in(tmp_path / "page")
    assert plan["bytes"]["gc"] == pytest.approx(before, rel=0.1)

    hint = plan["sites"][0]["hints"][0]
    assert "Keep a copy there, made with `String.new(text.to_slice)`" in hint["text"]
    lines = text.splitlines()
    keeping = lines[hint["line"] - 1].replace("key", "copy")
    lines[hint["line"] - 1] = f"copy = String.new(key.to_slice)\n{keeping}"
    same_output, after = run(druse, tmp_path, "\n".join(lines))
    print("said", plan["bytes"]["gc"], hint["saves"], "measured", before, after)
    assert same_output == output
    assert before - after == pytest.approx(hint["saves"], rel=0.25)


def test_each_kind_of_hint_holds(druse, tmp_path):
    text = SHOP.read_text()
    output, before = run(druse, tmp_path, text)
    train(druse, tmp_path)
    sites = report_of(druse, "app.cr", "--profile=profile", cwd=tmp_path)["sites"]
    hints = [hint for site in sites for hint in site["hints"]]
    edits = {
        "String.build": (
            "appends",
            'n.times { |i| text += "." }',
            'text = String.build { |io| n.times { io << "." } }',
        ),
        "Make this one a method": ("proc", "MAKERS[0].call(n)", "Array.new(100, n)"),
        "Keep a copy": ("keeps", "SEEN << name", "SEEN << String.new(name.to_slice)"),
    }
    for words, (name, old, new) in edits.items():
        found = [hint for hint in hints if words in hint["text"]]
        assert {hint["line"] for hint in found} == {line_of(name)}
        same_output, after = run(druse, tmp_path, text.replace(old, new))
        print(words, sum(hint["saves"] for hint in found), before - after)
        assert same_output == output
        assert 0.9 < (before - after) / sum(hint["saves"] for hint in found) < 1.5
    _, counted = run(druse, tmp_path, text, "--mm=balanced")
    by_counts = sum(hint["saves"] for hint in hints if "--mm=balanced" in hint["text"])
    assert before - counted > 0.9 * by_counts > 0


BATCH = """\
@[NoInline]
def work(count)
  rows = Array.new(count) { |i| Array.new(100, i) }
  rows.sum(0_i64, &.first)
end

puts work(20_000) + work(20_000) > 0
"""


def test_an_arena_that_overflows_is_found(druse, tmp_path):
    _, before = run(druse, tmp_path, BATCH)
    train(druse, tmp_path)
    site = report_of(druse, "app.cr", "--profile=profile", cwd=tmp_path)["sites"][0]
    assert site["strategy"] == "arena" and "arena is full" in site["reason"][-1]["text"]
    assert "in batches" in site["hints"][0]["text"]
    batches = BATCH.replace("work(20_000) + work(20_000)", "(1..8).sum { work(5000) }")
    _, after = run(druse, tmp_path, batches)
    print(site["hints"][0]["saves"], before, after)
    assert before - after == pytest.approx(site["hints"][0]["saves"], rel=0.25)
