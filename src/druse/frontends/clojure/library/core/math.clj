;; java.lang.Math, over the C library, and random numbers.

(defn- check-java-divisor [^long b] (when (zero? b) (throw (ArithmeticException. "/ by zero"))))

(defclass java.lang.Math [] []
  (def PI 3.141592653589793)
  (def E 2.718281828459045)
  (defn sin ^double [^double x] (%c "sin" "f64 -> f64" x))
  (defn cos ^double [^double x] (%c "cos" "f64 -> f64" x))
  (defn tan ^double [^double x] (%c "tan" "f64 -> f64" x))
  (defn asin ^double [^double x] (%c "asin" "f64 -> f64" x))
  (defn acos ^double [^double x] (%c "acos" "f64 -> f64" x))
  (defn atan ^double [^double x] (%c "atan" "f64 -> f64" x))
  (defn sinh ^double [^double x] (%c "sinh" "f64 -> f64" x))
  (defn cosh ^double [^double x] (%c "cosh" "f64 -> f64" x))
  (defn tanh ^double [^double x] (%c "tanh" "f64 -> f64" x))
  (defn exp ^double [^double x] (%c "exp" "f64 -> f64" x))
  (defn expm1 ^double [^double x] (%c "expm1" "f64 -> f64" x))
  (defn log ^double [^double x] (%c "log" "f64 -> f64" x))
  (defn log10 ^double [^double x] (%c "log10" "f64 -> f64" x))
  (defn log1p ^double [^double x] (%c "log1p" "f64 -> f64" x))
  (defn sqrt ^double [^double x] (%c "sqrt" "f64 -> f64" x))
  (defn floor ^double [^double x] (%c "floor" "f64 -> f64" x))
  (defn ceil ^double [^double x] (%c "ceil" "f64 -> f64" x))
  (defn rint ^double [^double x] (%c "rint" "f64 -> f64" x))
  (defn atan2 ^double [^double a ^double b] (%c "atan2" "f64 f64 -> f64" a b))
  (defn hypot ^double [^double a ^double b] (%c "hypot" "f64 f64 -> f64" a b))
  (defn IEEEremainder ^double [^double a ^double b] (%c "remainder" "f64 f64 -> f64" a b))
  (defn copySign ^double [^double a ^double b] (%c "copysign" "f64 f64 -> f64" a b))
  (defn nextAfter ^double [^double a ^double b] (%c "nextafter" "f64 f64 -> f64" a b))
  (defn fma ^double [^double a ^double b ^double c] (%c "fma" "f64 f64 f64 -> f64" a b c))
  (defn pow ^double [^double x ^double y]
    (cond
      (== y 2.0) (* x x)
      (and (== (Math/abs x) 1.0) (not (Double/isFinite y))) ##NaN
      :else (%c "pow" "f64 f64 -> f64" x y)))
  ;; C's is off by a bit even for some perfect cubes, which a step of Newton's method mends.
  (defn cbrt ^double [^double x]
    (let [root (%c "cbrt" "f64 -> f64" x)
          square (* root root)
          excess (+ (Math/fma square root (- x)) (* (Math/fma root root (- square)) root))]
      (if (and (> (Math/abs x) 1e-290) (Double/isFinite excess)) (- root (/ excess (* 3.0 square))) root)))
  (defn abs [^:known x]
    (cond
      (instance? Long x) (if (neg? x) (unchecked-negate x) x)
      (instance? Double x) (%from-bits (bit-and (%bits x) 0x7fffffffffffffff))
      (instance? Float x) (float-of (Math/abs (.-value x)))
      :else (throw-no-method x "abs")))
  (defn max [^:known a ^:known b]
    (if (and (instance? Long a) (instance? Long b)) (Long/max a b) (max-of-doubles a b)))
  (defn min [^:known a ^:known b]
    (if (and (instance? Long a) (instance? Long b)) (Long/min a b) (min-of-doubles a b)))
  (defn round ^long [^double x]
    (let [below (Math/floor x)]
      (saturated-long (if (>= (- x below) 0.5) (+ below 1.0) below))))
  (defn signum ^double [^double x] (cond (pos? x) 1.0 (neg? x) -1.0 :else x))
  (defn toRadians ^double [^double x] (* x 0.017453292519943295))
  (defn toDegrees ^double [^double x] (* x 57.29577951308232))
  (defn nextUp ^double [^double x] (Math/nextAfter x ##Inf))
  (defn nextDown ^double [^double x] (Math/nextAfter x ##-Inf))
  (defn getExponent ^long [^double x] (- (bit-and (bit-shift-right (%bits x) 52) 0x7ff) 1023))
  (defn scalb ^double [^double x ^long n] (%c "ldexp" "f64 i32 -> f64" x (int n)))
  (defn ulp ^double [^double x]
    (if (Double/isFinite x) (Math/scalb 1.0 (- (Long/max (Math/getExponent x) -1022) 52)) (Math/abs x)))
  (defn floorMod ^long [^long a ^long b] (check-java-divisor b) (mod a b))
  (defn floorDiv ^long [^long a ^long b]
    (check-java-divisor b)
    (if (or (zero? (rem a b)) (>= (bit-xor a b) 0)) (quot a b) (dec (quot a b))))
  (defn addExact ^long [^long a ^long b] (+ a b))
  (defn subtractExact ^long [^long a ^long b] (- a b))
  (defn multiplyExact ^long [^long a ^long b] (* a b))
  (defn incrementExact ^long [^long x] (inc x))
  (defn decrementExact ^long [^long x] (dec x))
  (defn negateExact ^long [^long x] (- x))
  (defn toIntExact ^long [^long x]
    (when-not (== x (wrap-int x)) (throw-int-overflow))
    x)
  (defn random ^double [] (.nextDouble (shared-random))))

(defn- fresh-seed ^long []
  (let [seed (%array Longs 1)]
    (%c "getentropy" "ptr i64 -> i32" (%at seed 0) 8)
    (%get seed 0)))

(defn- scrambled-seed ^long [^long seed] (bit-and (bit-xor seed 0x5deece66d) 0xffffffffffff))

(defn- check-bound [^boolean positive?]
  (when-not positive? (throw (IllegalArgumentException. "bound must be positive"))))

;; Draws until it is clear of the last, incomplete run of `size` values below `limit`.
(defn- draw-below ^long [^Random random ^long size ^long limit]
  (let [drawn (if (== limit Long/MAX_VALUE) (.nextLong random) (low-32 (.nextInt random)))
        candidate (unsigned-bit-shift-right drawn 1)]
    (cond
      (== size (Long/lowestOneBit size)) (bit-and drawn (dec size))
      (<= (- candidate (rem candidate size)) (- limit (dec size))) (rem candidate size)
      :else (recur random size limit))))

(defn- draw-between ^long [^Random random ^long low ^long high ^long limit]
  (when (>= low high) (throw (IllegalArgumentException. "bound must be greater than origin")))
  (if (or (%overflows? "sub" high low) (> (- high low) limit))
    (loop []
      (let [drawn (if (== limit Long/MAX_VALUE) (.nextLong random) (.nextInt random))]
        (if (and (>= drawn low) (< drawn high)) drawn (recur))))
    (+ low (draw-below random (- high low) limit))))

;; The generator that Java specifies, so a seed gives the same numbers. Its 48 bits of state are
;; held in the word, which lets threads swap them.
(defclass java.util.Random [] [^:volatile state ^:mutable spare-gaussian]
  (defn new
    (^Random [] (Random. (fresh-seed)))
    (^Random [^long seed] (%new Random (scrambled-seed seed) nil)))
  (setSeed [this ^long seed]
    (set! state (scrambled-seed seed))
    (set! spare-gaussian nil))
  (next-bits ^long [this ^long n]
    (loop []
      (let [before state
            after (bit-and (unchecked-add (unchecked-multiply (long before) 0x5deece66d) 11) 0xffffffffffff)]
        (if (%cas (.-state this) before after) (bit-shift-right after (- 48 n)) (recur)))))
  (nextInt ^long [this] (wrap-int (.next-bits this 32)))
  (nextInt ^long [this ^long bound]
    (check-bound (pos? (int bound)))
    (if (== bound (Long/lowestOneBit bound))
      (bit-shift-right (* bound (.next-bits this 31)) 31)
      (draw-below this bound 0x7fffffff)))
  (nextInt ^long [this ^long low ^long high] (draw-between this (int low) (int high) 0x7fffffff))
  (nextLong ^long [this] (unchecked-add (bit-shift-left (.nextInt this) 32) (.nextInt this)))
  (nextLong ^long [this ^long bound] (check-bound (pos? bound)) (draw-below this bound Long/MAX_VALUE))
  (nextLong ^long [this ^long low ^long high] (draw-between this low high Long/MAX_VALUE))
  (nextBoolean ^boolean [this] (odd? (.next-bits this 1)))
  (nextFloat [this] (float-of (/ (.next-bits this 24) 16777216.0)))
  (nextDouble ^double [this]
    (/ (+ (bit-shift-left (.next-bits this 26) 27) (.next-bits this 27)) 9007199254740992.0))
  (nextDouble ^double [this ^double bound] (.nextDouble this 0.0 bound))
  (nextDouble ^double [this ^double low ^double high]
    (check-bound (< 0.0 (- high low) ##Inf))
    (min-of-doubles (+ (* (.nextDouble this) (- high low)) low) (Math/nextDown high)))
  (nextBytes [this ^Bytes target]
    (loop [i 0, left 0]
      (when (< i (%length target))
        (let [bits (if (zero? (bit-and i 3)) (.nextInt this) left)]
          (%set target i bits)
          (recur (inc i) (bit-shift-right bits 8))))))
  ;; Marsaglia's polar method, which gives two at a time.
  (nextGaussian ^double [this]
    (if-let [spare spare-gaussian]
      (do (set! spare-gaussian nil) spare)
      (loop []
        (let [x (- (* 2.0 (.nextDouble this)) 1.0)
              y (- (* 2.0 (.nextDouble this)) 1.0)
              square (+ (* x x) (* y y))]
          (if (< 0.0 square 1.0)
            (let [factor (Math/sqrt (/ (* -2.0 (Math/log square)) square))]
              (set! spare-gaussian (* y factor))
              (* x factor))
            (recur)))))))

(def ^:private the-shared-random (Random.))
(defn- shared-random ^Random [] the-shared-random)

(defclass ^:abstract java.util.concurrent.ThreadLocalRandom [] []
  (defn current ^Random [] (shared-random)))

(defn rand
  (^double [] (Math/random))
  (^double [^double n] (* n (Math/random))))

(defn rand-int ^long [n] (int (rand n)))
