;; java.math.BigDecimal: an integer over a power of ten.

(defn- decimal-of ^BigDecimal [^BigInteger unscaled ^long places]
  (when-not (== places (wrap-int places)) (throw-arithmetic (if (pos? places) "Underflow" "Overflow")))
  (%new BigDecimal unscaled places))

(defn- ^:cold throw-decimal-character [^long code]
  (let [text (%array String 1)]
    (%set text 0 code)
    (throw (NumberFormatException.
            (join-strings (%objects "Character " text " is neither a decimal digit number, decimal point,"
                                    " nor \"e\" notation exponential mark."))))))

(defn- decimal-of-text ^BigDecimal [^String s]
  (let [start (sign-length s)
        point (end-of-digits s start 10)
        after-point (if (== (code-at s point) 46) (inc point) point)
        end (end-of-digits s after-point 10)
        exponent (if (letter-at? s end 101) (long-of-text (subs s (inc end)) 10) 0)]
    (when (and (< end (%length s)) (not (letter-at? s end 101))) (throw-decimal-character (%get s end)))
    (when (or (nil? exponent) (not (<= -2147483647 exponent 2147483647)) (neg? (skip-significand s start 10)))
      (throw (NumberFormatException.)))
    (decimal-of (big-of-text (join-strings (%objects (subs s 0 point) (subs s after-point end))) 10)
                (- end after-point (long exponent)))))

(defn- decimal-of-double ^BigDecimal [^double x]
  (when-not (Double/isFinite x) (throw (NumberFormatException. "Infinite or NaN")))
  (let [exponent (- (Math/getExponent x) 52)
        mantissa (%truncate (Math/scalb x (- exponent)))
        zeros (Long/numberOfTrailingZeros mantissa)
        odd-part (big-of (bit-shift-right mantissa zeros))
        twos (if (zero? mantissa) 0 (+ exponent zeros))]
    (if (neg? twos)
      (decimal-of (.multiply odd-part (.pow (big-of 5) (- twos))) (- twos))
      (decimal-of (.shiftLeft odd-part twos) 0))))

(defn- unscaled-at ^BigInteger [^BigDecimal x ^long places]
  (times-power-of-ten (.-unscaled x) (- places (.-places x))))

(defn- without-zeros ^BigDecimal [^BigDecimal x ^long least-places]
  (if (> (.-places x) least-places)
    (let [parts (big-divide (.-unscaled x) (big-of 10))
          ^BigInteger last-digit (%get parts 1)]
      (cond
        (zero? (.signum x)) (decimal-of (.-unscaled x) least-places)
        (zero? (.-sign last-digit)) (recur (decimal-of (%get parts 0) (dec (.-places x))) least-places)
        :else x))
    x))

(defn- check-decimal-divisor [^BigDecimal a ^BigDecimal b]
  (when (zero? (.signum b)) (throw-arithmetic (if (zero? (.signum a)) "Division undefined" "Division by zero"))))

;; Each further place cancels a 2 and a 5 of the divisor, and nothing else.
(defn- exact-quotient ^BigDecimal [^BigDecimal a ^BigDecimal b]
  (check-decimal-divisor a b)
  (loop [^BigInteger left (.divide (.abs (.-unscaled b)) (.gcd (.-unscaled a) (.-unscaled b))), shift 0]
    (let [common (.gcd left (big-of 10))]
      (cond
        (big-one? left) (.divide a b (+ (- (.-places a) (.-places b)) shift) RoundingMode/DOWN)
        (big-one? common) (throw-arithmetic "Non-terminating decimal expansion; no exact representable decimal result.")
        :else (recur (.divide left common) (inc shift))))))

