;; Rebuilding nested data.
(ns clojure.walk)

(defn- rebuild [inner form]
  (cond
    (list? form) (list-of-array (seq-to-objects (map inner form)))
    (instance? IMapEntry form) (MapEntry. (inner (key form)) (inner (val form)))
    (seq? form) (doall (map inner form))
    (record? form) (reduce (fn [built entry] (conj built (inner entry))) form form)
    (coll? form) (into (empty form) (map inner form))
    :else form))

(defn walk [inner outer form] (outer (rebuild inner form)))
(defn postwalk [f form] (f (rebuild (fn [part] (postwalk f part)) form)))
(defn prewalk [f form] (rebuild (fn [part] (prewalk f part)) (f form)))

(defn ^:compile-time macroexpand-all [form]
  (prewalk (fn [part] (if (seq? part) (macroexpand part) part)) form))

(defn- announce [x]
  (print "Walked: ")
  (prn x)
  x)

(defn postwalk-demo [form] (postwalk announce form))
(defn prewalk-demo [form] (prewalk announce form))

(defn- replacer [replacements]
  (fn [x] (if (contains? replacements x) (replacements x) x)))

(defn postwalk-replace [replacements form] (postwalk (replacer replacements) form))
(defn prewalk-replace [replacements form] (prewalk (replacer replacements) form))

(defn- change-all-keys [change form]
  (postwalk (fn [x]
              (if (map? x)
                (reduce (fn [built entry] (assoc built (change (key entry)) (val entry))) {} x)
                x))
            form))

(defn keywordize-keys [form] (change-all-keys (fn [k] (if (string? k) (keyword k) k)) form))
(defn stringify-keys [form] (change-all-keys (fn [k] (if (keyword? k) (name k) k)) form))
