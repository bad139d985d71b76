;; java.util's mutable maps and sets.

(defclass ^:abstract druse.MutableMap [Map ILookup Cloneable Serializable] []
  (entry-array [this])
  (valAt [this k] (.valAt this k nil))
  (get [this k] (.valAt this k nil))
  (getOrDefault [this k otherwise] (.valAt this k otherwise))
  (containsKey ^boolean [this k] (not (identical? (.valAt this k :druse/absent) :druse/absent)))
  (containsValue ^boolean [this v] (.contains (.values this) v))
  (isEmpty ^boolean [this] (== (count this) 0))
  (putIfAbsent [this k v] (if-some [old (.valAt this k nil)] old (.put this k v)))
  (putAll [this other] (run! (fn [e] (.put this (key e) (val e))) (seq other)))
  (keySet [this] (%new KeyView this))
  (values [this] (%new ValueView this))
  (entrySet [this] (%new EntryView this))
  (equals ^boolean [this other] (and (instance? Map other) (same-entries? this other true)))
  (hashCode ^long [this] (.hashCode (into {} this)))
  (toString [this]
    (str "{" (apply str (interpose ", " (map (fn [e] (str (element-text (key e)) "=" (element-text (val e)))) this))) "}")))

(defclass ^:abstract druse.MapView [MutableCollection] [backing]
  (size ^long [this] (count backing))
  (clear [this] (.clear backing)))

(defclass druse.EntryView [MapView] [] (toArray [this] (.entry-array backing)))
(defclass druse.ValueView [MapView] [] (toArray [this] (seq-to-objects (vals (.entry-array backing)))))

(defclass druse.KeyView [MapView Set] []
  (toArray [this] (seq-to-objects (keys (.entry-array backing))))
  (contains ^boolean [this x] (.containsKey backing x))
  (remove ^boolean [this x] (when (.containsKey backing x) (.remove backing x) true))
  (equals ^boolean [this other] (and (instance? Set other) (== (count this) (count other)) (.containsAll this other)))
  (hashCode ^long [this] (low-32-signed (long (reduce (fn [sum x] (+ sum (java-hash-code x))) 0 this)))))

(defclass ^:abstract druse.MutableSet [KeyView] []
  (add ^boolean [this x] (nil? (.put backing x true))))

;; `serial` counts insertions, and so gives a linked map its order.
(defclass druse.Bucket [] [^long code k ^long serial ^:mutable v ^:mutable later])

(defn- spread-hash ^long [k]
  (let [h (bit-and (java-hash-code k) 0xffffffff)] (bit-xor h (bit-shift-right h 16))))

(defn- bucket-table ^Objects [^long wanted]
  (loop [n 1] (if (< n wanted) (recur (* 2 n)) (%array Objects n))))

(defn- capacity-for ^long [source]
  (if (instance? Number source) (long source) (inc (quot (* 4 (count source)) 3))))

(defn- filled-map [m source]
  (when-not (instance? Number source) (.putAll m source))
  m)

;; It grows when the JVM's does, so that both are walked in the same order.
(defclass java.util.HashMap [MutableMap] [^:mutable ^Objects table ^:mutable ^long cnt ^:mutable ^long insertions]
  (defn new
    ([] (%new Self (bucket-table 16) 0 0))
    ([source] (filled-map (%new Self (bucket-table (if (= source {}) 16 (capacity-for source))) 0 0) source)))
  (size ^long [this] cnt)
  (clear [this] (set! table (%array Objects (%length table))) (set! cnt 0) nil)
  (valAt [this k otherwise]
    (let [b (find-bucket this k (spread-hash k))]
      (if (instance? Bucket b) (.-v b) otherwise)))
  (put [this k v]
    (let [code (spread-hash k), b (find-bucket this k code)]
      (if (instance? Bucket b)
        (let [old (.-v b)] (set! (.-v b) v) old)
        (let [crowd (append-bucket table (Bucket. code k insertions v nil))]
          (set! insertions (inc insertions))
          (set! cnt (inc cnt))
          (when (and (>= crowd 8) (< (%length table) 64)) (grow-table this))
          (when (> (* 4 cnt) (* 3 (%length table))) (grow-table this))
          nil))))
  (remove [this k]
    (let [code (spread-hash k), b (find-bucket this k code), slot (bit-and code (dec (%length table)))]
      (when (instance? Bucket b)
        (if (identical? b (%get table slot))
          (%set table slot (.-later b))
          (loop [^Bucket before (%get table slot)]
            (if (identical? b (.-later before)) (set! (.-later before) (.-later b)) (recur (.-later before)))))
        (set! cnt (dec cnt))
        (.-v b))))
  (entry-array [this] (bucket-entries (all-buckets this))))