(defn- quotient-to-precision ^BigDecimal [^BigDecimal a ^BigDecimal b ^MathContext context]
  (check-decimal-divisor a b)
  (let [preferred (- (.-places a) (.-places b))
        longer (- (.precision a) (.precision b))
        leading-order (magnitude-order (.-limbs (times-power-of-ten (.-unscaled a) (- longer)))
                                       (.-limbs (times-power-of-ten (.-unscaled b) longer)))
        places (+ preferred (- (.-digits context) longer (if (neg? leading-order) 0 1)))
        quotient (.divide a b places (.-mode context))]
    (cond
      (zero? (.signum a)) (decimal-of (.-unscaled a) preferred)
      (zero? (.decimal-order (.multiply quotient b) a)) (without-zeros quotient preferred)
      :else (.round quotient context))))

(defn- quotient-in-context ^BigDecimal [a b ^MathContext context]
  (if (zero? (.-digits context)) (exact-quotient a b) (quotient-to-precision a b context)))

(defn- as-decimal ^BigDecimal [x]
  (cond
    (instance? BigDecimal x) x
    (instance? Ratio x) (.decimalValue x (current-context))
    :else (decimal-of (as-big x) 0)))

;; `point` digits stand before the point, and the exponent makes up for that.
(defn- decimal-text ^String [^BigDecimal x ^String digits ^long point]
  (let [exponent (- (%length digits) (.-places x) point)]
    (join-strings (%objects (if (neg? (.signum x)) "-" "")
                            (if (== point (%length digits)) digits (digits-with-point digits point))
                            (cond (zero? exponent) "" (pos? exponent) "E+" :else "E")
                            (if (zero? exponent) "" (Long/toString exponent))))))

