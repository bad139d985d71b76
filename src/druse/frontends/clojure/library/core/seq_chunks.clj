;; Chunks, and seqs over arrays.

(defclass ^:abstract clojure.lang.IChunk [Indexed] [])

(defclass ^:open clojure.lang.ArrayChunk [IChunk] [^Objects items ^long start ^long end]
  (count ^long [this] (- end start))
  (nth [this i] (%get items (+ start (long i))))
  (nth [this i otherwise] (if (< -1 (long i) (- end start)) (.nth this i) otherwise))
  (dropFirst [this]
    (when (== start end) (throw (IllegalStateException. "dropFirst of empty chunk")))
    (ArrayChunk. items (inc start) end))
  (reduce [this f init]
    (loop [i start, acc init]
      (if (or (== i end) (reduced? acc)) acc (recur (inc i) (f acc (%get items i)))))))

;; Its chunk runs to the end of `items`, and is never empty. `tail` is any ISeq, or nil.
(defclass clojure.lang.ChunkedCons [ASeq IChunkedSeq] [^Objects items ^long start tail]
  (chunk-size ^long [this] (- (%length items) start))
  (after [this ^long n] (chunk-onto items (+ start n) tail))
  (first [this] (%get items start))
  (next [this] (if (> (.chunk-size this) 1) (.after this 1) (seq tail)))
  (more [this] (if (> (.chunk-size this) 1) (.after this 1) (.chunkedMore this)))
  (chunkedFirst [this] (ArrayChunk. items start (%length items)))
  (chunkedNext [this] (seq tail))
  (chunkedMore [this] (or tail PersistentList/EMPTY)))

;; Opaque for the same reason as `lazily`.
(defn- ^:opaque chunk-onto ^ChunkedCons [^Objects items ^long start tail]
  (%new ChunkedCons items start tail))

(defn- resize-objects ^Objects [^Objects a ^long size]
  (if (== size (%length a))
    a
    (let [copy (%array Objects size)]
      (%copy a 0 copy 0 (if (< size (%length a)) size (%length a)))
      copy)))

;; The first `n` of `items`, which may be none, and then `tail`.
(defn- items-onto [^Objects items ^long n tail]
  (if (== n 0) tail (chunk-onto (resize-objects items n) 0 tail)))

(defclass clojure.lang.ChunkBuffer [Counted] [^:mutable ^Objects items ^:mutable ^long size]
  (defn new [capacity] (%new ChunkBuffer (%array Objects (long capacity)) 0))
  (count ^long [this] size)
  (add [this x] (%set items size x) (set! size (inc size)) nil)
  (add-growing [this x]
    (when (== size (%length items)) (set! items (resize-objects items (+ size size 4))))
    (.add this x))
  (to-objects ^Objects [this] (resize-objects items size))
  (chunk [this] (ArrayChunk. items 0 size)))

(defn chunk-buffer ^ChunkBuffer [capacity] (ChunkBuffer. capacity))
(defn chunk-append [^ChunkBuffer buffer x] (.add buffer x))
(defn chunk ^ArrayChunk [^ChunkBuffer buffer] (.chunk buffer))
(defn chunk-first ^ArrayChunk [^IChunkedSeq s] (.chunkedFirst s))
(defn chunk-rest [^IChunkedSeq s] (.chunkedMore s))
(defn chunk-next [^IChunkedSeq s] (.chunkedNext s))
(defn chunked-seq? ^boolean [x] (instance? IChunkedSeq x))

(defn chunk-cons [^ArrayChunk c tail]
  (if (== (.-start c) (.-end c))
    tail
    (chunk-onto (resize-objects (.-items c) (.-end c)) (.-start c) tail)))

;; `step` applied lazily to what follows the first chunk of `s`, unless that is plainly nothing.
(defn- after-chunk [step argument s]
  (let [more (chunk-rest s)]
    (if (instance? PersistentList$EmptyList more) more (lazy-tail step argument more))))

;; `doseq` is a loop over these four.
(defn- walk-chunk [s] (when (instance? IChunkedSeq s) (.chunkedFirst s)))
(defn- walk-next [s c] (if c (.chunkedNext s) (.next s)))

(defn- walk-item [s c ^long i]
  (if (instance? ArrayChunk c) (%get (.-items c) (+ (.-start c) i)) (.first s)))

(defn- walk-more? ^boolean [c ^long i]
  (and (instance? ArrayChunk c) (< (+ (.-start c) i 1) (.-end c))))

(defclass ^:open clojure.lang.ArraySeq [ASeq Counted] [^Objects items ^long start]
  (after [this ^long n] (when (< n (- (%length items) start)) (ArraySeq. items (+ start n))))
  (first [this] (%get items start))
  (next [this] (.after this 1))
  (count ^long [this] (- (%length items) start)))

(defn- seq-of-array [^Objects a] (when (> (%length a) 0) (ArraySeq. a 0)))

(defclass druse.PrimitiveArraySeq [ASeq Counted] [array ^long start ^long end]
  (first [this] (aget array start))
  (next [this] (when (< (inc start) end) (PrimitiveArraySeq. array (inc start) end)))
  (count ^long [this] (- end start)))

(defn- indexed-seq [array ^long size] (when (> size 0) (PrimitiveArraySeq. array 0 size)))

;; The items of `coll`, in an array of their own.
(defn- seq-to-objects ^Objects [coll]
  (let [buffer (ChunkBuffer. (if (instance? Counted coll) (.count coll) 8))
        w (walk-of coll)]
    (loop []
      (let [x (.pull w)]
        (if (walk-end? x)
          (.to-objects buffer)
          (do (.add-growing buffer x) (recur)))))))
