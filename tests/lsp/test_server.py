"""`druse lsp`, as an editor meets it."""

import asyncio
import functools
import signal
import subprocess
import sys

import pytest
from lsprotocol import types as lsp

from tests.cli.support import FakeCrystal, names_in, process_state
from tests.lsp.client import SERVER, editing, write

C = """\
/* é💎 */ void *malloc(unsigned long), free(void *); void *kept(void) { return malloc(8); }
#include "../include/size.h"
int brief(int n) {
  /* 💎\f\u2028 */ int *p = malloc(SIZE);
  *p = n; n = *p; free(p); return n;
}
"""
REFRESHING = lsp.ClientCapabilities(
    workspace=lsp.WorkspaceClientCapabilities(
        inlay_hint=lsp.InlayHintWorkspaceClientCapabilities(True)
    ),
    text_document=lsp.TextDocumentClientCapabilities(
        hover=lsp.HoverClientCapabilities(content_format=[lsp.MarkupKind.Markdown])
    ),
    general=lsp.GeneralClientCapabilities(position_encodings=["utf-8"]),
)


def in_a_loop(test):
    @functools.wraps(test)
    def run(**fixtures):
        asyncio.run(test(**fixtures))

    return run


def at(text, piece, encoding="utf-16-le"):
    before = text[: text.index(piece)].split("\n")
    return len(before) - 1, len(before[-1].encode(encoding)) // len("a".encode(encoding))


async def until(condition):
    while not condition():
        await asyncio.sleep(0.02)


@in_a_loop
async def test_a_c_file_through_its_edits(tmp_path):
    text = C.replace("\n", "\r\n")
    files = {"src/a b#é.c": "\ufeff" + text, "include/size.h": "#define SIZE 4\n"}
    folder = write(tmp_path / "my né💎 100%", files)
    name, header = files
    kept, brief = at(text, "malloc(8)"), at(text, "malloc(SIZE)")
    async with editing(folder) as editor:
        editor.open(name)
        assert await editor.hints(name) == [(*kept, "malloc"), (*brief, "stack")]
        assert len(await editor.hints(name, lsp.Range(lsp.Position(2, 0), lsp.Position(5, 0)))) == 1
        assert f"{name}:5: is freed here" in await editor.hover(name, brief[0], brief[1] + 3)
        assert await editor.hover(name, 2, 0) is None

        broken = "\n" + text.replace("malloc(8)", "lost")
        editor.type(name, broken)
        assert await editor.errors(name) == [
            (*at(broken, "lost"), "use of undeclared identifier 'lost'")
        ]
        assert await editor.hints(name) == [(brief[0] + 1, brief[1], "stack")]
        assert "last version that compiled" in await editor.hover(name, brief[0] + 1, brief[1])

        editor.type(name, text)
        editor.open(header, "#define SIZE 400000\n")
        assert await editor.hints(name) == [(*kept, "malloc"), (*brief, "malloc")]
        assert await editor.errors(name) == []

        editor.type(header, "\n#error unsaved\n#define SIZE 4\n")
        assert await editor.errors(header) == [(1, 1, "unsaved")]
        editor.close(name)
        editor.close(header)
        assert await editor.errors(header) == []
    assert {name: (folder / name).read_bytes().decode() for name in files} == files
    assert names_in(folder) == ["include", "src"]


@pytest.mark.slow
@in_a_loop
async def test_a_client_that_refreshes_is_answered_at_once(tmp_path):
    text = C.replace('#include "../include/size.h"', "#warning mind")
    async with editing(tmp_path, {"flags": ["-DSIZE=4"]}, REFRESHING) as editor:
        editor.open("untitled:1", text)
        editor.open("new/never saved.c", text)
        assert await editor.hints("new/never saved.c") == []
        place = at(text, "malloc(SIZE)", "utf-8")
        while (*place, "stack") not in await editor.hints("new/never saved.c"):
            await editor.refreshed.wait()
            editor.refreshed.clear()
        assert (await editor.hover("new/never saved.c", *place)).startswith(
            "```text\nmalloc: stack"
        )
        [warning] = editor.problems[editor.uri("new/never saved.c")]
        assert warning.severity == lsp.DiagnosticSeverity.Warning
        assert await editor.hints("untitled:1") == []
    assert names_in(tmp_path) == []


@pytest.mark.parametrize(
    "ending",
    ["exit", *(pytest.param(each, marks=pytest.mark.slow) for each in ("signal", "hang-up"))],
)
@in_a_loop
async def test_outdated_work_is_stopped_and_nothing_outlives_the_server(tmp_path, ending):
    """The stand-in for Crystal runs the program as a shell script."""
    crystal = FakeCrystal(tmp_path / "crystal")
    (temporary := tmp_path / "temporary").mkdir()
    folder = write(tmp_path / "project", {"a.cr": ""})

    async def started(name):
        file = tmp_path / name
        editor.type("a.cr", f"echo $$ >{file}.new; mv {file}.new {file}; exec sleep 1000")
        await until(file.exists)
        return int(file.read_text())

    async with editing(folder, env={**crystal.env, "TMPDIR": str(temporary)}) as editor:
        editor.open("a.cr")
        assert await editor.errors("a.cr")  # by now the exporter is made
        first = await started("first")
        assert await editor.hover("a.cr", 0, 0) is None
        last = first
        if ending == "signal":
            editor.process.send_signal(signal.SIGTERM)
        elif ending == "hang-up":
            editor.process.stdin.close()
        else:
            last = await started("second")
            assert process_state(first) == "Z"
            await editor.leave()
        status = await editor.process.wait()
        assert status == {"exit": 0, "signal": 128 + signal.SIGTERM, "hang-up": 1}[ending]
        await until(lambda: process_state(last) == "Z")
    assert names_in(temporary) == []


