;; Natural numbers of any size: Ints of unsigned limbs, lowest first, of which the last is not zero.

(defn- limb ^long [^Ints a ^long i] (bit-and (%get a i) 0xffffffff))
(defn- limb-or-zero ^long [^Ints a ^long i] (if (< i (%length a)) (limb a i) 0))

(defn- resized-limbs ^Ints [^Ints a ^long start ^long n]
  (let [b (%array Ints n)]
    (%copy a start b 0 (min n (- (%length a) start)))
    b))

(defn- magnitude-slice ^Ints [^Ints a ^long start ^long end]
  (cond
    (and (> end start) (zero? (%get a (dec end)))) (recur a start (dec end))
    (== (- end start) (%length a)) a
    :else (resized-limbs a start (- end start))))

(defn- trimmed-limbs ^Ints [^Ints a] (magnitude-slice a 0 (%length a)))

(defn- magnitude-of ^Ints [^long unsigned]
  (let [high (unsigned-bit-shift-right unsigned 32)
        a (%array Ints (cond (pos? high) 2 (zero? unsigned) 0 :else 1))]
    (when-not (zero? unsigned) (%set a 0 unsigned))
    (when (pos? high) (%set a 1 high))
    a))

(defn- magnitude-low-bits ^long [^Ints a] (bit-or (limb-or-zero a 0) (bit-shift-left (limb-or-zero a 1) 32)))

(defn- magnitude-width ^long [^Ints a]
  (let [n (%length a)]
    (if (zero? n) 0 (- (* 32 (inc n)) (Long/numberOfLeadingZeros (limb a (dec n)))))))

(defn- magnitude-order ^long [^Ints a ^Ints b]
  (if (== (%length a) (%length b))
    (loop [i (dec (%length a))]
      (cond
        (neg? i) 0
        (== (%get a i) (%get b i)) (recur (dec i))
        :else (order-of-longs (limb a i) (limb b i))))
    (order-of-longs (%length a) (%length b))))

;; Adds `sign` times b to the limbs of `a` from `at` on, and gives the carry out of them.
(defn- add-limbs! ^long [^Ints a ^long at ^long sign ^Ints b]
  (loop [i 0, carry 0]
    (if (and (or (< i (%length b)) (not (zero? carry))) (< (unchecked-add at i) (%length a)))
      (let [k (unchecked-add at i)
            sum (unchecked-add (unchecked-add (limb a k) carry) (unchecked-multiply sign (limb-or-zero b i)))]
        (%set a k sum)
        (recur (unchecked-inc i) (bit-shift-right sum 32)))
      carry)))

(defn- magnitude-add ^Ints [^Ints a ^Ints b]
  (let [n (max (%length a) (%length b))
        sum (resized-limbs a 0 n)]
    (if (zero? (add-limbs! sum 0 1 b))
      sum
      (let [longer (resized-limbs sum 0 (inc n))]
        (%set longer n 1)
        longer))))

;; `a` must not be less than `b`.
(defn- magnitude-subtract ^Ints [^Ints a ^Ints b]
  (let [difference (resized-limbs a 0 (%length a))]
    (add-limbs! difference 0 -1 b)
    (trimmed-limbs difference)))

(defn- multiply-by-rows ^Ints [^Ints a ^Ints b]
  (let [n (%length a)
        product (%array Ints (+ n (%length b)))]
    (dotimes [row (%length b)]
      (let [factor (limb b row)]
        (loop [i 0, carry 0]
          (let [k (unchecked-add row i)]
            (if (< i n)
              (let [sum (unchecked-add (unchecked-add (unchecked-multiply (limb a i) factor) (limb product k)) carry)]
                (%set product k sum)
                (recur (unchecked-inc i) (unsigned-bit-shift-right sum 32)))
              (%set product k carry))))))
    (trimmed-limbs product)))

