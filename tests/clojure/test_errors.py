"""Faults in a program are reported with their places."""

import pytest

from druse.errors import UserError
from druse.frontends.clojure.lower.entry import lower_program
from tests.clojure.loading import load

FAULTS = {
    "unbalanced": ("(defn f [x]\n  (inc x)", "1:1", "("),
    "unknown": ("(defn f [x]\n  (prinln x))", "2:4", "did you mean println?"),
    "arity": ("(defn f [x] x)\n(println (f 1 2))", "2:10", "(2) passed to user/f, which takes 1"),
    "core-arity": ("(first)", "1:1", "(0) passed to clojure.core/first"),
    "recur": ("(loop [i 0] (inc (recur i)))", "1:18", "tail"),
    "recur-count": ("(loop [i 0] (recur))", "1:13", "recur needs 1"),
    "class": ("(java.util.zip.CRC32.)", "1:2", "no class java.util.zip.CRC32"),
    "static": ("(Math/frobnicate 1)", "1:2", "java.lang.Math/frobnicate"),
    "method": ('(defn f [s] (.frobnicate s "x"))', "1:14", ".frobnicate with 1 arguments"),
    "eval": ("(defn f [x] (eval x))\n(f 1)", "1:14", "eval"),
    "proxy": ("(proxy [Object] [])", "1:2", "needs a JVM"),
    "namespace": ("(ns a (:require [no.such :as n]))", "1:18", "no/such.clj"),
    "unbundled": ("(require 'clojure.xml)", "1:11", "library has no clojure.xml"),
    "class-by-name": ('(Class/forName "a.B")', "1:2", "Class/forName"),
    "variadic-method": ("(reify clojure.lang.IFn (invoke [& x] 1))", "1:25", "& arguments"),
    "signature": ("(protocol* P 1)", "1:1", "a method's name"),
    "record-literal": ("#a.Point{:x 1}", "1:1", "call map->Point"),
    "alias": ("(s/join [])", "1:2", "no such namespace: s"),
    "macro-value": ("(map when [])", "1:6", "has no value"),
    "field": ("(deftype T [x] Object (toString [_] (set! x 1)))", "1:43", "immutable field x"),
    "primitive": ("(%length [])", "1:2", "unable to resolve symbol: %length"),
    "not-a-method": ("(defprotocol P (f [x]))\n(deftype T [] P (g [x] 1))", "2:17", "method g"),
}


@pytest.mark.parametrize(("text", "place", "cause"), FAULTS.values(), ids=FAULTS)
def test_a_fault_has_its_place(tmp_path, text, place, cause):
    with pytest.raises(UserError) as raised:
        lower_program(load(tmp_path, text), "main.clj")
    assert str(raised.value).startswith(f"{tmp_path}/main.clj:{place}: error: ")
    assert cause in str(raised.value)


def test_a_wrong_arity_may_be_caught(tmp_path):
    program = load(tmp_path, "(defn f [x] x) (try (f) (catch Exception e 1))")
    assert "clojure.core/throw-arity[any, long]" in lower_program(program, "main.clj").functions


def test_a_private_var_stays_in_its_namespace(tmp_path):
    (tmp_path / "other.clj").write_text("(ns other) (defn- hidden [] 1)")
    with pytest.raises(UserError, match=r"main\.clj:1:19: error: other/hidden is private"):
        load(tmp_path, "(require 'other) (other/hidden)")


def test_a_cycle_of_namespaces_is_refused(tmp_path):
    (tmp_path / "a.clj").write_text("(ns a (:require b))")
    (tmp_path / "b.clj").write_text("(ns b (:require a))")
    with pytest.raises(UserError, match=r"b\.clj:1:17: error: a is required while"):
        load(tmp_path, "(require 'a)")


def test_a_project_runs_its_main(druse, tmp_path):
    project = tmp_path / "my pröject"
    files = {
        "deps.edn": '{:paths ["src" "more"]}',
        "src/my_app/core.clj": "\ufeff(ns my-app.core\r\n"
        "  (:require [my-app.text :as text :refer [shout]] [clojure.string :as s])\r\n"
        "  (:import (my_app.text Note)) (:gen-class))\r\n"
        "(println (ns-name *ns*) ::text/k (Note. 1))\r\n"
        '(defn -main [& words] (println (shout (s/join "," words)) *command-line-args*))\r\n',
        "more/my_app/text.cljc": "(ns my-app.text) (defrecord Note [n]) (println (ns-name *ns*))\n"
        '(defn shout [s] (str s #?(:cljs "?" :clj "!")))',
    }
    for name, text in files.items():
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).write_bytes(text.encode())
    result = druse("run", project / "src/my_app/core.clj", "--", "a", "é", cwd=tmp_path)
    assert result.stdout.splitlines() == [
        "my-app.text",
        "my-app.core :my-app.text/k #my_app.text.Note{:n 1}",
        "a,é! (a é)",
    ], result.stderr
