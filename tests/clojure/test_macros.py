"""The shapes of expansions, and refusals. What they compute is in programs/macros.clj."""

import itertools

import pytest

from druse.frontends.clojure.forms import SourceError, Symbol
from druse.frontends.clojure.macros.table import MACROS
from druse.frontends.clojure.printing import show
from druse.frontends.clojure.reader import read_forms


class Names:
    namespace_name = "here"
    checks_assertions = True

    def gensym(self, prefix):
        return Symbol(None, f"{prefix}1")

    def qualify(self, symbol):
        return symbol

    def is_function(self, symbol):
        return symbol.name == "="

    def has_method(self, multimethod, dispatch_value):
        return show(dispatch_value) == "custom"

    def call(self, function, *arguments):
        return function


def expand(text):
    (form,) = read_forms(text, "folder/f.clj", Names())
    name = show(form.items[0])
    return MACROS[name if "/" in name else f"clojure.core/{name}"](form, Names())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(when a b c)", "(if a (do b c))"),
        ("(when-not a b)", "(if a nil (do b))"),
        ("(-> a b (c d))", "(c (b a) d)"),
        ("(->> a b (c d))", "(c d (b a))"),
        ("(cond a b c d)", "(if a b (clojure.core/cond c d))"),
        ("(let [a 1] a)", "(let* [a 1] a)"),
        ("(fn f [a] a)", "(fn* f ([a] a))"),
        (
            "(or a b)",
            "(clojure.core/let [or__1__auto__ a]"
            " (if or__1__auto__ or__1__auto__ (clojure.core/or b)))",
        ),
    ],
)
def test_expansions_that_programs_print_are_the_jvms(text, expected):
    assert show(expand(text)) == expected


@pytest.mark.parametrize(
    ("assertion", "expected"),
    [
        ("(= 1 a)", 'is-call "(= 1 a)" "f.clj:1" nil = (fn* [] [1 a])'),
        ("(or a)", 'is-value "(or a)" "f.clj:1" nil (fn* [] (or a))'),
        ('(thrown? E a) "m"', 'is-thrown "(thrown? E a)" "f.clj:1" "m" E (fn* [] (try a))'),
        ("(custom)", 'is-custom "(custom)" "f.clj:1" nil (fn* [] "clojure.test/assert-expr")'),
    ],
)
def test_an_assertion_is_one_call(assertion, expected):
    assert show(expand(f"(clojure.test/is {assertion})")) == f"(clojure.test/{expected})"


@pytest.mark.parametrize("macro", ["for", "doseq"])
def test_a_loops_body_is_there_once(macro):
    assert show(expand(f"({macro} [a b :when c d e :while f] BODY)")).count("BODY") == 1


def test_hints_and_positions_are_kept():
    name, function = expand('(defn- f "doc" ^long [{:keys [^double x]}]\n (-> x g))').items[1:]
    parameters, body = function.items[1].items
    assert show(name.meta) == '{:doc "doc", :arglists (quote ([{:keys [x]}])), :private true}'
    assert show(parameters.meta) == "{:tag long}"
    assert show(body.items[1].items[2].meta) == "{:tag double}"
    assert str(body.items[2].pos) == "folder/f.clj:2:2"
    assert str(expand("(-> a\n  g)").pos) == "folder/f.clj:2:3"


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("(let [a] a)", 6, "even number"),
        ("(let (a 1) a)", 6, "vector of bindings"),
        ("(let [a/b 1])", 7, "qualified name"),
        ("(let [[a & b c] 1])", 7, "after &"),
        ("(let [{:key [a]} 1])", 7, ":key"),
        ("(if-let [a 1 b 2] a)", 9, "exactly two"),
        ("(if-let [a 1] a b c)", 1, "wrong number of arguments (4)"),
        ("(defn f (a) a)", 10, "vector of parameters"),
        ("(defn [a] a)", 7, "symbol as its name"),
        ("(fn [a & b c])", 8, "one parameter after &"),
        ("(cond a)", 1, "even number"),
        ("(case a 1 2 (3 1) 4)", 1, "constant 1 twice"),
        ("(for [a b :until c] a)", 6, ":until"),
        ("(defrecord R [a a])", 17, "already has"),
        ("(defprotocol P (m []))", 16, "at least one parameter"),
        ("(deftype T [] (m [a]))", 15, "protocol or class"),
        ("(defmulti m f :other 1)", 1, ":other"),
        ("(clojure.test/are [a b] (= a b) 1)", 1, "number of values"),
    ],
)
def test_malformed_uses(text, column, words):
    with pytest.raises(SourceError) as raised:
        expand(text)
    assert raised.value.pos.column == column
    assert words in raised.value.cause


def test_any_use_expands_or_is_refused_with_a_position():
    operands = ["a", "1", "[]", "[a {:keys 1}]", "()", "(a [b])", '"s"']
    uses = [" ".join(each) for n in range(3) for each in itertools.product(operands, repeat=n)]
    uses += [f"a [b] {first} {second}" for first in ("P", ":k") for second in operands]
    places = []
    for name, use in itertools.product(MACROS, uses):
        try:
            expand(f"({name} {use})")
        except SourceError as error:
            places.append(error.pos)
    assert places
    assert all(places)
