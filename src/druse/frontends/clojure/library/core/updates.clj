;; Making one collection from another.

(defn conj
  ([] [])
  ([coll] coll)
  ([^:known coll x]
   (cond
     (instance? PersistentVector coll) (.cons coll x)
     (instance? IPersistentCollection coll) (.cons coll x)
     (nil? coll) (.cons () x)
     :else (throw-cast coll "clojure.lang.IPersistentCollection")))
  ([coll x y] (conj (conj coll x) y))
  ([coll x y & more] (conj-each (conj (conj coll x) y) more)))

(defn- conj-each [coll s]
  (if s (recur (conj coll (first s)) (next s)) coll))

(defn assoc
  ([^:known coll k v]
   (cond
     (instance? Associative coll) (.assoc coll k v)
     (nil? coll) (map-of-distinct (%objects k v))
     :else (throw-cast coll "clojure.lang.Associative")))
  ([coll k v k2] (throw-odd-assoc))
  ([^:known coll k v k2 v2] (assoc (assoc coll k v) k2 v2))
  ([coll k v k2 v2 & more]
   (loop [coll (assoc coll k v k2 v2), s more]
     (if s
       (let [value-and-more (or (next s) (throw-odd-assoc))]
         (recur (assoc coll (first s) (first value-and-more)) (next value-and-more)))
       coll))))

(defn- ^:cold throw-odd-assoc []
  (throw-bad-argument "assoc expects even number of arguments after map/vector, found odd number"))

(defn dissoc
  ([m] m)
  ([m k]
   (cond
     (instance? IPersistentMap m) (.without m k)
     (some? m) (throw-cast m "clojure.lang.IPersistentMap")))
  ([m k & more]
   (loop [m (dissoc m k), s more]
     (if s (recur (dissoc m (first s)) (next s)) m))))

(defn disj
  ([coll] coll)
  ([coll x]
   (cond
     (instance? IPersistentSet coll) (.disjoin coll x)
     (some? coll) (throw-cast coll "clojure.lang.IPersistentSet")))
  ([coll x & more]
   (loop [coll (disj coll x), s more]
     (if s (recur (disj coll (first s)) (next s)) coll))))

(defn pop [^:known coll]
  (cond
    (instance? IPersistentStack coll) (.pop coll)
    (some? coll) (throw-cast coll "clojure.lang.IPersistentStack")))

(defn empty [coll] (when (instance? IPersistentCollection coll) (.empty coll)))

(defn transient [^:known coll]
  (if (instance? IEditableCollection coll) (.asTransient coll) (throw-cast coll "clojure.lang.IEditableCollection")))

(defn persistent! [^ITransientCollection coll] (.persistent coll))
(defn pop! [^ITransientVector coll] (.pop coll))

(defn conj!
  ([] (new-transient-vector))
  ([coll] coll)
  ([^:known coll x]
   (cond
     (instance? PersistentVector$TransientVector coll) (.conj coll x)
     (instance? ITransientCollection coll) (.conj coll x)
     :else (throw-cast coll "clojure.lang.ITransientCollection"))))

(defn assoc!
  ([^ITransientAssociative coll k v] (.assoc coll k v))
  ([coll k v & more]
   (loop [coll (assoc! coll k v), s more]
     (if s (recur (assoc! coll (first s) (first (next s))) (next (next s))) coll))))

(defn dissoc!
  ([^ITransientMap m k] (.without m k))
  ([m k & more] (reduce (fn [m k] (dissoc! m k)) (dissoc! m k) more)))

(defn disj!
  ([coll] coll)
  ([^ITransientSet coll x] (.disjoin coll x))
  ([coll x & more] (reduce (fn [coll x] (disj! coll x)) (disj! coll x) more)))

(defn- with-meta-of [coll model]
  (if-let [m (meta model)] (with-meta coll m) coll))

