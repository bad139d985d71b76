;; java.math.BigInteger: a sign and a magnitude.

(defn- signed-big ^BigInteger [^long sign ^Ints limbs]
  (%new BigInteger (if (zero? (%length limbs)) 0 sign) limbs))

(defn- big-of ^BigInteger [^long n] (%new BigInteger (order-of-longs n 0) (magnitude-of (abs n))))
(defn- big-one? ^boolean [^BigInteger n] (and (== (.-sign n) 1) (== (%length (.-limbs n)) 1) (== (.longValue n) 1)))
(defn- power-of-ten ^BigInteger [^long n] (signed-big 1 (magnitude-power (magnitude-of 10) n)))

(defn- times-power-of-ten ^BigInteger [^BigInteger n ^long exponent]
  (if (pos? exponent) (.multiply n (power-of-ten exponent)) n))

(defn- fits-long? ^boolean [^BigInteger n]
  (and (<= (%length (.-limbs n)) 2) (== (order-of-longs (.longValue n) 0) (.-sign n))))

(defn- ^:cold throw-arithmetic [message] (throw (ArithmeticException. message)))

(defn- big-of-text ^BigInteger [^String s ^long radix]
  (let [start (sign-length s)]
    (when-not (== radix (usable-radix radix)) (throw (NumberFormatException. "Radix out of range")))
    (when (== start (%length s)) (throw (NumberFormatException. "Zero length BigInteger")))
    (when (< (end-of-digits s start radix) (%length s)) (throw-number-format s radix))
    (signed-big (if (starts-with-minus? s) -1 1) (magnitude-of-text s start radix))))

(defn- magnitude-of-bytes ^Ints [^Bytes source]
  (let [n (%length source)
        a (%array Ints (quot (+ n 3) 4))]
    (dotimes [i n]
      (let [bits (bit-shift-left (bit-and (%get source (- n i 1)) 0xff) (* 8 (rem i 4)))]
        (%set a (quot i 4) (bit-or (%get a (quot i 4)) bits))))
    (trimmed-limbs a)))

;; a + sign * limbs
(defn- big-add ^BigInteger [^BigInteger a ^long sign ^Ints limbs]
  (cond
    (== (.-sign a) sign) (signed-big sign (magnitude-add (.-limbs a) limbs))
    (pos? (magnitude-order (.-limbs a) limbs)) (signed-big (.-sign a) (magnitude-subtract (.-limbs a) limbs))
    :else (signed-big sign (magnitude-subtract limbs (.-limbs a)))))

(defn- big-divide ^Objects [^BigInteger a ^BigInteger b]
  (when (zero? (.-sign b)) (throw-arithmetic "BigInteger divide by zero"))
  (let [parts (magnitude-divide (.-limbs a) (.-limbs b))]
    (%objects (signed-big (* (.-sign a) (.-sign b)) (%get parts 0)) (signed-big (.-sign a) (%get parts 1)))))

;; In two's complement, a negative number is the inverted bits of its `not`.
(defn- big-bitwise ^BigInteger [^BigInteger a ^BigInteger b ^:known operation]
  (let [a-fill (min (.-sign a) 0), ^Ints a-limbs (.-limbs (if (zero? a-fill) a (.not a)))
        b-fill (min (.-sign b) 0), ^Ints b-limbs (.-limbs (if (zero? b-fill) b (.not b)))
        fill (long (operation a-fill b-fill))
        limbs (%array Ints (max (%length a-limbs) (%length b-limbs)))]
    (dotimes [i (%length limbs)]
      (let [bits (operation (bit-xor (limb-or-zero a-limbs i) a-fill) (bit-xor (limb-or-zero b-limbs i) b-fill))]
        (%set limbs i (bit-xor bits fill))))
    (let [n (signed-big 1 (trimmed-limbs limbs))]
      (if (zero? fill) n (.not n)))))

(defn- check-bit-index [^long i] (when (neg? i) (throw-arithmetic "Negative bit address")))
(defn- single-bit ^BigInteger [^long i] (check-bit-index i) (.shiftLeft (big-of 1) i))
(defn- check-modulus [^BigInteger m] (when-not (pos? (.-sign m)) (throw-arithmetic "BigInteger: modulus not positive")))

;; Miller and Rabin's test of an odd n: whether `base` fails to show that it is composite.
(defn- strong-probable-prime? ^boolean [^BigInteger n ^BigInteger base]
  (let [minus-one (.subtract n (big-of 1))
        twos (.getLowestSetBit minus-one)
        start (.modPow base (.shiftRight minus-one twos) n)]
    (or (big-one? start)
        (loop [^BigInteger x start, i 0]
          (cond
            (== i twos) false
            (.equals x minus-one) true
            :else (recur (.mod (.multiply x x) n) (inc i)))))))

