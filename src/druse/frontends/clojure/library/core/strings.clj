;; Strings: arrays of UTF-16 units, and `str`.

(defn- text-int32 ^long [^long x] (bit-shift-right (bit-shift-left x 32) 32))

(defn- ^:cold throw-string-index [^long index]
  (throw (StringIndexOutOfBoundsException. (join-two "String index out of range: " (Long/toString index)))))

(defn- ^:cold throw-string-range [^long start ^long end ^long length]
  (throw (StringIndexOutOfBoundsException.
          (join-strings (%objects "begin " (Long/toString start) ", end " (Long/toString end)
                                  ", length " (Long/toString length))))))

(defn- check-string-range [^long start ^long end ^long length]
  (when (or (< start 0) (> start end) (> end length))
    (throw-string-range start end length)))

(defn- place-string [^String part ^String whole ^long at]
  (%copy part 0 whole at (%length part))
  nil)

(defn- string-slice ^String [^String s ^long start ^long end]
  (check-string-range start end (%length s))
  (let [n (unchecked-subtract end start)
        slice (%array String n)]
    (%copy s start slice 0 n)
    slice))

(defn- chars-to-string ^String [^Chars units ^long start ^long n]
  (let [s (%array String n)]
    (%copy units start s 0 n)
    s))

(defn- unit-to-string ^String [^long unit]
  (let [s (%array String 1)]
    (%set s 0 unit)
    s))

(defn- join-two ^String [^String a ^String b]
  (let [s (%array String (unchecked-add (%length a) (%length b)))]
    (place-string a s 0)
    (place-string b s (%length a))
    s))

(defn- join-three ^String [^String a ^String b ^String c]
  (let [middle (unchecked-add (%length a) (%length b))
        s (%array String (unchecked-add middle (%length c)))]
    (place-string a s 0)
    (place-string b s (%length a))
    (place-string c s middle)
    s))

(defn- string-at? ^boolean [^String s ^String part ^long at]
  (let [n (%length part)]
    (and (>= at 0)
         (<= at (unchecked-subtract (%length s) n))
         (loop [i 0]
           (if (< i n)
             (if (== (%get part i) (%get s (unchecked-add at i))) (recur (unchecked-inc i)) false)
             true)))))

(defn- same-string? ^boolean [^String a ^String b]
  (or (identical? a b) (and (== (%length a) (%length b)) (string-at? a b 0))))

(defn- string-hash-code ^long [^String s]
  (loop [i 0, h 0]
    (if (< i (%length s))
      (recur (unchecked-inc i) (unchecked-add (unchecked-multiply h 31) (%get s i)))
      (text-int32 h))))

(defn- compare-strings ^long [^String a ^String b]
  (loop [i 0]
    (if (and (< i (%length a)) (< i (%length b)))
      (let [difference (unchecked-subtract (%get a i) (%get b i))]
        (if (== difference 0) (recur (unchecked-inc i)) difference))
      (unchecked-subtract (%length a) (%length b)))))

(defn- unit-index ^long [^String s ^long unit ^long from]
  (loop [i (if (< from 0) 0 from)]
    (if (< i (%length s))
      (if (== (%get s i) unit) i (recur (unchecked-inc i)))
      -1)))

(defn- string-index ^long [^String s ^String part ^long from]
  (let [from (if (< from 0) 0 from)]
    (if (== (%length part) 0)
      (if (< from (%length s)) from (%length s))
      (loop [from from]
        (let [i (unit-index s (%get part 0) from)]
          (if (or (< i 0) (string-at? s part i)) i (recur (unchecked-inc i))))))))

(defn- string-last-index ^long [^String s ^String part ^long from]
  (loop [i (if (< from (%length s)) from (%length s))]
    (cond
      (< i 0) -1
      (string-at? s part i) i
      :else (recur (unchecked-dec i)))))