;; Karatsuba's method: three products of halves do for four.
(defn- multiply-by-halves ^Ints [^Ints a ^Ints b]
  (let [half (quot (%length a) 2)
        split (min half (%length b))
        a-low (magnitude-slice a 0 half), a-high (magnitude-slice a half (%length a))
        b-low (magnitude-slice b 0 split), b-high (magnitude-slice b split (%length b))
        low (magnitude-multiply a-low b-low)
        high (magnitude-multiply a-high b-high)
        middle (magnitude-multiply (magnitude-add a-low a-high) (magnitude-add b-low b-high))
        product (resized-limbs low 0 (+ (%length a) (%length b)))]
    (add-limbs! product (* 2 half) 1 high)
    (add-limbs! product half 1 (magnitude-subtract middle (magnitude-add low high)))
    (trimmed-limbs product)))

(defn- ^:opaque magnitude-multiply ^Ints [^Ints a ^Ints b]
  (cond
    (< (%length a) (%length b)) (recur b a)
    (< (%length b) 64) (multiply-by-rows a b)
    :else (multiply-by-halves a b)))

;; It leaves a limb to spare, which may be zero.
(defn- limbs-shifted-left ^Ints [^Ints a ^long n]
  (let [whole (bit-shift-right n 5)
        shifted (%array Ints (+ (%length a) whole 1))]
    (loop [i 0, carry 0]
      (when (<= i (%length a))
        (let [bits (bit-or (bit-shift-left (limb-or-zero a i) (bit-and n 31)) carry)]
          (%set shifted (+ whole i) bits)
          (recur (inc i) (bit-shift-right bits 32)))))
    shifted))

(defn- magnitude-shift-right ^Ints [^Ints a ^long n]
  (let [whole (bit-shift-right n 5)
        shifted (%array Ints (max 0 (- (%length a) whole)))]
    (dotimes [i (%length shifted)]
      (let [pair (bit-or (limb a (+ whole i)) (bit-shift-left (limb-or-zero a (+ whole i 1)) 32))]
        (%set shifted i (bit-shift-right pair (bit-and n 31)))))
    (trimmed-limbs shifted)))

;; Divides the first n limbs in place, and gives the remainder.
(defn- divide-by-limb! ^long [^Ints a ^long n ^long divisor]
  (loop [i (dec n), left 0]
    (if (neg? i)
      left
      (let [pair (bit-or (bit-shift-left left 32) (limb a i))
            q (%op "udiv" pair divisor)]
        (%set a i q)
        (recur (unchecked-dec i) (unchecked-subtract pair (unchecked-multiply q divisor)))))))

;; Takes q times `divisor` from the limbs of `left` from `at` on, and gives what the limb above them
;; would become, with its sign. That limb is not read again.
(defn- subtract-multiple! ^long [^Ints left ^long at ^long q ^Ints divisor]
  (loop [i 0, borrow 0]
    (let [k (unchecked-add at i)]
      (if (< i (%length divisor))
        (let [taken (unchecked-add (unchecked-multiply q (limb divisor i)) borrow)
              difference (unchecked-subtract (limb left k) (low-32 taken))]
          (%set left k difference)
          (recur (unchecked-inc i)
                 (unchecked-subtract (unsigned-bit-shift-right taken 32) (bit-shift-right difference 32))))
        (- (limb left k) borrow)))))

;; The next limb of a quotient, from the top three limbs that are left and the top two of the
;; divisor, whose top bit is set. It may be one too high, though hardly ever is.
(defn- guess-limb ^long [^long pair ^long third ^long high ^long low]
  (loop [q (min (%op "udiv" pair high) 0xffffffff)]
    (let [spare (unchecked-subtract pair (unchecked-multiply q high))]
      (if (and (<= spare 0xffffffff) (%op "ult" (bit-or (bit-shift-left spare 32) third) (unchecked-multiply q low)))
        (recur (dec q))
        q))))

(defn- divide-by-limbs ^Objects [^Ints a ^Ints b]
  (let [n (%length b)
        shift (- (* 32 n) (magnitude-width b))
        divisor (trimmed-limbs (limbs-shifted-left b shift))
        left (limbs-shifted-left a shift)
        quotient (%array Ints (- (%length left) n))]
    (loop [at (dec (%length quotient))]
      (when (>= at 0)
        (let [pair (bit-or (bit-shift-left (limb left (+ at n)) 32) (limb left (+ at n -1)))
              guess (guess-limb pair (limb left (+ at n -2)) (limb divisor (dec n)) (limb divisor (- n 2)))
              too-high? (neg? (subtract-multiple! left at guess divisor))]
          (when too-high? (add-limbs! left at 1 divisor))
          (%set quotient at (if too-high? (dec guess) guess)))
        (recur (dec at))))
    (%objects (trimmed-limbs quotient) (magnitude-shift-right (magnitude-slice left 0 n) shift))))

