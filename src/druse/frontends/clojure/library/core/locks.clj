;; Waiting and locking: gates, and the monitors that `locking` uses.

;; What each thread has to itself. A program with one thread needs no Thread.
(defclass druse.ThreadState []
  [^:mutable frame ^:mutable transaction ^:mutable held-sends ^:volatile interrupted ^:volatile awaited]
  (defn new [] (%new ThreadState nil nil nil false nil)))

(def ^:private first-thread-state (ThreadState.))

(defn- thread-state ^ThreadState []
  (let [thread (%thread-local)]
    (if (instance? Thread thread) (.-locals thread) first-thread-state)))

(defn- threads-started? ^boolean []
  (let [thread (%thread-local)] (instance? Thread thread)))

;; A gate is a pthread mutex in its first 8 words, and a condition in the rest. Zeros initialise both.
(defn- make-gate ^Longs [] (%array Longs 16))
(defn- enter-gate [^Longs gate] (%c "pthread_mutex_lock" "ptr -> i32" (%at gate 0)) nil)
(defn- leave-gate [^Longs gate] (%c "pthread_mutex_unlock" "ptr -> i32" (%at gate 0)) nil)
(defn- wake-gate [^Longs gate] (%c "pthread_cond_broadcast" "ptr -> i32" (%at gate 8)) nil)
(defn- wake-one-at-gate [^Longs gate] (%c "pthread_cond_signal" "ptr -> i32" (%at gate 8)) nil)
(defn- wait-at-gate [^Longs gate] (%c "pthread_cond_wait" "ptr ptr -> i32" (%at gate 8) (%at gate 0)) nil)

(defn- clock-nanoseconds ^long [^long clock]
  (let [time (%array Longs 2)]
    (%c "clock_gettime" "i32 ptr -> i32" clock (%at time 0))
    (+ (* (%get time 0) 1000000000) (%get time 1))))

;; A deadline is in nanoseconds of the wall clock, and 0 is none. Nothing waits longer than 100 years.
(defn- deadline-after ^long [^long milliseconds]
  (+ (clock-nanoseconds 0)
     (* 1000000 (long (cond (neg? milliseconds) 0, (> milliseconds 3153600000000) 3153600000000, :else milliseconds)))))

;; Says whether it was woken before the deadline.
(defn- wait-at-gate-until ^boolean [^Longs gate ^long deadline]
  (if (zero? deadline)
    (do (wait-at-gate gate) true)
    (let [time (%array Longs 2)]
      (%set time 0 (quot deadline 1000000000))
      (%set time 1 (rem deadline 1000000000))
      (zero? (%c "pthread_cond_timedwait" "ptr ptr ptr -> i32" (%at gate 8) (%at gate 0) (%at time 0))))))

;; Waits until `(done?)`, which runs inside the gate and must not throw, and says whether that came in time.
(defn- await-condition ^boolean [gate ^long deadline ^:known done?]
  (let [state (thread-state)]
    (enter-gate gate)
    ;; Swaps here and in `interrupt-thread`, unlike stores, make sure that one side sees the other.
    (%cas (.-awaited state) nil gate)
    (let [done (loop [in-time true]
                 (cond
                   (done?) true
                   (or (.-interrupted state) (not in-time)) false
                   :else (recur (wait-at-gate-until gate deadline))))]
      (set! (.-awaited state) nil)
      (leave-gate gate)
      (when (and (not done) (take-interrupt state)) (throw (InterruptedException.)))
      done)))

(defn- take-interrupt ^boolean [^ThreadState state] (%cas (.-interrupted state) true false))

(defn- rouse-gate [gate]
  (enter-gate gate)
  (wake-gate gate)
  (leave-gate gate))

(defn- interrupt-thread [^ThreadState state]
  (%cas (.-interrupted state) false true)
  (when-some [gate (.-awaited state)] (rouse-gate gate)))

