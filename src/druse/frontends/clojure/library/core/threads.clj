;; Threads, and the pools that run futures and agents.

(defclass java.lang.Thread [Runnable]
  [^ThreadState locals ^Longs gate task ^long id ^:volatile title ^:volatile daemon ^:volatile phase ^:volatile handler]
  (defn new
    ([] (make-thread nil (numbered-thread-name)))
    ([x] (if (string? x) (make-thread nil x) (make-thread x (numbered-thread-name))))
    ([runnable ^String text] (make-thread runnable text)))
  (defn currentThread [] (current-thread))
  (defn sleep [^long milliseconds] (sleep-for milliseconds))
  (defn yield [] (%c "sched_yield" "-> i32") nil)
  (defn interrupted ^boolean [] (take-interrupt (thread-state)))
  (start [this]
    (when-not (%cas (.-phase this) :new :running) (throw (IllegalThreadStateException.)))
    (when-not daemon (begin-work))
    (when-not (launch-thread this (fn [] (run-thread this)))
      (end-thread this)
      (throw-no-thread))
    nil)
  (run [this] (when (some? task) (run-task task)) nil)
  (join [this] (.join this 0))
  (join [this ^long milliseconds]
    (await-condition gate
                     (if (zero? milliseconds) 0 (deadline-after milliseconds))
                     (fn [] (not (identical? (.-phase this) :running))))
    nil)
  (isAlive ^boolean [this] (identical? phase :running))
  (interrupt [this] (interrupt-thread locals) nil)
  (isInterrupted ^boolean [this] (.-interrupted locals))
  (isDaemon ^boolean [this] daemon)
  (setDaemon [this ^boolean on]
    (when (identical? phase :running) (throw (IllegalThreadStateException.)))
    (set! daemon on)
    nil)
  (setUncaughtExceptionHandler [this h] (set! handler h) nil)
  (getId ^long [this] id)
  (getName [this] title)
  (setName [this ^String text] (set! title text) nil)
  (toString [this] (str "Thread[" title ",5,main]")))

(defclass ^:abstract java.lang.Thread$UncaughtExceptionHandler [] [] (uncaughtException [this thread e]))

(def ^:private main-thread (%new Thread first-thread-state (make-gate) nil 1 "main" false :running nil))
(def ^:private last-thread-id (atom 1))
(def ^:private last-thread-number (atom -1))

(defn- count-next ^long [counter] (swap! counter (fn [^long n] (inc n))))
(defn- numbered-thread-name [] (join-strings (%objects "Thread-" (Long/toString (count-next last-thread-number)))))

(defn- current-thread ^Thread []
  (let [thread (%thread-local)] (if (instance? Thread thread) thread main-thread)))

(defn- make-thread ^Thread [task title]
  (%new Thread (ThreadState.) (make-gate) task (count-next last-thread-id) title (.-daemon (current-thread)) :new nil))

(defn- run-task [task] (if (instance? Closure task) (task) (.run task)))

(defn- ^:cold throw-no-thread [] (throw (OutOfMemoryError. "unable to create native thread")))

;; From here on shared things take their locks.
(defn- announce-threads []
  (when (nil? (%thread-local)) (%set-thread-local main-thread)))

(defn- ^:opaque launch-thread ^boolean [thread body]
  (announce-threads)
  (%start-thread (fn []
                   (%set-thread-local thread)
                   (try (body) (catch Throwable e (report-thread-failure thread e))))))

(defn- ^:cold report-thread-failure [^Thread thread e]
  (try (if-some [handler (.-handler thread)]
         (.uncaughtException handler thread e)
         (report-uncaught (.-title thread) e))
       (catch Throwable _ nil)))

(defn- run-thread [^Thread thread]
  (try (.run thread) (catch Throwable e (report-thread-failure thread e)))
  (end-thread thread))

(defn- end-thread [^Thread thread]
  (let [daemon (.-daemon thread)]
    (set! (.-phase thread) :ended)
    (rouse-gate (.-gate thread))
    (when-not daemon (end-work))))

(defn- sleep-for [^long milliseconds]
  (when (neg? milliseconds) (throw (IllegalArgumentException. "timeout value is negative")))
  (flush-standard-output)
  (try (await-condition (make-gate) (deadline-after milliseconds) (fn [] false))
       (catch InterruptedException _ (throw (InterruptedException. "sleep interrupted"))))
  nil)

;; The threads and jobs that the process must wait for, and what it runs after them.
(defclass druse.RunningWork [] [^Longs gate ^:mutable ^long unfinished ^:volatile hooks])
(def ^:private running-work (RunningWork. (make-gate) 0 nil))

(defn- count-work [^long change]
  (let [^RunningWork work running-work]
    (enter-gate (.-gate work))
    (set! (.-unfinished work) (+ (.-unfinished work) change))
    (when (zero? (.-unfinished work)) (wake-gate (.-gate work)))
    (leave-gate (.-gate work))))

