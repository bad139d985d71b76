;; `format`: the language of java.util.Formatter, without dates.

(defclass java.util.IllegalFormatException [IllegalArgumentException] [])
(defclass java.util.UnknownFormatConversionException [IllegalFormatException] [])
(defclass java.util.MissingFormatArgumentException [IllegalFormatException] [])
(defclass java.util.MissingFormatWidthException [IllegalFormatException] [])
(defclass java.util.IllegalFormatConversionException [IllegalFormatException] [])
(defclass java.util.IllegalFormatPrecisionException [IllegalFormatException] [])
(defclass java.util.IllegalFormatFlagsException [IllegalFormatException] [])
(defclass java.util.DuplicateFormatFlagsException [IllegalFormatException] [])
(defclass java.util.FormatFlagsConversionMismatchException [IllegalFormatException] [])

;; One %-specifier. An absent index, width or precision is -1, and `letter` is in lower case.
(defclass druse.FormatSpec []
  [^String text ^long index ^String flags ^long width ^long precision ^long letter ^boolean upper?])

(defn- format-flag? ^boolean [^FormatSpec spec ^Character flag] (>= (unit-index (.-flags spec) (%code flag) 0) 0))
(defn- unit-or-zero ^long [^String s ^long i] (if (< i (%length s)) (%get s i) 0))

(defn- skip-units ^long [^String s ^long i ^String units]
  (if (>= (unit-index units (unit-or-zero s i) 0) 0) (recur s (inc i) units) i))

(defn- skip-digits ^long [^String s ^long i]
  (if (point-among? (unit-or-zero s i) 48 10) (recur s (unchecked-inc i)) i))

(defn- digits-value ^long [^String s ^long start ^long end]
  (loop [i start, n 0]
    (cond
      (< i end) (recur (inc i) (if (> n 0x7FFFFFFF) n (+ (* n 10) (- (%get s i) 48))))
      (== start end) -1
      :else n)))

(defn- ^:cold throw-unknown-conversion [^long unit]
  (throw (UnknownFormatConversionException. (join-three "Conversion = '" (unit-to-string unit) "'"))))

(defn- parse-format-spec ^FormatSpec [^String s ^long start]
  (let [index-end (skip-digits s (inc start))
        indexed? (and (> index-end (inc start)) (== (unit-or-zero s index-end) 36))
        flags-start (if indexed? (inc index-end) (inc start))
        width-start (skip-units s flags-start "-#+ 0,(<")
        width-end (skip-digits s width-start)
        end (if (== (unit-or-zero s width-end) 46) (skip-digits s (inc width-end)) width-end)
        letter (unit-or-zero s end)]
    (when (or (== end (inc width-end)) (not (or (== letter 37) (point-among? (bit-or letter 32) 97 26))))
      (throw-unknown-conversion (if (< (inc start) (%length s)) (%get s (inc start)) 37)))
    (when (< (unit-index "sSdfn%xXocCbBeEgGhH" letter 0) 0) (throw-unknown-conversion letter))
    (FormatSpec. (string-slice s start (inc end))
                 (if indexed? (digits-value s (inc start) index-end) -1)
                 (if (== flags-start width-start) "" (string-slice s flags-start width-start))
                 (digits-value s width-start width-end)
                 (if (> end width-end) (digits-value s (inc width-end) end) -1)
                 (bit-or letter 32)
                 (point-among? letter 65 26))))

(defn- ^:cold throw-flag-mismatch [^FormatSpec spec ^long flag]
  (throw (FormatFlagsConversionMismatchException.
          (join-strings (%objects "Conversion = " (unit-to-string (.-letter spec)) ", Flags = " (unit-to-string flag))))))

(defn- refuse-flags [^FormatSpec spec ^String refused]
  (dotimes [i (%length (.-flags spec))]
    (let [flag (%get (.-flags spec) i)]
      (when (>= (unit-index refused flag 0) 0) (throw-flag-mismatch spec flag)))))

(defn- check-format-spec [^FormatSpec spec]
  (let [flags (.-flags spec)
        letter (.-letter spec)
        among? (fn [^String letters] (>= (unit-index letters letter 0) 0))]
    (dotimes [i (%length flags)]
      (when (< (unit-index flags (%get flags i) 0) i)
        (throw (DuplicateFormatFlagsException. (join-three "Flags = '" (unit-to-string (%get flags i)) "'")))))
    (when (and (>= (.-precision spec) 0) (among? "doxcn%"))
      (throw (IllegalFormatPrecisionException. (Long/toString (.-precision spec)))))
    (when (and (< (.-width spec) 0) (or (format-flag? spec \-) (and (format-flag? spec \0) (among? "doxefg"))))
      (throw (MissingFormatWidthException. (.-text spec))))
    (refuse-flags spec (cond (among? "sbhc") "#+ 0,(" (among? "dg") "#" (among? "oxe") "," :else ""))
    (when (or (and (format-flag? spec \+) (format-flag? spec \space))
              (and (format-flag? spec \-) (format-flag? spec \0)))
      (throw (IllegalFormatFlagsException. (join-three "Flags = '" flags "'"))))))

