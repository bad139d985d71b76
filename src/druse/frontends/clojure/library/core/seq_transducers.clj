;; Transducers, and the sequences and iterators that run them.

(defclass druse.Counter [] [^:mutable ^long value]
  (increment ^long [this] (set! value (inc value)) value)
  (count-down ^boolean [this] (if (> value 0) (do (set! value (dec value)) true) false)))

(defn- mapping-transducer [^:known f]
  (fn [^:known rf]
    (fn
      ([] (rf))
      ([acc] (rf acc))
      ([acc x] (rf acc (f x)))
      ([acc x & more] (rf acc (apply f x more))))))

(defn- filtering-transducer [^:known pred]
  (fn [^:known rf]
    (fn ([] (rf)) ([acc] (rf acc)) ([acc x] (if (pred x) (rf acc x) acc)))))

(defn- keeping-transducer [^:known f]
  (fn [^:known rf]
    (fn ([] (rf)) ([acc] (rf acc)) ([acc x] (let [y (f x)] (if (nil? y) acc (rf acc y)))))))

(defn- taking-transducer [^:known n]
  (fn [^:known rf]
    (let [left (Counter. (whole-steps n))]
      (fn
        ([] (rf))
        ([acc] (rf acc))
        ([acc x] (let [acc (if (.count-down left) (rf acc x) acc)]
                   (if (> (.-value left) 0) acc (ensure-reduced acc))))))))

(defn- interposing-transducer [separator]
  (fn [rf]
    (let [unseparated (Counter. 1)]
      (fn
        ([] (rf))
        ([acc] (rf acc))
        ([acc x] (let [acc (if (.count-down unseparated) acc (rf acc separator))]
                   (if (reduced? acc) acc (rf acc x))))))))

;; Empties the buffer into a vector.
(defn- drain-buffer [^ChunkBuffer buffer]
  (let [n (.-size buffer), items (%array Objects n)]
    (%copy (.-items buffer) 0 items 0 n)
    (set! (.-size buffer) 0)
    (vector-of-array items)))

(defn- finish-buffered [rf acc ^ChunkBuffer buffer]
  (rf (if (== 0 (.-size buffer)) acc (unreduced (rf acc (drain-buffer buffer))))))

(defn- batching-transducer [^long n]
  (fn [rf]
    (let [buffer (ChunkBuffer. 8)]
      (fn
        ([] (rf))
        ([acc] (finish-buffered rf acc buffer))
        ([acc x]
         (.add-growing buffer x)
         (if (== n (.-size buffer)) (rf acc (drain-buffer buffer)) acc))))))

(defn- grouping-transducer [f]
  (fn [rf]
    (let [buffer (ChunkBuffer. 8), previous (volatile! nil)]
      (fn
        ([] (rf))
        ([acc] (finish-buffered rf acc buffer))
        ([acc x]
         (let [before @previous
               mark (vreset! previous (f x))
               acc (if (or (== 0 (.-size buffer)) (= mark before)) acc (rf acc (drain-buffer buffer)))]
           (when-not (reduced? acc) (.add-growing buffer x))
           acc))))))

(defn cat [^:known rf]
  ;; The inner `reduce` takes one Reduced off, so a stop is wrapped twice.
  (let [step (fn [acc x] (let [acc (rf acc x)] (if (reduced? acc) (reduced acc) acc)))]
    (fn ([] (rf)) ([acc] (rf acc)) ([acc coll] (reduce step acc coll)))))

(defclass druse.Halt [] [value])

(defn halt-when
  ([pred] (halt-when pred nil))
  ([pred result-of]
   (fn [rf]
     (fn
       ([] (rf))
       ([acc] (if (instance? Halt acc) (.-value acc) (rf acc)))
       ([acc x] (if (pred x)
                  (reduced (Halt. (if result-of (result-of (rf acc) x) x)))
                  (rf acc x)))))))

;; Feeds `rf` from `input` until it has put something in `output`. `input` is nil after the end.
(defclass clojure.lang.TransformerIterator [Iterator]
  [rf ^:mutable input ^ChunkBuffer output ^:mutable ^long given ^boolean spread?]
  (hasNext ^boolean [this]
    (loop []
      (let [w input]
        (cond
          (< given (.-size output)) true
          (instance? Walk w) (do (.feed this (.pull w)) (recur))
          :else false))))
  (feed [this x]
    (set! given 0)
    (set! (.-size output) 0)
    (when (or (walk-end? x) (reduced? (if spread? (apply rf nil x) (rf nil x))))
      (set! input nil)
      (rf nil)))
  (next [this]
    (when-not (.hasNext this) (throw (NoSuchElementException.)))
    (set! given (inc given))
    (%get (.-items output) (dec given))))

(defn- transforming-iterator [xform coll ^:known spread?]
  (let [output (ChunkBuffer. 4)
        rf (xform (fn ([] nil) ([acc] acc) ([acc x] (.add-growing output x) acc)))]
    (TransformerIterator. rf (iterating-walk coll) output 0 spread?)))

(defn- ^:opaque iterator-step [iterator _]
  (let [items (%array Objects 32)]
    (loop [n 0]
      (if (and (.hasNext iterator) (< n 32))
        (do (%set items n (.next iterator)) (recur (inc n)))
        (items-onto items n (when (.hasNext iterator) (lazy-tail iterator-step iterator nil)))))))

(defn iterator-seq [^Iterator iterator]
  (when (.hasNext iterator) (lazily iterator-step iterator nil)))

(defn sequence
  ([coll] (if (seq? coll) coll (or (seq coll) PersistentList/EMPTY)))
  ([xform coll] (or (iterator-seq (transforming-iterator xform coll false)) PersistentList/EMPTY))
  ([xform coll & more]
   (or (iterator-seq (transforming-iterator xform (columns-of (cons coll more)) true))
       PersistentList/EMPTY)))

(defclass clojure.core.Eduction [Iterable IReduceInit Sequential] [xform coll]
  (iterator [this] (transforming-iterator xform coll false))
  (reduce [this f init] (transduce xform (completing f) init coll)))

(defn ->Eduction [xform coll] (Eduction. xform coll))

(defn eduction
  ([coll] (Eduction. identity coll))
  ([xform coll] (Eduction. xform coll))
  ([a b & more] (Eduction. (reduce comp a (butlast (cons b more))) (last more))))
