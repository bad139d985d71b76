;; The rest of String's methods.

(defn- sought-text ^String [x] (if (instance? String x) x (point-to-string (long x))))

(defn- index-in-string ^long [^String s x ^long from]
  (if (instance? Character x) (unit-index s (%code x) from) (string-index s (sought-text x) from)))

;; With `controls?`, what counts as blank is every unit up to the space.
(defn- blank-unit? ^boolean [^long unit ^boolean controls?]
  (if controls? (<= unit 32) (whitespace-point? unit)))

(defn- first-nonblank ^long [^String s ^boolean controls?]
  (loop [i 0]
    (if (and (< i (%length s)) (blank-unit? (%get s i) controls?)) (recur (unchecked-inc i)) i)))

(defn- trim-string-end ^String [^String s ^long start ^boolean controls?]
  (loop [end (%length s)]
    (if (and (> end start) (blank-unit? (%get s (unchecked-dec end)) controls?))
      (recur (unchecked-dec end))
      (string-slice s start end))))

(defn- replace-units ^String [^String s ^long old ^long replacement]
  (let [out (%array String (%length s))]
    (dotimes [i (%length s)]
      (%set out i (if (== (%get s i) old) replacement (%get s i))))
    out))

(defn- replace-text ^String [^String s ^String old ^String replacement]
  (let [b (new-builder (%length s))]
    (loop [copied 0, from 0]
      (let [i (if (> from (%length s)) -1 (string-index s old from))
            end (+ i (%length old))]
        (if (< i 0)
          (do (append-slice b s copied (%length s)) (builder-text b))
          (do (append-slice b s copied i)
              (append-string b replacement)
              (recur end (if (== end i) (inc end) end))))))))

(defn- change-case ^String [^String s ^boolean upper?]
  (let [out (%array String (%length s))
        lowest (if upper? 97 65)]
    (loop [i 0]
      (cond
        (== i (%length s)) out
        (> (%get s i) 127) (change-wide-case s upper?)
        :else (let [unit (%get s i)]
                (%set out i (if (%op "ult" (unchecked-subtract unit lowest) 26) (bit-xor unit 32) unit))
                (recur (unchecked-inc i)))))))

(defn- final-sigma? ^boolean [^String s ^long i]
  (and (> i 0)
       (letter-point? (%get s (dec i)))
       (not (and (< (inc i) (%length s)) (letter-point? (%get s (inc i)))))))

(defn- change-wide-case ^String [^String s ^boolean upper?]
  (let [b (new-builder (%length s))]
    (loop [i 0]
      (if (< i (%length s))
        (let [point (point-at s i)]
          (cond
            (and upper? (== point 0xDF)) (append-string b "SS")
            (and upper? (point-among? point 0xFB00 7))
            (append-string b (%get (%objects "FF" "FI" "FL" "FFI" "FFL" "ST" "ST") (- point 0xFB00)))
            upper? (append-point b (upper-point point))
            (== point 0x130) (append-string b "i\u0307")
            (and (== point 0x3A3) (final-sigma? s i)) (append-unit b 0x3C2)
            :else (append-point b (lower-point point)))
          (recur (+ i (point-width point))))
        (builder-text b)))))

(defn- compare-folded ^long [^String a ^String b]
  (loop [i 0]
    (if (and (< i (%length a)) (< i (%length b)))
      (let [difference (- (folded-point (%get a i)) (folded-point (%get b i)))]
        (if (== difference 0) (recur (inc i)) difference))
      (- (%length a) (%length b)))))

(defn- join-texts ^String [^String separator items]
  (let [b (new-builder 32)]
    (loop [s (seq items), first? true]
      (if s
        (do (when-not first? (append-string b separator))
            (append-text-of b (first s))
            (recur (next s) false))
        (builder-text b)))))

(defn- same-region? ^boolean [^String s fold? ^long at ^String other ^long from ^long n]
  (and (>= at 0) (>= from 0) (<= (+ at n) (%length s)) (<= (+ from n) (%length other))
       (or (<= n 0)
           (let [a (string-slice s at (+ at n))
                 b (string-slice other from (+ from n))]
             (if fold? (== 0 (compare-folded a b)) (same-string? a b))))))

