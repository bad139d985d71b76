;; Arithmetic on any two numbers. Each operation has three tiers: small longs in the caller, doubles
;; and wide longs in one shared function, and the rest in a method of the operand that ranks higher.
;; So a kind of number that a program never makes costs it nothing.

(defclass ^:abstract java.lang.Number [Serializable] []
  (longValue [this])
  (doubleValue [this])
  (intValue ^long [this] (wrap-int (long (.longValue this))))
  (shortValue ^long [this] (wrap-short (long (.intValue this))))
  (byteValue ^long [this] (wrap-byte (long (.intValue this))))
  (floatValue [this] (float-of (double (.doubleValue this))))
  (checked-long [this] (double-to-long (double (.doubleValue this))))
  ;; 0 for longs, 1 for big integers, 2 for ratios, 3 for decimals and 4 for floating point.
  (tower-rank [this])
  (tower-add [this a b])
  (tower-multiply [this a b])
  (tower-divide [this a b])
  (tower-quot [this a b])
  (tower-rem [this a b])
  (tower-order [this a b])
  (tower-negate [this]))

(defn- number-rank ^long [^Number x] (long (.tower-rank x)))
(defn- higher-number [a b] (if (< (number-rank a) (number-rank b)) b a))

(defn- ^:opaque add-rare [^Number a ^Number b] (.tower-add (higher-number a b) a b))
(defn- ^:opaque multiply-rare [^Number a ^Number b] (.tower-multiply (higher-number a b) a b))
(defn- ^:opaque negate-rare [^Number x] (.tower-negate x))

(defn- add-general [a b]
  (cond
    (instance? Double a) (+ a (to-double b))
    (instance? Double b) (+ (to-double a) b)
    (and (instance? Long a) (instance? Long b)) (+ a b)
    :else (add-rare a b)))

;; `b` is negated as its own kind of number, which shows in signed zeros, rounding and overflow.
(defn- subtract-general [a b]
  (if (instance? Double b) (- (to-double a) b) (add-general a (negate-general b))))

(defn- multiply-general [a b]
  (cond
    (instance? Double a) (* a (to-double b))
    (instance? Double b) (* (to-double a) b)
    (and (instance? Long a) (instance? Long b)) (* a b)
    :else (multiply-rare a b)))

(defn- negate-general [x]
  (cond
    (instance? Double x) (- x)
    (instance? Long x) (- x)
    :else (negate-rare x)))

(defn- number-or-nil [^:known x]
  (if (or (instance? Number x) (nil? x)) x (throw-cast x "java.lang.Number")))

(defn +
  ([] 0)
  ([^:known a] (number-or-nil a))
  ([^:known a ^:known b] (if (and (%fixnum? a) (%fixnum? b)) (+ a b) (add-general a b)))
  ([a b & more] (reduce + (+ a b) more)))

(defn -
  ([^:known a] (if (%fixnum? a) (- a) (negate-general a)))
  ([^:known a ^:known b] (if (and (%fixnum? a) (%fixnum? b)) (- a b) (subtract-general a b)))
  ([a b & more] (reduce - (- a b) more)))

(defn *
  ([] 1)
  ([^:known a] (number-or-nil a))
  ([^:known a ^:known b] (if (and (%fixnum? a) (%fixnum? b)) (* a b) (multiply-general a b)))
  ([a b & more] (reduce * (* a b) more)))

(defn inc [^:known x] (if (%fixnum? x) (inc x) (add-general x 1)))
(defn dec [^:known x] (if (%fixnum? x) (dec x) (add-general x -1)))

;; Division.

(defn- check-divisor [b] (when (zero? b) (throw-divide-by-zero)))

(defn- divide-doubles ^double [^double a ^double b]
  (when (and (zero? b) (== a a)) (throw-divide-by-zero))
  (/ a b))

(defn- ^:opaque divide-rare [^Number a ^Number b]
  (let [higher (higher-number a b)]
    (when-not (NaN? a) (check-divisor b))
    (.tower-divide higher a b)))

(defn- divide-general [a b]
  (cond
    (instance? Double a) (divide-doubles a (to-double b))
    (instance? Double b) (divide-doubles (to-double a) b)
    (and (instance? Long a) (instance? Long b)) (if (zero? (rem a b)) (quot a b) (ratio-of-longs a b))
    :else (divide-rare a b)))

(defn /
  ([^:known a] (if (instance? Double a) (divide-doubles 1.0 a) (divide-general 1 a)))
  ([^:known a ^:known b]
   (cond
     (instance? Double b) (divide-doubles (to-double a) b)
     (instance? Double a) (divide-doubles a (to-double b))
     :else (divide-general a b)))
  ([a b & more] (reduce / (/ a b) more)))

