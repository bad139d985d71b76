;; Reads a regex's smaller parts: points, numbers, escapes and classes.

(defclass java.util.regex.PatternSyntaxException [IllegalArgumentException] [])

(defclass druse.RegexParser []
  [^String source ^Objects sets ^Objects names
   ^:mutable ^Longs code ^:mutable ^long used ^:mutable ^long at ^:mutable ^long flags
   ^:mutable ^long set-count ^:mutable ^long groups ^:mutable ^long loops ^:mutable ^boolean refers-back])

(defn- regex-flag? ^boolean [^long flags ^Character letter]
  (not (== 0 (bit-and flags (regex-flag (%code letter))))))

(defn- regex-flag ^long [^long letter]
  (let [bit (unit-index "dixm\u0000sucU" letter 0)]
    (if (< bit 0) 0 (bit-shift-left 1 bit))))

(defn- ^:cold throw-regex [^RegexParser p problem ^long back]
  (let [source (.-source p)
        index (- (.-at p) back)]
    (throw (PatternSyntaxException.
            (join-strings (%objects problem (if (< index 0) "" (join-two " near index " (Long/toString index))) "\n" source
                                    (if (%op "ult" index (%length source)) (join-three "\n" (.repeat " " index) "^") "")))))))

;; The next point, or -1.
(defn- regex-raw-peek ^long [^RegexParser p]
  (if (< (.-at p) (%length (.-source p))) (point-at (.-source p) (.-at p)) -1))

(defn- regex-raw-take ^long [^RegexParser p]
  (let [point (regex-raw-peek p)]
    (when (>= point 0) (set! (.-at p) (+ (.-at p) (point-width point))))
    point))

(defn- regex-peek ^long [^RegexParser p]
  (loop [comment? false]
    (let [point (regex-raw-peek p)]
      (if (and (regex-flag? (.-flags p) \x) (>= point 0)
               (or comment? (== point 35) (== point 32) (point-among? point 9 5)))
        (do (regex-raw-take p)
            (recur (and (or comment? (== point 35)) (not (== point 10)) (not (== point 13)))))
        point))))

(defn- regex-take ^long [p] (regex-peek p) (regex-raw-take p))

(defn- regex-accept? ^boolean [p ^Character wanted]
  (and (== (regex-peek p) (%code wanted)) (>= (regex-raw-take p) 0)))

(defn- points-in-any-case [^RegexParser p points]
  (if (regex-flag? (.-flags p) \i)
    (PointSet. \i 0 (if (regex-flag? (.-flags p) \u) 0x10FFFF 127) points nil nil)
    points))

;; Up to `most` digits, while the value stays within `limit`; -1 if there are fewer than `least`.
(defn- parse-regex-number ^long [p ^long radix ^long least ^long most ^long limit]
  (loop [n 0, value 0]
    (let [point (regex-raw-peek p)
          digit (if (> point 127) -1 (digit-value point radix))
          longer (+ (* value radix) digit)]
      (cond
        (and (< n most) (>= digit 0) (<= longer limit)) (do (regex-raw-take p) (recur (inc n) longer))
        (< n least) -1
        :else value))))

(defn- parse-unicode-escape ^long [^RegexParser p]
  (let [unit (parse-regex-number p 16 4 4 0xFFFF)
        at (.-at p)]
    (if (and (high-surrogate? unit) (string-at? (.-source p) "\\u" at))
      (let [low (do (set! (.-at p) (+ at 2)) (parse-regex-number p 16 4 4 0xFFFF))]
        (if (low-surrogate? low) (join-surrogates unit low) (do (set! (.-at p) at) unit)))
      unit)))

