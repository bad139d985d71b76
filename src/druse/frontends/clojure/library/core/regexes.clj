;; Pattern, Matcher and the re- functions.

(defclass java.util.regex.Pattern [Serializable SelfPrinting]
  [^String source ^long flag-bits ^Longs code ^Objects sets ^Objects names ^long groups ^long loops]
  (def UNIX_LINES 1)
  (def CASE_INSENSITIVE 2)
  (def COMMENTS 4)
  (def MULTILINE 8)
  (def LITERAL 16)
  (def DOTALL 32)
  (def UNICODE_CASE 64)
  (def UNICODE_CHARACTER_CLASS 256)
  (defn compile
    (^Pattern [text] (compile-regex text 0))
    (^Pattern [text flags] (compile-regex text flags)))
  (defn matches ^boolean [regex text] (.matches (new-matcher (compile-regex regex 0) text)))
  (defn quote ^String [text] (join-three "\\Q" (replace-text text "\\E" "\\E\\\\E\\Q") "\\E"))
  (pattern ^String [this] source)
  (toString ^String [this] source)
  (flags ^long [this] flag-bits)
  (matcher ^Matcher [this text] (new-matcher this text))
  (split ^Objects [this text] (split-by-regex this text 0))
  (split ^Objects [this text limit] (split-by-regex this text limit))
  (print-to [this w readably?] (.write-string w (regex-literal source))))

(defn- regex-literal ^String [^String source]
  (let [b (new-builder 16)]
    (append-string b "#\"")
    (loop [i 0, quoted? false]
      (when (< i (%length source))
        (let [unit (%get source i)]
          (cond
            (and (== unit 92) (< (inc i) (%length source)))
            (let [letter (%get source (inc i))]
              (append-slice b source i (+ i 2))
              (recur (+ i 2) (if quoted? (not (== letter (%code \E))) (== letter (%code \Q)))))

            (== unit 34) (do (append-string b (if quoted? "\\E\\\"\\Q" "\\\"")) (recur (inc i) quoted?))
            :else (do (append-unit b unit) (recur (inc i) quoted?))))))
    (append-unit b 34)
    (builder-text b)))

(def ^:private no-regex-frames (%array Longs 0))

(defn- new-matcher ^Matcher [^Pattern regex input]
  (let [text (char-sequence-text input)
        registers (%array Longs (+ (* 4 (inc (.-groups regex))) (* 2 (.-loops regex))))]
    (%set registers 0 -1)
    (%new Matcher regex text registers no-regex-frames 0 (%length text) 0 0 0 nil)))

(defn- reset-matcher ^Matcher [^Matcher m ^long start ^long end]
  (when-not (and (>= start 0) (<= start end) (<= end (%length (.-text m)))) (throw (IndexOutOfBoundsException. "Illegal start index")))
  (clear-groups m)
  (set! (.-region-start m) start)
  (set! (.-region-end m) end)
  (set! (.-previous-end m) start)
  (set! (.-copied m) 0)
  m)

(defn- check-match [^Matcher m message]
  (when (< (%get (.-registers m) 0) 0) (throw (IllegalStateException. message))))

;; The register of a group that is given by number or name.
(defn- group-register ^long [^Matcher m group]
  (check-match m "No match found")
  (let [n (if (instance? String group) (group-number (.-names (.-regex m)) group) (long group))]
    (cond
      (%op "ule" n (.-groups (.-regex m))) (* 4 n)
      (instance? String group) (throw (IllegalArgumentException. (join-three "No group with name <" group ">")))
      :else (throw (IndexOutOfBoundsException. (join-two "No group " (Long/toString n)))))))

(defn- register-text [^Matcher m ^long register]
  (let [start (%get (.-registers m) register)]
    (if (< start 0) nil (string-slice (.-text m) start (%get (.-registers m) (inc register))))))

(defn- append-gap [^Matcher m b ^long end] (append-slice b (.-text m) (.-copied m) end))

(defn- ^:cold throw-replacement [message] (throw (IllegalArgumentException. message)))

;; Appends the group that is named after a dollar sign at i, and returns where its name ends.
(defn- append-named-group ^long [^Matcher m b ^String template ^long i]
  (let [braced? (string-at? template "{" i)
        end (cond
              (== i (%length template)) (throw-replacement "Illegal group reference: group index is missing")
              braced? (inc (unit-index template 125 i))
              (point-among? (%get template i) 48 10)
              (loop [end (inc i)]
                (if (and (point-among? (unit-or-zero template end) 48 10)
                         (<= (digits-value template i (inc end)) (.-groups (.-regex m))))
                  (recur (inc end))
                  end))
              :else (throw-replacement "Illegal group reference"))
        end (long end)]
    (when (== end 0) (throw-replacement "named capturing group is missing trailing '}'"))
    (let [group (if braced? (string-slice template (inc i) (dec end)) (digits-value template i end))]
      (append-string b (or (register-text m (group-register m group)) "")))
    end))

