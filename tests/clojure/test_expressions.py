"""Generated expressions give what they give on the JVM.

A seed makes one program. Expressions mix operands that the compiler knows the type of
with ones that it cannot know. Then random doubles are printed, and every operation is tried on
pairs of numbers from a table, which adds nothing to the build.
"""

import os
import random
import shutil
import struct
import subprocess

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("clojure"), reason="needs JVM Clojure")

# 2^49 is where a long stops fitting in its word.
LONG_EDGES = [
    sign * (2**bits + step) for bits in (31, 32, 49, 53, 62) for sign in (1, -1) for step in (-1, 0)
]
LONG_EDGES += [2**63 - 1, -(2**63) + 1, -(2**63)]
DOUBLE_EDGES = (
    "0.0 -0.0 ##Inf ##-Inf ##NaN 4.9E-324 1.7976931348623157E308 9.223372036854776E18 1e7 1e-3 2e23"
)

UNARY = "- inc dec inc' dec' -' abs long double unchecked-long unchecked-negate unchecked-inc"
BINARY = "+ - * + - * +' -' *' quot rem mod unchecked-add unchecked-subtract unchecked-multiply"
BITWISE = "bit-and bit-or bit-xor bit-and-not bit-flip bit-shift-left bit-shift-right"
BITWISE += " unsigned-bit-shift-right"
COMPARISONS = "< <= > >= == = not="
PREDICATES = "zero? pos? neg? even? odd? int? integer? float? ratio?"

PRELUDE = """
(defn outcome [f]
  (try (let [x (f)] (str (pr-str x) " " (hash x)))
       (catch Exception e (.getName (class e)))))
(defn divisor [x] (if (or (zero? x) (= x -1) (= x Long/MIN_VALUE)) 3 x))
(defn whole [x] (if (int? x) x 5))
"""

# The JVM gives a wrong ratio for the least long, and finds a boxed NaN equal to itself.
TABLE = """
(defn divide [a b] (when-not (or (= a Long/MIN_VALUE) (= b Long/MIN_VALUE)) (/ a b)))
(def unary [str - -' abs inc dec' long double bigint bigdec rationalize
            unchecked-long unchecked-int even?])
(def binary [+ - * divide quot rem mod +' -' *' < <= == compare
             #(and (== %1 %1) (= %1 %2))
             #(when-not (and (zero? %1) (zero? %2)) [(max %1 %2) (min %1 %2)])
             #(with-precision 5 [(+ %1 %2) (- %1 %2) (* %1 %2)])
             #(with-precision 3 :rounding HALF_EVEN (divide %1 %2))
             #(with-precision 4 [(quot %1 %2) (rem %1 %2)])])
(let [random (java.util.Random. SEED)]
  (dotimes [_ (* 20 COUNT)]
    (let [x (* (.nextDouble random) (Math/scalb 1.0 (int (- (.nextInt random 240) 120))))
          short (parse-double (str (.nextInt random 999) "e" (- (.nextInt random 80) 40)))]
      (prn x short (float x) (unchecked-float short)
           (Double/longBitsToDouble (.nextLong random))))))
(def table (mapv read-string (.split "NUMBERS" " ")))
(doseq [a table]
  (prn a (mapv (fn [f] (outcome #(f a))) unary) (outcome #(float a)))
  (doseq [b (take 30 table)]
    (prn a b (mapv (fn [f] (outcome #(f a b))) binary))))
"""


