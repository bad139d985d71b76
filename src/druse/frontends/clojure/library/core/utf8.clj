;; Code points, and strings to and from bytes.

(defn- high-surrogate? ^boolean [^long unit] (== (bit-and unit -1024) 0xD800))
(defn- low-surrogate? ^boolean [^long unit] (== (bit-and unit -1024) 0xDC00))
(defn- high-surrogate-of ^long [^long point] (unchecked-add 0xD7C0 (bit-shift-right point 10)))
(defn- low-surrogate-of ^long [^long point] (bit-or 0xDC00 (bit-and point 1023)))
(defn- point-width ^long [^long point] (if (> point 0xFFFF) 2 1))

(defn- join-surrogates ^long [^long high ^long low]
  (bit-or (bit-shift-left (unchecked-subtract high 0xD7C0) 10) (bit-and low 1023)))

(defn- point-at ^long [^String s ^long i]
  (let [unit (%get s i)
        after (unchecked-inc i)]
    (if (and (high-surrogate? unit) (< after (%length s)) (low-surrogate? (%get s after)))
      (join-surrogates unit (%get s after))
      unit)))

(defn- point-before ^long [^String s ^long i]
  (let [unit (%get s (dec i))]
    (if (and (low-surrogate? unit) (> i 1) (high-surrogate? (%get s (- i 2))))
      (join-surrogates (%get s (- i 2)) unit)
      unit)))

(defn- point-to-string ^String [^long point]
  (if (> point 0xFFFF)
    (join-two (unit-to-string (high-surrogate-of point)) (unit-to-string (low-surrogate-of point)))
    (unit-to-string point)))

;; Half a pair is written as one question mark.
(defn- utf8-width ^long [^long point]
  (cond
    (< point 0x80) 1
    (< point 0x800) 2
    (> point 0xFFFF) 4
    (== (bit-and point 0xF800) 0xD800) 1
    :else 3))

(defn- string-to-utf8 ^Bytes [^String s]
  (let [size (loop [i 0, size 0]
               (if (< i (%length s))
                 (let [point (point-at s i)]
                   (recur (unchecked-add i (point-width point)) (unchecked-add size (utf8-width point))))
                 size))
        out (%array Bytes size)]
    (loop [i 0, at 0]
      (if (< at size)
        (let [point (point-at s i)
              width (utf8-width point)]
          (if (== width 1)
            (%set out at (if (< point 0x80) point 63))
            (loop [k (unchecked-dec width), bits point]
              (if (== k 0)
                (%set out at (bit-or (bit-shift-right -256 width) bits))
                (do (%set out (unchecked-add at k) (bit-or 0x80 (bit-and bits 63)))
                    (recur (unchecked-dec k) (bit-shift-right bits 6))))))
          (recur (unchecked-add i (point-width point)) (unchecked-add at width)))
        out))))

;; The point that starts with a byte above 127, times 8, plus how many bytes it takes.
(defn- decode-utf8 ^long [^Bytes b ^long start ^long end]
  (let [lead (bit-and (%get b start) 255)
        width (cond (< lead 0xC2) 0 (< lead 0xE0) 2 (< lead 0xF0) 3 (< lead 0xF5) 4 :else 0)]
    (loop [k 1, point (bit-and lead (bit-shift-right 127 width))]
      (let [unit (if (< (+ start k) end) (bit-and (%get b (+ start k)) 255) 0)]
        (cond
          (== k width) (+ k (* 8 (if (== (bit-and point -2048) 0xD800) 0xFFFD point)))

          (or (== width 0)
              (not (== (bit-and unit 0xC0) 0x80))
              (and (== k 1) (or (and (== lead 0xE0) (< unit 0xA0))
                                (and (== lead 0xF0) (< unit 0x90))
                                (and (== lead 0xF4) (> unit 0x8F)))))
          (+ k (* 8 0xFFFD))

          :else (recur (inc k) (bit-or (bit-shift-left point 6) (bit-and unit 63))))))))

(defn- utf8-to-string ^String [^Bytes b ^long start ^long end]
  (let [s (%array String (- end start))]
    (loop [i start, at 0]
      (cond
        (>= i end) (if (== at (%length s)) s (string-slice s 0 at))
        (>= (%get b i) 0) (do (%set s at (%get b i)) (recur (unchecked-inc i) (unchecked-inc at)))
        :else (let [decoded (decode-utf8 b i end)
                    point (bit-shift-right decoded 3)]
                (if (> point 0xFFFF)
                  (do (%set s at (high-surrogate-of point)) (%set s (inc at) (low-surrogate-of point)))
                  (%set s at point))
                (recur (+ i (bit-and decoded 7)) (+ at (point-width point))))))))

;; A charset stands for its name.
(defclass java.nio.charset.StandardCharsets [] []
  (def UTF_8 "UTF-8")
  (def US_ASCII "US-ASCII")
  (def ISO_8859_1 "ISO-8859-1"))

;; The highest unit of a charset with one byte for each; 0 for UTF-8.
(defn- charset-limit ^long [^String charset]
  (let [named? (fn [^String known] (.equalsIgnoreCase charset known))]
    (cond
      (or (named? "UTF-8") (named? "UTF8")) 0
      (or (named? "US-ASCII") (named? "ASCII")) 127
      (or (named? "ISO-8859-1") (named? "latin1")) 255
      :else (throw (UnsupportedEncodingException. charset)))))

(defn- encode-string ^Bytes [^String s charset]
  (let [limit (charset-limit charset)]
    (if (== limit 0)
      (string-to-utf8 s)
      (let [out (%array Bytes (long (.codePointCount s 0 (%length s))))]
        (loop [i 0, at 0]
          (if (< i (%length s))
            (let [point (point-at s i)]
              (%set out at (if (> point limit) 63 point))
              (recur (+ i (point-width point)) (inc at)))
            out))))))

(defn- decode-bytes ^String [^Bytes b ^long start ^long n charset]
  (let [limit (charset-limit charset)]
    (check-string-range start (+ start n) (%length b))
    (if (== limit 0)
      (utf8-to-string b start (+ start n))
      (let [s (%array String n)]
        (dotimes [i n]
          (let [unit (bit-and (%get b (+ start i)) 255)]
            (%set s i (if (> unit limit) 0xFFFD unit))))
        s))))