(defn- begin-work [] (count-work 1))
(defn- end-work [] (count-work -1))

(defn- await-running-work []
  (let [^RunningWork work running-work]
    (flush-standard-output)
    (enter-gate (.-gate work))
    (loop [] (when (pos? (.-unfinished work)) (wait-at-gate (.-gate work)) (recur)))
    (leave-gate (.-gate work))))

(defclass druse.ShutdownHook [] [^Thread thread earlier])

(defn- add-shutdown-hook [thread]
  (announce-threads)
  (let [^RunningWork work running-work]
    (loop []
      (let [hooks (.-hooks work)]
        (when-not (%cas (.-hooks work) hooks (ShutdownHook. thread hooks)) (recur))))))

(defn- run-shutdown-hooks []
  (let [^RunningWork work running-work, hooks (.-hooks work)]
    (when (%cas (.-hooks work) hooks nil)
      (loop [hook hooks]
        (when (instance? ShutdownHook hook)
          (let [thread (.-thread hook)]
            (try (.run thread) (catch Throwable e (report-thread-failure thread e))))
          (recur (.-earlier hook)))))))

;; A queue for use inside a gate.
(defclass druse.JobLink [] [job ^:mutable later])

(defclass druse.JobQueue [] [^:mutable oldest ^:mutable newest ^:mutable ^long waiting]
  (defn new [] (%new JobQueue nil nil 0))
  (add-job [this job]
    (let [link (JobLink. job nil), last-link newest]
      (if (instance? JobLink last-link) (set! (.-later last-link) link) (set! oldest link))
      (set! newest link)
      (set! waiting (inc waiting))))
  (take-job [this]
    (let [link oldest]
      (when (instance? JobLink link)
        (set! oldest (.-later link))
        (when (nil? oldest) (set! newest nil))
        (set! waiting (dec waiting))
        (.-job link)))))

;; It grows to `limit` threads, each of which ends after a second with nothing to do.
(defclass druse.WorkerPool []
  [^String title ^long limit ^boolean daemon ^Longs gate ^JobQueue jobs
   ^:mutable ^long workers ^:mutable ^long idle ^:mutable ^long named]
  (defn new [text ^long most ^boolean background]
    (%new WorkerPool text most background (make-gate) (JobQueue.) 0 0 0)))

(def ^:private unbounded-pool (WorkerPool. "clojure-agent-send-off-pool-" 1000000 false))
(def ^:private pools-closed (atom false))

(defn shutdown-agents [] (reset! pools-closed true) nil)

(defn- start-worker ^boolean [^WorkerPool pool]
  (let [title (join-strings (%objects (.-title pool) (Long/toString (.-named pool))))
        thread (%new Thread (ThreadState.) (make-gate) nil (count-next last-thread-id) title (.-daemon pool) :running nil)]
    (when (launch-thread thread (fn [] (serve-pool pool thread)))
      (set! (.-named pool) (inc (.-named pool)))
      (set! (.-workers pool) (inc (.-workers pool))))
    (pos? (.-workers pool))))

(defn- ^:opaque submit-job [^WorkerPool pool job]
  (when-not (.-daemon pool)
    (when (deref pools-closed) (throw (RejectedExecutionException. "Task rejected after shutdown-agents")))
    (begin-work))
  (let [gate (.-gate pool), jobs (.-jobs pool)]
    (enter-gate gate)
    (let [served (or (< (.-waiting jobs) (.-idle pool)) (== (.-workers pool) (.-limit pool)) (start-worker pool))]
      (when served
        (.add-job jobs job)
        (wake-one-at-gate gate))
      (leave-gate gate)
      (when-not served
        (when-not (.-daemon pool) (end-work))
        (throw-no-thread)))))

(defn- await-job [^WorkerPool pool]
  (let [gate (.-gate pool), jobs (.-jobs pool)]
    (enter-gate gate)
    (set! (.-idle pool) (inc (.-idle pool)))
    (loop []
      (when (and (zero? (.-waiting jobs)) (wait-at-gate-until gate (deadline-after 1000))) (recur)))
    (set! (.-idle pool) (dec (.-idle pool)))
    (let [job (.take-job jobs)]
      (when (nil? job) (set! (.-workers pool) (dec (.-workers pool))))
      (leave-gate gate)
      job)))

(defn- serve-pool [^WorkerPool pool ^Thread thread]
  (let [state (.-locals thread)]
    (loop []
      (when-some [job (await-job pool)]
        (try (job) (catch Throwable e (report-thread-failure thread e)))
        (set! (.-frame state) nil)
        (set! (.-interrupted state) false)
        (when-not (.-daemon pool) (end-work))
        (recur)))))
