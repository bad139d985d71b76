;; java.util's mutable lists and queues.

(defclass ^:abstract java.util.RandomAccess [] [])
(defclass ^:abstract java.lang.Cloneable [] [])
(defclass ^:abstract java.util.Queue [Collection] [])
(defclass ^:abstract java.util.Deque [Queue] [])

(defn- same-object? ^boolean [a b] (same-element? a b true))
(defn- or-no-such-element [coll x] (if (.isEmpty coll) (throw (NoSuchElementException.)) x))
(defn- required-element [x] (if (nil? x) (throw (NullPointerException.)) x))

(defn- filled [coll source]
  (when-not (instance? Number source) (.addAll coll source))
  coll)

(defn- remove-those ^boolean [coll unwanted?]
  (let [doomed (filterv unwanted? coll)]
    (run! (fn [x] (.remove-element coll x)) doomed)
    (pos? (count doomed))))

;; The front end sends `remove-element` for a `.remove` whose operand is plainly an object.
(extend-class Object
  (remove-element [this x] (.remove this x)))

(defclass ^:abstract druse.MutableCollection [Collection Cloneable Serializable] []
  (isEmpty ^boolean [this] (== (count this) 0))
  (iterator [this] (SeqIterator. (seq-of-array (.toArray this))))
  (contains ^boolean [this x] (some (fn [each] (same-object? x each)) this))
  (containsAll ^boolean [this others] (every? (fn [x] (.contains this x)) others))
  (addAll ^boolean [this others] (reduce (fn [changed? x] (or (.add this x) changed?)) false (into [] others)))
  (removeAll ^boolean [this others] (remove-those this (fn [x] (.contains others x))))
  (retainAll ^boolean [this others] (remove-those this (fn [x] (not (.contains others x)))))
  (toString [this] (array-text this element-text)))

;; A circular buffer, whose length is a power of two.
(defclass ^:abstract druse.Ring [MutableCollection] [^:mutable ^Objects items ^:mutable ^long start ^:mutable ^long cnt]
  (defn new
    ([] (%new Self (%array Objects 8) 0 0))
    ([source] (filled (%new Self (%array Objects 8) 0 0) source)))
  (size ^long [this] cnt)
  (isEmpty ^boolean [this] (== cnt 0))
  (clear [this] (set! items (%array Objects 8)) (set! start 0) (set! cnt 0) nil)
  (toArray [this] (ring-copy this cnt))
  (add ^boolean [this x] (ring-insert this cnt x) true)
  (remove ^boolean [this x] (.remove-element this x))
  (remove-element ^boolean [this x]
    (let [i (ring-index-of this x)]
      (when (>= i 0) (ring-delete this i) true))))

(defn- ring-slot ^long [^Ring r ^long i] (bit-and (+ (.-start r) i) (dec (%length (.-items r)))))
(defn- ring-get [^Ring r ^long i] (%get (.-items r) (ring-slot r i)))
(defn- ring-set [^Ring r ^long i x] (%set (.-items r) (ring-slot r i) x) nil)

(defn- ring-copy ^Objects [^Ring r ^long length]
  (let [copy (%array Objects length)]
    (dotimes [i (.-cnt r)] (%set copy i (ring-get r i)))
    copy))

(defn- ring-index-of ^long [^Ring r x]
  (loop [i 0]
    (cond
      (== i (.-cnt r)) -1
      (same-object? x (ring-get r i)) i
      :else (recur (inc i)))))

(defn- ring-insert [^Ring r ^long at x]
  (let [n (.-cnt r)]
    (when (== n (%length (.-items r)))
      (set! (.-items r) (ring-copy r (* 2 n)))
      (set! (.-start r) 0))
    (if (== at 0)
      (set! (.-start r) (ring-slot r -1))
      (loop [i n] (when (> i at) (ring-set r i (ring-get r (dec i))) (recur (dec i)))))
    (set! (.-cnt r) (inc n))
    (ring-set r at x)))

(defn- ring-delete [^Ring r ^long at]
  (let [x (ring-get r at), n (dec (.-cnt r))]
    (if (== at 0)
      (do (ring-set r 0 nil) (set! (.-start r) (ring-slot r 1)))
      (loop [i at] (if (< i n) (do (ring-set r i (ring-get r (inc i))) (recur (inc i))) (ring-set r n nil))))
    (set! (.-cnt r) n)
    x))

(defn- list-index ^long [^long i ^long length]
  (if (and (>= i 0) (< i length))
    i
    (throw (IndexOutOfBoundsException. (str "Index " i " out of bounds for length " length)))))

(defclass ^:abstract druse.MutableList [Ring List] []
  (get [this ^long i] (ring-get this (list-index i cnt)))
  (set [this ^long i x] (let [old (.get this i)] (ring-set this i x) old))
  (add [this ^long i x] (ring-insert this (list-index i (inc cnt)) x))
  (remove [this x] (if (instance? Long x) (ring-delete this (list-index x cnt)) (.remove-element this x)))
  (indexOf ^long [this x] (ring-index-of this x))
  (equals ^boolean [this other] (and (instance? List other) (sequential-equals this other)))
  (hashCode ^long [this] (ordered-hash-code this))
  (sort [this order] (.refill this (if (nil? order) (sort this) (sort order this))))
  (refill [this source] (let [all (into [] source)] (.clear this) (.addAll this all) nil)))

