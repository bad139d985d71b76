;; Turns the syntax of java.util.regex into instructions for `run-regex`.
;;
;; An instruction is four longs: a letter and the operands a, b and c. Jumps are relative, so that an
;; instruction can be put before finished code.
;;
;;   c  the unit a                          s  a point of the set a
;;   *  b to c points of the set a          ?  the same, as few as will do
;;   +  the same, giving none back          !  an anchor of the kind a, under the flags b
;;   |  go on, and on failure jump by a     j  jump by a
;;   (  open the group a                    )  close the group a
;;   \  the text of the group a, under the flags b
;;   0  reset the loop a                    1  count a turn of the loop a
;;   g  take b to c turns, or leave by a    l  the same, as few as will do
;;   =  run what follows by itself, as the kind b says, and jump by a; c bounds its length
;;   .  succeed
;;
;; The functions that parse a piece return the most units that it can match.

(defclass java.util.regex.PatternSyntaxException [IllegalArgumentException] [])

(defclass druse.RegexParser []
  [^String source ^Objects sets ^Objects names
   ^:mutable ^Longs code ^:mutable ^long used ^:mutable ^long at ^:mutable ^long flags
   ^:mutable ^long set-count ^:mutable ^long groups ^:mutable ^long loops])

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
                                    (if (< -1 index (%length source)) (join-three "\n" (.repeat " " index) "^") "")))))))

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

(defn- regex-insert [^RegexParser p ^long at ^Character letter ^long a ^long b ^long c]
  (let [used (.-used p)]
    (when (== used (%length (.-code p)))
      (let [larger (%array Longs (* 2 used))]
        (%copy (.-code p) 0 larger 0 used)
        (set! (.-code p) larger)))
    (let [code (.-code p)]
      (%copy code at code (+ at 4) (- used at))
      (%set code at (%code letter))
      (%set code (+ at 1) a)
      (%set code (+ at 2) b)
      (%set code (+ at 3) c)
      (set! (.-used p) (+ used 4))
      nil)))

(defn- regex-emit [^RegexParser p letter ^long a] (regex-insert p (.-used p) letter a (.-flags p) 0))

(defn- regex-set-number ^long [^RegexParser p points]
  (let [n (.-set-count p)]
    (%set (.-sets p) n (tabulate-points points))
    (set! (.-set-count p) (inc n))
    n))

(defn- emit-points ^long [p points] (regex-emit p \s (regex-set-number p points)) 2)

(defn- points-in-any-case [^RegexParser p points]
  (if (regex-flag? (.-flags p) \i)
    (PointSet. \i 0 (if (regex-flag? (.-flags p) \u) 0x10FFFF 127) points nil nil)
    points))

(defn- emit-point ^long [^RegexParser p ^long point]
  (if (or (> point 0xD7FF) (regex-flag? (.-flags p) \i))
    (emit-points p (points-in-any-case p (point-range point point)))
    (do (regex-emit p \c point) 1)))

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

(defn- group-number ^long [^Objects names ^String name]
  (loop [i (dec (%length names))]
    (if (or (< i 0) (.equals name (%get names i))) i (recur (dec i)))))

(defn- parse-regex-escape ^long [^RegexParser p]
  (let [letter (regex-raw-peek p)]
    (if (point-among? letter 49 9)
      (do (regex-emit p \\ (parse-regex-number p 10 1 9 (if (> (.-groups p) 9) (.-groups p) 9)))
          0x7FFFFFFF)
      (let [points (parse-escaped-points p (regex-raw-take p))]
        (cond
          points (emit-points p points)
          (>= (unit-index "AzZbBG" letter 0) 0) (do (regex-emit p \! letter) 0)
          (== letter (%code \R)) (do (regex-emit p \| 16)
                                     (regex-emit p \c 13)
                                     (regex-emit p \c 10)
                                     (regex-emit p \j 8)
                                     (emit-points p (shorthand-points (%code \v) false)))
          (and (== letter (%code \k)) (regex-accept? p \<))
          (let [name (parse-regex-name p \> "named capturing group is missing trailing '>'")
                group (group-number (.-names p) name)]
            (when (< group 0) (throw-regex p (join-three "named capturing group <" name "> does not exist") 1))
            (regex-emit p \\ group)
            0x7FFFFFFF)
          :else (emit-point p (parse-escaped-point p letter)))))))

