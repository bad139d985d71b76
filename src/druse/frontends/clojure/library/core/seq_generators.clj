;; Ranges, and the other sequences that are made from a rule. Reducing one keeps none of its items.

;; `passed` items of the current chunk lie before `start`.
(defclass clojure.lang.LongRange [ASeq IChunkedSeq Counted IReduce]
  [^long start ^long step ^long size ^long passed]
  (after [this ^long n]
    (when (< n size)
      (LongRange. (unchecked-add start (unchecked-multiply n step)) step (- size n)
                  (bit-and (unchecked-add passed n) 31))))
  (first [this] start)
  (next [this] (.after this 1))
  (count ^long [this] size)
  (chunkedFirst [this]
    (let [n (min size (- 32 passed)), items (%array Objects n)]
      (loop [i 0, x start]
        (when (< i n)
          (%set items i x)
          (recur (inc i) (unchecked-add x step))))
      (ArrayChunk. items 0 n)))
  (chunkedNext [this] (.after this (- 32 passed)))
  (reduce [this f] (reduce-longs f start (unchecked-add start step) step (dec size)))
  (reduce [this f init] (reduce-longs f init start step size)))

;; Distances are taken without sign, since they may pass the largest long. No walk gets that far.
(defn- long-range [^long start ^long end ^long step]
  (cond
    (if (> step 0) (< start end) (and (< step 0) (> start end)))
    (let [distance (if (> step 0) (unchecked-subtract end start) (unchecked-subtract start end))
          stride (if (> step 0) step (unchecked-subtract 0 step))
          size (unchecked-add (%op "udiv" (unchecked-subtract distance 1) stride) 1)]
      (LongRange. start step (if (> size 0) size 9223372036854775807) 0))

    (and (== step 0) (not (== start end))) (repeat start)
    :else PersistentList/EMPTY))

;; A range of any numbers, which are summed one by one, so that doubles round as on the JVM.
(defclass clojure.lang.Range [ASeq IChunkedSeq] [start end step ^long passed]
  (from [this x] (when-not (if (pos? step) (>= x end) (<= x end)) (Range. x end step (bit-and (inc passed) 31))))
  (first [this] start)
  (next [this] (.from this (+' start step)))
  (chunkedFirst [this]
    (let [buffer (ChunkBuffer. 32)]
      (loop [s this, n passed]
        (if (and s (< n 32))
          (do (.add buffer (.first s)) (recur (.next s) (inc n)))
          (.chunk buffer)))))
  (chunkedNext [this]
    (loop [s this, n passed]
      (if (and s (< n 32)) (recur (.next s) (inc n)) s))))

(defn- number-range [start end step]
  (cond
    (or (== start end) (and (pos? step) (> start end)) (and (neg? step) (> end start))) PersistentList/EMPTY
    (zero? step) (repeat start)
    :else (Range. start end step 0)))

(defn range
  ([] (iterate next-count 0))
  ([^:known end] (range 0 end 1))
  ([^:known start ^:known end] (range start end 1))
  ([^:known start ^:known end ^:known step]
   (if (and (instance? Long start) (instance? Long end) (instance? Long step))
     (long-range start end step)
     (number-range start end step))))

(defn- next-count [n] (inc (long n)))

;; While `pending?`, `value` is the item before this one. In a sole one, `following` is true.
(defclass clojure.lang.Iterate [ASeq IReduce IPending]
  [f ^:mutable value ^:mutable ^boolean pending? ^:volatile following]
  (first [this]
    (cond
      (threads-started?) (call-locked this (fn [] (.compute-first this)))
      :else (.compute-first this)))
  (compute-first [this]
    (when pending?
      (set! value (f value))
      (set! pending? false))
    value)
  (next [this]
    (let [known following]
      (cond
        (true? known) (iteration-cell f (.first this) true true)
        known known
        :else (let [s (iteration-cell f (.first this) true nil)]
                (set! following s)
                s))))
  (isRealized ^boolean [this] (not pending?))
  (reduce [this g] (let [x (.first this)] (reduce-iterations f g x (f x))))
  (reduce [this g init] (reduce-iterations f g init (.first this))))

;; Opaque for the same reason as `lazily`.
(defn- ^:opaque iteration-cell ^Iterate [f value ^boolean pending? following]
  (Iterate. f value pending? following))

(defn- reduce-iterations [f g acc x]
  (let [acc (g acc x)]
    (if (instance? Reduced acc) (.-value acc) (recur f g acc (f x)))))

(defn iterate [f x] (iteration-cell f x false nil))

;; A negative `size` means that it never ends.
(defclass clojure.lang.Repeat [ASeq IReduce] [value ^long size]
  (first [this] value)
  (next [this] (cond (< size 0) this, (> size 1) (Repeat. value (dec size))))
  (reduce [this f] (let [more (.next this)] (if more (.reduce more f value) value)))
  (reduce [this f init]
    (loop [acc init, left size]
      (if (== left 0)
        acc
        (let [acc (f acc value)]
          (if (instance? Reduced acc) (.-value acc) (recur acc (if (< left 0) left (dec left)))))))))

(defn repeat
  ([x] (Repeat. x -1))
  ([n x] (let [size (long n)] (if (> size 0) (Repeat. x size) PersistentList/EMPTY))))

;; `place` is a seq of `whole`. While `pending?`, it is the place before this one.
(defclass clojure.lang.Cycle [ASeq IReduce IPending] [whole place ^boolean pending?]
  (current [this] (if pending? (or (next place) whole) place))
  (first [this] (first (.current this)))
  (next [this] (Cycle. whole (.current this) true))
  (isRealized ^boolean [this] (not pending?))
  (reduce [this f] (.reduce (.next this) f (.first this)))
  (reduce [this f init]
    (loop [acc init, s (.current this)]
      (let [acc (f acc (first s))]
        (if (instance? Reduced acc) (.-value acc) (recur acc (or (next s) whole)))))))

(defn cycle [coll]
  (let [s (seq coll)]
    (if s (Cycle. s s false) PersistentList/EMPTY)))

(defn repeatedly
  ([f] (lazily repeatedly-step f nil))
  ([n f] (take n (repeatedly f))))

(defn- repeatedly-step [f _] (cons (f) (lazy-tail repeatedly-step f nil)))

(defn iteration [step & {:keys [somef vf kf initk] :or {somef some?, vf identity, kf identity}}]
  (Iteration. step somef vf kf initk))

(defclass druse.Iteration [Seqable IReduceInit] [step more? value-of key-of first-key]
  (seq [this] (.from this (step first-key)))
  (from [this page]
    (when (more? page)
      (cons (value-of page)
            (let [k (key-of page)]
              (when (some? k) (lazy-seq (.from this (step k))))))))
  (reduce [this f init]
    (loop [acc init, page (step first-key)]
      (if (more? page)
        (let [acc (f acc (value-of page))]
          (if (instance? Reduced acc)
            (.-value acc)
            (let [k (key-of page)]
              (if (some? k) (recur acc (step k)) acc))))
        acc))))