(defn- quot-doubles ^double [^double a ^double b]
  (when (zero? b) (throw-divide-by-zero))
  (let [q (/ a b)]
    (cond
      (< (Math/abs q) 1e18) (double (%truncate q))
      (Double/isFinite q) q
      :else (throw (NumberFormatException. "Infinite or NaN")))))

(defn- rem-doubles ^double [^double a ^double b] (- a (* (quot-doubles a b) b)))

(defn- ^:opaque quot-rare [^Number a ^Number b] (check-divisor b) (.tower-quot (higher-number a b) a b))
(defn- ^:opaque rem-rare [^Number a ^Number b] (check-divisor b) (.tower-rem (higher-number a b) a b))

(defn- quot-general [a b]
  (cond
    (and (instance? Long a) (instance? Long b)) (quot a b)
    (or (instance? Double a) (instance? Double b)) (quot-doubles a b)
    :else (quot-rare a b)))

(defn- rem-general [a b]
  (cond
    (and (instance? Long a) (instance? Long b)) (rem a b)
    (or (instance? Double a) (instance? Double b)) (rem-doubles a b)
    :else (rem-rare a b)))

(defn- mod-general [a b]
  (if (and (instance? Long a) (instance? Long b))
    (mod a b)
    (let [r (rem-general a b)]
      (if (or (zero? r) (if (pos? a) (pos? b) (not (pos? b)))) r (add-general r b)))))

(defn quot [^:known a ^:known b] (if (and (%fixnum? a) (%fixnum? b)) (quot a b) (quot-general a b)))
(defn rem [^:known a ^:known b] (if (and (%fixnum? a) (%fixnum? b)) (rem a b) (rem-general a b)))
(defn mod [^:known a ^:known b] (if (and (%fixnum? a) (%fixnum? b)) (mod a b) (mod-general a b)))

(defn- abs-general [x]
  (cond
    (instance? Float x) (Math/abs (to-double x))
    (neg? x) (negate-rare x)
    :else (negate-rare (negate-rare x))))

(defn abs [^:known x]
  (cond
    (instance? Long x) (if (neg? x) (unchecked-negate x) x)
    (instance? Double x) (%from-bits (bit-and (%bits x) 0x7fffffffffffffff))
    :else (abs-general x)))

;; These give a big integer where a long would overflow.

(defn +'
  ([] 0)
  ([a] (number-or-nil a))
  ([a b]
   (if (and (instance? Long a) (instance? Long b))
     (if (%overflows? "add" a b) (add-rare (bigint-of-long a) b) (+ a b))
     (add-general a b)))
  ([a b & more] (reduce +' (+' a b) more)))

(defn -'
  ([a] (if (instance? Long a) (*' a -1) (negate-general a)))
  ([a b] (+' a (-' b)))
  ([a b & more] (reduce -' (-' a b) more)))

(defn *'
  ([] 1)
  ([a] (number-or-nil a))
  ([a b]
   (if (and (instance? Long a) (instance? Long b))
     (if (%overflows? "mul" a b) (multiply-rare (bigint-of-long a) b) (* a b))
     (multiply-general a b)))
  ([a b & more] (reduce *' (*' a b) more)))

(defn inc' [x] (+' x 1))
(defn dec' [x] (+' x -1))

;; These wrap around.

(defn unchecked-add [^:known a ^:known b]
  (if (and (instance? Long a) (instance? Long b)) (unchecked-add a b) (add-general a b)))

(defn unchecked-subtract [^:known a ^:known b]
  (if (and (instance? Long a) (instance? Long b)) (unchecked-subtract a b) (subtract-general a b)))

(defn unchecked-multiply [^:known a ^:known b]
  (if (and (instance? Long a) (instance? Long b)) (unchecked-multiply a b) (multiply-general a b)))

(defn unchecked-negate [^:known x] (if (instance? Long x) (unchecked-negate x) (negate-general x)))
(defn unchecked-inc [^:known x] (if (instance? Long x) (unchecked-inc x) (add-general x 1)))
(defn unchecked-dec [^:known x] (if (instance? Long x) (unchecked-dec x) (add-general x -1)))

(defn unchecked-add-int ^long [^long a ^long b] (wrap-int (unchecked-add (int a) (int b))))
(defn unchecked-subtract-int ^long [^long a ^long b] (wrap-int (unchecked-subtract (int a) (int b))))
(defn unchecked-multiply-int ^long [^long a ^long b] (wrap-int (unchecked-multiply (int a) (int b))))
(defn unchecked-divide-int ^long [^long a ^long b] (wrap-int (quot (int a) (int b))))
(defn unchecked-remainder-int ^long [^long a ^long b] (rem (int a) (int b)))
(defn unchecked-negate-int ^long [^long x] (wrap-int (unchecked-negate (int x))))
(defn unchecked-inc-int ^long [^long x] (wrap-int (unchecked-inc (int x))))
(defn unchecked-dec-int ^long [^long x] (wrap-int (unchecked-dec (int x))))
