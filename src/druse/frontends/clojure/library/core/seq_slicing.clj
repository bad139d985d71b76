;; Taking, dropping and partitioning.

(defn- take-step [n coll]
  (let [left (whole-steps n)]
    (when (> left 0)
      (when-let [s (seq coll)]
        (cons (first s) (lazily take-step (dec left) (rest s)))))))

(defn take
  ([n] (taking-transducer n))
  ([n coll] (lazily take-step n coll)))

(defn- take-while-step [pred coll]
  (when-let [s (seq coll)]
    (let [x (first s)]
      (when (pred x) (cons x (lazily take-while-step pred (rest s)))))))

(defn take-while
  ([pred] (fn [rf] (fn ([] (rf)) ([acc] (rf acc)) ([acc x] (if (pred x) (rf acc x) (reduced acc))))))
  ([pred coll] (lazily take-while-step pred coll)))

(defn- drop-step [n coll] (skip-items coll (whole-steps n)))

(defn drop
  ([n] (fn [rf]
         (let [left (Counter. (whole-steps n))]
           ((filtering-transducer (fn [_] (not (.count-down left)))) rf))))
  ([n coll] (lazily drop-step n coll)))

(defn- drop-while-step [pred coll]
  (let [s (seq coll)]
    (if (and s (pred (first s))) (recur pred (rest s)) s)))

(defn drop-while
  ([pred] (fn [rf]
            (let [begun (volatile! false)]
              ((filtering-transducer (fn [x] (or @begun (vreset! begun (not (pred x)))))) rf))))
  ([pred coll] (lazily drop-while-step pred coll)))

(defn- take-nth-step [n coll]
  (when-let [s (seq coll)]
    (cons (first s) (lazily take-nth-step n (drop n s)))))

(defn take-nth
  ([n] (fn [rf] ((filtering-transducer (with-index (fn [i _] (zero? (rem i n))))) rf)))
  ([n coll] (lazily take-nth-step n coll)))

(defn take-last [n coll]
  (loop [s (seq coll), ahead (skip-items s (whole-steps n))]
    (if ahead (recur (next s) (next ahead)) s)))

(defn drop-last
  ([coll] (drop-last 1 coll))
  ([n coll] (map (fn [x _] x) coll (drop n coll))))

(defn butlast [coll]
  (let [items (seq-to-objects coll)]
    (when (> (%length items) 1)
      (seq (vector-of-array (resize-objects items (dec (%length items))))))))

(defn split-at [n coll] [(take n coll) (drop n coll)])
(defn split-with [pred coll] [(take-while pred coll) (drop-while pred coll)])

;; Up to `n` items from the start of the seq `s`, which is realised no further than they are.
(defn- leading-items ^Objects [s ^long n]
  (let [buffer (ChunkBuffer. (cond (< n 0) 0, (< n 32) n, :else 32))
        w (walk-of s)]
    (loop [left n]
      (when (> left 0)
        (let [x (.pull w)]
          (when-not (walk-end? x)
            (.add-growing buffer x)
            (recur (dec left))))))
    (.to-objects buffer)))

(defn- realised-seq-of [^Objects items] (lazily nil nil (seq-of-array items)))

;; `padding` is a function that gives what fills a last, short part, or nil if that part is dropped.
(defn- partition-lazily [n stride padding coll]
  (lazily
   (fn step [_ coll]
     (when-let [s (seq coll)]
       (let [items (leading-items s (whole-steps n)), part (realised-seq-of items)]
         (cond
           (= n (%length items)) (cons part (lazily step nil (nthrest s stride)))
           padding (list (take n (concat part (padding))))))))
   nil coll))

(defn partition
  ([n coll] (partition-lazily n n nil coll))
  ([n stride coll] (partition-lazily n stride nil coll))
  ([n stride pad coll] (partition-lazily n stride (fn [] pad) coll)))

(defn partition-all
  ([n] (batching-transducer (long n)))
  ([n coll] (partition-all n n coll))
  ([n stride coll]
   (lazily
    (fn step [_ coll]
      (when-let [s (seq coll)]
        (cons (realised-seq-of (leading-items s (whole-steps n))) (lazily step nil (nthrest s stride)))))
    nil coll)))

;; A run is lazy, so it may be endless.
(defn- partition-by-step [f coll]
  (when-let [s (seq coll)]
    (let [x (first s), mark (f x)
          run (cons x (take-while (fn [y] (= mark (f y))) (rest s)))]
      (cons run (lazily partition-by-step f (lazily after-run-step run s))))))

(defn- after-run-step [run s] (skip-items s (count-items run)))

(defn partition-by
  ([f] (grouping-transducer f))
  ([f coll] (lazily partition-by-step f coll)))
