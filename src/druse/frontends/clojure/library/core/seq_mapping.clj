;; Lazy functions that change, drop or join items. Those on one collection keep its chunks.

(defn- ^:opaque map-step [f coll]
  (let [s (seq coll)]
    (cond
      (nil? s) nil
      (instance? IChunkedSeq s)
      (let [c (chunk-first s), from (.-items c), start (.-start c), n (- (.-end c) start)
            items (%array Objects n)]
        (dotimes [i n] (%set items i (f (%get from (+ start i)))))
        (chunk-onto items 0 (after-chunk map-step f s)))
      :else (cons (f (first s)) (lazy-tail map-step f (rest s))))))

(defn- map-two [f a b]
  (lazy-seq
   (let [a (seq a), b (seq b)]
     (when (and a b)
       (cons (f (first a) (first b)) (map-two f (rest a) (rest b)))))))

(defn- map-three [f a b c]
  (lazy-seq
   (let [a (seq a), b (seq b), c (seq c)]
     (when (and a b c)
       (cons (f (first a) (first b) (first c)) (map-three f (rest a) (rest b) (rest c)))))))

;; For each place that all of `colls` have, a seq of their items there.
(defn- ^:opaque columns-step [_ colls]
  (let [tails (seq-to-objects colls), n (%length tails), heads (%array Objects n)]
    (dotimes [i n] (%set tails i (seq (%get tails i))))
    (when (every? some? tails)
      (dotimes [i n]
        (%set heads i (first (%get tails i)))
        (%set tails i (rest (%get tails i))))
      (cons (seq-of-array heads) (lazy-tail columns-step nil tails)))))

(defn- columns-of [colls] (lazily columns-step nil colls))

(defn map
  ([^:known f] (mapping-transducer f))
  ([f coll] (lazily map-step f coll))
  ([f a b] (map-two f a b))
  ([f a b c] (map-three f a b c))
  ([f a b c & more] (map (fn [column] (apply f column)) (columns-of (list* a b c more)))))

;; What `(f x)` gives for each item, up to `::for-stop` and without `::for-skip`.
(defn- ^:opaque select-step [f coll]
  (let [s (seq coll)]
    (cond
      (nil? s) nil

      (instance? IChunkedSeq s)
      (let [c (chunk-first s), from (.-items c), end (.-end c)
            items (%array Objects (- end (.-start c)))]
        (loop [i (.-start c), n 0]
          (if (< i end)
            (let [y (f (%get from i))]
              (cond
                (identical? y :clojure.core/for-skip) (recur (inc i) n)
                (identical? y :clojure.core/for-stop) (items-onto items n nil)
                :else (do (%set items n y) (recur (inc i) (inc n)))))
            (items-onto items n (after-chunk select-step f s)))))

      :else
      (let [y (f (first s))]
        (cond
          (identical? y :clojure.core/for-skip) (recur f (rest s))
          (identical? y :clojure.core/for-stop) nil
          :else (cons y (lazy-tail select-step f (rest s))))))))

(defn- for-items [f coll] (lazily select-step f coll))

;; Each place is visited once and in order, so one counter serves the whole sequence.
(defn- with-index [^:known f]
  (let [counter (Counter. -1)]
    (fn [x] (f (.increment counter) x))))

(defn- skip-nil [x] (if (nil? x) :clojure.core/for-skip x))

(defn map-indexed
  ([f] (fn [rf] ((mapping-transducer (with-index f)) rf)))
  ([f coll] (map (with-index f) coll)))

(defn keep
  ([^:known f] (keeping-transducer f))
  ([f coll] (for-items (fn [x] (skip-nil (f x))) coll)))

(defn keep-indexed
  ([f] (fn [rf] ((keeping-transducer (with-index f)) rf)))
  ([f coll] (keep (with-index f) coll)))

(defn- ^:opaque filter-step [pred coll]
  (let [s (seq coll)]
    (cond
      (nil? s) nil

      (instance? IChunkedSeq s)
      (let [c (chunk-first s), from (.-items c), end (.-end c)
            items (%array Objects (- end (.-start c)))]
        (loop [i (.-start c), n 0]
          (if (< i end)
            (let [x (%get from i)]
              (if (pred x)
                (do (%set items n x) (recur (inc i) (inc n)))
                (recur (inc i) n)))
            (items-onto items n (after-chunk filter-step pred s)))))

      :else
      (let [x (first s), more (rest s)]
        (if (pred x) (cons x (lazy-tail filter-step pred more)) (recur pred more))))))

(defn filter
  ([^:known pred] (filtering-transducer pred))
  ([pred coll] (lazily filter-step pred coll)))

(defn remove
  ([^:known pred] (filter (fn [x] (not (pred x)))))
  ([pred coll] (filter (fn [x] (not (pred x))) coll)))

(defn random-sample
  ([chance] (filter (fn [_] (< (rand) chance))))
  ([chance coll] (filter (fn [_] (< (rand) chance)) coll)))

