;; Getting at any sequence: `seq`, `first`, `next` and their kin, and what all seq classes share.

(defclass ^:open ^:abstract druse.SeqCollection [ASequential ISeq IObj Sequential List IHashEq Serializable] []
  (count ^long [this] (count-items this))
  (cons [this x] (cons x this))
  (empty [this] PersistentList/EMPTY)
  (toString [this] (pr-str this)))

;; A seq that is never empty. A subclass needs only `first` and `next`.
(defclass ^:open ^:abstract clojure.lang.ASeq [SeqCollection] []
  (seq [this] this)
  (more [this] (or (.next this) PersistentList/EMPTY))
  (chunkedMore [this] (or (.chunkedNext this) PersistentList/EMPTY))
  (meta [this] nil)
  (withMeta [this metadata] (if (nil? metadata) this (lasting-cons (.first this) (.more this) metadata))))

(defn seq [^:known coll]
  (cond
    (instance? LazySeq coll) (.seq coll)
    (nil? coll) nil
    (instance? ASeq coll) coll
    :else (seq-of-collection coll)))

(defn- seq-of-collection [coll]
  (cond
    (instance? Seqable coll) (.seq coll)
    (instance? Objects coll) (seq-of-array coll)
    (instance? String coll) (.seq coll)
    :else (seq-of-rare coll)))

(defn- ^:opaque seq-of-rare [coll]
  (cond
    (instance? Iterable coll) (iterator-seq (.iterator coll))
    (instance? Array coll) (indexed-seq coll (long (alength coll)))
    (instance? CharSequence coll) (seq (.toString coll))
    (instance? Map coll) (seq (.entrySet coll))
    :else (throw-not-seqable coll)))

(defn- ^:cold throw-not-seqable [x]
  (throw (IllegalArgumentException.
          (join-strings (%objects "Don't know how to create ISeq from: " (class-name x))))))

(defn first [^:known coll]
  (cond
    (instance? Cons coll) (.-head coll)
    (instance? PersistentList coll) (.-head coll)
    :else (first-of-any coll)))

(defn- first-of-any [coll]
  (cond
    (instance? ISeq coll) (.first coll)
    (nil? coll) nil
    (instance? PersistentVector coll) (.nth coll 0 nil)
    (instance? MapEntry coll) (.key coll)
    :else (first-of-collection coll)))

;; These three may need a region for the seq, which a caller that has one already should not pay for.
(defn- ^:no-inline first-of-collection [coll] (when-let [s (seq-of-collection coll)] (.first s)))
(defn- ^:no-inline next-of-collection [coll] (when-let [s (seq coll)] (.next s)))
(defn- ^:no-inline rest-of-collection [coll] (if-let [s (seq coll)] (.more s) PersistentList/EMPTY))

(defn next [^:known coll]
  (if (instance? PersistentList coll) (.-tail coll) (next-of-any coll)))

(defn- next-of-any [coll]
  (if (instance? ISeq coll) (.next coll) (next-of-collection coll)))

(defn rest [^:known coll]
  (if (instance? Cons coll) (.more coll) (rest-of-any coll)))

(defn- rest-of-any [coll]
  (if (instance? ISeq coll) (.more coll) (rest-of-collection coll)))

(defn second [coll]
  (cond
    (instance? PersistentVector coll) (.nth coll 1 nil)
    (instance? MapEntry coll) (.val coll)
    :else (first (next coll))))

(defn ffirst [coll] (first (first coll)))
(defn nfirst [coll] (next (first coll)))
(defn fnext [coll] (second coll))
(defn nnext [coll] (next (next coll)))

(defn seq? ^boolean [x] (instance? ISeq x))

(defn seqable? ^boolean [x]
  (or (nil? x) (instance? Seqable x) (instance? Iterable x) (instance? Array x)
      (instance? CharSequence x) (instance? Map x)))

(defn- destructured-map [^:known x]
  (if (instance? ISeq x) (seq-to-map-for-destructuring x) x))

(defn- ^:opaque count-items ^long [coll]
  (loop [s (seq coll), n 0]
    (cond
      (nil? s) n
      (instance? Counted s) (+ n (long (.count s)))
      (instance? ChunkedCons s) (recur (.chunkedNext s) (+ n (.chunk-size s)))
      :else (recur (.next s) (inc n)))))

(defn bounded-count [n coll]
  (if (instance? Counted coll)
    (count coll)
    (count-up-to (seq coll) (whole-steps n))))

;; How often `n` can be decremented while it is positive.
(defn- whole-steps ^long [n]
  (if (%fixnum? n) n (whole-steps-of-any n)))

(defn- whole-steps-of-any ^long [n]
  (let [x (double n)]
    (cond
      (>= x 9.0E18) 9223372036854775807
      (> x 0.0) (let [whole (%truncate x)] (if (< (double whole) x) (inc whole) whole))
      :else 0)))

;; The seq that starts `n` items into `coll`, or nil.
(defn- ^:opaque skip-items [coll ^long n]
  (loop [s (seq coll), n n]
    (cond
      (or (nil? s) (<= n 0)) s
      (instance? LongRange s) (.after s n)
      (instance? ArraySeq s) (.after s n)
      (instance? ChunkedCons s) (let [size (.chunk-size s)]
                                  (if (< n size) (.after s n) (recur (.chunkedNext s) (- n size))))
      (and (>= n 32) (instance? IChunkedSeq s))
      (let [size (long (.count (.chunkedFirst s)))]
        (if (< n size) (recur (.next s) (dec n)) (recur (.chunkedNext s) (- n size))))
      :else (recur (.next s) (dec n)))))

(defn nthnext [coll n]
  (let [s (seq coll)]
    (when s (skip-items s (whole-steps n)))))

(defn nthrest [coll n]
  (loop [coll coll, n (whole-steps n)]
    (if-let [s (when (> n 0) (seq coll))] (recur (rest s) (dec n)) coll)))

(defn last [coll]
  (if (instance? PersistentVector coll)
    (.peek coll)
    (let [w (walk-of coll)]
      (loop [previous nil]
        (let [x (.pull w)]
          (if (walk-end? x) previous (recur x)))))))

(defn dorun
  ([coll]
   (loop [s (seq coll)]
     (cond
       (instance? ChunkedCons s) (recur (.chunkedNext s))
       s (recur (.next s)))))
  ([n coll] (nthnext coll n) nil))

(defn doall
  ([coll] (dorun coll) coll)
  ([n coll] (dorun n coll) coll))
