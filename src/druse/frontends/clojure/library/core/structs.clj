;; Struct maps. A basis is an array map of its keys to nil; replacing a value keeps it an array map.

(defclass clojure.lang.PersistentStructMap$Def [] [^PersistentArrayMap blank])

(defclass clojure.lang.PersistentStructMap [APersistentMap] [basis ^PersistentArrayMap slots extras metadata]
  (count ^long [this] (+ (count slots) (count extras)))
  (meta [this] metadata)
  (withMeta [this m] (PersistentStructMap. basis slots extras m))
  (empty [this] (blank-struct basis))
  (part-for [this k] (if (contains? slots k) slots extras))
  (valAt [this k] (get (.part-for this k) k))
  (valAt [this k otherwise] (get (.part-for this k) k otherwise))
  (entryAt [this k] (find (.part-for this k) k))
  (assoc [this k v]
    (if (contains? slots k)
      (PersistentStructMap. basis (assoc slots k v) extras metadata)
      (PersistentStructMap. basis slots (assoc extras k v) metadata)))
  (without [this k]
    (when (contains? slots k) (throw (RuntimeException. "Can't remove struct key")))
    (PersistentStructMap. basis slots (dissoc extras k) metadata))
  (view-seq [this view] (seq (concat (entries-view slots view) (entries-view extras view))))
  (kvreduce [this f start] (reduce-kv f start (seq this))))

(defn- blank-struct [^PersistentStructMap$Def basis]
  (PersistentStructMap. basis (.-blank basis) PersistentHashMap/EMPTY nil))

(defn create-struct [& ks]
  (when (nil? ks) (throw-bad-argument "Must supply keys"))
  (PersistentStructMap$Def. (apply array-map (interleave ks (repeat nil)))))

(defmacro defstruct [name & ks]
  `(def ~name (create-struct ~@ks)))

(defn struct-map [basis & keys-and-values] (assoc-alternating (blank-struct basis) keys-and-values))

(defn struct [^PersistentStructMap$Def basis & values]
  (when (> (count values) (count (.-blank basis)))
    (throw-bad-argument "Too many arguments to struct constructor"))
  (assoc-alternating (blank-struct basis) (interleave (keys (.-blank basis)) values)))

(defn accessor [^PersistentStructMap$Def basis k]
  (when-not (contains? (.-blank basis) k) (throw-bad-argument "Not a key of struct"))
  (fn [^PersistentStructMap m]
    (if (identical? (.-basis m) basis) (get m k) (throw (RuntimeException. "Accessor/struct mismatch")))))
