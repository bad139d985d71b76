"""Runs a folder of clojure.test files under Druse, and counts assertions against the JVM's."""

from __future__ import annotations

import json
import re
import tempfile
from argparse import ArgumentParser, Namespace
from fnmatch import fnmatch
from pathlib import Path
from textwrap import fill, indent, shorten
from typing import NamedTuple

from druse.driver.caching.cache import cache_folder, content_key
from druse.measure.meter import Meter, Run
from tools.clojure.sources import Source, missing_vars, read_sources, without_form_at
from tools.command import (
    ToolError,
    add_shared_flags,
    executable,
    in_batches,
    in_parallel,
    positive,
    run_tool,
)

_BUILD_TIMEOUT = 1800
_MOST_REFUSALS = 200  # in one batch
_NAMESPACES = ("core", "string", "set", "walk", "edn", "test")
_REFUSAL = re.compile(r"^(.+):(\d+):(\d+): error: (.*)", re.MULTILINE)
_COUNTS = re.compile(r"^@@ (\S+) (\d+) (\d+)$", re.MULTILINE)
_PUBLICS = re.compile(r"^@@var (\S+)$", re.MULTILINE)
_RUN_TESTS = """
(defn run [name]
  (let [counts (clojure.test/run-tests (symbol name))]
    (println "\\n@@" name (:test counts) (:pass counts))))
"""
_DRUSE_MAIN = (
    "(ns suite-main (:require clojure.test {names})) {run} (run (first *command-line-args*))"
)
_JVM_MAIN = """
(require 'clojure.test) {run}
(doseq [name '[{names}]] (try (require name) (run (str name)) (catch Throwable _)))
(doseq [name '[{libraries}]]
  (require name)
  (doseq [each (sort (keys (ns-publics name)))] (println "@@var" (str name "/" each))))
(System/exit 0)
"""


class Result(NamedTuple):
    source: Source
    passed: int
    notes: list[str]
    is_skipped: bool = False  # it defined no test, as a file does when it finds its var missing


def main(words: list[str]) -> int:
    arguments = _parse(words)
    return run_tool(lambda folder: _run_all(arguments, Meter(folder)))


def _run_all(arguments: Namespace, meter: Meter) -> int:
    sources = read_sources(arguments.folder)
    expected, publics = _ask_jvm(arguments, meter, sources)
    chosen = [
        source
        for source in sources
        if expected.get(source.namespace)
        and any(fnmatch(source.path.stem, pattern) for pattern in arguments.only or ["*"])
    ]
    if not chosen:
        raise ToolError("no file was chosen in which the JVM passes an assertion")
    suite = Suite(arguments, meter, sources)
    passed = total = 0
    skipped = []
    batches = in_batches(chosen, lambda source: source.text.count("\n"), arguments.lines)
    for results in in_parallel(suite.run, batches, arguments.jobs):
        for result in results:
            wanted = expected[result.source.namespace]
            if result.is_skipped:
                skipped.append(result.source.namespace)
                continue
            passed, total = passed + min(result.passed, wanted), total + wanted
            if result.passed != wanted or result.notes:
                print(f"{result.source.path}: {result.passed} of {wanted}")
                print(
                    "".join(indent(note, "    ") + "\n" for note in result.notes),
                    end="",
                    flush=True,
                )
    if skipped:
        left_out = sum(expected[name] for name in skipped)
        print(f"\nDefined no test under Druse ({left_out} assertions): {' '.join(skipped)}")
    print(f"\n{passed} of {total} assertions pass, in {len(chosen) - len(skipped)} files.")
    if arguments.table:
        print("\n" + _table(publics))
    return 0 if passed == total else 1


def _ask_jvm(
    arguments: Namespace, meter: Meter, sources: list[Source]
) -> tuple[dict[str, int], list[str]]:
    """The assertions that pass in each namespace, and the names of Clojure's public vars."""
    program = _JVM_MAIN.format(
        run=_RUN_TESTS,
        names=" ".join(source.namespace for source in sources),
        libraries=" ".join(f"clojure.{name}" for name in _NAMESPACES),
    )
    key = content_key(arguments.clojure, program, *(source.text for source in sources))
    entry = cache_folder() / "jvm-suites" / key
    try:
        output: str = json.loads(entry.read_text())
    except (OSError, ValueError):
        folder = meter.folder.resolve() / "jvm"
        _write_sources(folder, sources)
        (folder / "main.clj").write_text(program)
        command = [arguments.clojure, "-cp", "src", "main.clj"]
        run = meter.run(command, folder, _BUILD_TIMEOUT, {})
        if run.status or run.timed_out:
            raise ToolError(f"JVM Clojure ended with {run.ending}\n{run.stderr}") from None
        output = run.stdout.decode(errors="replace")
        entry.parent.mkdir(parents=True, exist_ok=True)
        entry.write_text(json.dumps(output))
    passed = {name: int(count) for name, _, count in _COUNTS.findall(output)}
    return passed, _PUBLICS.findall(output)