(defn- ^:opaque distinct-step [seen coll]
  (let [s (seq coll)]
    (when s
      (let [x (first s)]
        (if (contains? seen x)
          (recur seen (rest s))
          (cons x (lazy-tail distinct-step (conj seen x) (rest s))))))))

(defn distinct
  ([] (fn [rf] ((filtering-transducer (first-sighting-test)) rf)))
  ([coll] (lazily distinct-step #{} coll)))

(defn- first-sighting-test []
  (let [seen (volatile! #{})]
    (fn [x]
      (when-not (contains? @seen x)
        (vreset! seen (conj @seen x))))))

(defn distinct?
  (^boolean [x] true)
  (^boolean [x y] (not (= x y)))
  (^boolean [x y & more] (every? (first-sighting-test) (list* x y more))))

(defn dedupe
  ([] (fn [rf]
        (let [previous (volatile! :clojure.core/nothing)
              changed? (fn [x] (let [before @previous] (not (= before (vreset! previous x)))))]
          ((filtering-transducer changed?) rf))))
  ([coll] (sequence (dedupe) coll)))

;; The first chunk or item of `s`, and then `step` applied lazily to what follows it.
(defn- ^:opaque copy-front [s step argument]
  (if (instance? IChunkedSeq s)
    (chunk-cons (chunk-first s) (lazy-tail step argument (chunk-rest s)))
    (cons (first s) (lazy-tail step argument (rest s)))))

(defn- ^:opaque append-step [after coll]
  (let [s (seq coll)]
    (if s (copy-front s append-step after) after)))

;; `later` is a seq of the collections that follow `coll`.
(defn- ^:opaque concat-step [later coll]
  (let [s (seq coll)]
    (cond
      (nil? later) s
      s (copy-front s concat-step later)
      :else (let [after (next later), s (seq (first later))]
              (if s (copy-front s concat-step after) (lazy-tail concat-step after nil))))))

(defn- seq-step [_ coll] (seq coll))

(defn- concat-many [a b more] (lazily concat-step (cons b more) a))

(defn concat
  ([] (lazily seq-step nil nil))
  ([a] (lazily seq-step nil a))
  ([a b] (lazily append-step b a))
  ([a b & more] (concat-many a b more)))

;; Like `apply concat`, it realises the first four collections at once.
(defn- concat-all [colls]
  (let [s (realised-ahead (seq colls) 3)]
    (lazily concat-step (next s) (first s))))

(defn mapcat
  ([^:known f] (comp (map f) cat))
  ([f coll] (concat-all (map f coll)))
  ([f a b] (concat-all (map f a b)))
  ([f a b & more] (concat-all (apply map f a b more))))

(defn- ^:opaque for-nested-step [f coll]
  (let [s (seq coll)]
    (when s
      (let [inner (f (first s))]
        (when-not (identical? inner :clojure.core/for-stop)
          (if-let [items (seq inner)]
            (copy-front items append-step (lazy-tail for-nested-step f (rest s)))
            (recur f (rest s))))))))

(defn- for-nested [f coll] (lazily for-nested-step f coll))

(defn- interleave-two [a b]
  (lazy-seq
   (let [a (seq a), b (seq b)]
     (when (and a b)
       (cons (first a) (cons (first b) (interleave-two (rest a) (rest b))))))))

(defn interleave
  ([] PersistentList/EMPTY)
  ([a] (concat a))
  ([a b] (interleave-two a b))
  ([a b & more] (for-nested identity (columns-of (list* a b more)))))

(defn- ^:opaque separated-step [separator coll]
  (let [s (seq coll)]
    (when s
      (cons separator (cons (first s) (lazy-tail separated-step separator (rest s)))))))

(defn- ^:opaque interpose-step [separator coll] (rest (separated-step separator coll)))

(defn interpose
  ([separator] (interposing-transducer separator))
  ([separator coll] (lazily interpose-step separator coll)))

;; `pending` lists what is left of the children at each level, so depth costs no stack.
(defn- ^:opaque tree-step [expand pending]
  (when-let [levels (seq pending)]
    (if-let [s (seq (first levels))]
      (let [node (first s), children (expand node), after (conj (pop levels) (rest s))]
        (cons node (lazy-tail tree-step expand (if children (conj after children) after))))
      (recur expand (pop levels)))))

(defn tree-seq [branch? children root]
  (lazily tree-step (fn [node] (when (branch? node) (seq (children node)))) (list (list root))))

(defn flatten [x]
  (remove sequential? (rest (tree-seq sequential? identity x))))

(defn- reductions-from [f acc coll]
  (if (reduced? acc)
    (list (unreduced acc))
    (cons acc (lazy-seq
               (when-let [s (seq coll)]
                 (reductions-from f (f acc (first s)) (rest s)))))))

(defn reductions
  ([f coll]
   (lazy-seq
    (if-let [s (seq coll)] (reductions-from f (first s) (rest s)) (list (f)))))
  ([f init coll] (reductions-from f init coll)))

(defn replicate [n x] (take n (repeat x)))
