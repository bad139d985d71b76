"""How a program's own macros fail. What they can do is in programs/user_macros.clj."""

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('(println "hi") (throw (Exception. "no"))', "Exception: no\nIt printed:\n  hi"),
        ("((fn f [n] (inc (f n))) 1)", "user/m has not ended: its calls nest too deep"),
        slow("(loop [] (recur))", "user/m has not ended after"),
        slow("(range)", "user/m has not ended after"),
        slow("`(m)", "expansion has not ended"),
        slow("`(inc (m))", "never stop expanding"),
        slow("(macroexpand (list 'm))", "nest"),
        slow("(map #(/ 1 %) [0])", "user/m threw java.lang.ArithmeticException"),
        slow("[inc]", "user/m has put a function into the code"),
        slow("`(inc nothing)", "unable to resolve symbol: user/nothing"),
        slow("(System/exit 0)", "tried to end the process"),
        slow('(spit "made" 1)', "tried to write a file"),
        slow("(read-line)", "tried to read standard input"),
        slow("@(future 1)", "tried to start a thread"),
    ],
)
def test_a_failure_is_reported_at_the_call(druse, tmp_path, body, words):
    (tmp_path / "m.clj").write_text(f"(defmacro m [] {body})\n  (m)\n")
    result = druse("build", "m.clj", cwd=tmp_path)
    assert result.returncode == 1
    assert result.stderr.startswith("m.clj:2:3: error: ")
    assert words in result.stderr
    assert [each.name for each in tmp_path.iterdir()] == ["m.clj"]


@pytest.mark.parametrize(
    ("use", "start"),
    [
        ("(m\n  (inc nothing))", "m.clj:3:8: error: unable to resolve symbol: nothing"),
        slow("(m)", "m.clj:2:1: error: wrong number of arguments (0) for user/m"),
        slow(
            "(def v 1) (alter-var-root #'v inc) (defmacro n [] v) (n)",
            "m.clj:2:11: error: a macro needs user/v",
        ),
        slow("(prn (map eval [1]))", "m.clj:2:11: error: eval is refused"),
    ],
)
def test_other_faults_keep_their_own_place(druse, tmp_path, use, start):
    (tmp_path / "m.clj").write_text(f"(defmacro m [x] `(do ~x))\n{use}\n")
    assert druse("build", "m.clj", cwd=tmp_path).stderr.startswith(start)


@pytest.mark.slow
def test_a_build_is_not_reused_once_what_a_macro_read_has_changed(druse, tmp_path):
    source = '(defmacro m [] (str (slurp "data") (System/getenv "SUFFIX")))\n(print (m))'
    (tmp_path / "m.clj").write_text(source)
    for data, suffix in (("a", "1"), ("b", "1"), ("b", "2")):
        (tmp_path / "data").write_text(data)
        assert druse("run", "m.clj", cwd=tmp_path, env={"SUFFIX": suffix}).stdout == data + suffix
