;; Taking, dropping and partitioning.

(defn- ^:opaque take-step [n coll]
  (let [left (whole-steps n)]
    (when (> left 0)
      (when-let [s (seq coll)]
        (cons (first s) (lazy-tail take-step (dec left) (rest s)))))))

(defn take
  ([^:known n] (taking-transducer n))
  ([n coll] (lazily take-step n coll)))

(defn- ^:opaque take-while-step [pred coll]
  (when-let [s (seq coll)]
    (let [x (first s)]
      (when (pred x) (cons x (lazy-tail take-while-step pred (rest s)))))))

(defn take-while
  ([pred] (fn [rf] (fn ([] (rf)) ([acc] (rf acc)) ([acc x] (if (pred x) (rf acc x) (reduced acc))))))
  ([pred coll] (lazily take-while-step pred coll)))

(defn- drop-step [n coll] (skip-items coll (whole-steps n)))

(defn drop
  ([n] (fn [rf]
         (let [left (Counter. (whole-steps n))]
           ((filtering-transducer (fn [_] (not (.count-down left)))) rf))))
  ([n coll] (lazily drop-step n coll)))

(defn- ^:opaque drop-while-step [pred coll]
  (let [s (seq coll)]
    (if (and s (pred (first s))) (recur pred (rest s)) s)))

(defn drop-while
  ([pred] (fn [rf]
            (let [begun (volatile! false)]
              ((filtering-transducer (fn [x] (or @begun (vreset! begun (not (pred x)))))) rf))))
  ([pred coll] (lazily drop-while-step pred coll)))

(defn- ^:opaque take-nth-step [n coll]
  (when-let [s (seq coll)]
    (cons (first s) (lazy-tail take-nth-step n (lazy-tail drop-step n s)))))

(defn take-nth
  ([n] (fn [rf] ((filtering-transducer (with-index (fn [i _] (zero? (rem i n))))) rf)))
  ([n coll] (lazily take-nth-step n coll)))

(defn take-last [n coll]
  (let [s (seq coll), n (whole-steps n)]
    (if (owned-cells? s)
      (last-items (walk-of s) (max n 0))
      (loop [s s, ahead (skip-items s n)]
        (if ahead (recur (next s) (next ahead)) s)))))

(defn- last-items [^Walk w ^long n]
  (let [batch (max n 32)]
    (loop [before nil, items (filled-up (%objects) w batch)]
      (if (== batch (%length items))
        (recur items (filled-up (%objects) w batch))
        (let [both (concat before items)]
          (skip-items both (- (count both) n)))))))

(defn drop-last
  ([coll] (drop-last 1 coll))
  ([n coll] (map (fn [x _] x) coll (drop n coll))))

(defn butlast [coll]
  (let [items (seq-to-objects coll)]
    (when (> (%length items) 1)
      (seq (vector-of-array (resize-objects items (dec (%length items))))))))

(defn split-at [n coll] [(take n coll) (drop n coll)])
(defn split-with [pred coll] [(take-while pred coll) (drop-while pred coll)])

;; The items of `kept`, and then those of `w` until there are `n`.
(defn- filled-up ^Objects [^Objects kept ^Walk w ^long n]
  (let [size (%length kept)
        buffer (%new ChunkBuffer (resize-objects kept (max size (min n 32))) size)]
    (loop []
      (when (< (.-size buffer) n)
        (let [x (.pull w)]
          (when-not (walk-end? x)
            (.add-growing buffer x)
            (recur)))))
    (.to-objects buffer)))

;; What is left of `items` after `n`. Any more than it has are dropped from `w`.
(defn- left-after ^Objects [^Objects items ^Walk w ^long n]
  (let [size (%length items), left (%array Objects (max 0 (- size n)))]
    (%copy items (min n size) left 0 (%length left))
    (loop [i size]
      (when (and (< i n) (not (walk-end? (.pull w)))) (recur (inc i))))
    left))

;; `ending` is given a short part, and gives the rest of the result. If it is nil, such parts count.
(defn- partition-lazily [n stride ending coll]
  (lazily
   (fn step [kept w]
     (when w
       (let [size (max 0 (whole-steps n)), seen (filled-up kept w (max size 1))]
         (when (> (%length seen) 0)
           (let [part (lazily nil nil (when (> size 0) (seq-of-array seen)))]
             (if (and ending (not (= n (min size (%length seen)))))
               (ending part)
               (cons part (lazy-tail step (left-after seen w (max 0 (whole-steps stride))) w))))))))
   (%objects) (walk-of coll)))

(defn partition
  ([n coll] (partition n n coll))
  ([n stride coll] (partition-lazily n stride (fn [_] nil) coll))
  ([n stride pad coll] (partition-lazily n stride (fn [part] (list (take n (concat part pad)))) coll)))

(defn partition-all
  ([n] (batching-transducer (long n)))
  ([n coll] (partition-all n n coll))
  ([n stride coll] (partition-lazily n stride nil coll)))

;; A run is lazy, so it may be endless.
(defn- ^:opaque partition-by-step [f coll]
  (when-let [s (seq coll)]
    (let [x (first s), mark (f x)
          run (cons x (take-while (fn [y] (= mark (f y))) (rest s)))]
      (cons run (lazily partition-by-step f (lazily after-run-step run s))))))

(defn- after-run-step [run s] (skip-items s (count-items run)))

(defn partition-by
  ([f] (grouping-transducer f))
  ([f coll] (lazily partition-by-step f coll)))
