;; Vectors, and what every kind of vector does through `count` and `nth`.

(defclass ^:open ^:abstract clojure.lang.APersistentVector [ASequential AFn IPersistentVector Comparable IKVReduce] []
  (length ^long [this] (count this))
  (nth [this ^long i otherwise] (if (and (>= i 0) (< i (count this))) (.nth this i) otherwise))
  (valAt [this k] (.nth this (index-or-negative k) nil))
  (valAt [this k otherwise] (.nth this (index-or-negative k) otherwise))
  (invoke [this k] (.nth this (required-index k)))
  (assoc [this k x] (.assocN this (required-index k) x))
  (containsKey ^boolean [this k] (let [i (index-or-negative k)] (and (>= i 0) (< i (count this)))))
  (entryAt [this k] (when (.containsKey this k) (MapEntry. k (.valAt this k))))
  (peek [this] (.nth this (dec (count this)) nil))
  (seq [this] (when (> (count this) 0) (APersistentVector$Seq. this 0)))
  (rseq [this] (when (> (count this) 0) (APersistentVector$RSeq. this (dec (count this)))))
  (toString [this] (print-to-string this))
  (kvreduce [this f start] (indexed-kvreduce this f start))
  (compareTo ^long [this ^IPersistentVector other]
    (let [n (count this)]
      (loop [i 0, order (compare n (count other))]
        (if (and (== order 0) (< i n))
          (recur (inc i) (compare (nth this i) (nth other i)))
          order)))))

(defn- indexed-kvreduce [^:known v ^:known f start]
  (let [n (count v)]
    (loop [i 0, acc start]
      (if (< i n)
        (let [acc (f acc i (nth v i))]
          (if (instance? Reduced acc) (.deref acc) (recur (inc i) acc)))
        acc))))

;; `tail` is exactly the last 1 to 32 elements, and `root` is nil while there are no others.
(defclass ^:open clojure.lang.PersistentVector [APersistentVector IObj IEditableCollection IReduce]
  [^long cnt root ^Objects tail metadata ^:mutable ^long cached-hash]
  (def EMPTY [])
  (defn create [coll] (vec coll))
  (count ^long [this] cnt)
  (meta [this] metadata)
  (withMeta [this m] (PersistentVector. cnt root tail m cached-hash))
  (empty [this] (if metadata (PersistentVector. 0 nil (%objects) metadata 0) []))
  (arrayFor ^Objects [this ^long i]
    (let [in-trie (unchecked-subtract cnt (%length tail))]
      (if (>= i in-trie) tail (vector-leaf root in-trie i))))
  (element-at [this ^long i] (%get (.arrayFor this i) (bit-and i 31)))
  (nth [this ^long i] (if (%op "ult" i cnt) (.element-at this i) (throw-out-of-bounds)))
  (nth [this ^long i otherwise] (if (%op "ult" i cnt) (.element-at this i) otherwise))
  (valAt [this k] (.nth this (index-or-negative k) nil))
  (valAt [this k otherwise] (.nth this (index-or-negative k) otherwise))
  (invoke [this k] (.nth this (required-index k)))
  (assoc [this k x] (.assocN this (required-index k) x))
  (peek [this] (when (> cnt 0) (%get tail (dec (%length tail)))))
  (cons ^PersistentVector [this x]
    (let [n (%length tail)
          kept (bit-and n 31)
          longer (objects-resized tail kept (inc kept))]
      (%set longer kept x)
      (PersistentVector. (inc cnt) (if (== n 32) (vector-add-leaf root (- cnt 32) tail nil) root) longer metadata 0)))
  (assocN ^PersistentVector [this ^long i x]
    (let [in-trie (- cnt (%length tail))]
      (cond
        (== i cnt) (.cons this x)
        (or (< i 0) (> i cnt)) (throw-out-of-bounds)
        (>= i in-trie) (PersistentVector. cnt root (objects-with tail (- i in-trie) x) metadata 0)
        :else (PersistentVector. cnt (vector-put root (vector-shift in-trie) 0 i x nil) tail metadata 0))))
  (pop ^PersistentVector [this]
    (let [left (dec cnt)
          kept (dec (%length tail))]
      (cond
        (< left 0) (throw-empty-pop)
        (or (> kept 0) (== left 0)) (PersistentVector. left root (objects-resized tail kept kept) metadata 0)
        :else (PersistentVector. left (vector-drop-leaf root left nil)
                                 (objects-resized (vector-leaf root left (dec left)) 32 32) metadata 0))))
  (asTransient ^PersistentVector$TransientVector [this]
    (let [n (%length tail)]
      (PersistentVector$TransientVector. cnt (- cnt n) root (objects-resized tail n (if (< n 4) 4 n)) nil)))
  (seq [this] (when (> cnt 0) (PersistentVector$ChunkedSeq. this (.arrayFor this 0) 0)))
  (reduce [this f] (if (== cnt 0) (f) (reduce-walk f (.element-at this 0) (walk-of (next this)))))
  (reduce [this f start] (reduce-walk f start (walk-of this)))
  (kvreduce [this f start] (indexed-kvreduce this f start))
  (equiv ^boolean [this other]
    (if (instance? PersistentVector other)
      (and (== cnt (.-cnt other))
           (loop [i 0]
             (cond
               (== i cnt) true
               (equal-elements? (.element-at this i) (.element-at other i)) (recur (inc i))
               :else false)))
      (vector-equiv-sequence this other)))
  (hasheq ^long [this]
    (when (== cached-hash 0)
      (set! cached-hash (loop [i 0, h 1]
                          (if (< i cnt)
                            (recur (inc i) (ordered-hash-step h (element-hash (.element-at this i))))
                            (mix-collection-hash h cnt)))))
    cached-hash))

