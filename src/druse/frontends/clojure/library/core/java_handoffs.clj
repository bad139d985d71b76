;; What java.util.concurrent has for one thread to wait on another.

(defclass java.util.concurrent.CountDownLatch [] [^:mutable ^long remaining]
  (defn new [^long n]
    (when (neg? n) (throw-bad-argument "count < 0"))
    (%new CountDownLatch n))
  (getCount [this] (locking this remaining))
  (countDown [this]
    (locking this
      (when (pos? remaining) (set! remaining (dec remaining)))
      (.notifyAll this)))
  (await [this] (locking this (while (pos? remaining) (.wait this)))))

(defclass ^:abstract java.util.concurrent.BlockingQueue [Queue] [])

(defclass ^:abstract druse.LockedQueue [MutableCollection BlockingQueue] [^ArrayDeque items ^long capacity]
  (defn new
    ([] (%new Self (ArrayDeque.) 2147483647))
    ([source]
     (if (instance? Number source)
       (if (pos? source) (%new Self (ArrayDeque.) (long source)) (throw (IllegalArgumentException.)))
       (filled (%new Self (ArrayDeque.) 2147483647) source))))
  (size [this] (locking this (.size items)))
  (toArray [this] (locking this (.toArray items)))
  (peek [this] (locking this (.peek items)))
  (clear [this] (locking this (.notifyAll this) (.clear items)))
  (poll [this] (locking this (.notifyAll this) (.poll items)))
  (remove [this x] (locking this (.notifyAll this) (.remove-element items x)))
  (offer [this x]
    (required-element x)
    (locking this
      (.notifyAll this)
      (and (< (.size items) capacity) (.add items x))))
  (add [this x] (or (.offer this x) (throw (IllegalStateException. "Queue full"))))
  (put [this x]
    (locking this
      (while (== (.size items) capacity) (.wait this))
      (.offer this x)
      nil))
  (take [this]
    (locking this
      (while (.isEmpty items) (.wait this))
      (.poll this))))

(defclass java.util.concurrent.LinkedBlockingQueue [LockedQueue] [])
(defclass java.util.concurrent.ArrayBlockingQueue [LockedQueue] [])