(defn- parse-group-body ^long [^RegexParser p ^long outer-flags]
  (let [longest (parse-alternatives p)]
    (when-not (regex-accept? p \)) (throw-regex p "Unclosed group" 0))
    (set! (.-flags p) outer-flags)
    longest))

(defn- parse-capture ^long [^RegexParser p name]
  (let [group (inc (.-groups p))]
    (when name
      (when (>= (group-number (.-names p) name) 0)
        (throw-regex p (join-three "Named capturing group <" name "> is already defined") 1))
      (%set (.-names p) group name))
    (set! (.-groups p) group)
    (regex-emit p \( group)
    (let [longest (parse-group-body p (.-flags p))]
      (regex-emit p \) group)
      longest)))

;; Kinds: 0 looks ahead, 1 must fail ahead, 2 looks behind, 3 must fail behind, and 4 keeps what it matches.
(defn- isolate-regex-code [^RegexParser p ^long start ^long kind ^long longest]
  (regex-emit p \. 0)
  (regex-insert p start \= (+ (- (.-used p) start) 4) kind longest))

(defn- parse-inline-flags ^long [^RegexParser p]
  (let [outer (.-flags p)]
    (loop [on? true]
      (let [letter (regex-take p)
            bit (if (== letter (%code \U)) 320 (regex-flag letter))]
        (cond
          (== letter (%code \))) 0
          (== letter (%code \:)) (parse-group-body p outer)
          (and on? (== letter (%code \-))) (recur false)
          (== bit 0) (throw-regex p "Unknown inline modifier" 1)
          :else (do (set! (.-flags p) (if on? (bit-or (.-flags p) bit) (bit-and (.-flags p) (bit-not bit))))
                    (recur on?)))))))

(defn- parse-regex-group ^long [^RegexParser p]
  (if (regex-accept? p \?)
    (let [behind? (regex-accept? p \<)
          kind (cond
                 (regex-accept? p \=) (if behind? 2 0)
                 (regex-accept? p \!) (if behind? 3 1)
                 (and (not behind?) (regex-accept? p \>)) 4
                 :else -1)]
      (cond
        (>= kind 0) (let [start (.-used p)
                          longest (parse-group-body p (.-flags p))]
                      (isolate-regex-code p start kind longest)
                      (if (== kind 4) longest 0))
        behind? (parse-capture p (parse-group-name p))
        :else (parse-inline-flags p)))
    (parse-capture p nil)))

(defn- parse-group-name ^String [^RegexParser p]
  (let [start (.-at p)]
    (when-not (point-among? (bit-or (regex-raw-peek p) 32) 97 26)
      (throw-regex p "capturing group name does not start with a Latin letter" 0))
    (loop []
      (let [point (regex-raw-take p)]
        (cond
          (== point (%code \>)) (string-slice (.-source p) start (dec (.-at p)))
          (and (< point 128) (>= (digit-value point 36) 0)) (recur)
          :else (throw-regex p "named capturing group is missing trailing '>'" 1))))))

