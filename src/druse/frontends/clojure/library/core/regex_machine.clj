;; Runs a regex's instructions, backtracking on a stack of its own.
;;
;; Registers come in pairs. Group g has its start and end at 4g, and where it was opened at 4g + 2. After the
;; groups each loop has its count of turns and the place where the last began.
;;
;; A frame of the stack is three longs. Either it has the complement of a register's number and the pair's old
;; values, or an instruction and a place to go on from. The third long is then -1, except for a repeated set,
;; where it is the lowest place to give back to (*) or how many more points may be taken (?).

(defn- grow-regex-stack [^Matcher m]
  (let [old (.-stack m)
        larger (%array Longs (+ 24 (* 2 (%length old))))]
    (%copy old 0 larger 0 (%length old))
    (set! (.-stack m) larger)
    nil))

(defn- push-regex-frame ^long [^Matcher m ^long top ^long a ^long b ^long c]
  (when (== top (%length (.-stack m))) (grow-regex-stack m))
  (let [stack (.-stack m)]
    (%set stack top a)
    (%set stack (unchecked-add top 1) b)
    (%set stack (unchecked-add top 2) c)
    (unchecked-add top 3)))

(defn- set-regex-registers ^long [^Matcher m ^long top ^long register ^long a ^long b]
  (let [registers (.-registers m)
        top (push-regex-frame m top (bit-not register) (%get registers register)
                              (%get registers (unchecked-inc register)))]
    (%set registers register a)
    (%set registers (unchecked-inc register) b)
    top))

;; The place after as many as `most` points of the set, or -1 if there are fewer than `least`.
(defn- scan-points ^long [^Matcher m ^long number ^long i ^long least ^long most]
  (let [^PointSet points (%get (.-sets (.-regex m)) number)
        ^Bytes ascii (.-ascii points)
        text (.-text m)
        end (.-region-end m)]
    (loop [i i, n 0]
      (let [unit (if (and (< i end) (< n most)) (%get text i) -1)]
        (cond
          (and (%op "ult" unit 128) (== 1 (%get ascii unit))) (recur (unchecked-inc i) (unchecked-inc n))
          (and (> unit 127) (holds-point? points (point-at text i)))
          (recur (unchecked-add i (point-width (point-at text i))) (unchecked-inc n))
          (< n least) -1
          :else i)))))

(defn- line-terminator? ^boolean [^long unit ^long flags]
  (or (== unit 10)
      (and (not (regex-flag? flags \d)) (or (== unit 13) (== unit 0x85) (point-among? unit 0x2028 2)))))

(defn- word-point? ^boolean [^long point]
  (or (== point 95) (letter-point? point) (digit-point? point) (point-among? point 0x300 0x70)))

(defn- at-anchor? ^boolean [^Matcher m ^long kind ^long flags ^long i]
  (let [text (.-text m)
        end (.-region-end m)
        before (if (> i (.-region-start m)) (point-before text i) -1)
        after (if (< i end) (point-at text i) -1)
        pairs? (not (regex-flag? flags \d))
        inside-pair? (and pairs? (== before 13) (== after 10))]
    (cond
      (== kind (%code \A)) (< before 0)
      (== kind (%code \z)) (< after 0)
      (== kind (%code \G)) (== i (.-previous-end m))
      (== kind (%code \^)) (and (>= after 0) (not inside-pair?) (or (< before 0) (line-terminator? before flags)))
      (== (bit-or kind 32) (%code \b)) (== (if (word-point? before) 1 0)
                                           (bit-xor (if (word-point? after) 1 0) (if (== kind (%code \b)) 1 0)))
      :else (or (< after 0)
                (and (line-terminator? after flags)
                     (not inside-pair?)
                     (or (== kind (%code \$))
                         (== (inc i) end)
                         (and pairs? (== (+ i 2) end) (string-at? text "\r\n" i))))))))

;; The place after a repetition of the group's text, or -1.
(defn- match-back-reference ^long [^Matcher m ^long group ^long flags ^long i]
  (let [text (.-text m)
        start (if (> group (.-groups (.-regex m))) -1 (%get (.-registers m) (* 4 group)))
        n (if (< start 0) 0 (- (%get (.-registers m) (inc (* 4 group))) start))
        folded (cond (not (regex-flag? flags \i)) 0 (regex-flag? flags \u) 0xFFFF :else 127)]
    (if (or (< start 0) (> (+ i n) (.-region-end m)))
      -1
      (loop [k 0]
        (if (== k n)
          (+ i n)
          (let [a (%get text (+ start k))
                b (%get text (+ i k))]
            (if (or (== a b) (and (<= (bit-or a b) folded) (== (folded-point a) (folded-point b))))
              (recur (inc k))
              -1)))))))

