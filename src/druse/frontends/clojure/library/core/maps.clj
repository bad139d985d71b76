;; What all maps share, and array maps.
;; A walk over a map has a `view`: 0 gives the keys, 1 the values and 2 the entries.

(defclass ^:abstract clojure.lang.MapEquivalence [] [])

;; Records have this much too.
(defclass ^:open ^:abstract druse.AMap [IPersistentMap Map IHashEq Serializable] []
  (containsKey ^boolean [this k] (not (identical? (.valAt this k :druse/absent) :druse/absent)))
  (cons [this x] (add-entries this x))
  (assocEx [this k v]
    (when (.containsKey this k) (throw (RuntimeException. "Key already present")))
    (.assoc this k v))
  (^:opaque hashCode ^long [this]
    (loop [s (seq this), h 0]
      (if s
        (let [e (first s)]
          (recur (next s) (unchecked-add h (bit-xor (java-hash-code (key e)) (java-hash-code (val e))))))
        (low-32-signed h))))
  (size ^long [this] (count this))
  (isEmpty ^boolean [this] (== (count this) 0))
  (get [this k] (.valAt this k))
  (getOrDefault [this k otherwise] (.valAt this k otherwise))
  (^:opaque containsValue ^boolean [this v] (>= (sequential-index-of (vals this) v) 0))
  (^:opaque keySet [this] (set (keys this)))
  (^:opaque values [this] (vec (vals this)))
  (^:opaque entrySet [this] (vec this))
  (^:opaque iterator [this] (SeqIterator. this)))

(defclass ^:open ^:abstract clojure.lang.APersistentMap [AMap AFn MapEquivalence IObj IKVReduce] []
  (view-seq [this view])
  (seq [this] (.view-seq this 2))
  (invoke [this k] (.valAt this k nil))
  (invoke [this k otherwise] (.valAt this k otherwise))
  (equiv ^boolean [this other]
    (and (or (instance? MapEquivalence other) (instance? MutableMap other)) (same-entries? this other false)))
  (equals ^boolean [this other] (and (instance? Map other) (same-entries? this other true)))
  (hasheq ^long [this] (hash-unordered-coll this))
  (toString [this] (print-to-string this)))

(defn- ^:opaque same-entries? ^boolean [m other ^boolean java?]
  (and (== (count m) (count other))
       (if (instance? PersistentArrayMap m)
         (let [pairs (.-pairs m)]
           (loop [i 0]
             (cond
               (== i (%length pairs)) true
               (has-entry? other (%get pairs i) (%get pairs (inc i)) java?) (recur (+ i 2))
               :else false)))
         (loop [s (seq m)]
           (if s
             (let [e (first s)] (if (has-entry? other (key e) (val e) java?) (recur (next s)) false))
             true)))))

(defn- has-entry? ^boolean [m k v ^boolean java?]
  (same-element? v (get m k :druse/absent) java?))

;; `conj` on a map, which may be transient.
(defn- add-entries [m x]
  (cond
    (instance? Map$Entry x) (.assoc m (.getKey x) (.getValue x))
    (instance? IPersistentVector x) (if (== (count x) 2)
                                      (.assoc m (nth x 0) (nth x 1))
                                      (throw-bad-argument "Vector arg to map conj must be a pair"))
    (instance? PersistentArrayMap x) (let [pairs (.-pairs x)]
                                       (loop [m m, i 0]
                                         (if (< i (%length pairs))
                                           (recur (.assoc m (%get pairs i) (%get pairs (inc i))) (+ i 2))
                                           m)))
    :else (add-entry-seq m x)))

(defn- ^:opaque add-entry-seq [m entries]
  (loop [m m, s (seq entries)]
    (if s
      (let [e (first s)] (recur (.assoc m (key e) (val e)) (next s)))
      m)))

(defn- pair-view [^Objects a ^long at ^long view]
  (if (== view 2) (MapEntry. (%get a at) (%get a (inc at))) (%get a (+ at view))))

