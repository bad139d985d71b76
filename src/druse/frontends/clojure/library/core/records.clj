;; What a record does, given the few methods that `defrecord` writes for it.

(defclass ^:abstract druse.ARecord [AMap IRecord IObj] []
  (record-keys [this])
  (record-field [this k otherwise])
  ;; Gives nil unless `k` is a field.
  (record-with [this k v])
  (record-rebuilt [this metadata extras])
  (record-extras [this])

  (withMeta [this m] (.record-rebuilt this m (.record-extras this)))
  (count ^long [this] (+ (count (.record-keys this)) (count (.record-extras this))))
  (valAt [this k] (record-get this k nil))
  (valAt [this k otherwise] (record-get this k otherwise))
  (entryAt [this k] (when (.containsKey this k) (MapEntry. k (.valAt this k))))
  (assoc [this k v] (or (.record-with this k v) (record-with-extra this k v)))
  (without [this k]
    (if (identical? (.record-field this k :druse/absent) :druse/absent)
      (.record-rebuilt this (.meta this) (not-empty (dissoc (.record-extras this) k)))
      (dissoc (with-meta (into {} this) (.meta this)) k)))
  (empty [this]
    (throw (UnsupportedOperationException. (join-strings (%objects "Can't create empty: " (class-name this))))))
  (seq [this]
    (let [^PersistentVector fields (.record-keys this)
          extras (.record-extras this)
          entries (%array Objects (+ (count fields) (count extras)))]
      (dotimes [i (count fields)]
        (%set entries i (MapEntry. (nth fields i) (.record-field this (nth fields i) nil))))
      (loop [s (seq extras), i (count fields)]
        (when s
          (%set entries i (first s))
          (recur (next s) (inc i))))
      (seq-of-array entries)))
  (equiv ^boolean [this other]
    (let [^PersistentVector fields (.record-keys this)]
      (and (instance? ARecord other)
           (identical? (%class-of this) (%class-of other))
           (loop [i 0]
             (cond
               (== i (count fields)) (= (.record-extras this) (.record-extras other))
               (= (.record-field this (nth fields i) nil) (.record-field other (nth fields i) nil)) (recur (inc i))
               :else false)))))
  (equals ^boolean [this other] (and (instance? Map other) (same-entries? this other true)))
  (hasheq ^long [this]
    (bit-xor (hash-combine (murmur-chars (class-name this)) 0) (hash-unordered-coll this))))

(defn- record-get [^:known record k otherwise]
  (let [x (.record-field record k :druse/absent)]
    (if (identical? x :druse/absent) (record-extra record k otherwise) x)))

(defn- record-extra [record k otherwise]
  (let [extras (.record-extras record)]
    (if extras (.valAt extras k otherwise) otherwise)))

(defn- record-with-extra [record k v]
  (.record-rebuilt record (.meta record) (assoc (.record-extras record) k v)))

;; The extras keep the order, and the kind of map, that they have in `m`.
(defn- record-from-map [blank m]
  (let [m (if (instance? MapEquivalence m) m (into {} m))]
    (loop [record blank, extras m, fields (seq (.record-keys blank))]
      (if fields
        (let [k (first fields)]
          (recur (.record-with record k (get m k)) (dissoc extras k) (next fields)))
        (.record-rebuilt record nil (not-empty extras))))))
