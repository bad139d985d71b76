;; Clojure's big integers and ratios, and their places in the numeric tower.

(defn- bigint-of-long ^BigInt [^long n] (%new BigInt n nil))

(defn- bigint-of ^BigInt [^BigInteger n]
  (if (fits-long? n) (bigint-of-long (.longValue n)) (%new BigInt 0 n)))

;; These three take any integer.
(defn- as-big ^BigInteger [n]
  (cond
    (instance? Long n) (big-of n)
    (instance? BigInt n) (.toBigInteger n)
    :else n))

(defn- small-integer? ^boolean [n] (or (instance? Long n) (and (instance? BigInt n) (nil? (.-big n)))))
(defn- small-value ^long [n] (if (instance? BigInt n) (.-small n) (long n)))

;; `small` is tried on operands that fit longs, and gives nil if its result would not.
(defn- integer-operation ^BigInt [a b ^:known small ^:known big]
  (or (when (and (small-integer? a) (small-integer? b)) (small (small-value a) (small-value b)))
      (bigint-of (big (as-big a) (as-big b)))))

(defclass ^:abstract druse.BigIntegral [Number Comparable IHashEq] []
  (tower-rank [this] 1)
  (tower-add [this a b]
    (integer-operation a b
                       (fn [^long x ^long y] (when-not (%overflows? "add" x y) (bigint-of-long (unchecked-add x y))))
                       (fn [^BigInteger x y] (.add x y))))
  (tower-multiply [this a b]
    (integer-operation a b
                       (fn [^long x ^long y] (when-not (%overflows? "mul" x y) (bigint-of-long (unchecked-multiply x y))))
                       (fn [^BigInteger x y] (.multiply x y))))
  (tower-quot [this a b]
    (integer-operation a b
                       (fn [^long x ^long y] (when-not (== y -1) (bigint-of-long (quot x y))))
                       (fn [^BigInteger x y] (.divide x y))))
  (tower-rem [this a b]
    (integer-operation a b
                       (fn [^long x ^long y] (bigint-of-long (rem x y)))
                       (fn [^BigInteger x y] (.remainder x y))))
  (tower-divide [this a b] (reduced-fraction (as-big a) (as-big b)))
  (tower-negate [this]
    (if (and (small-integer? this) (> (small-value this) Long/MIN_VALUE))
      (bigint-of-long (- (small-value this)))
      (bigint-of (.negate (as-big this)))))
  (tower-order [this a b]
    (if (and (small-integer? a) (small-integer? b))
      (order-of-longs (small-value a) (small-value b))
      (.big-order (as-big a) (as-big b))))
  (compareTo ^long [this other] (numbers-compare this other)))

;; `big` is nil if the value fits in `small`.
(defclass clojure.lang.BigInt [BigIntegral] [^long small big]
  (def ZERO (bigint-of-long 0))
  (def ONE (bigint-of-long 1))
  (defn fromLong ^BigInt [^long n] (bigint-of-long n))
  (defn valueOf ^BigInt [^long n] (bigint-of-long n))
  (defn fromBigInteger ^BigInt [n] (bigint-of n))
  (toBigInteger ^BigInteger [this] (if big big (big-of small)))
  (toBigDecimal [this] (decimal-of (.toBigInteger this) 0))
  (bitLength ^long [this] (.bitLength (.toBigInteger this)))
  (longValue ^long [this] (if big (.longValue (.toBigInteger this)) small))
  (doubleValue ^double [this] (if big (.doubleValue (.toBigInteger this)) (double small)))
  (checked-long [this] (if big (throw-out-of-range "long" (.toString this)) small))
  (hasheq ^long [this] (if big (.hashCode (.toBigInteger this)) (murmur-long small)))
  (hashCode ^long [this] (if big (.hashCode (.toBigInteger this)) (fold-to-int small)))
  (equals ^boolean [this other] (and (instance? BigInt other) (== this other)))
  (toString ^String [this] (if big (.toString (.toBigInteger this)) (Long/toString small))))

;; Ratios.

;; The two must have no common factor.
(defn- fraction-of [^BigInteger top ^BigInteger bottom]
  (cond
    (neg? (.-sign bottom)) (recur (.negate top) (.negate bottom))
    (big-one? bottom) (bigint-of top)
    :else (%new Ratio top bottom)))

(defn- reduced-fraction [^BigInteger top ^BigInteger bottom]
  (let [common (.gcd top bottom)]
    (fraction-of (.divide top common) (.divide bottom common))))

;; `b` must not divide `a`.
(defn- ^:opaque ratio-of-longs ^Ratio [^long a ^long b]
  (let [common (unsigned-gcd (abs a) (abs b))]
    (%new Ratio
          (signed-big (* (order-of-longs a 0) (order-of-longs b 0)) (magnitude-of (%op "udiv" (abs a) common)))
          (signed-big 1 (magnitude-of (%op "udiv" (abs b) common))))))

(defn- top-of ^BigInteger [x] (if (instance? Ratio x) (.-numerator x) (as-big x)))
(defn- bottom-of ^BigInteger [x] (if (instance? Ratio x) (.-denominator x) (big-of 1)))

;; These two cancel before they multiply, which keeps one side of each gcd small when one operand is.
(defn- add-fractions [^BigInteger a ^BigInteger a-bottom ^BigInteger b ^BigInteger b-bottom]
  (let [common (.gcd a-bottom b-bottom)
        a-rest (.divide a-bottom common)
        top (.add (.multiply a (.divide b-bottom common)) (.multiply b a-rest))
        shared (.gcd top common)]
    (fraction-of (.divide top shared) (.multiply a-rest (.divide b-bottom shared)))))

