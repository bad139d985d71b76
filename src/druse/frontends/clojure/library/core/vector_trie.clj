;; The 32-way trie that holds all of a vector but its tail. `size` counts the elements in the trie.
;; A node that a transient may change in place has a 33rd slot, which holds that transient's token.

(defn- vector-shift ^long [^long size]
  (cond
    (<= size 0x400) 5
    (<= size 0x8000) 10
    (<= size 0x100000) 15
    (<= size 0x2000000) 20
    (<= size 0x40000000) 25
    :else 30))

(defn- vector-leaf ^Objects [root ^long size ^long i]
  (loop [node root, shift (vector-shift size)]
    (if (== shift 0)
      node
      (recur (%get node (bit-and (bit-shift-right i shift) 31)) (unchecked-subtract shift 5)))))

(defn- vector-node-to-edit ^Objects [node ^:known owner]
  (if (and owner (instance? Objects node) (== (%length node) 33) (identical? (%get node 32) owner))
    node
    (let [copy (%array Objects (if owner 33 32))]
      (when (instance? Objects node) (%copy node 0 copy 0 32))
      (when owner (%set copy 32 owner))
      copy)))

;; Puts `x` on the path to index `i`: as an element if `level` is 0, and as a leaf if it is 5.
(defn- vector-put ^Objects [node ^long shift ^long level ^long i x ^:known owner]
  (let [top (vector-node-to-edit node owner)]
    (loop [parent top, shift shift]
      (let [slot (bit-and (bit-shift-right i shift) 31)]
        (if (== shift level)
          (%set parent slot x)
          (let [child (vector-node-to-edit (%get parent slot) owner)]
            (%set parent slot child)
            (recur child (- shift 5))))))
    top))

(defn- vector-add-leaf [root ^long size leaf ^:known owner]
  (let [shift (vector-shift (+ size 32))
        top (if (== shift (vector-shift size))
              root
              (let [above (vector-node-to-edit nil owner)]
                (%set above 0 root)
                above))]
    (vector-put top shift 5 size leaf owner)))

(defn- vector-drop-leaf [root ^long size ^:known owner]
  (let [left (- size 32)]
    (cond
      (== left 0) nil
      (< (vector-shift left) (vector-shift size)) (%get root 0)
      :else (vector-put root (vector-shift size) 5 left nil owner))))

;; `tail` has room to spare, and `cnt` is -1 after `persistent!`.
(defclass ^:open clojure.lang.PersistentVector$TransientVector [AFn ITransientVector]
  [^:mutable ^long cnt ^:mutable ^long in-trie ^:mutable root ^:mutable ^Objects tail ^:mutable token]
  (owner-token [this]
    (when (nil? token) (set! token (Object.)))
    token)
  (count ^long [this]
    (when (< cnt 0) (throw-spent-transient))
    cnt)
  (conj [this x]
    (when (== (- (.count this) in-trie) (%length tail)) (.make-room this))
    (%set tail (- cnt in-trie) x)
    (set! cnt (inc cnt))
    this)
  (make-room [this]
    (if (< (%length tail) 32)
      (set! tail (objects-resized tail (%length tail) (if (< (%length tail) 8) 8 32)))
      (do (set! root (vector-add-leaf root in-trie tail (.owner-token this)))
          (set! in-trie cnt)
          (set! tail (%array Objects 32))))
    nil)
  (nth [this ^long i]
    (cond
      (or (< i 0) (>= i (.count this))) (throw-out-of-bounds)
      (>= i in-trie) (%get tail (- i in-trie))
      :else (%get (vector-leaf root in-trie i) (bit-and i 31))))
  (nth [this ^long i otherwise] (if (and (< i (.count this)) (>= i 0)) (.nth this i) otherwise))
  (valAt [this k] (.valAt this k nil))
  (valAt [this k otherwise] (.nth this (index-or-negative k) otherwise))
  (invoke [this k] (.nth this (required-index k)))
  (assoc [this k x] (.assocN this (required-index k) x))
  (assocN [this ^long i x]
    (cond
      (or (> i (.count this)) (< i 0)) (throw-out-of-bounds)
      (== i cnt) (.conj this x)
      (>= i in-trie) (%set tail (- i in-trie) x)
      :else (set! root (vector-put root (vector-shift in-trie) 0 i x (.owner-token this))))
    this)
  (pop [this]
    (when (== (.count this) 0) (throw-empty-pop))
    (set! cnt (dec cnt))
    (%set tail (- cnt in-trie) nil)
    (when (and (== cnt in-trie) (> cnt 0))
      (set! tail (objects-resized (vector-leaf root in-trie (dec cnt)) 32 32))
      (set! root (vector-drop-leaf root in-trie (.owner-token this)))
      (set! in-trie (- in-trie 32)))
    this)
  (persistent [this]
    (let [n (.count this)
          used (- n in-trie)]
      (set! cnt -1)
      (PersistentVector. n root (if (== used (%length tail)) tail (objects-resized tail used used)) nil 0))))

(defn- new-transient-vector ^PersistentVector$TransientVector []
  (PersistentVector$TransientVector. 0 0 nil (%array Objects 4) nil))

(defn- index-or-negative ^long [^:known k]
  (cond
    (%fixnum? k) k
    (integer? k) (long (.longValue k))
    :else -1))

(defn- required-index ^long [^:known k]
  (cond
    (%fixnum? k) k
    (integer? k) (long (.longValue k))
    :else (throw-bad-argument "Key must be integer")))
