;; Hash maps.

(defclass ^:open clojure.lang.PersistentHashMap [APersistentMap IEditableCollection IReduceInit]
  [^long cnt ^Objects root metadata ^:mutable ^long cached-hash]
  (def EMPTY (PersistentHashMap. 0 (empty-trie) nil 0))
  (count ^long [this] cnt)
  (meta [this] metadata)
  (withMeta [this m] (PersistentHashMap. cnt root m cached-hash))
  (empty [this] (PersistentHashMap. 0 (empty-trie) metadata 0))
  (valAt [this k] (trie-find root 2 k 1 nil))
  (valAt [this k otherwise] (trie-find root 2 k 1 otherwise))
  (entryAt [this k]
    (let [held (trie-find root 2 k 0 :druse/absent)]
      (when-not (identical? held :druse/absent) (MapEntry. held (.valAt this k)))))
  (assoc [this k v]
    (let [edit (TrieEdit. nil 2 cnt)
          changed (.put-in edit root 0 (trie-hash k) k v)]
      (if (identical? changed root) this (PersistentHashMap. (.-size edit) changed metadata 0))))
  (without [this k]
    (let [changed (.take-from (TrieEdit. nil 2 cnt) root 0 (trie-hash k) k)]
      (if (identical? changed root) this (PersistentHashMap. (dec cnt) changed metadata 0))))
  (view-seq [this view] (trie-seq root 2 view))
  (reduce [this f start] (unreduced (trie-reduce root 2 2 f start)))
  (kvreduce [this f start] (unreduced (trie-reduce root 2 3 f start)))
  (hasheq ^long [this]
    (when (== cached-hash 0) (set! cached-hash (hash-unordered-coll this)))
    cached-hash)
  (asTransient [this] (PersistentHashMap$TransientHashMap. (TrieEdit. (Object.) 2 cnt) root)))

(defclass ^:open clojure.lang.PersistentHashMap$TransientHashMap [ATransientMap] [^TrieEdit edit ^:mutable ^Objects root]
  (count ^long [this] (.live-size edit))
  (valAt [this k] (.valAt this k nil))
  (valAt [this k otherwise]
    (.live-size edit)
    (trie-find root 2 k 1 otherwise))
  (assoc [this k v]
    (.live-size edit)
    (set! root (.put-in edit root 0 (trie-hash k) k v))
    this)
  (without [this k]
    (.live-size edit)
    (set! root (.take-from edit root 0 (trie-hash k) k))
    this)
  (persistent [this] (.persistent-with this nil))
  (persistent-with [this metadata] (PersistentHashMap. (.finish-edit edit) root metadata 0)))

(defn- new-transient-hash-map ^PersistentHashMap$TransientHashMap []
  (PersistentHashMap$TransientHashMap. (TrieEdit. (Object.) 2 0) (empty-trie)))

(defn- ^:opaque hash-pairs ^PersistentHashMap$TransientHashMap [^Objects pairs ^long end]
  (let [building (new-transient-hash-map)]
    (loop [i 0]
      (when (< i end)
        (.assoc building (%get pairs i) (%get pairs (inc i)))
        (recur (+ i 2))))
    building))

(defn hash-map
  ([] {})
  ([& keys-and-values] (.persistent (assoc-alternating (new-transient-hash-map) keys-and-values))))
