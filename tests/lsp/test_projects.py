"""Which program the server analyses for an open file, and how hints follow edits."""

import json

import pytest

from druse.cli.lsp.projects import find_programs, read_settings
from druse.cli.lsp.texts import Text
from tests.lsp.client import write

SHARD = "targets:\n  app:\n    main: src/zapp.cr\n"


def words_for(folder, files, options=None):
    """The first of `files` is open."""
    opened = write(folder, files) / next(iter(files))
    settings = read_settings(options, [str(folder)])
    _, programs = find_programs({str(opened): opened.read_text()}, settings)
    return [" ".join(program.words) for program in programs]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"a.cr": "", "b.cr": '# require "./a"'}, "./a.cr"),
        ({"x/a.cr": "", "x/x.cr": 'require "./*"', "m.cr": 'require "./x"'}, "./m.cr"),
        ({"x/y/a.cr": "", "l.cr": 'require "./x/*"', "m.cr": 'require "./x/**"'}, "./m.cr"),
        ({"a.cr": 'require "./b"', "b.cr": 'require "./a"'}, "./a.cr"),
        ({"src/a.cr": "", "spec/a_spec.cr": 'require "../src/a"'}, "./src/a.cr"),
        ({"spec/helper.cr": "", "spec/a_spec.cr": 'require "./helper"'}, "./spec/a_spec.cr"),
        (
            {"src/a.cr": "", "shard.yml": SHARD}
            | dict.fromkeys(["src/demo.cr", "src/zapp.cr"], 'require "./a"'),
            "./src/zapp.cr",
        ),
        ({"a.cr": "", "shard.yml": "]["}, "./a.cr"),
        ({"lib/x/a.cr": "", "lib/x/shard.yml": "", "shard.yml": ""}, None),
        ({"inc/a.h": "", "inc/b.h": '#include "a.h"', "m.c": "#include <b.h>"}, "./m.c"),
        ({"a.h": ""}, None),
        ({"a.txt": ""}, None),
        ({"a.c": "", "compile_flags.txt": "-I\ninc\n-std=c99\n-O0\n-m16"}, "-I inc -std=c99 ./a.c"),
        ({"a.c": "", "compile_commands.json": "[1"}, "./a.c"),
        ({"p/a_b.clj": "", "m.clj": "(ns m (:require [c :as d] [p.a-b :as a]))"}, "./m.clj"),
        ({"p/a.cljc": "", "m.clj": "(ns m (:use (p b [a :only [x]])))"}, "./m.clj"),
        ({"p/a.clj": "", "m.clj": "(require 'c 'p.a) ((("}, "./m.clj"),
        ({"a.clj": "", "m.clj": "(ns m (:require [b :as a :refer [a]] ; a\n))"}, "./a.clj"),
    ],
)
def test_the_main_file(tmp_path, files, words):
    assert words_for(tmp_path, files) == [words] * bool(words)


def test_flags_from_a_compilation_database(tmp_path):
    command = "gcc -O0 -I../inc -D 'A=a b' -fopenmp -Wall -o a.o -c ../a.c"
    entry = {"directory": str(tmp_path / "build"), "file": "../a.c", "command": command}
    files = {"a.c": "", "build/compile_commands.json": json.dumps([entry])}
    assert words_for(tmp_path, files) == ["-I inc -DA=a b -Wall ./a.c"]


def test_a_program_that_the_user_names(tmp_path):
    options = {"flags": ["--mm=balanced"], "programs": [["b.cr"], ["app.cr", "ext.c", "-Iinc"]]}
    files = {"ext.c": "", "app.cr": "", "b.cr": ""}
    assert words_for(tmp_path, files, options) == ["--mm=balanced app.cr ext.c -Iinc"]


def test_lines_are_followed_through_edits_in_several_places():
    moved = Text("a\nb\nc\nd\ne").unchanged_lines(Text("\ufeffa\r\nnew\r\nb\r\nC\r\nd"))
    assert moved == {0: 0, 1: 2, 3: 4}
