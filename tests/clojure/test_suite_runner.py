import shutil
import sys

import pytest

from tools.clojure.sources import without_form_at
from tools.clojure.suite import main

TESTS = """(ns some.first-test (:require [clojure.test :refer :all]))
(deftest sums
  (is (= 2 (inc 1)))
  (is (some? (proxy [Object] [])))
  (is (thrown? clojure.lang.ArityException (sums 1))))
"""


@pytest.mark.parametrize(
    ("line", "column", "dropped"), [(4, 15, "(is (some?"), (2, 10, "(deftest"), (1, 31, None)]
)
def test_only_the_form_around_a_refusal_is_taken_out(line, column, dropped):
    expected = dropped and TESTS.replace(dropped, f" nil #_{dropped}")
    assert without_form_at(TESTS, line, column) == expected


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("clojure"), reason="needs JVM Clojure")
def test_assertions_are_counted_against_the_jvms(tmp_path, capsys):
    (tmp_path / "some").mkdir()
    (tmp_path / "some" / "first_test.clj").write_text(TESTS)
    command = tmp_path / "druse"
    command.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m druse.cli "$@"\n')
    command.chmod(0o755)
    assert main([str(tmp_path), "--druse", str(command), "--flag=-O0", "--table"]) == 1
    printed = capsys.readouterr().out
    assert "line 4 is refused" in printed
    assert "2 of 3 assertions pass" in printed
    assert "`proxy`" in printed
