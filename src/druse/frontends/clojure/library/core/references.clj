;; What all references share (metadata, validators and watches), and atoms and delays.

(defclass ^:abstract clojure.lang.IReference [IMeta] [] (alterMeta [this f arguments]) (resetMeta [this m]))

(defclass ^:abstract clojure.lang.IRef [IDeref] []
  (setValidator [this f]) (getValidator [this]) (getWatches [this]) (addWatch [this key f]) (removeWatch [this key]))

(defclass ^:abstract clojure.lang.AReference [IReference] [^:volatile metadata]
  (meta [this] metadata)
  (resetMeta [this m] (set! metadata (checked-metadata m)) m)
  (alterMeta [this f arguments] (call-locked this #(.resetMeta this (apply f (.meta this) arguments)))))

(defn- checked-metadata [m]
  (if (or (nil? m) (instance? IPersistentMap m)) m (throw-cast m "clojure.lang.IPersistentMap")))

;; A class of their own keeps their code out of programs that have none.
(defclass druse.Observers [] [validator watches])

(defclass ^:abstract clojure.lang.ARef [AReference IRef] [^:volatile observers]
  (getValidator [this] (let [o observers] (when (instance? Observers o) (.-validator o))))
  (getWatches [this] (let [o observers] (or (when (instance? Observers o) (.-watches o)) {})))
  (setValidator [this f]
    (run-validator f (.deref this))
    (change-observers this (fn [_ watches] (Observers. f watches))))
  (addWatch [this key f]
    (change-observers this (fn [validator watches] (Observers. validator (assoc (or watches PersistentHashMap/EMPTY) key f))))
    this)
  (removeWatch [this key]
    (change-observers this (fn [validator watches] (Observers. validator (dissoc watches key))))
    this))

(defn- change-observers [^ARef r f]
  (loop []
    (let [old (.-observers r)
          changed (if (instance? Observers old) (f (.-validator old) (.-watches old)) (f nil nil))]
      (when-not (%cas (.-observers r) old changed) (recur)))))

(defn- ^:opaque run-validator [validator value]
  (when (some? validator)
    (when-not (try (validator value)
                   (catch RuntimeException e (throw e))
                   (catch Exception e (throw (IllegalStateException. "Invalid reference state" e))))
      (throw (IllegalStateException. "Invalid reference state")))))

(defn- ^:opaque run-watches [watches r before after]
  (when (some? watches)
    (reduce-kv (fn [_ key f] (when (some? f) (f key r before after)) nil) nil watches)))

(defn- validate-state [^ARef r value]
  (let [o (.-observers r)]
    (when (instance? Observers o) (run-validator (.-validator o) value))))

(defn- notify-watches [^ARef r before after]
  (let [o (.-observers r)]
    (when (instance? Observers o) (run-watches (.-watches o) r before after))))

(defn- option-map [options]
  (loop [s (seq options), m {}]
    (cond
      (nil? s) m
      (next s) (recur (next (next s)) (assoc m (first s) (first (next s))))
      :else (throw (IllegalArgumentException. (str "No value supplied for key: " (first s)))))))

(defn- configure-reference [r options]
  (when-let [m (:meta options)] (.resetMeta r m))
  (when-let [validator (:validator options)] (.setValidator r validator))
  r)

(defn deref
  ([^:known r]
   (cond
     (instance? Atom r) (.-state r)
     (instance? IDeref r) (.deref r)
     :else (throw-cast r "java.util.concurrent.Future")))
  ([r milliseconds otherwise]
   (if (instance? IBlockingDeref r)
     (.deref r milliseconds otherwise)
     (throw-cast r "java.util.concurrent.Future"))))

(defn add-watch [^IRef r key f] (.addWatch r key f))
(defn remove-watch [^IRef r key] (.removeWatch r key))
(defn set-validator! [^IRef r f] (.setValidator r f) nil)
(defn get-validator [^IRef r] (.getValidator r))
(defn alter-meta! [^IReference r f & arguments] (.alterMeta r f arguments))
(defn reset-meta! [^IReference r m] (.resetMeta r m))

(defclass ^:abstract clojure.lang.IAtom [] [])
(defclass ^:abstract clojure.lang.IAtom2 [IAtom] [])

(defclass clojure.lang.Atom [ARef IAtom2] [^:volatile state]
  (deref [this] state))

(defn atom
  ([value] (%new Atom nil nil value))
  ([value & options] (configure-reference (%new Atom nil nil value) (option-map options))))

(defn compare-and-set! ^boolean [^Atom a before after]
  (validate-state a after)
  (if (%cas (.-state a) before after)
    (do (notify-watches a before after) true)
    false))

(defn swap!
  ([^Atom a ^:known f]
   (loop []
     (let [before (.-state a), after (f before)]
       (if (compare-and-set! a before after) after (recur)))))
  ([^Atom a ^:known f x]
   (loop []
     (let [before (.-state a), after (f before x)]
       (if (compare-and-set! a before after) after (recur)))))
  ([^Atom a ^:known f x y]
   (loop []
     (let [before (.-state a), after (f before x y)]
       (if (compare-and-set! a before after) after (recur)))))
  ([^Atom a ^:known f x y z]
   (loop []
     (let [before (.-state a), after (f before x y z)]
       (if (compare-and-set! a before after) after (recur)))))
  ([^Atom a ^:known f x y z w]
   (loop []
     (let [before (.-state a), after (f before x y z w)]
       (if (compare-and-set! a before after) after (recur)))))
  ([a f x y z w & more] (swap! a (fn [value] (apply f value x y z w more)))))

(defn swap-vals!
  ([^Atom a ^:known f]
   (loop []
     (let [before (.-state a), after (f before)]
       (if (compare-and-set! a before after) [before after] (recur)))))
  ([a ^:known f x] (swap-vals! a (fn [value] (f value x))))
  ([a ^:known f x y] (swap-vals! a (fn [value] (f value x y))))
  ([a f x y & more] (swap-vals! a (fn [value] (apply f value x y more)))))

(defn reset! [^Atom a value]
  (loop [] (if (compare-and-set! a (.-state a) value) value (recur))))

(defn reset-vals! [a value] (swap-vals! a (fn [_] value)))

;; `thunk` is nil once `value` or `failure` is set. `runner` is the state of the thread that claimed it.
(defclass clojure.lang.Delay [IDeref IPending] [^:volatile thunk ^:volatile runner ^:mutable value ^:mutable failure]
  (defn new [f] (%new Delay f nil nil nil))
  (isRealized ^boolean [this] (nil? thunk))
  (deref [this]
    (when-some [f thunk]
      (let [state (thread-state)]
        (if (or (%cas (.-runner this) nil state) (identical? runner state))
          (run-delay this f)
          (await-delay this))))
    (if (some? failure) (throw failure) value)))

(def ^:private delay-gate (make-gate))

(defn- run-delay [^Delay d f]
  (try (set! (.-value d) (f))
       (catch Throwable e (set! (.-failure d) e)))
  (set! (.-thunk d) nil)
  (when (threads-started?) (rouse-gate delay-gate)))

(defn- await-delay [^Delay d]
  (enter-gate delay-gate)
  (loop [] (when (some? (.-thunk d)) (wait-at-gate delay-gate) (recur)))
  (leave-gate delay-gate))

(defn- make-delay [f] (Delay. f))
(defn delay? ^boolean [x] (instance? Delay x))
(defn force [x] (if (instance? Delay x) (.deref x) x))