(defclass ^:open clojure.lang.PersistentVector$ChunkedSeq [ASeq IChunkedSeq Counted]
  [^PersistentVector v ^Objects leaf ^long i]
  (first [this] (%get leaf (bit-and i 31)))
  (next [this]
    (let [j (unchecked-inc i)]
      (when (< j (.-cnt v))
        (PersistentVector$ChunkedSeq. v (if (== (bit-and j 31) 0) (.arrayFor v j) leaf) j))))
  (count ^long [this] (- (.-cnt v) i))
  (chunkedFirst [this] (ArrayChunk. leaf (bit-and i 31) (if (< (%length leaf) 32) (%length leaf) 32)))
  (chunkedNext [this]
    (let [j (inc (bit-or i 31))]
      (when (< j (.-cnt v)) (PersistentVector$ChunkedSeq. v (.arrayFor v j) j)))))

(defclass clojure.lang.APersistentVector$Seq [ASeq Counted] [v ^long i]
  (first [this] (nth v i))
  (next [this] (when (< (inc i) (count v)) (APersistentVector$Seq. v (inc i))))
  (count ^long [this] (- (count v) i)))

(defclass clojure.lang.APersistentVector$RSeq [ASeq Counted] [v ^long i]
  (first [this] (nth v i))
  (next [this] (when (> i 0) (APersistentVector$RSeq. v (dec i))))
  (count ^long [this] (inc i)))

;; Unlike `sequential-equiv`, it keeps the vector to itself.
(defn- vector-equiv-sequence ^boolean [^PersistentVector v other]
  (and (or (instance? Sequential other) (instance? List other))
       (or (not (instance? Counted other)) (== (count v) (count other)))
       (loop [i 0, s (seq other)]
         (cond
           (or (nil? s) (== i (count v))) (and (nil? s) (== i (count v)))
           (equal-elements? (.element-at v i) (first s)) (recur (inc i) (next s))
           :else false))))

(defn- vector-of-short-array ^PersistentVector [^Objects a] (PersistentVector. (%length a) nil a nil 0))

(defn- vector-of-array ^PersistentVector [^Objects a]
  (if (<= (%length a) 32) (vector-of-short-array a) (vector-of-long-array a)))

(defn- vector-of-long-array ^PersistentVector [^Objects a]
  (let [building (new-transient-vector)]
    (dotimes [i (%length a)] (.conj building (%get a i)))
    (.persistent building)))

(defclass ^:open clojure.lang.MapEntry [APersistentVector IMapEntry] [k v]
  (defn new [k v] (%new MapEntry k v))
  (defn create [k v] (MapEntry. k v))
  (key [this] k)
  (val [this] v)
  (getKey [this] k)
  (getValue [this] v)
  (count ^long [this] 2)
  (nth [this ^long i] (cond (== i 0) k (== i 1) v :else (throw-out-of-bounds)))
  (nth [this ^long i otherwise] (cond (== i 0) k (== i 1) v :else otherwise))
  (cons [this x] [k v x])
  (assocN [this i x] (.assocN [k v] i x))
  (pop [this] [k])
  (empty [this] nil)
  (seq [this] (.seq [k v]))
  (hasheq ^long [this] (hash-of-pair k v)))