(defn into
  ([] [])
  ([to] to)
  ([^:known to from]
   (if (instance? IEditableCollection to)
     (with-meta-of (persistent! (reduce (fn [coll x] (conj! coll x)) (transient to) from)) to)
     (reduce (fn [coll x] (conj coll x)) to from)))
  ([^:known to ^:known xform from]
   (if (instance? IEditableCollection to)
     (transduce xform (fn ([coll] (with-meta-of (persistent! coll) to)) ([coll x] (conj! coll x))) (transient to) from)
     (transduce xform (fn ([coll] coll) ([coll x] (conj coll x))) to from))))

(defn update
  ([m ^:known k ^:known f] (assoc m k (f (get m k))))
  ([m ^:known k ^:known f a] (assoc m k (f (get m k) a)))
  ([m ^:known k ^:known f a b] (assoc m k (f (get m k) a b)))
  ([m k ^:known f a b c] (assoc m k (f (get m k) a b c)))
  ([m k f a b c & more] (assoc m k (apply f (get m k) a b c more))))

;; An empty path stands for the key nil.
(defn- assoc-path [m ^PersistentVector path ^long i v]
  (let [k (nth path i nil)]
    (assoc m k (if (< (inc i) (count path)) (assoc-path (get m k) path (inc i) v) v))))

(defn- get-path [m ks]
  (if (empty? ks) (get m nil) (get-in m ks)))

(defn assoc-in [m ks v] (assoc-path m (path-vector ks) 0 v))

(defn update-in
  ([m ks ^:known f] (assoc-in m ks (f (get-path m ks))))
  ([m ks ^:known f a] (assoc-in m ks (f (get-path m ks) a)))
  ([m ks ^:known f a b] (assoc-in m ks (f (get-path m ks) a b)))
  ([m ks ^:known f a b c] (assoc-in m ks (f (get-path m ks) a b c)))
  ([m ks f a b c & more] (assoc-in m ks (apply f (get-path m ks) a b c more))))

(defn update-vals [m ^:known f]
  (let [building (transient (if (instance? IEditableCollection m) m {}))]
    (with-meta-of (persistent! (reduce-kv (fn [acc k v] (assoc! acc k (f v))) building m)) m)))

(defn update-keys [m ^:known f]
  (with-meta-of (persistent! (reduce-kv (fn [acc k v] (assoc! acc (f k) v)) (transient {}) m)) m))

(defn merge
  ([] nil)
  ([m] (or m nil))
  ([a b] (when (or a b) (conj (or a {}) b)))
  ([a b & more]
   (loop [m (merge a b), s more]
     (if s (recur (merge m (first s)) (next s)) m))))

(defn merge-with
  ([f] nil)
  ([f m] (or m nil))
  ([^:known f a b]
   (when (or a b)
     (loop [m (or a {}), s (seq b)]
       (if s
         (let [e (first s)
               k (key e)]
           (recur (assoc m k (if (contains? m k) (f (get m k) (val e)) (val e))) (next s)))
         m))))
  ([f a b & more]
   (loop [m (merge-with f a b), s more]
     (if s (recur (merge-with f m (first s)) (next s)) m))))

(defn select-keys [m ks]
  (loop [found {}, s (seq ks)]
    (if s
      (recur (if-let [e (find m (first s))] (assoc found (key e) (val e)) found) (next s))
      (with-meta-of found m))))

(defn zipmap [ks vs]
  (loop [m (transient {}), ks (seq ks), vs (seq vs)]
    (if (and ks vs)
      (recur (assoc! m (first ks) (first vs)) (next ks) (next vs))
      (persistent! m))))

(defn frequencies [coll]
  (persistent! (reduce (fn [m x] (assoc! m x (inc (long (get m x 0))))) (transient {}) coll)))

(defn group-by [^:known f coll]
  (persistent! (reduce (fn [m x]
                         (let [k (f x)
                               group (get m k)]
                           (assoc! m k (if group (conj group x) [x]))))
                       (transient {})
                       coll)))

(defn- replacement-for [replacements x]
  (if-let [e (find replacements x)] (val e) x))

(defn replace
  ([replacements] (map (fn [x] (replacement-for replacements x))))
  ([replacements coll]
   (if (vector? coll)
     (with-meta-of (mapv (fn [x] (replacement-for replacements x)) coll) coll)
     (map (fn [x] (replacement-for replacements x)) coll))))
