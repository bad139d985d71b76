;; The trie of hash maps and sets. Each level takes five bits of the hash, the lowest first, and a
;; walk visits them in ascending order, which is the JVM's.
;;
;; A node is an array: a bitmap of its entries, a bitmap of its children, the token of the transient
;; that may change it, the entries, and the children from the last slot backwards. An entry is
;; `width` slots: a key and a value, or a set's element. Keys with one hash share a bucket, below the
;; last level, whose first bitmap is -1.

;; `long` would bring in its conversions of every other kind of number.
(defn- trie-bitmap ^long [bits] (if (%fixnum? bits) bits 0))

(defn- trie-entry-bits ^long [^Objects node] (trie-bitmap (%get node 0)))
(defn- trie-child-bits ^long [^Objects node] (trie-bitmap (%get node 1)))
(defn- trie-bit ^long [^long h ^long shift] (bit-shift-left 1 (bit-and (bit-shift-right h shift) 31)))
(defn- trie-hash ^long [k] (bit-and (hash k) 0xffffffff))
(defn- trie-has? ^boolean [^long bits ^long bit] (not (== (bit-and bits bit) 0)))
(defn- trie-rank ^long [^long bits ^long bit] (Long/bitCount (bit-and bits (unchecked-dec bit))))
(defn- empty-trie ^Objects [] (%objects 0 0 nil))

(defn- trie-entry-slot ^long [^long bits ^long bit ^long width]
  (unchecked-add 3 (unchecked-multiply width (trie-rank bits bit))))

(defn- trie-child-slot ^long [^Objects node ^long bit]
  (unchecked-subtract (unchecked-dec (%length node)) (trie-rank (trie-child-bits node) bit)))

;; Gives slot `part` of the entry for `k`.
(defn- trie-find [^Objects root ^long width k ^long part otherwise]
  (loop [node root, h (trie-hash k)]
    (let [entries (trie-entry-bits node)
          bit (trie-bit h 0)]
      (cond
        (< entries 0) (let [at (key-index node 3 (%length node) width k)]
                        (if (< at 0) otherwise (%get node (+ at part))))
        (trie-has? entries bit) (let [at (trie-entry-slot entries bit width)]
                                  (if (= k (%get node at)) (%get node (unchecked-add at part)) otherwise))
        (trie-has? (trie-child-bits node) bit) (let [^Objects child (%get node (trie-child-slot node bit))]
                                                 (recur child (bit-shift-right h 5)))
        :else otherwise))))

;; One change, or all those of a transient. It keeps the count of entries.
(defclass ^:open druse.TrieEdit [] [owner ^long width ^:mutable ^long size]
  (stamp ^Objects [this ^Objects node ^long entries ^long children]
    (%set node 0 entries)
    (%set node 1 children)
    (%set node 2 owner)
    node)
  (with-slot ^Objects [this ^Objects node ^long at x]
    (cond
      (identical? (%get node at) x) node
      (and owner (identical? (%get node 2) owner)) (do (%set node at x) node)
      :else (let [copy (objects-with node at x)]
              (%set copy 2 owner)
              copy)))
  (with-value ^Objects [this ^Objects node ^long at v]
    (if (== width 2) (.with-slot this node (inc at) v) node))
  (with-entry ^Objects [this ^Objects node ^long at ^long entries k v]
    (let [wider (objects-with-gap node at width)]
      (%set wider at k)
      (when (== width 2) (%set wider (inc at) v))
      (set! size (inc size))
      (.stamp this wider entries (trie-child-bits node))))

  ;; Moves the entry at `at` into a new child.
  (pushed-down ^Objects [this ^Objects node ^long at ^long bit ^long shift]
    (let [child (%array Objects (+ 3 width))
          place (- (inc (trie-child-slot node bit)) width)
          parent (objects-resized node at (- (inc (%length node)) width))]
      (%copy node at child 3 width)
      (.stamp this child (if (> shift 30) -1 (trie-bit (trie-hash (%get node at)) shift)) 0)
      (%copy node (+ at width) parent at (- place at))
      (%set parent place child)
      (%copy node (+ place width) parent (inc place) (- (%length node) place width))
      (.stamp this parent (bit-xor (trie-entry-bits node) bit) (bit-or (trie-child-bits node) bit))))

  (put-in ^Objects [this ^Objects node ^long shift ^long h k v]
    (let [entries (trie-entry-bits node)
          bit (trie-bit h shift)
          at (trie-entry-slot entries bit width)]
      (cond
        (< entries 0) (.put-in-bucket this node k v)

        (trie-has? (trie-child-bits node) bit)
        (let [slot (trie-child-slot node bit)]
          (.with-slot this node slot (.put-in this (%get node slot) (+ shift 5) h k v)))

        (not (trie-has? entries bit)) (.with-entry this node at (bit-or entries bit) k v)
        (= k (%get node at)) (.with-value this node at v)

        :else
        (let [parent (.pushed-down this node at bit (+ shift 5))
              slot (trie-child-slot parent bit)]
          (%set parent slot (.put-in this (%get parent slot) (+ shift 5) h k v))
          parent))))

  ;; nil hashes to 0, so at the front of its bucket it is the first key of all.
  (put-in-bucket ^Objects [this ^Objects node k v]
    (let [at (key-index node 3 (%length node) width k)]
      (if (< at 0)
        (.with-entry this node (if (nil? k) 3 (%length node)) -1 k v)
        (.with-value this node at v))))

  (take-from ^Objects [this ^Objects node ^long shift ^long h k]
    (let [entries (trie-entry-bits node)
          children (trie-child-bits node)
          bit (trie-bit h shift)
          at (trie-entry-slot entries bit width)]
      (cond
        (< entries 0) (.take-from-bucket this node k)

        (trie-has? children bit)
        (let [slot (trie-child-slot node bit)
              child (.take-from this (%get node slot) (+ shift 5) h k)]
          (if (== (%length child) 3)
            (.stamp this (objects-without node slot 1) entries (bit-xor children bit))
            (.with-slot this node slot child)))

        (and (trie-has? entries bit) (= k (%get node at)))
        (do (set! size (dec size))
            (.stamp this (objects-without node at width) (bit-xor entries bit) children))

        :else node)))

  ;; As on the JVM, a transient fills the hole with the last entry.
  (take-from-bucket ^Objects [this ^Objects node k]
    (let [at (key-index node 3 (%length node) width k)
          last-at (- (%length node) width)]
      (if (< at 0)
        node
        (let [fill? (and (some? owner) (some? k) (< at last-at))
              narrower (objects-without node (if fill? last-at at) width)]
          (when fill? (%copy node last-at narrower at width))
          (set! size (dec size))
          (.stamp this narrower -1 0)))))

  (live-size ^long [this]
    (when (< size 0) (throw-spent-transient))
    size)
  (finish-edit ^long [this]
    (let [n (.live-size this)]
      (set! size -1)
      n)))

