;; Comparing numbers, and asking what kind they are.

;; An order is -1, 0 or 1, or else 2 if there is a NaN.
(defn- order-of-longs ^long [^long a ^long b] (cond (< a b) -1 (> a b) 1 :else 0))
(defn- order-of-doubles ^long [^double a ^double b] (cond (< a b) -1 (> a b) 1 (== a b) 0 :else 2))
(defn- ^:opaque order-rare ^long [^Number a ^Number b] (long (.tower-order (higher-number a b) a b)))

(defn- number-order ^long [a b]
  (cond
    (instance? Double a) (order-of-doubles a (to-double b))
    (instance? Double b) (order-of-doubles (to-double a) b)
    (and (instance? Long a) (instance? Long b)) (order-of-longs a b)
    :else (order-rare a b)))

;; As `compare` has it, for which NaN equals any number.
(defn- numbers-compare ^long [a b]
  (let [order (number-order a b)] (if (== order 2) 0 order)))

(defn- ^:opaque same-category? ^boolean [a b] (== (max 1 (number-rank a)) (max 1 (number-rank b))))

(defn- numbers-equiv ^boolean [a b]
  (cond
    (and (instance? Long a) (instance? Long b)) (== a b)
    (and (instance? Double a) (instance? Double b)) (== a b)
    :else (and (same-category? a b) (zero? (number-order a b)))))

(defn- holds-pairwise? ^boolean [^:known test previous more]
  (if more
    (let [x (first more)]
      (if (test previous x) (recur test x (next more)) false))
    true))

(defn <
  (^boolean [a] true)
  (^boolean [^:known a ^:known b] (if (and (%fixnum? a) (%fixnum? b)) (< a b) (neg? (number-order a b))))
  (^boolean [^:known a ^:known b ^:known c] (and (< a b) (< b c)))
  (^boolean [a b c & more] (and (< a b) (< b c) (holds-pairwise? < c more))))

(defn <=
  (^boolean [a] true)
  (^boolean [^:known a ^:known b] (if (and (%fixnum? a) (%fixnum? b)) (<= a b) (<= (number-order a b) 0)))
  (^boolean [^:known a ^:known b ^:known c] (and (<= a b) (<= b c)))
  (^boolean [a b c & more] (and (<= a b) (<= b c) (holds-pairwise? <= c more))))

(defn >
  (^boolean [a] true)
  (^boolean [^:known a ^:known b] (if (and (%fixnum? a) (%fixnum? b)) (> a b) (== (number-order a b) 1)))
  (^boolean [^:known a ^:known b ^:known c] (and (> a b) (> b c)))
  (^boolean [a b c & more] (and (> a b) (> b c) (holds-pairwise? > c more))))

(defn >=
  (^boolean [a] true)
  (^boolean [^:known a ^:known b] (if (and (%fixnum? a) (%fixnum? b)) (>= a b) (<= (number-order b a) 0)))
  (^boolean [^:known a ^:known b ^:known c] (and (>= a b) (>= b c)))
  (^boolean [a b c & more] (and (>= a b) (>= b c) (holds-pairwise? >= c more))))

(defn ==
  (^boolean [a] true)
  (^boolean [^:known a ^:known b] (if (and (%fixnum? a) (%fixnum? b)) (== a b) (zero? (number-order a b))))
  (^boolean [^:known a ^:known b ^:known c] (and (== a b) (== b c)))
  (^boolean [a b c & more] (and (== a b) (== b c) (holds-pairwise? == c more))))

(defn zero? ^boolean [^:known x] (if (%fixnum? x) (zero? x) (zero? (number-order x 0))))
(defn pos? ^boolean [^:known x] (if (%fixnum? x) (pos? x) (== (number-order x 0) 1)))
(defn neg? ^boolean [^:known x] (if (%fixnum? x) (neg? x) (neg? (number-order x 0))))

;; `a` if it stands in that order to `b`; a NaN beats everything.
(defn- extreme-number [a b ^long wanted]
  (let [order (number-order a b)]
    (if (or (== order wanted) (and (== order 2) (NaN? a))) a b)))

(defn max
  ([^:known a] a)
  ([^:known a ^:known b]
   (cond
     (and (%fixnum? a) (%fixnum? b)) (max a b)
     (and (instance? Double a) (instance? Double b)) (max-of-doubles a b)
     :else (extreme-number a b 1)))
  ([a b & more] (reduce max (max a b) more)))

(defn min
  ([^:known a] a)
  ([^:known a ^:known b]
   (cond
     (and (%fixnum? a) (%fixnum? b)) (min a b)
     (and (instance? Double a) (instance? Double b)) (min-of-doubles a b)
     :else (extreme-number a b -1)))
  ([a b & more] (reduce min (min a b) more)))

;; Equal doubles differ at most in the sign of zero, which is one bit.
(defn- max-of-doubles ^double [^double a ^double b]
  (cond (> a b) a (< a b) b (== a b) (%from-bits (bit-and (%bits a) (%bits b))) :else (+ a b)))

(defn- min-of-doubles ^double [^double a ^double b]
  (cond (< a b) a (> a b) b (== a b) (%from-bits (bit-or (%bits a) (%bits b))) :else (+ a b)))

(defn- ^:opaque odd-general? ^boolean [x]
  (if (integer? x)
    (odd? (long (.longValue x)))
    (throw (IllegalArgumentException. (str "Argument must be an integer: " x)))))

(defn odd? ^boolean [^:known x] (if (%fixnum? x) (odd? x) (odd-general? x)))
(defn even? ^boolean [^:known x] (if (%fixnum? x) (even? x) (not (odd-general? x))))

(defn number? ^boolean [^:known x] (instance? Number x))
(defn int? ^boolean [^:known x] (instance? Long x))
(defn integer? ^boolean [^:known x] (or (instance? Long x) (instance? BigInt x) (instance? BigInteger x)))
(defn pos-int? ^boolean [^:known x] (and (instance? Long x) (pos? x)))
(defn neg-int? ^boolean [^:known x] (and (instance? Long x) (neg? x)))
(defn nat-int? ^boolean [^:known x] (and (instance? Long x) (>= x 0)))
(defn double? ^boolean [^:known x] (instance? Double x))
(defn float? ^boolean [^:known x] (or (instance? Double x) (instance? Float x)))
(defn ratio? ^boolean [^:known x] (instance? Ratio x))
(defn decimal? ^boolean [^:known x] (instance? BigDecimal x))
(defn rational? ^boolean [x] (or (integer? x) (ratio? x) (decimal? x)))
(defn NaN? ^boolean [^double x] (not (== x x)))
(defn infinite? ^boolean [^double x] (== (Math/abs x) ##Inf))