def _table(publics: list[str]) -> str:
    missing = missing_vars(publics)
    rows = ["| Namespace | Has | Lacks |", "|---|---|---|"]
    for name in _NAMESPACES:
        prefix = f"clojure.{name}/"
        count = sum(each.startswith(prefix) for each in publics)
        lacks = [f"`{each.removeprefix(prefix)}`" for each in missing if each.startswith(prefix)]
        rows.append(f"| `clojure.{name}` | {count - len(lacks)} of {count} | {' '.join(lacks)} |")
    return "\n".join(rows)


def _write_sources(folder: Path, sources: list[Source]) -> None:
    for source in sources:
        target = folder / "src" / source.path
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(source.text, encoding="utf-8")


class Suite:
    def __init__(self, arguments: Namespace, meter: Meter, sources: list[Source]) -> None:
        self.arguments = arguments
        self.meter = meter
        # As they stand, with what Druse has refused so far taken out.
        self.sources = {source.path: source for source in sources}
        self.refusals: dict[Path, list[str]] = {source.path: [] for source in sources}

    def run(self, batch: list[Source]) -> list[Result]:
        """A file that breaks the build, or the program's start, must not take others with it."""
        with tempfile.TemporaryDirectory(dir=self.meter.folder) as name:
            folder = Path(name).resolve()
            build = self._build(batch, folder)
            is_built = not (build.status or build.timed_out)
            runs = [
                self.meter.run(
                    [folder / "main", each.namespace], folder, self.arguments.timeout, {}
                )
                if is_built
                else build
                for each in batch
            ]
        if len(batch) > 1 and not any(b"\n@@ " in run.stdout for run in runs):
            return self.run(batch[: len(batch) // 2]) + self.run(batch[len(batch) // 2 :])
        return [self._result(source, run) for source, run in zip(batch, runs, strict=True)]

    def _build(self, batch: list[Source], folder: Path) -> Run:
        """Takes out each form that Druse refuses, and tries again."""
        sources = dict(self.sources)
        _write_sources(folder, list(sources.values()))
        names = " ".join(source.namespace for source in batch)
        (folder / "main.clj").write_text(_DRUSE_MAIN.format(names=names, run=_RUN_TESTS))
        command = [self.arguments.druse, "build", "main.clj", "-o", "main", *self.arguments.flag]
        for _ in range(_MOST_REFUSALS):
            run = self.meter.run(command, folder, _BUILD_TIMEOUT, {})
            refusal = _REFUSAL.search(run.stderr) if run.status else None
            if refusal is None or not (folder / refusal[1]).is_relative_to(folder / "src"):
                break
            path = (folder / refusal[1]).relative_to(folder / "src")
            text = without_form_at(sources[path].text, int(refusal[2]), int(refusal[3]))
            if text is None:
                break
            self.sources[path] = sources[path] = sources[path]._replace(text=text)
            self.refusals[path].append(f"line {refusal[2]} is refused: {shorten(refusal[4], 160)}")
            _write_sources(folder, [sources[path]])
        return run

    def _result(self, source: Source, run: Run) -> Result:
        notes = list(self.refusals[source.path])
        output = run.stdout.decode(errors="replace")
        counts = _COUNTS.search(output)
        if counts is None:
            return Result(
                source, 0, [*notes, fill(shorten(f"{run.ending}: {run.stderr}", 600), 96)]
            )
        for failure in re.findall(r"^(?:FAIL|ERROR) in .*(?:\n.+){0,5}", output, re.MULTILINE):
            notes.append(shorten(failure, 300))
        return Result(source, int(counts[3]), notes, counts[2] == "0" and not notes)


def _parse(words: list[str]) -> Namespace:
    parser = ArgumentParser(prog="scripts/clojure-suite", description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("folder", metavar="FOLDER", type=Path, help="holds *.clj and *.cljc, at any depth")
    add("--only", metavar="GLOB", nargs="+", help="matched against file names without their ending")
    add("--table", action="store_true", help="also list the public vars that Druse lacks")
    add("--flag", metavar="FLAG", action="append", default=[], help="for druse: --flag=--release")
    add("--lines", metavar="N", type=positive, default=1500, help="of tests in one build")
    add("--timeout", metavar="S", type=positive, default=20, help="for each file; default: 20")
    add(
        "--clojure", metavar="COMMAND", type=executable, default="clojure", help="Debian's launcher"
    )
    add_shared_flags(parser)
    return parser.parse_args(words)
