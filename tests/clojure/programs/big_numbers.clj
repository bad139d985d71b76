;; BigInteger and BigDecimal, by their methods and as Clojure's numbers.
(ns big-numbers (:import [java.math MathContext RoundingMode]))

(defn attempt [f & arguments]
  (try (apply f arguments) (catch ArithmeticException e (.getMessage e))))

(defn digest [n] (let [text (str n)] [(count text) (subs text 0 12) (hash n) (hash text)]))

(def factorial (reduce *' (range 1 3001)))
(def fibonacci (first (nth (iterate (fn [[a b]] [b (+' a b)]) [0 1]) 20000)))

(prn (digest factorial) (digest fibonacci) (digest (* factorial fibonacci)) (digest (quot factorial fibonacci)))
(prn (digest (rem factorial fibonacci)) (= factorial (bigint (str factorial))) (digest (reduce + (map / (range 1 400)))))
(prn (digest (.pow (biginteger 10) 900)) (digest (.sqrt (biginteger factorial))) (digest (.toString (biginteger fibonacci) 36)))
(prn (.gcd (biginteger factorial) (biginteger fibonacci)) (double (/ fibonacci (inc fibonacci))) (double factorial))

(def integers (map biginteger [0 1 -1 255 -256 4294967296 -9223372036854775808 18446744073709551615N -340282366920938463463374607431768211297N]))

(doseq [^BigInteger a integers]
  (prn a (.bitLength a) (.bitCount a) (.getLowestSetBit a) (.not a) (.shiftLeft a 33) (.shiftRight a 3) (.testBit a 64)
       (.flipBit a 8) (.toString a 16) (.longValue a) (.intValue a) (.doubleValue a) (.hashCode a) (vec (.toByteArray a))
       (= a (BigInteger. (.toByteArray a))) (.isProbablePrime a 20) (attempt #(.longValueExact a)))
  (doseq [^BigInteger b (take-nth 2 integers)]
    (prn (.and a b) (.or a b) (.xor a b) (.gcd a b) (.compareTo a b) (attempt #(vec (.divideAndRemainder a b)))
         (attempt #(.mod a b)) (attempt #(.modInverse a b)) (attempt #(.modPow a (biginteger 65537) b)))))

(prn (filter #(.isProbablePrime (biginteger %) 20) (concat (range 30) (range 10190 10230) [561 3215031751 2305843009213693951])))
(prn (.nextProbablePrime (.pow BigInteger/TWO 100)) (BigInteger. "-zz" 36) (bigint 1e30) (bigint -7/2) (bigint 2.9M))
(prn (numerator -6/4) (denominator -6/4) (map rationalize [0.1 1e10 1.25M 3]) (map double [1/3 2/3 22/7 -1/1000000007]))

(def decimals [0M 0.00M 1M -1.50M 2.5M 123.456M 1E+3M 1.2E-9M 999.95M])

(doseq [^BigDecimal a decimals]
  (prn a (.toPlainString a) (.scale a) (.precision a) (.stripTrailingZeros a) (.movePointLeft a 2) (.movePointRight a 2)
       (.pow a 3) (.pow a 5 (MathContext. 4)) (.round a (MathContext. 4)) (.sqrt (.abs a) MathContext/DECIMAL32) (.toBigInteger a) (.hashCode a))
  (prn (mapv (fn [^RoundingMode mode] (attempt #(.setScale a 0 mode))) (RoundingMode/values)))
  (doseq [^BigDecimal b (take-nth 2 (rest decimals))]
    (prn (attempt #(.divide a b)) (attempt #(.divide a b 3 RoundingMode/HALF_UP)) (attempt #(.divide a b MathContext/DECIMAL32))
         (attempt quot a b) (attempt mod a b) (= a b) (.equals a b))))

(prn (BigDecimal. 0.1) (BigDecimal. 1e22) (BigDecimal/valueOf 12345 2) (bigdec 1e10) (bigdec 1/8) (bigdec "-.5e1") (attempt bigdec 1/3))
(prn (with-precision 10 (/ 1M 3)) (with-precision 2 :rounding FLOOR (* -1.25M 1M)) (with-precision 2 (+ 1/3 1M)))
(prn (with-precision 2 (attempt quot 1000M 3M)) (with-precision 3 (str *math-context*)) (.setScale 2.345M 2 BigDecimal/ROUND_HALF_EVEN))
(prn 0/1267650600228229315831125753857 -11470975864162746368/1024 4/2 (float 9.64143619991153E24))