(defclass clojure.lang.APersistentVector$SubVector [APersistentVector IObj] [v ^long start ^long end metadata]
  (count ^long [this] (- end start))
  (meta [this] metadata)
  (withMeta [this m] (APersistentVector$SubVector. v start end m))
  (empty [this] (with-meta [] metadata))
  (nth [this ^long i] (if (%op "ult" i (- end start)) (nth v (+ start i)) (throw-out-of-bounds)))
  (cons [this x] (APersistentVector$SubVector. (.assocN v end x) start (inc end) metadata))
  (assocN [this ^long i x]
    (cond
      (== i (- end start)) (.cons this x)
      (%op "ult" i (- end start)) (APersistentVector$SubVector. (.assocN v (+ start i) x) start end metadata)
      :else (throw-out-of-bounds)))
  (pop [this] (if (== (dec end) start) [] (APersistentVector$SubVector. v start (dec end) metadata))))

(defn subvec
  ([v start] (subvec v start (count v)))
  ([^IPersistentVector v ^long start ^long end]
   (cond
     (or (< start 0) (< end start) (> end (count v))) (throw-out-of-bounds)
     (== start end) []
     (instance? APersistentVector$SubVector v)
     (APersistentVector$SubVector. (.-v v) (+ (.-start v) start) (+ (.-start v) end) nil)
     :else (APersistentVector$SubVector. v start end nil))))

;; What `vector-of` makes: it converts each element that it is given.
(defclass clojure.core.Vec [APersistentVector IObj] [^PersistentVector v convert]
  (count ^long [this] (.-cnt v))
  (meta [this] (.meta v))
  (withMeta [this m] (Vec. (.withMeta v m) convert))
  (empty [this] (Vec. [] convert))
  (nth [this i] (.nth v i))
  (seq [this] (.seq v))
  (cons [this x] (Vec. (.cons v (convert x)) convert))
  (assocN [this i x] (Vec. (.assocN v i (convert x)) convert))
  (pop [this] (Vec. (.pop v) convert)))

(defn vector-of [element-type & elements]
  (let [convert (get {:int int, :long long, :float float, :double double
                      :byte byte, :short short, :char char, :boolean boolean}
                     element-type)]
    (when (nil? convert) (throw-bad-argument (str "Unrecognized type " element-type)))
    (Vec. (mapv convert elements) convert)))

(defn vector
  ([] [])
  ([a] [a])
  ([a b] [a b])
  ([a b c] [a b c])
  ([a b c d] [a b c d])
  ([a b c d & more] (pour-into-vector (.asTransient [a b c d]) more)))

(defn- pour-into-vector ^PersistentVector [^PersistentVector$TransientVector building coll]
  (reduce (fn [^PersistentVector$TransientVector building x] (.conj building x)) building coll)
  (.persistent building))

(defn vec [coll]
  (cond
    (and (instance? IPersistentVector coll) (instance? IObj coll)) (if (.meta coll) (.withMeta coll nil) coll)
    (instance? Objects coll) (vector-of-array coll)
    (or (instance? IReduceInit coll) (seqable? coll)) (pour-into-vector (new-transient-vector) coll)
    :else (throw-not-convertible coll)))

(defn- ^:cold throw-not-convertible [x]
  (throw (RuntimeException. (join-strings (%objects "Unable to convert: class " (class-name x) " to Object[]")))))

(defn mapv
  ([^:known f coll]
   (let [building (new-transient-vector)]
     (reduce (fn [_ x] (.conj building (f x)) nil) nil coll)
     (.persistent building)))
  ([^:known f a b]
   (let [building (new-transient-vector)]
     (loop [a (seq a), b (seq b)]
       (when (and a b)
         (.conj building (f (first a) (first b)))
         (recur (next a) (next b))))
     (.persistent building)))
  ([f a b c] (vec (map f a b c)))
  ([f a b c & more] (vec (apply map f a b c more))))

(defn filterv [^:known keep? coll]
  (let [building (new-transient-vector)]
    (reduce (fn [_ x] (when (keep? x) (.conj building x)) nil) nil coll)
    (.persistent building)))