;; The place to go on from after an instruction =, or -1.
(defn- run-isolated ^long [^Matcher m ^long pc ^long kind ^long longest ^long i ^long top]
  (let [end (if (== (bit-and kind 2) 0)
              (run-regex m pc i top -1)
              (loop [start i]
                (cond
                  (or (< start (.-region-start m)) (> (- i start) longest)) -1
                  (>= (run-regex m pc start top i) 0) i
                  :else (recur (dec start)))))]
    (cond
      (== kind 4) end
      (== (bit-and kind 1) (if (< end 0) 1 0)) i
      :else -1)))

;; Gives back a point, or more while the instruction after the repetition needs a unit that is not there.
(defn- give-back ^long [^Matcher m ^long pc ^long i ^long lowest]
  (let [code (.-code (.-regex m))
        text (.-text m)
        wanted (if (== (%get code (unchecked-add pc 4)) (%code \c)) (%get code (unchecked-add pc 5)) -1)]
    (loop [i (unchecked-dec i)]
      (if (and (> i lowest)
               (if (< wanted 0) (> (point-at text (unchecked-dec i)) 0xFFFF) (not (== (%get text i) wanted))))
        (recur (unchecked-dec i))
        i))))

;; A search that comes to a loop at the same place again has failed from there. It starts to take notes only
;; once it has taken many more turns than the text is long.
(defn- failed-before? ^boolean [^Matcher m ^long number ^long i]
  (let [places (inc (%length (.-text m)))
        notes (.-notes m)
        at (+ (* number places) i)]
    (if (instance? Bytes notes)
      (or (== 1 (%get notes at)) (do (%set notes at 1) false))
      (do (set! (.-turns m) (inc (.-turns m)))
          (when (> (.-turns m) (* 4 places))
            (set! (.-notes m) (%array Bytes (* places (.-loops (.-regex m))))))
          false))))

;; Where a match from `start` ends, or -1. It must end at `wanted` unless that is -1. Frames below `base` are the
;; caller's. An instruction fails by setting the place to -1.
(defn- ^:opaque run-regex ^long [^Matcher m ^long entry ^long start ^long base ^long wanted]
  (let [code (.-code (.-regex m))
        text (.-text m)
        registers (.-registers m)
        loops (* 4 (inc (.-groups (.-regex m))))]
    (loop [pc entry, i start, top base]
      (cond
        (>= i 0)
        (let [a (%get code (unchecked-add pc 1))
              b (%get code (unchecked-add pc 2))
              c (%get code (unchecked-add pc 3))
              letter (%get code pc)
              onward (unchecked-add pc 4)]
          (cond
            (== letter (%code \c))
            (recur onward (if (and (< i (.-region-end m)) (== (%get text i) a)) (unchecked-inc i) -1) top)

            (== letter (%code \s)) (recur onward (scan-points m a i 1 1) top)
            (== letter (%code \+)) (recur onward (scan-points m a i b c) top)

            (== letter (%code \*))
            (let [lowest (if (== b 0) i (scan-points m a i b b))
                  end (if (< lowest 0) -1 (scan-points m a lowest 0 (unchecked-subtract c b)))]
              (recur onward end (if (> end lowest) (push-regex-frame m top pc end lowest) top)))

            (== letter (%code \?))
            (let [end (scan-points m a i b b)]
              (recur onward end (if (and (>= end 0) (< b c)) (push-regex-frame m top pc end (unchecked-subtract c b)) top)))

            (== letter (%code \|)) (recur onward i (push-regex-frame m top (unchecked-add pc a) i -1))
            (== letter (%code \j)) (recur (unchecked-add pc a) i top)
            (== letter (%code \()) (recur onward i (set-regex-registers m top (+ (* 4 a) 2) i 0))
            (== letter (%code \))) (recur onward i (set-regex-registers m top (* 4 a) (%get registers (+ (* 4 a) 2)) i))
            (== letter (%code \.)) (if (or (< wanted 0) (== i wanted)) i (recur pc -1 top))
            (== letter (%code \!)) (recur onward (if (at-anchor? m a b i) i -1) top)
            (== letter (%code \\)) (recur onward (match-back-reference m a b i) top)
            (== letter (%code \=)) (recur (unchecked-add pc a) (run-isolated m onward b c i top) top)
            (== letter (%code \0)) (recur onward i (set-regex-registers m top (+ loops (* 2 a)) 0 -1))

            (== letter (%code \1))
            (let [register (+ loops (* 2 a))]
              (recur onward i (set-regex-registers m top register (inc (%get registers register)) i)))

            ;; A turn that matched nothing is the last.
            :else
            (let [register (+ loops (* 2 (%get code (inc onward))))
                  turns (%get registers register)
                  exit (unchecked-add pc a)]
              (cond
                (or (== i (%get registers (inc register))) (>= turns c)) (recur exit i top)
                (< turns b) (recur onward i top)
                (== letter (%code \l)) (recur exit i (push-regex-frame m top onward i -1))
                (and (== 1 (%get code (+ onward 2))) (failed-before? m (%get code (inc onward)) i)) (recur pc -1 top)
                :else (recur onward i (push-regex-frame m top exit i -1))))))

        (== top base) -1

        :else
        (let [stack (.-stack m)
              below (unchecked-subtract top 3)
              pc (%get stack below)
              place (%get stack (unchecked-add below 1))
              extra (%get stack (unchecked-add below 2))]
          (cond
            (< pc 0) (do (%set registers (bit-not pc) place)
                         (%set registers (unchecked-inc (bit-not pc)) extra)
                         (recur 0 -1 below))
            (< extra 0) (recur pc place below)

            (== (%get code pc) (%code \*))
            (let [end (give-back m pc place extra)]
              (%set stack (unchecked-add below 1) end)
              (recur (unchecked-add pc 4) end (if (> end extra) top below)))

            :else
            (let [end (scan-points m (%get code (unchecked-add pc 1)) place 1 1)]
              (%set stack (unchecked-add below 1) end)
              (%set stack (unchecked-add below 2) (unchecked-dec extra))
              (recur (unchecked-add pc 4) end (if (and (>= end 0) (> extra 1)) top below)))))))))