(extend-class String
  (defn new
    (^String [] "")
    (^String [^:known x]
     (cond
       (instance? Chars x) (chars-to-string x 0 (%length x))
       (instance? Bytes x) (utf8-to-string x 0 (%length x))
       :else (join-two (char-sequence-text x) "")))
    (^String [^Bytes b charset] (decode-bytes b 0 (%length b) charset))
    (^String [x ^long start ^long n]
     (cond
       (instance? Bytes x) (decode-bytes x start n "UTF-8")
       (instance? Ints x) (let [b (new-builder n)]
                            (dotimes [i n] (append-point b (%get x (+ start i))))
                            (builder-text b))
       :else (let [^Chars units x]
               (check-string-range start (+ start n) (%length units))
               (chars-to-string units start n))))
    (^String [b start n charset] (decode-bytes b start n charset)))
  (def CASE_INSENSITIVE_ORDER (fn [a b] (compare-folded a b)))
  (defn valueOf
    (^String [^:known x] (java-text x))
    (^String [units start n] (String. units start n)))
  (defn copyValueOf ^String [^Chars units] (java-text units))
  (defn join ^String [separator items] (join-texts (char-sequence-text separator) items))
  (defn format
    (^String [template arguments] (format-text template arguments))
    (^String [^Locale locale template arguments] (format-text template arguments)))
  (formatted ^String [this arguments] (format-text this arguments))
  (intern ^String [this] (.-name (intern-keyword nil this)))
  (subSequence ^String [this ^long start ^long end] (string-slice this start end))
  (codePointAt ^long [this ^long i] (.charAt this i) (point-at this i))
  (codePointBefore ^long [this ^long i] (.charAt this (dec i)) (point-before this i))
  (codePointCount ^long [this ^long start ^long end]
    (check-string-range start end (%length this))
    (loop [i start, n 0]
      (if (< i end) (recur (+ i (point-width (point-at this i))) (inc n)) n)))
  (indexOf ^long [this x] (index-in-string this x 0))
  (indexOf ^long [this x ^long from] (index-in-string this x from))
  (lastIndexOf ^long [this x] (string-last-index this (sought-text x) (%length this)))
  (lastIndexOf ^long [this x ^long from] (string-last-index this (sought-text x) from))
  (contains ^boolean [this part] (>= (string-index this (char-sequence-text part) 0) 0))
  (contentEquals ^boolean [this other] (same-string? this (char-sequence-text other)))
  (startsWith ^boolean [this ^String part] (string-at? this part 0))
  (startsWith ^boolean [this ^String part ^long at] (string-at? this part at))
  (endsWith ^boolean [this ^String part] (string-at? this part (- (%length this) (%length part))))
  (regionMatches ^boolean [this at other from n] (same-region? this false at other from n))
  (regionMatches ^boolean [this fold? at other from n] (same-region? this fold? at other from n))
  (equalsIgnoreCase ^boolean [this other] (and (some? other) (== 0 (compare-folded this other))))
  (compareToIgnoreCase ^long [this other] (compare-folded this other))
  (toUpperCase ^String [this] (change-case this true))
  (toUpperCase ^String [this ^Locale locale] (change-case this true))
  (toLowerCase ^String [this] (change-case this false))
  (toLowerCase ^String [this ^Locale locale] (change-case this false))
  (isBlank ^boolean [this] (== (first-nonblank this false) (%length this)))
  (trim ^String [this] (trim-string-end this (first-nonblank this true) true))
  (strip ^String [this] (trim-string-end this (first-nonblank this false) false))
  (stripLeading ^String [this] (string-slice this (first-nonblank this false) (%length this)))
  (stripTrailing ^String [this] (trim-string-end this 0 false))
  (repeat ^String [this ^long n]
    (when (< n 0) (throw (IllegalArgumentException. (join-two "count is negative: " (Long/toString n)))))
    (let [out (%array String (* n (%length this)))]
      (dotimes [i n] (place-string this out (* i (%length this))))
      out))
  (replace ^String [this old replacement]
    (if (instance? Character old)
      (let [^Character replacement replacement] (replace-units this (%code old) (%code replacement)))
      (replace-text this (char-sequence-text old) (char-sequence-text replacement))))
  (matches ^boolean [this regex] (.matches (new-matcher (compile-regex regex 0) this)))
  (replaceAll ^String [this regex replacement] (.replaceAll (new-matcher (compile-regex regex 0) this) replacement))
  (replaceFirst ^String [this regex replacement]
    (.replaceFirst (new-matcher (compile-regex regex 0) this) replacement))
  (split ^Objects [this regex] (split-by-regex (compile-regex regex 0) this 0))
  (split ^Objects [this regex limit] (split-by-regex (compile-regex regex 0) this limit))
  (getBytes ^Bytes [this] (string-to-utf8 this))
  (getBytes ^Bytes [this charset] (encode-string this charset))
  (getChars [this ^long start ^long end ^Chars out ^long at]
    (check-string-range start end (%length this))
    (%copy this start out at (- end start))
    nil)
  (toCharArray ^Chars [this]
    (let [out (%array Chars (%length this))]
      (%copy this 0 out 0 (%length this))
      out)))

;; Only the locales that agree on case and on how numbers are written.
(defclass java.util.Locale [] [tag]
  (def ROOT (Locale. ""))
  (def ENGLISH (Locale. "en"))
  (def US (Locale. "en_US"))
  (def UK (Locale. "en_GB"))
  (toString [this] tag))