@pytest.mark.slow
@in_a_loop
async def test_an_edit_does_not_start_the_exporter_again(tmp_path):
    crystal = FakeCrystal(tmp_path / "crystal")
    crystal.install(before_build=f"until [ -e {tmp_path}/go ]; do sleep 0.05; done")
    folder = write(tmp_path / "project", {"a.cr": "echo 'Error: old' >&2; exit 1"})
    async with editing(folder, {"flags": "-Dx"}, env=crystal.env) as editor:
        editor.open("a.cr")
        await until(lambda: len(editor.messages) == 2 and crystal.builds())
        assert "'flags' must be a list" in editor.messages[0]
        editor.type("a.cr", f"cat {tmp_path}/go >&2; exit 1")
        await editor.hover("a.cr", 0, 0)
        (tmp_path / "go").write_text("Error: new")
        assert await editor.errors("a.cr") == [(0, 0, "new")]
        (tmp_path / "go").write_text("Error: after saving")
        editor.save("a.cr")
        assert await editor.errors("a.cr") == [(0, 0, "after saving")]
    assert len(crystal.builds()) == 1


def test_bad_messages_are_survived():
    bodies = [b"{nonsense", b'{"jsonrpc":"2.0","id":1,"method":"shutdown"}']
    sent = b"".join(b"Content-Length: %d\r\n\r\n%s" % (len(body), body) for body in bodies)
    done = subprocess.run([*SERVER, "--stdio"], input=sent, capture_output=True, timeout=600)
    assert b'"id": 1' in done.stdout
    assert (done.returncode, b"Traceback" in done.stderr) == (0, False)


def test_other_commands_load_neither_the_server_nor_the_api():
    command = [sys.executable, "-X", "importtime", "-m", "druse.cli", "build", "absent.c"]
    loaded = subprocess.run(command, capture_output=True, text=True).stderr
    assert "druse.cli.compile" in loaded
    assert not any(name in loaded for name in ("pygls", "lsprotocol", "druse.api", "difflib"))


POINT = """\
class Point
  def initialize(@x : Int32)
  end

  def self.kept(n)
    label = "é💎"; KEPT << Point.new(n)
  end
end
"""


@pytest.mark.slow
@in_a_loop
async def test_a_crystal_file_that_only_the_main_file_requires(tmp_path):
    files = {
        "shard.yml": "name: app\ntargets:\n  app:\n    main: src/app.cr\n",
        "src/app.cr": 'require "./app/*"\nKEPT = [] of Point\nPoint.kept(ARGV.size)\np KEPT\n',
        "src/app/point.cr": POINT,
    }
    name = "src/app/point.cr"
    async with editing(write(tmp_path / "my né", files)) as editor:
        editor.open(name, "# unsaved\r\n" + POINT.replace("\n", "\r\n"))
        line, column = at("\n" + POINT, "Point.new")
        assert (line, column, "gc") in await editor.hints(name)
        assert "Point: gc" in await editor.hover(name, line, column + 7)

        editor.type(name, broken := POINT.replace("KEPT <<", "lost +"))
        [(*place, message)] = await editor.errors(name)
        assert tuple(place) == at(broken, "lost")
        assert message.startswith("undefined local variable or method 'lost'")

        editor.type(name, broken := POINT.replace("KEPT << Point.new(n)", "[self, 1].sum"))
        [(*place, message)] = await editor.errors(name)  # which arises in the library
        assert tuple(place) == at(broken, "sum")

        editor.type(name, "def (")
        assert [error[:2] for error in await editor.errors(name)] == [(0, 4)]


@pytest.mark.slow
@in_a_loop
async def test_a_clojure_namespace_that_only_the_main_file_requires(tmp_path):
    text = '(ns app.my-pairs)\r\n(defn pair [x] (println "é💎" [x x]))\r\n'
    files = {
        "deps.edn": "{}",
        "src/app/main.clj": "(ns app.main (:require [app.my-pairs :as p]))\n(p/pair (rand))",
        "src/app/my_pairs.clj": "\ufeff" + text,
    }
    name = "src/app/my_pairs.clj"
    async with editing(write(tmp_path / "my né", files)) as editor:
        editor.open(name)
        assert at(text, "[x x]") in [hint[:2] for hint in await editor.hints(name)]
        assert await editor.hover(name, *at(text, "[x x]"))
        editor.type(name, broken := text.replace("[x x]", "lost"))
        [(*place, message)] = await editor.errors(name)
        assert tuple(place) == at(broken, "lost")
        assert "lost" in message


@pytest.mark.slow
@in_a_loop
async def test_with_a_profile_hover_says_what_to_change(druse, tmp_path):
    text = "n = 0\n50_000.times { |i| n += i.to_s.size }\np n\n"
    write(tmp_path, {"a.cr": text})
    assert druse("run", "a.cr", "--mm=profile-gen", "--profile=p", cwd=tmp_path).returncode == 0
    async with editing(tmp_path, {"programs": [["a.cr", "--mm=gc", "--profile=p"]]}) as editor:
        editor.open("a.cr", text + "# unsaved\n")
        hints = await editor.hints("a.cr")
        reasons = [await editor.hover("a.cr", *hint[:2]) for hint in hints]
        assert any("a.cr:2: hint: " in reason for reason in reasons)