(defn- append-template [^Matcher m b ^String template]
  (loop [i 0]
    (when (< i (%length template))
      (let [unit (%get template i)]
        (cond
          (== unit 36) (recur (append-named-group m b template (inc i)))
          (not (== unit 92)) (do (append-unit b unit) (recur (inc i)))
          (== (inc i) (%length template)) (throw-replacement "character to be escaped is missing")
          :else (do (append-unit b (%get template (inc i))) (recur (+ i 2))))))))

;; `replacement` is a template, or a function of the match whose result stands as it is.
(defn- replace-matches ^String [^Matcher m ^:known replacement ^boolean all?]
  (let [b (new-builder (%length (.-text m)))]
    (loop []
      (when (find-match? m)
        (append-gap m b (%get (.-registers m) 0))
        (if (instance? String replacement)
          (append-template m b replacement)
          (append-string b (replacement (re-groups m))))
        (set! (.-copied m) (.-previous-end m))
        (when all? (recur))))
    (append-gap m b (%length (.-text m)))
    (builder-text b)))

(defclass java.util.regex.Matcher []
  [^Pattern regex ^:mutable ^String text ^Longs registers ^:mutable ^Longs stack ^:mutable ^long region-start
   ^:mutable ^long region-end ^:mutable ^long previous-end ^:mutable ^long copied ^:mutable ^long turns ^:mutable notes]
  (defn quoteReplacement ^String [text] (replace-text (replace-text text "\\" "\\\\") "$" "\\$"))
  (pattern ^Pattern [this] regex)
  (groupCount ^long [this] (.-groups regex))
  (find ^boolean [this] (find-match? this))
  (find ^boolean [this ^long from]
    (reset-matcher this from (%length text))
    (set! region-start 0)
    (find-match? this))
  (matches ^boolean [this] (clear-groups this) (match-from? this region-start region-end))
  (lookingAt ^boolean [this] (clear-groups this) (match-from? this region-start -1))
  (group [this] (register-text this (group-register this 0)))
  (group [this group] (register-text this (group-register this group)))
  (start ^long [this] (check-match this "No match available") (%get registers 0))
  (start ^long [this group] (%get registers (group-register this group)))
  (end ^long [this] (check-match this "No match available") (%get registers 1))
  (end ^long [this group] (%get registers (inc (group-register this group))))
  (region ^Matcher [this start end] (reset-matcher this start end))
  (regionStart ^long [this] region-start)
  (regionEnd ^long [this] region-end)
  (reset ^Matcher [this] (reset-matcher this 0 (%length text)))
  (reset ^Matcher [this input]
    (set! text (char-sequence-text input))
    (reset-matcher this 0 (%length text)))
  (appendReplacement ^Matcher [this b template]
    (append-gap this b (.start this))
    (append-template this b template)
    (set! copied previous-end)
    this)
  (appendTail [this b] (append-gap this b (%length text)) b)
  (replaceAll ^String [this ^String template] (replace-matches (.reset this) template true))
  (replaceFirst ^String [this ^String template] (replace-matches (.reset this) template false)))

(defn- resized-objects ^Objects [^Objects a ^long kept ^long size]
  (let [resized (%array Objects size)]
    (%copy a 0 resized 0 kept)
    resized))

(defn- split-by-regex ^Objects [^Pattern regex input ^long limit]
  (let [m (new-matcher regex input)
        text (.-text m)]
    (loop [^Objects pieces (%array Objects 8), n 0, from 0]
      (cond
        (== n (%length pieces)) (recur (resized-objects pieces n (* 2 n)) n from)

        (and (not (== (inc n) limit)) (find-match? m))
        (if (== 0 (.-previous-end m))
          (recur pieces n from)
          (do (%set pieces n (string-slice text from (%get (.-registers m) 0)))
              (recur pieces (inc n) (.-previous-end m))))

        :else
        (do (%set pieces n (string-slice text from (%length text)))
            (loop [kept (inc n)]
              (if (and (== limit 0) (> n 0) (> kept 0) (same-string? (%get pieces (dec kept)) ""))
                (recur (dec kept))
                (resized-objects pieces kept kept))))))))

(defn re-pattern ^Pattern [x] (if (instance? Pattern x) x (compile-regex x 0)))
(defn re-matcher ^Matcher [regex text] (new-matcher regex text))

(defn re-groups [^Matcher m]
  (check-match m "No match found")
  (let [n (inc (.-groups (.-regex m)))]
    (if (== n 1)
      (register-text m 0)
      (let [groups (%array Objects n)]
        (dotimes [i n] (%set groups i (register-text m (* 4 i))))
        (vector-of-array groups)))))

(defn re-find
  ([^Matcher m] (when (find-match? m) (re-groups m)))
  ([regex text] (re-find (new-matcher regex text))))

(defn re-matches [regex text]
  (let [m (new-matcher regex text)]
    (when (.matches m) (re-groups m))))

(defn- remaining-matches [^Matcher m]
  (when (find-match? m)
    (cons (re-groups m) (lazy-seq (remaining-matches m)))))

(defn re-seq [regex text] (remaining-matches (new-matcher regex text)))