;; Where `k` stands among the first `end` slots of alternating keys and values, or -1.
(defn- pair-index ^long [^Objects pairs ^long end ^:known k]
  (if (instance? Keyword k)
    (loop [i 0]
      (cond
        (>= i end) -1
        (identical? (%get pairs i) k) i
        :else (recur (unchecked-add i 2))))
    (key-index pairs 0 end 2 k)))

(defn- key-index ^long [^Objects a ^long from ^long end ^long width k]
  (loop [i from]
    (cond
      (>= i end) -1
      (= k (%get a i)) i
      :else (recur (unchecked-add i width)))))

(defn- array-map-get [^PersistentArrayMap m ^:known k otherwise]
  (let [pairs (.-pairs m)
        i (pair-index pairs (%length pairs) k)]
    (if (< i 0) otherwise (%get pairs (unchecked-inc i)))))

;; Its entries stay in the order in which they came. A ninth makes it a hash map.
(defclass ^:open clojure.lang.PersistentArrayMap [APersistentMap IEditableCollection IReduceInit]
  [^Objects pairs metadata ^:mutable ^long cached-hash]
  (def EMPTY {})
  (defn createAsIfByAssoc [a] (apply array-map a))
  (count ^long [this] (bit-shift-right (%length pairs) 1))
  (meta [this] metadata)
  (withMeta [this m] (PersistentArrayMap. pairs m cached-hash))
  (empty [this] (if metadata (PersistentArrayMap. (%objects) metadata 0) {}))
  (valAt [this k] (array-map-get this k nil))
  (valAt [this k otherwise] (array-map-get this k otherwise))
  (entryAt [this k]
    (let [i (pair-index pairs (%length pairs) k)]
      (when (>= i 0) (pair-view pairs i 2))))
  (assoc [this k v]
    (let [n (%length pairs)
          i (pair-index pairs n k)]
      (cond
        (>= i 0) (if (identical? (%get pairs (inc i)) v)
                   this
                   (PersistentArrayMap. (objects-with pairs (inc i) v) metadata 0))
        (< n 16) (let [longer (objects-resized pairs n (+ n 2))]
                   (%set longer n k)
                   (%set longer (inc n) v)
                   (PersistentArrayMap. longer metadata 0))
        :else (.persistent-with (.assoc (hash-pairs (objects-resized pairs n n) n) k v) metadata))))
  (without [this k]
    (let [i (pair-index pairs (%length pairs) k)]
      (if (< i 0) this (PersistentArrayMap. (objects-without pairs i 2) metadata 0))))
  (view-seq [this ^long view] (when (> (%length pairs) 0) (PersistentArrayMap$Seq. pairs 0 view)))
  (^:opaque reduce [this f start] (pairs-reduce pairs (fn [acc k v] (f acc (MapEntry. k v))) start))
  (^:opaque kvreduce [this f start] (pairs-reduce pairs f start))
  (hasheq ^long [this]
    (when (== cached-hash 0)
      (set! cached-hash (loop [i 0, h 0]
                          (if (< i (%length pairs))
                            (recur (+ i 2) (unchecked-add h (hash-of-pair (%get pairs i) (%get pairs (inc i)))))
                            (mix-collection-hash h (.count this))))))
    cached-hash)
  (asTransient [this]
    (let [n (%length pairs)]
      (PersistentArrayMap$TransientArrayMap. (objects-resized pairs n (if (< n 16) 16 n)) n))))

(defn- pairs-reduce [^Objects pairs ^:known f start]
  (loop [i 0, acc start]
    (if (< i (%length pairs))
      (let [acc (f acc (%get pairs i) (%get pairs (inc i)))]
        (if (instance? Reduced acc) (.deref acc) (recur (+ i 2) acc)))
      acc)))

(defclass ^:open clojure.lang.PersistentArrayMap$Seq [ASeq Counted] [^Objects pairs ^long at ^long view]
  (first [this] (pair-view pairs at view))
  (next [this] (when (< (+ at 2) (%length pairs)) (PersistentArrayMap$Seq. pairs (+ at 2) view)))
  (count ^long [this] (bit-shift-right (- (%length pairs) at) 1)))

