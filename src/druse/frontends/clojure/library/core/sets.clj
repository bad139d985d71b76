;; What all sets share, and hash sets.

(defclass ^:open ^:abstract clojure.lang.APersistentSet [ACollection AFn IPersistentSet Set IObj] []
  (element-like [this x otherwise])
  (get [this x] (.element-like this x nil))
  (invoke [this x] (.element-like this x nil))
  (contains ^boolean [this x] (not (identical? (.element-like this x :druse/absent) :druse/absent)))
  (equiv ^boolean [this other] (same-members? this other))
  (equals ^boolean [this other] (same-members? this other))
  (hasheq ^long [this] (hash-unordered-coll this))
  (^:opaque hashCode ^long [this]
    (loop [s (seq this), h 0]
      (if s (recur (next s) (unchecked-add h (java-hash-code (first s)))) (low-32-signed h))))
  (toString [this] (print-to-string this)))

(defn- ^:opaque same-members? ^boolean [coll other]
  (and (instance? Set other) (== (count coll) (count other)) (.containsAll coll other)))

(defclass ^:open clojure.lang.PersistentHashSet [APersistentSet IEditableCollection IReduceInit]
  [^long cnt ^Objects root metadata ^:mutable ^long cached-hash]
  (def EMPTY #{})
  (count ^long [this] cnt)
  (meta [this] metadata)
  (withMeta [this m] (PersistentHashSet. cnt root m cached-hash))
  (empty [this] (PersistentHashSet. 0 (empty-trie) metadata 0))
  (element-like [this x otherwise] (trie-find root 1 x 0 otherwise))
  (invoke [this x] (trie-find root 1 x 0 nil))
  (contains ^boolean [this x] (not (identical? (trie-find root 1 x 0 :druse/absent) :druse/absent)))
  (cons [this x]
    (let [changed (.put-in (TrieEdit. nil 1 cnt) root 0 (trie-hash x) x nil)]
      (if (identical? changed root) this (PersistentHashSet. (inc cnt) changed metadata 0))))
  (disjoin [this x]
    (let [changed (.take-from (TrieEdit. nil 1 cnt) root 0 (trie-hash x) x)]
      (if (identical? changed root) this (PersistentHashSet. (dec cnt) changed metadata 0))))
  (seq [this] (trie-seq root 1 0))
  (reduce [this f start] (unreduced (trie-reduce root 1 0 f start)))
  (hasheq ^long [this]
    (when (== cached-hash 0) (set! cached-hash (hash-unordered-coll this)))
    cached-hash)
  (asTransient [this] (PersistentHashSet$TransientHashSet. (TrieEdit. (Object.) 1 cnt) root)))

(defclass ^:open clojure.lang.PersistentHashSet$TransientHashSet [AFn ITransientSet] [^TrieEdit edit ^:mutable ^Objects root]
  (count ^long [this] (.live-size edit))
  (element-like [this x otherwise]
    (.live-size edit)
    (trie-find root 1 x 0 otherwise))
  (get [this x] (.element-like this x nil))
  (invoke [this x] (.element-like this x nil))
  (invoke [this x otherwise] (.element-like this x otherwise))
  (contains ^boolean [this x] (not (identical? (.element-like this x :druse/absent) :druse/absent)))
  (conj [this x]
    (.live-size edit)
    (set! root (.put-in edit root 0 (trie-hash x) x nil))
    this)
  (disjoin [this x]
    (.live-size edit)
    (set! root (.take-from edit root 0 (trie-hash x) x))
    this)
  (persistent [this] (PersistentHashSet. (.finish-edit edit) root nil 0)))

(defn- new-transient-set ^PersistentHashSet$TransientHashSet []
  (PersistentHashSet$TransientHashSet. (TrieEdit. (Object.) 1 0) (empty-trie)))

(defn- set-of-array ^PersistentHashSet [^Objects a]
  (let [building (new-transient-set)]
    (dotimes [i (%length a)]
      (.conj building (%get a i))
      (when (== (.count building) i) (throw-duplicate-key (%get a i))))
    (.persistent building)))

(defn set [coll]
  (if (instance? IPersistentSet coll)
    (if (meta coll) (with-meta coll nil) coll)
    (let [building (new-transient-set)]
      (reduce (fn [_ x] (.conj building x) nil) nil coll)
      (.persistent building))))

(defn hash-set [& elements] (set elements))
