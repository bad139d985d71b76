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
;;   0  reset the loop a                    1  count a turn of the loop a; b is 1 if it may remember failures
;;   g  take b to c turns, or leave by a    l  the same, as few as will do
;;   =  run what follows by itself, as the kind b says, and jump by a; c bounds its length
;;   .  succeed
;;
;; The functions that parse a piece return the most units that it can match.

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

(defn- emit-point ^long [^RegexParser p ^long point]
  (if (or (> point 0xD7FF) (regex-flag? (.-flags p) \i))
    (emit-points p (points-in-any-case p (point-range point point)))
    (do (regex-emit p \c point) 1)))

(defn- group-number ^long [^Objects names ^String name]
  (loop [i (dec (%length names))]
    (if (or (< i 0) (.equals name (%get names i))) i (recur (dec i)))))

(defn- emit-back-reference ^long [^RegexParser p ^long group]
  (set! (.-refers-back p) true)
  (regex-emit p \\ group)
  0x7FFFFFFF)

(defn- parse-regex-escape ^long [^RegexParser p]
  (let [letter (regex-raw-peek p)]
    (if (point-among? letter 49 9)
      (emit-back-reference p (parse-regex-number p 10 1 9 (if (> (.-groups p) 9) (.-groups p) 9)))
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
            (emit-back-reference p group))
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

;; Whether a loop fails from some place depends on that place alone, unless the loop is inside another or an
;; isolated part, or the regex refers back to a group.
(defn- forbid-remembering [^RegexParser p ^long start]
  (loop [pc start]
    (when (< pc (.-used p))
      (when (== (%get (.-code p) pc) (%code \1)) (%set (.-code p) (+ pc 2) 0))
      (recur (+ pc 4)))))

;; Kinds: 0 looks ahead, 1 must fail ahead, 2 looks behind, 3 must fail behind, and 4 keeps what it matches.
(defn- isolate-regex-code [^RegexParser p ^long start ^long kind ^long longest]
  (forbid-remembering p start)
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
              (forbid-remembering p start)
              (regex-emit p \j (- -8 size))
              (regex-insert p start \1 number (if (== most 0x7FFFFFFF) 1 0) 0)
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

(defn- ^:opaque compile-regex ^Pattern [^String text ^long flags]
  (let [source (expand-regex-quotes text (not (== 0 (bit-and flags 16))))
        room (inc (%length source))
        p (RegexParser. source (%array Objects room) (%array Objects room) (%array Longs 32) 0 0
                        (if (regex-flag? flags \U) (bit-or flags 64) flags) 0 0 0 false)]
    (parse-alternatives p)
    (when (>= (regex-peek p) 0) (throw-regex p "Unmatched closing ')'" 1))
    (when (.-refers-back p) (forbid-remembering p 0))
    (regex-emit p \. 0)
    (%new Pattern text (.-flags p) (.-code p) (.-sets p) (.-names p) (.-groups p) (.-loops p))))
