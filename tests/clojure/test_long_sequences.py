"""A walk down a long lazy sequence takes little memory, as on the JVM."""

import subprocess

import pytest

N = 500_000
SUM = N * (N - 1) // 2
CEILING_KB = 12 * 1024

SHAPES = [
    ("(reduce + (map inc (range (* 4 n))))", 2 * N * (4 * N + 1)),
    ("(count (filter odd? (range (* 8 n))))", 4 * N),
    ("(nth (iterate inc 0) n)", N),
    ("(last (take n (iterate inc 0)))", N - 1),
    ("(nth (map inc (successors 0)) n)", N + 2),
    ("(first (drop n (map inc (range))))", N + 1),
    ("(first (drop-while #(< % n) (numbers 0)))", N),
    ("(dorun (map + (take n (range)) (numbers 0)))", "nil"),
    ("(doseq [x (for [a [1 2], b (take n (range))] b)] (when (neg? x) (prn x)))", "nil"),
    ("(total (own-map dec (take n (numbers 1))))", SUM),
    ("(loop [s (numbers 0)] (if (< (first s) n) (recur (rest s)) (first s)))", N),
    ("(loop [[x & more] (take n (range)), t 0] (if x (recur more (+ t x)) t))", SUM),
    ("(let [xs (take n (range)), ys (keep identity xs)] (transduce (map -) + ys))", -SUM),
    ("(some neg? (cons 0 (mapcat list (range n))))", "nil"),
    ("(count (lazy-cat [1] [2] (take n (range))))", N + 2),
    ("(apply max (take n (range)))", N - 1),
    ("(count (partition 2 1 (repeatedly n (constantly 1))))", N - 1),
    ("(take-last 1 (reductions + (apply concat (map vector (range n)))))", f"({SUM})"),
    ("(let [t (volatile! 0)] (doseq [l (line-seq *in*)] (vswap! t + (count l))) @t)", N),
]

PROGRAM = f"""
(def n {N})
(defn total [xs] (reduce + xs))
(defn successors [n] (rest (iterate inc n)))
(defn numbers [n] (lazy-seq (cons n (numbers (inc n)))))
(defn own-map [f s] (lazy-seq (when (seq s) (cons (f (first s)) (own-map f (rest s))))))
(prn (case (first *command-line-args*)
       {" ".join(f'"{place}" {shape}' for place, (shape, _) in enumerate(SHAPES))}))
(flush)
(print (slurp "/proc/self/status"))
""".replace("*in*", "(java.io.BufferedReader. *in*)")


@pytest.fixture(scope="module", params=["-O0", pytest.param("--release", marks=pytest.mark.slow)])
def binary(druse, tmp_path_factory, request):
    folder = tmp_path_factory.mktemp("walks")
    (folder / "walks.clj").write_text(PROGRAM)
    result = druse("build", "walks.clj", request.param, "--no-debug", "-o", "walks", cwd=folder)
    assert result.returncode == 0, result.stderr
    return folder / "walks"


@pytest.mark.parametrize("place", range(len(SHAPES)), ids=[shape for shape, _ in SHAPES])
def test_what_is_passed_is_freed(binary, place):
    result = subprocess.run(
        [binary, str(place)], input="x\n" * N, capture_output=True, text=True, timeout=120
    )
    answer, *status = result.stdout.splitlines()
    assert answer == str(SHAPES[place][1])
    (peak,) = (int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    assert peak < CEILING_KB
