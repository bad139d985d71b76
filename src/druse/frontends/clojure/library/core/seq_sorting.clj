;; Sorting, shuffling and choosing by a key.

;; A stable merge sort. `to` and `from` start with the same items between `start` and `end`.
(defn- merge-sort-into [^:known after? ^Objects from ^Objects to ^long start ^long end]
  (if (<= (- end start) 6)
    (loop [i (inc start)]
      (when (< i end)
        (let [x (%get to i)]
          (loop [j i]
            (if (and (> j start) (after? (%get to (dec j)) x))
              (do (%set to j (%get to (dec j))) (recur (dec j)))
              (%set to j x))))
        (recur (inc i))))
    (let [middle (bit-shift-right (+ start end) 1)]
      (merge-sort-into after? to from start middle)
      (merge-sort-into after? to from middle end)
      (if (after? (%get from (dec middle)) (%get from middle))
        (loop [i start, j middle, k start]
          (cond
            (== i middle) (%copy from j to k (- end j))
            (== j end) (%copy from i to k (- middle i))
            (after? (%get from i) (%get from j)) (do (%set to k (%get from j)) (recur i (inc j) (inc k)))
            :else (do (%set to k (%get from i)) (recur (inc i) j (inc k)))))
        (%copy from start to start (- end start)))))
  nil)

(defn- sort-objects [^:known after? ^Objects items]
  (let [n (%length items), spare (%array Objects n)]
    (%copy items 0 spare 0 n)
    (merge-sort-into after? spare items 0 n)
    items))

;; As on the JVM, an array of objects is sorted in place.
(defn- sorted-seq [^:known after? coll]
  (or (seq-of-array (sort-objects after? (if (instance? Objects coll) coll (seq-to-objects coll))))
      PersistentList/EMPTY))

(defn- naturally-after? ^boolean [a b]
  (if (and (%fixnum? a) (%fixnum? b)) (> a b) (< (long (compare b a)) 0)))

(defn- ordered-after? ^boolean [order a b]
  (if (instance? Closure order)
    (let [answer (order b a)]
      (cond (true? answer) true, (false? answer) false, :else (< (long answer) 0)))
    (let [^Comparator order order] (< (long (.compare order b a)) 0))))

(defn sort
  ([coll] (sorted-seq naturally-after? coll))
  ([order coll] (sorted-seq (fn [a b] (ordered-after? order a b)) coll)))

(defn sort-by
  ([key-of coll] (sorted-seq (fn [a b] (naturally-after? (key-of a) (key-of b))) coll))
  ([key-of order coll] (sorted-seq (fn [a b] (ordered-after? order (key-of a) (key-of b))) coll)))

(defn comparator [before?]
  (fn [a b] (cond (before? a b) -1, (before? b a) 1, :else 0)))

(defn shuffle [^Collection coll]
  (let [items (seq-to-objects coll)]
    (loop [i (dec (%length items))]
      (when (> i 0)
        (let [j (long (rand-int (inc i))), x (%get items i)]
          (%set items i (%get items j))
          (%set items j x))
        (recur (dec i))))
    (vector-of-array items)))

(defn rand-nth [coll] (nth coll (rand-int (count coll))))

;; Of equal keys the last wins. NaN shows that the first two are compared the other way round.
(defn- best-by-key [^:known beats? ^:known matches? key-of a b more]
  (let [key-a (key-of a), key-b (key-of b), a-wins? (beats? key-a key-b), w (walk-of more)]
    (loop [best (if a-wins? a b), best-key (if a-wins? key-a key-b)]
      (let [x (.pull w)]
        (if (walk-end? x)
          best
          (let [k (key-of x)]
            (if (matches? k best-key) (recur x k) (recur best best-key))))))))

(defn max-key
  ([key-of a] a)
  ([key-of a b] (if (> (key-of a) (key-of b)) a b))
  ([key-of a b & more] (best-by-key > >= key-of a b more)))

(defn min-key
  ([key-of a] a)
  ([key-of a b] (if (< (key-of a) (key-of b)) a b))
  ([key-of a b & more] (best-by-key < <= key-of a b more)))