(defclass ^:abstract druse.RingDeque [Ring Deque] []
  (addFirst [this x] (ring-insert this 0 x))
  (addLast [this x] (ring-insert this cnt x))
  (push [this x] (ring-insert this 0 x))
  (offer [this x] (.add this x))
  (offerLast [this x] (.add this x))
  (offerFirst [this x] (ring-insert this 0 x) true)
  (peekFirst [this] (when (> cnt 0) (ring-get this 0)))
  (peekLast [this] (when (> cnt 0) (ring-get this (dec cnt))))
  (pollFirst [this] (when (> cnt 0) (ring-delete this 0)))
  (pollLast [this] (when (> cnt 0) (ring-delete this (dec cnt))))
  (getFirst [this] (or-no-such-element this (.peekFirst this)))
  (getLast [this] (or-no-such-element this (.peekLast this)))
  (removeFirst [this] (.getFirst this) (.pollFirst this))
  (removeLast [this] (.getLast this) (.pollLast this))
  (peek [this] (.peekFirst this))
  (poll [this] (.pollFirst this))
  (pop [this] (.removeFirst this))
  (remove [this] (.removeFirst this)))

(defclass java.util.ArrayList [MutableList RandomAccess] [])
(defclass java.util.ArrayDeque [RingDeque] [])
(defclass java.util.LinkedList [MutableList RingDeque] [])

(defclass java.util.Stack [MutableList RandomAccess] []
  (empty ^boolean [this] (== cnt 0))
  (push [this x] (ring-insert this cnt x) x)
  (peek [this] (if (> cnt 0) (ring-get this (dec cnt)) (throw (EmptyStackException.))))
  (pop [this] (.peek this) (ring-delete this (dec cnt))))

;; A binary heap. Equal elements leave it in the same order as on the JVM.
(defclass java.util.PriorityQueue [Ring Queue] [order]
  (defn new
    ([] (PriorityQueue. 0 nil))
    ([source]
     (cond
       (instance? Collection source) (heap-of source)
       (instance? Number source) (PriorityQueue. 0 nil)
       :else (PriorityQueue. 0 source)))
    ([capacity order] (%new PriorityQueue (%array Objects 8) 0 0 order)))
  (comparator [this] order)
  (add ^boolean [this x] (ring-insert this cnt (required-element x)) (sift-up this (dec cnt) x) true)
  (offer ^boolean [this x] (.add this x))
  (peek [this] (when (> cnt 0) (ring-get this 0)))
  (poll [this] (when (> cnt 0) (heap-delete this 0)))
  (remove [this] (or-no-such-element this nil) (.poll this))
  (remove-element ^boolean [this x]
    (let [i (ring-index-of this x)]
      (when (>= i 0) (heap-delete this i) true))))

(defn- heap-after? ^boolean [^PriorityQueue q a b]
  (let [order (.-order q)]
    (> (long (if (nil? order) (compare a b) (.compare order a b))) 0)))

(defn- heap-before? ^boolean [^PriorityQueue q a b]
  (let [order (.-order q)]
    (< (long (if (nil? order) (compare a b) (.compare order a b))) 0)))

(defn- sift-up [^PriorityQueue q ^long at x]
  (let [parent (bit-shift-right (dec at) 1)]
    (if (and (> at 0) (heap-before? q x (ring-get q parent)))
      (do (ring-set q at (ring-get q parent)) (recur q parent x))
      (ring-set q at x))))

(defn- sift-down [^PriorityQueue q ^long at x]
  (let [left (inc (* 2 at)), right (inc left)
        child (if (and (< right (.-cnt q)) (heap-after? q (ring-get q left) (ring-get q right))) right left)]
    (if (and (< child (.-cnt q)) (heap-after? q x (ring-get q child)))
      (do (ring-set q at (ring-get q child)) (recur q child x))
      (ring-set q at x))))

(defn- heap-delete [^PriorityQueue q ^long at]
  (let [x (ring-get q at), moved (ring-delete q (dec (.-cnt q)))]
    (when (< at (.-cnt q))
      (sift-down q at moved)
      (when (identical? moved (ring-get q at)) (sift-up q at moved)))
    x))

(defn- heap-of [source]
  (let [^PriorityQueue q (PriorityQueue. 0 (when (or (instance? PriorityQueue source) (instance? TreeSet source))
                                             (.comparator source)))]
    (run! (fn [x] (ring-insert q (.-cnt q) (required-element x))) source)
    (loop [i (dec (quot (.-cnt q) 2))]
      (when (>= i 0) (sift-down q i (ring-get q i)) (recur (dec i))))
    q))

(defclass ^:abstract java.util.Collections [] []
  (defn sort ([items] (.sort items nil)) ([items order] (.sort items order)))
  (defn reverse [items] (.refill items (reverse items)))
  (defn shuffle [items] (.refill items (shuffle items)))
  (defn swap [items i j] (.set items i (.set items j (.get items i))) nil)
  (defn reverseOrder [] (fn [a b] (compare b a))))
