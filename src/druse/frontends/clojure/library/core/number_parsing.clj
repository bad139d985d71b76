;; Reading floating-point numbers as Java does, and any number as the reader does.

(defn- code-at ^long [^String s ^long i] (if (< i (%length s)) (%get s i) -1))

;; `letter` is a lower-case letter's code.
(defn- letter-at? ^boolean [^String s ^long i ^long letter] (== (bit-or (code-at s i) 32) letter))

(defn- end-of-digits ^long [^String s ^long i ^long radix]
  (if (< (alphanumeric-value (code-at s i)) radix) (recur s (inc i) radix) i))

;; These two give the index after what they read, or -1 if it is malformed.
(defn- skip-significand ^long [^String s ^long start ^long radix]
  (let [point (end-of-digits s start radix)
        point? (== (code-at s point) 46)
        end (if point? (end-of-digits s (inc point) radix) point)]
    (if (> (- end start) (if point? 1 0)) end -1)))

(defn- skip-exponent ^long [^String s ^long i ^long letter]
  (if (and (>= i 0) (letter-at? s i letter))
    (let [sign (code-at s (inc i))
          start (if (or (== sign 43) (== sign 45)) (+ i 2) (inc i))
          end (end-of-digits s start 10)]
      (if (> end start) end -1))
    i))

(defn- hex-prefix-at? ^boolean [^String s ^long i] (and (== (code-at s i) 48) (letter-at? s (inc i) 120)))

(defn- skip-floating ^long [^String s ^long start]
  (if (hex-prefix-at? s start)
    (let [end (skip-significand s (+ start 2) 16)]
      (if (and (>= end 0) (letter-at? s end 112)) (skip-exponent s end 112) -1))
    (skip-exponent s (skip-significand s start 10) 101)))

;; `s` must start with a well-formed number.
(defn- nearest-floating ^double [^String s ^boolean single?]
  (let [text (%array Bytes (inc (%length s)))]
    (dotimes [i (%length s)] (%set text i (%get s i)))
    (if single?
      (%c "strtof" "ptr ptr -> f32" (%at text 0) 0)
      (%c "strtod" "ptr ptr -> f64" (%at text 0) 0))))

(defn- nearest-double ^double [digits ^long exponent]
  (nearest-floating (join-strings (%objects digits "e" (Long/toString exponent))) false))

(defn- floating-of-text [^String padded ^boolean single?]
  (let [^String s (.trim padded)
        start (sign-length s)
        end (skip-floating s start)]
    (if (neg? end)
      (let [^String word (subs s start)]
        (cond
          (.equals word "NaN") ##NaN
          (.equals word "Infinity") (if (starts-with-minus? s) ##-Inf ##Inf)))
      (when (== (%length s) (if (or (letter-at? s end 100) (letter-at? s end 102)) (inc end) end))
        (nearest-floating s single?)))))

(defn- ^:cold throw-floating-format [^String s]
  (let [^String trimmed (.trim s)]
    (if (zero? (%length trimmed))
      (throw (NumberFormatException. "empty String"))
      (throw-number-format trimmed 10))))

(defn parse-double [s] (floating-of-text (text-to-parse s) false))

;; The digits of `s` from `start` to `end`, with the sign that `s` starts with.
(defn- integer-literal [^String s ^long start ^long end ^long radix]
  (let [text (join-strings (%objects (subs s 0 (sign-length s)) (subs s start end)))]
    (or (long-of-text text radix) (bigint-of (BigInteger. text radix)))))

(defn- suffixed-integer [^String s ^long start ^long radix]
  (let [end (end-of-digits s start radix)
        big? (== (code-at s end) 78)]
    (when (and (> end start) (== (%length s) (if big? (inc end) end)))
      (let [n (integer-literal s start end radix)]
        (if (and big? (instance? Long n)) (bigint-of-long n) n)))))

(defn- parse-number [^String s]
  (let [length (%length s)
        start (sign-length s)
        end (end-of-digits s start 10)
        leading-zero? (== (code-at s start) 48)
        after (code-at s end)]
    (cond
      (== end start) nil
      (hex-prefix-at? s start) (suffixed-integer s (+ start 2) 16)
      (or (== end length) (== after 78)) (suffixed-integer s start (if leading-zero? 8 10))

      (letter-at? s end 114)
      (when (and (not leading-zero?) (<= (- end start) 2) (< (inc end) length) (== (end-of-digits s (inc end) 36) length))
        (let [radix (Long/parseLong (subs s start end))]
          (when-not (== radix (usable-radix radix)) (throw (NumberFormatException. "Radix out of range")))
          (integer-literal s (inc end) length radix)))

      (== after 47)
      (when (and (< (inc end) length) (== (end-of-digits s (inc end) 10) length))
        (/ (integer-literal s start end 10) (integer-literal (subs s (inc end)) 0 (- length end 1) 10)))

      :else
      (let [end (skip-floating s start)]
        (cond
          (== end length) (nearest-floating s false)
          (and (== end (dec length)) (== (code-at s end) 77)) (BigDecimal. (subs s 0 end)))))))