;; Objects have no room for a lock, so those that are held are listed in a table, by address.
(defclass druse.Monitor [] [subject owner ^:mutable ^long depth ^:mutable later])
(defclass druse.MonitorList [] [^Longs gate ^:mutable held ^:mutable ^long notices])

(def ^:private monitor-table
  (let [table (%array Objects 64)]
    (loop [i 0]
      (when (< i 64)
        (%set table i (MonitorList. (make-gate) nil 0))
        (recur (inc i))))
    table))

(defn- monitors-near ^MonitorList [x]
  (when (nil? x) (throw-nil))
  (%get monitor-table (bit-shift-right (identity-hash x) 25)))

(defn- find-monitor [^MonitorList monitors x]
  (loop [m (.-held monitors)]
    (when (instance? Monitor m)
      (if (identical? x (.-subject m)) m (recur (.-later m))))))

(defn- acquire-monitor [x ^long depth]
  (let [monitors (monitors-near x), gate (.-gate monitors), state (thread-state)]
    (enter-gate gate)
    (loop []
      (let [m (find-monitor monitors x)]
        (if (instance? Monitor m)
          (if (identical? state (.-owner m))
            (set! (.-depth m) (+ (.-depth m) depth))
            (do (wait-at-gate gate) (recur)))
          (set! (.-held monitors) (Monitor. x state depth (.-held monitors))))))
    (leave-gate gate)))

;; Enters the gate of `monitors`, unless it throws.
(defn- enter-own-monitor ^Monitor [^MonitorList monitors x]
  (enter-gate (.-gate monitors))
  (let [m (find-monitor monitors x)]
    (if (and (instance? Monitor m) (identical? (.-owner m) (thread-state)))
      m
      (do (leave-gate (.-gate monitors))
          (throw (IllegalMonitorStateException. "current thread is not owner"))))))

(defn- release-monitor [^MonitorList monitors ^Monitor m]
  (if (identical? m (.-held monitors))
    (set! (.-held monitors) (.-later m))
    (loop [candidate (.-held monitors)]
      (let [^Monitor before candidate]
        (if (identical? m (.-later before))
          (set! (.-later before) (.-later m))
          (recur (.-later before))))))
  (wake-gate (.-gate monitors)))

(defn- ^:opaque lock-object [x] (acquire-monitor x 1))

(defn- ^:opaque unlock-object [x]
  (let [monitors (monitors-near x), m (enter-own-monitor monitors x)]
    (set! (.-depth m) (dec (.-depth m)))
    (when (zero? (.-depth m)) (release-monitor monitors m))
    (leave-gate (.-gate monitors))))

(defn- call-locked [x ^:known f]
  (lock-object x)
  (try (f) (finally (unlock-object x))))

;; A notice wakes all who wait on that list, as the JVM's rules allow.
(defn- ^:opaque wait-for-notice [x ^long milliseconds]
  (when (neg? milliseconds) (throw (IllegalArgumentException. "timeout value is negative")))
  (let [monitors (monitors-near x), m (enter-own-monitor monitors x), seen (.-notices monitors)]
    (release-monitor monitors m)
    (leave-gate (.-gate monitors))
    (try (await-condition (.-gate monitors)
                          (if (zero? milliseconds) 0 (deadline-after milliseconds))
                          (fn [] (> (.-notices monitors) seen)))
         (finally (acquire-monitor x (.-depth m))))
    nil))

(defn- ^:opaque give-notice [x]
  (let [monitors (monitors-near x)]
    (enter-own-monitor monitors x)
    (set! (.-notices monitors) (inc (.-notices monitors)))
    (wake-gate (.-gate monitors))
    (leave-gate (.-gate monitors))))

(extend-class Object
  (wait [this] (wait-for-notice this 0))
  (wait [this milliseconds] (wait-for-notice this milliseconds))
  (notify [this] (give-notice this))
  (notifyAll [this] (give-notice this)))