(defn- multiply-fractions [^BigInteger a ^BigInteger a-bottom ^BigInteger b ^BigInteger b-bottom]
  (let [first-common (.gcd a b-bottom)
        second-common (.gcd b a-bottom)]
    (fraction-of (.multiply (.divide a first-common) (.divide b second-common))
                 (.multiply (.divide a-bottom second-common) (.divide b-bottom first-common)))))

;; The JVM rounds the quotient to 16 decimal digits, half to even, and then that to a double.
(defn- fraction-to-double ^double [^BigInteger top ^BigInteger bottom]
  (let [bits (- (magnitude-width (.-limbs top)) (magnitude-width (.-limbs bottom)))]
    (loop [shift (- 15 (decimal-width (dec bits)))]
      (let [divisor (times-power-of-ten bottom (- shift))
            parts (big-divide (times-power-of-ten (.abs top) shift) divisor)
            ^BigInteger quotient (%get parts 0)
            ^BigInteger left (%get parts 1)
            digits (.longValue quotient)]
        (if (>= digits 10000000000000000)
          (recur (dec shift))
          (let [side (.big-order (.add left left) divisor)
                rounded (if (or (pos? side) (and (zero? side) (odd? digits))) (inc digits) digits)]
            (nearest-double (Long/toString (* (.-sign top) rounded)) (- shift))))))))

(defclass clojure.lang.Ratio [Number Comparable] [^BigInteger numerator ^BigInteger denominator]
  (numerator [this] numerator)
  (denominator [this] denominator)
  (bigIntegerValue ^BigInteger [this] (.divide numerator denominator))
  (decimalValue [this] (.divide (decimal-of numerator 0) (decimal-of denominator 0)))
  (decimalValue [this context] (.divide (decimal-of numerator 0) (decimal-of denominator 0) context))
  (longValue ^long [this] (.longValue (.bigIntegerValue this)))
  (intValue ^long [this] (saturated-int (.doubleValue this)))
  (doubleValue ^double [this] (fraction-to-double numerator denominator))
  (checked-long [this] (.checked-long (.bigIntegerValue this)))
  (tower-rank [this] 2)
  (tower-add [this a b] (add-fractions (top-of a) (bottom-of a) (top-of b) (bottom-of b)))
  (tower-multiply [this a b] (multiply-fractions (top-of a) (bottom-of a) (top-of b) (bottom-of b)))
  (tower-divide [this a b] (multiply-fractions (top-of a) (bottom-of a) (bottom-of b) (top-of b)))
  (tower-quot [this a b]
    (bigint-of (.divide (.multiply (top-of a) (bottom-of b)) (.multiply (bottom-of a) (top-of b)))))
  (tower-rem [this a b] (.tower-add this a (.tower-multiply this (- (.tower-quot this a b)) b)))
  (tower-order [this a b] (.big-order (.multiply (top-of a) (bottom-of b)) (.multiply (bottom-of a) (top-of b))))
  (tower-negate [this] (%new Ratio (.negate numerator) denominator))
  (hasheq ^long [this] (.hashCode this))
  (hashCode ^long [this] (bit-xor (.hashCode numerator) (.hashCode denominator)))
  (equals ^boolean [this other]
    (and (instance? Ratio other) (.equals numerator (.-numerator other)) (.equals denominator (.-denominator other))))
  (compareTo ^long [this other] (numbers-compare this other))
  (toString ^String [this] (join-strings (%objects (.toString numerator) "/" (.toString denominator)))))

(defn numerator ^BigInteger [^Ratio x] (.-numerator x))
(defn denominator ^BigInteger [^Ratio x] (.-denominator x))

;; Conversions. That of a double goes by the digits that it prints as.

(defn- printed-fraction ^Objects [^double x]
  (when-not (Double/isFinite x) (throw-decimal-character (%get (Double/toString (Math/abs x)) 0)))
  (if (zero? x)
    (%objects (big-of 0) (big-of 1))
    (let [parts (decimal-digits (Math/abs x))
          ^String digits (%get parts 0)
          exponent (- (long (%get parts 1)) (%length digits))]
      (%objects (times-power-of-ten (signed-big (if (neg? x) -1 1) (magnitude-of-text digits 0 10)) exponent)
                (power-of-ten (max 0 (- exponent)))))))

(defn- big-of-double ^BigInteger [^double x]
  (let [parts (printed-fraction x), ^BigInteger top (%get parts 0)]
    (.divide top (%get parts 1))))

(defn biginteger ^BigInteger [^:known x]
  (cond
    (instance? Long x) (big-of x)
    (instance? BigInteger x) x
    (instance? BigInt x) (.toBigInteger x)
    (instance? Double x) (big-of-double x)
    (instance? Float x) (big-of-double x)
    (instance? Ratio x) (.bigIntegerValue x)
    (instance? BigDecimal x) (.toBigInteger x)
    :else (BigInteger. x)))

(defn bigint ^BigInt [^:known x]
  (cond
    (instance? Long x) (bigint-of-long x)
    (instance? BigInt x) x
    :else (bigint-of (biginteger x))))

(defn rationalize [x]
  (cond
    (float? x) (let [parts (printed-fraction x)] (reduced-fraction (%get parts 0) (%get parts 1)))
    (instance? BigDecimal x) (reduced-fraction (times-power-of-ten (.unscaledValue x) (- (.scale x)))
                                               (power-of-ten (max 0 (.scale x))))
    :else (number-or-nil x)))
