"""What the front end makes of a program, and where the planner then puts its objects."""

import json
import subprocess

import pytest

from druse.frontends.clojure.lower.entry import lower_program
from druse.ir import ops
from druse.ir.types import F64, I64
from druse.ir.verify import verify_module
from tests.clojure.loading import load

TYPED = """
(defn fib [n] (if (< n 2) n (+ (fib (- n 1)) (fib (- n 2)))))
(defn mean [n] (loop [i 0, sum 0.0] (if (< i n) (recur (inc i) (+ sum i)) (/ sum 2.0))))
(defn twice [f x] (f (f x)))
(defn unused [] (sorted-map))
(println (fib 10) (mean 3) (twice (fn [x] (* x 1.5)) 2.0))
"""

# Each makes 20,000 objects or more, none of which outlives an iteration or its call.
TEMPORARY = {
    "returned vector": "(let [[a b] (pair i 2)] (+ a b))",
    "map": "(:b (assoc {:a i :b 1} :b 2))",
    "grown vector": "(count (conj [i i] 3))",
    "closure": "(reduce (fn [a x] (+ a x i)) 0 [1 i 3])",
    "sequence": "(first (rest (list i 2 3)))",
    "record": "(:x (update (->Point i 2) :x inc))",
    "key": "(get table [i 2] 0)",
    "composed": "((comp count pop pair) i 2)",
    "transducer": "(if (= i 0) (transduce (comp (map #(pair % 1)) (map count)) + (range 20000)) 0)",
    "recur": "(loop [v [], n 0] (if (< n 3) (recur (conj v i) (inc n)) (count v)))",
}


@pytest.fixture(scope="module")
def module(tmp_path_factory):
    made = lower_program(load(tmp_path_factory.mktemp("typed"), TYPED), "main.clj")
    verify_module(made)
    return made


def callees(function):
    return {op.args[0].name for op in function.ops() if op.code is ops.CALL}


def test_a_recursive_function_is_unboxed_and_direct(module):
    fib = module.functions["user/fib[long]"]
    assert (fib.params[0].type, fib.result) == (I64, I64)
    assert callees(fib) == {"user/fib[long]"}


def test_a_loop_is_unboxed(module):
    mean = module.functions["user/mean[long]"]
    assert mean.result is F64
    assert callees(mean) == set()


def test_a_function_is_compiled_for_the_closure_that_it_is_given(module):
    (twice,) = [each for each in module.defined() if each.name.startswith("user/twice[")]
    (callee,) = callees(twice)
    assert callee.endswith("[double]")


def test_only_what_is_reached_is_compiled(module):
    rare = ("unused", "PersistentTreeMap", "BigDecimal", "regex")
    assert [name for name in module.functions if any(word in name for word in rare)] == []


@pytest.mark.parametrize(("maker", "is_ordered"), [("delay", False), ("future", True)])
def test_only_a_program_with_threads_orders_its_accesses(tmp_path, maker, is_ordered):
    made = lower_program(load(tmp_path, f"(prn @({maker} (map inc [1])))"), "main.clj")
    stores = [op for each in made.defined() for op in each.ops() if op.code is ops.STORE]
    assert any(op.attr.ordering for op in stores) is is_ordered


def test_temporary_objects_stay_from_the_collector(druse, tmp_path):
    source, binary, stats = tmp_path / "main.clj", tmp_path / "main", tmp_path / "stats.json"
    cases = "\n".join(
        f'"{name}" (loop [i 0, s 0] (if (< i 20000) (recur (inc i) (+ s {code})) s))'
        for name, code in TEMPORARY.items()
    )
    source.write_text(
        "(defrecord Point [x y]) (defn pair [a b] [a b]) (def table {[1 2] 3})\n"
        f"(defn -main [name] (println (case name {cases})))"
    )
    assert druse("build", source, "--mm-stats", "-o", binary).stderr == ""
    collected = {}
    for name in TEMPORARY:
        subprocess.run([binary, name], env={"DRUSE_STATS": stats}, check=True, capture_output=True)
        objects = json.loads(stats.read_text())["objects"]
        assert sum(objects.values()) >= 20_000, name
        collected[name] = objects["gc"]
    assert {name: count for name, count in collected.items() if count > 500} == {}


@pytest.mark.parametrize(
    ("text", "is_added"),
    [
        ("(defn -main [] (when false (-main)))", True),
        ("(defn -main []) (try (-main) (finally))", False),
        ("(defn helper [])", False),
    ],
)
def test_main_is_called_unless_the_program_calls_it(tmp_path, text, is_added):
    functions = lower_program(load(tmp_path, text), "main.clj").functions
    assert any(name.startswith("clojure.core/apply[") for name in functions) is is_added
