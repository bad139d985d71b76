;; Refs. Transactions take turns under one lock, so none is ever retried.

;; `written` has the refs that it changed, and `sends` what it holds back from agents.
(defclass druse.Transaction [] [^:mutable written ^:mutable sends])

(def ^:private transaction-gate (make-gate))

;; Held while a commit is published, so that no reader sees half of one.
(def ^:private commit-gate (make-gate))

;; `change` is nil, :set or :commuted. It and `draft` belong to the running transaction.
(defclass clojure.lang.Ref [ARef Forwarder]
  [^:mutable committed ^:mutable draft ^:mutable change ^:volatile least-history ^:volatile most-history]
  (deref [this]
    (if (some? (.-transaction (thread-state)))
      (if (some? change) draft committed)
      (do (enter-gate commit-gate)
          (let [value committed]
            (leave-gate commit-gate)
            value))))
  (call-target [this] (.deref this)))

(defn ref
  ([value] (Ref. nil nil value nil nil 0 10))
  ([value & option-list]
   (let [options (option-map option-list)]
     (configure-reference (Ref. nil nil value nil nil (:min-history options 0) (:max-history options 10)) options))))

(defn- running-transaction ^Transaction []
  (or (.-transaction (thread-state)) (throw (IllegalStateException. "No transaction running"))))

(defn- check-no-transaction [message]
  (when (some? (.-transaction (thread-state)))
    (throw (IllegalStateException. (or message "I/O in transaction")))))

(defn- write-ref [^Ref r change value]
  (let [transaction (running-transaction)]
    (cond
      (nil? (.-change r))
      (do (set! (.-written transaction) (conj (.-written transaction) r))
          (set! (.-change r) change))

      (and (identical? (.-change r) :commuted) (identical? change :set))
      (throw (IllegalStateException. "Can't set after commute")))
    (set! (.-draft r) value)
    value))

(defn ensure [^Ref r] (running-transaction) (.deref r))
(defn ref-set [r value] (write-ref r :set value))

(defn alter
  ([r f] (write-ref r :set (f (ensure r))))
  ([r f x] (write-ref r :set (f (ensure r) x)))
  ([r f x & more] (write-ref r :set (apply f (ensure r) x more))))

(defn commute
  ([r f] (write-ref r :commuted (f (ensure r))))
  ([r f x] (write-ref r :commuted (f (ensure r) x)))
  ([r f x & more] (write-ref r :commuted (apply f (ensure r) x more))))

;; Gives each ref with its old and new values, for the watches.
(defn- commit-refs [refs]
  (run! (fn [^Ref r] (validate-state r (.-draft r))) refs)
  (let [changes (mapv (fn [^Ref r] (%objects r (.-committed r) (.-draft r))) refs)]
    (enter-gate commit-gate)
    (run! (fn [^Ref r] (set! (.-committed r) (.-draft r))) refs)
    (leave-gate commit-gate)
    changes))

(defn- run-in-transaction [f]
  (let [state (thread-state)]
    (if (some? (.-transaction state))
      (f)
      (let [transaction (Transaction. [] []), changes (%array Objects 1)]
        (enter-gate transaction-gate)
        (set! (.-transaction state) transaction)
        (let [result (try
                       (let [result (f)]
                         (%set changes 0 (commit-refs (.-written transaction)))
                         result)
                       (finally
                         (run! (fn [^Ref r] (set! (.-change r) nil) (set! (.-draft r) nil)) (.-written transaction))
                         (set! (.-transaction state) nil)
                         (leave-gate transaction-gate)))]
          (run! (fn [change] (notify-watches (%get change 0) (%get change 1) (%get change 2))) (%get changes 0))
          (run! (fn [action] (when (instance? AgentAction action) (dispatch-action action))) (.-sends transaction))
          result)))))

;; No reader ever needs an older value, so none is kept.
(defn ref-history-count [^Ref r] 0)

(defn ref-min-history
  ([^Ref r] (.-least-history r))
  ([^Ref r n] (set! (.-least-history r) n) r))

(defn ref-max-history
  ([^Ref r] (.-most-history r))
  ([^Ref r n] (set! (.-most-history r) n) r))
