;; Promises, futures, the parallel sequence functions and taps.

;; `outcome` is nil, then one of :ready, :failed and :cancelled.
(defclass ^:abstract druse.Eventual [IDeref IBlockingDeref IPending] [^Longs gate ^:volatile outcome ^:mutable value]
  (isRealized ^boolean [this] (some? outcome))
  (deref [this]
    (when (nil? outcome) (await-outcome this 0))
    (.outcome-value this))
  (deref [this ^long milliseconds otherwise]
    (if (or (some? outcome) (await-outcome this (deadline-after milliseconds)))
      (.outcome-value this)
      otherwise))
  (outcome-value [this] value))

(defn- await-outcome ^boolean [^Eventual e ^long deadline]
  (await-condition (.-gate e) deadline (fn [] (some? (.-outcome e)))))

;; Says whether this was the first outcome.
(defn- settle-eventual ^boolean [^Eventual e outcome value]
  (enter-gate (.-gate e))
  (let [first? (nil? (.-outcome e))]
    (when first?
      (set! (.-value e) value)
      (set! (.-outcome e) outcome)
      (wake-gate (.-gate e)))
    (leave-gate (.-gate e))
    first?))

(defclass druse.Promise [Eventual AFn] []
  (invoke [this x] (when (settle-eventual this :ready x) this)))

(defn promise [] (Promise. (make-gate) nil nil))
(defn deliver [p value] (p value))

(defclass ^:abstract java.util.concurrent.Future [] []
  (get [this]) (isDone [this]) (isCancelled [this]) (cancel [this interrupt?]))

;; `runner` is the state of the thread that is running it.
(defclass druse.FutureCall [Eventual Future] [^:mutable runner]
  (outcome-value [this]
    (cond
      (identical? outcome :ready) value
      (identical? outcome :failed) (throw (ExecutionException. value))
      :else (throw (CancellationException.))))
  (get [this] (.deref this))
  (isDone ^boolean [this] (some? outcome))
  (isCancelled ^boolean [this] (identical? outcome :cancelled))
  (cancel ^boolean [this interrupt?]
    (let [cancelled (settle-eventual this :cancelled nil)]
      (when (and cancelled interrupt?) (interrupt-runner this))
      cancelled)))

;; The flag is set inside the gate, so that it cannot reach the thread's next job.
(defn- interrupt-runner [^FutureCall call]
  (enter-gate (.-gate call))
  (let [runner (.-runner call)]
    (when (instance? ThreadState runner) (%cas (.-interrupted runner) false true))
    (leave-gate (.-gate call))
    (when (instance? ThreadState runner)
      (when-some [gate (.-awaited runner)] (rouse-gate gate)))))

(defn- set-runner [^FutureCall call state]
  (enter-gate (.-gate call))
  (set! (.-runner call) state)
  (leave-gate (.-gate call)))

(defn- run-future [^FutureCall call frame f]
  (let [state (thread-state)]
    (set! (.-frame state) frame)
    (set-runner call state)
    (when (nil? (.-outcome call))
      (try (settle-eventual call :ready (f))
           (catch Throwable e (settle-eventual call :failed e))))
    (set-runner call nil)))

(defn future-call [f]
  (let [call (FutureCall. (make-gate) nil nil nil), frame (.-frame (thread-state))]
    (submit-job unbounded-pool (fn [] (run-future call frame f)))
    call))

(defn future? ^boolean [x] (instance? Future x))
(defn future-done? ^boolean [^Future f] (.isDone f))
(defn future-cancel ^boolean [^Future f] (.cancel f true))
(defn future-cancelled? ^boolean [^Future f] (.isCancelled f))

;; `leading` is further along the same sequence of futures, and walking it is what starts them.
(defn- results-behind [futures leading]
  (lazy-seq
   (let [leading (seq leading)]
     (when-some [s (seq futures)]
       (cons (deref (first s)) (results-behind (rest s) (rest leading)))))))

(defn- results-in-parallel [futures] (results-behind futures (drop (+ 2 (processor-count)) futures)))

(defn pmap
  ([f coll] (results-in-parallel (map (fn [x] (future-call (fn [] (f x)))) coll)))
  ([f coll & colls]
   (results-in-parallel (apply map (fn [& xs] (future-call (fn [] (apply f xs)))) coll colls))))

(defn pcalls [& fs] (pmap (fn [f] (f)) fs))

;; Up to `n` items are made ahead of the consumer, on another thread.
(defn seque
  ([coll] (seque 100 coll))
  ([^long n coll]
   (let [batch (future-call (fn [] (let [items (doall (take (max n 1) coll))] [items (drop (max n 1) coll)])))]
     (lazy-seq
      (let [result (deref batch)]
        (when (seq (nth result 0)) (concat (nth result 0) (seque n (nth result 1)))))))))

(def ^:private tap-functions (atom #{}))
(def ^:private tap-pool (WorkerPool. "clojure.core/tap-loop-" 1 true))

(defn add-tap [f] (swap! tap-functions conj f) nil)
(defn remove-tap [f] (swap! tap-functions disj f) nil)

(defn tap> [x]
  (submit-job tap-pool (fn [] (run! (fn [f] (try (f x) (catch Throwable _ nil))) (deref tap-functions))))
  true)
