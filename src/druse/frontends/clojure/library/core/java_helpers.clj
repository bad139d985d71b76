;; The static methods on which programs build their own collections and functions.

(defclass ^:abstract clojure.lang.Util [] []
  (defn equiv ^boolean [a b] (= a b))
  (defn equals ^boolean [a b] (same-object? a b))
  (defn compare ^long [a b] (compare a b))
  (defn hasheq ^long [x] (hash x))
  (defn hash ^long [x] (java-hash-code x)))

(defclass ^:abstract clojure.lang.RT [] []
  (defn iter [coll] (SeqIterator. coll)))

(defclass ^:abstract clojure.lang.Murmur3 [] []
  (defn hashOrdered ^long [coll] (hash-ordered-coll coll))
  (defn hashUnordered ^long [coll] (hash-unordered-coll coll)))

(extend-class APersistentMap
  (defn mapHash ^long [m] (.hashCode (into {} m)))
  (defn mapHasheq ^long [m] (hash-unordered-coll m))
  (defn mapEquals ^boolean [m other] (and (instance? Map other) (same-entries? m other true))))

(extend-class AFn
  (defn applyToHelper [f arguments] (apply-by-invoke f arguments)))

;; What a type implements when it names a protocol of `clojure.core.protocols`.
(defclass ^:abstract druse.KVReducible [IKVReduce] []
  (kv-reduce [this f start])
  (kvreduce [this f start] (.kv-reduce this f start)))

(defclass ^:abstract druse.Reducible [IReduce] []
  (coll-reduce [this f])
  (coll-reduce [this f start])
  (reduce [this f] (.coll-reduce this f))
  (reduce [this f start] (.coll-reduce this f start)))

;; For a protocol with `:extend-via-metadata`. A type's own method comes first.
(defn- method-in-metadata [x ^Class protocol method]
  (when-let [f (get (meta x) method)]
    (when-not (.isInstance protocol x) f)))
