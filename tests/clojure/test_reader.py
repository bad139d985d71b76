"""The expected texts are what JVM Clojure prints for the forms that it reads."""

import pickle
import sys

import pytest

from druse.frontends.clojure.forms import SourceError, Symbol
from druse.frontends.clojure.printing import show
from druse.frontends.clojure.reader import MAXIMUM_NESTING, read_forms


class Names:
    namespace_name = "here"

    def __init__(self):
        self.count = 0

    def gensym(self, prefix):
        self.count += 1
        return Symbol(None, f"{prefix}{self.count}")

    def aliased(self, alias):
        return {"s": "clojure.string"}.get(alias)

    def qualify(self, symbol):
        return Symbol(symbol.ns or "here", symbol.name)


def read(text):
    return list(read_forms(text, "f.clj", Names()))


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("0 -0 +7 0x1F -0Xff 017 2r101 -36rZ 16r0b1", "0 0 7 31 -255 15 5 -35 177"),
        ("1N 0x10N 9223372036854775808", "1N 16N 9223372036854775808N"),
        ("-9223372036854775808 4/6 -6/3", "-9223372036854775808 2/3 -2"),
        ("1. 1e3 -1.5E-4 1e7 1e999 1.50M -0.0", "1.0 1000.0 -1.5E-4 1.0E7 ##Inf 1.50M -0.0"),
        ("##Inf ##-Inf ##NaN nil true false", "##Inf ##-Inf ##NaN nil true false"),
        (r"\a \space \u0041 \o101 \( \\ \, \u \o", r"\a \space \A \A \( \\ \, \u \o"),
        (r'"a\n\"\\\u00e9\101" "\ud83d\ude00" #"\d\""', r'"a\n\"\\éA" "😀" #"\d\""'),
        ("a/b / a// a.b/c/d a'b x# - +a -> &", "a/b / a// a.b/c/d a'b x# - +a -> &"),
        (":a :a/b :1 ::c ::s/d :a:b", ":a :a/b :1 :here/c :clojure.string/d :a:b"),
        ("'a @b #'c", "(quote a) (clojure.core/deref b) (var c)"),
        ("[1,2;c\n#_3 #_#_4 5 #_6] #! x\n#{} {1 1.0 1.0 true}", "[1 2] #{} {1 1.0, 1.0 true}"),
        ("#(%2 % %&)", "(fn* [p1__2# p2__1# & rest__3#] (p2__1# p1__2# rest__3#))"),
        ("#:p{:a 1 b 2 :_/c 3 :q/d 4 5 6}", "{:p/a 1, p/b 2, :c 3, :q/d 4, 5 6}"),
        ("#::{:a 1} #::s {:a 1}", "{:here/a 1} {:clojure.string/a 1}"),
        ("#?(:cljs 1 :clj 2 :default 3) #?(:cljs 4) #?(:druse nil :clj 5)", "2 nil"),
        ("[0 #?@(:clj [1 #?@(:clj (2 3))]) #?@(:cljs [9]) 4]", "[0 1 2 3 4]"),
        ("#?(:cljs #js {::no/a 1x :b #=(c)} :lpy #py \\zz :default 1)", "1"),
        ('#uuid "1-2-3-4-5" #inst "2020-01-02"', '#uuid "1-2-3-4-5" #inst "2020-01-02"'),
        ('\ufeff"a\r\nb"\r\n;c\rd', '"a\\nb" d'),
        ("`a `if `~b `:k `()", "(quote here/a) (quote if) b :k (clojure.core/list)"),
        ("`(~a ~@b)", "(clojure.core/splice-parts [[a] b])"),
    ],
)
def test_forms(text, shown):
    assert " ".join(map(show, pickle.loads(pickle.dumps(read(text))))) == shown


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("(a\n  (b c)\n  [d", "3:3", "'[' is never closed"),
        ("(a\n [b)", "2:4", "does not close the '[' at line 2, column 2"),
        ("(a))", "1:4", "unmatched ')'"),
        ('(a "b)', "1:4", "string is never closed"),
        ('"a\n b\\q"', "2:3", "unsupported escape"),
        (" {:a}", "1:2", "even number"),
        ("{a 1 a 2}", "1:6", "duplicate key: a"),
        ("#{[1] [1]}", "1:7", "duplicate key"),
        ("[1 09]", "1:4", "invalid number"),
        ("1/0", "1:1", "divides by zero"),
        ("2r2", "1:1", "invalid number"),
        ("1" * 5000, "1:1", "at most"),
        ("\\bad", "1:1", "unsupported character"),
        ("a/", "1:1", "invalid token"),
        (":", "1:1", "invalid token"),
        ("::no/a", "1:1", "alias 'no'"),
        ("(')", "1:2", "must follow"),
        ("\\", "1:1", "must follow"),
        ("^:a 1", "1:1", "cannot carry metadata"),
        ("^1 a", "1:1", "metadata must be"),
        ("#(#())", "1:3", "inside another"),
        ("#(%x)", "1:3", "%x"),
        ("#js {}", "1:1", "#js"),
        ('#inst "soon"', "1:1", "#inst"),
        ("#=(a)", "1:1", "not supported"),
        ("#?@(:clj [1])", "1:1", "top level"),
        ("#?(:clj)", "1:1", "must follow"),
        ("`~@a", "1:2", "splice"),
    ],
    ids=lambda value: value[:20],
)
def test_errors(text, place, words):
    with pytest.raises(SourceError) as raised:
        read(text)
    assert str(raised.value).startswith(f"f.clj:{place}")
    assert words in raised.value.cause


def test_positions_and_metadata():
    (form,) = read("; one\n (f\r\n\t^:a ^String ^{:a 1 :b 2} x)")
    symbol = form.items[1]
    assert (str(form.pos), str(symbol.pos)) == ("f.clj:2:2", "f.clj:3:27")
    assert show(symbol.meta) == "{:a true, :b 2, :tag String}"


def test_a_form_is_read_only_when_it_is_asked_for():
    names = Names()
    forms = read_forms("::a ::a", "f.clj", names)
    first = next(forms)
    names.namespace_name = "there"
    assert (first.ns, next(forms).ns) == ("here", "there")


def test_generated_names_agree_only_within_one_syntax_quote():
    (pair,) = read("`[x# x#]")
    (later,) = read("\n`x#")
    first, second = pair.items
    assert show(first) == show(second) != show(later)


def test_nesting_has_a_limit():
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(100 * MAXIMUM_NESTING)
    try:
        assert read("[" * MAXIMUM_NESTING + "]" * MAXIMUM_NESTING)
        for opener in "['":
            with pytest.raises(SourceError, match=r"1:1001: .* nested"):
                read(opener * 100_000)
        with pytest.raises(SourceError, match="at most"):
            read("`" * 20 + "(a b c d e)")
    finally:
        sys.setrecursionlimit(limit)
