;; Consuming a collection eagerly: the cursor, `reduce`, and what is built on them.

;; A cursor over any collection, which allocates nothing for each item and forgets what it has passed.
;; It gives `items` from `at` to `end`, and then goes on in `source`; `index` is its place there if
;; that is a vector or a string.
(defclass ^:open druse.Walk []
  [^:mutable items ^:mutable ^long at ^:mutable ^long end ^:mutable source ^:mutable ^long index]
  (pull [this]
    (let [i at]
      (if (< i end)
        (do (set! at (inc i)) (%get items i))
        (.pull-from-source this))))
  (enter [this ^Objects run ^long from ^long to]
    (set! items run)
    (set! at (inc from))
    (set! end to)
    (%get run from))
  (pull-from-source [this]
    (let [coll source, i index]
      (cond
        (instance? PersistentVector coll)
        (let [left (- (long (.count coll)) i)]
          (set! index (+ i 32))
          (if (> left 0) (.enter this (.arrayFor coll i) 0 (if (< left 32) left 32)) :clojure.core/walk-end))

        (instance? String coll)
        (if (< i (%length coll))
          (do (set! index (inc i)) (%char (%get coll i)))
          :clojure.core/walk-end)

        (instance? IteratorSource coll)
        (let [iterator (.-iterator coll)]
          (if (.hasNext iterator) (.next iterator) :clojure.core/walk-end))

        :else (.pull-from-seq this (seq coll)))))
  (pull-from-seq [this s]
    (cond
      (instance? Cons s) (do (set! source (.-tail s)) (.-head s))
      (nil? s) :clojure.core/walk-end
      (instance? PersistentList s) (do (set! source (.-tail s)) (.-head s))
      (instance? ChunkedCons s) (do (set! source (.-tail s))
                                    (.enter this (.-items s) (.-start s) (%length (.-items s))))
      (instance? ArraySeq s) (do (set! source nil)
                                 (.enter this (.-items s) (.-start s) (%length (.-items s))))
      (instance? IChunkedSeq s) (let [c (chunk-first s)]
                                  (set! source (.chunkedMore s))
                                  (.enter this (.-items c) (.-start c) (.-end c)))
      :else (let [x (.first s)] (set! source (.more s)) x))))

(defclass druse.IteratorSource [] [iterator])

(defn- walk-of ^Walk [coll] (Walk. nil 0 0 coll 0))
(defn- walk-end? ^boolean [x] (identical? x :clojure.core/walk-end))

;; Unlike `seq`, it reads no further into an Iterable than it is asked to.
(defn- iterating-walk ^Walk [coll]
  (walk-of (if (and (not (instance? Seqable coll)) (instance? Iterable coll))
             (IteratorSource. (.iterator coll))
             coll)))

(defclass ^:open clojure.lang.Reduced [IDeref] [value]
  (defn new [x] (%new Reduced x))
  (deref [this] value))

(defn reduced ^Reduced [x] (Reduced. x))
(defn reduced? ^boolean [x] (instance? Reduced x))
(defn ensure-reduced [x] (if (instance? Reduced x) x (Reduced. x)))
(defn unreduced [x] (if (instance? Reduced x) (.-value x) x))

(defn- reduce-walk [^:known f init ^Walk w]
  (loop [acc init]
    (let [x (.pull w)]
      (if (walk-end? x)
        acc
        (let [acc (f acc x)]
          (if (instance? Reduced acc) (.-value acc) (recur acc)))))))

(defn- reduce-longs [^:known f init ^long start ^long step ^long size]
  (loop [acc init, x start, left size]
    (if (> left 0)
      (let [acc (f acc x)]
        (if (instance? Reduced acc) (.-value acc) (recur acc (unchecked-add x step) (dec left))))
      acc)))

;; A vector is walked instead of reducing itself, so that `f` is called directly.
(defn reduce
  ([^:known f ^:known coll]
   (cond
     (instance? LongRange coll)
     (let [start (.-start coll), step (.-step coll)]
       (reduce-longs f start (unchecked-add start step) step (dec (.-size coll))))

     (and (not (instance? PersistentVector coll)) (instance? IReduce coll)) (.reduce coll f)

     :else
     (let [w (iterating-walk coll), x (.pull w)]
       (if (walk-end? x) (f) (reduce-walk f x w)))))
  ([^:known f init ^:known coll]
   (cond
     (instance? LongRange coll) (reduce-longs f init (.-start coll) (.-step coll) (.-size coll))
     (and (not (instance? PersistentVector coll)) (instance? IReduceInit coll)) (.reduce coll f init)
     :else (reduce-walk f init (iterating-walk coll)))))

(defn run! [^:known f coll]
  (reduce (fn [_ x] (f x)) nil coll)
  nil)

(defn some [^:known pred coll]
  (let [w (walk-of coll)]
    (loop []
      (let [x (.pull w)]
        (when-not (walk-end? x)
          (let [found (pred x)]
            (if found found (recur))))))))

(defn every? ^boolean [^:known pred coll]
  (let [w (walk-of coll)]
    (loop []
      (let [x (.pull w)]
        (cond
          (walk-end? x) true
          (pred x) (recur)
          :else false)))))

(defn not-any? ^boolean [^:known pred coll] (not (some pred coll)))
(defn not-every? ^boolean [^:known pred coll] (not (every? pred coll)))

(defn transduce
  ([^:known xform ^:known f ^:known coll] (transduce xform f (f) coll))
  ([^:known xform ^:known f init ^:known coll]
   (let [rf (xform f)]
     (rf (reduce rf init coll)))))

(defn completing
  ([f] (completing f identity))
  ([f finish] (fn ([] (f)) ([acc] (finish acc)) ([acc x] (f acc x)))))

(defclass ^:open clojure.lang.Volatile [IDeref] [^:volatile value]
  (defn new [x] (%new Volatile x))
  (deref [this] value)
  (reset [this x] (set! value x) x))

(defn volatile! ^Volatile [x] (Volatile. x))
(defn vreset! [^Volatile v x] (.reset v x))
(defn volatile? ^boolean [x] (instance? Volatile x))