;; What a parameter of the type CharSequence takes.
(defn- char-sequence-text ^String [^:known x]
  (cond
    (instance? String x) x
    (instance? StringBuilder x) (builder-text x)
    (instance? CharSequence x) (foreign-sequence-text x)
    :else (throw-cast x "java.lang.CharSequence")))

(defn- ^:opaque foreign-sequence-text ^String [x]
  (let [s (%array String (long (.length x)))]
    (dotimes [i (%length s)]
      (%set s i (long (.charAt x i))))
    s))

(defclass ^:open ^{:elements :u16} java.lang.String [CharSequence Comparable Serializable IHashEq] []
  (length ^long [this] (%length this))
  (isEmpty ^boolean [this] (== (%length this) 0))
  (charAt ^Character [this ^long i]
    (when-not (%op "ult" i (%length this)) (throw-string-index i))
    (%char (%get this i)))
  (toString ^String [this] this)
  (equals ^boolean [this other] (and (instance? String other) (same-string? this other)))
  (hashCode ^long [this] (string-hash-code this))
  (hasheq ^long [this] (murmur-int (string-hash-code this)))
  (compareTo ^long [this ^String other] (compare-strings this other))
  (concat ^String [this ^String other] (join-two this other))
  (substring ^String [this ^long start] (string-slice this start (%length this)))
  (substring ^String [this ^long start ^long end] (string-slice this start end))
  (seq [this] (if (== (%length this) 0) nil (StringSeq. this 0 nil))))

(defclass clojure.lang.StringSeq [ASeq Counted IReduce] [^String text ^long start metadata]
  (first [this] (%char (%get text start)))
  (next [this]
    (let [i (unchecked-inc start)]
      (if (< i (%length text)) (StringSeq. text i nil) nil)))
  (count ^long [this] (unchecked-subtract (%length text) start))
  (meta [this] metadata)
  (withMeta [this meta] (StringSeq. text start meta))
  (reduce [this f] (reduce-string text (unchecked-inc start) f (%char (%get text start))))
  (reduce [this f result] (reduce-string text start f result)))

(defn- reduce-string [^String s ^long start ^:known f result]
  (loop [i start, result result]
    (if (< i (%length s))
      (let [result (f result (%char (%get s i)))]
        (if (instance? Reduced result) (.deref result) (recur (unchecked-inc i) result)))
      result)))

(defn- text-of ^String [^:known x]
  (cond
    (instance? String x) x
    (nil? x) ""
    (instance? Long x) (Long/toString x)
    (instance? Double x) (Double/toString x)
    :else (.toString x)))

(defn- append-all ^String [^StringBuilder b more]
  (if more
    (do (append-text-of b (first more)) (recur b (next more)))
    (builder-text b)))

(defn str
  (^String [] "")
  (^String [^:known x] (text-of x))
  (^String [^:known a ^:known b] (join-two (text-of a) (text-of b)))
  (^String [a b c] (join-three (text-of a) (text-of b) (text-of c)))
  (^String [a b c d] (join-strings (%objects (text-of a) (text-of b) (text-of c) (text-of d))))
  (^String [a b c d e] (join-strings (%objects (text-of a) (text-of b) (text-of c) (text-of d) (text-of e))))
  (^String [a b c d e & more]
   (let [all (new-builder 64)]
     (append-text-of all a)
     (append-text-of all b)
     (append-text-of all c)
     (append-text-of all d)
     (append-text-of all e)
     (append-all all more))))

(defn subs
  (^String [^String s ^long start] (string-slice s start (%length s)))
  (^String [^String s ^long start ^long end] (string-slice s start end)))

(defn string? ^boolean [x] (instance? String x))
(defn char? ^boolean [x] (instance? Character x))

(defn parse-boolean [s]
  (cond
    (not (instance? String s)) (throw-not-string s)
    (same-string? s "true") true
    (same-string? s "false") false
    :else nil))

(defn- ^:cold throw-not-string [x]
  (throw (IllegalArgumentException. (join-two "Expected string, got " (class-name x)))))
