;; What a record does. `defrecord` gives it the fields `__meta` and `__extmap`, which is nil when
;; empty, and writes `assoc`, `valAt` with a default, and the two methods declared here.

(defclass ^:open ^:abstract druse.ARecord [AMap IRecord IObj] []
  (record-keys [this])
  (record-with [this metadata extras])

  (meta [this] (.-__meta this))
  (withMeta [this m] (.record-with this m (.-__extmap this)))
  (^:opaque count ^long [this] (+ (count (.record-keys this)) (count (.-__extmap this))))
  (valAt [this k] (.valAt this k nil))
  (entryAt [this k] (when (.containsKey this k) (MapEntry. k (.valAt this k nil))))
  (^:opaque without [this k]
    (if (>= (sequential-index-of (.record-keys this) k) 0)
      (dissoc (with-meta (into {} this) (.-__meta this)) k)
      (.record-with this (.-__meta this) (not-empty (dissoc (.-__extmap this) k)))))
  (empty [this]
    (throw (UnsupportedOperationException. (join-two "Can't create empty: " (class-name this)))))
  (^:opaque seq [this]
    (let [^PersistentVector fields (.record-keys this)
          extras (.-__extmap this)
          entries (%array Objects (+ (count fields) (count extras)))]
      (dotimes [i (count fields)]
        (%set entries i (MapEntry. (nth fields i) (.valAt this (nth fields i) nil))))
      (loop [s (seq extras), i (count fields)]
        (when s
          (%set entries i (first s))
          (recur (next s) (inc i))))
      (seq-of-array entries)))
  (^:opaque equiv ^boolean [this other]
    (let [^PersistentVector fields (.record-keys this)]
      (and (instance? ARecord other)
           (identical? (%class-of this) (%class-of other))
           (loop [i 0]
             (cond
               (== i (count fields)) (= (.-__extmap this) (.-__extmap other))
               (= (.valAt this (nth fields i) nil) (.valAt other (nth fields i) nil)) (recur (inc i))
               :else false)))))
  (^:opaque equals ^boolean [this other]
    (and (instance? ARecord other) (identical? (%class-of this) (%class-of other)) (same-entries? this other true)))
  (^:opaque hasheq ^long [this]
    (let [^PersistentVector fields (.record-keys this)]
      (bit-xor (combine-hashes (murmur-chars (class-name this)) 0)
               (if (.-__extmap this)
                 (hash-unordered-coll this)
                 (loop [i 0, h 0]
                   (if (< i (count fields))
                     (let [k (nth fields i)] (recur (inc i) (+ h (hash-of-pair k (.valAt this k nil)))))
                     (mix-collection-hash h i))))))))

;; What `map->Name` has left over. It keeps the order, and the kind of map, that it has in `m`.
(defn- record-extras [m fields]
  (loop [extras (if (instance? MapEquivalence m) m (into {} m)), s (seq fields)]
    (if s (recur (dissoc extras (first s)) (next s)) (not-empty extras))))
