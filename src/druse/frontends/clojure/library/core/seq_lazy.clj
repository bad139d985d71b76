;; Lazy sequences.
;;
;; Until it is realised, a LazySeq stands for `(step argument source)`. The source is cleared before
;; the call, so a step that skips many items holds no head. Afterwards `step` is nil, `source` is
;; the seq and `argument` is the metadata. seq_owned.clj has the values of `sight`.
;; A step is opaque: nearly all that it makes escapes, and the rest would not pay for a region.

(defclass clojure.lang.LazySeq [SeqCollection IPending]
  [^:volatile step ^:mutable argument ^:mutable source ^:mutable ^long sight]
  (defn new [thunk] (make-lazy-seq thunk))
  (seq [this] (if (nil? step) source (realise-lazy this)))
  (first [this]
    (let [s (.seq this)]
      (cond (instance? Cons s) (.-head s), s (.first s))))
  (next [this] (let [s (.seq this)] (when s (.next s))))
  (more [this] (let [s (.seq this)] (if s (.more s) PersistentList/EMPTY)))
  (cons [this x] (cons x (.seq this)))
  (meta [this] (when (nil? step) argument))
  (withMeta [this metadata] (lazily nil metadata (.seq this)))
  (isRealized ^boolean [this] (let [now step] (or (nil? now) (identical? now forwarding-step))))
  (toString [this]
    (.concat "clojure.lang.LazySeq@" (Long/toHexString (bit-and (long (.hashCode this)) 0xffffffff)))))

;; Opaque, since in a region it would keep all that follows it alive until the region closed.
(defn- ^:opaque lazily ^LazySeq [step argument source] (%new LazySeq step argument source SHARED))

(defn- make-lazy-seq ^LazySeq [thunk] (lazily thunk-step thunk nil))
(defn- thunk-step [thunk _] (thunk))

;; The step of a LazySeq whose own step has run and given another LazySeq.
(defn- forwarding-step [_ source] source)

(defn- run-lazy-step [^LazySeq lazy step]
  (let [source (.-source lazy)]
    (set! (.-source lazy) nil)
    (let [result (step (.-argument lazy) source)]
      (set! (.-argument lazy) nil)
      result)))

(defn- settle-lazy [^LazySeq lazy step value]
  (when (== (.-sight lazy) SHARED) (share-seq value))
  (set! (.-source lazy) value)
  (set! (.-step lazy) step)
  value)

(defn- ^:opaque realise-lazy [^LazySeq lazy]
  (cond
    (== (.-sight lazy) SOLE)
    (let [result (spend-lazy lazy)]
      (if (instance? Cons result) result (unwrap-lazy result)))

    (threads-started?) (advance-shared-lazy lazy true)

    :else
    (let [result (run-lazy-step lazy (.-step lazy))]
      (if (instance? ASeq result)
        (settle-lazy lazy nil result)
        (do (set! (.-step lazy) forwarding-step)
            (settle-lazy lazy nil (unwrap-lazy result)))))))

(defn- unwrap-lazy [x]
  (if (instance? LazySeq x) (recur (advance-lazy x)) (seq x)))

;; Runs one step only, so that a chain of LazySeqs takes no stack.
(defn- advance-lazy [^LazySeq lazy]
  (let [step (.-step lazy)]
    (cond
      (nil? step) (.-source lazy)
      (== (.-sight lazy) SOLE) (spend-lazy lazy)
      (== (.-sight lazy) HELD) (realise-lazy lazy)
      (threads-started?) (advance-shared-lazy lazy false)
      :else (settle-one-step lazy (run-lazy-step lazy step)))))

(defn- settle-one-step [^LazySeq lazy result]
  (if (and (instance? LazySeq result) (not (== (.-sight result) HELD)))
    (settle-lazy lazy forwarding-step result)
    (settle-lazy lazy nil (seq result))))

;; Stands in a LazySeq's `step` while a thread runs it.
(defclass druse.LazyClaim [] [^long owner ^:mutable step])

(defn- ^:opaque advance-shared-lazy [^LazySeq lazy ^boolean wholly?]
  (let [me (%c "pthread_self" "-> i64")]
    (loop [pause 1]
      (let [step (.-step lazy)]
        (cond
          (nil? step) (.-source lazy)

          (instance? LazyClaim step)
          (if (== me (.-owner step))
            (run-claimed-lazy lazy step wholly?)
            (do (%c "usleep" "i32 -> i32" pause)
                (recur (if (< pause 1000) (* 2 pause) pause))))

          :else
          (let [claim (LazyClaim. me step)]
            (if (%cas (.-step lazy) step claim)
              (run-claimed-lazy lazy claim wholly?)
              (recur pause))))))))

(defn- run-claimed-lazy [^LazySeq lazy ^LazyClaim claim ^boolean wholly?]
  (try
    (let [result (run-lazy-step lazy (.-step claim))]
      (set! (.-step claim) forwarding-step)
      (if wholly? (settle-lazy lazy nil (unwrap-lazy result)) (settle-one-step lazy result)))
    (catch Throwable failure
      (%cas (.-step lazy) claim (.-step claim))
      (throw failure))))

(defn realized? ^boolean [^IPending x] (.isRealized x))