(defn- ^:cold throw-format-conversion [^FormatSpec spec x]
  (throw (IllegalFormatConversionException. (join-three (unit-to-string (.-letter spec)) " != " (class-name x)))))

(defn- format-text ^String [^String template arguments]
  (let [b (new-builder (+ (%length template) 16))
        ^Objects arguments (or arguments (%objects))]
    (loop [i 0, ordinal 0, previous -1]
      (let [start (unit-index template 37 i)]
        (append-slice b template i (if (< start 0) (%length template) start))
        (if (< start 0)
          (builder-text b)
          (let [spec (parse-format-spec template start)
                end (+ start (%length (.-text spec)))]
            (when (> (- end start) 2) (check-format-spec spec))
            (if (or (== (.-letter spec) 110) (== (.-letter spec) 37))
              (do (append-padded b spec (if (== (.-letter spec) 37) "%" "\n"))
                  (recur end ordinal previous))
              (let [relative? (format-flag? spec \<)
                    ordinary? (and (not relative?) (< (.-index spec) 0))
                    index (cond relative? previous ordinary? ordinal :else (dec (.-index spec)))]
                (when-not (%op "ult" index (%length arguments))
                  (throw (MissingFormatArgumentException. (join-three "Format specifier '" (.-text spec) "'"))))
                (append-padded b spec (format-argument spec (%get arguments index)))
                (recur end (if ordinary? (inc ordinal) ordinal) index)))))))))

(defn- append-padded [^StringBuilder b ^FormatSpec spec ^String text]
  (let [text (if (.-upper? spec) (change-case text true) text)
        padding (- (.-width spec) (%length text))
        left? (format-flag? spec \-)]
    (when-not left? (append-copies b 32 padding))
    (append-string b text)
    (when left? (append-copies b 32 padding))))

(defn- cut-to-precision ^String [^FormatSpec spec ^String text]
  (if (%op "ult" (.-precision spec) (%length text)) (string-slice text 0 (.-precision spec)) text))

(defn- format-argument ^String [^FormatSpec spec x]
  (let [letter (.-letter spec)]
    (cond
      (== letter (%code \b)) (cut-to-precision spec (if x "true" "false"))
      (nil? x) (cut-to-precision spec "null")
      (== letter (%code \s)) (cut-to-precision spec (text-of x))
      (== letter (%code \h)) (cut-to-precision spec (radix-digits (bit-and (long (.hashCode x)) 0xFFFFFFFF) 4))
      (== letter (%code \c)) (if (or (instance? Character x) (instance? Long x))
                               (point-to-string (point-of x))
                               (throw-format-conversion spec x))
      (point-among? letter (%code \e) 3) (format-fraction spec x)
      :else (format-integer spec x))))

;; The bits of n, without sign, in groups of `width`.
(defn- radix-digits ^String [^long n ^long width]
  (let [digits (%array Chars 22)]
    (loop [n n, at 21]
      (%set digits at (%get "0123456789abcdef" (bit-and n (dec (bit-shift-left 1 width)))))
      (let [higher (unsigned-bit-shift-right n width)]
        (if (== higher 0) (chars-to-string digits at (- 22 at)) (recur higher (dec at)))))))