(defn- trie-bits ^long [^Objects node]
  (let [entries (trie-entry-bits node)]
    (if (< entries 0) 0 (bit-or entries (trie-child-bits node)))))

;; Whether what comes next in a node is the entry at `at`. `pending` has the bits still to visit.
(defn- trie-entry-next? ^boolean [^Objects node ^long pending ^long at]
  (let [entries (trie-entry-bits node)]
    (if (< entries 0) (< at (%length node)) (trie-has? entries (lowest-bit pending)))))

(defn- lowest-bit ^long [^long bits] (bit-and bits (unchecked-subtract 0 bits)))
(defn- without-lowest-bit ^long [^long bits] (bit-and bits (unchecked-dec bits)))

;; A `view` of 3 calls `(f acc key value)`. It leaves a Reduced wrapped.
(defn- trie-reduce [^Objects node ^long width ^long view f start]
  (loop [pending (trie-bits node), at 3, acc start]
    (let [entry? (trie-entry-next? node pending at)]
      (if (or entry? (> pending 0))
        (let [acc (cond
                    (not entry?) (trie-reduce (%get node (trie-child-slot node (lowest-bit pending))) width view f acc)
                    (== view 3) (f acc (%get node at) (%get node (inc at)))
                    :else (f acc (pair-view node at view)))]
          (if (instance? Reduced acc)
            acc
            (recur (without-lowest-bit pending) (if entry? (+ at width) at) acc)))
        acc))))

;; `above` is where to go on in the parent, kept as one of these.
(defclass clojure.lang.PersistentHashMap$NodeSeq [ASeq]
  [^Objects node ^long pending ^long at above ^long width ^long view]
  (first [this] (pair-view node at view))
  (next [this] (trie-seq-from node (without-lowest-bit pending) (+ at width) above width view)))

(defn- ^:opaque trie-seq [^Objects root ^long width ^long view]
  (trie-seq-from root (trie-bits root) 3 nil width view))

(defn- trie-seq-from [^Objects node ^long pending ^long at above ^long width ^long view]
  (cond
    (trie-entry-next? node pending at) (PersistentHashMap$NodeSeq. node pending at above width view)

    (> pending 0)
    (let [^Objects child (%get node (trie-child-slot node (lowest-bit pending)))
          later (PersistentHashMap$NodeSeq. node (without-lowest-bit pending) at above width view)]
      (recur child (trie-bits child) 3 later width view))

    (instance? PersistentHashMap$NodeSeq above)
    (recur (.-node above) (.-pending above) (.-at above) (.-above above) width view)))
