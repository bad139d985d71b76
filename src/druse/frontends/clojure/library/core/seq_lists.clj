;; Lists and cons cells.

;; `tail` is another PersistentList, or nil.
(defclass ^:open clojure.lang.PersistentList [ASeq IPersistentList Counted] [head tail ^long size metadata]
  (def EMPTY (%new PersistentList$EmptyList nil))
  (first [this] head)
  (next [this] tail)
  (more [this] (or tail PersistentList/EMPTY))
  (count ^long [this] size)
  (cons [this x] (%new PersistentList x this (inc size) metadata))
  (peek [this] head)
  (pop [this] (or tail (.empty this)))
  (empty [this] (if metadata (%new PersistentList$EmptyList metadata) PersistentList/EMPTY))
  (meta [this] metadata)
  (withMeta [this other] (%new PersistentList head tail size other)))

(defclass ^:open clojure.lang.PersistentList$EmptyList [SeqCollection IPersistentList Counted] [metadata]
  (seq [this] nil)
  (first [this] nil)
  (next [this] nil)
  (more [this] this)
  (count ^long [this] 0)
  (cons [this x] (%new PersistentList x nil 1 metadata))
  (peek [this] nil)
  (pop [this] (throw (IllegalStateException. "Can't pop empty list")))
  (empty [this] this)
  (meta [this] metadata)
  (withMeta [this other] (%new PersistentList$EmptyList other))
  (toString [this] "()"))

;; `tail` is any ISeq, or nil.
(defclass ^:open clojure.lang.Cons [ASeq] [head tail metadata]
  (defn new [x more] (lasting-cons x more nil))
  (first [this] head)
  (next [this] (seq tail))
  (more [this] (or tail PersistentList/EMPTY))
  (meta [this] metadata)
  (withMeta [this other] (lasting-cons head tail other)))

;; In a region, a cell would keep all of a lazy tail alive until the region closed.
(defn- ^:opaque lasting-cons ^Cons [x tail metadata] (%new Cons x tail metadata))

(defn cons [x ^:known coll]
  (cond
    (instance? LazySeq coll) (lasting-cons x coll nil)
    (nil? coll) (%new PersistentList x nil 1 nil)
    (instance? PersistentList coll) (%new Cons x coll nil)
    :else (lasting-cons x (if (instance? ISeq coll) coll (seq-of-collection coll)) nil)))

(defn- list-of-array [^Objects a]
  (let [n (%length a)]
    (loop [i (dec n), built nil]
      (if (< i 0)
        (or built PersistentList/EMPTY)
        (recur (dec i) (%new PersistentList (%get a i) built (- n i) nil))))))

(defn list
  ([] PersistentList/EMPTY)
  ([a] (%new PersistentList a nil 1 nil))
  ([a b] (%new PersistentList a (list b) 2 nil))
  ([a b c] (%new PersistentList a (list b c) 3 nil))
  ([a b c & more]
   (let [^PersistentList tail (list-of-array (seq-to-objects more))]
     (.cons (.cons (.cons tail c) b) a))))

(defn list*
  ([more] (seq more))
  ([a more] (cons a more))
  ([a b more] (cons a (cons b more)))
  ([a b c more] (cons a (cons b (cons c more))))
  ([a b c d & more] (cons a (cons b (cons c (cons d (spread-last more)))))))

(defn list? ^boolean [x] (instance? IPersistentList x))

(defn reverse [coll]
  (let [w (walk-of coll)]
    (loop [built nil, size 1]
      (let [x (.pull w)]
        (if (walk-end? x)
          (or built PersistentList/EMPTY)
          (recur (%new PersistentList x built size nil) (inc size)))))))
