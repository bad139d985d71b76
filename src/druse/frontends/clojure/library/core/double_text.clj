;; Printing doubles and floats with the digits that Java 17 gives, which are not always the fewest.

;; The exact numbers here are arrays of one length, with 56 bits in each element, lowest first.

(defn- low-56 ^long [^long x] (bit-and x 0xffffffffffffff))

(defn- wide-scale! [^Longs a ^long factor]
  (loop [i 0, carry 0]
    (when (< i (%length a))
      (let [product (unchecked-add (unchecked-multiply (%get a i) factor) carry)]
        (%set a i (low-56 product))
        (recur (inc i) (unsigned-bit-shift-right product 56))))))

;; value * 2^twos * 10^tens
(defn- wide-number ^Longs [^long size ^long value ^long twos ^long tens]
  (let [a (%array Longs size)
        lowest (quot twos 56)
        shift (rem twos 56)]
    (%set a lowest (low-56 (bit-shift-left value shift)))
    (%set a (inc lowest) (bit-shift-right value (- 56 shift)))
    (dotimes [_ tens] (wide-scale! a 10))
    a))

;; The sign of a + weight * b - c.
(defn- wide-sign ^long [^Longs a ^long weight ^Longs b ^Longs c]
  (loop [i 0, carry 0, any 0]
    (if (< i (%length a))
      (let [sum (+ (- (%get a i) (%get c i)) (* weight (%get b i)) carry)]
        (recur (inc i) (bit-shift-right sum 56) (bit-or any (low-56 sum))))
      (if (neg? carry) -1 (min 1 (bit-or any carry))))))

;; Leaves the remainder in `a`, and gives the quotient, which must be small.
(defn- wide-divide! ^long [^Longs a ^Longs b]
  (loop [quotient 0]
    (if (neg? (wide-sign a 0 a b))
      quotient
      (do (loop [i 0, borrow 0]
            (when (< i (%length a))
              (let [difference (+ (- (%get a i) (%get b i)) borrow)]
                (%set a i (low-56 difference))
                (recur (inc i) (bit-shift-right difference 56)))))
          (recur (inc quotient))))))

;; The floor of bits * log10(2).
(defn- decimal-width ^long [^long bits] (bit-shift-right (* bits 1292913986) 32))

;; digits * 10^scale, as `decimal-digits` gives it.
(defn- digits-and-point ^Objects [^long digits ^long scale]
  (if (zero? (rem digits 10))
    (recur (quot digits 10) (inc scale))
    (let [text (Long/toString digits)] (%objects text (+ scale (%length text))))))

;; A whole number keeps every digit but those worth less than a quarter of its last bit.
(defn- whole-digits ^Objects [^long n ^long precision]
  (let [blur (unsigned-bit-shift-right (Long/highestOneBit n) (inc precision))]
    (loop [unit 1, scale 0]
      (if (<= (* unit 10) blur)
        (recur (* unit 10) (inc scale))
        (digits-and-point (quot (+ n (quot unit 2)) unit) scale)))))

(defn- wide-value ^double [^Longs a]
  (loop [i (dec (%length a)), sum 0.0]
    (if (neg? i) sum (recur (dec i) (+ (* sum 7.205759403792794E16) (%get a i))))))

;; Java's guess at log10(x) is the tangent at 1.5 times a power of two, so it may be a little high.
(defn- guessed-log10 ^double [^double x]
  (let [twos (- (bit-shift-right (%bits x) 52) 1023)
        fraction (/ (double (bit-and (%bits x) 0xfffffffffffff)) 4503599627370496.0)]
    (+ (* (- fraction 0.5) 0.289529654) 0.176091259 (* twos 0.301029995663981))))

