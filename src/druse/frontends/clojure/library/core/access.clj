;; Reading any collection. Each function tries the commonest classes itself, so that its tests fold
;; where the class is known, and leaves the rest to a helper.

(defn count ^long [^:known coll]
  (cond
    (instance? PersistentVector coll) (.-cnt coll)
    (instance? String coll) (%length coll)
    :else (count-other coll)))

(defn- count-other ^long [coll]
  (cond
    (instance? Counted coll) (long (.count coll))
    (nil? coll) 0
    (instance? IPersistentCollection coll) (count-items coll)
    (instance? CharSequence coll) (long (.length coll))
    (instance? Array coll) (long (alength coll))
    (or (instance? Collection coll) (instance? Map coll)) (long (.size coll))
    :else (throw-unsupported-on "count" coll)))

(defn nth
  ([^:known coll ^long i]
   (cond
     (instance? PersistentVector coll) (.nth coll i)
     (instance? MapEntry coll) (.nth coll i)
     (instance? String coll) (.charAt coll i)
     :else (nth-required coll i)))
  ([^:known coll ^long i otherwise]
   (cond
     (instance? PersistentVector coll) (.nth coll i otherwise)
     (instance? MapEntry coll) (.nth coll i otherwise)
     :else (nth-other coll i otherwise))))

(defn- nth-required [coll ^long i]
  (cond
    (instance? Indexed coll) (.nth coll i)
    (nil? coll) nil
    (instance? Array coll) (array-element coll i)
    :else (let [x (nth-other coll i :druse/absent)]
            (if (identical? x :druse/absent) (throw-out-of-bounds) x))))

(defn- nth-other [coll ^long i otherwise]
  (cond
    (instance? Indexed coll) (.nth coll i otherwise)
    (or (nil? coll) (< i 0)) otherwise
    (instance? Sequential coll) (if-let [s (skip-items coll i)] (.first s) otherwise)
    (instance? CharSequence coll) (if (< i (long (.length coll))) (.charAt coll i) otherwise)
    (instance? Array coll) (if (< i (long (alength coll))) (array-element coll i) otherwise)
    (instance? Matcher coll) (if (<= i (long (.groupCount coll))) (.group coll i) otherwise)
    (instance? MutableList coll) (if (< i (.-cnt coll)) (ring-get coll i) otherwise)
    :else (throw-unsupported-on "nth" coll)))

(defn get
  ([^:known coll ^:known k]
   (cond
     (instance? PersistentArrayMap coll) (array-map-get coll k nil)
     (instance? ARecord coll) (.valAt coll k nil)
     (instance? ILookup coll) (.valAt coll k)
     :else (get-other coll k nil)))
  ([^:known coll ^:known k otherwise]
   (cond
     (instance? PersistentArrayMap coll) (array-map-get coll k otherwise)
     (instance? ILookup coll) (.valAt coll k otherwise)
     :else (get-other coll k otherwise))))

(defn- get-other [coll k otherwise]
  (cond
    (nil? coll) otherwise
    (instance? APersistentSet coll) (.element-like coll k otherwise)
    (instance? IPersistentSet coll) (if (.contains coll k) (.get coll k) otherwise)
    (instance? ITransientSet coll) (if (.contains coll k) (.get coll k) otherwise)
    (positional-key? coll k) (nth-other coll (long (.intValue k)) otherwise)
    :else otherwise))

(defn- positional-key? ^boolean [coll k]
  (and (or (instance? String coll) (instance? Array coll)) (instance? Number k)))

(defn contains? ^boolean [coll k]
  (cond
    (instance? Associative coll) (.containsKey coll k)
    (instance? IPersistentSet coll) (.contains coll k)
    (instance? ITransientSet coll) (.contains coll k)
    (nil? coll) false
    (or (instance? ITransientAssociative coll) (positional-key? coll k))
    (not (identical? (get coll k :druse/absent) :druse/absent))
    (instance? MutableMap coll) (.containsKey coll k)
    (instance? KeyView coll) (.contains coll k)
    :else (throw-not-keyed "contains?" coll)))

(defn find [coll k]
  (cond
    (instance? Associative coll) (.entryAt coll k)
    (nil? coll) nil
    (or (instance? ITransientAssociative coll) (instance? MutableMap coll))
    (when (contains? coll k) (MapEntry. k (get coll k)))
    :else (throw-not-keyed "find" coll)))

(defn- path-vector ^PersistentVector [ks]
  (if (instance? PersistentVector ks) ks (pour-into-vector (new-transient-vector) ks)))

(defn get-in
  ([m ks]
   (let [path (path-vector ks)]
     (loop [m m, i 0]
       (if (< i (count path)) (recur (get m (nth path i)) (inc i)) m))))
  ([m ks otherwise]
   (let [path (path-vector ks)]
     (loop [m m, i 0]
       (cond
         (identical? m :druse/absent) otherwise
         (< i (count path)) (recur (get m (nth path i) :druse/absent) (inc i))
         :else m)))))

(defn peek [^:known coll]
  (cond
    (instance? IPersistentStack coll) (.peek coll)
    (some? coll) (throw-cast coll "clojure.lang.IPersistentStack")))

(defn rseq [^Reversible coll] (.rseq coll))

(defn empty? ^boolean [^:known coll]
  (if (or (instance? PersistentVector coll) (instance? APersistentMap coll) (instance? APersistentSet coll))
    (== (count coll) 0)
    (nil? (seq coll))))

(defn not-empty [coll] (when-not (empty? coll) coll))

(defn reduce-kv [^:known f start coll]
  (cond
    (instance? PersistentArrayMap coll) (pairs-reduce (.-pairs coll) f start)
    (instance? IKVReduce coll) (.kvreduce coll f start)
    :else (reduce (fn [acc e] (f acc (key e) (val e))) start coll)))

(defn meta [x] (when (instance? IMeta x) (.meta x)))

(defn with-meta [^:known x m]
  (cond
    (not (instance? IObj x)) (throw-cast x "clojure.lang.IObj")
    (or (nil? m) (instance? IPersistentMap m)) (.withMeta x m)
    :else (throw-cast m "clojure.lang.IPersistentMap")))

(defn vary-meta
  ([x f] (with-meta x (f (meta x))))
  ([x f a] (with-meta x (f (meta x) a)))
  ([x f a b] (with-meta x (f (meta x) a b)))
  ([x f a b & more] (with-meta x (apply f (meta x) a b more))))

(defn coll? ^boolean [x] (instance? IPersistentCollection x))
(defn counted? ^boolean [x] (instance? Counted x))
(defn sequential? ^boolean [x] (instance? Sequential x))
(defn associative? ^boolean [x] (instance? Associative x))
(defn reversible? ^boolean [x] (instance? Reversible x))
(defn indexed? ^boolean [x] (instance? Indexed x))
(defn sorted? ^boolean [x] (instance? Sorted x))
(defn map? ^boolean [x] (instance? IPersistentMap x))
(defn set? ^boolean [x] (instance? IPersistentSet x))
(defn vector? ^boolean [x] (instance? IPersistentVector x))
(defn record? ^boolean [x] (instance? IRecord x))
(defn map-entry? ^boolean [x] (instance? Map$Entry x))
