;; Sequences that only one walker can see. docs/clojure-library.md gives the rules.
;;
;; A value is owned if it is a sole or held LazySeq, a sole Iterate, or a few cells before a sole one.
;; A sole one keeps no link to what follows it, so it can be advanced only once.

(def ^:private SHARED 0)
(def ^:private SOLE 1)
;; Remembers its first cell, whose tail is still owned.
(def ^:private HELD 2)

;; The tail of a step's result. `settle-lazy` shares it, unless that result is owned.
(defn- ^:opaque lazy-tail ^LazySeq [step argument source] (%new LazySeq step argument source SOLE))

(defn- past-cells [x ^long most]
  (cond
    (== most 0) x
    (instance? Cons x) (recur (.-tail x) (dec most))
    (instance? ChunkedCons x) (.-tail x)
    :else x))

;; Nothing else may have seen `x`, nor the tail of its first two cells.
(defn- ^:opaque own-seq [x]
  (let [end (past-cells x 2)]
    (cond
      (instance? LazySeq end) (when (.-step end) (set! (.-sight end) SOLE))
      (instance? Iterate end) (set! (.-following end) true))
    nil))

;; `apply` may put three more cells before those that `own-seq` passes.
(defn- owned-end [x] (past-cells x 5))

(defn- owned-cells? ^boolean [s]
  (let [end (owned-end s)]
    (if (instance? LazySeq end)
      (not (== (.-sight end) SHARED))
      (and (instance? Iterate end) (true? (.-following end))))))

(defn- share-seq [x]
  (let [end (owned-end x)]
    (cond
      (instance? LazySeq end) (when (== (.-sight end) SOLE) (set! (.-sight end) SHARED))
      (instance? Iterate end) (when (true? (.-following end)) (set! (.-following end) nil)))
    nil))

;; For a local whose first item is asked for more than once.
(defn- hold-seq [x]
  (if (and (instance? LazySeq x) (== (.-sight x) SOLE)) (move-to-held x) x))

(defn- ^:opaque move-to-held [^LazySeq sole]
  (let [held (%new LazySeq (.-step sole) (.-argument sole) (.-source sole) HELD)]
    (set! (.-step sole) nil)
    (set! (.-argument sole) nil)
    (set! (.-source sole) nil)
    held))

(defn- spend-lazy [^LazySeq sole]
  (let [result (run-lazy-step sole (.-step sole))]
    (set! (.-step sole) nil)
    result))

;; The items of the seq `s`, which is advanced `n` times now, and by nobody again.
(defn- realised-ahead [s ^long n]
  (if (and s (> n 0))
    (let [x (first s)] (lasting-cons x (realised-ahead (next s) (dec n)) nil))
    s))

;; As `apply-closure`, for a variadic `f`, in one pass.
(defn- apply-to-owned [^Closure f s]
  (let [required (%fn-required f), a (%array Objects (inc required))]
    (loop [s s, i 0]
      (cond
        (nil? s) (apply-closure f (seq-of-array (resize-objects a i)))
        (< i required) (do (%set a i (first s)) (recur (next s) (inc i)))
        :else (let [within-chunk? (and (instance? ChunkedCons s) (> (.chunk-size s) 1))]
                (%set a i (if within-chunk? s (realised-ahead s 1)))
                (call-code f -1 a))))))