(defclass ^:open ^:abstract clojure.lang.ATransientMap [AFn ITransientMap] []
  (conj [this x] (.count this) (add-entries this x))
  (invoke [this k] (.valAt this k nil))
  (invoke [this k otherwise] (.valAt this k otherwise)))

;; `used` is -1 after `persistent!`.
(defclass ^:open clojure.lang.PersistentArrayMap$TransientArrayMap [ATransientMap] [^Objects pairs ^:mutable ^long used]
  (slots-used ^long [this]
    (when (< used 0) (throw-spent-transient))
    used)
  (count ^long [this] (bit-shift-right (.slots-used this) 1))
  (valAt [this k] (.valAt this k nil))
  (valAt [this k otherwise]
    (let [i (pair-index pairs (.slots-used this) k)]
      (if (< i 0) otherwise (%get pairs (inc i)))))
  (assoc [this k v]
    (let [i (pair-index pairs (.slots-used this) k)]
      (cond
        (>= i 0) (do (%set pairs (inc i) v) this)
        (== used (%length pairs)) (.assoc (hash-pairs pairs used) k v)
        :else (do (%set pairs used k)
                  (%set pairs (inc used) v)
                  (set! used (+ used 2))
                  this))))
  (without [this k]
    (let [i (pair-index pairs (.slots-used this) k)]
      (when (>= i 0)
        (set! used (- used 2))
        (%copy pairs used pairs i 2))
      this))
  (persistent [this]
    (let [n (.slots-used this)]
      (set! used -1)
      (PersistentArrayMap. (objects-resized pairs n n) nil 0))))

(defn- map-of-distinct ^PersistentArrayMap [^Objects a] (PersistentArrayMap. a nil 0))

(defn- map-of-array [^Objects a]
  (if (<= (%length a) 16)
    (loop [i 2]
      (cond
        (>= i (%length a)) (map-of-distinct a)
        (>= (pair-index a i (%get a i)) 0) (throw-duplicate-key (%get a i))
        :else (recur (+ i 2))))
    (let [building (new-transient-hash-map)]
      (dotimes [n (bit-shift-right (%length a) 1)]
        (.assoc building (%get a (* 2 n)) (%get a (inc (* 2 n))))
        (when (== (.count building) n) (throw-duplicate-key (%get a (* 2 n)))))
      (.persistent building))))

;; `m` may be transient.
(defn- ^:opaque assoc-alternating [m keys-and-values]
  (loop [m m, s (seq keys-and-values)]
    (if s
      (let [value-and-more (next s)]
        (when (nil? value-and-more) (throw-missing-value (first s)))
        (recur (.assoc m (first s) (first value-and-more)) (next value-and-more)))
      m)))

(defn array-map [& keys-and-values]
  (let [room (%array Objects (count keys-and-values))]
    (.persistent (assoc-alternating (PersistentArrayMap$TransientArrayMap. room 0) keys-and-values))))

;; The arguments after `&`, as a map: keys and values, then perhaps a map of more.
(defn ^:opaque seq-to-map-for-destructuring [s]
  (cond
    (nil? (seq s)) {}
    (nil? (next s)) (first s)
    (even? (count s)) (apply array-map s)
    :else (apply array-map (concat (butlast s) (mapcat identity (conj {} (last s)))))))

;; The keys or values of any sequence of entries.
(defclass clojure.lang.APersistentMap$KeySeq [ASeq] [entries ^long view]
  (first [this] (if (== view 0) (key (first entries)) (val (first entries))))
  (next [this] (entries-view (next entries) view)))

(defn- entries-view [coll ^long view]
  (if (instance? APersistentMap coll)
    (.view-seq coll view)
    (when-let [s (seq coll)] (APersistentMap$KeySeq. s view))))

(defn keys [m] (entries-view m 0))
(defn vals [m] (entries-view m 1))
(defn key [^:known e] (if (instance? Map$Entry e) (.getKey e) (throw-cast e "java.util.Map$Entry")))
(defn val [^:known e] (if (instance? Map$Entry e) (.getValue e) (throw-cast e "java.util.Map$Entry")))
