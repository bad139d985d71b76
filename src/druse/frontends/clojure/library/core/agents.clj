;; Agents: each runs its actions one at a time, in order, on a pool.

(def ^:dynamic *agent* nil)
(def ^:private bounded-pool (WorkerPool. "clojure-agent-send-pool-" (+ 2 (processor-count)) false))

(defclass druse.AgentAction [] [^Agent target ^WorkerPool pool frame f arguments])

;; `busy` says that an action is in a pool. It and `actions` belong to the gate.
(defclass clojure.lang.Agent [ARef]
  [^:volatile state ^:volatile failure ^:volatile mode ^:volatile handler
   ^Longs gate ^JobQueue actions ^:mutable ^boolean busy]
  (deref [this] state)
  (getError [this] failure)
  (getQueueCount ^long [this] (+ (.-waiting actions) (if busy 1 0))))

(defn agent [value & option-list]
  (let [options (option-map option-list)
        handler (:error-handler options)
        mode (or (:error-mode options) (if handler :continue :fail))]
    (configure-reference (Agent. nil nil value nil mode handler (make-gate) (JobQueue.) false) options)))

(defn- call-error-handler [^Agent a e]
  (when-some [handler (.-handler a)]
    (try (handler a e) (catch Throwable _ nil))))

;; Adds `action`, if any, and starts the oldest unless one is running.
(defn- advance-agent [^Agent a action ^boolean finished]
  (enter-gate (.-gate a))
  (when (some? action) (.add-job (.-actions a) action))
  (let [free (or finished (not (.-busy a)))
        oldest (when (and free (nil? (.-failure a))) (.take-job (.-actions a)))]
    (when free (set! (.-busy a) (some? oldest)))
    (leave-gate (.-gate a))
    (when (instance? AgentAction oldest)
      (try (submit-job (.-pool oldest) (fn [] (run-action oldest)))
           (catch RejectedExecutionException e (call-error-handler a e))))))

(defn- run-action [^AgentAction action]
  (let [a (.-target action), state (thread-state), before (.-state a)]
    (set! (.-frame state) (.-frame action))
    (set! (.-held-sends state) [])
    (push-binding #'*agent* a)
    (try
      (let [after (apply (.-f action) before (.-arguments action))]
        (validate-state a after)
        (set! (.-state a) after)
        (notify-watches a before after))
      (release-pending-sends)
      (catch Throwable e
        (set! (.-held-sends state) nil)
        (call-error-handler a e)
        (when-not (identical? (.-mode a) :continue) (set! (.-failure a) e))))
    (set! (.-held-sends state) nil)
    (advance-agent a nil true)))

(defn- deliver-action [^AgentAction action] (advance-agent (.-target action) action false))

(defn release-pending-sends []
  (let [state (thread-state), held (.-held-sends state)]
    (when (some? held)
      (set! (.-held-sends state) [])
      (run! deliver-action held))
    (count held)))

(defn- dispatch-action [action]
  (let [state (thread-state), transaction (.-transaction state)]
    (cond
      (instance? Transaction transaction) (set! (.-sends transaction) (conj (.-sends transaction) action))
      (some? (.-held-sends state)) (set! (.-held-sends state) (conj (.-held-sends state) action))
      :else (deliver-action action))))

(defn- send-on [pool ^Agent a f arguments]
  (when-some [failure (.-failure a)]
    (throw (RuntimeException. "Agent is failed, needs restart" failure)))
  (dispatch-action (AgentAction. a pool (.-frame (thread-state)) f arguments))
  a)

(defn send [a f & arguments] (send-on bounded-pool a f arguments))
(defn send-off [a f & arguments] (send-on unbounded-pool a f arguments))

(defn- await-agents ^boolean [agents ^long deadline name]
  (check-no-transaction (str name " in transaction"))
  (when *agent* (throw (Exception. "Can't await in agent action")))
  (every? (fn [reached] (await-outcome reached deadline))
          (mapv (fn [a]
                  (let [reached (promise)]
                    (send a (fn [value] (reached true) value))
                    reached))
                agents)))

(defn await [& agents] (await-agents agents 0 "await") nil)
(defn await-for ^boolean [^long milliseconds & agents] (await-agents agents (deadline-after milliseconds) "await-for"))
(defn await1 [^Agent a] (when (pos? (.getQueueCount a)) (await a)) a)

(defn agent-error [^Agent a] (.-failure a))
(defn agent-errors [a] (when-some [e (agent-error a)] (list e)))
(defn error-mode [^Agent a] (.-mode a))
(defn error-handler [^Agent a] (.-handler a))
(defn set-error-mode! [^Agent a mode] (set! (.-mode a) mode) nil)
(defn set-error-handler! [^Agent a f] (set! (.-handler a) f) nil)

(defn restart-agent [^Agent a value & options]
  (when (nil? (.-failure a)) (throw (RuntimeException. "Agent does not need a restart")))
  (validate-state a value)
  (when (:clear-actions (option-map options))
    (enter-gate (.-gate a))
    (loop [] (when (.take-job (.-actions a)) (recur)))
    (leave-gate (.-gate a)))
  (set! (.-state a) value)
  (set! (.-failure a) nil)
  (advance-agent a nil false)
  value)

(defn clear-agent-errors [a] (restart-agent a (deref a)))