;; Whether the next digit up is near enough. From about 1e26 on, Java also takes one that is just at
;; the margin. In the decade below, it takes none when the sum passes 2^63 and the unit is 2 * 5^26.
(defn- may-round-up? ^boolean [^double x ^Longs left ^Longs margin ^Longs unit]
  (let [side (wide-sign left 1 margin unit), decade (guessed-log10 x)]
    (cond
      (>= decade 26.0) (>= side 0)
      (>= decade 25.0) (let [room (- (* 3.094850098213451 (wide-value unit)) (wide-value margin))]
                         (and (pos? side) (or (neg? room) (< (wide-value left) room))))
      :else (pos? side))))

;; Takes digits of x = mantissa * 2^exponent until rounding there errs by less than half the distance to
;; the nearer neighbour. `scale` is that of the first digit, or one more.
(defn- generated-digits ^Objects [^double x ^long mantissa ^long exponent ^long scale]
  (let [size (+ 2 (quot (max (+ exponent 10) (- exponent)) 56))
        twos (max exponent 0)
        tens (max (- scale) 0)
        left (wide-number size (* mantissa 4) twos tens)
        margin (wide-number size (if (== mantissa (Long/lowestOneBit mantissa)) 1 2) twos tens)
        unit (wide-number size 4 (max (- exponent) 0) (max scale 0))]
    (loop [digits 0, scale scale]
      (let [digits (+ (* digits 10) (wide-divide! left unit))
            down? (neg? (wide-sign left 0 left margin))
            up? (may-round-up? x left margin unit)]
        (if (and (or down? up?) (or (>= digits 10) (zero? digits) (and (>= scale -3) (< scale 8))))
          (let [side (cond (not down?) 1 (not up?) -1 :else (wide-sign left 1 left unit))]
            (digits-and-point (if (or (pos? side) (and (zero? side) (odd? digits))) (inc digits) digits) scale))
          (do (wide-scale! left 10)
              (wide-scale! margin 10)
              (recur digits (dec scale))))))))

(defn- ^:opaque floating-digits ^Objects [^double x ^long precision ^long least-exponent]
  (if (and (< x 9.223372036854775807E18) (== x (double (%truncate x))))
    (whole-digits (%truncate x) precision)
    (let [field (bit-shift-right (%bits x) 52)
          bits (bit-or (bit-and (%bits x) 0xfffffffffffff) (bit-shift-left (min field 1) 52))
          bits-exponent (- (max field 1) 1075)
          top (+ bits-exponent (- 64 (Long/numberOfLeadingZeros bits)))
          exponent (max (- top precision) least-exponent)]
      (generated-digits x (bit-shift-right bits (- exponent bits-exponent)) exponent (decimal-width top)))))

;; For a positive, finite x: a String of digits, and the power of ten by which 0.digits is x.
(defn- decimal-digits ^Objects [^double x] (floating-digits x 53 -1074))

;; Puts the point after so many digits, with zeros where there are too few on either side.
(defn- digits-with-point ^String [^String digits ^long point]
  (let [whole (max point 1)
        text (%array String (+ whole 1 (max (- (%length digits) point) 1)))]
    (dotimes [i (%length text)]
      (let [k (- (+ i point) whole (if (> i whole) 1 0))]
        (%set text i (cond
                       (== i whole) 46
                       (and (>= k 0) (< k (%length digits))) (%get digits k)
                       :else 48))))
    text))

(defn- floating-text ^String [^double x ^long precision ^long least-exponent]
  (cond
    (NaN? x) "NaN"
    (infinite? x) (if (pos? x) "Infinity" "-Infinity")
    (zero? x) (if (zero? (%bits x)) "0.0" "-0.0")
    :else
    (let [parts (floating-digits (Math/abs x) precision least-exponent)
          ^long point (%get parts 1)
          plain? (and (> point -3) (< point 8))]
      (join-strings (%objects (if (neg? x) "-" "")
                              (digits-with-point (%get parts 0) (if plain? point 1))
                              (if plain? "" "E")
                              (if plain? "" (Long/toString (dec point))))))))