;; The point that an escape with this letter stands for.
(defn- parse-escaped-point ^long [p ^long letter]
  (let [simple (unit-index "tnrfae" letter 0)
        point (cond
                (>= simple 0) (%get "\t\n\r\f\u0007\u001B" simple)
                (== letter (%code \0)) (parse-regex-number p 8 1 3 255)
                (== letter (%code \u)) (parse-unicode-escape p)
                (== letter (%code \c)) (bit-xor (regex-raw-take p) 64)
                (== letter (%code \x)) (if (regex-accept? p \{)
                                         (let [point (parse-regex-number p 16 1 99 0x10FFFF)]
                                           (if (regex-accept? p \}) point -1))
                                         (parse-regex-number p 16 2 2 255))
                (and (< letter 128) (>= (digit-value letter 36) 0)) -1
                :else letter)]
    (when (< point 0) (throw-regex p "Illegal/unsupported escape sequence" 1))
    point))

(defn- parse-regex-name ^String [^RegexParser p ^Character closer problem]
  (let [start (.-at p)
        end (unit-index (.-source p) (%code closer) start)]
    (when (<= end start) (throw-regex p problem 0))
    (set! (.-at p) (inc end))
    (string-slice (.-source p) start end)))

;; The set that an escape with this letter stands for, or nil.
(defn- parse-escaped-points [^RegexParser p ^long letter]
  (let [unicode? (regex-flag? (.-flags p) \U)]
    (if (== (bit-or letter 32) (%code \p))
      (let [name (if (regex-accept? p \{)
                   (parse-regex-name p \} "Unclosed character family")
                   (point-to-string (regex-raw-take p)))
            points (points-in-any-case
                    p (or (named-points name unicode?)
                          (throw-regex p (join-three "Unknown character property name {" name "}") 1)))]
        (if (== letter (%code \P)) (other-points points) points))
      (shorthand-points letter unicode?))))

(defn- parse-class-range [^RegexParser p ^long low]
  (let [source (.-source p)
        high (if (and (== (regex-peek p) (%code \-))
                      (not (string-at? source "-]" (.-at p)))
                      (not (string-at? source "-[" (.-at p))))
               (let [point (do (regex-take p) (regex-take p))]
                 (if (== point 92) (parse-escaped-point p (regex-raw-take p)) point))
               low)]
    (when (< high low) (throw-regex p "Illegal character range" 1))
    (points-in-any-case p (point-range low high))))

;; What follows an opening bracket.
(defn- parse-regex-class [^RegexParser p]
  (let [negated? (and (== (regex-raw-peek p) (%code \^)) (regex-accept? p \^))]
    (loop [before nil, points nil]
      (let [point (regex-take p)
            so-far (if points (combine-points \& before points) before)]
        (cond
          (< point 0) (throw-regex p "Unclosed character class" 1)
          (and (== point (%code \])) so-far) (if negated? (other-points so-far) so-far)
          (and (== point (%code \&)) (regex-accept? p \&)) (recur so-far nil)
          :else (recur before
                       (combine-points \| points
                                       (cond
                                         (== point (%code \[)) (parse-regex-class p)
                                         (== point 92) (let [letter (regex-raw-take p)]
                                                         (or (parse-escaped-points p letter)
                                                             (parse-class-range p (parse-escaped-point p letter))))
                                         :else (parse-class-range p point)))))))))

;; Writes what stands between \Q and \E with an escape for each unit that needs one.
(defn- expand-regex-quotes ^String [^String source ^boolean literal?]
  (let [b (new-builder (%length source))]
    (loop [i 0, quoted? literal?]
      (if (< i (%length source))
        (let [unit (%get source i)]
          (cond
            (and (not literal?) (string-at? source (if quoted? "\\E" "\\Q") i)) (recur (+ i 2) (not quoted?))
            (and (not quoted?) (string-at? source "\\\\" i)) (do (append-string b "\\\\") (recur (+ i 2) false))
            :else (do (when (and quoted? (< unit 128) (not (letter-point? unit)))
                        (append-string b (if (point-among? unit 48 10) "\\x3" "\\")))
                      (append-unit b unit)
                      (recur (inc i) quoted?))))
        (builder-text b)))))
