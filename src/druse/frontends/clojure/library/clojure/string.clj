(ns clojure.string
  (:refer-clojure :exclude [replace reverse]))

;; Most of these take anything but nil, and work on its text.
(defn- text ^String [^:known x] (if (nil? x) (throw-nil) (text-of x)))

(defn join
  (^String [items] (join-texts "" items))
  (^String [^:known separator items] (join-texts (text-of separator) items)))

(defn split
  ([s regex] (vector-of-array (split-by-regex regex s 0)))
  ([s regex limit] (vector-of-array (split-by-regex regex s limit))))

(defn split-lines [s]
  (let [s (char-sequence-text s)]
    (loop [lines [], start 0]
      (let [end (unit-index s 10 start)]
        (cond
          (>= end 0) (recur (conj lines (string-slice s start (if (and (> end start) (== (%get s (dec end)) 13)) (dec end) end)))
                            (inc end))
          (== start 0) [s]
          (< start (%length s)) (conj lines (string-slice s start (%length s)))
          :else (loop [lines lines]
                  (if (.equals "" (peek lines)) (recur (pop lines)) lines)))))))

(defn reverse ^String [s] (reverse-string (char-sequence-text s)))
(defn upper-case ^String [^:known s] (change-case (text s) true))
(defn lower-case ^String [^:known s] (change-case (text s) false))

(defn capitalize ^String [^:known s]
  (let [s (text s)]
    (if (< (%length s) 2)
      (change-case s true)
      (join-two (change-case (subs s 0 1) true) (change-case (subs s 1) false)))))

(defn trim ^String [s] (.strip (char-sequence-text s)))
(defn triml ^String [s] (.stripLeading (char-sequence-text s)))
(defn trimr ^String [s] (.stripTrailing (char-sequence-text s)))

(defn trim-newline ^String [s]
  (let [s (char-sequence-text s)]
    (loop [end (%length s)]
      (if (and (> end 0) (or (== (%get s (dec end)) 10) (== (%get s (dec end)) 13)))
        (recur (dec end))
        (string-slice s 0 end)))))

(defn blank? ^boolean [s] (or (not s) (.isBlank (char-sequence-text s))))
(defn starts-with? ^boolean [^:known s part] (string-at? (text s) part 0))
(defn ends-with? ^boolean [^:known s part] (.endsWith (text s) part))
(defn includes? ^boolean [^:known s part] (.contains (text s) part))

(defn- found [^long index] (if (< index 0) nil index))
(defn- sought ^String [x] (if (instance? Character x) (unit-to-string (%code x)) x))

(defn index-of
  ([^:known s x] (index-of s x 0))
  ([^:known s x ^long from]
   (found (if (instance? Character x) (unit-index (text s) (%code x) from) (string-index (text s) x from)))))

(defn last-index-of
  ([^:known s x] (last-index-of s x 0x7FFFFFFF))
  ([^:known s x ^long from] (found (string-last-index (text s) (sought x) from))))

(defn escape ^String [s replacements]
  (let [s (char-sequence-text s)
        b (new-builder (%length s))]
    (dotimes [i (%length s)]
      (let [c (%char (%get s i))]
        (append-text-of b (or (replacements c) c))))
    (builder-text b)))

(defn re-quote-replacement ^String [replacement] (Matcher/quoteReplacement (text replacement)))

(defn- replace-regex ^String [s regex ^:known replacement ^boolean all?]
  (if (instance? CharSequence replacement)
    (replace-matches (new-matcher regex s) (char-sequence-text replacement) all?)
    (replace-matches (new-matcher regex s) replacement all?)))

(defn- ^:cold throw-bad-match [match] (throw (IllegalArgumentException. (str "Invalid match arg: " match))))

(defn replace ^String [s ^:known match ^:known replacement]
  (cond
    (instance? Pattern match) (replace-regex (text s) match replacement true)
    (or (instance? Character match) (instance? CharSequence match)) (.replace (text s) match replacement)
    :else (throw-bad-match match)))

(defn- replace-once ^String [^String s ^String old ^String replacement]
  (let [at (string-index s old 0)]
    (if (< at 0) s (join-three (subs s 0 at) replacement (subs s (+ at (%length old)))))))

(defn replace-first ^String [s ^:known match ^:known replacement]
  (cond
    (instance? Pattern match) (replace-regex (text s) match replacement false)
    (instance? Character match) (replace-once (text s) (sought match) (text-of replacement))
    (instance? CharSequence match) (replace-once (text s) (char-sequence-text match) (text replacement))
    :else (throw-bad-match match)))