(defclass java.util.LinkedHashMap [HashMap] []
  (entry-array [this] (bucket-entries (sort-by (fn [^Bucket b] (.-serial b)) (all-buckets this)))))

(defn- find-bucket [^HashMap m k ^long code]
  (loop [b (%get (.-table m) (bit-and code (dec (%length (.-table m)))))]
    (when (instance? Bucket b)
      (if (and (== code (.-code b)) (same-object? k (.-k b))) b (recur (.-later b))))))

;; Gives the number of buckets that stand before it.
(defn- append-bucket ^long [^Objects table ^Bucket added]
  (let [slot (bit-and (.-code added) (dec (%length table)))]
    (set! (.-later added) nil)
    (if-let [head (%get table slot)]
      (loop [^Bucket b head, n 1]
        (if-let [later (.-later b)] (recur later (inc n)) (do (set! (.-later b) added) n)))
      (do (%set table slot added) 0))))

(defn- all-buckets ^Objects [^HashMap m]
  (let [all (%array Objects (.-cnt m)), table (.-table m)]
    (loop [slot 0, b nil, n 0]
      (cond
        (instance? Bucket b) (do (%set all n b) (recur slot (.-later b) (inc n)))
        (< slot (%length table)) (recur (inc slot) (%get table slot) n)
        :else all))))

(defn- grow-table [^HashMap m]
  (let [all (all-buckets m), table (%array Objects (* 2 (%length (.-table m))))]
    (dotimes [i (%length all)] (append-bucket table (%get all i)))
    (set! (.-table m) table)))

(defn- bucket-entries [buckets]
  (seq-to-objects (map (fn [^Bucket b] (MapEntry. (.-k b) (.-v b))) buckets)))

(defn- set-capacity ^long [source]
  (if (instance? Number source) (long source) (max 16 (capacity-for source))))

(defclass java.util.HashSet [MutableSet] []
  (defn new
    ([] (%new HashSet (HashMap.)))
    ([source] (filled (%new HashSet (HashMap. (set-capacity source))) source))))

(defclass java.util.LinkedHashSet [HashSet] []
  (defn new
    ([] (%new LinkedHashSet (LinkedHashMap.)))
    ([source] (filled (%new LinkedHashSet (LinkedHashMap.)) source))))

(defclass java.util.TreeMap [MutableMap] [order ^:mutable tree]
  (defn new
    ([] (%new TreeMap nil (sorted-map)))
    ([source]
     (cond
       (instance? TreeMap source) (%new TreeMap (.-order source) (.-tree source))
       (or (nil? source) (instance? Map source)) (filled-map (TreeMap.) source)
       :else (%new TreeMap source (sorted-map-by source)))))
  (comparator [this] order)
  (size ^long [this] (count tree))
  (clear [this] (set! tree (empty tree)) nil)
  (valAt [this k otherwise] (get tree k otherwise))
  (put [this k v] (let [old (get tree k)] (set! tree (assoc tree k v)) old))
  (remove [this k] (let [old (get tree k)] (set! tree (dissoc tree k)) old))
  (entry-array [this] (seq-to-objects tree))
  (firstEntry [this] (first tree))
  (lastEntry [this] (first (rseq tree)))
  (firstKey [this] (key (or-no-such-element this (first tree))))
  (lastKey [this] (key (or-no-such-element this (first (rseq tree)))))
  (floorKey [this k] (ffirst (rsubseq tree <= k)))
  (lowerKey [this k] (ffirst (rsubseq tree < k)))
  (ceilingKey [this k] (ffirst (subseq tree >= k)))
  (higherKey [this k] (ffirst (subseq tree > k))))

(defclass java.util.TreeSet [MutableSet] []
  (defn new
    ([] (%new TreeSet (TreeMap.)))
    ([source]
     (cond
       (instance? TreeSet source) (%new TreeSet (TreeMap. (.-backing source)))
       (instance? Collection source) (filled (TreeSet.) source)
       :else (%new TreeSet (TreeMap. source)))))
  (comparator [this] (.comparator backing))
  (first [this] (.firstKey backing))
  (last [this] (.lastKey backing))
  (floor [this x] (.floorKey backing x))
  (lower [this x] (.lowerKey backing x))
  (ceiling [this x] (.ceilingKey backing x))
  (higher [this x] (.higherKey backing x))
  (pollFirst [this] (when-let [e (.firstEntry backing)] (.remove backing (key e)) (key e)))
  (pollLast [this] (when-let [e (.lastEntry backing)] (.remove backing (key e)) (key e))))