(defn- parse-regex-atom ^long [^RegexParser p]
  (if (== (regex-peek p) (%code \{))
    0
    (let [point (regex-take p)
          flags (.-flags p)]
      (cond
        (== point (%code \()) (parse-regex-group p)
        (== point (%code \[)) (emit-points p (parse-regex-class p))
        (== point 92) (parse-regex-escape p)
        (== point (%code \^)) (do (regex-emit p \! (if (regex-flag? flags \m) point (%code \A))) 0)
        (== point (%code \$)) (do (regex-emit p \! (if (regex-flag? flags \m) point (%code \Z))) 0)
        (== point (%code \.)) (emit-points p (cond
                                               (regex-flag? flags \s) (point-range 0 0x10FFFF)
                                               (regex-flag? flags \d) (other-points (ranges-of "\n\n"))
                                               :else (other-points (ranges-of "\n\n\r\r\u0085\u0085\u2028\u2029"))))
        (>= (unit-index "*+?" point 0) 0)
        (throw-regex p (join-three "Dangling meta character '" (unit-to-string point) "'") 1)
        :else (emit-point p point)))))

;; Repeats the code from `start` on.
(defn- repeat-regex-code ^long [^RegexParser p ^long start ^long least ^long most ^long longest]
  (let [lazy? (regex-accept? p \?)
        possessive? (and (not lazy?) (regex-accept? p \+))
        size (- (.-used p) start)
        letter (if (== size 4) (%get (.-code p) start) 0)
        total (* longest most)]
    (if (or (== letter (%code \c)) (== letter (%code \s)))
      (let [a (%get (.-code p) (inc start))]
        (set! (.-used p) start)
        (regex-insert p start (cond lazy? \? possessive? \+ :else \*)
                      (if (== letter (%code \c)) (regex-set-number p (point-range a a)) a) least most))
      (do (if (and (== least 0) (== most 1) (not lazy?))
            (regex-insert p start \| (+ size 4) 0 0)
            (let [number (.-loops p)]
              (set! (.-loops p) (inc number))
              (regex-emit p \j (- -8 size))
              (regex-insert p start \1 number 0 0)
              (regex-insert p start (if lazy? \l \g) (+ size 12) least most)
              (regex-insert p start \0 number 0 0)))
          (when possessive? (isolate-regex-code p start 4 0))))
    (if (> total 0x7FFFFFFF) 0x7FFFFFFF total)))

(defn- parse-regex-piece ^long [^RegexParser p]
  (let [start (.-used p)
        longest (parse-regex-atom p)
        endless 0x7FFFFFFF]
    (cond
      (regex-accept? p \*) (repeat-regex-code p start 0 endless longest)
      (regex-accept? p \+) (repeat-regex-code p start 1 endless longest)
      (regex-accept? p \?) (repeat-regex-code p start 0 1 longest)
      (regex-accept? p \{) (let [least (parse-regex-number p 10 1 99 endless)
                                 given (if (and (>= least 0) (regex-accept? p \,))
                                         (parse-regex-number p 10 1 99 endless)
                                         least)
                                 most (if (< given 0) endless given)]
                             (cond
                               (< least 0) (throw-regex p "Illegal repetition" 0)
                               (not (regex-accept? p \})) (throw-regex p "Unclosed counted closure" 0)
                               (< most least) (throw-regex p "Illegal repetition range" 1))
                             (repeat-regex-code p start least most longest))
      :else longest)))

(defn- parse-alternatives ^long [^RegexParser p]
  (let [start (.-used p)
        longest (loop [total 0]
                  (let [point (regex-peek p)]
                    (cond
                      (not (or (< point 0) (== point (%code \|)) (== point (%code \))))) (recur (+ total (parse-regex-piece p)))
                      (> total 0x7FFFFFFF) 0x7FFFFFFF
                      :else total)))]
    (if (regex-accept? p \|)
      (let [jump (+ (.-used p) 4)]
        (regex-insert p start \| (+ (- jump start) 4) 0 0)
        (regex-emit p \j 0)
        (let [other (parse-alternatives p)]
          (%set (.-code p) (inc jump) (- (.-used p) jump))
          (if (> other longest) other longest)))
      longest)))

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

(defn- ^:opaque compile-regex ^Pattern [^String text ^long flags]
  (let [source (expand-regex-quotes text (not (== 0 (bit-and flags 16))))
        room (inc (%length source))
        p (RegexParser. source (%array Objects room) (%array Objects room) (%array Longs 32) 0 0
                        (if (regex-flag? flags \U) (bit-or flags 64) flags) 0 0 0)]
    (parse-alternatives p)
    (when (>= (regex-peek p) 0) (throw-regex p "Unmatched closing ')'" 1))
    (regex-emit p \. 0)
    (%new Pattern text (.-flags p) (.-code p) (.-sets p) (.-names p) (.-groups p) (.-loops p))))