;; The bases up to 41 decide every number below 2^81. Above that, random ones are tried too.
(defn- probable-prime? ^boolean [^BigInteger n]
  (and (> (.bitLength n) 1)
       (loop [divisor 2]
         (cond
           (== divisor 100) true
           (zero? (.signum (.remainder n (big-of divisor)))) (.equals n (big-of divisor))
           :else (recur (inc divisor))))
       (or (< (.bitLength n) 14)
           (and (every? (fn [base] (strong-probable-prime? n (big-of base))) [2 3 5 7 11 13 17 19 23 29 31 37 41])
                (loop [rounds (if (> (.bitLength n) 81) 12 0)]
                  (cond
                    (zero? rounds) true
                    (strong-probable-prime? n (big-of (.nextLong (shared-random) 43 Long/MAX_VALUE))) (recur (dec rounds))
                    :else false))))))

(defn- ^:cold throw-too-wide [type] (throw-arithmetic (join-strings (%objects "BigInteger out of " type " range"))))

(defclass java.math.BigInteger [BigIntegral] [^long sign ^Ints limbs]
  (def ZERO (big-of 0))
  (def ONE (big-of 1))
  (def TWO (big-of 2))
  (def TEN (big-of 10))
  (defn new
    (^BigInteger [^:known x]
     (if (instance? Bytes x)
       (let [n (signed-big 1 (magnitude-of-bytes x))]
         (if (neg? (%get x 0)) (.subtract n (single-bit (* 8 (%length x)))) n))
       (big-of-text x 10)))
    (^BigInteger [^:known a ^:known b]
     (cond
       (instance? Bytes b) (signed-big a (magnitude-of-bytes b))
       (instance? Random b) (let [source (%array Bytes (quot (+ (long a) 7) 8))]
                              (.nextBytes b source)
                              (.mod (signed-big 1 (magnitude-of-bytes source)) (single-bit a)))
       :else (big-of-text a b))))
  (defn valueOf ^BigInteger [^long n] (big-of n))
  (signum ^long [this] sign)
  (negate ^BigInteger [this] (signed-big (- sign) limbs))
  (abs ^BigInteger [this] (signed-big 1 limbs))
  (add ^BigInteger [this ^BigInteger other] (big-add this (.-sign other) (.-limbs other)))
  (subtract ^BigInteger [this ^BigInteger other] (big-add this (- (.-sign other)) (.-limbs other)))
  (multiply ^BigInteger [this ^BigInteger other]
    (signed-big (* sign (.-sign other)) (magnitude-multiply limbs (.-limbs other))))
  (divideAndRemainder ^Objects [this other] (big-divide this other))
  (divide ^BigInteger [this other] (if (big-one? other) this (%get (big-divide this other) 0)))
  (remainder ^BigInteger [this other] (%get (big-divide this other) 1))
  (mod ^BigInteger [this ^BigInteger m]
    (check-modulus m)
    (let [r (.remainder this m)] (if (neg? (.-sign r)) (.add r m) r)))
  (gcd ^BigInteger [this ^BigInteger other] (signed-big 1 (magnitude-gcd limbs (.-limbs other))))
  (pow ^BigInteger [this ^long n]
    (when (neg? n) (throw-arithmetic "Negative exponent"))
    (signed-big (if (odd? (int n)) sign 1) (magnitude-power limbs n)))
  (modPow ^BigInteger [this ^BigInteger exponent ^BigInteger m]
    (let [^BigInteger base (if (neg? (.-sign exponent)) (.modInverse this m) (.mod this m))
          bits (.abs exponent)]
      (loop [^BigInteger result (.mod (big-of 1) m), i (dec (.bitLength bits))]
        (if (neg? i)
          result
          (let [square (.mod (.multiply result result) m)]
            (recur (if (.testBit bits i) (.mod (.multiply square base) m) square) (dec i)))))))
  (modInverse ^BigInteger [this ^BigInteger m]
    (loop [^BigInteger a m, ^BigInteger b (.mod this m), ^BigInteger x (big-of 0), ^BigInteger y (big-of 1)]
      (cond
        (pos? (.-sign b)) (let [parts (big-divide a b)]
                            (recur b (%get parts 1) y (.subtract x (.multiply y (%get parts 0)))))
        (big-one? a) (.mod x m)
        :else (throw-arithmetic "BigInteger not invertible."))))
  (sqrt ^BigInteger [this]
    (when (neg? sign) (throw-arithmetic "Negative BigInteger"))
    (if (zero? sign)
      this
      (loop [^BigInteger guess (single-bit (quot (inc (.bitLength this)) 2))]
        (let [better (.shiftRight (.add guess (.divide this guess)) 1)]
          (if (neg? (.big-order better guess)) (recur better) guess)))))
  (isProbablePrime ^boolean [this ^long certainty] (or (<= certainty 0) (probable-prime? (.abs this))))
  (nextProbablePrime ^BigInteger [this]
    (when (neg? sign) (throw-arithmetic (str "start < 0: " this)))
    (loop [^BigInteger n (.add this (big-of 1))]
      (if (probable-prime? n) n (recur (.add n (big-of 1))))))
  (min ^BigInteger [this other] (if (neg? (.big-order this other)) this other))
  (max ^BigInteger [this other] (if (pos? (.big-order this other)) this other))
  (shiftLeft ^BigInteger [this ^long n]
    (if (neg? n) (.shiftRight this (- n)) (signed-big sign (trimmed-limbs (limbs-shifted-left limbs (int n))))))
  (shiftRight ^BigInteger [this ^long n]
    (cond
      (neg? n) (.shiftLeft this (- n))
      (neg? sign) (.not (.shiftRight (.not this) n))
      :else (signed-big 1 (magnitude-shift-right limbs n))))
  (not ^BigInteger [this] (.subtract (big-of -1) this))
  (and ^BigInteger [this other] (big-bitwise this other (fn [^long a ^long b] (bit-and a b))))
  (or ^BigInteger [this other] (big-bitwise this other (fn [^long a ^long b] (bit-or a b))))
  (xor ^BigInteger [this other] (big-bitwise this other (fn [^long a ^long b] (bit-xor a b))))
  (andNot ^BigInteger [this ^BigInteger other] (.and this (.not other)))
  (setBit ^BigInteger [this i] (.or this (single-bit i)))
  (clearBit ^BigInteger [this i] (.andNot this (single-bit i)))
  (flipBit ^BigInteger [this i] (.xor this (single-bit i)))
  (testBit ^boolean [this ^long i]
    (check-bit-index i)
    (if (neg? sign)
      (not (.testBit (.not this) i))
      (bit-test (limb-or-zero limbs (bit-shift-right i 5)) (bit-and i 31))))
  (bitLength ^long [this] (magnitude-width (if (neg? sign) (.-limbs (.not this)) limbs)))
  (bitCount ^long [this]
    (if (neg? sign)
      (.bitCount (.not this))
      (loop [i 0, n 0] (if (< i (%length limbs)) (recur (inc i) (+ n (Long/bitCount (limb limbs i)))) n))))
  (getLowestSetBit ^long [this]
    (loop [i 0]
      (cond
        (zero? sign) -1
        (zero? (%get limbs i)) (recur (inc i))
        :else (+ (* 32 i) (Long/numberOfTrailingZeros (limb limbs i))))))
  (toByteArray ^Bytes [this]
    (let [^Ints source (if (neg? sign) (.-limbs (.not this)) limbs)
          n (inc (quot (magnitude-width source) 8))
          target (%array Bytes n)]
      (dotimes [i n]
        (%set target (- n i 1) (bit-xor (bit-shift-right (limb-or-zero source (quot i 4)) (* 8 (rem i 4))) (min sign 0))))
      target))
  (longValue ^long [this] (unchecked-multiply sign (magnitude-low-bits limbs)))
  (longValueExact ^long [this] (if (fits-long? this) (.longValue this) (throw-too-wide "long")))
  (intValueExact ^long [this] (if (< (.bitLength this) 32) (.longValue this) (throw-too-wide "int")))
  (checked-long [this] (if (fits-long? this) (.longValue this) (throw-out-of-range "long" (.toString this))))
  ;; The top bits, of which the last also stands for all those below it, so that it is rounded once.
  (leading-bits ^double [this ^long n]
    (let [dropped (max 0 (- (magnitude-width limbs) n))
          top (magnitude-low-bits (magnitude-shift-right limbs dropped))
          sticky (if (< -1 (.getLowestSetBit this) dropped) 1 0)]
      (Math/scalb (double (* sign (bit-or top sticky))) dropped)))
  (doubleValue ^double [this] (.leading-bits this 62))
  (floatValue [this] (float-of (.leading-bits this 53)))
  (big-order ^long [this ^BigInteger other]
    (if (== sign (.-sign other))
      (* sign (magnitude-order limbs (.-limbs other)))
      (order-of-longs sign (.-sign other))))
  (hasheq ^long [this] (if (fits-long? this) (murmur-long (.longValue this)) (.hashCode this)))
  (hashCode ^long [this]
    (loop [i (dec (%length limbs)), sum 0]
      (if (neg? i) (wrap-int (* sum sign)) (recur (dec i) (wrap-int (+ (* 31 sum) (limb limbs i)))))))
  (equals ^boolean [this other] (and (instance? BigInteger other) (zero? (.big-order this other))))
  (toString ^String [this] (magnitude-text limbs 10 (neg? sign)))
  (toString ^String [this ^long radix] (magnitude-text limbs (usable-radix radix) (neg? sign))))
