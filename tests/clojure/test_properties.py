"""Random runs of collection operations give what they give on the JVM.

A seed makes one program: a step function for each kind of collection, and scripts of steps to run.
The scripts are strings of numbers, so that more of them do not make the build longer.
"""

import random
import shutil
import subprocess

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("clojure"), reason="needs JVM Clojure")

# A step sees the collection `c`, an earlier version `old`, a key `k` and a number `n`.
MAP_STEPS = [
    "(assoc c k n)",
    "(conj c [k n])",
    "(dissoc c k)",
    "(dissoc c (some-key c n))",
    "(update c k (fn [v] (inc (or v 0))))",
    "(into c (map (fn [k] [k n]) (some-keys n)))",
    "(reduce dissoc c (some-keys n))",
    "(merge c old)",
    "(merge-with + old c)",
]
SET_STEPS = [
    "(conj c k)",
    "(disj c k)",
    "(disj c (nth (seq c) (place c n) nil))",
    "(into c (some-keys n))",
    "(reduce disj c (some-keys n))",
    "(set/union c old)",
    "(set/difference c old)",
    "(set/intersection old c)",
]
SORTED_STEPS = [
    "(into (empty c) (take 40 (subseq c >= k)))",
    "(into (empty c) (rsubseq c < k))",
    "(into old (subseq c > k <= (+ k 50)))",
    "(into old (take 3 (rsubseq c >= k < (+ k 50))))",
]
# For each kind: what it starts from, the function that makes its keys, and its steps.
KINDS = {
    "vectors": (
        ["[]", "(vec (range 30))", "(vec (range 1050))"],
        "any-key",
        [
            "(conj c k)",
            "(assoc c (mod n (inc (count c))) k)",
            "(pop c)",
            "(into c (range (mod n 70)))",
            "(reduce (fn [c _] (pop c)) c (range (place c (mod n 70))))",
            "(subvec c (place c (mod n 5)))",
            "(into [] c)",
            """(persistent! (reduce (fn [t i] (case (mod (* i n) 5)
                                                0 (conj! t i)
                                                1 (assoc! t (place t (* i n)) k)
                                                (if (odd? n) (pop! t) (conj! t k))))
                                    (transient (into [] c)) (range (mod n 90))))""",
        ],
    ),
    "maps": (
        ["{}", "(hash-map 1 1)", "(apply array-map (range 24))"],
        "any-key",
        [
            *MAP_STEPS,
            "(persistent! (reduce dissoc! (transient c) (cons (some-key c n) (some-keys n))))",
            "(select-keys c (take (mod n 12) (keys c)))",
            "(zipmap (some-keys n) (range))",
            "(merge-with + c (frequencies (some-keys n)))",
            "(update-vals (group-by (fn [k] (mod (hash k) 11)) (keys c)) count)",
        ],
    ),
    "sets": (
        ["#{}"],
        "any-key",
        [*SET_STEPS, "(persistent! (reduce disj! (transient c) (some-keys n)))"],
    ),
    "sorted-maps": (["(sorted-map)", "(sorted-map-by >)"], "number-key", MAP_STEPS + SORTED_STEPS),
    "sorted-sets": (
        ["(sorted-set)", "(sorted-set-by >)"],
        "number-key",
        [step for step in SET_STEPS if "nil" not in step] + SORTED_STEPS,
    ),
    "queues": (
        ["clojure.lang.PersistentQueue/EMPTY"],
        "any-key",
        ["(conj c k)", "(pop c)", "(pop (pop c))", "(into c (some-keys n))"],
    ),
}

PRELUDE = """
(ns properties (:require [clojure.set :as set]))

;; Each row of these has one hash.
(def colliding [nil 0 ""
                "AaAa" "AaBB" "BBAa" "BBBB" "C#Aa"])

(defn any-key [n]
  (let [i (quot n 6)]
    (case (mod n 6)
      0 (nth colliding (mod i (count colliding)))
      1 (keyword (str "k" (mod i 12)))
      2 (str "s" (mod i 40))
      3 (if (odd? i) [(mod i 7) :a] (list (mod i 7) :a))
      (- i 20))))

(defn number-key [n] (mod n 300))
(defn place [c n] (mod n (max 1 (count c))))
(defn some-key [m n] (nth (keys m) (place m n) 0))

(defn numbers [text]
  (loop [i 0, n 0, found []]
    (cond
      (= i (count text)) found
      (= \\space (nth text i)) (recur (inc i) 0 (conj found n))
      :else (recur (inc i) (+ (* 10 n) (- (int (nth text i)) 48)) found))))

;; It changes with the order of either walk.
(defn fingerprint [c]
  [(count c) (hash c) (hash (seq c)) (hash (reduce conj [] c))])

(defn run [label start make-key step script]
  (loop [versions [start], script (seq (numbers script))]
    (if script
      (let [[which a n] script
            c (peek versions)
            old (nth versions (place versions a))
            k (make-key a)
            some-keys (fn [n] (map (fn [i] (make-key (mod (* n (+ i 7)) 997))) (range (mod n 23))))
            changed (try (step which c old k n some-keys) (catch IllegalStateException _ c))]
        (prn label which (fingerprint changed) (hash (get changed k :none)) (= changed old))
        (recur (conj versions changed) (nthnext script 3)))
      ;; No step may have changed an earlier version.
      (prn label (hash (mapv fingerprint versions)) (take 40 (peek versions))))))
"""


def program(seed, scripts, steps):
    rng = random.Random(seed)
    parts = [PRELUDE]
    for kind, (starts, make_key, choices) in KINDS.items():
        clauses = "\n".join(f"{i} {step}" for i, step in enumerate(choices))
        parts.append(f"(defn {kind} [which c old k n some-keys] (case (long which)\n{clauses}))")
        texts = "\n".join(f'"{script(rng, len(choices), steps)}"' for _ in range(scripts))
        parts.append(
            f"(doseq [[i text] (map-indexed vector [{texts}])]\n"
            f"  (run [:{kind} i] (nth [{' '.join(starts)}] (mod i {len(starts)}))"
            f" {make_key} {kind} text))"
        )
    return "\n".join(parts)


def script(rng, choices, steps):
    # Uneven weights make some collections grow large and keep others near empty.
    weights = [rng.random() ** 3 for _ in range(choices)]
    chosen = rng.choices(range(choices), weights, k=steps)
    return "".join(f"{which} {rng.randrange(1000)} {rng.randrange(1000)} " for which in chosen)


def check(druse, folder, seed, scripts, steps, flags=()):
    source = folder / "properties.clj"
    source.write_text(program(seed, scripts, steps), encoding="utf-8")
    jvm = subprocess.run(["clojure", source], capture_output=True, encoding="utf-8", check=True)
    expected = jvm.stdout.splitlines()
    assert len(expected) == len(KINDS) * scripts * (steps + 1)
    ours = druse("run", *flags, source)
    assert ours.returncode == 0, ours.stderr
    for line, wanted in zip(ours.stdout.splitlines(), expected, strict=True):
        assert line == wanted


def test_collections_agree_with_the_jvm(druse, tmp_path):
    check(druse, tmp_path, seed=0, scripts=6, steps=60, flags=["--mm=gc", "--no-debug"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 4))
def test_collections_agree_with_the_jvm_at_length(druse, tmp_path, seed):
    check(druse, tmp_path, seed, scripts=40, steps=200)
