;; What collections share: the methods of java.util, written over `seq` and `count`.

(defclass clojure.lang.SeqIterator [Iterator] [^:mutable remaining]
  (defn new [coll] (%new SeqIterator coll))
  (hasNext ^boolean [this] (some? (seq remaining)))
  (next [this]
    (let [s (seq remaining)]
      (when (nil? s) (throw (NoSuchElementException.)))
      (set! remaining (rest s))
      (first s))))

(defclass ^:abstract druse.ACollection [Collection IHashEq Serializable] []
  (size ^long [this] (count this))
  (isEmpty ^boolean [this] (nil? (seq this)))
  (iterator [this] (SeqIterator. this))
  (toArray [this] (seq-to-objects this))
  (containsAll ^boolean [this others]
    (loop [s (seq others)]
      (cond
        (nil? s) true
        (.contains this (first s)) (recur (next s))
        :else false))))

(defclass ^:abstract druse.ASequential [ACollection Sequential List] []
  (equiv ^boolean [this other] (sequential-equiv this other))
  (equals ^boolean [this other] (sequential-equals this other))
  (hasheq ^long [this] (hash-ordered-coll this))
  (hashCode ^long [this] (ordered-hash-code this))
  (get [this index] (nth this index))
  (contains ^boolean [this x] (>= (sequential-index-of this x) 0))
  (indexOf ^long [this x] (sequential-index-of this x))
  (subList [this from to] (subvec (vec this) from to))
  (lastIndexOf ^long [this x]
    (loop [s (seq this), i 0, found -1]
      (if s (recur (next s) (inc i) (if (= (first s) x) i found)) found))))

(defn- sequential-equiv ^boolean [coll other] (same-sequence? coll other false))
(defn- sequential-equals ^boolean [coll other] (same-sequence? coll other true))

(defn- ^:opaque same-sequence? ^boolean [coll other ^boolean java?]
  (and (or (instance? Sequential other) (instance? List other))
       (or (not (instance? Counted coll)) (not (instance? Counted other)) (== (count coll) (count other)))
       (loop [a (seq coll), b (seq other)]
         (cond
           (or (nil? a) (nil? b)) (identical? a b)
           (same-element? (first a) (first b) java?) (recur (next a) (next b))
           :else false))))

(defn- ^:opaque sequential-index-of ^long [coll x]
  (loop [s (seq coll), i 0]
    (cond
      (nil? s) -1
      (= (first s) x) i
      :else (recur (next s) (inc i)))))

(defn- objects-resized ^Objects [^Objects a ^long kept ^long length]
  (let [copy (%array Objects length)]
    (%copy a 0 copy 0 kept)
    copy))

(defn- objects-with ^Objects [^Objects a ^long i x]
  (let [copy (objects-resized a (%length a) (%length a))]
    (%set copy i x)
    copy))

(defn- objects-without ^Objects [^Objects a ^long at ^long n]
  (let [length (- (%length a) n)
        copy (objects-resized a at length)]
    (%copy a (+ at n) copy at (- length at))
    copy))

(defn- objects-with-gap ^Objects [^Objects a ^long at ^long n]
  (let [copy (objects-resized a at (+ (%length a) n))]
    (%copy a at copy (+ at n) (- (%length a) at))
    copy))

(defn- ^:cold throw-out-of-bounds [] (throw (IndexOutOfBoundsException.)))
(defn- ^:cold throw-bad-argument [message] (throw (IllegalArgumentException. message)))
(defn- ^:cold throw-empty-pop [] (throw (IllegalStateException. "Can't pop empty vector")))
(defn- ^:cold throw-spent-transient [] (throw (IllegalAccessError. "Transient used after persistent! call")))
(defn- ^:cold ^:opaque throw-duplicate-key [k] (throw-bad-argument (str "Duplicate key: " (if (nil? k) "null" k))))

(defn- ^:cold ^:opaque throw-missing-value [k]
  (throw-bad-argument (str "No value supplied for key: " (if (nil? k) "null" k))))

(defn- ^:cold throw-unsupported-on [operation x]
  (throw (UnsupportedOperationException.
          (join-strings (%objects operation " not supported on this type: " (.getSimpleName (%class-of x)))))))

(defn- ^:cold throw-not-keyed [operation x]
  (throw-bad-argument (join-strings (%objects operation " not supported on type: " (class-name x)))))