(defn- format-integer ^String [^FormatSpec spec x]
  (let [decimal? (== (.-letter spec) (%code \d))
        hex? (== (.-letter spec) (%code \x))
        ^String text (cond
                       (instance? Long x) (if decimal?
                                            (Long/toString x)
                                            (do (refuse-flags spec "(+ ") (radix-digits x (if hex? 4 3))))
                       (instance? BigInteger x) (.toString x (cond decimal? 10 hex? 16 :else 8))
                       :else (throw-format-conversion spec x))
        negative? (== (%get text 0) 45)]
    (if (== 0 (%length (.-flags spec)))
      text
      (signed-number spec negative?
                     (cond (not (format-flag? spec \#)) "" hex? "0x" :else "0")
                     (if negative? (string-slice text 1 (%length text)) text)))))

(defn- group-thousands ^String [^String digits]
  (let [b (new-builder 32)
        whole (skip-digits digits 0)]
    (dotimes [i (%length digits)]
      (when (and (> i 0) (< i whole) (== 0 (rem (- whole i) 3))) (append-unit b 44))
      (append-unit b (%get digits i)))
    (builder-text b)))

;; Adds the sign, the commas and the zeros that the flags ask for.
(defn- signed-number ^String [^FormatSpec spec ^boolean negative? ^String prefix ^String digits]
  (let [b (new-builder 24)
        digits (if (format-flag? spec \,) (group-thousands digits) digits)
        bracketed? (and negative? (format-flag? spec \())]
    (append-string b (cond bracketed? "(" negative? "-" (format-flag? spec \+) "+" (format-flag? spec \space) " " :else ""))
    (append-string b prefix)
    (when (and (format-flag? spec \0) (not (string-at? digits "I" 0)))
      (append-copies b 48 (- (.-width spec) (.-used b) (%length digits) (if bracketed? 1 0))))
    (append-string b digits)
    (when bracketed? (append-unit b 41))
    (builder-text b)))

;; The number 0.digits times ten to the `point`. There is no leading zero, so zero has no digits.
(defclass druse.DecimalDigits [] [^String digits ^long point])

(defn- parse-decimal-digits ^DecimalDigits [^String text ^long start]
  (let [dot (skip-digits text start)
        end (if (== (unit-or-zero text dot) 46) (skip-digits text (inc dot)) dot)
        all (join-two (string-slice text start dot) (string-slice text (if (> end dot) (inc dot) dot) end))
        zeros (skip-units all 0 "0")
        exponent (if (< end (%length text))
                   (* (if (== (%get text (inc end)) 45) -1 1)
                      (digits-value text (skip-units text end "E+-") (%length text)))
                   0)]
    (DecimalDigits. (string-slice all zeros (%length all))
                    (if (== zeros (%length all)) 1 (+ (- dot start zeros) exponent)))))

(defn- round-half-up ^DecimalDigits [^DecimalDigits number ^long kept]
  (let [digits (.-digits number)
        point (.-point number)]
    (cond
      (>= kept (%length digits)) number
      (< kept 0) (DecimalDigits. "" 1)
      (< (%get digits kept) 53) (DecimalDigits. (string-slice digits 0 kept) point)
      :else (loop [i (dec kept)]
              (cond
                (< i 0) (DecimalDigits. "1" (inc point))
                (== (%get digits i) 57) (recur (dec i))
                :else (DecimalDigits. (join-two (string-slice digits 0 i) (unit-to-string (inc (%get digits i))))
                                      point))))))

(defn- fixed-notation ^String [^String digits ^long point ^long places ^boolean dot?]
  (let [b (new-builder 24)]
    (loop [i (if (> point 0) 0 (dec point))]
      (when (and (== i point) (or dot? (> places 0))) (append-unit b 46))
      (if (< i (+ point places))
        (do (append-unit b (if (%op "ult" i (%length digits)) (%get digits i) 48))
            (recur (inc i)))
        (builder-text b)))))

(defn- scientific-notation ^String [^DecimalDigits rounded ^long places ^boolean dot?]
  (let [exponent (dec (.-point rounded))
        size (if (< exponent 0) (- exponent) exponent)]
    (join-strings (%objects (fixed-notation (.-digits rounded) 1 places dot?)
                            (if (< exponent 0) "e-" "e+") (if (< size 10) "0" "") (Long/toString size)))))

(defn- fraction-digits ^String [^FormatSpec spec ^DecimalDigits number]
  (let [precision (if (< (.-precision spec) 0) 6 (.-precision spec))
        letter (.-letter spec)
        dot? (format-flag? spec \#)
        kept (cond
               (== letter (%code \f)) (+ (.-point number) precision)
               (== letter (%code \e)) (inc precision)
               (== precision 0) 1
               :else precision)
        rounded (round-half-up number kept)
        point (.-point rounded)]
    (cond
      (== letter (%code \f)) (fixed-notation (.-digits rounded) point precision dot?)
      (and (== letter (%code \g)) (>= point -3) (<= point kept)) (fixed-notation (.-digits rounded) point (- kept point) false)
      :else (scientific-notation rounded (dec kept) dot?))))

;; As on the JVM, it rounds the digits that `str` gives and not the exact value.
(defn- format-fraction ^String [^FormatSpec spec x]
  (let [^String text (cond
                       (instance? Double x) (Double/toString x)
                       (instance? Float x) (Double/toString (double (.doubleValue x)))
                       (instance? BigDecimal x) (.toString x)
                       :else (throw-format-conversion spec x))
        negative? (== (%get text 0) 45)
        start (if negative? 1 0)]
    (cond
      (string-at? text "N" 0) text
      (string-at? text "I" start) (signed-number spec negative? "" "Infinity")
      :else (signed-number spec negative? "" (fraction-digits spec (parse-decimal-digits text start))))))