class Generator:
    def __init__(self, seed):
        self.random = random.Random(seed)

    def word(self, words):
        return self.random.choice(words.split())

    def integer(self, most_bits):
        """Runs of equal bits reach the rare steps of carrying and of long division."""
        bits = ""
        while len(bits) < most_bits and (not bits or self.random.random() < 0.85):
            run = self.random.randint(1, 40)
            bits += self.random.choice(["0" * run, "1" * run, f"{self.random.getrandbits(run):b}"])
        return int(bits[:most_bits], 2) * self.random.choice([1, -1])

    def long(self):
        small = self.random.randint(-9, 9)
        return str(
            self.random.choice([small, small, self.integer(63), self.random.choice(LONG_EDGES)])
        )

    def double(self):
        (any_bits,) = struct.unpack("d", struct.pack("Q", self.random.randrange(0x7FF << 52)))
        short = self.random.randint(-999, 999) / self.random.choice([1, 4, 10, 1000])
        scaled = self.random.random() * 10.0 ** self.random.randint(-8, 25)
        power = 2.0 ** self.random.randint(-80, 80)
        return str(
            self.random.choice([any_bits, short, short, scaled, power, self.word(DOUBLE_EDGES)])
        )

    def exact(self):
        top = self.integer(self.random.choice([4, 10, 64, 200]))
        bottom = abs(self.integer(self.random.choice([4, 10, 100]))) + 1
        return self.random.choice(
            [f"{top}N", f"{top}/{bottom}", f"{top}E{self.random.randint(-9, 2)}M"]
        )

    def number(self):
        return self.random.choice([self.long, self.double, self.exact])()

    def leaf(self, names):
        if names and self.random.random() < 0.6:
            return self.random.choice(names)
        text = self.random.choices([self.long, self.double, self.exact], [6, 3, 1])[0]()
        return text if self.random.random() < 0.6 else f"(identity {text})"

    def test(self, depth, names):
        a, b, c = (self.expression(depth - 1, names) for _ in range(3))
        return self.random.choice(
            [
                f"({self.word(COMPARISONS)} {a} {b})",
                f"({self.word('< <= > >= ==')} {a} {b} {self.leaf(names)})",
                f"({self.word(PREDICATES)} {a})",
                f"({self.word('and or')} ({self.word(PREDICATES)} {c}) (not (< {a} {b})))",
            ]
        )

    def expression(self, depth, names):
        if depth <= 0 or self.random.random() < 0.15:
            return self.leaf(names)
        x = f"x{len(names)}"

        def part(*bound):
            return self.expression(depth - 1, [*names, *bound])

        def bits():
            return self.long() if self.random.random() < 0.5 else f"(whole {part()})"

        def hinted():
            hint = self.word("long double")
            return f"((fn [^{hint} {x}] {part(x)}) ({hint} {part()}))"

        def loop():
            step = f"({self.word(BINARY)} {x} {part(x)})"
            return f"(loop [{x} {part()} turn 0] (if (< turn 3) (recur {step} (inc turn)) {x}))"

        shapes = [
            lambda: f"({self.word(UNARY)} {part()})",
            lambda: f"({self.word(BINARY)} {part()} {part()})",
            lambda: f"({self.word(BINARY)} {part()} {part()})",
            lambda: f"({self.word('+ - * max min')} {part()} {part()} {self.leaf(names)})",
            lambda: f"(/ (whole {part()}) (divisor {part()}))",
            lambda: f"(/ {self.double()} (double {part()}))",
            lambda: f"({self.word(BITWISE)} {bits()} {bits()})",
            lambda: f"(if {self.test(depth, names)} {part()} {part()})",
            lambda: f"(let [{x} {part()}] {part(x)})",
            lambda: f"((fn [{x}] {part(x)}) {part()})",
            lambda: f"(try {part()} (catch ArithmeticException _ {part()}))",
            hinted,
            loop,
        ]
        return self.random.choice(shapes)()

    def program(self, expressions, numbers):
        lines = [PRELUDE]
        for index in range(expressions):
            expression = self.expression(3, [])
            if "(- " in expression:  # the JVM negates the least long first, if it is boxed
                expression = expression.replace(str(-(2**63)), str(1 - 2**63))
            lines.append(f"(println {index} (outcome (fn [] {expression})))")
        table = TABLE.replace("SEED", self.long()).replace("COUNT", str(numbers))
        lines.append(table.replace("NUMBERS", " ".join(self.number() for _ in range(numbers))))
        return "\n".join(lines)


def compare_with_jvm(druse, tmp_path, text, *flags):
    source = tmp_path / "expressions.clj"
    source.write_text(text)
    env = {**os.environ, "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1"}
    expected = subprocess.run(
        ["clojure", source], env=env, capture_output=True, text=True, check=True
    )
    actual = druse("run", *flags, source)
    assert actual.returncode == 0, actual.stderr
    for ours, theirs in zip(actual.stdout.splitlines(), expected.stdout.splitlines(), strict=True):
        assert ours == theirs


def test_expressions(druse, tmp_path):
    text = Generator(0).program(expressions=30, numbers=20)
    compare_with_jvm(druse, tmp_path, text, "--mm=gc", "--no-debug")  # the cheapest build


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 9))
def test_many_expressions(druse, tmp_path, seed):
    compare_with_jvm(druse, tmp_path, Generator(seed).program(expressions=300, numbers=300))