;; The quotient and the remainder.
(defn- ^:opaque magnitude-divide ^Objects [^Ints a ^Ints b]
  (cond
    (< (%length a) (%length b)) (%objects (magnitude-of 0) a)
    (> (%length b) 1) (divide-by-limbs a b)
    :else (let [quotient (resized-limbs a 0 (%length a))
                left (divide-by-limb! quotient (%length a) (limb b 0))]
            (%objects (trimmed-limbs quotient) (magnitude-of left)))))

(defn- unsigned-gcd ^long [^long a ^long b] (if (zero? b) a (recur b (%op "urem" a b))))

(defn- magnitude-gcd ^Ints [^Ints a ^Ints b]
  (cond
    (zero? (%length b)) a
    (<= (max (%length a) (%length b)) 2) (magnitude-of (unsigned-gcd (magnitude-low-bits a) (magnitude-low-bits b)))
    :else (recur b (%get (magnitude-divide a b) 1))))

(defn- magnitude-power ^Ints [^Ints a ^long n]
  (cond
    (zero? n) (magnitude-of 1)
    (odd? n) (magnitude-multiply (magnitude-power a (dec n)) a)
    :else (let [root (magnitude-power a (quot n 2))] (magnitude-multiply root root))))

(defn- digits-in-limb ^long [^long radix]
  (loop [n 0, power radix] (if (> power 0xffffffff) n (recur (inc n) (* power radix)))))

;; Writes the digits so that they end before `end`. A long number is cut in two by a power of the radix.
(defn- write-digits! [^Ints a ^long radix ^String text ^long end]
  (let [group (digits-in-limb radix)]
    (if (> (%length a) 40)
      (let [low-digits (* group (quot (%length a) 2))
            parts (magnitude-divide a (magnitude-power (magnitude-of radix) low-digits))]
        (write-digits! (%get parts 1) radix text end)
        (write-digits! (%get parts 0) radix text (- end low-digits)))
      (let [left (resized-limbs a 0 (%length a))
            divisor (limb (magnitude-power (magnitude-of radix) group) 0)]
        (loop [n (%length left), end end]
          (when (pos? n)
            (loop [digits (divide-by-limb! left n divisor), i (dec end)]
              (when (pos? digits)
                (%set text i (digit-code (rem digits radix)))
                (recur (quot digits radix) (dec i))))
            (recur (if (zero? (%get left (dec n))) (dec n) n) (- end group))))))
    nil))

(defn- ^:opaque magnitude-text ^String [^Ints a ^long radix ^boolean minus?]
  (if (<= (%length a) 2)
    (unsigned-text (magnitude-low-bits a) radix minus?)
    (let [room (inc (* (%length a) (inc (digits-in-limb radix))))
          text (%array String room)]
      (dotimes [i room] (%set text i 48))
      (write-digits! a radix text room)
      (let [start (loop [i 0] (if (== (%get text i) 48) (recur (inc i)) i))]
        (%set text (dec start) 45)
        (string-slice text (if minus? (dec start) start) room)))))

;; The characters from `start` on must be digits.
(defn- magnitude-of-text ^Ints [^String s ^long start ^long radix]
  (let [group (digits-in-limb radix)
        a (%array Ints (inc (quot (- (%length s) start) group)))]
    (loop [i start, used 1, digits 0, factor 1]
      (cond
        (and (< i (%length s)) (<= (* factor radix) 0xffffffff))
        (recur (inc i) used (+ (* digits radix) (alphanumeric-value (%get s i))) (* factor radix))

        (> factor 1)
        (do (loop [k 0, carry digits]
              (when (< k used)
                (let [sum (unchecked-add (unchecked-multiply (limb a k) factor) carry)]
                  (%set a k sum)
                  (recur (inc k) (unsigned-bit-shift-right sum 32)))))
            (recur i (inc used) 0 1))))
    (trimmed-limbs a)))
