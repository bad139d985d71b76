;; Longs, doubles, floats, Math, random numbers and arrays.
(ns numbers (:require [clojure.math :as math]) (:import [java.util Arrays Random]))

(defn attempt [f & arguments]
  (try (apply f arguments) (catch Exception e (symbol (.getSimpleName (class e))))))

(defn each [f xs] (prn (mapv #(attempt f %) xs)))

(def least Long/MIN_VALUE)
(def most Long/MAX_VALUE)

;; Printing.
(prn [0.1 100.0 1e7 9999999.0 0.001 9.99e-4 1e-5 123456.789 -1.5e300 (+ 0.1 0.2) 2e23 1e23 8.41e21 4.9e-324 1e-323])
(each #(Math/pow 2 %) [-1074 -1022 -44 -10 53 54 60 62 63 64 70 1023])
(each float [0.1 1e10 1.23456789e10 3.3554432e7 1.4e-45 3.4028234e38 1e39 -0.0 16777217 1/3])
(prn (str ##NaN) (str ##-Inf) (str -0.0) least most (Long/toString -255 16) (Long/toHexString -1) (Long/toOctalString 8))
(prn (Integer/toBinaryString -2) (Integer/toHexString -1) (Integer/toString 35 36) (Long/toUnsignedString -1))

;; Arithmetic.
(prn (+) (*) (+ 1 2 3 4) (- 5) (- 10 1 2) (/ 2) (/ 12 2 3) (/ 1.0 0) (/ least 2) (/ 6 -4) (apply max [1 2.5 2]) (apply min [3 1 2]))
(doseq [f [quot rem mod]]
  (each #(apply f %) [[7 2] [-7 2] [7 -2] [least -1] [7.5 -2] [-0.5 1] [1e30 7] [1 0] [1.0 0] [##Inf 1] [7/2 1/3]]))
(each #(apply / %) [[1 0] [1.0 0] [1.0 0.0] [##NaN 0] [nil 1] ["a" 1]])
(prn (attempt + most 1) (attempt - least) (attempt * most 2) (attempt inc most) (attempt dec least) (abs least))
(prn (+' most 1) (-' least) (*' most most) (inc' 1) (dec' least) (unchecked-add most 1) (unchecked-multiply most 3))
(prn (unchecked-add-int 2147483647 1) (unchecked-negate-int -2147483648) (unchecked-divide-int 7 2) (unchecked-remainder-int -7 2))
(prn (< 1 2 3 4) (< 1 2 3 3) (<= 1 1 2) (> 3 2 1 0) (>= 1 ##NaN) (== 1 1.0 1N 1M) (= 1 1.0) (= 0.0 -0.0) (= 1.5 (float 1.5)))
(prn (max 1 ##NaN) (min ##NaN 1) (max 1 1.0) (max 1.0 1) (compare 1 2.5) (compare ##NaN 1) (Double/compare 0.0 -0.0))
(doseq [f [int? integer? pos-int? neg-int? nat-int? float? double? ratio? rational? decimal? number? zero? even? NaN?]]
  (each f [0 -1 2N 1/2 1.5 (float 1) 1M ##NaN nil]))
(each hash [0 1 -1 most 1.5 -0.0 (float 1.5) 1/2 1N 1.50M 100M 100000000000000000000N])

;; Casts and bits.
(doseq [f [long short byte char unchecked-int unchecked-byte unchecked-long double]]
  (each f [65 -1 200 70000 65.7 1e30 ##NaN 7/2 100000000000000000000N nil "1"]))
(each int [\a 2147483647 2147483648 -3.9 5/2])
(prn (bit-and 12 10 9) (bit-or 1 2 4) (bit-xor 5 1) (bit-and-not 7 2) (bit-not 0) (bit-shift-left 1 65) (bit-shift-right -8 1))
(prn (unsigned-bit-shift-right -1 60) (bit-set 0 63) (bit-clear 7 1) (bit-flip 5 1) (bit-test 5 2) (attempt bit-and 1.0 1))
(each (fn [^long n] [(Long/bitCount n) (Long/numberOfLeadingZeros n) (Long/numberOfTrailingZeros n) (Long/highestOneBit n)
                     (Long/lowestOneBit n) (Long/reverse n) (Long/reverseBytes n) (Long/rotateLeft n 13) (Long/signum n)])
      [0 1 -1 123456789012 least])
(each (fn [^long n] [(Integer/bitCount n) (Integer/numberOfLeadingZeros n) (Integer/numberOfTrailingZeros n)
                     (Integer/highestOneBit n) (Integer/reverse n) (Integer/reverseBytes n) (Integer/rotateRight n 5)])
      [0 1 -1 123456789])

;; Parsing.
(each parse-long ["1" "+1" "-0" "" "-" " 1" "1.0" "9223372036854775807" "9223372036854775808" "-9223372036854775808" nil 1])
(each parse-double ["1" " 1.5f " ".5" "5." "." "1e" "1e-2" "0x1.8p1" "0x1" "NaN" "-Infinity" "inf" "" "1e999" nil])
(each #(Integer/parseInt %) ["12" "x" "3000000000" nil])
(prn (Long/parseLong "-ff" 16) (Integer/valueOf "7") (Long/decode "0x1F") (Double/valueOf "2.5") (Float/parseFloat "0.1"))
(each read-string ["017" "08" "0xFFN" "-2r101" "36rZN" "4/2" "-2/4" "1/0" "1." "1e2" "1.5e2M" "99999999999999999999" "1x"])

;; Math.
(each (fn [^double x] [(Math/round x) (Math/floor x) (Math/ceil x) (Math/rint x) (Math/signum x) (Math/abs x) (Math/ulp x)])
      [0.5 -0.5 2.5 0.49999999999999994 1e20 ##NaN])
(prn (Math/sqrt 2) (Math/cbrt 27) (Math/cbrt 3375) (Math/pow 1 ##NaN) (Math/log10 1000) (Math/hypot 3 4) (Math/toDegrees Math/PI))
(prn (Math/floorDiv -7 2) (Math/floorMod -7 2) (Math/max 1 2) (Math/min -0.0 0.0) (Math/abs -3) (Math/nextUp 1.0))
(prn (math/round 2.5) (math/floor-div 7 -2) (math/copy-sign 2 -1) (math/get-exponent 8) (math/scalb 1 4) (attempt math/add-exact most 1))
(prn (Double/doubleToLongBits 1.5) (Double/longBitsToDouble -1) (Float/floatToIntBits (float 1.5)) (Float/intBitsToFloat 1))
(let [r (Random. 42)]
  (prn (.nextInt r) (.nextInt r 10) (.nextInt r 16) (.nextLong r) (.nextDouble r) (.nextGaussian r) (.nextGaussian r))
  (prn (.nextInt r 5 15) (.nextInt r 0 16) (.nextLong r 100) (.nextDouble r 5.0) (.nextFloat r) (.nextBoolean r))
  (prn (repeatedly 8 #(.nextInt r 1500000000)) (attempt #(.nextInt r 0))))
(prn (every? #(< -1 % 5) (repeatedly 200 #(rand-int 5))) (count (set (repeatedly 50 rand))))

;; Arrays.
(each vec [(long-array 2) (long-array 3 7) (long-array 3 [1 2]) (int-array [1.5 3000000000]) (byte-array [200]) (short-array [1])
           (double-array 2 1.5) (float-array [0.1]) (boolean-array 2 true) (char-array "ab") (object-array 1) (to-array {1 2})
           (into-array [1 2]) (into-array Long/TYPE [1 2]) (make-array Double/TYPE 2) (long-array nil)])
(let [a (long-array [3 1 2]), b (aclone a), grid (make-array Long/TYPE 2 3)]
  (aset b 0 9)
  (aset grid 1 2 5)
  (aset-long grid 0 1 4)
  (prn (vec a) (vec b) (alength a) (aget grid 1 2) (mapv vec grid) (aget (to-array-2d [[1 2] [3]]) 1 0))
  (prn (vec (amap a i _ (* 2 (aget a i)))) (areduce a i sum 0 (+ sum (aget a i))) (bytes? a) (bytes? (byte-array 0)))
  (each #(aget a (long %)) [-1 2 3])
  (prn (attempt long-array -1) (attempt into-array [1 "a"]) (attempt aset-byte (byte-array 1) 0 200))
  (Arrays/sort a)
  (Arrays/fill b 1 3 7)
  (prn (Arrays/toString a) (Arrays/toString b) (Arrays/deepToString grid) (Arrays/binarySearch a 3) (Arrays/binarySearch a 0))
  (prn (vec (Arrays/copyOf a 4)) (vec (Arrays/copyOfRange a 1 3)) (Arrays/equals a (aclone a)) (Arrays/equals a b) (Arrays/hashCode a)))