;; The first place from i on at which the first instruction can succeed; it may be the region's end.
(defn- likely-start ^long [^Matcher m ^long i]
  (let [code (.-code (.-regex m))
        text (.-text m)
        end (.-region-end m)
        pc (loop [pc 0] (if (== (%get code pc) (%code \()) (recur (unchecked-add pc 4)) pc))
        letter (%get code pc)
        a (%get code (unchecked-inc pc))]
    (cond
      (== letter (%code \c))
      (loop [i i] (if (and (< i end) (not (== (%get text i) a))) (recur (unchecked-inc i)) i))

      (or (== letter (%code \s)) (and (== letter (%code \*)) (> (%get code (+ pc 2)) 0)))
      (let [^PointSet points (%get (.-sets (.-regex m)) a)
            ^Bytes ascii (.-ascii points)]
        (loop [i i]
          (if (and (< i end) (< (%get text i) 128) (== 0 (%get ascii (%get text i)))) (recur (unchecked-inc i)) i)))

      (and (== letter (%code \!)) (== a (%code \A)) (> i (.-region-start m))) end
      :else i)))

(defn- clear-groups [^Matcher m]
  (set! (.-turns m) 0)
  (set! (.-notes m) nil)
  (let [registers (.-registers m)]
    (dotimes [i (%length registers)] (%set registers i -1))))

(defn- match-from? ^boolean [^Matcher m ^long start ^long wanted]
  (let [end (run-regex m 0 start 0 wanted)]
    (when (>= end 0)
      (%set (.-registers m) 0 start)
      (%set (.-registers m) 1 end)
      (set! (.-previous-end m) end))
    (>= end 0)))

(defn- find-match? ^boolean [^Matcher m]
  (let [previous (.-previous-end m)
        from (if (== previous (%get (.-registers m) 0)) (inc previous) previous)
        end (.-region-end m)]
    (clear-groups m)
    (if (> from end)
      (do (set! (.-previous-end m) from) false)
      (loop [from from]
        (let [start (likely-start m from)]
          (cond
            (match-from? m start -1) true
            (< start end) (let [after (unchecked-add start (point-width (point-at (.-text m) start)))]
                            (recur (if (> after end) end after)))
            :else false))))))