(defclass java.math.BigDecimal [Number Comparable IHashEq] [^BigInteger unscaled ^long places]
  (def ZERO (decimal-of (big-of 0) 0))
  (def ONE (decimal-of (big-of 1) 0))
  (def TEN (decimal-of (big-of 10) 0))
  (def ROUND_UP 0)
  (def ROUND_DOWN 1)
  (def ROUND_CEILING 2)
  (def ROUND_FLOOR 3)
  (def ROUND_HALF_UP 4)
  (def ROUND_HALF_DOWN 5)
  (def ROUND_HALF_EVEN 6)
  (def ROUND_UNNECESSARY 7)
  (defn new
    (^BigDecimal [^:known x]
     (cond
       (instance? String x) (decimal-of-text x)
       (float? x) (decimal-of-double x)
       :else (decimal-of (as-big x) 0)))
    (^BigDecimal [x context-or-scale]
     (if (instance? Long context-or-scale)
       (decimal-of (as-big x) context-or-scale)
       (.round (BigDecimal. x) context-or-scale))))
  (defn valueOf
    (^BigDecimal [^:known x] (if (float? x) (decimal-of-text (Double/toString x)) (decimal-of (big-of x) 0)))
    (^BigDecimal [^long unscaled ^long places] (decimal-of (big-of unscaled) places)))
  (unscaledValue ^BigInteger [this] unscaled)
  (scale ^long [this] places)
  (signum ^long [this] (.-sign unscaled))
  (precision ^long [this]
    (let [fewest (inc (decimal-width (max 0 (dec (magnitude-width (.-limbs unscaled))))))]
      (if (neg? (magnitude-order (.-limbs unscaled) (.-limbs (power-of-ten fewest)))) fewest (inc fewest))))
  (setScale ^BigDecimal [this wanted] (.setScale this wanted RoundingMode/UNNECESSARY))
  (setScale ^BigDecimal [this ^long wanted mode]
    (decimal-of (rounded-quotient unscaled (- wanted places) (big-of 1) mode) wanted))
  (round ^BigDecimal [this ^MathContext context]
    (let [excess (if (zero? (.-digits context)) 0 (- (.precision this) (.-digits context)))]
      (if (pos? excess) (.round (.setScale this (- places excess) (.-mode context)) context) this)))
  (stripTrailingZeros ^BigDecimal [this]
    (if (zero? (.-sign unscaled)) (decimal-of unscaled 0) (without-zeros this Long/MIN_VALUE)))
  (scaleByPowerOfTen ^BigDecimal [this ^long n] (decimal-of unscaled (- places n)))
  (movePointRight ^BigDecimal [this ^long n] (.movePointLeft this (- n)))
  (movePointLeft ^BigDecimal [this ^long n]
    (if (zero? n) this (.setScale (decimal-of unscaled (+ places n)) (max 0 (+ places n)))))
  (ulp ^BigDecimal [this] (decimal-of (big-of 1) places))
  (negate ^BigDecimal [this] (decimal-of (.negate unscaled) places))
  (negate ^BigDecimal [this context] (.round (.negate this) context))
  (abs ^BigDecimal [this] (decimal-of (.abs unscaled) places))
  (abs ^BigDecimal [this context] (.round (.abs this) context))
  (plus ^BigDecimal [this] this)
  (plus ^BigDecimal [this context] (.round this context))
  (add ^BigDecimal [this ^BigDecimal other]
    (let [most (max places (.-places other))]
      (decimal-of (.add (unscaled-at this most) (unscaled-at other most)) most)))
  (add ^BigDecimal [this other context] (.round (.add this other) context))
  (subtract ^BigDecimal [this ^BigDecimal other] (.add this (.negate other)))
  (subtract ^BigDecimal [this other context] (.round (.subtract this other) context))
  (multiply ^BigDecimal [this ^BigDecimal other]
    (decimal-of (.multiply unscaled (.-unscaled other)) (+ places (.-places other))))
  (multiply ^BigDecimal [this other context] (.round (.multiply this other) context))
  (divide ^BigDecimal [this other] (exact-quotient this other))
  (divide ^BigDecimal [this other context-or-mode]
    (if (instance? MathContext context-or-mode)
      (quotient-in-context this other context-or-mode)
      (.divide this other places context-or-mode)))
  (divide ^BigDecimal [this ^BigDecimal other ^long wanted mode]
    (check-java-divisor (.signum other))
    (decimal-of (rounded-quotient unscaled (+ (- wanted places) (.-places other)) (.-unscaled other) mode) wanted))
  (divideToIntegralValue ^BigDecimal [this ^BigDecimal other]
    (check-decimal-divisor this other)
    (let [preferred (- places (.-places other))
          whole (.divide this other 0 RoundingMode/DOWN)]
      (if (neg? preferred) (without-zeros whole preferred) (.setScale whole preferred))))
  (divideToIntegralValue ^BigDecimal [this other ^MathContext context]
    (let [exact (.divideToIntegralValue this other)
          rounded (.round exact (MathContext. (.-digits context) RoundingMode/DOWN))]
      (if (zero? (.decimal-order exact rounded)) rounded (throw-arithmetic "Division impossible"))))
  (remainder ^BigDecimal [this other] (.remainder this other MathContext/UNLIMITED))
  (remainder ^BigDecimal [this other context]
    (.subtract this (.multiply (.divideToIntegralValue this other context) other)))
  (divideAndRemainder ^Objects [this other] (%objects (.divideToIntegralValue this other) (.remainder this other)))
  (pow ^BigDecimal [this ^long n]
    (when-not (<= 0 n 999999999) (throw-arithmetic "Invalid operation"))
    (decimal-of (.pow unscaled n) (* places n)))
  ;; As ANSI X3.274 has it: each step keeps a few digits more than the result.
  (pow ^BigDecimal [this ^long n ^MathContext context]
    (if (zero? (.-digits context))
      (.pow this n)
      (let [size (abs n)
            width (%length (Long/toString size))
            wider (MathContext. (+ (.-digits context) width 1) (.-mode context))]
        (when (or (> width (.-digits context)) (> width 9)) (throw-arithmetic "Invalid operation"))
        (loop [^BigDecimal result BigDecimal/ONE, bit (Long/highestOneBit size)]
          (if (zero? bit)
            (.round (if (neg? n) (quotient-in-context BigDecimal/ONE result wider) result) context)
            (let [square (.multiply result result wider)]
              (recur (if (zero? (bit-and size bit)) square (.multiply square this wider)) (bit-shift-right bit 1))))))))
  ;; An inexact root gets a last digit of 1, past those that rounding looks at.
  (sqrt ^BigDecimal [this ^MathContext context]
    (when (neg? (.-sign unscaled)) (throw-arithmetic "Attempted square root of negative BigDecimal"))
    (let [root-places (+ (quot places 2) (.-digits context) 2)
          square (unscaled-at this (* 2 root-places))
          root (.sqrt square)
          exact? (.equals (.multiply root root) square)
          marked (decimal-of (.add (times-power-of-ten root 1) (big-of (if exact? 0 1))) (inc root-places))]
      (when (and (zero? (.-digits context)) (not exact?)) (throw-arithmetic "Computed square root not exact."))
      (without-zeros (.round marked context) (quot places 2))))
  (min ^BigDecimal [this other] (if (pos? (.decimal-order this other)) other this))
  (max ^BigDecimal [this other] (if (neg? (.decimal-order this other)) other this))
  (decimal-order ^long [this ^BigDecimal other]
    (if (== (.-sign unscaled) (.signum other))
      (.signum (.subtract this other))
      (order-of-longs (.-sign unscaled) (.signum other))))
  (toBigInteger ^BigInteger [this] (.-unscaled (.setScale this 0 RoundingMode/DOWN)))
  (toBigIntegerExact ^BigInteger [this] (.-unscaled (.setScale this 0)))
  (longValue ^long [this] (.longValue (.toBigInteger this)))
  (longValueExact ^long [this] (.longValueExact (.toBigIntegerExact this)))
  (intValueExact ^long [this] (.intValueExact (.toBigIntegerExact this)))
  (doubleValue ^double [this] (nearest-double (.toString unscaled) (- places)))
  (floatValue [this] (float-of (nearest-floating (.toString this) true)))
  (tower-rank [this] 3)
  (tower-add [this a b] (.add (as-decimal a) (as-decimal b) (current-context)))
  (tower-multiply [this a b] (.multiply (as-decimal a) (as-decimal b) (current-context)))
  (tower-divide [this a b] (quotient-in-context (as-decimal a) (as-decimal b) (current-context)))
  (tower-quot [this a b] (.divideToIntegralValue (as-decimal a) (as-decimal b) (current-context)))
  (tower-rem [this a b] (.remainder (as-decimal a) (as-decimal b) (current-context)))
  (tower-order [this a b] (.decimal-order (as-decimal a) (as-decimal b)))
  (tower-negate [this] (.negate this (current-context)))
  (hasheq ^long [this] (.hashCode (.stripTrailingZeros this)))
  (hashCode ^long [this] (wrap-int (+ (* 31 (.hashCode unscaled)) places)))
  (equals ^boolean [this other]
    (and (instance? BigDecimal other) (== places (.-places other)) (.equals unscaled (.-unscaled other))))
  (compareTo ^long [this other] (numbers-compare this other))
  (toPlainString ^String [this]
    (let [plain (.setScale this (max 0 places))
          digits (.toString (.abs (.-unscaled plain)))]
      (decimal-text plain digits (- (%length digits) (.-places plain)))))
  (toString ^String [this]
    (let [digits (.toString (.abs unscaled))
          point (- (%length digits) places)]
      (decimal-text this digits (if (and (>= places 0) (> point -6)) point 1)))))

(defn bigdec ^BigDecimal [^:known x]
  (cond
    (instance? String x) (decimal-of-text x)
    (float? x) (decimal-of-text (Double/toString x))
    (or (instance? Number x) (nil? x)) (as-decimal x)
    :else (throw (IllegalArgumentException. "No matching ctor found for class java.math.BigDecimal"))))
