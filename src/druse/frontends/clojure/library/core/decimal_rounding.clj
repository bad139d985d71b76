;; How decimals are rounded: the modes, contexts and `with-precision`.

(defclass java.math.RoundingMode [] [^String mode-name ^long number]
  (def UP (%new RoundingMode "UP" 0))
  (def DOWN (%new RoundingMode "DOWN" 1))
  (def CEILING (%new RoundingMode "CEILING" 2))
  (def FLOOR (%new RoundingMode "FLOOR" 3))
  (def HALF_UP (%new RoundingMode "HALF_UP" 4))
  (def HALF_DOWN (%new RoundingMode "HALF_DOWN" 5))
  (def HALF_EVEN (%new RoundingMode "HALF_EVEN" 6))
  (def UNNECESSARY (%new RoundingMode "UNNECESSARY" 7))
  (defn values ^Objects []
    (%objects RoundingMode/UP RoundingMode/DOWN RoundingMode/CEILING RoundingMode/FLOOR
              RoundingMode/HALF_UP RoundingMode/HALF_DOWN RoundingMode/HALF_EVEN RoundingMode/UNNECESSARY))
  (defn valueOf ^RoundingMode [name-or-number]
    (let [modes (RoundingMode/values)]
      (loop [i 0]
        (when (== i (%length modes)) (throw (IllegalArgumentException. "Invalid rounding mode")))
        (let [^RoundingMode mode (%get modes i)]
          (if (if (instance? Long name-or-number) (== name-or-number i) (.equals (.-mode-name mode) name-or-number))
            mode
            (recur (inc i)))))))
  (name [this] mode-name)
  (ordinal ^long [this] number)
  (toString [this] mode-name))

;; A precision of 0 has no limit.
(defclass java.math.MathContext [] [^long digits ^RoundingMode mode]
  (def UNLIMITED (MathContext. 0))
  (def DECIMAL32 (MathContext. 7 RoundingMode/HALF_EVEN))
  (def DECIMAL64 (MathContext. 16 RoundingMode/HALF_EVEN))
  (def DECIMAL128 (MathContext. 34 RoundingMode/HALF_EVEN))
  (defn new
    (^MathContext [digits] (MathContext. digits RoundingMode/HALF_UP))
    (^MathContext [^long digits ^RoundingMode mode]
     (when (neg? digits) (throw (IllegalArgumentException. "Digits < 0")))
     (%new MathContext (int digits) mode)))
  (getPrecision ^long [this] digits)
  (getRoundingMode [this] mode)
  (hashCode ^long [this] (+ digits (* 59 (.-number mode))))
  (equals ^boolean [this other]
    (and (instance? MathContext other) (== digits (.-digits other)) (identical? mode (.-mode other))))
  (toString [this] (join-strings (%objects "precision=" (Long/toString digits) " roundingMode=" (.-mode-name mode)))))

(def ^:dynamic *math-context* nil)

(defn- current-context ^MathContext [] (or *math-context* MathContext/UNLIMITED))

(defn- call-with-precision [precision mode-name f]
  (binding [*math-context* (MathContext. precision (RoundingMode/valueOf mode-name))] (f)))

;; `side` says whether what is dropped is less than, just or more than half.
(defn- rounds-away? ^boolean [^RoundingMode mode ^long sign ^long side ^boolean odd-quotient?]
  (cond
    (identical? mode RoundingMode/HALF_UP) (>= side 0)
    (identical? mode RoundingMode/HALF_EVEN) (or (pos? side) (and (zero? side) odd-quotient?))
    (identical? mode RoundingMode/HALF_DOWN) (pos? side)
    (identical? mode RoundingMode/UP) true
    (identical? mode RoundingMode/DOWN) false
    (identical? mode RoundingMode/CEILING) (pos? sign)
    (identical? mode RoundingMode/FLOOR) (neg? sign)
    :else (throw-arithmetic "Rounding necessary")))

;; a * 10^shift / b, where the mode may also be given by its number.
(defn- rounded-quotient ^BigInteger [^BigInteger a ^long shift ^BigInteger b mode]
  (let [divisor (times-power-of-ten b (- shift))
        parts (big-divide (times-power-of-ten a shift) divisor)
        ^BigInteger quotient (%get parts 0)
        ^BigInteger left (%get parts 1)
        sign (* (.-sign a) (.-sign b))]
    (if (and (not (zero? (.-sign left)))
             (rounds-away? (if (instance? Long mode) (RoundingMode/valueOf mode) mode)
                           sign
                           (magnitude-order (.-limbs (.add left left)) (.-limbs divisor))
                           (odd? (.longValue quotient))))
      (.add quotient (big-of sign))
      quotient)))
