;; java.util.concurrent.atomic.

(defclass ^:abstract druse.AtomicCell [] [^:volatile held]
  (admit [this x] x)
  (holds-same? ^boolean [this a b] (identical? a b))
  (get [this] held)
  (set [this x] (set! held (.admit this x)) nil)
  (getAndSet [this x]
    (let [before held]
      (if (%cas (.-held this) before (.admit this x)) before (recur x))))
  (compareAndSet ^boolean [this expected x]
    (let [before held]
      (cond
        (not (.holds-same? this before expected)) false
        (%cas (.-held this) before (.admit this x)) true
        :else (recur expected x))))
  (toString [this] (element-text held)))

(defclass ^:abstract druse.AtomicCounter [AtomicCell] []
  (defn new ([] (%new Self 0)) ([^long n] (%new Self n)))
  (holds-same? ^boolean [this a b] (== (long a) (long b)))
  (longValue [this] held)
  (intValue [this] (wrap-int (long held)))
  (getAndAdd [this n]
    (let [before held]
      (if (%cas (.-held this) before (.admit this (unchecked-add (long before) (long n)))) before (recur n))))
  (addAndGet [this n] (.admit this (unchecked-add (long (.getAndAdd this n)) (long n))))
  (getAndIncrement [this] (.getAndAdd this 1))
  (getAndDecrement [this] (.getAndAdd this -1))
  (incrementAndGet [this] (.addAndGet this 1))
  (decrementAndGet [this] (.addAndGet this -1)))

(defclass java.util.concurrent.atomic.AtomicLong [AtomicCounter] [] (admit [this x] (long x)))
(defclass java.util.concurrent.atomic.AtomicInteger [AtomicCounter] [] (admit [this x] (wrap-int (long x))))

(defclass java.util.concurrent.atomic.AtomicBoolean [AtomicCell] []
  (defn new ([] (%new AtomicBoolean false)) ([x] (%new AtomicBoolean x))))

(defclass java.util.concurrent.atomic.AtomicReference [AtomicCell] []
  (defn new ([] (%new AtomicReference nil)) ([x] (%new AtomicReference x))))
